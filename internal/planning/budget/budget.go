// Package budget turns room for ACL entries into the solvers' limits on filters.
// It is the one arithmetic of solve, plan and the report.
package budget

import (
	"net/netip"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

// Victims are the disjoint destinations of a policy's entries. With none, the
// destination is any.
type Victims []netip.Prefix

// PerFilter returns how many entries one filter of the family becomes. That is
// zero if only the other family has victims.
func (v Victims) PerFilter(family models.Family) int {
	return len(models.Entries([]models.Filter{{Prefix: family.Any()}}, v))
}

// divisors are PerFilter for both families, and at least one.
func (v Victims) divisors() (ipv4, ipv6 int) {
	return max(v.PerFilter(models.IPv4), 1), max(v.PerFilter(models.IPv6), 1)
}

// Limit lets the problem's filters become at most so many entries; zero is no
// cap. The problem must have its bad sources.
func (v Victims) Limit(p *selection.Problem, entries int) {
	// The solver counts in filters of the first family that has sources.
	unit, ipv6 := v.divisors()
	if len(p.Bad.V4) == 0 {
		unit = ipv6
	}
	if p.IPv6Width = ceilDiv(ipv6, unit); entries != 0 {
		p.MaxFilters = selection.Cap(entries / unit)
	}
}

// Router turns a router's limits from entries, as a topology gives them, into filters.
func (v Victims) Router(r distributed.Router) distributed.Router {
	ipv4, ipv6 := v.divisors()
	r.MaxFilters, r.IPv6Width = r.MaxFilters/ipv4, ceilDiv(ipv6, ipv4)
	for family, limit := range map[models.Family]*int{models.IPv4: &r.MaxIPv4, models.IPv6: &r.MaxIPv6} {
		// Traffic of a family without a victim still loads the links.
		if each := v.PerFilter(family); each == 0 {
			*limit = selection.NoFilters
		} else if *limit > 0 {
			*limit = selection.Cap(*limit / each)
		}
	}
	if r.MaxMasks > 0 {
		if r.MaxMasks /= max(ipv4, ipv6); r.MaxMasks == 0 {
			r.MaxFilters, r.PatternsPerMask = 0, 0
		}
	}
	return r
}

// Tighter returns the stricter of two caps, of which zero is none.
func Tighter(a, b int) int {
	if a == 0 || b == 0 {
		return a + b
	}
	return min(a, b)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
