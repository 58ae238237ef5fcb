package plain

import (
	"bytes"
	"math"
	"unsafe"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/models"
)

const (
	// slack is how far the parser may read past the end of the text.
	slack = address.Window
	// exactDigits is how many a float64 holds, so that dividing by a power of
	// ten rounds as strconv would.
	exactDigits = 15
)

// block is a run of whole lines and what they held.
type block struct {
	v4        []models.Span4 // starts empty, with room for every line
	v6        []models.Span6
	separator byte // before the weights; 0 if there are none
	fractions bool // some weight has one
	ranges    bool // some IPv4 line is more than one address
}

// parse reads text, which ends in a newline and has slack spare bytes of
// capacity. It reports whether every line was plain.
func (b *block) parse(text []byte) bool {
	padded := text[:len(text)+slack]
	for at := 0; at < len(text); {
		line := (*[slack]byte)(padded[at:])
		addr, n := address.LeadingIPv4(line)
		if n > 0 && line[n%slack] == '\n' {
			b.v4 = append(b.v4, models.Span4{First: addr, Last: addr, Weight: models.Unweighted})
			at += n + 1
			continue
		}
		if n > 0 {
			if rest := b.afterIPv4(addr, text[at+n:]); rest > 0 {
				at += n + rest
				continue
			}
		}
		n = bytes.IndexByte(text[at:], '\n')
		if !b.otherLine(text[at : at+n]) {
			return false
		}
		at += n + 1
	}
	return true
}

// afterIPv4 reads an optional prefix length and weight, and returns the bytes
// that the rest of the line takes, or 0 if it is something else.
func (b *block) afterIPv4(addr uint32, rest []byte) int {
	var hostBits uint32
	at := 0
	if rest[0] == '/' {
		length, n := integer(rest[1:])
		if n == 0 || n > 2 || length > 32 {
			return 0
		}
		hostBits, at = ^uint32(0)>>length, n+1
		b.ranges = true
	}
	weight, n := b.weight(rest[at:])
	if n == 0 {
		return 0
	}
	b.v4 = append(b.v4, models.Span4{First: addr &^ hostBits, Last: addr | hostBits, Weight: weight})
	return at + n
}

// weight reads an optional number and the line's end, and returns the bytes
// that they take, or 0.
func (b *block) weight(rest []byte) (weight float64, length int) {
	weight = models.Unweighted
	at := 0
	if c := rest[0]; c == '\t' || c == ' ' || c == ',' {
		whole, n := integer(rest[1:])
		if n == 0 || n > exactDigits || b.separator != 0 && b.separator != c {
			return 0, 0
		}
		weight, at, b.separator = float64(whole), n+1, c
		if rest[at] == '.' {
			fraction, places := integer(rest[at+1:])
			if places == 0 || n+places > exactDigits {
				return 0, 0
			}
			b.fractions = true
			scale := math.Pow10(places)
			weight, at = (weight*scale+float64(fraction))/scale, at+1+places
		}
	}
	if rest[at] == '\r' {
		at++
	}
	if rest[at] != '\n' {
		return 0, 0
	}
	return weight, at + 1
}

func integer(text []byte) (number int64, length int) {
	for ; text[length]-'0' <= 9; length++ {
		number = number*10 + int64(text[length]-'0')
	}
	return number, length
}

// otherLine takes blank lines, comments, ranges and IPv6.
func (b *block) otherLine(line []byte) bool {
	if isFiller(line) {
		return true
	}
	end := 0
	for end < len(line) && isAddressByte(line[end]) {
		end++
	}
	// The string is not kept, so it may share the buffer.
	span, err := address.Parse(unsafe.String(unsafe.SliceData(line), end))
	weight, n := b.weight(line[end : len(line)+1])
	if err != nil || n == 0 || line[0] == ':' { // "::" may start a comment.
		return false
	}
	if span.First.Is6() && b.v6 == nil {
		b.v6 = make([]models.Span6, 0, cap(b.v4)-len(b.v4))
	}
	sources := models.Sources{V4: b.v4, V6: b.v6}
	sources.AddRange(span.First, span.Last, weight)
	b.v4, b.v6, b.ranges = sources.V4, sources.V6, b.ranges || span.First.Is4()
	return true
}

func isAddressByte(c byte) bool {
	return c >= '-' && c <= ':' || c|0x20 >= 'a' && c|0x20 <= 'f' // "-./", digits and ":"
}

// isFiller reports a blank or comment line. A carriage return inside one ends
// it, in a file from an old Mac, and hides the entries that follow.
func isFiller(line []byte) bool {
	line = bytes.TrimSuffix(line, []byte("\r"))
	return len(line) == 0 || (line[0] == '#' || line[0] == ';' && (len(line) == 1 || line[1] == ' ')) && bytes.IndexByte(line, '\r') < 0
}
