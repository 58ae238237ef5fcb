package report

import (
	"io"

	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/support/numeral"
)

// Overrides writes the blocks and unblocks in force.
func Overrides(out io.Writer, overrides override.Set) error {
	w := newWriter(out)
	if len(overrides) == 0 {
		w.line(plain, "No block or unblock is in force.")
	}
	w.overrides("", overrides, true)
	return w.out.Flush()
}

// overrides shows the newest when it folds.
func (w *writer) overrides(lead string, overrides override.Set, full bool) {
	if folded := len(overrides) - foldedDevices; folded > 1 && !full {
		w.line(faint, lead+"%s earlier blocks and unblocks; \"aclpush overrides\" lists them", numeral.Count(folded))
		overrides = overrides[folded:]
	}
	for _, o := range overrides {
		w.line(plain, lead+"%s", o)
	}
}

// Lines writes whole sentences.
func Lines(out io.Writer, lines ...string) error {
	w := newWriter(out)
	for _, line := range lines {
		w.line(plain, "%s", line)
	}
	return w.out.Flush()
}

// Surroundings writes what status shows beside the devices: the overrides, and a
// watch if its headline is set.
func Surroundings(out io.Writer, overrides override.Set, watch string, notes []string) error {
	w := newWriter(out)
	if len(overrides) > 0 {
		w.line(bold, "overrides:")
		w.overrides("    ", overrides, false)
	}
	if watch != "" {
		w.line(bold, "%s", watch)
	}
	for _, note := range notes {
		w.line(yellow, "    %s", note)
	}
	return w.out.Flush()
}
