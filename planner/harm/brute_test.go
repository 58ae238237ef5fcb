package harm_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/holdout"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// A world has two halves of eight cells, and a set of cells is a bit mask. The halves
// are the two families of one problem, or two problems that share a pool. The model
// shares no code with the solvers. An IPv6 cell is a /56.
const cells = 8

type world struct {
	mode       selection.Mode
	twoParts   bool
	exceptions bool
	budget     int
	masks      int
	limit      float64

	badWeight, goodWeight, unlisted, capacity float64
	// priority is the second part's.
	priority float64

	bad       [2 * cells]float64
	good      [][2 * cells]float64
	protected uint
}

func randomWorld(rng *rand.Rand) *world {
	w := &world{
		mode:     []selection.Mode{selection.BlockSome, selection.BlockSome, selection.BlockAll, selection.Flooding}[rng.IntN(4)],
		twoParts: rng.IntN(3) == 0, exceptions: rng.IntN(4) == 0, budget: 1 + rng.IntN(4), limit: []float64{0, 0.1, 0.25, 0.5}[rng.IntN(4)],
		badWeight: []float64{1, 8, 1024}[rng.IntN(3)], goodWeight: []float64{0, 1, 1, 3}[rng.IntN(4)], unlisted: float64(rng.IntN(2)),
		good: make([][2 * cells]float64, 1+rng.IntN(3)), protected: 1 << rng.IntN(6*cells) % (1 << (2 * cells)),
	}
	if !w.twoParts && !w.exceptions && rng.IntN(4) == 0 {
		w.masks = 1 + rng.IntN(2)
	}
	for range 3 + rng.IntN(6) {
		w.bad[rng.IntN(2*cells)] = float64(1 + rng.IntN(9))
	}
	for k := range w.good {
		for range 2 + rng.IntN(4) {
			w.good[k][rng.IntN(2*cells)] = float64(1 + rng.IntN(9))
		}
	}
	w.capacity = 0.5 + w.passing(0)*(0.5+rng.Float64()/2)
	w.priority = float64(1 + 2*rng.IntN(2))
	return w
}

func (w *world) prefix(cell int) netip.Prefix {
	if cell < cells || w.twoParts {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 51, 100, byte(cell % cells)}), 32)
	}
	return netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 6: byte(cell % cells)}), 56)
}

func (w *world) partOf(cell int) int {
	if w.twoParts {
		return cell / cells
	}
	return 0
}

func (w *world) priorityOf(part int) float64 { return [2]float64{1, w.priority}[part] }

func (w *world) policy() harm.Policy {
	// Two links would be two capacities.
	w.twoParts = w.twoParts && w.mode != selection.Flooding
	parts := make([]harm.Part, w.partOf(cells)+1)
	for i := range parts {
		parts[i].Problem = selection.Problem{
			Mode: w.mode, BadWeight: w.badWeight, GoodWeight: w.goodWeight, UnlistedWeight: w.unlisted, Capacity: w.capacity,
			MaxFilters: w.budget, Exceptions: w.exceptions, MaxMasks: w.masks, PatternsPerMask: 2, LongestIPv6: 56,
		}
		parts[i].Good = make([]holdout.List, len(w.good))
		if w.twoParts {
			parts[i].Charges = []sharing.Charge{{Family: models.IPv4, Entries: 1}}
			parts[i].Priority = w.priorityOf(i)
		}
	}
	for cell, bad := range w.bad {
		part, p := &parts[w.partOf(cell)], w.prefix(cell)
		if bad > 0 {
			part.Problem.Bad.AddPrefix(p, bad)
		}
		if w.protected>>cell&1 != 0 {
			part.Problem.Protected.AddPrefix(p, models.Unweighted)
		}
		for k, list := range w.good {
			if part.Good[k].Name = fmt.Sprint("list ", k); list[cell] > 0 {
				part.Good[k].Sources.AddPrefix(p, list[cell])
				part.Problem.Good.AddPrefix(p, list[cell])
			}
		}
	}
	return harm.Policy{Parts: parts, MaxHarm: &w.limit}
}

func (w *world) divide(ctx context.Context, claims []sharing.Claim) (sharing.Division, error) {
	if w.twoParts {
		return sharing.Divide(ctx, []sharing.Pool{{Entries: w.budget}}, claims)
	}
	return harm.Alone(ctx, claims)
}

func (w *world) goodAt(cell int) (weight float64) {
	for _, list := range w.good {
		weight += list[cell]
	}
	return weight
}

func (w *world) passing(denied uint) (traffic float64) {
	for cell, bad := range w.bad {
		if denied>>cell&1 == 0 {
			traffic += bad*w.badWeight + w.goodAt(cell)*w.goodWeight
		}
	}
	return traffic
}

func (w *world) withinLimit(denied uint) bool {
	for _, list := range w.good {
		var harmed, all float64
		for cell, weight := range list {
			harmed, all = harmed+weight*float64(denied>>cell&1), all+weight
		}
		if harmed > w.limit*all+1e-9 {
			return false
		}
	}
	return true
}

