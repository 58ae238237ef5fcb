package tree

import (
	"cmp"
	"net/netip"
	"slices"
	"sort"

	"github.com/aclpush/aclpush/internal/support/hugepage"
	"github.com/aclpush/aclpush/models"
)

// Tally is what a set of filters does, in the weights of [Node].
type Tally struct {
	Blocked, Missed        float64
	GoodDenied, GoodPassed float64
	// Space and UnlistedSpace are what is denied, in the units of [Tree.Size].
	Space, UnlistedSpace float64
	// MissesBad and DeniesProtected hold even where the weight concerned is 0.
	MissesBad, DeniesProtected bool
}

// Collateral returns the good and unlisted weight that is denied.
func (t *Tree) Collateral(tally Tally) float64 {
	return tally.GoodDenied + tally.UnlistedSpace*t.Unlisted
}

// Tally measures filters in first-match order, ignoring the other family's.
// It only ever adds, so that a small figure is not lost beside a huge one.
func (t *Tree) Tally(filters []models.Filter) Tally { return t.TallyIn(t.Family.Any(), filters) }

// TallyIn measures only a prefix, which must hold the family's filters.
func (t *Tree) TallyIn(p netip.Prefix, filters []models.Filter) Tally {
	w := tallier{Tree: t, denied: t.deniedRanges(filters)}
	for _, r := range w.denied {
		w.Space += w.units(r.first, r.last)
	}
	top, ok := t.nearest(p)
	switch start := firstOf(p.Addr()); {
	case !ok:
	case int(t.Nodes[top].Bits) < p.Bits():
		w.add(&t.Nodes[top], start, start.ceil(p.Bits()))
	default:
		w.addSubtree(top)
	}
	w.finish()
	return w.Tally
}

func (w *tallier) addSubtree(top ID) {
	first := top
	for !w.Nodes[first].Is(Leaf) {
		first, _ = w.Children(first)
	}
	if top-first > largeTree {
		left, right := w.Children(top)
		middle := w.first(right)
		cut := sort.Search(len(w.denied), func(i int) bool { return !w.denied[i].last.less(middle) })
		if cut == len(w.denied) || !w.denied[cut].first.less(middle) {
			other := &tallier{Tree: w.Tree, denied: w.denied[cut:]}
			w.denied = w.denied[:cut]
			both(func() { other.addLeaves(left+1, right); other.finish() }, func() { w.addLeaves(first, left) })
			w.merge(other.Tally)
			return
		}
	}
	w.addLeaves(first, top)
}

func (w *tallier) addLeaves(first, last ID) {
	nodes := w.Nodes[first : last+1]
	// Picking out the leaves first spares a branch that cannot be predicted.
	var leaves [256]uint8
	for chunk := range slices.Chunk(nodes, len(leaves)) {
		n := 0
		for i := range chunk {
			leaves[uint8(n)] = uint8(i)
			n += int(chunk[i].Flags & Leaf)
		}
		for _, i := range leaves[:n] {
			w.addWhole(&chunk[i])
		}
	}
}

// finish counts what is denied beyond the last leaf.
func (w *tallier) finish() {
	for _, r := range w.denied {
		w.UnlistedSpace += w.units(r.first, r.last)
	}
}

func (t *Tally) merge(other Tally) {
	t.Blocked, t.Missed = t.Blocked+other.Blocked, t.Missed+other.Missed
	t.GoodDenied, t.GoodPassed = t.GoodDenied+other.GoodDenied, t.GoodPassed+other.GoodPassed
	t.UnlistedSpace += other.UnlistedSpace
	t.MissesBad, t.DeniesProtected = t.MissesBad || other.MissesBad, t.DeniesProtected || other.DeniesProtected
}

// stretch is an inclusive range of addresses.
type stretch struct{ first, last address }

// tallier walks the leaves and the denied ranges side by side.
type tallier struct {
	*Tree
	Tally
	denied []stretch
}

func (w *tallier) units(first, last address) float64 { return count(first, last) * w.sizes[128] }

// add counts the part of a leaf from first to last, and what is denied before it.
func (w *tallier) add(leaf *Node, first, last address) {
	for len(w.denied) > 0 && w.denied[0].last.less(first) {
		w.UnlistedSpace += w.units(w.denied[0].first, w.denied[0].last)
		w.denied = w.denied[1:]
	}
	size := w.sizes[leaf.Bits]
	for len(w.denied) > 0 && !last.less(w.denied[0].first) {
		r := &w.denied[0]
		if r.first.less(first) {
			w.UnlistedSpace += w.units(r.first, first.previous())
		} else if first != r.first {
			w.pass(leaf, w.units(first, r.first.previous())/size)
		}
		stop := lower(last, r.last)
		units := w.units(higher(first, r.first), stop)
		if w.deny(leaf, units/size); leaf.Is(Filler) {
			w.UnlistedSpace += units
		}
		if r.first = stop.next(); stop == r.last {
			w.denied = w.denied[1:]
		}
		if stop == last {
			return
		}
		first = stop.next()
	}
	w.pass(leaf, w.units(first, last)/size)
}

