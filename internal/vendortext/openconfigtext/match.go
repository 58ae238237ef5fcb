// Package openconfigtext reads the match of an OpenConfig ACL entry from its leaves,
// whether a device or a saved file gave them.
package openconfigtext

import (
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// Leaf is a configured value, without quotes. A leaf-list has one for each item.
type Leaf struct{ Container, Name, Text string }

// Match returns the match that the leaves spell, and false unless it says all that
// they do. The caller has taken out the action, the addresses and the defaults.
//
// The older leaf tcp-flags is never read, as the model does not say whether it
// means all of its flags or any.
func Match(leaves []Leaf, family models.Family) (models.Match, bool) {
	var m models.Match
	var detail, mode string
	var seen []string
	for _, leaf := range leaves {
		name := leaf.Container + "/" + leaf.Name
		ok := !slices.Contains(seen, name)
		switch seen = append(seen, name); name {
		case string(family) + "/protocol":
			m.Protocol = protocolOf(leaf.Text, family)
			ok = ok && m.Protocol != 0
		case "transport/source-port":
			m.SourcePorts = portsOf(leaf.Text)
			ok = ok && !m.SourcePorts.IsZero()
		case "transport/destination-port":
			m.DestinationPorts = portsOf(leaf.Text)
			ok = ok && !m.DestinationPorts.IsZero()
		case "transport/detail-mode":
			detail = leaf.Text
		case "transport/explicit-detail-match-mode":
			mode = leaf.Text
		case "transport/explicit-tcp-flags":
			flag := flagOf(leaf.Text)
			m.FlagsSet, ok = m.FlagsSet|flag, flag != 0
		default:
			ok = false
		}
		if !ok {
			return models.Match{}, false
		}
	}
	if m.FlagsSet == 0 {
		return m, detail == "" && mode == "" && m.Validate() == nil
	}
	all := mode == "ALL" || mode == "ANY" && len(m.FlagsSet.Names()) == 1
	return m, detail == "EXPLICIT" && all && m.Validate() == nil
}

func identity(text string) string { return text[strings.LastIndexByte(text, ':')+1:] }

// protocolOf returns zero for what it does not know.
func protocolOf(text string, family models.Family) models.Protocol {
	if number, err := strconv.ParseUint(text, 10, 8); err == nil {
		return models.Protocol(number)
	}
	protocol := map[string]models.Protocol{
		"IP_ICMP": 1, "IP_IGMP": 2, "IP_IN_IP": 4, "IP_TCP": 6, "IP_UDP": 17, "IP_RSVP": 46, "IP_GRE": 47, "IP_AUTH": 51, "IP_PIM": 103, "IP_L2TP": 115,
	}[identity(text)]
	if protocol == models.ICMP && family == models.IPv6 {
		return 0 // The model means protocol 1, but a device may mean ICMPv6.
	}
	return protocol
}

// portsOf returns the zero range for what it cannot read.
func portsOf(text string) models.PortRange {
	first, last, isRange := strings.Cut(text, "..")
	if !isRange {
		last = first
	}
	low, lowErr := strconv.ParseUint(first, 10, 16)
	high, highErr := strconv.ParseUint(last, 10, 16)
	if lowErr != nil || highErr != nil {
		return models.PortRange{}
	}
	return models.Ports(uint16(low), uint16(high))
}

func flagOf(text string) models.TCPFlags {
	for bit, name := range (^models.TCPFlags(0)).Names() {
		if identity(text) == "TCP_"+strings.ToUpper(name) {
			return 1 << bit
		}
	}
	return 0
}
