// Package number reads amounts as tools and spreadsheets print them: 1,234,
// 1.234,5 or 6.6 M.
package number

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/reading"
)

// MaxWeight is far above any traffic count, and keeps sums of weights finite.
const MaxWeight = 1e30

var errWeight = errors.New("the weight is not a number from 0 to 1e30")

// groupers separate thousands and never decimals.
const groupers = " '’\u00a0\u202f"

// Split separates a number's digits and marks from its scale, as in
// "6.6 M" and "1e6". It drops nfdump's share in "4107( 0.4)". A negative number
// is a number, though not a weight.
func Split(text string) (digits string, scale float64, ok bool) {
	text = strings.TrimPrefix(text, "+")
	rest := strings.TrimLeft(strings.TrimPrefix(text, "-"), "0123456789.,"+groupers)
	digits = strings.TrimRight(text[:len(text)-len(rest)], groupers)
	if !strings.ContainsAny(digits, "0123456789") {
		return "", 0, false
	}
	if rest == "" {
		return digits, 1, true
	}
	if strings.HasSuffix(rest, ")") {
		rest, _, _ = strings.Cut(rest, "(")
	}
	switch rest = strings.TrimSpace(rest); rest {
	case "":
		return digits, 1, true
	case "k", "K":
		return digits, 1e3, true
	case "M":
		return digits, 1e6, true
	case "G":
		return digits, 1e9, true
	case "T":
		return digits, 1e12, true
	}
	exponent, err := strconv.Atoi(rest[1:])
	return digits, math.Pow10(exponent), rest[0]|0x20 == 'e' && err == nil
}

// Parse reads a number from 0 to 1e30.
func Parse(text string, decimalMark byte) (float64, error) {
	digits, scale, ok := Split(text)
	if !ok || digits[0] == '-' {
		return 0, errWeight
	}
	whole, fraction, _ := strings.Cut(digits, string(decimalMark))
	if strings.ContainsAny(whole, ".,"+groupers) {
		groups := strings.FieldsFunc(whole, func(r rune) bool { return r < '0' || r > '9' })
		for i, group := range groups {
			// Indian grouping has twos before the last three.
			if len(groups) == 1 || len(group) > 3 || i > 0 && len(group) < 2 || i == len(groups)-1 && len(group) != 3 {
				return 0, errWeight
			}
		}
		whole = strings.Join(groups, "")
	}
	if fraction != "" {
		whole += "." + fraction
	}
	value, err := strconv.ParseFloat(whole, 64)
	if value *= scale; err != nil || value > MaxWeight || math.IsNaN(value) {
		return 0, errWeight
	}
	return value, nil
}

// Marks gathers, over a whole column, what its points and commas mean.
type Marks struct {
	point, comma int // numbers in which that must be the decimal mark
	// Examples of numbers like 1.234 and 1,234, which could be either.
	doubtfulPoint, doubtfulComma string
}

// Add counts the digits that [Split] returned for one number.
func (m *Marks) Add(digits string) {
	last := strings.LastIndexAny(digits, ".,")
	if last < 0 {
		return
	}
	isPoint := digits[last] == '.'
	switch first := strings.IndexAny(digits, ".,"); {
	case first != last && digits[first] == digits[last]:
		if len(digits)-last != 4 {
			return // A date.
		}
		isPoint = !isPoint
	case first == last && len(digits)-last == 4 && last >= 1 && last <= 3 && digits[0] != '0':
		if isPoint {
			m.doubtfulPoint = digits
		} else {
			m.doubtfulComma = digits
		}
		return
	}
	if isPoint {
		m.point++
	} else {
		m.comma++
	}
}

// Decide returns the decimal mark. Counts are whole, so their marks group.
func (m Marks) Decide(europeanFile, counts bool) (byte, error) {
	switch {
	case m.comma > m.point:
		return ',', nil
	case m.point > 0, m.doubtfulPoint == "" && m.doubtfulComma == "":
		return '.', nil
	case m.doubtfulComma == "" && !europeanFile && !counts, m.doubtfulPoint == "" && counts:
		return '.', nil
	case m.doubtfulComma == "" && counts && europeanFile, m.doubtfulPoint == "" && europeanFile:
		return ',', nil
	}
	return 0, fmt.Errorf("cannot tell whether the mark in %q separates thousands or decimals; "+
		"save the numbers without thousands separators, or use --weight-column none", reading.Show(max(m.doubtfulPoint, m.doubtfulComma)))
}

// ParseAlone reads a number without the rest of its column to go by.
func ParseAlone(text string, europeanFile, counts bool) (float64, error) {
	digits, scale, _ := Split(text)
	var marks Marks
	marks.Add(digits)
	mark, err := marks.Decide(europeanFile, counts && scale == 1)
	if err != nil {
		return 0, err
	}
	return Parse(text, mark)
}

// Whole reads nothing but digits. It is several times faster than strconv.
func Whole(text string) (value uint64, ok bool) {
	for i := range len(text) {
		digit := text[i] - '0'
		if digit > 9 {
			return 0, false
		}
		value = value*10 + uint64(digit)
	}
	return value, len(text) > 0 && len(text) < 20
}
