package explain

import (
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
)

// Verdict is what aclpush's entries do with an address.
type Verdict string

// The verdicts.
const (
	Blocked    Verdict = "blocked"
	NotBlocked Verdict = "not-blocked"
	// Unbound means that a list is on no interface that we can see, so that its
	// entries say nothing about traffic.
	Unbound Verdict = "unbound"
	// Unknown means that the device or a list on it could not be read.
	Unknown Verdict = "unknown"
)

// worst returns the verdict that a person must hear first.
func worst(a, b Verdict) Verdict {
	order := []Verdict{NotBlocked, Unbound, Unknown, Blocked}
	return order[max(slices.Index(order, a), slices.Index(order, b))]
}

// Answer is all that is known about an address.
type Answer struct {
	Version int `json:"version"`
	Question
	Verdict Verdict `json:"verdict"`
	// Complete is false if a device or a feed could not be read, or a list is unbound.
	Complete bool     `json:"complete"`
	Policies []Policy `json:"policies"`
	Devices  []Device `json:"devices"`
	// Overrides are the blocks and unblocks that name the address.
	Overrides override.Set `json:"overrides,omitempty"`
	Remedies  []string     `json:"remedies,omitempty"`
}

// Policy is what a policy's feeds say of the address now.
type Policy struct {
	Name     string    `json:"name"`
	Listings []Listing `json:"listings"`
	// Protected says why the policy may never deny the address.
	Protected string `json:"protected,omitempty"`
	// Errors are those of the feeds that could not be read.
	Errors   []string `json:"errors,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// Listing is a line of a feed.
type Listing struct {
	Feed   string    `json:"feed"`
	Role   feed.Role `json:"role"`
	Source string    `json:"source"`
	// Weight is absent where the line gives none.
	Weight *float64 `json:"weight,omitempty"`
	Label  string   `json:"label,omitempty"`
}

// Device is what one device does with the address.
type Device struct {
	Name    string   `json:"device"`
	Verdict Verdict  `json:"verdict"`
	Error   string   `json:"error,omitempty"`
	Lists   []List   `json:"lists"`
	Notes   []string `json:"notes,omitempty"`
}

// Cause is why a list does what it does with the address.
type Cause string

// The causes of a deny, and then those of none.
const (
	Listed        Cause = "listed"
	Collateral    Cause = "collateral"
	InService     Cause = "in-service"
	Delisted      Cause = "delisted"
	Orphaned      Cause = "orphaned"
	OperatorBlock Cause = "operator-block"
	EndedBlock    Cause = "ended-block"

	OperatorUnblock Cause = "operator-unblock"
	Exception       Cause = "exception"
	Overridden      Cause = "overridden"
	Protected       Cause = "protected"
	Unlisted        Cause = "unlisted"
	NotCovered      Cause = "not-covered"
	NotApplied      Cause = "not-applied"
	NotChosen       Cause = "not-chosen"

	Undetermined Cause = "undetermined"
)

// List is what one policy's list on a device does with the address.
type List struct {
	models.List
	Verdict    Verdict  `json:"verdict"`
	Interfaces []string `json:"interfaces"`
	// Matches hold the first entry that matches, for each destination and service.
	Matches []Match `json:"matches"`
	Cause   Cause   `json:"cause"`
	Detail  string  `json:"detail"`
	// Reason says why a listed address was not chosen.
	Reason planning.Reason `json:"reason,omitempty"`
	// Override is the one that has the last word on the address here.
	Override *override.Override `json:"override,omitempty"`
	// Neighbors are the heaviest of the NeighborCount bad lines inside the deny,
	// where the address itself is not listed.
	Neighbors     []Listing `json:"neighbors,omitempty"`
	NeighborCount int       `json:"neighbor_count,omitempty"`
	// Since is the run from which on the list has denied the address without a break.
	Since *Event `json:"since,omitempty"`
	// Until is the run that ended a recent deny.
	Until *Event `json:"until,omitempty"`
	// Before and After are the operator's lines around ours that could match.
	Before []OwnLine `json:"operator_before,omitempty"`
	After  []OwnLine `json:"operator_after,omitempty"`
	Notes  []string  `json:"notes,omitempty"`
}

// Match is an entry of ours that matches the address.
type Match struct {
	Action      models.Action `json:"action"`
	Source      netip.Prefix  `json:"source"`
	Destination netip.Prefix  `json:"destination"`
	// Service, if set, is all that the entry decides of the address's traffic.
	Service  models.Match `json:"match,omitzero"`
	Sequence uint32       `json:"sequence,omitempty"`
	// Hits count packets from any source in the entry or, if Term is set, in that term.
	Hits uint64 `json:"hits"`
	Term string `json:"term,omitempty"`
	// Uncounted, if set, says why Hits is unknown.
	Uncounted string `json:"uncounted,omitempty"`
}

func (m Match) entry() models.Entry {
	return models.Entry{Action: m.Action, Source: m.Source, Destination: m.Destination, Match: m.Service}
}

// OwnLine is a line or term of the operator's.
type OwnLine struct {
	Sequence uint32 `json:"sequence,omitempty"`
	Text     string `json:"text"`
	// Action is set if the line matches for certain. Otherwise it depends on more
	// than the question gives.
	Action models.Action `json:"action,omitempty"`
}

// Event is a run in the journal.
type Event struct {
	Run    string       `json:"run"`
	Kind   journal.Kind `json:"kind,omitempty"`
	Time   time.Time    `json:"time"`
	User   string       `json:"user,omitempty"`
	Reason string       `json:"reason,omitempty"`
	// Entry is the one that denied the address then.
	Entry models.Entry `json:"entry"`
	// OrEarlier is set if the journal does not reach back to the beginning.
	OrEarlier bool `json:"or_earlier,omitempty"`
}
