package junos

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// Render returns the commands for "load set" that make the changes. Knowing no
// device, it takes Change.Before on trust and looks for an IPv4 filter under
// "firewall family inet"; [RenderSaved] does neither.
func Render(changes []models.Change) ([]string, error) { return render(nil, changes) }

// RenderSaved is like [Render] for the configuration in saved, which it reads as
// [Parse] does. It refuses what a live device's driver would refuse.
func RenderSaved(saved string, changes []models.Change) ([]string, error) {
	seen, err := parseSaved(saved)
	if err != nil {
		return nil, err
	}
	return render(seen.config, changes)
}

// script gathers the commands of one commit. Their order matters only to the
// candidate, since none takes effect before the commit.
type script struct {
	*config
	// blind is set when config is only what the changes say of the device.
	blind bool
	lines []string
	err   error
	// touched holds the prefix lists that change, and true for those that go.
	touched map[string]bool
	// rewritten are the paths of the terms whose references are ours to change.
	rewritten [][]string
	// freed are the family paths whose filter has been unbound.
	freed map[string]bool
}

func render(c *config, changes []models.Change) ([]string, error) {
	if err := matchSupport().CheckChanges(changes); err != nil {
		return nil, err
	}
	s := &script{config: c, blind: c == nil, touched: map[string]bool{}, freed: map[string]bool{}}
	if s.blind {
		s.config = assumed(changes)
	}
	// One list may take an interface over from another, so unbinding comes first.
	for _, pass := range []func(models.Change) error{validate, s.unbind, s.edit, s.bind} {
		for _, change := range changes {
			if err := cmp.Or(pass(change), s.err); err != nil {
				return nil, fmt.Errorf("filter %s: %w", printable.Excerpt(change.List.ACL, 80), err)
			}
		}
	}
	if err := s.checkReferences(); err != nil {
		return nil, err
	}
	return s.lines, nil
}

// assumed returns the configuration that the changes start from.
func assumed(changes []models.Change) *config {
	root := &node{}
	for _, change := range changes {
		list := change.List
		before, err := servicesOf(list, change.Before.Entries)
		if _, deleted := stepOf(change, models.OpDelete); err != nil || (len(before) == 0 && !deleted) {
			continue
		}
		if len(before) == 0 {
			before[models.Match{}] = sets{}
		}
		terms := root.add(under(filterHomes(list.Family)[0], list.ACL, "term")...)
		for _, match := range before.matches() {
			t := ourTerm{list, match}
			root.add(prefixListPath(t.prefixList(sources))...)
			for _, r := range roles() {
				for _, prefix := range before[match][r] {
					root.add(prefixListPath(t.prefixList(r))...).add(prefix.String())
				}
			}
			terms.graft(t.tree(before[match]))
		}
		if list.Ownership == models.Dedicated {
			terms.graft(finalAccept(list))
		}
	}
	return &config{written: root, effective: root}
}

func validate(change models.Change) error {
	list := change.List
	switch {
	case list.Family != models.IPv4 && list.Family != models.IPv6:
		return fmt.Errorf("unknown family %q", list.Family)
	case !isPlain(list.Policy, "-") || len(acceptName(list)) > maxName:
		return fmt.Errorf("policy %q: want a short name of letters, digits and hyphens", list.Policy)
	case list != listIn(list.ACL, list.Policy, list.Family):
		return fmt.Errorf("a dedicated filter, and no other, is named %s", termName(list))
	}
	for _, step := range change.Steps {
		switch step.Op {
		case models.OpCreate, models.OpDelete, models.OpAdd, models.OpRemove:
		case models.OpBind, models.OpUnbind:
			if list.Ownership != models.Dedicated {
				return errors.New("the bindings of the operator's filter are not ours to change")
			}
		default:
			return fmt.Errorf("step %q: %w", step.Op, errors.ErrUnsupported)
		}
	}
	return nil
}

