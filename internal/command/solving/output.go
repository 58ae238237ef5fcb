package solving

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// The versions of the JSON result, which --previous reads back. A result with matches
// has its own, since a reader that dropped them would deny sources whole.
const (
	formatVersion = 1
	matchVersion  = 2
)

func versionOf(hasMatches bool) int {
	if hasMatches {
		return matchVersion
	}
	return formatVersion
}

func hasMatch(f models.Filter) bool { return !f.Match.IsZero() }

// WriteText writes a prefix a line. If there are permits or matches, each line
// starts with its action, so that no reader takes it for one more prefix to block.
func WriteText(w io.Writer, filters []models.Filter) error {
	out := bufio.NewWriterSize(w, 1<<15)
	withActions := slices.ContainsFunc(filters, func(f models.Filter) bool { return f.Action != models.Deny || hasMatch(f) })
	for _, f := range filters {
		line := out.AvailableBuffer()
		if withActions {
			line = append(append(line, f.Action...), ' ')
		}
		if line = f.Prefix.AppendTo(line); hasMatch(f) {
			line = append(append(line, " match "...), f.Match.String()...)
		}
		if _, err := out.Write(append(line, '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}

// WriteJSON writes a result, and its curve if there is one. The filters come
// last and take a line each, which suits diff and is much quicker to write.
func WriteJSON(w io.Writer, mode selection.Mode, r Solution, curve []selection.Point) error {
	head, err := json.MarshalIndent(struct {
		Version int            `json:"version"`
		Mode    selection.Mode `json:"mode"`
		Solution
		Curve   []selection.Point `json:"curve,omitempty"`
		Filters []struct{}        `json:"filters"`
	}{versionOf(slices.ContainsFunc(r.Filters, hasMatch)), mode, r, curve, []struct{}{}}, "", "  ")
	if err != nil {
		return err
	}
	text := slices.Grow(bytes.TrimSuffix(head, []byte("]\n}")), 64*len(r.Filters))
	for i, f := range r.Filters {
		text = f.Prefix.AppendTo(append(text, "\n    {\"prefix\": \""...))
		text = append(append(append(text, `", "action": "`...), f.Action...), '"')
		if hasMatch(f) {
			match, err := f.Match.MarshalJSON()
			if err != nil {
				return err
			}
			text = append(append(text, `, "match": `...), match...)
		}
		text = append(text, '}')
		if i < len(r.Filters)-1 {
			text = append(text, ',')
		} else {
			text = append(text, "\n  "...)
		}
	}
	_, err = w.Write(append(text, "]\n}\n"...))
	return err
}
