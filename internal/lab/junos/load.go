package junos

import (
	"cmp"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/netconf"
	"github.com/aclpush/aclpush/internal/lab/terminal"
)

// problem is an error or a warning about a statement.
type problem struct {
	message, word string
	// path is the hierarchy, for problems found at commit.
	path    string
	warning bool
}

func syntaxError(word string) *problem { return &problem{message: "syntax error", word: word} }

func notFound(word string) *problem {
	return &problem{message: "statement not found", word: word, warning: true}
}

// split breaks a line into words. Quotes group, and a bare | is a word.
func split(line string) []string {
	if !strings.ContainsAny(line, `"|`) {
		return strings.Fields(line)
	}
	var words []string
	var word []byte
	var quoted, begun bool
	finish := func() {
		if begun {
			words, word, begun = append(words, string(word)), nil, false
		}
	}
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case c == '"':
			quoted, begun = !quoted, true
		case quoted && c == '\\' && i+1 < len(line) && line[i+1] == '"':
			word, i = append(word, '"'), i+1
		case quoted || c > ' ' && c != '|':
			word, begun = append(word, c), true
		default:
			if finish(); c == '|' {
				words = append(words, "|")
			}
		}
	}
	finish()
	return words
}

// keyword returns the statement below s that word names, or is the key of.
func keyword(s *statement, word string) (found *statement, isKey bool) {
	if found = s.child(func(c *statement) bool { return !c.hidden && c.name == word }); found != nil {
		return found, false
	}
	if found = s.child(func(c *statement) bool { return c.hidden }); found != nil {
		return found, true
	}
	var names []string
	for _, c := range s.children {
		names = append(names, c.name)
	}
	name, problem := terminal.Complete(word, names...)
	return s.child(func(c *statement) bool { return problem == 0 && c.name == name }), false
}

// resolve turns words into a chain of probes from the root down. The last may
// lack its value. The chain ends at a leaf, and the words after it are returned.
func resolve(s *statement, words []string) (chain []*node, rest []string, err *problem) {
	for len(words) > 0 && len(s.children) > 0 {
		var isKey bool
		if s, isKey = keyword(s, words[0]); s == nil {
			return nil, nil, syntaxError(words[0])
		}
		if !isKey {
			words = words[1:]
		}
		probe := &node{statement: s}
		if (s.repeats() || s.kind == leaf) && len(words) > 0 && words[0] != "[" {
			var ok bool
			if probe, ok = newNode(s, words[0]); !ok {
				return nil, nil, &problem{message: "invalid value", word: words[0]}
			}
			words = words[1:]
		}
		chain = append(chain, probe)
	}
	return chain, words, nil
}

func verbs() []string {
	return []string{"set", "delete", "insert", "activate", "deactivate", "protect", "unprotect"}
}

// edit carries out one command. It skips a set that contains an ignored text.
func edit(root *node, words, ignored []string) *problem {
	verb, _ := terminal.Complete(words[0], verbs()...)
	if verb == "" || len(words) == 1 {
		return syntaxError(words[0])
	}
	if verb == "set" {
		if slices.ContainsFunc(ignored, func(text string) bool { return strings.Contains(strings.Join(words, " "), text) }) {
			return &problem{message: "statement ignored: unsupported platform", word: words[len(words)-1], warning: true}
		}
		return set(root, words[1:])
	}
	words, anchor := words[1:], []string(nil)
	if i := slices.IndexFunc(words, func(w string) bool { return w == "before" || w == "after" }); verb == "insert" && i > 0 {
		words, anchor = words[:i], words[i:]
	}
	chain, rest, err := resolve(root.statement, words)
	switch {
	case err != nil:
		return err
	case len(rest) > 0:
		return syntaxError(rest[0])
	case verb == "insert" && len(anchor) < 2:
		return syntaxError(words[len(words)-1])
	}
	if refusal := protection(root, chain, verb); refusal != nil {
		return refusal
	}
	done := descend(root, chain, func(parent, probe *node) bool {
		switch verb {
		case "delete":
			return parent.drop(probe)
		case "insert":
			return parent.move(probe, anchor[0] == "after", anchor[len(anchor)-1])
		}
		target := parent.find(probe)
		if target != nil && strings.HasSuffix(verb, "protect") {
			target.protected = verb == "protect"
		} else if target != nil {
			target.inactive = verb == "deactivate"
		}
		return target != nil
	})
	if done {
		return nil
	}
	missing := notFound(words[len(words)-1])
	missing.warning = verb != "insert"
	return missing
}

func descend(n *node, chain []*node, act func(parent, probe *node) bool) bool {
	if len(chain) == 1 {
		return act(n, chain[0])
	}
	child := n.find(chain[0])
	if child == nil {
		return false
	}
	defer n.tidy(child)
	return descend(child, chain[1:], act)
}

