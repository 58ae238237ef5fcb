package explain

import (
	"iter"
	"slices"

	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/models"
)

// recentEdits is how far back the end of an earlier deny is looked for.
const recentEdits = 100

// turn is an edit of a list, with the entries that denied the address around it.
type turn struct {
	record        journal.Record
	before, after models.Entry
}

// turns yields the edits of a list that took effect, newest first. A journal that
// cannot be read ends them, with a note.
func (in *inquiry) turns(list *List, device string) iter.Seq[turn] {
	return func(yield func(turn) bool) {
		for record, err := range in.fleet.Journal.Newest(device) {
			if err != nil {
				list.Notes = append(list.Notes, "the journal could not be read: "+err.Error())
				return
			}
			at := slices.IndexFunc(record.Edits, func(e journal.Edit) bool { return e.List == list.List })
			if at >= 0 && (record.MayHaveChanged() || record.Status == journal.Unchanged) &&
				!yield(turn{record, in.denyIn(record.Edits[at].Before), in.denyIn(record.Edits[at].After)}) {
				return
			}
		}
	}
}

// denyIn returns an entry that denies the address, or the zero one.
func (q Question) denyIn(contents models.Contents) models.Entry {
	var lines []models.Line
	for _, entry := range contents.Entries {
		if q.matches(entry) {
			lines = append(lines, models.Line{Entry: entry})
		}
	}
	for _, line := range q.deciding(lines) {
		if line.Entry.Action == models.Deny {
			return line.Entry
		}
	}
	return models.Entry{}
}

// lookBack finds when the deny began or ended, and returns the list's last run.
// It follows the address, not the entry, which any push may widen or narrow.
func (in *inquiry) lookBack(list *List, device string, denies bool) (last journal.Run) {
	if in.runsErr != nil {
		list.Notes = append(list.Notes, "the journal could not be read: "+in.runsErr.Error())
	}
	seen := 0
	for t := range in.turns(list, device) {
		if seen++; seen == 1 {
			last = in.runs[t.record.Run]
		}
		if denies && !in.extendSince(list, t) || !denies && (in.findUntil(list, t) || seen == recentEdits) {
			break
		}
	}
	if denies && list.Since == nil {
		list.Notes = append(list.Notes, "the journal has no record of this deny: it was added by hand, or from another machine")
	}
	return last
}

// extendSince reports whether the deny reaches back beyond the turn.
func (in *inquiry) extendSince(list *List, t turn) bool {
	if t.after.IsZero() {
		return false
	}
	list.Since = in.event(t.record, t.after)
	list.Since.OrEarlier = !t.before.IsZero()
	return list.Since.OrEarlier
}

// findUntil reports whether the turn is the last to have had a deny.
func (in *inquiry) findUntil(list *List, t turn) bool {
	switch {
	case !t.after.IsZero():
		list.Notes = append(list.Notes, "run "+t.record.Run+" was to leave \""+t.after.String()+"\" here, and no run has removed it; see \"aclpush status\"")
	case !t.before.IsZero():
		list.Until = in.event(t.record, t.before)
	default:
		return false
	}
	return true
}

func (in *inquiry) event(record journal.Record, entry models.Entry) *Event {
	run := in.runs[record.Run]
	return &Event{Run: record.Run, Kind: run.Kind, Time: record.Time, User: run.User, Reason: run.Reason, Entry: entry}
}
