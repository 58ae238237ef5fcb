package distributed

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/aclpush/aclpush/planner/internal/search"
)

// multiplier is a link's price. It follows the sign of the subgradient, which is the
// link's excess: up while the link is too full, and down while it has room. Steps
// are factors, so that they do not depend on the lists' unit. They grow while the
// sign stays, and shrink once it flips.
type multiplier struct {
	value, step float64
	// inverseElasticity guesses by how many percent the price of relief must rise to
	// drop one percent more. A link that is nearly right needs no longer step.
	inverseElasticity float64
	// last is the previous excess, and run the updates since its sign flipped.
	last float64
	run  int
}

// update takes the link's excess as a share of its need, and the price of relief.
func (m *multiplier) update(excess, reliefPrice float64) {
	const shortest, longest, extreme = 0.002, 2, 1e30
	if excess*m.last < 0 {
		m.step, m.inverseElasticity, m.run = max(m.step/2, shortest), max(m.inverseElasticity/2, 2), 0
	} else if m.run > 0 && math.Abs(excess) > math.Abs(m.last)/2 {
		m.inverseElasticity *= 2.5
	}
	step := min(m.step, math.Log1p(m.inverseElasticity*math.Abs(excess)*reliefPrice/m.value))
	if m.run++; m.run >= 2 && step == m.step {
		m.step = min(m.step*1.5, longest)
	}
	m.value, m.last = min(max(m.value*math.Exp(math.Copysign(step, excess)), 1/extreme), extreme), excess
}

// initMultipliers starts each link at the prices that it would have if its router
// were alone, and had the budgets of all those before it.
func (n *network) initMultipliers(ctx context.Context) {
	each(ctx, n.routers, func(r *router) {
		r.prices = search.Prices{Relief: 1, Filter: r.load / float64(4*r.flat.Budget+1)}
		r.multiplier = multiplier{value: 1e-3 / cmp.Or(r.load, 1), step: 0.3, inverseElasticity: 2}
		if r.need <= 0 {
			return
		}
		pooled := r.flat
		pooled.Need, pooled.Caps = r.need, [2]int{math.MaxInt32, math.MaxInt32}
		for _, upstream := range r.withUpstream()[1:] {
			pooled.Budget += upstream.flat.Budget
		}
		n.forbid(r, false, false)
		const gap = 0.02
		cost := cmp.Or(r.cost[r.flat.Roots[0]]+r.cost[r.flat.Roots[1]], 1)
		if prices, err := search.BestPrices(ctx, &pooled, search.Prices{}, gap); err != nil {
			r.multiplier.value = cost / r.load // Only routers that each see a part can meet the need.
		} else if prices.Relief > 0 {
			r.prices, r.multiplier.value = prices, prices.Relief
		} else {
			r.multiplier.value, r.multiplier.step = min(cost/r.load, 1)/1000, 1
		}
	})
	// A multiplier holds only what its link adds to the price downstream.
	for _, r := range slices.Concat(n.levels...) {
		var downstream float64
		for link := r.toward; link != nil; link = link.toward {
			if link.need > 0 {
				downstream += link.multiplier.value
			}
		}
		if r.multiplier.value -= downstream; r.multiplier.value < downstream/10 {
			r.multiplier.value, r.multiplier.step = downstream/10, 1
		}
	}
}

// converged reports whether the routers' solutions are near enough to the links'
// needs for a repair to cost little.
func (n *network) converged() bool {
	const near = 0.03
	var cost, offBy float64
	for _, r := range n.routers {
		if r.need > 0 && r.excess() > near*r.need {
			return false
		}
		cost, offBy = cost+r.chosenCost, offBy+r.linkPrice()*math.Abs(r.excess())
	}
	return offBy <= 2*near*cost
}

// setPrices sums the multipliers. Relief at a router earns the prices of all the
// links from there to the victim, so it never earns less than downstream. The
// prices of filters follow in proportion.
func (n *network) setPrices() {
	for _, r := range slices.Concat(n.levels...) {
		reliefPrice := r.downstreamPrice()
		if r.need > 0 {
			reliefPrice += r.multiplier.value
		}
		if reliefPrice == 0 {
			r.prices = search.Prices{}
			continue
		}
		scale := reliefPrice / r.prices.Relief
		r.prices = search.Prices{Relief: reliefPrice, Filter: scale * r.prices.Filter, Family: [2]float64{scale * r.prices.Family[0], scale * r.prices.Family[1]}}
	}
}

func (r *router) downstreamPrice() float64 {
	if r.toward == nil {
		return 0
	}
	return r.toward.prices.Relief
}

// linkPrice is the price of the router's own link.
func (r *router) linkPrice() float64 { return r.prices.Relief - r.downstreamPrice() }

