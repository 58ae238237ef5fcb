package feed

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

// isHTML looks at the first lines, since a server's warning may precede the page.
func isHTML(text string) bool {
	for line := range reading.Lines(text[:min(len(text), 4096)]) {
		tag, isTag := strings.CutPrefix(strings.ToLower(strings.TrimSpace(line.Text)), "<")
		if !isTag {
			continue
		}
		if end := strings.IndexAny(tag, " >/"); end >= 0 {
			tag = tag[:end]
		}
		if slices.Contains(strings.Fields("!doctype html head body title meta script div p pre h1 table br b center"), tag) {
			return true
		}
	}
	return strings.HasPrefix(text, "<?xml") && strings.Contains(text[:min(len(text), 4096)], "<html")
}

// standaloneAddresses keeps the addresses of a page that fill a line or an element.
func standaloneAddresses(page string) string {
	var list strings.Builder
	for piece := range strings.SplitSeq("<>"+page, "<") {
		_, content, _ := strings.Cut(piece, ">")
		for line := range strings.Lines(content) {
			if line = strings.TrimSpace(line); address.Valid(line) {
				list.WriteString(line + "\n")
			}
		}
	}
	return list.String()
}
