package selection_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/synthetic"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

func readTraffic(tb testing.TB, path string) models.Sources {
	tb.Helper()
	list, err := new(feed.Loader).Load(tb.Context(), feed.Bad, feed.Spec{Location: testenv.Shared(tb, "data/"+path)})
	if err != nil {
		tb.Fatal(err)
	}
	return list.Sources
}

func unweighted(list models.Sources) models.Sources {
	for i := range list.V4 {
		list.V4[i].Weight = models.Unweighted
	}
	return list
}

func gapOf(r selection.Result) float64 { return (r.Cost - r.LowerBound) / r.Cost }

func masksOf(filters []models.Filter, patterns int) (masks int) {
	for i, run := 0, 0; i < len(filters); i, run = i+1, run+1 {
		if run == patterns || i > 0 && filters[i].Prefix.Bits() != filters[i-1].Prefix.Bits() {
			run = 0
		}
		if run == 0 {
			masks++
		}
	}
	return masks
}

func TestKnownOptimaWithExceptions(t *testing.T) {
	bad, resolvers := unweighted(readTraffic(t, "blocklists/ipsum.txt")), readTraffic(t, "good/public-dns-v4.txt")
	listed := map[uint32]bool{}
	for _, span := range bad.V4 {
		listed[span.First] = true
	}
	resolvers.V4 = slices.DeleteFunc(resolvers.V4, func(span models.Span4) bool { return listed[span.First] })
	all, some, known := selection.NewProblem(selection.BlockAll), selection.NewProblem(selection.BlockSome), selection.NewProblem(selection.BlockAll)
	known.Good, known.UnlistedWeight = resolvers, 0
	for i, p := range []selection.Problem{all, some, known} {
		p.Bad, p.NoGuards, p.Exceptions = bad, true, true
		points, err := selection.Curve(t.Context(), p, []int{1000, 4000, 16000})
		if err != nil {
			t.Fatal(err)
		}
		for j, want := range [][]float64{{2339887977, 1503027031, 480171668}, {70008785, 60528186, 45627458}, {40416, 24360, 4293}}[i] {
			if got := points[j]; got.Cost != want || !got.Optimal {
				t.Errorf("problem %d at %d filters: cost %v, optimal %t; want %v", i, got.Budget, got.Cost, got.Optimal, want)
			}
		}
	}
}

func TestKnownFloods(t *testing.T) {
	p := selection.NewProblem(selection.Flooding)
	p.Bad, p.Good, p.NoGuards = readTraffic(t, "flooding/bad.csv"), readTraffic(t, "flooding/good.csv"), true
	for _, known := range []struct {
		budget            int
		capacity, optimum float64
	}{{50, 499462, 122320}, {200, 429838, 65280}} {
		p.MaxFilters, p.Capacity = known.budget, known.capacity
		r := mustSolve(t, p)
		t.Logf("%d filters: cost %v, bound %v", known.budget, r.Cost, r.LowerBound)
		if r.Cost < known.optimum || r.Cost > 1.01*known.optimum || r.LowerBound > known.optimum ||
			len(r.Filters) > known.budget || r.IPv4.Missed+r.IPv4.GoodPassed > known.capacity {
			t.Errorf("%+v: cost %v, bound %v, %+v", known, r.Cost, r.LowerBound, r.IPv4)
		}
	}
}

func TestKnownMaskCase(t *testing.T) {
	// A solution can cost less than this reference, by widening
	// a filter to a length whose mask has a pattern to spare.
	const optimum = 58800331
	p := selection.NewProblem(selection.BlockSome)
	p.Bad, p.NoGuards, p.BadWeight = unweighted(readTraffic(t, "flooding/bad.csv")), true, 16384
	p.MaxFilters, p.MaxMasks, p.PatternsPerMask = 128, 16, 8
	r, nothing := mustSolve(t, p), 16384*float64(p.Bad.Len())
	kept := (nothing - r.Cost) / (nothing - optimum)
	t.Logf("cost %v, bound %v, %.2f%% of the benefit", r.Cost, r.LowerBound, 100*kept)
	if kept < 0.99 || r.LowerBound != 58694176 || masksOf(r.Filters, 8) > 16 {
		t.Errorf("%d masks", masksOf(r.Filters, 8))
	}
}

func fullSup720(tb testing.TB, mode selection.Mode) selection.Problem {
	p := selection.NewProblem(mode)
	p.Bad, p.MaxFilters, p.MaxMasks, p.PatternsPerMask = readTraffic(tb, "blocklists/sefinek-v4.txt.gz"), 32768, 4096, 8
	return p
}

func TestFullSup720(t *testing.T) {
	for _, mode := range []selection.Mode{selection.BlockSome, selection.BlockAll} {
		r := mustSolve(t, fullSup720(t, mode))
		t.Logf("%s: %d filters, gap %.4f%%", mode, len(r.Filters), 100*gapOf(r))
		if gapOf(r) > 0.01 || masksOf(r.Filters, 8) > 4096 {
			t.Errorf("%s: %d masks", mode, masksOf(r.Filters, 8))
		}
	}
}

// An IPv6 tree has nodes that cost 2^50 beside nodes that cost 1.
func TestExceptionsNeverCostMoreOnRealIPv6(t *testing.T) {
	for _, mode := range []selection.Mode{selection.BlockSome, selection.BlockAll} {
		p := selection.NewProblem(mode)
		p.Bad, p.NoGuards = readTraffic(t, "blocklists/sefinek-v6.txt"), true
		for _, p.MaxFilters = range []int{30, 1000, 10000} {
			p.Exceptions = false
			plain := mustSolve(t, p)
			p.Exceptions = true
			if nested := mustSolve(t, p); nested.Cost > plain.Cost && !near(nested.Cost, plain.Cost) {
				t.Errorf("%s, %d filters: %v with exceptions, %v without", mode, p.MaxFilters, nested.Cost, plain.Cost)
			}
		}
	}
}

func BenchmarkFullSup720(b *testing.B) {
	p := fullSup720(b, selection.BlockSome)
	for b.Loop() {
		b.ReportMetric(100*gapOf(mustSolve(b, p)), "gap-%")
	}
}

// BenchmarkFlooding reports its time as a multiple of block-some's on the same
// lists, for links with room for several shares of the traffic.
func BenchmarkFlooding(b *testing.B) {
	flood, some := selection.NewProblem(selection.Flooding), selection.NewProblem(selection.BlockSome)
	var traffic float64
	flood.Bad, flood.Good, traffic = synthetic.Flood(500_000, 100_000, 1)
	some.Bad, some.Good, some.MaxFilters, flood.MaxFilters = flood.Bad, flood.Good, 4000, 4000
	for _, percent := range []float64{10, 30, 60} {
		b.Run(fmt.Sprint("room=", percent), func(b *testing.B) {
			flood.Capacity = traffic * percent / 100
			var spent [2]time.Duration
			for b.Loop() {
				start := time.Now()
				mustSolve(b, some)
				spent[0] += time.Since(start)
				b.ReportMetric(100*gapOf(mustSolve(b, flood)), "gap-%")
				spent[1] += time.Since(start)
			}
			b.ReportMetric(float64(spent[1]-spent[0])/float64(spent[0]), "x-block-some")
		})
	}
}
