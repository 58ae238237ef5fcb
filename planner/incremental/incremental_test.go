package incremental_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/synthetic"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/incremental"
	"github.com/aclpush/aclpush/planner/selection"
)

// model is the lists as plain slices, by incremental.List.
type model [2][]models.Span

func (m *model) apply(c incremental.Change) {
	if c.Op != incremental.Insert {
		m[c.List] = slices.DeleteFunc(m[c.List], func(s models.Span) bool { return s.First == c.Span.First && s.Last == c.Span.Last })
	}
	if c.Op != incremental.Remove {
		m[c.List] = append(m[c.List], c.Span)
	}
}

func sourcesOf(spans []models.Span) (list models.Sources) {
	for _, s := range spans {
		list.AddRange(s.First, s.Last, s.Weight)
	}
	return list
}

func (m *model) change(rng *rand.Rand, span func(*rand.Rand) models.Span) incremental.Change {
	c := incremental.Change{List: incremental.List(rng.IntN(5) / 4), Op: incremental.Op(rng.IntN(4) % 3), Span: span(rng)}
	if lines := m[c.List]; c.Op != incremental.Insert && len(lines) > 0 && rng.IntN(8) > 0 {
		known := lines[rng.IntN(len(lines))]
		c.Span.First, c.Span.Last = known.First, known.Last
	}
	m.apply(c)
	return c
}

func randomWeight(rng *rand.Rand) float64 {
	return []float64{models.Unweighted, models.Unweighted, 0, float64(rng.IntN(40)), 10 * rng.Float64()}[rng.IntN(5)]
}

// wildSpan draws hosts, prefixes and ranges of both families that nest, overlap,
// straddle guarded space, and share IPv6 links and sites.
func wildSpan(rng *rand.Rand) models.Span {
	address := func(v6 bool) netip.Addr {
		if v6 {
			return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 6: byte(rng.IntN(12)), 7: byte(rng.IntN(3) * 127), 15: byte(rng.IntN(4))})
		}
		return netip.AddrFrom4([4]byte{byte(9 + rng.IntN(12)/5), 0, byte(rng.IntN(2)), byte(rng.IntN(64))})
	}
	v6 := rng.IntN(3) == 0
	span := models.Span{First: address(v6), Weight: randomWeight(rng)}
	switch span.Last = span.First; rng.IntN(12) {
	case 0:
		if span.Last = address(v6); span.Last.Less(span.First) {
			span.First, span.Last = span.Last, span.First
		}
	case 1, 2:
		bits := []int{31, 30, 28, 27, 24, 6}[rng.IntN(6)]
		if v6 {
			bits = []int{127, 64, 60, 56, 54, 22}[rng.IntN(6)]
		}
		prefix := netip.PrefixFrom(span.First, bits).Masked()
		span.First, span.Last = prefix.Addr(), models.LastAddr(prefix)
	}
	return span
}

func randomSettings(rng *rand.Rand) selection.Problem {
	p := selection.NewProblem([]selection.Mode{selection.BlockSome, selection.BlockAll}[rng.IntN(2)])
	p.BadWeight, p.UnlistedWeight = []float64{1, 3.7, 16, 1024}[rng.IntN(4)], []float64{0, 1, 1, 0.1}[rng.IntN(4)]
	p.NoGuards, p.IPv6Width, p.LongestIPv6 = rng.IntN(2) == 0, rng.IntN(3), []int{0, 0, 64, 54}[rng.IntN(4)]
	if p.MaxFilters = rng.IntN(24) - 1; rng.IntN(3) == 0 {
		p.MaxIPv4, p.MaxIPv6 = rng.IntN(16)-1, rng.IntN(8)-1
	}
	return p
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-9*(1+min(a, b)) }

