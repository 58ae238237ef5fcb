package solving

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/planner/selection"
)

// WriteSummary says what a result does, in terms that an engineer can judge.
func WriteSummary(w io.Writer, p selection.Problem, s Solution) error {
	var text strings.Builder
	r := s.Result
	if s.Expected != nil {
		fmt.Fprintf(&text, "expected next: %s\n  %s\n%s:\n", report.Expectation(s.Expected), report.Method(s.Expected), report.OnTheInput)
	}
	fmt.Fprintf(&text, "%s: %s, cost %s (%s)\n", p.Mode, counted(float64(len(r.Filters)), "filter", "filters"), number(r.Cost), quality(r))
	if len(p.Bad.V4) > 0 || r.IPv4.Filters > 0 {
		writeCoverage(&text, "IPv4", r.IPv4, counted(r.IPv4.UnlistedDenied, "unlisted address", "unlisted addresses"), "IPv4")
	}
	if len(p.Bad.V6) > 0 || r.IPv6.Filters > 0 {
		writeCoverage(&text, "IPv6", r.IPv6, counted(r.IPv6.UnlistedDenied, "unlisted /56", "unlisted /56s"), "2000::/3")
	}
	if p.Mode == selection.Flooding {
		writeLink(&text, p, r)
	}
	for _, line := range report.HarmLines(s.Figures) {
		fmt.Fprintln(&text, printable.Line(line))
	}
	if p.Previous != nil {
		fmt.Fprintf(&text, "changes: %d added, %d removed\n", r.Added, r.Removed)
	}
	for _, warning := range r.Warnings {
		fmt.Fprintln(&text, "warning:", printable.Line(warning))
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func quality(r selection.Result) string {
	switch {
	case r.Optimal:
		return "proven optimal"
	case r.Deferred > 0:
		return "unfinished"
	}
	return fmt.Sprintf("no solution costs less than %s, a gap of %s", number(r.LowerBound), percentOf(r.Cost-r.LowerBound, r.Cost))
}

func writeCoverage(w io.Writer, family string, c selection.Coverage, unlisted, space string) {
	attack := c.Blocked + c.Missed + c.HeldBack
	fmt.Fprintf(w, "%s: %s\n", family, counted(float64(c.Filters), "filter", "filters"))
	fmt.Fprintf(w, "  blocked     %s of the attack (%s of %s)\n", numeral.Percent(c.AttackShare), number(c.Blocked), number(attack))
	fmt.Fprintf(w, "  missed      %s (%s)\n", percentOf(c.Missed, attack), number(c.Missed))
	if c.HeldBack > 0 {
		fmt.Fprintf(w, "  held back   %s (%s), in protected space\n", percentOf(c.HeldBack, attack), number(c.HeldBack))
	}
	if good := c.GoodDenied + c.GoodPassed; good > 0 {
		unlisted = fmt.Sprintf("%s of the good traffic (%s of %s), and %s", numeral.Percent(c.GoodShare), number(c.GoodDenied), number(good), unlisted)
	}
	fmt.Fprintf(w, "  collateral  %s\n", unlisted)
	fmt.Fprintf(w, "  denied      %s of the address space (%s)\n", numeral.Percent(c.SpaceShare), space)
}

func counted(n float64, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return number(n) + " " + many
}

func number(n float64) string { return numeral.Measure(n, 4) }

func percentOf(part, whole float64) string {
	if whole == 0 {
		return "-"
	}
	return numeral.Percent(part / whole)
}

// WriteCurve writes a table, and marks the row of the problem's own budget.
func WriteCurve(w io.Writer, p selection.Problem, points []selection.Point) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "budget\tfilters\tcost\tattack blocked\tgood denied\tIPv4 denied\tIPv6 denied\t")
	for _, point := range points {
		mark := ""
		if point.Budget == budget.Total(p) {
			mark = "  <- this budget"
		}
		if !point.Feasible {
			fmt.Fprintf(table, "%d\t-\ttoo few\t-\t-\t-\t-\t%s\n", point.Budget, mark)
			continue
		}
		a, b := point.IPv4, point.IPv6
		blocked, denied := a.Blocked+b.Blocked, a.GoodDenied+b.GoodDenied
		fmt.Fprintf(table, "%d\t%d\t%s\t%s\t%s\t%s\t%s\t%s\n", point.Budget, a.Filters+b.Filters, number(point.Cost),
			percentOf(blocked, blocked+a.Missed+b.Missed+a.HeldBack+b.HeldBack), percentOf(denied, denied+a.GoodPassed+b.GoodPassed),
			numeral.Percent(a.SpaceShare), numeral.Percent(b.SpaceShare), mark)
	}
	return table.Flush()
}

// writeLink says how full the link is in mode flooding.
func writeLink(w io.Writer, p selection.Problem, r selection.Result) {
	var load, dropped float64
	for _, c := range []selection.Coverage{r.IPv4, r.IPv6} {
		load += (c.Missed+c.HeldBack)*p.BadWeight + c.GoodPassed*p.GoodWeight
		dropped += c.Blocked*p.BadWeight + c.GoodDenied*p.GoodWeight
	}
	fmt.Fprintf(w, "link: %s of %s passes, for a capacity of %s\n", number(load), number(load+dropped), number(p.Capacity))
	if load+dropped <= p.Capacity {
		fmt.Fprintln(w, "note: the traffic fits without filters; check that the capacity is in the unit of the lists' weights")
	}
}
