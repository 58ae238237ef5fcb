package overriding_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/overriding"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

var hosts = rollouttest.Hosts(0, 100)

type site struct {
	*rollouttest.Site
	t *testing.T
}

func router(name string, platform drivers.Platform, settings ...string) rollouttest.Router {
	return rollouttest.Router{Settings: settings, DeviceSpec: lab.DeviceSpec{Name: name, Platform: platform, Interfaces: []lab.Interface{
		{Name: lab.PortName(platform, 1), Addresses: lab.LinkAddresses(1)}, {Name: lab.PortName(platform, 2), Addresses: lab.LinkAddresses(2)},
	}}}
}

// policy attaches a policy with those keys to one port of each router.
func policy(name, keys string, port int, routers ...rollouttest.Router) string {
	text := "  " + name + ": {" + keys + ", attach: ["
	for _, r := range routers {
		section := ""
		if len(r.ACLs) > 0 {
			section = ", section: {ipv4: EDGE}"
		}
		text += "{devices: [" + r.Name + "], interfaces: [" + r.Interfaces[port].Name + "]" + section + "},"
	}
	return text + "]}\n"
}

func start(t *testing.T, keys string, bad []string, routers ...rollouttest.Router) site {
	t.Helper()
	t.Parallel()
	s := site{rollouttest.New(t, "protect: protect.txt\npolicies:\n"+policy("ddos", "bad: bad.txt, "+keys, 0, routers...), routers...), t}
	s.Write("protect.txt", "40.9.9.9")
	if s.Write("bad.txt", bad...); len(bad) > 0 {
		s.succeeds(s.Apply())
	}
	return s
}

func (s site) succeeds(summary *rollout.Summary) {
	s.t.Helper()
	if slices.ContainsFunc(summary.Results, func(r rollout.Result) bool { return !r.Succeeded() }) {
		s.t.Fatalf("the run ended with %+v", summary.Results)
	}
}

func verdict(device *lab.Device, port int, source string, packets uint64) lab.Verdict {
	addr, victim := netip.MustParseAddr(source), netip.MustParseAddr("203.0.113.80")
	if addr.Is6() {
		victim = netip.MustParseAddr("2001:db8:80::80")
	}
	return device.SendTraffic(device.Spec().Interfaces[port].Name, addr, victim, packets)
}

func (s site) want(want lab.Verdict, sources ...string) {
	s.t.Helper()
	for _, device := range s.Devices() {
		for _, source := range sources {
			if got := verdict(device, 0, source, 0); got != want {
				s.t.Fatalf("%s: %s gets %v, want %v\n%s", device.Name(), source, got, want, device.Config())
			}
		}
	}
}

// entries returns those of every list, without their numbers.
func (s site) entries() (entries []string) {
	for _, status := range s.Status() {
		for _, list := range status.Lists {
			for _, line := range list.Lines {
				entries = append(entries, fmt.Sprint(status.Device, list.Policy, line.Entry))
			}
		}
	}
	slices.Sort(entries)
	return entries
}

func (s site) wantStored(names ...string) {
	s.t.Helper()
	overrides, err := s.Fleet().Overrides()
	testenv.Check(s.t, err)
	var got []string
	for _, o := range overrides {
		got = append(got, o.Name())
	}
	if !slices.Equal(got, names) {
		s.t.Fatalf("stored are %q, want %q", got, names)
	}
}

func (s site) refuses(kind journal.Kind, source, text string) {
	s.t.Helper()
	decided, err := s.Decide(overriding.Request{Kind: kind, Sources: []string{source}})
	said := fmt.Sprint(err)
	if err == nil && len(decided.Dropped) > 0 {
		said = fmt.Sprint(decided.Results, decided.Plan.Devices[0].Warnings)
	}
	if !strings.Contains(said, text) {
		s.t.Fatalf("%s %s gives %s, want %q", kind, source, said, text)
	}
}

func (s site) remove(name string) {
	testenv.Check(s.t, os.RemoveAll(filepath.Join(filepath.Dir(s.Path), name)))
}

