// Package table reads text with a record on each line: plain and annotated
// lists, delimited files, and the aligned or boxed tables that tools print.
package table

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/columns"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

const (
	// maxColumns is passed only by a list of addresses on one line.
	maxColumns = 1000
	maxHeader  = 16 << 10
	// maxCellLines bounds how far an open quote reaches.
	maxCellLines = 200
	// maxTitles is the most lines above or below a table that are not broken rows.
	maxTitles = 20
)

// Read reads text that has this layout.
func (l Layout) Read(text string, options reading.Options) (*reading.Result, error) {
	result := &reading.Result{Format: l.format()}
	if complaint := routerComplaint(text); l.firstRow == 0 && complaint != "" {
		return nil, fmt.Errorf(`it is a router's error message, not a list: "%s"`, reading.Show(complaint))
	}
	if l.firstRow == 0 && isEmptyTable(text) {
		return result, nil
	}
	if l.firstRow == 0 || !l.Certain && options.Column == "" {
		return nil, noAddresses(text)
	}
	if err := checkLongLines(text); err != nil {
		return nil, err
	}
	t := &table{Layout: l, text: text, options: options, report: result, width: len(l.names)}
	err := columns.Read(columns.Set{
		All: t.records, Columns: t.columns, Tabular: true,
		DecimalComma: l.separator == semicolon, Informal: l.headerLine == 0,
	}, options, result)
	if errors.Is(err, columns.ErrNoAddresses) {
		return nil, noAddresses(text)
	}
	if endsInCutPrefix(text) {
		result.Incomplete = "the last line seems cut off inside a prefix length"
	}
	return result, err
}

// checkLongLines refuses a line of millions of cells, which would take a hundred times
// its length in memory, unless it is a list of addresses.
func checkLongLines(text string) error {
	const longLine, bytesPerAddress = 1 << 20, 48
	for line := range reading.Lines(text) {
		if len(line.Text) <= longLine {
			continue
		}
		addresses := 0
		for range address.Mentions(line.Text) {
			addresses++
		}
		if addresses*bytesPerAddress < len(line.Text) {
			return fmt.Errorf("line %d is longer than 1 MiB, and is no list of addresses; check that this is the right file", line.Number)
		}
	}
	return nil
}

func (l Layout) format() string {
	switch {
	case l.separator == comma, l.separator == semicolon:
		return "csv"
	case l.separator == tab:
		return "tsv"
	case l.separator == bar, l.separator == boxBar, len(l.names) > 1:
		return "table"
	}
	return "list"
}

// noAddresses is the error for text in which no column holds the addresses.
func noAddresses(text string) error {
	if sample := reading.Sample(text); slices.ContainsFunc(sample, func(line reading.Line) bool { return address.Mentioned(line.Text) }) {
		return reading.Unclear(sample)
	}
	for line := range reading.Lines(text) {
		return fmt.Errorf(`%w; line %d reads "%s"`, columns.ErrNoAddresses, line.Number, reading.Show(line.Text))
	}
	return columns.ErrNoAddresses
}

// isEmptyTable knows what tools print when they have nothing to list: nothing,
// a header, or a line such as "No active decisions".
func isEmptyTable(text string) bool {
	headed := false
	for line := range reading.Lines(text) {
		if len(line.Text) > maxHeader || address.Mentioned(line.Text) {
			return false
		}
		words := field.Split(line.Text)
		switch {
		case IsRule(line.Text), strings.HasPrefix(line.Text, "Top ") && words.Has(" ordered "):
		case len(words) == 3 && words[0] == "no" && words[1:2].Has(" active matching matched "):
		case !headed && isHeader(line.Text):
			headed = true
		default:
			return headed && strings.HasPrefix(line.Text, "Summary")
		}
	}
	return true
}

// routerComplaint finds "% Invalid input", which would pass for a comment.
func routerComplaint(text string) string {
	for line := range strings.Lines(text[:min(len(text), maxHeader)]) {
		if strings.HasPrefix(line, "%") && field.Split(line).Has(" invalid unknown incomplete ambiguous error failed denied not ") {
			return line
		}
	}
	return ""
}

func isHeader(line string) bool {
	for _, s := range []separator{tab, bar, boxBar, semicolon, comma, spaces} {
		names := s.splitHeading(line)
		if s == spaces && len(names) > 1 && !strings.Contains(line, "  ") {
			continue // A sentence.
		}
		if slices.ContainsFunc(names, func(name string) bool { return field.Split(name).IsHeading() }) && !slices.ContainsFunc(names, isNoName) {
			return true
		}
	}
	return false
}

func isNoName(cell string) bool {
	words := field.Split(cell)
	return isNumeric(cell) || len(words) > 5 || words.Has(" error invalid sorry ") || strings.ContainsAny(cell, `{}<>="![`) || strings.Count(cell, ":") > 1
}

// endsInCutPrefix finds the cut that does most harm: 198.51.100.0/24 without
// its last digit and newline is a quarter of the Internet.
func endsInCutPrefix(text string) bool {
	last := text[strings.LastIndexAny(text, "\n ,;\t")+1:]
	base, length, _ := strings.Cut(last, "/")
	prefix, err := address.Parse(last)
	host, _ := address.Parse(base)
	return err == nil && len(length) == 1 && prefix.First != host.First
}

