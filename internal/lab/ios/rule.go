package ios

import (
	"hash/crc32"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/terminal"
	"github.com/aclpush/aclpush/internal/lab/yang"
)

// rule is one entry of a list.
type rule struct {
	sequence uint32
	permit   bool
	// text is canonical and has no action, so equal rules have equal text.
	text    string
	match   packet.Match
	matches uint64
	remarks []string
	// node is the rule in the native model, as it was under nodeSequence.
	node         *yang.Node
	nodeSequence uint32
}

func (r *rule) action() string {
	if r.permit {
		return "permit"
	}
	return "deny"
}

func (r *rule) hash() uint64 {
	return uint64(crc32.ChecksumIEEE([]byte(r.text)))<<8 | uint64(len(r.action()))
}

// ruleParser reads words from the left. After an error it reads nothing more.
type ruleParser struct {
	words []string
	next  int
	ipv6  bool
	text  []byte
	more  packet.Conditions
	// anyFlags are the flags named without a sign, of which one is enough.
	anyFlags uint8
	err      *terminal.SyntaxError
}

// parseRule reads the rule whose action is words[start].
func parseRule(words []string, start int, kind listKind) (*rule, *terminal.SyntaxError) {
	p := ruleParser{words: words, next: start, ipv6: kind == ipv6List, text: make([]byte, 0, 96)}
	r := &rule{permit: p.keyword("permit", "deny") == "permit"}
	if kind == standardList {
		r.match.Source = p.standardAddress()
	} else {
		p.protocol()
		r.match.Source = p.address()
		p.more.SourcePorts = p.ports()
		r.match.Destination = p.address()
		p.more.DestinationPorts = p.ports()
	}
	for p.peek() != "" {
		if p.ipv6 && p.peek() == "sequence" {
			p.take()
			r.sequence = p.number(maxIPv6Sequence)
		} else {
			p.option()
		}
	}
	if p.err != nil {
		return nil, p.err
	}
	if r.text = string(p.text[1:]); p.more.Protocol != 0 || p.more.Fragments || p.more.Never {
		r.match.More = new(p.more)
	}
	return r, nil
}

func (p *ruleParser) peek() string {
	if p.err != nil || p.next >= len(p.words) {
		return ""
	}
	return p.words[p.next]
}

func (p *ruleParser) take() string {
	word := p.peek()
	if word == "" && p.err == nil {
		p.err = &terminal.SyntaxError{Problem: terminal.Incomplete, Word: p.next}
	}
	p.next++
	return word
}

// require blames the word last taken unless ok.
func (p *ruleParser) require(ok bool) {
	if !ok && p.err == nil {
		p.err = &terminal.SyntaxError{Problem: terminal.Invalid, Word: p.next - 1}
	}
}

func (p *ruleParser) emit(word string) { p.text = append(append(p.text, ' '), word...) }

func (p *ruleParser) keyword(keywords ...string) string {
	keyword, problem := terminal.Complete(p.take(), keywords...)
	p.require(problem == 0)
	return keyword
}

func (p *ruleParser) number(limit uint64) uint32 {
	n, err := strconv.ParseUint(p.take(), 10, 32)
	p.require(err == nil && n >= 1 && n <= limit)
	return uint32(n)
}

func (p *ruleParser) protocol() {
	word := strings.ToLower(p.take())
	if p.ipv6 && word == "ipv6" || !p.ipv6 && word == "ip" {
		p.emit(word)
		return
	}
	names := protocolNames
	if p.ipv6 {
		names = ipv6ProtocolNames
	}
	protocol, ok := lookUp(names, word, 8)
	p.require(ok)
	p.emit(protocol.name)
	p.more.Protocol = uint8(protocol.number)
}

func (p *ruleParser) addr() netip.Addr {
	addr, err := netip.ParseAddr(p.take())
	if p.require(err == nil && addr.Is6() == p.ipv6 && addr.Zone() == ""); p.err != nil {
		return netip.IPv4Unspecified()
	}
	return addr
}

func (p *ruleParser) address() packet.Pattern {
	word := p.peek()
	if p.ipv6 && strings.Contains(word, ":") {
		prefix, err := netip.ParsePrefix(p.take())
		if p.require(err == nil); err != nil {
			return packet.Pattern{}
		}
		return p.prefix(prefix.Masked())
	}
	if !p.ipv6 && startsWithDigit(word) {
		return p.wildcard(p.addr(), p.addr())
	}
	switch p.keyword("any", "host", "object-group") {
	case "host":
		addr := p.addr()
		return p.prefix(netip.PrefixFrom(addr, addr.BitLen()))
	case "object-group":
		p.emit("object-group " + p.take())
		p.more.Never = true
	default:
		p.emit("any")
	}
	return packet.Pattern{}
}

func (p *ruleParser) prefix(prefix netip.Prefix) packet.Pattern {
	switch {
	case prefix.Bits() == 0:
		p.emit("any")
	case prefix.IsSingleIP():
		p.emit("host")
		p.emit(strings.ToUpper(prefix.Addr().String()))
	default:
		p.emit(strings.ToUpper(prefix.String()))
	}
	return packet.PatternOf(prefix)
}

