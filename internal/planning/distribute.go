package planning

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/journal/record"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

// Member is a device that is a router of a topology.
type Member struct {
	Device      Device
	Attachments []Attachment
	Expected    map[models.List]record.Expectation
}

// Distribute solves a dist-flooding policy over all its routers, and keeps each
// one's share for Plan, which it must precede. A router without a member gets no
// filters. What any router depends on is protected on all, as its traffic may
// pass through them.
func (s *Selector) Distribute(ctx context.Context, policy *Policy, routers []distributed.Router, members map[string]Member) (warnings []string, err error) {
	sources := s.sources[policy.Name]
	base := (&use{policy: policy, sources: &Sources{Protected: sources.Protected}, families: []models.Family{models.IPv4, models.IPv6}}).problem(nil)
	base.MaxFilters, base.IPv6Width, base.Slack = 0, 0, policy.Slack
	routers = slices.Clone(routers)
	for i := range routers {
		router := &routers[i]
		member, ok := members[router.Name]
		if !ok {
			router.MaxFilters = 0
			continue
		}
		b, err := s.newRoom(member.Device, member.Attachments, member.Expected)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", router.Name, err)
		}
		b.confine(router, policy)
		// A block takes its sources off the links from this router on. What is unblocked
		// anywhere may pass through any other router.
		if at := slices.IndexFunc(b.uses, func(u *use) bool { return u.policy == policy }); at >= 0 {
			u := b.uses[at]
			if blocked := u.blocked(); len(blocked) > 0 {
				router.Bad, router.Good = blocked.RemoveFrom(router.Bad), blocked.RemoveFrom(router.Good)
			}
			for _, span := range u.verdict.Unblocked {
				base.Protected.AddRange(span.First, span.Last, models.Unweighted)
			}
		}
		if profile := b.hardware.profile; profile != nil {
			base.LongestIPv6 = budget.Tighter(base.LongestIPv6, profile.LongestIPv6)
		}
		for _, prefix := range b.own {
			base.Protected.AddPrefix(prefix, models.Unweighted)
		}
	}
	result, err := distributed.Solve(ctx, base, routers)
	if err != nil {
		return nil, err
	}
	sources.Shares = make(map[string]selection.Result)
	for _, router := range result.Routers {
		// The cost and its bound are the whole network's.
		sources.Shares[router.Name] = selection.Result{
			Filters: router.Filters, IPv4: router.IPv4, IPv6: router.IPv6,
			Cost: result.Cost, LowerBound: result.LowerBound, Optimal: result.Optimal,
		}
	}
	return result.Warnings, nil
}

// confine turns a router's entries into filters, and lowers them to what its
// hardware has room for once the other policies there have their floors.
func (b *room) confine(router *distributed.Router, policy *Policy) {
	at := slices.IndexFunc(b.uses, func(u *use) bool { return u.policy == policy })
	if at < 0 || len(b.uses[at].families) == 0 {
		router.MaxFilters = 0
		return
	}
	pools := slices.Clone(b.pools)
	for i, claim := range b.claims {
		for _, c := range claim.Charges {
			if i != at {
				pools[c.Pool].Entries -= claim.Floor * c.Entries
			}
		}
	}
	claim := b.claims[at]
	router.MaxFilters = min(router.MaxFilters, cmp.Or(policy.MaxEntries, router.MaxFilters))
	*router = policy.Scope().Router(*router)
	router.MaxFilters = min(router.MaxFilters, cmp.Or(policy.MaxFilters, router.MaxFilters))
	if router.MaxFilters > 0 {
		b.uses[at].lower(&router.MaxFilters, &router.MaxIPv4, &router.MaxIPv6, router.IPv6Width)
		router.MaxFilters = max(router.MaxFilters, 0)
	}
	router.MaxIPv4, router.MaxIPv6 = budget.Tighter(router.MaxIPv4, claim.Problem.MaxIPv4), budget.Tighter(router.MaxIPv6, claim.Problem.MaxIPv6)
	router.Previous = claim.Problem.Previous
	for family, limit := range map[models.Family]*int{models.IPv4: &router.MaxIPv4, models.IPv6: &router.MaxIPv6} {
		if !b.uses[at].solves(family) {
			*limit = selection.NoFilters
		}
	}
	// One budget covers both families, so every filter is charged as the dearest.
	for _, c := range claim.Charges {
		pool := pools[c.Pool]
		router.MaxFilters = min(router.MaxFilters, pool.Entries/c.Entries)
		if masks := pool.Masks / c.Entries; pool.PatternsPerMask > 0 {
			router.MaxMasks, router.PatternsPerMask = selection.Cap(min(cmp.Or(router.MaxMasks, masks), masks)), pool.PatternsPerMask
		}
	}
}
