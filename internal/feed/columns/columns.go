// Package columns chooses the addresses and weights among the columns of a list.
// Tables and JSON both become rows of named or numbered cells, so one set of
// rules decides which column is listed, and stops when it cannot be sure.
package columns

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"strconv"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/models"
)

// ErrNoAddresses means that no field holds an address. Only the format's reader
// knows whether that is an empty list or something else.
var ErrNoAddresses = errors.New("found no addresses")

// Column describes a field.
type Column struct {
	// Name is empty in a table without a header.
	Name string
	// Number is the position in a table or an inner JSON array, from 1.
	Number int
	// Depth counts the JSON arrays around the row.
	Depth int
	// List is set for an array of values.
	List bool
	// Declared is set if each row says that this field is an address.
	Declared bool
}

// Cell is a field's value, which is not empty.
type Cell struct {
	Column int
	Text   string
	Line   int
}

// Row is a line of a table, or a JSON object.
type Row struct {
	reading.Line
	Cells []Cell
}

// Set is the rows of one file.
type Set struct {
	// All can be run many times, and may reuse a row's cells.
	All iter.Seq[Row]
	// Columns is complete once All has run.
	Columns func() []Column
	// Tabular is set if every row should hold an address.
	Tabular bool
	// DecimalComma is set if the file's separator suggests one.
	DecimalComma bool
	// Informal is set if the names come from a comment, which does not override
	// the rule for two columns.
	Informal bool
}

type column struct {
	Column
	profile
	index int
	words field.Name
	kind  field.Kind
}

func (c *column) label() string {
	if c.Name == "" {
		return strconv.Itoa(c.Number)
	}
	return c.Name
}

func labels(columns []*column) []string {
	var names []string
	for _, c := range columns {
		names = append(names, c.label())
	}
	return names
}

// reader is the state of reading one set.
type reader struct {
	Set
	options reading.Options
	result  *reading.Result
	columns []*column
	rows    int // rows that hold an address

	chosen      []*column
	end, length *column // completes the one chosen column
	weight      *column
	decimalMark byte
	twoColumns  bool
	unweighed   int // rows whose weight is missing
	exclusions  []exclusion
}

// Read adds the set's entries to result.
func Read(set Set, options reading.Options, result *reading.Result) error {
	r := &reader{Set: set, options: options, result: result}
	r.survey()
	if err := r.chooseAddresses(); err != nil {
		return err
	}
	if err := r.chooseWeight(); err != nil {
		return err
	}
	r.findExclusions()
	result.Columns = labels(r.chosen)
	if r.end != nil {
		result.Columns[0] += "-" + r.end.label()
	}
	if r.length != nil {
		result.Columns[0] += "/" + r.length.label()
	}
	if r.weight != nil {
		result.WeightColumn = r.weight.label()
	}
	for row := range r.All {
		r.extract(row)
	}
	if r.unweighed > 0 && (r.weight.Name != "" && !r.Informal || r.options.WeightColumn != "") {
		result.Note("the weight in column %s is missing in %d of %d rows, whose addresses weigh 1 each", reading.Show(r.weight.label()), r.unweighed, r.rows)
	}
	r.noteVictim()
	return nil
}

func (row Row) text(c *column) string {
	if c != nil {
		for _, cell := range row.Cells {
			if cell.Column == c.index {
				return cell.Text
			}
		}
	}
	return ""
}

func (r *reader) extract(row Row) {
	first := slices.IndexFunc(row.Cells, func(cell Cell) bool { return r.columns[cell.Column].taken })
	if first < 0 {
		if r.Tabular {
			r.result.Broken.Add(row.Number, row.Text, "no address in column "+reading.ShowAll(r.result.Columns))
		}
		return
	}
	if reason := r.excluded(row, row.Cells[first]); reason != "" {
		r.result.Ignored.Add(row.Cells[first].Line, row.Cells[first].Text, reason)
		return
	}
	last, length := row.text(r.end), row.text(r.length)
	weight, fault := r.weigh(row)
	if r.hasSecondAddress(row) {
		fault = errors.New("two addresses on one line")
	}
	for _, cell := range row.Cells[first:] {
		if !r.columns[cell.Column].taken {
			continue
		}
		span, err := parseSpan(cell.Text, last, length)
		if err = cmp.Or(err, fault); err == nil {
			span.Weight = weight
			r.result.Add(span)
		} else if r.Tabular && len(r.chosen) == 1 {
			r.result.Broken.Add(cell.Line, row.Text, err.Error())
		} else {
			r.result.Broken.Add(cell.Line, cell.Text, err.Error())
		}
	}
}

// parseSpan completes an address with a range's end or a length, if given.
func parseSpan(text, last, length string) (models.Span, error) {
	if last != "" {
		return address.Range(text, last)
	}
	span, err := address.Parse(text)
	if err == nil && length != "" && span.First == span.Last {
		return withLength(span, length)
	}
	return span, err
}

// hasSecondAddress finds the odd line in a list of one address a line. The
// second may be a range's end, a destination or another source.
func (r *reader) hasSecondAddress(row Row) bool {
	c := r.chosen[0]
	if len(r.chosen) > 1 || c.Name != "" || r.options.Column != "" || c.index+1 == len(r.columns) {
		return false
	}
	next := r.columns[c.index+1]
	return next != r.end && next != r.length && next.addresses > 0 && address.Valid(row.text(next))
}

// noteVictim warns when the flows run both ways, so that the commonest
// destination is among the sources.
func (r *reader) noteVictim() {
	for _, c := range r.columns {
		if r.options.Trusted || c.kind != field.Destination || c.taken || c.lead < 2 {
			continue
		}
		for span := range r.result.Sources.All() {
			if span.First == c.commonest && span.Last == c.commonest {
				r.result.Note("%s is both a source and a frequent destination; if it is the victim, protect it", c.commonest)
				return
			}
		}
	}
}
