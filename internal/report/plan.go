package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// Detail says how much of a plan to show.
type Detail struct {
	// Full unfolds long diffs and long lists of devices.
	Full bool
	// Commands adds the exact commands for each device.
	Commands bool
}

// How much is shown before the rest is folded.
const (
	foldedEntries = 5
	foldedDevices = 10
)

// Plan writes a plan: the summary, and then each device.
func Plan(out io.Writer, plan *planning.Plan, detail Detail) error {
	w := newWriter(out)
	w.line(bold, "%s", Headline(plan))
	w.overrides("  ", plan.Overrides, detail.Full)
	w.overrides("  ends: ", plan.Lifts, true)
	shown, folded := 0, 0
	for _, device := range plan.Devices {
		// Folding must not hide anything that could change one's mind.
		routine := device.Error == "" && len(device.Breaches)+len(device.Exposed) == 0 && device.Resumes == "" && !hasNewWarning(plan.Devices[:shown+folded], device)
		if shown >= foldedDevices && routine && !detail.Full && !detail.Commands {
			folded++
			continue
		}
		shown++
		w.blank()
		w.devicePlan(device, detail)
	}
	if folded > 0 {
		w.blank()
		w.line(faint, "... and %s; --full shows them", numeral.Counted(folded, "more device", "more devices"))
	}
	return w.out.Flush()
}

func hasNewWarning(earlier []planning.DevicePlan, device planning.DevicePlan) bool {
	return slices.ContainsFunc(device.Warnings, func(warning string) bool {
		return !slices.ContainsFunc(earlier, func(other planning.DevicePlan) bool { return slices.Contains(other.Warnings, warning) })
	})
}

// Headline sums a plan up in a sentence.
func Headline(plan *planning.Plan) string {
	var added, removed, changing, unchanged, unknown int
	for _, device := range plan.Devices {
		added, removed = added+device.Added, removed+device.Removed
		switch {
		case device.Error != "":
			unknown++
		case device.HasWork():
			changing++
		default:
			unchanged++
		}
	}
	title := "Plan"
	switch plan.Kind {
	case journal.Rollback:
		title = "Plan to roll back to before " + plan.Undoes
	case journal.Withdraw, journal.Block, journal.Unblock, journal.Lift:
		title = "Plan to " + string(plan.Kind)
	default:
	}
	var parts []string
	if changing > 0 {
		parts = append(parts, fmt.Sprintf("%s to add, %s to remove, on %s", numeral.Count(added), numeral.Count(removed), numeral.Counted(changing, "device", "devices")))
	}
	if unchanged > 0 {
		parts = append(parts, "no changes on "+numeral.Counted(unchanged, "device", "devices"))
	}
	if unknown > 0 {
		parts = append(parts, numeral.Counted(unknown, "device", "devices")+" could NOT be planned")
	}
	return title + ": " + strings.Join(parts, "; ") + "."
}

func (w *writer) devicePlan(device planning.DevicePlan, detail Detail) {
	via := "over " + string(device.Transport)
	if device.Offline {
		via = "from saved output"
	}
	name := fmt.Sprintf("%s (%s %s)", device.Device, device.Platform, via)
	switch {
	case device.Error != "":
		w.line(red, "! %s: not planned", name)
		w.line(red, "    %s", device.Error)
		return
	case device.HasWork():
		w.line(bold, "~ %s: +%s -%s", name, numeral.Count(device.Added), numeral.Count(device.Removed))
	default:
		w.line(bold, "= %s: no changes", name)
	}
	if device.Resumes != "" {
		w.line(yellow, "    run %s has not recorded its outcome; by the device it is: %s", device.Resumes, device.Found)
	}
	if device.Unconfirmed {
		w.line(yellow, "    that run's push is checked and confirmed first, or else the device will undo it")
	}
	for _, policy := range device.Policies {
		w.policy(policy)
	}
	for _, pool := range device.Pools {
		w.pool(pool)
	}
	if len(device.Pools) > 0 && len(device.UnconfirmedValues) > 0 {
		w.line(faint, "    profile %s, unconfirmed: %s", device.Profile, strings.Join(device.UnconfirmedValues, ", "))
	}
	for _, change := range device.Changes {
		w.change(change, detail)
	}
	w.safety(device, detail)
	if detail.Commands && len(device.Commands) > 0 {
		w.line(plain, "    commands:")
		for _, command := range device.Commands {
			w.line(plain, "      %s", command)
		}
	}
}

// Quality says what is proven of a result.
func Quality(result selection.Result) string {
	if result.Optimal {
		return "optimal for this budget"
	}
	// A bound that meets the cost but for rounding is no proof, so no gap is shown as 0%.
	gap := math.SmallestNonzeroFloat64
	if result.Cost > result.LowerBound {
		gap = (result.Cost - result.LowerBound) / result.Cost
	}
	return "the best for this budget would cost at most " + numeral.Percent(gap) + " less"
}

