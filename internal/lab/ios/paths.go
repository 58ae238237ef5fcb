package ios

import (
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/yang"
)

// step is a part of a statement's path in the native model, between slashes:
//
//	name              a container, or at the end an empty leaf
//	name(a=$1,b=in)   a list and its keys
//	name=$1           a leaf
//	name+=$*          a leaf-list
//
// "module:" before a name changes the module. $1 is the first argument, $* all
// but those that the path has used as keys, and $vlans each VLAN of the last. The
// name $family is ipv4 or ipv6, as the first argument is.
type step struct {
	module, name string
	keys, values []string
	leaf, many   bool
}

func parsePath(path string) (steps []step) {
	for part := range strings.SplitSeq(path, "/") {
		var s step
		if name, keys, isList := strings.Cut(strings.TrimSuffix(part, ")"), "("); isList {
			s.name = name
			for pair := range strings.SplitSeq(keys, ",") {
				key, value, _ := strings.Cut(pair, "=")
				s.keys, s.values = append(s.keys, key), append(s.values, value)
			}
		} else {
			name, value, isLeaf := strings.Cut(part, "=")
			s.name, s.many = strings.CutSuffix(name, "+")
			s.leaf, s.values = isLeaf, []string{value}
		}
		if module, name, ok := strings.Cut(s.name, ":"); ok {
			s.module, s.name = module, name
		}
		steps = append(steps, s)
	}
	return steps
}

// extend adds the statements' nodes to a schema, read-only.
func extend(schema *yang.Schema, statements []*statement) {
	for _, s := range statements {
		paths := s.model + " " + s.deprecated
		for path := range strings.FieldsSeq(strings.ReplaceAll(paths, "$family", "ipv4") + " " + strings.ReplaceAll(paths, "$family", "ipv6")) {
			at, steps := schema, parsePath(path)
			for i, part := range steps {
				if at.Child(part.name) == nil {
					at.Add(part.schema(at.Module, i == len(steps)-1))
				}
				at = at.Child(part.name)
			}
			extend(at, s.below)
		}
	}
}

func (s step) schema(module *yang.Module, last bool) *yang.Schema {
	node := yang.List(s.name, len(s.keys), yang.Leaves(yang.String, strings.Join(s.keys, " "))...)
	if s.leaf {
		node.Kind, node.Many = yang.String, s.many
	} else if last && s.keys == nil {
		node.Kind = yang.Empty
	}
	if s.module != "" {
		module = ciscoModule(s.module)
	}
	return node.In(module).Fixed()
}

// putLines adds the lines of a block, and those of its blocks, below a node.
func (n *native) putLines(at *yang.Node, block *line) {
	for _, l := range block.lines {
		paths := l.model
		switch {
		case l.deprecated == "" || n.chassis.Spec.Quirks.NoDeprecatedNodes:
		case n.showsNumbers():
			paths += " " + l.deprecated
		default:
			paths = l.deprecated
		}
		for path := range strings.FieldsSeq(paths) {
			n.putLines(l.putAt(at, path), l)
		}
	}
}

func (l *line) putAt(at *yang.Node, path string) *yang.Node {
	family := "ipv4"
	if strings.Contains(l.text, ":") {
		family = "ipv6"
	}
	rest := l.arguments
	for _, part := range parsePath(strings.ReplaceAll(path, "$family", family)) {
		var values []string
		for _, value := range part.values {
			switch value {
			case "$1", "$2":
				i := int(value[1] - '1')
				values, rest = append(values, l.arguments[i]), l.arguments[i+1:]
			case "$*":
				values = rest
			case "$vlans":
				vlans, _ := parseVLANs(rest[len(rest)-1]) // What is no list has no VLANs.
				for _, vlan := range vlans {
					values = append(values, strconv.Itoa(vlan))
				}
			default:
				values = append(values, value)
			}
		}
		switch schema := at.Child(part.name); {
		case part.many:
			for _, value := range values {
				at.Edit(schema, value)
			}
		case part.leaf:
			at = at.Edit(schema, strings.Join(values, " "))
		default:
			at = at.Edit(schema, yang.Key(values...))
		}
	}
	return at
}
