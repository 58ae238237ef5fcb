package check

import (
	"context"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

const policyFix = "correct the policy in the inventory, or the device"

func (d *device) checkPending() {
	if d.state.Pending == nil {
		d.pass(PendingChange)
		return
	}
	d.add(Finding{
		Check: PendingChange, Status: Error, Detail: "a change is waiting for confirmation: " + d.state.Pending.Description,
		Fix: `wait until it is confirmed or has reverted; if it is an interrupted push of yours, "aclpush apply" settles it`,
	})
}

func (d *device) checkTimer() {
	finding := Finding{Check: RevertTimer, Status: Warning, Detail: "the device offers no revert timer, so a push that cuts off management would stay"}
	switch fix, config := enableTimer(d.config.Platform, d.config.Transport); {
	case d.state.Traits.RevertTimerUnknown:
		finding.Status, finding.Detail = Note, "only a write can tell whether the device has a revert timer or a change pending, so a push finds out"
		finding.Fix, finding.Config = fix, config
	case !d.state.Traits.RevertTimer && fix == "":
		finding.Status = Note
	case !d.state.Traits.RevertTimer:
		finding.Fix, finding.Config = fix, config
	case d.fleet.Inventory.Rollout.RevertAfter == 0:
		finding.Detail, finding.Fix = "the inventory turns the device's revert timer off", `set "revert_after: 5m" under rollout`
	default:
		finding = Finding{Check: RevertTimer, Status: OK}
	}
	d.add(finding)
}

// checkVisibility reports what the driver could not read.
func (d *device) checkVisibility() {
	for _, note := range d.state.Notes {
		switch {
		case strings.Contains(note, "not protected"):
			d.add(Finding{Check: Visibility, Status: Warning, Detail: note, Fix: `list those addresses under "management" in the inventory`})
		case strings.Contains(note, "refused"), strings.Contains(note, "as the log cannot be read"):
			d.add(fromMessage(Visibility, Warning, note, "let the account run that command"))
		case strings.Contains(note, "log buffer"):
			d.add(fromMessage(Visibility, Warning, note, "configure a log buffer"))
		case strings.Contains(note, "which address we connect from"):
			d.add(fromMessage(Visibility, Warning, note, `list it under "management" in the inventory`))
		default:
			d.add(Finding{Check: Visibility, Status: Note, Detail: note})
		}
	}
}

// checkPolicies reports on plan, which is zero if none could be tried.
func (d *device) checkPolicies(ctx context.Context, plan planning.DevicePlan) {
	attachments := d.fleet.Inventory.PoliciesOn(d.config)
	if len(attachments) == 0 {
		d.add(Finding{Check: Policies, Status: Warning, Detail: "no policy is attached to the device", Fix: `name it under a policy's "attach"`})
		return
	}
	before := len(d.findings)
	for _, attachment := range attachments {
		if planned := plan.Device != "" && plan.Error == "" && d.inputs.Sources[attachment.Policy.Name] != nil; !planned {
			d.probe(ctx, attachment)
		}
	}
	if plan.Error != "" && d.findings[before:].worst() != Error {
		d.addError(Policies, plan.Error, policyFix)
	}
	d.addWarnings(plan.Warnings)
	for _, breach := range plan.Breaches {
		d.add(Finding{Check: Policies, Status: Warning, Detail: breach, Fix: "review the plan; to push it unattended, raise that limit in the policy"})
	}
	if !slices.ContainsFunc(d.findings, func(f Finding) bool { return f.Check == Policies }) {
		d.pass(Policies)
	}
}

// probe plans a stand-in list on each interface alone. A plan stops at its first
// fault, and needs the lists; this finds all faults, and needs none.
func (d *device) probe(ctx context.Context, attachment inventory.Attachment) {
	defaults := selection.NewProblem(selection.BlockSome)
	policy := &planning.Policy{
		Name: attachment.Policy.Name, Mode: defaults.Mode, Victims: attachment.Policy.Victims, Services: attachment.Policy.Services, MaxFilters: 2, Priority: 1,
		BadWeight: defaults.BadWeight, GoodWeight: defaults.GoodWeight, UnlistedWeight: defaults.UnlistedWeight,
	}
	selector := planning.NewSelector(map[string]*planning.Sources{policy.Name: d.standIn(attachment)}, false)
	for _, name := range attachment.Interfaces {
		alone := inventory.Attachment{Policy: policy, Interfaces: []string{name}, Lists: attachment.Lists, After: attachment.After}
		plan, err := selector.Plan(ctx, d.config.With(d.state), []inventory.Attachment{alone}, nil)
		if err != nil {
			d.add(withSectionKey(fromMessage(Policies, Error, err.Error(), policyFix)))
		}
		// Other warnings would be about the stand-in.
		d.addWarnings(slices.DeleteFunc(plan.Warnings, func(warning string) bool { return !strings.Contains(warning, lacksUnreachables) }))
	}
}

// withSectionKey spells out the inventory's key where the fix is a section.
func withSectionKey(finding Finding) Finding {
	if match := regexp.MustCompile(`already has the inbound (ipv[46]) ACL (\S+), and`).FindStringSubmatch(finding.Detail); match != nil {
		finding.Fix += fmt.Sprintf(`: beside its "interfaces" in the inventory, write "section: {%s: %s}"`, match[1], match[2])
	}
	return finding
}

// standIn has the families of the policy's lists, or else its first one.
func (d *device) standIn(attachment inventory.Attachment) *planning.Sources {
	hasIPv4 := attachment.Lists[0].Family == models.IPv4
	hasIPv6 := !hasIPv4
	if listed := d.inputs.Sources[attachment.Policy.Name]; listed != nil && listed.Installed {
		// An attack on flows may come in any family that the victims have.
		scope := attachment.Policy.Scope()
		hasIPv4, hasIPv6 = scope.PerFilter(models.IPv4) > 0, scope.PerFilter(models.IPv6) > 0
	} else if listed != nil {
		hasIPv4, hasIPv6 = len(listed.Bad.V4) > 0, len(listed.Bad.V6) > 0
		if listed.Traffic != nil {
			hasIPv4, hasIPv6 = listed.Baseline.Has(models.IPv4), listed.Baseline.Has(models.IPv6)
		}
	}
	sources := &planning.Sources{}
	if hasIPv4 {
		sources.Bad.AddPrefix(netip.MustParsePrefix("203.0.113.0/24"), models.Unweighted)
	}
	if hasIPv6 {
		sources.Bad.AddPrefix(netip.MustParsePrefix("2001:db8:ffff::/48"), models.Unweighted)
	}
	return sources
}

const lacksUnreachables = ` lacks "no ip unreachables"`

func (d *device) addWarnings(warnings []string) {
	for _, warning := range warnings {
		switch name, _, unreachables := strings.Cut(warning, lacksUnreachables); {
		case unreachables:
			d.add(Finding{Check: Unreachables, Status: Warning, Detail: warning, Fix: "configure", Config: []string{"interface " + name, " no ip unreachables"}})
		case slices.Contains(d.state.Notes, warning), strings.Contains(warning, "has no profile"):
			// Other checks report these.
		case strings.Contains(warning, "is renumbered"), strings.Contains(warning, "this model interrupts"):
			d.add(Finding{Check: Policies, Status: Note, Detail: warning})
		case strings.Contains(warning, "not blocked here, as it has no"):
			d.add(Finding{Check: Policies, Status: Warning, Detail: warning, Fix: `name your ACL for that family under "section"; if there is none, add a second policy with just that family under "families"`})
		default:
			d.add(fromMessage(Policies, Warning, warning, "if that is not what you want, "+policyFix))
		}
	}
}

// checkTCAM sets the device's report on the planned pools beside the profile.
func (d *device) checkTCAM(pools []planning.PoolPlan) {
	if faults := d.state.HardwareFaults; len(faults) > 0 {
		d.add(Finding{
			Check: TCAM, Status: Warning, Detail: "the device has logged a filter that did not fit: " + faults[len(faults)-1],
			Fix: "see that its present ACLs are in hardware",
		})
	}
	if d.config.Profile == nil {
		d.add(Finding{
			Check: TCAM, Status: Warning, Detail: "the device has no profile, so only max_entries or max_filters keeps its TCAM from overflowing",
			Fix: `set its "profile" to one that "aclpush profiles" lists`,
		})
		return
	}
	profile := d.config.Profile.WithInterfaces(d.state.Interfaces)
	for _, pool := range pools {
		size := profile.Size(pool.Name).Entries
		reported, _ := profile.Reported(pool.Name, d.state.Pools)
		use := fmt.Sprintf("pool %s: %s of %s entries are in use", pool.Name, numeral.Count(pool.Before.Entries), numeral.Count(pool.Size.Entries))
		sizes := fmt.Sprintf("pool %s has %s entries by the device and %s by the profile %s, and plans use the smaller", pool.Name, numeral.Count(reported.Total), numeral.Count(size), profile.Name)
		switch {
		case !pool.Measured:
			d.add(Finding{Check: TCAM, Status: Note, Detail: use + ", by an estimate from its inbound ACLs and the profile " + profile.Name})
		case reported.Total > 0 && reported.Total < size:
			d.add(Finding{Check: TCAM, Status: Warning, Detail: sizes, Fix: fmt.Sprintf(`check that the profile is this model's; if so, set "tcam: {entries: %d}"`, reported.Total)})
		case reported.Total > size:
			d.add(Finding{Check: TCAM, Status: Note, Detail: sizes})
		default:
			d.add(Finding{Check: TCAM, Status: OK, Detail: use})
		}
	}
}
