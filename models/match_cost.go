package models

import "math/bits"

// MatchPricing is how a TCAM spends entries on a match. With the zero value every
// rule takes one.
type MatchPricing struct {
	// ExpandsRanges is set where a port range is written as aligned blocks of ports.
	ExpandsRanges bool
	// FragmentEntry is set where a rule with ports or flags takes one more entry,
	// for the later fragments that have neither.
	FragmentEntry bool
}

// Entries returns how many TCAM entries a rule with the valid match takes.
func (p MatchPricing) Entries(m Match) int {
	entries := 1
	if p.ExpandsRanges {
		entries = m.SourcePorts.Blocks() * m.DestinationPorts.Blocks()
	}
	if p.FragmentEntry && m.ReadsTransport() {
		entries++
	}
	return entries
}

// Blocks returns how many pairs of value and mask cover r: 1 for one port or for
// 0-1023, 6 for 1024-65535, and 30 at worst.
func (r PortRange) Blocks() (blocks int) {
	for next, end := uint32(r.Low()), uint32(r.High())+1; next < end; blocks++ {
		next += 1 << min(bits.TrailingZeros32(next), bits.Len32(end-next)-1)
	}
	return blocks
}
