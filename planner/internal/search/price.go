package search

import "math"

// Prices are the Lagrange multipliers, which turn the limits into costs.
type Prices struct {
	// Filter is paid for each unit of the budget, and Family for each filter.
	Filter float64
	Family [2]float64
	// Relief is earned for each unit of traffic dropped.
	Relief float64
}

// DualOffset is what the limits themselves are worth at these prices. The cost
// of the cheapest priced solution, less this, is a lower bound.
func (p *Problem) DualOffset(prices Prices) float64 {
	return prices.Filter*float64(p.Budget) + prices.Family[0]*float64(p.Caps[0]) +
		prices.Family[1]*float64(p.Caps[1]) - prices.Relief*p.Need
}

// What a pass notes on a node. Each is shifted left by the inherited verdict.
const (
	flips     uint8 = 1 // the cheapest solution has a filter on the node
	hasFilter uint8 = 4 // it has one on or below the node
)

// Pricer solves the relaxation: it finds the cheapest solution at given prices.
type Pricer struct {
	*Problem
	// FixedCharges, if set, are paid once at each node that has a filter strictly below
	// it. They are for problems without exceptions or leaves that must be denied.
	FixedCharges []float64

	prices Prices
	// value is the least priced cost of each subtree, by inherited verdict.
	value [2][]float64
	notes []uint8
}

// NewPricer returns a pricer that follows later changes to p's costs and rules.
func NewPricer(p *Problem) *Pricer {
	pr := &Pricer{Problem: p, notes: make([]uint8, len(p.Nodes))}
	pr.value[permitted] = make([]float64, len(p.Nodes))
	if p.Exceptions {
		pr.value[denied] = make([]float64, len(p.Nodes))
	}
	return pr
}

// Cheapest returns the cheapest solution and its priced cost, which is infinite if
// the rules cannot be met. Ties go to the narrower filters.
func (pr *Pricer) Cheapest(prices Prices) (Solution, float64) {
	pr.prices = prices
	first := int32(1)
	var filters []Filter
	var value float64
	for _, root := range pr.Roots {
		if root == 0 {
			continue
		}
		if pr.Exceptions {
			pr.passNested(first, root, pr.priceAt(root))
		} else {
			pr.passFlat(first, root, pr.priceAt(root))
		}
		filters = pr.collect(filters, root, permitted)
		value += pr.value[permitted][root]
		first = root + 1
	}
	solution := pr.Total(filters)
	if pr.FixedCharges != nil {
		solution.Cost += pr.chargesBelow(pr.Roots[0]) + pr.chargesBelow(pr.Roots[1])
	}
	return solution, value
}

func (pr *Pricer) chargesBelow(v int32) float64 {
	if pr.notes[v] != hasFilter {
		return 0
	}
	return pr.FixedCharges[v] + pr.chargesBelow(pr.Nodes[v].Left) + pr.chargesBelow(pr.Nodes[v].Right)
}

// Surplus returns how much less the last pass found v's subtree to cost than
// its children's together. It is for problems without exceptions.
func (pr *Pricer) Surplus(v int32) float64 {
	node, value := &pr.Nodes[v], pr.value[permitted]
	return value[node.Left] + value[node.Right] - value[v]
}

// HasFilter reports whether the last pass put a deny on or below v.
func (pr *Pricer) HasFilter(v int32) bool { return pr.notes[v]&hasFilter != 0 }

// passFlat is passNested without permits. It is the hot loop of flooding.
func (pr *Pricer) passFlat(first, last int32, price float64) {
	nodes, value, notes, reliefPrice := pr.Nodes, pr.value[permitted], pr.notes, pr.prices.Relief
	fixedCharges, penalties := pr.FixedCharges, pr.ChangePenalty != 0
	for v := first; v <= last; v++ {
		node := &nodes[v]
		best, note := value[node.Left]+value[node.Right], (notes[node.Left]|notes[node.Right])&hasFilter
		if node.Rule&MustDeny != 0 {
			best = infinity
		}
		if fixedCharges != nil && note != 0 {
			if best += fixedCharges[v]; best >= 0 {
				best, note = 0, 0
			}
		}
		own := node.Cost - reliefPrice*node.Relief + price
		if penalties {
			own += pr.penalty(node, permitted)
		}
		if own < best && node.Rule&NoDeny == 0 {
			best, note = own, flips|hasFilter
		}
		value[v], notes[v] = best, note
	}
}

// passNested goes from the leaves up. For each verdict that a node can inherit, it
// takes the cheaper of keeping that verdict and flipping it with a filter.
func (pr *Pricer) passNested(first, last int32, price float64) {
	for v := first; v <= last; v++ {
		node := &pr.Nodes[v]
		below := pr.notes[node.Left] | pr.notes[node.Right]
		var note uint8
		for inherited := range 2 {
			keep, flip := pr.options(node, inherited, price)
			if flip < keep {
				keep, note = flip, note|(flips|hasFilter)<<inherited
			}
			pr.value[inherited][v] = keep
			note |= below & (hasFilter << inherited)
		}
		pr.notes[v] = note
	}
}

// options returns a subtree's least priced cost without and with a filter on
// its root.
func (pr *Pricer) options(node *Node, inherited int, price float64) (keep, flip float64) {
	keep = pr.inside(node, inherited)
	if inherited == permitted && node.Rule&NoDeny != 0 {
		return keep, infinity
	}
	own := node.Cost - pr.prices.Relief*node.Relief
	if inherited == denied {
		own = -own
	}
	return keep, own + price + pr.penalty(node, inherited) + pr.inside(node, 1-inherited)
}

// inside returns the least priced cost below a node that has this verdict.
func (pr *Pricer) inside(node *Node, verdict int) float64 {
	switch {
	case node.Rule&(MustDeny<<verdict) != 0:
		return infinity
	case verdict == denied && !pr.Exceptions:
		return 0
	}
	return pr.value[verdict][node.Left] + pr.value[verdict][node.Right]
}

// collect appends the filters of a subtree's cheapest solution.
func (pr *Pricer) collect(filters []Filter, v int32, inherited int) []Filter {
	note := pr.notes[v] >> inherited
	if note&hasFilter == 0 {
		return filters
	}
	if note&flips != 0 {
		filters = append(filters, Filter{v, inherited == denied})
		inherited = 1 - inherited
	}
	node := &pr.Nodes[v]
	return pr.collect(pr.collect(filters, node.Left, inherited), node.Right, inherited)
}

// margins returns, for each subtree and inherited verdict, the reduced cost of its
// second-cheapest solution. A subtree with a wide margin needs no second look.
func (pr *Pricer) margins() [2][]float64 {
	var margin [2][]float64
	for verdict, values := range pr.value {
		if values != nil {
			margin[verdict] = make([]float64, len(values))
			margin[verdict][0] = infinity
		}
	}
	for v := int32(1); int(v) < len(pr.Nodes); v++ {
		node := &pr.Nodes[v]
		for inherited := range margin {
			if margin[inherited] == nil {
				continue
			}
			keep, flip := pr.options(node, inherited, pr.priceAt(v))
			least, verdict := math.Abs(keep-flip), inherited
			if flip < keep {
				verdict = 1 - inherited
			}
			if below := margin[verdict]; below != nil {
				least = min(least, below[node.Left], below[node.Right])
			}
			margin[inherited][v] = least
		}
	}
	return margin
}

func (pr *Pricer) priceAt(v int32) float64 {
	family := pr.Family(v)
	return pr.prices.Filter*float64(pr.Widths[family]) + pr.prices.Family[family]
}
