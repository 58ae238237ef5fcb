package tree

import (
	"context"
	"math"
	"slices"
)

// Best returns the cheapest solution of at most budget filters, which must be at
// least Least.Count.
//
// The curve is not convex, so the relaxation can leave a duality gap. A solution's
// reduced cost is how much more it costs, prices included, than the relaxation's,
// and none costs less than the bound plus that. So the paper's dynamic program
// need keep only the states whose reduced cost is within a threshold. That grows
// until the best solution is within it of the bound, which is the proof.
func (c *Curve) Best(ctx context.Context, budget int) (Pick, error) {
	if budget >= c.Most.Count {
		return c.PickAt(0), ctx.Err()
	}
	price, bound := c.Tangent(budget)
	base, tolerance := c.base(price, bound, budget)
	best, unused := base, budget-len(base.Nodes)
	threshold, window := (best.Cost-bound)/4096+tolerance, unused+128
	for best.Cost-bound > tolerance {
		p := newProgram(ctx, c, price, threshold, window, budget)
		states := p.run(base.Nodes)
		if err := ctx.Err(); err != nil {
			return Pick{}, err
		}
		for _, s := range states[max(0, len(states)-1):] {
			if s.count > 0 && s.cost < best.Cost {
				best = Pick{p.nodes(nil, s.ref), s.cost}
			}
		}
		// A better solution differs from the base by swaps of one filter for several,
		// or the reverse, none of which lowers the priced cost. It needs no set of
		// swaps that leaves the count as it is, and that bounds the rest.
		enough := unused + 2*p.widestSwap*p.widestSwap
		switch {
		case best.Cost-bound > threshold:
			threshold = min(8*threshold, best.Cost-bound+tolerance)
		case p.clipped && window < enough:
			window = min(8*window, enough)
		default:
			return best, nil
		}
	}
	return best, ctx.Err()
}

// base returns a solution within the budget that is best at the price, and the
// tolerance for costs there.
func (c *Curve) base(price, cost float64, budget int) (Pick, float64) {
	tolerance := Tolerance(math.Abs(cost) + price*float64(budget+1))
	// Only where rounding hides a tie does it take a second try.
	for tie := tolerance / float64(2*budget+2); ; tie = 4*tie + math.SmallestNonzeroFloat64 {
		if pick := c.pickAt(price, tie, budget); len(pick.Nodes) <= budget {
			return pick, tolerance
		}
	}
}

// Near returns the points of the curve, by rising count and falling cost, whose
// reduced cost is within the threshold and whose count is at most limit.
// The price must be a tangent's at the count centre. Unless complete is true,
// points further than window from there were passed over, and others may be too
// high.
func (c *Curve) Near(ctx context.Context, price, threshold float64, centre, window, limit int) (points []Point, complete bool) {
	if len(c.summaries) == 0 {
		return []Point{{}}, true
	}
	at := c.At(price)
	base, tolerance := c.base(price, at.Cost, max(centre, at.Count))
	p := newProgram(ctx, c, price, threshold+tolerance, window, limit)
	for _, s := range p.run(base.Nodes) {
		points = append(points, Point{int(s.count), s.cost})
	}
	return points, !p.clipped
}

// state is a solution for one subtree.
type state struct {
	cost  float64
	count int32
	// ref names the filters, if there are any: a node, or the complement of an
	// index into program.joins.
	ref int32
}

// program is the dynamic program, pruned by reduced cost.
type program struct {
	*Curve
	ctx              context.Context
	price, threshold float64
	// window is how far a subtree's count may stray from the base solution's.
	window, limit int

	// stack holds the states of the subtrees that wait for their parent, each
	// run by rising count and falling cost.
	stack []state
	joins [][2]int32
	table []candidate

	// clipped is set once the window has dropped a state.
	clipped bool
	// widestSwap bounds the filters that can stand in for one within the threshold.
	widestSwap int
}

// candidate is the best pair of child states for a count.
type candidate struct {
	cost        float64
	left, right state
}

func newProgram(ctx context.Context, c *Curve, price, threshold float64, window, limit int) *program {
	return &program{Curve: c, ctx: ctx, price: price, threshold: threshold, window: window, limit: limit, widestSwap: 1}
}

