// Package tree holds the longest-common-prefix tree of a problem's sources and
// finds a cheapest solution in it: a set of disjoint filters within a budget.
//
// The leaves are the largest prefixes whose addresses are all alike: equally
// bad, equally good, and protected or not. Every other node is the longest
// prefix that two neighbours share. No other prefix need be a filter (Soldo,
// Markopoulou and Argyraki, "Optimal Filtering of Malicious IP Sources").
// docs/internals/solver.md works an example through the whole method.
package tree

import (
	"math"
	"net/netip"

	"github.com/aclpush/aclpush/internal/support/hugepage"
	"github.com/aclpush/aclpush/models"
)

// ID is the index of a node.
type ID = int32

// Flags say what a node is and holds.
type Flags uint8

// The flags. All but Leaf and Filler pass up to a node's ancestors.
const (
	// Leaf has no children.
	Leaf Flags = 1 << iota
	// Filler is a leaf that no list names; its Good is unlisted weight.
	Filler
	// HasBad holds a bad address that is not protected, even one of weight 0.
	HasBad
	// HasProtected holds a protected address.
	HasProtected
	// TooShort is a shorter prefix than the guards allow a filter to be.
	TooShort
)

// Node is a prefix and the weight in it, after BadWeight and GoodWeight.
type Node struct {
	// Bad leaves out protected addresses. Good includes unlisted ones.
	Bad, Good float64
	// link is an inner node's left child, an IPv4 leaf's address, or the index
	// of an IPv6 leaf's address.
	link  uint32
	Bits  uint8
	Flags Flags
}

// Is reports whether the node has any of the flags.
func (n *Node) Is(flags Flags) bool { return n.Flags&flags != 0 }

// Deniable reports whether the node may be a filter without exceptions in it.
func (n *Node) Deniable() bool { return !n.Is(HasProtected | TooShort) }

// Tree is the tree of one family. It does not change once built.
type Tree struct {
	Family models.Family
	// Nodes are in post-order, so leaves are in address order and the root is
	// last. There are none if nothing is listed.
	Nodes []Node
	// Shortest and Longest bound the length of a filter.
	Shortest, Longest int
	// Unlisted is the weight of one unit of unlisted space; see [Tree.Size].
	Unlisted float64
	// HeldBack is the bad weight in protected space, and HeldBackRanges is where.
	HeldBack       float64
	HeldBackRanges []models.Span

	sizes [129]float64
	addrs []address
}

// Root returns the root, or -1 if the tree is empty.
func (t *Tree) Root() ID { return ID(len(t.Nodes) - 1) }

// Children returns the children of an inner node. They may be many bits longer
// than it is; the space between is unlisted.
func (t *Tree) Children(id ID) (left, right ID) { return ID(t.Nodes[id].link), id - 1 }

// Size returns the units in a prefix of that length: IPv4 addresses or IPv6 /56s.
func (t *Tree) Size(bits int) float64 { return t.sizes[bits] }

// Prefix returns a node's prefix.
func (t *Tree) Prefix(id ID) netip.Prefix {
	return netip.PrefixFrom(t.first(id).toNetip(t.Family), int(t.Nodes[id].Bits))
}

// Denies returns a deny filter for each node.
func (t *Tree) Denies(ids []ID) []models.Filter {
	filters := hugepage.Make[models.Filter](len(ids), len(ids))
	for i, id := range ids {
		filters[i].Prefix, filters[i].Action = t.Prefix(id), models.Deny
	}
	return filters
}

// Find returns the node of exactly that prefix.
func (t *Tree) Find(p netip.Prefix) (ID, bool) {
	id, ok := t.nearest(p)
	return id, ok && int(t.Nodes[id].Bits) == p.Bits()
}

// nearest returns the widest node inside p, or else the leaf around p.
func (t *Tree) nearest(p netip.Prefix) (ID, bool) {
	id, addr := t.Root(), firstOf(p.Addr())
	if id < 0 {
		return 0, false
	}
	for node := &t.Nodes[id]; int(node.Bits) < p.Bits() && !node.Is(Leaf); node = &t.Nodes[id] {
		left, right := t.Children(id)
		if id = left; addr.bit(int(node.Bits)) {
			id = right
		}
	}
	return id, commonBits(t.first(id), addr) >= min(p.Bits(), int(t.Nodes[id].Bits))
}

// Weigh returns the node that any prefix of the family would be.
func (t *Tree) Weigh(p netip.Prefix) Node {
	size := t.sizes[p.Bits()]
	weighed := Node{Good: t.Unlisted * size, Bits: uint8(p.Bits())}
	if id, ok := t.nearest(p); ok {
		node := t.Nodes[id]
		part := math.Min(1, size/t.sizes[node.Bits])
		weighed.Bad = node.Bad * part
		weighed.Good = node.Good*part + t.Unlisted*math.Max(0, size-t.sizes[node.Bits])
		weighed.Flags = node.Flags & (HasBad | HasProtected)
	}
	if p.Bits() < t.Shortest {
		weighed.Flags |= TooShort
	}
	return weighed
}

func (t *Tree) first(id ID) address {
	bits := int(t.Nodes[id].Bits)
	for !t.Nodes[id].Is(Leaf) {
		id--
	}
	return t.leafAddress(&t.Nodes[id]).floor(bits)
}

func (t *Tree) leafAddress(leaf *Node) address {
	if t.addrs == nil {
		return address{hi: uint64(leaf.link) << 32}
	}
	return t.addrs[leaf.link]
}
