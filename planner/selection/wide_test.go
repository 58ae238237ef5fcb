package selection_test

import (
	"slices"
	"testing"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

func TestWideFiltersSpareTheGuardedSpace(t *testing.T) {
	for _, exceptions := range []bool{false, true} {
		p := selection.NewProblem(selection.BlockSome)
		p.Wide, p.Exceptions, p.MaxFilters = true, exceptions, 1000
		for _, family := range models.Families() {
			p.Bad.AddPrefix(family.Any(), models.Unweighted)
		}
		result, err := selection.Solve(t.Context(), p)
		if err != nil {
			t.Fatal(err)
		}
		if !slices.ContainsFunc(result.Filters, func(f models.Filter) bool { return f.Prefix.Bits() < 8 }) || result.IPv4.Missed+result.IPv6.Missed > 0 {
			t.Errorf("exceptions %t: %v", exceptions, result.Filters)
		}
		if exceptions && result.IPv4.Filters != 9 {
			t.Errorf("a /0 and eight permits would do, not %v", result.Filters)
		}
		for _, guarded := range selection.GuardedPrefixes() {
			i := slices.IndexFunc(result.Filters, func(f models.Filter) bool { return f.Prefix.Overlaps(guarded) })
			if i >= 0 && (result.Filters[i].Action == models.Deny || result.Filters[i].Prefix.Bits() > guarded.Bits()) {
				t.Errorf("exceptions %t: %s meets %v first", exceptions, guarded, result.Filters[i])
			}
		}
		p.Previous = models.Scoped(result.Filters, models.Match{Protocol: models.UDP})
		if _, err := selection.Solve(t.Context(), p); err == nil {
			t.Error("previous filters were read without their match")
		}
	}
}
