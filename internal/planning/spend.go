package planning

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// memo computes each key's value once. It is safe for concurrent use.
type memo[T any] struct {
	mu     sync.Mutex
	values map[[sha256.Size]byte]func() T
}

func (m *memo[T]) get(key string, compute func() T) T {
	digest := sha256.Sum256([]byte(key))
	m.mu.Lock()
	value, known := m.values[digest]
	if !known {
		if value = sync.OnceValue(compute); m.values == nil {
			m.values = make(map[[sha256.Size]byte]func() T)
		}
		m.values[digest] = value
	}
	m.mu.Unlock()
	return value()
}

// cache holds what one run has worked out, by the problem.
type cache struct {
	solves      memo[solution]
	comparisons memo[[]comparison]
	splits      memo[split]
	mixed       memo[mixedSolution]
}

type solution struct {
	outcomes []harm.Outcome
	err      error
}

// Solves returns how many distinct problems the selector has solved for its plans.
func (s *Selector) Solves() int {
	s.cache.solves.mu.Lock()
	defer s.cache.solves.mu.Unlock()
	return len(s.cache.solves.values)
}

// problemKey is equal for devices that pose the same problem.
func (b *room) problemKey(pools []sharing.Pool, claims []sharing.Claim) string {
	// Within a run, a policy's name, families and overrides stand for its lists and weights.
	key := fmt.Appendln(nil, pools, b.own)
	for _, u := range b.uses {
		key = fmt.Appendln(key, u.policy.Name, u.families, u.blocked(), u.verdict.Unblocked)
	}
	for _, claim := range claims {
		p := claim.Problem
		key = fmt.Appendln(key, claim.Name, claim.Charges, p.MaxFilters, p.MaxIPv4, p.MaxIPv6, p.LongestIPv6, p.Exceptions, p.MaxChanges, p.Previous)
	}
	return string(key)
}

func (c *cache) divide(ctx context.Context, b *room, pools []sharing.Pool, claims []sharing.Claim) ([]harm.Outcome, error) {
	found := c.solves.get(b.problemKey(pools, claims), func() solution {
		outcomes, err := b.solve(ctx, pools, claims)
		return solution{outcomes, err}
	})
	return found.outcomes, found.err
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
		plans[i] = PolicyPlan{Name: u.policy.Name, Mode: u.policy.Mode, Problem: b.claims[i].Problem, Blocks: len(u.drafted()), Result: selection.Result{Filters: []models.Filter{}, Optimal: true}}
		switch {
		case u.policy.Mode == selection.DistFlooding && u.listed.Bad.Len() > 0:
			share, ok := u.listed.Shares[b.device.Name]
			if !ok {
				return nil, fmt.Errorf("policy %s: its topology has no router named %s", u.policy.Name, b.device.Name)
			}
			plans[i].Result = share
			sharing.Spend(pools, b.claims[i].Charges, share.Filters)
		case u.mixed == nil && (u.solves(models.IPv4) || u.solves(models.IPv6)):
			claims, owners = append(claims, b.claims[i]), append(owners, &plans[i])
		}
	}
	if err := s.spendMixed(ctx, b, pools, claims, plans); err != nil || len(claims) == 0 {
		return plans, err
	}
	outcomes, err := s.cache.divide(ctx, b, pools, claims)
	if err != nil {
		return nil, err
	}
	compared := s.cache.comparisons.get(fmt.Sprint(b.problemKey(pools, claims), b.unreserved), func() []comparison { return s.compare(ctx, b, pools, claims, outcomes) })
	for i, result := range resultsOf(outcomes) {
		owners[i].Result, owners[i].compared, owners[i].Passing = result, compared[i], compared[i].passing
		owners[i].Figures = outcomes[i].Figures
		for _, warning := range outcomes[i].Warnings {
			b.warn("policy %s: %s", owners[i].Name, warning)
		}
		owners[i].Problem.MaxFilters = max(len(result.Filters), 1)
	}
	if s.thorough {
		pools, claims = doubled(pools, claims)
		// A heuristic may find nothing within a harm limit, and that must not fail the plan.
		if outcomes, err = s.cache.divide(ctx, b, pools, claims); err != nil && !errors.As(err, new(*harm.LimitError)) {
			return nil, err
		}
		for i, result := range resultsOf(outcomes) {
			result.Filters, result.Warnings = []models.Filter{}, nil
			owners[i].Doubled, owners[i].DoubledExpected = &result, outcomes[i].Expected
		}
	}
	return plans, nil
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
