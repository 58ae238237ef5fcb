package selection

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// updater looks for a good enough solution that is close to the installed filters.
// It trades cost against changes by a discount on installed filters, which is a
// Lagrange multiplier, and then greedily makes only the changes that are needed.
type updater struct {
	*instance
	// installed is Previous without what has become unsafe, in address order.
	installed []models.Filter
	// maxCost is the most that a solution may cost, tolerance included.
	maxCost, tolerance float64
	// mayPass is the capacity, or the hair more that the solver's rounding allows.
	mayPass float64
}

// candidate is a solution, in address order, that fits the budget.
type candidate struct {
	filters []models.Filter
	score
	// dropped counts the installed filters that it lacks.
	dropped int
}

// update returns the result nearest to Previous that the slack and the cap on
// changes allow, given the best one.
func (in *instance) update(ctx context.Context, best outcome) (Result, error) {
	previous := inAddressOrder(in.Previous)
	u := &updater{instance: in, installed: in.stillSafe(previous)}
	fresh := u.measure(inAddressOrder(best.filters))
	if best.optimal {
		best.bound = fresh.cost
	}
	u.setMaxCost(best.bound, fresh.cost)
	u.mayPass = max(in.Capacity, fresh.passed) + tree.Tolerance(in.Capacity)

	target, err := u.closest(ctx, fresh)
	if err != nil {
		return Result{}, err
	}
	// Slack is for keeping filters, not for doing without any.
	if len(target.filters) == 0 {
		target = fresh
	}
	next := target
	if forced := len(previous) - len(u.installed); in.MaxChanges > 0 && forced+distance(u.installed, target.filters) > in.MaxChanges {
		next = u.measure(u.stepToward(target.filters, in.MaxChanges-forced))
	}
	best.filters, best.optimal = next.filters, best.optimal && u.meetsGoal(next.score) && next.cost <= fresh.cost+u.tolerance
	r := in.result(best)
	kept := common(previous, next.filters)
	r.Added, r.Removed, r.Deferred = len(next.filters)-kept, len(previous)-kept, distance(next.filters, target.filters)
	r.Warnings = append(r.Warnings, u.changeWarnings(r, next.score, len(previous)-len(u.installed))...)
	return r, ctx.Err()
}

func (u *updater) changeWarnings(r Result, s score, unsafe int) (warnings []string) {
	if unsafe > 0 {
		warnings = append(warnings, fmt.Sprintf("protection, the guards or the hardware no longer allow %d of the previous filters", unsafe))
	}
	if changes := r.Added + r.Removed; u.MaxChanges > 0 && changes > u.MaxChanges {
		warnings = append(warnings, fmt.Sprintf("it takes %d changes, not the %d allowed, to reach filters that are safe and fit", changes, u.MaxChanges))
	}
	if r.Deferred > 0 {
		warnings = append(warnings, fmt.Sprintf("the cap of %d changes leaves %d more for later runs", u.MaxChanges, r.Deferred))
	}
	if u.Mode == Flooding && !u.meetsGoal(s) {
		warnings = append(warnings, "with these filters the traffic does not fit the link yet")
	}
	return warnings
}

// setMaxCost measures the slack from the bound, so that it holds against the
// true optimum even where the best known solution is not proven to be one.
func (u *updater) setMaxCost(bound, bestKnown float64) {
	slackBase := bound
	if u.Mode == BlockSome {
		slackBase = -bound
		for _, t := range u.trees {
			if root := t.Root(); root >= 0 {
				slackBase += t.Nodes[root].Bad
			}
		}
	}
	u.tolerance = 4 * tree.Tolerance(bestKnown)
	// While the budget holds all that is wanted, a new source is worth a change.
	if bestKnown == 0 || u.isPlain() && bestKnown <= u.curves[0].Most.Cost+u.curves[1].Most.Cost+u.tolerance {
		slackBase = 0
	}
	u.maxCost = max(bestKnown, bound+u.Slack*slackBase)
	u.maxCost += 4 * tree.Tolerance(u.maxCost)
}

func (u *updater) measure(filters []models.Filter) candidate {
	c := candidate{filters: filters, dropped: len(u.installed) - common(u.installed, filters)}
	ordered := longestFirst(filters)
	for _, t := range u.trees {
		c.add(u.scoreOf(t, t.Tally(ordered)), 1)
		c.passed += t.HeldBack
	}
	return c
}

