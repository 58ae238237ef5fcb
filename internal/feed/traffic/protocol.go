package traffic

import (
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/number"
	"github.com/aclpush/aclpush/models"
)

const sctp models.Protocol = 132

// CarriesPorts reports whether a protocol's header starts with two ports.
func CarriesPorts(p models.Protocol) bool { return p == models.TCP || p == models.UDP || p == sctp }

// ParseProtocol reads a protocol's name, in upper or lower case, or its number.
func ParseProtocol(text string) (models.Protocol, bool) {
	if text != "" && text[0] <= '9' {
		if value, ok := number.Whole(text); ok && value <= 255 {
			return models.Protocol(value), true
		}
		return 0, false
	}
	switch text {
	case "icmp", "ICMP":
		return models.ICMP, true
	case "igmp", "IGMP":
		return 2, true
	case "tcp", "TCP", "tcp4", "tcp6":
		return models.TCP, true
	case "udp", "UDP", "udp4", "udp6":
		return models.UDP, true
	case "gre", "GRE":
		return 47, true
	case "esp", "ESP":
		return 50, true
	case "ah", "AH":
		return 51, true
	case "icmp6", "ICMP6", "icmpv6", "ICMPv6", "ICMPV6", "ipv6-icmp", "IPv6-ICMP":
		return models.ICMPv6, true
	case "ospf", "OSPF":
		return 89, true
	case "pim", "PIM":
		return 103, true
	case "vrrp", "VRRP":
		return 112, true
	case "sctp", "SCTP":
		return sctp, true
	}
	return 0, false
}

// ParseFlags reads a number ("18", "0x12"), names ("SYN, ACK") or initials
// ("...A..S.", "SA").
func ParseFlags(text string) (models.TCPFlags, bool) {
	if text != "" && text[0] >= '0' && text[0] <= '9' {
		digits, base := text, 10
		if hex, found := strings.CutPrefix(text, "0x"); found {
			digits, base = hex, 16
		}
		value, err := strconv.ParseUint(digits, base, 16)
		return models.TCPFlags(value), err == nil
	}
	if flags, ok := ParseFlagNames(text); ok {
		return flags, true
	}
	var flags models.TCPFlags
	for i := range len(text) {
		switch c := text[i]; c {
		case '.':
		case 'W':
			flags |= models.CWR
		default:
			bit := strings.IndexByte("FSRPAUEC", c)
			if bit < 0 {
				return 0, false
			}
			flags |= 1 << bit
		}
	}
	return flags, text != ""
}

// ParseFlagNames reads text that is nothing but names of flags and punctuation.
func ParseFlagNames(text string) (models.TCPFlags, bool) {
	const names = "fin syn rst psh ack urg ece cwr"
	var flags models.TCPFlags
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case ' ', ',', '+', '|', '[', ']', '(', ')':
			continue
		}
		if i+3 > len(text) || text[i+2] < 'A' {
			return 0, false
		}
		at := strings.Index(names, string([]byte{text[i] | 0x20, text[i+1] | 0x20, text[i+2] | 0x20}))
		if at%4 != 0 {
			return 0, false
		}
		flags |= 1 << (at / 4)
		i += 2
	}
	return flags, flags != 0
}
