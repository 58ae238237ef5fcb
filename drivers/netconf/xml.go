package netconf

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/aclpush/aclpush/internal/support/printable"
)

// maxDepth is far beyond any data model, and bounds recursion over a tree.
const maxDepth = 200

var errCutOff = errors.New("the document is cut off")

// ParseXML reads the first element of text and returns what follows it. The
// tree shares text's memory.
//
// Reading replies is most of what a fleet-wide push computes, so this does not
// go through encoding/xml (see BenchmarkParseXML). It refuses document types,
// and with them entity definitions.
func ParseXML(text string) (root *Element, rest string, err error) {
	p := xmlParser{text: strings.TrimPrefix(text, "\ufeff")}
	for p.root == nil || len(p.open) > 0 {
		if err := p.step(); err != nil {
			return nil, "", fmt.Errorf("XML line %d: %w", 1+strings.Count(p.text[:p.at], "\n"), err)
		}
	}
	return p.root, p.text[p.at:], nil
}

type xmlParser struct {
	text string
	at   int
	root *Element
	open []openElement
	// spare is a block of elements, allocated together.
	spare []Element
	// pieces is the character data of the innermost element, while it has no child.
	pieces []string
}

type openElement struct {
	element, lastChild *Element
	tag                string
	start              int
}

// step reads character data and the markup after it.
func (p *xmlParser) step() error {
	length := strings.IndexByte(p.text[p.at:], '<')
	if length < 0 {
		return errCutOff
	}
	data := p.text[p.at : p.at+length]
	if p.inLeaf() {
		decoded, ok := unescape(data)
		if !ok {
			return errors.New("unknown entity")
		}
		p.pieces = append(p.pieces, decoded)
	} else if p.root == nil && trimSpace(data) != "" {
		return fmt.Errorf("text before the first element: %s", printable.Excerpt(trimSpace(data), 80))
	}
	p.at += length
	switch rest := p.text[p.at:]; {
	case len(rest) < 2:
		return errCutOff
	case rest[1] == '/':
		return p.endTag()
	case rest[1] != '!' && rest[1] != '?':
		return p.startTag()
	}
	return p.special()
}

func (p *xmlParser) inLeaf() bool {
	return len(p.open) > 0 && p.open[len(p.open)-1].lastChild == nil
}

// special reads a declaration, a comment or a CDATA section.
func (p *xmlParser) special() error {
	for _, marks := range [][2]string{{"<?", "?>"}, {"<!--", "-->"}, {"<![CDATA[", "]]>"}} {
		body, ok := strings.CutPrefix(p.text[p.at:], marks[0])
		if !ok {
			continue
		}
		inner, after, ok := strings.Cut(body, marks[1])
		if !ok {
			return errCutOff
		}
		if marks[1] == "]]>" && p.inLeaf() {
			p.pieces = append(p.pieces, inner)
		}
		p.at = len(p.text) - len(after)
		return nil
	}
	return errors.New("document type declarations are not allowed")
}

func (p *xmlParser) startTag() error {
	tag, tail := cutName(p.text[p.at+1:])
	rest := trimLeft(tail)
	for tag == "" || (!strings.HasPrefix(rest, ">") && !strings.HasPrefix(rest, "/>")) {
		_, _, after, ok := cutAttribute(rest)
		if !ok || tag == "" {
			return fmt.Errorf("broken tag %s", printable.Excerpt(p.text[p.at:], 40))
		}
		rest = trimLeft(after)
	}
	if len(p.open) == maxDepth {
		return fmt.Errorf("elements nest more than %d deep", maxDepth)
	}
	element := p.add()
	element.prefix, element.Name = splitName(tag)
	element.attributes = tail[:len(tail)-len(rest)]
	start := p.at
	p.at = len(p.text) - len(rest) + 1
	p.pieces = p.pieces[:0]
	if rest[0] == '/' {
		p.at++
		element.outer = p.text[start:p.at]
		return nil
	}
	p.open = append(p.open, openElement{element: element, tag: tag, start: start})
	return nil
}

