package solving

import (
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/planner/selection"
)

// WriteSummary says what a result does, in terms that an engineer can judge.
func WriteSummary(w io.Writer, p selection.Problem, r selection.Result) error {
	var text strings.Builder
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
	if p.Previous != nil {
		fmt.Fprintf(&text, "changes: %d added, %d removed\n", r.Added, r.Removed)
	}
	for _, warning := range r.Warnings {
		fmt.Fprintln(&text, "warning:", warning)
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
	return fmt.Sprintf("no list costs less than %s, a gap of %s", number(r.LowerBound), percentOf(r.Cost-r.LowerBound, r.Cost))
}

func writeCoverage(w io.Writer, family string, c selection.Coverage, unlisted, space string) {
	attack := c.Blocked + c.Missed + c.HeldBack
	fmt.Fprintf(w, "%s: %s\n", family, counted(float64(c.Filters), "filter", "filters"))
	fmt.Fprintf(w, "  blocked     %s of the attack (%s of %s)\n", percent(c.AttackShare), number(c.Blocked), number(attack))
	fmt.Fprintf(w, "  missed      %s (%s)\n", percentOf(c.Missed, attack), number(c.Missed))
	if c.HeldBack > 0 {
		fmt.Fprintf(w, "  held back   %s (%s), in protected space\n", percentOf(c.HeldBack, attack), number(c.HeldBack))
	}
	if good := c.GoodDenied + c.GoodPassed; good > 0 {
		unlisted = fmt.Sprintf("%s of the good traffic (%s of %s), and %s", percent(c.GoodShare), number(c.GoodDenied), number(good), unlisted)
	}
	fmt.Fprintf(w, "  collateral  %s\n", unlisted)
	fmt.Fprintf(w, "  denied      %s of the address space (%s)\n", percent(c.SpaceShare), space)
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
	return percent(part / whole)
}

// percent never rounds some to none, or most to all.
func percent(share float64) string {
	switch {
	case share == 0 || share == 1:
		return fmt.Sprintf("%.0f%%", 100*share)
	case share < 1e-6:
		return "<0.0001%"
	case share < 0.01:
		return fmt.Sprintf("%.2g%%", 100*share)
	}
	return fmt.Sprintf("%.1f%%", math.Min(100*share, 99.9))
}