func TestLifeOfOverrides(t *testing.T) {
	bad := append([]string{"30.0.7.0/28", "2a00:1:2::/62"}, hosts[:3]...)
	s := start(t, "max_filters: 200", bad, router("a", drivers.IOSXE), router("b", drivers.Junos), router("c", drivers.NXOS))
	applied := s.entries()
	holds := func() {
		t.Helper()
		s.want(lab.Permit, "30.0.7.7", "2a00:1:2::7", "40.9.9.9", "40.9.9.1")
		s.want(lab.Deny, "40.9.9.8", "2a00:9::1")
	}
	s.remove("bad.txt")
	s.Override(journal.Unblock, "30.0.7.7", "2a00:1:2::/64", "40.9.9.1")
	s.Override(journal.Block, "40.9.9.0/28", "2a00:9::/32")
	holds()
	s.want(lab.Deny, "30.0.7.6", "2a00:1:2:1::6", hosts[0])
	s.Override(journal.Lift)
	if got := s.entries(); !slices.Equal(got, applied) {
		t.Fatalf("lifting leaves %v, want %v", got, applied)
	}

	s.Write("bad.txt", append(bad, "50.0.0.0/16")...)
	early := s.Plan()
	s.Override(journal.Unblock, "30.0.7.7:443", "2a00:1:2::/64", "40.9.9.1")
	s.Override(journal.Block, "40.9.9.0/28", "2a00:9::/32")
	s.Want(s.ApplyPlan(early), journal.Failed, journal.Failed, journal.Failed)
	s.succeeds(s.ApplyPlan(s.Plan()))
	holds()
	s.want(lab.Deny, "50.0.0.1")
	if plan := s.Plan(); plan.HasWork() || len(plan.Overrides) != 5 {
		t.Errorf("the next plan is %+v", plan)
	}
	s.succeeds(s.Rollback(""))
	holds()
	s.want(lab.Permit, "50.0.0.1")
	s.succeeds(s.Rollback(""))
	holds()
	s.want(lab.Permit, hosts[0], "30.0.7.6")

	s.succeeds(s.Withdraw())
	s.wantStored("unblock 30.0.7.7", "unblock 40.9.9.1", "unblock 2a00:1:2::/64")
	if left := s.entries(); len(left) > 0 {
		t.Errorf("the withdrawal leaves %v", left)
	}
}

func TestRollbackPassesOverAnUnblock(t *testing.T) {
	s := start(t, "max_filters: 100", hosts[:3], router("a", drivers.IOSXE))
	before := s.entries()
	s.Write("bad.txt", append(hosts[:3:3], "30.0.0.0/16")...)
	s.succeeds(s.Apply())
	s.Override(journal.Unblock, "30.0.7.7")
	// This keeps the pieces, and they are its own from now on.
	s.Want(s.Apply(), journal.Unchanged)
	s.succeeds(s.Rollback(""))
	if got := s.entries(); !slices.Equal(got, before) {
		t.Errorf("the rollback leaves %v, want %v", got, before)
	}
}

func TestAPlanFromBeforeAnUnblockThatChangedNothingIsRefused(t *testing.T) {
	s := start(t, "max_filters: 100", hosts[:1], router("a", drivers.IOSXE))
	s.Write("bad.txt", hosts[:2]...)
	early := s.Plan()
	s.Want(s.Override(journal.Unblock, hosts[1]).Summary, journal.Unchanged)
	if result := s.ApplyPlan(early).Results[0]; !strings.Contains(result.Error, "block or unblock") {
		t.Errorf("the plan ends with %+v", result)
	}
	s.want(lab.Permit, hosts[1])
}

func TestAnUnblockThatIsOvertakenWhileItsPlanIsShown(t *testing.T) {
	s := start(t, "max_filters: 100", hosts[:1], router("a", drivers.IOSXE), router("b", drivers.IOSXE))
	ctx, fleet := t.Context(), s.Fleet()
	decision, err := overriding.Decide(ctx, fleet, rollouttest.Reader(), overriding.Request{Kind: journal.Unblock, Sources: hosts[1:2]})
	testenv.Check(t, err)
	plan := fleet.Plan(ctx, decision.Goal)

	s.Write("bad.txt", hosts[:2]...)
	other := s.Fleet("b")
	_, _, err = other.PlanAndApply(ctx, s.Goal(other), s.Options)
	testenv.Check(t, err)

	testenv.Check(t, decision.Store(ctx))
	decision.Recheck(ctx, plan)
	s.Want(s.ApplyPlan(plan), journal.Unchanged, journal.Failed)
}