// wildcard clears the address bits that the wildcard covers, as IOS does.
func (p *ruleParser) wildcard(addr, wildcard netip.Addr) packet.Pattern {
	if wildcard.IsUnspecified() {
		return p.prefix(netip.PrefixFrom(addr, 32))
	}
	value, mask := addr.As4(), wildcard.As4()
	for i := range mask {
		mask[i] = ^mask[i]
		value[i] &= mask[i]
	}
	if mask == [4]byte{} {
		p.emit("any")
	} else {
		p.text = netip.AddrFrom4(value).AppendTo(append(p.text, ' '))
		p.text = wildcard.AppendTo(append(p.text, ' '))
	}
	return packet.Pattern{Value: packet.BitsOf(netip.AddrFrom4(value)), Mask: packet.BitsOf(netip.AddrFrom4(mask))}
}

// standardAddress also takes a bare address, and shows hosts so.
func (p *ruleParser) standardAddress() packet.Pattern {
	var pattern packet.Pattern
	if startsWithDigit(p.peek()) && (p.next+1 == len(p.words) || !startsWithDigit(p.words[p.next+1])) {
		pattern = p.prefix(netip.PrefixFrom(p.addr(), 32))
	} else {
		pattern = p.address()
	}
	p.text = []byte(strings.TrimPrefix(string(p.text), " host"))
	return pattern
}

func (p *ruleParser) ports() []packet.Ports {
	names := tcpPortNames
	if p.more.Protocol == packet.UDP {
		names = udpPortNames
	} else if p.more.Protocol != packet.TCP {
		return nil
	}
	operator := p.peek()
	if !slices.Contains([]string{"eq", "neq", "gt", "lt", "range"}, operator) {
		return nil
	}
	p.emit(p.take())
	port := func() uint16 {
		port, ok := lookUp(names, p.take(), 16)
		p.require(ok)
		p.emit(port.name)
		return port.number
	}
	first := port()
	below, above := packet.Ports{High: first - 1}, packet.Ports{Low: first + 1, High: 65535}
	switch operator {
	case "range":
		return []packet.Ports{{Low: first, High: port()}}
	case "lt":
		return []packet.Ports{below}
	case "gt":
		return []packet.Ports{above}
	case "neq":
		return []packet.Ports{below, above}
	}
	ranges := []packet.Ports{{Low: first, High: first}}
	for {
		if _, another := lookUp(names, p.peek(), 16); !another {
			return ranges
		}
		n := port()
		ranges = append(ranges, packet.Ports{Low: n, High: n})
	}
}

func (p *ruleParser) option() {
	word := p.take()
	switch word {
	case "log", "log-input":
		p.emit(word)
	case "fragments":
		p.require(!p.more.ReadsTransport())
		p.emit(word)
		p.more.Fragments = true
	case "established", "ack", "fin", "psh", "rst", "syn", "urg":
		p.require(p.more.Protocol == packet.TCP && !p.more.Fragments)
		p.emit(word)
		flag, _ := lookUp(append([]named{{"established", packet.ACK | packet.RST}}, flagNames...), word, 8)
		p.anyFlags |= uint8(flag.number)
		p.more.Flags = packet.FlagsThat(func(flags uint8) bool { return flags&p.anyFlags != 0 })
	case "match-all", "match-any":
		p.require(p.more.Protocol == packet.TCP && !p.more.Fragments && !p.ipv6 && p.more.Flags == packet.FlagTest{})
		p.emit(word)
		p.signedFlags(word == "match-all")
	case "dscp", "precedence", "tos", "option", "time-range":
		p.emit(word + " " + p.take())
		p.more.Never = true
	case "ttl":
		p.emit("ttl " + p.keyword("eq", "neq", "gt", "lt") + " " + p.take())
		p.more.Never = true
	default:
		names := icmpNames
		if p.ipv6 {
			names = icmpv6Names
		}
		message, ok := lookUp(names, word, 8)
		p.require(ok && (p.more.Protocol == packet.ICMP || p.more.Protocol == packet.ICMPv6))
		p.emit(word)
		p.more.DestinationPorts = []packet.Ports{{Low: message.number, High: message.number}}
	}
}

// signedFlags reads words such as +syn and -ack, and shows them in the order of
// their names.
func (p *ruleParser) signedFlags(all bool) {
	var set, unset uint8
	for p.err == nil && (set|unset == 0 || strings.IndexAny(p.peek(), "+-") == 0) {
		word := p.take()
		i := slices.IndexFunc(flagNames, func(n named) bool { return word == "+"+n.name || word == "-"+n.name })
		if p.require(i >= 0 && (set|unset)&uint8(flagNames[i].number) == 0); p.err != nil {
			return
		}
		if word[0] == '+' {
			set |= uint8(flagNames[i].number)
		} else {
			unset |= uint8(flagNames[i].number)
		}
	}
	for _, flag := range flagNames {
		if set&uint8(flag.number) != 0 {
			p.emit("+" + flag.name)
		} else if unset&uint8(flag.number) != 0 {
			p.emit("-" + flag.name)
		}
	}
	p.more.Flags = packet.FlagsThat(func(flags uint8) bool {
		met := flags&set | ^flags&unset
		return met == set|unset || !all && met != 0
	})
}

func startsWithDigit(word string) bool { return word != "" && '0' <= word[0] && word[0] <= '9' }
