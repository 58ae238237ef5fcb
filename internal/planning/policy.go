package planning

import (
	"net/netip"

	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// Policy says how filters are chosen, with the defaults of its mode filled in.
type Policy struct {
	// Name has letters, digits and hyphens, at most 32.
	Name string
	Mode selection.Mode
	// Victims are disjoint and sorted. With none, the destination is any.
	Victims []netip.Prefix
	// Services scope what the lists deny. An operator's blocks deny all the same.
	Services budget.Services

	BadWeight, GoodWeight, UnlistedWeight float64
	NoGuards                              bool
	// The caps are zero if there are none. At most one of the first two is set.
	MaxEntries, MaxFilters, MaxChanges, Floor int
	Priority, Capacity, Slack                 float64
	Exceptions                                bool
	Limits                                    Limits
	// MaxHarm, unless nil, is the share of each good list that may be denied.
	MaxHarm *float64
	// Trigger, unless zero, says when the policy's traffic is an attack. Such a policy
	// runs unattended, so its filters are chosen with more caution.
	Trigger attack.Trigger
}

// Scope returns what the policy's entries match besides their sources.
func (p *Policy) Scope() budget.Scope { return budget.Scope{Victims: p.Victims, Services: p.Services} }

// IsCapped reports whether something other than a TCAM bounds the policy's entries.
func (p *Policy) IsCapped() bool {
	return p.MaxEntries > 0 || p.MaxFilters > 0 || p.Mode == selection.DistFlooding
}

// Limits stop an unattended push. Each is a share, and 1 is no limit.
type Limits struct {
	GoodShare, SpaceShare, RemovedShare float64
}

// Attachment is one policy on one device. A policy has at most one per device.
type Attachment struct {
	Policy *Policy
	// Interfaces are sorted, and spelled as the user wrote them.
	Interfaces []string
	// Lists has one for each family in use, IPv4 first, of one ownership.
	Lists []models.List
	// After names the operator's line or term that a section stands after.
	After map[models.Family]string
}

// Device is a device as the inventory describes it and as it was just read.
type Device struct {
	Name string
	// Profile is nil if only the policies' own caps limit their entries.
	Profile *tcamprofiles.Profile
	// Reserve is the number of entries to leave free in each pool.
	Reserve int
	// Unfiltered are the interfaces, as typed, on which the operator vouches for no hidden filter.
	Unfiltered []string
	State      *models.State
	// Overrides are those in force, for this device or another.
	Overrides override.Set
	// Bases, in a rollback, are what some lists go back to under the overrides.
	Bases []Want
}
