package logs

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/field"
)

// part is what a field contributes to a record.
type part uint8

const (
	noPart part = iota
	// Addresses.
	source
	destination
	reporter
	forwarded // the client behind a proxy, by the proxy's word
	// Needed to weigh a source and to tell its role.
	protocol
	flags
	packets
	bytes
	samplingRate
	weight
	verdict
	switchedOff // says that the row is no longer in force
	eventType
	request // any field that only a web request has
	message // a log line inside JSON
	// Left out of brief readings.
	sourcePort
	destinationPort
	fragmentOffset
	date
	clock
	partCount
)

// Of several fields for one part, a record takes that of the highest rank.
const (
	// A hint counts only beside other evidence: "ip" for the source, "length" for bytes.
	hintRank   = 30
	plainRank  = 100
	chosenRank = 1000 // named by the user
)

// slot is a field of a format.
type slot struct {
	name string
	part part
	rank int
	// only holds the values that count, in lower case, if not all do.
	only string
	// hex is set for the numbers of Cisco's flow cache.
	hex bool
	// outerFirst is set for the fields of tshark, which lists the values of nested packets.
	outerFirst bool
	// counter is set if the field counts bytes or packets, whatever its part.
	counter bool
	// used is set once the result names the field.
	used bool
	// The last address that a field other than the source held, which seldom changes.
	lastText []byte
	lastEnd  address.End
}

const (
	sourceWords      = " src source s sa orig client remote c "
	destinationWords = " dst dest destination d da resp server "
	hostWords        = " ip ipv addr address host h "
	// otherWords follow "source" in names of things that are no address.
	otherWords = " port pt p as asn mask if intf interface vlan mac tos zone name country geo city location user id type class" +
		" bytes packets pkts net network prefix request ssl tls region org organization domain "
)

// classify tells a field's part from its name, which for JSON is its path.
func classify(name string) *slot {
	words := field.Split(name)
	leaf := field.Split(name[strings.LastIndexByte(name, '.')+1:])
	s := &slot{name: name, rank: plainRank - len(words), hex: name == "Pr" || name == "SrcP" || name == "DstP"}
	s.outerFirst = strings.HasPrefix(name, "ip.") || strings.HasPrefix(name, "ipv6.")
	switch strings.ToLower(name) {
	case "flow-direction": // AWS logs what each of our interfaces sends, too.
		s.part, s.rank, s.only = verdict, plainRank, " egress "
		return s
	case "disabled", "deleted", "revoked":
		s.part, s.only = switchedOff, " true yes 1 "
		return s
	case "enabled":
		s.part, s.only = switchedOff, " false no 0 "
		return s
	}
	var isHint bool
	if s.part, isHint = addressPart(words, leaf); s.part == noPart {
		s.part, isHint = otherPart(words, leaf)
	}
	switch {
	case isHint:
		s.rank = hintRank - len(words)
	case s.part == bytes:
		s.rank += 10 * words.Volume()
	case s.part <= destination && words.Has(hostWords):
		s.rank += 10
	}
	s.counter = s.part == bytes || s.part == packets
	return s
}

func addressPart(words, leaf field.Name) (p part, isHint bool) {
	const proxyWords = " forwarded forwardedfor xff real connecting true "
	switch kind := words.Kind(); {
	case words.Has(proxyWords) && (words.Has(" for forwardedfor xff ") || words.Has(hostWords)) && !leaf.Has(" host port proto server "):
		return forwarded, false
	case words.Has(" header headers cookie cookies "):
		// Their names are the client's to choose.
	case words.Has(" sampler exporter ") && words.Has(hostWords), slices.Equal(words, field.Name{"ra"}), words.Only(" peer ip src ") && len(words) == 3:
		return reporter, false
	case leaf.Has(otherWords) && (!leaf.Has(" addr address ") || leaf.Has(" mac ")), words.Has(" geo nat upstream backend "):
	case kind == field.Source:
		return source, false
	case kind == field.Destination:
		return destination, false
	case leaf.Only(" ip addr address ") && kind == field.Address && len(words) == len(leaf):
		return source, true
	}
	return noPart, false
}

func otherPart(words, leaf field.Name) (p part, isHint bool) {
	isPort := leaf.Has(" port pt p ") && !words.Has(" nat xlate xlt translated ")
	switch {
	case isPort && words.Has(sourceWords), leaf.Only(" sport spt sp "):
		return sourcePort, false
	case isPort && words.Has(destinationWords), leaf.Only(" dport dpt dp "):
		return destinationPort, false
	case words.Has(" header headers cookie cookies "):
		return noPart, false
	case leaf.Only(" proto protocol prot pr pro transport ip ipv l id identifier name of iana number ") && leaf.Has(" proto protocol prot pr pro transport iana "):
		return protocol, false
	case leaf.Only(" tcp flags flg flgs tcpflags control bits ") && leaf.Has(" flags flg flgs tcpflags control ") && !words.Has(" ip "):
		return flags, false
	case words.Has(" frag fragment ") && words.Has(" offset "):
		return fragmentOffset, false
	case words.Has(" sampling sample sampler ") && words.Has(" rate interval ratio ") || words.Only(" sampling samplerate samplingrate "):
		return samplingRate, false
	case words.Has(" body response ") && words.Has(" bytes size status code "):
		return request, true
	case words.Volume() > 1:
		return bytes, false
	case words.Volume() == 1:
		return packets, false
	case words.Only(" len length size frame ip packet pkt layers ") && words.Has(" len length size "):
		return bytes, true
	case words.Only(" count cnt hit hits requests "):
		return packets, true
	case leaf.Has(" action act verdict disposition "):
		return verdict, false
	case slices.Equal(words, field.Name{"event", "type"}):
		return eventType, false
	case leaf.Has(" method "), leaf.Only(" request line uri http ") && leaf.Has(" request "):
		return request, false
	case leaf.Has(" uri url path referer referrer useragent "), leaf.Has(" user ") && leaf.Has(" agent "), leaf.Only(" status http code downstream sc ") && leaf.Has(" status "):
		return request, true
	case words.Only(" message msg log raw short text payload line ") && !words.Only(" short text payload "), slices.Equal(words, field.Name{"event", "original"}):
		return message, false
	case words.Only(" date "):
		return date, false
	case leaf.Has(" end last received duration taken elapsed "):
		return noPart, false
	case leaf.Only(" ts time timestamp stamp datetime date local iso utc start first seen flow ns ms abs of log edge epoch frame inserted stime "):
		return clock, false
	}
	return noPart, false
}

// isNamed reports whether the user means this field: by its whole name or by the
// end of it, in any case.
func (s *slot) isNamed(option string) bool {
	name, option := strings.ToLower(s.name), strings.ToLower(option)
	words := field.Split(option)
	return name == option || strings.HasSuffix(name, "."+option) || strings.HasSuffix(name, " "+option) && len(words) > 1 ||
		len(words) > 0 && !strings.ContainsAny(option, "0123456789") && slices.Equal(field.Split(s.name), words)
}
