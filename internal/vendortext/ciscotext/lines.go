// Package ciscotext reads what IOS and the systems modelled on it have in
// common: terminal logs and the grammar of an access list's rule.
package ciscotext

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"strings"
	"sync"

	"github.com/aclpush/aclpush/internal/support/printable"
)

// ErrNothingToPlanFrom marks output that was recognised, but that is of use
// only beside a listing of ACLs or a configuration.
var ErrNothingToPlanFrom = errors.New("found no access lists, interfaces or TCAM usage")

// Line is a line that is not blank.
type Line struct {
	Number, Indent int
	// Text has no white space at either end.
	Text string
}

// Errorf returns an error that quotes the line.
func (l Line) Errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: %q: %w", l.Number, printable.Excerpt(l.Text, 80), fmt.Errorf(format, args...))
}

// terminalMarks match what a log keeps of colours and of a pager's mark, which
// is rubbed out with backspaces, carriage returns or spaces.
var terminalMarks = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`\x1b\[[0-9;?]*[A-Za-z]| ?--More-- ?(?:(?:\x08|\^H)+ *(?:\x08|\^H)*|\r +\r| {8})?`)
})

// WithoutTerminalMarks removes colours and a pager's marks from a terminal's log.
func WithoutTerminalMarks(text string) string {
	if strings.Contains(text, "\x1b") || strings.Contains(text, "--More--") {
		return terminalMarks().ReplaceAllString(text, "")
	}
	return text
}

// Lines yields the lines of text as they looked on the terminal, whatever the
// line endings.
func Lines(text string) iter.Seq[Line] {
	text = WithoutTerminalMarks(text)
	if !strings.Contains(strings.TrimSpace(text), "\n") {
		text = strings.ReplaceAll(text, "\r", "\n")
	}
	return func(yield func(Line) bool) {
		number := 0
		for raw := range strings.Lines(text) {
			number++
			raw = strings.TrimLeft(raw, "\ufeff\r\x00")
			trimmed := strings.TrimSpace(raw)
			if trimmed != "" && !yield(Line{number, strings.Index(raw, trimmed), trimmed}) {
				return
			}
		}
	}
}

// CheckWhole fails if a pager's mark was never followed by the next page.
func CheckWhole(text string) error {
	const mark = "--More--"
	for number, rest := 1, text; ; {
		before, after, found := strings.Cut(rest, mark)
		if !found {
			return nil
		}
		number += strings.Count(before, "\n")
		next := strings.TrimLeft(after[:min(len(after), 512)], " \r\n\b^H")
		next, _, _ = strings.Cut(next, "\n")
		if _, isPrompt := Command(strings.TrimSpace(next)); next == "" || isPrompt {
			return fmt.Errorf(`line %d: the output stops at %s; run "terminal length 0" and save it again`, number, mark)
		}
		rest = after
	}
}

// Command returns what was typed, if the line is a prompt.
func Command(line string) (typed string, ok bool) {
	end := strings.IndexAny(line, "#> ")
	if end < 1 || line[end] == ' ' || strings.ContainsAny(line[:1], "!%<-=*") {
		return "", false
	}
	return strings.TrimSpace(line[end+1:]), true
}