// addWhole is add for all of a leaf, with short cuts for the usual cases.
func (w *tallier) addWhole(leaf *Node) {
	first := w.leafAddress(leaf)
	last := first.ceil(int(leaf.Bits))
	if len(w.denied) == 0 || last.less(w.denied[0].first) {
		w.pass(leaf, 1)
		return
	}
	r := &w.denied[0]
	if first.less(r.first) || r.last.less(last) || leaf.Is(Filler) {
		w.add(leaf, first, last)
		return
	}
	if w.deny(leaf, 1); r.first != first {
		w.UnlistedSpace += w.units(r.first, first.previous())
	}
	if r.first = last.next(); last == r.last {
		w.denied = w.denied[1:]
	}
}

func (t *Tally) pass(leaf *Node, part float64) {
	t.Missed += leaf.Bad * part
	t.MissesBad = t.MissesBad || leaf.Is(HasBad)
	if !leaf.Is(Filler) {
		t.GoodPassed += leaf.Good * part
	}
}

func (t *Tally) deny(leaf *Node, part float64) {
	t.Blocked += leaf.Bad * part
	t.DeniesProtected = t.DeniesProtected || leaf.Is(HasProtected)
	if !leaf.Is(Filler) {
		t.GoodDenied += leaf.Good * part
	}
}

// plainRanges is deniedRanges for disjoint denies in address order.
func (t *Tree) plainRanges(filters []models.Filter) (denied []stretch, ok bool) {
	is4 := t.Family == models.IPv4
	for i := range filters {
		f := &filters[i]
		if f.Prefix.Addr().Is4() != is4 {
			continue
		}
		first := firstOf(f.Prefix.Addr())
		if f.Action != models.Deny || len(denied) > 0 && !denied[len(denied)-1].last.less(first) {
			return nil, false
		}
		if denied == nil {
			denied = hugepage.Make[stretch](0, len(filters)-i)
		}
		denied = append(denied, stretch{first, first.ceil(f.Prefix.Bits())})
	}
	return denied, true
}

// deniedRanges returns the disjoint ranges that filters in first-match order deny.
func (t *Tree) deniedRanges(filters []models.Filter) []stretch {
	type rule struct {
		first       address
		bits, index int32
	}
	if denied, ok := t.plainRanges(filters); ok {
		return denied
	}
	rules := make([]rule, 0, len(filters))
	for i, f := range filters {
		if models.FamilyOf(f.Prefix.Addr()) == t.Family {
			rules = append(rules, rule{firstOf(f.Prefix.Addr()).floor(f.Prefix.Bits()), int32(f.Prefix.Bits()), int32(i)})
		}
	}
	slices.SortFunc(rules, func(a, b rule) int {
		if a.first != b.first {
			return a.first.compare(b.first)
		}
		return cmp.Or(cmp.Compare(a.bits, b.bits), cmp.Compare(a.index, b.index))
	})
	denied := make([]stretch, 0, len(rules))
	// walk consumes the rules inside first..last, where the filter at index is
	// the earliest match so far.
	var walk func(first, last address, index int32)
	walk = func(first, last address, index int32) {
		deny := int(index) < len(filters) && filters[index].Action == models.Deny
		for len(rules) > 0 && !last.less(rules[0].first) {
			inner := rules[0]
			rules = rules[1:]
			if deny && first != inner.first {
				denied = append(denied, stretch{first, inner.first.previous()})
			}
			innerLast := inner.first.ceil(int(inner.bits))
			if walk(inner.first, innerLast, min(index, inner.index)); innerLast == last {
				return
			}
			first = innerLast.next()
		}
		if deny {
			denied = append(denied, stretch{first, last})
		}
	}
	walk(address{}, end(), int32(len(filters)))
	return denied
}

// CountByFamily counts the filters of IPv4 and those of IPv6.
func CountByFamily(filters []models.Filter) (counts [2]int) {
	for i := range filters {
		if filters[i].Prefix.Addr().Is4() {
			counts[0]++
		} else {
			counts[1]++
		}
	}
	return counts
}