// cost is +Inf for a set that breaks a rule.
func (w *world) cost(denied uint) (cost float64) {
	if denied&w.protected != 0 || !w.withinLimit(denied) || w.mode == selection.Flooding && w.passing(denied) > w.capacity {
		return math.Inf(1)
	}
	for cell, bad := range w.bad {
		priority := w.priorityOf(w.partOf(cell))
		switch good := w.goodAt(cell); {
		case w.protected>>cell&1 != 0:
		case denied>>cell&1 == 0 && w.mode == selection.BlockSome:
			cost += priority * bad * w.badWeight
		case denied>>cell&1 == 0 && w.mode == selection.BlockAll && bad > 0:
			return math.Inf(1)
		case denied>>cell&1 == 0:
		case good > 0 && w.mode == selection.BlockSome:
			cost += priority * w.goodWeight
		case good > 0:
			cost += priority * good * w.goodWeight
		case bad == 0:
			cost += priority * w.unlisted
		}
	}
	return cost
}

// fewest returns the fewest filters that deny just a set of size cells, inside a deny or not.
func (w *world) fewest(set uint, size int, inDeny bool) int {
	all := uint(1)<<size - 1
	if set &= all; set == 0 && !inDeny || set == all && inDeny {
		return 0
	} else if set == 0 || set == all {
		return 1
	}
	halves := func(inDeny bool) int { return w.fewest(set, size/2, inDeny) + w.fewest(set>>(size/2), size/2, inDeny) }
	if !w.exceptions {
		return halves(false)
	}
	return min(halves(inDeny), 1+halves(!inDeny))
}

// optimum ignores masks, and so is only a bound where there are some.
func (w *world) optimum() float64 {
	var filters [1 << cells]int
	for set := range filters {
		filters[set] = w.fewest(uint(set), cells, false)
	}
	best := math.Inf(1)
	for set := range uint(1) << (2 * cells) {
		if filters[set%(1<<cells)]+filters[set>>cells] <= w.budget {
			best = min(best, w.cost(set))
		}
	}
	return best
}

func (w *world) denied(results []selection.Result) (set uint) {
	for cell := range w.bad {
		filters := results[w.partOf(cell)].Filters
		at := slices.IndexFunc(filters, func(f models.Filter) bool { return f.Prefix.Contains(w.prefix(cell).Addr()) })
		if at >= 0 && filters[at].Action == models.Deny {
			set |= 1 << cell
		}
	}
	return set
}

func TestAgainstBruteForce(t *testing.T) {
	const worlds = 100
	binding, unproven := 0, 0
	for seed := range uint64(worlds) {
		w := randomWorld(rand.New(rand.NewPCG(seed, 1)))
		policy := w.policy()
		want := w.optimum()
		outcomes, err := harm.Solve(t.Context(), w.divide, []harm.Policy{policy})
		if err != nil {
			if w.mode == selection.BlockSome || !math.IsInf(want, 1) && w.masks == 0 && !w.twoParts && !errors.As(err, new(*harm.LimitError)) {
				t.Errorf("seed %d: %v, but filters cost %v", seed, err, want)
			} else if !math.IsInf(want, 1) && w.masks == 0 {
				unproven++
			}
			continue
		}
		results := outcomes[0].Results
		var cost, gap float64
		filters, optimal := 0, true
		for i, r := range results {
			cost, gap = cost+w.priorityOf(i)*r.Cost, gap+w.priorityOf(i)*(r.Cost-r.LowerBound)
			filters, optimal = filters+len(r.Filters), optimal && r.Optimal
		}
		denied := w.denied(results)
		switch got := w.cost(denied); {
		case filters > w.budget || !(math.Abs(got-cost) < 1e-6):
			t.Errorf("seed %d: %d filters that deny %d cells cost %v, and claim %v", seed, filters, bits.OnesCount(denied), got, cost)
		case w.masks > 0:
		case cost-gap > want+1e-6 || optimal && cost > want+1e-6:
			t.Errorf("seed %d: the optimum is %v, but the cost is %v, the gap %v and optimal %t", seed, want, cost, gap, optimal)
		case cost > want+1e-6:
			unproven++
		}
		if w.limit = 1; w.optimum() < want {
			binding++
		}
	}
	t.Logf("the limit binds in %d worlds, and %d were not solved exactly", binding, unproven)
	// IPv6 cells are too many addresses to branch on, so a few might keep a gap.
	if binding < worlds/5 || unproven > worlds/50 {
		t.Error("want the limit to bind in a fifth of the worlds, and all but a fiftieth solved exactly")
	}
}

// TestInstalledFilters starts from filters that were chosen without the limit.
func TestInstalledFilters(t *testing.T) {
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 2))
		w := randomWorld(rng)
		w.mode, w.masks = selection.BlockSome, 0
		policy, slack, maxChanges := w.policy(), float64(rng.IntN(2))/5, rng.IntN(2)*rng.IntN(3)
		solve := func(limit *float64) []selection.Result {
			policy.MaxHarm = limit
			outcomes, err := harm.Solve(t.Context(), w.divide, []harm.Policy{policy})
			if err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			for i, r := range outcomes[0].Results {
				p := &policy.Parts[i].Problem
				p.Previous, p.Slack, p.MaxChanges = r.Filters, slack, maxChanges
			}
			return outcomes[0].Results
		}
		solve(nil)
		results := solve(&w.limit)
		cost := w.cost(w.denied(results))
		if math.IsInf(cost, 1) {
			t.Errorf("seed %d: the filters break the limit", seed)
		}
		if maxChanges > 0 {
			continue
		}
		if best := w.optimum(); results[0].LowerBound == results[0].Cost && !w.twoParts && cost > best+1e-6 {
			t.Errorf("seed %d: a cost of %v is called the least, but %v is", seed, cost, best)
		}
		for _, r := range solve(&w.limit) {
			if r.Added+r.Removed > 0 {
				t.Errorf("seed %d: a second run adds %d and removes %d", seed, r.Added, r.Removed)
			}
		}
	}
}
