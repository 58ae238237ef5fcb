package selection

import (
	"context"
	"errors"
	"math"

	"golang.org/x/sync/errgroup"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/internal/layout"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// Solve returns the best filters. If the constraints cannot be met within the
// budget, the error is a [*BudgetError], [*CapacityError] or [*MaskError].
func Solve(ctx context.Context, p Problem) (Result, error) {
	in, err := prepare(p)
	if err != nil {
		return Result{}, err
	}
	best, err := in.optimum(ctx)
	if err != nil {
		return Result{}, err
	}
	if len(p.Previous) > 0 || p.MaxChanges > 0 {
		return in.update(ctx, best)
	}
	result := in.result(best)
	if p.Previous != nil {
		result.Added = len(result.Filters)
	}
	return result, nil
}

// instance is a problem and its trees. Arrays are by family, IPv4 first.
type instance struct {
	Problem
	trees [2]*tree.Tree
	// curves are made on first use, and serve every budget.
	curves [2]*tree.Curve
	// layout and leastBudget, as in CapacityError, do the same for package search.
	layout      *layout.Layout
	leastBudget *int
}

// outcome is a solver's answer.
type outcome struct {
	filters []models.Filter
	// bound is at most the optimum's cost. It is not read if optimal is set.
	bound   float64
	optimal bool
}

func prepare(p Problem) (*instance, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	input := tree.Input{
		Bad: p.Bad, Good: p.Good, Protected: p.Protected,
		BadWeight: p.BadWeight, GoodWeight: p.GoodWeight, UnlistedWeight: p.UnlistedWeight,
		NoGuards: p.NoGuards, Wide: p.Wide, LongestIPv6: p.LongestIPv6,
	}
	if p.Mode == Flooding {
		input.Pinned = append(input.Pinned, layout.PinsForRelief(input)...)
	}
	if p.isPlain() {
		for _, f := range p.Previous {
			input.Pinned = append(input.Pinned, f.Prefix)
		}
	}
	in := &instance{Problem: p}
	var builds errgroup.Group
	for i, family := range models.Families() {
		builds.Go(func() (err error) {
			in.trees[i], err = tree.Build(input, family)
			return err
		})
	}
	return in, builds.Wait()
}

// optimum solves the problem as if nothing were installed.
func (in *instance) optimum(ctx context.Context) (outcome, error) {
	switch {
	case in.Mode == DistFlooding:
		return outcome{}, errors.New("mode dist-flooding needs a topology of routers")
	case !in.isPlain():
		return in.advancedOptimum(ctx)
	}
	return in.cheapest(ctx, in.plainCurves())
}

// isPlain reports whether the problem is BLOCK-ALL or BLOCK-SOME and no more.
func (p *Problem) isPlain() bool {
	return (p.Mode == BlockSome || p.Mode == BlockAll) && !p.Exceptions && p.MaxMasks == 0
}

func (in *instance) objective() tree.Objective {
	if in.Mode == BlockAll {
		return tree.Objective{MissWeight: math.Inf(1)}
	}
	return tree.Objective{MissWeight: 1}
}

func (in *instance) plainCurves() [2]*tree.Curve {
	for i, t := range in.trees {
		if in.curves[i] == nil {
			in.curves[i] = tree.NewCurve(t, in.objective())
		}
	}
	return in.curves
}

// cheapest returns the best solution by the curves' objective.
func (in *instance) cheapest(ctx context.Context, curves [2]*tree.Curve) (outcome, error) {
	best, err := in.divide(ctx, curves)
	if err != nil {
		return outcome{}, err
	}
	answer := outcome{bound: best.Picks[0].Cost + best.Picks[1].Cost - best.Gap, optimal: best.Gap == 0}
	if in.UnlistedWeight == 0 {
		if err = in.narrow(ctx, curves, best.Picks); err != nil {
			return outcome{}, err
		}
	}
	answer.filters = append(in.trees[0].Denies(best.Picks[0].Nodes), in.trees[1].Denies(best.Picks[1].Nodes)...)
	return answer, nil
}

// divide shares the budget between the families' curves.
func (p *Problem) divide(ctx context.Context, curves [2]*tree.Curve) (allot.Allotment, error) {
	widths, caps := p.widths(), p.caps()
	budget := allot.Limit{Size: allot.Room(p.MaxFilters), Uses: widths[:]}
	least := []int{curves[0].Least.Count, curves[1].Least.Count}
	if needed := budget.Used(least); needed > budget.Size {
		return allot.Allotment{}, &BudgetError{Least: needed}
	}
	var items []allot.Item
	for i, family := range models.Families() {
		if least[i] > caps[i] {
			return allot.Allotment{}, &BudgetError{Least: least[i], Family: family}
		}
		items = append(items, allot.Item{Curve: curves[i], Weight: 1, Min: least[i], Max: caps[i]})
	}
	return allot.Solve(ctx, items, []allot.Limit{budget})
}

// narrow spends what is left of the budget on denying less space at the same cost.
// Where unlisted space is free, the optimum with the fewest filters is the widest.
func (p *Problem) narrow(ctx context.Context, curves [2]*tree.Curve, picks []tree.Pick) error {
	rest := *p
	var short [2]bool
	for i, curve := range curves {
		if short[i] = len(picks[i].Nodes) < curve.Most.Count; !short[i] {
			curves[i] = curve.Narrowest()
			continue
		}
		// A family that is short of filters keeps its solution, and its room.
		curves[i] = tree.NewCurve(&tree.Tree{}, tree.Objective{})
		rest.MaxFilters = Cap(allot.Room(rest.MaxFilters) - len(picks[i].Nodes)*p.widths()[i])
	}
	narrowed, err := rest.divide(ctx, curves)
	if err != nil {
		return err
	}
	for i := range short {
		if !short[i] {
			picks[i] = narrowed.Picks[i]
		}
	}
	return nil
}
