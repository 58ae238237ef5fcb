package harm

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// piece is a range of one part that each voter denies whole or not at all.
type piece struct {
	models.Span
	part int
	// votes is the weight of those that deny it, and harm its shares of all rows.
	votes, harm float64
}

// round turns a blend into filters within the limits. A solution seldom denies all
// that its fence leaves open, so each further round opens other pieces instead.
func (s *search) round(ctx context.Context, votes []vote, rounds int) error {
	pieces := s.piecesOf(votes)
	for ; rounds > 0 && !s.cannotImprove(s.bound); rounds-- {
		open := s.open(pieces)
		x, err := s.tryProtecting(ctx, s.fresh, s.outside(open))
		if err != nil {
			return err
		}
		if s.offer(x); s.best == nil {
			break
		}
		pieces = slices.DeleteFunc(s.piecesOf(append(votes[:len(votes):len(votes)], vote{s.best, 2})), func(p piece) bool {
			return p.votes < 2 && len(open[p.part].Touching(p.Span)) > 0
		})
	}
	if s.best != nil {
		return nil
	}
	x, err := s.tryProtecting(ctx, s.fresh, s.outside(make([]tree.Spans, len(s.parts))))
	s.offer(x)
	return err
}

// piecesOf returns the pieces that hold good weight, the most wanted first.
func (s *search) piecesOf(votes []vote) (pieces []piece) {
	for part := range s.parts {
		var cuts []netip.Addr
		for _, v := range votes {
			for _, span := range v.denied[part] {
				if slices.ContainsFunc(s.rows, func(r *row) bool { return len(r.spans[part].Touching(span)) > 0 }) {
					cuts = append(cuts, span.First, span.Last.Next())
				}
			}
		}
		// The address after a family's last is not valid.
		cuts = slices.DeleteFunc(cuts, func(addr netip.Addr) bool { return !addr.IsValid() })
		slices.SortFunc(cuts, netip.Addr.Compare)
		cuts = slices.Compact(cuts)
		for i, first := range cuts {
			p := piece{Span: models.Span{First: first, Last: models.LastAddr(models.FamilyOf(first).Any())}, part: part}
			if i+1 < len(cuts) && cuts[i+1].Is4() == first.Is4() {
				p.Last = cuts[i+1].Prev()
			}
			for _, v := range votes {
				if len(v.denied[part].Touching(models.Span{First: first, Last: first})) > 0 {
					p.votes += v.weight
				}
			}
			for _, r := range s.rows {
				p.harm += r.share(part, p.Span)
			}
			if p.votes > 0 && p.harm > 0 {
				pieces = append(pieces, p)
			}
		}
	}
	slices.SortStableFunc(pieces, func(a, b piece) int { return cmp.Or(cmp.Compare(b.votes, a.votes), cmp.Compare(a.harm, b.harm)) })
	return pieces
}

// open returns, by part, the pieces that fit within the limits when taken in order.
// What is left of the limits goes to fractions of the first that did not fit, since
// a range that is both bad and good may be worth denying in part.
func (s *search) open(pieces []piece) []tree.Spans {
	const mostCut, deepestCut = 4, 16
	open, used := make([]tree.Spans, len(s.parts)), make([]float64, len(s.rows))
	take := func(part int, span models.Span) bool {
		shares := s.charged(used, part, span)
		if s.firstOver(shares) >= 0 {
			return false
		}
		used, open[part] = shares, append(open[part], span)
		return true
	}
	var left []piece
	for _, p := range pieces {
		if !take(p.part, p.Span) {
			left = append(left, p)
		}
	}
	for _, p := range left[:min(len(left), mostCut)] {
		for range deepestCut {
			low, high, ok := tree.Halve(p.Span)
			if !ok {
				break
			}
			if p.Span = low; take(p.part, low) {
				p.Span = high
			}
		}
	}
	for _, spans := range open {
		slices.SortFunc(spans, func(a, b models.Span) int { return a.First.Compare(b.First) })
	}
	return open
}

// charged returns the rows' shares with a range of one part added.
func (s *search) charged(shares []float64, part int, span models.Span) []float64 {
	shares = slices.Clone(shares)
	for k, r := range s.rows {
		shares[k] += r.share(part, span)
	}
	return shares
}

