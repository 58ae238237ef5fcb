package rollout

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

// ErrNothingToUndo means that the journal has no run that is still in force.
var ErrNothingToUndo = errors.New("the journal has no change to roll back on these devices; \"aclpush withdraw\" works without it")

// Rollback returns the goal of the state before a run: by default the last push
// that has not been rolled back. The start of an ID is enough. Overrides stay as they are.
func (f *Fleet) Rollback(to string, protection Protection) (*Goal, error) {
	run, err := f.runToUndo(to)
	if err != nil {
		return nil, err
	}
	overrides, err := f.Overrides()
	if err != nil {
		return nil, err
	}
	goal := f.newGoal(journal.Rollback)
	goal.header.Undoes, goal.header.Overrides = run, f.Concerning(overrides)
	goal.plan = func(ctx context.Context, device *inventory.Device, state *models.State, past journal.Past) (planning.DevicePlan, error) {
		bases, err := f.undone(device, state, past, run, true)
		if err != nil {
			return planning.DevicePlan{}, err
		}
		return f.restore(ctx, device, state, past, bases, protection)
	}
	return goal, nil
}

func (f *Fleet) runToUndo(to string) (string, error) {
	if to == "" {
		last := ""
		for _, device := range f.Devices {
			run, err := f.Journal.LastPush(device.Name)
			if err != nil {
				return "", err
			}
			last = max(last, run)
		}
		if last == "" {
			return "", ErrNothingToUndo
		}
		return last, nil
	}
	runs, err := f.Journal.Runs()
	if err != nil {
		return "", err
	}
	runs = slices.DeleteFunc(runs, func(run journal.Run) bool { return !strings.HasPrefix(run.ID, to) })
	if len(runs) != 1 {
		return "", fmt.Errorf("%d runs in the journal start with %q; take an ID from \"aclpush history\"", len(runs), to)
	}
	return runs[0].ID, nil
}

// compensation returns the goal of the very state before a run that has just failed
// elsewhere, whatever the overrides say.
func (f *Fleet) compensation(run string) *Goal {
	goal := f.newGoal(journal.Rollback)
	goal.header.Undoes = run
	goal.plan = func(_ context.Context, device *inventory.Device, state *models.State, past journal.Past) (planning.DevicePlan, error) {
		wants, err := f.undone(device, state, past, run, false)
		if err != nil {
			return planning.DevicePlan{}, err
		}
		target := device.With(state)
		for _, want := range wants {
			target = heldJustNow(target, want.Contents)
		}
		return planning.Restore(target, wants, past.Expected)
	}
	return goal
}

// heldJustNow vouches for the interfaces that a list was bound to a moment ago, as
// binding it there again can displace nothing, seen or not.
func heldJustNow(device planning.Device, contents models.Contents) planning.Device {
	device.Unfiltered = slices.Concat(device.Unfiltered, contents.Interfaces)
	return device
}

// undone returns what the lists would hold with the records since a run taken back
// one by one. With bases, each list is taken as it would be without overrides.
func (f *Fleet) undone(device *inventory.Device, state *models.State, past journal.Past, run string, bases bool) ([]planning.Want, error) {
	var wants []planning.Want
	for record, err := range f.Journal.Since(device.Name, run) {
		if err != nil {
			return nil, err
		}
		for _, e := range record.Edits {
			// A run that keeps the pieces of a deny as they are still makes them the base.
			rebased := record.Status == journal.Unchanged && !e.Overlays.IsZero()
			if !record.MayHaveChanged() && !rebased || bases && record.Override {
				continue
			}
			i := slices.IndexFunc(wants, func(want planning.Want) bool { return want.List == e.List })
			if i < 0 {
				after := f.anchor(device, e.List)
				live, err := edit.Read(state, e.List, after)
				if err != nil {
					return nil, err
				}
				if bases {
					live.Contents = past.Expected[e.List].Overlay.Base(live.Contents)
				}
				i, wants = len(wants), append(wants, planning.Want{List: e.List, Contents: live.Contents, After: after})
			}
			if bases {
				e.Before, e.After = e.Overlays.Before.Base(e.Before), e.Overlays.After.Base(e.After)
			} else {
				wants[i].Overlay = e.Overlays.Before
			}
			wants[i].Contents = takeBack(wants[i].Contents, e, record.Status == journal.Changed || rebased)
		}
	}
	return wants, nil
}

// takeBack removes what the edit added and restores what it removed, so that
// what others have changed since stays. It goes straight to the earlier contents
// if the list has vanished, or if the edit was cut short and may have left stand-ins.
func takeBack(current models.Contents, e journal.Edit, finished bool) models.Contents {
	if !finished || len(current.Entries) == 0 {
		return e.Before
	}
	entries := append(current.Without(models.Contents{Entries: e.After.Without(e.Before)}), e.Before.Without(e.After)...)
	if len(entries) == 0 {
		return models.Contents{}
	}
	slices.SortFunc(entries, models.CompareEntries)
	result := models.Contents{Entries: slices.Compact(entries), Interfaces: current.Interfaces}
	if len(e.Before.Entries) > 0 && !slices.Equal(e.Before.Interfaces, e.After.Interfaces) {
		result.Interfaces = e.Before.Interfaces
	}
	return result
}
