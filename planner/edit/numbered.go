package edit

import (
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// finalPermitNumber is high enough for any ACL and below every platform's limit.
const finalPermitNumber = 2_000_000_000

// editNumbered edits an ACL whose lines have sequence numbers.
func (e *editor) editNumbered() error {
	if slices.ContainsFunc(e.live.acl.Lines, func(line models.Line) bool { return line.Sequence == 0 }) {
		return errors.New("it is shown without sequence numbers, so single lines cannot be edited; saved output must include \"show ip access-lists\"")
	}
	desired := e.outcome.Change.After.Entries
	if err := e.buildFrame(len(desired) + len(claimsFor(e.request.List, desired))); err != nil {
		return err
	}
	if err := e.stakeClaims(); err != nil {
		return err
	}
	adds, _ := difference(e.live.owned, desired)
	numbers, err := e.arrange(adds)
	if err != nil {
		return err
	}
	limit := e.request.Limit.sparing(len(e.live.claims), desired)
	if e.state.Traits.Atomic {
		limit = Limit{}
	}
	ordered, exposed, err := order(e.live.owned, desired, limit, int(e.live.capacity(e.live.numbers(e.request.List))))
	if err != nil {
		return err
	}
	e.outcome.Exposed = append(e.outcome.Exposed, exposed...)
	for _, step := range ordered {
		if step.Op == models.OpRemove {
			numbers.release(step.Sequence)
		} else if step.Sequence, err = numbers.take(step.Entry); err != nil {
			return err
		}
		e.emit(step)
	}
	e.dropClaims()
	return nil
}

// restructure emits steps that later ones build on, and looks at the target anew.
func (e *editor) restructure(steps ...models.Step) {
	for _, step := range steps {
		e.emitAlone(step)
	}
	e.refresh(steps)
}

// refresh brings e.live up to date with steps that were just emitted.
func (e *editor) refresh(steps []models.Step) {
	target := e.request.List
	next := Apply(e.state, models.Change{List: target, Steps: steps})
	e.state = &next
	// Our own steps cannot make the markers invalid.
	if live, err := locate(e.state, target, e.request.After); err == nil {
		live.bound = e.live.bound
		e.live = live
	}
}

// buildFrame clears debris and makes whatever is missing of the target's frame.
func (e *editor) buildFrame(entries int) error {
	target := e.request.List
	var steps []models.Step
	for _, line := range e.live.debris {
		steps = append(steps, removing(line))
	}
	if target.Ownership == models.Dedicated && !e.live.exists {
		steps = append(steps, models.Step{Op: models.OpCreate})
	}
	// The first line of a bound ACL switches on the implicit deny, so it must
	// be the permit; and an ACL that has lost its permit is an outage.
	if target.Ownership == models.Dedicated && len(e.live.frame) == 0 {
		number, err := e.numberPastEnd(1)
		if err != nil {
			return err
		}
		steps = append(steps, adding(models.Line{Sequence: number, Entry: models.PermitAll(target.Family)}))
	}
	if len(steps) > 0 {
		e.restructure(steps...)
	}
	if len(e.live.frame) > 0 {
		return nil
	}
	return e.openSection(entries)
}

// numberPastEnd returns the final permit's number, the last of count free ones
// after every line.
func (e *editor) numberPastEnd(count int64) (uint32, error) {
	highest := int64(e.state.Traits.MaxSequence)
	number := min(finalPermitNumber, highest)
	if lines := e.live.acl.Lines; len(lines) > 0 {
		number = max(number, int64(lines[len(lines)-1].Sequence)+count)
	}
	if number > highest {
		return 0, errors.New("no sequence number is left after its last line; withdraw the policy and apply it again")
	}
	return uint32(number), nil
}

func (e *editor) openSection(entries int) error {
	frame, err := e.live.vacancy(e.request, e.state.Traits)
	if err == nil && frame.inside().size() < int64(entries) && e.resequence() {
		frame, err = e.live.vacancy(e.request, e.state.Traits)
	}
	if err != nil {
		return err
	}
	if frame.inside().size() < int64(entries) {
		return fmt.Errorf("the section needs %d free sequence numbers and has %d; renumber the ACL's own lines to leave a gap",
			entries+2, frame.size())
	}
	target := e.request.List
	for _, line := range e.live.foreign {
		if line.Entry == models.PermitAll(target.Family) && int64(line.Sequence) < frame.lo {
			return fmt.Errorf("line %d permits everything ahead of the section, which would block nothing; correct the policy's \"after\"", line.Sequence)
		}
	}
	// The end marker comes first: see refuseIfAmbiguous.
	e.restructure(
		adding(models.Line{Sequence: uint32(frame.hi), Entry: markerEntry(target, end)}),
		adding(models.Line{Sequence: uint32(frame.lo), Entry: markerEntry(target, begin)}),
	)
	return nil
}
