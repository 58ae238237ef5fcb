package harm

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// search looks for the cheapest filters that keep every row within its limit.
type search struct {
	*job
	// claims are as given, and fresh are as if nothing were installed.
	claims, fresh []sharing.Claim
	// rows are those of the policies that have a limit.
	rows []*row
	// free ignores the limits. best is the cheapest so far that is within them.
	free, best *solution
	// bound is proven not to exceed the cost of any filters within the limits.
	bound float64
}

// solution is filters for every part.
type solution struct {
	// solved are the claims that gave the results, with their prices or fences.
	solved  []sharing.Claim
	results []selection.Result
	denied  []tree.Spans
	// cost is without prices. bound is for the claims as solved, with their prices.
	cost, bound float64
	// shares are what is denied of each row.
	shares []float64
}

// effort limits a search. It counts solves and not time, so that a problem has the
// same answer on every machine.
type effort struct {
	// gap is the share of the cost at stake by which prices may fall short of the best.
	gap                      float64
	prices, fences, branches int
}

// An estimate needs many searches, and only the general shape of their filters.
var (
	thorough = effort{gap: 1e-4, prices: 48, fences: 3, branches: 2000}
	rough    = effort{gap: 2e-2, prices: 8, fences: 1}
)

func (j *job) newSearch() (*search, error) {
	s := &search{job: j, claims: j.claims()}
	s.fresh = slices.Clone(s.claims)
	for i := range s.fresh {
		p := &s.fresh[i].Problem
		p.Previous, p.Slack, p.MaxChanges = nil, 0, 0
	}
	for owner, policy := range j.policies {
		if policy.MaxHarm != nil {
			rows, err := j.rowsOf(owner)
			if err != nil {
				return nil, err
			}
			s.rows = append(s.rows, rows...)
		}
	}
	return s, nil
}

func priority(c sharing.Claim) float64 { return cmp.Or(c.Priority, 1) }

func (s *search) try(ctx context.Context, claims []sharing.Claim) (*solution, error) {
	division, err := s.divide(ctx, claims)
	if err != nil {
		return nil, err
	}
	x := &solution{solved: claims, results: division.Results, cost: division.Cost, bound: division.LowerBound, shares: make([]float64, len(s.rows))}
	for i, result := range x.results {
		x.denied = append(x.denied, tree.Denied(result.Filters))
		for k, r := range s.rows {
			x.shares[k] += r.share(i, x.denied[i]...)
		}
	}
	return x, ctx.Err()
}

// firstOver returns a row whose share is over its limit, or -1.
func (s *search) firstOver(shares []float64) int {
	for k, r := range s.rows {
		if !r.allows(shares[k]) {
			return k
		}
	}
	return -1
}

// offer keeps a solution if it is within the limits and the cheapest so far.
func (s *search) offer(x *solution) {
	if x != nil && s.firstOver(x.shares) < 0 && (s.best == nil || x.cost < s.best.cost-tolerance(x.cost)) {
		s.best = x
	}
}

func tolerance(cost float64) float64 { return 4 * tree.Tolerance(math.Abs(cost)) }

// cannotImprove reports whether the best solution is as cheap as a bound.
func (s *search) cannotImprove(bound float64) bool {
	return s.best != nil && s.best.cost <= bound+tolerance(s.best.cost)
}

// optimise sets best and bound, as if nothing were installed.
func (s *search) optimise(ctx context.Context, e effort) (err error) {
	if s.free, err = s.try(ctx, s.fresh); err != nil {
		return err
	}
	s.bound = s.free.bound
	if s.offer(s.free); s.best != nil {
		return nil
	}
	votes, err := s.findPrices(ctx, e)
	if err != nil {
		return err
	}
	if err := s.round(ctx, votes, e.fences); err != nil {
		return err
	}
	if err := s.branchAndBound(ctx, e.branches); err != nil || s.best != nil {
		return err
	}
	// Only a mode with a goal can fail, so the error names one of those if it can.
	var failure *LimitError
	for k, r := range s.rows {
		if !r.allows(s.free.shares[k]) && (failure == nil || failure.Mode == selection.BlockSome) {
			failure = s.limitError(r.owner, r.Label(), s.free.shares[k])
		}
	}
	return failure
}

func (j *job) limitError(owner int, list string, share float64) *LimitError {
	policy := j.policies[owner]
	return &LimitError{Claim: policy.Parts[0].Name, Mode: policy.Parts[0].Problem.Mode, MaxHarm: *policy.MaxHarm, List: list, Share: share}
}

// isInfeasible reports whether an error says that no filters meet a mode's goal.
func isInfeasible(err error) bool {
	return errors.As(err, new(*selection.BudgetError)) || errors.As(err, new(*selection.CapacityError)) ||
		errors.As(err, new(*selection.MaskError)) || errors.As(err, new(*sharing.PoolError)) || errors.As(err, new(*LimitError))
}

// report measures a solution by the problems as they were posed, and recounts it.
func (s *search) report(x *solution) ([]selection.Result, error) {
	results := make([]selection.Result, len(x.results))
	var cost float64
	for i := range results {
		var err error
		if results[i], err = s.measure(i, x); err != nil {
			return nil, err
		}
		cost += priority(s.claims[i]) * results[i].Cost
	}
	for i := range results {
		// No part can gain more by itself than all can together.
		r := &results[i]
		r.LowerBound = max(0, r.Cost-(cost-s.bound)/priority(s.claims[i]))
		if r.Optimal = cost <= s.bound+tolerance(cost) && r.Deferred == 0; r.Optimal || r.LowerBound > r.Cost {
			r.LowerBound = r.Cost
		}
		if s.policies[s.owners[i]].MaxHarm == nil {
			r.Optimal, r.LowerBound = x.results[i].Optimal, x.results[i].LowerBound
		}
	}
	for _, r := range s.rows {
		if err := r.recount(results); err != nil {
			return nil, err
		}
	}
	return results, nil
}

// measure returns a part's result without the traces of prices and fences. Its good
// traffic is by the lists' own weights, even where those are no part of the cost.
func (s *search) measure(part int, x *solution) (selection.Result, error) {
	solved := x.results[part]
	if s.policies[s.owners[part]].MaxHarm == nil {
		return solved, nil
	}
	costed, err := selection.Evaluate(s.claims[part].Problem, solved.Filters)
	if err != nil {
		return solved, err
	}
	r, err := selection.Evaluate(s.parts[part].Problem, solved.Filters)
	if err != nil {
		return solved, err
	}
	r.Cost, r.IPv4.Collateral, r.IPv6.Collateral = costed.Cost, costed.IPv4.Collateral, costed.IPv6.Collateral
	r.Added, r.Removed, r.Deferred = solved.Added, solved.Removed, solved.Deferred
	if len(x.solved[part].Problem.Previous) > 0 || solved.Deferred > 0 {
		// What the solver says beyond a measurement is about the changes.
		fenced, err := selection.Evaluate(x.solved[part].Problem, solved.Filters)
		if err != nil {
			return solved, err
		}
		r.Warnings = append(r.Warnings, slices.DeleteFunc(slices.Clone(solved.Warnings), func(w string) bool { return slices.Contains(fenced.Warnings, w) })...)
	}
	return r, nil
}
