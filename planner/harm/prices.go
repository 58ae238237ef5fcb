package harm

import (
	"context"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/selection"
)

// vote is a solution's say in what a fence leaves open.
type vote struct {
	*solution
	weight float64
}

// findPrices raises the bound by column generation. A linear program blends the
// solutions so far into the cheapest that is within the limits; its dual prices give
// the next solution, until that improves nothing. It returns the last blend.
func (s *search) findPrices(ctx context.Context, e effort) ([]vote, error) {
	// In Flooding a good weight is also traffic, which a price would inflate.
	if !slices.ContainsFunc(s.rows, s.canPrice) {
		return []vote{{s.free, 1}}, nil
	}
	columns, ceiling := []*solution{s.free}, s.ceiling()
	for {
		amounts, prices, cost := s.blend(columns, ceiling)
		if len(columns) > e.prices || s.cannotImprove(s.bound) || cost-s.bound <= e.gap*min(cost, ceiling-cost) {
			return votesOf(columns, amounts), nil
		}
		x, err := s.tryPrices(ctx, prices)
		if isInfeasible(err) {
			return votesOf(columns, amounts), nil
		} else if err != nil {
			return nil, err
		}
		s.offer(x)
		if slices.ContainsFunc(columns, func(old *solution) bool {
			return slices.Equal(old.shares, x.shares) && old.cost <= x.cost+tolerance(ceiling)
		}) {
			return votesOf(columns, amounts), nil
		}
		columns = append(columns, x)
	}
}

func (s *search) canPrice(r *row) bool {
	for i, spans := range r.spans {
		if len(spans) > 0 && s.fresh[i].Problem.Mode == selection.Flooding {
			return false
		}
	}
	return true
}

// ceiling is the cost at which the blend may fall back on no filters at all. Where
// a mode forbids that, it is a penalty, which caps the prices and voids no bound.
func (s *search) ceiling() (cost float64) {
	const penalty = 1e4
	for i, result := range s.free.results {
		p := s.fresh[i].Problem
		own := penalty * (result.Cost + p.GoodWeight + p.UnlistedWeight + 1)
		if p.Mode == selection.BlockSome {
			own = result.Cost + p.BadWeight*(result.IPv4.Blocked+result.IPv6.Blocked)
		}
		cost += priority(s.fresh[i]) * own
	}
	return cost
}

// blend returns the amount of each column, the price of all of each row, and the
// blend's cost.
func (s *search) blend(columns []*solution, ceiling float64) (amounts, prices []float64, cost float64) {
	// Rows are scaled to about their limits, as the simplex method rounds absolutely.
	units, room := make([]float64, len(s.rows)), make([]float64, len(s.rows))
	for k, r := range s.rows {
		if units[k], room[k] = max(r.limit, 1e-6), r.limit; !s.canPrice(r) {
			room[k] = 2
		}
		room[k] /= units[k]
	}
	gains, uses := make([]float64, len(columns)), make([][]float64, len(columns))
	for c, x := range columns {
		gains[c] = ceiling - x.cost
		for k, share := range x.shares {
			uses[c] = append(uses[c], share/units[k])
		}
	}
	amounts, prices = allot.Mix(gains, uses, room)
	for k := range prices {
		prices[k] /= units[k]
	}
	cost = ceiling
	for c, amount := range amounts {
		cost -= amount * gains[c]
	}
	return amounts, prices, cost
}

// tryPrices solves with each row's price spread over its addresses. Filters within
// the limits pay at most price times limit, so the optimum less that is a bound.
func (s *search) tryPrices(ctx context.Context, prices []float64) (*solution, error) {
	claims := slices.Clone(s.fresh)
	for i := range claims {
		p := &claims[i].Problem
		var good models.Sources
		for k, r := range s.rows {
			if prices[k] == 0 || len(r.spans[i]) == 0 {
				continue
			}
			if p.GoodWeight == 0 {
				p.Good, p.GoodWeight = reweighed(p.Good, 0), 1
			}
			factor := prices[k] / (r.Weight * priority(claims[i]) * p.GoodWeight)
			for _, span := range r.spans[i] {
				good.AddRange(span.First, span.Last, span.Weight*factor)
			}
		}
		good.Append(p.Good)
		p.Good = good
	}
	x, err := s.try(ctx, claims)
	if err != nil {
		return nil, err
	}
	bound := x.bound
	for k, r := range s.rows {
		x.cost -= prices[k] * x.shares[k]
		bound -= prices[k] * r.limit
	}
	s.bound = max(s.bound, bound)
	return x, nil
}

// votesOf gives the columns outside the blend a small say too, the later the more:
// what they deny is the best guess at how to use up the limit.
func votesOf(columns []*solution, amounts []float64) []vote {
	votes := make([]vote, len(columns))
	for c, x := range columns {
		votes[c] = vote{x, max(0, amounts[c]) + 1e-6*float64(c+1)}
	}
	return votes
}
