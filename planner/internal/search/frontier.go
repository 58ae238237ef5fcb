package search

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// point is one solution for a subtree.
type point struct {
	reducedCost, cost, relief float64
	count                     int32
	// trace names the solution's filters. Until the point has survived pruning, the
	// solution is the union of trace and other.
	trace, other int32
}

// link is a step in the record of how solutions were made. Trace 0 is no filters.
type link struct {
	kind linkKind
	a, b int32
}

type linkKind uint8

const (
	linkUnion    linkKind = iota // traces a and b
	linkDeny                     // a deny on node a, and trace b
	linkPermit                   // a permit on node a, and trace b
	linkCheapest                 // the cheapest solution of subtree a, inheriting verdict b
)

// usage is the filters and relief of the dual's mix within a subtree.
type usage struct{ count, relief float32 }

// frontier is the dynamic program over all solutions of small reduced cost. Each
// subtree yields its Pareto frontier: the solutions that no other beats in filters,
// cost and relief at once. Where those are too many, it becomes a beam search.
type frontier struct {
	*Pricer
	margin [2][]float64
	mix    []usage
	// beamWidth limits the solutions kept for a subtree, and dropped is the least
	// reduced cost among those that it cut. Below that the program is complete.
	beamWidth int
	dropped   float64
	// steps counts the work done. Once past limit, subtrees are left as priced.
	steps, limit int
	links        []link
	scratch      []Filter
	pairs        []point
}

func newFrontier(pr *Pricer, d dual) *frontier {
	pr.Cheapest(d.prices)
	f := &frontier{Pricer: pr, margin: pr.margins(), mix: make([]usage, len(pr.Nodes)), limit: math.MaxInt}
	for i, share := range d.shares {
		for _, filter := range d.solutions[i].Filters {
			relief := pr.Nodes[filter.Node].Relief
			if filter.Permit {
				relief = -relief
			}
			f.mix[filter.Node].count += float32(share)
			f.mix[filter.Node].relief += float32(share * relief)
		}
	}
	for v := 1; v < len(f.mix); v++ {
		left, right := f.mix[pr.Nodes[v].Left], f.mix[pr.Nodes[v].Right]
		f.mix[v].count += left.count + right.count
		f.mix[v].relief += left.relief + right.relief
	}
	return f
}

// best returns the cheapest solution that fits, of those within the threshold.
func (f *frontier) best(ctx context.Context, threshold float64, beamWidth int) (Solution, bool) {
	f.beamWidth, f.dropped, f.links = beamWidth, infinity, append(f.links[:0], link{})
	var sides [2][]point
	for family, root := range f.Roots {
		sides[family] = f.paretoSet(ctx, root, permitted, threshold)
	}
	found := point{cost: infinity}
	for _, a := range sides[0] {
		for _, b := range sides[1] {
			cost, count := a.cost+b.cost, a.count+b.count
			if f.Holds([2]int{int(a.count), int(b.count)}) && f.relieves(a.relief+b.relief) &&
				(cost < found.cost || cost == found.cost && count < found.count) {
				found = point{cost: cost, count: count, trace: a.trace, other: b.trace}
			}
		}
	}
	if found.cost == infinity {
		return Solution{}, false
	}
	solution := f.Total(f.expand(f.expand(nil, found.trace), found.other))
	return solution, f.fits(solution)
}

// paretoSet returns a subtree's frontier within the threshold, by reduced cost.
func (f *frontier) paretoSet(ctx context.Context, v int32, inherited int, threshold float64) []point {
	if v == 0 || inherited == denied && !f.Exceptions {
		return []point{{}}
	}
	if f.margin[inherited][v] > threshold {
		return f.cheapest(v, inherited)
	}
	if f.steps > f.limit || ctx.Err() != nil {
		f.dropped = 0
		return f.cheapest(v, inherited)
	}
	node := &f.Nodes[v]
	keep, flip := f.options(node, inherited, f.priceAt(v))
	keepReduced, flipReduced := keep-min(keep, flip), flip-min(keep, flip)
	var kept, flipped [2][]point
	for i, child := range [2]int32{node.Left, node.Right} {
		if keepReduced <= threshold {
			kept[i] = f.paretoSet(ctx, child, inherited, threshold-keepReduced)
		}
		if flipReduced <= threshold {
			flipped[i] = f.paretoSet(ctx, child, 1-inherited, threshold-flipReduced)
		}
	}
	f.pairs = f.pairs[:0]
	f.pair(kept, point{reducedCost: keepReduced}, threshold)
	if flipReduced <= threshold {
		f.pair(f.withFilter(flipped, v, inherited), point{reducedCost: flipReduced}, threshold)
	}
	return f.truncate(v, f.undominated(f.pairs))
}

func (f *frontier) cheapest(v int32, inherited int) []point {
	f.scratch = f.collect(f.scratch[:0], v, inherited)
	if len(f.scratch) == 0 {
		return []point{{}}
	}
	solution := f.Total(f.scratch)
	trace := f.record(link{linkCheapest, v, int32(inherited)})
	return []point{{cost: solution.Cost, relief: solution.Relief, count: int32(len(f.scratch)), trace: trace}}
}

