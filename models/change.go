package models

import (
	"slices"
	"strings"
)

// Ownership is how much of an ACL is ours.
type Ownership string

// The kinds of ownership.
const (
	// Dedicated is an ACL of our own, ending in a permit and bound by us.
	Dedicated Ownership = "dedicated"
	// Section is a run of our entries inside the operator's ACL.
	Section Ownership = "section"
)

// List identifies what one policy owns on a device for one family.
type List struct {
	Policy    string    `json:"policy"`
	Family    Family    `json:"family"`
	Ownership Ownership `json:"ownership"`
	// ACL is the operator's ACL for a section, and else [DedicatedName].
	ACL string `json:"acl"`
}

// DedicatedName returns the name of a policy's own ACL. The name is the mark of
// ownership, and its digit the version of what we keep on devices. It differs
// by family because some devices have one name space for both.
func DedicatedName(policy string, family Family) string {
	return "aclpush1-" + policy + "-" + string(family)
}

// DedicatedPolicy is the inverse of [DedicatedName].
func DedicatedPolicy(name string, family Family) (policy string, ok bool) {
	rest, hasPrefix := strings.CutPrefix(name, "aclpush1-")
	policy, hasSuffix := strings.CutSuffix(rest, "-"+string(family))
	if !hasPrefix || !hasSuffix || policy == "" {
		return "", false
	}
	return policy, true
}

// Contents is what a list holds, apart from numbers, markers and the final
// permit. A list without entries leaves nothing on the device.
type Contents struct {
	// Entries are in the order of [CompareEntries].
	Entries []Entry `json:"entries"`
	// Interfaces are those that a dedicated ACL is bound to, sorted.
	Interfaces []string `json:"interfaces,omitempty"`
}

// Equal reports whether both hold the same entries on the same interfaces.
func (c Contents) Equal(other Contents) bool {
	return slices.Equal(c.Entries, other.Entries) && slices.Equal(c.Interfaces, other.Interfaces)
}

// HasMatches reports whether any entry has a [Match].
func (c Contents) HasMatches() bool {
	return slices.ContainsFunc(c.Entries, func(e Entry) bool { return !e.Match.IsZero() })
}

// Without returns c's entries that other lacks.
func (c Contents) Without(other Contents) []Entry {
	var only []Entry
	theirs := other.Entries
	for _, entry := range c.Entries {
		for len(theirs) > 0 && theirs[0] != entry && CompareEntries(theirs[0], entry) < 0 {
			theirs = theirs[1:]
		}
		if len(theirs) == 0 || theirs[0] != entry {
			only = append(only, entry)
		}
	}
	return only
}

// Filters returns the distinct sources of the entries, with their actions and matches.
func (c Contents) Filters() []Filter {
	var filters []Filter
	seen := make(map[Filter]bool, len(c.Entries))
	for _, entry := range c.Entries {
		if filter := entry.Filter(); !seen[filter] {
			seen[filter] = true
			filters = append(filters, filter)
		}
	}
	return filters
}

// Change takes one list from what it holds to what it should hold.
type Change struct {
	List   List     `json:"list"`
	Before Contents `json:"before"`
	After  Contents `json:"after"`
	// Steps must be carried out in order. On PrefixSets devices they carry no
	// numbers, markers or final permit.
	Steps []Step `json:"steps"`
}

// Op is the kind of a step.
type Op string

// The kinds of step.
const (
	// OpCreate makes the empty dedicated ACL. On PrefixSets devices it makes
	// our terms, in a section too, and replaces any that are damaged. Each Match
	// has terms and sets of its own there, and OpAdd and OpRemove edit the sets of
	// their entry's Match. OpCreate also comes first whenever Before and After differ
	// in their matches: it leaves just the terms and sets that After needs.
	OpCreate Op = "create"
	// OpDelete removes the unbound dedicated ACL with all that it holds. On
	// PrefixSets devices it removes our terms and sets, in a section too.
	OpDelete Op = "delete"
	// OpAdd adds Entry under the free number Sequence.
	OpAdd Op = "add"
	// OpRemove removes Entry, which has the number Sequence.
	OpRemove Op = "remove"
	// OpBind binds the ACL to Interface, inbound.
	OpBind Op = "bind"
	// OpUnbind removes that binding.
	OpUnbind Op = "unbind"
	// OpResequence renumbers the whole ACL from Sequence, in steps of Stride.
	OpResequence Op = "resequence"
)

// Step is one edit of a list.
type Step struct {
	Op        Op     `json:"op"`
	Sequence  uint32 `json:"sequence,omitempty"`
	Stride    uint32 `json:"stride,omitempty"`
	Entry     Entry  `json:"entry,omitzero"`
	Interface string `json:"interface,omitempty"`
	// Ahead is for OpCreate on PrefixSets devices: the foreign term that ours
	// must stand ahead of. Empty means at the end.
	Ahead string `json:"ahead,omitempty"`
	// Barrier is set where this step would be unsafe had an earlier one failed.
	// Unless the push is atomic, a driver sends it only once all those succeeded.
	Barrier bool `json:"barrier,omitempty"`
}
