// Package printable makes text from feeds and devices safe for a terminal.
package printable

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Line escapes everything that is not visible text, line breaks included.
func Line(text string) string { return escape(text, "") }

// Text is like [Line] but keeps newlines and tabs.
func Text(text string) string { return escape(text, "\n\t") }

// Excerpt is like [Line] but keeps only the first limit characters.
func Excerpt(text string, limit int) string {
	count := 0
	for offset := range text {
		if count == limit {
			return Line(text[:offset]) + "..."
		}
		count++
	}
	return Line(text)
}

func escape(text, keep string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		malformed := r == utf8.RuneError && size == 1
		if !malformed && (unicode.IsPrint(r) || strings.ContainsRune(keep, r)) {
			out.WriteRune(r)
		} else {
			quoted := strconv.QuoteToASCII(text[:size])
			out.WriteString(quoted[1 : len(quoted)-1])
		}
		text = text[size:]
	}
	return out.String()
}
