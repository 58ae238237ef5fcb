package selection

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/support/hugepage"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// Result is the chosen filters and what they do.
type Result struct {
	// Filters are in first-match order: by family, and longest prefix first.
	Filters []models.Filter `json:"filters"`
	// Cost is the collateral, plus the missed bad weight in BlockSome.
	Cost float64 `json:"cost"`
	// LowerBound is proven not to exceed the cost of the best solution.
	LowerBound float64 `json:"lower_bound"`
	// Optimal is set only if it is proven that no solution costs less.
	Optimal bool `json:"optimal"`

	IPv4 Coverage `json:"ipv4"`
	IPv6 Coverage `json:"ipv6"`

	// Added and Removed count the differences from Problem.Previous, if any.
	Added   int `json:"added,omitempty"`
	Removed int `json:"removed,omitempty"`
	// Deferred counts the changes that Problem.MaxChanges has left for later
	// runs. Until they are made, the filters may miss their mode's goal.
	Deferred int `json:"deferred,omitempty"`

	// Warnings are what an engineer should know before installing the filters.
	Warnings []string `json:"warnings,omitempty"`
}

// Coverage is what the filters of one family do. Weights are those of the
// lists, before BadWeight and GoodWeight; shares run from 0 to 1.
type Coverage struct {
	Filters int `json:"filters"`

	// Blocked, Missed and HeldBack add up to the bad weight. HeldBack lies in
	// protected space, and is no part of the cost.
	Blocked  float64 `json:"blocked"`
	Missed   float64 `json:"missed"`
	HeldBack float64 `json:"held_back"`
	// AttackShare is the part of all three that is blocked.
	AttackShare float64 `json:"attack_share"`

	GoodDenied float64 `json:"good_denied"`
	GoodPassed float64 `json:"good_passed"`
	// GoodShare is the part of the good weight that is denied.
	GoodShare float64 `json:"good_share"`

	// UnlistedDenied counts IPv4 addresses or IPv6 /56s.
	UnlistedDenied float64 `json:"unlisted_denied"`
	// SpaceShare is the part of all IPv4, or of 2000::/3, that is denied.
	SpaceShare float64 `json:"space_share"`

	// Collateral is the family's denied good and unlisted weight, as it counts
	// in the cost.
	Collateral float64 `json:"collateral"`
}

// Shares above these earn a warning.
const (
	alarmingSpaceShare = 0.01
	alarmingGoodShare  = 0.1
)

// Evaluate measures any filters in first-match order, such as the installed ones.
// It does not look at the budget, and proves nothing: LowerBound is 0.
func Evaluate(p Problem, filters []models.Filter) (Result, error) {
	if err := validateFilters(filters); err != nil {
		return Result{}, err
	}
	p.Previous = nil
	in, err := prepare(p)
	if err != nil {
		return Result{}, err
	}
	return in.evaluate(slices.Clone(filters)), nil
}

func (in *instance) result(o outcome) Result {
	var r Result
	if in.Exceptions {
		r = in.evaluate(longestFirst(o.filters))
	} else {
		// Denies alone do the same in any order, and the solvers' is quicker to measure.
		ordered := make(chan []models.Filter)
		go func() { ordered <- longestFirst(o.filters) }()
		r = in.evaluate(o.filters)
		r.Filters = <-ordered
	}
	r.Optimal, r.LowerBound = o.optimal, max(0, min(o.bound, r.Cost))
	if o.optimal {
		r.LowerBound = r.Cost
	}
	return r
}

// longestFirst orders filters as [models.CompareEntries] does. Solvers give
// them in address order, so a counting sort leaves little to do.
func longestFirst(filters []models.Filter) []models.Filter {
	rank := func(p netip.Prefix) int { return 2*p.Addr().BitLen() - p.Bits() }
	var ends [258]int
	inOrder := true
	for i := range filters {
		ends[rank(filters[i].Prefix)+1]++
		inOrder = inOrder && (i == 0 || !filters[i].Prefix.Addr().Less(filters[i-1].Prefix.Addr()))
	}
	for r := 1; r < len(ends); r++ {
		ends[r] += ends[r-1]
	}
	sorted := hugepage.Make[models.Filter](len(filters), len(filters))
	for i := range filters {
		r := rank(filters[i].Prefix)
		sorted[ends[r]] = filters[i]
		ends[r]++
	}
	byAddress := func(a, b models.Filter) int { return a.Prefix.Addr().Compare(b.Prefix.Addr()) }
	if start := 0; !inOrder {
		for _, end := range ends {
			slices.SortFunc(sorted[start:end], byAddress)
			start = end
		}
	}
	return sorted
}

