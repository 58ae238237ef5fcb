package edit

import (
	"errors"
	"slices"

	"github.com/aclpush/aclpush/internal/support/subnet"
	"github.com/aclpush/aclpush/models"
)

// arrange finds numbers for the adds, by the least intrusive means that works.
// Longest-first order is kept where it comes free, and restored at a price only
// where it matters: to nested permits, or to shared masks.
func (e *editor) arrange(adds []models.Line) (*numbering, error) {
	target := e.request.List
	nested := slices.ContainsFunc(e.outcome.Change.Before.Entries, isPermit) || slices.ContainsFunc(e.outcome.Change.After.Entries, isPermit)
	ordered := nested || e.request.Limit.PatternsPerMask > 0
	roomy := func() bool { return e.live.capacity(e.live.numbers(target)) >= int64(len(e.live.owned)+len(adds)) }

	for _, widen := range []func() bool{e.resequence, e.raiseFinalPermit} {
		if numbers, ok := banded(e.live, target, adds, false); ok {
			return numbers, nil
		}
		if !ordered && roomy() {
			return unbanded(e.live, target), nil
		}
		widen()
	}
	if numbers, ok := banded(e.live, target, adds, false); ok {
		return numbers, nil
	}
	if ordered {
		if numbers, ok := banded(e.live, target, adds, true); ok {
			return numbers, e.moveIntoBands(numbers)
		}
	}
	if nested {
		return nil, errors.New("its sequence numbers are too crowded to keep the exceptions in order; withdraw the policy and apply it again")
	}
	return unbanded(e.live, target), nil
}

// raiseFinalPermit frees the numbers that a reload took from a dedicated ACL.
func (e *editor) raiseFinalPermit() bool {
	if e.request.List.Ownership != models.Dedicated {
		return false
	}
	permit := e.live.frame[0]
	number, err := e.numberPastEnd(3)
	// Lines that the operator put behind the permit must stay out of force.
	lines := e.live.acl.Lines
	if err != nil || permit.Sequence >= number/2 || permit != lines[len(lines)-1] {
		return false
	}
	from := len(e.outcome.Change.Steps)
	if e.move(permit, number, [2]uint32{number - 2, number - 1}) != nil {
		return false
	}
	e.refresh(e.outcome.Change.Steps[from:])
	return true
}

// moveIntoBands moves the entries that lie ahead of their band. They only move
// down the ACL and the last band goes first, so none passes a shorter prefix.
func (e *editor) moveIntoBands(numbers *numbering) error {
	from := len(e.outcome.Change.Steps)
	lines := slices.Clone(e.live.owned)
	slices.SortFunc(lines, func(a, b models.Line) int { return models.CompareEntries(b.Entry, a.Entry) })
	for _, line := range lines {
		if numbers.inBand(line) {
			continue
		}
		var taken [3]uint32
		for i := range taken {
			var err error
			if taken[i], err = numbers.take(line.Entry); err != nil {
				return err
			}
		}
		if err := e.move(line, taken[0], [2]uint32(taken[1:])); err != nil {
			return err
		}
		numbers.release(line.Sequence, taken[2], taken[1])
	}
	e.refresh(e.outcome.Change.Steps[from:])
	return nil
}

// move gives a line another number. Adding the copy first would lose the rule
// on a device that ignores duplicates, and removing first would leave a gap, so
// the rule's two halves stand in for it meanwhile.
func (e *editor) move(line models.Line, to uint32, spare [2]uint32) error {
	var standIns []models.Line
	if !e.state.Traits.RenumbersInPush {
		halves, ok := split(line.Entry)
		switch {
		case ok:
			for i, half := range halves {
				// An interrupted move may have left a half in place.
				if _, present := slices.BinarySearchFunc(e.outcome.Change.Before.Entries, half, models.CompareEntries); !present {
					standIns = append(standIns, models.Line{Sequence: spare[i], Entry: half})
				}
			}
		case isPermit(line.Entry):
			return errors.New("an exception cannot be renumbered without denying it meanwhile; withdraw the policy and apply it again")
		default:
			e.outcome.Exposed = append(e.outcome.Exposed, line.Entry.Source)
		}
	}
	for _, standIn := range standIns {
		e.emit(adding(standIn))
	}
	e.emit(removing(line))
	e.emit(adding(models.Line{Sequence: to, Entry: line.Entry}))
	for _, standIn := range standIns {
		e.emit(removing(standIn))
	}
	e.fenced = true
	return nil
}

// split returns two entries that together match what entry does.
func split(entry models.Entry) ([2]models.Entry, bool) {
	low, high := entry, entry
	switch {
	case !entry.Destination.IsSingleIP():
		low.Destination, high.Destination = subnet.Halves(entry.Destination)
	case !entry.Source.IsSingleIP():
		low.Source, high.Source = subnet.Halves(entry.Source)
	default:
		return [2]models.Entry{}, false
	}
	return [2]models.Entry{low, high}, true
}
