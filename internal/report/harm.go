package report

import (
	"fmt"
	"strings"

	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/planner/harm"
)

// OnTheInput introduces figures that stand beside an estimate.
const OnTheInput = "on the input itself, which is no forecast"

// Expectation says in a phrase what is expected of the traffic that comes next.
func Expectation(e *harm.Expected) string {
	var parts []string
	if e.AttackShare != nil {
		parts = append(parts, numeral.Percent(*e.AttackShare)+" of the attack blocked")
	}
	if e.GoodShare != nil {
		parts = append(parts, numeral.Percent(*e.GoodShare)+" of the good traffic denied")
	}
	return strings.Join(parts, ", ")
}

// Method says how an expectation was estimated.
func Method(e *harm.Expected) string {
	var held []string
	switch {
	case e.AttackShare == nil:
	case e.ByTime:
		held = append(held, "the last third of the attack")
	default:
		held = append(held, "attackers (as if none came again)")
	}
	if e.GoodShare != nil {
		held = append(held, "client networks")
	}
	return "estimated by holding out " + strings.Join(held, " and ")
}

func (w *writer) expectation(policy planning.PolicyPlan) {
	if policy.Expected == nil {
		return
	}
	w.line(bold, "      expected next: %s", Expectation(policy.Expected))
	w.line(faint, "        %s", Method(policy.Expected))
	if policy.DoubledExpected != nil {
		w.line(faint, "        with twice the budget: %s", Expectation(policy.DoubledExpected))
	}
	w.line(plain, "      %s:", OnTheInput)
}

// HarmLines say what is denied of each good list, and how a limit on that was met.
func HarmLines(f harm.Figures) (lines []string) {
	for _, g := range f.GoodLists {
		denied := fmt.Sprintf("%s denied (%s of %s)", numeral.Percent(g.Share), numeral.Measure(g.Denied, 4), numeral.Measure(g.Weight, 4))
		if g.Expected != nil {
			denied = fmt.Sprintf("%s expected to be denied; of the input, %s", numeral.Percent(*g.Expected), denied)
		}
		lines = append(lines, fmt.Sprintf("good list %s: %s", g.Label(), denied))
	}
	return append(lines, LimitLines(f)...)
}

// LimitLines say how a limit on harm was met, and claim no more than is proven.
func LimitLines(f harm.Figures) (lines []string) {
	limit := f.Limit
	if limit == nil {
		return nil
	}
	text := "harm limit " + numeral.Percent(limit.MaxHarm)
	if len(f.GoodLists) == 0 {
		return []string{text + ": there is no good list for it to spare"}
	}
	var changes []string
	if limit.UnlistedWeight != 0 {
		changes = append(changes, "the unlisted weight was raised to "+numeral.Measure(limit.UnlistedWeight, 3))
	}
	if limit.MaxFilters != 0 {
		changes = append(changes, "the budget was cut to "+numeral.Counted(max(limit.MaxFilters, 0), "filter", "filters"))
	}
	if changes != nil {
		lines = append(lines, text+": to spare customers not yet seen, "+strings.Join(changes, " and "))
		text = "with that change"
	}
	of := "the attack"
	if f.Expected != nil && f.Expected.AttackShare != nil {
		of = "the input's attack"
	}
	switch more := limit.MoreBlockable; {
	case more == nil && changes == nil:
		lines = append(lines, text+": every good list is within it")
	case more == nil:
	case *more == 0:
		lines = append(lines, fmt.Sprintf("%s: no filters within the limit block more of %s, unless with more collateral", text, of))
	default:
		lines = append(lines, fmt.Sprintf("%s: filters within the limit could block at most another %s of %s, unless with more collateral", text, numeral.Percent(*more), of))
	}
	return lines
}
