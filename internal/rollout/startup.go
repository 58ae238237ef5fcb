package rollout

import (
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

// remaining returns the lists that a device has after the changes. The known ones
// lend their names to sections, whose markers hold only a digest.
func (f *Fleet) remaining(state *models.State, changes []models.Change, known []models.List) []models.List {
	names := f.policyNames()
	for _, list := range known {
		names = append(names, list.Policy)
	}
	for _, change := range changes {
		names = append(names, change.List.Policy)
	}
	lists := edit.Lists(state, names)
	for _, change := range changes {
		if lists = slices.DeleteFunc(lists, func(list models.List) bool { return list == change.List }); !empties(change) {
			lists = append(lists, change.List)
		}
	}
	return lists
}

// onlyAtStartup returns the lists that were saved, and are gone after the changes.
func (f *Fleet) onlyAtStartup(state *models.State, changes []models.Change, saved []models.List) []models.List {
	if len(saved) == 0 {
		return nil
	}
	remaining := f.remaining(state, changes, saved)
	return slices.DeleteFunc(slices.Clone(saved), func(list models.List) bool { return slices.Contains(remaining, list) })
}

// returningAtReload warns of the lists that a plan takes off the device but not out of
// its startup configuration. A withdrawal also warns of those that earlier runs did.
func (f *Fleet) returningAtReload(kind journal.Kind, state *models.State, past journal.Past, plan planning.DevicePlan) []string {
	if f.Inventory.Rollout.Save {
		return nil
	}
	var warnings []string
	for _, list := range f.onlyAtStartup(state, plan.Changes, past.Startup) {
		if kind == journal.Withdraw || slices.ContainsFunc(plan.Changes, func(change models.Change) bool { return change.List == list }) {
			warnings = append(warnings, fmt.Sprintf("the entries of %s in %s were saved to startup, so a reload brings them back; pass --save, or run \"aclpush withdraw --policy %[1]s --save\" afterwards", list.Policy, list.ACL))
		}
	}
	return warnings
}

// savedLists returns the lists in the startup configuration, if this run is a
// withdrawal that saves. With nothing left to remove, it still saves if one is gone.
func (t *transaction) savedLists() []models.List {
	if t.entry.Kind != journal.Withdraw || !t.Inventory.Rollout.Save {
		return nil
	}
	past, _ := t.Journal.Past(t.device.Name, nil) // Planning has reported any damage.
	return past.Startup
}

// noteSaved tells the device's newest record what its startup configuration now holds.
func (t *transaction) noteSaved() {
	if t.device.Platform.Traits().SavesOnCommit {
		return
	}
	for record, err := range t.Journal.Newest(t.device.Name) {
		if err == nil {
			record.Startup = t.remaining(t.before, t.plan.Changes, record.Startup)
			err = t.Journal.Write(&record)
		}
		if err != nil {
			t.notes = append(t.notes, err.Error())
		}
		return
	}
}
