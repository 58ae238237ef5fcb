package explain

import (
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// askTraffic explains the list of a policy that has traffic in place of bad lists, and
// reports whether it is one. What is protected or excepted is explained as elsewhere.
func (in *inquiry) askTraffic(list *List, at site, deny Match, denies bool) bool {
	e := in.policies[list.Policy]
	if e == nil || !e.config.HasTraffic() {
		return false
	}
	if cause, _ := in.whyNotWanted(list, at.state); !denies && cause != Unlisted && cause != Undetermined {
		return false
	}
	plan, err := at.plan()
	i := slices.IndexFunc(plan.Policies, func(p planning.PolicyPlan) bool { return p.Name == list.Policy })
	if i < 0 {
		list.Cause, list.Detail = Undetermined, "the policy's filters come from its traffic and baseline, which cannot be compared now"
		if e.config.FromFlows && err == nil {
			list.Detail = "the policy's filters come from flows, and no running watch has found anything to filter"
			if !denies {
				list.Cause = Unlisted
			}
		}
		if err != nil {
			list.Notes = append(list.Notes, "the device cannot be planned now: "+err.Error())
		}
		return true
	}
	found := plan.Policies[i].Found
	switch service := slices.IndexFunc(found, func(s mixed.Service) bool { return s.Match == deny.Service }); {
	case !denies:
		list.Cause, list.Detail = whyPassesTraffic(plan.Policies[i], in.Question)
	case service < 0:
		list.Cause, list.Detail = Delisted, "that service no longer exceeds the baseline, or is filtered another way now"
	case found[service].Treatment == mixed.Wide:
		list.Cause, list.Detail = InService, fmt.Sprintf("the whole service is denied, whether or not this address attacks (%s)", found[service])
	default:
		list.Cause, list.Detail = InService, fmt.Sprintf("%s stood out from the usual clients (%s)", deny.Source, found[service])
	}
	return true
}

func whyPassesTraffic(policy planning.PolicyPlan, q Question) (Cause, string) {
	denied := planning.Denied(models.Entries(policy.Result.Filters, nil))
	switch {
	case slices.ContainsFunc(denied, func(s models.Span) bool { return !q.Address.Less(s.First) && !s.Last.Less(q.Address) }):
		return NotApplied, "an apply would deny it some of its traffic now; see \"aclpush plan\""
	case len(policy.Found) == 0:
		return Unlisted, report.NoExcess
	}
	return Unlisted, "no filter that the traffic calls for covers it: it does not stand out, the victim relies on it, or there was no room"
}
