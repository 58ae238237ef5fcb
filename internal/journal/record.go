package journal

import (
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/journal/record"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
)

//nolint:revive // Package record documents these.
type (
	Kind        = record.Kind
	Status      = record.Status
	Feed        = record.Feed
	Edit        = record.Edit
	Overlays    = record.Overlays
	Expectation = record.Expectation
)

// The kinds of run.
const (
	Apply    Kind = "apply"
	Rollback Kind = "rollback"
	Withdraw Kind = "withdraw"
	Block    Kind = "block"
	Unblock  Kind = "unblock"
	Lift     Kind = "lift"
)

// IsOverride reports whether runs of the kind make or lift overrides, and leave
// what the lists called for as it is.
func IsOverride(k Kind) bool { return k == Block || k == Unblock || k == Lift }

// Run says who changed devices, when, why and from which feeds.
type Run struct {
	Version int       `json:"version"`
	ID      string    `json:"id"`
	Kind    Kind      `json:"kind"`
	Time    time.Time `json:"time"`
	User    string    `json:"user"`
	Reason  string    `json:"reason,omitempty"`
	// Undoes is the run that a rollback returns to the state before.
	Undoes string `json:"undoes,omitempty"`
	Feeds  []Feed `json:"feeds,omitempty"`
	// Overrides are those that the run made or, in a lift or a withdrawal, ended.
	Overrides override.Set `json:"overrides,omitempty"`
}

// The statuses.
const (
	// Changed means that the device was read back in the new state, for good.
	Changed Status = "changed"
	// Unchanged means that the device needed nothing.
	Unchanged Status = "unchanged"
	// Failed means that the run stopped before it changed the device.
	Failed Status = "failed"
	// Reverted means that the device was changed, and is in the old state again.
	Reverted Status = "reverted"
	// Unknown means that only the device can tell. Every record starts so.
	Unknown Status = "unknown"
	// Partial means that an interrupted push was later found half done.
	Partial Status = "partial"
	// Skipped means that the run stopped before the device's turn.
	Skipped Status = "skipped"
)

// Record is one run on one device. It is written before the device is touched.
type Record struct {
	Version int `json:"version"`
	// Serial orders a device's records, whatever the clock did.
	Serial  int       `json:"serial"`
	Run     string    `json:"run"`
	Undoes  string    `json:"undoes,omitempty"`
	Device  string    `json:"device"`
	Address string    `json:"address"`
	Time    time.Time `json:"time"`
	Status  Status    `json:"status"`
	Error   string    `json:"error,omitempty"`
	// Override is set if the run's kind [IsOverride].
	Override bool `json:"override,omitempty"`
	// RevertBy is the latest that the device's timer, if any, can run out.
	RevertBy time.Time `json:"revert_by,omitzero"`
	// HardwareFaults are those that the device showed before the push.
	HardwareFaults []string `json:"hardware_faults,omitempty"`
	// Inventory is the path of the run's inventory from the journal's folder, and
	// Via is [Device.Via]. Older records have neither.
	Inventory string `json:"inventory,omitempty"`
	Via       string `json:"via,omitempty"`
	// Startup are the lists that had entries when a run last saved the configuration.
	Startup []models.List `json:"startup,omitempty"`
	// Edits come last, so that the rest can be read without them.
	Edits []Edit `json:"edits"`
}

// HasTimer reports whether the push was made under the device's revert timer.
func (r Record) HasTimer() bool { return !r.RevertBy.IsZero() }

// MayHaveChanged reports whether any of the record's edits may be in force.
func (r Record) MayHaveChanged() bool {
	return slices.Contains([]Status{Changed, Unknown, Partial}, r.Status)
}

// setsExpectation reports whether the lists should now hold the edits' After.
func (r Record) setsExpectation() bool { return r.MayHaveChanged() || r.Status == Unchanged }

func (r Record) expectation(edit Edit) Expectation {
	expected := Expectation{Contents: edit.After, Run: r.Run, Inventory: r.Inventory, Overlay: edit.Overlays.After}
	if r.Status == Unknown || r.Status == Partial {
		expected.Unfinished, expected.Overlay = true, edit.Overlays.Before.Join(edit.Overlays.After)
	}
	return expected
}
