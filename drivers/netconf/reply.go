package netconf

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/printable"
)

// Reply is an answer from a device.
type Reply struct {
	// Root is the rpc-reply element.
	Root     *Element
	Warnings []Problem
}

// OK returns an error unless the reply says that the operation was carried out.
func (r *Reply) OK() error {
	// RFC 6241 lets warnings take the place of <ok/>. On Junos it may lie in a
	// <routing-engine> that was left open.
	if len(r.Root.Descendants("ok")) == 0 && len(r.Warnings) == 0 {
		return errors.New("the reply holds neither <ok/> nor an error")
	}
	return nil
}

// Problem is one rpc-error, or its Junos twin. Its text is the device's own;
// only String is safe for a terminal.
type Problem struct {
	Tag, Path, Element, Message string
}

// String returns the problem on one line.
func (p Problem) String() string {
	text := p.Message
	if text == "" {
		text = p.Tag
	}
	if where := strings.TrimSpace(p.Path + " " + p.Element); where != "" {
		text += " (at " + where + ")"
	}
	return printable.Excerpt(strings.Join(strings.Fields(text), " "), 400)
}

// Error is a device's refusal of a request. The session is still of use.
type Error struct {
	Problems []Problem
}

func (e *Error) Error() string {
	const shown = 3
	var texts []string
	for _, problem := range e.Problems[:min(shown, len(e.Problems))] {
		texts = append(texts, problem.String())
	}
	if more := len(e.Problems) - shown; more > 0 {
		texts = append(texts, fmt.Sprintf("and %d more", more))
	}
	return "the device refused: " + strings.Join(texts, "; ")
}

// HasTag reports whether err is an [Error] with one of these error tags.
func HasTag(err error, tags ...string) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && slices.ContainsFunc(refusal.Problems, func(p Problem) bool { return slices.Contains(tags, p.Tag) })
}

// ParseReply reads an rpc-reply. If that holds errors, at any depth and under
// any prefix, it returns the reply together with an [*Error].
func ParseReply(text string) (*Reply, error) {
	root, _, err := ParseXML(text)
	if err != nil {
		return nil, fmt.Errorf("unreadable reply: %w", err)
	}
	if root.Name != "rpc-reply" {
		return nil, fmt.Errorf("got <%s> in place of a reply", printable.Excerpt(root.Name, 40))
	}
	reply, refusal := &Reply{Root: root}, &Error{}
	reply.judge(root, refusal)
	if len(refusal.Problems) > 0 {
		return reply, refusal
	}
	return reply, nil
}

func (r *Reply) judge(parent *Element, refusal *Error) {
	for e := parent.first; e != nil; e = e.next {
		// Data models have leaves named error and warning too.
		junos := (e.Name == "error" || e.Name == "warning") &&
			(e.prefix == "xnm" || (e.Child("message") != nil && (parent == r.Root || parent.Name == "routing-engine" || strings.HasSuffix(parent.Name, "-results"))))
		switch {
		case e.Name != "rpc-error" && !junos:
			r.judge(e, refusal)
		case e.Name == "warning" || strings.EqualFold(e.Value("error-severity"), "warning"):
			r.Warnings = append(r.Warnings, problemOf(e))
		default:
			refusal.Problems = append(refusal.Problems, problemOf(e))
		}
	}
}

func problemOf(e *Element) Problem {
	if e.Name != "rpc-error" {
		return Problem{Path: e.Value("edit-path"), Element: e.Value("statement"), Message: e.Value("message")}
	}
	return Problem{
		Tag:     e.Value("error-tag"),
		Path:    e.Value("error-path"),
		Element: e.Value("error-info", "bad-element"),
		Message: e.Value("error-message"),
	}
}
