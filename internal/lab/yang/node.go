package yang

import (
	"cmp"
	"slices"
	"strings"
)

const keySeparator = "\x00"

// Node is data. Trees share what they have not changed, so a tree may be edited
// only from a root that [New] or [Node.Fork] returned. The methods that read
// accept a nil Node.
type Node struct {
	*Schema
	// Value is a leaf's value, or a list entry's keys, which are not among Nodes.
	Value string
	// Nodes are in the order of the schema, and then of their keys.
	Nodes []*Node
	owner *byte
}

// New returns an empty tree.
func New(s *Schema, keys ...string) *Node {
	return &Node{Schema: s, Value: Key(keys...), owner: new(byte)}
}

// Fork returns a tree that can be edited without changing n. n itself must not
// be edited afterwards.
func (n *Node) Fork() *Node { return n.copyFor(new(byte)) }

func (n *Node) copyFor(owner *byte) *Node {
	return &Node{n.Schema, n.Value, slices.Clone(n.Nodes), owner}
}

// Key joins the keys of a list entry.
func Key(keys ...string) string { return strings.Join(keys, keySeparator) }

// KeyValues returns a list entry's keys.
func (n *Node) KeyValues() []string {
	if n.Keys == 0 {
		return nil
	}
	return strings.SplitN(n.Value, keySeparator, n.Keys)
}

// locate puts shorter keys first, which orders numbers by value.
func (n *Node) locate(s *Schema, key string) (int, bool) {
	return slices.BinarySearchFunc(n.Nodes, s, func(c *Node, s *Schema) int {
		if c.order != s.order || !s.repeats() {
			return c.order - s.order
		}
		return cmp.Or(len(c.Value)-len(key), strings.Compare(c.Value, key))
	})
}

// Find returns a child, or nil. key matters in lists only.
func (n *Node) Find(s *Schema, key string) *Node {
	if n != nil {
		if i, found := n.locate(s, key); found {
			return n.Nodes[i]
		}
	}
	return nil
}

// Edit returns a child that may be changed, creating it if need be. For a leaf,
// key is its new value.
func (n *Node) Edit(s *Schema, key string) *Node {
	i, found := n.locate(s, key)
	if !found {
		n.Nodes = slices.Insert(n.Nodes, i, &Node{Schema: s, owner: n.owner})
	} else if n.Nodes[i].owner != n.owner {
		n.Nodes[i] = n.Nodes[i].copyFor(n.owner)
	}
	n.Nodes[i].Value = key
	return n.Nodes[i]
}

// Adopt adds a child that belongs to another tree, or replaces its like.
func (n *Node) Adopt(child *Node) {
	last := len(n.Nodes) - 1
	if last >= 0 && n.Nodes[last].order < child.order {
		n.Nodes = append(n.Nodes, child)
	} else if i, found := n.locate(child.Schema, child.Value); found {
		n.Nodes[i] = child
	} else {
		n.Nodes = slices.Insert(n.Nodes, i, child)
	}
}

// Remove deletes a child, and reports whether there was one.
func (n *Node) Remove(s *Schema, key string) bool {
	i, found := n.locate(s, key)
	if found {
		n.Nodes = slices.Delete(n.Nodes, i, i+1)
	}
	return found
}

// Prune deletes every node of that name below n. The tree must share nothing above
// those nodes with another.
func (n *Node) Prune(name string) {
	if n != nil && len(n.Nodes) > 0 {
		n.Nodes = slices.DeleteFunc(n.Nodes, func(c *Node) bool { return c.Name == name })
		for _, c := range n.Nodes {
			c.Prune(name)
		}
	}
}

// Tidy deletes a child that is an empty container.
func (n *Node) Tidy(child *Node) {
	if child.Kind == Interior && child.Keys == 0 && len(child.Nodes) == 0 {
		n.Remove(child.Schema, "")
	}
}

// Put creates the nodes on a path such as "a/b/c" and returns the last. values
// are the keys of the lists on the way and then the value of a final leaf. The
// path must be in the schema.
func (n *Node) Put(path string, values ...string) *Node {
	for name := range strings.SplitSeq(path, "/") {
		s := n.Child(name)
		take := s.Keys
		if s.Kind != Interior {
			take = len(values)
		}
		n, values = n.Edit(s, Key(values[:take]...)), values[take:]
	}
	return n
}

// Get returns the node at the end of a path, or nil.
func (n *Node) Get(path string, keys ...string) *Node {
	for name := range strings.SplitSeq(path, "/") {
		if n == nil || n.Child(name) == nil {
			return nil
		}
		s := n.Child(name)
		n, keys = n.Find(s, Key(keys[:s.Keys]...)), keys[s.Keys:]
	}
	return n
}

// Text returns the value of the leaf at the end of a path, or "".
func (n *Node) Text(path string) string {
	if leaf := n.Get(path); leaf != nil {
		return leaf.Value
	}
	return ""
}

// All returns the entries of the list at the end of a path of containers.
func (n *Node) All(path string) []*Node {
	if i := strings.LastIndexByte(path, '/'); i >= 0 {
		n, path = n.Get(path[:i]), path[i+1:]
	}
	if n == nil || n.Child(path) == nil {
		return nil
	}
	s := n.Child(path)
	from, _ := n.locate(s, "")
	to := from
	for to < len(n.Nodes) && n.Nodes[to].Schema == s {
		to++
	}
	return n.Nodes[from:to:to]
}

// Equal reports whether two trees hold the same data.
func (n *Node) Equal(other *Node) bool {
	if n == nil || other == nil || n == other {
		return n == other
	}
	return n.Schema == other.Schema && n.Value == other.Value && slices.EqualFunc(n.Nodes, other.Nodes, (*Node).Equal)
}

// Share saves memory by making n use the parts of like that equal its own.
// Neither may be edited afterwards, but for their forks.
func (n *Node) Share(like *Node) {
	for i, c := range n.Nodes {
		if twin := like.Find(c.Schema, c.Value); c.Equal(twin) {
			n.Nodes[i] = twin
		} else if twin != nil {
			c.Share(twin)
		}
	}
}