// check compares the solver with a fresh solve, and reports whether it did
// without one of its own.
func check(t *testing.T, s *incremental.Solver, p selection.Problem) bool {
	t.Helper()
	got, err := s.Solve(t.Context())
	want, wantErr := selection.Solve(t.Context(), p)
	if err != nil || wantErr != nil {
		if err == nil || wantErr == nil || err.Error() != wantErr.Error() {
			t.Fatalf("got error %v, want %v", err, wantErr)
		}
		return false
	}
	measured, err := selection.Evaluate(p, got.Filters)
	// Block-some's cost is a difference from the whole bad weight, and as exact as that.
	whole := 1e-4 * p.BadWeight * (measured.IPv4.Blocked + measured.IPv6.Blocked)
	if err != nil || !near(got.Cost+whole, want.Cost+whole) || !near(measured.Cost+whole, want.Cost+whole) {
		t.Fatalf("cost %v, really %v, want %v; %v", got.Cost, measured.Cost, want.Cost, err)
	}
	within := func(n, limit int) bool { return limit == 0 || n <= max(limit, 0) }
	v4, v6 := measured.IPv4.Filters, measured.IPv6.Filters
	if !within(v4+v6*max(1, p.IPv6Width), p.MaxFilters) || !within(v4, p.MaxIPv4) || !within(v6, p.MaxIPv6) {
		t.Fatalf("%d and %d filters do not fit", v4, v6)
	}
	for i, entry := range models.Entries(got.Filters, nil) {
		if entry.Source != got.Filters[i].Prefix || testenv.Overlaps(p.Protected, entry.Source) ||
			!p.NoGuards && (entry.Source.Bits() < 8 || slices.ContainsFunc(selection.GuardedPrefixes(), entry.Source.Overlaps)) {
			t.Fatalf("%v is out of order, or not allowed", entry)
		}
	}
	return got.Incremental
}

func TestEveryAnswerEqualsAFreshSolve(t *testing.T) {
	answers, incrementals := 0, 0
	for seed := range uint64(80) {
		t.Run("", func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 2))
			p := randomSettings(rng)
			for range rng.IntN(3) {
				span := wildSpan(rng)
				p.Protected.AddRange(span.First, span.First, models.Unweighted)
			}
			s, err := incremental.New(p)
			if err != nil {
				t.Fatal(err)
			}
			var m model
			for range 40 {
				var batch []incremental.Change
				for range []int{1, 1, 1, 1, 1, 1, 1, 4, 4, 25}[rng.IntN(10)] {
					batch = append(batch, m.change(rng, wildSpan))
				}
				p.Bad, p.Good = sourcesOf(m[incremental.Bad]), sourcesOf(m[incremental.Good])
				if rng.IntN(4) == 0 {
					err = errors.Join(s.Replace(incremental.Bad, p.Bad), s.Replace(incremental.Good, p.Good))
				} else {
					err = s.Apply(batch...)
				}
				if err != nil {
					t.Fatal(err)
				}
				if answers++; check(t, s, p) {
					incrementals++
				}
			}
		})
	}
	if incrementals < answers/2 {
		t.Errorf("only %d of %d answers were incremental", incrementals, answers)
	}
}

// bruteForce tries every set of disjoint prefixes on sixteen addresses.
func bruteForce(p selection.Problem, m model) float64 {
	var weights [2][16]float64
	var listed [2][16]bool
	for list, spans := range m {
		var unweighted [16]float64
		for _, s := range spans {
			first, last := int(s.First.As4()[3]), int(s.Last.As4()[3])
			for i := first; i <= last; i++ {
				listed[list][i], weights[list][i] = true, weights[list][i]+max(0, s.Weight)/float64(last-first+1)
				unweighted[i] = max(unweighted[i], -s.Weight)
			}
		}
		for i, weight := range unweighted {
			weights[list][i] += weight
		}
	}
	var from func(first, budget int) float64
	from = func(first, budget int) float64 {
		if first == 16 {
			return 0
		}
		best := from(first+1, budget)
		if p.Mode == selection.BlockSome {
			best += p.BadWeight * weights[0][first]
		} else if listed[0][first] {
			best = math.Inf(1)
		}
		for size := 1; budget > 0 && first%size == 0 && size <= 16; size *= 2 {
			cost := from(first+size, budget-1)
			for i := first; i < first+size; i++ {
				if cost += weights[1][i]; !listed[0][i] && !listed[1][i] {
					cost += p.UnlistedWeight
				}
			}
			best = min(best, cost)
		}
		return best
	}
	return from(0, p.MaxFilters)
}

