package selection

import (
	"context"
	"errors"
	"fmt"
)

// Point is the best solution at one budget.
type Point struct {
	Budget int `json:"budget"`
	// Feasible is false if no solution meets the constraints within the budget. The
	// other fields are then zero.
	Feasible   bool     `json:"feasible"`
	Cost       float64  `json:"cost"`
	LowerBound float64  `json:"lower_bound"`
	Optimal    bool     `json:"optimal"`
	IPv4       Coverage `json:"ipv4"`
	IPv6       Coverage `json:"ipv6"`
}

// Curve solves the problem with each budget as its MaxFilters, and without
// regard to Previous. It is much cheaper than as many calls of [Solve].
func Curve(ctx context.Context, p Problem, budgets []int) ([]Point, error) {
	p.Previous = nil
	in, err := prepare(p)
	if err != nil {
		return nil, err
	}
	points := make([]Point, len(budgets))
	for i, budget := range budgets {
		if budget < 0 {
			return nil, fmt.Errorf("the budget %d is negative", budget)
		}
		in.MaxFilters, points[i].Budget = Cap(budget), budget
		best, err := in.optimum(ctx)
		if isInfeasible(err) {
			continue
		} else if err != nil {
			return nil, err
		}
		r := in.result(best)
		points[i] = Point{budget, true, r.Cost, r.LowerBound, r.Optimal, r.IPv4, r.IPv6}
	}
	return points, nil
}

func isInfeasible(err error) bool {
	return errors.As(err, new(*BudgetError)) || errors.As(err, new(*CapacityError)) || errors.As(err, new(*MaskError))
}