func set(n *node, words []string) *problem {
	chain, rest, err := resolve(n.statement, words)
	if err != nil {
		return err
	}
	last := chain[len(chain)-1]
	values := []*node{last}
	if end := slices.Index(rest, "]"); last.kind == leafList && end > 0 && rest[0] == "[" {
		values = nil
		for _, word := range rest[1:end] {
			value, ok := newNode(last.statement, word)
			if !ok {
				return &problem{message: "invalid value", word: word}
			}
			values = append(values, value)
		}
		rest = rest[end+1:]
	} else if last.value == "" && last.kind != flag && last.kind != presence {
		return &problem{message: "missing argument", word: last.name}
	}
	if len(rest) > 0 && (last.keyed() || len(chain) < 2) {
		return syntaxError(rest[0])
	}
	if refusal := protection(n, chain, "set"); refusal != nil {
		return refusal
	}
	for _, probe := range chain[:len(chain)-1] {
		n = n.put(probe)
	}
	for _, value := range values {
		n.put(value)
	}
	if len(rest) > 0 { // As in "then count c discard".
		return set(n, rest)
	}
	return nil
}

// loadSet carries out every good line, and returns the problems of the others.
func loadSet(root *node, text string, ignored []string) []*problem {
	var problems []*problem
	for line := range strings.Lines(text) {
		if words := split(line); len(words) > 0 && !strings.HasPrefix(words[0], "#") {
			if p := edit(root, words, ignored); p != nil {
				problems = append(problems, p)
			}
		}
	}
	return problems
}

// xmlLoader merges XML into a configuration.
type xmlLoader struct {
	// replacing honours replace attributes, which are otherwise ignored.
	replacing bool
	problems  []*problem
	// root and chain lead to the element being loaded.
	root  *node
	chain []*node
}

func probeFor(parent *statement, e *netconf.Element) (*node, *problem) {
	s := parent.child(func(c *statement) bool { return c.element == e.Name })
	if s == nil {
		return nil, syntaxError(e.Name)
	}
	value := e.Text
	if s.keyed() {
		value = e.Value("name")
	} else if s.inner != "" && e.Has(s.inner) {
		value = e.Value(s.inner)
	}
	if value == "" {
		return &node{statement: s}, nil
	}
	probe, ok := newNode(s, value)
	if !ok {
		return nil, &problem{message: "invalid value", word: value}
	}
	return probe, nil
}

func (l *xmlLoader) load(n *node, parent *netconf.Element) {
	l.root = cmp.Or(l.root, n)
	for _, e := range parent.Children {
		if e.Name != "name" || !n.keyed() {
			if p := l.loadOne(n, e); p != nil {
				l.problems = append(l.problems, p)
			}
		}
	}
}

func (l *xmlLoader) loadOne(n *node, e *netconf.Element) *problem {
	probe, err := probeFor(n.statement, e)
	operation := e.Attribute("operation")
	if err != nil {
		return err
	}
	l.chain = append(l.chain, probe)
	defer func() { l.chain = l.chain[:len(l.chain)-1] }()
	deleting := e.Attribute("delete") != "" || operation == "delete" || operation == "remove"
	replacing := operation == "replace" || l.replacing && e.Attribute("replace") == "replace"
	verb := "set"
	if deleting || replacing {
		verb = "delete"
	} else if e.Attribute("unprotect") != "" {
		verb = "unprotect"
	}
	switch refusal := protection(l.root, l.chain, verb); {
	case refusal != nil:
		return refusal
	case deleting:
		if !n.drop(probe) && operation != "remove" {
			return notFound(e.Name)
		}
		return nil
	case probe.value == "" && (probe.repeats() || probe.kind == leaf):
		return &problem{message: "missing argument", word: e.Name}
	}
	child := n.put(probe)
	defer n.tidy(child)
	if replacing {
		child.nodes = nil
	}
	child.protected = e.Attribute("protect") != ""
	child.inactive = e.Attribute("inactive") != "" || child.inactive && e.Attribute("active") == ""
	if child.inner == "" {
		l.load(child, e)
	}
	anchor, where := e.Attribute("name"), e.Attribute("insert")
	if where == "first" {
		anchor = n.first(child.name).value
	}
	if where != "" && !n.move(child, where == "after", anchor) {
		return &problem{message: "statement not found", word: anchor}
	}
	return nil
}

// selected returns the part of n that a subtree filter asks for, or nil.
func selected(n *node, filter *netconf.Element) (*node, *problem) {
	wanted := slices.DeleteFunc(slices.Clone(filter.Children), func(e *netconf.Element) bool { return e.Name == "name" })
	if len(wanted) == 0 || len(n.children) == 0 {
		return n, nil
	}
	part := n.bare()
	for _, e := range wanted {
		probe, err := probeFor(n.statement, e)
		if err != nil {
			return nil, err
		}
		for _, c := range n.all(probe.name) {
			if probe.value != "" && probe.value != c.value {
				continue
			}
			kept, err := selected(c, e)
			if err != nil {
				return nil, err
			}
			if kept != nil {
				_, end := part.span(kept.order)
				part.nodes = slices.Insert(part.nodes, end, kept)
			}
		}
	}
	if len(part.nodes) == 0 {
		return nil, nil
	}
	return part, nil
}
