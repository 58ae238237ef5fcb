package reading

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/models"
)

// SubtractExceptions takes the exceptions out of the entries that cover them: those
// that the reader found, and the lines of text that are pf's "!address". As in pf,
// an entry inside an exception stays. A protect list keeps them, which is the safe side.
func (r *Result) SubtractExceptions(text string, options Options) {
	if strings.Contains(text, "!") {
		for line := range strings.Lines(text) {
			if rest, found := strings.CutPrefix(strings.TrimLeft(line, " \t"), "!"); found && rest != "" && rest[0] > ' ' {
				r.Except(strings.Fields(rest + " -")[0])
			}
		}
	}
	if len(r.Exceptions) == 0 || options.Strict {
		return
	}
	slices.SortFunc(r.Exceptions, func(a, b models.Span) int { return a.First.Compare(b.First) })
	entries := r.Sources
	r.Sources = models.Sources{}
	for entry := range entries.All() {
		r.addExcepted(entry)
	}
}

// Except adds the exception that text stands for, if it is one.
func (r *Result) Except(text string) {
	if span, err := address.Parse(text); err == nil {
		r.Exceptions = append(r.Exceptions, span)
	}
}

// addExcepted adds the pieces of an entry. Each address keeps its weight.
func (r *Result) addExcepted(entry models.Span) {
	addPiece := func(piece models.Span) {
		if piece.Weight != models.Unweighted {
			piece.Weight *= size(piece) / size(entry)
		}
		r.Add(piece)
	}
	rest := entry
	at, _ := slices.BinarySearchFunc(r.Exceptions, entry, func(a, b models.Span) int { return a.First.Compare(b.First) })
	for _, hole := range r.Exceptions[at:] {
		if entry.Last.Less(hole.First) {
			break
		}
		if entry.Last.Less(hole.Last) || hole.Last.Less(rest.First) {
			continue
		}
		if rest.First.Less(hole.First) {
			addPiece(models.Span{First: rest.First, Last: hole.First.Prev(), Weight: entry.Weight})
		}
		if hole.Last == entry.Last {
			return
		}
		rest.First = hole.Last.Next()
	}
	addPiece(rest)
}

func size(span models.Span) float64 {
	first, last := span.First.As16(), span.Last.As16()
	difference := 0.0
	for i := range first {
		difference = difference*256 + float64(int(last[i])-int(first[i]))
	}
	return difference + 1
}