// withFilter adds the filter on v to each solution of its left child.
func (f *frontier) withFilter(sides [2][]point, v int32, inherited int) [2][]point {
	own := f.Total([]Filter{{v, inherited == denied}})
	for i := range sides[0] {
		p := &sides[0][i]
		p.cost, p.relief, p.count = p.cost+own.Cost, p.relief+own.Relief, p.count+1
		p.trace = f.record(link{linkDeny + linkKind(inherited), v, p.trace})
	}
	return sides
}

// pair appends each union of a left and a right solution to f.pairs.
func (f *frontier) pair(sides [2][]point, base point, threshold float64) {
	const batch = 1 << 18 // pairs held before they are pruned, to bound memory
	prune := len(f.pairs) + batch
	for _, a := range sides[0] {
		for _, b := range sides[1] {
			reducedCost := base.reducedCost + a.reducedCost + b.reducedCost
			if reducedCost > threshold {
				break
			}
			f.steps++
			if count := a.count + b.count; int(count) <= f.Budget {
				f.pairs = append(f.pairs, point{reducedCost, a.cost + b.cost, a.relief + b.relief, count, a.trace, b.trace})
			}
		}
		if len(f.pairs) > prune {
			f.pairs = f.undominated(f.pairs)
			prune = 2*len(f.pairs) + batch
		}
	}
}

// undominated keeps, in place, the points that no other matches with no more
// filters, no more cost and no less relief.
func (f *frontier) undominated(points []point) []point {
	if len(points) < 2 {
		return points
	}
	fewest, most := points[0].count, points[0].count
	for _, p := range points {
		fewest, most = min(fewest, p.count), max(most, p.count)
	}
	if f.Need <= 0 {
		return cheapestByCount(points, fewest, most)
	}
	slices.SortFunc(points, func(a, b point) int {
		if a.cost != b.cost {
			return cmp.Compare(a.cost, b.cost)
		}
		return cmp.Or(cmp.Compare(b.relief, a.relief), cmp.Compare(a.count, b.count))
	})
	// reach[i] is the most relief kept so far with at most fewest+i filters.
	reach := slices.Repeat([]float64{-infinity}, int(most-fewest+1))
	kept := points[:0]
	for _, p := range points {
		i := int(p.count - fewest)
		if p.relief > reach[i] {
			kept = append(kept, p)
		}
		for ; i < len(reach) && p.relief > reach[i]; i++ {
			reach[i] = p.relief
		}
	}
	return kept
}

func cheapestByCount(points []point, fewest, most int32) []point {
	best := slices.Repeat([]point{{cost: infinity}}, int(most-fewest+1))
	for _, p := range points {
		if slot := &best[p.count-fewest]; p.cost < slot.cost {
			*slot = p
		}
	}
	kept, least := points[:0], infinity
	for _, p := range best {
		if p.cost < least {
			kept, least = append(kept, p), p.cost
		}
	}
	return kept
}

// truncate cuts the points to the beam and records them. It favours small reduced
// cost and nearness to the mix, which is known to meet the limits at the root.
func (f *frontier) truncate(v int32, points []point) []point {
	if len(points) > f.beamWidth {
		const pull = 0.25
		price, mix := f.priceAt(v), f.mix[v]
		score := func(p point) (float64, float64) {
			filters, relief := math.Abs(float64(p.count)-float64(mix.count)), math.Abs(p.relief-float64(mix.relief))
			return p.reducedCost + pull*(price*filters+f.prices.Relief*relief), filters
		}
		slices.SortFunc(points, func(a, b point) int {
			scoreA, filtersA := score(a)
			scoreB, filtersB := score(b)
			return cmp.Or(cmp.Compare(scoreA, scoreB), cmp.Compare(filtersA, filtersB))
		})
		for _, p := range points[f.beamWidth:] {
			f.dropped = min(f.dropped, p.reducedCost)
		}
		points = points[:f.beamWidth]
	}
	points = slices.Clone(points)
	for i := range points {
		if p := &points[i]; p.trace == 0 || p.other == 0 {
			p.trace += p.other
		} else {
			p.trace = f.record(link{linkUnion, p.trace, p.other})
		}
	}
	slices.SortFunc(points, func(a, b point) int { return cmp.Compare(a.reducedCost, b.reducedCost) })
	return points
}

func (f *frontier) record(l link) int32 {
	f.links = append(f.links, l)
	return int32(len(f.links) - 1)
}

func (f *frontier) expand(filters []Filter, trace int32) []Filter {
	if trace == 0 {
		return filters
	}
	switch l := f.links[trace]; l.kind {
	case linkUnion:
		return f.expand(f.expand(filters, l.a), l.b)
	case linkCheapest:
		return f.collect(filters, l.a, int(l.b))
	default:
		return f.expand(append(filters, Filter{l.a, l.kind == linkPermit}), l.b)
	}
}
