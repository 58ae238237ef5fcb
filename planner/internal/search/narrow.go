package search

import (
	"math"
	"slices"
)

// Narrow settles ties in favour of narrower denies, widest first. Where unlisted
// space weighs nothing, an optimum may deny far more of it than it has to.
// The result costs no more, and keeps to every limit that the filters kept to.
// The masks may be nil.
func Narrow(p *Problem, filters []Placed, masks *Masks) []Placed {
	n := narrower{Problem: p, masks: masks}
	nodes := make([]int32, len(filters))
	for i, filter := range filters {
		nodes[i] = filter.Node
		n.count(filter.Node, filter.Bits, 1<<max(0, int(filter.Bits)-int(p.Nodes[filter.Node].Bits)))
		if filter.Permit {
			n.relief -= p.Nodes[filter.Node].Relief
		} else {
			n.relief += p.Nodes[filter.Node].Relief
		}
	}
	slices.Sort(nodes)

	var settled []Placed
	var open [129][]int32
	for _, filter := range filters {
		first, _ := slices.BinarySearch(nodes, p.firstBelow(filter.Node))
		alone := nodes[first] == filter.Node && (first+1 == len(nodes) || nodes[first+1] != filter.Node)
		if alone && !filter.Permit && filter.Bits == p.Nodes[filter.Node].Bits {
			open[filter.Bits] = append(open[filter.Bits], filter.Node)
		} else {
			settled = append(settled, filter)
		}
	}
	for bits := range open {
		for _, v := range open[bits] {
			parts, ok := n.replace(v)
			if !ok {
				settled = append(settled, Placed{Filter{Node: v}, uint8(bits)})
			}
			for _, part := range parts {
				open[p.Nodes[part].Bits] = append(open[p.Nodes[part].Bits], part)
			}
		}
	}
	return settled
}

// firstBelow returns the lowest index in v's subtree.
func (p *Problem) firstBelow(v int32) int32 {
	for p.Nodes[v].Left != 0 {
		v = p.Nodes[v].Left
	}
	return v
}

type narrower struct {
	*Problem
	masks     *Masks
	relief    float64
	byFamily  [2]int
	byLength  [2][129]int
	usedMasks int
}

func (n *narrower) count(v int32, bits uint8, change int) {
	family := n.Family(v)
	filters := &n.byLength[family][bits]
	if n.masks != nil {
		n.usedMasks += n.masks.takenBy(family, *filters+change) - n.masks.takenBy(family, *filters)
	}
	*filters += change
	n.byFamily[family] += change
}

// replace returns the denies that take the place of the one on v, if any can.
// It would rather spend a spare filter than give up traffic that is free to drop.
func (n *narrower) replace(v int32) ([]int32, bool) {
	node := &n.Nodes[v]
	if n.solid(v) {
		return nil, node.Cost > 0 && node.Rule&HoldsMustDeny == 0 && n.swap(v, nil)
	}
	var parts, needed []int32
	for _, child := range [2]int32{node.Left, node.Right} {
		for child != 0 && n.Nodes[child].Rule&NoDeny != 0 {
			child = n.Nodes[child].Left // past the half that only a permit may use
		}
		switch part := &n.Nodes[child]; {
		case part.Rule&HoldsMustDeny != 0:
			parts, needed = append(parts, child), append(needed, child)
		case part.Cost < 0 || n.Need > 0 && part.Relief > 0:
			parts = append(parts, child)
		}
	}
	for _, choice := range [][]int32{parts, needed, parts[:len(parts)/2], parts[len(parts)/2:]} {
		if (len(needed) == 0 || len(choice) == len(parts) || slices.Equal(choice, needed)) && n.swap(v, choice) {
			return choice, true
		}
	}
	return nil, false
}

// solid reports whether v holds no unlisted space.
func (n *narrower) solid(v int32) bool {
	node := &n.Nodes[v]
	return node.Left == 0 || n.Nodes[node.Left].Bits == node.Bits+1 && n.Nodes[node.Right].Bits == node.Bits+1 &&
		n.solid(node.Left) && n.solid(node.Right)
}

// swap counts parts in place of v, if that costs no more and keeps to the limits.
func (n *narrower) swap(v int32, parts []int32) bool {
	node := &n.Nodes[v]
	cost, relief := -node.Cost-n.penalty(node, permitted), n.relief-node.Relief
	for _, part := range parts {
		cost, relief = cost+n.Nodes[part].Cost+n.penalty(&n.Nodes[part], permitted), relief+n.Nodes[part].Relief
	}
	if cost > precision*math.Abs(node.Cost) || !n.relieves(relief) {
		return false
	}
	recount := func(sign int) {
		n.count(v, node.Bits, -sign)
		for _, part := range parts {
			n.count(part, n.Nodes[part].Bits, sign)
		}
	}
	recount(1)
	if !n.Holds(n.byFamily) || n.masks != nil && n.usedMasks > n.masks.Count {
		recount(-1)
		return false
	}
	n.relief = relief
	return true
}