// table turns lines into records.
type table struct {
	Layout
	text    string
	options reading.Options
	width   int
	// report takes the lines that are not records, on the first pass only.
	report *reading.Result
}

func (t *table) columns() []columns.Column {
	all := make([]columns.Column, t.width)
	for i := range all {
		if all[i].Number = i + 1; i < len(t.names) {
			all[i].Name = t.names[i]
		}
	}
	return all
}

func (t *table) records(yield func(columns.Row) bool) {
	defer func() { t.report = &reading.Result{} }()
	var cells []string
	var record columns.Row
	emit := func(line reading.Line, cells []string) bool {
		record.Line, record.Cells = line, record.Cells[:0]
		for i, cell := range cells {
			if cell != "" && cell != "-" {
				record.Cells = append(record.Cells, columns.Cell{Column: min(i, maxColumns-1), Text: cell, Line: line.Number})
			}
		}
		t.width = max(t.width, min(len(cells), maxColumns))
		return yield(record)
	}
	// Lines without an address wait: after the last row they are a footer.
	var waiting []reading.Line
	for line := range t.rows() {
		cells = t.cells(cells[:0], line.Text)
		if t.setAside(line, cells) {
			continue
		}
		if t.headerLine > 0 && !t.options.Strict && len(waiting) < maxTitles && !slices.ContainsFunc(cells, mayBeAddress) {
			waiting = append(waiting, line)
			continue
		}
		for _, line := range waiting {
			if !emit(line, t.cells(nil, line.Text)) {
				return
			}
		}
		if waiting = waiting[:0]; !emit(line, cells) {
			return
		}
	}
	inSummary := false
	for _, line := range waiting {
		cells := t.cells(nil, line.Text)
		inSummary = inSummary || field.Split(firstOf(cells)).Has(" total totals sum summary ")
		if inSummary || len(cells) != len(t.names) {
			t.report.Ignored.Add(line.Number, line.Text, "below the table")
		} else if !emit(line, cells) {
			return
		}
	}
}

func mayBeAddress(cell string) bool { return address.Resembles(cell) || address.Valid(cell) }

// cells splits a row. Lists without a header are often typed by hand, with
// another separator here and there.
func (t *table) cells(cells []string, line string) []string {
	cells = t.separator.split(cells, line)
	if first := firstOf(cells); t.separator != spaces && t.headerLine == 0 && address.Resembles(first) && !address.Valid(first) {
		return spaces.split(cells[:0], line)
	}
	return cells
}

// setAside deals with the lines that are not rows.
func (t *table) setAside(line reading.Line, cells []string) bool {
	switch {
	case line.Number == t.headerLine && (!t.options.Strict || slices.ContainsFunc(t.names, namesAddress)):
	case line.Number < t.firstRow:
		isTitle := !t.options.Strict && t.report.Ignored.Count < maxTitles || line.Number < t.headerLine && !strings.Contains(firstOf(cells), ".")
		if isTitle && !address.Resembles(line.Text) {
			t.report.Ignored.Add(line.Number, line.Text, "above the first entry")
		} else {
			t.report.Broken.Add(line.Number, line.Text, "not an address, prefix or range")
		}
	case t.headerLine > 0 && firstOf(cells) == t.names[0] && slices.Equal(cells, t.names):
	case t.isAllowedRange(line.Text, cells):
		t.report.Ignored.Add(line.Number, line.Text, "its access level allows it")
	default:
		return false
	}
	return true
}

// namesAddress tells a header from a row that starts with a host name.
func namesAddress(name string) bool {
	return !strings.Contains(name, ".") && field.Split(name).Kind() != field.Unknown
}

// isAllowedRange knows ipfilter.dat, "first - last , level , label", in which a
// level above 127 lets the range through.
func (t *table) isAllowedRange(line string, cells []string) bool {
	return t.names == nil && !t.options.Trusted && len(cells) > 2 && len(cells[1]) == 3 && cells[1] > "127" && cells[1] <= "255" &&
		strings.Contains(cells[0], " - ") && strings.Contains(line, " , "+cells[1]+" , ")
}

// rows yields the lines that hold text, joining those of a quoted cell.
func (t *table) rows() iter.Seq[reading.Line] {
	return func(yield func(reading.Line) bool) {
		var open []reading.Line
		flush := func() bool {
			lines := open
			open = nil
			return !slices.ContainsFunc(lines, func(line reading.Line) bool { return !yield(line) })
		}
		for line := range reading.Lines(t.text) {
			switch {
			case open == nil && IsRule(line.Text):
			case open != nil && strings.Count(line.Text, `"`)%2 == 1 && !t.separator.endsInsideQuotes(join(open, line).Text):
				if line, open = join(open, line), nil; !yield(line) {
					return
				}
			case open != nil, line.Number >= t.firstRow && t.separator.endsInsideQuotes(line.Text):
				// A quote that never closes is a stray one, and hides no rows.
				if open = append(open, line); len(open) > maxCellLines && !flush() {
					return
				}
			case !yield(line):
				return
			}
		}
		flush()
	}
}

func join(lines []reading.Line, last reading.Line) reading.Line {
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(line.Text + " ")
	}
	return reading.Line{Number: lines[0].Number, Text: text.String() + last.Text}
}
