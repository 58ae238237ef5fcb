package junos

import (
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// checkReferences refuses to change a prefix list that foreign configuration
// in force uses, and to delete one that even a deactivated statement names.
func (s *script) checkReferences() error {
	var err error
	for _, root := range []*node{s.effective, s.written} {
		root.walk(make([]string, 0, 16), func(path []string) {
			name := path[len(path)-1]
			deleted, touched := s.touched[name]
			if err != nil || !touched || (root != s.effective && !deleted) || slices.Equal(path, prefixListPath(name)) {
				return
			}
			if !slices.ContainsFunc(s.rewritten, func(term []string) bool { return slices.Equal(path[:min(len(path), len(term))], term) }) {
				err = fmt.Errorf("prefix list %s is ours, but %q uses it too and would be changed; remove that reference",
					name, printable.Excerpt(strings.Join(path[:len(path)-1], " "), 200))
			}
		})
	}
	return err
}

func (s *script) unbind(change models.Change) error {
	for _, step := range change.Steps {
		if step.Op != models.OpUnbind {
			continue
		}
		path, err := familyPath(step.Interface, change.List.Family)
		if err != nil {
			return err
		}
		switch {
		case s.blind || s.written.child(path...).child("filter", "input", change.List.ACL) != nil:
			s.free(path)
		case slices.Contains(inbound(s.effective.child(path...)), change.List.ACL):
			return fmt.Errorf("%s has it from a filter list or a group that we did not write; remove it there", step.Interface)
		}
	}
	return nil
}

func (s *script) free(path []string) {
	if key := strings.Join(path, " "); !s.freed[key] {
		s.emit("delete", path, "filter", "input")
		s.freed[key] = true
	}
}

// unbindInactive removes the deactivated bindings of a filter that is to go.
// Read does not show them, so no step names them.
func (s *script) unbindInactive(list models.List) {
	for _, port := range s.written.list("interfaces") {
		for _, unit := range port.list("unit") {
			path := []string{"interfaces", port.word, "unit", unit.word, "family", familyWord(list.Family)}
			if binding := under(path, "filter", "input", list.ACL); s.written.child(binding...) != nil && s.effective.child(binding...) == nil {
				s.free(path)
			}
		}
	}
}

func (s *script) bind(change models.Change) error {
	for _, step := range change.Steps {
		if step.Op != models.OpBind {
			continue
		}
		path, err := familyPath(step.Interface, change.List.Family)
		if err != nil {
			return err
		}
		if len(change.After.Entries) == 0 {
			return fmt.Errorf("it would not exist, so it cannot be bound to %s", step.Interface)
		}
		if err := s.checkBinding(change.List, step.Interface, path); err != nil {
			return err
		}
		filter := s.written.child(path...).child("filter")
		if filter.child("input").contains(isInactive) {
			s.free(path)
		}
		if s.freed[strings.Join(path, " ")] || s.effective.child(path...).child("filter", "input", change.List.ACL) == nil {
			s.emit("set", path, "filter", "input", change.List.ACL)
		}
	}
	return nil
}

// checkBinding looks at deactivated statements too, since "set" would overwrite them.
func (s *script) checkBinding(list models.List, unit string, path []string) error {
	if s.blind {
		return nil
	}
	effective, written := s.effective.child(path...), s.written.child(path...)
	if effective == nil {
		return fmt.Errorf("%s has no family %s, and binding a filter would turn it on; leave %s out of the policy there",
			unit, familyWord(list.Family), list.Family)
	}
	if filter := written.child("filter"); filter != nil && filter.inactive {
		return fmt.Errorf("the filter statement of %s is deactivated; activate or delete it", unit)
	}
	for _, bound := range slices.Concat(inbound(effective), inbound(written)) {
		if freed := s.freed[strings.Join(path, " ")] && written.child("filter", "input", bound) != nil; !freed && bound != list.ACL {
			return fmt.Errorf("%s already has the input filter %q; use a section of that filter", unit, bound)
		}
	}
	return nil
}
