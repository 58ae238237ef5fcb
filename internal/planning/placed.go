package planning

import (
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/planning/placement"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

// stateAfter returns the state that the changes leave.
func stateAfter(before *models.State, changes []models.Change) *models.State {
	state := *before
	for _, change := range changes {
		state = edit.Apply(&state, change)
	}
	return &state
}

// checkWeakening refuses changes that could let through what another filter drops.
func checkWeakening(device Device, after *models.State, changes []models.Change) error {
	var unfiltered []string
	for _, typed := range device.Unfiltered {
		// A group's list may name ports that this device lacks.
		names, _ := resolveInterfaces(device.State, []string{typed})
		unfiltered = append(unfiltered, names...)
	}
	for _, change := range changes {
		// The pieces that an unblock leaves of a deny are new entries, but exempt nothing new.
		if err := placement.Weakens(device.State, after, change, unfiltered); err != nil && !onlyCuts(change) {
			return err
		}
	}
	return nil
}

// checkReach refuses a policy whose entries no packet would reach, and adds to the
// plan which packets miss them. It returns the operator's lines that stand ahead.
func (d *DevicePlan) checkReach(after *models.State, u *use, wants []Want) (ahead []string, err error) {
	for _, want := range wants {
		if !slices.Contains(u.lists, want.List) || len(want.Contents.Entries) == 0 {
			continue
		}
		change := models.Change{List: want.List, Before: want.Contents, After: want.Contents}
		if i := slices.IndexFunc(d.Changes, func(c models.Change) bool { return c.List == want.List }); i >= 0 {
			change = d.Changes[i]
		}
		// An override leaves each list bound where it is, which may differ by family.
		bound := edit.BoundTo(after, want.List.ACL, want.List.Family)
		found, err := placement.Reach(after, change, slices.DeleteFunc(slices.Clone(u.interfaces), func(name string) bool { return !slices.Contains(bound, name) }))
		switch {
		case err != nil && u.listed.Installed && onlyCuts(change):
			// An unblock claims to block nothing, and must not wait for the mending.
			found.Warnings = append(found.Warnings, err.Error())
		case err != nil:
			return nil, fmt.Errorf("policy %s: %w", u.policy.Name, err)
		}
		d.Warnings, ahead = append(d.Warnings, found.Warnings...), append(ahead, found.Ahead...)
	}
	return ahead, nil
}

// checkPlacement holds a plan that was made earlier to both rules. It may be from a
// release that knew neither, and then has no digest.
func checkPlacement(device Device, after *models.State, plan DevicePlan) error {
	if err := checkWeakening(device, after, plan.Changes); err != nil {
		return err
	}
	if plan.Placement != "" && plan.Placement != placement.Digest(after, plan.Changes) {
		return errors.New("the filters on the way to its entries have changed since the plan was made; plan again")
	}
	for _, change := range plan.Changes {
		claims := slices.ContainsFunc(plan.Policies, func(p PolicyPlan) bool { return p.Name == change.List.Policy })
		if plan.Placement != "" || !claims || len(change.After.Entries) == 0 {
			continue
		}
		if _, err := placement.Reach(after, change, edit.BoundTo(after, change.List.ACL, change.List.Family)); err != nil {
			return err
		}
	}
	return nil
}
