package edit

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// order returns the adds and removes in a safe order; the adds lack numbers.
//
// Within a group, adds go first, from the top of the ACL down, and removes
// follow from the bottom up. The first match for a packet is then always its
// first match in the old ACL or in the new one, so it gets one of their verdicts.
func order(existing []models.Line, desired []models.Entry, limit Limit, numbers int) ([]models.Step, []netip.Prefix, error) {
	final, now := newLedger(limit), newLedger(limit)
	final.numbers, now.numbers = numbers, numbers
	for _, entry := range desired {
		final.count(entry, 1)
	}
	adds, removes := difference(existing, desired)
	if !final.fits() && len(adds) > 0 {
		if !limit.Bounded || final.numbers < 0 && numbers < limit.Entries {
			limit.Bounded, limit.Entries = true, numbers
		}
		return nil, nil, fmt.Errorf("%d entries do not fit the room for %s", len(desired), limit)
	}

	s := &schedule{existing: existing, ledger: now, gone: make(map[uint32]bool)}
	for _, line := range existing {
		s.ledger.count(line.Entry, 1)
	}
	var swaps []group
	for _, g := range groupsOf(adds, removes) {
		switch {
		case len(g.adds) == 0:
			s.wave.removes = append(s.wave.removes, g.removes...)
		case len(g.removes) == 0:
			s.last = append(s.last, g.adds...)
		default:
			swaps = append(swaps, g)
		}
	}
	s.flush()

	slices.SortStableFunc(swaps, lowestPeakFirst)
	// A swap that lacks a mask may find one once the others are done.
	for _, g := range s.makeBeforeBreak(s.makeBeforeBreak(swaps)) {
		if len(s.makeBeforeBreak([]group{g})) > 0 {
			s.breakBeforeMake(g)
		}
	}
	s.wave.adds = s.last
	s.flush()
	return s.steps, s.exposed, nil
}

// lowestPeakFirst puts swaps that free room first, the least demanding ahead,
// and then those that take room, the ones that give most back ahead.
func lowestPeakFirst(a, b group) int {
	switch growsA, growsB := a.growth() > 0, b.growth() > 0; {
	case growsA && growsB:
		return cmp.Compare(len(b.removes), len(a.removes))
	case growsA:
		return 1
	case growsB:
		return -1
	}
	return cmp.Compare(len(a.adds), len(b.adds))
}

// schedule gathers groups into waves of adds and then removes, since each turn
// from one to the other costs a round trip.
type schedule struct {
	existing []models.Line
	// ledger includes the adds of wave, and does not yet allow for its removes.
	ledger *ledger
	wave   group
	// last are the adds that wait until all removes are done.
	last    []models.Line
	gone    map[uint32]bool
	steps   []models.Step
	exposed []netip.Prefix
}

// makeBeforeBreak carries out the groups that have room and returns the rest.
func (s *schedule) makeBeforeBreak(groups []group) (blocked []group) {
	for _, g := range groups {
		if !s.ledger.reserve(g.adds) {
			s.flush()
			if !s.ledger.reserve(g.adds) {
				blocked = append(blocked, g)
				continue
			}
		}
		s.wave.adds = append(s.wave.adds, g.adds...)
		s.wave.removes = append(s.wave.removes, g.removes...)
	}
	s.flush()
	return blocked
}

// breakBeforeMake errs toward letting traffic through. A permit may go only
// once every deny around it has gone, so those make way too, even if they stay.
func (s *schedule) breakBeforeMake(g group) {
	var denies, permits []models.Line
	for _, line := range g.removes {
		if isPermit(line.Entry) {
			permits = append(permits, line)
		} else {
			denies = append(denies, line)
		}
	}
	if len(permits) == 0 && !slices.ContainsFunc(g.adds, func(line models.Line) bool { return isPermit(line.Entry) }) {
		s.exposed = append(s.exposed, sharedSources(g)...)
	} else {
		s.exposed = append(s.exposed, g.cover)
	}
	for _, line := range s.existing {
		source := line.Entry.Source
		if isPermit(line.Entry) || s.gone[line.Sequence] || !source.Overlaps(g.cover) || slices.Contains(denies, line) {
			continue
		}
		if slices.ContainsFunc(permits, func(permit models.Line) bool {
			return source.Overlaps(permit.Entry.Source) && line.Entry.Match.Overlaps(permit.Entry.Match)
		}) {
			denies = append(denies, line)
			s.last = append(s.last, models.Line{Entry: line.Entry})
			s.exposed = append(s.exposed, source)
		}
	}
	for _, lines := range [][]models.Line{denies, permits} {
		s.wave.removes = lines
		s.flush()
	}
	s.last = append(s.last, g.adds...)
}

// sharedSources returns the sources that a group of denies blocks before and after.
func sharedSources(g group) []netip.Prefix {
	var shared []netip.Prefix
	for _, add := range g.adds {
		for _, remove := range g.removes {
			a, b := add.Entry.Source, remove.Entry.Source
			if a.Overlaps(b) && add.Entry.Destination.Overlaps(remove.Entry.Destination) && add.Entry.Match.Overlaps(remove.Entry.Match) {
				shared = append(shared, slices.MaxFunc([]netip.Prefix{a, b}, func(p, q netip.Prefix) int { return cmp.Compare(p.Bits(), q.Bits()) }))
			}
		}
	}
	return slices.Compact(shared)
}

func (s *schedule) flush() {
	slices.SortFunc(s.wave.adds, func(a, b models.Line) int {
		return cmp.Or(longestFirst(shapeOf(a.Entry), shapeOf(b.Entry)), cmp.Compare(a.Entry.Action, b.Entry.Action), models.CompareEntries(a.Entry, b.Entry))
	})
	slices.SortFunc(s.wave.removes, func(a, b models.Line) int { return cmp.Compare(b.Sequence, a.Sequence) })
	for _, line := range s.wave.adds {
		s.steps = append(s.steps, adding(line))
	}
	for _, line := range s.wave.removes {
		s.steps = append(s.steps, removing(line))
		s.ledger.count(line.Entry, -1)
		s.gone[line.Sequence] = true
	}
	s.wave = group{}
}
