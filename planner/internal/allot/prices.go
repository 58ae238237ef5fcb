package allot

import (
	"math"
	"slices"

	"github.com/aclpush/aclpush/planner/internal/tree"
)

// subproblem is an item as prices see it: the convex hull of its curve, cut off at
// Min and Max, with weighted costs.
type subproblem struct {
	Item
	atMin, atMax tree.Point
	// Between these prices the item takes more than Min and less than Max.
	lowPrice, highPrice float64
}

func (s *subproblem) findEnds() {
	high, atMin := s.Curve.Tangent(s.Min)
	low, atMax := s.Curve.Tangent(s.Max)
	s.highPrice, s.atMin = s.Weight*high, tree.Point{Count: s.Min, Cost: s.Weight * atMin}
	s.lowPrice, s.atMax = s.Weight*low, tree.Point{Count: s.Max, Cost: s.Weight * atMax}
}

// optimum returns the item's cheapest point at a price per filter.
func (s *subproblem) optimum(price float64) tree.Point {
	switch {
	case price >= s.highPrice:
		return s.atMin
	case price <= s.lowPrice:
		return s.atMax
	}
	point := s.Curve.At(price / s.Weight)
	switch {
	case point.Count <= s.Min:
		return s.atMin
	case point.Count >= s.Max:
		return s.atMax
	}
	return tree.Point{Count: point.Count, Cost: s.Weight * point.Cost}
}

// relaxation is the items' optima at some prices for the limits.
type relaxation struct {
	// prices are per filter of each item; costs are of its optimum.
	prices, costs []float64
	counts        []int
	// bound is at most the cost of any division that fits. Its rounding error
	// is in proportion to scale.
	bound, scale float64
}

func (g *group) relaxAt(limitPrices []float64) relaxation {
	n := len(g.items)
	r := relaxation{prices: make([]float64, n), costs: make([]float64, n), counts: make([]int, n)}
	for i := range g.items {
		for j, limit := range g.limits {
			r.prices[i] += limitPrices[j] * float64(limit.Uses[i])
		}
		optimum := g.items[i].optimum(r.prices[i])
		r.counts[i], r.costs[i] = optimum.Count, optimum.Cost
		r.bound, r.scale = r.bound+optimum.Cost, r.scale+math.Abs(optimum.Cost)
	}
	for j, limit := range g.limits {
		r.bound += limitPrices[j] * float64(limit.Used(r.counts)-limit.Size)
		r.scale += limitPrices[j] * float64(limit.Size)
	}
	return r
}

// solveDual returns the relaxation with the best bound, and counts near it that fit.
func (g *group) solveDual() (relaxation, []int) {
	for i := range g.items {
		g.items[i].findEnds()
	}
	if len(g.limits) > 1 {
		return g.generateColumns()
	}
	limit := g.limits[0]
	within, over := g.relaxAt([]float64{math.MaxFloat64 / 0x1p64}), g.relaxAt([]float64{0})
	if g.fits(over.counts) {
		return over, over.counts
	}
	for {
		saved := 0.0
		for i := range g.items {
			saved += within.costs[i] - over.costs[i]
		}
		low, high := limit.Used(within.counts), limit.Used(over.counts)
		r := g.relaxAt([]float64{max(0, saved/float64(high-low))})
		switch used := limit.Used(r.counts); {
		case used <= low || used >= high:
			return r, g.fill(within.counts, over.counts)
		case used <= limit.Size:
			within = r
		default:
			over = r
		}
	}
}

// fill raises counts toward wanted as far as the limits allow.
func (g *group) fill(counts, wanted []int) []int {
	counts = slices.Clone(counts)
	for i := range counts {
		counts[i] += min(max(0, wanted[i]-counts[i]), Spare(g.limits, counts, i))
	}
	return counts
}

// generateColumns prices several limits by column generation: a linear program mixes
// the optima seen so far, and its dual prices draw new ones.
func (g *group) generateColumns() (relaxation, []int) {
	const maxRounds = 200
	optima := make([][]tree.Point, len(g.items))
	best := g.relaxAt(make([]float64, len(g.limits)))
	var counts []int
	for r, round := best, 0; round < maxRounds; round++ {
		fresh := false
		for i := range optima {
			if optimum := (tree.Point{Count: r.counts[i], Cost: r.costs[i]}); !slices.Contains(optima[i], optimum) {
				optima[i], fresh = append(optima[i], optimum), true
			}
		}
		if !fresh {
			break
		}
		var prices []float64
		prices, counts = g.solveMaster(optima)
		if r = g.relaxAt(prices); r.bound >= best.bound {
			best = r
		}
	}
	mins := make([]int, len(g.items))
	for i, item := range g.items {
		mins[i] = item.Min
	}
	return best, g.fill(mins, counts)
}

// solveMaster returns the limits' prices and the items' counts, rounded down, in the
// best fractional mix of the optima.
func (g *group) solveMaster(optima [][]tree.Point) (prices []float64, counts []int) {
	// A column is the step from one optimum of an item to its next.
	var steps []column
	var owners []int
	room := make([]float64, len(g.limits))
	counts = make([]int, len(g.items))
	for i, item := range g.items {
		counts[i] = item.Min
		slices.SortFunc(optima[i], func(a, b tree.Point) int { return a.Count - b.Count })
		from := item.atMin
		for _, to := range optima[i] {
			if length := float64(to.Count - from.Count); length > 0 {
				step := column{gain: (from.Cost - to.Cost) / length, most: length}
				for _, limit := range g.limits {
					step.uses = append(step.uses, float64(limit.Uses[i]))
				}
				steps, owners, from = append(steps, step), append(owners, i), to
			}
		}
	}
	for j, limit := range g.limits {
		room[j] = float64(limit.Size - limit.Used(counts))
	}
	amounts, prices := pack(steps, room)
	for s, amount := range amounts {
		counts[owners[s]] += int(amount + 1e-6)
	}
	return prices, counts
}
