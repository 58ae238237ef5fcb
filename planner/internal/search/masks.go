package search

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
)

// Masks is a TCAM in which filters of one length share masks: a solution takes
// ceil(filters / Patterns) masks for each length of each family.
type Masks struct {
	Count, Patterns int
	// Families say how prefixes other than the nodes' own can be used.
	Families [2]Lengths
}

// takenBy returns the masks that so many filters of one length take.
func (m *Masks) takenBy(family, filters int) int {
	if filters == 0 {
		return 0
	}
	return ((filters-1)/m.Patterns + 1) * m.Families[family].Width
}

// Lengths describes the prefix lengths of a family.
type Lengths struct {
	// Shortest limits denies, and Longest all filters.
	Shortest, Longest int
	// Width is how many of Count one of the family's masks takes.
	Width int
	// Unlisted is the cost of an empty prefix of each length.
	Unlisted [129]float64
}

// Placed is a filter at a chosen length. If that is shorter than the node's,
// the filter is widened over unlisted space; if longer, the node is cut into
// equal parts, with a filter on each.
type Placed struct {
	Filter
	Bits uint8
}

// Packing is a solution that fits the masks.
type Packing struct {
	Filters      []Placed
	Cost, Relief float64
	// Bound is a proven bound on the cost of any solution that fits the masks.
	Bound float64
	// excess is the masks and filters beyond the limits, while searching.
	excess int
}

// ErrNoPacking means that the search found no solution that fits the masks. Unlike
// [ErrInfeasible], it does not prove that there is none.
var ErrNoPacking = errors.New("found no solution that fits the masks")

// Pack returns a good solution that also fits the masks. Its bound is the optimum
// with as many filters as the masks could hold if every one were full. With no
// masks it is [Solve].
func Pack(ctx context.Context, p *Problem, limit *Masks) (Packing, error) {
	if limit == nil {
		result, err := Solve(ctx, p)
		return p.packed(result), err
	}
	relaxed, masks := p.Relaxed(*limit), *limit
	// Limits beyond any use could overflow a product.
	const plenty = 1 << 28
	masks.Count, masks.Patterns = min(masks.Count, plenty), min(masks.Patterns, plenty)
	result, err := Solve(ctx, &relaxed)
	if err != nil {
		return Packing{}, err
	}
	if packed := p.packed(result); p.Holds(result.Count) && p.MasksOf(packed.Filters, limit) <= masks.Count {
		return packed, nil
	}
	k := newPacker(p, masks, result)
	// Whatever the heuristic finds, this solution is there to fall back on.
	if first, err := p.FirstFit(ctx); err != nil {
		return Packing{}, err
	} else if packed := p.packed(Result{Solution: first}); p.MasksOf(packed.Filters, limit) <= masks.Count {
		k.keepIfBest(&packed)
	}
	k.localSearch(ctx, result.Prices)
	if err := ctx.Err(); err != nil {
		return Packing{}, err
	}
	if k.best.Cost == infinity {
		return Packing{}, ErrNoPacking
	}
	k.best.Bound = min(result.Bound, k.best.Cost)
	return k.best, nil
}

// Relaxed returns p with the masks as a plain budget, if that is the tighter.
func (p *Problem) Relaxed(masks Masks) Problem {
	relaxed := *p
	if masks.Count <= (p.Budget-1)/masks.Patterns {
		relaxed.Budget, relaxed.Widths = masks.Count*masks.Patterns, [2]int{1, masks.Families[1].Width}
	}
	return relaxed
}

func (p *Problem) packed(s Result) Packing {
	return Packing{Filters: p.InPlace(s.Filters), Cost: s.Cost, Relief: s.Relief, Bound: s.Bound}
}

// InPlace returns the filters at their nodes' own lengths.
func (p *Problem) InPlace(filters []Filter) []Placed {
	placed := make([]Placed, len(filters))
	for i, filter := range filters {
		placed[i] = Placed{filter, p.Nodes[filter.Node].Bits}
	}
	return placed
}

// MasksOf returns the masks that filters take, none of which may cut its node.
func (p *Problem) MasksOf(filters []Placed, masks *Masks) (used int) {
	var counts [2][129]int
	for _, filter := range filters {
		counts[p.Family(filter.Node)][filter.Bits]++
	}
	for family := range counts {
		for _, count := range counts[family] {
			used += masks.takenBy(family, count)
		}
	}
	return used
}

// level is one length of one family.
type level struct {
	family int
	bits   uint8
}

// localSearch sets the prices with every length open. While attempts are left, it
// then closes or reopens one length at a time and keeps what helps.
func (k *packer) localSearch(ctx context.Context, prices Prices) {
	current := k.searchPrices(ctx, prices)
	if k.Budget/k.Widths[1] < k.masks.Count*k.masks.Patterns {
		// The budget may be the tighter limit, and a spare pattern then not free.
		for _, share := range []float64{0.5, 0.9} {
			before := k.filterShare
			k.filterShare = share
			if trial := k.searchPrices(ctx, prices); k.better(trial, current) {
				current = trial
			} else {
				k.filterShare = before
			}
		}
	}
	for improved := true; improved; {
		improved = false
		for _, l := range k.levelsToTry(current) {
			if k.finished(ctx) {
				return
			}
			k.closed[l.family][l.bits] = !k.closed[l.family][l.bits]
			if trial := k.searchPrices(ctx, prices); k.better(trial, current) {
				current, improved = trial, true
			} else {
				k.closed[l.family][l.bits] = !k.closed[l.family][l.bits]
			}
		}
	}
	if k.best.Cost == infinity {
		k.trySingleLengths(ctx, prices)
	}
}

