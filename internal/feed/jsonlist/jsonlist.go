// Package jsonlist reads addresses from JSON of any shape: one document, or one
// on each line. It flattens objects into records whose fields are paths.
package jsonlist

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/columns"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

// Detect reports whether text starts as JSON does, and not as "[2001:db8::1]"
// or a log's "[time]".
func Detect(text string) bool {
	text = strings.TrimSpace(text)
	if text == "null" {
		return true
	}
	if text == "" || text[0] != '{' && text[0] != '[' {
		return false
	}
	rest := strings.TrimSpace(text[1:])
	if rest == "" || strings.ContainsRune("]}", rune(rest[0])) {
		return true
	}
	if text[0] == '[' {
		return strings.ContainsRune(`{["'`, rune(rest[0]))
	}
	_, afterKey, closed := strings.Cut(rest[1:], rest[:1])
	return (rest[0] == '"' || rest[0] == '\'') && (!closed || strings.HasPrefix(strings.TrimSpace(afterKey)+":", ":"))
}

// Read reads text that [Detect] accepts.
func Read(text string, options reading.Options) (*reading.Result, error) {
	if !strings.Contains(text, `"`) {
		text = strings.ReplaceAll(text, "'", `"`) // As Python prints lists.
	}
	first, rest, _ := strings.Cut(strings.TrimSpace(text), "\n")
	f := &file{text: text, byLine: rest != "" && json.Valid([]byte(first)), declared: -1, index: map[columns.Column]int{}}
	result := &reading.Result{Format: "json"}
	if f.byLine {
		result.Format = "json-lines"
	}
	f.report = result
	err := columns.Read(columns.Set{All: f.records, Columns: func() []columns.Column { return f.columns }}, options, result)
	switch {
	case f.err != nil:
		return nil, f.err
	case f.failed && !f.byLine:
		return nil, fmt.Errorf("it is an error message, not a list: %s", start(text))
	case errors.Is(err, columns.ErrNoAddresses) && result.Incomplete != "":
		return nil, errors.New(result.Incomplete)
	case errors.Is(err, columns.ErrNoAddresses) && (result.Broken.Count > 0 || !f.isEmptyList()):
		return nil, fmt.Errorf("%w in the JSON, which starts %s", err, start(text))
	case err != nil && !errors.Is(err, columns.ErrNoAddresses):
		return nil, err
	}
	if held := result.Sources.Len() + result.Broken.Count + result.Ignored.Count; f.declared >= 0 && f.declared != held && result.Incomplete == "" {
		result.Miscounted = true
		result.Incomplete = fmt.Sprintf("it declares %d records but holds %d", f.declared, held)
	}
	return result, nil
}

func start(text string) string {
	return reading.Show(strings.Join(strings.Fields(text[:min(len(text), 400)]), " "))
}

// file is the state of reading one text.
type file struct {
	text    string
	byLine  bool
	columns []columns.Column
	index   map[columns.Column]int
	err     error
	// report takes the broken lines, on the first pass only.
	report *reading.Result

	declared    int // the count in a metadata record, or -1
	emptyLists  bool
	filledLists bool
	complains   bool // some field is named like a message
	failed      bool // the outermost object reports an error
}

// isEmptyList tells a list with no entries from an error message or a list of
// other things.
func (f *file) isEmptyList() bool {
	return !f.complains && !f.filledLists && (f.emptyLists || f.declared >= 0)
}

func (f *file) records(yield func(columns.Row) bool) {
	defer func() { f.report = &reading.Result{} }()
	f.declared = -1
	if !f.byLine {
		w := newWalker(f, strings.TrimRight(f.text, " \t\n"), 1, yield)
		f.judge(w.documents(), w)
		return
	}
	last := strings.Count(strings.TrimRight(f.text, " \t\n"), "\n") + 1
	for line := range reading.Lines(f.text) {
		w := newWalker(f, line.Text, line.Number, yield)
		if !json.Valid([]byte(line.Text)) {
			if line.Number == last && line.Text[0] == '{' {
				f.judge(io.ErrUnexpectedEOF, w)
			} else {
				f.report.Broken.Add(line.Number, line.Text, "not valid JSON")
			}
		} else if err := w.documents(); err != nil {
			f.judge(err, w)
			return
		}
	}
}

func (f *file) judge(err error, w *walker) {
	switch {
	case err == nil, errors.Is(err, errStopped):
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		f.report.Incomplete = fmt.Sprintf("the JSON is cut off at line %d", w.currentLine())
	default:
		f.err = fmt.Errorf("line %d: cannot read the JSON: %w", w.currentLine(), err)
	}
}
