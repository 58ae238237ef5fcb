package harm

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/holdout"
	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/selection"
)

// caution is how a policy's problems are changed for the sake of customers who have
// not been seen. Those live in unlisted space, so that is made dearer. If filters on
// nothing but bad addresses still harm too many, there have to be fewer of them.
type caution struct {
	// Each is zero if the problem's own stands.
	unlistedWeight float64
	maxFilters     int
}

func (c caution) apply(p *selection.Problem) {
	if c.unlistedWeight > p.UnlistedWeight {
		// A known customer must not become cheaper to deny than a stranger.
		if p.UnlistedWeight = c.unlistedWeight; p.Mode == selection.BlockSome {
			p.GoodWeight = max(p.GoodWeight, c.unlistedWeight)
		}
	}
	if c.maxFilters != 0 && allot.Room(c.maxFilters) < allot.Room(p.MaxFilters) {
		p.MaxFilters = c.maxFilters
	}
}

// estimates are the expected shares of a policy's good samples, by name.
type estimates map[string]float64

// worst returns the list with the highest share.
func (e estimates) worst() (name string, share float64) {
	for _, list := range slices.Sorted(maps.Keys(e)) {
		if e[list] > share {
			name, share = list, e[list]
		}
	}
	return name, share
}

// takeCare gives each policy with a limit the least caution that keeps its estimates
// within it, and returns those by policy. One policy's caution leaves another more
// room in a pool, and so it goes round until all hold at once.
func (j *job) takeCare(ctx context.Context) ([]estimates, error) {
	expected := make([]estimates, len(j.policies))
	for owner, settled := 0, 0; settled < len(j.policies); owner, settled = (owner+1)%len(j.policies), settled+1 {
		limit := j.policies[owner].MaxHarm
		if limit == nil || !holdout.HasSample(slices.Concat(j.listsOf(owner, goodSide)...)) {
			continue
		}
		var err error
		if expected[owner], err = j.estimateHarm(ctx, owner); errors.Is(err, holdout.ErrNoFilters) {
			// The problem itself usually has a better error to give.
			if _, err := j.solve(ctx); err != nil {
				return nil, err
			}
		}
		if err != nil {
			return nil, err
		}
		if _, share := expected[owner].worst(); share > *limit {
			if expected[owner], err = j.raiseCaution(ctx, owner, expected[owner]); err != nil {
				return nil, err
			}
			settled = 0
		}
	}
	return expected, nil
}

// raiseCaution bisects the steps beyond the present caution. The estimate need not
// fall with every step, but the one returned was measured to be within the limit.
func (j *job) raiseCaution(ctx context.Context, owner int, now estimates) (estimates, error) {
	steps := j.stepsBeyond(owner)
	var found estimates
	var chosen caution
	for low, high := 0, len(steps); low < high; {
		middle := (low + high) / 2
		j.cautions[owner] = steps[middle]
		e, err := j.estimateHarm(ctx, owner)
		if err != nil && !errors.Is(err, holdout.ErrNoFilters) {
			return nil, err
		}
		if _, share := e.worst(); err == nil && share <= *j.policies[owner].MaxHarm {
			found, chosen, high = e, steps[middle], middle
		} else {
			low = middle + 1
		}
	}
	if found == nil {
		name, share := now.worst()
		failure := j.limitError(owner, name, share)
		failure.Expected = true
		return nil, failure
	}
	j.cautions[owner] = chosen
	return found, nil
}

// stepsBeyond returns ever greater cautions. They lie on a fixed grid, so that a
// sample that changes a little mostly gets the same.
func (j *job) stepsBeyond(owner int) (steps []caution) {
	var weight, unlisted float64
	filters, mayMiss := 0, true
	for _, part := range j.policies[owner].Parts {
		p := part.Problem
		weight += p.BadWeight*roughWeight(p.Bad) + p.GoodWeight*roughWeight(p.Good)
		unlisted, mayMiss = max(unlisted, p.UnlistedWeight), mayMiss && p.Mode == selection.BlockSome
		filters = max(filters, min(allot.Room(p.MaxFilters), 2*p.Bad.Len()))
	}
	// At the first step all of IPv4 weighs less than the lists, and at the last a
	// single address weighs more.
	last := j.cautions[owner]
	top := math.Ceil(math.Log2(max(weight, math.SmallestNonzeroFloat32)))
	for exponent := top - 36; exponent <= top; exponent += 0.5 {
		if next := math.Exp2(exponent); next > max(unlisted, last.unlistedWeight) {
			last.unlistedWeight = next
			steps = append(steps, last)
		}
	}
	for filters = min(filters, allot.Room(last.maxFilters)); mayMiss && filters > 0; {
		filters = filters * 3 / 4
		last.maxFilters = selection.Cap(filters)
		steps = append(steps, last)
	}
	return steps
}

// roughWeight counts a line without a weight as 1.
func roughWeight(list models.Sources) (weight float64) {
	for span := range list.All() {
		weight += math.Abs(span.Weight)
	}
	return weight
}
