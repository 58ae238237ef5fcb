package tree

import (
	"cmp"
	"math"
	"slices"
)

// Tangent solves the Lagrangian dual: it finds the price per filter that gives the
// highest lower bound for a budget, which must be at least Least.Count.
//
// The relaxation finds only corners of the curve's convex hull. So the best price
// is the hull's slope at the budget, and the bound is its height there. The search
// draws the chord between the nearest known corners until none lies below it.
func (c *Curve) Tangent(budget int) (price, bound float64) {
	if budget >= c.Most.Count {
		return 0, c.Most.Cost
	}
	b := bracket{relaxation: relaxation{Curve: c}, open: []undecided{{id: c.Tree.Root(), fewest: -1, most: -1}}}
	for ceiling := math.Inf(1); ; {
		i, _ := slices.BinarySearchFunc(c.hull, budget+1, func(p Point, count int) int { return cmp.Compare(p.Count, count) })
		within, over := c.hull[i-1], c.hull[i]
		saved := max(0, within.Cost-over.Cost)
		chord := saved / float64(over.Count-within.Count)
		// At the slope of the chord, a pass finds a corner below it, if any. But a
		// pass costs more the lower its price, so a far end is approached from above.
		b.price = chord
		if ceiling = min(ceiling, saved/float64(budget+1-within.Count)); over.Count > 4*budget {
			b.price = max(chord, ceiling/2)
		}
		corner := within
		if over.Count-within.Count > 1 {
			corner = b.evaluate()
		}
		if corner.Count > within.Count && corner.Count < over.Count {
			c.hull = slices.Insert(c.hull, i, corner)
		} else if b.price == chord || corner.Count > budget || over.Count-within.Count == 1 {
			return chord, over.Cost + chord*float64(over.Count-budget)
		}
		if corner.Count <= budget {
			ceiling = b.price
			b.lowerCeiling()
		} else {
			b.raiseFloor()
		}
	}
}

// bracket is a narrowing range of prices. A subtree's count never rises with
// the price, so one that has the same at both ends is settled, and a node that
// is split at the upper end stays split. Each pass thus has less to look at.
type bracket struct {
	relaxation
	floor       float64
	settled     total
	open, spare []undecided
}

// undecided is a subtree whose solution may still change.
type undecided struct {
	id ID
	// fewest and most are its counts at the ends of the range, or -1 if unknown.
	fewest, most int32
	// count and cost are those of the last pass.
	count int32
	cost  float64
}

func (b *bracket) evaluate() Point {
	sum := b.settled
	for i := range b.open {
		o := &b.open[i]
		point := b.visit(o.id)
		o.count, o.cost = int32(point.Count), point.Cost
		sum.add(point)
	}
	return Point{sum.count, sum.cost + sum.lost}
}

func (b *bracket) raiseFloor() {
	b.floor = b.price
	kept := b.open[:0]
	for _, o := range b.open {
		if o.most = o.count; o.most == o.fewest {
			b.settled.add(Point{int(o.count), o.cost})
		} else {
			kept = append(kept, o)
		}
	}
	b.open = kept
}

func (b *bracket) lowerCeiling() {
	before := b.open
	b.open, b.spare = b.spare[:0], before
	for _, o := range before {
		switch o.fewest = o.count; {
		case o.fewest == o.most:
			b.settled.add(Point{int(o.count), o.cost})
		case o.count <= smallSubtree:
			b.open = append(b.open, o)
		default:
			b.divide(o.id)
		}
	}
}

// smallSubtree is a count up to which a subtree is not worth dividing.
const smallSubtree = 4

// divide opens the subtrees below the nodes that the last pass split.
func (b *bracket) divide(id ID) {
	if b.choices[id] == chooseChildren {
		left, right := b.Tree.Children(id)
		b.divide(left)
		b.divide(right)
		return
	}
	s := b.summaries[id]
	held := Point{1, s.one}
	if b.choices[id] == chooseNone {
		held = Point{0, b.skip(id)}
	}
	if s.split <= b.floor && held.Cost-s.one <= b.floor {
		b.settled.add(held)
	} else {
		b.open = append(b.open, undecided{id: id, fewest: int32(held.Count), most: -1})
	}
}

// total adds up many points, and keeps what rounding would lose.
type total struct {
	count      int
	cost, lost float64
}

func (t *total) add(p Point) {
	sum := t.cost + p.Cost
	if math.Abs(t.cost) >= math.Abs(p.Cost) {
		t.lost += (t.cost - sum) + p.Cost
	} else {
		t.lost += (p.Cost - sum) + t.cost
	}
	t.count, t.cost = t.count+p.Count, sum
}
