package sharing

import (
	"context"
	"math"
	"slices"

	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
)

// stableCounts returns the counts to grant. It leaves every part the room that it
// has now if that costs no more in all, or stays within each claim's slack.
// Otherwise every small shift in the best division would take entries from one
// claim for another.
func (a *allocation) stableCounts(ctx context.Context, best allot.Allotment) ([]int, error) {
	if !a.isExact() {
		// These counts do not depend on what is installed, and so they are stable.
		counts := slices.Clone(best.Counts)
		a.spreadSpare(counts, false)
		a.spreadSpare(counts, true)
		return counts, nil
	}
	counts := a.counts(func(p *part) int { return max(p.Min, min(p.installed, p.Max)) })
	if slices.ContainsFunc(a.limits, func(l allot.Limit) bool { return l.Used(counts) > l.Size }) {
		return a.withLeftovers(best.Counts), nil
	}
	if a.tolerates(best, a.installedPicks()) {
		if ok, err := a.adopt(ctx, best, counts); ok || err != nil {
			return counts, err
		}
	}
	a.raise(counts, func(i int, _ *part) int { return best.Counts[i] })
	counts = a.withLeftovers(counts)
	if ok, err := a.adopt(ctx, best, counts); ok || err != nil {
		return counts, err
	}
	return a.withLeftovers(best.Counts), nil
}

// isExact reports whether the curves tell exactly what a grant will cost.
func (a *allocation) isExact() bool {
	for j, pool := range a.pools {
		if pool.PatternsPerMask > 0 && slices.Max(a.limits[j].Uses) > 0 {
			return false
		}
	}
	return a.isPlain()
}

// withLeftovers gives spare room to installed filters, so that ties can keep
// them, and then to all, so that filters can be narrower.
func (a *allocation) withLeftovers(counts []int) []int {
	counts = slices.Clone(counts)
	a.raise(counts, func(_ int, p *part) int { return p.installed })
	a.spreadSpare(counts, true)
	return counts
}

// installedPicks returns what the installed filters cost; +Inf if they will not do.
func (a *allocation) installedPicks() []tree.Pick {
	picks := make([]tree.Pick, len(a.parts))
	for i, p := range a.parts {
		tally := p.exact.Tree.Tally(p.claim.Problem.Previous)
		picks[i].Cost = p.exact.Tree.Collateral(tally)
		switch blockSome := p.claim.Problem.Mode == selection.BlockSome; {
		case tally.DeniesProtected || !blockSome && tally.MissesBad:
			picks[i].Cost = math.Inf(1)
		case blockSome:
			picks[i].Cost += tally.Missed
		}
	}
	return picks
}

// costOf returns the cost of the i-th claim, if all are plain.
func costOf(picks []tree.Pick, i int) float64 { return picks[2*i].Cost + picks[2*i+1].Cost }

// tolerates reports whether picks are as good as the best, or within each
// claim's slack of its part in it.
func (a *allocation) tolerates(best allot.Allotment, picks []tree.Pick) bool {
	if least := a.total(best.Picks); a.total(picks) <= least+tree.Tolerance(least) {
		return true
	}
	for i, c := range a.claims {
		if maxCost := c.maxCost(costOf(best.Picks, i)); costOf(picks, i) > maxCost+8*tree.Tolerance(maxCost) {
			return false
		}
	}
	return true
}

// adopt reports whether the counts are tolerable. If so, it lowers each claim's
// slack by what the counts have already used of it.
func (a *allocation) adopt(ctx context.Context, best allot.Allotment, counts []int) (ok bool, err error) {
	picks := make([]tree.Pick, len(a.parts))
	for i, p := range a.parts {
		if picks[i], err = p.exact.Best(ctx, counts[i]); err != nil {
			return false, err
		}
	}
	if !a.tolerates(best, picks) {
		return false, nil
	}
	for i, c := range a.claims {
		if now := costOf(picks, i); c.slackBase(now) > 0 {
			c.granted.Slack = max(0, c.maxCost(costOf(best.Picks, i))-now) / c.slackBase(now)
		}
	}
	return true, nil
}

// maxCost returns the most that a plain claim may cost, given its cost in the
// best division. As in [selection.Solve], one that gets all it wants has no slack.
func (c *claim) maxCost(optimum float64) float64 {
	if optimum <= c.parts[0].exact.Most.Cost+c.parts[1].exact.Most.Cost+tree.Tolerance(optimum) {
		return optimum
	}
	return optimum + c.Problem.Slack*c.slackBase(optimum)
}

// slackBase returns what a plain claim's slack is a share of, at some cost.
func (c *claim) slackBase(cost float64) float64 {
	if c.Problem.Mode != selection.BlockSome {
		return cost
	}
	return c.parts[0].exact.Least.Cost + c.parts[1].exact.Least.Cost - cost
}
