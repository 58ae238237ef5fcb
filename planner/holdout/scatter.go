package holdout

import (
	"math/bits"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Scattered reports whether a sample's sources say nothing of where the next will
// be, as in a flood with random source addresses. No source filter can then block
// much more than the share of the address space that it denies.
//
// Real hosts crowd into some networks. So it marks the blocks in which sources were
// shown, at a size at which random ones would mark about a tenth of all, and asks
// whether the hidden traffic falls into them less than twice as often as by chance.
func Scattered(list List) bool {
	shown, hidden := list.Earlier, list.Later
	if !list.isTimed() {
		if hasHeavySenders(list.Sources) {
			return false
		}
		shown, hidden = split(list.Sources, bySource, 0)
	}
	// Fewer sources than this can miss the marked blocks by luck.
	const fewest = 100
	if !list.Sample || min(shown.Len(), hidden.Len()) < fewest {
		return false
	}
	length := min(bits.Len(uint(shown.Len()))+3, 28)
	// An IPv6 block is numbered within 2000::/3, and after the IPv4 blocks.
	blockOf := func(span models.Span) uint64 {
		if span.First.Is4() {
			return leading(span.First) >> (64 - length)
		}
		return 1<<length | leading(span.First)<<3>>(64-length)
	}
	marked := make([]uint64, 2<<length/64)
	var counts [2]int
	for span := range shown.All() {
		if block := blockOf(span); marked[block/64]>>(block%64)&1 == 0 {
			marked[block/64] |= 1 << (block % 64)
			counts[block>>length]++
		}
	}
	var hits, byChance float64
	for span := range hidden.All() {
		block := blockOf(span)
		hits += hostWeight(span) * float64(marked[block/64]>>(block%64)&1)
		byChance += hostWeight(span) * float64(counts[block>>length]) / float64(int(1)<<length)
	}
	return hits < 2*byChance
}

// hasHeavySenders reports whether a tenth of the sources send most of the traffic.
// Those have sent again and again, which an address made up at random does not.
func hasHeavySenders(list models.Sources) bool {
	weights := make([]float64, 0, list.Len())
	for span := range list.All() {
		weights = append(weights, hostWeight(span))
	}
	slices.Sort(weights)
	var light float64
	for _, weight := range weights[:len(weights)*9/10] {
		light += weight
	}
	return 2*light < statedWeight(list)
}

// hostWeight counts a line without a weight as 1, which is right for a host.
func hostWeight(span models.Span) float64 {
	if span.Weight == models.Unweighted {
		return 1
	}
	return span.Weight
}
