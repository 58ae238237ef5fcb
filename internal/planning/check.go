package planning

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

// fingerprint digests all that the changes' steps rely on: the lines of their
// ACLs with their numbers, and the bindings of the interfaces concerned.
func fingerprint(state *models.State, changes []models.Change) string {
	digest := sha256.New()
	var text []byte
	for _, change := range changes {
		list := change.List
		acl, exists := state.ACL(list.ACL, list.Family)
		fmt.Fprintf(digest, "%q %s %t %q\n", list.ACL, list.Family, exists, edit.BoundTo(state, list.ACL, list.Family))
		for _, line := range acl.Lines {
			text = fmt.Appendf(text[:0], "%d %q %q\n", line.Sequence, line.Policy, ruleOf(line))
			digest.Write(text)
		}
		for _, name := range change.After.Interfaces {
			iface, _ := state.Interface(name)
			fmt.Fprintf(digest, "%q %q\n", iface.Name, iface.Inbound[list.Family])
		}
	}
	return hex.EncodeToString(digest.Sum(nil))
}

// ruleOf goes by the text of a numbered line with a match, as it did when such lines
// were opaque, so that the fingerprints of older plans hold.
func ruleOf(line models.Line) string {
	if line.Entry.IsZero() || !line.Entry.Match.IsZero() && line.Policy == "" && line.Text != "" {
		return line.Text
	}
	return line.Entry.String()
}

// Digest identifies the commands of a plan.
func Digest(commands []string) string {
	digest := sha256.New()
	for _, command := range commands {
		fmt.Fprintf(digest, "%d %s", len(command), command)
	}
	return hex.EncodeToString(digest.Sum(nil))
}

// CheckCurrent refuses a plan that no longer suits the device.
func CheckCurrent(device Device, plan DevicePlan) error {
	if fingerprint(device.State, plan.Changes) != plan.Fingerprint {
		return errors.New("its entries or bindings have changed since the plan was made; plan again")
	}
	h, err := newHardware(device)
	if err != nil {
		return err
	}
	for _, planned := range plan.Pools {
		if h.profile != nil && h.hasFilledUp(planned) {
			return fmt.Errorf("pool %s has filled up since the plan was made; plan again", planned.Name)
		}
	}
	// A saved plan is a file, and may have been edited.
	after := stateAfter(device.State, plan.Changes)
	if err := CheckReadBack(device.State, after, plan.Changes); err != nil {
		return fmt.Errorf("the plan's steps do not lead to its result (%w); plan again", err)
	}
	return checkPlacement(device, after, plan)
}

// hasFilledUp reports whether what others have taken since planning, on top of
// the planned peak, overflows the pool.
func (h *hardware) hasFilledUp(planned PoolPlan) bool {
	now := h.report(load{planned.Name: {}}, nil, nil)[0]
	overflows := func(taken, peak, size int) bool { return taken > 0 && peak+taken > size }
	return planned.Peak != planned.Before &&
		(overflows(now.Before.Entries-planned.Before.Entries, planned.Peak.Entries, now.Size.Entries) ||
			overflows(now.Before.Masks-planned.Before.Masks, planned.Peak.Masks, now.Size.Masks))
}

// CheckReadBack reports how the state after a push differs from the intended one.
func CheckReadBack(before, after *models.State, changes []models.Change) error {
	for _, change := range changes {
		list := change.List
		if err := CheckHolds(after, list, change.After); err != nil {
			return err
		}
		if list.Ownership == models.Section && !slices.Equal(edit.Foreign(before, list), edit.Foreign(after, list)) {
			return fmt.Errorf("the operator's own lines in %s have changed", list.ACL)
		}
	}
	return nil
}

// CheckHolds reports how a list differs from contents. Its markers, final permit
// and order count too.
func CheckHolds(state *models.State, list models.List, contents models.Contents) error {
	outcome, err := edit.Plan(state, edit.Request{List: list, Desired: contents})
	if err != nil {
		return err
	}
	live := outcome.Change.Before
	missing, extra := contents.Without(live), live.Without(contents)
	switch {
	case len(missing) > 0:
		return fmt.Errorf("%s lacks %d of its entries, such as %q", list.ACL, len(missing), missing[0])
	case len(extra) > 0:
		return fmt.Errorf("%s has %d entries too many, such as %q", list.ACL, len(extra), extra[0])
	case !slices.Equal(live.Interfaces, contents.Interfaces):
		return fmt.Errorf("%s is bound to %v, not to %v", list.ACL, live.Interfaces, contents.Interfaces)
	case len(outcome.Change.Steps) > 0:
		return fmt.Errorf("%s has the right entries, but its markers, terms, order or final permit are wrong", list.ACL)
	}
	return nil
}

// leastVisibleGrowth is more than rounding or merging in hardware could hide.
const leastVisibleGrowth = 32

// CheckUsage reports a push that the device accepted but that its TCAM does not show.
func CheckUsage(before, after *models.State, pools []PoolPlan) error {
	was, is := 0, 0
	for _, report := range before.Pools {
		was += report.Used
	}
	for _, report := range after.Pools {
		is += report.Used
	}
	growth := 0
	for _, pool := range pools {
		if pool.Measured {
			growth += pool.After.Entries - pool.Before.Entries
		}
	}
	switch {
	case len(before.Pools) > 0 && len(after.Pools) == 0:
		return errors.New("the device no longer reports its TCAM use, so the hardware could not be checked")
	case growth >= leastVisibleGrowth && is <= was:
		return fmt.Errorf("TCAM use should have risen by about %d entries but went from %d to %d, so the entries are not in hardware (on some models that is normal while the interface is down)", growth, was, is)
	}
	return nil
}

// CheckFaults reports a hardware fault that is not among the known ones.
func CheckFaults(known []string, state *models.State) error {
	// Lines without time stamps repeat, so each known one excuses one line only.
	excused := make(map[string]int, len(known))
	for _, fault := range known {
		excused[fault]++
	}
	for _, fault := range state.HardwareFaults {
		if excused[fault]--; excused[fault] < 0 {
			return fmt.Errorf("the hardware did not take the entries: %s", fault)
		}
	}
	return nil
}
