package distributed

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/search"
	"github.com/aclpush/aclpush/planner/selection"
)

// The search's effort counts rounds and steps, not time, so that its result is
// the same on every machine.
const (
	fewestRounds, mostRounds = 3, 30
	// A small network is cheap to solve, so it is repaired after every
	// round, until the repairs have been through repairNodes in all, and tries
	// several routers for each overloaded link.
	repairNodes, mostTries = 500_000, 4
	// Any network is repaired when its prices have settled, and at least this often.
	repairEvery = 6
	// The search ends at the first gap, and goes on while beyond the second.
	closeEnough, tooFar = 0.001, 0.08
	routerSteps         = 1 << 15
)

// search returns the best solution that it finds, if any, and the lower bound. Each
// round solves the routers' subproblems, takes the bound, and moves the multipliers.
// Once those have nearly converged, it repairs the answers into a solution.
func (n *network) search(ctx context.Context) (best solution, bound float64) {
	size := 0
	for _, r := range n.routers {
		size += len(r.nodes)
	}
	repairs := repairNodes / size
	small := repairs > 1
	if n.dualTolerance = 1e-3; small {
		n.dualTolerance = 3e-4
	}
	best.cost = math.Inf(1)
	n.initMultipliers(ctx)
	for round := 1; round <= mostRounds && ctx.Err() == nil; round++ {
		n.setPrices()
		n.setFixedCharges(ctx)
		n.solveSubproblems(ctx, uint32(round*min(repairs, 1)))
		ready := round >= fewestRounds && (repairs > 0 && small || n.converged()) || round%repairEvery == 0
		if round > 1 {
			bound = max(bound, n.lowerBound(ctx))
		}
		if n.updateMultipliers(); !ready {
			continue
		}
		if small {
			n.repairSmall(ctx, best.cost)
		} else {
			n.repairLarge(ctx)
		}
		if found, fits := n.snapshot(); fits && found.cost < best.cost {
			best = found
		}
		if repairs = max(0, repairs-1); best.cost <= bound*(1+closeEnough) || repairs == 0 && best.cost <= bound*(1+tooFar) {
			break
		}
	}
	return best, bound
}

// optimise leaves the best solution that it finds on the routers, and returns the
// lower bound.
func (n *network) optimise(ctx context.Context) (float64, error) {
	if _, fits := n.snapshot(); fits {
		return 0, nil
	}
	best, bound := n.search(ctx)
	if best.byRouter != nil {
		n.restore(best.byRouter)
	} else if err := n.lastResort(ctx); err != nil {
		return 0, errors.Join(ctx.Err(), err)
	}
	for _, r := range n.routers {
		problem := n.problem(r, r.pathNeed())
		r.setTrueCosts()
		n.adopt(r, search.Narrow(&problem, r.chosen, r.masks))
	}
	return bound, ctx.Err()
}

// lastResort has every router drop all that it can, from the victim outward and
// then the other way, and lowers the cost from there if that fits.
func (n *network) lastResort(ctx context.Context) error {
	var fault OverloadError
	for _, sweep := range []func(context.Context, func(*router)){n.outward, n.inward} {
		n.clearFilters()
		sweep(ctx, func(r *router) { n.dropMost(ctx, r) })
		if _, fits := n.snapshot(); fits {
			n.coordinateDescent(ctx)
			return nil
		}
	}
	for _, r := range n.routers {
		if r.overloaded() {
			fault.Links = append(fault.Links, Overload{r.Name, r.load - r.dropped(), r.Capacity})
		}
	}
	// No router can drop more than it could with all sources to itself.
	n.clearFilters()
	for _, r := range n.routers {
		problem := n.problem(r, 0)
		most, err := problem.MostRelief(ctx)
		if err != nil {
			return err
		}
		r.relief = most.Relief
	}
	fault.Proven = slices.ContainsFunc(n.routers, (*router).overloaded)
	return &fault
}

// result measures each router's filters by first match, apart from the search's
// accounts.
func (n *network) result(ctx context.Context, bound float64) (Result, error) {
	measured, errs := make([]selection.Result, len(n.routers)), make([]error, len(n.routers))
	each(ctx, n.routers, func(r *router) {
		p := n.base
		p.Bad, p.Good = r.lists.Bad, r.lists.Good
		measured[r.id-1], errs[r.id-1] = selection.Evaluate(p, r.filters())
	})
	if err := errors.Join(append(errs, ctx.Err())...); err != nil {
		return Result{}, err
	}
	var result Result
	for i, r := range n.routers {
		m := measured[i]
		dropped := (m.IPv4.Blocked+m.IPv6.Blocked)*n.base.BadWeight + (m.IPv4.GoodDenied+m.IPv6.GoodDenied)*n.base.GoodWeight
		if math.Abs(dropped-r.relief) > 1e-9*r.load {
			return Result{}, fmt.Errorf("internal error: the filters of router %q do not drop what the solver counted; please report this", r.Name)
		}
		result.Cost += m.Cost
		result.Routers = append(result.Routers, RouterResult{
			Name: r.Name, Cost: m.Cost, Offered: r.load, Load: max(0, r.load-r.dropped()), Capacity: r.Capacity,
			IPv4: m.IPv4, IPv6: m.IPv6, Filters: m.Filters,
		})
		if changes := r.changes(); n.base.MaxChanges > 0 && len(r.Previous) > 0 && changes > n.base.MaxChanges {
			m.Warnings = append(m.Warnings, fmt.Sprintf("found no filters that fit the links within the cap on changes; these make %d", changes))
		}
		for _, warning := range m.Warnings {
			result.Warnings = append(result.Warnings, r.Name+": "+warning)
		}
	}
	result.LowerBound, result.Optimal = min(bound, result.Cost), result.Cost <= bound*(1+1e-9)
	if result.Optimal {
		result.LowerBound = result.Cost
	}
	return result, nil
}

// filters returns the router's choice in first-match order.
func (r *router) filters() []models.Filter {
	filters := make([]models.Filter, 0, len(r.chosen))
	for _, entry := range models.Entries(r.layout.Filters(r.chosen), nil) {
		filters = append(filters, models.Filter{Prefix: entry.Source, Action: entry.Action})
	}
	return filters
}
