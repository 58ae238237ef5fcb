package distributed

import (
	"context"
	"math"
	"slices"

	"github.com/aclpush/aclpush/planner/internal/search"
)

// solution is each router's filters, which together fit every limit.
type solution struct {
	byRouter [][]search.Placed
	cost     float64
}

// snapshot returns the routers' present filters, if they fit every link.
func (n *network) snapshot() (solution, bool) {
	var p solution
	for _, r := range n.routers {
		if r.overloaded() {
			return p, false
		}
		p.byRouter, p.cost = append(p.byRouter, r.chosen), p.cost+r.chosenCost
	}
	return p, true
}

func (n *network) restore(byRouter [][]search.Placed) {
	n.clearFilters()
	for i, r := range n.routers {
		n.adopt(r, byRouter[i])
	}
}

func (n *network) clearFilters() {
	for _, r := range n.routers {
		n.adopt(r, nil)
	}
}

// repairSmall keeps the subproblems' answers as far as it can, since in a small
// network one filter more or less can change everything. A solution that comes near
// the best cost so far is improved further.
func (n *network) repairSmall(ctx context.Context, bestCost float64) {
	n.outward(ctx, func(r *router) {
		if r.masks != nil {
			n.dropAtLeast(ctx, r, r.relief)
		} else {
			n.adopt(r, r.chosen)
		}
	})
	n.relieveLinks(ctx, mostTries)
	if found, fits := n.snapshot(); fits && found.cost < 1.05*bestCost {
		n.coordinateDescent(ctx)
	}
}

// repairLarge has each router solve its flooding problem once, from the edge
// inward. Before that, what a tight link is off by is shared out among the
// routers that are free to move, as many small steps cost less than a big one.
func (n *network) repairLarge(ctx context.Context) {
	n.inward(ctx, func(link *router) {
		if !link.tight() {
			return
		}
		free, relief := []*router{link}, 0.0
		for i := 0; i < len(free); i++ {
			relief += free[i].relief
			free = append(free, slices.DeleteFunc(slices.Clone(free[i].upstream), (*router).tight)...)
		}
		if factor := max(0, 1+link.excess()/relief); relief > 0 {
			for _, r := range free {
				r.relief *= factor
			}
		}
	})
	n.inward(ctx, func(r *router) {
		need := r.relief
		if r.tight() {
			need += r.excess()
		}
		n.dropAtLeast(ctx, r, need)
	})
	n.relieveLinks(ctx, 1)
}

// tight reports whether the link is overloaded, or has a price to speak of.
func (r *router) tight() bool {
	return r.overloaded() || r.need > 0 && r.linkPrice() > 0.1*r.prices.Relief
}

// dropAtLeast gives the router the cheapest solution that drops so much, or else the
// one that drops the most.
func (n *network) dropAtLeast(ctx context.Context, r *router, need float64) {
	if r.setTrueCosts(); !n.resolve(ctx, r, need) {
		n.dropMost(ctx, r)
	}
}

// relieveLinks relieves the overloaded links, from the edge inward. First any one
// router before the link may do it; failing that, one after another drops all
// that it can.
func (n *network) relieveLinks(ctx context.Context, tries int) {
	n.inward(ctx, func(link *router) {
		if !link.overloaded() || n.relieveByOne(ctx, link, tries) {
			return
		}
		for _, r := range link.withUpstream() {
			if r.setTrueCosts(); n.resolve(ctx, r, r.relief+link.excess()) {
				return
			}
			before, relief := r.chosen, r.relief
			if n.dropMost(ctx, r); r.relief < relief {
				n.adopt(r, before)
			}
		}
	})
}

// relieveByOne lets the router that does it most cheaply relieve the link.
func (n *network) relieveByOne(ctx context.Context, link *router, tries int) bool {
	var cheapest *router
	var filters []search.Placed
	least := math.Inf(1)
	for _, r := range link.withUpstream() {
		before, cost := r.chosen, r.chosenCost+n.penalties(r)
		if r.setTrueCosts(); !n.resolve(ctx, r, r.relief+link.excess()) {
			continue
		}
		if extra := r.chosenCost + n.penalties(r) - cost; extra < least {
			cheapest, filters, least = r, r.chosen, extra
		}
		n.adopt(r, before)
		if tries--; tries == 0 {
			break
		}
	}
	if cheapest != nil {
		n.adopt(cheapest, filters)
	}
	return cheapest != nil
}

// withUpstream returns the router and all before it, nearest first.
func (r *router) withUpstream() []*router {
	routers := []*router{r}
	for i := 0; i < len(routers); i++ {
		routers = append(routers, routers[i].upstream...)
	}
	return routers
}

// dropMost gives the router the solution that drops the most, whatever it costs.
func (n *network) dropMost(ctx context.Context, r *router) {
	for v := range r.nodes {
		r.nodes[v].Cost = -r.nodes[v].Relief
	}
	n.resolve(ctx, r, 0)
}

// coordinateDescent lets each router in turn find the cheapest filters that the
// links allow, while those of the others stay fixed.
func (n *network) coordinateDescent(ctx context.Context) {
	for _, level := range slices.Backward(n.levels) {
		for _, r := range level {
			before, cost := r.chosen, r.chosenCost+n.penalties(r)
			r.setTrueCosts()
			if n.resolve(ctx, r, r.pathNeed()) && r.chosenCost+n.penalties(r) >= cost {
				n.adopt(r, before)
			}
		}
	}
}

// problem returns the router's own, around the sources that others filter.
func (n *network) problem(r *router, need float64) search.Problem {
	n.forbid(r, n.base.Exceptions, true)
	problem := r.layout.Problem
	problem.Need, problem.ChangePenalty, problem.MaxSteps, problem.Coarse = need, n.penalty, routerSteps, true
	return problem
}

// resolve solves the router's own flooding problem, at its nodes' present costs
// and around the sources that others filter. It reports whether it found a solution.
func (n *network) resolve(ctx context.Context, r *router, need float64) bool {
	problem := n.problem(r, need)
	var chosen []search.Placed
	var err error
	if r.masks != nil {
		var packing search.Packing
		packing, err = search.Pack(ctx, &problem, r.masks)
		chosen = packing.Filters
	} else {
		hint := r.prices
		if need <= 0 {
			hint.Relief = 0
		}
		start := make([]search.Filter, len(r.chosen))
		for i, placed := range r.chosen {
			start[i] = placed.Filter
		}
		var result search.Result
		result, err = search.SolveFrom(ctx, &problem, start, hint)
		chosen = problem.InPlace(result.Filters)
	}
	if err != nil {
		return false // No solution fits, or the context has ended, which Solve reports.
	}
	n.adopt(r, chosen)
	return true
}

func (r *router) setTrueCosts() {
	for v := range r.nodes {
		r.nodes[v].Cost = r.cost[v]
	}
}

// excess is by how much the router's link is overloaded; negative is room.
func (r *router) excess() float64 { return r.need - r.dropped() }

// dropped is the traffic that this router and those upstream of it filter.
func (r *router) dropped() float64 {
	total := r.relief
	for _, upstream := range r.upstream {
		total += upstream.dropped()
	}
	return total
}

func (r *router) overloaded() bool { return r.need > 0 && r.excess() > rounding*r.need }

// pathNeed is the least that the router must drop for the links from it to the
// victim, if no other router changes.
func (r *router) pathNeed() (need float64) {
	for link := r; link != nil; link = link.toward {
		if link.need > 0 {
			need = max(need, r.relief+link.excess())
		}
	}
	return need
}
