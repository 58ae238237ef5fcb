package watch

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/aclpush/aclpush/internal/command/watch/hold"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

// userSuffix marks a watch's runs in the journal. All others are an operator's.
const userSuffix = " (watch)"

// runFinder returns a lookup that reads the journal's runs at most once.
func (w *Watcher) runFinder() func(id string) (journal.Run, error) {
	all := sync.OnceValues(w.fleet.Journal.Runs)
	return func(id string) (journal.Run, error) {
		runs, err := all()
		if i := slices.IndexFunc(runs, func(run journal.Run) bool { return run.ID == id }); i >= 0 {
			return runs[i], nil
		}
		return journal.Run{ID: id}, err
	}
}

// readJournal pauses a policy that an operator has taken back, and resumes one
// that an operator has applied.
func (w *Watcher) readJournal() {
	find := w.runFinder()
	for _, p := range w.policies {
		var last journal.Run
		for _, device := range p.devices {
			run, err := w.operatorRun(p, device, find)
			if err != nil {
				w.problems["journal"] = err.Error()
			}
			if run.ID > last.ID {
				last = run
			}
		}
		switch {
		case w.options.Resume || last.Kind == journal.Apply:
			p.Paused = ""
		case last.ID != "":
			p.Paused = fmt.Sprintf("the %s of %s, run %s", last.Kind, last.User, last.ID)
		}
	}
	w.options.Resume = false
}

// operatorRun returns the operator's last run on the policy and device that has
// not been seen before, if there is one.
func (w *Watcher) operatorRun(p *policy, device string, find func(string) (journal.Run, error)) (journal.Run, error) {
	var found journal.Run
	known, newest := p.Devices[device], 0
	for record, err := range w.fleet.Journal.Newest(device) {
		if err != nil {
			return found, err
		}
		if newest = cmp.Or(newest, record.Serial); known == nil || record.Serial <= known.Serial {
			break
		}
		if record.Run == w.lastRun || !slices.ContainsFunc(record.Edits, func(edit journal.Edit) bool { return edit.List.Policy == p.config.Name }) {
			continue
		}
		run, err := find(record.Run)
		if err != nil {
			return found, err
		}
		if run.Kind != "" && !strings.HasSuffix(run.User, userSuffix) {
			found = run
			break
		}
	}
	fresh := known == nil || found.ID != ""
	known = entry(&p.Devices, device)
	known.Serial, known.Adopt = newest, known.Adopt || fresh
	if fresh {
		delete(w.settled, device)
	}
	return found, nil
}

// overtaken refuses a push to a device that someone has changed since the round
// read the journal. It is called with the device's lock held.
func (w *Watcher) overtaken(device string) error {
	seen := 0
	for _, p := range w.policies {
		if known := p.Devices[device]; known != nil {
			seen = max(seen, known.Serial)
		}
	}
	for record, err := range w.fleet.Journal.Newest(device) {
		if err == nil && record.Serial > seen {
			err = errors.New("another run has changed it meanwhile")
		}
		return err
	}
	return nil
}

// adopt holds the entries that others installed from sources which are no longer
// known, so that they expire like any others.
func (w *Watcher) adopt(p *policy, lines map[string][]models.Line, statuses map[string]rollout.DeviceStatus) {
	needed, find := false, w.runFinder()
	for device := range lines {
		known := entry(&p.Devices, device)
		if !known.Adopt {
			continue
		}
		known.Adopt = statuses[device].Condition == rollout.Unsettled
		for _, list := range statuses[device].Lists {
			if list.Policy == p.config.Name && !needed {
				run, err := find(list.Run)
				needed = err != nil || strings.HasSuffix(run.User, userSuffix) || len(p.reading.Of(feed.Bad)) == 0 || !p.reading.SameBadLists(run, list.Policy)
			}
		}
	}
	switch {
	case !needed:
	case p.config.Topology == "":
		p.set(feed.Bad, "").Adopt(hold.DeniedByAll(slices.Collect(maps.Values(lines))), p.Clock)
	default:
		for device, installed := range lines {
			p.set(feed.Bad, device).Adopt(hold.DeniedByAll([][]models.Line{installed}), p.Clock)
		}
	}
}
