package planning

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
)

func (b *bench) scoped(matches ...string) *bench {
	var err error
	b.State.Traits.Matches.IPv4 = ^models.MatchFeatures(0)
	b.Policy.Services, err = budget.ParseServices(matches)
	testenv.Check(b.T, err)
	return b
}

func (b *bench) againstTheWorld() *bench {
	b.Bad = models.Sources{}
	b.Bad.AddPrefix(models.IPv4.Any(), models.Unweighted)
	return b
}

// push plans, carries the plan out, and wants nothing left to do.
func (b *bench) push() DevicePlan {
	b.Helper()
	plan := b.mustPlan()
	testenv.Check(b.T, CheckCurrent(b.Device, plan))
	if b.State = b.after(plan); len(b.Overrides) == 0 && b.mustPlan().HasWork() {
		b.Error("a second plan has work")
	}
	return plan
}

// drops judges a UDP packet by first match, as the device does.
func (b *bench) drops(source string, port uint16) bool {
	acl, _ := b.State.ACL(b.Lists[0].ACL, models.IPv4)
	i := slices.IndexFunc(acl.Lines, func(line models.Line) bool {
		return line.Entry.Source.Contains(netip.MustParseAddr(source)) && line.Entry.Match.Matches(models.Header{Protocol: models.UDP, SourcePort: port})
	})
	return acl.Lines[i].Entry.Action == models.Deny
}

func TestAWideFilterSparesWhatIsProtected(t *testing.T) {
	for most, b := range map[int]*bench{2 * 11: newBench(t), 2 * 100: newBench(t).inSection()} {
		b.scoped("udp sport 161", "udp sport 123").againstTheWorld()
		b.Protected.AddPrefix(netip.MustParsePrefix("9.9.9.0/24"), models.Unweighted)
		b.State.Clients, b.Policy.Limits.SpaceShare = []netip.Addr{netip.MustParseAddr("45.0.0.1")}, 0.05
		plan := b.push()
		wantText(t, plan.Breaches, "")
		wantText(t, plan.Policies[0].Result.Warnings, "protect the servers")
		if plan.Added > most || !b.drops("8.8.8.8", 161) || !b.drops("200.0.0.1", 123) || b.drops("8.8.8.8", 53) {
			t.Errorf("%s has %d entries, or denies the wrong packets", b.Lists[0].ACL, plan.Added)
		}
		for _, spared := range []string{"9.9.9.9", "45.0.0.1", "10.1.2.3", "100.64.0.1", "224.0.0.5"} {
			if b.drops(spared, 161) || b.drops(spared, 123) {
				t.Errorf("%s denies %s", b.Lists[0].ACL, spared)
			}
		}
	}
}

func TestASectionDoesNotGetAnotherDevicesPermits(t *testing.T) {
	first, second := newBench(t).scoped("udp sport 161").againstTheWorld(), newBench(t).scoped("udp sport 161").inSection()
	selector := NewSelector(map[string]*Sources{"p": &first.Sources}, false)
	// With numbers to spare, the section poses the same problem but for its permits.
	second.State.Traits.ResequenceIPv4 = true
	for _, b := range []*bench{first, second} {
		_, err := selector.Plan(t.Context(), b.Device, []Attachment{b.Attachment}, nil)
		testenv.Check(t, err)
	}
}

func TestTheSpaceLimitHoldsForAServiceThatCustomersUse(t *testing.T) {
	b := newBench(t).scoped("tcp dport 443").againstTheWorld()
	b.Policy.Limits.SpaceShare = 0.05
	wantText(t, b.mustPlan().Breaches, "address_space")
}

func TestMaxEntriesCountsEveryMatchAndVictim(t *testing.T) {
	b := newBench(t).scoped("udp sport 161", "tcp dport 443")
	b.Policy.MaxEntries, b.Policy.Victims = 30, []netip.Prefix{netip.MustParsePrefix("192.0.2.0/25"), netip.MustParsePrefix("203.0.113.0/24")}
	if plan := b.push(); plan.Added != 28 {
		t.Errorf("%d entries", plan.Added)
	}
}

