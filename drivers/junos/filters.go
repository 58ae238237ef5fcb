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
		policy, ok := prefixListOwner(name, family)
		if !ok {
			continue
		}
		owner := listIn(models.DedicatedName(policy, family), policy, family)
		for _, filter := range filters {
			if list := listIn(filter, policy, family); name == prefixListName(list, roleOf(name)) {
				owner = list
			}
		}
		owned[owner] = append(owned[owner], name)
	}
	return owned
}

// installed returns what a list holds, given its prefix lists. It fails unless
// all of the list is in force and exactly as we write it.
func (c *config) installed(list models.List, prefixLists []string) (sets, bool) {
	s := sets{}
	for _, r := range roles() {
		path := prefixListPath(prefixListName(list, r))
		written := c.written.child(path...)
		if !written.equal(c.effective.child(path...)) {
			return nil, false
		}
		if written == nil {
			continue
		}
		prefixes, ok := prefixesOf(written, list.Family)
		if !ok {
			return nil, false
		}
		s[r] = prefixes
	}
	path := c.filterPath(list.ACL, list.Family)
	for name, want := range ourTerms(list, s) {
		if !c.holds(path, name, want) {
			return nil, false
		}
	}
	sound := len(s[sources]) > 0 && len(s) == len(prefixLists) && !s.contradictory() &&
		catchAllBefore(c.effective.child(path...), termName(list)) == ""
	return s, sound
}

// holds reports whether a filter's term is in force, and written, as wanted.
func (c *config) holds(filter []string, term string, want *node) bool {
	path := under(filter, "term", term)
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

// termStatements returns the words after the name of our term.
func termStatements(list models.List, s sets) [][]string {
	var statements [][]string
	for _, r := range roles() {
		if len(s[r]) > 0 {
			statements = append(statements, under([]string{"from"}, r.match(prefixListName(list, r))...))
		}
	}
	return append(statements, []string{"then", "count", termName(list)}, []string{"then", "discard"})
}

func ourTerms(list models.List, s sets) map[string]*node {
	terms := map[string]*node{termName(list): {}}
	for _, words := range termStatements(list, s) {
		terms[termName(list)].add(words...)
	}
	if list.Ownership == models.Dedicated {
		terms[acceptName(list)] = &node{}
		terms[acceptName(list)].add("then", "accept")
	}
	return terms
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
		for _, policy := range c.owners(acl, lists) {
			if !slices.ContainsFunc(acl.Lines, func(l models.Line) bool { return l.Policy == policy }) {
				acl.Lines = append(acl.Lines, models.Line{Text: models.DedicatedName(policy, family), Policy: policy})
			}
		}
		acl.Uneditable = c.uneditable(name, family)
		acls = append(acls, acl)
	}
	return acls
}

// owners returns the policies that have left anything for a filter.
func (c *config) owners(acl models.ACL, lists []models.List) []string {
	var policies []string
	for _, name := range append(c.written.words(under(c.filterPath(acl.Name, acl.Family), "term")...), acl.Name) {
		if policy, ok := ownerOf(name, acl.Family); ok {
			policies = append(policies, policy)
		}
	}
	for _, list := range lists {
		if list.ACL == acl.Name {
			policies = append(policies, list.Policy)
		}
	}
	return policies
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
		policy, ours := ownerOf(term.word, acl.Family)
		if !ours {
			if _, dedicated := ownerOf(acl.Name, acl.Family); !dedicated || term.word != acl.Name+"-accept" {
				line.Cost = c.cost(term, acl.Family)
				lines = append(lines, line)
			}
			continue
		}
		line.Policy = policy
		list := listIn(acl.Name, policy, acl.Family)
		s, sound := c.installed(list, owned[list])
		if !sound {
			line.Cost = c.cost(term, acl.Family)
			lines = append(lines, line)
			continue
		}
		lines = slices.Grow(lines, s.size()+1)
		for _, line.Entry = range s.entries(acl.Family) {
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
