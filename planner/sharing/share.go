package sharing

import (
	"context"
	"slices"

	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// allocation is the claims whose room is found by allotment.
type allocation struct {
	pools  []Pool
	claims []*claim
	parts  []*part
	// limits are the pools, in order, and then the claims' own budgets.
	limits []allot.Limit
}

// share sets what each claim is granted, and returns a bound on their total cost.
func share(ctx context.Context, pools []Pool, claims []*claim) (bound float64, err error) {
	if err := each(ctx, claims, func(c *claim, ctx context.Context) error { return c.makeParts(ctx, pools) }); err != nil {
		return 0, err
	}
	a := &allocation{pools: pools, claims: claims}
	var items, optimistic []allot.Item
	for _, c := range claims {
		for _, p := range c.parts {
			a.parts, items, optimistic = append(a.parts, p), append(items, p.Item), append(optimistic, p.optimistic)
		}
	}
	a.limits = a.makeLimits(false)
	if err := a.checkLeast(); err != nil {
		return 0, err
	}
	best, err := allot.Solve(ctx, items, a.limits)
	if err != nil {
		return 0, err
	}
	relaxed := best
	if !a.isPlain() {
		if relaxed, err = allot.Solve(ctx, optimistic, a.makeLimits(true)); err != nil {
			return 0, err
		}
	}
	for _, c := range claims {
		c.granted = c.Problem
	}
	if err := a.grant(ctx, best); err != nil {
		return 0, err
	}
	return a.total(relaxed.Picks) - relaxed.Gap, a.divideMasks(ctx)
}

func (a *allocation) isPlain() bool {
	return !slices.ContainsFunc(a.claims, func(c *claim) bool { return !c.isPlain() })
}

func (a *allocation) total(picks []tree.Pick) (cost float64) {
	for i, p := range a.parts {
		cost += p.Weight * picks[i].Cost
	}
	return cost
}

// makeLimits charges a part of two families as the dearer one, or as the
// cheaper if the limits are only to give a bound.
func (a *allocation) makeLimits(optimistic bool) (limits []allot.Limit) {
	for j, pool := range a.pools {
		limit := allot.Limit{Size: min(pool.Entries, allot.Unlimited), Uses: make([]int, len(a.parts))}
		if pool.PatternsPerMask > 0 {
			limit.Size = min(limit.Size, pool.Masks*pool.PatternsPerMask)
		}
		for i, p := range a.parts {
			least, most := p.use(j)
			if limit.Uses[i] = most; optimistic {
				limit.Uses[i] = least
			}
		}
		limits = append(limits, limit)
	}
	for i, p := range a.parts {
		if problem := &p.claim.Problem; p.exact != nil && p.family == 0 && problem.MaxFilters != 0 {
			limit := allot.Limit{Size: allot.Room(problem.MaxFilters), Uses: make([]int, len(a.parts))}
			limit.Uses[i], limit.Uses[i+1] = 1, max(1, problem.IPv6Width)
			limits = append(limits, limit)
		}
	}
	return limits
}

func (a *allocation) counts(of func(*part) int) []int {
	counts := make([]int, len(a.parts))
	for i, p := range a.parts {
		counts[i] = of(p)
	}
	return counts
}

func (a *allocation) checkLeast() error {
	least := a.counts(func(p *part) int { return p.Min })
	for j, pool := range a.pools {
		limit := a.limits[j]
		if limit.Used(least) <= limit.Size {
			continue
		}
		var names []string
		for i, p := range a.parts {
			if limit.Uses[i]*p.Min > 0 {
				names = append(names, p.claim.Name)
			}
		}
		return &PoolError{Pool: pool.Name, Claims: slices.Compact(names), Needed: limit.Used(least), Free: limit.Size}
	}
	return nil
}

// raise moves the chosen parts' counts toward what they want, in turn, as far
// as the limits allow.
func (a *allocation) raise(counts []int, want func(i int, p *part) int) {
	for i, p := range a.parts {
		counts[i] += max(0, min(min(want(i, p), p.Max)-counts[i], allot.Spare(a.limits, counts, i)))
	}
}

// spreadSpare gives what is left to the plain parts, or to the others, about evenly.
func (a *allocation) spreadSpare(counts []int, plain bool) {
	for turns := len(a.parts); turns > 0; turns /= 2 {
		a.raise(counts, func(i int, p *part) int {
			if (p.exact != nil) != plain || plain && !p.claim.active[p.family] {
				return 0
			}
			return counts[i] + allot.Spare(a.limits, counts, i)/turns
		})
	}
}

// grant turns an allotment into the claims' caps.
func (a *allocation) grant(ctx context.Context, best allot.Allotment) error {
	counts, err := a.stableCounts(ctx, best)
	if err != nil {
		return err
	}
	for i, p := range a.parts {
		switch granted := &p.claim.granted; {
		case p.exact == nil:
			granted.MaxFilters = capOf(counts[i])
			if allot.Room(p.claim.Problem.MaxFilters) >= counts[i]*granted.IPv6Width {
				granted.IPv6Width = 1
			}
		case p.family == 0:
			granted.MaxIPv4 = capOf(counts[i])
		default:
			granted.MaxIPv6 = capOf(counts[i])
		}
		p.count = counts[i]
	}
	return nil
}
