package yang

import (
	"cmp"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/netconf"
)

// EditXML carries out the children of an edit-config's element on n. operation is
// the one in force above them.
func (n *Node) EditXML(parent *netconf.Element, operation string) error {
	for _, e := range parent.Children {
		s := n.Child(e.Name)
		switch {
		case s == nil || s.ReadOnly:
			return unknown(e.Name, n.Schema)
		case e.Space != s.Module.Namespace:
			return &Error{"unknown-namespace", "element " + e.Name + " is not in namespace " + e.Space}
		case s.order < n.Keys:
			continue
		}
		own, err := operationOf(e)
		if err != nil {
			return err
		}
		if err := n.editChild(s, e, cmp.Or(own, operation), own != ""); err != nil {
			return err
		}
	}
	return nil
}

func operationOf(e *netconf.Element) (string, error) {
	for _, a := range e.Attributes {
		if a.Name.Local != "operation" {
			continue
		}
		if a.Name.Space != netconf.Base || !slices.Contains([]string{"merge", "replace", "create", "delete", "remove"}, a.Value) {
			return "", &Error{"bad-attribute", "bad operation attribute on " + e.Name}
		}
		return a.Value, nil
	}
	return "", nil
}

func (n *Node) editChild(s *Schema, e *netconf.Element, operation string, stated bool) error {
	key, err := keyOf(s, e)
	if err != nil {
		return err
	}
	exists := n.Find(s, key) != nil
	switch {
	case !exists && (operation == "delete" || operation == "none" && s.Keys > 0):
		return &Error{"data-missing", e.Name + " does not exist"}
	case exists && operation == "create" && stated:
		return &Error{"data-exists", e.Name + " already exists"}
	case operation == "delete" || operation == "remove":
		n.Remove(s, key)
		return nil
	case s.Kind != Interior:
		if key, err = s.fromXML(e); err == nil && operation != "none" {
			n.Edit(s, key)
		}
		return err
	}
	child := n.Edit(s, key)
	defer n.Tidy(child)
	if operation == "replace" {
		child.Nodes = nil
	}
	return child.EditXML(e, operation)
}

func keyOf(s *Schema, e *netconf.Element) (string, error) {
	if s.Many {
		return s.fromXML(e)
	}
	var keys []string
	for _, leaf := range s.Children[:s.Keys] {
		if !e.Has(leaf.Name) {
			return "", &Error{"missing-element", s.Name + " lacks its key " + leaf.Name}
		}
		key, err := leaf.fromXML(e.Child(leaf.Name))
		if err != nil {
			return "", err
		}
		keys = append(keys, key)
	}
	return Key(keys...), nil
}

// fromXML wants an identity's prefix, or the lack of one, bound to its module.
func (s *Schema) fromXML(e *netconf.Element) (string, error) {
	if s.Kind != Identity {
		return s.Canonical(e.Text)
	}
	prefix, name, qualified := strings.Cut(e.Text, ":")
	if !qualified {
		prefix, name = "", e.Text
	}
	if module := s.Identities[name]; module != nil && module.Namespace != e.Namespace(prefix) {
		return "", Invalid("identity " + e.Text + " is not in its module's namespace")
	}
	return s.Canonical(name)
}

// Select returns the part of n that the children of a subtree filter ask for, or
// nil. The result shares nodes with n.
func (n *Node) Select(filter *netconf.Element) *Node {
	part := &Node{Schema: n.Schema, Value: n.Value}
	selections, keySelected := 0, false
	for _, e := range filter.Children {
		s := n.Child(e.Name)
		if s != nil && s.Kind != Interior && e.Text != "" {
			if want, err := s.fromXML(e); err != nil || want != n.leafValue(s) {
				return nil
			}
			continue
		}
		if selections++; s == nil || e.Space != "" && e.Space != s.Module.Namespace {
			continue
		}
		keySelected = keySelected || s.order < n.Keys
		for _, c := range n.All(s.Name) {
			if kept := c.Select(e); kept != nil {
				part.Adopt(Union(part.Find(s, kept.Value), kept))
			}
		}
	}
	switch {
	case selections == 0:
		return n
	case len(part.Nodes) == 0 && !keySelected:
		return nil
	}
	return part
}

// Union returns the data of both trees. Where a leaf is in both, b's counts.
func Union(a, b *Node) *Node {
	if a == nil || b.Kind != Interior {
		return b
	}
	a = a.Fork()
	for _, c := range b.Nodes {
		a.Adopt(Union(a.Find(c.Schema, c.Value), c))
	}
	return a
}

func (n *Node) leafValue(s *Schema) string {
	if s.order < n.Keys {
		return n.KeyValues()[s.order]
	}
	return n.Text(s.Name)
}

// WriteXML prints what is below n.
func (n *Node) WriteXML(b *strings.Builder) {
	for i, key := range n.KeyValues() {
		(&Node{Schema: n.Children[i], Value: key}).writeElement(b, n.Module)
	}
	for _, c := range n.Nodes {
		c.writeElement(b, n.Module)
	}
}

func (n *Node) writeElement(b *strings.Builder, around *Module) {
	write := func(parts ...string) {
		for _, part := range parts {
			b.WriteString(part)
		}
	}
	if write("<", n.Name); n.Module != around {
		write(` xmlns="`, n.Module.Namespace, `"`)
	}
	switch module := n.Identities[n.Value]; {
	case n.Kind == Empty:
		write("/>")
		return
	case n.Kind == Interior:
		write(">")
		n.WriteXML(b)
	case module != nil:
		write(" xmlns:", module.Prefix, `="`, module.Namespace, `">`, module.Prefix, ":", n.Value)
	default:
		write(">", netconf.Escape(n.Value))
	}
	write("</", n.Name, ">")
}