func TestAFullPoolMakesRoom(t *testing.T) {
	for name, settings := range map[string][]string{
		"entries": {"profile: catalyst-9300", "tcam: {entries: 260}"},
		"masks":   {"profile: catalyst-6500-sup720", "tcam: {entries: 400, masks: 14}"},
	} {
		t.Run(name, func(t *testing.T) {
			r := router("a", drivers.IOSXE, settings...)
			s := start(t, "slack: 2%", append([]string{"30.0.0.0/16"}, hosts...), r)
			full, device := s.entries(), s.Devices()[0]
			busy := hosts[slices.IndexFunc(hosts, func(host string) bool { return verdict(device, 0, host, 1000) == lab.Deny })]
			if len(full) > 90 {
				t.Fatalf("%d entries do not fill the pool", len(full))
			}
			s.Override(journal.Unblock, "30.0.7.7")
			// The second policy has nothing installed, so the room must come from the first.
			s.Describe("policies:\n" + policy("ddos", "bad: bad.txt", 0, r) + policy("web", "bad: none.txt", 1, r))
			decided, err := s.Decide(overriding.Request{Kind: journal.Block, Sources: []string{"40.1.0.0/24", "40.2.0.0/25"}, Policies: []string{"web"}})
			testenv.Check(t, err)
			s.Want(decided.Summary, journal.Changed)
			s.want(lab.Permit, "30.0.7.7", "40.1.0.1")
			if s.want(lab.Deny, busy, "30.0.200.1"); name == "entries" {
				s.want(lab.Deny, "30.0.7.6")
			}
			if pool := decided.Plan.Devices[0].Pools[0]; verdict(device, 1, "40.1.0.1", 0) != lab.Deny || pool.Peak.Entries > pool.Size.Entries || pool.Peak.Masks > pool.Size.Masks {
				t.Errorf("the pool is %+v, with\n%s", pool, device.Config())
			}
			if s.Override(journal.Lift); !slices.Equal(s.entries(), full) {
				t.Errorf("lifting leaves %v, want %v", s.entries(), full)
			}
		})
	}
}

func TestBlocksShareThePolicysCapAndNeverDisplaceEachOther(t *testing.T) {
	s := start(t, "max_entries: 3", hosts[:10], router("a", drivers.IOSXE))
	s.Override(journal.Block, "40.1.0.1", "40.2.0.1")
	if s.succeeds(s.Apply()); len(s.entries()) != 3 {
		t.Errorf("an apply leaves %v", s.entries())
	}
	s.Override(journal.Block, "40.3.0.0/16")
	s.refuses(journal.Block, "40.4.0.0/16", "need more entries")
	s.wantStored("block 40.1.0.1", "block 40.2.0.1", "block 40.3.0.0/16")
	// An unblock always gets through, at the cost of the block that it cuts.
	s.Override(journal.Unblock, "40.3.0.7")
	s.succeeds(s.Apply())
	s.want(lab.Deny, "40.1.0.1", "40.2.0.1", "40.3.200.1")
	s.want(lab.Permit, "40.3.0.7")
}

func TestAnUnblockInASectionLeavesTheOperatorsLinesInForce(t *testing.T) {
	r := router("a", drivers.IOSXE)
	r.ACLs = []lab.ACL{{Name: "EDGE", Family: models.IPv4, Interfaces: []string{r.Interfaces[0].Name}, Rules: []lab.Rule{
		{Sequence: 9000, Action: models.Deny, Source: netip.MustParsePrefix("30.0.9.9/32")}, {Sequence: 9010, Action: models.Permit},
	}}}
	s := start(t, "max_filters: 100", []string{"30.0.0.0/16"}, r)
	s.Override(journal.Unblock, "30.0.7.7", "30.0.9.9")
	s.want(lab.Permit, "30.0.7.7")
	s.want(lab.Deny, "30.0.9.9", "30.0.7.6")
	s.refuses(journal.Block, "2a00:9::/32", "no bound ipv6 list")

	// Entries that no packet reaches stop a block, but not an unblock.
	testenv.Check(t, s.Devices()[0].Configure("ip access-list extended EDGE\n no 9010\n 1 permit ip any any"))
	s.refuses(journal.Block, "40.0.0.1", "policy ddos")
	s.Override(journal.Unblock, "30.0.200.7")
}

