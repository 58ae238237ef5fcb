package openconfig

import (
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// rehearsal plays steps on a copy of what was last read. A gNMI server would
// merge an entry into a number in use, delete whatever has a number, and report
// success for a path that does not exist; so the checks are made here.
type rehearsal struct {
	platform    platform
	view        view
	lists       map[setKey]*rehearsedList
	attachments []attachment
}

type rehearsedList struct {
	exists bool
	// lines has a zero entry for each opaque line.
	lines map[uint32]models.Entry
	// numbers is kept only where the device ignores duplicates.
	numbers map[models.Entry]uint32
}

func (p platform) rehearse(changes []models.Change, v view) error {
	r := rehearsal{platform: p, view: v, lists: map[setKey]*rehearsedList{}, attachments: cloneAttachments(v.attachments)}
	for _, change := range changes {
		for _, step := range change.Steps {
			if err := r.play(keyOf(change.List), step); err != nil {
				return fmt.Errorf("ACL %s: %w; nothing was sent, plan again", printable.Line(change.List.ACL), err)
			}
		}
	}
	return nil
}

func (r *rehearsal) list(key setKey) *rehearsedList {
	if list := r.lists[key]; list != nil {
		return list
	}
	lines, exists := r.view.sets[key]
	list := &rehearsedList{exists: exists, lines: make(map[uint32]models.Entry, len(lines))}
	if r.platform.lineByLine {
		list.numbers = map[models.Entry]uint32{}
	}
	for _, line := range lines {
		list.put(line.Sequence, line.Entry)
	}
	r.lists[key] = list
	return list
}

func (l *rehearsedList) put(sequence uint32, entry models.Entry) {
	l.lines[sequence] = entry
	if l.numbers != nil {
		l.numbers[entry] = sequence
	}
}

func (r *rehearsal) play(key setKey, step models.Step) error {
	list := r.list(key)
	switch {
	case step.Op == models.OpCreate:
		list.exists = true
	case step.Op == models.OpUnbind:
		unbind(r.attachments, key, step.Interface)
	case !list.exists:
		return errors.New("it is not on the device")
	case step.Op == models.OpAdd:
		return list.add(step)
	case step.Op == models.OpRemove:
		return list.remove(step)
	case step.Op == models.OpBind:
		return r.bind(key, step.Interface)
	case step.Op == models.OpDelete:
		return r.drop(key)
	}
	return nil
}

func (l *rehearsedList) add(step models.Step) error {
	if _, used := l.lines[step.Sequence]; used {
		return fmt.Errorf("number %d is in use", step.Sequence)
	}
	if twin, found := l.numbers[step.Entry]; found {
		return fmt.Errorf("the device would ignore %s, which it has as number %d", step.Entry, twin)
	}
	l.put(step.Sequence, step.Entry)
	return nil
}

func (l *rehearsedList) remove(step models.Step) error {
	if l.lines[step.Sequence] != step.Entry {
		return fmt.Errorf("number %d is not %s", step.Sequence, step.Entry)
	}
	delete(l.lines, step.Sequence)
	delete(l.numbers, step.Entry)
	return nil
}

func (r *rehearsal) bind(key setKey, iface string) error {
	for _, a := range r.attachments {
		if a.id == iface && a.iface != iface {
			return fmt.Errorf("the id %s stands for %s on the device", printable.Line(iface), printable.Line(a.iface))
		}
		for _, other := range a.ingress {
			if a.iface == iface && other != key && slices.Contains(other.families(), key.families()[0]) {
				return fmt.Errorf("binding it to %s would displace %s", printable.Line(iface), printable.Line(other.name))
			}
		}
	}
	r.attachments = bind(r.attachments, key, iface)
	return nil
}

func (r *rehearsal) drop(key setKey) error {
	for _, a := range r.attachments {
		if slices.Contains(a.ingress, key) || slices.Contains(a.egress, key) {
			return fmt.Errorf("it is still bound to %s", printable.Line(a.iface))
		}
	}
	list := r.lists[key]
	list.exists = false
	clear(list.lines)
	clear(list.numbers)
	return nil
}
