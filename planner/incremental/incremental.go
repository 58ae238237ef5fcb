// Package incremental keeps the filters of BLOCK-ALL or BLOCK-SOME optimal while
// the lists change (TIME-VARYING in Soldo, Markopoulou and Argyraki, "Optimal
// Filtering of Malicious IP Sources").
//
// A change recomputes only its ancestors in the prefix tree. The answer always
// costs what [selection.Solve] would find for the lists as they then are, though
// among equal solutions the two may choose differently.
package incremental

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
)

// List names one of a problem's lists.
type List int

// The lists that can change.
const (
	Bad List = iota
	Good
)

// Op is the kind of a change.
type Op int

// The kinds of change. A line is known by its exact range: removing an address
// does not cut it out of a listed prefix.
const (
	// Insert adds a line, as if it were appended to the list.
	Insert Op = iota
	// Remove takes out every line with the span's range, if there is any.
	Remove
	// Reweigh makes the span the only line with its range.
	Reweigh
)

// Change is one edit of a list.
type Change struct {
	List List
	Op   Op
	Span models.Span
}

// Result is an answer for the lists as they are. For what the filters block and
// miss, pass them with [Solver.Problem] to [selection.Evaluate].
type Result struct {
	// Filters and Cost are as in [selection.Result].
	Filters []models.Filter
	Cost    float64
	// Incremental is false if the answer came from a fresh solve.
	Incremental bool
}

// Solver holds a problem whose lists change. It keeps its own copy of them, and
// is not safe for concurrent use.
type Solver struct {
	// settings is the problem without its bad and good lists.
	settings selection.Problem
	// lists are by List, and then protected; each is by family.
	lists [3][2]ledger

	// index is nil until it is worth having. It has yet to learn of the stale
	// ranges, which are by family.
	index *index
	stale [2][]tree.Range
	// changes counts the lines changed since the last answer.
	changes int
	// The index is not tried again for backoff answers after it has failed to give
	// a proof, and that wait doubles with each failure in a row.
	backoff, failures int
}

const protected = 2