func TestEveryAnswerEqualsBruteForce(t *testing.T) {
	smallSpan := func(rng *rand.Rand) models.Span {
		first := rng.IntN(16)
		last := min(15, first+rng.IntN(2)*rng.IntN(2)*rng.IntN(6))
		return models.Span{First: netip.AddrFrom4([4]byte{192, 0, 2, byte(first)}), Last: netip.AddrFrom4([4]byte{192, 0, 2, byte(last)}), Weight: randomWeight(rng)}
	}
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 3))
		p := randomSettings(rng)
		p.MaxFilters, p.MaxIPv4 = 1+rng.IntN(4), 0
		s, err := incremental.New(p)
		if err != nil {
			t.Fatal(err)
		}
		var m model
		for step := range 30 {
			if err := s.Apply(m.change(rng, smallSpan)); err != nil {
				t.Fatal(err)
			}
			got, err := s.Solve(t.Context())
			if want := bruteForce(p, m); err != nil || !near(got.Cost, want) || !got.Incremental {
				t.Fatalf("seed %d, step %d: got %+v, %v; want cost %v", seed, step, got, err, want)
			}
		}
	}
}

// The list doubles and then empties, so pages split and vanish and the prices
// go stale. At the larger budget, thousands of lone addresses tie.
func TestALongDriftStaysOptimal(t *testing.T) {
	for _, budget := range []int{40, 1200} {
		for _, mode := range []selection.Mode{selection.BlockSome, selection.BlockAll} {
			all := slices.Collect(synthetic.Sources(6000, 7).All())
			p := selection.NewProblem(mode)
			p.MaxFilters, p.NoGuards, p.Bad = budget, true, sourcesOf(all[:2900])
			s, err := incremental.New(p)
			if err != nil {
				t.Fatal(err)
			}
			const batch = 15
			for size, step := 2900, batch; size >= batch; size += step {
				if size+batch > len(all) {
					step = -batch
				}
				for _, span := range all[min(size, size+step):max(size, size+step)] {
					op := map[bool]incremental.Op{true: incremental.Insert, false: incremental.Remove}[step > 0]
					if err := s.Apply(incremental.Change{Op: op, Span: span}); err != nil {
						t.Fatal(err)
					}
				}
				if size%16 == 0 {
					p.Bad = sourcesOf(all[:size+step])
					check(t, s, p)
				} else if got, err := s.Solve(t.Context()); err != nil || !got.Incremental {
					t.Fatalf("%s, budget %d, %d sources: incremental %t, %v", mode, budget, size, got.Incremental, err)
				}
			}
		}
	}
}

func TestReplaceFallsBackOnlyForLargeChanges(t *testing.T) {
	load := func(day string) models.Sources {
		path := testenv.Shared(t, "data/series/data-shield-2026-08-"+day+".txt.gz")
		list, err := new(feed.Loader).Load(t.Context(), feed.Bad, feed.Spec{Location: path})
		if err != nil {
			t.Fatal(err)
		}
		return list.Sources
	}
	p := selection.NewProblem(selection.BlockSome)
	p.MaxFilters, p.Bad = 2000, load("13")
	s, err := incremental.New(p)
	if err != nil {
		t.Fatal(err)
	}
	later := load("22")
	for i, step := range []struct {
		list        models.Sources
		incremental bool
	}{
		{p.Bad, true}, {models.Sources{V4: p.Bad.V4[100:]}, true}, {later, false}, {models.Sources{V4: later.V4[200:]}, true}, {later, true},
	} {
		p.Bad = step.list
		if err := s.Replace(incremental.Bad, p.Bad); err != nil {
			t.Fatal(err)
		}
		if got := check(t, s, p); got != step.incremental {
			t.Errorf("step %d: incremental is %t", i, got)
		}
	}
}

func TestErrorsLeaveTheSolverAsItWas(t *testing.T) {
	p := selection.NewProblem(selection.BlockSome)
	p.MaxFilters, p.Bad = 5, synthetic.Sources(100, 1)
	s, err := incremental.New(p)
	if err != nil {
		t.Fatal(err)
	}
	a, b := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8::1")
	for _, span := range []models.Span{{}, {First: a, Last: b}, {First: a.Next(), Last: a}, {First: a, Last: a, Weight: math.NaN()}, {First: a, Last: a, Weight: -2}} {
		if s.Apply(incremental.Change{Span: models.Span{First: a, Last: a, Weight: 1e6}}, incremental.Change{Span: span}) == nil {
			t.Errorf("%v was accepted", span)
		}
	}
	if s.Replace(incremental.Bad, models.Sources{V4: []models.Span4{{First: 2, Last: 1}}}) == nil {
		t.Error("a backward range was accepted")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.Solve(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	check(t, s, p)
}
