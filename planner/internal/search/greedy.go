package search

import (
	"cmp"
	"math"
	"slices"
)

// packer is a Lagrangian heuristic for masks: it gives them a price, constructs a
// solution greedily at that price, and tries again at others. It proves nothing.
//
// A construction fixes the lengths in turn, shortest first. Prefixes of one length
// are disjoint, so each has a gain of its own: what a filter on it saves against
// the cheapest priced solution below it. The best of them are taken, in as many
// masks as pay for themselves.
type packer struct {
	*Problem
	masks Masks
	// closed lengths get no filters.
	closed [2][129]bool
	// filterShare is the part of the price that is charged per filter. The rest
	// is charged per mask.
	filterShare float64

	best       Packing
	goodEnough float64
	// attempts counts down. While nothing fits, extraAttempts more are made.
	attempts, extraAttempts int

	// The rest is set by each construction.
	price, reliefPrice float64
	value              [2][]float64
	// above and below give the nearest open length at most, and longer than, a
	// given one, or -1.
	above, below [2][129]int16
	active, next []visit
	candidates   []candidate
}

// visit is a node that the construction has reached, with its verdict so far.
type visit struct {
	node    int32
	verdict uint8
}

type candidate struct {
	gain  float64
	index int32 // in active
}

func newPacker(p *Problem, masks Masks, relaxed Result) *packer {
	const nodeVisits, fewest, most, gap = 8_000_000, 12, 1500, 5e-4
	k := &packer{Problem: p, masks: masks, best: Packing{Cost: infinity}}
	visits := nodeVisits
	if p.MaxSteps > 0 {
		visits = min(visits, 4*p.MaxSteps)
	}
	k.attempts = min(max(visits/len(p.Nodes), fewest), most)
	if p.Need > 0 {
		k.attempts *= 4
	}
	k.extraAttempts = 8 * k.attempts
	k.goodEnough = relaxed.Cost + gap*min(math.Abs(relaxed.Cost), math.Abs(relaxed.Cost+p.Base))
	for verdict := range k.value {
		k.value[verdict] = make([]float64, len(p.Nodes))
	}
	return k
}

// priceOf returns the price of one of the family's filters.
func (k *packer) priceOf(family int) float64 {
	return k.price * float64(k.masks.Families[family].Width)
}

// costAt returns the cost of a filter on v at that length.
func (k *packer) costAt(v int32, inherited int, bits uint8) float64 {
	node := &k.Nodes[v]
	cost, penalty := node.Cost, k.penalty(node, inherited)
	if bits < node.Bits {
		unlisted := &k.masks.Families[k.Family(v)].Unlisted
		cost, penalty = cost+(unlisted[bits]-unlisted[node.Bits]), k.ChangePenalty
	} else if bits > node.Bits {
		penalty = math.Ldexp(k.ChangePenalty, int(bits-node.Bits))
	}
	if inherited == denied {
		return penalty - cost
	}
	return penalty + cost
}

// flipAt returns the priced cost of a filter on v, without its own price.
func (k *packer) flipAt(v int32, inherited int, bits uint8) float64 {
	node := &k.Nodes[v]
	if inherited == permitted && (node.Rule&NoDeny != 0 || int(bits) < k.masks.Families[k.Family(v)].Shortest) ||
		inherited == denied && !k.Exceptions {
		return infinity
	}
	relief := node.Relief
	if inherited == denied {
		relief = -relief
	}
	// Real lists hold thousands of equal prefixes. A perturbation lets a price
	// take some of them, where it would otherwise take all or none.
	const amplitude = 0.01 / (1 << 32)
	perturbation := amplitude * k.price * float64(int32(uint32(v)*2654435761))
	return k.costAt(v, inherited, bits) - k.reliefPrice*relief + perturbation
}

// mostParts limits the filters that one leaf may be cut into.
const mostParts = 1 << 16

