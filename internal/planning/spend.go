package planning

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// cache holds the solutions of one run.
type cache struct {
	mu     sync.Mutex
	solves map[[sha256.Size]byte]func() ([]selection.Result, error)
}

// Solves returns how many distinct problems the selector has solved.
func (s *Selector) Solves() int {
	s.cache.mu.Lock()
	defer s.cache.mu.Unlock()
	return len(s.cache.solves)
}

// divide solves once for all devices that pose the same problem.
func (c *cache) divide(ctx context.Context, b *room, pools []sharing.Pool, claims []sharing.Claim) ([]selection.Result, error) {
	// Within a run, a policy's name and families stand for its lists and weights.
	digest := sha256.New()
	fmt.Fprintln(digest, pools, b.own)
	for _, u := range b.uses {
		fmt.Fprintln(digest, u.policy.Name, u.families)
	}
	for _, claim := range claims {
		p := claim.Problem
		fmt.Fprintln(digest, claim.Name, claim.Charges, p.MaxFilters, p.MaxIPv4, p.MaxIPv6, p.LongestIPv6, p.Previous)
	}
	key := [sha256.Size]byte(digest.Sum(nil))

	c.mu.Lock()
	solve, known := c.solves[key]
	if !known {
		solve = sync.OnceValues(func() ([]selection.Result, error) {
			division, err := sharing.Divide(ctx, pools, claims)
			return division.Results, err
		})
		if c.solves == nil {
			c.solves = make(map[[sha256.Size]byte]func() ([]selection.Result, error))
		}
		c.solves[key] = solve
	}
	c.mu.Unlock()
	return solve()
}

// spend returns what each of the budget's uses gets. A share of a distributed
// policy was settled across all routers, so it is charged first.
func (s *Selector) spend(ctx context.Context, b *room) ([]PolicyPlan, error) {
	plans := make([]PolicyPlan, len(b.uses))
	pools := slices.Clone(b.pools)
	var (
		claims []sharing.Claim
		owners []*PolicyPlan
	)
	for i, u := range b.uses {
		plans[i] = PolicyPlan{Name: u.policy.Name, Mode: u.policy.Mode, Problem: b.claims[i].Problem, Result: selection.Result{Filters: []models.Filter{}, Optimal: true}}
		switch {
		case u.policy.Mode == selection.DistFlooding && u.sources.Bad.Len() > 0:
			share, ok := u.sources.Shares[b.device.Name]
			if !ok {
				return nil, fmt.Errorf("policy %s: its topology has no router named %s", u.policy.Name, b.device.Name)
			}
			plans[i].Result = share
			charge(pools, b.claims[i].Charges, share.Filters)
		case len(u.families) > 0:
			claims, owners = append(claims, b.claims[i]), append(owners, &plans[i])
		}
	}
	if len(claims) == 0 {
		return plans, nil
	}
	results, err := s.cache.divide(ctx, b, pools, claims)
	if err != nil {
		return nil, err
	}
	for i, result := range results {
		owners[i].Result = result
		owners[i].Problem.MaxFilters = max(len(result.Filters), 1)
	}
	if s.doubled {
		pools, claims = doubled(pools, claims)
		if results, err = s.cache.divide(ctx, b, pools, claims); err != nil {
			return nil, err
		}
		for i, result := range results {
			result.Filters, result.Warnings = []models.Filter{}, nil
			owners[i].Doubled = &result
		}
	}
	return plans, nil
}

func charge(pools []sharing.Pool, charges []sharing.Charge, filters []models.Filter) {
	for _, c := range charges {
		pool := &pools[c.Pool]
		lengths := make(map[int]int)
		for _, filter := range filters {
			if models.FamilyOf(filter.Prefix.Addr()) == c.Family {
				lengths[filter.Prefix.Bits()]++
			}
		}
		for _, count := range lengths {
			pool.Entries = max(pool.Entries-count*c.Entries, 0)
			if per := pool.PatternsPerMask; per > 0 {
				pool.Masks = max(pool.Masks-(count+per-1)/per*c.Entries, 0)
			}
		}
	}
}

func doubled(pools []sharing.Pool, claims []sharing.Claim) ([]sharing.Pool, []sharing.Claim) {
	pools, claims = slices.Clone(pools), slices.Clone(claims)
	for i := range pools {
		pools[i].Entries *= 2
		pools[i].Masks *= 2
	}
	for i := range claims {
		p := &claims[i].Problem
		p.MaxFilters, p.MaxIPv4, p.MaxIPv6 = 2*p.MaxFilters, 2*p.MaxIPv4, 2*p.MaxIPv6
		p.Previous, p.Slack, p.MaxChanges = nil, 0, 0
	}
	return pools, claims
}
