package address

import (
	"net/netip"
	"strings"
)

// End is one end of a flow.
type End struct {
	Addr    netip.Addr
	Port    uint16
	HasPort bool
}

// ParseEnd reads a host and its optional port, in the notations of packet tools
// and logs: 192.0.2.1:80, 192.0.2.1.80, 192.0.2.1(80), 192.0.2.1#80, 192.0.2.1/80,
// [2001:db8::1]:80 and 2001:db8::1.80. In place of the port there may be the name
// of a service, or an ICMP type and code.
func ParseEnd(text string) (End, bool) {
	if addr, n := leadingIPv4(text); n == len(text) {
		return End{Addr: addr}, n > 0
	} else if n > 0 {
		return withPort(addr, text[n:])
	}
	if len(text) > longest || !strings.ContainsAny(text, ":[") {
		return End{}, false
	}
	if inside, bracketed := strings.CutPrefix(text, "["); bracketed {
		host, rest, closed := strings.Cut(inside, "]")
		if addr, ok := parseAddr(host); ok && closed {
			return withPort(addr.Unmap(), rest)
		}
		return End{}, false
	}
	if len(text) > 7 && strings.EqualFold(text[:7], "::ffff:") {
		if addr, n := leadingIPv4(text[7:]); n > 0 {
			return withPort(addr, text[7+n:])
		}
	}
	host := text
	if at := strings.IndexAny(text, ".(#/%"); at > 0 && strings.Count(text, ".") < 3 {
		host = text[:at]
	}
	addr, ok := parseAddr(host)
	if !ok {
		return End{}, false
	}
	return withPort(addr.Unmap(), text[len(host):])
}

// ParseSocket is [ParseEnd] for text that always has a port, so that the last
// group of an IPv6 address without brackets is that port.
func ParseSocket(text string) (End, bool) {
	if at := strings.LastIndexByte(text, ':'); at > 0 && !strings.ContainsAny(text, ".[%") {
		addr, ok := parseAddr(text[:at])
		if !ok {
			return End{}, false
		}
		return withPort(addr.Unmap(), text[at:])
	}
	return ParseEnd(text)
}

func withPort(addr netip.Addr, rest string) (End, bool) {
	end := End{Addr: addr}
	if strings.HasPrefix(rest, "%") { // A zone.
		rest = rest[strings.IndexByte(rest+":", ':'):]
	}
	if rest == "" {
		return end, true
	}
	mark, port := rest[0], rest[1:]
	switch mark {
	case ':', '/', '(', '#':
		if at := strings.IndexAny(port, ":.()"); at >= 0 {
			port = port[:at]
		}
	case '.':
	default:
		return End{}, false
	}
	if number, ok := decimal(port, 5); ok && number <= 65535 {
		end.Port, end.HasPort = uint16(number), true
		return end, true
	}
	// More than one label would be a host's name that starts with its address.
	if port == "*" || port != "" && port[0] >= 'a' && port[0] <= 'z' && !strings.Contains(port, ".") {
		return end, true
	}
	return End{}, false
}

// Endpoint returns the address in one end of a flow. Anything else, a prefix
// included, is returned as it is.
func Endpoint(text string) string {
	if end, ok := ParseEnd(text); ok && !Valid(text) && !strings.Contains(text, "/") {
		return end.Addr.String()
	}
	return text
}
