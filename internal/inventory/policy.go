package inventory

import (
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// Policy is the planner's policy, and where its lists come from.
type Policy struct {
	planning.Policy
	Bad, Good, Protect []feed.Spec
	// Traffic and Baseline stand in for Bad.
	Traffic, Baseline []feed.Spec
	// FromFlows is set if the traffic is the collector's. Traffic is then empty, and Baseline may be.
	FromFlows bool
	Topology  string
	Hold      time.Duration
}

// HasTraffic reports whether the filters are chosen from traffic, and not from lists.
func (p *Policy) HasTraffic() bool { return p.FromFlows || len(p.Traffic) > 0 }

// defaultLimits stop only what is far outside the normal for the mode. The
// other modes are told to block whatever it costs, and real lists cost much.
// Removal is not limited: a new attack rightly replaces every entry, and the
// feeds' own checks catch a list that shrank by mistake.
func defaultLimits(mode selection.Mode) planning.Limits {
	if mode == selection.BlockSome {
		return planning.Limits{GoodShare: 0.10, SpaceShare: 0.05, RemovedShare: 1}
	}
	return planning.Limits{GoodShare: 0.50, SpaceShare: 0.50, RemovedShare: 1}
}

// policyDraft is a policy and the keys that only its attachments need.
type policyDraft struct {
	Policy
	guards   bool
	maxHarm  float64
	families []models.Family
	attach   []attachDraft
}

func modeValue(mode *selection.Mode) yaml.Value {
	return yaml.OneOf(mode, selection.BlockSome, selection.BlockAll, selection.Flooding, selection.DistFlooding)
}

func (l *loader) policyValue(p *policyDraft) yaml.Value {
	return yaml.Object(
		yaml.Key("mode", modeValue(&p.Mode), "The problem to solve; by default block-some."),
		yaml.Key("bad", yaml.List(&p.Bad, l.feed), "Lists of sources to block."),
		yaml.Key("traffic", l.trafficValue(&p.Policy), "In place of bad: flows for the collector, or captures, flow files or web logs of what arrives now."),
		yaml.Key("baseline", yaml.List(&p.Baseline, l.feed), "With traffic: files of the same from a quiet time. Flows need none."),
		yaml.Key("trigger", triggerValue(&p.Trigger), "For watch: the rate toward the victims at which an attack begins, such as 200Mbps, 50kpps or 5x the baseline."),
		yaml.Key("good", yaml.List(&p.Good, l.feed), "Lists of legitimate sources. Blocking them is collateral."),
		yaml.Key("protect", yaml.List(&p.Protect, l.feed), "Lists of sources that this policy may never deny."),
		yaml.Key("victims", prefixes(&p.Victims), "Block only traffic to these prefixes."),
		yaml.Key("match", services(&p.Services), "Deny only these services, such as udp sport 161."),
		yaml.Key("families", families(&p.families), "The address families to filter; by default both."),
		yaml.Key("attach", yaml.List(&p.attach, attachValue), "Where the policy applies."),
		yaml.Key("max_entries", positive(&p.MaxEntries), "The most ACL entries on one device, whatever room it has."),
		yaml.Key("max_filters", positive(&p.MaxFilters), "The most filters on one device. Each takes an entry for every victim of its family."),
		yaml.Key("max_harm", yaml.Percent(&p.maxHarm), "Block the most while denying at most this share of each good list, or of the traffic expected from it."),
		yaml.Key("priority", yaml.Number(&p.Priority), "Multiplies the policy's cost where policies share a pool."),
		yaml.Key("floor", count(&p.Floor), "Filters that the policy gets in a shared pool, whatever others need."),
		yaml.Key("bad_weight", yaml.Number(&p.BadWeight), "Multiplies the bad lists' weights."),
		yaml.Key("good_weight", yaml.Number(&p.GoodWeight), "Multiplies the good lists' weights."),
		yaml.Key("unlisted_weight", yaml.Number(&p.UnlistedWeight), "The weight of an IPv4 address that is in no list."),
		yaml.Key("guards", yaml.Bool(&p.guards), "Protect private and similar space, and allow no very short prefix."),
		yaml.Key("exceptions", yaml.Bool(&p.Exceptions), "Allow permits nested in denies."),
		yaml.Key("capacity", capacity(&p.Capacity), "For flooding: the traffic that may pass, in the lists' unit or such as 10Gbps."),
		yaml.Key("topology", l.path(&p.Topology), "For dist-flooding: the file of routers, links and lists."),
		yaml.Key("slack", yaml.Percent(&p.Slack), "How much of the optimum may be given up to change fewer entries."),
		yaml.Key("max_changes", positive(&p.MaxChanges), "The most filters added and removed in one push."),
		yaml.Key("hold", yaml.Duration(&p.Hold, 0), "For watch: how long a source stays blocked after it was last seen."),
		yaml.Key("limits", yaml.Object(
			yaml.Key("good_traffic", yaml.Percent(&p.Limits.GoodShare), "The most of the good lists' weight that may be denied."),
			yaml.Key("address_space", yaml.Percent(&p.Limits.SpaceShare), "The most of the address space that may be denied."),
			yaml.Key("removed_entries", yaml.Percent(&p.Limits.RemovedShare), "The most of the installed entries that may be removed."),
		), "What stops an unattended push; 100% is no limit."),
	)
}

func (l *loader) loadPolicies() {
	for _, entry := range l.policies {
		p := newPolicyDraft(entry.Key, entry.Value)
		clean := l.file.Clean(func() { l.policyValue(p).Then(p.check).Read(entry.Value) })
		if entry.Value.Get("max_harm").IsSet() {
			p.MaxHarm = &p.maxHarm
		}
		p.NoGuards = !p.guards
		for i := range p.Bad {
			if p.Services.SparesClients() {
				p.Bad[i].Allow |= feed.AllowBroad
			}
		}
		l.inv.Policies = append(l.inv.Policies, &p.Policy)
		for _, attach := range p.attach {
			if devices := l.selectDevices(attach); clean {
				l.attach(p, attach, devices)
			}
		}
	}
	l.tellVictims()
}

// tellVictims lets a capture or a flow file know which side is ours. A list that
// policies share gets the victims of them all, so that it is still read only once.
func (l *loader) tellVictims() {
	victims := map[string][]netip.Prefix{}
	for _, p := range l.inv.Policies {
		for _, spec := range slices.Concat(p.Bad, p.Good) {
			victims[spec.Location] = append(victims[spec.Location], p.Victims...)
		}
	}
	for _, p := range l.inv.Policies {
		for _, specs := range [][]feed.Spec{p.Bad, p.Good} {
			for i := range specs {
				specs[i].Victims = feed.NewVictims(victims[specs[i].Location])
			}
		}
		// A summary is of one policy's victims.
		for _, specs := range [][]feed.Spec{p.Traffic, p.Baseline} {
			for i := range specs {
				specs[i].Victims = feed.NewVictims(p.Victims)
			}
		}
	}
}

func newPolicyDraft(name string, node yaml.Node) *policyDraft {
	mode := selection.BlockSome
	if given := node.Get("mode"); given.IsSet() {
		modeValue(&mode).Read(given)
	}
	problem := selection.NewProblem(mode)
	return &policyDraft{guards: true, Policy: Policy{Hold: 30 * time.Minute, Policy: planning.Policy{
		Name: name, Mode: mode,
		BadWeight: problem.BadWeight, GoodWeight: problem.GoodWeight, UnlistedWeight: problem.UnlistedWeight,
		Priority: 1, Slack: 0.02, Limits: defaultLimits(mode),
	}}}
}

// check refuses keys that the mode lacks or would ignore.
func (p *policyDraft) check(n yaml.Node) {
	distributed, hasTraffic := p.Mode == selection.DistFlooding, p.HasTraffic()
	for _, key := range []string{"bad", "match", "floor", "bad_weight", "good_weight", "unlisted_weight"} {
		if hasTraffic && n.Get(key).IsSet() {
			n.At(key).Errorf("does not apply with traffic, where aclpush finds and weighs the services and the attackers; remove it, or give it a policy of its own")
		}
	}
	for _, rule := range []struct {
		broken       bool
		key, message string
	}{
		{!distributed && len(p.Bad) == 0 && !hasTraffic, "bad", "the policy blocks nothing; name a list of hostile sources under bad, or give traffic and baseline"},
		{p.FromFlows && !n.Get("trigger").IsSet(), "traffic", "needs the rate at which an attack begins; add trigger, such as 200Mbps, 50kpps or 5x"},
		{p.FromFlows && !n.Get("victims").IsSet(), "traffic", "needs the hosts whose flows to watch; add victims"},
		{p.FromFlows && isCollector(n.Get("baseline")), "baseline", "the baseline of flows is learned in any case; remove this, or name a file to start from"},
		{!hasTraffic && n.Get("trigger").IsSet(), "trigger", "only traffic has a rate; add traffic: flows, or remove this"},
		{len(p.Traffic) > 0 && len(p.Baseline) == 0, "traffic", "a file needs the same from a quiet time to compare with; add baseline: FILE, or write traffic: flows for the collector"},
		{!hasTraffic && len(p.Baseline) > 0, "baseline", "only traffic has a baseline; add traffic: FILE, or remove this"},
		{hasTraffic && p.Mode != selection.BlockSome, "mode", "traffic blocks the most that max_harm allows, and has no other mode; remove this"},
		{distributed && len(p.Bad) > 0, "bad", "dist-flooding takes its lists from the topology; move this there"},
		{distributed && len(p.Good) > 0, "good", "dist-flooding takes its lists from the topology; move this there"},
		{distributed && n.Get("max_harm").IsSet(), "max_harm", "dist-flooding cannot keep to it; remove it, and list what must pass under protect"},
		{distributed && p.Topology == "", "mode", "dist-flooding needs a topology; add topology: FILE"},
		{!distributed && p.Topology != "", "topology", "only dist-flooding has a topology; set that mode, or remove this"},
		{p.Mode == selection.Flooding && !n.Get("capacity").IsSet(), "mode", "flooding needs the link's capacity; add capacity, such as 10Gbps"},
		{p.Mode != selection.Flooding && n.Get("capacity").IsSet(), "capacity", "only flooding has a capacity; set that mode, or remove this"},
		{p.BadWeight == 0, "bad_weight", "at 0 nothing is worth blocking; use more"},
		{p.Priority == 0, "priority", "want more than 0; the default is 1"},
		{p.MaxFilters > 0 && p.Floor > p.MaxFilters, "floor", "the floor is above max_filters; lower it"},
		{p.MaxEntries > 0 && p.Floor > p.MaxEntries, "floor", "the floor is above max_entries; lower it"},
		{p.MaxEntries > 0 && p.MaxFilters > 0, "max_filters", "max_entries is the limit already; remove one of the two"},
		// A list that was commented out must not widen the policy to every service or destination.
		{n.Get("match").IsSet() && len(p.Services) == 0, "match", "names no service; add one, or remove the key to deny sources whole"},
		{n.Get("victims").IsSet() && len(p.Victims) == 0, "victims", "names no prefix; add one, or remove the key to filter traffic to any destination"},
	} {
		if rule.broken {
			n.At(rule.key).Errorf("%s", rule.message)
		}
	}
}
