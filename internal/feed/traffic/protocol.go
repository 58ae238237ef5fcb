package traffic

import (
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/number"
)

// Protocol is an IP protocol number.
type Protocol uint8

// The protocols whose headers are read.
const (
	TCP  Protocol = 6
	UDP  Protocol = 17
	SCTP Protocol = 132
)

// ParseProtocol reads a protocol's name, in upper or lower case, or its number.
func ParseProtocol(text string) (Protocol, bool) {
	if text != "" && text[0] <= '9' {
		if value, ok := number.Whole(text); ok && value <= 255 {
			return Protocol(value), true
		}
		return 0, false
	}
	switch text {
	case "icmp", "ICMP":
		return 1, true
	case "igmp", "IGMP":
		return 2, true
	case "tcp", "TCP", "tcp4", "tcp6":
		return TCP, true
	case "udp", "UDP", "udp4", "udp6":
		return UDP, true
	case "gre", "GRE":
		return 47, true
	case "esp", "ESP":
		return 50, true
	case "ah", "AH":
		return 51, true
	case "icmp6", "ICMP6", "icmpv6", "ICMPv6", "ICMPV6", "ipv6-icmp", "IPv6-ICMP":
		return 58, true
	case "ospf", "OSPF":
		return 89, true
	case "pim", "PIM":
		return 103, true
	case "vrrp", "VRRP":
		return 112, true
	case "sctp", "SCTP":
		return SCTP, true
	}
	return 0, false
}

// Flags are TCP flags, with the bits of the header.
type Flags uint8

// The flags.
const (
	FIN Flags = 1 << iota
	SYN
	RST
	PSH
	ACK
	URG
	ECE
	CWR
)

// ParseFlags reads a number ("18", "0x12"), names ("SYN, ACK") or initials
// ("...A..S.", "SA").
func ParseFlags(text string) (Flags, bool) {
	if text != "" && text[0] >= '0' && text[0] <= '9' {
		digits, base := text, 10
		if hex, found := strings.CutPrefix(text, "0x"); found {
			digits, base = hex, 16
		}
		value, err := strconv.ParseUint(digits, base, 16)
		return Flags(value), err == nil
	}
	if flags, ok := ParseFlagNames(text); ok {
		return flags, true
	}
	var flags Flags
	for i := range len(text) {
		switch c := text[i]; c {
		case '.':
		case 'W':
			flags |= CWR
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
func ParseFlagNames(text string) (Flags, bool) {
	const names = "fin syn rst psh ack urg ece cwr"
	var flags Flags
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
