package junos

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/drivers/netconf"
)

// node is one word of the configuration as "display set" spells it, so XML, set
// commands and braces all give the same tree. A nil node is a missing one.
type node struct {
	word     string
	inactive bool
	// protected is set by "protect", under which Junos skips every edit.
	protected bool
	children  []*node
	// index speeds up long lists. It is nil or complete.
	index map[string]*node
}

const indexFrom = 16

func (n *node) child(path ...string) *node {
	for _, word := range path {
		if n == nil {
			return nil
		}
		n = n.find(word)
	}
	return n
}

func (n *node) find(word string) *node {
	if n.index != nil {
		return n.index[word]
	}
	for _, child := range n.children {
		if child.word == word {
			return child
		}
	}
	return nil
}

// list returns the children of the node at path.
func (n *node) list(path ...string) []*node {
	if n = n.child(path...); n == nil {
		return nil
	}
	return n.children
}

// words returns the words that follow path.
func (n *node) words(path ...string) []string {
	var words []string
	for _, child := range n.list(path...) {
		words = append(words, child.word)
	}
	return words
}

// add returns the node at path, making what is missing.
func (n *node) add(path ...string) *node {
	for _, word := range path {
		child := n.find(word)
		if child == nil {
			child = &node{word: word}
			n.adopt(child)
		}
		n = child
	}
	return n
}

func (n *node) adopt(child *node) {
	n.children = append(n.children, child)
	if n.index != nil {
		n.index[child.word] = child
	} else if len(n.children) > indexFrom {
		n.index = make(map[string]*node, 4*indexFrom)
		for _, c := range n.children {
			n.index[c.word] = c
		}
	}
}

// contains reports whether n or anything below it passes the test.
func (n *node) contains(test func(*node) bool) bool {
	return n != nil && (test(n) || slices.ContainsFunc(n.children, func(c *node) bool { return c.contains(test) }))
}

// protection returns the protected statement that bars an edit of path, or nil. A
// deletion is also barred by one below it.
func (n *node) protection(path []string, deletes bool) []string {
	for i := range path {
		if n = n.child(path[i]); n != nil && n.protected {
			return path[:i+1]
		}
	}
	for _, child := range n.list() {
		if deletes && child.contains(func(below *node) bool { return below.protected }) {
			return under(path, append([]string{child.word}, child.protection(nil, true)...)...)
		}
	}
	return nil
}

func isInactive(n *node) bool { return n.inactive }

// active returns the tree without its deactivated parts. It shares the rest.
func (n *node) active() *node {
	if !n.contains(isInactive) {
		return n
	}
	kept := &node{word: n.word}
	for _, child := range n.children {
		if !child.inactive {
			kept.adopt(child.active())
		}
	}
	return kept
}

// equal reports whether two trees hold the same statements, in any order.
func (n *node) equal(other *node) bool {
	if n == other || n == nil || other == nil {
		return n == other
	}
	return n.inactive == other.inactive && len(n.children) == len(other.children) &&
		!slices.ContainsFunc(n.children, func(c *node) bool { return !c.equal(other.find(c.word)) })
}

// walk visits every node below n. The path is valid only during the call.
func (n *node) walk(path []string, visit func(path []string)) {
	for _, child := range n.list() {
		below := append(path, child.word) //nolint:gocritic // siblings reuse the array
		visit(below)
		child.walk(below, visit)
	}
}

// addXML merges the children of an element of <configuration>.
func (n *node) addXML(parent *netconf.Element) {
	for e := range parent.Children("") {
		if e.Name == "name" || e.Name == "comment" {
			continue
		}
		at := n
		if keyword := keywordOf(parent.Name, e.Name); keyword != "" {
			at = at.add(keyword)
		}
		if name := e.Child("name"); name != nil {
			at = at.add(name.Text)
		} else if e.Text != "" {
			at = at.add(e.Text)
		}
		if e.Attribute("inactive") != "" {
			at.inactive = true
		}
		at.protected = at.protected || e.Attribute("protect") != ""
		at.addXML(e)
	}
}

// keywordOf returns the command line's word for an element, or "" if it has none.
func keywordOf(parent, name string) string {
	switch {
	case name == "prefix-list-item", name == "filter-name", name == "undocumented",
		name == "interface" && parent == "interfaces",
		name == "instance" && parent == "routing-instances",
		name == "vlan" && parent == "vlans",
		name == "domain" && parent == "bridge-domains",
		name == "bundle" && parent == "ieee-802.3ad":
		return ""
	}
	return strings.TrimPrefix(name, "ieee-")
}
