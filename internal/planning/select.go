package planning

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
	"github.com/aclpush/aclpush/planner/selection"
)

// Sources are one policy's lists. A policy with no bad source is withdrawn.
type Sources struct {
	Bad, Good models.Sources
	// Protected includes what the inventory protects for every policy.
	Protected models.Sources
	// Needed, if set, says which installed denies are worth staying close to. Without
	// it, one that blocks nothing bad stays for as long as it costs nothing.
	Needed func(netip.Prefix) bool
	// Shares, for dist-flooding, are the filters of each device.
	Shares map[string]selection.Result
}

// Selector chooses the filters for the devices of one run. It is safe for
// concurrent use, and solves equal problems once.
type Selector struct {
	sources map[string]*Sources
	// doubled also asks what twice the budget would buy.
	doubled bool
	cache   cache
}

// NewSelector returns a selector for the policies in sources. It leaves any
// other policy as it is on each device.
func NewSelector(sources map[string]*Sources, doubled bool) *Selector {
	return &Selector{sources: sources, doubled: doubled}
}

// Plan plans one device. expected is what the journal says its lists hold.
func (s *Selector) Plan(ctx context.Context, device Device, attachments []Attachment, expected map[models.List]journal.Expectation) (DevicePlan, error) {
	b, err := s.newRoom(device, attachments, expected)
	if err != nil {
		return DevicePlan{}, err
	}
	policies, err := s.spend(ctx, b)
	if err != nil {
		return DevicePlan{}, err
	}
	wants := b.stale
	for i, use := range b.uses {
		for _, list := range use.lists {
			wants = append(wants, use.want(list, policies[i].Result.Filters))
		}
	}
	plan, err := Sequence(device, wants)
	if err != nil {
		return DevicePlan{}, err
	}
	for _, change := range plan.Changes {
		if err := CheckProtected(device.State, change, s.sources[change.List.Policy].Protected); err != nil {
			return DevicePlan{}, err
		}
	}
	plan.Policies = policies
	plan.Warnings = append(b.warnings, plan.Warnings...)
	for i, use := range b.uses {
		plan.Breaches = append(plan.Breaches, breaches(use.policy, policies[i].Result, plan.Changes)...)
	}
	plan.adopt(device.State, wants, expected)
	return plan, nil
}

// use is one policy on one device.
type use struct {
	policy     *Policy
	sources    *Sources
	after      map[models.Family]string
	interfaces []string
	lists      []models.List
	// families are those for which the policy gets entries here.
	families []models.Family
	previous []models.Filter
}

func (u *use) want(list models.List, filters []models.Filter) Want {
	entries := slices.DeleteFunc(models.Entries(filters, u.policy.Victims), func(entry models.Entry) bool { return entry.Family() != list.Family })
	want := Want{List: list, After: u.after[list.Family], Contents: models.Contents{Entries: entries}}
	if len(entries) > 0 && list.Ownership == models.Dedicated {
		want.Contents.Interfaces = u.interfaces
	}
	return want
}

// victims returns how many entries one filter of the family becomes.
func (u *use) victims(family models.Family) int {
	return budget.Victims(u.policy.Victims).PerFilter(family)
}

func (u *use) hasBad(family models.Family) bool {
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
	p.Protected.Append(u.sources.Protected)
	for _, prefix := range own {
		p.Protected.AddPrefix(prefix, models.Unweighted)
	}
	// Traffic that cannot be filtered here still fills the link in the flooding modes.
	for _, family := range models.Families() {
		switch {
		case slices.Contains(u.families, family):
		case policy.Mode == selection.Flooding || policy.Mode == selection.DistFlooding:
			p.Protected.AddPrefix(family.Any(), models.Unweighted)
		case family == models.IPv4:
			p.Bad.V4, p.Good.V4 = nil, nil
		default:
			p.Bad.V6, p.Good.V6 = nil, nil
		}
	}
	if policy.MaxEntries > 0 {
		budget.Victims(policy.Victims).Limit(&p, policy.MaxEntries)
	}
	return p
}

// stayCloseTo returns the list that a new one should differ little from. That
// is the live one, unless it has strayed from the journal by hand or by an
// interrupted push: slack must not excuse drift.
func stayCloseTo(live models.Contents, expected journal.Expectation, known bool) models.Contents {
	strayed := len(live.Without(expected.Contents)) + len(expected.Contents.Without(live))
	if known && (expected.Unfinished || strayed <= len(expected.Contents.Entries)) {
		return expected.Contents
	}
	return live
}

// adopt notes the lists that need no change although the journal expects
// something else of them, so that applying the plan brings it up to date.
func (d *DevicePlan) adopt(state *models.State, wants []Want, expected map[models.List]journal.Expectation) {
	for _, want := range wants {
		if slices.ContainsFunc(d.Changes, func(change models.Change) bool { return change.List == want.List }) {
			continue
		}
		live, err := edit.Read(state, want.List, want.After)
		if err == nil && !live.Contents.Equal(expected[want.List].Contents) {
			d.Adopted = append(d.Adopted, journal.Edit{List: want.List, Before: live.Contents, After: live.Contents})
		}
	}
}

// Restore plans a device's return to the wanted contents, without solving.
func Restore(device Device, wants []Want, expected map[models.List]journal.Expectation) (DevicePlan, error) {
	plan, err := Sequence(device, wants)
	if err != nil {
		return DevicePlan{}, err
	}
	plan.adopt(device.State, wants, expected)
	return plan, nil
}

// breaches returns the policy's limits that its changes exceed.
func breaches(policy *Policy, result selection.Result, changes []models.Change) []string {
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
	if deniesMore {
		for i, coverage := range []selection.Coverage{result.IPv4, result.IPv6} {
			family := string(models.Families()[i])
			check(coverage.GoodShare, policy.Limits.GoodShare, "block %s of the good "+family+" traffic", "good_traffic")
			check(coverage.SpaceShare, policy.Limits.SpaceShare, "deny %s of the "+family+" address space", "address_space")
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
