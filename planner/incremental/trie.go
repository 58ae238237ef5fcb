package incremental

import (
	"math"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// node is a prefix of the trie, with its cheapest solution at the trie's price.
type node struct {
	block tree.Block
	// bad and good are as in [tree.Node].
	bad, good float64
	// value is the cheapest solution's cost and price, less the bad weight that it
	// blocks in block-some; count is its filters. Every other solution for the
	// subtree costs at least margin more.
	value, margin float64
	child         [2]int32
	count         int32
	flags         tree.Flags
	// denied is set if the cheapest solution is this prefix alone.
	denied bool
	// changed is set if the subtree has changed since its table was made, and
	// unread if it has since its run was.
	changed, unread bool
}

func (n *node) isLeaf() bool { return n.child[0] == 0 }

// trie is one family's longest-common-prefix tree in a form that can change.
type trie struct {
	// nodes[0] stands for "none".
	nodes []node
	free  []int32
	root  int32

	family   models.Family
	blockAll bool
	shortest int
	// unlisted is the weight of an empty prefix of each length.
	unlisted [129]float64
	price    float64
}

const inherited = tree.HasBad | tree.HasProtected

func newTrie(t *tree.Tree, blockAll bool) *trie {
	tr := &trie{family: t.Family, blockAll: blockAll, shortest: t.Shortest, root: int32(len(t.Nodes))}
	for bits := range tr.unlisted {
		tr.unlisted[bits] = t.Unlisted * t.Size(bits)
	}
	// Growing a slice of this size would stall one update for many milliseconds.
	tr.nodes = make([]node, len(t.Nodes)+1, len(t.Nodes)+len(t.Nodes)/8+64)
	tr.nodes[0].margin = math.Inf(1)
	for i, from := range t.Nodes {
		n := &tr.nodes[i+1]
		*n = node{bad: from.Bad, good: from.Good, flags: from.Flags & inherited}
		if from.Is(tree.Leaf) {
			n.block = t.Block(tree.ID(i))
		} else {
			left, right := t.Children(tree.ID(i))
			n.child, n.block = [2]int32{left + 1, right + 1}, tr.nodes[right+1].block.Resized(from.Bits)
		}
	}
	return tr
}

// cost is what denying the node adds to the cost of denying nothing.
func (t *trie) cost(n *node) float64 {
	if t.blockAll {
		return n.good
	}
	return n.good - n.bad
}

// deniable also rules out what can never help, which spares a mass of ties.
func (t *trie) deniable(n *node) bool {
	return n.flags == tree.HasBad && int(n.block.Bits) >= t.shortest && (t.blockAll || n.good < n.bad)
}

// options returns the least value with and without a filter on the node itself.
func (t *trie) options(n *node) (own, split float64) {
	own, split = math.Inf(1), t.nodes[n.child[0]].value+t.nodes[n.child[1]].value
	if t.deniable(n) {
		own = t.cost(n) + t.price
	}
	if t.blockAll && n.isLeaf() && n.flags&tree.HasBad != 0 {
		split = math.Inf(1)
	}
	return own, split
}

// evaluate finds a node's cheapest solution from its children's.
func (t *trie) evaluate(n *node) {
	own, split := t.options(n)
	if n.denied, n.changed, n.unread = own < split, true, true; n.denied {
		n.value, n.count, n.margin = own, 1, split-own
		return
	}
	left, right := &t.nodes[n.child[0]], &t.nodes[n.child[1]]
	n.value, n.count, n.margin = split, left.count+right.count, min(own-split, left.margin, right.margin)
}

// postOrder visits each node of a subtree after its children.
func (t *trie) postOrder(v int32, visit func(v int32, n *node)) {
	if v != 0 {
		n := &t.nodes[v]
		t.postOrder(n.child[0], visit)
		t.postOrder(n.child[1], visit)
		visit(v, n)
	}
}

func (t *trie) setPrice(price float64) {
	t.price = price
	t.postOrder(t.root, func(_ int32, n *node) { t.evaluate(n) })
}

// set makes the block a single leaf, or unlisted space if leaf is nil.
func (t *trie) set(block tree.Block, leaf *tree.Node) { t.root = t.setBelow(t.root, block, leaf) }

func (t *trie) setBelow(v int32, block tree.Block, leaf *tree.Node) int32 {
	here := t.nodes[v].block
	switch {
	case v == 0 || block.Contains(here):
		t.postOrder(v, func(v int32, _ *node) { t.free = append(t.free, v) })
		if leaf == nil {
			return 0
		}
		return t.add(node{block: block, bad: leaf.Bad, good: leaf.Good, flags: leaf.Flags & inherited})
	case !here.Contains(block):
		added := t.setBelow(0, block, leaf)
		if added == 0 {
			return v
		}
		parent := node{block: here.Around(block)}
		side := parent.block.Side(block)
		parent.child[side], parent.child[1-side] = added, v
		return t.join(t.add(parent))
	case t.nodes[v].isLeaf():
		t.halve(v)
	}
	side := here.Side(block)
	below := t.setBelow(t.nodes[v].child[side], block, leaf)
	if below == 0 {
		t.free = append(t.free, v)
		return t.nodes[v].child[1-side]
	}
	t.nodes[v].child[side] = below
	return t.join(v)
}

func (t *trie) halve(v int32) {
	whole := t.nodes[v]
	for side := range 2 {
		half := t.add(node{block: whole.block.Half(side), bad: whole.bad / 2, good: whole.good / 2, flags: whole.flags})
		t.nodes[v].child[side] = half
	}
}

// join sums a node's children. Equal halves become one leaf again, so that a
// long run of changes leaves no crumbs behind.
func (t *trie) join(v int32) int32 {
	n := &t.nodes[v]
	left, right, half := &t.nodes[n.child[0]], &t.nodes[n.child[1]], n.block.Bits+1
	empty := (t.unlisted[half] - t.unlisted[left.block.Bits]) + (t.unlisted[half] - t.unlisted[right.block.Bits])
	n.bad, n.good, n.flags = left.bad+right.bad, left.good+right.good+empty, left.flags|right.flags
	if left.isLeaf() && right.isLeaf() && left.block.Bits == half && right.block.Bits == half && int(n.block.Bits) >= t.shortest &&
		left.bad == right.bad && left.good == right.good && left.flags == right.flags {
		t.free, n.child = append(t.free, n.child[:]...), [2]int32{}
	}
	t.evaluate(n)
	return v
}

func (t *trie) add(n node) int32 {
	t.evaluate(&n)
	if len(t.free) == 0 {
		t.nodes = append(t.nodes, n)
		return int32(len(t.nodes) - 1)
	}
	v := t.free[len(t.free)-1]
	t.nodes[v], t.free = n, t.free[:len(t.free)-1]
	return v
}

// graft replaces what the trie has in a block with what the patch has there.
func (t *trie) graft(block tree.Block, patch *tree.Tree) {
	t.set(block, nil)
	for id, leaf := range patch.Nodes {
		if !leaf.Is(tree.Leaf) {
			continue
		}
		if at := patch.Block(tree.ID(id)); block.Contains(at) {
			t.set(at, &leaf)
		} else if at.Contains(block) {
			part := math.Ldexp(1, int(at.Bits)-int(block.Bits))
			t.set(block, &tree.Node{Bad: leaf.Bad * part, Good: leaf.Good * part, Flags: leaf.Flags})
		}
	}
}
