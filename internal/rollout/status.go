package rollout

import (
	"context"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

// Condition is how a device compares with the journal.
type Condition string

// The conditions.
const (
	InSync  Condition = "in-sync"
	Drifted Condition = "drifted"
	// Unsettled means that a change is unconfirmed or a push is half done.
	Unsettled Condition = "unsettled"
	// Unreadable means that nothing is known of the device.
	Unreadable Condition = "unknown"
)

// DeviceStatus is what is installed on one device.
type DeviceStatus struct {
	Device    string             `json:"device"`
	Condition Condition          `json:"condition"`
	Error     string             `json:"error,omitempty"`
	Lists     []ListStatus       `json:"lists"`
	Pools     []models.PoolUsage `json:"pools,omitempty"`
	Notes     []string           `json:"notes,omitempty"`
}

// ListStatus is one list of ours.
type ListStatus struct {
	models.List
	Entries    int      `json:"entries"`
	Interfaces []string `json:"interfaces"`
	// Matches counts the packets that its entries have denied.
	Matches uint64 `json:"matches"`
	// Uncounted, if set, says why Matches is unknown.
	Uncounted string `json:"uncounted,omitempty"`
	// CountersOff is set if the reason is one that the operator can remove.
	CountersOff bool `json:"-"`
	// Run is the last one that changed the list.
	Run string `json:"run,omitempty"`
	// Drift says how the list differs from what that run left.
	Drift string `json:"drift,omitempty"`
	// Lines are the entries in force, with their counters.
	Lines []models.Line `json:"-"`
	// Overlay is what overrides have made of the list.
	Overlay override.Overlay `json:"overlay,omitzero"`
}

// Status reads every device and compares it with the journal. It changes nothing.
func (f *Fleet) Status(ctx context.Context) []DeviceStatus {
	statuses := make([]DeviceStatus, len(f.Devices))
	f.Each(func(i int, device *inventory.Device) {
		status := DeviceStatus{Device: device.Name, Condition: InSync, Lists: []ListStatus{}}
		if err := f.examine(ctx, device, &status); err != nil {
			status = DeviceStatus{Device: device.Name, Condition: Unreadable, Error: err.Error(), Lists: []ListStatus{}}
		}
		statuses[i] = status
	})
	return statuses
}

func (f *Fleet) examine(ctx context.Context, config *inventory.Device, status *DeviceStatus) error {
	state, err := f.skim(ctx, config)
	if err != nil {
		return err
	}
	lists := f.listsOn(config, state)
	past, err := f.Journal.Past(config.Name, lists)
	if err != nil {
		return err
	}
	unsettled := status.noteUnsettled(state, past) || f.unconfirmed(config, state, past.Open)
	status.Pools = state.Pools
	for _, list := range lists {
		live, err := edit.Read(state, list, f.anchor(config, list))
		if err != nil {
			return err
		}
		expected, known := past.Expected[list]
		row := ListStatus{List: list, Entries: len(live.Lines), Interfaces: edit.BoundTo(state, list.ACL, list.Family), Run: expected.Run, Lines: live.Lines, Overlay: expected.Overlay}
		acl, _ := state.ACL(list.ACL, list.Family)
		row.Uncounted, row.CountersOff = state.Uncounted(list.ACL, list.Family), acl.CountersOff != ""
		for _, line := range live.Lines {
			if line.Entry.Action == models.Deny {
				row.Matches += line.Matches
			}
		}
		err = planning.CheckHolds(state, list, expected.Contents)
		switch {
		case err != nil && !known && row.Entries > 0:
			row.Drift = "the journal has no record of it"
		case err != nil:
			row.Drift = err.Error()
		case row.Entries == 0 && row.Overlay.IsZero():
			continue
		case row.Entries == 0:
		case len(row.Interfaces) == 0:
			row.Drift = list.ACL + " is bound to no interface"
		}
		status.Lists = append(status.Lists, row)
	}
	device, err := f.overridden(config, state)
	if err != nil {
		status.Notes = append(status.Notes, err.Error())
	}
	behind := err != nil || status.noteOverrides(device, f.Inventory.PoliciesOn(config))
	switch {
	case unsettled:
		status.Condition = Unsettled
	case behind || slices.ContainsFunc(status.Lists, func(row ListStatus) bool { return row.Drift != "" }):
		status.Condition = Drifted
	}
	return nil
}

// noteUnsettled says what became of an interrupted run, and corrects what past
// expects if that run has left nothing behind.
func (s *DeviceStatus) noteUnsettled(state *models.State, past journal.Past) bool {
	unsettled := state.Pending != nil
	if unsettled {
		s.Notes = append(s.Notes, "a change is waiting for confirmation: "+state.Pending.Description)
	}
	if past.Open == nil {
		return unsettled
	}
	fate := "is in force"
	switch standing(state, past.Open) {
	case journal.Reverted:
		fate = "is not in force: it never arrived, or the device undid it"
		for _, e := range past.Open.Edits {
			past.Expected[e.List] = journal.Expectation{Contents: e.Before, Overlay: e.Overlays.Before}
		}
	case journal.Partial:
		fate, unsettled = "is half done; \"aclpush apply\" finishes it and \"aclpush rollback\" undoes it", true
	default:
	}
	s.Notes = append(s.Notes, fmt.Sprintf("run %s has not recorded its outcome; its push %s", past.Open.Run, fate))
	return unsettled
}