func (u *updater) meetsGoal(s score) bool {
	return (u.Mode != BlockAll || s.uncovered == 0) && (u.Mode != Flooding || s.passed <= u.mayPass)
}

func (u *updater) accepts(s score) bool { return u.meetsGoal(s) && s.cost <= u.maxCost }

// closest returns an acceptable solution that is near the installed one.
func (u *updater) closest(ctx context.Context, fresh candidate) (candidate, error) {
	near, far := u.dropUseless(u.installed), fresh
	if len(near.filters) == 0 {
		return fresh, nil
	}
	if u.accepts(near.score) && u.fits(usageOf(near.filters)) {
		return near, nil
	}
	if u.isPlain() {
		var err error
		if near, far, err = u.bracket(ctx, near.filters, fresh); err != nil || u.accepts(near.score) {
			return near, err
		}
	}
	// The walk keeps running totals, so its end is measured afresh.
	between := u.dropUseless(u.walk(near, far.filters))
	if u.accepts(between.score) && u.fits(usageOf(between.filters)) && distance(u.installed, between.filters) < distance(u.installed, far.filters) {
		return between, nil
	}
	return far, nil
}

// bracket gives the kept filters a discount, and searches for the one at which the
// best solution stops being acceptable. It returns the solutions on both sides:
// near drops fewer installed filters, and far is acceptable. If near is acceptable
// too, no acceptable solution drops fewer.
func (u *updater) bracket(ctx context.Context, kept []models.Filter, far candidate) (_, _ candidate, err error) {
	// With this discount, keeping one more filter outweighs all the slack.
	near, err := u.discounted(ctx, kept, 2*(u.maxCost-far.cost)+1e-6*(far.cost+u.BadWeight))
	for err == nil && !u.accepts(near.score) && far.dropped > near.dropped {
		var middle candidate
		middle, err = u.discounted(ctx, kept, (near.cost-far.cost)/float64(far.dropped-near.dropped))
		switch {
		case middle.dropped <= near.dropped || middle.dropped >= far.dropped:
			return near, far, err
		case u.accepts(middle.score):
			far = middle
		default:
			near = middle
		}
	}
	return near, far, err
}

func (u *updater) discounted(ctx context.Context, kept []models.Filter, discount float64) (candidate, error) {
	var curves [2]*tree.Curve
	for i, t := range u.trees {
		objective := u.objective()
		objective.Take = make([]float64, len(t.Nodes))
		for id := range t.Nodes {
			objective.Take[id] = t.Nodes[id].Good
		}
		for _, f := range kept {
			if familyIndex(f.Prefix) != i {
				continue
			}
			if id, ok := t.Find(f.Prefix); ok {
				objective.Take[id] -= math.Abs(discount)
			}
		}
		curves[i] = tree.NewCurve(t, objective)
	}
	best, err := u.cheapest(ctx, curves)
	return u.measure(best.filters), err
}

// stillSafe drops the filters that the problem no longer allows. A deny that
// covers a protected address takes its exceptions along.
func (in *instance) stillSafe(filters []models.Filter) (safe []models.Filter) {
	filters = slices.DeleteFunc(slices.Clone(filters), func(f models.Filter) bool {
		t := in.trees[familyIndex(f.Prefix)]
		if f.Prefix.Bits() > t.Longest || f.Prefix.Bits() < t.Shortest {
			return true
		}
		return !in.Exceptions && (f.Action == models.Permit || t.Weigh(f.Prefix).Flags&tree.HasProtected != 0)
	})
	if !in.Exceptions {
		return filters
	}
	for nest := range nests(filters) {
		if top := nest[0].Prefix; !in.trees[familyIndex(top)].TallyIn(top, longestFirst(nest)).DeniesProtected {
			safe = append(safe, nest...)
		}
	}
	return safe
}

// dropUseless drops denies that lie inside others, and those that hurt without
// blocking anything bad, unless the link needs them: slack is not for keeping the
// innocent blocked.
func (u *updater) dropUseless(filters []models.Filter) candidate {
	var needed, useful []models.Filter
	for nest := range nests(filters) {
		if !u.Exceptions {
			nest = nest[:1]
		}
		needed = append(needed, nest...)
		if node := u.trees[familyIndex(nest[0].Prefix)].Weigh(nest[0].Prefix); node.Is(tree.HasBad) || node.Good == 0 {
			useful = append(useful, nest...)
		}
	}
	if c := u.measure(useful); u.Mode != Flooding || u.meetsGoal(c.score) {
		return c
	}
	return u.measure(needed)
}
