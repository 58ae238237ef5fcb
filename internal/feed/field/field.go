// Package field tells from the name of a column, JSON field, log key or set
// what it holds. It is the vocabulary that lets a few readers serve many
// vendors.
package field

import (
	"slices"
	"strings"
	"unicode"
)

// Kind is the part that a field's addresses play.
type Kind int

// The kinds of field.
const (
	Unknown     Kind = iota
	Address          // listed, with no direction
	Source           // where traffic came from
	Destination      // where it went
	Start            // of a range
	End
	Bystander // a gateway, victim or sensor, or text that only looks like an address
)

// Vocabularies are strings with a space on both sides of each word.
const (
	hostWords        = " ip ips ipv addr address addresses adresse adressen host hosts ioc indicator observable "
	networkWords     = " cidr cidrs prefix prefixes net nets network networks subnet subnets netblock range ranges route "
	sourceWords      = " src source sources sa orig client clients remote attacker attackers offender sender foreign rhost "
	destinationWords = " dst dest destination destinations da resp server "
	startWords       = " start first begin from low min "
	endWords         = " end last stop to high max "
	bystanderWords   = " gateway gateways gw nexthop hop nh nhb via router ra exporter sampler sensor observer reporter honeypot" +
		" victim victims target targets local your nat xlate xlt translated resolver nameserver nameservers broadcast mask netmask wildcard" +
		" version versions ver firmware build agent useragent ua browser oid comment comments description note notes message msg" +
		" meta metadata deleted removed expired unbanned "
	fillerWords = " v port list bad good blocked banned protected allowed trusted value scope of "
)

// Name is a field's name, split into lower-case words.
type Name []string

// Split reads snake_case, camelCase, dotted paths and run-together names such
// as srcaddr. Digits separate words and are dropped.
func Split(name string) Name {
	switch strings.ToLower(name[strings.LastIndexByte(name, '.')+1:]) {
	case "sip", "saddr", "c-ip":
		return Name{"src", "ip"}
	case "dip", "daddr", "s-ip": // In W3C logs, s is the server.
		return Name{"dst", "ip"}
	}
	var words Name
	for _, joined := range [...][2]string{{"IPv", "Ipv"}, {"IPs", "Ips"}, {"IPaddr", "IpAddr"}} {
		name = strings.ReplaceAll(name, joined[0], joined[1])
	}
	runes := []rune(name)
	start := 0
	for i := 0; i <= len(runes); i++ {
		letter := i < len(runes) && unicode.IsLetter(runes[i])
		if letter && (i == start || !startsWord(runes, i)) {
			continue
		}
		if i > start {
			words = appendParts(words, strings.ToLower(string(runes[start:i])))
		}
		if start = i; !letter {
			start++
		}
	}
	return words
}

func startsWord(runes []rune, i int) bool {
	return unicode.IsUpper(runes[i]) && (unicode.IsLower(runes[i-1]) || i+1 < len(runes) && unicode.IsLower(runes[i+1]))
}

func appendParts(words Name, word string) Name {
	for _, tail := range [...]string{"ip", "addr", "address", "host", "port", "len", "length", "mask"} {
		head, found := strings.CutSuffix(word, tail)
		if found && (Name{head}).Has(" ip prefix src dst dest source destination client remote server start end local target attacker ") {
			return append(words, head, tail)
		}
	}
	return append(words, word)
}

// Has reports whether the name has any word of a vocabulary.
func (n Name) Has(vocabulary string) bool {
	return slices.ContainsFunc(n, func(word string) bool { return strings.Contains(vocabulary, " "+word+" ") })
}

// Only reports whether the name has words, and all are in a vocabulary.
func (n Name) Only(vocabulary string) bool {
	return len(n) > 0 && !slices.ContainsFunc(n, func(word string) bool { return !Name{word}.Has(vocabulary) })
}

