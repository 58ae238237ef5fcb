package solving

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/vendortext/paste"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
)

// SolveMixed chooses filters from the traffic and the baseline among the lists, with
// only such matches as the format can write. The notes are as of [Hardware.Constrain].
func (h Hardware) SolveMixed(ctx context.Context, settings selection.Problem, lists []*feed.List, maxHarm float64, format string) (s Solution, notes []string, err error) {
	// What solve writes is an ACL of its own, which can hold permits.
	p := mixed.Problem{
		Traffic: feed.Merged(feed.Traffic, lists), Baseline: feed.Merged(feed.Baseline, lists),
		MaxHarm: maxHarm, Settings: settings, Support: paste.Support(format), Permits: true,
	}
	if format == "text" || format == "json" {
		p.Support = mixed.AnyMatch()
	}
	scope := budget.Scope{Victims: h.Victims}
	if h.Profile != nil {
		if scope.Services, err = mixed.Matches(p); err != nil {
			return s, nil, err
		}
		p.Pools, p.Charges = scope.Pools(h.Profile)
		p.Settings.LongestIPv6, notes = h.Profile.LongestIPv6, []string{h.roomNote(p.Pools[0].Entries)}
	}
	scope.LimitMixed(&p, h.MaxEntries)
	o, err := mixed.Solve(ctx, p)
	return Solution{Result: o.Result, Figures: harm.Figures{Expected: &o.Expected, Limit: &harm.Limit{MaxHarm: maxHarm}}, Services: o.Services}, notes, err
}

// WriteMixedSummary says what was found in the traffic, and what to expect of the filters.
func WriteMixedSummary(w io.Writer, p selection.Problem, s Solution) error {
	var text strings.Builder
	if len(s.Services) > 0 {
		fmt.Fprintf(&text, "expected next: %s\n  %s\n", report.Expectation(s.Expected), report.Method(s.Expected))
	}
	for _, line := range report.ServiceLines(s.Services) {
		fmt.Fprintln(&text, line)
	}
	if len(s.Filters) > 0 {
		fmt.Fprintf(&text, "%s within a harm limit of %s (%s)\n", numeral.Counted(len(s.Filters), "filter", "filters"), numeral.Percent(s.Limit.MaxHarm), report.QualityOfSplit(s.Result))
	}
	if p.Previous != nil {
		fmt.Fprintf(&text, "changes: %d added, %d removed\n", s.Added, s.Removed)
	}
	for _, warning := range s.Warnings {
		fmt.Fprintln(&text, "warning:", printable.Line(warning))
	}
	_, err := io.WriteString(w, text.String())
	return err
}
