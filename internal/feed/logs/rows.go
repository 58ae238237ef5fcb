package logs

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"iter"
	"math/bits"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/table"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

const maxHeader = 16 << 10

// column is a field of a table, and where its name stands in the header.
type column struct {
	*slot
	start, end int
}

// isSource tells a heading from a sentence that speaks of a source.
func (c column) isSource() bool { return c.part == source && strings.Count(c.name, " ") < 4 }

// rows reads tables under a header that names a source. The header may come
// again, or change, as when the flows of IPv6 follow those of IPv4.
type rows struct {
	*parser
	// separator is "" in a table whose columns are aligned.
	separator string
	columns   []column
	// needed counts the columns up to the last that plays a part.
	needed int
	// choices are the ways to read an aligned header, until a row shows which is right.
	choices [][]column
	cells   []string
	// open is the start of a row that ends inside quotes.
	open string
}

func readRows(p *parser, messages iter.Seq[string]) {
	r := &rows{parser: p}
	for message := range messages {
		// A quoted cell may go on in the next line. A quote that is not closed before
		// the next whole row is a stray one, and hides no rows.
		if r.open != "" {
			closes := strings.Count(message, `"`)%2 == 1 && !table.EndsInsideQuotes(message, r.separator)
			if isShort := strings.Count(message, r.separator) < len(r.columns)-1; (closes || isShort) && len(r.open) < maxHeader {
				message = r.open + " " + message
			} else {
				r.read(r.open)
			}
			r.open = ""
		}
		if r.separator != "" && table.EndsInsideQuotes(message, r.separator) {
			r.open = strings.Clone(message)
		} else {
			r.read(message)
		}
	}
	if r.open != "" {
		r.read(r.open)
	}
}

func (r *rows) read(message string) {
	var isRow bool
	if r.separator != "" {
		isRow = r.putDelimited(message)
	} else if r.columns != nil {
		isRow = r.putAligned(message)
	}
	switch {
	case isRow && r.has(source):
		r.emit(r.kind(), traffic.NoVerdict)
	case r.readHeader(message), message[0] == '#', table.IsRule(message):
		r.reset()
	case isRow:
		r.emit(r.kind(), traffic.NoVerdict)
	case r.columns == nil && !address.Mentioned(message):
		r.result.Ignored.Add(r.line.Number, r.line.Text, "above the table")
	default:
		if r.reset(); address.Mentioned(message) {
			r.keepUnplaced(message)
		}
		r.ignore("not a row of the table")
	}
}

func (r *rows) readHeader(line string) bool {
	if comment, isComment := strings.CutPrefix(line, "#"); isComment {
		if strings.HasPrefix(comment, "types") { // Zeek's second header.
			return false
		}
		line = strings.TrimLeft(strings.TrimPrefix(strings.TrimPrefix(comment, "fields"), "Fields:"), " \t")
	}
	if len(line) > maxHeader || !namesSource(line) && r.options.Column == "" || address.Mentioned(line) {
		return false
	}
	separator := ""
	for _, candidate := range []string{"\t", "|", "│", ";", ","} {
		if count := strings.Count(line, candidate); count > 0 && (separator == "" || count > strings.Count(line, separator)) {
			separator = candidate
		}
	}
	spellings := [][]string{phrases(line), table.Headings(line)}
	if separator != "" {
		spellings = [][]string{nil}
		for rest, more := line, true; more; {
			var name string
			name, rest, more = table.Cut(rest, separator)
			spellings[0] = append(spellings[0], name)
		}
	}
	var choices [][]column
	for _, names := range spellings {
		if columns := r.name(line, names); len(columns) > 1 && slices.ContainsFunc(columns, column.isSource) && !slices.ContainsFunc(names, isDigits) {
			choices = append(choices, columns)
		}
	}
	if choices == nil {
		return false
	}
	r.separator, r.choices, r.european = separator, choices, separator == ";"
	r.use(choices[0])
	r.result.Format = cmp.Or(map[string]string{",": "csv", ";": "csv", "\t": "tsv"}[separator], "table")
	return true
}

// namesSource spares most lines the work of being tried as a header.
func namesSource(line string) bool {
	line = strings.ToLower(line)
	return slices.ContainsFunc([]string{"src", "sa", "source", "ip", "orig", "client", "remote", "attacker"}, func(stem string) bool { return strings.Contains(line, stem) })
}

// phrases splits a header where two spaces or more stand.
func phrases(line string) []string {
	var names []string
	for phrase := range strings.SplitSeq(line, "  ") {
		words := strings.Fields(phrase)
		if len(words) == 2 && field.Split(words[0]).Volume() > 1 && field.Split(words[1]).Volume() == 1 {
			names = append(names, words...) // "bytes pkts" are two, and "packet bytes" is one.
		} else if len(words) > 0 {
			names = append(names, strings.TrimSpace(phrase))
		}
	}
	return names
}

