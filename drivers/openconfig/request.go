package openconfig

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// request is the net effect of a run of steps. A device applies the parts of a
// request in an order of its own, so no part may depend on another's turn.
type request struct {
	sets  []*setEdit
	ports []portEdit
	// tightens is set if it may deny a packet that passed, and so cut us off.
	tightens bool
}

// setEdit changes one acl-set. With both drop and create it replaces the set.
type setEdit struct {
	key          setKey
	drop, create bool
	entries      map[uint32]entryEdit
}

// entryEdit is what becomes of one number: it was in use or not, and it ends up
// holding entry or, if that is zero, nothing.
type entryEdit struct {
	sequence uint32
	used     bool
	entry    models.Entry
}

// portEdit changes one item of /acl/interfaces.
type portEdit struct {
	id           string
	ref          reference
	create, drop bool
	bind, unbind []setKey
}

// sorted returns the entries to delete, to replace and to add.
func (s *setEdit) sorted() (removed, replaced, added []entryEdit) {
	for _, sequence := range slices.Sorted(maps.Keys(s.entries)) {
		switch e := s.entries[sequence]; {
		case e.used && e.entry.IsZero():
			removed = append(removed, e)
		case e.used:
			replaced = append(replaced, e)
		default:
			added = append(added, e)
		}
	}
	return removed, replaced, added
}

// checkWarnings fails a request that the device took but could not program, as
// EOS reports it. One that only removes passes: a full TCAM must not stop it.
func (r request) checkWarnings(warnings []string) error {
	for _, warning := range warnings {
		text := strings.ToLower(warning)
		if (strings.Contains(text, "error in acl") || strings.Contains(text, "insufficient") || strings.Contains(text, "not programmed")) && r.adds() {
			return fmt.Errorf("the device took the change, but its hardware did not: %s", warning)
		}
	}
	return nil
}

func (r request) adds() bool {
	return slices.ContainsFunc(r.ports, func(p portEdit) bool { return len(p.bind) > 0 }) ||
		slices.ContainsFunc(r.sets, func(s *setEdit) bool {
			_, replaced, added := s.sorted()
			return len(replaced)+len(added) > 0
		})
}

// compiler turns steps into requests.
type compiler struct {
	platform platform
	refs     map[string]reference
	requests []request
	native   []setKey
	// sets, paths and tightens describe the open request; paths errs high.
	sets     []*setEdit
	paths    int
	tightens bool
	// before and after are the attachments at both ends of the open request.
	before, after []attachment
}

// compile returns one request for an atomic device or, if that limits the paths of
// a request, as few as hold the steps in their order. Elsewhere it starts a new
// request wherever the order of two steps matters.
func (p platform) compile(changes []models.Change, v view, atomic bool) ([]request, error) {
	if err := p.Matches.CheckChanges(changes); err != nil {
		return nil, err
	}
	c := compiler{platform: p, refs: v.refs, native: v.native, before: v.attachments, after: cloneAttachments(v.attachments)}
	for _, change := range changes {
		for i, step := range change.Steps {
			if err := p.expressible(change.List, step); err != nil {
				return nil, fmt.Errorf("ACL %s: %w", printable.Excerpt(change.List.ACL, 80), err)
			}
			if !atomic && (i == 0 || step.Barrier || !shareRequest(change.Steps[i-1], step)) {
				c.flush()
			}
			// The entries that a request adds to one set share a path.
			if joins := i > 0 && step.Op == models.OpAdd && change.Steps[i-1].Op == models.OpAdd; !joins {
				if v.maxPaths > 0 && c.paths >= v.maxPaths {
					c.flush()
				}
				c.paths++
			}
			c.apply(keyOf(change.List), step)
		}
	}
	c.flush()
	return c.requests, nil
}

// shareRequest reports whether two steps may run in either order. Steps of one
// kind and action all move the filter, and its TCAM use, in one direction, so
// any part of them lies between the states before and after. An entry cannot
// come before its list.
func shareRequest(a, b models.Step) bool {
	return (a.Op == b.Op && a.Entry.Action == b.Entry.Action) || (a.Op == models.OpCreate && b.Op == models.OpAdd)
}

