package planning

import (
	"context"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/journal/record"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// MixedProblem returns what a policy asks of its traffic, whatever the device.
func (p *Policy) MixedProblem(sources *Sources) mixed.Problem {
	problem := mixed.Problem{Traffic: sources.Traffic, Baseline: sources.Baseline, MaxHarm: mixed.DefaultMaxHarm, Priority: p.Priority}
	problem.Cautious, problem.Held = !p.Trigger.IsZero(), sources.Held
	if p.MaxHarm != nil {
		problem.MaxHarm = *p.MaxHarm
	}
	return problem
}

// split is the services that were found in a policy's traffic.
type split struct {
	matches budget.Services
	err     error
}

// findServices comes before the room is known, since that depends on their matches.
func (s *Selector) findServices(b *room, u *use, expected map[models.List]record.Expectation) error {
	p := u.policy.MixedProblem(u.listed)
	p.Support, p.Permits = b.device.State.Traits.Matches, u.mayExcept
	for _, l := range u.layers {
		p.Settings.Previous = append(p.Settings.Previous, l.previous(expected)...)
	}
	found := s.cache.splits.get(fmt.Sprint(u.policy.Name, p.Support, models.MatchesOf(models.Entries(p.Settings.Previous, nil))), func() split {
		matches, err := mixed.Matches(p)
		return split{matches, err}
	})
	u.mixed, u.found = &p, found.matches
	return found.err
}

// matches returns those that the policy's entries are to have.
func (u *use) matches() []models.Match {
	if u.mixed != nil {
		return slices.DeleteFunc(slices.Clone(u.found), models.Match.IsZero)
	}
	return u.policy.Services
}

type mixedSolution struct {
	mixed.Outcome
	err error
}

// spendMixed solves the policies that have traffic, in turn, and charges them to the
// pools. Each leaves the rivals what they would get in a division with it.
func (s *Selector) spendMixed(ctx context.Context, b *room, pools []sharing.Pool, rivals []sharing.Claim, plans []PolicyPlan) error {
	for i, u := range b.uses {
		if u.mixed == nil {
			continue
		}
		p := b.mixedProblem(i, pools, rivals)
		key := fmt.Sprint(b.problemKey(pools, append(slices.Clone(rivals), b.claims[i])), p.Support, p.Permits, p.Settings.Previous, p.Charges(models.Match{}), b.pricings(u))
		solved := s.cache.mixed.get(key, func() mixedSolution {
			outcome, err := mixed.Solve(ctx, p)
			return mixedSolution{outcome, err}
		})
		if solved.err != nil {
			return fmt.Errorf("policy %s: %w", u.policy.Name, solved.err)
		}
		plans[i].Result, plans[i].Found = solved.Result, append([]mixed.Service{}, solved.Services...)
		plans[i].Figures = harm.Figures{Expected: &solved.Expected, Limit: &harm.Limit{MaxHarm: p.MaxHarm}}
		for _, match := range u.found {
			own := slices.DeleteFunc(slices.Clone(solved.Result.Filters), func(f models.Filter) bool { return f.Match != match })
			sharing.Spend(pools, b.chargesOf(i, match), own)
		}
	}
	return nil
}

// mixedProblem also takes from the pools what the policy's blocks may need.
func (b *room) mixedProblem(i int, pools []sharing.Pool, rivals []sharing.Claim) mixed.Problem {
	u := b.uses[i]
	p := *u.mixed
	previous := p.Settings.Previous
	p.Settings, p.Pools, p.Rivals = b.claims[i].Problem, pools, rivals
	p.Settings.Previous, p.Settings.Slack, p.Settings.MaxChanges = previous, u.policy.Slack, u.policy.MaxChanges
	p.Charges = func(match models.Match) []sharing.Charge { return b.chargesOf(i, match) }
	if !u.solves(models.IPv4) {
		p.Settings.MaxIPv4 = selection.NoFilters
	}
	if !u.solves(models.IPv6) {
		p.Settings.MaxIPv6 = selection.NoFilters
	}
	// A block inside one of our permits is repeated for that match.
	var repeats []models.Filter
	for _, match := range u.matches() {
		if p.Permits || u.policy.Exceptions {
			repeats = append(repeats, u.drafted()...)
			sharing.Spend(pools, b.chargesOf(i, match), u.drafted())
			u.lower(&p.Settings.MaxFilters, &p.Settings.MaxIPv4, &p.Settings.MaxIPv6, 1)
		}
	}
	// The claim has turned a cap on entries into one on filters of a single family.
	entries := u.policy.MaxEntries
	if entries > 0 {
		entries = selection.Cap(entries - len(u.policy.Scope().Entries(append(repeats, u.drafted()...)...)))
		p.Settings.MaxFilters = 0
	}
	u.policy.Scope().LimitMixed(&p, entries)
	return p
}

// pricings returns how matches are charged in each family's list.
func (b *room) pricings(u *use) map[models.Family]models.MatchPricing {
	pricings := make(map[models.Family]models.MatchPricing)
	for _, list := range u.lists {
		if b.hardware.profile != nil {
			pricings[list.Family] = b.pricing(list)
		}
	}
	return pricings
}

// chargesOf returns a claim's charges, which are for a filter without a match, for one with it.
func (b *room) chargesOf(i int, match models.Match) []sharing.Charge {
	u, charges := b.uses[i], slices.Clone(b.claims[i].Charges)
	scope, pricings := u.policy.Scope(), b.pricings(u)
	for k := range charges {
		c := &charges[k]
		copies := c.Entries / max(scope.Charge(c.Family, b.hardware.profile, pricings[c.Family]), 1)
		c.Entries = copies * scope.Of(match).Charge(c.Family, b.hardware.profile, pricings[c.Family])
	}
	return charges
}

// closedPorts returns a breach for each port that the changes begin to close. Only a
// person can tell whether the victims serve it.
func closedPorts(policy PolicyPlan, changes []models.Change) (found []string) {
	for _, service := range policy.Found {
		has := func(c models.Contents) bool {
			return slices.ContainsFunc(c.Entries, func(e models.Entry) bool { return e.Match == service.Match })
		}
		if service.ClosesPort && slices.ContainsFunc(changes, func(c models.Change) bool { return c.List.Policy == policy.Name && has(c.After) && !has(c.Before) }) {
			found = append(found, fmt.Sprintf("policy %s would close %s to all new clients, which needs a review", policy.Name, service.Match))
		}
	}
	return found
}
