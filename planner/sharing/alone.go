package sharing

import (
	"cmp"
	"slices"

	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/selection"
)

// budget limits IPv4 filters plus width times IPv6 filters.
type budget struct{ size, width int }

// within reports whether all that fits b fits other too.
func (b budget) within(other budget) bool {
	return b.size <= other.size && b.size/b.width*other.width+b.size%b.width <= other.size
}

// takeAll grants the claim all of its pools, so that a claim that meets no other
// costs one plain solve. The grant always fits; exact reports whether it also
// allows every solution that does.
func (c *claim) takeAll(pools []Pool) (exact bool) {
	p := c.Problem
	caps := [2]int{allot.Room(p.MaxIPv4), allot.Room(p.MaxIPv6)}
	budgets := []budget{{allot.Room(p.MaxFilters), max(1, p.IPv6Width)}}
	exact = true
	for i, use := range c.uses {
		if use == [2]int{} {
			continue
		}
		entries := min(pools[i].Entries, allot.Unlimited-1)
		if pools[i].PatternsPerMask > 0 {
			exact = c.limitMasks(&p, pools[i], use, pools[i].Masks) && exact
		}
		switch {
		case use[0] == 0:
			caps[1] = min(caps[1], entries/use[1])
		case use[1] == 0:
			caps[0] = min(caps[0], entries/use[0])
		default:
			budgets = append(budgets, budget{entries / use[0], ceilDiv(use[1], use[0])})
			exact = exact && use[1]%use[0] == 0
		}
	}
	joint, tight := tightest(budgets)
	p.MaxFilters, p.IPv6Width = capOf(min(joint.size, allot.Room(p.MaxFilters))), joint.width
	p.MaxIPv4, p.MaxIPv6 = capOf(min(caps[0], allot.Room(p.MaxIPv4))), capOf(min(caps[1], allot.Room(p.MaxIPv6)))
	c.granted = p
	return exact && tight
}

// tightest returns a budget that is within all, and whether it is one of them.
func tightest(budgets []budget) (budget, bool) {
	joint := budgets[0]
	for _, b := range budgets {
		if !slices.ContainsFunc(budgets, func(other budget) bool { return other.size < allot.Unlimited && !b.within(other) }) {
			return b, true
		}
		joint = budget{min(joint.size, b.size), max(joint.width, b.width)}
	}
	return joint, false
}

// maskUnit returns the masks of a pool that one of a problem's masks stands for,
// and how many of those an IPv6 mask takes.
func maskUnit(use [2]int) (unit, ipv6Width int) {
	unit = cmp.Or(use[0], use[1])
	return unit, max(1, ceilDiv(use[1], unit))
}

// limitMasks keeps a problem to some masks of a pool. A problem has one limit on
// masks, for both families, and exact reports whether that loses nothing.
func (c *claim) limitMasks(p *selection.Problem, pool Pool, use [2]int, masks int) (exact bool) {
	unit, width := maskUnit(use)
	exact = !c.active[0] || !c.active[1] || use[0] > 0 && use[1] == width*unit
	switch masks /= unit; {
	case masks == 0:
		if use[0] > 0 {
			p.MaxIPv4 = selection.NoFilters
		}
		if use[1] > 0 {
			p.MaxIPv6 = selection.NoFilters
		}
	case p.MaxMasks == 0:
		p.MaxMasks, p.PatternsPerMask, p.IPv6MaskWidth = masks, pool.PatternsPerMask, width
	default:
		exact = exact && p.PatternsPerMask == pool.PatternsPerMask && max(1, p.IPv6MaskWidth) == width
		p.MaxMasks, p.PatternsPerMask = min(p.MaxMasks, masks), min(p.PatternsPerMask, pool.PatternsPerMask)
		p.IPv6MaskWidth = max(p.IPv6MaskWidth, width)
	}
	return exact
}

// capOf is the inverse of [allot.Room].
func capOf(n int) int {
	if n >= allot.Unlimited {
		return 0
	}
	return selection.Cap(n)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
