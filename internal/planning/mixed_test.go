package planning

import (
	"net/netip"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// underReflection gives the policy traffic from ports 53 and 161, and a resolver.
func (b *bench) underReflection() *bench {
	b.State.Traits.Matches, b.Policy.Victims = mixed.AnyMatch(), []netip.Prefix{netip.MustParsePrefix("203.0.113.80/32")}
	b.Bad, b.Traffic, b.Baseline = models.Sources{}, &mixed.Summary{}, &mixed.Summary{}
	reply := func(at int, from netip.Addr, port uint16) mixed.Flow {
		return mixed.Flow{Time: time.Unix(int64(at), 0), Remote: from, Header: models.Header{Protocol: models.UDP, SourcePort: port, DestinationPort: uint16(40000 + at)}}
	}
	for i := range 60 {
		b.Baseline.Add(reply(60*i, netip.MustParseAddr("9.9.9.9"), 53))
		b.Traffic.Add(reply(i, netip.AddrFrom4([4]byte{byte(20 + i), 1, 2, 3}), 53))
		b.Traffic.Add(reply(i, netip.AddrFrom4([4]byte{byte(20 + i), 4, 5, 6}), 161))
	}
	return b
}

func TestTrafficGetsAFilterForEachService(t *testing.T) {
	for most, b := range map[int]*bench{23: newBench(t), 200: newBench(t).inSection()} {
		b.underReflection().State.Clients = []netip.Addr{netip.MustParseAddr("45.0.0.1")}
		b.Policy.Limits.SpaceShare = 0.05
		plan := b.push()
		wantText(t, plan.Breaches, "")
		if policy := plan.Policies[0]; plan.Added > most || len(policy.Found) != 2 || *policy.Expected.AttackShare < 0.99 {
			t.Errorf("%d entries for %v, expected to block %v", plan.Added, policy.Found, *policy.Expected.AttackShare)
		}
		if !b.drops("8.8.8.8", 53) || !b.drops("9.9.9.9", 161) || b.drops("9.9.9.9", 53) || b.drops("45.0.0.1", 161) || b.drops("8.8.8.8", 123) {
			t.Errorf("%s denies the wrong packets", b.Lists[0].ACL)
		}
	}
}

func TestADeviceWithoutMatchesGetsNoWideFilter(t *testing.T) {
	b := newBench(t).underReflection()
	b.State.Traits.Matches = models.MatchSupport{}
	plan := b.mustPlan()
	if policy := plan.Policies[0]; plan.Added > 0 || *policy.Expected.AttackShare > 0 {
		t.Errorf("got %v", policy.Result.Filters)
	}
	wantText(t, plan.Policies[0].Result.Warnings, "no way here to match protocols, ports")
}

func TestTrafficKeepsToItsEntriesAndTheOverrides(t *testing.T) {
	b := newBench(t).underReflection()
	b.Policy.MaxEntries = 20
	b.Overrides = override.Set{
		{Action: override.Block, Prefix: netip.MustParsePrefix("7.7.7.0/24")}, {Action: override.Unblock, Prefix: netip.MustParsePrefix("50.0.0.1/32")},
	}
	if plan := b.push(); plan.Added > 20 || !b.drops("7.7.7.7", 999) || b.drops("50.0.0.1", 53) || !b.drops("60.0.0.1", 53) {
		t.Errorf("got %v", plan.Changes[0].After.Entries)
	}
}

func TestOnlyAPersonClosesAPort(t *testing.T) {
	https := models.Match{Protocol: models.TCP, DestinationPorts: models.Port(443)}
	closed := models.Contents{Entries: []models.Entry{{Action: models.Deny, Source: models.IPv4.Any(), Destination: host(1), Match: https}}}
	policy := PolicyPlan{Name: "p", Found: []mixed.Service{{Match: https, ClosesPort: true}}}
	begins := []models.Change{{List: dedicated(models.IPv4), After: closed}}
	wantText(t, closedPorts(policy, begins), "would close tcp dport 443")
	wantText(t, closedPorts(policy, []models.Change{{List: dedicated(models.IPv4), Before: closed, After: closed}}), "")
	policy.Found[0].ClosesPort = false
	wantText(t, closedPorts(policy, begins), "")
}
