package page

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

// group is the devices whose plans look the same. Its DevicePlan is the first's.
type group struct {
	planning.DevicePlan
	Devices []string
	Diffs   []*diff
}

// gauge is a pool's entries or masks.
type gauge struct {
	Name                      string
	Before, Peak, After, Size int
	Estimated, Unconfirmed    bool
}

// Width is that of a bar for n, of 100.
func (g gauge) Width(n int) string {
	return fmt.Sprintf("%.1f", 100*ratio(float64(n), float64(g.Size)))
}

func (g *group) Gauges() []gauge {
	unconfirmed := func(keys ...string) bool {
		return slices.ContainsFunc(keys, func(key string) bool { return slices.Contains(g.UnconfirmedValues, key) })
	}
	var gauges []gauge
	for _, p := range g.Pools {
		key := "entries"
		if strings.HasSuffix(p.Name, string(models.IPv6)) {
			key = "ipv6_entries"
		}
		gauges = append(gauges, gauge{p.Name, p.Before.Entries, p.Peak.Entries, p.After.Entries, p.Size.Entries, !p.Measured, unconfirmed(key, "pool_entries")})
		if p.Size.Masks > 0 {
			gauges = append(gauges, gauge{p.Name + " masks", p.Before.Masks, p.Peak.Masks, p.After.Masks, p.Size.Masks, !p.Measured, unconfirmed("masks")})
		}
	}
	return gauges
}

type digest [sha256.Size]byte

// planPage shows equal things once, however many devices have them.
type planPage struct {
	*Page
	inputs    *rollout.Inputs
	policies  []*inventory.Policy
	solutions map[digest]*solution
	diffs     map[digest]*diff
	groups    map[digest]*group
}

func digestOf(parts ...any) digest { return sha256.Sum256(fmt.Appendln(nil, parts...)) }

// OfPlan returns the page of a plan that was just made from the inputs.
func OfPlan(ctx context.Context, plan *planning.Plan, inputs *rollout.Inputs, policies []*inventory.Policy) (*Page, error) {
	p := planPage{
		Page:   &Page{Command: "plan", Headline: strings.TrimSuffix(report.Headline(plan), "."), Time: plan.Time, Lists: inputs.Lists},
		inputs: inputs, policies: policies,
		solutions: make(map[digest]*solution), diffs: make(map[digest]*diff), groups: make(map[digest]*group),
	}
	p.alert(false, "", plan.Warnings...)
	for _, o := range plan.Overrides {
		p.alert(false, "", "in force: "+o.String())
	}
	for _, device := range plan.Devices {
		p.addAlerts(device)
		for _, policy := range device.Policies {
			p.addPolicy(ctx, device.Device, policy)
		}
		p.addDevice(device)
	}
	return p.finish(ctx)
}

func (p planPage) addAlerts(d planning.DevicePlan) {
	if d.Error != "" {
		p.alert(true, d.Device, "not planned: "+d.Error)
	}
	for _, breach := range d.Breaches {
		p.alert(true, d.Device, "over a limit: "+breach)
	}
	if d.Resumes != "" {
		p.alert(true, d.Device, fmt.Sprintf("run %s has not recorded its outcome; by the device it is: %s", d.Resumes, d.Found))
	}
	if len(d.Exposed) > 0 {
		exposed := make([]string, len(d.Exposed))
		for i, prefix := range d.Exposed {
			exposed[i] = prefix.String()
		}
		p.alert(false, d.Device, "there is no room to add before removing, so these pass during the push: "+few(exposed))
	}
	if len(d.Changes) > 0 && !d.Offline && !d.RevertTimer && !d.RevertTimerUnknown {
		p.alert(false, d.Device, "no revert timer: a failed push is undone from the journal, which needs the device to stay reachable")
	}
	for _, policy := range d.Policies {
		for _, warning := range policy.Result.Warnings {
			p.alert(false, d.Device, fmt.Sprintf("policy %s: %s", policy.Name, warning))
		}
		if len(policy.Ahead) > 0 {
			p.alert(false, d.Device, fmt.Sprintf("policy %s does not block the packets that your lines ahead of its section let through, and the figures below leave that out: %s",
				policy.Name, strings.Join(policy.Ahead, "; ")))
		}
	}
	p.alert(false, d.Device, d.Warnings...)
}

