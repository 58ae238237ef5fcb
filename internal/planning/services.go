package planning

import (
	"slices"

	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/models"
)

// scope gives the solver's filters the policy's matches.
func (p *PolicyPlan) scope(services budget.Services) {
	p.Services, p.Result = services, services.Apply(p.Result)
}

func (p PolicyPlan) hasMatches() bool {
	return slices.ContainsFunc(p.Result.Filters, func(f models.Filter) bool { return !f.Match.IsZero() })
}

// sparesClients reports whether the filters are exempt from the limit on denied space.
func sparesClients(filters []models.Filter) bool {
	return len(filters) > 0 && !slices.ContainsFunc(filters, func(f models.Filter) bool { return !budget.Services{f.Match}.SparesClients() })
}

func (b *room) mayExcept(u *use) bool {
	if b.device.State.Traits.Editing == models.PrefixSets {
		return b.hardware.profile != nil && b.hardware.profile.Exceptions
	}
	return !slices.ContainsFunc(u.lists, func(list models.List) bool { return list.Ownership == models.Section })
}

// matchesIn returns the matches that a list is to have, or else those that it has.
func (b *room) matchesIn(list models.List) []models.Match {
	for _, u := range b.uses {
		for _, l := range u.layers {
			switch {
			case l.list != list:
			case u.listed.Installed:
				return slices.DeleteFunc(models.MatchesOf(l.base.Entries), models.Match.IsZero)
			default:
				return u.matches()
			}
		}
	}
	return nil
}

// markersOfMatches returns a stand-in for each marker that the lists' matches need.
func (b *room) markersOfMatches(lists []models.List) (lines []models.Line) {
	if b.device.State.Traits.Editing == models.Numbered {
		for _, list := range lists {
			lines = append(lines, make([]models.Line, len(b.matchesIn(list)))...)
		}
	}
	return lines
}

// pricing returns how matches are charged in the list's ACL, whose range registers
// serve its present lines and the new ones of every policy there.
func (b *room) pricing(list models.List) models.MatchPricing {
	var matches []models.Match
	for _, u := range b.uses {
		if slices.ContainsFunc(u.lists, func(other models.List) bool { return other.ACL == list.ACL && other.Family == list.Family }) {
			matches = append(matches, u.matches()...)
		}
	}
	live, _ := b.device.State.ACL(list.ACL, list.Family)
	return b.hardware.profile.Pricing(live.Lines, matches...)
}

// filterCost returns the TCAM entries that one filter takes in the list. One that is not
// solved may have dearer matches than the inventory names, such as those found in traffic.
func (b *room) filterCost(u *use, list models.List) int {
	scope, profile, pricing := u.policy.Scope(), b.hardware.profile, b.pricing(list)
	cost := scope.Charge(list.Family, profile, pricing)
	if u.listed.Installed {
		for _, match := range b.matchesIn(list) {
			if !slices.Contains(scope.Services, match) {
				cost = max(cost, max(len(scope.Services), 1)*scope.Of(match).Charge(list.Family, profile, pricing))
			}
		}
	}
	return cost
}

// filtersOf returns as many of a solver's filters as would take the entries' room.
// Each has room for all of the policy's matches.
func (u *use) filtersOf(entries []models.Entry) (filters []models.Filter) {
	seen := make(map[models.Filter]int)
	for _, filter := range (models.Contents{Entries: entries}).Filters() {
		filter.Match = models.Match{}
		if seen[filter]%max(len(models.Scoped([]models.Filter{filter}, u.policy.Services...)), 1) == 0 {
			filters = append(filters, filter)
		}
		seen[filter]++
	}
	return filters
}
