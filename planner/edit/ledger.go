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
}

func newLedger(limit Limit) *ledger { return &ledger{limit: limit, shapes: make(map[shape]int)} }

func (l *ledger) count(entry models.Entry, delta int) {
	l.entries += delta
	if per := l.limit.PatternsPerMask; per > 0 {
		before := l.shapes[shapeOf(entry)]
		l.shapes[shapeOf(entry)] = before + delta
		l.masks += (before+delta+per-1)/per - (before+per-1)/per
	}
}

func (l *ledger) fits() bool {
	return l.entries <= l.limit.Entries && (l.limit.PatternsPerMask == 0 || l.masks <= l.limit.Masks)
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
