// Package layout turns the trees of a problem into the nodes that package
// search works on, and its answers back into prefixes.
//
// A tree has all the prefixes that a plain solution needs. Permits and capacities
// call for a few more:
//
//   - Between a node and a child that is several bits longer lies unlisted
//     space. Inside a deny, a permit can free all of that half, or its empty
//     quarter. A second permit on empty space is never better than permitting
//     the half and denying the child again.
//   - A capacity may be met most cheaply by denying part of a listed prefix.
//     Any part is a choice among one half, one quarter, one eighth and so on.
package layout

import (
	"net/netip"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/search"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// Goal is what the filters are for.
type Goal int

// The goals. Only BlockSome counts blocked bad weight against the cost.
const (
	BlockSome Goal = iota
	BlockAll
	Relieve
)

// Options say which nodes are needed.
type Options struct {
	Goal       Goal
	Exceptions bool
	// Cut allows parts of listed prefixes.
	Cut bool
	// Installed filters are marked where they are nodes; see [tree.Input.Pinned].
	Installed []models.Filter
}

// Layout is a search problem, still without limits, and where its nodes lie.
type Layout struct {
	search.Problem
	Trees [2]*tree.Tree
	// Traffic is all listed weight, protected sources included.
	Traffic float64

	options Options
	places  []place
	// leastPart is the least relief of a part that is cut from a leaf.
	leastPart float64
}

// place finds a node's prefix: that of the node's length at the tree node's
// first address, or its sibling.
type place struct {
	origin  tree.ID
	sibling bool
}

// New lays out the trees of IPv4 and IPv6.
func New(trees [2]*tree.Tree, options Options) *Layout {
	l := &Layout{Trees: trees, options: options}
	l.Exceptions = options.Exceptions
	size := len(trees[0].Nodes) + len(trees[1].Nodes) + 1
	if options.Exceptions && trees[0].Unlisted > 0 {
		size *= 3
	}
	l.Nodes, l.places = make([]search.Node, 1, size), make([]place, 1, size)
	if options.Cut {
		l.leastPart = leastPart(trees)
	}
	installed := make(map[netip.Prefix]search.Rule, len(options.Installed))
	for _, filter := range options.Installed {
		if filter.Action == models.Deny {
			installed[filter.Prefix.Masked()] |= search.DenyInstalled
		} else {
			installed[filter.Prefix.Masked()] |= search.PermitInstalled
		}
	}
	for family, t := range trees {
		if l.Traffic += t.HeldBack; len(t.Nodes) == 0 {
			continue
		}
		b := builder{Layout: l, tree: t, installed: map[tree.ID]search.Rule{}}
		for prefix, rule := range installed {
			if id, ok := t.Find(prefix); ok && models.FamilyOf(prefix.Addr()) == t.Family {
				b.installed[id] = rule
			}
		}
		l.Roots[family] = b.add(t.Root())
		l.Traffic += l.Nodes[l.Roots[family]].Relief
		if options.Goal == BlockSome {
			l.Base += t.Nodes[t.Root()].Bad
		}
	}
	return l
}

// leastPart limits the cutting to about 2^17 nodes: with more prefixes than
// that, whole ones are fine enough.
func leastPart(trees [2]*tree.Tree) float64 {
	const mostParts = 1 << 16
	var parts int
	var relief float64
	for _, t := range trees {
		for i := range t.Nodes {
			if node := &t.Nodes[i]; cuttable(t, node) {
				parts, relief = parts+t.Longest-int(node.Bits), relief+node.Bad+node.Good
			}
		}
	}
	if parts <= mostParts {
		return 0
	}
	return relief / mostParts
}

// cuttable is false for a leaf that costs nothing, as all of it is then best.
func cuttable(t *tree.Tree, node *tree.Node) bool {
	return node.Is(tree.Leaf) && node.Good > 0 && int(node.Bits) < t.Longest && !node.Is(tree.Filler|tree.HasProtected)
}

type builder struct {
	*Layout
	tree      *tree.Tree
	installed map[tree.ID]search.Rule
}

func (b *builder) append(node search.Node, at place) int32 {
	if int(node.Bits) < b.tree.Shortest {
		node.Rule |= search.NoDeny
	}
	b.Nodes, b.places = append(b.Nodes, node), append(b.places, at)
	return int32(len(b.Nodes) - 1)
}

// add appends a subtree and returns its root.
func (b *builder) add(id tree.ID) int32 {
	from := &b.tree.Nodes[id]
	node := search.Node{Cost: from.Good, Bits: from.Bits}
	if b.options.Goal == BlockSome {
		node.Cost -= from.Bad
	}
	if from.Is(tree.HasBad) && b.options.Goal == BlockAll {
		node.Rule |= search.HoldsMustDeny
	}
	if from.Is(tree.HasProtected) && !b.Exceptions {
		node.Rule |= search.NoDeny
	}
	switch {
	case !from.Is(tree.Leaf):
		left, right := b.tree.Children(id)
		node.Left, node.Right = b.addBelow(left, from.Bits), b.addBelow(right, from.Bits)
		node.Relief = b.Nodes[node.Left].Relief + b.Nodes[node.Right].Relief
	case from.Is(tree.HasProtected):
		node.Rule |= search.MustPermit | search.NoDeny
	case from.Is(tree.HasBad) && b.options.Goal == BlockAll:
		node.Rule |= search.MustDeny
	}
	if from.Is(tree.Leaf) && !from.Is(tree.Filler) {
		node.Relief = from.Bad + from.Good
	}
	if b.options.Cut && cuttable(b.tree, from) {
		node = b.cut(node, id)
	}
	if len(b.installed) > 0 {
		node.Rule, node.Perturbation = node.Rule|b.installed[id], uint8(uint32(id)*0x9e3779b1>>24)
	}
	return b.append(node, place{origin: id})
}

// addBelow appends a child's subtree, and the half of its parent that it is in
// if a permit there could save anything.
func (b *builder) addBelow(id tree.ID, parentBits uint8) int32 {
	v := b.add(id)
	child, bits := b.Nodes[v], parentBits+1
	if !b.Exceptions || b.tree.Unlisted == 0 || child.Bits == bits {
		return v
	}
	weight := func(bits uint8) float64 { return b.tree.Unlisted * b.tree.Size(int(bits)) }
	empty := b.append(search.Node{Cost: weight(bits + 1), Bits: bits + 1, Rule: search.NoDeny}, place{id, true})
	return b.append(search.Node{
		Cost: child.Cost + (weight(bits) - weight(child.Bits)), Relief: child.Relief,
		Left: v, Right: empty, Bits: bits, Rule: search.NoDeny | child.Rule&search.HoldsMustDeny,
	}, place{origin: id})
}

// cut gives a leaf two halves as children, and cuts the lower one in turn.
func (b *builder) cut(leaf search.Node, id tree.ID) search.Node {
	if int(leaf.Bits) == b.tree.Longest {
		return leaf
	}
	if leaf.Relief/2 < b.leastPart {
		b.Coarse = true
		return leaf
	}
	half := search.Node{Cost: leaf.Cost / 2, Relief: leaf.Relief / 2, Bits: leaf.Bits + 1, Rule: leaf.Rule}
	leaf.Left = b.append(b.cut(half, id), place{origin: id})
	leaf.Right = b.append(half, place{id, true})
	return leaf
}

// Need returns the traffic to drop so that the rest fits. An excess that is only
// the rounding error of summing the traffic does not count.
func Need(traffic, capacity float64) float64 {
	if traffic-capacity <= tree.Tolerance(traffic) {
		return 0
	}
	return traffic - capacity
}

// Block returns the prefix of a node.
func (l *Layout) Block(v int32) tree.Block {
	at := l.places[v]
	block := l.Trees[l.Family(v)].Block(at.origin).Resized(l.Nodes[v].Bits)
	if at.sibling {
		return block.Sibling()
	}
	return block
}

// Filters returns the chosen nodes as filters, in no particular order.
func (l *Layout) Filters(chosen []search.Placed) []models.Filter {
	filters := make([]models.Filter, 0, len(chosen))
	for _, placed := range chosen {
		family, action := l.Trees[l.Family(placed.Node)].Family, models.Deny
		if placed.Permit {
			action = models.Permit
		}
		var emit func(tree.Block)
		emit = func(block tree.Block) {
			if block.Bits < placed.Bits {
				emit(block.Half(0))
				emit(block.Half(1))
				return
			}
			filters = append(filters, models.Filter{Prefix: block.Resized(placed.Bits).Prefix(family), Action: action})
		}
		emit(l.Block(placed.Node))
	}
	return filters
}

// Masks describes a TCAM of so many masks for this layout.
func (l *Layout) Masks(count, patterns, ipv6Width int) *search.Masks {
	masks := &search.Masks{Count: count, Patterns: patterns}
	for family, t := range l.Trees {
		lengths := &masks.Families[family]
		lengths.Shortest, lengths.Longest, lengths.Width = t.Shortest, t.Longest, max(1, family*ipv6Width)
		for bits := range lengths.Unlisted {
			lengths.Unlisted[bits] = t.Unlisted * t.Size(bits)
		}
	}
	return masks
}
