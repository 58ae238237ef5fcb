package search

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"
)

// randomProblem has too many solutions to try them all, and enough ties and near
// ties to overflow the frontier. Its relief is in small whole numbers.
func randomProblem(rng *rand.Rand, leaves int) *Problem {
	p := &Problem{Nodes: make([]Node, 1), Exceptions: rng.IntN(2) == 0, Budget: 3 + rng.IntN(8), Widths: [2]int{1, 1}}
	p.Caps = [2]int{p.Budget, p.Budget}
	unit := []float64{1, 40, 0.37}[rng.IntN(3)]
	var grow func(leaves int) int32
	grow = func(leaves int) int32 {
		node := Node{Cost: unit * float64(rng.IntN(3)*rng.IntN(30))}
		if leaves == 1 {
			node.Relief = float64(rng.IntN(4))
		} else {
			left := 1 + rng.IntN(leaves-1)
			node.Left, node.Right = grow(left), grow(leaves-left)
			node.Cost += p.Nodes[node.Left].Cost + p.Nodes[node.Right].Cost
			node.Relief = p.Nodes[node.Left].Relief + p.Nodes[node.Right].Relief
		}
		if rng.IntN(10) == 0 {
			node.Rule = NoDeny
		}
		p.Nodes = append(p.Nodes, node)
		return int32(len(p.Nodes) - 1)
	}
	p.Roots[0] = grow(leaves)
	p.Need = math.Ceil(p.Nodes[p.Roots[0]].Relief * rng.Float64())
	return p
}

// paperTable is the paper's pseudo-polynomial program: for each verdict that a
// subtree inherits, its least denied cost by filters and by relief.
func paperTable(p *Problem, v int32) (byVerdict [2]map[[2]int]float64) {
	node := p.Nodes[v]
	lower := func(table map[[2]int]float64, key [2]int, cost float64) {
		if old, known := table[key]; key[0] <= p.Budget && (!known || cost < old) {
			table[key] = cost
		}
	}
	inside := [2]map[[2]int]float64{{{0, 0}: 0}, {{0, int(node.Relief)}: node.Cost}}
	if node.Left != 0 {
		left, right := paperTable(p, node.Left), paperTable(p, node.Right)
		for verdict := range inside {
			inside[verdict] = map[[2]int]float64{}
			between := float64(verdict) * (node.Cost - p.Nodes[node.Left].Cost - p.Nodes[node.Right].Cost)
			for a, costA := range left[verdict] {
				for b, costB := range right[verdict] {
					lower(inside[verdict], [2]int{a[0] + b[0], a[1] + b[1]}, costA+costB+between)
				}
			}
		}
	}
	for verdict := range byVerdict {
		byVerdict[verdict] = map[[2]int]float64{}
		for key, cost := range inside[verdict] {
			lower(byVerdict[verdict], key, cost)
		}
		if verdict == permitted && node.Rule&NoDeny == 0 || verdict == denied && p.Exceptions {
			for key, cost := range inside[1-verdict] {
				lower(byVerdict[verdict], [2]int{key[0] + 1, key[1]}, cost)
			}
		}
	}
	return byVerdict
}

func TestBoundHoldsWhereverTheSearchIsCutOff(t *testing.T) {
	open := 0
	for seed := range uint64(40) {
		p := randomProblem(rand.New(rand.NewPCG(seed, 4)), 48)
		want := infinity
		for key, cost := range paperTable(p, p.Roots[0])[permitted] {
			if float64(key[1]) >= p.Need {
				want = min(want, cost)
			}
		}
		for _, p.MaxSteps = range []int{1, 30, 300, 3000, 0} {
			got, err := Solve(t.Context(), p)
			if want == infinity && errors.Is(err, ErrInfeasible) {
				continue
			}
			const epsilon = 1e-7
			if err != nil || !p.fits(p.Total(got.Filters)) || got.Bound > want+epsilon || got.Cost < want-epsilon || p.MaxSteps == 0 && got.Bound != got.Cost {
				t.Fatalf("seed %d, effort %d: cost %v, bound %v, %v; the optimum is %v", seed, p.MaxSteps, got.Cost, got.Bound, err, want)
			}
			if got.Bound < got.Cost {
				open++
			}
		}
	}
	if open < 20 {
		t.Errorf("only %d searches were cut off, so the test shows little", open)
	}
}
