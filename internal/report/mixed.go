package report

import (
	"fmt"

	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
)

// NoExcess is what is said of traffic in which no service was found.
const NoExcess = "nothing in the traffic clearly exceeds the baseline, so there is nothing to filter"

// ServiceLines tell each service that exceeds the baseline, and below it what is done.
func ServiceLines(services []mixed.Service) (lines []string) {
	if len(services) == 0 {
		return []string{NoExcess}
	}
	for _, s := range services {
		lines = append(lines, fmt.Sprintf("%s: %s of the attack", s, numeral.Percent(s.Share)), "  "+Treatment(s))
	}
	return lines
}

func (w *writer) mixedPolicy(policy planning.PolicyPlan) {
	if len(policy.Found) == 0 {
		w.line(plain, "    policy %s: %s", policy.Name, NoExcess)
		return
	}
	w.line(plain, "    policy %s (from traffic): %s; %s", policy.Name, numeral.Counted(len(policy.Result.Filters), "filter", "filters"), QualityOfSplit(policy.Result))
	w.line(bold, "      expected next: %s", Expectation(policy.Expected))
	w.line(faint, "        %s; the harm limit is %s", Method(policy.Expected), numeral.Percent(policy.Limit.MaxHarm))
	for _, line := range ServiceLines(policy.Found) {
		w.line(plain, "      %s", line)
	}
	if policy.Blocks > 0 {
		w.line(plain, "      and %s for blocks, which these figures leave out", numeral.Counted(policy.Blocks, "filter", "filters"))
	}
	w.caveats(policy)
}

// mostOfIt must be blocked for a service to be called denied Internet-wide. A small budget leaves gaps.
const mostOfIt = 0.75

// Treatment says in a phrase how a service is filtered, and to what effect.
func Treatment(s mixed.Service) string {
	how := "denied to the sources that stand out"
	switch {
	case s.Filters == 0 && s.Treatment == mixed.Indistinct:
		return "passes, as it cannot be told from customers"
	case s.Treatment == mixed.Unserved:
		return "passes, as a filter would close it to all new clients"
	case s.Treatment == mixed.Minor:
		return "passes, as it is too little to be filtered unattended"
	case s.Filters == 0:
		return "passes, as it gets no filters here"
	case s.Treatment == mixed.Wide && s.Blocked < mostOfIt:
		how = "denied to wide ranges of the Internet"
	case s.Treatment == mixed.Wide && s.Peers > 0:
		how = "denied Internet-wide, except " + numeral.Counted(s.Peers, "host", "hosts") + " that the victim relies on"
	case s.Treatment == mixed.Wide:
		how = "denied Internet-wide"
	}
	return fmt.Sprintf("%s, by %s; expected to block %s of it", how, numeral.Counted(s.Filters, "filter", "filters"), numeral.Percent(s.Blocked))
}

// QualityOfSplit is [Quality] for filters from mixed traffic, whose services are not proven best.
func QualityOfSplit(result selection.Result) string { return "for these services, " + Quality(result) }
