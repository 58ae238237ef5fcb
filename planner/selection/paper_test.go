package selection_test

import (
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/synthetic"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// paperCosts is the paper's plain dynamic program, for sorted distinct hosts
// and an unlisted weight of 1. It returns the least cost for each budget.
func paperCosts(hosts []uint32, missed float64, budget int) []float64 {
	if len(hosts) == 1 {
		return []float64{missed, 0}
	}
	hostBits := bits.Len32(hosts[0] ^ hosts[len(hosts)-1])
	middle := sort.Search(len(hosts), func(i int) bool { return hosts[i]>>(hostBits-1)&1 == 1 })
	left, right := paperCosts(hosts[:middle], missed, budget), paperCosts(hosts[middle:], missed, budget)
	costs := slices.Repeat([]float64{math.Inf(1)}, min(len(hosts), budget)+1)
	costs[1] = math.Ldexp(1, hostBits) - float64(len(hosts))
	for i, a := range left {
		for j, b := range right[:min(len(right), len(costs)-i)] {
			if a+b < costs[i+j] {
				costs[i+j] = a + b
			}
		}
	}
	for k := 1; k < len(costs); k++ {
		costs[k] = min(costs[k], costs[k-1])
	}
	return costs
}

func paperCurve(p selection.Problem) []float64 {
	var hosts []uint32
	for _, span := range p.Bad.V4 {
		hosts = append(hosts, span.First)
	}
	slices.Sort(hosts)
	missed := p.BadWeight
	if p.Mode == selection.BlockAll {
		missed = math.Inf(1)
	}
	return paperCosts(slices.Compact(hosts), missed, p.MaxFilters)
}

// repeated returns copies of a small random pattern, so that nearly all choices tie.
func repeated(rng *rand.Rand, copies int) (list models.Sources) {
	stride := uint32(16) << rng.IntN(12)
	for range 1 + rng.IntN(6) {
		offset := rng.Uint32N(min(stride, 64))
		for i := range uint32(copies) {
			host := 1<<30 + i*stride + offset
			list.V4 = append(list.V4, models.Span4{First: host, Last: host, Weight: models.Unweighted})
		}
	}
	return list
}

func TestSolveEqualsThePapersProgram(t *testing.T) {
	for seed := range uint64(24) {
		rng := rand.New(rand.NewPCG(seed, 7))
		p := selection.NewProblem([]selection.Mode{selection.BlockSome, selection.BlockAll}[rng.IntN(2)])
		p.Bad, p.BadWeight, p.NoGuards, p.MaxFilters = repeated(rng, 600), []float64{1024, 20, 7.3}[rng.IntN(3)], true, 2000
		if seed%3 == 0 {
			p.Bad = synthetic.Sources(3000, seed)
		}
		want := paperCurve(p)
		var budgets []int
		for range 25 {
			budgets = append(budgets, 1+rng.IntN(len(want)-1))
		}
		points, err := selection.Curve(t.Context(), p, budgets)
		if err != nil {
			t.Fatal(err)
		}
		for _, point := range points {
			if !near(point.Cost, want[point.Budget]) || !point.Optimal || point.IPv4.Filters > point.Budget {
				t.Fatalf("seed %d: got %+v, want cost %v", seed, point, want[point.Budget])
			}
		}
	}
}

func BenchmarkMillionSources(b *testing.B) {
	bad := synthetic.Sources(1_000_000, 1)
	for _, mode := range []selection.Mode{selection.BlockSome, selection.BlockAll} {
		for _, budget := range []int{4000, 64000} {
			p := selection.NewProblem(mode)
			p.Bad, p.MaxFilters, p.NoGuards = bad, budget, true
			b.Run(fmt.Sprintf("%s/%d/solve", mode, budget), func(b *testing.B) {
				for b.Loop() {
					mustSolve(b, p)
				}
			})
			b.Run(fmt.Sprintf("%s/%d/paper", mode, budget), func(b *testing.B) {
				for b.Loop() {
					paperCurve(p)
				}
			})
		}
	}
}

// BenchmarkTies solves lists in which nearly every choice ties with thousands more.
func BenchmarkTies(b *testing.B) {
	for seed := range uint64(12) {
		p := selection.NewProblem([]selection.Mode{selection.BlockSome, selection.BlockAll}[seed%2])
		p.Bad, p.NoGuards = repeated(rand.New(rand.NewPCG(seed, 8)), 50_000), true
		for _, p.MaxFilters = range []int{4001, 64001} {
			b.Run(fmt.Sprintf("%d/%d", seed, p.MaxFilters), func(b *testing.B) {
				for b.Loop() {
					mustSolve(b, p)
				}
			})
		}
	}
}
