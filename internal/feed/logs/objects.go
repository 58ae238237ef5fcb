package logs

import (
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

const (
	maxDepth = 64
	maxKey   = 100
)

var (
	errShort  = errors.New("the JSON is cut off")
	errSyntax = errors.New("not valid JSON")
)

// key is a member's name at its place in the objects. A program writes its keys in
// the same order every time, so each key remembers the next, and one comparison
// nearly always finds it. That makes this several times faster than a general decoder.
type key struct {
	// written is the key as first seen, from its quote to its colon.
	written  string
	path     string
	slot     *slot
	next     *key
	first    *key // of the object that is its value
	children map[string]*key
}

// objects gives the members of JSON objects to a parser, named by their paths.
type objects struct {
	*parser
	// Members below unused are not wanted.
	root, unused key
	keys         int
}

func newObjects(p *parser) *objects {
	return &objects{parser: p, unused: key{slot: &slot{}}}
}

// readObjects reads an object on each line.
func readObjects(p *parser, messages iter.Seq[string]) {
	p.result.Format = "json-lines"
	o := newObjects(p)
	cut := reading.Line{} // It is the end of the text, unless more follows.
	for message := range messages {
		if cut.Number > 0 {
			p.result.Broken.Add(cut.Number, cut.Text, errSyntax.Error())
			cut.Number = 0
		}
		if message = strings.TrimSpace(message); !strings.HasPrefix(message, "{") {
			p.ignore("not a JSON object")
			continue
		}
		for message != "" {
			length, err := o.read(message)
			if err == nil {
				p.emit(p.kind(), traffic.NoVerdict)
				message = strings.TrimLeft(message[length:], ", \t")
				continue
			}
			if p.reset(); errors.Is(err, errShort) {
				cut = reading.Line{Number: p.line.Number, Text: strings.Clone(message)}
			} else {
				p.broken(err.Error())
			}
			break
		}
	}
	if cut.Number > 0 {
		p.result.Incomplete = fmt.Sprintf("%v at line %d", errShort, cut.Number)
	}
}

// inArrays reads a document of any size, whose records are the objects that stand
// inside so many arrays.
func inArrays(level int) format {
	return func(p *parser, text *reading.Stream) error {
		p.result.Format, text.IsJSON = "json", true
		o := newObjects(p)
		arrays, braces, line := 0, 0, 1
		for rest := text.Next(); rest != ""; {
			length, err := 1, error(nil)
			switch c := rest[0]; {
			case c == '{' && arrays == level:
				if length, err = o.read(rest); err == nil {
					p.line = reading.Line{Number: line, Text: rest[:length]}
					p.emit(p.kind(), traffic.NoVerdict)
					line += strings.Count(rest[:length], "\n")
				}
			case c == '"':
				length, err = stringEnd(rest, 0)
			case c == '\n':
				line++
			case c == '[':
				arrays++
			case c == ']':
				arrays--
			case c == '{':
				braces++
			case c == '}':
				braces--
			}
			if errors.Is(err, errShort) && len(rest) <= reading.MaxLine {
				p.reset()
				if longer := extend(rest, text); len(longer) > len(rest) {
					rest = longer
					continue
				}
				braces++
				break
			}
			if errors.Is(err, errShort) {
				return reading.LongLine(line)
			} else if err != nil {
				return fmt.Errorf("line %d: cannot read the JSON: %w", line, err)
			}
			if rest = rest[length:]; rest == "" {
				rest = text.Next()
			}
		}
		if arrays != 0 || braces != 0 {
			p.result.Incomplete = fmt.Sprintf("%v at line %d", errShort, line)
		}
		return nil
	}
}

// extend at least doubles a piece of text, so that a long value is not scanned over and over.
func extend(piece string, text *reading.Stream) string {
	pieces := []string{piece}
	for added := 0; added < len(piece); {
		block := text.Next()
		if block == "" {
			break
		}
		pieces, added = append(pieces, block), added+len(block)
	}
	return strings.Join(pieces, "")
}

// read returns the length of the object that starts text.
func (o *objects) read(text string) (int, error) {
	if !strings.HasPrefix(text, "{") {
		return 0, errSyntax
	}
	return o.object(text, 0, &o.root, 0)
}

// object reads the object at text[at], and returns its end.
func (o *objects) object(text string, at int, parent *key, depth int) (int, error) {
	expected := &parent.first
	for at++; ; at++ {
		var err error
		k := *expected
		if at = skipSpace(text, at); k != nil && strings.HasPrefix(text[at:], k.written) {
			at += len(k.written)
		} else if at < len(text) && text[at] == '}' {
			return at + 1, nil
		} else if k, at, err = o.lookUp(text, at, parent); err != nil {
			return 0, err
		} else if k != &o.unused && expected != &o.unused.next {
			*expected = k
		}
		expected = &k.next
		if at, err = o.value(text, at, k, depth); err != nil {
			return 0, err
		}
		switch at = skipSpace(text, at); {
		case at == len(text):
			return 0, errShort
		case text[at] == '}':
			return at + 1, nil
		case text[at] != ',':
			return 0, errSyntax
		}
	}
}

// lookUp reads a key that was not expected, and returns where its value starts.
func (o *objects) lookUp(text string, start int, parent *key) (*key, int, error) {
	if start < len(text) && text[start] != '"' {
		return nil, 0, errSyntax
	}
	end, err := stringEnd(text, start)
	if err != nil {
		return nil, 0, err
	}
	colon := skipSpace(text, end)
	if colon == len(text) {
		return nil, 0, errShort
	} else if text[colon] != ':' {
		return nil, 0, errSyntax
	}
	name := text[start+1 : end-1]
	k := parent.children[name]
	if k != nil {
		return k, colon + 1, nil
	}
	if parent == &o.unused || o.keys == maxFields || colon-start > maxKey {
		return &o.unused, colon + 1, nil
	}
	k = &key{written: strings.Clone(text[start : colon+1]), path: parent.path}
	if name = k.written[1 : 1+len(name)]; name != "_source" { // Elasticsearch's wrapper says nothing of direction.
		k.path = strings.TrimPrefix(parent.path+"."+name, ".")
	}
	if k.slot = o.slot(k.path); parent.children == nil {
		parent.children = map[string]*key{}
	}
	parent.children[name] = k
	o.keys++
	return k, colon + 1, nil
}

// value reads the value at text[at], and returns its end.
func (o *objects) value(text string, at int, k *key, depth int) (int, error) {
	if at = skipSpace(text, at); at == len(text) {
		return 0, errShort
	}
	switch c := text[at]; {
	case c == '"':
		end, err := stringEnd(text, at)
		if err == nil && k.slot.part != noPart {
			o.put(k.slot, text[at+1:end-1])
		}
		return end, err
	case depth == maxDepth:
		return 0, fmt.Errorf("it is nested more than %d deep", maxDepth)
	case c == '{':
		return o.object(text, at, k, depth+1)
	case c == '[':
		return o.array(text, at, k, depth+1)
	}
	end := at
	for end < len(text) && text[end] > ',' && text[end]|0x20 != '}' || end < len(text) && text[end] == '+' {
		end++
	}
	if end == at {
		return 0, errSyntax
	}
	if k.slot.part != noPart && text[at] != 'n' {
		o.put(k.slot, text[at:end])
	}
	return end, nil
}

// array takes the first element if it is a value. Objects in it are other things' records.
func (o *objects) array(text string, at int, k *key, depth int) (int, error) {
	for at++; ; at++ {
		if at = skipSpace(text, at); at < len(text) && text[at] == ']' {
			return at + 1, nil
		} else if at < len(text) && text[at] == '{' {
			k = &o.unused
		}
		var err error
		if at, err = o.value(text, at, k, depth); err != nil {
			return 0, err
		}
		switch at, k = skipSpace(text, at), &o.unused; {
		case at == len(text):
			return 0, errShort
		case text[at] == ']':
			return at + 1, nil
		case text[at] != ',':
			return 0, errSyntax
		}
	}
}

func skipSpace(text string, at int) int {
	for at < len(text) && text[at] <= ' ' {
		at++
	}
	return at
}

// stringEnd returns the place after the string that starts at text[at].
func stringEnd(text string, at int) (int, error) {
	for at++; at < len(text); at++ {
		switch text[at] {
		case '"':
			return at + 1, nil
		case '\\':
			at++
		}
	}
	return 0, errShort
}

func unescape(text string) string {
	var plain string
	if !strings.Contains(text, `\`) || json.Unmarshal([]byte(`"`+text+`"`), &plain) != nil {
		return text
	}
	return plain
}
