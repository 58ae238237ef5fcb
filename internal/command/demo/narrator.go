package demo

import (
	"fmt"
	"io"

	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// narrator writes each line as it happens.
type narrator struct {
	out   io.Writer
	steps int
}

func (n *narrator) say(format string, args ...any) {
	fmt.Fprintln(n.out, printable.Text(fmt.Sprintf(format, args...)))
}

func (n *narrator) step(title string) {
	n.steps++
	n.say("\n%d. %s", n.steps, title)
}

func (n *narrator) row(device, format string, args ...any) {
	n.say("   %-9s %s", device, fmt.Sprintf(format, args...))
}

func (n *narrator) policy(device string, policy planning.PolicyPlan) {
	result := policy.Result
	n.row(device, "policy %s: %s, %s", policy.Name, numeral.Counted(len(result.Filters), "filter", "filters"), report.Quality(result))
	for i, coverage := range []selection.Coverage{result.IPv4, result.IPv6} {
		if weightOf(coverage) > 0 {
			n.row("", "  %s: %s", models.Families()[i], report.Effect(coverage))
		}
	}
}
