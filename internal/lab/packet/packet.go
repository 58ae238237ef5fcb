// Package packet holds the test packets that simulated routers judge, and the
// conditions that their rules put on them.
package packet

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
)

// IP protocol numbers.
const (
	ICMP   = 1
	TCP    = 6
	UDP    = 17
	ICMPv6 = 58
)

// The bits of the TCP flags.
const (
	FIN = 1 << iota
	SYN
	RST
	PSH
	ACK
	URG
	ECE
	CWR
)

// Packet is an unmarked packet.
type Packet struct {
	Source, Destination netip.Addr
	Protocol            uint8
	// DestinationPort holds the type of an ICMP message.
	SourcePort, DestinationPort uint16
	// Flags are those of TCP. Zero stands for a connection's first packet: SYN.
	Flags uint8
	// LaterFragment has no transport header. The ports and flags are then what a
	// device finds that reads the payload as if it were one.
	LaterFragment bool
}

// Burst is a number of packets that are alike.
type Burst struct {
	Packet
	// Size is the bytes of each, with its IP header.
	Packets, Size uint64
}

// Verdict is what a router does with a packet.
type Verdict string

// The verdicts.
const (
	Permit Verdict = "permit"
	Deny   Verdict = "deny"
)

// Bits is an address or a mask. IPv4 takes the top 32 bits.
type Bits [2]uint64

// BitsOf returns the bits of addr.
func BitsOf(addr netip.Addr) Bits {
	if addr.Is4() {
		b := addr.As4()
		return Bits{uint64(binary.BigEndian.Uint32(b[:])) << 32}
	}
	b := addr.As16()
	return Bits{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])}
}

// Pattern matches the addresses that equal Value under Mask, which need not be
// contiguous. The zero Pattern matches every address.
type Pattern struct{ Value, Mask Bits }

// PatternOf returns the pattern of a prefix.
func PatternOf(prefix netip.Prefix) Pattern {
	const ones = ^uint64(0)
	length := prefix.Bits()
	return Pattern{BitsOf(prefix.Masked().Addr()), Bits{^(ones >> length), ^(ones >> max(length-64, 0))}}
}

// Holds reports whether the pattern matches an address.
func (p *Pattern) Holds(addr Bits) bool {
	return addr[0]&p.Mask[0] == p.Value[0] && addr[1]&p.Mask[1] == p.Value[1]
}

// Ports is an inclusive range of ports.
type Ports struct{ Low, High uint16 }

// InPorts reports whether port is in one of the ranges, or there are none.
func InPorts(ranges []Ports, port uint16) bool {
	return len(ranges) == 0 || slices.ContainsFunc(ranges, func(r Ports) bool { return r.Low <= port && port <= r.High })
}

// Conditions are what a rule asks of a packet besides its addresses.
type Conditions struct {
	// Protocol is zero for any.
	Protocol                      uint8
	SourcePorts, DestinationPorts []Ports
	Flags                         FlagTest
	// Fragments asks for a later fragment.
	Fragments bool
	// Never is set by a condition that no test packet meets, such as "dscp".
	Never bool
}

// ReadsTransport reports whether the conditions need a transport header.
func (c *Conditions) ReadsTransport() bool {
	return len(c.SourcePorts)+len(c.DestinationPorts) > 0 || c.Flags != FlagTest{}
}

// FlagTest is a condition on TCP flags, as the set of the values that fail it. The
// zero FlagTest is no condition.
type FlagTest [4]uint64

// FlagsThat returns the test that the accepted values pass.
func FlagsThat(accept func(flags uint8) bool) (t FlagTest) {
	for flags := range 256 {
		if !accept(uint8(flags)) {
			t[flags/64] |= 1 << (flags % 64)
		}
	}
	return t
}

// Holds reports whether the flags pass.
func (t *FlagTest) Holds(flags uint8) bool { return t[flags/64]>>(flags%64)&1 == 0 }

// Match is the left-hand side of a rule.
type Match struct {
	Source, Destination Pattern
	// More is nil where the rule looks at addresses alone.
	More *Conditions
}

// Probe is a packet made ready for many comparisons.
type Probe struct {
	Packet
	SourceBits, DestinationBits Bits
}

// NewProbe prepares p.
func NewProbe(p Packet) *Probe {
	p.Flags = cmp.Or(p.Flags, SYN)
	return &Probe{p, BitsOf(p.Source), BitsOf(p.Destination)}
}

// Takes reports whether a rule with this match decides the packet. A later fragment
// gets the benefit of the doubt, as on IOS: a permit with ports or flags takes it
// by its addresses and protocol, and such a deny leaves it to the next rule.
func (m *Match) Takes(p *Probe, permit bool) bool {
	if !m.Source.Holds(p.SourceBits) || !m.Destination.Holds(p.DestinationBits) {
		return false
	}
	c := m.More
	switch {
	case c == nil:
		return true
	case c.Never || c.Protocol != 0 && c.Protocol != p.Protocol:
		return false
	case p.LaterFragment:
		return permit || !c.ReadsTransport()
	}
	return !c.Fragments && InPorts(c.SourcePorts, p.SourcePort) && InPorts(c.DestinationPorts, p.DestinationPort) && c.Flags.Holds(p.Flags)
}

// Hash is equal for equal matches.
func (m *Match) Hash() uint64 {
	hash := Mix(m.MaskID(), m.Source.Value[0], m.Source.Value[1], m.Destination.Value[0], m.Destination.Value[1])
	if c := m.More; c != nil {
		hash = Mix(Mix(hash, uint64(c.Protocol)), c.Flags[:]...)
		for _, r := range slices.Concat(c.SourcePorts, c.DestinationPorts) {
			hash = Mix(hash, uint64(r.Low), uint64(r.High))
		}
	}
	return hash
}

// MaskID is equal for matches that can share a TCAM mask, and zero for the one
// that matches everything.
func (m *Match) MaskID() uint64 {
	words := [5]uint64{m.Source.Mask[0], m.Source.Mask[1], m.Destination.Mask[0], m.Destination.Mask[1]}
	if c := m.More; c != nil {
		words[4] = uint64(min(c.Protocol, 1)) | uint64(min(len(c.SourcePorts), 1))<<1 | uint64(min(len(c.DestinationPorts), 1))<<2
		if c.Flags != (FlagTest{}) {
			words[4] |= 1 << 3
		}
		if c.Fragments {
			words[4] |= 1 << 4
		}
	}
	return Mix(0, words[:]...)
}

// Mix folds words into a hash. Zeros leave a zero hash zero.
func Mix(hash uint64, words ...uint64) uint64 {
	for _, word := range words {
		hash = (hash ^ word ^ word>>32) * 0x9e3779b97f4a7c15
		hash ^= hash >> 29
	}
	return hash
}
