package table

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

// Layout is how a text divides into rows and cells.
type Layout struct {
	separator separator
	names     []string
	// headerLine is 0 if there is no header, or if the names are from a comment.
	headerLine int
	// firstRow is the line at which the data starts; 0 if none was found.
	firstRow int
	// Certain is false if the addresses stand somewhere in lines of words,
	// which may as well be a log or prose.
	Certain bool
}

// Detect finds the layout of text from a sample of its lines.
func Detect(text string, sample []reading.Line) Layout {
	sample = slices.DeleteFunc(slices.Clone(sample), func(line reading.Line) bool { return IsRule(line.Text) })
	l := Layout{separator: detectSeparator(sample)}
	rows := make([][]string, len(sample))
	for i, line := range sample {
		rows[i] = l.separator.split(nil, line.Text)
	}
	first := l.findHeader(sample, rows)
	if first < 0 {
		return l
	}
	l.firstRow = sample[first].Number
	if l.names == nil {
		l.names = l.commentedHeader(text, rows[first])
	}
	if l.names == nil && first > 0 {
		if names := l.separator.splitHeading(sample[first-1].Text); l.mayHead(names, rows[first]) {
			l.names, l.headerLine = names, sample[first-1].Number
		}
	}
	l.Certain = l.names != nil && (l.separator != spaces || addressesLineUp(rows[first:])) || !isLog(sample[first:]) && (l.separator != spaces || addressesLead(sample[first:], rows[first:]))
	return l
}

// detectSeparator returns the one that sets an address apart in most of the
// lines that hold one.
func detectSeparator(sample []reading.Line) separator {
	candidates := []separator{labelled, tab, boxBar, bar, semicolon, comma}
	scores := make([]int, len(candidates))
	// " ; " starts a comment, unless a header uses it too.
	headed := len(sample) > 0 && strings.Contains(sample[0].Text, ";") && !hasAddress(spaces.split(nil, sample[0].Text))
	total := 0
	var cells []string
	for _, line := range sample {
		cells = spaces.split(cells[:0], line.Text)
		counts := hasAddress(cells)
		for i, s := range candidates {
			if !strings.Contains(line.Text, string(s)) || s == semicolon && !headed && strings.Index(line.Text, " ;")+1 == strings.Index(line.Text, ";") {
				continue
			}
			cells = s.split(cells[:0], line.Text)
			if hasAddress(cells) && (len(cells) > 1 || s == labelled && cells[0] != line.Text || s != labelled && endsRow(line.Text, s)) {
				scores[i]++
				counts = true
			}
		}
		if counts {
			total++
		}
	}
	if best := slices.Max(scores); 2*best > total {
		return candidates[slices.Index(scores, best)]
	}
	return spaces
}

// endsRow reports a separator after the last cell, as in "| 192.0.2.1 |".
func endsRow(line string, s separator) bool { return strings.HasSuffix(line, string(s)) }

// findHeader sets a header that names a column of addresses, and returns the index of the first row.
func (l *Layout) findHeader(sample []reading.Line, rows [][]string) int {
	first := slices.IndexFunc(rows, hasAddress)
	if first < 0 {
		return -1
	}
	// A title may hold an address too, such as the victim's. It then differs
	// from the rows under a header that names a column of addresses.
	for i := first + 1; i < min(len(rows)-1, first+10) && !address.Valid(firstOf(rows[first])); i++ {
		if names := l.separator.splitHeading(sample[i].Text); !hasAddress(rows[i]) && namesAddresses(names, rows[i+1], true) &&
			(first == 0 || sample[first-1].Text != sample[i].Text) {
			l.names, l.headerLine = names, sample[i].Number
			return i + 1
		}
	}
	// Broken rows, or rows of other things, may come before the first address.
	for i := first - 1; i >= 0; i-- {
		if names := l.separator.splitHeading(sample[i].Text); !slices.ContainsFunc(rows[i], address.Resembles) && namesAddresses(names, rows[first], true) {
			l.names, l.headerLine = names, sample[i].Number
			return i + 1
		}
	}
	for first > 0 && slices.ContainsFunc(rows[first-1], address.Resembles) && (l.separator != spaces || address.Resembles(rows[first-1][0])) {
		first--
	}
	return first
}

