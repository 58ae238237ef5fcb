package junos

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// expandRanges gives each interface range's statements to its members, as "display
// inheritance" does. It does not modify root.
func expandRanges(root *node) *node {
	ranges := root.list("interfaces", "interface-range")
	if len(ranges) == 0 {
		return root
	}
	ports := &node{word: "interfaces"}
	for _, port := range root.list("interfaces") {
		if port.word != "interface-range" {
			ports.adopt(port.under(nil))
		}
	}
	for _, r := range ranges {
		shared := &node{children: slices.DeleteFunc(slices.Clone(r.children), func(n *node) bool { return strings.HasPrefix(n.word, "member") })}
		for _, name := range rangeMembers(r, ports.words()) {
			port := ports.add(name)
			*port = *port.under(shared)
		}
	}
	expanded := &node{}
	for _, child := range root.children {
		if child.word == ports.word {
			child = ports
		}
		expanded.adopt(child)
	}
	return expanded
}

// under returns a copy of n with the statements of defaults that n does not override.
func (n *node) under(defaults *node) *node {
	merged := &node{word: n.word}
	for _, child := range n.children {
		merged.adopt(child.under(defaults.child(child.word)))
	}
	for _, child := range defaults.list() {
		if overridden := n.word == "input" && len(n.children) > 0; !overridden && n.find(child.word) == nil {
			merged.adopt(child)
		}
	}
	return merged
}

// mostInRange is more ports than any chassis has.
const mostInRange = 4096

// rangeMembers returns the ports that a range names. A "*" can only match the ones
// that are known, as the configuration does not say which ports exist.
func rangeMembers(r *node, known []string) (members []string) {
	for _, member := range r.words("member") {
		for _, pattern := range spellOut(member) {
			if !strings.Contains(pattern, "*") {
				members = append(members, pattern)
				continue
			}
			for _, name := range known {
				if matches("<"+pattern+">", name) {
					members = append(members, name)
				}
			}
		}
	}
	for _, span := range r.list("member-range") {
		for _, last := range slices.Concat(span.words("to"), span.words("end-range")) {
			members = append(members, portsBetween(span.word, last, known)...)
		}
	}
	return members
}

// spellOut expands brackets, as in "ge-0/0/[1,4-6]".
func spellOut(member string) (names []string) {
	before, rest, _ := strings.Cut(member, "[")
	choices, after, found := strings.Cut(rest, "]")
	if !found {
		return []string{member}
	}
	ends := spellOut(after)
	for choice := range strings.SplitSeq(choices, ",") {
		from, to, _ := strings.Cut(choice, "-")
		low, _ := strconv.Atoi(strings.TrimSpace(from))
		high, _ := strconv.Atoi(strings.TrimSpace(to))
		for n := low; n >= low && n <= max(low, high) && len(names) < mostInRange; n++ {
			for _, end := range ends {
				names = append(names, before+strconv.Itoa(n)+end)
			}
		}
	}
	return names
}

// portsBetween takes a span within one module whole. Of one that crosses modules it
// takes both ends and the known ports between them.
func portsBetween(first, last string, known []string) (names []string) {
	module, from := first[:strings.LastIndex(first, "/")+1], first[strings.LastIndex(first, "/")+1:]
	if to, same := strings.CutPrefix(last, module); same && module != "" {
		return spellOut(fmt.Sprintf("%s[%s-%s]", module, from, to))
	}
	kind, low := portNumbers(first)
	_, high := portNumbers(last)
	for _, name := range known {
		if own, at := portNumbers(name); own == kind && slices.Compare(low, at) < 0 && slices.Compare(at, high) < 0 {
			names = append(names, name)
		}
	}
	return append(names, first, last)
}

func portNumbers(name string) (kind string, numbers []int) {
	kind, place, _ := strings.Cut(name, "-")
	for part := range strings.SplitSeq(place, "/") {
		n, _ := strconv.Atoi(part)
		numbers = append(numbers, n)
	}
	return kind, numbers
}
