package tree

import (
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/models"
)

const (
	// siteBits is the length of the IPv6 prefix that counts as one address: what
	// a subscriber usually gets. It makes a /48 weigh as much as an IPv4 /24.
	siteBits = 56
	// linkBits is the length of the prefix within which a host picks addresses.
	linkBits = 64
	// siteSize is the number of addresses in a site.
	siteSize = 1 << (128 - siteBits)
)

// sortIPv6 sorts a list, and rounds it outward to what the hardware can match.
func sortIPv6(list []models.Span6, longest int) ([]span, error) {
	spans := make([]span, len(list))
	for i, s := range list {
		if !s.First.Is6() || !s.Last.Is6() || s.Last.Less(s.First) || !validWeight(s.Weight) {
			return nil, fmt.Errorf("IPv6 entry %d: %w", i+1, errSpan)
		}
		spans[i] = span{firstOf(s.First).floor(longest), firstOf(s.Last).ceil(longest), s.Weight}
	}
	slices.SortFunc(spans, compareSpans)
	return spans, nil
}

// widen rounds bad spans outward to whole links, as an attacker can move within
// one at will. It leaves links alone that others are known to share: those in
// which a span of the other lists starts or ends.
func widen(bad []span, others ...[]span) {
	var shared []address
	for _, list := range others {
		for _, s := range list {
			if s.first != s.first.floor(linkBits) {
				shared = append(shared, s.first.floor(linkBits))
			}
			if s.last != s.last.ceil(linkBits) {
				shared = append(shared, s.last.floor(linkBits))
			}
		}
	}
	slices.SortFunc(shared, address.compare)
	isShared := func(a address) bool {
		_, found := slices.BinarySearchFunc(shared, a.floor(linkBits), address.compare)
		return found
	}
	for i := range bad {
		if s := &bad[i]; !isShared(s.first) {
			s.first = s.first.floor(linkBits)
		}
		if s := &bad[i]; !isShared(s.last) {
			s.last = s.last.ceil(linkBits)
		}
	}
}

// weighSmall joins unweighted spans that overlap, and gives weight 1 to those
// that are then still smaller than a site, or a listed host would weigh nothing.
func weighSmall(spans []span) []span {
	kept, open := spans[:0], -1
	for _, s := range spans {
		if s.weight < 0 {
			if open >= 0 && !kept[open].last.less(s.first) {
				kept[open].last = higher(kept[open].last, s.last)
				continue
			}
			open = len(kept)
		}
		kept = append(kept, s)
	}
	for i, s := range kept {
		if s.weight < 0 && count(s.first, s.last) < siteSize {
			kept[i].weight = 1
		}
	}
	return kept
}