// mayHead judges a line just above the rows, in words that we may not know.
func (l *Layout) mayHead(names, row []string) bool {
	if len(names) < len(row) || slices.ContainsFunc(names, isNumeric) {
		return false
	}
	if l.separator == spaces {
		return len(names) == len(row) && namesAddresses(names, row, false)
	}
	return len(names) > 1
}

// namesAddresses reports whether a column with an address in row has a name
// for one: strictly, a name that can be nothing else.
func namesAddresses(names, row []string, strictly bool) bool {
	for i, name := range names[:min(len(names), len(row))] {
		if !address.Valid(row[i]) || len(name) > 40 || strings.Count(name, ".") > 1 {
			continue
		}
		if words := field.Split(name); words.IsHeading() || !strictly && words.Kind() != field.Unknown {
			return true
		}
	}
	return false
}

// commentedHeader finds column names in the comments above the first row.
func (l *Layout) commentedHeader(text string, row []string) []string {
	var found []string
	number := 0
	for line := range strings.Lines(text) {
		if number++; number >= l.firstRow || len(row) < 2 {
			break
		}
		if line, isComment := strings.CutPrefix(line, "#"); isComment {
			names := l.separator.splitHeading(strings.TrimSpace(strings.TrimPrefix(strings.TrimPrefix(line, "fields"), "Fields:")))
			fits := len(names) == len(row) || len(names) > len(row) && l.separator != spaces
			if fits && namesAddresses(names, row, len(row) < 3 || l.separator == spaces && len(row) < 6) && !strings.HasPrefix(line, "types") {
				found = names
			}
		}
	}
	return found
}

// isLog reports whether most lines label a source. Any other address in them,
// however it is placed, is then a relay's or a version number.
func isLog(sample []reading.Line) bool {
	labelled := 0
	for _, line := range sample {
		text := strings.ToLower(line.Text)
		if slices.ContainsFunc([]string{"src=", "srcip=", "src_ip=", " from "}, func(label string) bool {
			_, rest, found := strings.Cut(text, label)
			return found && address.Resembles(rest) && (label != " from " || !address.Resembles(text))
		}) {
			labelled++
		}
	}
	return 2*labelled > len(sample)
}

// addressesLineUp tells aligned rows from lines under a sentence that happens to
// say "address". It allows for a summary at the end.
func addressesLineUp(rows [][]string) bool {
	at, count := slices.IndexFunc(rows[0], mayBeAddress), 0
	for i, row := range rows {
		if strings.HasPrefix(firstOf(row), "Summary") {
			return 2*count >= i
		}
		if at >= 0 && at < len(row) && mayBeAddress(row[at]) {
			count++
		}
	}
	return 2*count >= len(rows)
}

// addressesLead reports whether most addresses start their line, or follow only
// counts and times, and are not the ends of flows.
func addressesLead(sample []reading.Line, rows [][]string) bool {
	leading, total := 0, 0
	for i, row := range rows {
		at := slices.IndexFunc(row, address.Valid)
		if at < 0 {
			continue
		}
		total++
		isFlow := at+1 < len(row) && (row[at+1] == "<" || row[at+1] == ">" || row[at+1] == "<-" ||
			address.Valid(row[at+1]) && strings.Contains(sample[i].Text, "->"))
		if !isFlow && !slices.ContainsFunc(row[:at], isWord) {
			leading++
		}
	}
	return 2*leading > total
}

func isWord(cell string) bool { return strings.Trim(cell, "0123456789.,:-+/TZ[]() ") != "" }

func firstOf(row []string) string {
	if len(row) == 0 {
		return ""
	}
	return row[0]
}
