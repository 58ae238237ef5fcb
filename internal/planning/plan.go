// Package planning turns policies and the state of a device into a plan. It
// finds each TCAM pool's budget, has the solvers spend it, and has the steps
// ordered and checked. It does no I/O.
package planning

import (
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/feed/listsize"
	"github.com/aclpush/aclpush/internal/journal/record"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// Plan is what a run would do. It is plain data, and its JSON is a saved plan.
type Plan struct {
	Version int         `json:"version"`
	Kind    record.Kind `json:"kind"`
	Time    time.Time   `json:"time"`
	// Undoes is the run that a rollback returns to the state before.
	Undoes   string        `json:"undoes,omitempty"`
	Feeds    []record.Feed `json:"feeds,omitempty"`
	Warnings []string      `json:"warnings,omitempty"`
	// Sizes let the run that pushes a saved plan check and record its lists' sizes.
	Sizes []listsize.Size `json:"sizes,omitempty"`
	// Withdrawn are the policies of a withdrawal.
	Withdrawn []string `json:"withdrawn,omitempty"`
	// Overrides are those that it makes or follows, and Lifts those that it ends.
	Overrides override.Set `json:"overrides,omitempty"`
	Lifts     override.Set `json:"lifts,omitempty"`
	Devices   []DevicePlan `json:"devices"`
}

// DevicePlan is what a run would do on one device.
type DevicePlan struct {
	Device    string            `json:"device"`
	Address   string            `json:"address"`
	Platform  drivers.Platform  `json:"platform"`
	Transport drivers.Transport `json:"transport"`
	// Error says why there is no plan. Nothing is then known about the device.
	Error string `json:"error,omitempty"`
	// Unreachable is set if that is because the device could not be read.
	Unreachable bool `json:"unreachable,omitempty"`
	// Offline is set for a plan from saved output, which cannot be applied.
	Offline bool `json:"offline,omitempty"`

	// Added and Removed count entries, apart from markers and final permits.
	Added   int             `json:"added"`
	Removed int             `json:"removed"`
	Changes []models.Change `json:"changes"`
	// Adopted are lists that differ from the journal but are as desired.
	Adopted []record.Edit `json:"adopted,omitempty"`
	// Overlays say how overrides shape the lists in Changes.
	Overlays []ListOverlays `json:"overlays,omitempty"`
	// OverridesSHA256 is the [OverridesDigest] that Changes rely on.
	OverridesSHA256 string `json:"overrides_sha256,omitempty"`
	// Blocking are the blocks of which the device will deny anything. Crowded is set
	// if some part of one has no room.
	Blocking []netip.Prefix `json:"blocking,omitempty"`
	Crowded  bool           `json:"-"`
	// Resumes is an interrupted run that applying the plan settles first.
	Resumes string `json:"resumes,omitempty"`
	// Found is what became of that run: changed, reverted or partial.
	Found record.Status `json:"found,omitempty"`
	// Unconfirmed is set if that run's revert timer may still be running.
	Unconfirmed bool `json:"unconfirmed,omitempty"`

	// Fingerprint is a digest of the lines and bindings that Changes rely on.
	Fingerprint string `json:"fingerprint,omitempty"`
	// Placement is a digest of the filters on the way to those entries.
	Placement string `json:"placement,omitempty"`
	// Commands are what the driver will send. They are kept on request only.
	Commands       []string `json:"commands,omitempty"`
	CommandsSHA256 string   `json:"commands_sha256,omitempty"`
	RevertTimer    bool     `json:"revert_timer"`
	// RevertTimerUnknown is set where only the push finds out, and uses one if it can.
	RevertTimerUnknown bool `json:"revert_timer_unknown,omitempty"`

	Policies []PolicyPlan `json:"policies,omitempty"`
	Profile  string       `json:"profile,omitempty"`
	// UnconfirmedValues are the profile's keys that no source confirms.
	UnconfirmedValues []string   `json:"unconfirmed_values,omitempty"`
	Pools             []PoolPlan `json:"pools,omitempty"`

	// Exposed are sources that both lists block but that pass for a moment.
	Exposed []netip.Prefix `json:"exposed,omitempty"`
	// Breaches are limits that the push exceeds. They stop an unattended run.
	Breaches []string `json:"breaches,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// ListOverlays are a list's overlays before and after a push.
type ListOverlays struct {
	List models.List `json:"list"`
	record.Overlays
}

// PolicyPlan is what one policy achieves on a device.
type PolicyPlan struct {
	Name string         `json:"name"`
	Mode selection.Mode `json:"mode"`
	// Services are the policy's own matches. Result has a filter for each; Problem
	// is about their sources.
	Services budget.Services  `json:"match,omitempty"`
	Result   selection.Result `json:"result"`
	// Ahead are the operator's lines before its section that pass some packets of any source.
	Ahead []string `json:"ahead,omitempty"`
	// Doubled is what twice the budget would achieve; it lists no filters.
	Doubled *selection.Result `json:"doubled,omitempty"`
	// DoubledExpected is the estimate for those filters, if any list is a sample.
	DoubledExpected *harm.Expected `json:"doubled_expected,omitempty"`
	harm.Figures
	// Found are the services that exceed the baseline. It is nil unless the policy has traffic.
	Found []mixed.Service `json:"services,omitzero"`
	// Problem is what was solved. Its MaxFilters is the share that the policy
	// got. It is not saved.
	Problem selection.Problem `json:"-"`
	// Blocks counts the filters that stand for an operator's blocks. Result has
	// neither those, nor the sources that they deny.
	Blocks int `json:"blocks,omitempty"`
	// Passing says why listed sources pass.
	Passing []Passing `json:"passing,omitempty"`

	compared comparison
}

// PoolPlan is the use of one TCAM pool during a push.
type PoolPlan struct {
	Name string             `json:"name"`
	Size tcamprofiles.Usage `json:"size"`
	// Measured is set if Before is from the device, not estimated from its ACLs.
	Measured bool               `json:"measured"`
	Before   tcamprofiles.Usage `json:"before"`
	Peak     tcamprofiles.Usage `json:"peak"`
	After    tcamprofiles.Usage `json:"after"`
}

// HasWork reports whether applying the plan would change the device.
func (d DevicePlan) HasWork() bool { return len(d.Changes) > 0 || d.Unconfirmed }

// HasWork reports whether applying the plan would change any device.
func (p *Plan) HasWork() bool { return slices.ContainsFunc(p.Devices, DevicePlan.HasWork) }

// HasErrors reports whether any device could not be planned.
func (p *Plan) HasErrors() bool {
	return slices.ContainsFunc(p.Devices, func(d DevicePlan) bool { return d.Error != "" })
}

// Edits returns the plan's changes as the journal keeps them.
func (d DevicePlan) Edits() []record.Edit {
	edits := slices.Clone(d.Adopted)
	for _, change := range d.Changes {
		e := record.Edit{List: change.List, Before: change.Before, After: change.After}
		if i := slices.IndexFunc(d.Overlays, func(o ListOverlays) bool { return o.List == e.List }); i >= 0 {
			e.Overlays = d.Overlays[i].Overlays
		}
		edits = append(edits, e)
	}
	return edits
}
