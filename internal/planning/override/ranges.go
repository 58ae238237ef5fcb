package override

import (
	"encoding/binary"
	"math"
	"math/bits"
	"net/netip"
	"slices"
	"sort"

	"github.com/aclpush/aclpush/internal/support/subnet"
	"github.com/aclpush/aclpush/models"
)

// Ranges are a set of addresses: sorted spans, of which none touches the next.
type Ranges []models.Span

func spanOf(prefix netip.Prefix) models.Span {
	return models.Span{First: prefix.Addr(), Last: models.LastAddr(prefix)}
}

// RangesOf returns the addresses of masked prefixes.
func RangesOf(prefixes ...netip.Prefix) Ranges {
	spans := make([]models.Span, len(prefixes))
	for i, prefix := range prefixes {
		spans[i] = spanOf(prefix)
	}
	return Merge(spans)
}

// Merge returns the addresses of any spans.
func Merge(spans ...[]models.Span) Ranges {
	all := slices.Concat(spans...)
	slices.SortFunc(all, func(a, b models.Span) int { return a.First.Compare(b.First) })
	merged := all[:0]
	for _, span := range all {
		if n := len(merged) - 1; n < 0 || merged[n].Last.Less(span.First) && merged[n].Last.Next() != span.First {
			merged = append(merged, models.Span{First: span.First, Last: span.Last})
		} else if merged[n].Last.Less(span.Last) {
			merged[n].Last = span.Last
		}
	}
	return merged
}

// meeting returns the spans that overlap one.
func (r Ranges) meeting(span models.Span) Ranges {
	r = r[sort.Search(len(r), func(i int) bool { return !r[i].Last.Less(span.First) }):]
	return r[:sort.Search(len(r), func(i int) bool { return span.Last.Less(r[i].First) })]
}

// Overlaps reports whether the set has any address of the prefix.
func (r Ranges) Overlaps(prefix netip.Prefix) bool { return len(r.meeting(spanOf(prefix))) > 0 }

// Covers reports whether the set has every address of the prefix.
func (r Ranges) Covers(prefix netip.Prefix) bool { return len(r.appendGaps(nil, spanOf(prefix))) == 0 }

// appendGaps appends the parts of a span that are not in the set.
func (r Ranges) appendGaps(gaps Ranges, span models.Span) Ranges {
	for _, hole := range r.meeting(span) {
		if span.First.Less(hole.First) {
			gaps = append(gaps, models.Span{First: span.First, Last: hole.First.Prev()})
		}
		if !hole.Last.Less(span.Last) {
			return gaps
		}
		span.First = hole.Last.Next()
	}
	return append(gaps, models.Span{First: span.First, Last: span.Last})
}

// Without returns the addresses that are not in other.
func (r Ranges) Without(other Ranges) (rest Ranges) {
	for _, span := range r {
		rest = other.appendGaps(rest, span)
	}
	return rest
}

// Within returns the addresses that are in other too.
func (r Ranges) Within(other Ranges) Ranges { return r.Without(r.Without(other)) }

// Prefixes returns the fewest prefixes that hold exactly the set.
func (r Ranges) Prefixes() (prefixes []netip.Prefix) {
	for _, span := range r {
		prefixes = subnet.AppendCover(prefixes, span)
	}
	return prefixes
}

// Widened rounds IPv6 spans outward to the longest prefix that some hardware
// matches. Zero is 128.
func (r Ranges) Widened(longest int) Ranges {
	if longest == 0 {
		return r
	}
	wide := slices.Clone(r)
	for i, span := range wide {
		if span.First.Is6() {
			wide[i] = models.Span{First: netip.PrefixFrom(span.First, longest).Masked().Addr(), Last: models.LastAddr(netip.PrefixFrom(span.Last, longest))}
		}
	}
	return Merge(wide)
}

// RemoveFrom returns a list less the set. What is left of a line keeps its share
// of the weight.
func (r Ranges) RemoveFrom(list models.Sources) (rest models.Sources) {
	var parts Ranges
	for span := range list.All() {
		parts = r.appendGaps(parts[:0], span)
		for _, part := range parts {
			weight := span.Weight
			if weight != models.Unweighted {
				weight *= size(part) / size(span)
			}
			rest.AddRange(part.First, part.Last, weight)
		}
	}
	return rest
}

// size counts a span's addresses.
func size(span models.Span) float64 {
	first, last := span.First.As16(), span.Last.As16()
	low, borrow := bits.Sub64(binary.BigEndian.Uint64(last[8:]), binary.BigEndian.Uint64(first[8:]), 0)
	high, _ := bits.Sub64(binary.BigEndian.Uint64(last[:8]), binary.BigEndian.Uint64(first[:8]), borrow)
	return math.Ldexp(float64(high), 64) + float64(low) + 1
}
