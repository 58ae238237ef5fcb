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

// formatVersion is that of the JSON result, which --previous reads back.
const formatVersion = 1

// WriteText writes a prefix a line. If there are permits, each line starts with
// its action, so that no reader takes a permit for one more prefix to block.
func WriteText(w io.Writer, filters []models.Filter) error {
	out := bufio.NewWriterSize(w, 1<<15)
	withActions := slices.ContainsFunc(filters, func(f models.Filter) bool { return f.Action != models.Deny })
	for _, f := range filters {
		line := out.AvailableBuffer()
		if withActions {
			line = append(append(line, f.Action...), ' ')
		}
		if _, err := out.Write(append(f.Prefix.AppendTo(line), '\n')); err != nil {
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
	}{formatVersion, mode, r, curve, []struct{}{}}, "", "  ")
	if err != nil {
		return err
	}
	text := slices.Grow(bytes.TrimSuffix(head, []byte("]\n}")), 64*len(r.Filters))
	for i, f := range r.Filters {
		text = f.Prefix.AppendTo(append(text, "\n    {\"prefix\": \""...))
		text = append(append(append(text, `", "action": "`...), f.Action...), `"}`...)
		if i < len(r.Filters)-1 {
			text = append(text, ',')
		} else {
			text = append(text, "\n  "...)
		}
	}
	_, err = w.Write(append(text, "]\n}\n"...))
	return err
}
