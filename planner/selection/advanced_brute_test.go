package selection_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// effect is what a set of filters uses and does.
type effect struct {
	filters, masks int
	cost, passed   float64
}

// richWorld is a world with any mix of a capacity, exceptions and masks, and a
// budget small enough to try every solution.
func richWorld(rng *rand.Rand, flooding, exceptions, masks bool) *world {
	w := randomWorld(rng, 3+rng.IntN(2))
	p := &w.problem
	p.LongestIPv6, p.Exceptions, p.IPv6Width = 56, exceptions, rng.IntN(3)
	p.MaxFilters = selection.Cap(rng.IntN(16-3*w.bits) + rng.IntN(2))
	if rng.IntN(3) == 0 {
		p.MaxIPv4, p.MaxIPv6 = rng.IntN(5)-1, rng.IntN(5)-1
	}
	if masks {
		p.MaxMasks, p.PatternsPerMask, p.IPv6MaskWidth = 1+rng.IntN(3), 1+rng.IntN(4), rng.IntN(3)
	}
	if flooding {
		p.Mode, p.BadWeight = selection.Flooding, []float64{1, 0.2, 3}[rng.IntN(3)]
		p.Capacity = math.Ceil(w.effectOf(nil).passed*(0.1+rng.Float64())) + 1.0/64
	}
	return w
}

func (w *world) masksFor(family int, lengths []int) (masks int) {
	if w.problem.MaxMasks == 0 {
		return 0
	}
	for _, n := range lengths {
		masks += (n + w.problem.PatternsPerMask - 1) / w.problem.PatternsPerMask
	}
	return masks * max(1, family*w.problem.IPv6MaskWidth)
}

func (w *world) judgeCells(family int, denied uint) (cost, passed float64) {
	p := &w.problem
	for i, c := range w.cells[family] {
		isDenied := denied>>i&1 != 0
		if !isDenied {
			passed += c.bad*p.BadWeight + c.good*p.GoodWeight
		}
		if isDenied || p.Mode != selection.Flooding {
			cost += w.cellCost(c, isDenied)
		}
	}
	return cost, passed
}

// effectOf judges a solution by first match. Space outside the world is unlisted.
func (w *world) effectOf(filters []models.Filter) (e effect) {
	var lengths [2][129]int
	for _, f := range filters {
		family := min(1, f.Prefix.Addr().BitLen()/128)
		lengths[family][f.Prefix.Bits()]++
		if outside := math.Exp2(float64(32+24*family-f.Prefix.Bits())) - math.Exp2(float64(w.bits)); outside > 0 {
			e.cost += outside * w.problem.UnlistedWeight
		}
	}
	for family, cells := range w.cells {
		var denied uint
		for i := range cells {
			first := slices.IndexFunc(filters, func(f models.Filter) bool { return f.Prefix.Contains(w.prefix(family, i, 1).Addr()) })
			if first >= 0 && filters[first].Action == models.Deny {
				denied |= 1 << i
			}
		}
		cost, passed := w.judgeCells(family, denied)
		e.cost, e.passed, e.masks = e.cost+cost, e.passed+passed, e.masks+w.masksFor(family, lengths[family][:])
	}
	e.filters = len(filters)
	return e
}

// everyList tries each set of up to most prefixes, widest first. A prefix that
// lies in another flips its verdict, if exceptions are allowed.
func (w *world) everyList(family, most int) (effects []effect) {
	lengths := make([]int, w.bits+1)
	var extend func(next, filters int, denied uint)
	extend = func(next, filters int, denied uint) {
		if cost, passed := w.judgeCells(family, denied); !math.IsInf(cost, 1) {
			effects = append(effects, effect{filters, w.masksFor(family, lengths), cost, passed})
		}
		for n := next; n < 2<<w.bits && filters < most; n++ {
			depth := math.Ilogb(float64(n))
			size := 1 << (w.bits - depth)
			if cells := (uint(1)<<size - 1) << ((n - 1<<depth) * size); w.problem.Exceptions || denied&cells == 0 {
				lengths[depth]++
				extend(n+1, filters+1, denied^cells)
				lengths[depth]--
			}
		}
	}
	extend(1, 0, 0)

	// Keep the pairing of the families quick: drop what another solution beats.
	slices.SortFunc(effects, func(a, b effect) int { return cmp.Compare(a.cost, b.cost) })
	least := map[[2]int]float64{}
	return slices.DeleteFunc(effects, func(e effect) bool {
		passed, known := least[[2]int{e.filters, e.masks}]
		if known && passed <= e.passed {
			return true
		}
		least[[2]int{e.filters, e.masks}] = e.passed
		return false
	})
}

// bestOfAll returns the least cost of a solution that meets every limit, and the
// least traffic that one within the budget lets pass.
func (w *world) bestOfAll() (cost, passed float64) {
	p := &w.problem
	cost, passed = math.Inf(1), math.Inf(1)
	v6 := w.everyList(1, p.MaxFilters/max(1, p.IPv6Width))
	for _, a := range w.everyList(0, p.MaxFilters) {
		for _, b := range v6 {
			if !w.fits(a.filters, b.filters) {
				continue
			}
			passed = min(passed, a.passed+b.passed)
			if a.masks+b.masks <= p.MaxMasks && (p.Mode != selection.Flooding || a.passed+b.passed <= p.Capacity) {
				cost = min(cost, a.cost+b.cost)
			}
		}
	}
	return cost, passed
}
