package main

import (
	"cmp"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sort"
)

// block is an IPv4 prefix, as the range that it spans.
type block struct{ first, last uint32 }

func (b block) size() float64 { return float64(b.last-b.first) + 1 }

// outcome is what a list of filters does to a list of bad addresses.
type outcome struct {
	// blocked counts bad addresses, and collateral all other denied addresses.
	blocked, collateral float64
}

// judge takes sorted, distinct addresses, and blocks that may nest or repeat.
func judge(addresses []uint32, blocks []block) (o outcome) {
	slices.SortFunc(blocks, func(a, b block) int { return cmp.Or(cmp.Compare(a.first, b.first), cmp.Compare(b.last, a.last)) })
	end := int64(-1)
	for _, b := range blocks {
		if int64(b.last) <= end {
			continue
		}
		end = int64(b.last)
		from := sort.Search(len(addresses), func(i int) bool { return addresses[i] >= b.first })
		to := sort.Search(len(addresses), func(i int) bool { return addresses[i] > b.last })
		o.blocked += float64(to - from)
		o.collateral += b.size() - float64(to-from)
	}
	return o
}

// topNetworks returns the n prefixes of one length that hold the most addresses.
func topNetworks(addresses []uint32, length, n int) []block {
	type network struct {
		block
		count int
	}
	var networks []network
	hostBits := ^uint32(0) >> length
	for _, address := range addresses {
		if len(networks) == 0 || address > networks[len(networks)-1].last {
			networks = append(networks, network{block: block{address &^ hostBits, address | hostBits}})
		}
		networks[len(networks)-1].count++
	}
	slices.SortStableFunc(networks, func(a, b network) int { return cmp.Compare(b.count, a.count) })
	var blocks []block
	for _, network := range networks[:min(n, len(networks))] {
		blocks = append(blocks, network.block)
	}
	return blocks
}

// kMeans clusters the addresses as numbers, by Lloyd's algorithm from random
// addresses, and returns each cluster's range.
func kMeans(addresses []uint32, k int, random *rand.Rand) []block {
	sums := make([]uint64, len(addresses)+1)
	for i, address := range addresses {
		sums[i+1] = sums[i] + uint64(address)
	}
	var centres []float64
	for _, i := range random.Perm(len(addresses))[:min(k, len(addresses))] {
		centres = append(centres, float64(addresses[i]))
	}
	slices.Sort(centres)

	const maxRounds = 100
	var clusters []block
	for range maxRounds {
		var moved []float64
		clusters = clusters[:0]
		from := 0
		for c, centre := range centres {
			// On a line, a cluster ends halfway to the next centre.
			to := len(addresses)
			if c+1 < len(centres) {
				to = from + sort.Search(to-from, func(i int) bool { return float64(addresses[from+i]) > (centre+centres[c+1])/2 })
			}
			if to > from {
				moved = append(moved, float64(sums[to]-sums[from])/float64(to-from))
				clusters = append(clusters, block{addresses[from], addresses[to-1]})
			}
			from = to
		}
		if slices.Equal(moved, centres) {
			break
		}
		centres = moved
	}
	return clusters
}

// enclosing returns the longest prefix that holds each range.
func enclosing(ranges []block) []block {
	prefixes := make([]block, len(ranges))
	for i, r := range ranges {
		hostBits := ^uint32(0) >> bits.LeadingZeros32(r.first^r.last)
		prefixes[i] = block{r.first &^ hostBits, r.first | hostBits}
	}
	return prefixes
}
