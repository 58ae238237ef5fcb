package selection_test

import (
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// readList returns the addresses of a list, without any weights.
func readList(tb testing.TB, path string) models.Sources {
	tb.Helper()
	list, err := new(feed.Loader).Load(tb.Context(), feed.Bad, feed.Spec{Location: path, WeightColumn: "none"})
	if err != nil {
		tb.Fatal(err)
	}
	return list.Sources
}

func TestKnownOptima(t *testing.T) {
	bad := readList(t, testenv.Shared(t, "data/blocklists/ipsum.txt"))
	isBad := map[models.Span4]bool{}
	for _, span := range bad.V4 {
		isBad[span] = true
	}
	var resolvers models.Sources
	for _, span := range readList(t, testenv.Shared(t, "data/good/public-dns-v4.txt")).V4 {
		if !isBad[span] {
			resolvers.V4 = append(resolvers.V4, span)
		}
	}
	budgets := []int{1000, 4000, 16000}
	for _, c := range []struct {
		mode     selection.Mode
		good     models.Sources
		unlisted float64
		want     []float64
	}{
		{selection.BlockAll, models.Sources{}, 1, []float64{2397136149, 1547551146, 483839554}},
		{selection.BlockSome, models.Sources{}, 1, []float64{70016961, 60579261, 45656599}},
		{selection.BlockAll, resolvers, 0, []float64{46818, 29438, 6450}},
	} {
		p := selection.NewProblem(c.mode)
		p.Bad, p.Good, p.UnlistedWeight, p.NoGuards = bad, c.good, c.unlisted, true
		for i, budget := range budgets {
			p.MaxFilters = budget
			if r := mustSolve(t, p); r.Cost != c.want[i] || !r.Optimal || len(r.Filters) > budget {
				t.Errorf("%s in %d: %d filters cost %v, want %v", c.mode, budget, len(r.Filters), r.Cost, c.want[i])
			}
		}
	}

	p := selection.NewProblem(selection.BlockSome)
	p.Bad, p.BadWeight, p.MaxFilters, p.NoGuards = readList(t, testenv.Shared(t, "data/flooding/bad.csv")), 16384, 128, true
	if r := mustSolve(t, p); r.Cost != 58694176 {
		t.Errorf("the reflectors cost %v", r.Cost)
	}
}

func TestRealIPv6ListIsAggregated(t *testing.T) {
	p := selection.NewProblem(selection.BlockSome)
	p.Bad, p.MaxFilters = readList(t, testenv.Shared(t, "data/blocklists/sefinek-v6.txt")), 1000
	r := mustSolve(t, p)
	longest, shortest := r.Filters[0].Prefix.Bits(), r.Filters[len(r.Filters)-1].Prefix.Bits()
	if r.IPv6.Blocked < 2000 || longest > 64 || shortest < 40 {
		t.Errorf("filters from /%d to /%d block %v networks", longest, shortest, r.IPv6.Blocked)
	}
}

func TestSlackKeepsADailySeriesQuiet(t *testing.T) {
	days, err := filepath.Glob(filepath.Join(testenv.Shared(t, "data/series"), "*.gz"))
	if err != nil || len(days) != 10 {
		t.Fatalf("want ten days, got %v, %v", days, err)
	}
	p := selection.NewProblem(selection.BlockSome)
	p.MaxFilters, p.Slack = 2000, 0.02
	changes := 0
	for i, day := range days {
		p.Bad = readList(t, day)
		r := mustSolve(t, p)
		total := (r.IPv4.Blocked + r.IPv4.Missed) * p.BadWeight
		if loss := (r.Cost - r.LowerBound) / (total - r.LowerBound); loss > p.Slack+1e-12 {
			t.Errorf("day %d gives up %v of the benefit", i+1, loss)
		}
		if p.Previous = r.Filters; i > 0 {
			changes += r.Added + r.Removed
		}
	}
	if t.Logf("%d changes", changes); changes > 500 {
		t.Errorf("%d changes in nine updates, want at most 500", changes)
	}
}

func TestScatteredHostsFitASmallBudget(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	p := selection.NewProblem(selection.BlockSome)
	for range 600_000 {
		host := rng.Uint32()
		p.Bad.V4 = append(p.Bad.V4, models.Span4{First: host, Last: host, Weight: models.Unweighted})
	}
	p.MaxFilters = 2000
	for _, p.Mode = range []selection.Mode{selection.BlockSome, selection.BlockAll} {
		r := mustSolve(t, p)
		if len(r.Filters) > 2000 || !r.Optimal || r.IPv4.Blocked < 4000 || r.IPv4.Collateral == 0 || hasWarning(r, "of all IPv4") != (p.Mode == selection.BlockAll) {
			t.Errorf("%s: %+v, warnings %q", p.Mode, r.IPv4, r.Warnings)
		}
		for _, guarded := range selection.GuardedPrefixes() {
			if isDenied(r.Filters, guarded) {
				t.Errorf("%s: an aggregate covers %s", p.Mode, guarded)
			}
		}
	}
}
