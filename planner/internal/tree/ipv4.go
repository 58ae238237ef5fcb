package tree

import (
	"fmt"
	"math"
	"slices"

	"github.com/aclpush/aclpush/internal/support/hugepage"
	"github.com/aclpush/aclpush/models"
)

// sortIPv4 sorts a list without moving it. A key holds the first address in its
// upper half. The lower half is twice the distance to the last address, for an
// unweighted span, or else twice the span's index plus one.
func sortIPv4(spans []models.Span4) (sortedSpans, error) {
	// The keys go straight into a bucket for their /8, which the cache can hold.
	var ends [256]int
	sorted, previous := true, uint32(0)
	for i, s := range spans {
		if s.Last < s.First || !validWeight(s.Weight) {
			return sortedSpans{}, fmt.Errorf("IPv4 entry %d: %w", i+1, errSpan)
		}
		ends[s.First>>24]++
		sorted, previous = sorted && previous <= s.First, s.First
	}
	toStarts(&ends)
	keys := hugepage.Make[uint64](len(spans), len(spans))
	for i, s := range spans {
		rest := (s.Last - s.First) << 1
		if s.Weight != models.Unweighted || s.Last-s.First > math.MaxInt32 {
			rest = uint32(i)<<1 | 1
		}
		keys[ends[s.First>>24]] = uint64(s.First)<<32 | uint64(rest)
		ends[s.First>>24]++
	}
	switch half, _ := slices.BinarySearch(ends[:], len(keys)/2); {
	case sorted:
	case len(keys) < largeTree:
		sortBuckets(keys, 0, ends[:])
	default:
		both(func() { sortBuckets(keys, 0, ends[:half+1]) }, func() { sortBuckets(keys, ends[half], ends[half+1:]) })
	}
	return sortedSpans{keys: keys, v4: spans}, nil
}

// toStarts turns the sizes of buckets into their offsets.
func toStarts(sizes *[256]int) {
	total := 0
	for i, size := range sizes {
		sizes[i], total = total, total+size
	}
}

// sortBuckets is a radix sort of each bucket by the addresses' last three bytes.
func sortBuckets(keys []uint64, start int, ends []int) {
	var spare []uint64
	for _, end := range ends {
		bucket := keys[start:end]
		if start = end; len(bucket) < 48 {
			slices.Sort(bucket)
			continue
		}
		var starts [3][256]int
		for _, key := range bucket {
			starts[0][byte(key>>32)]++
			starts[1][byte(key>>40)]++
			starts[2][byte(key>>48)]++
		}
		spare = slices.Grow(spare[:0], len(bucket))[:len(bucket)]
		from, to := bucket, spare
		for pass := range starts {
			next, shift := &starts[pass], uint(32+8*pass)%64
			toStarts(next)
			for _, key := range from {
				to[next[byte(key>>shift)]] = key
				next[byte(key>>shift)]++
			}
			from, to = to, from
		}
		copy(bucket, from)
	}
}
