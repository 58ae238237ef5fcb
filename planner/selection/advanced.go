package selection

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/internal/layout"
	"github.com/aclpush/aclpush/planner/internal/search"
)

// CapacityError says that no solution within the budget makes the traffic fit.
type CapacityError struct {
	// LeastCapacity is the least traffic that any solution within the budget lets pass.
	LeastCapacity float64
	// LeastBudget is the least budget that fits the capacity. It is zero if none
	// does, because of protected traffic or a family's cap.
	LeastBudget int
}

func (e *CapacityError) Error() string {
	capacity := strconv.FormatFloat(math.Ceil(e.LeastCapacity*1000)/1000, 'f', -1, 64)
	if e.LeastBudget == 0 {
		return "no solution makes the traffic fit the link, whatever the budget, as too much of it is protected or in a family " +
			"that is out of filters; this budget would fit a capacity of " + capacity
	}
	return fmt.Sprintf("no solution within the budget makes the traffic fit the link: "+
		"this budget would fit a capacity of %s, and a budget of %d would fit this capacity", capacity, e.LeastBudget)
}

// MaskError says that the budget would do, but no solution was found that also fits
// the masks. That can happen in BlockAll and Flooding.
type MaskError struct {
	// Proven is set if it is certain that there is no such solution.
	Proven bool
	// Enough is a number of masks that works, though perhaps not the least.
	Enough int
}

func (e *MaskError) Error() string {
	finding := "found no solution that"
	if e.Proven {
		finding = "no solution"
	}
	return fmt.Sprintf("%s meets the mode's goal in so few masks: %d masks are enough; raise the limit, or use mode block-some", finding, e.Enough)
}

// floodingSteps stops the search for a proof in Flooding. It counts steps and
// not time, so that a problem has the same answer on every machine.
const floodingSteps, hastySteps = 1 << 21, 1 << 14

// advancedOptimum solves a problem with exceptions, a capacity or masks.
func (in *instance) advancedOptimum(ctx context.Context) (outcome, error) {
	if in.Mode == Flooding && in.Capacity == 0 {
		return outcome{}, errors.New("mode flooding needs the capacity of the link")
	}
	if in.MaxMasks > 0 && in.PatternsPerMask == 0 {
		return outcome{}, errors.New("a limit on masks needs the number of patterns per mask")
	}
	l := in.layOut()
	var masks *search.Masks
	if in.MaxMasks > 0 {
		masks = l.Masks(in.MaxMasks, in.PatternsPerMask, in.IPv6MaskWidth)
	}
	best, err := search.Pack(ctx, &l.Problem, masks)
	if errors.Is(err, search.ErrInfeasible) || errors.Is(err, search.ErrNoPacking) {
		return outcome{}, in.whyInfeasible(ctx, masks, errors.Is(err, search.ErrInfeasible))
	} else if err != nil {
		return outcome{}, err
	}
	answer := outcome{filters: l.Filters(search.Narrow(&l.Problem, best.Filters, masks)), bound: l.Base + best.Bound, optimal: best.Bound >= best.Cost}
	if in.Wide && in.Exceptions {
		if least := fewest(answer.filters); in.fits(usageOf(least)) {
			answer.filters = least
		}
	}
	return answer, in.recheck(answer.filters)
}

// recheck measures a solution by first match, apart from the search's own accounts.
// A slip in those must never reach a router.
func (in *instance) recheck(filters []models.Filter) error {
	filters = longestFirst(filters)
	var passed float64
	for _, t := range in.trees {
		tally := t.Tally(filters)
		passed += tally.Missed + tally.GoodPassed + t.HeldBack
		if tally.DeniesProtected || in.Mode == BlockAll && tally.MissesBad {
			return errors.New("internal error: the solver's result denies protected space or misses a source; please report this")
		}
	}
	if in.Mode == Flooding && passed > in.Capacity+1e-9*in.layout.Traffic {
		return errors.New("internal error: the solver's result does not fit the link; please report this")
	}
	return nil
}

// layOut returns the search problem at the present limits.
func (in *instance) layOut() *layout.Layout {
	if in.layout == nil {
		goal := map[Mode]layout.Goal{BlockSome: layout.BlockSome, BlockAll: layout.BlockAll, Flooding: layout.Relieve}[in.Mode]
		in.layout = layout.New(in.trees, layout.Options{Goal: goal, Exceptions: in.Exceptions, Cut: in.Mode == Flooding})
	}
	l := in.layout
	l.Budget, l.Widths, l.Caps = allot.Room(in.MaxFilters), in.widths(), in.caps()
	if in.Mode == Flooding {
		l.Need, l.MaxSteps = layout.Need(l.Traffic, in.Capacity), floodingSteps
		if in.Hasty {
			l.MaxSteps = hastySteps
		}
	}
	return l
}

// whyInfeasible names the limit that is too tight, and what would do.
func (in *instance) whyInfeasible(ctx context.Context, masks *search.Masks, proven bool) error {
	l := in.layout
	fitting, err := l.FirstFit(ctx)
	switch {
	case err == nil:
		return &MaskError{Proven: proven, Enough: l.MasksOf(l.InPlace(fitting.Filters), masks)}
	case !errors.Is(err, search.ErrInfeasible):
		return err
	case in.Mode == Flooding:
		return in.capacityError(ctx)
	}
	for i, family := range models.Families() {
		if l.Used(fitting.Count) <= l.Budget && fitting.Count[i] > l.Caps[i] {
			return &BudgetError{Least: fitting.Count[i], Family: family}
		}
	}
	return &BudgetError{Least: l.Used(fitting.Count)}
}

func (in *instance) capacityError(ctx context.Context) error {
	l := in.layout
	most, err := l.MostRelief(ctx)
	if err != nil {
		return err
	}
	if in.leastBudget == nil {
		least, err := l.LeastBudget(ctx)
		if err != nil {
			return err
		}
		in.leastBudget = &least
	}
	return &CapacityError{LeastCapacity: l.Traffic - most.Relief, LeastBudget: *in.leastBudget}
}