func TestABlockNeverDeniesWhatIsProtected(t *testing.T) {
	s := start(t, "max_filters: 100", nil, router("a", drivers.IOSXE))
	s.Write("protect.txt", "40.9.9.9", "40.9.9.300")
	s.refuses(journal.Block, "40.9.9.0/24", "mend the protect list")
	s.Override(journal.Unblock, "50.0.0.1")

	s.Write("protect.txt", "40.9.9.9")
	for source, text := range map[string]string{"40.9.9.9": "is protected", "10.1.0.0/16": "is protected", "40.0.0.0/7": "guards", "example.com": "not an address"} {
		s.refuses(journal.Block, source, text)
	}
	s.refuses(journal.Unblock, "0.0.0.0/0", "withdraw")
	s.Override(journal.Block, "41.0.0.1")
	// The edit that breaks the list drops one address and adds another.
	s.Write("protect.txt", "40.9.9.77", "40.9.9.300")
	s.Override(journal.Block, "40.9.9.0/24")
	s.want(lab.Permit, "40.9.9.9", "40.9.9.77")
	s.remove("protect.txt")
	s.Override(journal.Block, "40.9.0.0/16")
	s.want(lab.Permit, "40.9.9.9")
	s.want(lab.Deny, "40.9.9.8", "40.9.0.1")
}

func TestLimitsJudgeABlockOnce(t *testing.T) {
	s := start(t, "good: good.txt, max_filters: 100", nil, router("a", drivers.IOSXE))
	s.Write("good.txt", "50.0.0.1", "60.0.0.1")
	s.refuses(journal.Block, "50.0.0.0/16", "good_traffic")
	s.wantStored()
	s.Options.Reviewed = true
	s.Override(journal.Block, "50.0.0.0/16")
	s.Options.Reviewed = false
	s.Devices()[0].Reload()
	s.Write("bad.txt", hosts[0])
	s.succeeds(s.Apply())
	s.want(lab.Deny, "50.0.0.1", hosts[0])
}

func TestFailedPushes(t *testing.T) {
	a, b := router("a", drivers.IOSXE), router("b", drivers.IOSXE)
	s := start(t, "max_filters: 100", []string{"30.0.0.0/24"}, a, b)
	fail := func(kind journal.Kind, source string, devices ...*lab.Device) rollouttest.Decided {
		t.Helper()
		for _, device := range devices {
			device.Inject(lab.Fault{Kind: lab.Reject, Match: "deny ip"})
		}
		decided, err := s.Decide(overriding.Request{Kind: kind, Sources: []string{source}})
		testenv.Check(t, err)
		return decided
	}
	fail(journal.Unblock, "30.0.0.7", s.Devices()...)
	// A block that no device took leaves the unblock that it would have replaced.
	s.Override(journal.Unblock, "40.0.0.1")
	fail(journal.Block, "40.0.0.1", s.Devices()...)
	if decided := fail(journal.Block, "41.0.0.1", s.Devices()[1]); !slices.Equal(decided.Behind, []string{"b"}) {
		t.Errorf("behind are %v", decided.Behind)
	}
	s.wantStored("unblock 30.0.0.7", "unblock 40.0.0.1", "block 41.0.0.1")
	if notes := s.Status()[1].Notes; len(notes) != 1 || !strings.Contains(notes[0], "not in force") {
		t.Errorf("status notes %q", notes)
	}
	s.succeeds(s.Apply())
	s.want(lab.Deny, "41.0.0.1")

	before := s.entries()
	s.Describe("rollout: {all_or_nothing: true, parallel: 1}\npolicies:\n" + policy("ddos", "bad: bad.txt, max_filters: 100", 0, a, b))
	s.Want(fail(journal.Block, "42.0.0.1", s.Devices()[1]).Summary, journal.Reverted, journal.Failed)
	if s.wantStored("unblock 30.0.0.7", "unblock 40.0.0.1", "block 41.0.0.1"); !slices.Equal(s.entries(), before) {
		t.Errorf("all or nothing leaves %v", s.entries())
	}
	s.Override(journal.Lift, "41.0.0.1")
	s.want(lab.Permit, "41.0.0.1")
}

