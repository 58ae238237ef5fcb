package rollout

import (
	"context"
	"errors"
	"fmt"
	"iter"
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
// that has not been rolled back. The start of an ID is enough.
func (f *Fleet) Rollback(to string, guard Guard) (*Goal, error) {
	run, err := f.runToUndo(to)
	if err != nil {
		return nil, err
	}
	return f.rollbackTo(run, guard), nil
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

func (f *Fleet) rollbackTo(run string, guard Guard) *Goal {
	goal := f.newGoal(journal.Rollback)
	goal.header.Undoes = run
	goal.plan = func(_ context.Context, device *inventory.Device, state *models.State, past journal.Past) (planning.DevicePlan, error) {
		wants, err := f.undone(device, state, f.Journal.Since(device.Name, run))
		if err != nil {
			return planning.DevicePlan{}, err
		}
		plan, err := planning.Restore(device.With(state), wants, past.Expected)
		if err != nil {
			return plan, err
		}
		return plan, guard.check(state, plan.Changes)
	}
	return goal
}

// undone returns what the lists would hold with the records, which come newest
// first, taken back one by one.
func (f *Fleet) undone(device *inventory.Device, state *models.State, records iter.Seq2[journal.Record, error]) ([]planning.Want, error) {
	var wants []planning.Want
	for record, err := range records {
		if err != nil {
			return nil, err
		}
		if !record.MayHaveChanged() {
			continue
		}
		for _, e := range record.Edits {
			i := slices.IndexFunc(wants, func(want planning.Want) bool { return want.List == e.List })
			if i < 0 {
				after := f.anchor(device, e.List)
				live, err := edit.Read(state, e.List, after)
				if err != nil {
					return nil, err
				}
				i, wants = len(wants), append(wants, planning.Want{List: e.List, Contents: live.Contents, After: after})
			}
			wants[i].Contents = takeBack(wants[i].Contents, e, record.Status == journal.Changed)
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
