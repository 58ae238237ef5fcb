// Package search chooses filters where package tree does not reach: with permits
// nested in denies, with traffic that must be dropped, and with TCAM masks.
//
// Every filter flips the verdict that its prefix inherits. A deny adds its node's
// cost and relief (the traffic dropped) and a permit takes them back, so both are
// sums over a solution's filters. The search has two stages:
//
//  1. Lagrangian relaxation replaces each limit with a price, its multiplier. One
//     pass over the tree then finds the cheapest solution (price.go), and column
//     generation finds the prices with the highest lower bound (dual.go).
//  2. A solution's reduced cost is how much more it costs at those prices than
//     the cheapest. None costs less than the bound plus that, so a dynamic program
//     over those of small reduced cost closes the duality gap (frontier.go).
//
// Masks are no tree problem, and are met by a heuristic (greedy.go, masks.go).
package search

import (
	"errors"
	"math"
)

// Rule is a set of facts about a node.
type Rule uint8

// The rules.
const (
	// NoDeny forbids a deny filter on the node.
	NoDeny Rule = 1 << iota
	// MustDeny marks a leaf that has to end up denied.
	MustDeny
	// MustPermit marks a leaf that has to end up permitted.
	MustPermit
	// DenyInstalled marks a node whose deny filter is on the device already.
	DenyInstalled
	// PermitInstalled is the same for a permit filter.
	PermitInstalled
	// HoldsMustDeny marks a MustDeny leaf and the nodes above it.
	HoldsMustDeny
)

// Node is a prefix. Whatever it holds outside its children is unlisted space.
type Node struct {
	// Cost and Relief are what denying the whole prefix costs, which may be
	// negative, and how much traffic that drops.
	Cost, Relief float64
	// Left and Right are lower indexes than the node's own; zero is no child.
	Left, Right int32
	Bits        uint8
	Rule        Rule
	// Perturbation adds up to a quarter to what an installed filter earns. It should
	// vary, so that a penalty on changes can keep some of many equal filters.
	Perturbation uint8
}

// Problem asks for the filters of least cost that keep to all its limits.
type Problem struct {
	// Nodes are in post-order, one family after the other. Nodes[0] is a zero
	// Node that stands for "none".
	Nodes []Node
	// Roots are those of IPv4 and IPv6.
	Roots [2]int32
	// Exceptions allows permits, and denies inside those. Without it, every
	// node above a MustPermit leaf must be NoDeny.
	Exceptions bool
	// Budget limits all filters, each counted by its family's width, and Caps
	// limit the number in each family.
	Budget       int
	Widths, Caps [2]int
	// Need is the least total relief. A need makes the problem NP-hard.
	Need float64
	// MaxSteps stops the second stage after about that many steps. With zero it
	// runs until the solution is proven optimal.
	MaxSteps int
	// Base is the cost of an empty solution, which all costs here leave out. It only
	// serves to judge how large a gap is.
	Base float64
	// Coarse says that a better solution might cut finer than the leaves. Only the
	// priced bound holds then, and no proof from the second stage.
	Coarse bool
	// ChangePenalty is added to the cost for each filter that is not installed, and
	// taken off for each that is.
	ChangePenalty float64
}

// Filter is a deny or a permit on a node.
type Filter struct {
	Node   int32
	Permit bool
}

// Solution is a set of filters with its totals.
type Solution struct {
	Filters      []Filter
	Cost, Relief float64
	Count        [2]int
}

// Result is the best solution found.
type Result struct {
	Solution
	// Bound is a proven bound on the cost of any solution. It equals Cost when the
	// solution is optimal.
	Bound float64
	// Prices are those that gave the bound.
	Prices Prices
}

// ErrInfeasible means that it is proven that no solution keeps to the limits.
var ErrInfeasible = errors.New("no solution keeps to the limits")

// The verdicts that a node can inherit, as indexes.
const (
	permitted = 0
	denied    = 1
)

// precision is the relative error allowed for in sums of floats.
const precision = 1e-13

var infinity = math.Inf(1)

// Family returns 0 for a node of IPv4 and 1 for one of IPv6.
func (p *Problem) Family(node int32) int {
	if node <= p.Roots[0] {
		return 0
	}
	return 1
}

// penalty returns what a filter pays, or earns, under [Problem.ChangePenalty].
func (p *Problem) penalty(node *Node, inherited int) float64 {
	if node.Rule&(DenyInstalled<<inherited) != 0 {
		return -p.ChangePenalty * (1 + float64(node.Perturbation)/1024)
	}
	return p.ChangePenalty
}

// Total sums the cost, relief and counts of filters.
func (p *Problem) Total(filters []Filter) Solution {
	solution := Solution{Filters: filters}
	for _, filter := range filters {
		node := &p.Nodes[filter.Node]
		if filter.Permit {
			solution.Cost += p.penalty(node, denied) - node.Cost
			solution.Relief -= node.Relief
		} else {
			solution.Cost += p.penalty(node, permitted) + node.Cost
			solution.Relief += node.Relief
		}
		solution.Count[p.Family(filter.Node)]++
	}
	return solution
}

// Used returns how much of the budget so many filters of each family take.
func (p *Problem) Used(count [2]int) int { return count[0]*p.Widths[0] + count[1]*p.Widths[1] }

// Holds reports whether so many filters keep to the budget and the caps.
func (p *Problem) Holds(count [2]int) bool {
	return p.Used(count) <= p.Budget && count[0] <= p.Caps[0] && count[1] <= p.Caps[1]
}

func (p *Problem) fits(solution Solution) bool {
	return p.Holds(solution.Count) && p.relieves(solution.Relief)
}

// CapBinds reports whether a family's cap is tighter than the budget alone.
func (p *Problem) CapBinds(family int) bool { return p.Caps[family]*p.Widths[family] < p.Budget }

func (p *Problem) relieves(relief float64) bool {
	return p.Need <= 0 || relief >= p.Need*(1-precision)
}

// costDivisor returns a number that divides every solution's cost, or zero.
// Weights are mostly whole numbers, and a bound can then be rounded up.
func (p *Problem) costDivisor() float64 {
	if p.ChangePenalty != 0 || p.Coarse {
		return 0
	}
	var divisor uint64
	for i := range p.Nodes {
		node := &p.Nodes[i]
		if node.Rule&NoDeny != 0 && !p.Exceptions {
			continue
		}
		cost := math.Abs(node.Cost)
		if cost != math.Trunc(cost) || cost > 1<<50 {
			return 0
		}
		for rest := uint64(cost); rest != 0 && divisor != 1; {
			divisor, rest = rest, divisor%rest
		}
	}
	return float64(divisor)
}
