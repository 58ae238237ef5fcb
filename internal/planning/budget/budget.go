// Package budget turns room for ACL entries into the solvers' limits on filters.
// It is the one arithmetic of solve, plan and the report.
package budget

import (
	"net/netip"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

// Scope is what a policy's entries match besides their sources.
type Scope struct {
	// Victims are disjoint. With none, the destination is any.
	Victims  []netip.Prefix
	Services Services
}

// Entries returns those that a solver's filters become.
func (s Scope) Entries(filters ...models.Filter) []models.Entry {
	return models.Entries(models.Scoped(filters, s.Services...), s.Victims)
}

// PerFilter returns how many entries one of a solver's filters becomes. That is zero
// if the victims or the services are only of the other family.
func (s Scope) PerFilter(family models.Family) int {
	return len(s.Entries(models.Filter{Prefix: family.Any()}))
}

// divisors are PerFilter for both families, and at least one.
func (s Scope) divisors() (ipv4, ipv6 int) {
	return max(s.PerFilter(models.IPv4), 1), max(s.PerFilter(models.IPv6), 1)
}

// Limit lets the problem's filters become at most so many entries; zero is no
// cap. The problem must have its bad sources.
func (s Scope) Limit(p *selection.Problem, entries int) {
	// The solver counts in filters of the first family that has sources.
	unit, ipv6 := s.divisors()
	if len(p.Bad.V4) == 0 {
		unit = ipv6
	}
	if p.IPv6Width = ceilDiv(ipv6, unit); entries != 0 {
		p.MaxFilters = selection.Cap(entries / unit)
	}
}

// Router turns a router's limits from entries, as a topology gives them, into filters.
func (s Scope) Router(r distributed.Router) distributed.Router {
	ipv4, ipv6 := s.divisors()
	r.MaxFilters, r.IPv6Width = r.MaxFilters/ipv4, ceilDiv(ipv6, ipv4)
	for family, limit := range map[models.Family]*int{models.IPv4: &r.MaxIPv4, models.IPv6: &r.MaxIPv6} {
		// Traffic of a family without a victim still loads the links.
		if each := s.PerFilter(family); each == 0 {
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
