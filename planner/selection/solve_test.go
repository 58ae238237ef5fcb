package selection_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

func sources(prefixes ...string) (list models.Sources) {
	for _, text := range prefixes {
		list.AddPrefix(netip.MustParsePrefix(text), models.Unweighted)
	}
	return list
}

func denies(prefixes ...string) (filters []models.Filter) {
	for _, text := range prefixes {
		filters = append(filters, models.Filter{Prefix: netip.MustParsePrefix(text), Action: models.Deny})
	}
	return filters
}

func mustSolve(tb testing.TB, p selection.Problem) selection.Result {
	tb.Helper()
	r, err := selection.Solve(tb.Context(), p)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

func wantFilters(t *testing.T, r selection.Result, prefixes ...string) {
	t.Helper()
	if !slices.Equal(r.Filters, denies(prefixes...)) {
		t.Errorf("got %v, want %v", r.Filters, prefixes)
	}
}

func isDenied(filters []models.Filter, p netip.Prefix) bool {
	return slices.ContainsFunc(filters, func(f models.Filter) bool { return f.Prefix.Overlaps(p) })
}

func TestSolveEqualsBruteForce(t *testing.T) {
	for seed := range uint64(1500) {
		rng := rand.New(rand.NewPCG(seed, 1))
		w := randomWorld(rng, 4+rng.IntN(3))
		w.randomBudget(rng)
		want := w.optimum()
		r, err := selection.Solve(t.Context(), w.problem)
		if tooSmall, ok := errors.AsType[*selection.BudgetError](err); ok && math.IsInf(want, 1) {
			if tooSmall.Family == "" {
				checkLeastBudget(t, w, tooSmall.Least)
			}
			continue
		}
		if err != nil {
			t.Fatalf("seed %d: %v, but brute force finds cost %v", seed, err, want)
		}
		if !near(r.Cost, want) || !near(w.cost(r.Filters), want) || !r.Optimal || r.LowerBound != r.Cost || !w.fits(r.IPv4.Filters, r.IPv6.Filters) {
			t.Fatalf("seed %d: want cost %v; got %+v, which really costs %v", seed, want, r, w.cost(r.Filters))
		}
	}
}

func checkLeastBudget(t *testing.T, w *world, least int) {
	t.Helper()
	w.problem.MaxIPv4, w.problem.MaxIPv6, w.problem.MaxFilters = 0, 0, least
	enough := w.optimum()
	w.problem.MaxFilters = selection.Cap(least - 1)
	if math.IsInf(enough, 1) || !math.IsInf(w.optimum(), 1) {
		t.Fatalf("%d is not the least budget of %+v", least, w.problem)
	}
}

func TestEvaluateFollowsFirstMatch(t *testing.T) {
	for seed := range uint64(1000) {
		rng := rand.New(rand.NewPCG(seed, 2))
		w := randomWorld(rng, 5)
		w.problem.Mode = selection.BlockSome
		filters := w.randomFilters(rng, rng.IntN(10))
		for i := range filters {
			if rng.IntN(3) == 0 {
				filters[i].Action = models.Permit
			}
		}
		r, err := selection.Evaluate(w.problem, filters)
		if err != nil {
			t.Fatal(err)
		}
		want := w.cost(filters)
		if warned := hasWarning(r, "deny protected"); warned != math.IsInf(want, 1) || !warned && !near(r.Cost, want) {
			t.Fatalf("seed %d: want cost %v, got %+v", seed, want, r)
		}
	}
}

func (w *world) randomFilters(rng *rand.Rand, n int) (filters []models.Filter) {
	for range n {
		size := 1 << rng.IntN(1+rng.IntN(w.bits+1))
		filters = append(filters, models.Filter{Prefix: w.prefix(rng.IntN(2), rng.IntN(1<<w.bits)/size*size, size), Action: models.Deny})
	}
	return filters
}

func hasWarning(r selection.Result, text string) bool {
	return slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, text) })
}

func TestProtectedHostInListedPrefixPasses(t *testing.T) {
	for _, c := range []struct {
		bad, host string
		least     int
	}{
		{"203.0.113.0/24", "203.0.113.77/32", 8},
		{"2001:db8::/120", "2001:db8::4d/128", 8},
		{"2001:db8::/64", "2001:db8::4d/128", 64},
		{"2001:db8::/48", "2001:db8:0:7::4d/128", 80},
	} {
		p := selection.NewProblem(selection.BlockSome)
		p.Bad, p.Protected = sources(c.bad), sources(c.host)
		for p.MaxFilters = 1; p.MaxFilters <= 8; p.MaxFilters++ {
			r := mustSolve(t, p)
			share := r.IPv4.AttackShare + r.IPv6.AttackShare
			if isDenied(r.Filters, netip.MustParsePrefix(c.host)) || !near(share, 1-math.Ldexp(1, -p.MaxFilters)) || !hasWarning(r, "held back") {
				t.Errorf("%s in %d filters: %+v", c.bad, p.MaxFilters, r)
			}
		}
		p.Mode, p.MaxFilters = selection.BlockAll, c.least-1
		if _, err := selection.Solve(t.Context(), p); err == nil || err.Error() != (&selection.BudgetError{Least: c.least}).Error() {
			t.Errorf("%s: got %v, want a least budget of %d", c.bad, err, c.least)
		}
	}
}

