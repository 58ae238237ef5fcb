package incremental_test

import (
	"slices"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/synthetic"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/incremental"
	"github.com/aclpush/aclpush/planner/selection"
)

func timed(b *testing.B, work func() error) time.Duration {
	start := time.Now()
	if err := work(); err != nil {
		b.Fatal(err)
	}
	return time.Since(start)
}

// BenchmarkChange inserts and removes sources in turn among a million, and gets
// the whole new set of filters each time. It reports how many times cheaper
// that is than the quickest of several fresh solves.
func BenchmarkChange(b *testing.B) {
	const listed, spare = 1_000_000, 50_000
	sources := synthetic.Sources(listed+spare, 1)
	spans := slices.Collect(sources.All())
	for _, mode := range []selection.Mode{selection.BlockSome, selection.BlockAll} {
		b.Run(string(mode), func(b *testing.B) {
			p := selection.NewProblem(mode)
			p.MaxFilters, p.Bad = 4000, models.Sources{V4: sources.V4[:listed]}
			var fresh, changes []time.Duration
			for range 5 {
				fresh = append(fresh, timed(b, func() error { _, err := selection.Solve(b.Context(), p); return err }))
			}
			var s *incremental.Solver
			solve := func() error { _, err := s.Solve(b.Context()); return err }
			first := timed(b, func() (err error) { s, err = incremental.New(p); return err }) + timed(b, solve)
			for i := 0; b.Loop(); i++ {
				change := incremental.Change{Op: incremental.Insert, Span: spans[listed+i/2%spare]}
				if i%2 == 1 {
					change = incremental.Change{Op: incremental.Remove, Span: spans[i/2%listed]}
				}
				changes = append(changes, timed(b, func() error { return s.Apply(change) })+timed(b, solve))
			}
			slices.Sort(changes)
			baseline, median := float64(slices.Min(fresh)), changes[len(changes)/2]
			b.ReportMetric(float64(median.Microseconds()), "median-µs")
			b.ReportMetric(baseline/float64(median), "x-cheaper")
			b.ReportMetric(float64(first)/baseline, "x-first-solve")
		})
	}
}