func stepOf(change models.Change, op models.Op) (models.Step, bool) {
	at := slices.IndexFunc(change.Steps, func(step models.Step) bool { return step.Op == op })
	if at < 0 {
		return models.Step{}, false
	}
	return change.Steps[at], true
}

func (s *script) emit(verb string, path []string, words ...string) {
	line, err := statement(verb, under(path, words...)...)
	s.lines, s.err = append(s.lines, line), cmp.Or(s.err, err, s.checkUnprotected(verb, under(path, words...)))
}

func (s *script) checkUnprotected(verb string, path []string) error {
	if at := s.written.protection(path, verb == "delete"); at != nil {
		return fmt.Errorf(`%q is under "protect", so the router would skip the change; lift that with "unprotect"`, printable.Excerpt(strings.Join(at, " "), 200))
	}
	return nil
}

// remove deletes a statement if it is there.
func (s *script) remove(path []string, words ...string) {
	if s.written.child(path...).child(words...) != nil {
		s.emit("delete", path, words...)
	}
}

func (s *script) edit(change models.Change) error {
	list := change.List
	after, err := servicesOf(list, change.After.Entries)
	if err != nil {
		return err
	}
	path := s.filterPath(list.ACL, list.Family)
	for _, name := range s.termsOf(list) {
		s.rewritten = append(s.rewritten, under(path, "term", name))
	}
	prefixLists := s.prefixListsOf(list.Family)[list]
	create, creates := stepOf(change, models.OpCreate)
	_, deletes := stepOf(change, models.OpDelete)
	switch {
	case len(after) == 0 && len(change.Before.Entries) == 0 && !deletes:
		return nil
	case len(after) == 0:
		// The term goes with its last prefix; left without one, it might match all.
		s.delete(list, path, prefixLists)
		return nil
	case creates:
		return s.create(list, path, prefixLists, after, create.Ahead)
	}
	current, sound := s.servicesIn(list, prefixLists)
	before, _ := servicesOf(list, change.Before.Entries) // What no terms can hold equals nothing.
	if !sound || !slices.Equal(current.matches(), after.matches()) || (!current.equal(after) && !current.equal(before)) {
		return errors.New("our term is not as the plan found it; plan again")
	}
	for _, match := range after.matches() {
		s.update(ourTerm{list, match}, path, current[match], after[match])
	}
	return nil
}

// servicesIn returns what a list holds, and fails if any of its terms is damaged.
func (s *script) servicesIn(list models.List, prefixLists []string) (services, bool) {
	all := services{}
	for _, name := range s.termsOf(list) {
		match, held, sound := s.installed(list, name, prefixLists)
		if !sound {
			return nil, false
		}
		all[match] = held
	}
	return all, true
}

func (s *script) removeTerms(list models.List, path []string) {
	for _, name := range s.termsOf(list) {
		s.remove(path, "term", name)
	}
}

func (s *script) delete(list models.List, path, prefixLists []string) {
	if list.Ownership == models.Dedicated {
		s.unbindInactive(list)
		s.remove(path)
	} else {
		s.removeTerms(list, path)
	}
	for _, name := range prefixLists {
		s.remove(prefixListPath(name))
		s.touched[name] = true
	}
}

func (s *script) create(list models.List, path, prefixLists []string, after services, ahead string) error {
	// A sound final accept keeps its place, or terms behind it would come to life.
	accepts := list.Ownership == models.Dedicated && s.holds(path, finalAccept(list))
	if accepts && ahead == "" {
		ahead = acceptName(list)
	}
	insert, err := s.place(list, path, ahead)
	if err != nil {
		return err
	}
	s.refill(list, prefixLists, after)
	s.removeTerms(list, path)
	for _, match := range after.matches() {
		t := ourTerm{list, match}
		for _, words := range t.statements(after[match]) {
			s.emit("set", under(path, "term", t.name()), words...)
		}
		if insert {
			s.emit("insert", path, "term", t.name(), "before", "term", ahead)
		}
	}
	if list.Ownership == models.Dedicated && !accepts {
		s.remove(path, "term", acceptName(list))
		s.emit("set", path, "term", acceptName(list), "then", "accept")
		if filter := s.written.child(path...); filter != nil && filter.inactive {
			s.emit("activate", path)
		}
	}
	return nil
}

