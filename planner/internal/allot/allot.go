// Package allot divides limited room among cost curves so that their total cost
// is least, a multiple-choice knapsack problem. It serves the two families of one
// problem as well as many policies in many pools.
//
// Lagrangian relaxation gives each limit a price. That yields a lower bound, and a
// division close to the best (prices.go). The curves are not convex, so a duality
// gap may remain. A dynamic program closes it, over the points of the exact curves
// whose reduced cost is within a growing threshold (search.go).
package allot

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/aclpush/aclpush/planner/internal/tree"
)

// Curve is the least cost for each number of filters, as in [tree.Curve].
type Curve interface {
	Ends() (least, most tree.Point)
	At(price float64) tree.Point
	Tangent(budget int) (price, bound float64)
	Best(ctx context.Context, budget int) (tree.Pick, error)
	Near(ctx context.Context, price, threshold float64, centre, window, limit int) (points []tree.Point, complete bool)
}

// Item wants filters.
type Item struct {
	Curve Curve
	// Weight multiplies the item's cost.
	Weight float64
	// Min and Max bound the filters that it is allotted. Min must be at least
	// the curve's least count, and every limit must have room for all items' Min.
	Min, Max int
}

// Limit is room that items share. A filter of item i takes Uses[i] of it.
type Limit struct {
	Size int
	Uses []int
}

// Used returns the room that the counts take.
func (l Limit) Used(counts []int) int {
	used := 0
	for i, count := range counts {
		used += l.Uses[i] * count
	}
	return used
}

// Spare returns how many more filters an item could get beside the counts.
func Spare(limits []Limit, counts []int, item int) int {
	more := Unlimited
	for _, limit := range limits {
		if limit.Uses[item] > 0 {
			more = min(more, (limit.Size-limit.Used(counts))/limit.Uses[item])
		}
	}
	return more
}

// Unlimited is more room than any problem can use.
const Unlimited = math.MaxInt32

// Room returns the filters that a problem's cap allows. Zero is no cap.
func Room(limit int) int { return min(max(cmp.Or(limit, Unlimited), 0), Unlimited) }

// Allotment is a division of the room.
type Allotment struct {
	// Counts fit the limits. Picks are the best solutions within them.
	Counts []int
	Picks  []tree.Pick
	// Gap bounds how much less the best division costs; 0 is a proof.
	Gap float64
}

// Solve divides the room. It gives up the proof, but never feasibility, only
// where several limits or unequal uses meet thousands of ties.
func Solve(ctx context.Context, items []Item, limits []Limit) (Allotment, error) {
	items = slices.Clone(items)
	limits = tighten(items, limits)
	all := Allotment{Counts: make([]int, len(items)), Picks: make([]tree.Pick, len(items))}
	for _, members := range connected(len(items), limits) {
		part, err := newGroup(items, limits, members).solve(ctx)
		if err != nil {
			return Allotment{}, err
		}
		for i, member := range members {
			all.Counts[member], all.Picks[member] = part.Counts[i], part.Picks[i]
		}
		all.Gap += part.Gap
	}
	return all, nil
}

// tighten lowers each item's Max to what it could use and get, and returns the
// limits that still matter then.
func tighten(items []Item, limits []Limit) []Limit {
	mins, maxes := make([]int, len(items)), make([]int, len(items))
	for i := range items {
		_, most := items[i].Curve.Ends()
		mins[i], maxes[i] = min(items[i].Min, most.Count), min(items[i].Max, most.Count)
	}
	for i := range items {
		maxes[i] = min(maxes[i], mins[i]+Spare(limits, mins, i))
		items[i].Min, items[i].Max = mins[i], maxes[i]
	}
	var kept []Limit
	for _, limit := range limits {
		if limit.Used(maxes) > limit.Size && !slices.ContainsFunc(kept, limit.followsFrom) {
			kept = slices.DeleteFunc(kept, func(other Limit) bool { return other.followsFrom(limit) })
			kept = append(kept, limit)
		}
	}
	return kept
}

func (l Limit) followsFrom(other Limit) bool {
	for i, use := range l.Uses {
		if float64(use)*float64(other.Size) > float64(other.Uses[i])*float64(l.Size) {
			return false
		}
	}
	return true
}

// connected returns the sets of items that limits tie together.
func connected(n int, limits []Limit) (sets [][]int) {
	seen := make([]bool, n)
	for first := range n {
		if seen[first] {
			continue
		}
		seen[first] = true
		set := []int{first}
		for next := 0; next < len(set); next++ {
			for _, limit := range limits {
				for i, use := range limit.Uses {
					if use > 0 && limit.Uses[set[next]] > 0 && !seen[i] {
						seen[i], set = true, append(set, i)
					}
				}
			}
		}
		slices.Sort(set)
		sets = append(sets, set)
	}
	return sets
}

// group is items that limits tie together.
type group struct {
	items  []subproblem
	limits []Limit
}

func newGroup(items []Item, limits []Limit, members []int) *group {
	g := &group{}
	for _, member := range members {
		g.items = append(g.items, subproblem{Item: items[member]})
	}
	for _, limit := range limits {
		uses := make([]int, len(members))
		for i, member := range members {
			uses[i] = limit.Uses[member]
		}
		if slices.Max(uses) > 0 {
			g.limits = append(g.limits, Limit{limit.Size, uses})
		}
	}
	return g
}

func (g *group) fits(counts []int) bool {
	return !slices.ContainsFunc(g.limits, func(l Limit) bool { return l.Used(counts) > l.Size })
}

// pick returns the best solutions within the counts, and their cost.
func (g *group) pick(ctx context.Context, counts []int) (best Allotment, cost float64, err error) {
	best = Allotment{Counts: counts, Picks: make([]tree.Pick, len(counts))}
	for i, item := range g.items {
		if best.Picks[i], err = item.Curve.Best(ctx, counts[i]); err != nil {
			return Allotment{}, 0, err
		}
		cost += item.Weight * best.Picks[i].Cost
	}
	return best, cost, nil
}