func TestSlackDoesNotKeepAnExpiredBlock(t *testing.T) {
	s := start(t, "max_filters: 10, slack: 90%", hosts[:20], router("a", drivers.IOSXE))
	decided, err := s.Decide(overriding.Request{Kind: journal.Block, Sources: []string{"20.0.0.0/24"}, For: time.Hour})
	if testenv.Check(t, err); decided.EndsBy != "apply" {
		t.Errorf("it ends by %q", decided.EndsBy)
	}
	s.Adjust = func(fleet *rollout.Fleet) { fleet.Now = func() time.Time { return time.Now().Add(time.Hour) } }
	if status := s.Status()[0]; status.Condition != rollout.Drifted || !strings.Contains(fmt.Sprint(status.Notes), "has ended") {
		t.Errorf("the status is %+v", status)
	}
	s.succeeds(s.Apply())
	s.want(lab.Permit, "20.0.0.200")
}

func TestLimitedToOneDevice(t *testing.T) {
	s := start(t, "max_filters: 100", hosts[:1], router("a", drivers.IOSXE), router("b", drivers.IOSXE))
	_, err := s.Decide(overriding.Request{Kind: journal.Block, Sources: []string{"40.0.0.1"}}, "a")
	testenv.Check(t, err)
	s.Override(journal.Block, "41.0.0.0/24")
	if s.succeeds(s.Apply()); verdict(s.Devices()[0], 0, "40.0.0.1", 0) != lab.Deny || verdict(s.Devices()[1], 0, "40.0.0.1", 0) != lab.Permit {
		t.Errorf("the entries are %v", s.entries())
	}
	s.refuses(journal.Lift, "41.0.0.7", "lifted whole")
	s.refuses(journal.Lift, "42.0.0.7", "no block or unblock")
	if _, err := s.Decide(overriding.Request{Kind: journal.Lift, Sources: []string{"41.0.0.0/24"}}, "a"); err == nil {
		t.Error("a lift on one device ended a block on both")
	}
}

func TestAnOverrideForANameThatHasGoneIsWarnedOf(t *testing.T) {
	r := router("a", drivers.IOSXE)
	s := start(t, "max_filters: 100", nil, r)
	_, err := s.Decide(overriding.Request{Kind: journal.Unblock, Sources: hosts[:1], Policies: []string{"ddos"}})
	testenv.Check(t, err)
	s.Write("bad.txt", hosts[0])
	s.Describe("policies:\n" + policy("renamed", "bad: bad.txt, max_filters: 100", 0, r))
	if warnings := s.Plan().Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "names ddos, which") {
		t.Errorf("the warnings are %q", warnings)
	}
	s.Override(journal.Lift, hosts[0])
}

func TestAnUnblockNamesTheDevicesThatHaveLeft(t *testing.T) {
	s := start(t, "max_filters: 100", hosts[:1], router("a", drivers.IOSXE))
	text, err := os.ReadFile(s.Path)
	testenv.Check(t, err)
	s.Write("inventory.yaml", strings.NewReplacer("  a:", "  b:", "[a]", "[b]", "127.0.0.1", "127.0.0.2").Replace(string(text)))
	decision, err := overriding.Decide(t.Context(), s.Fleet(), rollouttest.Reader(), overriding.Request{Kind: journal.Unblock, Sources: hosts[:1]})
	if testenv.Check(t, err); !strings.Contains(fmt.Sprint(decision.Goal.Warnings()), "has left the inventory with 1 entry") {
		t.Errorf("the warnings are %q", decision.Goal.Warnings())
	}
}

