package junos

import (
	"cmp"
	"net/netip"
	"slices"
	"sort"
)

// node is a statement in a configuration. Its reading methods accept nil.
type node struct {
	*statement
	// value is a list entry's key or a leaf's value.
	value  string
	prefix netip.Prefix
	marks
	// nodes are grouped in the order of the schema.
	nodes []*node
}

// marks are set by commands of their own.
type marks struct {
	inactive, protected bool
}

// bare returns a copy of n with nothing below it.
func (n *node) bare() *node {
	return &node{statement: n.statement, value: n.value, prefix: n.prefix, marks: n.marks}
}

// text returns the value at the end of a path of names, or "".
func (n *node) text(names ...string) string {
	if found := n.first(names...); found != nil {
		return found.value
	}
	return ""
}

// newNode reports false if the statement does not take that value.
func newNode(s *statement, value string) (*node, bool) {
	n := &node{statement: s, value: value}
	if s.kind == prefixList {
		var ok bool
		if n.prefix, ok = parsePrefix(value); !ok {
			return nil, false
		}
		n.value = n.prefix.String()
	}
	return n, s.check == nil || s.check(value)
}

// span returns the range of children that are of one statement.
func (n *node) span(order int) (from, to int) {
	from = sort.Search(len(n.nodes), func(i int) bool { return n.nodes[i].order >= order })
	return from, sort.Search(len(n.nodes), func(i int) bool { return n.nodes[i].order > order })
}

// locate returns where the child like probe is, or would go.
func (n *node) locate(probe *node) (int, bool) {
	from, to := n.span(probe.order)
	switch {
	case !probe.repeats():
		return from, from < to
	case probe.kind == prefixList:
		i, found := slices.BinarySearchFunc(n.nodes[from:to], probe.prefix, func(c *node, p netip.Prefix) int {
			return cmp.Or(c.prefix.Addr().Compare(p.Addr()), cmp.Compare(c.prefix.Bits(), p.Bits()))
		})
		return from + i, found
	}
	if i := slices.IndexFunc(n.nodes[from:to], func(c *node) bool { return c.value == probe.value }); i >= 0 {
		return from + i, true
	}
	return to, false
}

func (n *node) find(probe *node) *node {
	if n != nil {
		if i, found := n.locate(probe); found {
			return n.nodes[i]
		}
	}
	return nil
}

// put returns the child like probe, which is probe itself if there was none. A
// new list entry goes last.
func (n *node) put(probe *node) *node {
	if probe.exclusive {
		n.nodes = slices.DeleteFunc(n.nodes, func(c *node) bool { return c.exclusive && c.order != probe.order })
	}
	i, found := n.locate(probe)
	if !found {
		n.nodes = slices.Insert(n.nodes, i, probe)
	}
	n.nodes[i].value = probe.value
	return n.nodes[i]
}

// drop deletes the child like probe, or with no value, all of its statement.
func (n *node) drop(probe *node) bool {
	from, to := n.span(probe.order)
	if probe.repeats() && probe.value != "" {
		i, found := n.locate(probe)
		if from, to = i, i; found {
			to++
		}
	}
	n.nodes = slices.Delete(n.nodes, from, to)
	return from < to
}

// tidy deletes a child that is an empty container.
func (n *node) tidy(child *node) {
	if child.kind == container && len(child.nodes) == 0 {
		n.drop(child)
	}
}

// move puts a child before or after its sibling with the key anchor.
func (n *node) move(probe *node, after bool, anchor string) bool {
	moved, other := n.find(probe), n.find(&node{statement: probe.statement, value: anchor})
	if moved == nil || other == nil || probe.kind == prefixList {
		return false
	}
	if moved != other {
		n.drop(moved)
		i, _ := n.locate(other)
		if after {
			i++
		}
		n.nodes = slices.Insert(n.nodes, i, moved)
	}
	return true
}

// all returns the statements at the end of a path of names.
func (n *node) all(names ...string) []*node {
	if n == nil {
		return nil
	}
	s := n.child(func(c *statement) bool { return c.name == names[0] })
	if s == nil {
		return nil
	}
	from, to := n.span(s.order)
	if len(names) == 1 {
		return n.nodes[from:to:to]
	}
	var found []*node
	for _, c := range n.nodes[from:to] {
		found = append(found, c.all(names[1:]...)...)
	}
	return found
}

func (n *node) first(names ...string) *node {
	if all := n.all(names...); len(all) > 0 {
		return all[0]
	}
	return nil
}

func withKey(nodes []*node, key string) *node {
	if i := slices.IndexFunc(nodes, func(n *node) bool { return n.value == key }); i >= 0 {
		return nodes[i]
	}
	return nil
}

func (n *node) clone() *node {
	copied := *n
	copied.nodes = nil
	if len(n.nodes) > 0 {
		copied.nodes = make([]*node, len(n.nodes))
		for i, c := range n.nodes {
			copied.nodes[i] = c.clone()
		}
	}
	return &copied
}

func (n *node) equal(other *node) bool {
	return n == other || n.order == other.order && n.value == other.value && n.marks == other.marks &&
		slices.EqualFunc(n.nodes, other.nodes, (*node).equal)
}
