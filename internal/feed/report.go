package feed

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// Counts are the sizes of a list. Addresses are distinct, and are decimal
// strings because IPv6 counts outgrow JSON's numbers.
type Counts struct {
	Entries       int    `json:"entries"`
	IPv4Addresses string `json:"ipv4_addresses"`
	IPv6Addresses string `json:"ipv6_addresses"`
}

// Report says how some lists were read. Its own counts are of their union.
type Report struct {
	Counts
	Lists []ListReport `json:"lists"`
}

// ListReport says how one list was read.
type ListReport struct {
	Name         string   `json:"name"`
	Format       string   `json:"format"`
	Columns      []string `json:"columns"`
	WeightColumn string   `json:"weight_column,omitempty"`
	// WeightUnit says what the weights of traffic count, and Records how many
	// packets, flows or lines were summed into its entries.
	WeightUnit string `json:"weight_unit,omitempty"`
	Records    int    `json:"records,omitempty"`
	// TotalWeight is the sum of the weights that lines give.
	TotalWeight float64 `json:"total_weight,omitempty"`
	Counts
	Broken   reading.Skipped `json:"broken"`
	Ignored  reading.Skipped `json:"ignored"`
	Warnings []string        `json:"warnings"`
	// Refusals say why planning would not use the list.
	Refusals       []string `json:"refusals"`
	CopyAgeSeconds *int     `json:"copy_age_seconds,omitempty"`
}

// Report reads lists in order to show them. Unlike [Loader.Load] it goes on
// past faults that leave the reading itself sound, such as a list's breadth.
func (l *Loader) Report(ctx context.Context, role Role, specs []Spec) (*Report, error) {
	report := &Report{}
	var union models.Sources
	for _, spec := range specs {
		list, err := l.inspect(ctx, role, spec)
		if err != nil {
			return nil, err
		}
		for _, refusal := range list.refusals {
			if refusal.Fault&(AllowEmpty|AllowHTML|AllowBroken) != 0 || refusal.Fault == AllowIncomplete && !list.reading.Miscounted {
				return nil, refusal
			}
		}
		report.Lists = append(report.Lists, list.report())
		if len(specs) == 1 {
			report.Counts = report.Lists[0].Counts
			return report, nil
		}
		union.Append(list.Sources)
	}
	report.Counts = count(union)
	return report, nil
}

func count(sources models.Sources) Counts {
	ipv4, ipv6 := distinct(sources)
	return Counts{sources.Len(), ipv4.String(), ipv6.String()}
}

func (list *List) report() ListReport {
	read := list.reading
	report := ListReport{
		Name: list.Name, Format: read.Format, Columns: orEmpty(read.Columns), WeightColumn: read.WeightColumn,
		WeightUnit: read.WeightUnit, Records: read.Records,
		Counts: count(list.Sources), Broken: read.Broken, Ignored: read.Ignored, Warnings: orEmpty(list.Warnings), Refusals: []string{},
	}
	report.Broken.Lines, report.Ignored.Lines = orEmpty(read.Broken.Lines), orEmpty(read.Ignored.Lines)
	for span := range list.Sources.All() {
		report.TotalWeight += max(span.Weight, 0)
	}
	for _, refusal := range list.refusals {
		report.Refusals = append(report.Refusals, refusal.Error())
	}
	if list.Stale {
		report.CopyAgeSeconds = new(int(list.Age / time.Second))
	}
	return report
}

// orEmpty makes JSON print [] and not null.
func orEmpty[T any](items []T) []T { return append([]T{}, items...) }

// WriteText prints the report for a terminal.
func (r *Report) WriteText(w io.Writer) error {
	var out strings.Builder
	row := func(label, format string, args ...any) {
		fmt.Fprintf(&out, "  %-10s %s\n", label, printable.Line(fmt.Sprintf(format, args...)))
	}
	counts := func(c Counts) {
		row("entries", "%d", c.Entries)
		row("addresses", "%s IPv4, %s IPv6", c.IPv4Addresses, c.IPv6Addresses)
	}
	skipped := func(label string, s reading.Skipped, most int) {
		if s.Count > 0 {
			row(label, "%s", plural(s.Count, "line"))
		}
		for _, skip := range s.Lines[:min(len(s.Lines), most)] {
			row("", "line %d: %s: %s", skip.Line, skip.Reason, skip.Text)
		}
	}
	for _, list := range r.Lists {
		fmt.Fprintln(&out, printable.Line(list.Name))
		row("format", "%s", list.Format)
		row("columns", "%s", reading.ShowAll(list.Columns))
		switch {
		case list.WeightColumn == "":
			row("weights", "1 for each address")
		case list.WeightUnit == "":
			row("weights", "column %s, %.12g in all", reading.Show(list.WeightColumn), list.TotalWeight)
		case strings.HasPrefix(list.WeightUnit, list.WeightColumn):
			row("weights", "%s, %.12g in all", list.WeightUnit, list.TotalWeight)
		default:
			row("weights", "%s (column %s), %.12g in all", list.WeightUnit, reading.Show(list.WeightColumn), list.TotalWeight)
		}
		if list.Records > 0 {
			row("records", "%d", list.Records)
		}
		counts(list.Counts)
		skipped("broken", list.Broken, len(list.Broken.Lines))
		skipped("ignored", list.Ignored, warnedLines)
		for _, refusal := range list.Refusals {
			row("refused", "%s", strings.TrimPrefix(refusal, list.Name+": "))
		}
	}
	if len(r.Lists) > 1 {
		fmt.Fprintln(&out, "together")
		counts(r.Counts)
	}
	_, err := io.WriteString(w, out.String())
	return err
}
