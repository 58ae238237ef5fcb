package ciscotext

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/aclpush/aclpush/models"
)

// Matches returns what IOS can match. Its IPv6 rules lack match-all, without which
// several flags mean any of them, and not every model takes "fragments" there
// beside a protocol. No rule can name ECE or CWR, or rule out later fragments.
func Matches() models.MatchSupport {
	const ports = models.MatchProtocol | models.MatchPorts | models.MatchPortRanges
	return models.MatchSupport{IPv4: ports | models.MatchFlagsSet | models.MatchFlagsClear | models.MatchFragmentsOnly, IPv6: ports}
}

// CheckProtocol refuses the number of the protocol "ipv6" in an IPv6 rule, where
// that name stands for every protocol.
func CheckProtocol(entry models.Entry) error {
	if entry.Match.Protocol == 41 && entry.Family() == models.IPv6 {
		return fmt.Errorf(`%q could be taken for "ipv6", which is every protocol; leave protocol 41 out in IPv6: %w`, entry, errors.ErrUnsupported)
	}
	return nil
}

// ProtocolWord spells a rule's protocol. Only TCP and UDP need their names, to be
// followed by ports; the other names differ between releases.
func ProtocolWord(protocol models.Protocol, family models.Family) string {
	switch {
	case protocol == models.TCP || protocol == models.UDP:
		return protocol.String()
	case protocol != 0:
		return strconv.Itoa(int(protocol))
	case family == models.IPv6:
		return "ipv6"
	}
	return "ip"
}

// PortWords spells ports after a space, or returns "" for every port.
func PortWords(ports models.PortRange) string {
	switch {
	case ports.IsZero():
		return ""
	case ports.IsSingle():
		return " eq " + ports.String()
	}
	return fmt.Sprintf(" range %d %d", ports.Low(), ports.High())
}

// SignedFlags returns the match's flags, each after the sign of its state.
func SignedFlags(m models.Match, set, unset string) (words []string) {
	for _, name := range m.FlagsSet.Names() {
		words = append(words, set+name)
	}
	for _, name := range m.FlagsClear.Names() {
		words = append(words, unset+name)
	}
	return words
}

// protocolOf returns zero for every protocol.
func protocolOf(word string, family models.Family) (protocol models.Protocol, ok bool) {
	switch {
	case word == string(family) || word == "ip" && family == models.IPv4:
		return 0, true
	case word == "icmp" && family == models.IPv6:
		return models.ICMPv6, true
	}
	if protocol, ok = protocolNames()[word]; ok {
		return protocol, true
	}
	number, err := strconv.ParseUint(word, 10, 8)
	return models.Protocol(number), err == nil && number != 0
}

// cutPorts reads the ports after an address, if there are any. It leaves in place
// whatever is not one range, and so the second of a list of ports too.
func cutPorts(words []string) (models.PortRange, []string) {
	if len(words) < 2 {
		return models.PortRange{}, words
	}
	var ports models.PortRange
	port, ok := portOf(words[1])
	used := 2
	switch {
	case !ok:
	case words[0] == "eq":
		ports = models.Port(port)
	case words[0] == "gt" && port < maxPort:
		ports = models.Ports(port+1, maxPort)
	case words[0] == "lt" && port > 0:
		ports = models.Ports(0, port-1)
	case words[0] == "range" && len(words) > 2:
		if last, ok := portOf(words[2]); ok {
			ports, used = models.Ports(port, last), 3
		}
	}
	// A range of every port is not the same as none: it spares later fragments.
	if ports.IsZero() {
		return ports, words
	}
	return ports, words[used:]
}

func portOf(word string) (uint16, bool) {
	if number, err := strconv.ParseUint(word, 10, 16); err == nil {
		return uint16(number), true
	}
	port, ok := portNames()[word]
	return port, ok
}

// takeOptions reports whether m can hold all the words after a rule's destination.
// It cannot hold "any of these flags", which is what several mean without
// match-all, and what "established" means.
func takeOptions(m *models.Match, words []string) bool {
	switch {
	case len(words) == 0:
		return true
	case len(words) == 1 && words[0] == "fragments":
		m.Fragments = models.FragmentsOnly
		return true
	case len(words) == 1:
		return takeFlag(&m.FlagsSet, words[0], "")
	case words[0] != "match-all" && (words[0] != "match-any" || len(words) > 2):
		return false
	}
	// The native model spells the signs out.
	return !slices.ContainsFunc(words[1:], func(word string) bool {
		return !takeFlag(&m.FlagsSet, word, "+", "plus") && !takeFlag(&m.FlagsClear, word, "-", "minus")
	})
}

func takeFlag(flags *models.TCPFlags, word string, signs ...string) bool {
	for _, sign := range signs {
		name, signed := strings.CutPrefix(word, sign)
		if bit := slices.Index((^models.TCPFlags(0)).Names(), name); signed && bit >= 0 {
			*flags |= 1 << bit
			return true
		}
	}
	return false
}

// Narrow takes the Entry from each line whose match is beyond support.
func Narrow(lines []models.Line, support models.MatchSupport) {
	for i, line := range lines {
		if support.Lacks(line.Entry.Match, line.Entry.Family()) != 0 {
			lines[i].Entry = models.Entry{}
		}
	}
}

var protocolNames = sync.OnceValue(func() map[string]models.Protocol {
	return map[string]models.Protocol{
		"icmp": 1, "igmp": 2, "ipinip": 4, "tcp": 6, "igrp": 9, "udp": 17, "rsvp": 46, "gre": 47, "esp": 50, "ahp": 51, "icmpv6": 58,
		"eigrp": 88, "ospf": 89, "nos": 94, "pim": 103, "pcp": 108, "vrrp": 112, "sctp": 132,
	}
})

// portNames serves both protocols: a port may have two names, but no name two ports.
var portNames = sync.OnceValue(func() map[string]uint16 {
	return map[string]uint16{
		// TCP and UDP.
		"echo": 7, "discard": 9, "time": 37, "tacacs": 49, "domain": 53, "sunrpc": 111, "pim-auto-rp": 496, "syslog": 514, "talk": 517,
		// TCP.
		"daytime": 13, "chargen": 19, "ftp-data": 20, "ftp": 21, "telnet": 23, "smtp": 25, "whois": 43, "tacacs-ds": 65, "gopher": 70,
		"finger": 79, "www": 80, "hostname": 101, "pop2": 109, "pop3": 110, "ident": 113, "nntp": 119, "msrpc": 135, "bgp": 179,
		"irc": 194, "exec": 512, "login": 513, "cmd": 514, "lpd": 515, "uucp": 540, "klogin": 543, "kshell": 544, "drip": 3949,
		"onep-plain": 15001, "onep-tls": 15002,
		// UDP.
		"nameserver": 42, "bootps": 67, "bootpc": 68, "tftp": 69, "ntp": 123, "netbios-ns": 137, "netbios-dgm": 138, "netbios-ss": 139,
		"snmp": 161, "snmptrap": 162, "xdmcp": 177, "dnsix": 195, "mobile-ip": 434, "isakmp": 500, "biff": 512, "who": 513, "rip": 520,
		"ripv6": 521, "non500-isakmp": 4500,
		// The commonest of those that EOS and IOS-XR add.
		"ssh": 22, "netbios-ssn": 139, "ldap": 389, "https": 443, "microsoft-ds": 445, "ldp": 646, "bfd": 3784,
	}
})