// trySingleLengths is the last resort where sources must be blocked: a solution of
// one length wastes the fewest patterns.
func (k *packer) trySingleLengths(ctx context.Context, prices Prices) {
	for family, lengths := range k.masks.Families {
		if k.Roots[family] == 0 {
			continue
		}
		best, closed := Packing{excess: math.MaxInt}, k.closed[family]
		for open := lengths.Shortest; open <= lengths.Longest && ctx.Err() == nil; open++ {
			for bits := range closed {
				k.closed[family][bits] = bits != open
			}
			if trial := k.searchPrices(ctx, prices); k.better(trial, best) {
				best, closed = trial, k.closed[family]
			}
		}
		k.closed[family] = closed
	}
}

// levelsToTry returns the lengths in use, emptiest first, and the closed ones.
func (k *packer) levelsToTry(current Packing) []level {
	var counts [2][129]int
	for _, filter := range current.Filters {
		counts[k.Family(filter.Node)][filter.Bits]++
	}
	var levels []level
	for family := range counts {
		for bits, count := range counts[family] {
			if count > 0 || k.closed[family][bits] {
				levels = append(levels, level{family, uint8(bits)})
			}
		}
	}
	slices.SortStableFunc(levels, func(a, b level) int {
		return cmp.Compare(counts[a.family][a.bits], counts[b.family][b.bits])
	})
	return levels
}

// better prefers what comes nearer to fitting, and then what costs less.
func (k *packer) better(a, b Packing) bool {
	return cmp.Or(cmp.Compare(a.excess, b.excess),
		cmp.Compare(max(0, k.Need-a.Relief), max(0, k.Need-b.Relief)), cmp.Compare(a.Cost, b.Cost)) < 0
}

func (k *packer) finished(ctx context.Context) bool {
	return ctx.Err() != nil || k.best.Cost <= k.goodEnough || k.attempts <= 0 && k.best.Cost < infinity || k.attempts < -k.extraAttempts
}

// searchPrices searches for the price of relief that just meets the need, if there
// is one, and returns the best solution met on the way.
func (k *packer) searchPrices(ctx context.Context, prices Prices) Packing {
	price := k.typicalPrice(prices)
	if k.Need <= 0 {
		best, _ := k.searchFilterPrice(ctx, cmp.Or(price, 1), 0)
		return best
	}
	reliefPrice := cmp.Or(prices.Relief, 1/k.Need)
	priceRatio := cmp.Or(price/reliefPrice, k.Need/float64(min(k.Budget+1, len(k.Nodes))))
	best := Packing{excess: math.MaxInt}
	bisect(reliefPrice, func(reliefPrice float64) (tooLow, stop bool) {
		trial, price := k.searchFilterPrice(ctx, priceRatio*reliefPrice, reliefPrice)
		priceRatio = price / reliefPrice
		if k.better(trial, best) {
			best = trial
		}
		return !k.relieves(trial.Relief), k.finished(ctx)
	})
	return best
}

// searchFilterPrice searches for the price that just fills the masks.
func (k *packer) searchFilterPrice(ctx context.Context, start, reliefPrice float64) (best Packing, price float64) {
	best, price = Packing{excess: math.MaxInt}, start
	bisect(start, func(tried float64) (tooLow, stop bool) {
		trial, wantsMore, full := k.construct(tried, reliefPrice)
		k.keepIfBest(&trial)
		if k.better(trial, best) {
			best, price = trial, tried
		}
		hopeless := trial.excess == math.MaxInt
		return wantsMore, hopeless || full && !wantsMore || k.finished(ctx)
	})
	return best, price
}

// bisect looks for the positive number at which try stops saying "too low":
// outward from start in growing steps, and then by halving.
func bisect(start float64, try func(float64) (tooLow, stop bool)) {
	const outward, nearEnough = 7, 1.0005
	low, high := 0.0, infinity
	x, step := start, 1.01
	for i := 0; high > low*nearEnough; i++ {
		tooLow, stop := try(x)
		if tooLow {
			low, x = x, x*step
		} else {
			high, x = x, x/step
		}
		step = min(math.Pow(step, 4), 1e6)
		if low > 0 && high < infinity {
			x = math.Sqrt(low) * math.Sqrt(high)
		} else if i == outward {
			return
		}
		if stop {
			return
		}
	}
}

// keepIfBest keeps a solution if it fits and is the best so far.
func (k *packer) keepIfBest(trial *Packing) {
	if trial.excess > 0 || !k.relieves(trial.Relief) {
		return
	}
	if k.Need > 0 && !slices.ContainsFunc(trial.Filters, func(e Placed) bool { return e.Permit }) {
		k.dropRedundant(trial)
	}
	if trial.Cost < k.best.Cost {
		k.best = *trial
	}
}

// dropRedundant takes out the dearest denies that the need can do without.
func (k *packer) dropRedundant(trial *Packing) {
	cost := func(e Placed) float64 { return k.costAt(e.Node, permitted, e.Bits) }
	slices.SortFunc(trial.Filters, func(a, b Placed) int { return cmp.Compare(cost(b), cost(a)) })
	trial.Filters = slices.DeleteFunc(trial.Filters, func(e Placed) bool {
		relief := k.Nodes[e.Node].Relief
		if cost(e) < 0 || !k.relieves(trial.Relief-relief) {
			return false
		}
		trial.Cost, trial.Relief = trial.Cost-cost(e), trial.Relief-relief
		return true
	})
}