// refill leaves just the prefix lists that after needs, with the fewest edits.
func (s *script) refill(list models.List, prefixLists []string, after services) {
	var needed []string
	wanted, kept := map[string][]netip.Prefix{}, map[string][]netip.Prefix{}
	for _, match := range after.matches() {
		for _, r := range roles() {
			name := ourTerm{list, match}.prefixList(r)
			needed, wanted[name] = append(needed, name), after[match][r]
		}
	}
	for _, name := range prefixLists {
		if prefixes, ok := prefixesOf(s.written.child(prefixListPath(name)...), list.Family); ok && len(wanted[name]) > 0 {
			kept[name] = prefixes
			continue
		}
		// "set" merges, so a list that cannot be mended by its items goes first.
		s.remove(prefixListPath(name))
		s.touched[name] = true
	}
	for _, name := range needed {
		s.editPrefixList(name, kept[name], wanted[name])
	}
}

// place checks that our term would be in force and reached, and reports whether
// it must be moved there. A new term is appended to the written ones.
func (s *script) place(list models.List, path []string, ahead string) (insert bool, err error) {
	if s.blind {
		return ahead != "", nil
	}
	for _, parents := range [][]string{path[:len(path)-1], {"policy-options"}} {
		for i := range parents {
			if at := s.written.child(parents[:i+1]...); at != nil && at.inactive {
				return false, fmt.Errorf("%q is deactivated; activate it first", strings.Join(parents[:i+1], " "))
			}
		}
	}
	if reason := s.uneditable(list.ACL, list.Family); reason != "" {
		return false, fmt.Errorf("no term can be added: %s", reason)
	}
	filter, written := s.effective.child(path...), s.written.child(path...)
	firstInherited := ""
	if at := slices.IndexFunc(filter.list("term"), func(t *node) bool { return written.child("term", t.word) == nil }); at >= 0 {
		firstInherited = filter.list("term")[at].word
	}
	insert = ahead != "" && ahead != firstInherited
	if insert && written.child("term", ahead) == nil {
		return false, fmt.Errorf("term %q is missing or inherited, so ours cannot stand ahead of it", ahead)
	}
	if term := catchAllBefore(filter, cmp.Or(ahead, firstInherited), append(s.termsOf(list), acceptName(list))...); term != "" {
		return false, fmt.Errorf("our term would stand after term %q, which takes every packet", term)
	}
	return insert, nil
}

func (s *script) update(t ourTerm, path []string, current, after sets) {
	from := under(path, "term", t.name(), "from")
	for _, r := range roles() {
		name := t.prefixList(r)
		if len(after[r]) == 0 && len(current[r]) > 0 {
			s.emit("delete", from, r.match(name)[:2]...)
			s.emit("delete", prefixListPath(name))
			s.touched[name] = true
			continue
		}
		s.editPrefixList(name, current[r], after[r])
		if len(after[r]) > 0 && len(current[r]) == 0 {
			s.emit("set", from, r.match(name)...)
		}
	}
}

func (s *script) editPrefixList(name string, current, after []netip.Prefix) {
	for _, edit := range []struct {
		verb     string
		prefixes []netip.Prefix
	}{{"set", without(after, current)}, {"delete", without(current, after)}} {
		start, err := statement(edit.verb, prefixListPath(name)...)
		if s.err = cmp.Or(s.err, err); len(edit.prefixes) > 0 {
			s.err = cmp.Or(s.err, s.checkUnprotected(edit.verb, prefixListPath(name)))
		}
		for _, prefix := range edit.prefixes {
			s.lines = append(s.lines, start+" "+prefix.String())
			s.touched[name] = false
		}
	}
}
