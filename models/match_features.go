package models

import (
	"errors"
	"fmt"
	"strings"
)

// MatchFeatures is a set of the kinds of condition in a [Match].
type MatchFeatures uint16

// The kinds of condition. A match needs every kind that it uses.
const (
	MatchProtocol MatchFeatures = 1 << iota
	MatchPorts
	// MatchPortRanges is needed, beside MatchPorts, by a range of several ports.
	MatchPortRanges
	MatchFlagsSet
	MatchFlagsClear
	// MatchECNFlags is needed, beside those two, to name ECE or CWR.
	MatchECNFlags
	MatchFragmentsOnly
	// MatchFragmentsNever is not needed by ports or flags, which imply it.
	MatchFragmentsNever
)

// String names the kinds, between commas.
func (f MatchFeatures) String() string {
	var names []string
	for bit, name := range [...]string{
		"protocols", "ports", "port ranges", "TCP flags that are set", "TCP flags that are clear",
		"the flags ece and cwr", "later fragments", "all but later fragments",
	} {
		if f&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// Features returns the kinds of condition that m uses.
func (m Match) Features() (features MatchFeatures) {
	isRange := func(r PortRange) bool { return !r.IsZero() && !r.IsSingle() }
	for bit, used := range [...]bool{
		m.Protocol != 0, m.hasPorts(), isRange(m.SourcePorts) || isRange(m.DestinationPorts), m.FlagsSet != 0, m.FlagsClear != 0,
		(m.FlagsSet|m.FlagsClear)&(ECE|CWR) != 0, m.Fragments == FragmentsOnly, m.Fragments == FragmentsNever,
	} {
		if used {
			features |= 1 << bit
		}
	}
	return features
}

// MatchSupport is what a device can match in each family, over one transport, such
// that it reads back equal. The zero value is addresses alone, so a driver that
// knows nothing of matches is never given one.
type MatchSupport struct{ IPv4, IPv6 MatchFeatures }

// Lacks returns the kinds of condition that the match needs and the device has not.
func (s MatchSupport) Lacks(match Match, family Family) MatchFeatures {
	if family == IPv4 {
		return match.Features() &^ s.IPv4
	}
	return match.Features() &^ s.IPv6
}

// Check wraps [errors.ErrUnsupported] if the device cannot express an entry's match.
func (s MatchSupport) Check(entries ...Entry) error {
	for _, entry := range entries {
		if entry.Match.IsZero() {
			continue
		}
		if lacking := s.Lacks(entry.Match, entry.Family()); lacking != 0 {
			return fmt.Errorf("the %s match %q cannot be written, as there is no way here to match %s; change the match, or use another transport or format: %w",
				entry.Family(), entry.Match, lacking, errors.ErrUnsupported)
		}
	}
	return nil
}

// CheckChanges is [MatchSupport.Check] for all that the changes would write.
func (s MatchSupport) CheckChanges(changes []Change) error {
	for _, change := range changes {
		err := s.Check(change.After.Entries...)
		for i := 0; i < len(change.Steps) && err == nil; i++ {
			err = s.Check(change.Steps[i].Entry)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", change.List.ACL, err)
		}
	}
	return nil
}
