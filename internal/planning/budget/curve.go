package budget

import (
	"context"
	"errors"
	"slices"

	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/selection"
)

// Curve solves a policy of one part at budgets from a small part of its own to eight
// times as much. Masks grow with the budget, as they would on larger hardware.
func Curve(ctx context.Context, policy harm.Policy) ([]selection.Point, error) {
	p := policy.Parts[0].Problem
	own := Total(p)
	var budgets []int
	for _, sixtyFourths := range []int{1, 2, 4, 8, 16, 32, 48, 64, 96, 128, 256, 512} {
		budgets = append(budgets, max(1, max(own, 1)*sixtyFourths/64))
	}
	budgets = slices.Compact(budgets)
	if len(p.Bad.V6) == 0 {
		p.MaxIPv4 = 0
	}
	if p.MaxMasks == 0 && p.MaxIPv4 == 0 && policy.MaxHarm == nil {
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
		point, err := pointAt(ctx, policy, scaled, budget)
		if err != nil {
			return nil, err
		}
		points = append(points, point)
	}
	return points, nil
}

// pointAt solves p in place of the policy's problem, as if nothing were installed.
func pointAt(ctx context.Context, policy harm.Policy, p selection.Problem, budget int) (selection.Point, error) {
	// This also tells a budget that is too small from other errors.
	free, err := selection.Curve(ctx, p, []int{budget})
	if err != nil {
		return selection.Point{}, err
	}
	if policy.MaxHarm == nil || !free[0].Feasible {
		return free[0], nil
	}
	// Without the bad lists, no time goes into estimating the attack.
	part := harm.Part{Good: policy.Parts[0].Good}
	p.MaxFilters, p.Previous, p.Slack, p.MaxChanges = selection.Cap(budget), nil, 0, 0
	part.Problem = p
	outcomes, err := harm.Solve(ctx, harm.Alone, []harm.Policy{{Parts: []harm.Part{part}, MaxHarm: policy.MaxHarm}})
	if errors.As(err, new(*harm.LimitError)) {
		return selection.Point{Budget: budget}, nil
	} else if err != nil {
		return selection.Point{}, err
	}
	r := outcomes[0].Results[0]
	return selection.Point{Budget: budget, Feasible: true, Cost: r.Cost, LowerBound: r.LowerBound, Optimal: r.Optimal, IPv4: r.IPv4, IPv6: r.IPv6}, nil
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
