// Package reading holds what the readers of every format share: their options,
// their result, and a view of text as lines.
package reading

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// NoWeights is the WeightColumn that turns weights off.
const NoWeights = "none"

// maxListed bounds the skipped lines that are kept; all are counted.
const maxListed = 100

// Options settle what detection cannot.
type Options struct {
	// Column and WeightColumn are names or numbers, separated by commas.
	Column, WeightColumn string
	// Pattern finds the source in each line, by its group of that name.
	Pattern *regexp.Regexp
	// Victims are known to be ours.
	Victims []netip.Prefix
	// Trusted is set for lists of sources to spare. Where a file holds both
	// what it blocks and what it allows, this chooses the side.
	Trusted bool
	// Strict makes text that might be a title or a footer a broken line.
	Strict bool
	// Brief leaves out of records what summing them by source does not need: times,
	// ports and fragments.
	Brief bool
	// IsTraffic says that the user gave the input as traffic, so a source and a time make a record.
	IsTraffic bool
}

// Result is what a reader understood.
type Result struct {
	Format       string
	Columns      []string
	WeightColumn string
	Sources      models.Sources
	// Exceptions are networks and hosts that the list takes out of its wider entries.
	Exceptions []models.Span

	// For traffic: what its weights count, how many records were summed, and the
	// fields that gave their counters.
	WeightUnit                 string
	Records                    int
	BytesColumn, PacketsColumn string
	// Earlier and Later divide hostile traffic about two thirds of the way through,
	// if its records are in the order of time.
	Earlier, Later models.Sources

	// Broken lines should have been entries. Ignored ones are titles, totals
	// and records of other things. Comments and empty lines are neither.
	Broken, Ignored Skipped
	// Notes are doubts that the user should hear of.
	Notes []string
	// Incomplete says why the text cannot be the whole list.
	Incomplete string
	// Miscounted is set if the text is well formed, and incomplete only by its
	// own count of its records.
	Miscounted bool
}

// Skipped counts lines, and lists the first of them.
type Skipped struct {
	Count int    `json:"count"`
	Lines []Skip `json:"lines"`
}

// Skip is a line that gave no entry. Its text is safe to print.
type Skip struct {
	Line   int    `json:"line"`
	Text   string `json:"text"`
	Reason string `json:"reason"`
}

// Add counts one more line.
func (s *Skipped) Add(line int, text, reason string) {
	s.Count++
	if len(s.Lines) < maxListed {
		s.Lines = append(s.Lines, Skip{line, Show(text), reason})
	}
}

// Note adds a note, once.
func (r *Result) Note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(r.Notes, note) {
		r.Notes = append(r.Notes, note)
	}
}

// Add appends a span.
func (r *Result) Add(span models.Span) { r.Sources.AddRange(span.First, span.Last, span.Weight) }

// AddText appends the span that text stands for, or counts a broken line.
func (r *Result) AddText(line int, text string) {
	if span, err := address.Parse(text); err != nil {
		r.Broken.Add(line, text, err.Error())
	} else {
		r.Add(span)
	}
}

// Show returns the start of a feed's text, safe to print.
func Show(text string) string { return printable.Excerpt(strings.TrimSpace(text), 60) }

// ShowAll lists the first few of a feed's names.
func ShowAll(names []string) string {
	const most = 12
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, Show(name))
	}
	if len(names) > most {
		shown = append(shown, "...")
	}
	return strings.Join(shown, ", ")
}

// Names splits the value of a column option.
func Names(option string) []string {
	var names []string
	for name := range strings.SplitSeq(option, ",") {
		if name = strings.TrimSpace(name); name != "" {
			names = append(names, name)
		}
	}
	return names
}
