package ios

import (
	"errors"
	"fmt"
	"strings"

	"github.com/aclpush/aclpush/drivers/internal/shadow"
	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// run is steps of one kind on one list that are safe in any order, whichever of
// them fail. Only adds and removes share a run.
type run struct {
	list  models.List
	steps []models.Step
}

func (r run) op() models.Op { return r.steps[0].Op }

// runsOf checks that every step can be spelled safely, and divides them.
func runsOf(changes []models.Change) ([]run, error) {
	if err := ciscotext.Matches().CheckChanges(changes); err != nil {
		return nil, err
	}
	var runs []run
	for _, change := range changes {
		for i, step := range change.Steps {
			if err := checkStep(change.List, step); err != nil {
				return nil, fmt.Errorf("list %q: %w", change.List.ACL, err)
			}
			if i == 0 || !joins(change.Steps, i) {
				runs = append(runs, run{list: change.List})
			}
			runs[len(runs)-1].steps = append(runs[len(runs)-1].steps, step)
		}
	}
	return runs, nil
}

// joins reports whether step i may be sent before the one ahead of it is known
// to have succeeded. The first entry of a new list goes alone, since it switches
// on the implicit deny; a deny never goes with the permit that carves it out.
func joins(steps []models.Step, i int) bool {
	step, previous := steps[i], steps[i-1]
	return !step.Barrier && step.Op == previous.Op && step.Entry.Action == previous.Entry.Action &&
		(step.Op == models.OpAdd || step.Op == models.OpRemove) &&
		(i < 2 || steps[i-2].Op != models.OpCreate)
}

func checkStep(list models.List, step models.Step) error {
	if err := checkName(list.ACL); err != nil {
		return err
	}
	if list.Family != models.IPv4 && list.Family != models.IPv6 {
		return fmt.Errorf("unknown family %q", list.Family)
	}
	switch step.Op {
	case models.OpAdd, models.OpRemove:
		if !step.Entry.IsValid() || step.Entry.Family() != list.Family {
			return fmt.Errorf("%q is no %s entry", step.Entry, list.Family)
		}
		return errors.Join(ciscotext.CheckProtocol(step.Entry), checkSequence(step.Sequence, list.Family))
	case models.OpResequence:
		if list.Family != models.IPv4 {
			return fmt.Errorf("IOS cannot renumber an IPv6 list: %w", errors.ErrUnsupported)
		}
		return errors.Join(checkSequence(step.Sequence, list.Family), checkSequence(step.Stride, list.Family))
	case models.OpBind, models.OpUnbind:
		_, _, err := splitInterface(step.Interface)
		return err
	case models.OpCreate, models.OpDelete:
		if list.Ownership == models.Section {
			return fmt.Errorf("the list is the operator's, so it is not ours to %s", step.Op)
		}
		return nil
	}
	return fmt.Errorf("step %q: %w", step.Op, errors.ErrUnsupported)
}

func checkSequence(number uint32, family models.Family) error {
	highest := uint32(maxSequence)
	if family == models.IPv6 {
		highest = 1<<32 - 2
	}
	if number == 0 || number > highest {
		return fmt.Errorf("sequence number %d is not within 1 to %d", number, highest)
	}
	return nil
}

// checkName refuses what the command line would take for more than one word:
// help, quoting, a filter or a comment. NETCONF edits end up there too.
func checkName(name string) error {
	if isNumber(name) {
		return fmt.Errorf("only named lists are edited: %w", errors.ErrUnsupported)
	}
	if strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`?"'\|;!`, r) }) {
		return errors.New(`a name must be printable ASCII with none of ?"'\|;! and no space`)
	}
	return nil
}

// splitInterface divides a name such as "Port-channel1.100" before its number.
func splitInterface(name string) (kind, number string, err error) {
	number = strings.TrimLeft(name, "-abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ")
	kind = strings.TrimSuffix(name, number)
	if kind == "" || kind[0] == '-' || number == "" || strings.Trim(number, "0123456789/.:") != "" {
		return "", "", fmt.Errorf("%q is no interface name, such as GigabitEthernet1/0/1", name)
	}
	return kind, number, nil
}

// replay holds the runs against the state of the device.
func replay(state models.State, runs []run) error {
	device := shadow.New(&state, shadow.Dialect{
		Missing:    "it is no longer on the device; plan again",
		InUse:      "number %d is already in use; plan again",
		Duplicate:  "%q is already there as number %d, and IOS would ignore a second copy; plan again",
		Differs:    "number %d is no longer %q; plan again",
		Bound:      "it is still bound to %s, so it is not deleted; plan again",
		Displaces:  "%s has %q bound, which would be unbound; use a section of that list",
		UnbindsAny: true,
	})
	for _, r := range runs {
		for _, step := range r.steps {
			// Naming a logical interface would create it.
			if _, exists := state.Interface(step.Interface); step.Interface != "" && !exists {
				return fmt.Errorf("list %q: the device has no interface %s", r.list.ACL, step.Interface)
			}
			if err := device.Play(r.list, step); err != nil {
				return fmt.Errorf("list %q: %w", r.list.ACL, err)
			}
		}
	}
	return nil
}