func (p *program) run(base []ID) []state {
	p.visit(p.Tree.Root(), base)
	return p.stack
}

// visit pushes a subtree's states. It returns its least priced cost, and a
// bound on its count within the threshold that the window has no part in.
func (p *program) visit(id ID, base []ID) (least float64, most int) {
	s := p.summaries[id]
	if s.split < p.price-p.threshold || s.split <= 0 {
		none := p.skip(id)
		least = lesser(none, s.one+p.price)
		if none-least <= p.threshold {
			p.stack = append(p.stack, state{cost: none})
		}
		if s.one < none && s.one+p.price-least <= p.threshold && p.limit > 0 {
			p.stack, most = append(p.stack, state{s.one, 1, p.single(id)}), 1
		}
		return least, most
	}
	left, right := p.Tree.Children(id)
	onLeft, _ := slices.BinarySearch(base, left+1)
	onRight := len(base)
	if onRight > 0 && base[onRight-1] == id {
		onRight--
	}
	start := len(p.stack)
	leftLeast, leftMost := p.visit(left, base[:onLeft])
	middle := len(p.stack)
	rightLeast, rightMost := p.visit(right, base[onLeft:onRight])

	take, apart := p.take(id), leftLeast+rightLeast
	least = lesser(take+p.price, apart)
	if apart-least <= p.threshold {
		most = leftMost + rightMost
	}
	if take+p.price-least <= p.threshold {
		p.widestSwap, most = max(p.widestSwap, min(most, p.limit)), max(most, 1)
	} else {
		take = math.Inf(1)
	}
	p.combine(start, middle, id, take, least+p.threshold, len(base))
	return least, most
}

// combine replaces the children's states with their parent's.
func (p *program) combine(start, middle int, id ID, take, ceiling float64, centre int) {
	lefts, rights := p.stack[start:middle], p.stack[middle:]
	fewest := p.convolve(lefts, rights)
	p.stack = p.stack[:start]
	cheapest := math.Inf(1)
	keep := func(count int, cost float64) bool {
		if cost >= cheapest || cost+p.price*float64(count) > ceiling || count > p.limit {
			return false
		}
		if count < centre-p.window || count > centre+p.window {
			p.clipped = true
			return false
		}
		cheapest = cost
		return true
	}
	for i, c := range p.table {
		count := fewest + i
		// On a tie the children's filter wins: it is the narrower.
		if (count > 1 || count == 1 && take < c.cost) && keep(1, take) {
			p.stack = append(p.stack, state{take, 1, id})
		}
		if count > 1 {
			take = math.Inf(1)
		}
		if keep(count, c.cost) {
			p.stack = append(p.stack, state{c.cost, int32(count), p.join(c.left, c.right)})
		}
	}
	if keep(1, take) {
		p.stack = append(p.stack, state{take, 1, id})
	}
}

// convolve fills the table, and returns the count of its first row.
func (p *program) convolve(lefts, rights []state) int {
	p.table = p.table[:0]
	if len(lefts) == 0 || len(rights) == 0 || len(lefts)*len(rights) > 1<<12 && p.ctx.Err() != nil {
		return 0
	}
	fewest := lefts[0].count + rights[0].count
	for range lefts[len(lefts)-1].count + rights[len(rights)-1].count - fewest + 1 {
		p.table = append(p.table, candidate{cost: math.Inf(1)})
	}
	for _, left := range lefts {
		for _, right := range rights {
			if row := &p.table[left.count+right.count-fewest]; left.cost+right.cost < row.cost {
				row.cost, row.left, row.right = left.cost+right.cost, left, right
			}
		}
	}
	return int(fewest)
}

func (p *program) join(left, right state) int32 {
	switch {
	case left.count == 0:
		return right.ref
	case right.count == 0:
		return left.ref
	}
	p.joins = append(p.joins, [2]int32{left.ref, right.ref})
	return ^int32(len(p.joins) - 1)
}

func (p *program) nodes(to []ID, ref int32) []ID {
	if ref >= 0 {
		return append(to, ref)
	}
	return p.nodes(p.nodes(to, p.joins[^ref][0]), p.joins[^ref][1])
}