// New returns a solver for a problem in mode BlockAll or BlockSome. With
// exceptions, masks or previous filters, each of its answers is a fresh solve.
func New(p selection.Problem) (*Solver, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	if p.Mode != selection.BlockAll && p.Mode != selection.BlockSome {
		return nil, fmt.Errorf("mode %s has no incremental solver: use block-all or block-some, or solve it afresh", p.Mode)
	}
	s := &Solver{settings: p}
	s.settings.Bad, s.settings.Good, s.settings.Protected = models.Sources{}, models.Sources{}, models.Sources{}
	for i, list := range []models.Sources{p.Bad, p.Good, p.Protected} {
		var err error
		if s.lists[i], err = newLedgers(list); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func newLedgers(list models.Sources) (ledgers [2]ledger, err error) {
	for i, family := range models.Families() {
		if ledgers[i], err = newLedger(list, family); err != nil {
			break
		}
	}
	return ledgers, err
}

// Apply makes the changes in order, or none of them if one is malformed.
func (s *Solver) Apply(changes ...Change) error {
	for i, change := range changes {
		if err := change.validate(); err != nil {
			return fmt.Errorf("change %d: %w", i+1, err)
		}
	}
	for _, change := range changes {
		family, r := change.Span.First.BitLen()/128, tree.RangeOf(change.Span)
		ledger := &s.lists[change.List][family]
		removed := change.Op != Insert && ledger.remove(r)
		if change.Op != Remove {
			ledger.insert(line{r, change.Span.Weight})
		}
		if removed || change.Op != Remove {
			s.touch(family, r)
		}
	}
	return nil
}

func (c Change) validate() error {
	span := c.Span
	switch {
	case c.List != Bad && c.List != Good || c.Op < Insert || c.Op > Reweigh:
		return errors.New("unknown list or kind of change")
	case !span.First.IsValid() || span.First.BitLen() != span.Last.BitLen() || span.First.Is4In6() || span.Last.Less(span.First):
		return fmt.Errorf("%v to %v is no range: want unmapped addresses of one family, the first not after the last", span.First, span.Last)
	case c.Op != Remove && span.Weight != models.Unweighted && !(span.Weight >= 0 && span.Weight <= math.MaxFloat64):
		return fmt.Errorf("the weight is %v: want a finite one that is not negative, or models.Unweighted", span.Weight)
	}
	return nil
}

// Replace makes sources the whole list, and works out what has changed. That
// takes a sort of the list; [Solver.Apply] is quicker if the changes are known.
func (s *Solver) Replace(list List, sources models.Sources) error {
	if list != Bad && list != Good {
		return errors.New("unknown list")
	}
	ledgers, err := newLedgers(sources)
	if err != nil {
		return err
	}
	before := s.lists[list]
	s.lists[list] = ledgers
	for family := range ledgers {
		for r := range before[family].differences(&ledgers[family]) {
			if s.touch(family, r); s.changedMuch() {
				break
			}
		}
	}
	return nil
}

func (s *Solver) touch(family int, r tree.Range) {
	if s.changes++; s.changedMuch() {
		s.dropIndex()
	} else if s.index != nil {
		s.stale[family] = append(s.stale[family], r)
	}
}

func (s *Solver) dropIndex() { s.index, s.stale = nil, [2][]tree.Range{} }

// changedMuch reports whether a fresh solve is cheaper than the changes.
func (s *Solver) changedMuch() bool {
	// A change takes about as long as a fresh solve spends on this many lines.
	const linesPerChange, few = 200, 16
	lines := 0
	for _, ledgers := range s.lists {
		lines += ledgers[0].size + ledgers[1].size
	}
	return s.changes > few+lines/linesPerChange
}

// Problem returns the problem with its lists as they are now.
func (s *Solver) Problem() selection.Problem {
	p := s.settings
	for i, list := range []*models.Sources{&p.Bad, &p.Good, &p.Protected} {
		for j, family := range models.Families() {
			s.lists[i][j].appendTo(list, family)
		}
	}
	return p
}

// Solve returns the best filters, or the error that [selection.Solve] would.
// After an error the solver is still usable.
func (s *Solver) Solve(ctx context.Context) (Result, error) {
	p := &s.settings
	fresh := s.changedMuch() || s.backoff > 0 || p.Exceptions || p.MaxMasks > 0 || len(p.Previous) > 0
	s.changes, s.backoff = 0, max(0, s.backoff-1)
	if !fresh {
		result, err := s.solveIndexed(ctx)
		if err == nil {
			s.failures = 0
			return result, nil
		}
		if ctx.Err() != nil {
			return Result{}, ctx.Err()
		}
		const mostDoublings = 6
		s.backoff, s.failures = 1<<s.failures-1, min(s.failures+1, mostDoublings)
	}
	s.dropIndex()
	result, err := selection.Solve(ctx, s.Problem())
	return Result{Filters: result.Filters, Cost: result.Cost}, err
}

func (s *Solver) solveIndexed(ctx context.Context) (_ Result, err error) {
	if s.index == nil {
		if s.index, err = newIndex(s.settings, inputOf(s.Problem())); err != nil {
			return Result{}, err
		}
	}
	for family, ranges := range s.stale {
		for _, r := range ranges {
			if err := s.refresh(family, r); err != nil {
				return Result{}, err
			}
		}
		s.stale[family] = ranges[:0]
	}
	return s.index.solve(ctx)
}

func inputOf(p selection.Problem) tree.Input {
	return tree.Input{
		Bad: p.Bad, Good: p.Good, Protected: p.Protected, NoGuards: p.NoGuards, Wide: p.Wide, LongestIPv6: p.LongestIPv6,
		BadWeight: p.BadWeight, GoodWeight: p.GoodWeight, UnlistedWeight: p.UnlistedWeight,
	}
}

// refresh makes the trie's leaves anew wherever a change on r can have reached.
// They come from a tree of just the lines nearby, so that lists are weighed by
// the very code that a fresh solve uses.
func (s *Solver) refresh(family int, r tree.Range) error {
	t, input := s.index.tries[family], inputOf(s.settings)
	window := input.Reach(r, t.family)
	nearby := input.Reach(window, t.family)
	for each := range s.lists[Bad][family].overlapping(nearby) {
		if t.family == models.IPv6 && each.weight >= 0 && each.Drifts(window) {
			window, nearby = tree.Block{}.Range(), tree.Block{}.Range()
			break
		}
	}
	for i, list := range []*models.Sources{Bad: &input.Bad, Good: &input.Good, protected: &input.Protected} {
		for each := range s.lists[i][family].overlapping(nearby) {
			each.AppendTo(list, t.family, each.weight)
		}
	}
	patch, err := tree.Build(input, t.family)
	if err != nil {
		return err
	}
	for block := range window.Blocks() {
		t.graft(block, patch)
	}
	return nil
}
