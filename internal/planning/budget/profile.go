package budget

import (
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// Copies is how often a pool holds an ACL while it is edited.
func Copies(profile *tcamprofiles.Profile) int {
	if profile != nil && profile.DoubleCopy {
		return 2
	}
	return 1
}

// Taken returns what so many entries that are not ours take at the least.
func Taken(profile *tcamprofiles.Profile, entries int) tcamprofiles.Usage {
	if profile.PatternsPerMask == 0 {
		return tcamprofiles.Usage{Entries: entries}
	}
	return tcamprofiles.Usage{Entries: entries, Masks: ceilDiv(entries, profile.PatternsPerMask)}
}

// Charge returns how many TCAM entries one of a solver's filters takes. The solvers
// count masks as if all entries shared them, so one that cannot is charged a whole mask.
func (s Scope) Charge(family models.Family, profile *tcamprofiles.Profile, pricing models.MatchPricing) (entries int) {
	for _, entry := range s.Entries(models.Filter{Prefix: family.Any()}) {
		cost := pricing.Entries(entry.Match)
		if cost > 1 {
			cost *= max(profile.PatternsPerMask, 1)
		}
		entries += cost
	}
	return entries * profile.Width(family)
}

// free returns what the first pool of an otherwise idle device has for filters, and the
// entries of IPv6's own pool. It leaves room for the system's entries, the implicit ones,
// both families' final permits, the markers of matches, and the copy that an update needs.
func (s Scope) free(profile *tcamprofiles.Profile) (first tcamprofiles.Usage, ipv6 int) {
	copies, system := Copies(profile), Taken(profile, profile.SystemEntries)
	fixed := func(f models.Family) int { return (profile.Overhead(f) + 1 + len(s.Services)) * profile.Width(f) }
	taken := fixed(models.IPv4)
	switch profile.IPv6Pool {
	case tcamprofiles.SamePool:
		taken += fixed(models.IPv6)
	case tcamprofiles.OwnPool:
		ipv6 = profile.IPv6Entries/copies - fixed(models.IPv6)
	default:
	}
	return tcamprofiles.Usage{Entries: (profile.Entries-system.Entries)/copies - taken, Masks: (profile.Masks-system.Masks)/copies - taken}, ipv6
}

// Fit limits the problem to what a pool of an otherwise idle device holds, and
// returns that number of entries.
func (s Scope) Fit(p *selection.Problem, profile *tcamprofiles.Profile) (entries int) {
	pricing := profile.Pricing(nil, s.Services...)
	ipv4, ipv6 := max(s.Charge(models.IPv4, profile, pricing), 1), max(s.Charge(models.IPv6, profile, pricing), profile.Width(models.IPv6))
	free, ownPool := s.free(profile)
	entries = free.Entries
	switch filters := selection.Cap(entries / ipv4); {
	case profile.IPv6Pool == tcamprofiles.OwnPool:
		p.MaxIPv4, p.MaxIPv6 = filters, selection.Cap(ownPool/ipv6)
	case profile.IPv6Pool == tcamprofiles.Software:
		p.MaxIPv4, p.MaxIPv6 = filters, selection.NoFilters
	case len(p.Bad.V6) == 0:
		p.MaxIPv4 = filters
	case p.MaxFilters != 0 && p.MaxFilters*max(ipv4, ipv6) <= entries:
		// The user's own budget fits, whichever family takes it.
	default:
		p.MaxFilters, p.IPv6Width = Tighter(p.MaxFilters, filters), ceilDiv(ipv6, ipv4)
	}
	p.LongestIPv6 = profile.LongestIPv6
	if profile.PatternsPerMask > 0 && p.MaxMasks == 0 {
		p.MaxMasks, p.PatternsPerMask, p.IPv6MaskWidth = max(1, free.Masks/ipv4), profile.PatternsPerMask, ceilDiv(ipv6, ipv4)
	}
	return max(entries, 0)
}
