package sharing_test

import (
	"strconv"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// realClaims returns a claim on pool 0 for each list, with IPv6 twice as wide.
func realClaims(tb testing.TB, mode selection.Mode, names ...string) (claims []sharing.Claim) {
	tb.Helper()
	for _, name := range names {
		spec := feed.Spec{Location: testenv.Shared(tb, "data/blocklists/"+name), WeightColumn: "none"}
		list, err := new(feed.Loader).Load(tb.Context(), feed.Bad, spec)
		if err != nil {
			tb.Fatal(err)
		}
		c := sharing.Claim{Name: name, Problem: selection.NewProblem(mode)}
		c.Problem.Bad, c.Charges = list.Sources, []sharing.Charge{{Family: models.IPv4, Entries: 1}, {Family: models.IPv6, Entries: 2}}
		claims = append(claims, c)
	}
	return claims
}

func mustDivide(tb testing.TB, pools []sharing.Pool, claims ...sharing.Claim) sharing.Division {
	tb.Helper()
	d, err := sharing.Divide(tb.Context(), pools, claims)
	if err != nil {
		tb.Fatal(err)
	}
	return d
}

func TestRealListsShareSeveralPools(t *testing.T) {
	claims := realClaims(t, selection.BlockSome, "shadowwhisperer-threats.txt", "ddos-snmp-volumes.csv", "ddos-bacnet-volumes.csv", "sefinek-v6.txt")
	claims[0].Charges = append(claims[0].Charges, sharing.Charge{Pool: 1, Family: models.IPv4, Entries: 2})
	claims[2].Charges = append(claims[2].Charges, sharing.Charge{Pool: 1, Family: models.IPv4, Entries: 1})
	claims[1].Floor, claims[3].Priority = 200, 1.5
	pools := []sharing.Pool{{Entries: 2501}, {Entries: 1501}}
	d := mustDivide(t, pools, claims...)
	checkFit(t, 0, pools, claims, d)
	if d.Cost-d.LowerBound > 1e-4*d.Cost || len(d.Results[1].Filters) < 200 {
		t.Errorf("cost %v, bound %v, %d filters for a floor of 200", d.Cost, d.LowerBound, len(d.Results[1].Filters))
	}

	pools[0].Masks, pools[0].PatternsPerMask, claims = 100, 8, claims[2:]
	d = mustDivide(t, pools, claims...)
	checkFit(t, 0, pools, claims, d)
	if d.Cost-d.LowerBound > 0.01*d.Cost {
		t.Errorf("with masks: cost %v, bound %v", d.Cost, d.LowerBound)
	}
}

// BenchmarkEvenSplit reports what four lists gain from dividing a pool at least
// cost, over a quarter of it each.
func BenchmarkEvenSplit(b *testing.B) {
	for _, mode := range []selection.Mode{selection.BlockSome, selection.BlockAll} {
		claims := realClaims(b, mode, "ipsum.txt", "shadowwhisperer-threats.txt", "ddos-snmp-volumes.csv", "sefinek-v6.txt")
		for _, entries := range []int{5120, 18432} {
			b.Run(string(mode)+"/"+strconv.Itoa(entries), func(b *testing.B) {
				var best sharing.Division
				for b.Loop() {
					best = mustDivide(b, []sharing.Pool{{Entries: entries}}, claims...)
				}
				var evenCost, evenBlocked, blocked float64
				for i, c := range claims {
					r := mustDivide(b, []sharing.Pool{{Entries: entries / len(claims)}}, c).Results[0]
					evenCost, evenBlocked = evenCost+r.Cost, evenBlocked+r.IPv4.Blocked+r.IPv6.Blocked
					blocked += best.Results[i].IPv4.Blocked + best.Results[i].IPv6.Blocked
				}
				b.ReportMetric(100*(1-best.Cost/evenCost), "%-less-cost")
				b.ReportMetric(evenBlocked, "blocked-even")
				b.ReportMetric(blocked, "blocked-best")
				b.ReportMetric(best.Cost-best.LowerBound, "gap")
			})
		}
	}
}

// BenchmarkOneClaim sets a lone claim of both families beside a plain solve.
func BenchmarkOneClaim(b *testing.B) {
	claims := realClaims(b, selection.BlockSome, "ipsum.txt", "sefinek-v6.txt")
	claims[0].Problem.Bad.V6 = claims[1].Problem.Bad.V6
	b.Run("divide", func(b *testing.B) {
		for b.Loop() {
			mustDivide(b, []sharing.Pool{{Entries: 5001}}, claims[0])
		}
	})
	b.Run("solve", func(b *testing.B) {
		p := claims[0].Problem
		p.MaxFilters = 5001
		for b.Loop() {
			if _, err := selection.Solve(b.Context(), p); err != nil {
				b.Fatal(err)
			}
		}
	})
}