func (r *rows) name(header string, names []string) []column {
	columns := make([]column, len(names))
	end := 0
	for i, name := range names {
		start := end + max(strings.Index(header[end:], name), 0)
		end = min(start+len(name), len(header))
		columns[i] = column{r.adjust(classify(strings.Clone(name)), i+1), start, end}
	}
	return columns
}

func (r *rows) use(columns []column) {
	r.columns = columns
	for i, c := range columns {
		if c.part != noPart {
			r.needed = i + 1
		}
	}
}

// putDelimited reports whether the line has the cells of a row.
func (r *rows) putDelimited(line string) bool {
	if len(r.separator) > 1 || strings.IndexByte(line, '"') >= 0 {
		rest, more := line, true
		for i := 0; i < r.needed && more; i++ {
			var cell string
			cell, rest, more = table.Cut(rest, r.separator)
			r.put(r.columns[i].slot, cell)
		}
	} else {
		r.putPlain(line, r.separator[0])
	}
	if r.has(source) {
		return true
	}
	// A summary under the table has other cells.
	r.mustBeSource = strings.Count(line, r.separator) == len(r.columns)-1 && !isTotal(line)
	return r.mustBeSource || address.Resembles(r.unread)
}

// putPlain splits a row without quotes. Cells are short and of any length, so it
// finds the separators among eight bytes at once, which spares a call or a
// mispredicted branch for each.
func (r *rows) putPlain(line string, separator byte) {
	const ones, lows = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f
	columns, start, at := r.columns[:r.needed], 0, 0
	for ; at < len(line); at += 8 {
		var word uint64
		if at+8 <= len(line) {
			word = binary.LittleEndian.Uint64([]byte(line[at : at+8]))
		} else {
			var last [8]byte
			copy(last[:], line[at:])
			word = binary.LittleEndian.Uint64(last[:])
		}
		word ^= ones * uint64(separator)
		for found := ^(word&lows + lows | word | lows); found != 0; found &= found - 1 {
			end := at + bits.TrailingZeros64(found)/8
			if s := columns[0].slot; s.part != noPart {
				r.put(s, trimSpaces(line[start:end]))
			}
			if columns, start = columns[1:], end+1; len(columns) == 0 {
				return
			}
		}
	}
	r.put(columns[0].slot, trimSpaces(line[start:]))
}

func trimSpaces(cell string) string {
	if cell != "" && cell[0] > ' ' && cell[len(cell)-1] > ' ' {
		return cell
	}
	return strings.TrimSpace(cell)
}

func isTotal(line string) bool {
	line = strings.ToLower(strings.TrimLeft(line, "\"|,;\t "))
	return strings.HasPrefix(line, "total") || strings.HasPrefix(line, "sum")
}

// putAligned goes by the order of the cells if there is one for each column, and
// else by where they stand.
func (r *rows) putAligned(line string) bool {
	r.cells = r.cells[:0]
	for word, rest := cutWord(line); word != "" && len(r.cells) < maxWords; word, rest = cutWord(rest) {
		r.cells = append(r.cells, word)
	}
	r.cells = table.JoinValues(r.cells)
	for _, put := range [...]func(string, []column) bool{r.putInOrder, r.putByPlace} {
		for i, columns := range r.choices {
			if r.reset(); put(line, columns) && (r.has(source) || address.Resembles(r.unread)) {
				r.choices = r.choices[i : i+1]
				return true
			}
		}
	}
	r.reset()
	columns := r.choices[len(r.choices)-1]
	for i, c := range columns[:min(len(columns), len(r.cells))] {
		if c.part == source && address.Resembles(r.cells[i]) {
			r.fault = fmt.Sprintf("it has %d cells under %d headings", len(r.cells), len(columns))
		}
	}
	return r.fault != ""
}

func (r *rows) putInOrder(_ string, columns []column) bool {
	if len(r.cells) != len(columns) {
		return false
	}
	for i, c := range columns {
		r.put(c.slot, r.cells[i])
	}
	return true
}

// putByPlace takes for each column the word that starts or ends with its heading.
func (r *rows) putByPlace(line string, columns []column) bool {
	isEdge := func(at int) bool { return at < 0 || at >= len(line) || line[at] == ' ' }
	for _, c := range columns {
		switch {
		case c.part == noPart:
		case !isEdge(c.start) && isEdge(c.start-1):
			word, _ := cutWord(line[c.start:])
			r.put(c.slot, word)
		case !isEdge(c.end-1) && isEdge(c.end):
			r.put(c.slot, line[strings.LastIndexByte(line[:c.end], ' ')+1:c.end])
		case c.part == destination:
			return false // So the line is not aligned with the header.
		}
	}
	return true
}
