package budget

import (
	"context"
	"errors"
	"slices"

	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

// Curve solves the problem at budgets from a small part of its own to eight
// times as much. Masks grow with the budget, as they would on larger hardware.
func Curve(ctx context.Context, p selection.Problem) ([]selection.Point, error) {
	own := Total(p)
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

// Total returns the most filters that the problem allows, in IPv4 filters, or
// 0 if it sets no limit.
func Total(p selection.Problem) int {
	caps := []int{p.MaxFilters, p.MaxMasks * p.PatternsPerMask}
	if len(p.Bad.V6) == 0 {
		caps = append(caps, p.MaxIPv4)
	} else if p.MaxIPv4 != 0 && p.MaxIPv6 != 0 {
		caps = append(caps, max(p.MaxIPv4, 0)+max(p.MaxIPv6, 0)*max(p.IPv6Width, 1))
	}
	if caps = slices.DeleteFunc(caps, func(n int) bool { return n == 0 }); len(caps) == 0 {
		return 0
	}
	return max(0, slices.Min(caps))
}

// NetworkPoint is the best lists found when every router's limits are scaled.
type NetworkPoint struct {
	Scale float64 `json:"scale"`
	// Budget is that of all routers together.
	Budget int `json:"budget"`
	// Feasible is false if no lists were found. The costs are then zero.
	Feasible   bool    `json:"feasible"`
	Cost       float64 `json:"cost"`
	LowerBound float64 `json:"lower_bound"`
}

// NetworkCurve solves the problem with a quarter to four times each router's room.
func NetworkCurve(ctx context.Context, base selection.Problem, given []distributed.Router) ([]NetworkPoint, error) {
	var points []NetworkPoint
	for _, quarters := range []int{1, 2, 4, 8, 16} {
		point, routers := NetworkPoint{Scale: float64(quarters) / 4}, slices.Clone(given)
		for i := range routers {
			r := &routers[i]
			for _, limit := range []*int{&r.MaxFilters, &r.MaxIPv4, &r.MaxIPv6, &r.MaxMasks} {
				if *limit > 0 {
					*limit = ceilDiv(*limit*quarters, 4)
				}
			}
			r.Previous, point.Budget = nil, point.Budget+r.MaxFilters
		}
		result, err := distributed.Solve(ctx, base, routers)
		if _, overloaded := errors.AsType[*distributed.OverloadError](err); err != nil && !overloaded {
			return nil, err
		}
		point.Feasible, point.Cost, point.LowerBound = err == nil, result.Cost, result.LowerBound
		points = append(points, point)
	}
	return points, nil
}
