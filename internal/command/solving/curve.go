package solving

import (
	"context"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/aclpush/aclpush/planner/selection"
)

// Curve solves the problem at budgets from a small part of its own to eight
// times as much. Masks grow with the budget, as they would on larger hardware.
func Curve(ctx context.Context, p selection.Problem) ([]selection.Point, error) {
	own := Budget(p)
	var budgets []int
	for _, sixtyFourths := range []int{1, 2, 4, 8, 16, 32, 48, 64, 96, 128, 256, 512} {
		budgets = append(budgets, max(1, max(own, 1)*sixtyFourths/64))
	}
	budgets = slices.Compact(budgets)
	if len(p.Bad.V6) == 0 {
		p.MaxIPv4 = 0
	}
	if p.MaxMasks == 0 && p.MaxIPv4 == 0 {
		return selection.Curve(ctx, p, budgets)
	}
	var points []selection.Point
	for _, budget := range budgets {
		scaled := p
		for _, limit := range []*int{&scaled.MaxMasks, &scaled.MaxIPv4, &scaled.MaxIPv6} {
			if *limit > 0 {
				*limit = ceilDiv(*limit*budget, max(own, 1))
			}
		}
		point, err := selection.Curve(ctx, scaled, []int{budget})
		if err != nil {
			return nil, err
		}
		points = append(points, point...)
	}
	return points, nil
}

// WriteCurve writes a table, and marks the row of the problem's own budget.
func WriteCurve(w io.Writer, p selection.Problem, points []selection.Point) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "budget\tfilters\tcost\tattack blocked\tgood denied\tIPv4 denied\tIPv6 denied\t")
	for _, point := range points {
		mark := ""
		if point.Budget == Budget(p) {
			mark = "  <- this budget"
		}
		if !point.Feasible {
			fmt.Fprintf(table, "%d\t-\ttoo few\t-\t-\t-\t-\t%s\n", point.Budget, mark)
			continue
		}
		a, b := point.IPv4, point.IPv6
		blocked, denied := a.Blocked+b.Blocked, a.GoodDenied+b.GoodDenied
		fmt.Fprintf(table, "%d\t%d\t%s\t%s\t%s\t%s\t%s\t%s\n", point.Budget, a.Filters+b.Filters, number(point.Cost),
			percentOf(blocked, blocked+a.Missed+b.Missed+a.HeldBack+b.HeldBack), percentOf(denied, denied+a.GoodPassed+b.GoodPassed),
			percent(a.SpaceShare), percent(b.SpaceShare), mark)
	}
	return table.Flush()
}
