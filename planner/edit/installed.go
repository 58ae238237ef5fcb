package edit

import (
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Installed is what an ACL or section holds on a device.
type Installed struct {
	Contents models.Contents
	// Lines are the entries in the order of evaluation, with their counters.
	Lines []models.Line
}

// Read returns what the target holds, which is nothing if it is not there. after
// is as in [Request].
func Read(state *models.State, target models.List, after string) (Installed, error) {
	live, err := locate(state, target, after)
	if err != nil {
		return Installed{}, err
	}
	return Installed{Contents: live.contents(), Lines: live.owned}, nil
}

// Foreign returns the operator's rules in the target's ACL, in order and without
// numbers or counters.
func Foreign(state *models.State, target models.List) []models.Line {
	live, err := locate(state, target, "")
	if err != nil {
		return nil
	}
	for i, line := range live.foreign {
		live.foreign[i] = models.Line{Entry: line.Entry, Text: line.Text}
	}
	return live.foreign
}

// Lists finds every ACL and section of ours from the device's state alone. Markers
// hold only a hash of a policy's name, so a section of none of the given policies
// gets a stand-in name, which works in a [Request] like the real one.
func Lists(state *models.State, policies []string) []models.List {
	var targets []models.List
	note := func(policy, acl string, family models.Family, ownership models.Ownership) {
		target := models.List{Policy: policy, Family: family, Ownership: ownership, ACL: acl}
		if !slices.Contains(targets, target) {
			targets = append(targets, target)
		}
	}
	for _, acl := range state.ACLs {
		if policy, ok := models.DedicatedPolicy(acl.Name, acl.Family); ok {
			note(policy, acl.Name, acl.Family, models.Dedicated)
			continue
		}
		for _, line := range acl.Lines {
			if line.Policy != "" {
				note(line.Policy, acl.Name, acl.Family, models.Section)
			} else if m, ok := parseMarker(line.Entry); ok {
				note(m.policy.nameAmong(policies), acl.Name, acl.Family, models.Section)
			}
		}
	}
	// A binding can outlive its ACL.
	for _, iface := range state.Interfaces {
		for _, family := range models.Families() {
			for _, name := range iface.Inbound[family] {
				if policy, ok := models.DedicatedPolicy(name, family); ok {
					note(policy, name, family, models.Dedicated)
				}
			}
		}
	}
	return targets
}

func (id policyID) nameAmong(policies []string) string {
	for _, policy := range policies {
		if idOf(policy) == id {
			return policy
		}
	}
	return id.standIn()
}

// Skeleton returns the ACL as it would be with the targets in it but without
// their entries: the operator's lines, markers and the final permit. It is the
// part of the ACL's cost that no budget can change. The targets share one ACL.
// Entries with a match bring one more marker for each match, which it leaves out.
func Skeleton(state *models.State, targets []models.List) models.ACL {
	first := targets[0]
	acl, _ := state.ACL(first.ACL, first.Family)
	skeleton := models.ACL{Name: first.ACL, Family: first.Family, Lines: slices.Clone(acl.Lines)}
	for _, target := range targets {
		live, err := locate(state, target, "")
		if err != nil {
			// Plan reports this; until then the lines count as the operator's.
			live = &located{}
		}
		ours := make(map[models.Line]bool)
		for _, line := range slices.Concat(live.owned, live.frame, live.debris, live.claims) {
			ours[line] = true
		}
		skeleton.Lines = slices.DeleteFunc(skeleton.Lines, func(line models.Line) bool { return ours[line] })
		switch {
		case state.Traits.Editing == models.PrefixSets: // It shows neither markers nor our final permit.
		case target.Ownership == models.Dedicated:
			skeleton.Lines = append(skeleton.Lines, models.Line{Entry: models.PermitAll(target.Family)})
		default:
			// The entries will part the markers, so they must not share a mask here.
			skeleton.Lines = slices.Concat([]models.Line{{Entry: markerEntry(target, begin)}}, skeleton.Lines, []models.Line{{Entry: markerEntry(target, end)}})
		}
	}
	return skeleton
}
