package table

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

// separator is what stands between a row's cells.
type separator string

const (
	tab       separator = "\t"
	bar       separator = "|"
	boxBar    separator = "│"
	semicolon separator = ";"
	comma     separator = ","
	// labelled is PeerGuardian's "any text:first-last".
	labelled separator = ":"
	// spaces is for aligned columns and for lists typed by hand.
	spaces separator = " "
)

// split appends a line's cells to cells.
func (s separator) split(cells []string, line string) []string {
	switch s {
	case spaces:
		return splitSpaces(cells, line)
	case labelled:
		if last := line[strings.LastIndexByte(line, ':')+1:]; strings.Contains(last, "-") && address.Resembles(last) && !address.Valid(line) {
			line = last
		}
		return append(cells, line)
	case bar, boxBar:
		line = strings.TrimPrefix(line, string(s))
	}
	for more := true; more; {
		var cell string
		cell, line, more = s.cut(line)
		if value, commented := beforeComment(cell); commented {
			cell, more = value, false
		}
		cells = append(cells, cell)
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// Cut returns the first cell of a delimited row, and whether more follow.
func Cut(row, delimiter string) (cell, rest string, more bool) { return separator(delimiter).cut(row) }

// cut returns the first cell, without its quotes. Unlike encoding/csv it
// allocates nothing, and takes separators of several bytes and padded quotes.
func (s separator) cut(line string) (cell, rest string, more bool) {
	if quoted, found := strings.CutPrefix(strings.TrimLeft(line, " "), `"`); found {
		if end := closingQuote(quoted); end >= 0 {
			after, rest, more := strings.Cut(quoted[end+1:], string(s))
			if after = strings.TrimSpace(after); after == "" || after[0] == '#' {
				return strings.TrimSpace(quoted[:end]), rest, more && after == ""
			}
		}
	}
	cell, rest, more = strings.Cut(line, string(s))
	// Spreadsheets write ="..." to keep a cell as text.
	if strings.HasPrefix(cell, `="`) {
		cell = strings.Trim(cell[1:], `"`)
	}
	return strings.TrimSpace(cell), rest, more
}

func closingQuote(text string) int {
	for i := 0; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i+1 == len(text) || text[i+1] != '"' {
			return i
		}
		i++
	}
	return -1
}

// EndsInsideQuotes reports a delimited row whose last cell goes on in the next line.
func EndsInsideQuotes(row, delimiter string) bool { return separator(delimiter).endsInsideQuotes(row) }

func (s separator) endsInsideQuotes(line string) bool {
	if s == spaces || s == labelled || !strings.Contains(line, `"`) {
		return false
	}
	for more := true; more; _, line, more = s.cut(line) {
		if quoted, found := strings.CutPrefix(strings.TrimLeft(line, " "), `"`); found && closingQuote(quoted) < 0 {
			return true
		}
	}
	return false
}

// beforeComment cuts a comment that follows an address or a number. In other
// cells the same characters are text.
func beforeComment(cell string) (string, bool) {
	if !strings.ContainsAny(cell, "#/;") {
		return cell, false
	}
	for _, mark := range [...]string{"#", "//", "/*", " ;"} {
		if value, _, found := strings.Cut(cell, mark); found {
			if value = strings.TrimSpace(value); isNumeric(value) || address.Valid(value) {
				return value, true
			}
		}
	}
	return cell, false
}

func isNumeric(text string) bool { return text != "" && strings.Trim(text, "0123456789.,") == "" }

func splitSpaces(cells []string, line string) []string {
	var buffer [16]string
	words := reading.Words(buffer[:0], line)
	if len(words) > 1 && isBullet(words[0]) {
		words = words[1:]
	}
	for i, word := range words {
		isDash := word == "--" && i+1 < len(words) && address.Resembles(words[i+1])
		if i > 0 && startsComment(word) && !isDash {
			break
		}
		word, commented := beforeComment(word)
		if cells = appendPieces(cells, word); commented {
			break
		}
	}
	return JoinValues(address.Join(cells))
}

func isBullet(word string) bool { return word == "-" || word == "*" || word == "•" }

func startsComment(word string) bool {
	return word[0] == '#' || word[0] == ';' || word == "!" || word == "--" ||
		strings.HasPrefix(word, "//") || strings.HasPrefix(word, "/*") || strings.HasPrefix(word, "<!--")
}

// appendPieces splits a word at punctuation only after an address, so that a
// decimal comma stays in its number.
func appendPieces(cells []string, word string) []string {
	for address.Resembles(word) {
		at := strings.IndexAny(word, ",;|")
		if at < 0 {
			break
		}
		cells, word = append(cells, word[:at]), word[at+1:]
	}
	if word == "" || word == "," || word == "|" {
		return cells
	}
	return append(cells, word)
}

// JoinValues keeps the values of aligned output that hold a space in one cell,
// so that cells and headings count alike, and drops the arrow of a flow.
func JoinValues(cells []string) []string {
	out := cells[:0]
	for i := 0; i < len(cells); i++ {
		cell := cells[i]
		if len(out) == 0 {
			out = append(out, cell)
			continue
		}
		switch last := &out[len(out)-1]; {
		case isArrow(cell) && i+1 < len(cells):
		case len(cell) > 2 && cell[2] == ':' && isDate(*last), // a date and its time
			strings.HasSuffix(*last, "("), // "3( 0.1)"
			strings.ContainsAny(cell[:1], "KMGT") && (len(cell) == 1 || cell[1] == '(') && isNumeric(*last) && !address.Resembles(*last):
			*last += " " + cell
		default:
			out = append(out, cell)
		}
	}
	return out
}

func isArrow(word string) bool { return word == "->" || word == "<->" }

func isDate(word string) bool { return len(word) == 10 && word[4] == '-' && word[7] == '-' }

// splitHeading is split for a header, in which "Src IP Addr" is one name.
func (s separator) splitHeading(line string) []string {
	if s != spaces {
		return s.split(nil, line)
	}
	return Headings(line)
}

// Headings splits the header of an aligned table.
func Headings(line string) []string {
	var names []string
	for phrase := range strings.SplitSeq(strings.ReplaceAll(line, "\t", "  "), "  ") {
		previous := ""
		for _, word := range reading.Words(nil, phrase) {
			if previous != "" && continuesName(previous, word) {
				names[len(names)-1] += " " + word
			} else {
				names = append(names, strings.Trim(word, `"`))
			}
			previous = word
		}
	}
	return names
}

func continuesName(previous, word string) bool {
	before, next := field.Name{strings.ToLower(previous)}, field.Split(word)
	return before.Has(" src dst dest x-src x-dst source destination local foreign peer remote client ") && next.Only(" ip addr address port pt as ") ||
		before.Has(" date ") && next.Only(" time ") ||
		before.Has(" ip ") && next.Has(" addr address ") ||
		before.Has(" date flow first last ") && next.Only(" first last seen flow start end ip ") ||
		before.Has(" start end ") && next.Only(" ip address ") ||
		before.Has(" ipv4 ipv6 trns ") && next.Only(" src dst ") || before.Has(" ip ") && next.Only(" prot tos ") ||
		before.Has(" bytes pkts ") && next.Only(" long ") || before.Has(" intf ") && next.Only(" input output ") ||
		before.Has(" tcp ") && next.Only(" flags ") || before.Has(" time ") && next.Only(" first last ") ||
		before.Has(" in out ") && next.Only(" pkt byte ")
}

func hasAddress(cells []string) bool { return slices.ContainsFunc(cells, address.Valid) }

// IsRule reports a line that only draws a table, or an empty row.
func IsRule(line string) bool {
	return strings.Trim(line, "{}[]-=+|:_*~ \t,;\"─━│┼├┤┌┐└┘┬┴╭╮╰╯═") == ""
}