func TestMatchesFitTheTCAMAsTheyChange(t *testing.T) {
	for model, expands := range map[string]bool{"catalyst-9300": true, "catalyst-4500": false} {
		var counts []int
		b := newBench(t)
		b.Bad, b.Policy.MaxEntries = hosts(0, 250), 0
		b.Policy.MaxFilters = 250
		b.withTCAM(model, 400)
		for _, matches := range [][]string{{"udp sport 161"}, {"udp dport 1024-65535"}, {"udp sport 53", "udp fragment"}} {
			plan := b.scoped(matches...).push()
			counts = append(counts, len(plan.Policies[0].Result.Filters))
			if pool := plan.Pools[0]; pool.Peak.Entries > pool.Size.Entries || pool.Peak.Masks > pool.Size.Masks || len(plan.Breaches) > 0 {
				t.Errorf("%s with %q: %+v", model, matches, pool)
			}
		}
		if port, ports := counts[0], counts[1]; ports == 0 || expands && 6*ports > port || !expands && ports != port {
			t.Errorf("%s has room for %d filters with a port and %d with a range", model, port, ports)
		}
	}
}

func TestADeviceWithoutMatchesIsRefused(t *testing.T) {
	b := newBench(t).scoped("udp sport 161")
	b.State.Traits.Matches = models.MatchSupport{}
	_, err := b.plan()
	wantText(t, err, "cannot be written")
}

func TestOverridesOnAWideFilter(t *testing.T) {
	for _, installed := range []bool{false, true} {
		b := newBench(t).scoped("udp sport 161").againstTheWorld()
		// The customers get a permit, and the block lies inside it.
		b.Good.AddPrefix(netip.MustParsePrefix("30.0.0.0/24"), 1e9)
		if b.push(); b.drops("30.0.0.9", 161) {
			t.Fatal("the customers are denied")
		}
		b.Installed = installed
		for address, action := range map[string]override.Action{"30.0.0.9/32": override.Block, "40.0.0.1/32": override.Block, "50.0.0.1/32": override.Unblock} {
			b.Overrides = append(b.Overrides, override.Override{Action: action, Prefix: netip.MustParsePrefix(address)})
		}
		wantText(t, b.push().Warnings, "the block denies")
		var got []bool
		for _, source := range []string{"30.0.0.9", "40.0.0.1", "50.0.0.1", "50.0.0.2", "30.0.0.8", "10.0.0.1"} {
			got = append(got, b.drops(source, 161), b.drops(source, 53))
		}
		if want := "[true true true true false false true false false false false false]"; fmt.Sprint(got) != want {
			t.Errorf("installed %t: %v", installed, got)
		}
	}
}

func TestOnlyAPlanWithMatchesHasTheirVersion(t *testing.T) {
	for want, b := range map[int]*bench{1: newBench(t), 2: newBench(t).scoped("udp sport 161")} {
		b.Bad = hosts(0, 1)
		plan := Plan{Version: FormatVersion, Kind: journal.Apply, Devices: []DevicePlan{b.mustPlan()}}
		if plan.SettleVersion(); plan.Version != want {
			t.Errorf("version %d, want %d", plan.Version, want)
		}
	}
}

// The sample is frozen: every later release must read it.
func TestAStoredPlanWithMatchesStillApplies(t *testing.T) {
	data, err := os.ReadFile("testdata/plan-v2.json")
	testenv.Check(t, err)
	plan, err := Decode(data)
	testenv.Check(t, err)
	b := newBench(t).scoped()
	testenv.Check(t, CheckCurrent(b.Device, plan.Devices[0]))
	if b.State = b.after(plan.Devices[0]); !b.drops("20.0.0.1", 161) || b.drops("20.0.0.1", 53) {
		t.Error(b.State.ACLs)
	}
}
