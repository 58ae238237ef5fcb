package junos

import (
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/tcam"
)

// filter is a firewall filter, or an input-list of them, ready to judge packets.
type filter struct {
	name      string
	terms     []term
	footprint tcam.Footprint
	version   uint64
}

type term struct {
	source, destination, either             addresses
	protocols                               []packet.Ports
	sourcePorts, destinationPorts, anyPorts []packet.Ports
	offsets                                 []packet.Ports
	fragment                                bool
	flags                                   packet.FlagTest
	// never is set by a condition that no test packet meets.
	never bool
	// verdict is empty for "next term".
	verdict packet.Verdict
	counter *counter
}

type counter struct {
	name    string
	packets uint64
}

// addresses is one side of a term. The zero value is no condition at all.
type addresses struct {
	given bool
	items []address
}

type address struct {
	packet.Pattern
	length uint8
	except bool
}

// holds lets the longest match decide, whatever the order.
func (a *addresses) holds(addr packet.Bits) bool {
	longest, matched := -1, !a.given
	for i := range a.items {
		if item := &a.items[i]; int(item.length) > longest && item.Holds(addr) {
			longest, matched = int(item.length), !item.except
		}
	}
	return matched
}

// holds reads ports and flags from whatever follows the IP header, without asking
// for the protocol or whether the packet is a later fragment. In IPv6 the protocol
// is the first next header, which in a fragment is the fragment header.
func (t *term) holds(p *packet.Probe) bool {
	const fragmentHeader, secondFragment = 44, 1480 / 8
	protocol, offset := uint16(p.Protocol), uint16(0)
	if p.LaterFragment {
		if offset = secondFragment; p.Source.Is6() {
			protocol = fragmentHeader
		}
	}
	return !t.never && packet.InPorts(t.protocols, protocol) &&
		packet.InPorts(t.offsets, offset) && (!t.fragment || p.LaterFragment) && t.flags.Holds(p.Flags) &&
		packet.InPorts(t.sourcePorts, p.SourcePort) && packet.InPorts(t.destinationPorts, p.DestinationPort) &&
		(packet.InPorts(t.anyPorts, p.SourcePort) || packet.InPorts(t.anyPorts, p.DestinationPort)) &&
		t.destination.holds(p.DestinationBits) && t.source.holds(p.SourceBits) &&
		(t.either.holds(p.SourceBits) || t.either.holds(p.DestinationBits))
}

// add appends a term, which costs the product of its lists.
func (f *filter) add(t term) {
	f.terms = append(f.terms, t)
	entries := 1
	for _, side := range []addresses{t.source, t.destination, t.either} {
		entries *= max(len(side.items), 1)
		for _, item := range side.items {
			f.version = packet.Mix(f.version, item.Value[0], item.Value[1], uint64(item.length)+1)
			if item.except {
				f.version++
			}
		}
	}
	for _, ranges := range [][]packet.Ports{t.protocols, t.sourcePorts, t.destinationPorts, t.anyPorts, t.offsets} {
		entries *= max(len(ranges), 1)
		for _, r := range ranges {
			f.version = packet.Mix(f.version, uint64(r.Low), uint64(r.High))
		}
	}
	f.version = packet.Mix(packet.Mix(f.version, t.flags[:]...), uint64(len(t.verdict))+1)
	f.footprint.Append(0, entries)
	f.footprint.CountPorts(t.sourcePorts, t.destinationPorts, entries/max(len(t.sourcePorts), 1)/max(len(t.destinationPorts), 1))
}

// Decide implements [tcam.Filter]. What no term takes is discarded.
func (f *filter) Decide(p *packet.Probe, count uint64) packet.Verdict {
	for i := range f.terms {
		if t := &f.terms[i]; t.holds(p) {
			if t.counter != nil {
				t.counter.packets += count
			}
			if t.verdict != "" {
				return t.verdict
			}
		}
	}
	return packet.Deny
}

// Footprint implements [tcam.Filter].
func (f *filter) Footprint() *tcam.Footprint { return &f.footprint }

// Version implements [tcam.Filter].
func (f *filter) Version() uint64 { return f.version }

func (f *filter) counters() []*counter {
	var counters []*counter
	for _, t := range f.terms {
		if t.counter != nil && !slices.Contains(counters, t.counter) {
			counters = append(counters, t.counter)
		}
	}
	slices.SortFunc(counters, func(a, b *counter) int { return strings.Compare(a.name, b.name) })
	return counters
}

func number(names map[string]uint16, word string, bits int) (uint16, bool) {
	if n, ok := names[word]; ok {
		return n, true
	}
	n, err := strconv.ParseUint(word, 10, bits)
	return uint16(n), err == nil
}

func protocolNumber(word string) (packet.Ports, bool) {
	n, ok := number(map[string]uint16{"icmp": 1, "igmp": 2, "tcp": 6, "udp": 17, "gre": 47, "esp": 50, "fragment": 44, "ah": 51, "icmp6": 58, "icmpv6": 58, "ospf": 89, "pim": 103, "vrrp": 112}, word, 8)
	return packet.Ports{Low: n, High: n}, ok
}

func portRange(word string) (packet.Ports, bool) {
	names := map[string]uint16{"ftp": 21, "ssh": 22, "telnet": 23, "smtp": 25, "domain": 53, "http": 80, "ntp": 123, "snmp": 161, "bgp": 179, "https": 443, "who": 513, "radius": 1812}
	return numberRange(names, word, 16)
}

func offsetRange(word string) (packet.Ports, bool) { return numberRange(nil, word, 13) }

func numberRange(names map[string]uint16, word string, bits int) (packet.Ports, bool) {
	first, last, isRange := strings.Cut(word, "-")
	if !isRange {
		last = first
	}
	low, lowOK := number(names, first, bits)
	high, highOK := number(names, last, bits)
	return packet.Ports{Low: low, High: high}, lowOK && highOK
}
