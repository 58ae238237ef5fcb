// Package yang is a small tree of modelled data, with the XML and JSON encodings
// that NETCONF and gNMI use. It refuses whatever its schema does not have.
package yang

import (
	"slices"
	"strconv"
	"strings"
)

// Module is a YANG module.
type Module struct{ Name, Prefix, Namespace string }

// Kind is how a leaf's value is encoded.
type Kind int

// The kinds. A node that is no leaf is Interior.
const (
	Interior Kind = iota
	String
	// Number has up to 32 bits; Counter has 64, and so is a string in RFC 7951.
	Number
	Counter
	Boolean
	Empty
	// Identity is held without its prefix. It may also be a number.
	Identity
)

// Schema is a container, a list or a leaf.
type Schema struct {
	Name string
	Kind Kind
	// Module is the parent's unless set.
	Module *Module
	// Keys counts the first children that are a list's keys.
	Keys     int
	Children []*Schema
	// Many makes a leaf a leaf-list.
	Many bool
	// ReadOnly nodes refuse edits.
	ReadOnly bool
	// Check, if set, accepts a value.
	Check      func(string) bool
	Identities map[string]*Module
	order      int
}

// Container returns a container. Nil children are left out.
func Container(name string, children ...*Schema) *Schema {
	s := &Schema{Name: name, Children: slices.DeleteFunc(children, func(c *Schema) bool { return c == nil })}
	for i, c := range s.Children {
		c.order = i
	}
	return s
}

// List returns a list whose first children are its keys.
func List(name string, keys int, children ...*Schema) *Schema {
	s := Container(name, children...)
	s.Keys = keys
	return s
}

// Leaf returns a leaf.
func Leaf(name string, kind Kind) *Schema { return &Schema{Name: name, Kind: kind} }

// Leaves returns a leaf of one kind for each word of names.
func Leaves(kind Kind, names string) []*Schema {
	var leaves []*Schema
	for name := range strings.FieldsSeq(names) {
		leaves = append(leaves, Leaf(name, kind))
	}
	return leaves
}

// Checked returns a string leaf that takes only what check accepts.
func Checked(name string, check func(string) bool) *Schema {
	return &Schema{Name: name, Kind: String, Check: check}
}

// In puts s, and what is below it and in no module yet, in a module.
func (s *Schema) In(module *Module) *Schema {
	if s.Module == nil {
		s.Module = module
		for _, c := range s.Children {
			c.In(module)
		}
	}
	return s
}

// Add appends a child, and returns it.
func (s *Schema) Add(child *Schema) *Schema {
	child.order, s.Children = len(s.Children), append(s.Children, child)
	return child
}

// Fixed makes s read-only.
func (s *Schema) Fixed() *Schema {
	s.ReadOnly = true
	return s
}

// repeats reports whether s is a list or a leaf-list.
func (s *Schema) repeats() bool { return s.Keys > 0 || s.Many }

// Child returns the child of that name, or nil.
func (s *Schema) Child(name string) *Schema {
	for _, c := range s.Children {
		if c.Name == name {
			return c
		}
	}
	return nil
}

// Error is a request that the model does not allow.
type Error struct {
	// Tag is the NETCONF error-tag.
	Tag, Message string
}

func (e *Error) Error() string { return e.Message }

// Invalid returns an error with the tag invalid-value.
func Invalid(message string) error { return &Error{"invalid-value", message} }

func unknown(name string, parent *Schema) error {
	return &Error{"unknown-element", "unknown element " + strconv.Quote(name) + " in /" + parent.Name}
}

// Canonical checks a value as it comes in a path or in JSON, where an identity
// may start with its module's name.
func (s *Schema) Canonical(value string) (string, error) {
	ok := true
	switch s.Kind {
	case Number, Counter:
		n, err := strconv.ParseUint(value, 10, 64)
		if ok = err == nil && (s.Kind == Counter || n < 1<<32); ok && value[0] == '0' {
			value = strconv.FormatUint(n, 10)
		}
	case Boolean:
		ok = value == "true" || value == "false"
	case Empty:
		ok = value == ""
	case Identity:
		if module, name, qualified := strings.Cut(value, ":"); qualified && s.Identities[name] != nil && s.Identities[name].Name == module {
			value = name
		}
		ok = s.Identities[value] != nil || s.Check != nil && s.Check(value)
	}
	if !ok || s.Kind != Identity && s.Check != nil && !s.Check(value) {
		return "", Invalid(strconv.Quote(value) + " is not a valid value for " + s.Name)
	}
	return value, nil
}
