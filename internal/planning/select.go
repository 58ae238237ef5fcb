package planning

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/journal/record"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/planning/placement"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/holdout"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
)

// Sources are one policy's lists. A policy with no bad source is withdrawn.
type Sources struct {
	Bad, Good models.Sources
	// BadLists and GoodLists are what those were joined from.
	BadLists, GoodLists []holdout.List
	// Traffic and Baseline, unless nil, stand in for Bad.
	Traffic, Baseline *mixed.Summary
	// Held are the services in Traffic that a watch has found and still holds.
	Held []models.Match
	// Protected includes what the inventory protects for every policy.
	Protected models.Sources
	// Needed, if set, says which installed denies are worth staying close to. Without
	// it, one that blocks nothing bad stays for as long as it costs nothing.
	Needed func(netip.Prefix) bool
	// Shares, for dist-flooding, are the filters of each device.
	Shares map[string]selection.Result

	// Installed leaves the solver out: each device keeps what it has, and only follows
	// the overrides and Protected. Bad is not needed, and Good only to judge a block.
	Installed bool
	// ProtectUnknown, with Installed, says that Protected is incomplete. Nothing that passes
	// now is then denied.
	ProtectUnknown bool
	// RouterEntries, with Installed, are the budgets of a topology's routers.
	RouterEntries map[string]int
}

// Selector chooses the filters for the devices of one run. It is safe for
// concurrent use, and solves equal problems once.
type Selector struct {
	sources map[string]*Sources
	// thorough also asks what twice the budget would buy, and why listed sources pass.
	thorough   bool
	cache      cache
	remainders memo[*Sources]
}

// NewSelector returns a selector for the policies in sources. It leaves any
// other policy as it is on each device.
func NewSelector(sources map[string]*Sources, thorough bool) *Selector {
	return &Selector{sources: sources, thorough: thorough}
}

// Plan plans one device. expected is what the journal says its lists hold.
func (s *Selector) Plan(ctx context.Context, device Device, attachments []Attachment, expected map[models.List]record.Expectation) (DevicePlan, error) {
	b, err := s.newRoom(device, attachments, expected)
	if err != nil {
		return DevicePlan{}, err
	}
	policies, err := s.spend(ctx, b)
	if err != nil {
		return DevicePlan{}, err
	}
	wants := slices.Concat(b.stale, b.restored)
	for i, use := range b.uses {
		policies[i].scope(use.policy.Services)
		for _, l := range use.layers {
			wants = append(wants, use.want(l, policies[i].Result.Filters))
		}
	}
	plan, after, err := restore(device, wants, expected)
	if err != nil {
		return DevicePlan{}, err
	}
	for _, change := range plan.Changes {
		if err := CheckProtected(device.State, change, s.spared(device, change.List.Policy)); err != nil {
			return DevicePlan{}, err
		}
	}
	plan.Warnings = append(b.warnings, plan.Warnings...)
	for i, use := range b.uses {
		if policies[i].Ahead, err = plan.checkReach(after, use, wants); err != nil {
			return DevicePlan{}, err
		}
		if err := plan.judgeBlocks(use); err != nil {
			return DevicePlan{}, err
		}
		if use.listed.Installed {
			continue
		}
		plan.Policies = append(plan.Policies, policies[i])
		plan.Breaches = append(plan.Breaches, breaches(use.policy, policies[i].Result, policies[i].Expected, plan.Changes)...)
		plan.Breaches = append(plan.Breaches, closedPorts(policies[i], plan.Changes)...)
		if policies[i].compared.starved != "" {
			plan.Warnings = append(plan.Warnings, policies[i].compared.starved)
		}
	}
	plan.noteOverrides(b, wants)
	plan.OverridesSHA256 = OverridesDigest(device, plan.Changes)
	return plan, nil
}

// use is one policy on one device.
type use struct {
	policy *Policy
	// listed are its lists, and sources what overrides leave of them for the solver.
	listed, sources *Sources
	verdict         override.Verdict
	layers          []*layer
	after           map[models.Family]string
	interfaces      []string
	lists           []models.List
	// families are those for which the policy gets entries here.
	families []models.Family
	// unsolved are those of them in which it has only blocks, or keeps what it has.
	unsolved []models.Family
	previous []models.Filter
	// mayExcept is set where a permit of ours would skip none of the operator's lines.
	mayExcept bool
	// mixed is set for a policy that has traffic, and found are the services in that.
	mixed *mixed.Problem
	found []models.Match
}

// victims returns how many entries one filter of the family becomes.
func (u *use) victims(family models.Family) int {
	return u.policy.Scope().PerFilter(family)
}

func (u *use) solves(family models.Family) bool {
	return slices.Contains(u.families, family) && !slices.Contains(u.unsolved, family)
}

func (u *use) hasBad(family models.Family) bool {
	if u.mixed != nil {
		return len(u.found) > 0 && u.mixed.Traffic.Has(family)
	}
	if family == models.IPv4 {
		return len(u.sources.Bad.V4) > 0
	}
	return len(u.sources.Bad.V6) > 0
}

