package distributed

import (
	"context"
	"math"

	"github.com/aclpush/aclpush/planner/internal/search"
)

// rounding is the relative error that sums of traffic and of prices allow for.
const rounding = 1e-12

// lowerBound gives each source a price, and returns the Lagrangian bound.
//
// From the edge inward, each router spreads what its best filters earn over the
// sources in them. A router downstream that wants those sources has to pay
// that, so the worth of a source is counted once. The bound is what the links'
// needs are worth, less what the budgets are worth and all that the routers earn.
func (n *network) lowerBound(ctx context.Context) float64 {
	clear(n.price)
	earned := make([]float64, len(n.routers))
	n.inward(ctx, func(r *router) {
		if r.flat.Budget == 0 {
			return
		}
		r.addSourcePrices(n.price)
		n.forbid(r, false, false)
		r.pricer.FixedCharges = nil
		prices := r.prices
		if r.toward == nil {
			prices = n.pricesForBound(ctx, r)
		}
		chosen, value := r.pricer.Cheapest(prices)
		if len(r.upstream) > 0 {
			n.countConflicts(r, chosen.Filters)
		}
		if r.toward != nil || n.base.Exceptions {
			r.setShares(n.conflicts)
			n.spread(r, r.flat.Roots[0], 0)
			n.spread(r, r.flat.Roots[1], 0)
		}
		if n.base.Exceptions {
			value += n.leastWithPermits(r, prices)
		}
		earned[r.id-1] = r.flat.DualOffset(prices) - value
	})
	if ctx.Err() != nil {
		return 0
	}
	var bound, size float64
	for i, r := range n.routers {
		bound += r.linkPrice()*r.need - earned[i]
		size += math.Abs(earned[i]) + r.prices.Relief*r.load
	}
	return bound - rounding*size
}

// pricesForBound returns the prices of filters that suit the sources' prices,
// which differ from those that suit the fixed charges.
func (n *network) pricesForBound(ctx context.Context, r *router) search.Prices {
	for v := range r.nodes {
		r.nodes[v].Cost -= r.prices.Relief * r.nodes[v].Relief
	}
	prices, _, _ := r.pricer.Estimate(ctx, search.Prices{Filter: r.prices.Filter, Family: r.prices.Family}, n.dualTolerance)
	for v := range r.nodes {
		r.nodes[v].Cost = r.cost[v] + r.sourceCost[v]
	}
	prices.Relief = r.prices.Relief
	return prices
}

// leastWithPermits returns the least priced cost of a solution with permits, once
// the router has priced its sources so that no solution without any earns a thing.
func (n *network) leastWithPermits(r *router, prices search.Prices) float64 {
	r.addSourcePrices(n.price)
	nested := r.flat
	nested.Exceptions = true
	n.forbid(r, true, false)
	_, value := search.NewPricer(&nested).Cheapest(prices)
	return value
}

// addSourcePrices makes each node cost its collateral and the prices of its sources.
func (r *router) addSourcePrices(price []float64) {
	for v := 1; v < len(r.nodes); v++ {
		node := &r.nodes[v]
		sourceCost := r.sourceCost[node.Left] + r.sourceCost[node.Right]
		for _, s := range r.sourcesOf(v) {
			sourceCost += price[s]
		}
		r.sourceCost[v], node.Cost = sourceCost, r.cost[v]+sourceCost
	}
}

// countConflicts notes the sources that the router would filter in spite of their
// prices. They break the relaxed constraint that no source is filtered twice.
func (n *network) countConflicts(r *router, filters []search.Filter) {
	for _, filter := range filters {
		at := r.spans[filter.Node]
		for _, s := range r.sources[at.first:at.end] {
			n.conflicts[s]++
		}
	}
}

// setShares decides each node's share of the surpluses above it. This is the step
// that moves the sources' prices from round to round: toward the sources that a
// router downstream has wanted too.
//
// All of a leaf's traffic gets one price per unit, or a part of the leaf could
// earn more than the bound allows for.
func (r *router) setShares(conflicts []uint8) {
	const pull = 1.6
	for v := 1; v < len(r.nodes); v++ {
		node := &r.nodes[v]
		if node.Left != 0 {
			r.sourceCost[v] = r.sourceCost[node.Left] + r.sourceCost[node.Right]
			continue
		}
		var times uint8
		for _, s := range r.sourcesOf(v) {
			times = max(times, conflicts[s])
		}
		if r.sourceCost[v] = node.Relief; times > 0 {
			r.sourceCost[v] *= math.Pow(pull, float64(times))
		}
	}
}

// spread adds each surplus in a subtree to the prices of its sources, by the
// shares that setShares has left in sourceCost.
func (n *network) spread(r *router, v int32, perUnit float64) {
	if v == 0 || perUnit == 0 && !r.pricer.HasFilter(v) {
		return
	}
	node := &r.nodes[v]
	if surplus := r.pricer.Surplus(v); surplus > 0 {
		perUnit += surplus / r.sourceCost[v]
	}
	for _, s := range r.sourcesOf(int(v)) {
		if n.traffic[s] > 0 {
			n.price[s] += perUnit * r.sourceCost[v] * (n.traffic[s] / node.Relief)
		}
	}
	n.spread(r, node.Left, perUnit)
	n.spread(r, node.Right, perUnit)
}
