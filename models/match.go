package models

import (
	"cmp"
	"errors"
	"math"
)

// Protocol is an IP protocol number; in IPv6, that of the upper layer.
type Protocol uint8

// The protocols that matches treat specially.
const (
	ICMP   Protocol = 1
	TCP    Protocol = 6
	UDP    Protocol = 17
	ICMPv6 Protocol = 58
)

// PortRange is an inclusive range of ports. The zero value holds every port.
type PortRange struct {
	low uint16
	// above counts the ports above the range.
	above uint16
}

// Port returns the range of that one port, which may be 0.
func Port(port uint16) PortRange { return Ports(port, port) }

// Ports returns the range from low to high.
func Ports(low, high uint16) PortRange { return PortRange{low, math.MaxUint16 - high} }

// Low returns the first port.
func (r PortRange) Low() uint16 { return r.low }

// High returns the last port.
func (r PortRange) High() uint16 { return math.MaxUint16 - r.above }

// IsZero reports whether r holds every port.
func (r PortRange) IsZero() bool { return r == PortRange{} }

// IsSingle reports whether r holds one port.
func (r PortRange) IsSingle() bool { return r.Low() == r.High() }

func (r PortRange) contains(other PortRange) bool {
	return r.low <= other.low && r.above <= other.above
}

func (r PortRange) overlaps(other PortRange) bool {
	return r.Low() <= other.High() && other.Low() <= r.High()
}

// TCPFlags is a set of TCP flags, with the bits of the TCP header.
type TCPFlags uint8

// The TCP flags.
const (
	FIN TCPFlags = 1 << iota
	SYN
	RST
	PSH
	ACK
	URG
	ECE
	CWR
)

// Fragments says what a match asks about later fragments: those with an offset
// above zero. A first fragment counts as a whole packet.
type Fragments uint8

// The conditions on later fragments.
const (
	FragmentsAny Fragments = iota
	FragmentsOnly
	FragmentsNever
)

// Match is a service: what a rule asks of a packet besides its addresses. All its
// conditions must hold, and the zero Match holds for every packet. Valid matches
// that mean the same are equal.
//
// A later fragment has a protocol but no ports or flags, so a match with ports or
// flags never holds for one, and a deny with such a match must not drop one. A
// driver says so to a device that would read ports from the fragment's payload, as
// Junos does. IOS lets a later fragment pass at a permit with ports if the
// addresses and protocol fit; that errs toward passing, and is accepted.
type Match struct {
	// Protocol is zero for any.
	Protocol Protocol
	// Ports need TCP or UDP.
	SourcePorts, DestinationPorts PortRange
	// All of FlagsSet must be set, and all of FlagsClear clear. They need TCP.
	FlagsSet, FlagsClear TCPFlags
	// Fragments must be FragmentsAny beside ports or flags, which imply never.
	Fragments Fragments
}

// Header is what a [Match] sees of a packet.
type Header struct {
	Protocol                    Protocol
	SourcePort, DestinationPort uint16
	Flags                       TCPFlags
	// LaterFragment makes the ports and flags meaningless.
	LaterFragment bool
}

// IsZero reports whether m holds for every packet.
func (m Match) IsZero() bool { return m == Match{} }

// ReadsTransport reports whether m has ports or flags.
func (m Match) ReadsTransport() bool { return m.hasPorts() || m.hasFlags() }

func (m Match) hasPorts() bool { return !m.SourcePorts.IsZero() || !m.DestinationPorts.IsZero() }
func (m Match) hasFlags() bool { return m.FlagsSet|m.FlagsClear != 0 }

// fragments returns the condition in force, implied or stated.
func (m Match) fragments() Fragments {
	if m.ReadsTransport() {
		return FragmentsNever
	}
	return m.Fragments
}

// Canonical returns m without a FragmentsNever that its ports or flags imply.
func (m Match) Canonical() Match {
	if m.ReadsTransport() && m.Fragments == FragmentsNever {
		m.Fragments = FragmentsAny
	}
	return m
}

// Validate says why m is not a canonical match that some packet meets.
func (m Match) Validate() error {
	switch {
	case m.SourcePorts.Low() > m.SourcePorts.High() || m.DestinationPorts.Low() > m.DestinationPorts.High():
		return errors.New("a port range runs backward; put the lower port first")
	case m.hasPorts() && m.Protocol != TCP && m.Protocol != UDP:
		return errors.New("ports need a protocol that has them; begin with tcp or udp")
	case m.hasFlags() && m.Protocol != TCP:
		return errors.New("only TCP has flags; begin with tcp")
	case m.FlagsSet&m.FlagsClear != 0:
		return errors.New("a flag cannot be both set and clear; name it once")
	case m.Fragments > FragmentsNever:
		return errors.New("the condition on fragments is unknown")
	case m.ReadsTransport() && m.Fragments == FragmentsOnly:
		return errors.New("later fragments carry no ports or flags; give them a match of their own, such as \"udp fragment\"")
	case m != m.Canonical():
		return errors.New("ports and flags rule out later fragments already; leave that condition out")
	}
	return nil
}

// Matches reports whether m holds for a packet.
func (m Match) Matches(h Header) bool {
	switch {
	case m.Protocol != 0 && m.Protocol != h.Protocol:
		return false
	case h.LaterFragment:
		return m.fragments() != FragmentsNever
	}
	return m.Fragments != FragmentsOnly &&
		m.SourcePorts.contains(Port(h.SourcePort)) && m.DestinationPorts.contains(Port(h.DestinationPort)) &&
		h.Flags&m.FlagsSet == m.FlagsSet && h.Flags&m.FlagsClear == 0
}

// Overlaps reports whether some packet meets both valid matches.
func (m Match) Overlaps(other Match) bool {
	return (m.Protocol == 0 || other.Protocol == 0 || m.Protocol == other.Protocol) &&
		(m.fragments() == FragmentsAny || other.fragments() == FragmentsAny || m.fragments() == other.fragments()) &&
		m.SourcePorts.overlaps(other.SourcePorts) && m.DestinationPorts.overlaps(other.DestinationPorts) &&
		(m.FlagsSet|other.FlagsSet)&(m.FlagsClear|other.FlagsClear) == 0
}

// Contains reports whether every packet that meets other meets m. Both are valid.
func (m Match) Contains(other Match) bool {
	return (m.Protocol == 0 || m.Protocol == other.Protocol) &&
		(m.fragments() == FragmentsAny || m.fragments() == other.fragments()) &&
		m.SourcePorts.contains(other.SourcePorts) && m.DestinationPorts.contains(other.DestinationPorts) &&
		m.FlagsSet&^other.FlagsSet == 0 && m.FlagsClear&^other.FlagsClear == 0
}

// Compare orders matches by protocol, ports, flags and fragments, the zero Match first.
func (m Match) Compare(other Match) int {
	if m == other {
		return 0
	}
	return cmp.Or(
		cmp.Compare(m.Protocol, other.Protocol),
		cmp.Compare(m.SourcePorts.low, other.SourcePorts.low),
		cmp.Compare(m.SourcePorts.above, other.SourcePorts.above),
		cmp.Compare(m.DestinationPorts.low, other.DestinationPorts.low),
		cmp.Compare(m.DestinationPorts.above, other.DestinationPorts.above),
		cmp.Compare(m.FlagsSet, other.FlagsSet),
		cmp.Compare(m.FlagsClear, other.FlagsClear),
		cmp.Compare(m.Fragments, other.Fragments),
	)
}
