package edit

import (
	"fmt"

	"github.com/aclpush/aclpush/models"
)

// ledger counts what an ACL in longest-first order takes.
type ledger struct {
	limit          Limit
	shapes         map[shape]int
	entries, masks int
	// numbers are the sequence numbers that are left.
	numbers int
}

func newLedger(limit Limit) *ledger { return &ledger{limit: limit, shapes: make(map[shape]int)} }

func (l *ledger) count(entry models.Entry, delta int) {
	cost := l.limit.Pricing.Entries(entry.Match)
	l.entries += delta * cost
	l.numbers -= delta
	if per := l.limit.PatternsPerMask; per > 0 && cost > 1 {
		// The parts of one rule differ in their masks.
		l.masks += delta * cost
	} else if per > 0 {
		before := l.shapes[shapeOf(entry)]
		l.shapes[shapeOf(entry)] = before + delta
		l.masks += (before+delta+per-1)/per - (before+per-1)/per
	}
}

func (l *ledger) fits() bool {
	return l.numbers >= 0 && (!l.limit.Bounded || l.entries <= l.limit.Entries) && (l.limit.PatternsPerMask == 0 || l.masks <= l.limit.Masks)
}

// reserve counts the lines in if they all fit, and reports whether they do.
func (l *ledger) reserve(lines []models.Line) bool {
	for _, line := range lines {
		l.count(line.Entry, 1)
	}
	if l.fits() {
		return true
	}
	for _, line := range lines {
		l.count(line.Entry, -1)
	}
	return false
}

// String gives the limit in words.
func (l Limit) String() string {
	switch {
	case !l.Bounded:
		return "any number of entries"
	case l.PatternsPerMask > 0:
		return fmt.Sprintf("%d entries in %d masks", l.Entries, l.Masks)
	}
	return fmt.Sprintf("%d entries", l.Entries)
}

// Admitting returns the limit, raised if need be so that the entries fit.
func (l Limit) Admitting(entries []models.Entry) Limit {
	need := newLedger(l)
	for _, entry := range entries {
		need.count(entry, 1)
	}
	l.Entries, l.Masks = max(l.Entries, need.entries), max(l.Masks, need.masks)
	return l
}

// sparing returns the limit less so many markers, as far as the entries can spare them.
func (l Limit) sparing(markers int, entries []models.Entry) Limit {
	if markers == 0 {
		return l
	}
	less := l
	less.Entries, less.Masks = l.Entries-markers, l.Masks-markers
	less = less.Admitting(entries)
	l.Entries, l.Masks = min(l.Entries, less.Entries), min(l.Masks, less.Masks)
	return l
}
