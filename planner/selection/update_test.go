package selection_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// changedWorld returns a feasible problem whose Previous is arbitrary, or the
// answer to another, and the problem's optimum.
func changedWorld(t *testing.T, rng *rand.Rand) (*world, float64) {
	t.Helper()
	for {
		w := randomWorld(rng, 5)
		w.randomBudget(rng)
		w.problem.Previous = w.randomFilters(rng, 1+rng.IntN(12))
		if rng.IntN(2) == 0 {
			yesterday := randomWorld(rng, 5).problem
			yesterday.Mode, yesterday.MaxFilters = selection.BlockSome, w.problem.MaxFilters
			w.problem.Previous = mustSolve(t, yesterday).Filters
		}
		w.problem.Slack = []float64{0, 0, 0.02, 0.2, 1}[rng.IntN(5)]
		if best := w.optimum(); !math.IsInf(best, 1) {
			return w, best
		}
	}
}

func (w *world) allowance(optimum float64) float64 {
	if w.problem.Mode == selection.BlockSome {
		return optimum + w.problem.Slack*(w.cost(nil)-optimum) + 1e-9*(1+optimum)
	}
	return optimum*(1+w.problem.Slack) + 1e-9*(1+optimum)
}

func TestSlackBoundsTheLossAndIsStable(t *testing.T) {
	for seed := range uint64(600) {
		w, best := changedWorld(t, rand.New(rand.NewPCG(seed, 4)))
		r := mustSolve(t, w.problem)
		if cost := w.cost(r.Filters); !near(cost, r.Cost) || cost > w.allowance(best) || !near(r.LowerBound, best) ||
			r.Optimal != near(cost, best) || !w.fits(r.IPv4.Filters, r.IPv6.Filters) {
			t.Fatalf("seed %d: optimum %v, slack %v: got %+v, which really costs %v", seed, best, w.problem.Slack, r, cost)
		}
		w.problem.Previous = r.Filters
		if again := mustSolve(t, w.problem); !slices.Equal(again.Filters, r.Filters) || again.Added+again.Removed != 0 {
			t.Fatalf("seed %d: a second run changed %v to %v", seed, r.Filters, again.Filters)
		}
	}
}

// Every optimal solution of a tiny world is tried, to see how many installed
// filters one can keep.
func TestTiesKeepAsMuchAsPossible(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 5))
		w := randomWorld(rng, 3)
		w.problem.MaxFilters, w.problem.MaxIPv6, w.problem.Mode = 1+rng.IntN(4), selection.NoFilters, selection.BlockSome
		lists := w.allLists(0, 8)
		w.problem.Previous = lists[rng.IntN(len(lists))]
		kept := func(list []models.Filter) int {
			return len(slices.DeleteFunc(slices.Clone(list), func(f models.Filter) bool { return !slices.Contains(w.problem.Previous, f) }))
		}
		best, most := w.optimum(), 0
		for _, list := range lists {
			if len(list) <= w.problem.MaxFilters && near(w.cost(list), best) && !w.hasIdleFilter(list) {
				most = max(most, kept(list))
			}
		}
		if r := mustSolve(t, w.problem); !near(r.Cost, best) || kept(r.Filters) < most {
			t.Fatalf("seed %d: %v keeps too little of %v; an optimum keeps %d", seed, r.Filters, w.problem.Previous, most)
		}
	}
}

func (w *world) hasIdleFilter(list []models.Filter) bool {
	return slices.ContainsFunc(list, func(f models.Filter) bool { return !testenv.Overlaps(w.problem.Bad, f.Prefix) })
}

// allLists returns every set of disjoint IPv4 prefixes within one.
func (w *world) allLists(first, size int) [][]models.Filter {
	lists := [][]models.Filter{{{Prefix: w.prefix(0, first, size), Action: models.Deny}}}
	if size == 1 {
		return append(lists, nil)
	}
	for _, left := range w.allLists(first, size/2) {
		for _, right := range w.allLists(first+size/2, size/2) {
			lists = append(lists, slices.Concat(left, right))
		}
	}
	return lists
}

