package harm

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// A problem is small if its lists have at most so many lines, and its rows addresses.
const (
	smallLines     = 256
	smallAddresses = 128
)

// branching decides one good address after another: either it is protected, or it is
// charged to the limits whether or not it ends up denied. The solver's answer with
// the undecided addresses free is a bound, and a solution if it is within the limits.
type branching struct {
	*search
	addresses []piece
	// solves is how many are left.
	solves int
}

// branchAndBound closes the gap that prices leave, if the problem is small.
func (s *search) branchAndBound(ctx context.Context, solves int) error {
	if solves == 0 || s.cannotImprove(s.bound) {
		return nil
	}
	b := branching{search: s, addresses: s.fewAddresses(), solves: solves}
	if b.addresses == nil {
		return nil
	}
	// Solves with masks or a capacity cost far more than others.
	for _, c := range s.fresh {
		if c.Problem.MaxMasks > 0 || c.Problem.Mode == selection.Flooding || len(s.fresh) > 1 {
			b.solves = solves / 8
		}
	}
	bound, err := b.explore(ctx, s.free, make([]models.Sources, len(s.parts)), b.addresses, make([]float64, len(s.rows)))
	if err == nil && s.best != nil {
		s.bound = max(s.bound, min(bound, s.best.cost))
	}
	return err
}

// fewAddresses returns each address of the rows, the most harmful first, or nil if
// the problem is not small.
func (s *search) fewAddresses() (addresses []piece) {
	lines := 0
	for part, c := range s.fresh {
		if lines += c.Problem.Bad.Len() + c.Problem.Good.Len(); lines > smallLines {
			return nil
		}
		for _, r := range s.rows {
			for _, span := range r.spans[part] {
				for addr := span.First; addr.IsValid() && !span.Last.Less(addr); addr = addr.Next() {
					one := models.Span{First: addr, Last: addr}
					at := slices.IndexFunc(addresses, func(p piece) bool { return p.part == part && p.Span == one })
					if at < 0 {
						at, addresses = len(addresses), append(addresses, piece{Span: one, part: part})
					}
					if addresses[at].harm += r.share(part, one); len(addresses) > smallAddresses {
						return nil
					}
				}
			}
		}
	}
	slices.SortStableFunc(addresses, func(a, b piece) int { return cmp.Compare(b.harm, a.harm) })
	return addresses
}

// explore returns a bound on the filters within the limits that spare what is closed
// and deny what is charged. x is the best with only the former asked of it.
func (b *branching) explore(ctx context.Context, x *solution, closed []models.Sources, undecided []piece, charged []float64) (float64, error) {
	over := b.firstOver(x.shares)
	if b.offer(x); over < 0 || b.cannotImprove(x.bound) {
		return x.bound, nil
	}
	bound := math.Inf(1)
	for b.firstOver(charged) < 0 {
		at := slices.IndexFunc(undecided, func(p piece) bool {
			return b.rows[over].share(p.part, p.Span) > 0 && len(x.denied[p.part].Touching(p.Span)) > 0
		})
		if at < 0 || b.solves == 0 {
			return x.bound, nil
		}
		b.solves--
		next := undecided[at]
		undecided = slices.Delete(slices.Clone(undecided), at, at+1)
		// An address that no longer fits is closed along with it, which saves its solve.
		narrower, rest := make([]models.Sources, len(closed)), []piece(nil)
		for i := range closed {
			narrower[i].Append(closed[i])
		}
		narrower[next.part].AddRange(next.First, next.Last, models.Unweighted)
		for _, p := range undecided {
			if b.firstOver(b.charged(charged, p.part, p.Span)) >= 0 {
				narrower[p.part].AddRange(p.First, p.Last, models.Unweighted)
			} else {
				rest = append(rest, p)
			}
		}
		y, err := b.tryProtecting(ctx, b.fresh, narrower)
		if err != nil {
			return 0, err
		}
		below := math.Inf(1)
		if y != nil {
			if below, err = b.explore(ctx, y, narrower, rest, charged); err != nil {
				return 0, err
			}
		} else if b.mayMissSolutions() {
			below = x.bound
		}
		bound, charged = min(bound, below), b.charged(charged, next.part, next.Span)
	}
	return max(bound, x.bound), nil
}

// mayMissSolutions reports whether the solvers can fail although filters exist, as
// they can where masks or pools stand in the way of a mode's goal.
func (b *branching) mayMissSolutions() bool {
	return len(b.fresh) > 1 || b.fresh[0].Problem.MaxMasks > 0 || len(b.fresh[0].Charges) > 0
}
