package ios

import (
	"cmp"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/terminal"
)

// line is a statement with its arguments, and if it opens a block, the lines in
// that. Its reading methods accept nil.
type line struct {
	*statement
	arguments []string
	text      string
	// lines are in the order of their statements, and then as they were entered.
	lines []*line
}

func newLine(s *statement, arguments []string) *line {
	var words []string
	rest := arguments
	for word := range strings.FieldsSeq(s.syntax) {
		switch word {
		case "_":
			words, rest = append(words, rest[0]), rest[1:]
		case "...":
			words = append(words, rest...)
		default:
			words = append(words, word)
		}
	}
	return &line{statement: s, arguments: arguments, text: strings.Join(words, " ")}
}

func (l *line) startsWith(words string) bool {
	rest, ok := strings.CutPrefix(l.text, words)
	return ok && (rest == "" || rest[0] == ' ')
}

// all returns the lines in the block that start with these words.
func (l *line) all(words string) (found []*line) {
	if l != nil {
		for _, c := range l.lines {
			if c.startsWith(words) {
				found = append(found, c)
			}
		}
	}
	return found
}

func (l *line) find(words string) *line { return append(l.all(words), nil)[0] }

func (l *line) has(words string) bool { return l.find(words) != nil }

// value returns the first argument of the line that starts with these words, or "".
func (l *line) value(words string) string {
	if found := l.find(words); found != nil && len(found.arguments) > 0 {
		return found.arguments[0]
	}
	return ""
}

// put adds a line to the block. A block that it replaces keeps its lines.
func (l *line) put(added *line) {
	for i, c := range l.lines {
		if cmp.Or(c.slot, c.syntax) == cmp.Or(added.slot, added.syntax) && slices.Equal(c.arguments[:c.keys], added.arguments[:c.keys]) {
			added.lines, l.lines[i] = c.lines, added
			return
		}
	}
	l.lines = append(l.lines, added)
	slices.SortStableFunc(l.lines, func(a, b *line) int { return slices.Index(l.below, a.statement) - slices.Index(l.below, b.statement) })
}

func (l *line) remove(words string) {
	l.lines = slices.DeleteFunc(l.lines, func(c *line) bool { return c.startsWith(words) })
}

func (l *line) clone() *line {
	copied := *l
	copied.lines = nil
	for _, c := range l.lines {
		copied.lines = append(copied.lines, c.clone())
	}
	return &copied
}

// commandsFor returns the commands that enter the statements of a block, and then
// those that undo them.
func commandsFor(statements []*statement) []terminal.Command[edit] {
	var enter, undo []terminal.Command[edit]
	for _, s := range statements {
		enter = append(enter, terminal.On(strings.ToLower(s.syntax), func(e *editor, arguments []string) string {
			added := newLine(s, arguments)
			if e.block().put(added); s.mode != "" {
				e.mode, e.opened = s.mode, added
			}
			return ""
		}))
		keywords, _, _ := strings.Cut(strings.TrimSuffix(s.syntax, " ..."), " _")
		inverse, negative := strings.CutPrefix(keywords, "no ")
		if !negative {
			inverse = "no " + keywords + " ..."
		}
		undo = append(undo, terminal.On(strings.ToLower(inverse), func(e *editor, arguments []string) string {
			if s.keys == 0 {
				arguments = nil
			}
			e.block().remove(strings.Join(append([]string{keywords}, arguments...), " "))
			return ""
		}))
	}
	return append(enter, undo...)
}

// block returns the block being edited, anew if another session has deleted it.
func (e *editor) block() *line {
	top := e.router.running.top
	if e.opened == nil {
		return top
	}
	if !top.has(e.opened.text) {
		top.put(newLine(e.opened.statement, e.opened.arguments))
	}
	return top.find(e.opened.text)
}