// add returns a new last child of the innermost open element.
func (p *xmlParser) add() *Element {
	if len(p.spare) == 0 {
		p.spare = make([]Element, min(256, 2+(len(p.text)-p.at)/32))
	}
	element := &p.spare[0]
	p.spare = p.spare[1:]
	if len(p.open) == 0 {
		p.root = element
		return element
	}
	parent := &p.open[len(p.open)-1]
	if parent.lastChild == nil {
		parent.element.first = element
	} else {
		parent.lastChild.next = element
	}
	parent.lastChild = element
	return element
}

func (p *xmlParser) endTag() error {
	tag, rest := cutName(p.text[p.at+2:])
	rest, closed := strings.CutPrefix(trimLeft(rest), ">")
	// Junos may leave this element open in its answer to a commit.
	for len(p.open) > 1 && tag != "routing-engine" && p.open[len(p.open)-1].tag == "routing-engine" {
		p.pop()
	}
	if !closed || len(p.open) == 0 || p.open[len(p.open)-1].tag != tag {
		return fmt.Errorf("unexpected end tag %s", printable.Excerpt(p.text[p.at:], 40))
	}
	p.at = len(p.text) - len(rest)
	p.pop()
	return nil
}

// pop ends the innermost open element here.
func (p *xmlParser) pop() {
	last := p.open[len(p.open)-1]
	last.element.outer = p.text[last.start:p.at]
	if last.lastChild == nil {
		last.element.Text = trimSpace(strings.Join(p.pieces, ""))
	}
	p.open = p.open[:len(p.open)-1]
}

func cutName(text string) (name, rest string) {
	for i := range len(text) {
		if c := text[i]; c <= ' ' || c == '>' || c == '/' || c == '=' || c == '<' {
			return text[:i], text[i:]
		}
	}
	return text, ""
}

func cutAttribute(text string) (name, value, rest string, ok bool) {
	name, rest = cutName(trimLeft(text))
	rest, ok = strings.CutPrefix(trimLeft(rest), "=")
	rest = trimLeft(rest)
	if !ok || name == "" || rest == "" || (rest[0] != '"' && rest[0] != '\'') {
		return "", "", "", false
	}
	value, rest, ok = strings.Cut(rest[1:], rest[:1])
	return name, value, rest, ok
}

func splitName(name string) (prefix, local string) {
	if i := strings.IndexByte(name, ':'); i >= 0 {
		return name[:i], name[i+1:]
	}
	return "", name
}

func trimLeft(text string) string {
	for text != "" && text[0] <= ' ' {
		text = text[1:]
	}
	return text
}

func trimSpace(text string) string {
	for text != "" && text[len(text)-1] <= ' ' {
		text = text[:len(text)-1]
	}
	return trimLeft(text)
}

// unescape decodes entity and character references.
func unescape(text string) (string, bool) {
	if strings.IndexByte(text, '&') < 0 {
		return text, true
	}
	var out strings.Builder
	for {
		before, after, found := strings.Cut(text, "&")
		out.WriteString(before)
		if !found {
			return out.String(), true
		}
		name, rest, ended := strings.Cut(after, ";")
		r, known := reference(name)
		if !ended || !known {
			return "", false
		}
		out.WriteRune(r)
		text = rest
	}
}

func reference(name string) (rune, bool) {
	switch name {
	case "lt":
		return '<', true
	case "gt":
		return '>', true
	case "amp":
		return '&', true
	case "quot":
		return '"', true
	case "apos":
		return '\'', true
	}
	digits, numeric := strings.CutPrefix(name, "#")
	base := 10
	if hex, ok := strings.CutPrefix(digits, "x"); ok {
		digits, base = hex, 16
	}
	code, err := strconv.ParseUint(digits, base, 31)
	return rune(code), numeric && err == nil && code <= utf8.MaxRune
}
