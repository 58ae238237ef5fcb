package junos

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"
)

// heir is the part of a configuration group that corresponds to some node.
type heir struct {
	group   string
	node    *node
	applied bool
}

// effective returns what is in force: interface ranges and groups merged in,
// inactive statements out. An interface's own statements win over its ranges', and
// those over a group's.
func effective(root *node) *node {
	var groups []heir
	for _, group := range root.all("groups") {
		if !group.inactive {
			groups = append(groups, heir{group: group.value, node: rebased(group, root.statement)})
		}
	}
	// A range may apply groups, and a group may hold ranges.
	return expandRanges(inherit(expandRanges(root), groups))
}

// rebased returns those of n's statements that s has too, in s's positions.
func rebased(n *node, s *statement) *node {
	moved := &node{statement: s}
	for _, c := range n.nodes {
		copied := *c
		if copied.statement = s.child(func(other *statement) bool { return other.name == c.name }); copied.statement != nil {
			moved.put(&copied)
		}
	}
	return moved
}

// adopt gives n a bare copy of c, unless it has c's like or a statement that
// excludes it.
func (n *node) adopt(c *node) {
	excluded := c.exclusive && slices.ContainsFunc(n.nodes, func(own *node) bool { return own.exclusive })
	if at, found := n.locate(c); !found && !excluded && !c.inactive {
		n.nodes = slices.Insert(n.nodes, at, &node{statement: c.statement, value: c.value, prefix: c.prefix})
	}
}

func inherit(n *node, groups []heir) *node {
	if len(n.nodes) == 0 && len(groups) == 0 {
		return n
	}
	merged := n.bare()
	merged.nodes = slices.Clone(n.nodes)
	// Groups applied here come before those applied above, in the order named.
	named := slices.DeleteFunc(slices.Clone(n.all("apply-groups")), func(c *node) bool { return c.inactive })
	rank := func(g heir) int {
		if i := slices.IndexFunc(named, func(c *node) bool { return c.value == g.group }); i >= 0 {
			return i
		}
		return len(named)
	}
	slices.SortStableFunc(groups, func(a, b heir) int { return rank(a) - rank(b) })
	for i := range groups {
		g := &groups[i]
		if g.applied = (g.applied || rank(*g) < len(named)) && withKey(n.all("apply-groups-except"), g.group) == nil; !g.applied {
			continue
		}
		for _, c := range g.node.nodes {
			if !isWildcard(c.value) {
				merged.adopt(c)
			}
		}
	}
	merged.nodes = slices.DeleteFunc(merged.nodes, func(c *node) bool {
		return c.inactive || c.name == "groups" || strings.HasPrefix(c.name, "apply-groups")
	})
	for i, c := range merged.nodes {
		merged.nodes[i] = inherit(c, counterparts(c, groups))
	}
	return merged
}

func counterparts(n *node, groups []heir) []heir {
	var below []heir
	for _, g := range groups {
		if twin := g.node.find(n); twin != nil && !twin.inactive {
			below = append(below, heir{g.group, twin, g.applied})
		}
		if n.kind == list {
			for _, c := range g.node.all(n.name) {
				if isWildcard(c.value) && matchesWord(c.value, n.value) {
					below = append(below, heir{g.group, c, g.applied})
				}
			}
		}
	}
	return below
}

// matchesWord compares a word with another, or with a pattern such as <xe-*>.
func matchesWord(pattern, word string) bool {
	if !isWildcard(pattern) {
		return pattern == word
	}
	matched, _ := path.Match(unslash(pattern[1:len(pattern)-1]), unslash(word)) // A bad pattern matches nothing.
	return matched
}

// unslash lets a star match the slashes in interface names and prefixes.
func unslash(text string) string { return strings.ReplaceAll(text, "/", "|") }

// expandRanges gives each member of an interface range the range's statements. Of
// two ranges the first wins.
func expandRanges(root *node) *node {
	old := root.first("interfaces")
	if len(old.all("interface-range")) == 0 {
		return root
	}
	interfaces, expanded := old.clone(), root.bare()
	ranges := slices.Clone(interfaces.all("interface-range"))
	interfaces.drop(&node{statement: ranges[0].statement})
	s := interfaces.child(func(c *statement) bool { return c.hidden })
	for _, r := range ranges {
		if r.inactive {
			continue
		}
		for _, name := range membersOf(r, interfaces.all("interface")) {
			underlay(interfaces.put(&node{statement: s, value: name}), rebased(r, s))
		}
	}
	expanded.nodes = slices.Clone(root.nodes)
	expanded.nodes[slices.Index(root.nodes, old)] = interfaces
	return expanded
}

func underlay(n, under *node) {
	for _, c := range under.nodes {
		if n.adopt(c); !c.inactive && n.find(c) != nil {
			underlay(n.find(c), c)
		}
	}
}

// membersOf spells out a range's members. A star stands for configured ports only.
func membersOf(r *node, configured []*node) (names []string) {
	for _, member := range r.all("member") {
		switch {
		case member.inactive:
		case strings.Contains(member.value, "*"):
			for _, iface := range configured {
				if matchesWord("<"+member.value+">", iface.value) {
					names = append(names, iface.value)
				}
			}
		default:
			names = append(names, spellOut(member.value)...)
		}
	}
	for _, span := range r.all("member-range") {
		slot, last := strings.LastIndexByte(span.value, '/')+1, span.text("to")
		if !span.inactive && strings.HasPrefix(last, span.value[:slot]) {
			names = append(names, spellOut(span.value[:slot]+"["+span.value[slot:]+"-"+last[slot:]+"]")...)
		}
	}
	return names
}

// spellOut expands brackets, as in xe-0/0/[0-3,7].
func spellOut(pattern string) (names []string) {
	before, rest, found := strings.Cut(pattern, "[")
	if !found {
		return []string{pattern}
	}
	inside, after, _ := strings.Cut(rest, "]")
	for part := range strings.SplitSeq(inside, ",") {
		first, last, _ := strings.Cut(part, "-")
		low, _ := strconv.ParseUint(first, 10, 8) // Too large a number is the largest.
		high, _ := strconv.ParseUint(cmp.Or(last, first), 10, 8)
		for n := low; n <= high; n++ {
			names = append(names, spellOut(before+strconv.FormatUint(n, 10)+after)...)
		}
	}
	return names
}
