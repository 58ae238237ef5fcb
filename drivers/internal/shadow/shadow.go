// Package shadow replays steps on a copy of a device's numbered lists, and
// refuses those that the device would take without a word and get wrong. Steps
// planned from that state pass; the replay is for those that have gone stale,
// as after a reload.
package shadow

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// Dialect holds a driver's words for the refusals, as formats of what each comment names.
type Dialect struct {
	Missing   string // the list is not there
	InUse     string // number
	Duplicate string // entry, its number
	Differs   string // number, the entry expected
	Bound     string // interface
	Displaces string // interface, the other list
	// UnbindsAny is set where unbinding removes whichever list is bound.
	UnbindsAny bool
}

// Device is a device as the steps so far leave it.
type Device struct {
	state   *models.State
	dialect Dialect
	lists   map[key]*list
	// bound holds the names of the inbound lists of each interface.
	bound map[key][]string
}

type key struct {
	name   string
	family models.Family
}

type list struct {
	exists  bool
	lines   map[uint32]models.Line
	numbers map[models.Entry]uint32
}

// New starts from state, which it does not modify.
func New(state *models.State, dialect Dialect) *Device {
	d := &Device{state, dialect, map[key]*list{}, map[key][]string{}}
	for _, iface := range state.Interfaces {
		for family, names := range iface.Inbound {
			d.bound[key{iface.Name, family}] = names
		}
	}
	return d
}

// Play takes one step, or says why it must not be sent.
func (d *Device) Play(target models.List, step models.Step) error {
	k := key{target.ACL, target.Family}
	if d.lists[k] == nil {
		acl, exists := d.state.ACL(k.name, k.family)
		if acl.Uneditable != "" {
			return fmt.Errorf("it cannot be edited: %s", acl.Uneditable)
		}
		d.lists[k] = &list{exists: exists}
		d.lists[k].fill(acl.Lines)
	}
	switch l := d.lists[k]; {
	case step.Op == models.OpCreate:
		l.exists = true
	case step.Op != models.OpUnbind && !l.exists:
		return errors.New(d.dialect.Missing)
	case step.Op == models.OpBind || step.Op == models.OpUnbind:
		return d.rebind(k, step)
	case step.Op == models.OpDelete:
		if iface := d.boundTo(k); iface != "" {
			return fmt.Errorf(d.dialect.Bound, printable.Line(iface))
		}
		l.exists = false
		l.fill(nil)
	case step.Op == models.OpAdd:
		return d.add(k, step)
	case step.Op == models.OpRemove:
		if l.lines[step.Sequence].Entry != step.Entry {
			return fmt.Errorf(d.dialect.Differs, step.Sequence, step.Entry)
		}
		delete(l.lines, step.Sequence)
		delete(l.numbers, step.Entry)
	case step.Op == models.OpResequence:
		return l.resequence(step, d.state.Traits.MaxSequence)
	}
	return nil
}

func (d *Device) add(k key, step models.Step) error {
	l := d.lists[k]
	if !d.state.Traits.Atomic && l.isEmpty() && step.Entry != models.PermitAll(k.family) && d.boundTo(k) != "" {
		return fmt.Errorf("it is bound and empty, so %q would switch on its implicit deny and stop all traffic", step.Entry)
	}
	if _, taken := l.lines[step.Sequence]; taken {
		return fmt.Errorf(d.dialect.InUse, step.Sequence)
	}
	if number, present := l.numbers[step.Entry]; present && d.state.Traits.IgnoresDuplicates {
		return fmt.Errorf(d.dialect.Duplicate, step.Entry, number)
	}
	l.lines[step.Sequence], l.numbers[step.Entry] = models.Line{Entry: step.Entry}, step.Sequence
	return nil
}

func (d *Device) rebind(k key, step models.Step) error {
	port := key{step.Interface, k.family}
	names := slices.DeleteFunc(slices.Clone(d.bound[port]), func(name string) bool { return name == k.name })
	if len(names) > 0 && (step.Op == models.OpBind || d.dialect.UnbindsAny) {
		return fmt.Errorf(d.dialect.Displaces, printable.Line(step.Interface), printable.Line(names[0]))
	}
	if step.Op == models.OpBind {
		if _, permits := d.lists[k].numbers[models.PermitAll(k.family)]; !permits {
			return errors.New("it lacks its final permit, so it is not bound")
		}
		names = []string{k.name}
	}
	d.bound[port] = names
	return nil
}

// boundTo returns the first interface by name that has the list, or "".
func (d *Device) boundTo(k key) (first string) {
	for port, names := range d.bound {
		if port.family == k.family && slices.Contains(names, k.name) && (first == "" || port.name < first) {
			first = port.name
		}
	}
	return first
}

func (l *list) fill(lines []models.Line) {
	l.lines, l.numbers = make(map[uint32]models.Line, len(lines)), make(map[models.Entry]uint32, len(lines))
	for _, line := range lines {
		l.lines[line.Sequence], l.numbers[line.Entry] = line, line.Sequence
	}
}

func (l *list) isEmpty() bool {
	for _, line := range l.lines {
		if !line.IsRemark() {
			return false
		}
	}
	return true
}

func (l *list) resequence(step models.Step, highest uint32) error {
	var lines []models.Line
	for i, old := range slices.Sorted(maps.Keys(l.lines)) {
		number := uint64(step.Sequence) + uint64(i)*uint64(step.Stride)
		if number > uint64(highest) {
			return errors.New("renumbering would pass the highest sequence number; plan again")
		}
		line := l.lines[old]
		line.Sequence = uint32(number)
		lines = append(lines, line)
	}
	l.fill(lines)
	return nil
}
