package placement

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

// compareLines holds a section against the operator's permits around it.
func (f *Findings) compareLines(state *models.State, acl models.ACL, change models.Change) error {
	ours, policy := position(state, acl, change), change.List.Policy
	var spared, overruled []string
	for i, line := range acl.Lines {
		pass, passes := passOf(acl, line)
		switch named := deniedAmong(pass.Sources, change.After.Entries); {
		case !passes:
		case i < ours && pass.All:
			return fmt.Errorf(`no packet would reach the section in %s, as %q stands ahead of it and passes everything; correct the policy's "after", or move that line`, acl.Name, line.Text)
		case i < ours && len(pass.Sources) == 0:
			f.Ahead = append(f.Ahead, line.Text)
		case i < ours && named.IsValid():
			spared = append(spared, fmt.Sprintf("%s (%q)", named, line.Text))
		case named.IsValid():
			overruled = append(overruled, fmt.Sprintf("%s (%q)", named, line.Text))
		}
	}
	if len(spared) > 0 {
		f.warn("policy %s does not block what %s permits by name ahead of its section: %s", policy, acl.Name, some(spared))
	}
	if len(overruled) > 0 {
		f.warn("policy %s denies sources that %s permits by name further down: %s; to spare them, protect them or put the section after those lines", policy, acl.Name, some(overruled))
	}
	return nil
}

// position returns how many of the ACL's lines stand ahead of our entries.
func position(state *models.State, acl models.ACL, change models.Change) int {
	// A replay does not put a new term in its place, but the step names it.
	for _, step := range change.Steps {
		if step.Op == models.OpCreate && state.Traits.Editing == models.PrefixSets {
			if at := slices.IndexFunc(acl.Lines, func(line models.Line) bool { return line.Policy == "" && line.Text == step.Ahead }); at >= 0 {
				return at
			}
			return len(acl.Lines)
		}
	}
	installed, err := edit.Read(state, change.List, "")
	if err != nil || len(installed.Lines) == 0 {
		return 0
	}
	return slices.Index(acl.Lines, installed.Lines[0])
}

// deniedAmong returns one of the sources of which the entries deny a part, if any.
func deniedAmong(sources []netip.Prefix, entries []models.Entry) netip.Prefix {
	for _, source := range sources {
		// The longest match decides, and the entries are in that order.
		for _, entry := range entries {
			if !entry.Source.Overlaps(source) {
				continue
			}
			if entry.Action == models.Deny {
				return source
			} else if entry.Source.Bits() <= source.Bits() {
				break
			}
		}
	}
	return netip.Prefix{}
}
