package incremental

import (
	"math"
	"slices"
)

// state is a subtree's best solution of count filters. Its reduced cost is how much
// more it costs, at the price of a filter, than the subtree's cheapest.
type state struct {
	count       int
	reducedCost float64
}

// table holds a subtree's states within the threshold, by count. It is relative to
// the cheapest solution, so most changes leave it as it is.
type table []state

// memo is a node's table with all that it was made from.
type memo struct {
	left, right              table
	splitReduced, ownReduced float64
	table                    table
}

// tables is the paper's dynamic program, cut down to the states of small reduced cost.
type tables struct {
	trie *trie
	// threshold is the highest reduced cost that a state may have, and most its
	// highest count.
	threshold float64
	most      int
	memos     map[int32]*memo
	runs      map[int32]*run
	// steps counts the work since the prices were set. Past limit the tables are
	// no longer filled, and mean nothing.
	steps, limit int
	reducedCosts []float64
}

func (t *tables) setThreshold(threshold float64) {
	t.threshold, t.memos, t.runs = threshold, map[int32]*memo{}, map[int32]*run{}
}

// of returns a subtree's table. It recomputes only where the subtree has
// changed, and there only as far up as the tables change too.
func (t *tables) of(v int32) table {
	n := &t.trie.nodes[v]
	if n.margin > t.threshold || t.steps > t.limit {
		return table{{int(n.count), 0}}
	}
	old := t.memos[v]
	if old != nil && !n.changed {
		return old.table
	}
	m := memo{splitReduced: math.Inf(1), ownReduced: math.Inf(1)}
	own, split := t.trie.options(n)
	if reducedCost := own - n.value; reducedCost <= t.threshold {
		m.ownReduced = reducedCost
	}
	if reducedCost := split - n.value; reducedCost <= t.threshold {
		m.splitReduced, m.left, m.right = reducedCost, t.of(n.child[0]), t.of(n.child[1])
	}
	n.changed = false
	if old != nil && old.ownReduced == m.ownReduced && old.splitReduced == m.splitReduced &&
		slices.Equal(old.left, m.left) && slices.Equal(old.right, m.right) {
		return old.table
	}
	m.table = t.combine(m)
	t.memos[v] = &m
	return m.table
}

func (t *tables) combine(m memo) table {
	var combined table
	if len(m.left) > 0 && len(m.right) > 0 {
		first := m.left[0].count + m.right[0].count
		for i, reducedCost := range t.convolve(m.left, m.right, first) {
			if reducedCost += m.splitReduced; reducedCost <= t.threshold {
				combined = append(combined, state{first + i, reducedCost})
			}
		}
	}
	if m.ownReduced <= t.threshold {
		if i, found := combined.find(1); !found {
			combined = slices.Insert(combined, i, state{1, m.ownReduced})
		} else {
			combined[i].reducedCost = min(combined[i].reducedCost, m.ownReduced)
		}
	}
	return combined
}

// convolve returns the least reduced cost of a state of a with one of b, for each
// count from first on. The result is valid until the next call.
func (t *tables) convolve(a, b table, first int) []float64 {
	last := min(a[len(a)-1].count+b[len(b)-1].count, t.most)
	reducedCosts := t.reducedCosts[:0]
	for count := first; count <= last; count++ {
		reducedCosts = append(reducedCosts, math.Inf(1))
	}
	t.reducedCosts, t.steps = reducedCosts, t.steps+len(reducedCosts)+len(a)+len(b)

	// Mass ties make long tables, but convex ones, which merge in linear time.
	if a.convex() && b.convex() {
		for i, j := 0, 0; i+j < len(reducedCosts); {
			reducedCosts[i+j] = a[i].reducedCost + b[j].reducedCost
			if j+1 == len(b) || i+1 < len(a) && a[i+1].reducedCost-a[i].reducedCost <= b[j+1].reducedCost-b[j].reducedCost {
				i++
			} else {
				j++
			}
		}
		return reducedCosts
	}
	t.steps += len(a) * len(b)
	for _, x := range a {
		for _, y := range b {
			i := x.count + y.count - first
			if i >= len(reducedCosts) {
				break
			}
			if reducedCost := x.reducedCost + y.reducedCost; reducedCost < reducedCosts[i] {
				reducedCosts[i] = reducedCost
			}
		}
	}
	return reducedCosts
}

// convex reports whether the table has no holes and its slope never falls.
func (t table) convex() bool {
	if t[len(t)-1].count-t[0].count != len(t)-1 {
		return false
	}
	for i := 2; i < len(t); i++ {
		if t[i].reducedCost-t[i-1].reducedCost < t[i-1].reducedCost-t[i-2].reducedCost {
			return false
		}
	}
	return true
}

func (t table) find(count int) (int, bool) {
	return slices.BinarySearchFunc(t, count, func(s state, count int) int { return s.count - count })
}
