// Package rate reads and writes rates, such as a link's capacity, as people do.
package rate

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Parse reads a positive number, plain or with a unit: 480000, 10Gbps,
// 2.5 Gbit/s, 40G, 14.8Mpps. A unit only scales the number, by a power of 1000.
// The lists' weights must be in the same base unit.
func Parse(text string) (float64, error) {
	trimmed := strings.TrimSpace(text)
	digits := strings.TrimRightFunc(trimmed, func(r rune) bool { return unicode.IsLetter(r) || r == '/' })
	unit := trimmed[len(digits):]
	if strings.HasSuffix(unit, "Bps") || strings.HasSuffix(unit, "B/s") || strings.HasSuffix(unit, "B") {
		return 0, fmt.Errorf("%q reads as bytes: give bits per second, as in 10Gbps, or a plain number in the lists' own unit", text)
	}
	unit, scale := strings.ToLower(unit), 1.0
	for i, prefix := range []string{"k", "m", "g", "t"} {
		if rest, ok := strings.CutPrefix(unit, prefix); ok {
			unit, scale = rest, math.Pow10(3*(i+1))
			break
		}
	}
	number, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	if err != nil || !slices.Contains([]string{"", "bps", "b/s", "bit", "bit/s", "bits/s", "pps"}, unit) {
		return 0, fmt.Errorf("%q is not a capacity: write a number such as 480000 or 2.5e9, or one with a unit such as 10Gbps or 14.8Mpps", text)
	}
	if number <= 0 || math.IsInf(number*scale, 0) {
		return 0, fmt.Errorf("%q is not a capacity: it must be finite and above zero", text)
	}
	return number * scale, nil
}

// Format writes a rate to three digits, as [Parse] reads it: 52.1kpps, 205Mbps.
func Format(value float64, unit string) string {
	prefixes := []string{"", "k", "M", "G", "T"}
	for value >= 999.5 && len(prefixes) > 1 {
		value, prefixes = value/1000, prefixes[1:]
	}
	return strconv.FormatFloat(value, 'g', 3, 64) + prefixes[0] + unit
}
