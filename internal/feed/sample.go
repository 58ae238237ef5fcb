package feed

import (
	"slices"

	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/holdout"
)

// Extent says whether a list is all of its sources, or a sample of traffic that goes on.
type Extent uint8

// The extents. A list's is detected unless its [Spec] gives one.
const (
	Detected Extent = iota
	Whole
	Sample
)

// ForPlanner returns the lists of a role as the planner tells them apart.
func ForPlanner(role Role, lists []*List) (named []holdout.List) {
	for _, list := range lists {
		if list.Role == role {
			named = append(named, holdout.List{
				Name: list.Name, Sources: list.Sources, Sample: list.IsSample(), Earlier: list.reading.Earlier, Later: list.reading.Later,
			})
		}
	}
	return named
}

// IsSample reports whether the list stands for more traffic than it shows. Captures,
// flows and logs do, and so do tables with a row for each visit, and hosts that are
// weighed by their traffic.
func (list *List) IsSample() bool {
	column := field.Split(list.reading.WeightColumn)
	switch {
	case list.spec.Extent != Detected:
		return list.spec.Extent == Sample
	case list.reading.Records > 0:
		return true
	case list.reading.WeightColumn == "":
		// Lists that were joined repeat their lines too, but have no column headings.
		return slices.ContainsFunc(list.reading.Columns, func(name string) bool { return len(field.Split(name)) > 0 }) && mostlyRepeats(list.Sources)
	case len(column) > 0 && !column.IsTraffic():
		return false
	}
	// A blocklist may give a score or a count of reports, in a column without a name
	// or as its "count". Neither goes beyond 100 as traffic does.
	const highestScore = 100
	heaviest, networks := 0.0, 0
	for _, span := range list.Sources.V4 {
		if heaviest = max(heaviest, span.Weight); span.First>>8 != span.Last>>8 {
			networks++
		}
	}
	for _, span := range list.Sources.V6 {
		first, last := span.First.As16(), span.Last.As16()
		if heaviest = max(heaviest, span.Weight); [6]byte(first[:]) != [6]byte(last[:]) {
			networks++
		}
	}
	mayBeScore := len(column) == 0 || column.Only(" weight count total ")
	return 2*networks < list.Sources.Len() && (heaviest > highestScore || !mayBeScore)
}

// mostlyRepeats reports whether most of a list's first lines name a host again.
func mostlyRepeats(list models.Sources) bool {
	const enough = 5000
	seen, lines, repeats := make(map[models.Span]bool), 0, 0
	for span := range list.All() {
		if seen[span] && span.First == span.Last {
			repeats++
		}
		if seen[span], lines = true, lines+1; lines == enough {
			break
		}
	}
	return 2*repeats > lines
}
