package rollout

import (
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

// namedDepartures bounds the warnings when a whole import has gone.
const namedDepartures = 10

// Departures warns of the devices that have left the inventory with entries on
// them, as far as the journal knows. No command reaches those entries any more.
func (f *Fleet) Departures() []string {
	var warnings, others []string
	for _, device := range f.Journal.Departed() {
		var policies []string
		entries := 0
		for list, expected := range device.Past.Expected {
			// Where the records name no inventory, only our policies show that the device was ours.
			if count := len(expected.Contents.Entries); count > 0 && (device.Certain || slices.Contains(f.policyNames(), list.Policy)) {
				policies, entries = append(policies, list.Policy), entries+count
			}
		}
		switch slices.Sort(policies); {
		case entries == 0:
		case len(warnings) == namedDepartures:
			others = append(others, device.Name)
		default:
			warnings = append(warnings, fmt.Sprintf("%s (%s) has left the inventory with %s of %s on it; put it back and run \"aclpush withdraw --limit %[1]s\", or, if it is gone for good, delete %[5]s",
				device.Name, device.Address, numeral.Counted(entries, "entry", "entries"), strings.Join(slices.Compact(policies), " and "), device.Dir))
		}
	}
	if len(others) > 0 {
		warnings = append(warnings, "these devices have left the inventory with entries on them too: "+strings.Join(others, ", ")+"; put them back and withdraw")
	}
	return warnings
}

// stray is a list on a device whose policy the inventory does not have.
type stray struct {
	models.List
	// ours is set if this inventory pushed it, so its policy was renamed or removed.
	ours bool
}

func (f *Fleet) strays(device *inventory.Device, state *models.State) []stray {
	names := f.policyNames()
	isKnown := func(list models.List) bool { return slices.Contains(f.policyNames(), list.Policy) }
	if !slices.ContainsFunc(edit.Lists(state, names), func(list models.List) bool { return !isKnown(list) }) {
		return nil
	}
	// Markers hold only a digest of a policy's name, and the journal has the name itself.
	past, _ := f.Journal.WholePast(device.Name)
	for list := range past.Expected {
		names = append(names, list.Policy)
	}
	var strays []stray
	for _, list := range slices.DeleteFunc(edit.Lists(state, names), isKnown) {
		expected := past.Expected[list]
		strays = append(strays, stray{list, len(expected.Contents.Entries) > 0 && !f.Journal.IsAnothers(expected.Inventory)})
	}
	return strays
}

func (s stray) String() string {
	if s.ours {
		return fmt.Sprintf("%s holds entries of %s, which is not in this inventory any more; if that policy was renamed, run \"aclpush withdraw --policy %[2]s\" before you apply the new name", s.ACL, s.Policy)
	}
	return fmt.Sprintf("%s holds entries of %s, which is not in this inventory; they stay until \"aclpush withdraw --policy %[2]s\"", s.ACL, s.Policy)
}

// blameStrays adds to a device's failure the strays that may be its cause.
func (f *Fleet) blameStrays(device *inventory.Device, state *models.State, err error) error {
	for _, stray := range f.strays(device, state) {
		if stray.ours && !strings.Contains(err.Error(), "withdraw --policy "+stray.Policy) {
			err = fmt.Errorf("%w; also, %s", err, stray)
		}
	}
	return err
}

// ownership warns of what a plan leaves behind, and of what it takes from others.
func (f *Fleet) ownership(kind journal.Kind, device *inventory.Device, state *models.State, past journal.Past, plan planning.DevicePlan) []string {
	var warnings []string
	for _, stray := range f.strays(device, state) {
		if !slices.ContainsFunc(plan.Changes, func(change models.Change) bool { return change.List.ACL == stray.ACL && empties(change) }) {
			warnings = append(warnings, stray.String())
		}
	}
	// What is pasted by hand never reaches the journal.
	if len(device.Offline) > 0 {
		return warnings
	}
	if former := f.Journal.FormerName(device.Name); former != "" && len(plan.Changes) > 0 {
		warnings = append(warnings, fmt.Sprintf("the journal knows this address as %s; its history is taken to be this device's", former))
	}
	for _, change := range plan.Changes {
		// A stray is changed only by naming it, and its markers may hide its name.
		if !slices.Contains(f.policyNames(), change.List.Policy) {
			continue
		}
		if warning := takeover(change, past.Expected[change.List]); warning != "" {
			warnings = append(warnings, warning)
		}
	}
	return append(warnings, f.returningAtReload(kind, state, past, plan)...)
}

func empties(change models.Change) bool { return len(change.After.Entries) == 0 }

// takeover warns if a change undoes what this journal did not do. A list is known
// by its policy's name alone, so two people who chose one name share it unawares.
func takeover(change models.Change, expected journal.Expectation) string {
	unbound := slices.DeleteFunc(slices.Clone(change.Before.Interfaces), func(name string) bool { return slices.Contains(change.After.Interfaces, name) })
	unforeseen := slices.ContainsFunc(unbound, func(name string) bool { return !slices.Contains(expected.Contents.Interfaces, name) })
	var found string
	switch {
	case expected.Unfinished || len(change.Before.Entries) == 0:
		return ""
	case len(expected.Contents.Entries) == 0:
		found = "that this journal never recorded"
	case unforeseen:
		found = "on interfaces that this journal never recorded"
	default:
		return ""
	}
	loss := fmt.Sprintf("removes %s of them", numeral.Count(len(change.Before.Without(change.After))))
	if len(unbound) > 0 {
		loss += " and unbinds it from " + strings.Join(unbound, ", ")
	}
	return fmt.Sprintf("%s holds %s of policy %s %s, and this plan %s; if someone else uses that name, rename your policy or share one state_dir",
		change.List.ACL, numeral.Counted(len(change.Before.Entries), "entry", "entries"), change.List.Policy, found, loss)
}
