package junos

import (
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// config is a committed configuration, seen both ways.
type config struct {
	// written is what edits act on. It has deactivated statements and lacks
	// inherited ones.
	written *node
	// effective is what is in force.
	effective *node
	// unread says what the device would not show of it.
	unread []string
}

// filterHomes returns the places where filters of a family may stand.
func filterHomes(family models.Family) [][]string {
	homes := [][]string{{"firewall", "family", familyWord(family), "filter"}}
	if family == models.IPv4 {
		homes = append(homes, []string{"firewall", "filter"})
	}
	return homes
}

// filterPath returns where the filter stands, or else where it would be made.
func (c *config) filterPath(name string, family models.Family) []string {
	for _, root := range []*node{c.effective, c.written} {
		for _, home := range filterHomes(family) {
			if root.child(home...).child(name) != nil {
				return under(home, name)
			}
		}
	}
	return under(filterHomes(family)[0], name)
}

func (c *config) filterNames(family models.Family) []string {
	names := &node{}
	for _, root := range []*node{c.effective, c.written} {
		for _, home := range filterHomes(family) {
			for _, name := range root.words(home...) {
				if !strings.HasPrefix(name, "apply-groups") {
					names.add(name)
				}
			}
		}
	}
	return names.words()
}

// prefixListsOf groups our prefix lists by the list that they belong to. One
// whose filter has gone falls to its policy's dedicated list, so that a
// withdrawal finds it.
func (c *config) prefixListsOf(family models.Family) map[models.List][]string {
	owned := map[models.List][]string{}
	filters := c.filterNames(family)
	for _, name := range c.written.words("policy-options", "prefix-list") {
		term, r, ok := prefixListOwner(name, family)
		if !ok {
			continue
		}
		policy, _ := termOwner(term, family)
		owner := listIn(models.DedicatedName(policy, family), policy, family)
		for _, filter := range filters {
			if list := listIn(filter, policy, family); name == prefixListOf(list, term, r) {
				owner = list
			}
		}
		owned[owner] = append(owned[owner], name)
	}
	return owned
}

// termsOf returns the names of a list's terms, whether in force or only written.
func (c *config) termsOf(list models.List) []string {
	path := under(c.filterPath(list.ACL, list.Family), "term")
	names := &node{}
	for _, name := range slices.Concat(c.written.words(path...), c.effective.words(path...)) {
		if policy, ours := termOwner(name, list.Family); ours && policy == list.Policy {
			names.add(name)
		}
	}
	return names.words()
}

// installed returns what the named term holds, given its list's prefix lists. It
// fails unless all of the term is in force and exactly as we write it.
func (c *config) installed(list models.List, name string, prefixLists []string) (models.Match, sets, bool) {
	path := c.filterPath(list.ACL, list.Family)
	written := c.written.child(under(path, "term", name)...)
	if written == nil {
		return models.Match{}, nil, false
	}
	t, known := termOf(list, written)
	s, whole := c.setsIn(t)
	own := 0
	for _, prefixList := range prefixLists {
		if term, _, _ := prefixListOwner(prefixList, list.Family); term == name {
			own++
		}
	}
	sound := known && whole && len(s[sources]) > 0 && len(s) == own && !s.contradictory() &&
		c.holds(path, t.tree(s)) && (list.Ownership != models.Dedicated || c.holds(path, finalAccept(list))) &&
		catchAllBefore(c.effective.child(path...), name) == ""
	return t.match, s, sound
}

func (c *config) setsIn(t ourTerm) (sets, bool) {
	s := sets{}
	for _, r := range roles() {
		path := prefixListPath(t.prefixList(r))
		written := c.written.child(path...)
		if !written.equal(c.effective.child(path...)) {
			return nil, false
		}
		if written == nil {
			continue
		}
		prefixes, ok := prefixesOf(written, t.list.Family)
		if !ok {
			return nil, false
		}
		s[r] = prefixes
	}
	return s, true
}

// holds reports whether a filter's term is in force, and written, as wanted.
func (c *config) holds(filter []string, want *node) bool {
	path := under(filter, "term", want.word)
	return want.equal(c.written.child(path...)) && want.equal(c.effective.child(path...))
}

// prefixesOf returns a list's items, sorted. It fails on a list that is empty or
// holds anything that we would not write.
func prefixesOf(list *node, family models.Family) ([]netip.Prefix, bool) {
	prefixes := make([]netip.Prefix, 0, len(list.children))
	for _, item := range list.children {
		prefix, ok := parsePrefix(item.word)
		if !ok || item.inactive || prefix != prefix.Masked() || models.FamilyOf(prefix.Addr()) != family {
			return nil, false
		}
		prefixes = append(prefixes, prefix)
	}
	slices.SortFunc(prefixes, comparePrefixes)
	prefixes = slices.Compact(prefixes)
	return prefixes, len(prefixes) > 0 && len(prefixes) == len(list.children) && !list.inactive
}

// catchAllBefore returns a term that ends evaluation for every packet before
// the named term is reached, or the filter's end if there is no such name.
func catchAllBefore(filter *node, name string, ignored ...string) string {
	for _, term := range filter.list("term") {
		if term.word == name {
			break
		}
		goesOn := term.child("then", "next") != nil || term.child("filter") != nil
		if len(term.list("from")) == 0 && !goesOn && !slices.Contains(ignored, term.word) {
			return term.word
		}
	}
	return ""
}

// acls returns the filters of a family that are in force or hold something of ours.
func (c *config) acls(family models.Family, hits hitCounter) []models.ACL {
	owned := c.prefixListsOf(family)
	names := c.filterNames(family)
	lists := slices.SortedFunc(maps.Keys(owned), func(a, b models.List) int { return strings.Compare(a.Policy, b.Policy) })
	for _, list := range lists {
		if !slices.Contains(names, list.ACL) {
			names = append(names, list.ACL)
		}
	}
	var acls []models.ACL
	uses := c.uses(family)
	for _, name := range names {
		acl := models.ACL{Name: name, Family: family, Uses: uses[name], Passes: c.passes(name, family, 2)}
		acl.Lines = c.lines(acl, owned, hits)
		for _, term := range c.remains(acl, lists, owned) {
			policy, _ := termOwner(term, family)
			if !slices.ContainsFunc(acl.Lines, func(l models.Line) bool { return l.Text == term }) {
				acl.Lines = append(acl.Lines, models.Line{Text: term, Policy: policy})
			}
		}
		acl.Uneditable = c.uneditable(name, family)
		acls = append(acls, acl)
	}
	return acls
}

// remains returns the names of our terms that have left anything for a filter. A
// dedicated filter without a line of its policy stands for the term of its own name.
func (c *config) remains(acl models.ACL, lists []models.List, owned map[models.List][]string) []string {
	var terms []string
	for _, name := range c.written.words(under(c.filterPath(acl.Name, acl.Family), "term")...) {
		if _, ours := termOwner(name, acl.Family); ours {
			terms = append(terms, name)
		}
	}
	policy, dedicated := ownerOf(acl.Name, acl.Family)
	if dedicated && !slices.ContainsFunc(acl.Lines, func(l models.Line) bool { return l.Policy == policy }) {
		terms = append(terms, acl.Name)
	}
	for _, list := range lists {
		for _, name := range owned[list] {
			if term, _, _ := prefixListOwner(name, acl.Family); list.ACL == acl.Name {
				terms = append(terms, term)
			}
		}
	}
	return terms
}

func (c *config) uneditable(name string, family models.Family) string {
	path := c.filterPath(name, family)
	_, ours := ownerOf(name, family)
	switch filter := c.effective.child(path...); {
	case ours:
		return ""
	case filter == nil && c.written.child(path...) == nil:
		return "it does not exist"
	case filter == nil:
		return "it is deactivated"
	case len(filter.list("term")) == 0:
		return "it has no terms, and so discards everything"
	}
	return ""
}

func (c *config) lines(acl models.ACL, owned map[models.List][]string, hits hitCounter) []models.Line {
	var lines []models.Line
	for _, term := range c.effective.list(under(c.filterPath(acl.Name, acl.Family), "term")...) {
		line := models.Line{Text: term.word}
		for _, counter := range term.words("then", "count") {
			line.Matches += hits(acl, counter)
		}
		policy, ours := termOwner(term.word, acl.Family)
		if !ours {
			if _, dedicated := ownerOf(acl.Name, acl.Family); !dedicated || term.word != acl.Name+"-accept" {
				line.Cost = c.cost(term, acl.Family)
				lines = append(lines, line)
			}
			continue
		}
		line.Policy = policy
		list := listIn(acl.Name, policy, acl.Family)
		match, s, sound := c.installed(list, term.word, owned[list])
		if !sound {
			line.Cost = c.cost(term, acl.Family)
			lines = append(lines, line)
			continue
		}
		lines = slices.Grow(lines, s.size()+1)
		for _, line.Entry = range s.entries(acl.Family, match) {
			lines = append(lines, line)
			line.Matches = 0
		}
	}
	return lines
}

// cost is the product of the sizes of a term's match lists.
func (c *config) cost(term *node, family models.Family) int {
	sizes := map[string]int{}
	for _, match := range term.list("from") {
		field, byName := strings.CutSuffix(match.word, "prefix-list")
		if !byName {
			sizes[match.word] += len(match.children)
			continue
		}
		for _, list := range match.children {
			sizes[field+"address"] += len(c.prefixesIn(list.word, family))
		}
	}
	product := int64(1)
	for _, size := range sizes {
		product = min(product*int64(max(1, size)), math.MaxInt32)
	}
	return int(product)
}

func (c *config) prefixesIn(name string, family models.Family) []netip.Prefix {
	list := c.effective.child(prefixListPath(name)...)
	words := list.words()
	for _, path := range list.words("apply-path") {
		words = append(words, expand(c.effective, strings.Fields(strings.Trim(path, `"`)))...)
	}
	return slices.DeleteFunc(prefixesAmong(words), func(p netip.Prefix) bool { return models.FamilyOf(p.Addr()) != family })
}