// problem returns what the solver is asked, less the limits of the hardware.
func (u *use) problem(own []netip.Prefix) selection.Problem {
	policy := u.policy
	p := selection.Problem{
		Mode: policy.Mode, Bad: u.sources.Bad, Good: u.sources.Good,
		BadWeight: policy.BadWeight, GoodWeight: policy.GoodWeight, UnlistedWeight: policy.UnlistedWeight,
		NoGuards: policy.NoGuards, MaxFilters: policy.MaxFilters, Capacity: policy.Capacity, Exceptions: policy.Exceptions,
		Previous: u.previous, MaxChanges: policy.MaxChanges,
	}
	if len(u.previous) > 0 {
		p.Slack = policy.Slack
	}
	policy.Services.Recall(&p)
	policy.Services.Widen(&p, u.mayExcept)
	p.Protected.Append(u.sources.Protected)
	for _, prefix := range own {
		p.Protected.AddPrefix(prefix, models.Unweighted)
	}
	// Traffic that cannot be filtered here still fills the link in the flooding modes.
	for _, family := range models.Families() {
		switch {
		case u.solves(family):
		case policy.Mode == selection.Flooding || policy.Mode == selection.DistFlooding:
			p.Protected.AddPrefix(family.Any(), models.Unweighted)
		case family == models.IPv4:
			p.Bad.V4, p.Good.V4 = nil, nil
		default:
			p.Bad.V6, p.Good.V6 = nil, nil
		}
	}
	if policy.MaxEntries > 0 {
		policy.Scope().Limit(&p, policy.MaxEntries)
	}
	return p
}

// stayCloseTo returns the list that a new one should differ little from. That
// is the live one, unless it has strayed from the journal by hand or by an
// interrupted push: slack must not excuse drift.
func stayCloseTo(live models.Contents, expected record.Expectation, known bool) models.Contents {
	strayed := len(live.Without(expected.Contents)) + len(expected.Contents.Without(live))
	if known && (expected.Unfinished || strayed <= len(expected.Contents.Entries)) {
		return expected.Contents
	}
	return live
}

// adopt notes the lists that need no change although the journal expects
// something else of them, so that applying the plan brings it up to date. Of the
// others it notes the overlays.
func (d *DevicePlan) adopt(state *models.State, wants []Want, expected map[models.List]record.Expectation) {
	for _, want := range wants {
		overlays := record.Overlays{Before: expected[want.List].Overlay, After: want.Overlay}
		if slices.ContainsFunc(d.Changes, func(change models.Change) bool { return change.List == want.List }) {
			if !overlays.IsZero() {
				d.Overlays = append(d.Overlays, ListOverlays{want.List, overlays})
			}
			continue
		}
		live, err := edit.Read(state, want.List, want.After)
		if err == nil && (!live.Contents.Equal(expected[want.List].Contents) || !overlays.Before.Equal(overlays.After)) {
			d.Adopted = append(d.Adopted, record.Edit{List: want.List, Before: live.Contents, After: live.Contents, Overlays: overlays})
		}
	}
}

// Restore plans a device's return to the wanted contents, without solving.
func Restore(device Device, wants []Want, expected map[models.List]record.Expectation) (DevicePlan, error) {
	plan, _, err := restore(device, wants, expected)
	return plan, err
}

// restore also returns the state that the plan leaves.
func restore(device Device, wants []Want, expected map[models.List]record.Expectation) (DevicePlan, *models.State, error) {
	plan, after, err := sequence(device, wants)
	if err == nil {
		err = checkWeakening(device, after, plan.Changes)
	}
	if err != nil {
		return DevicePlan{}, nil, err
	}
	plan.adopt(device.State, wants, expected)
	if len(plan.Changes) > 0 {
		plan.Placement = placement.Digest(after, plan.Changes)
	}
	return plan, after, nil
}

// breaches returns the policy's limits that its changes exceed.
func breaches(policy *Policy, result selection.Result, expected *harm.Expected, changes []models.Change) []string {
	before, removed, deniesMore := 0, 0, false
	for _, change := range changes {
		if change.List.Policy == policy.Name {
			before += len(change.Before.Entries)
			removed += len(change.Before.Without(change.After))
			deniesMore = deniesMore || CanDenyMore(change)
		}
	}
	var found []string
	check := func(share, limit float64, what, key string) {
		if share > limit {
			found = append(found, fmt.Sprintf("policy %s would "+what+", over its limit of %s (limits: %s)", policy.Name, numeral.Percent(share), numeral.Percent(limit), key))
		}
	}
	if deniesMore && expected != nil && expected.GoodShare != nil {
		check(*expected.GoodShare, policy.Limits.GoodShare, "block an estimated %s of the good traffic that comes next", "good_traffic")
	}
	if deniesMore {
		for i, coverage := range []selection.Coverage{result.IPv4, result.IPv6} {
			family := string(models.Families()[i])
			check(coverage.GoodShare, policy.Limits.GoodShare, "block %s of the good "+family+" traffic", "good_traffic")
			if !sparesClients(result.Filters) {
				check(coverage.SpaceShare, policy.Limits.SpaceShare, "deny %s of the "+family+" address space", "address_space")
			}
		}
	}
	// A short list turns over with any change, and an emptied one is a withdrawal
	// that the feed's own settings had to allow.
	const shortList = 20
	if before >= shortList && len(result.Filters) > 0 {
		check(float64(removed)/float64(before), policy.Limits.RemovedShare, "remove %s of its entries", "removed_entries")
	}
	return found
}
