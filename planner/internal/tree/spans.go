package tree

import (
	"math"
	"sort"

	"github.com/aclpush/aclpush/models"
)

// Spans are disjoint and in address order, IPv4 first. None is unweighted.
type Spans []models.Span

// Flatten returns a list as it weighs in a tree, less what weighs nothing.
func Flatten(list models.Sources) (Spans, error) {
	v4, err := sortIPv4(list.V4)
	if err != nil {
		return nil, err
	}
	v6, err := sortIPv6(list.V6, 128)
	if err != nil {
		return nil, err
	}
	flat := make(Spans, 0, list.Len())
	for i, r := range []runs{
		{spans: v4, unweighted: math.Ldexp(1, 32-128)},
		{spans: sortedSpans{v6: weighSmall(v6)}, unweighted: math.Ldexp(1, siteBits-128)},
	} {
		for r.advance(); !r.done; r.advance() {
			if r.density > 0 {
				flat = append(flat, spanOf(models.Families()[i], r.first, r.last, r.density*count(r.first, r.last)))
			}
		}
	}
	return flat, nil
}

// Denied returns what filters in first-match order deny. A span weighs its share
// of its family's address space.
func Denied(filters []models.Filter) (denied Spans) {
	for _, family := range models.Families() {
		for _, r := range (&Tree{Family: family}).deniedRanges(filters) {
			denied = append(denied, spanOf(family, r.first, r.last, math.Ldexp(count(r.first, r.last), -128)))
		}
	}
	return denied
}

func spanOf(family models.Family, first, last address, weight float64) models.Span {
	return models.Span{First: first.toNetip(family), Last: last.toNetip(family), Weight: weight}
}

func bounds(s models.Span) (first, last address) {
	return firstOf(s.First), firstOf(s.Last).ceil(s.Last.BitLen())
}

// Weight returns the weight of all spans.
func (s Spans) Weight() (weight float64) {
	for i := range s {
		weight += s[i].Weight
	}
	return weight
}

// Touching returns the spans that have an address in common with r.
func (s Spans) Touching(r models.Span) Spans {
	s = s[sort.Search(len(s), func(i int) bool { return !s[i].Last.Less(r.First) }):]
	return s[:sort.Search(len(s), func(i int) bool { return r.Last.Less(s[i].First) })]
}

// WeightIn returns the weight that lies in disjoint ranges.
func (s Spans) WeightIn(ranges ...models.Span) (weight float64) {
	for _, r := range ranges {
		from, to := bounds(r)
		for _, span := range s.Touching(r) {
			first, last := bounds(span)
			weight += span.Weight * (count(higher(first, from), lower(last, to)) / count(first, last))
		}
	}
	return weight
}

// Outside returns the addresses of s that are not in holes, without weights.
func (s Spans) Outside(holes Spans) (rest models.Sources) {
	for _, span := range s {
		first := span.First
		for _, hole := range holes.Touching(span) {
			if first.Less(hole.First) {
				rest.AddRange(first, hole.First.Prev(), models.Unweighted)
			}
			first = hole.Last.Next()
		}
		if first.IsValid() && !span.Last.Less(first) {
			rest.AddRange(first, span.Last, models.Unweighted)
		}
	}
	return rest
}

// Halve cuts a span where its ends first differ. It cuts no address, and no IPv6 link.
func Halve(s models.Span) (left, right models.Span, ok bool) {
	first, last := bounds(s)
	family, bits := models.FamilyOf(s.First), commonBits(first, last)
	if bits >= min(s.First.BitLen(), linkBits) {
		return left, right, false
	}
	return spanOf(family, first, first.ceil(bits+1), 0), spanOf(family, last.floor(bits+1), last, 0), true
}
