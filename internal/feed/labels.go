package feed

import (
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/jsonlist"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

const maxLabel = 80

// Labels returns, for each of the spans, what the first line that lists it says
// beside addresses and numbers: a comment, or a customer's name. It is empty
// where there is none, and always in bad lists and in JSON.
func (list *List) Labels(spans []models.Span) []string {
	labels := make([]string, len(spans))
	if len(spans) == 0 || jsonlist.Detect(reading.Unwrap(list.text)) {
		return labels
	}
	for line := range reading.Lines(list.text) {
		listed, label := splitLabel(line.Text)
		for i, span := range spans {
			if labels[i] == "" && slices.ContainsFunc(listed, func(s models.Span) bool { return s.First == span.First && s.Last == span.Last }) {
				labels[i] = printable.Excerpt(label, maxLabel)
			}
		}
	}
	return labels
}

func splitLabel(line string) (listed []models.Span, label string) {
	line, comment, _ := strings.Cut(line, "#")
	var words []string
	for _, cell := range strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(",;|\t\"", r) }) {
		var rest []string
		for _, word := range address.Join(strings.Fields(cell)) {
			if span, err := address.Parse(word); err == nil {
				listed = append(listed, span)
			} else {
				rest = append(rest, word)
			}
		}
		text := strings.Join(rest, " ")
		if _, err := strconv.ParseFloat(text, 64); err != nil && text != "" {
			words = append(words, text)
		}
	}
	if comment = strings.TrimSpace(comment); comment != "" {
		words = append(words, comment)
	}
	return listed, strings.Join(words, ", ")
}
