package search

import (
	"context"
	"math"
	"slices"
)

// Solve returns the best solution that it finds within MaxSteps.
func Solve(ctx context.Context, p *Problem) (Result, error) {
	return SolveFrom(ctx, p, nil, Prices{})
}

// SolveFrom is [Solve] with a head start: filters that keep to the nodes' rules
// and may fit, and the prices of a similar problem.
func SolveFrom(ctx context.Context, p *Problem, filters []Filter, hint Prices) (Result, error) {
	start := p.Total(filters)
	if filters == nil || !p.fits(start) {
		var err error
		if start, err = p.FirstFit(ctx); err != nil {
			return Result{}, err
		}
	}
	pr := NewPricer(p)
	d, err := pr.findPrices(ctx, &start, hint, 0)
	if err != nil {
		return Result{}, err
	}
	if p.Need > 0 && start.Cost > 0 && d.bound <= d.roundoff && p.ChangePenalty == 0 {
		if free, err := p.mostRelief(ctx, true); err == nil && p.fits(free) && free.Cost < start.Cost {
			start = free
		}
	}
	return pr.closeGap(ctx, start, d)
}

// guessPrices is a first guess, from what a solution that fits pays for its relief.
func (p *Problem) guessPrices(solution Solution) Prices {
	reliefPrice := max(0, solution.Cost/solution.Relief)
	return Prices{Relief: reliefPrice, Filter: reliefPrice * p.Need / (4 * float64(p.Budget))}
}

// closeGap narrows the duality gap between a solution that fits and the bound.
// Each round raises the threshold on reduced costs, and widens the beam if the
// last one had to cut anything.
func (pr *Pricer) closeGap(ctx context.Context, best Solution, d dual) (Result, error) {
	costDivisor := pr.costDivisor()
	roundUp := func(bound float64) float64 {
		if costDivisor == 0 {
			return bound
		}
		return math.Ceil((bound-d.roundoff)/costDivisor) * costDivisor
	}
	bound := roundUp(d.bound)
	var f *frontier
	threshold, beamWidth := best.Cost-d.bound, 8
	if price := pr.typicalPrice(d.prices); price > 0 {
		threshold = min(threshold, price)
	}
	for threshold /= 1024; best.Cost > bound+2*d.roundoff; threshold *= 4 {
		if f == nil {
			if f = newFrontier(pr, d); pr.MaxSteps > 0 {
				f.limit = pr.MaxSteps
			}
		}
		// A solution of a higher reduced cost is no better than the best.
		useful := max(0, best.Cost-costDivisor-d.bound)
		threshold = min(threshold, useful)
		if solution, ok := f.best(ctx, threshold+d.roundoff, beamWidth); ok && solution.Cost < best.Cost {
			best = solution
		}
		if err := ctx.Err(); err != nil {
			return Result{}, err
		}
		exhausted := f.dropped == infinity && threshold == useful
		switch {
		case pr.Coarse:
		case exhausted:
			bound = best.Cost
		default:
			bound = max(bound, roundUp(d.bound+min(threshold, f.dropped)))
		}
		// A gap that no one would notice is worth only a little of the search.
		const unnoticed = 5e-4
		if exhausted || f.steps > f.limit/2 || f.steps > f.limit/32 && best.Cost-bound <= unnoticed*math.Abs(bound) {
			break
		}
		if f.dropped < infinity {
			beamWidth *= 2
		}
	}
	if best.Cost <= bound+2*d.roundoff {
		bound = best.Cost
	}
	return Result{best, bound, d.prices}, nil
}

// typicalPrice is about what one filter is worth.
func (p *Problem) typicalPrice(prices Prices) float64 {
	if price := prices.Filter + max(prices.Family[0], prices.Family[1]); price > 0 {
		return price
	}
	return prices.Relief * p.Need / float64(min(p.Budget+1, len(p.Nodes)))
}

// FirstFit returns any solution that fits. With [ErrInfeasible] and no need, it
// returns the smallest solution that keeps to the rules.
func (p *Problem) FirstFit(ctx context.Context) (Solution, error) {
	var solution Solution
	if p.Need > 0 {
		var err error
		if solution, err = p.mostRelief(ctx, false); err != nil {
			return solution, err
		}
	} else if slices.ContainsFunc(p.Nodes, func(n Node) bool { return n.Rule&MustDeny != 0 }) {
		var ok bool
		if solution, ok = p.fewest(); !ok {
			return solution, ErrInfeasible
		}
	}
	if !p.fits(solution) {
		return solution, ErrInfeasible
	}
	return solution, nil
}

// recosted returns p without need or penalty, and with other costs.
func (p *Problem) recosted(change func(*Node)) *Problem {
	other := *p
	other.Nodes, other.Need, other.MaxSteps, other.ChangePenalty, other.Coarse = slices.Clone(p.Nodes), 0, 0, 0, false
	for i := 1; i < len(other.Nodes); i++ {
		change(&other.Nodes[i])
	}
	return &other
}

// fewest returns the smallest solution that keeps to the nodes' rules, if any does.
func (p *Problem) fewest() (Solution, bool) {
	solution, value := NewPricer(p.recosted(func(n *Node) { n.Cost = 0 })).Cheapest(Prices{Filter: 1})
	return p.Total(solution.Filters), value < infinity
}

// MostRelief returns the solution within the budget and caps that drops the most.
func (p *Problem) MostRelief(ctx context.Context) (Solution, error) {
	result, err := Solve(ctx, p.recosted(func(n *Node) { n.Cost = -n.Relief }))
	return p.Total(result.Filters), err
}

// LeastBudget returns the least budget with which the need can be met under the
// same caps, or zero if there is none.
func (p *Problem) LeastBudget(ctx context.Context) (int, error) {
	other := *p
	other.Budget = math.MaxInt32
	solution, err := other.mostRelief(ctx, false)
	if err != nil || !other.fits(solution) {
		return 0, err
	}
	tooFew, enough := -1, p.Used(solution.Count)
	for enough-tooFew > 1 {
		other.Budget = (tooFew + enough) / 2
		if solution, err = other.mostRelief(ctx, false); err != nil {
			return 0, err
		}
		if other.fits(solution) {
			enough = p.Used(solution.Count)
		} else {
			tooFew = other.Budget
		}
	}
	return enough, nil
}

// mostRelief returns a solution that meets the need, if any does. With free set, it
// uses only denies that cost nothing.
func (p *Problem) mostRelief(ctx context.Context, free bool) (Solution, error) {
	other := p.recosted(func(n *Node) {
		if free && n.Cost > 0 {
			n.Rule |= NoDeny
		}
		n.Cost = -n.Relief
	})
	pr := NewPricer(other)
	// A solution that meets the need is mostly one pass away: at this price no more
	// filters pay for themselves than the budget allows.
	total := p.Nodes[p.Roots[0]].Relief + p.Nodes[p.Roots[1]].Relief
	hint := Prices{Filter: total / float64(min(p.Budget, p.Caps[0], p.Caps[1])+1)}
	best, _ := pr.Cheapest(hint)
	if solution := p.Total(best.Filters); p.fits(solution) {
		return solution, nil
	}
	best = Solution{}
	d, err := pr.findPrices(ctx, &best, hint, 0)
	if solution := p.Total(best.Filters); err != nil || p.fits(solution) || !p.relieves(d.roundoff-d.bound) {
		return solution, err
	}
	result, err := pr.closeGap(ctx, best, d)
	return p.Total(result.Filters), err
}
