package distributed_test

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

// A world has eight IPv4 addresses and then two IPv6 /56s, its cells. A set of
// cells is a bit mask.
const cells = 10

// world is a small network with every cell spelt out. It shares no code with
// the solver.
type world struct {
	base      selection.Problem
	routers   []distributed.Router
	toward    []int // -1 is the victim; otherwise a lower index
	protected uint
	// These are by the router at which the traffic enters.
	bad, good [][cells]float64
	listed    []uint
}

func cellPrefix(first, size int) netip.Prefix {
	shorter := math.Ilogb(float64(size))
	if first < 8 {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{203, 0, 113, byte(first)}), 32-shorter)
	}
	return netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 6: byte(first)}), 56-shorter)
}

// everyPrefix returns the world's prefixes, widest first.
func everyPrefix() (prefixes []netip.Prefix) {
	for size := 8; size > 0; size /= 2 {
		for first := 0; first+size <= cells; first += size {
			prefixes = append(prefixes, cellPrefix(first, size))
		}
	}
	return prefixes
}

func randomWorld(rng *rand.Rand) *world {
	w := &world{base: selection.NewProblem(selection.DistFlooding)}
	w.base.LongestIPv6, w.base.NoGuards, w.base.Exceptions = 56, rng.IntN(2) == 0, rng.IntN(4) == 0
	w.base.BadWeight, w.base.UnlistedWeight = []float64{1, 1, 2.5}[rng.IntN(3)], []float64{0, 0, 1.5}[rng.IntN(3)]
	if cell := rng.IntN(2 * cells); cell < cells {
		w.protected = 1 << cell
		w.base.Protected.AddPrefix(cellPrefix(cell, 1), models.Unweighted)
	}
	count := 2 + rng.IntN(2)
	w.bad, w.good, w.listed = make([][cells]float64, count), make([][cells]float64, count), make([]uint, count)
	for i := range count {
		r := distributed.Router{Name: string(rune('a' + i)), MaxFilters: rng.IntN(6) / 2, IPv6Width: rng.IntN(3)}
		if w.toward = append(w.toward, -1); i > 0 && rng.IntN(8) > 0 {
			w.toward[i] = rng.IntN(i)
			r.Toward = w.routers[w.toward[i]].Name
		}
		if rng.IntN(5) == 0 {
			r.MaxIPv4, r.MaxIPv6 = rng.IntN(3)-1, rng.IntN(3)-1
		}
		if rng.IntN(6) == 0 {
			r.MaxMasks, r.PatternsPerMask = 1, 2
		}
		if i > 0 || rng.IntN(2) == 0 {
			w.listed[i] = scatter(rng, &r.Bad, &w.bad[i], 40) | scatter(rng, &r.Good, &w.good[i], 12)
		}
		w.routers = append(w.routers, r)
	}
	for i := range w.routers {
		if w.toward[i] < 0 || rng.IntN(2) == 0 {
			w.routers[i].Capacity = math.Ceil(w.loads(make([]uint, count))[i]*(0.25+0.8*rng.Float64())) + 1.0/64
		}
	}
	return w
}

func scatter(rng *rand.Rand, list *models.Sources, weights *[cells]float64, heaviest int) (listed uint) {
	for range 2 + rng.IntN(4) {
		size, weight := 1+rng.IntN(5)/4, float64(1+rng.IntN(heaviest))
		first := rng.IntN(cells/size) * size
		list.AddPrefix(cellPrefix(first, size), weight)
		for cell := first; cell < first+size; cell++ {
			weights[cell] += weight / float64(size)
			listed |= 1 << cell
		}
	}
	return listed
}

// denies returns the cells that a solution denies, and whether the router can hold it.
func (w *world) denies(router int, filters []models.Filter) (denied uint, fits bool) {
	for cell := range cells {
		first := slices.IndexFunc(filters, func(f models.Filter) bool { return f.Prefix.Contains(cellPrefix(cell, 1).Addr()) })
		if first >= 0 && filters[first].Action == models.Deny {
			denied |= 1 << cell
		}
	}
	r := w.routers[router]
	var counts [2]int
	lengths, masks := map[int]int{}, 0
	for _, f := range filters {
		if r.MaxMasks > 0 && lengths[f.Prefix.Bits()]%r.PatternsPerMask == 0 {
			masks++
		}
		lengths[f.Prefix.Bits()]++
		counts[f.Prefix.Addr().BitLen()/128]++
	}
	within := func(n, limit int) bool { return limit == 0 || n <= max(limit, 0) }
	return denied, denied&w.protected == 0 && counts[0]+counts[1]*max(1, r.IPv6Width) <= r.MaxFilters &&
		within(counts[0], r.MaxIPv4) && within(counts[1], r.MaxIPv6) && masks <= r.MaxMasks
}

// loads follows each cell's traffic to the victim, and returns what each link carries.
func (w *world) loads(denied []uint) []float64 {
	loads := make([]float64, len(w.routers))
	for entry := range w.routers {
		for cell := range cells {
			for r := entry; r >= 0 && denied[r]>>cell&1 == 0; r = w.toward[r] {
				loads[r] += w.bad[entry][cell]*w.base.BadWeight + w.good[entry][cell]
			}
		}
	}
	return loads
}

// cost is infinite if a source is filtered twice or a link is overloaded.
func (w *world) cost(denied []uint) (cost float64) {
	passing := make([]uint, len(w.routers))
	for entry := range w.routers {
		var filtered uint
		for r := entry; r >= 0; r = w.toward[r] {
			if filtered&denied[r]&w.listed[entry] != 0 {
				return math.Inf(1)
			}
			filtered, passing[r] = filtered|denied[r], passing[r]|w.listed[entry]
		}
		for cell := range cells {
			cost += float64(filtered>>cell&1) * w.good[entry][cell]
		}
	}
	for r, load := range w.loads(denied) {
		if capacity := w.routers[r].Capacity; capacity > 0 && load > capacity {
			return math.Inf(1)
		}
		for cell := range cells {
			cost += float64(denied[r]&^passing[r]>>cell&1) * w.base.UnlistedWeight
		}
	}
	return cost
}

// choices returns every set of cells that a router can deny, with two filters at most.
func (w *world) choices(router int) (sets []uint) {
	lists := [][]models.Filter{nil}
	for i, wide := range everyPrefix() {
		deny := models.Filter{Prefix: wide, Action: models.Deny}
		lists = append(lists, []models.Filter{deny})
		for _, narrow := range everyPrefix()[i+1:] {
			if !wide.Overlaps(narrow) {
				lists = append(lists, []models.Filter{{Prefix: narrow, Action: models.Deny}, deny})
			} else if w.base.Exceptions {
				lists = append(lists, []models.Filter{{Prefix: narrow, Action: models.Permit}, deny})
			}
		}
	}
	for _, list := range lists {
		if denied, fits := w.denies(router, list); fits {
			sets = append(sets, denied)
		}
	}
	slices.Sort(sets)
	return slices.Compact(sets)
}

func (w *world) optimum() float64 {
	var choices [][]uint
	for r := range w.routers {
		choices = append(choices, w.choices(r))
	}
	best, denied := math.Inf(1), make([]uint, len(w.routers))
	var try func(int)
	try = func(r int) {
		if r == len(denied) {
			best = min(best, w.cost(denied))
			return
		}
		for _, denied[r] = range choices[r] {
			try(r + 1)
		}
	}
	try(0)
	return best
}
