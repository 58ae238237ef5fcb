package selection

import (
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/support/subnet"
	"github.com/aclpush/aclpush/models"
)

// fewest returns the fewest filters, permits among them, that deny just what these do.
// With room to spare the search leaves ties to narrow denies, and so goes around
// protected space in dozens of filters where a /0 and a few permits do the same.
func fewest(filters []models.Filter) (least []models.Filter) {
	rest := inAddressOrder(filters)
	for _, family := range models.Families() {
		var inside []models.Filter
		inside, rest = cutInside(rest, family.Any())
		least = newRegion(family.Any(), 0, inside).appendFilters(least, 0)
	}
	return least
}

// region is a prefix that has one verdict, or else two halves. A verdict is 1 for
// denied and 0 for permitted.
type region struct {
	prefix netip.Prefix
	halves []*region
	// below counts the fewest filters strictly inside, given the region's own verdict.
	below [2]int
}

// newRegion takes the filters inside the prefix, in address order.
func newRegion(prefix netip.Prefix, verdict int, inside []models.Filter) *region {
	if len(inside) > 0 && inside[0].Prefix == prefix {
		verdict, inside = slices.Index([]models.Action{models.Permit, models.Deny}, inside[0].Action), inside[1:]
	}
	r := &region{prefix: prefix}
	if len(inside) == 0 {
		r.below[1-verdict] = 2 // More than the one filter that gives it its verdict.
		return r
	}
	low, high := subnet.Halves(prefix)
	first, second := cutInside(inside, low)
	r.halves = []*region{newRegion(low, verdict, first), newRegion(high, verdict, second)}
	for _, half := range r.halves {
		for own := range r.below {
			r.below[own] += min(half.below[own], 1+half.below[1-own])
		}
	}
	return r
}

func (r *region) appendFilters(filters []models.Filter, verdict int) []models.Filter {
	if 1+r.below[1-verdict] < r.below[verdict] {
		verdict = 1 - verdict
		filters = append(filters, models.Filter{Prefix: r.prefix, Action: []models.Action{models.Permit, models.Deny}[verdict]})
	}
	for _, half := range r.halves {
		filters = half.appendFilters(filters, verdict)
	}
	return filters
}