func TestIPv6Counting(t *testing.T) {
	p := selection.NewProblem(selection.BlockSome)
	p.Bad = sources("2001:db8::1/128", "2001:db8::2/128", "2001:db8:0:ff00::9/128")
	r := mustSolve(t, p)
	wantFilters(t, r, "2001:db8::/64", "2001:db8:0:ff00::/64")
	if r.IPv6.Blocked != 2 || r.Cost != 0 {
		t.Errorf("each /64 should weigh 1 and be no collateral: %+v", r)
	}

	p.MaxFilters = 1
	wantFilters(t, mustSolve(t, p), "2001:db8::/48")

	p.MaxFilters, p.Protected = 0, sources("2001:db8::3/128")
	wantFilters(t, mustSolve(t, p), "2001:db8::1/128", "2001:db8::2/128", "2001:db8:0:ff00::/64")

	p.LongestIPv6 = 64
	if r = mustSolve(t, p); !hasWarning(r, "2001:db8::/64") {
		t.Errorf("a /64 with a protected host must be held back on this hardware: %+v", r)
	}
	wantFilters(t, r, "2001:db8:0:ff00::/64")
}

func TestSmallCostsSurviveBesideHugeOnes(t *testing.T) {
	p := selection.NewProblem(selection.BlockSome)
	p.NoGuards, p.MaxFilters = true, 2
	p.Bad = sources("4000::/2", "2001:db8::1/128", "2001:db8:0:100::1/128", "192.0.2.1/32")
	if r := mustSolve(t, p); r.Cost != 1024+2-2.0/256 {
		t.Errorf("got %+v", r)
	}
}

func TestGuards(t *testing.T) {
	p := selection.NewProblem(selection.BlockAll)
	p.Bad = sources("10.0.0.0/8", "172.16.0.0/12", "224.0.0.0/3", "fd00::1/128", "172.15.255.255/32", "172.32.0.0/32", "32.0.0.0/7")
	p.MaxFilters = 4
	r := mustSolve(t, p)
	wantFilters(t, r, "172.15.255.255/32", "172.32.0.0/32", "32.0.0.0/8", "33.0.0.0/8")
	if !hasWarning(r, "10.0.0.0/8, 172.16.0.0/12, 224.0.0.0/3") || !hasWarning(r, "fd00::/64") || r.IPv4.HeldBack != 1<<24+1<<20+1<<29 {
		t.Errorf("private ranges must be reported: %+v", r)
	}
	p.MaxFilters = 3
	if _, err := selection.Solve(t.Context(), p); err == nil {
		t.Error("only an aggregate over private space, or wider than /8, would fit")
	}

	p.Bad, p.NoGuards, p.MaxFilters = sources("0.0.0.0/0", "::/0"), true, 2
	r = mustSolve(t, p)
	if wantFilters(t, r, "0.0.0.0/0", "::/0"); !hasWarning(r, "100% of all IPv4") {
		t.Errorf("got warnings %q", r.Warnings)
	}
}

func TestTiesGoToNarrowerFilters(t *testing.T) {
	p := selection.NewProblem(selection.BlockAll)
	p.UnlistedWeight, p.Bad = 0, sources("198.51.100.1/32", "198.51.100.2/32", "198.99.0.1/32", "198.99.0.0/32")
	for budget, want := range map[int][]string{
		1: {"198.0.0.0/9"},
		2: {"198.99.0.0/31", "198.51.100.0/30"},
		9: {"198.51.100.1/32", "198.51.100.2/32", "198.99.0.0/31"},
	} {
		p.MaxFilters = budget
		wantFilters(t, mustSolve(t, p), want...)
	}
}

func TestInvalidProblems(t *testing.T) {
	for want, spoil := range map[string]func(*selection.Problem){
		"unknown mode":    func(p *selection.Problem) { p.Mode = "block" },
		"bad weight":      func(p *selection.Problem) { p.BadWeight = math.NaN() },
		"unlisted weight": func(p *selection.Problem) { p.UnlistedWeight = -1 },
		"scale them down": func(p *selection.Problem) { p.BadWeight = math.MaxFloat64 },
		"negative":        func(p *selection.Problem) { p.MaxFilters = -2 },
		"good list":       func(p *selection.Problem) { p.Good.V4 = []models.Span4{{First: 2, Last: 1}} },
		"host bits":       func(p *selection.Problem) { p.Previous = denies("192.0.2.1/24") },
		"topology":        func(p *selection.Problem) { p.Mode = selection.DistFlooding },
	} {
		p := selection.NewProblem(selection.BlockSome)
		p.Bad = sources("192.0.2.0/24")
		spoil(&p)
		if _, err := selection.Solve(t.Context(), p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := selection.Solve(ctx, selection.NewProblem(selection.BlockSome)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestCurveEqualsBruteForce(t *testing.T) {
	budgets := []int{9, 0, 1, 2, 3, 5, 40}
	for seed := range uint64(100) {
		w := randomWorld(rand.New(rand.NewPCG(seed, 3)), 5)
		points, err := selection.Curve(t.Context(), w.problem, budgets)
		if err != nil {
			t.Fatal(err)
		}
		for i, point := range points {
			w.problem.MaxFilters = selection.Cap(budgets[i])
			if want := w.optimum(); point.Feasible == math.IsInf(want, 1) || point.Feasible && !near(point.Cost, want) {
				t.Fatalf("seed %d: got %+v, want cost %v", seed, point, want)
			}
		}
	}
}