// Kind says what addresses under this name are.
func (n Name) Kind() Kind {
	switch source := n.Has(sourceWords); {
	case n.Has(bystanderWords), source && n.Has(" peer "): // pmacct's peer_ip_src is the exporter.
		return Bystander
	case n.Has(destinationWords):
		return Destination
	case n.Has(startWords) && !n.Has(" seen "):
		return Start
	case n.Has(endWords) && !n.Has(" seen "):
		return End
	case source:
		return Source
	case n.Has(hostWords + networkWords):
		return Address
	}
	return Unknown
}

// IsHeading reports whether the name can only be that of a column of
// addresses, as opposed to a sentence that mentions them.
func (n Name) IsHeading() bool {
	const heading = hostWords + networkWords + sourceWords + destinationWords
	return len(n) <= 4 && n.Has(heading) && n.Only(heading+startWords+endWords+fillerWords)
}

// IsNetwork reports a name that speaks of a network and not of a host.
func (n Name) IsNetwork() bool { return n.Has(networkWords) }

// IsAddressType reports a record's type that says its value is an address:
// "ip-src", "IPv4", "ip:port", "Range".
func (n Name) IsAddressType() bool { return n.Has(" ip ipv cidr range netblock subnet ") }

// IsLength reports a name for a prefix length or a netmask.
func (n Name) IsLength() bool {
	leaf := n[max(len(n)-2, 0):]
	if n.Has(sourceWords+destinationWords) || len(n) == 0 {
		return false
	}
	return leaf[len(leaf)-1:].Has(" mask netmask wildcard cidr prefix subnet netblock ") ||
		leaf.Has(" len length bits ") && leaf.Has(networkWords+" mask ")
}

// IsLabel reports a name for numbers that identify and do not measure.
func (n Name) IsLabel() bool {
	return n.Has(" port ports sport dport asn as id time timestamp ts date epoch seen expires expiry expiration ttl timeout"+
		" created updated vlan proto protocol version zip year ") && !n.IsCount()
}

// IsCount reports a name for whole numbers of things.
func (n Name) IsCount() bool { return n.Has(" count hits requests flows reports ") || n.Volume() > 0 }

// IsTraffic reports a name for an amount or a rate that could serve as a weight.
func (n Name) IsTraffic() bool {
	return n.Volume() > 0 || n.Only(" weight count hits requests total ") ||
		n.Has(" bps kbps mbps gbps pps kpps mpps rps traffic bandwidth ") ||
		n.Has(" bits bytes packets requests ") && n.Has(" s sec second minute ")
}

// Volume ranks a flow's counters as weights: the bytes that the source sent,
// then its packets. It is 0 for anything else.
func (n Name) Volume() int {
	switch {
	case n.Has(destinationWords + " out toclient rcvd received missed per avg "):
		return 0
	case n.Has(" bytes byte octets octet ibyt sentbyte "):
		if n.Has(" ip ") {
			return 3 // With headers: a SYN flood has no payload.
		}
		return 2
	case n.Has(" packets packet pkts ipkt sentpkt ") && !n.Has(" size len length "):
		return 1
	}
	return 0
}

// Stance is what a list or rule does with its addresses.
type Stance int

// The stances.
const (
	Neutral Stance = iota
	Blocks
	Allows
)

// Stance reads the name of a set, a list or an action.
func (n Name) Stance() Stance {
	starts := func(stems string) bool {
		return slices.ContainsFunc(n, func(word string) bool {
			return slices.ContainsFunc(strings.Fields(stems), func(stem string) bool { return strings.HasPrefix(word, stem) })
		})
	}
	switch {
	case starts("allow whitelist accept permit trust friend safe exempt exclu except ignore bypass unblock unban"), n.Has(" white good pass wl not never "):
		return Allows
	case starts("block black deny denied drop reject discard banned banlist badip bogon abuse attack threat malicious malware" +
		" botnet scanner spam ddos crowdsec firehol dshield hostile"), n.Has(" ban bans bad bl "):
		return Blocks
	}
	return Neutral
}

// Opposes reports whether a stance is the wrong one for a list of trusted
// sources, or for one of hostile sources.
func (s Stance) Opposes(trusted bool) bool {
	return trusted && s == Blocks || !trusted && s == Allows
}
