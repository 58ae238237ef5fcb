package search

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// maxPasses only ends a search in rounding trouble: the prices settle in a few
// dozen passes, and any prices give a valid bound.
const maxPasses = 200

// dual is the outcome of the search for prices.
type dual struct {
	prices Prices
	bound  float64
	// roundoff is the rounding error to allow for in bound and in reduced costs.
	roundoff float64
	// solutions, mixed by shares, keep to the limits on average and cost the bound.
	solutions []Solution
	shares    []float64
}

// findPrices solves the Lagrangian dual by column generation. The master problem
// mixes the solutions met so far, in fractions, so that the limits hold on average.
// Its dual values are the next prices, and the cheapest solution at those is the
// next column. It ends when the bound is within gap, as a share, of the mix's cost.
// On the way it replaces best, which must fit, with any better solution that fits.
func (pr *Pricer) findPrices(ctx context.Context, best *Solution, hint Prices, gap float64) (dual, error) {
	d := dual{bound: -infinity, solutions: []Solution{*best}}
	if pr.Need > 0 && hint == (Prices{}) {
		hint = pr.guessPrices(*best)
	}
	master := newMaster(pr.column(*best), best.Cost)
	prices, radius := hint, [limits]float64{firstRadius, firstRadius, firstRadius, firstRadius}
	for pass := range maxPasses {
		if err := ctx.Err(); err != nil {
			return d, err
		}
		solution, value := pr.Cheapest(prices)
		if pr.fits(solution) && solution.Cost < best.Cost {
			*best = solution
		}
		roundoff := precision * (math.Abs(value) + prices.Relief*pr.Need + math.Abs(pr.DualOffset(prices)+prices.Relief*pr.Need))
		if bound := value - pr.DualOffset(prices); bound > d.bound {
			d.prices, d.bound, d.roundoff = prices, bound, roundoff
		}
		d.solutions = append(d.solutions, solution)
		master.add(pr.column(solution), solution.Cost)
		next := pr.pricesOf(master.solve())
		if enough := d.bound + d.roundoff + gap*math.Abs(d.bound); min(master.objective(), best.Cost) <= enough || (next == prices && pass > 0) {
			break
		}
		prices = Prices{
			Filter: stabilise(d.prices.Filter, next.Filter, &radius[0]),
			Family: [2]float64{stabilise(d.prices.Family[0], next.Family[0], &radius[1]), stabilise(d.prices.Family[1], next.Family[1], &radius[2])},
			Relief: stabilise(d.prices.Relief, next.Relief, &radius[3]),
		}
	}
	d.shares = master.shares()
	return d, nil
}

const firstRadius = 1.1

// stabilise is box-step stabilisation: it keeps a new price within a factor of the
// best so far, and widens that radius whenever it gets in the way. Early mixes ask
// for wild prices, whose solutions are slow to collect and say little.
func stabilise(best, wanted float64, radius *float64) float64 {
	const unlimited = 100
	limited := min(max(wanted, best / *radius), best**radius)
	if best == 0 || limited == wanted || *radius > unlimited {
		return wanted
	}
	*radius *= *radius
	return limited
}

// BestPrices returns prices whose bound is within a gap of the highest, or
// [ErrInfeasible].
func BestPrices(ctx context.Context, p *Problem, hint Prices, gap float64) (Prices, error) {
	start, err := p.FirstFit(ctx)
	if err != nil {
		return hint, err
	}
	d, err := NewPricer(p).findPrices(ctx, &start, hint, gap)
	return d.prices, err
}

// Estimate returns prices, good to within a gap, for a problem with no need and
// no leaf that must be denied. It also returns a good solution that fits, and the
// relief of the best mix of solutions, which is steadier than that of any one.
func (pr *Pricer) Estimate(ctx context.Context, hint Prices, gap float64) (prices Prices, solution Solution, relief float64) {
	d, err := pr.findPrices(ctx, &solution, hint, gap)
	if err != nil {
		return hint, Solution{}, 0
	}
	for i, share := range d.shares {
		if relief += share * d.solutions[i].Relief; share == 0 {
			continue
		}
		if trimmed := pr.trim(d.solutions[i]); trimmed.Cost < solution.Cost {
			solution = trimmed
		}
	}
	return d.prices, solution, relief
}

// trim keeps as many of a solution's most profitable denies as fit. It still
// pays all the solution's fixed charges.
func (p *Problem) trim(solution Solution) Solution {
	var kept []Filter
	var count [2]int
	for _, filter := range slices.SortedFunc(slices.Values(solution.Filters), func(a, b Filter) int {
		return cmp.Compare(p.Nodes[a.Node].Cost, p.Nodes[b.Node].Cost)
	}) {
		more := count
		if more[p.Family(filter.Node)]++; p.Holds(more) {
			kept, count = append(kept, filter), more
		}
	}
	trimmed := p.Total(kept)
	trimmed.Cost += solution.Cost - p.Total(solution.Filters).Cost
	return trimmed
}

// column returns by what share a solution exceeds each limit.
func (p *Problem) column(solution Solution) (excess [limits]float64) {
	excess[0] = float64(p.Used(solution.Count)-p.Budget) / p.unit(0)
	for family, limit := range p.Caps {
		if p.CapBinds(family) {
			excess[1+family] = float64(solution.Count[family]-limit) / p.unit(1+family)
		}
	}
	if p.Need > 0 {
		excess[3] = (p.Need - solution.Relief) / p.unit(3)
	}
	return excess
}

func (p *Problem) pricesOf(y [limits]float64) Prices {
	return Prices{y[0] / p.unit(0), [2]float64{y[1] / p.unit(1), y[2] / p.unit(2)}, y[3] / p.unit(3)}
}

// unit scales a limit's row, so that filters and bytes are alike to the master.
func (p *Problem) unit(limit int) float64 {
	if size := [limits]float64{float64(p.Budget), float64(p.Caps[0]), float64(p.Caps[1]), p.Need}[limit]; size > 0 {
		return size
	}
	return 1
}
