package sharing

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
)

// part is what gets a number of filters: one family of a plain claim, or all of
// any other, whose curve is known only where it was sampled.
type part struct {
	allot.Item
	claim *claim
	// exact is a plain part's curve, and family its family.
	exact  *tree.Curve
	family int
	// optimistic is never above the true curve. Item.Curve is never below it.
	optimistic allot.Item
	// installed and count are the filters that the part has, and is granted.
	installed, count int
}

// use returns the least and the most entries of a pool that a filter takes.
func (p *part) use(pool int) (least, most int) {
	use := p.claim.uses[pool]
	switch {
	case p.exact != nil:
		return use[p.family], use[p.family]
	case p.claim.active[0] && p.claim.active[1]:
		return min(use[0], use[1]), max(use[0], use[1])
	}
	return use[0] + use[1], use[0] + use[1]
}

func (c *claim) isPlain() bool {
	return c.Problem.Mode != selection.Flooding && !c.Problem.Exceptions && c.Problem.MaxMasks == 0
}

func (c *claim) makeParts(ctx context.Context, pools []Pool) error {
	if !c.isPlain() {
		return c.sample(ctx, pools)
	}
	p := c.Problem
	input := tree.Input{
		Bad: p.Bad, Good: p.Good, Protected: p.Protected, NoGuards: p.NoGuards, Wide: p.Wide, LongestIPv6: p.LongestIPv6,
		BadWeight: p.BadWeight, GoodWeight: p.GoodWeight, UnlistedWeight: p.UnlistedWeight,
	}
	objective := tree.Objective{MissWeight: 1}
	if p.Mode == selection.BlockAll {
		objective.MissWeight = math.Inf(1)
	}
	caps, installed := [2]int{allot.Room(p.MaxIPv4), allot.Room(p.MaxIPv6)}, tree.CountByFamily(p.Previous)
	for i, family := range models.Families() {
		t, err := tree.Build(input, family)
		if err != nil {
			return err
		}
		curve := tree.NewCurve(t, objective)
		if curve.Least.Count > caps[i] {
			return &selection.BudgetError{Least: curve.Least.Count, Family: family}
		}
		item := allot.Item{Curve: curve, Weight: c.Priority, Min: curve.Least.Count, Max: caps[i]}
		c.parts = append(c.parts, &part{Item: item, claim: c, exact: curve, family: i, installed: installed[i]})
	}
	return c.raiseToFloor(ctx)
}

// raiseToFloor sets each family's Min to what it takes of the floor.
func (c *claim) raiseToFloor(ctx context.Context) error {
	v4, v6 := c.parts[0], c.parts[1]
	own := allot.Limit{Size: allot.Room(c.Problem.MaxFilters), Uses: []int{1, max(1, c.Problem.IPv6Width)}}
	if least := own.Used([]int{v4.Min, v6.Min}); least > own.Size {
		return &selection.BudgetError{Least: least}
	}
	if c.Floor > v4.Min+v6.Min {
		alone, err := allot.Solve(ctx, []allot.Item{v4.Item, v6.Item}, []allot.Limit{own, {Size: c.Floor, Uses: []int{1, 1}}})
		if err != nil {
			return err
		}
		v4.Min, v6.Min = len(alone.Picks[0].Nodes), len(alone.Picks[1].Nodes)
	}
	v4.optimistic, v6.optimistic = v4.Item, v6.Item
	return nil
}

// samples is about how many budgets a claim is solved for. Up to there, that
// is every budget.
const samples = 32

// sample solves a claim that is not plain at budgets up to all that it could get.
func (c *claim) sample(ctx context.Context, pools []Pool) error {
	whole := &part{claim: c, installed: len(c.Problem.Previous)}
	most := allot.Room(c.Problem.MaxFilters)
	for i, pool := range pools {
		if least, _ := whole.use(i); least > 0 {
			most = min(most, pool.Entries/least)
		}
	}
	// Budgets count filters here. Own caps that weigh IPv6 more are kept when the
	// claim is solved, and leaving them out can only lower the bound.
	p := c.Problem
	p.Previous, p.MaxChanges, p.IPv6Width, p.MaxFilters = nil, 0, 1, selection.Cap(most)
	best, err := selection.Solve(ctx, p)
	if err != nil {
		return err
	}
	least, err := leastBudget(ctx, p)
	if err != nil {
		return err
	}
	top := len(best.Filters)
	least = min(least, top)
	points, err := selection.Curve(ctx, p, spread(least, top, c.Floor))
	if err != nil {
		return err
	}
	// Any budget beyond the last sample can do no better than the best of all.
	points[len(points)-1] = selection.Point{Budget: top, Feasible: true, Cost: best.Cost, LowerBound: best.LowerBound}
	var known, bounds []tree.Point
	from := least
	for _, point := range points {
		if point.Feasible {
			known = append(known, tree.Point{Count: point.Budget, Cost: point.Cost})
			bounds = append(bounds, tree.Point{Count: from, Cost: point.LowerBound})
			from = point.Budget + 1
		}
	}
	floor := min(c.Floor, top)
	whole.Item = allot.Item{Curve: allot.NewTable(known), Weight: c.Priority, Min: max(known[0].Count, floor), Max: most}
	whole.optimistic = allot.Item{Curve: allot.NewTable(bounds), Weight: c.Priority, Min: max(least, floor), Max: most}
	c.parts = []*part{whole}
	return nil
}

// leastBudget solves with a budget of no filters, and reads the refusal.
func leastBudget(ctx context.Context, p selection.Problem) (int, error) {
	if p.Mode == selection.BlockSome {
		return 0, nil
	}
	p.MaxFilters, p.MaxMasks = selection.NoFilters, 0
	_, err := selection.Solve(ctx, p)
	if budget, ok := errors.AsType[*selection.BudgetError](err); ok {
		return budget.Least, nil
	}
	if capacity, ok := errors.AsType[*selection.CapacityError](err); ok {
		return capacity.LeastBudget, nil
	}
	return 0, err
}

// spread returns budgets from least to most, closer together at the low end,
// where a curve bends most.
func spread(least, most, floor int) []int {
	budgets := []int{min(max(floor, least), most)}
	for i := range samples + 1 {
		budgets = append(budgets, least+max(min(i, most-least), (most-least)*i*i/(samples*samples)))
	}
	slices.Sort(budgets)
	return slices.Compact(budgets)
}