// outside returns, by part, the rows' addresses that are not open.
func (s *search) outside(open []tree.Spans) []models.Sources {
	closed := make([]models.Sources, len(s.parts))
	for i := range closed {
		for _, r := range s.rows {
			closed[i].Append(r.spans[i].Outside(open[i]))
		}
	}
	return closed
}

// tryProtecting solves with more addresses protected. It returns nil if no filters
// then meet a mode's goal.
func (s *search) tryProtecting(ctx context.Context, claims []sharing.Claim, closed []models.Sources) (*solution, error) {
	claims = slices.Clone(claims)
	for i := range claims {
		var protected models.Sources
		protected.Append(claims[i].Problem.Protected)
		protected.Append(closed[i])
		claims[i].Problem.Protected = protected
	}
	x, err := s.try(ctx, claims)
	if isInfeasible(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	// The solvers excuse bad weight in protected space, but behind a fence it is missed.
	for i, r := range x.results {
		p, free := claims[i].Problem, s.free.results[i]
		missed := p.BadWeight * ((r.IPv4.HeldBack - free.IPv4.HeldBack) + (r.IPv6.HeldBack - free.IPv6.HeldBack))
		if p.Mode == selection.BlockAll && missed > tolerance(p.BadWeight*(free.IPv4.HeldBack+free.IPv6.HeldBack)) {
			return nil, nil
		}
		if p.Mode == selection.BlockSome {
			x.cost, x.bound = x.cost+priority(claims[i])*missed, x.bound+priority(claims[i])*missed
		}
	}
	return x, nil
}

// stayClose returns filters within the limits that differ little from the installed
// ones. It tries fences that favour those less and less, until the slack is kept. The
// first opens just what they deny, so that a second run changes nothing.
func (s *search) stayClose(ctx context.Context) (*solution, error) {
	if !slices.ContainsFunc(s.claims, func(c sharing.Claim) bool { return c.Problem.Previous != nil || c.Problem.MaxChanges > 0 }) {
		return s.best, nil
	}
	if s.best == s.free {
		if x, err := s.try(ctx, s.claims); err != nil || s.firstOver(x.shares) < 0 {
			return x, err
		}
	}
	installed, maxCost := &solution{}, s.best.cost
	for i, c := range s.claims {
		installed.denied = append(installed.denied, tree.Denied(c.Problem.Previous))
		best, err := selection.Evaluate(c.Problem, s.best.results[i].Filters)
		if err != nil {
			return nil, err
		}
		base := best.IPv4.Collateral + best.IPv6.Collateral
		if c.Problem.Mode == selection.BlockSome {
			base = c.Problem.BadWeight*(best.IPv4.Blocked+best.IPv6.Blocked) - base
		}
		maxCost += priority(c) * c.Problem.Slack * max(0, base)
	}
	fences := [][]vote{{{installed, 1}}, {{installed, 2}, {s.best, 1}}, {{installed, 1}, {s.best, 2}}}
	for i, votes := range fences {
		x, err := s.tryProtecting(ctx, s.claims, s.outside(s.open(s.piecesOf(votes))))
		if err != nil {
			return nil, err
		}
		if x == nil || s.firstOver(x.shares) >= 0 {
			continue
		}
		// Filters on their way under a cap on changes cannot be judged by their cost.
		deferred := slices.ContainsFunc(x.results, func(r selection.Result) bool { return r.Deferred > 0 })
		if x.cost <= maxCost+tolerance(maxCost) || deferred && i > 0 || i == len(fences)-1 {
			return x, nil
		}
	}
	return s.asChange(s.best), nil
}

// asChange counts how a solution that ignored the installed filters differs from them.
func (s *search) asChange(x *solution) *solution {
	for i, c := range s.claims {
		r := &x.results[i]
		installed := make(map[models.Filter]bool)
		for _, f := range c.Problem.Previous {
			installed[f] = true
		}
		r.Added, r.Removed = 0, len(installed)
		for _, f := range r.Filters {
			if installed[f] {
				r.Removed--
			} else {
				r.Added++
			}
		}
	}
	return x
}
