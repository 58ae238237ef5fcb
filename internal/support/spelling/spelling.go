// Package spelling finds the name that a user meant to type.
package spelling

import (
	"fmt"
	"slices"
	"strings"
)

// Hint returns the remedy for an unknown word: the nearest of names if one is
// near, and else the names to choose from.
func Hint(word string, names []string) string {
	const mostListed = 30
	if nearest, ok := Nearest(word, names); ok {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	switch {
	case len(names) == 0:
		return "there are none"
	case len(names) > mostListed:
		return "use one of " + strings.Join(names[:mostListed], ", ") + ", ..."
	}
	return "use one of " + strings.Join(names, ", ")
}

// Nearest returns the name that differs from word by a slip of the fingers, or
// else the only name that contains it.
func Nearest(word string, names []string) (string, bool) {
	word = fold(word)
	best, least := "", 1+(len(word)+1)/4
	for _, name := range names {
		folded := fold(name)
		if max(len(folded)-len(word), len(word)-len(folded)) >= least {
			continue
		}
		if d := distance(word, folded); d < least {
			best, least = name, d
		}
	}
	if best != "" || len(word) < 3 {
		return best, best != ""
	}
	containing := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !strings.Contains(fold(name), word) })
	if len(containing) != 1 {
		return "", false
	}
	return containing[0], true
}

// fold drops case and word separators.
func fold(word string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == '_' || r == ' ' {
			return -1
		}
		return r
	}, strings.ToLower(word))
}

// distance counts insertions, deletions, replacements and swaps of neighbours.
func distance(a, b string) int {
	older, previous, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := 1; i <= len(a); i++ {
		older, previous, row = previous, row, older
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replace := previous[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			row[j] = min(replace, previous[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
	}
	return row[len(b)]
}

// Or joins choices for a message.
func Or[T ~string](choices []T) string {
	text := strings.ReplaceAll(strings.Trim(fmt.Sprint(choices), "[]"), " ", ", ")
	if i := strings.LastIndex(text, ", "); i >= 0 {
		return text[:i] + " or " + text[i+2:]
	}
	return text
}
