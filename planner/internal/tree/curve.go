package tree

import (
	"math"
	"sync"

	"github.com/aclpush/aclpush/internal/support/hugepage"
)

// Objective says what a choice of disjoint nodes costs: the sum of what it
// costs to take each, and of what it costs to skip the leaves outside them.
type Objective struct {
	// MissWeight times Bad is the cost of skipping a node. It is 1 for
	// BLOCK-SOME and +Inf for BLOCK-ALL.
	MissWeight float64
	// Take, if set, replaces Good as the cost of taking each node; +Inf bars it.
	Take []float64
	// Skip, if set, replaces MissWeight. An inner node's must be its children's sum.
	Skip []float64
}

// Point is a number of filters and their cost.
type Point struct {
	Count int
	Cost  float64
}

// Curve is the least cost of an objective as a function of the number of
// filters. It never rises, but need not be convex. It keeps what it has learnt
// between calls, and is not safe for concurrent use.
type Curve struct {
	Tree *Tree
	Objective
	// Least is the cheapest of the feasible solutions with the fewest filters, and
	// Most has the fewest filters of all the cheapest.
	Least, Most Point

	summaries []summary
	// choices are those of the last priced pass.
	choices []choice
	// hull holds the known corners of the lower convex hull, by count.
	hull []Point
}

// summary lets a pass stop at a node. At any price above split, the node's
// subtree holds at most one filter, so most passes see little of a large tree.
type summary struct {
	// one is the least cost with at most one filter.
	one float64
	// split bounds what each filter after the first saves: k filters cost at
	// least one - (k-1)*split.
	split float64
}

// NewCurve takes one pass over the tree.
func NewCurve(t *Tree, objective Objective) *Curve {
	c := &Curve{Tree: t, Objective: objective, summaries: hugepage.Make[summary](len(t.Nodes), len(t.Nodes)), choices: make([]choice, len(t.Nodes))}
	if len(t.Nodes) > 0 {
		c.Most = c.summarizeAll().best
		c.Least = c.At(math.MaxFloat64)
	}
	c.hull = []Point{c.Least, c.Most}
	return c
}

// Ends returns Least and Most.
func (c *Curve) Ends() (least, most Point) { return c.Least, c.Most }

func (c *Curve) take(id ID) float64 {
	node := &c.Tree.Nodes[id]
	switch {
	case !node.Deniable():
		return math.Inf(1)
	case c.Take != nil:
		return c.Take[id]
	}
	return node.Good
}

func (c *Curve) skip(id ID) float64 {
	node := &c.Tree.Nodes[id]
	switch {
	case c.Skip != nil:
		return c.Skip[id]
	case c.MissWeight <= math.MaxFloat64:
		return node.Bad * c.MissWeight
	case node.Is(HasBad):
		return c.MissWeight
	}
	return 0
}

// subtree is what a node's parent needs for its own summary.
type subtree struct {
	summary
	none float64
	// best is the smallest of the cheapest solutions.
	best Point
}

// largeTree is the number of nodes from which a second core is worth waking.
const largeTree = 1 << 15

func both(a, b func()) {
	var other sync.WaitGroup
	other.Go(a)
	b()
	other.Wait()
}

func (c *Curve) summarizeAll() subtree {
	root := c.Tree.Root()
	if root < largeTree {
		return c.summarize(0, root)
	}
	left, right := c.Tree.Children(root)
	var a, b subtree
	both(func() { a = c.summarize(0, left) }, func() { b = c.summarize(left+1, right) })
	return c.summarize(root, root, a, b)
}

// summarize fills in the summaries of the nodes from first to last, given the
// subtrees before them that still lack a parent.
func (c *Curve) summarize(first, last ID, before ...subtree) subtree {
	var stack [130]subtree
	depth := copy(stack[:], before)
	for id := first; id <= last; id++ {
		take, none := c.take(id), c.skip(id)
		one, split, best := lesser(take, none), 0.0, Point{0, none}
		if !c.Tree.Nodes[id].Is(Leaf) {
			depth -= 2
			left, right := &stack[depth], &stack[depth+1]
			one = lesser(take, lesser(left.one+right.none, left.none+right.one))
			// A NaN, from Inf - Inf, only occurs beside an infinite split.
			split = greater(one-(left.one+right.one), greater(left.split, right.split))
			best = Point{left.best.Count + right.best.Count, left.best.Cost + right.best.Cost}
		}
		if take < best.Cost || take == best.Cost && best.Count > 1 {
			best = Point{1, take}
		}
		if split = lesser(split, one-best.Cost); one > math.MaxFloat64 {
			split = one
		}
		top := &stack[depth]
		top.one, top.split, top.none, top.best = one, split, none, best
		c.summaries[id] = summary{one, split}
		depth++
	}
	return stack[0]
}

// lesser and greater are min and max without their slow care for NaN, in whose
// presence they return b.
func lesser(a, b float64) float64 {
	if a < b {
		return a
	}
	return b
}

func greater(a, b float64) float64 {
	if a > b {
		return a
	}
	return b
}

// single returns the best filter of a subtree, the narrowest on a tie. The
// subtree must be better off with one filter than with none.
func (c *Curve) single(id ID) ID {
	for !c.Tree.Nodes[id].Is(Leaf) {
		left, right := c.Tree.Children(id)
		onLeft, onRight := c.summaries[left].one+c.skip(right), c.skip(left)+c.summaries[right].one
		switch {
		case c.take(id) < lesser(onLeft, onRight):
			return id
		case c.summaries[left].one < c.skip(left) && (onLeft <= onRight || c.summaries[right].one >= c.skip(right)):
			id = left
		default:
			id = right
		}
	}
	return id
}

// Tolerance returns the difference up to which two costs of about that size are
// taken as equal. It is well above the rounding error of summing a tree.
func Tolerance(size float64) float64 { return math.Abs(size) * 0x1p-44 }

// Narrowest returns the curve of the space denied by the solutions that cost as
// little as Most.
func (c *Curve) Narrowest() *Curve {
	t := c.Tree
	best := make([]float64, len(t.Nodes))
	space := Objective{Take: make([]float64, len(t.Nodes)), Skip: make([]float64, len(t.Nodes))}
	for i := range t.Nodes {
		id := ID(i)
		take, without := c.take(id), c.skip(id)
		if !t.Nodes[i].Is(Leaf) {
			left, right := t.Children(id)
			without, space.Skip[i] = best[left]+best[right], space.Skip[left]+space.Skip[right]
		}
		if best[i], space.Take[i] = without, math.Inf(1); take <= without {
			best[i], space.Take[i] = take, t.sizes[t.Nodes[i].Bits]
		}
		if take < without {
			t.require(id, space)
		}
	}
	return NewCurve(t, space)
}

// require changes an objective so that every solution holds a node or an ancestor.
func (t *Tree) require(id ID, objective Objective) {
	objective.Skip[id] = math.Inf(1)
	if !t.Nodes[id].Is(Leaf) {
		left, right := t.Children(id)
		objective.Take[left], objective.Take[right] = math.Inf(1), math.Inf(1)
		t.require(left, objective)
		t.require(right, objective)
	}
}