func (in *instance) evaluate(filters []models.Filter) Result {
	r := Result{Filters: filters}
	if filters == nil {
		r.Filters = []models.Filter{}
	}
	counts := tree.CountByFamily(filters)
	for i, coverage := range [2]*Coverage{&r.IPv4, &r.IPv6} {
		t := in.trees[i]
		tally := t.Tally(filters)
		*coverage = in.coverage(t, tally)
		coverage.Filters = counts[i]
		r.Cost += in.cost(t, tally)
		r.Warnings = append(r.Warnings, in.warnings(t, tally, *coverage)...)
	}
	return r
}

func familyIndex(p netip.Prefix) int {
	if p.Addr().Is4() {
		return 0
	}
	return 1
}

func (in *instance) cost(t *tree.Tree, tally tree.Tally) float64 {
	if in.Mode == BlockSome {
		return t.Collateral(tally) + tally.Missed
	}
	return t.Collateral(tally)
}

func (in *instance) coverage(t *tree.Tree, tally tree.Tally) Coverage {
	space := t.Size(0)
	if t.Family == models.IPv6 {
		space = t.Size(3)
	}
	return Coverage{
		Blocked:        tally.Blocked / in.BadWeight,
		Missed:         tally.Missed / in.BadWeight,
		HeldBack:       t.HeldBack / in.BadWeight,
		AttackShare:    ratio(tally.Blocked, tally.Blocked+tally.Missed+t.HeldBack),
		GoodDenied:     ratio(tally.GoodDenied, in.GoodWeight),
		GoodPassed:     ratio(tally.GoodPassed, in.GoodWeight),
		GoodShare:      ratio(tally.GoodDenied, tally.GoodDenied+tally.GoodPassed),
		UnlistedDenied: tally.UnlistedSpace,
		SpaceShare:     math.Min(1, tally.Space/space),
		Collateral:     t.Collateral(tally),
	}
}

func ratio(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}

func (in *instance) warnings(t *tree.Tree, tally tree.Tally, c Coverage) (warnings []string) {
	family, internet := "IPv4", "all IPv4 addresses"
	if t.Family == models.IPv6 {
		family, internet = "IPv6", "the IPv6 Internet (2000::/3)"
	}
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if c.SpaceShare >= alarmingSpaceShare && !in.Wide {
		warn("these filters deny %s of %s%s", numeral.Percent(c.SpaceShare), internet, in.adviceOnSpace(c))
	}
	if c.GoodShare >= alarmingGoodShare {
		warn("these filters deny %s of the good %s traffic", numeral.Percent(c.GoodShare), family)
	}
	if tally.DeniesProtected {
		warn("these filters deny protected %s addresses", family)
	}
	if in.Mode == BlockAll && tally.MissesBad {
		warn("these filters do not deny every bad %s address", family)
	}
	if len(t.HeldBackRanges) > 0 {
		warn("bad %s sources in protected or guarded space are held back, and will not be blocked: %s", family, someSpansText(t.HeldBackRanges))
	}
	return warnings
}

func (in *instance) adviceOnSpace(c Coverage) string {
	switch {
	case c.UnlistedDenied <= c.Blocked:
		return ""
	case in.Mode == BlockAll:
		return ", most of them innocent; use mode block-some, or a larger budget"
	}
	return "; a higher unlisted weight makes filters narrower"
}

func someSpansText(spans []models.Span) string {
	const shown = 8
	var texts []string
	for _, span := range spans[:min(len(spans), shown)] {
		texts = append(texts, spanText(span))
	}
	if len(spans) > shown {
		texts = append(texts, fmt.Sprintf("and %d more", len(spans)-shown))
	}
	return strings.Join(texts, ", ")
}

func spanText(span models.Span) string {
	if span.First == span.Last {
		return span.First.String()
	}
	for bits := range span.First.BitLen() {
		if p := netip.PrefixFrom(span.First, bits); p == p.Masked() && models.LastAddr(p) == span.Last {
			return p.String()
		}
	}
	return span.First.String() + "-" + span.Last.String()
}