// setFixedCharges tells each router what its filters would take from those upstream.
//
// A prefix's surplus is how much more the routers upstream earn with it than
// with its two halves. A filter on or around the prefix pays that in its sourceCost.
// One inside it breaks it up, and so the first of those pays it as a fixed charge.
func (n *network) setFixedCharges(ctx context.Context) {
	n.inward(ctx, func(r *router) {
		clear(r.fixedCharges)
		for _, upstream := range r.upstream {
			for _, s := range upstream.surpluses {
				r.fixedCharges[upstream.nodeDownstream(s.node)] += s.amount
			}
		}
		for v := 1; v < len(r.nodes); v++ {
			node := &r.nodes[v]
			r.sourceCost[v] = r.sourceCost[node.Left] + r.sourceCost[node.Right] + r.fixedCharges[v]
			node.Cost = r.cost[v] + r.sourceCost[v]
		}
		if r.pricer.FixedCharges = r.fixedCharges; r.toward == nil {
			return
		}
		if r.flat.Budget > 0 {
			n.forbid(r, false, false)
			r.pricer.Cheapest(r.prices)
		}
		r.surpluses = r.surpluses[:0]
		for v, at := range r.spans {
			if amount := r.fixedCharges[v] + r.pricer.Surplus(int32(v)); amount > 0 && at.first < at.end {
				r.surpluses = append(r.surpluses, surplus{int32(v), amount})
			}
		}
	})
}

type surplus struct {
	node   int32
	amount float64
}

// nodeDownstream returns the next router's node for the sources of v.
func (r *router) nodeDownstream(v int32) int32 {
	if at := r.spans[v]; r.downstream[v] == 0 {
		r.downstream[v] = r.toward.around(r.sources[at.first], r.sources[at.end-1])
	}
	return r.downstream[v]
}

// around returns the narrowest node that holds both sources.
func (r *router) around(first, last int32) int32 {
	holds := func(v int32) bool {
		at := r.spans[v]
		return at.first < at.end && r.sources[at.first] <= first && last <= r.sources[at.end-1]
	}
	var v int32
	for children := r.flat.Roots; ; children = [2]int32{r.nodes[v].Left, r.nodes[v].Right} {
		switch {
		case holds(children[0]):
			v = children[0]
		case holds(children[1]):
			v = children[1]
		default:
			return v
		}
	}
}

// solveSubproblems lets each router spend its budget at the prices, from the victim
// outward, around what is taken already. That shows what a filter is worth at
// each router, and which links are overloaded.
func (n *network) solveSubproblems(ctx context.Context, seed uint32) {
	n.clearFilters()
	n.outward(ctx, func(r *router) {
		if r.flat.Budget == 0 || r.prices.Relief == 0 {
			return
		}
		found, relief := n.solveSubproblem(ctx, r, seed)
		r.relief = relief
		part := 1.0
		if r.toward != nil {
			part = r.damping.part(found.Filter - r.prices.Filter)
		}
		r.prices.Filter += part * (found.Filter - r.prices.Filter)
		for family, price := range found.Family {
			r.prices.Family[family] += part * (price - r.prices.Family[family])
		}
	})
}

// damping decides how much of a change in a filter's price to make. A router
// downstream takes its filters from whichever router values them most, so
// prices that follow at once make two routers trade places forever.
type damping struct{ share, last float64 }

func (d *damping) part(change float64) float64 {
	const least, most = 0.05, 0.6
	if change*d.last < 0 {
		d.share = max(d.share/2, least)
	} else {
		d.share = min(cmp.Or(d.share*1.3, most), most)
	}
	d.last = change
	return d.share
}

// solveSubproblem gives the router good filters at the present prices, which need
// not fit its masks. It returns the prices and relief of the best mix of solutions.
func (n *network) solveSubproblem(ctx context.Context, r *router, seed uint32) (search.Prices, float64) {
	r.setCosts(r.prices.Relief, seed)
	n.forbid(r, false, true)
	found, chosen, relief := r.pricer.Estimate(ctx, search.Prices{Filter: r.prices.Filter, Family: r.prices.Family}, n.dualTolerance)
	n.adopt(r, r.flat.InPlace(chosen.Filters))
	return found, relief
}

// updateMultipliers moves each link's price toward where the link is just full.
func (n *network) updateMultipliers() {
	for _, r := range n.routers {
		// A price that is lost beside those downstream rests until it is needed.
		if r.need > 0 && (r.excess() > 0 || r.multiplier.value > 1e-4*r.downstreamPrice()) {
			r.multiplier.update(r.excess()/r.need, r.prices.Relief)
		}
	}
}

// setCosts makes each node cost its collateral and its sources' prices, less the
// price of its relief.
//
// At those prices, moving any one filter from upstream to here is a tie. A small
// perturbation lets a price move part of them, and another seed other ones.
func (r *router) setCosts(reliefPrice float64, seed uint32) {
	var perturbation float64
	if len(r.upstream) > 0 {
		perturbation = 0.1 * r.prices.Filter / (1 << 31)
	}
	for v := 1; v < len(r.nodes); v++ {
		node := &r.nodes[v]
		hash := (uint32(v) + seed*0x85ebca6b) * 0x9e3779b1
		hash = (hash ^ hash>>15) * 0xc2b2ae35
		node.Cost = r.cost[v] + r.sourceCost[v] - reliefPrice*node.Relief + perturbation*float64(hash>>1)
	}
}
