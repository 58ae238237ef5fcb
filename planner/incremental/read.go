package incremental

import (
	"math"
	"net/netip"
)

// run is the chosen filters of one subtree, in address order, and their weight.
//
// Walking the trie to thousands of filters would take far longer than a change
// does, so runs are kept and only the changed ones read again.
type run struct {
	prefixes  []netip.Prefix
	good, bad float64
}

const longestRun = 32

// gather appends the runs of a subtree's best solution of that count, which must be
// in its table.
func (t *tables) gather(runs []*run, v int32, count int) []*run {
	n := &t.trie.nodes[v]
	switch {
	case count == 0:
		return runs
	case count > longestRun:
		left, _ := t.divide(v, count)
		return t.gather(t.gather(runs, n.child[0], left), n.child[1], count-left)
	}
	r := t.runs[v]
	if r == nil || n.unread || len(r.prefixes) != count {
		r = &run{prefixes: make([]netip.Prefix, 0, count)}
		t.read(r, v, count)
		t.runs[v], n.unread = r, false
	}
	return append(runs, r)
}

func (t *tables) read(r *run, v int32, count int) {
	if count == 0 {
		return
	}
	n := &t.trie.nodes[v]
	left, own := t.divide(v, count)
	if own {
		r.prefixes, r.good, r.bad = append(r.prefixes, n.block.Prefix(t.trie.family)), r.good+n.good, r.bad+n.bad
		return
	}
	t.read(r, n.child[0], left)
	t.read(r, n.child[1], count-left)
}

// divide returns how many of a subtree's filters go to its left child, or that
// the only one is the node's own. A tie goes to the narrower filters.
func (t *tables) divide(v int32, count int) (left int, own bool) {
	n := &t.trie.nodes[v]
	if n.margin > t.threshold {
		return int(t.trie.nodes[n.child[0]].count), n.denied
	}
	m := t.memos[v]
	least, j := math.Inf(1), len(m.right)-1
	for _, x := range m.left {
		for j > 0 && x.count+m.right[j].count > count {
			j--
		}
		if j >= 0 && x.count+m.right[j].count == count && x.reducedCost+m.right[j].reducedCost < least {
			least, left = x.reducedCost+m.right[j].reducedCost, x.count
		}
	}
	return left, count == 1 && m.ownReduced < least+m.splitReduced
}