func TestAProtectListsServerThatFails(t *testing.T) {
	var gone atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if w.Header().Set("Cache-Control", "no-cache"); gone.Load() {
			http.NotFound(w, r)
		} else {
			fmt.Fprintln(w, "50.0.0.7")
		}
	}))
	t.Cleanup(server.Close)
	s := start(t, "max_filters: 100, protect: {location: "+server.URL+", refresh: 0s}", nil, router("a", drivers.IOSXE))
	s.Override(journal.Unblock, hosts[0])
	gone.Store(true)
	if warnings := s.Override(journal.Block, "50.0.0.0/28").Plan.Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "going by what it protected") {
		t.Errorf("the warnings are %q", warnings)
	}
	s.want(lab.Permit, "50.0.0.7")
	s.want(lab.Deny, "50.0.0.6")
}

func TestDistributedFlooding(t *testing.T) {
	t.Parallel()
	a, b := router("a", drivers.IOSXE), router("b", drivers.IOSXE)
	s := site{rollouttest.New(t, "policies:\n"+policy("flood", "mode: dist-flooding, topology: net.yaml", 0, a, b), a, b), t}
	s.Write("net.yaml", "routers:", "  - {name: a, toward: b, capacity: 1000, max_entries: 3, bad: bad.txt}", "  - {name: b, capacity: 25, max_entries: 3}")
	s.Write("bad.txt", "20.0.0.1 10", "30.0.0.1 10", "40.0.0.1 10", "50.0.0.1 10", "60.0.0.1 10", "70.0.0.1 10", "80.0.0.1 10")
	s.succeeds(s.Apply())
	s.Override(journal.Unblock, "20.0.0.1", "30.0.0.1")
	s.Override(journal.Block, "90.0.0.1")
	if len(s.entries()) > 6 {
		t.Errorf("the topology's budgets are exceeded: %v", s.entries())
	}
	s.Override(journal.Lift, "90.0.0.1")
	s.Override(journal.Block, "80.0.0.0/24")
	if s.succeeds(s.Apply()); len(s.entries()) != 6 {
		t.Errorf("five sources must go within the budgets, but the entries are %v", s.entries())
	}
	s.want(lab.Permit, "20.0.0.1", "30.0.0.1")
	s.want(lab.Deny, "80.0.0.7")
}

func TestCommandsAtOnceWaitTheirTurn(t *testing.T) {
	s := start(t, "max_filters: 100", hosts[:1], router("a", drivers.IOSXE))
	s.Adjust = func(fleet *rollout.Fleet) { fleet.Patience = time.Minute }
	var group sync.WaitGroup
	for _, host := range hosts[1:5] {
		group.Go(func() {
			if decided, err := s.Decide(overriding.Request{Kind: journal.Block, Sources: []string{host}}); err != nil || len(decided.Stored) != 1 {
				t.Errorf("blocking %s: %v, %+v", host, err, decided.Summary)
			}
		})
	}
	group.Wait()
	s.want(lab.Deny, hosts[:5]...)
}

// The files in testdata/v1 were written by the first release that had them, and must
// never be regenerated.
func TestStoredFormats(t *testing.T) {
	s := start(t, "max_filters: 100", nil, router("a", drivers.IOSXE))
	state := s.Fleet().Inventory.StateDir
	testenv.Check(t, os.CopyFS(state, os.DirFS("testdata/v1")))
	s.Adjust = func(fleet *rollout.Fleet) {
		fleet.Now = func() time.Time { return time.Date(2026, 12, 21, 5, 0, 0, 0, time.UTC) }
	}
	s.wantStored("block 40.8.8.8/29", "unblock 30.0.0.1", "block 41.0.0.1")
	s.remove("protect.txt")
	s.Override(journal.Unblock, "50.0.0.1")
	s.want(lab.Deny, "40.8.8.9", "41.0.0.1")
	s.want(lab.Permit, "40.8.8.8")

	for text, want := range map[string]string{"": "damaged", `{"version":1}`: "damaged", `{"version":2}`: "newer", `{"version":1,"overrides":[{"action":"block"}]}`: "damaged"} {
		testenv.Check(t, os.WriteFile(filepath.Join(state, "overrides.json"), []byte(text), 0o600))
		s.refuses(journal.Unblock, "50.0.0.1", want)
	}
	s.Want(s.Withdraw(), journal.Changed)
}
