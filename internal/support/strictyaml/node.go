package strictyaml

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/aclpush/aclpush/internal/support/printable"
)

// Node is a value in a [File], with aliases resolved. The zero Node is absent.
type Node struct {
	file *File
	yaml *yaml.Node
	// path is the dotted keys that lead here, and the position is the last one's.
	path         string
	line, column int
}

// Pair is one entry of a mapping.
type Pair struct {
	Key   string
	Value Node
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Tag == "!!null" }

// IsSet reports whether n is in a file at all.
func (n Node) IsSet() bool { return n.yaml != nil }

// IsNull reports whether n is absent or has no value.
func (n Node) IsNull() bool { return n.yaml == nil || isNull(n.yaml) }

// IsMapping reports whether n has keys.
func (n Node) IsMapping() bool { return n.yaml != nil && n.yaml.Kind == yaml.MappingNode }

// IsList reports whether n is a sequence.
func (n Node) IsList() bool { return n.yaml != nil && n.yaml.Kind == yaml.SequenceNode }

// Line returns the line of n's key, or of n itself in a list.
func (n Node) Line() int { return n.line }

// Position returns FILE:LINE.
func (n Node) Position() string { return fmt.Sprintf("%s:%d", n.file.path, n.line) }

// Errorf records a fault at n. The message gives the cause, then the remedy.
func (n Node) Errorf(format string, args ...any) {
	n.file.reports++
	key := fault{n.line, n.column, fmt.Sprintf(format, args...)}
	if _, known := n.file.faults[key]; !known {
		n.file.faults[key] = n.path
	}
}

func (n Node) child(value, position *yaml.Node, path string) Node {
	if value.Kind == yaml.AliasNode {
		value = value.Alias
	}
	return Node{n.file, value, path, position.Line, position.Column}
}

// Raw returns the text of a plain value as it is, and records no fault.
func (n Node) Raw() (string, bool) {
	if n.IsNull() || n.yaml.Kind != yaml.ScalarNode || n.isTagged() {
		return "", false
	}
	return n.yaml.Value, true
}

func (n Node) isTagged() bool { return n.yaml.Style&yaml.TaggedStyle != 0 && n.yaml.Tag != "!!str" }

// Text returns a single value without the space around it. Whatever YAML would
// make of it, it is text: a device may be called 007 or no.
func (n Node) Text() (string, bool) {
	text, ok := n.Raw()
	text = strings.TrimSpace(text)
	switch {
	case n.IsMapping() || n.IsList():
		n.Errorf("want a single value, not a list or mapping")
	case n.isTagged():
		n.Errorf("YAML tags are not supported; remove it, or quote a value that starts with !")
	case !ok || text == "":
		n.Errorf("has no value; give one, or remove the key")
	case strings.ContainsRune(text, utf8.RuneError):
		n.Errorf("the value is not UTF-8; save the file as UTF-8")
	case strings.ContainsFunc(text, unicode.IsControl):
		n.Errorf("the value holds a line break or control character; remove it, and check the next line's indentation")
	case strings.ContainsAny(text, "“”") || strings.HasPrefix(text, "‘"):
		n.Errorf("the value has typographic quotes; use plain ones")
	default:
		return text, true
	}
	return "", false
}

// Items returns a list's items. A single value is a list of one, and null of none.
func (n Node) Items() []Node {
	if n.IsNull() {
		return nil
	}
	if !n.IsList() {
		return []Node{n}
	}
	items := make([]Node, len(n.yaml.Content))
	for i, item := range n.yaml.Content {
		items[i] = n.child(item, item, n.path)
	}
	return items
}

// Pairs returns a mapping's entries in order, and then those merged in by `<<`.
// Null has none. Anything else is a fault, as is a repeated key.
func (n Node) Pairs() []Pair {
	if n.IsNull() {
		return nil
	}
	if !n.IsMapping() {
		n.Errorf("want indented lines of the form key: value")
		return nil
	}
	var pairs, merged []Pair
	lines := map[string]int{}
	for i := 0; i+1 < len(n.yaml.Content); i += 2 {
		key, value := n.yaml.Content[i], n.yaml.Content[i+1]
		node := n.child(value, key, n.path)
		if key.Tag == "!!merge" {
			for _, item := range node.Items() {
				merged = append(merged, item.Pairs()...)
			}
		} else if key.Kind != yaml.ScalarNode {
			node.Errorf("a key must be a name; put it in quotes")
		} else if first, repeated := lines[key.Value]; repeated {
			node.Errorf("%s is already set on line %d; keep one of them", Quote(key.Value), first)
		} else {
			lines[key.Value] = key.Line
			node.path = strings.TrimPrefix(n.path+"."+shown(key.Value), ".")
			pairs = append(pairs, Pair{key.Value, node})
		}
	}
	for _, pair := range merged {
		if _, overridden := lines[pair.Key]; !overridden {
			lines[pair.Key] = pair.Value.line
			pairs = append(pairs, pair)
		}
	}
	return pairs
}

// Get returns the value of a key, or the zero Node.
func (n Node) Get(key string) Node {
	if !n.IsMapping() {
		return Node{}
	}
	for _, pair := range n.Pairs() {
		if pair.Key == key {
			return pair.Value
		}
	}
	return Node{}
}

// At returns the value of a key if it is there, and else n: the best place for
// a fault about that key.
func (n Node) At(key string) Node {
	if value := n.Get(key); value.IsSet() {
		return value
	}
	return n
}

// Quote returns a user's text for a message.
func Quote(text string) string { return `"` + shown(text) + `"` }

// shown hides text that a slip may have joined to a secret: a login before a
// host, or a line that lost its colon or its indentation.
func shown(text string) string {
	lower := strings.ToLower(text)
	for _, word := range []string{"password", "secret", "passphrase"} {
		if _, rest, ok := strings.Cut(lower, word); ok && len(rest) > 1 && strings.ContainsAny(rest[:1], ":= ") {
			return "..."
		}
	}
	if at := strings.LastIndexByte(text, '@'); at >= 0 {
		text = "..." + text[at:]
	}
	return printable.Excerpt(text, 60)
}
