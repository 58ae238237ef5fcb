package distributed

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"

	"github.com/aclpush/aclpush/planner/internal/layout"
	"github.com/aclpush/aclpush/planner/internal/search"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
)

// network is the routers and their present filters.
type network struct {
	base    selection.Problem
	routers []*router
	// levels holds the routers by distance from the victim. Those of one level
	// share no source, so they can work at once.
	levels [][]*router

	// These are by source: the traffic from a prefix that enters at one router.
	traffic, price []float64
	// owner is the id of the router that filters the source, or zero.
	owner []int32
	// conflicts counts the times that a router downstream has wanted the source.
	conflicts []uint8

	// penalty is charged for each change from the previous filters.
	penalty float64
	// dualTolerance is the gap to which the prices of filters are found.
	dualTolerance float64
}

type router struct {
	Router
	id       int32
	toward   *router
	upstream []*router

	// lists and layout hold all the traffic that passes, and entering only the
	// router's own.
	lists    tree.Input
	layout   *layout.Layout
	entering [2]*tree.Tree
	masks    *search.Masks
	// load is the link's traffic without filters, and need how much must go.
	load, need float64

	// flat is the router's problem without permits or masks. Its nodes are
	// rewritten for each search, from cost and rules.
	flat   search.Problem
	pricer *search.Pricer
	nodes  []search.Node
	cost   []float64
	rules  []search.Rule
	// sourceCost is the price of each node's sources, as set by the routers upstream,
	// and fixedCharges holds the part of it that arises at the node itself.
	sourceCost, fixedCharges []float64
	// closed marks the nodes that hold something which may not be denied.
	closed []bool
	// sources are those that pass, in address order; spans index them by node.
	sources []int32
	spans   []span
	// downstream caches nodeDownstream.
	downstream []int32

	multiplier multiplier
	damping    damping
	prices     search.Prices
	// surpluses are what this router and those upstream earn, by prefix.
	surpluses []surplus

	chosen             []search.Placed
	chosenCost, relief float64
}

type span struct{ first, end int32 }

// sourcesOf returns a leaf's sources, and none for any other node.
func (r *router) sourcesOf(v int) []int32 {
	if r.nodes[v].Left != 0 {
		return nil
	}
	return r.sources[r.spans[v].first:r.spans[v].end]
}

// inward works on the routers from the edge to the victim, and outward back.
func (n *network) inward(ctx context.Context, work func(*router)) {
	for _, level := range slices.Backward(n.levels) {
		each(ctx, level, work)
	}
}

func (n *network) outward(ctx context.Context, work func(*router)) {
	for _, level := range n.levels {
		each(ctx, level, work)
	}
}

// each works on the routers in parallel, until the context ends.
func each(ctx context.Context, routers []*router, work func(*router)) {
	var group sync.WaitGroup
	slots := make(chan struct{}, runtime.GOMAXPROCS(0))
	for _, r := range routers {
		if ctx.Err() != nil {
			break
		}
		if len(routers) == 1 {
			work(r)
			break
		}
		slots <- struct{}{}
		group.Go(func() {
			work(r)
			<-slots
		})
	}
	group.Wait()
}

// forbid sets the router's rules so that it denies no protected address and,
// if taken is set, no source that another router filters.
func (n *network) forbid(r *router, nested, taken bool) {
	for v := 1; v < len(r.nodes); v++ {
		node := &r.nodes[v]
		rule, closed := r.rules[v], r.rules[v]&search.MustPermit != 0
		if node.Left != 0 {
			closed = r.closed[node.Left] || r.closed[node.Right]
		} else if taken {
			for _, s := range r.sourcesOf(v) {
				closed = closed || n.owner[s] != 0 && n.owner[s] != r.id
			}
		}
		if closed && node.Left == 0 {
			rule |= search.NoDeny | search.MustPermit
		} else if closed && !nested {
			rule |= search.NoDeny
		}
		node.Rule, r.closed[v] = rule, closed
	}
}

// adopt makes the filters the router's own.
func (n *network) adopt(r *router, chosen []search.Placed) {
	mark := func(filter search.Placed, from, to int32) {
		at := r.spans[filter.Node]
		for _, s := range r.sources[at.first:at.end] {
			if n.owner[s] == from {
				n.owner[s] = to
			}
		}
	}
	for _, filter := range r.chosen {
		mark(filter, r.id, 0)
	}
	r.chosen, r.chosenCost, r.relief = chosen, 0, 0
	if n.base.Exceptions {
		slices.SortStableFunc(chosen, func(a, b search.Placed) int { return cmp.Compare(a.Bits, b.Bits) })
	}
	for _, filter := range chosen {
		node, cost := &r.nodes[filter.Node], r.cost[filter.Node]
		if filter.Bits < node.Bits {
			unlisted := &r.masks.Families[r.flat.Family(filter.Node)].Unlisted
			cost += unlisted[filter.Bits] - unlisted[node.Bits]
		}
		if filter.Permit {
			mark(filter, r.id, 0)
			r.chosenCost, r.relief = r.chosenCost-cost, r.relief-node.Relief
		} else {
			mark(filter, 0, r.id)
			r.chosenCost, r.relief = r.chosenCost+cost, r.relief+node.Relief
		}
	}
}
