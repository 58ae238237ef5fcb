package budget

import (
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// Of returns the scope of the filters that have one match.
func (s Scope) Of(match models.Match) Scope { return Scope{s.Victims, Services{match}} }

// LimitMixed is [Scope.Limit] for a problem whose filters each have their own match.
func (s Scope) LimitMixed(p *mixed.Problem, entries int) {
	each, pool, others := s.Of(models.Match{}), len(p.Pools), p.Charges
	if each.PerFilter(models.IPv4) == 0 {
		p.Settings.MaxIPv4 = selection.NoFilters
	}
	if each.PerFilter(models.IPv6) == 0 {
		p.Settings.MaxIPv6 = selection.NoFilters
	}
	if entries == 0 {
		return
	}
	p.Pools = append(slices.Clone(p.Pools), sharing.Pool{Name: "entries", Entries: entries})
	p.Charges = func(match models.Match) (charges []sharing.Charge) {
		if others != nil {
			charges = others(match)
		}
		for _, family := range models.Families() {
			charges = append(charges, sharing.Charge{Pool: pool, Family: family, Entries: each.PerFilter(family)})
		}
		return charges
	}
}

// Pools is [Scope.Fit] for such a problem: it returns the pools of an otherwise idle
// device, IPv4's first, and what a filter takes of them.
func (s Scope) Pools(profile *tcamprofiles.Profile) ([]sharing.Pool, func(models.Match) []sharing.Charge) {
	free, ipv6 := s.free(profile)
	pools := []sharing.Pool{{Name: profile.Name, Entries: max(free.Entries, 0), Masks: free.Masks, PatternsPerMask: profile.PatternsPerMask}}
	// A pool without room keeps IPv6 out of software.
	if profile.IPv6Pool != tcamprofiles.SamePool {
		pools = append(pools, sharing.Pool{Name: profile.Name + " IPv6", Entries: ipv6})
	}
	pricing := profile.Pricing(nil, s.Services...)
	return pools, func(match models.Match) []sharing.Charge {
		return []sharing.Charge{
			{Family: models.IPv4, Entries: s.Of(match).Charge(models.IPv4, profile, pricing)},
			{Pool: len(pools) - 1, Family: models.IPv6, Entries: max(s.Of(match).Charge(models.IPv6, profile, pricing), 1)},
		}
	}
}
