package watch

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/command/watch/hold"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

// userSuffix marks a watch's runs in the journal. All others are an operator's.
const userSuffix = " (watch)"

// readJournal follows an operator's commands. A withdrawal or rollback pauses the
// policy, and an apply or a resume ends that. After any of them the watch starts
// afresh from the lists and the devices, so it holds nothing that they removed.
func (w *Watcher) readJournal() {
	find := w.fleet.Journal.RunFinder()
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
		afresh := last.ID != ""
		if last.Kind == journal.Apply {
			p.Paused = ""
		} else if afresh {
			p.Paused, p.PausedAt = fmt.Sprintf("the %s of %s, run %s", last.Kind, last.User, last.ID), p.Clock
		}
		given, err := readNotice(&w.fleet, p.config.Name)
		if err != nil {
			w.problems["journal"] = err.Error()
		}
		news := given.ID != "" && given.ID != p.Notice
		if w.options.Resume || news && given.After >= last.ID {
			afresh, p.Paused = afresh || p.Paused != "" || news && given.Applied, ""
		}
		if p.Notice = cmp.Or(given.ID, p.Notice); afresh {
			w.forget(p, slices.Collect(maps.Keys(p.Sets))...)
			if p.track != nil {
				p.track.isOverruled = true
				clear(p.track.filters)
			}
			for _, device := range p.devices {
				entry(&p.Devices, device).Adopt = true
			}
		}
	}
	w.options.Resume = false
}

// forget empties some of a policy's sets. The round fills them from the lists.
func (w *Watcher) forget(p *policy, sets ...string) {
	for _, name := range sets {
		delete(p.Sets, name)
		delete(p.digests, name)
	}
	for _, device := range p.devices {
		delete(w.settled, device)
	}
}

func isOf(policy string) func(journal.Edit) bool {
	return func(edit journal.Edit) bool { return edit.List.Policy == policy }
}

// operatorRun returns the operator's last run on the policy and device that has
// not been seen before, if there is one. Overrides do not count.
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
		if record.Override {
			// A block went by the protect lists as they are. What lingers of them must not undo it.
			w.forget(p, setName(feed.Protect, ""))
			continue
		}
		if record.Run == w.lastRun || !slices.ContainsFunc(record.Edits, isOf(p.config.Name)) {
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
	if known == nil {
		known = entry(&p.Devices, device)
		known.Adopt = true
		delete(w.settled, device)
	}
	known.Serial = newest
	return found, nil
}

// overtaken refuses a push to a device that someone has changed since the round
// read the journal. It is called with the device's lock held.
func (w *Watcher) overtaken(device string) error {
	if err := w.edited(); err != nil {
		return err
	}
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
	needed, find := false, w.fleet.Journal.RunFinder()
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
	if !needed {
		return
	}
	if p.config.HasTraffic() {
		// No filter is chosen from these, so none can spread or come back.
		var denied []netip.Prefix
		for device := range lines {
			_, telling := p.linesOf(statuses[device])
			for _, line := range telling {
				if line.Entry.Action == models.Deny {
					denied = append(denied, line.Entry.Source)
				}
			}
		}
		slices.SortFunc(denied, netip.Prefix.Compare)
		entry(&p.Sets, adoptedSet).Adopt(slices.Compact(denied), p.Clock)
		return
	}
	unwanted := w.unwanted(p, statuses, find)
	adopt := func(router string, devices ...[]models.Line) {
		for i := range devices {
			devices[i] = p.inScope(devices[i])
		}
		p.set(feed.Bad, router).Adopt(slices.DeleteFunc(hold.DeniedByAll(devices), unwanted.Overlaps), p.Clock)
	}
	if p.config.Topology == "" {
		adopt("", slices.Collect(maps.Values(lines))...)
		return
	}
	for device, installed := range lines {
		adopt(device, installed)
	}
}

// unwanted returns what a device may deny but the watch must not adopt: blocks, which
// end by their own time, and what an operator's last run took off any device. That
// run may be under way, or may not have reached them all.
func (w *Watcher) unwanted(p *policy, statuses map[string]rollout.DeviceStatus, find func(string) (journal.Run, error)) override.Ranges {
	var spans []models.Span
	for _, device := range p.devices {
		for _, list := range statuses[device].Lists {
			if list.Policy == p.config.Name {
				spans = append(spans, planning.Denied(list.Overlay.Blocks)...)
			}
		}
		for record, err := range w.fleet.Journal.Newest(device) {
			if err != nil {
				break // Reading the journal has reported it.
			}
			if record.Override || !slices.ContainsFunc(record.Edits, isOf(p.config.Name)) {
				continue
			}
			if run, _ := find(record.Run); !strings.HasSuffix(run.User, userSuffix) {
				for _, edit := range record.Edits {
					if isOf(p.config.Name)(edit) {
						spans = append(spans, planning.Denied(edit.Before.Entries).Without(planning.Denied(edit.After.Entries))...)
					}
				}
			} else if !slices.ContainsFunc(run.Feeds, func(list journal.Feed) bool { return list.Policy == p.config.Name }) {
				continue // The watch only followed the overrides.
			}
			break
		}
	}
	return override.Merge(spans)
}
