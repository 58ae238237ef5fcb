package explain

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
	"github.com/aclpush/aclpush/planner/selection"
)

const orphaned = "the inventory does not attach this policy to these devices, so its feeds are not known"

func (in *inquiry) whyDenied(list *List, deny Match, last journal.Run) {
	e := in.policies[list.Policy]
	switch {
	case e == nil:
		list.Cause, list.Detail = Orphaned, orphaned
		return
	case e.isBad():
		list.Cause, list.Detail = Listed, "a bad feed lists the address"
		return
	}
	if strings.HasSuffix(last.User, " (watch)") {
		list.Notes = append(list.Notes, "watch keeps a source that has left the feeds for the hold time, and while its counter rises; that may be so of this address")
	}
	list.Neighbors, list.NeighborCount = e.inside(deny.Source)
	switch {
	case e.blind:
		list.Cause, list.Detail = Undetermined, "a bad feed could not be read, so the address may be listed or be collateral"
	case list.NeighborCount == 0 && list.Since == nil:
		list.Cause, list.Detail = Undetermined, fmt.Sprintf("no feed lists anything in %s", deny.Source)
	case list.NeighborCount == 0:
		list.Cause, list.Detail = Delisted, fmt.Sprintf("the sources in %s have left the feeds since it was pushed", deny.Source)
	default:
		list.Cause, list.Detail = Collateral, fmt.Sprintf("the address is in no bad feed, but %s holds %s", deny.Source, numeral.Counted(list.NeighborCount, "listed source", "listed sources"))
		if list.Since != nil && !e.SameBadLists(in.runs[list.Since.Run], e.Name) {
			list.Notes = append(list.Notes, "the feeds may have changed since the deny began, so the address itself may have been listed then")
		}
	}
}

// whyPassed takes the last run that touched the list, or a zero one.
func (in *inquiry) whyPassed(list *List, at site, live edit.Installed, last journal.Run) {
	if list.Cause, list.Detail = in.whyNotWanted(list, at.state); list.Cause != "" || in.askPlanner(list, at) {
		return
	}
	switch e := in.policies[list.Policy]; {
	case len(live.Lines) == 0:
		list.Cause, list.Detail = NotApplied, "it is listed, but the policy has no entries here; see \"aclpush plan\""
	case !e.SameBadLists(last, e.Name):
		list.Cause, list.Detail = NotApplied, "it is listed, but the list here was not planned from the feeds as they are now; see \"aclpush plan\""
	case e.config.Mode == selection.Flooding || e.config.Mode == selection.DistFlooding:
		list.Cause, list.Reason, list.Detail = NotChosen, planning.ByCapacity, "it is listed, but this mode drops only what the links need, and at one router only"
	default:
		list.Cause, list.Detail = NotChosen, "it is listed, but the last push left it out, for want of entries or to spare others"
	}
}

// whyNotWanted returns no cause for an address that the solver was free to deny.
func (in *inquiry) whyNotWanted(list *List, state *models.State) (Cause, string) {
	e := in.policies[list.Policy]
	lifeline, isLifeline := containing(planning.Lifelines(state), in.Address)
	switch {
	case len(list.Matches) > 0:
		return Exception, "our permit spares it from a wider deny"
	case e == nil:
		return Orphaned, orphaned
	case e.Protected != "":
		return Protected, e.Protected
	case isLifeline:
		return Protected, fmt.Sprintf("the device is managed from, peers with or is attached to %s", lifeline)
	case list.Override != nil && (len(e.config.Victims) == 0 || slices.ContainsFunc(e.config.Victims, in.isToward)):
		return NotApplied, "it is blocked by an operator, but that is not in force here; \"aclpush block\" again puts it in, or says why not"
	case !e.isBad() && e.blind:
		return Undetermined, "no entry matches; a bad feed could not be read"
	case !e.isBad():
		return Unlisted, "no bad feed lists the address"
	case len(e.config.Victims) > 0 && !slices.ContainsFunc(e.config.Victims, in.isToward):
		return NotCovered, fmt.Sprintf("it is listed, but the policy filters only toward %v", e.config.Victims)
	}
	return "", ""
}

func (q Question) isToward(victim netip.Prefix) bool {
	return victim.Contains(q.Destination) || !q.Destination.IsValid() && models.FamilyOf(victim.Addr()) == models.FamilyOf(q.Address)
}
