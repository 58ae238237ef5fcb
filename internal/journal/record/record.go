// Package record holds what plans and the journal both speak of, apart from the
// journal's files, so that planning depends on no I/O.
package record

import (
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
)

// Kind is the command behind a run.
type Kind string

// Feed identifies a list that a run was planned from.
type Feed struct {
	Policy  string `json:"policy,omitempty"`
	Role    string `json:"role"`
	Name    string `json:"name"`
	SHA256  string `json:"sha256,omitempty"`
	Entries int    `json:"entries"`
}

// Status is how a run ended on one device.
type Status string

// Edit is what one list held before a run, and was meant to hold after it.
type Edit struct {
	List     models.List     `json:"list"`
	Before   models.Contents `json:"before"`
	After    models.Contents `json:"after"`
	Overlays Overlays        `json:"overlays,omitzero"`
}

// HasMatches reports whether any entry has a match, before or after.
func (e Edit) HasMatches() bool { return e.Before.HasMatches() || e.After.HasMatches() }

// Overlays are what overrides had made of a list before an edit, and after it.
type Overlays struct {
	Before override.Overlay `json:"before,omitzero"`
	After  override.Overlay `json:"after,omitzero"`
}

// IsZero reports whether overrides played no part.
func (o Overlays) IsZero() bool { return o.Before.IsZero() && o.After.IsZero() }

// Expectation is what a list should hold, and which run says so.
type Expectation struct {
	Contents models.Contents `json:"contents"`
	Run      string          `json:"run"`
	// Inventory is the path of that run's inventory from the journal's folder.
	Inventory string `json:"inventory,omitempty"`
	// Unfinished is set if that run was interrupted.
	Unfinished bool             `json:"unfinished,omitempty"`
	Overlay    override.Overlay `json:"overlay,omitzero"`
}