func (p platform) expressible(list models.List, step models.Step) error {
	if !isName(list.ACL) || (list.Family != models.IPv4 && list.Family != models.IPv6) {
		return fmt.Errorf("the name or family cannot be sent: %w", errors.ErrUnsupported)
	}
	if reason := p.uneditable(keyOf(list)); reason != "" {
		return fmt.Errorf("%s: %w", reason, errors.ErrUnsupported)
	}
	switch step.Op {
	case models.OpAdd, models.OpRemove:
		if !step.Entry.IsValid() || step.Entry.Family() != list.Family {
			return fmt.Errorf("%s is not an %s entry", step.Entry, list.Family)
		}
		if step.Sequence == 0 || step.Sequence > p.MaxSequence {
			return fmt.Errorf("sequence number %d is outside 1 to %d: %w", step.Sequence, p.MaxSequence, errors.ErrUnsupported)
		}
		return checkProtocol(step.Entry)
	case models.OpCreate, models.OpDelete, models.OpBind, models.OpUnbind:
		if list.Ownership != models.Dedicated {
			return fmt.Errorf("will not %s an ACL that is not ours", step.Op)
		}
		if (step.Op == models.OpBind || step.Op == models.OpUnbind) && !isName(step.Interface) {
			return fmt.Errorf("the interface name %q cannot be sent: %w", step.Interface, errors.ErrUnsupported)
		}
	default:
		return fmt.Errorf("OpenConfig cannot %s a list: %w", printable.Line(string(step.Op)), errors.ErrUnsupported)
	}
	return nil
}

// isName also refuses "*", which in a gNMI path stands for every item.
func isName(name string) bool {
	return name != "" && name != "*" && utf8.ValidString(name) && !strings.ContainsFunc(name, unicode.IsControl)
}

func (c *compiler) apply(key setKey, step models.Step) {
	c.tightens = c.tightens || step.Op == models.OpBind ||
		step.Op == models.OpAdd && step.Entry.Action == models.Deny || step.Op == models.OpRemove && step.Entry.Action == models.Permit
	switch step.Op {
	case models.OpBind:
		c.after = bind(c.after, key, step.Interface)
	case models.OpUnbind:
		for i, a := range c.after {
			if a.iface == step.Interface {
				c.after[i].ingress = without(a.ingress, []setKey{key})
			}
		}
	case models.OpCreate:
		c.set(key).create = true
	case models.OpDelete:
		*c.set(key) = setEdit{key: key, drop: true, entries: map[uint32]entryEdit{}}
	default:
		set := c.set(key)
		set.create = set.create || step.Op == models.OpAdd && slices.Contains(c.native, key)
		entries := set.entries
		e, seen := entries[step.Sequence]
		e.sequence, e.entry = step.Sequence, step.Entry
		if step.Op == models.OpRemove {
			e.used, e.entry = e.used || !seen, models.Entry{}
		}
		if entries[step.Sequence] = e; !e.used && e.entry.IsZero() {
			delete(entries, step.Sequence)
		}
	}
}

func (c *compiler) set(key setKey) *setEdit {
	for _, s := range c.sets {
		if s.key == key {
			return s
		}
	}
	c.sets = append(c.sets, &setEdit{key: key, entries: map[uint32]entryEdit{}})
	return c.sets[len(c.sets)-1]
}

// flush ends the open request.
func (c *compiler) flush() {
	r := request{tightens: c.tightens, sets: slices.DeleteFunc(c.sets, func(s *setEdit) bool { return !s.drop && !s.create && len(s.entries) == 0 })}
	var kept []attachment
	for i, a := range c.after {
		edit := portEdit{id: a.id, create: i >= len(c.before), bind: a.ingress}
		if edit.create {
			ref, listed := c.refs[a.iface]
			if edit.ref = ref; !listed {
				edit.ref = c.platform.splitName(a.iface)
			}
		} else {
			edit.bind, edit.unbind = without(a.ingress, c.before[i].ingress), without(c.before[i].ingress, a.ingress)
		}
		// The item that we made for a binding goes with the last one.
		edit.drop = len(edit.unbind) > 0 && len(a.ingress) == 0 && !a.foreign
		if len(edit.bind)+len(edit.unbind) > 0 {
			r.ports = append(r.ports, edit)
		}
		if !edit.drop && (!edit.create || len(a.ingress) > 0) {
			kept = append(kept, a)
		}
	}
	if len(r.sets)+len(r.ports) > 0 {
		c.requests = append(c.requests, r)
	}
	c.sets, c.paths, c.tightens = nil, 0, false
	c.before, c.after = kept, cloneAttachments(kept)
}

func cloneAttachments(all []attachment) []attachment {
	all = slices.Clone(all)
	for i := range all {
		all[i].ingress = slices.Clone(all[i].ingress)
	}
	return all
}

func bind(all []attachment, key setKey, iface string) []attachment {
	if slices.ContainsFunc(all, func(a attachment) bool { return a.iface == iface && slices.Contains(a.ingress, key) }) {
		return all
	}
	i := slices.IndexFunc(all, func(a attachment) bool { return a.iface == iface })
	if i < 0 {
		return append(all, attachment{id: iface, iface: iface, ingress: []setKey{key}})
	}
	all[i].ingress = append(all[i].ingress, key)
	return all
}

func without[T comparable](items, others []T) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return slices.Contains(others, item) })
}