func TestCappedRunsStaySafeAndConverge(t *testing.T) {
	for seed := range uint64(400) {
		rng := rand.New(rand.NewPCG(seed, 6))
		w, best := changedWorld(t, rng)
		w.problem.MaxChanges = 1 + rng.IntN(4)
		if r := runUntilSettled(t, seed, w); w.cost(r.Filters) > w.allowance(best) {
			t.Fatalf("seed %d: nothing is deferred, yet %+v is not within the slack of %v", seed, r, best)
		}
	}
}

// runUntilSettled installs each result until nothing is deferred, and checks
// that one more run then changes nothing.
func runUntilSettled(t *testing.T, seed uint64, w *world) selection.Result {
	t.Helper()
	p := &w.problem
	for run, settled := 0, false; ; run++ {
		r := mustSolve(t, *p)
		changes := r.Added + r.Removed
		if hasWarning(r, "deny protected") || !w.fits(r.IPv4.Filters, r.IPv6.Filters) || run == 80 || settled && changes > 0 ||
			p.MaxMasks > 0 && pairsOfEqualLength(r.Filters) > p.MaxMasks {
			t.Fatalf("seed %d, run %d: from %v to %+v", seed, run, p.Previous, r)
		}
		if p.MaxChanges > 0 && changes > p.MaxChanges && (run > 0 && !p.Exceptions || !hasWarning(r, "it takes")) {
			t.Fatalf("seed %d, run %d: too many changes: %+v", seed, run, r)
		}
		if settled {
			return r
		}
		p.Previous, settled = r.Filters, r.Deferred == 0
	}
}

// pairsOfEqualLength counts masks of two patterns.
func pairsOfEqualLength(filters []models.Filter) (masks int) {
	lengths := map[int]int{}
	for _, f := range filters {
		if lengths[f.Prefix.Bits()]++; lengths[f.Prefix.Bits()]%2 == 1 {
			masks++
		}
	}
	return masks
}

func TestSlackIsNotSpentWhileAllFits(t *testing.T) {
	p := selection.NewProblem(selection.BlockSome)
	p.Bad, p.Previous = sources("198.51.100.0/24", "203.0.113.1/32"), denies("198.51.100.0/24", "192.0.2.1/32")
	p.MaxFilters, p.Slack = 10, 0.5
	r := mustSolve(t, p)
	if wantFilters(t, r, "203.0.113.1/32", "198.51.100.0/24"); r.Added != 1 || r.Removed != 1 {
		t.Errorf("got %+v", r)
	}
}

func TestPreviousFiltersThatBreakTheGuardsGo(t *testing.T) {
	p := selection.NewProblem(selection.BlockSome)
	p.Bad, p.UnlistedWeight = sources("32.0.0.1/32", "10.0.0.1/32", "2001:db8::1/128"), 0
	p.Previous, p.LongestIPv6, p.Slack = denies("32.0.0.0/7", "10.0.0.1/32", "2001:db8::1/128"), 64, 1
	r := mustSolve(t, p)
	if wantFilters(t, r, "32.0.0.1/32", "2001:db8::/64"); !hasWarning(r, "no longer allow 3") {
		t.Errorf("got warnings %q", r.Warnings)
	}
}

func TestUpdatesWithExceptionsMasksAndFloods(t *testing.T) {
	for seed := range uint64(600) {
		rng := rand.New(rand.NewPCG(seed, 9))
		w, _ := changedWorld(t, rng)
		p := &w.problem
		for i := range p.Previous {
			if rng.IntN(4) == 0 {
				p.Previous[i].Action = models.Permit
			}
		}
		switch p.Exceptions, p.MaxChanges = rng.IntN(2) == 0, rng.IntN(4); rng.IntN(3) {
		case 0:
			p.MaxMasks, p.PatternsPerMask = 2+rng.IntN(4), 2
		case 1:
			p.Mode, p.BadWeight, p.Capacity = selection.Flooding, 1, float64(10+rng.IntN(40))
			p.Bad.V6, p.Good.V6 = nil, nil
		}
		afresh := *p
		afresh.Previous, afresh.MaxChanges = nil, 0
		best, err := selection.Solve(t.Context(), afresh)
		if err != nil {
			continue
		}
		r := runUntilSettled(t, seed, w)
		if r.Cost > max(best.Cost, w.allowance(best.LowerBound))+1e-9 || hasWarning(r, "does not") {
			t.Fatalf("seed %d: %+v is too far from %+v", seed, r, best)
		}
	}
}
