package journal

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"path/filepath"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Past is what the journal expects of one device.
type Past struct {
	// Open is the newest record, if its outcome is not known.
	Open *Record
	// Expected is what the last run on each list left there, or meant to.
	Expected map[models.List]Expectation
	// Startup is the newest record's [Record.Startup].
	Startup []models.List
}

// Past reads a device's records back until it knows about all of the lists.
func (j *Journal) Past(device string, lists []models.List) (Past, error) {
	return j.past(device, func(past Past) bool {
		return !slices.ContainsFunc(lists, func(list models.List) bool { _, known := past.Expected[list]; return !known })
	})
}

// WholePast is like [Journal.Past] for every list that the device ever had.
func (j *Journal) WholePast(device string) (Past, error) {
	return j.past(device, func(Past) bool { return false })
}

// past reads the loose records and then one checkpoint, however long the journal is.
func (j *Journal) past(device string, enough func(Past) bool) (Past, error) {
	past, dir := Past{Expected: make(map[models.List]Expectation)}, j.deviceDir(device)
	names, err := filesIn(dir, looseSuffix)
	if err != nil {
		return Past{}, err
	}
	packs, err := packsIn(dir)
	if err != nil {
		return Past{}, err
	}
	learn := func(list models.List, expectation Expectation) {
		if _, known := past.Expected[list]; !known {
			past.Expected[list] = expectation
		}
	}
	for i, name := range slices.Backward(names) {
		newest := i == len(names)-1
		// A stray file from before a gap is older than what the checkpoint knows.
		if !newest && len(packs) > 0 && serialOf(name) < serialOf(names[i+1])-1 {
			if packed, err := newestPack[checkpoint](dir); err != nil || serialOf(name) <= packed.Last {
				break
			}
		}
		record, err := read[Record](filepath.Join(dir, name))
		if vanished(err) {
			break
		}
		if err != nil {
			return Past{}, err
		}
		if newest {
			if past.Startup = record.Startup; record.Status == Unknown {
				past.Open = &record
			}
		}
		if record.setsExpectation() {
			for _, edit := range record.Edits {
				learn(edit.List, record.expectation(edit))
			}
		}
		if enough(past) {
			return past, nil
		}
	}
	packed, err := newestPack[checkpoint](dir)
	if err != nil {
		return Past{}, err
	}
	for _, known := range packed.Lists {
		learn(known.List, known.Expectation)
	}
	return past, nil
}

// Since yields a device's records from the given run on, newest first. Pushes
// that were left half done just before them come too: the state before a run that
// finished one is no state to go back to. If that was a rollback, so do the runs
// that it set out to undo. It ends with an error if some have been dropped.
func (j *Journal) Since(device, run string) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		run, oldest := run, ""
		for record, err := range j.Newest(device) {
			if err == nil && record.Run < run && (oldest == "" || record.Status != Partial) {
				return
			}
			if record.Run < run && record.Undoes != "" {
				run = record.Undoes
			}
			if oldest = record.Run; !yield(record, err) || err != nil {
				return
			}
		}
		packs, err := packsIn(j.deviceDir(device))
		if len(packs) > 0 {
			var first pack
			if first, err = read[pack](packs[0]); err == nil && first.Follows >= run {
				err = fmt.Errorf("the journal no longer reaches back to run %s on this device; the oldest run that it can undo is %s", run, oldest)
			}
		}
		if err != nil {
			yield(Record{}, err)
		}
	}
}

// LastPush returns the newest run that pushed to the device and has not been
// rolled back, or "". Rollbacks do not count, so repeating one walks back. A
// push that failed does count, so that "apply || rollback" spares the one before.
// Overrides do not count either: they are lifted, not rolled back.
func (j *Journal) LastPush(device string) (string, error) {
	// Runs from undoneFrom on were taken back by a later rollback.
	undoneFrom, undone := "", false
	for record, err := range j.Newest(device) {
		switch {
		case err != nil:
			return "", err
		case undoneFrom != "" && record.Run >= undoneFrom:
			undone = true
		case undone && record.Status == Partial: // See Since.
			undoneFrom = cmp.Or(record.Undoes, undoneFrom)
		case record.Undoes != "":
			if undone = false; record.Status == Changed || record.Status == Unchanged {
				undoneFrom = record.Undoes
			}
		case record.Status != Unchanged && !record.Override:
			return record.Run, nil
		}
	}
	return "", nil
}

// Event is a run with its outcome on each device.
type Event struct {
	Run
	Devices []Outcome `json:"devices"`
}

// Outcome is a record in brief.
type Outcome struct {
	Device  string `json:"device"`
	Status  Status `json:"status"`
	Added   int    `json:"added"`
	Removed int    `json:"removed"`
	Error   string `json:"error,omitempty"`
}

// History returns the last count runs on any of the devices, newest first.
func (j *Journal) History(devices []string, count int) ([]Event, error) {
	outcomes := make(map[string][]Outcome)
	for _, device := range devices {
		seen := 0
		for record, err := range j.Newest(device) {
			if err != nil {
				return nil, err
			}
			outcomes[record.Run] = append(outcomes[record.Run], record.outcome())
			if seen++; seen == count {
				break
			}
		}
	}
	ids := slices.Sorted(maps.Keys(outcomes))
	if count > 0 {
		ids = ids[max(len(ids)-count, 0):]
	}
	events, find := []Event{}, j.RunFinder()
	for _, id := range slices.Backward(ids) {
		run, err := find(id)
		if err != nil {
			return nil, err
		}
		slices.SortFunc(outcomes[id], func(a, b Outcome) int { return cmp.Compare(a.Device, b.Device) })
		events = append(events, Event{run, outcomes[id]})
	}
	return events, nil
}

func (r Record) outcome() Outcome {
	outcome := Outcome{Device: r.Device, Status: r.Status, Error: r.Error}
	for _, edit := range r.Edits {
		outcome.Added += len(edit.After.Without(edit.Before))
		outcome.Removed += len(edit.Before.Without(edit.After))
	}
	return outcome
}
