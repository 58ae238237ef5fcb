package selection

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/allot"
)

// comparePrefixes gives address order, in which a prefix comes just before
// those inside it.
func comparePrefixes(a, b netip.Prefix) int {
	if order := a.Addr().Compare(b.Addr()); order != 0 {
		return order
	}
	return a.Bits() - b.Bits()
}

// inAddressOrder returns a sorted copy with the first filter for each prefix.
func inAddressOrder(filters []models.Filter) []models.Filter {
	sorted := slices.Clone(filters)
	slices.SortStableFunc(sorted, func(a, b models.Filter) int { return comparePrefixes(a.Prefix, b.Prefix) })
	return slices.CompactFunc(sorted, func(a, b models.Filter) bool { return a.Prefix == b.Prefix })
}

// cutInside splits filters in address order after the leading ones that lie in p.
func cutInside(filters []models.Filter, p netip.Prefix) (inside, rest []models.Filter) {
	n := 0
	for n < len(filters) && p.Contains(filters[n].Prefix.Addr()) {
		n++
	}
	return filters[:n:n], filters[n:]
}

// nests yields each of the outermost filters, which are in address order, followed
// by those inside it.
func nests(filters []models.Filter) iter.Seq[[]models.Filter] {
	return func(yield func([]models.Filter) bool) {
		for rest := filters; len(rest) > 0; {
			var nest []models.Filter
			if nest, rest = cutInside(rest, rest[0].Prefix); !yield(nest) {
				return
			}
		}
	}
}

// common counts the filters that two solutions in address order share.
func common(a, b []models.Filter) (n int) {
	for len(a) > 0 && len(b) > 0 {
		if a[0] == b[0] {
			n++
		}
		order := comparePrefixes(a[0].Prefix, b[0].Prefix)
		if order <= 0 {
			a = a[1:]
		}
		if order >= 0 {
			b = b[1:]
		}
	}
	return n
}

// distance counts the additions and removals between two solutions in address order.
func distance(a, b []models.Filter) int { return len(a) + len(b) - 2*common(a, b) }

// usage counts filters by family and length.
type usage struct {
	counts  [2]int
	lengths [2][129]int
}

func usageOf(filters []models.Filter) *usage {
	var u usage
	u.add(filters, 1)
	return &u
}

func (u *usage) add(filters []models.Filter, sign int) {
	for _, f := range filters {
		u.counts[familyIndex(f.Prefix)] += sign
		u.lengths[familyIndex(f.Prefix)][f.Prefix.Bits()] += sign
	}
}

func (p *Problem) fits(u *usage) bool {
	caps := p.caps()
	if u.counts[0] > caps[0] || u.counts[1] > caps[1] || u.counts[0]+u.counts[1]*p.widths()[1] > allot.Room(p.MaxFilters) {
		return false
	}
	return p.MaxMasks == 0 || u.masks(p.PatternsPerMask, p.IPv6MaskWidth) <= p.MaxMasks
}

func (u *usage) masks(patterns, ipv6Width int) (masks int) {
	for family := range u.lengths {
		for _, n := range &u.lengths[family] {
			if n > 0 {
				masks += (n + patterns - 1) / patterns * max(1, family*ipv6Width)
			}
		}
	}
	return masks
}
