package placement

import (
	"cmp"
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
	entries := indexEntries(change.After.Entries)
	for i, line := range acl.Lines {
		pass, passes := passOf(acl, line)
		if !passes {
			continue
		}
		switch named := entries.deniedAmong(pass.Sources); {
		case i < ours && pass.All:
			return fmt.Errorf(`no packet would reach the section in %s, as %q stands ahead of it and passes everything; correct the policy's "after", or move that line`, acl.Name, line.Text)
		case i < ours && (len(pass.Sources) == 0 || pass.OrDestinations):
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

// entryIndex holds a section's sources, of which there may be as many as of the operator's.
type entryIndex struct {
	// denies are sorted, so that those within a prefix stand together.
	denies  []netip.Prefix
	actions map[netip.Prefix]models.Action
}

func byAddress(a, b netip.Prefix) int {
	return cmp.Or(a.Addr().Compare(b.Addr()), cmp.Compare(a.Bits(), b.Bits()))
}

func indexEntries(entries []models.Entry) entryIndex {
	index := entryIndex{actions: make(map[netip.Prefix]models.Action, len(entries))}
	for _, entry := range entries {
		if index.actions[entry.Source] = entry.Action; entry.Action == models.Deny {
			index.denies = append(index.denies, entry.Source)
		}
	}
	slices.SortFunc(index.denies, byAddress)
	return index
}

// deniedAmong returns one of the sources of which the entries deny a part, if any.
func (x entryIndex) deniedAmong(sources []netip.Prefix) netip.Prefix {
	for _, source := range sources {
		if at, _ := slices.BinarySearchFunc(x.denies, source.Masked(), byAddress); at < len(x.denies) && source.Contains(x.denies[at].Addr()) {
			return source
		}
		// Otherwise the longest entry around it decides.
		for bits := source.Bits(); bits >= 0; bits-- {
			if action, found := x.actions[netip.PrefixFrom(source.Addr(), bits).Masked()]; found && action == models.Deny {
				return source
			} else if found {
				break
			}
		}
	}
	return netip.Prefix{}
}
