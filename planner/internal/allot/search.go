package allot

import (
	"context"
	"encoding/binary"
	"slices"
	"sort"

	"github.com/aclpush/aclpush/planner/internal/tree"
)

// Beyond these efforts a search settles for its bound.
const (
	maxWindow = 512
	maxPairs  = 1 << 19
)

func (g *group) solve(ctx context.Context) (Allotment, error) {
	if len(g.limits) == 0 {
		best, _, err := g.pick(ctx, []int{g.items[0].Max})
		return best, err
	}
	r, centre := g.solveDual()
	best, cost, err := g.pick(ctx, centre)
	tolerance := tree.Tolerance(r.scale)
	// No division costs less than both cost and r.bound + proven.
	proven, threshold, window := 0.0, (cost-r.bound)/512, 8
	for err == nil && cost-r.bound > proven+tolerance {
		options, complete := g.options(ctx, r, centre, threshold+tolerance, window)
		counts, found, finished := g.combine(options, threshold+2*tolerance)
		if err = ctx.Err(); err == nil && counts != nil && found < cost {
			best, cost, err = g.pick(ctx, counts)
		}
		switch {
		case complete && finished:
			proven, threshold = threshold, min(8*threshold, cost-r.bound)
		case finished && (window < maxWindow || g.isSimple()):
			window *= 8
		case threshold < cost-r.bound && finished:
			threshold = min(8*threshold, cost-r.bound)
		default:
			if gap := cost - r.bound - proven; gap > tolerance {
				best.Gap = gap
			}
			return best, err
		}
	}
	return best, err
}

// isSimple reports whether the group is two items that use one limit alike, as
// the families of one problem do. For those the search never gives up.
func (g *group) isSimple() bool {
	return len(g.items) == 2 && len(g.limits) == 1 && g.limits[0].Uses[0] == g.limits[0].Uses[1]
}

// option is a point of an item's exact curve. Its reduced cost is how much more it
// costs than the item's optimum, at the relaxation's price.
type option struct {
	count             int
	cost, reducedCost float64
}

// options returns each item's points whose reduced cost is within the threshold.
func (g *group) options(ctx context.Context, r relaxation, centre []int, threshold float64, window int) (all [][]option, complete bool) {
	complete = true
	for i, item := range g.items {
		// Outside its own range of prices, an item's Min or Max holds it in place.
		price := min(max(r.prices[i], item.lowPrice), item.highPrice)
		points, whole := item.Curve.Near(ctx, price/item.Weight, threshold/item.Weight, centre[i], window, item.Max)
		var options []option
		for _, point := range points {
			o := option{count: max(point.Count, item.Min), cost: item.Weight * point.Cost}
			o.reducedCost = o.cost - r.costs[i] + r.prices[i]*float64(o.count-r.counts[i])
			if o.count == item.Min {
				options = options[:0]
			}
			options = append(options, o)
		}
		all, complete = append(all, options), complete && whole
	}
	return all, complete
}

// partial is a choice of options for the first items.
type partial struct {
	counts            []int
	cost, reducedCost float64
}

// combine returns the cheapest choice of options that fits, or nil. If finished is
// true, it has looked at all whose total reduced cost is within the threshold.
func (g *group) combine(options [][]option, threshold float64) (counts []int, cost float64, finished bool) {
	start := partial{counts: make([]int, len(g.items))}
	for i, item := range g.items {
		start.counts[i] = item.Min
	}
	partials, last := []partial{start}, len(options)-1
	finished = true
	for i, choices := range options[:last] {
		if keep := max(1, maxPairs/max(1, len(choices))); len(partials) > keep {
			sort.SliceStable(partials, func(a, b int) bool { return partials[a].reducedCost < partials[b].reducedCost })
			partials, finished = partials[:keep], false
		}
		partials = g.extend(partials, i, choices, threshold)
	}
	// More filters never cost more, so the last item takes the most that fit.
	for _, p := range partials {
		fitting := sort.Search(len(options[last]), func(o int) bool {
			p.counts[last] = options[last][o].count
			return !g.fits(p.counts)
		})
		if fitting == 0 {
			continue
		}
		if o := options[last][fitting-1]; counts == nil || p.cost+o.cost < cost {
			p.counts[last] = o.count
			counts, cost = p.counts, p.cost+o.cost
		}
	}
	return counts, cost, finished
}

// extend adds an item to the partials, and keeps the cheapest for each use of
// the limits.
func (g *group) extend(partials []partial, item int, options []option, threshold float64) (longer []partial) {
	byUse := map[string]int{}
	var key []byte
	for _, p := range partials {
		for _, o := range options {
			if p.counts[item] = o.count; p.reducedCost+o.reducedCost > threshold || !g.fits(p.counts) {
				continue
			}
			key = key[:0]
			for _, limit := range g.limits {
				key = binary.AppendUvarint(key, uint64(limit.Used(p.counts)))
			}
			index, seen := byUse[string(key)]
			if !seen {
				index, byUse[string(key)], longer = len(longer), len(longer), append(longer, partial{})
			}
			if !seen || p.cost+o.cost < longer[index].cost {
				longer[index] = partial{slices.Clone(p.counts), p.cost + o.cost, p.reducedCost + o.reducedCost}
			}
		}
	}
	return longer
}
