package incremental

import (
	"context"
	"errors"
	"math"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/internal/search"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
)

// errNoProof means that the index cannot prove an optimum at a sensible cost.
var errNoProof = errors.New("no proof")

// index is the Lagrangian relaxation and the proof of [tree.Curve.Best], kept from
// one answer to the next.
//
// Each filter has a price. The tries keep the cheapest solution at that price, which
// gives a lower bound, and the tables keep those whose reduced cost is within a
// threshold. Any other costs more than the bound plus the threshold. So the best
// tabled solution that fits is optimal if it costs no more than that.
type index struct {
	tries  [2]*trie
	tables [2]tables
	// limits has the budget, and nodes only while prices are being found.
	limits search.Problem
	prices search.Prices
	priced bool
}

func newIndex(p selection.Problem, input tree.Input) (*index, error) {
	x := &index{limits: search.Problem{
		Budget: allot.Room(p.MaxFilters), Widths: [2]int{1, max(1, p.IPv6Width)}, Caps: [2]int{allot.Room(p.MaxIPv4), allot.Room(p.MaxIPv6)},
	}}
	for i, family := range models.Families() {
		t, err := tree.Build(input, family)
		if err != nil {
			return nil, err
		}
		x.tries[i] = newTrie(t, p.Mode == selection.BlockAll)
		x.tables[i] = tables{trie: x.tries[i], most: min(x.limits.Budget/x.limits.Widths[i], x.limits.Caps[i])}
	}
	return x, nil
}

// solve returns the optimum. It widens the threshold while that is cheap, and
// otherwise finds prices that suit the lists as they now are.
func (x *index) solve(ctx context.Context) (Result, error) {
	if x.priced {
		const widenings = 3
		if counts, proven := x.prove(ctx, widenings); proven {
			return x.result(counts), nil
		}
	}
	if err := x.reprice(ctx); err != nil {
		return Result{}, err
	}
	const widenings = 40
	if counts, proven := x.prove(ctx, widenings); proven {
		return x.result(counts), nil
	}
	return Result{}, errNoProof
}

func (x *index) reprice(ctx context.Context) error {
	problem := x.limits
	problem.Nodes = make([]search.Node, 1, len(x.tries[0].nodes)+len(x.tries[1].nodes))
	for i, t := range x.tries {
		problem.Roots[i] = t.export(t.root, &problem.Nodes)
	}
	prices, err := search.BestPrices(ctx, &problem, x.prices, 0)
	if errors.Is(err, search.ErrInfeasible) {
		return errNoProof // The fresh solve says what budget would do.
	} else if err != nil {
		return err
	}
	// Round prices keep sums of whole weights exact, and so ties exact too.
	x.prices = search.Prices{Filter: round(prices.Filter), Family: [2]float64{round(prices.Family[0]), round(prices.Family[1])}}
	for i, t := range x.tries {
		t.setPrice(x.prices.Filter*float64(x.limits.Widths[i]) + x.prices.Family[i])
		// Once the tables have cost as much as new prices would, they get those.
		x.tables[i].steps, x.tables[i].limit = 0, 100*len(problem.Nodes)+100_000
	}
	x.setThreshold(x.roundoff())
	x.priced = true
	return nil
}

func round(price float64) float64 {
	const bits = 24
	fraction, exponent := math.Frexp(price)
	return math.Ldexp(math.Round(fraction*(1<<bits)), exponent-bits)
}

func (x *index) setThreshold(threshold float64) {
	for i := range x.tables {
		x.tables[i].setThreshold(threshold)
	}
}

// roundoff is the rounding error to allow for in a reduced cost.
func (x *index) roundoff() float64 {
	size := x.limits.DualOffset(x.prices)
	for _, t := range x.tries {
		size += math.Abs(t.nodes[t.root].value)
	}
	return tree.Tolerance(size)
}

// prove returns each family's number of filters in an optimal solution, unless that
// takes more widenings of the threshold.
func (x *index) prove(ctx context.Context, widenings int) (counts [2]int, proven bool) {
	for ; widenings >= 0 && ctx.Err() == nil; widenings-- {
		counts, excess := x.bestTabled()
		threshold := x.tables[0].threshold
		switch {
		case x.tables[0].steps > x.tables[0].limit || x.tables[1].steps > x.tables[1].limit:
			return counts, false
		case excess <= threshold:
			return counts, true
		}
		x.setThreshold(min(max(4*threshold, max(x.tries[0].price, x.tries[1].price)/1024), excess+x.roundoff()))
	}
	return counts, false
}

// bestTabled returns the best tabled solution that fits, and by how much it exceeds
// the bound: its reduced cost, and the price of the filters that it leaves unused.
func (x *index) bestTabled() (counts [2]int, least float64) {
	least = math.Inf(1)
	var roots [2]table
	for i, t := range x.tries {
		if math.IsInf(t.nodes[t.root].value, 1) {
			return counts, least
		}
		roots[i] = x.tables[i].of(t.root)
	}
	// Where unlisted space is free, more filters at one cost are narrower ones.
	preferMore := x.tries[0].unlisted[0] == 0
	offset := x.limits.DualOffset(x.prices)
	x.tables[0].steps += len(roots[0]) * len(roots[1])
	for _, a := range roots[0] {
		for _, b := range roots[1] {
			pair := [2]int{a.count, b.count}
			excess := a.reducedCost + b.reducedCost + (offset - x.tries[0].price*float64(a.count) - x.tries[1].price*float64(b.count))
			if (excess < least || excess == least && preferMore) && x.limits.Holds(pair) {
				counts, least = pair, excess
			}
		}
	}
	return counts, least
}

// result orders the filters by family and longest first, as selection does.
func (x *index) result(counts [2]int) Result {
	r := Result{Filters: make([]models.Filter, counts[0]+counts[1]), Incremental: true}
	start := 0
	for i, t := range x.tries {
		var ofLength [129]int
		var blocked float64
		runs := x.tables[i].gather(nil, t.root, counts[i])
		for _, run := range runs {
			r.Cost, blocked = r.Cost+run.good, blocked+run.bad
			for _, prefix := range run.prefixes {
				ofLength[prefix.Bits()]++
			}
		}
		if !t.blockAll {
			r.Cost += max(0, t.nodes[t.root].bad-blocked)
		}
		for bits := len(ofLength) - 1; bits >= 0; bits-- {
			ofLength[bits], start = start, start+ofLength[bits]
		}
		for _, run := range runs {
			for _, prefix := range run.prefixes {
				r.Filters[ofLength[prefix.Bits()]] = models.Filter{Prefix: prefix, Action: models.Deny}
				ofLength[prefix.Bits()]++
			}
		}
	}
	return r
}

// export appends a subtree in the form of package search, and returns its root.
// It leaves out what holds no bad address.
func (t *trie) export(v int32, nodes *[]search.Node) int32 {
	n := &t.nodes[v]
	if n.flags&tree.HasBad == 0 {
		return 0
	}
	node := search.Node{Cost: t.cost(n), Left: t.export(n.child[0], nodes), Right: t.export(n.child[1], nodes)}
	if !t.deniable(n) {
		node.Rule |= search.NoDeny
	}
	if t.blockAll && n.isLeaf() {
		node.Rule |= search.MustDeny
	}
	*nodes = append(*nodes, node)
	return int32(len(*nodes) - 1)
}