func (w *writer) policy(policy planning.PolicyPlan) {
	if policy.Found != nil {
		w.mixedPolicy(policy)
		return
	}
	result := policy.Result
	w.line(plain, "    policy %s (%s): %s, %s", policy.Name, policy.Mode, numeral.Counted(len(result.Filters), "filter", "filters"), Quality(result))
	if len(policy.Services) > 0 {
		w.line(plain, "      only for %s; the figures are about the sources, whatever they send", policy.Services)
	}
	if policy.Blocks > 0 {
		w.line(plain, "      and %s for blocks, whose sources these figures leave out", numeral.Counted(policy.Blocks, "filter", "filters"))
	}
	w.expectation(policy)
	for i, family := range models.Families() {
		coverage := []selection.Coverage{result.IPv4, result.IPv6}[i]
		if coverage.Blocked+coverage.Missed+coverage.HeldBack == 0 {
			continue
		}
		w.line(plain, "      %s: %s", family, Effect(coverage))
		for _, passing := range policy.Passing {
			if passing.Family == family {
				w.line(plain, "        %s passes (%s): %s", numeral.Percent(passing.Share), passing.Reason, passing.Detail)
			}
		}
		if policy.Doubled != nil && (policy.Expected == nil || policy.Expected.AttackShare == nil) {
			if doubled := Effect([]selection.Coverage{policy.Doubled.IPv4, policy.Doubled.IPv6}[i]); doubled != Effect(coverage) {
				w.line(faint, "        twice the budget: %s", doubled)
			} else {
				w.line(faint, "        twice the budget would buy nothing")
			}
		}
	}
	for _, line := range HarmLines(policy.Figures) {
		w.line(plain, "      %s", line)
	}
	w.caveats(policy)
}

func (w *writer) caveats(policy planning.PolicyPlan) {
	if len(policy.Ahead) > 0 {
		w.line(plain, "      except for the packets that your lines ahead of the section let through: %s", strings.Join(policy.Ahead, "; "))
	}
	for _, warning := range policy.Result.Warnings {
		w.line(yellow, "      warning: %s", warning)
	}
}

// Effect says in a phrase what the filters of one family do.
func Effect(coverage selection.Coverage) string {
	text := "blocks " + numeral.Percent(coverage.AttackShare) + " of the attack, "
	if coverage.GoodDenied+coverage.GoodPassed > 0 {
		text += numeral.Percent(coverage.GoodShare) + " of the good traffic, "
	}
	return text + numeral.Percent(coverage.SpaceShare) + " of the address space"
}

func (w *writer) pool(pool planning.PoolPlan) {
	basis := "use estimated from its inbound ACLs"
	if pool.Measured {
		basis = "use read from the device"
	}
	figures := func(of func(tcamprofiles.Usage) int) string {
		return fmt.Sprintf("%s before, %s at peak, %s after, of %s", numeral.Count(of(pool.Before)), numeral.Count(of(pool.Peak)), numeral.Count(of(pool.After)), numeral.Count(of(pool.Size)))
	}
	w.line(plain, "    pool %s: %s entries (%s)", pool.Name, figures(func(u tcamprofiles.Usage) int { return u.Entries }), basis)
	if pool.Size.Masks > 0 {
		w.line(plain, "      masks: %s", figures(func(u tcamprofiles.Usage) int { return u.Masks }))
	}
}

func (w *writer) change(change models.Change, detail Detail) {
	list := change.List
	title := "ACL " + list.ACL
	if list.Ownership == models.Section {
		title = fmt.Sprintf("section %s in %s ACL %s", list.Policy, list.Family, list.ACL)
	}
	added, removed := change.After.Without(change.Before), change.Before.Without(change.After)
	w.line(plain, "    %s: %s -> %s", title, numeral.Count(len(change.Before.Entries)), numeral.Counted(len(change.After.Entries), "entry", "entries"))
	w.entries(green, "+", added, detail)
	w.entries(red, "-", removed, detail)
	for _, step := range change.Steps {
		switch step.Op {
		case models.OpBind:
			w.line(green, "      + bind to %s, inbound", step.Interface)
		case models.OpUnbind:
			w.line(red, "      - unbind from %s", step.Interface)
		case models.OpResequence:
			w.line(yellow, "      ~ renumber from %d in steps of %d", step.Sequence, step.Stride)
		default:
		}
	}
	if len(added)+len(removed) == 0 && change.Before.Equal(change.After) {
		w.line(yellow, "      ~ repair its markers, terms, order or final permit")
	}
}

// entries shows the widest ones when it folds, as those can do the most harm.
func (w *writer) entries(c colour, sign string, entries []models.Entry, detail Detail) {
	folded := 0
	if !detail.Full && len(entries) > foldedEntries+1 {
		folded = len(entries) - foldedEntries
	}
	for _, entry := range slices.Backward(entries[folded:]) {
		w.line(c, "      %s %s", sign, entry)
	}
	if folded > 0 {
		w.line(faint, "      %s ... %s more, none wider; --full shows them", sign, numeral.Count(folded))
	}
}

func (w *writer) safety(device planning.DevicePlan, detail Detail) {
	switch {
	case len(device.Changes) == 0 || device.Offline:
	case device.RevertTimer:
		w.line(faint, "    the device's revert timer guards the push")
	case device.RevertTimerUnknown:
		w.line(faint, "    the push uses a revert timer if the device has one, which only a write can tell; else it is undone from the journal")
	default:
		w.line(yellow, "    no revert timer: a failed push is undone from the journal, which needs the device to stay reachable")
	}
	if exposed := device.Exposed; len(exposed) > 0 {
		more := ""
		if !detail.Full && len(exposed) > foldedEntries {
			exposed, more = exposed[:foldedEntries], fmt.Sprintf(" and %s more", numeral.Count(len(exposed)-foldedEntries))
		}
		w.line(yellow, "    exposed: there is no room to add before removing, so these pass during the push: %v%s", exposed, more)
	}
	for _, warning := range device.Warnings {
		w.line(yellow, "    warning: %s", warning)
	}
	for _, breach := range device.Breaches {
		w.line(red, "    over a limit: %s", breach)
	}
}
