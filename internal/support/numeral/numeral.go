// Package numeral writes numbers for people to read.
package numeral

import (
	"math"
	"strconv"
)

// Count writes a number with thousands separators.
func Count[T int | uint64](n T) string {
	digits := strconv.FormatUint(uint64(max(n, 0)), 10)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// Counted writes a number and its noun.
func Counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return Count(n) + " " + many
}

// Percent never rounds something to 0% or a part to 100%.
func Percent(share float64) string {
	switch {
	case share > 0 && share < 0.00001:
		return "<0.001%"
	case share < 1 && share > 0.999:
		return ">99.9%"
	}
	return strconv.FormatFloat(100*share, 'g', 3, 64) + "%"
}

// Measure writes a weight or a cost: as a count where fractions no longer
// matter, and otherwise to so many significant digits.
func Measure(n float64, digits int) string {
	if n >= 999.5 && n < 1e15 {
		return Count(uint64(math.RoundToEven(n)))
	}
	return strconv.FormatFloat(n, 'g', digits, 64)
}
