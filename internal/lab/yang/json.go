package yang

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
)

// JSON is a dialect of JSON.
type JSON int

// The dialects.
const (
	// Plain is written without module names, and read with or without.
	Plain JSON = iota
	// IETF is RFC 7951. Reading it needs a module's name wherever that does.
	IETF
)

// MergeJSON merges a document into n, which it is the value of.
func (n *Node) MergeJSON(document []byte, dialect JSON) error {
	decoder := json.NewDecoder(bytes.NewReader(document))
	decoder.UseNumber()
	var value any
	if err := decoder.Decode(&value); err != nil {
		return Invalid("bad JSON: " + err.Error())
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return Invalid("bad JSON: text after the value")
	}
	return n.merge(value, dialect)
}

func (n *Node) merge(value any, dialect JSON) (err error) {
	if n.Kind != Interior {
		n.Value, err = n.fromJSON(value, dialect)
		return err
	}
	members, ok := value.(map[string]any)
	if !ok {
		return Invalid(n.Name + " must be an object")
	}
	for name, member := range members {
		s, err := n.Member(name)
		switch {
		case err != nil:
			return err
		case s.ReadOnly:
			return unknown(name, n.Schema)
		case dialect == IETF && s.Module != n.Module && name == s.Name:
			return Invalid(name + " needs the prefix of its module")
		}
		if err := n.mergeMember(s, member, dialect); err != nil {
			return err
		}
	}
	return nil
}

// Member returns the child with a name that may start with its module's.
func (s *Schema) Member(name string) (*Schema, error) {
	module, local, qualified := strings.Cut(name, ":")
	if !qualified {
		local = name
	}
	child := s.Child(local)
	if child == nil || qualified && module != child.Module.Name {
		return nil, unknown(name, s)
	}
	return child, nil
}

func (n *Node) mergeMember(s *Schema, member any, dialect JSON) error {
	if s.order < n.Keys {
		key, err := s.fromJSON(member, dialect)
		if err == nil && key != n.leafValue(s) {
			return Invalid("key " + s.Name + " differs between the path and the value")
		}
		return err
	}
	if !s.repeats() {
		child := n.Edit(s, "")
		defer n.Tidy(child)
		return child.merge(member, dialect)
	}
	entries, ok := member.([]any)
	if !ok {
		return Invalid(s.Name + " must be an array")
	}
	for _, entry := range entries {
		key, err := s.keyFromJSON(entry, dialect)
		if err != nil {
			return err
		}
		if err := n.Edit(s, key).merge(entry, dialect); err != nil {
			return err
		}
	}
	return nil
}

func (s *Schema) keyFromJSON(entry any, dialect JSON) (string, error) {
	if s.Many {
		return s.fromJSON(entry, dialect)
	}
	members, _ := entry.(map[string]any)
	var keys []string
	for _, leaf := range s.Children[:s.Keys] {
		value, ok := members[leaf.Name]
		if !ok {
			if value, ok = members[leaf.Module.Name+":"+leaf.Name]; !ok {
				return "", Invalid(s.Name + " lacks its key " + leaf.Name)
			}
		}
		key, err := leaf.fromJSON(value, dialect)
		if err != nil {
			return "", err
		}
		keys = append(keys, key)
	}
	return Key(keys...), nil
}

func (s *Schema) fromJSON(value any, dialect JSON) (string, error) {
	switch v := value.(type) {
	case string:
		if module := s.Identities[v]; dialect == IETF && module != nil && module != s.Module {
			return "", Invalid("identity " + v + " needs the prefix of its module")
		}
		if s.Kind != Number && s.Kind != Boolean {
			return s.Canonical(v)
		}
	case json.Number:
		// A string with a check may be a union of numbers and names.
		if s.Kind == Number || s.Kind == Identity || s.Check != nil {
			return s.Canonical(string(v))
		}
	}
	return "", Invalid("wrong type of value for " + s.Name)
}

// AppendJSON appends the value of n.
func (n *Node) AppendJSON(b []byte, dialect JSON) []byte { return n.appendValue(b, dialect, nil) }

// appendValue names the module of each member that is not in around.
func (n *Node) appendValue(b []byte, dialect JSON, around *Module) []byte {
	if n.Kind != Interior {
		return n.appendLeaf(b, n.Value, dialect)
	}
	b = append(b, '{')
	start := len(b)
	name := func(s *Schema) {
		if len(b) > start {
			b = append(b, ',')
		}
		if b = append(b, '"'); dialect == IETF && s.Module != around {
			b = append(append(b, s.Module.Name...), ':')
		}
		b = append(append(b, s.Name...), `":`...)
	}
	for i, key := range n.KeyValues() {
		name(n.Children[i])
		b = n.Children[i].appendLeaf(b, key, dialect)
	}
	for i, c := range n.Nodes {
		if i > 0 && n.Nodes[i-1].Schema == c.Schema {
			b = append(b, ',')
		} else if name(c.Schema); c.repeats() {
			b = append(b, '[')
		}
		if b = c.appendValue(b, dialect, c.Module); c.repeats() && (i+1 == len(n.Nodes) || n.Nodes[i+1].Schema != c.Schema) {
			b = append(b, ']')
		}
	}
	return append(b, '}')
}

func (s *Schema) appendLeaf(b []byte, value string, dialect JSON) []byte {
	module := s.Identities[value]
	switch {
	case s.Kind == Empty:
		return append(b, "[null]"...)
	case s.Kind == Number, s.Kind == Boolean, s.Kind == Counter && dialect == Plain, s.Kind == Identity && module == nil,
		s.Kind == String && s.Check != nil && value != "" && strings.Trim(value, "0123456789") == "":
		return append(b, value...)
	case module != nil && dialect == IETF:
		value = module.Name + ":" + value
	}
	if !strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r == '"' || r == '\\' }) {
		return append(append(append(b, '"'), value...), '"')
	}
	quoted, _ := json.Marshal(value) // A string always marshals.
	return append(b, quoted...)
}
