package tree

import "math"

// choice is how many filters a priced pass put into a subtree.
type choice uint8

const (
	chooseNone choice = iota
	chooseOne
	chooseChildren
)

// relaxation is the Lagrangian relaxation of the budget: any number of filters is
// allowed, but each costs a price, the Lagrange multiplier. Subtrees then no longer
// compete for filters, so one pass over the tree finds the cheapest solution.
type relaxation struct {
	*Curve
	price float64
	// tie is the difference up to which the smaller solution wins.
	tie float64
}

// At returns the point that minimises cost + price*count; on a tie, the fewest.
func (c *Curve) At(price float64) Point {
	if len(c.summaries) == 0 {
		return Point{}
	}
	return (&relaxation{Curve: c, price: price}).visit(c.Tree.Root())
}

// PickAt is like [Curve.At], and returns the nodes too, in address order.
func (c *Curve) PickAt(price float64) Pick { return c.pickAt(price, 0, 0) }

// saving returns how much better the larger solution is, net of its price.
func (p *relaxation) saving(fewer, more Point) float64 {
	return (fewer.Cost - more.Cost) - p.price*float64(more.Count-fewer.Count)
}

func (p *relaxation) visit(id ID) Point {
	s := p.summaries[id]
	best, chosen := Point{0, p.skip(id)}, chooseNone
	if best.Cost-s.one-p.price > p.tie {
		best, chosen = Point{1, s.one}, chooseOne
	}
	if s.split-p.price > p.tie {
		if both := p.visitChildren(id); both.Count > 1 && (math.IsInf(best.Cost, 1) || p.saving(best, both) > p.tie) {
			best, chosen = both, chooseChildren
		}
	}
	p.choices[id] = chosen
	return best
}

func (p *relaxation) visitChildren(id ID) Point {
	left, right := p.Tree.Children(id)
	if id == p.Tree.Root() && id > largeTree {
		return p.visitInParallel(left, right)
	}
	a, b := p.visit(left), p.visit(right)
	return Point{a.Count + b.Count, a.Cost + b.Cost}
}

func (p *relaxation) visitInParallel(left, right ID) Point {
	var a, b Point
	both(func() { a = p.visit(left) }, func() { b = p.visit(right) })
	return Point{a.Count + b.Count, a.Cost + b.Cost}
}

// Pick is a set of disjoint nodes, in address order, and its cost.
type Pick struct {
	Nodes []ID
	Cost  float64
}

// pickAt returns a solution that is best at the price. Among tied ones it takes
// one as close to budget filters as a greedy walk gets.
func (c *Curve) pickAt(price, tie float64, budget int) Pick {
	if len(c.summaries) == 0 {
		return Pick{}
	}
	f := tieBreaker{relaxation: relaxation{c, price, tie}}
	smallest := f.visit(c.Tree.Root())
	f.spare = max(0, budget-smallest.Count)
	f.nodes = make([]ID, 0, smallest.Count+f.spare)
	cost := f.collect(c.Tree.Root())
	return Pick{f.nodes, cost}
}

// tieBreaker reads off the choices of a pass, and spends spare filters on ties.
type tieBreaker struct {
	relaxation
	spare int
	nodes []ID
}

func (f *tieBreaker) collect(id ID) (cost float64) {
	if f.choices[id] == chooseChildren {
		return f.collectChildren(id)
	}
	s, held := f.summaries[id], Point{0, f.skip(id)}
	if f.choices[id] == chooseOne {
		held = Point{1, s.one}
	} else if f.spare > 0 && s.one < held.Cost && held.Cost-s.one-f.price >= -f.tie {
		held, f.spare = Point{1, s.one}, f.spare-1
	}
	if f.spare > 0 && s.split > 0 && s.split-f.price >= -f.tie {
		both, spare, mark := f.visitChildren(id), f.spare, len(f.nodes)
		if extra := both.Count - held.Count; extra <= spare && f.saving(held, both) >= -f.tie {
			f.spare -= extra
			if cost := f.collectChildren(id); f.spare < spare {
				return cost
			}
			f.spare, f.nodes = spare, f.nodes[:mark]
		}
	}
	if held.Count == 1 {
		f.nodes = append(f.nodes, f.single(id))
	}
	return held.Cost
}

func (f *tieBreaker) collectChildren(id ID) float64 {
	left, right := f.Tree.Children(id)
	return f.collect(left) + f.collect(right)
}
