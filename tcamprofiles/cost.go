package tcamprofiles

import "github.com/aclpush/aclpush/models"

// Usage is an amount of TCAM. Masks is zero on hardware that shares none.
type Usage struct {
	Entries int `json:"entries"`
	Masks   int `json:"masks,omitempty"`
}

// Width returns the number of entries that one rule of the family takes.
func (p Profile) Width(family models.Family) int {
	if family == models.IPv6 {
		return p.IPv6Width
	}
	return 1
}

// Overhead returns the number of rules that the device adds to each copy of an ACL.
func (p Profile) Overhead(family models.Family) int {
	if family == models.IPv6 {
		return p.ImplicitIPv6
	}
	return p.ImplicitIPv4
}

// Pricing returns how matches are charged in an ACL that has these lines and rules
// with these further matches.
//
// Which ranges keep their registers when there are too many is the device's choice,
// so then all are charged as expanded. An opaque line that takes several entries is
// taken to hold a register.
func (p Profile) Pricing(lines []models.Line, more ...models.Match) models.MatchPricing {
	ranges, opaque := make(map[models.Match]bool), 0
	note := func(m models.Match) {
		if m.Features()&models.MatchPortRanges == 0 {
			return
		}
		for _, side := range [2]models.Match{{SourcePorts: m.SourcePorts}, {DestinationPorts: m.DestinationPorts}} {
			if side.Features()&models.MatchPortRanges != 0 {
				ranges[side] = true
			}
		}
	}
	for _, line := range lines {
		if !line.Entry.Match.IsZero() {
			note(line.Entry.Match)
		} else if line.Cost > 1 {
			opaque++
		}
	}
	for _, match := range more {
		note(match)
	}
	return models.MatchPricing{ExpandsRanges: len(ranges)+opaque > p.RangeRegisters, FragmentEntry: p.FragmentEntry}
}

// mask stands for the bits that a rule looks at.
type mask struct {
	source, destination int
	match               models.Match
}

// maskOf keeps of a match only which fields it reads. Each range has a bit of its own.
func maskOf(entry models.Entry) mask {
	m := entry.Match
	m.Protocol, m.Fragments = min(m.Protocol, 1), min(m.Fragments, 1)
	m.FlagsSet, m.FlagsClear = m.FlagsSet|m.FlagsClear, 0
	for _, ports := range [2]*models.PortRange{&m.SourcePorts, &m.DestinationPorts} {
		if ports.IsSingle() {
			*ports = models.Port(0)
		}
	}
	return mask{entry.Source.Bits(), entry.Destination.Bits(), m}
}

// Cost returns what one copy of acl takes, overhead included.
//
// Lines share a mask only while they follow each other, have equal prefix
// lengths and match on the same fields. Nothing is known of the masks of an opaque
// line, an implicit rule or a rule that takes several entries,
// so each of their entries is charged a mask of its own.
func (p Profile) Cost(acl models.ACL) Usage {
	rules := p.Overhead(acl.Family)
	masks := rules
	pricing := p.Pricing(acl.Lines)
	var open mask
	room := 0 // patterns left under the open mask
	for _, line := range acl.Lines {
		cost := max(line.Cost, 1)
		if !line.Entry.Match.IsZero() {
			cost = pricing.Entries(line.Entry.Match)
		}
		rules += cost
		if line.Entry.IsZero() || cost > 1 {
			masks += cost
			room = 0
			continue
		}
		if next := maskOf(line.Entry); room <= 0 || next != open {
			masks++
			open, room = next, p.PatternsPerMask
		}
		room--
	}
	if p.PatternsPerMask == 0 {
		masks = 0
	}
	return Usage{Entries: rules * p.Width(acl.Family), Masks: masks * p.Width(acl.Family)}
}
