package sharing

import (
	"context"
	"slices"

	"github.com/aclpush/aclpush/planner/internal/tree"
)

// divideMasks gives each claim masks in each pool that limits them. A claim
// gets those of its smallest solution first. The rest goes in proportion to what
// the best solutions within the granted entries would take.
func (a *allocation) divideMasks(ctx context.Context) error {
	for j, pool := range a.pools {
		members := slices.DeleteFunc(slices.Clone(a.claims), func(c *claim) bool { return c.uses[j] == [2]int{} })
		if pool.PatternsPerMask == 0 || len(members) == 0 {
			continue
		}
		least, wanted, each := make([]int, len(members)), make([]int, len(members)), make([]int, len(members))
		for i, c := range members {
			var err error
			var width int
			each[i], width = maskUnit(c.uses[j])
			if least[i], wanted[i], err = c.masks(ctx, pool.PatternsPerMask, [2]int{1, width}); err != nil {
				return err
			}
		}
		for i, masks := range apportion(pool.Masks, each, least, wanted) {
			members[i].limitMasks(&members[i].granted, pool, members[i].uses[j], masks*each[i])
		}
	}
	return nil
}

// masks returns the masks of a claim's smallest and of its best solution. Where
// there is no tree to ask, it allows for a few partly filled ones.
func (c *claim) masks(ctx context.Context, patterns int, widths [2]int) (least, wanted int, err error) {
	const partlyFilled = 16
	for _, p := range c.parts {
		for _, n := range []struct{ filters, masks *int }{{&p.Min, &least}, {&p.count, &wanted}} {
			if p.exact == nil {
				*n.masks += min(*n.filters, *n.filters/patterns+partlyFilled)
				continue
			}
			pick, err := p.exact.Best(ctx, *n.filters)
			if err != nil {
				return 0, 0, err
			}
			*n.masks += widths[p.family] * masksOf(p.exact.Tree, pick, patterns)
		}
	}
	return least, max(least, wanted), nil
}

func masksOf(t *tree.Tree, pick tree.Pick, patterns int) (masks int) {
	var lengths [129]int
	for _, id := range pick.Nodes {
		if lengths[t.Nodes[id].Bits]++; (lengths[t.Nodes[id].Bits]-1)%patterns == 0 {
			masks++
		}
	}
	return masks
}

// apportion hands out units one at a time, each costing each[i] of the total,
// to whoever has the smallest part of the way to least, and then to wanted.
func apportion(total int, each, least, wanted []int) []int {
	given := make([]int, len(each))
	for _, goals := range [][]int{least, wanted} {
		for {
			next := -1
			for i, goal := range goals {
				if given[i] < goal && each[i] <= total && (next < 0 || given[i]*goals[next] < given[next]*goal) {
					next = i
				}
			}
			if next < 0 {
				break
			}
			given[next], total = given[next]+1, total-each[next]
		}
	}
	for i := range given {
		more := total / (len(given) - i) / each[i]
		given[i], total = given[i]+more, total-more*each[i]
	}
	return given
}
