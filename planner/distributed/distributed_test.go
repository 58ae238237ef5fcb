package distributed_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

const epsilon = 1e-7

// verify checks a result against the world's own accounts.
func (w *world) verify(t *testing.T, seed uint64, result distributed.Result) {
	t.Helper()
	denied := make([]uint, len(w.routers))
	for i, r := range result.Routers {
		var fits bool
		if denied[i], fits = w.denies(i, r.Filters); !fits {
			t.Fatalf("seed %d: router %s cannot hold %v", seed, r.Name, r.Filters)
		}
	}
	if cost := w.cost(denied); math.Abs(cost-result.Cost) > epsilon {
		t.Fatalf("seed %d: the lists cost %v: %+v", seed, cost, result)
	}
	for i, load := range w.loads(denied) {
		if math.Abs(load-result.Routers[i].Load) > epsilon {
			t.Fatalf("seed %d: link %d carries %v: %+v", seed, i, load, result)
		}
	}
}

func TestSolveAgainstBruteForce(t *testing.T) {
	const worlds = 100
	solvable, missed, unsolved := 0, 0, 0
	for seed := range uint64(worlds) {
		w := randomWorld(rand.New(rand.NewPCG(seed, 5)))
		want := w.optimum()
		result, err := distributed.Solve(t.Context(), w.base, w.routers)
		if !math.IsInf(want, 1) {
			solvable++
		}
		if overload, ok := errors.AsType[*distributed.OverloadError](err); ok {
			if !math.IsInf(want, 1) {
				if unsolved++; overload.Proven {
					t.Fatalf("seed %d: brute force finds cost %v, but: %v", seed, want, err)
				}
			}
			for _, link := range overload.Links {
				w.routers[link.Router[0]-'a'].Capacity = link.Load + epsilon
			}
			want = w.optimum()
			result, err = distributed.Solve(t.Context(), w.base, w.routers)
		} else if result.Cost > want+epsilon {
			missed++
		}
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		w.verify(t, seed, result)
		if result.LowerBound > want+epsilon || result.Cost < want-epsilon {
			t.Fatalf("seed %d: the optimum is %v: %+v", seed, want, result)
		}
	}
	t.Logf("of %d solvable worlds, %d missed the optimum and %d went unsolved", solvable, missed, unsolved)
	if solvable < worlds/3 || missed > solvable/10 || unsolved > solvable/50 {
		t.Error("that is too many, or too few worlds were solvable")
	}
}

func TestPreviousListsAreKeptOrMended(t *testing.T) {
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 6))
		w := randomWorld(rng)
		w.base.Slack = 0.5
		fresh, err := distributed.Solve(t.Context(), w.base, w.routers)
		if err != nil {
			continue
		}
		for i := range w.routers {
			for range rng.IntN(4) {
				action := []models.Action{models.Deny, models.Deny, models.Permit}[rng.IntN(3)]
				w.routers[i].Previous = append(w.routers[i].Previous, models.Filter{Prefix: everyPrefix()[rng.IntN(len(everyPrefix()))], Action: action})
			}
		}
		first, err := distributed.Solve(t.Context(), w.base, w.routers)
		if err != nil || first.Cost > max(fresh.Cost, 1.5*fresh.LowerBound)+epsilon {
			t.Fatalf("seed %d: cost %v, afresh %v; %v", seed, first.Cost, fresh.Cost, err)
		}
		w.verify(t, seed, first)
		for i, r := range first.Routers {
			w.routers[i].Previous = r.Filters
		}
		second, err := distributed.Solve(t.Context(), w.base, w.routers)
		if err != nil || !sameFilters(first, second) {
			t.Fatalf("seed %d: a second plan changes %+v to %+v; %v", seed, first, second, err)
		}
	}
}

func sameFilters(a, b distributed.Result) bool {
	return slices.EqualFunc(a.Routers, b.Routers, func(x, y distributed.RouterResult) bool { return slices.Equal(x.Filters, y.Filters) })
}

func TestRealFloodIsWithinTwoPercentAndRepeatable(t *testing.T) {
	const optimum = 76200
	network, err := topology.Load(t.Context(), testenv.Shared(t, "data/flooding/topology.yaml"), new(feed.Loader), feed.Spec{})
	if err != nil {
		t.Fatal(err)
	}
	base := selection.NewProblem(selection.DistFlooding)
	base.NoGuards = true
	result, err := distributed.Solve(t.Context(), base, network.Routers)
	t.Logf("cost %v, bound %v", result.Cost, result.LowerBound)
	if err != nil || result.Cost < optimum || result.Cost > 1.02*optimum || result.LowerBound > optimum {
		t.Fatalf("cost %v, bound %v, %v", result.Cost, result.LowerBound, err)
	}
	if again, err := distributed.Solve(t.Context(), base, network.Routers); err != nil || !reflect.DeepEqual(result, again) {
		t.Errorf("a second solve differs: cost %v, %v", again.Cost, err)
	}
}

func TestValidate(t *testing.T) {
	for want, routers := range map[string][]distributed.Router{
		`"a": each router needs a name`:  {{Name: "a"}, {Name: "a"}},
		`did you mean "gateway"`:         {{Name: "a", Toward: "gatway"}, {Name: "gateway"}},
		`"b": the way toward the victim`: {{Name: "a", Toward: "b"}, {Name: "b", Toward: "c"}, {Name: "c", Toward: "b"}},
		`"a": the way toward the victim`: {{Name: "a", Toward: "a"}},
		"patterns per mask, or neither":  {{Name: "a", MaxMasks: 2}},
		"capacity is NaN":                {{Name: "a", Capacity: math.NaN()}},
	} {
		if err := distributed.Validate(routers); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestSolveStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	w := randomWorld(rand.New(rand.NewPCG(1, 1)))
	if _, err := distributed.Solve(ctx, w.base, w.routers); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