// inside returns the least priced cost below v, and whether that takes cutting
// the leaf v into parts of the next open length.
func (k *packer) inside(v int32, verdict int) (value float64, cut bool) {
	node := &k.Nodes[v]
	value = k.value[verdict][node.Left] + k.value[verdict][node.Right]
	if node.Rule&(MustDeny<<verdict) != 0 {
		value = infinity
	}
	if bits := k.below[k.Family(v)][node.Bits]; node.Left|node.Right == 0 && bits >= 0 && node.Rule&(MustPermit>>verdict) == 0 {
		if parts := math.Ldexp(1, int(bits)-int(node.Bits)); parts <= float64(min(k.Budget, k.masks.Count*k.masks.Patterns, mostParts)) {
			if whole := k.flipAt(v, verdict, uint8(bits)) + parts*k.priceOf(k.Family(v)); whole < value {
				return whole, true
			}
		}
	}
	return value, false
}

// from returns the least priced cost of v with filters no shorter than bits.
func (k *packer) from(v int32, verdict, bits int) float64 {
	if verdict == denied && !k.Exceptions {
		return 0
	}
	value, _ := k.inside(v, verdict)
	if open := k.above[k.Family(v)][k.Nodes[v].Bits]; int(open) >= bits {
		flip := k.flipAt(v, verdict, uint8(open)) + k.priceOf(k.Family(v))
		if k.Exceptions {
			after, _ := k.inside(v, 1-verdict)
			flip += after
		}
		value = min(value, flip)
	}
	return value
}

// relax prices every subtree as if masks could be split, and reports whether
// the rules can be met with the open lengths.
func (k *packer) relax() bool {
	for family, lengths := range k.masks.Families {
		open := func(bits int) bool { return bits <= lengths.Longest && !k.closed[family][bits] }
		for bits, last := 0, -1; bits <= 128; bits++ {
			if open(bits) {
				last = bits
			}
			k.above[family][bits] = int16(last)
		}
		for bits, next := 128, -1; bits >= 0; bits-- {
			k.below[family][bits] = int16(next)
			if open(bits) {
				next = bits
			}
		}
	}
	for v := 1; v < len(k.Nodes); v++ {
		node := &k.Nodes[v]
		k.evaluate(node.Left, int(node.Bits)+1)
		k.evaluate(node.Right, int(node.Bits)+1)
	}
	k.evaluate(k.Roots[0], 0)
	k.evaluate(k.Roots[1], 0)
	return k.value[permitted][k.Roots[0]]+k.value[permitted][k.Roots[1]] < infinity
}

func (k *packer) evaluate(v int32, bits int) {
	if v == 0 {
		return
	}
	k.value[permitted][v] = k.from(v, permitted, bits)
	if k.Exceptions {
		k.value[denied][v] = k.from(v, denied, bits)
	}
}

// room is what a construction has left. It is negative if the rules force more.
type room struct {
	masks, filters int
	// family is what the present family's cap leaves.
	family int
	// wantsMore is set once the limits, not the price, have stopped the construction.
	wantsMore bool
	// filled is set if the last length got filters that did not pay their price.
	filled bool
}

// construct builds one solution. It reports whether the price was too low for the
// limits, and whether the solution fills them with filters that pay that price.
func (k *packer) construct(price, reliefPrice float64) (solution Packing, wantsMore, full bool) {
	k.attempts--
	k.price, k.reliefPrice = price, reliefPrice
	if !k.relax() {
		return Packing{excess: math.MaxInt}, false, false
	}
	left := room{masks: k.masks.Count, filters: k.Budget}
	// IPv4 comes last, so that its host filters can use up what is left.
	for _, family := range []int{1, 0} {
		if k.Roots[family] != 0 {
			left.family = k.Caps[family]
			k.constructFamily(family, family == 0 || k.Nodes[k.Roots[0]].Relief == 0, &left, &solution)
			solution.excess += max(0, -left.family)
		}
	}
	solution.excess += max(0, -left.masks) + max(0, -left.filters)
	return solution, left.wantsMore || solution.excess > 0, !left.filled && (left.masks == 0 || left.filters == 0)
}