func (p planPage) addPolicy(ctx context.Context, device string, policy planning.PolicyPlan) {
	key := digestOf(policy.Name, policy.Result.Filters, policy.Result.IPv4, policy.Result.IPv6, policy.Result.Optimal)
	if p.solutions[key] == nil {
		s := &solution{Policy: policy.Name, Services: policy.Services, Problem: policy.Problem, Result: policy.Result, Found: policy.Found, Figures: policy.Figures, lists: p.listsOf(policy.Name)}
		if at := slices.IndexFunc(p.policies, func(other *inventory.Policy) bool { return other.Name == policy.Name }); at >= 0 {
			s.Victims = p.policies[at].Victims
		}
		if topology := p.inputs.Topologies[policy.Name]; topology != nil {
			s.Problem = through(policy.Problem, topology.Routers, device)
			if !slices.ContainsFunc(p.Networks, func(n network) bool { return n.Policy == policy.Name }) {
				var routers []distributed.Router
				for _, router := range topology.Routers {
					routers = append(routers, budget.Scope{Victims: s.Victims, Services: s.Services}.Router(router))
				}
				c := networkCurve(ctx, routers, networkBase(policy.Problem), policy.Result.Cost)
				p.Networks = append(p.Networks, network{Policy: policy.Name, Curve: c})
			}
		}
		p.solutions[key] = p.addSolution(s)
	}
	p.solutions[key].Devices = append(p.solutions[key].Devices, device)
}

// networkBase keeps of one router's problem what holds for all.
func networkBase(p selection.Problem) selection.Problem {
	base := selection.NewProblem(p.Mode)
	base.BadWeight, base.GoodWeight, base.UnlistedWeight = p.BadWeight, p.GoodWeight, p.UnlistedWeight
	base.Protected, base.NoGuards, base.Exceptions = p.Protected, p.NoGuards, p.Exceptions
	return base
}

func (p planPage) listsOf(policy string) []*feed.List {
	return slices.DeleteFunc(slices.Clone(p.Lists), func(list *feed.List) bool {
		return !slices.ContainsFunc(p.inputs.Feeds, func(f journal.Feed) bool { return f.Policy == policy && f.Name == list.Name })
	})
}

func (p planPage) addDevice(d planning.DevicePlan) {
	var diffs []*diff
	var ids []int
	for _, change := range d.Changes {
		shown := p.addChange(change)
		shown.Devices = append(shown.Devices, d.Device)
		diffs, ids = append(diffs, shown), append(ids, shown.ID)
	}
	key := digestOf(ids, d.Platform, d.Transport, d.Offline, d.Error != "", d.Unconfirmed, d.RevertTimer, d.Profile, d.UnconfirmedValues, d.Pools)
	if p.groups[key] == nil {
		p.groups[key] = &group{DevicePlan: d, Diffs: diffs}
		p.Groups = append(p.Groups, p.groups[key])
	}
	p.groups[key].Devices = append(p.groups[key].Devices, d.Device)
}

func (p planPage) addChange(change models.Change) *diff {
	var steps []string
	for _, step := range change.Steps {
		switch step.Op {
		case models.OpBind:
			steps = append(steps, "Bind to "+step.Interface+", inbound.")
		case models.OpUnbind:
			steps = append(steps, "Unbind from "+step.Interface+".")
		case models.OpResequence:
			steps = append(steps, fmt.Sprintf("Renumber from %d in steps of %d.", step.Sequence, step.Stride))
		default:
		}
	}
	if change.Before.Equal(change.After) {
		steps = append(steps, "Repair its markers, terms, order or final permit.")
	}
	key := digestOf(change.List, change.Before.Entries, change.After.Entries, steps)
	if p.diffs[key] == nil {
		title := "ACL " + change.List.ACL
		if change.List.Ownership == models.Section {
			title = fmt.Sprintf("Section %s in %s ACL %s", change.List.Policy, change.List.Family, change.List.ACL)
		}
		p.diffs[key] = p.addDiff(title, change.Before, change.After)
		p.diffs[key].Steps = steps
	}
	return p.diffs[key]
}