func (k *packer) constructFamily(family int, last bool, left *room, solution *Packing) {
	longest := k.above[family][128]
	var parts [129]int // filters that cut leaves have put at each length
	k.active = append(k.active[:0], visit{k.Roots[family], permitted})
	for bits := 0; bits <= int(longest); bits++ {
		if !k.closed[family][bits] {
			fill := last && bits == int(longest)
			forced := k.gather(family, bits, fill)
			for _, c := range k.candidates[:k.take(family, forced, parts[bits], fill, left)] {
				k.place(&k.active[c.index], uint8(bits), solution)
			}
		}
		k.next = k.next[:0]
		for _, at := range k.active {
			node := &k.Nodes[at.node]
			switch {
			case at.verdict == denied && !k.Exceptions:
			case int(node.Bits) > bits:
				k.next = append(k.next, at)
			case node.Left|node.Right == 0:
				if _, cut := k.inside(at.node, int(at.verdict)); cut {
					length := k.below[family][bits]
					parts[length] += 1 << (int(length) - bits)
					k.place(&at, uint8(length), solution)
				}
			default:
				for _, child := range [2]int32{node.Left, node.Right} {
					if child != 0 {
						k.next = append(k.next, visit{child, at.verdict})
					}
				}
			}
		}
		k.active, k.next = k.next, k.active
	}
}

func (k *packer) place(at *visit, bits uint8, solution *Packing) {
	solution.Filters = append(solution.Filters, Placed{Filter{at.node, at.verdict == denied}, bits})
	solution.Cost += k.costAt(at.node, int(at.verdict), bits)
	if at.verdict == denied {
		solution.Relief -= k.Nodes[at.node].Relief
	} else {
		solution.Relief += k.Nodes[at.node].Relief
	}
	at.verdict = 1 - at.verdict
}

// gather collects the filters of one length that could be worth having, best
// first, and returns how many of them the rules force.
func (k *packer) gather(family, bits int, all bool) (forced int) {
	k.candidates = k.candidates[:0]
	// Of those that do not pay the price, only a mask's worth can be of use.
	var spare []candidate
	price := k.priceOf(family)
	floor := k.filterShare * price
	if all {
		floor = 0
	}
	for i, at := range k.active {
		verdict := int(at.verdict)
		flip := k.flipAt(at.node, verdict, uint8(bits))
		if flip == infinity {
			continue
		}
		gain := k.value[permitted][at.node] - flip
		if k.Exceptions || int(k.above[family][k.Nodes[at.node].Bits]) == bits {
			gain = k.from(at.node, verdict, bits+1) - (flip + k.from(at.node, 1-verdict, bits+1))
		}
		switch c := (candidate{gain, int32(i)}); {
		case gain > price || all && gain > 0:
			k.candidates = append(k.candidates, c)
			if gain == infinity {
				forced++
			}
		case gain > floor:
			if spare = append(spare, c); len(spare) == 2*k.masks.Patterns {
				slices.SortFunc(spare, byGain)
				spare, floor = spare[:k.masks.Patterns], spare[k.masks.Patterns-1].gain
			}
		}
	}
	k.candidates = append(k.candidates, spare...)
	slices.SortFunc(k.candidates, byGain)
	return forced
}

func byGain(a, b candidate) int {
	if a.gain != b.gain {
		return cmp.Compare(b.gain, a.gain)
	}
	return cmp.Compare(a.index, b.index)
}

// take returns how many of the candidates to use, beside so many parts of cut
// leaves, and charges them all to the room.
func (k *packer) take(family, forced, parts int, fill bool, left *room) int {
	patterns := k.masks.Patterns
	masksFor := func(n int) int { return k.masks.takenBy(family, parts+n) }
	most := min(left.masks/k.masks.Families[family].Width*patterns, left.filters/k.Widths[family], left.family)
	fitting := max(forced, min(most-parts, len(k.candidates)))
	filterPrice, maskPrice := k.filterShare*k.priceOf(family), (1-k.filterShare)*k.price*float64(patterns)

	wanted, taken := forced, forced
	var sum float64
	best := -maskPrice * float64(masksFor(forced))
	for n := forced + 1; n <= len(k.candidates); n++ {
		sum += k.candidates[n-1].gain - filterPrice
		if profit := sum - maskPrice*float64(masksFor(n)); profit > best {
			wanted, best = n, profit
			if n <= fitting {
				taken = n
			}
		}
	}
	left.wantsMore = left.wantsMore || wanted > fitting
	if fill {
		left.filled, taken = fitting > taken, fitting
	}
	left.masks -= masksFor(taken)
	left.filters -= (parts + taken) * k.Widths[family]
	left.family -= parts + taken
	return taken
}
