package explain_test

import (
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/explain"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

const uplink, victim = "GigabitEthernet1/0/1", "203.0.113.80"

func router(platform drivers.Platform, iface string) rollouttest.Router {
	return rollouttest.Router{DeviceSpec: lab.DeviceSpec{Name: "edge", Platform: platform, Interfaces: []lab.Interface{{Name: iface, Addresses: lab.LinkAddresses(1)}}}}
}

// start applies a policy with those settings and bad sources.
func start(t *testing.T, r rollouttest.Router, settings, attach string, bad ...string) *rollouttest.Site {
	t.Helper()
	t.Parallel()
	site := rollouttest.New(t, "protect: protect.txt\npolicies:\n  ddos: {bad: bad.txt, "+settings+", attach: [{devices: [edge], interfaces: ["+r.Interfaces[0].Name+"]"+attach+"}]}", r)
	site.Write("protect.txt", "20.9.9.9 # a partner")
	apply(site, "first", bad...)
	return site
}

func apply(site *rollouttest.Site, reason string, bad ...string) {
	site.Write("bad.txt", bad...)
	site.Options.Reason = reason
	site.Want(site.Apply(), journal.Changed)
}

func ask(t *testing.T, site *rollouttest.Site, source, destination string) (*explain.Answer, string) {
	t.Helper()
	q, err := explain.ParseQuestion(source, destination)
	testenv.Check(t, err)
	answer := explain.Ask(t.Context(), site.Fleet(), &feed.Loader{}, q)
	var text strings.Builder
	testenv.Check(t, answer.WriteText(&text))
	return answer, text.String()
}

// want asks about traffic to the victim, and holds the verdict against the simulator's.
func want(t *testing.T, site *rollouttest.Site, source string, cause explain.Cause, parts ...string) *explain.Answer {
	t.Helper()
	answer, text := ask(t, site, source, victim)
	device := site.Devices()[0]
	denied := device.Verdict(device.Spec().Interfaces[0].Name, answer.Address, answer.Destination) == lab.Deny
	if denied != (answer.Verdict == explain.Blocked) || answer.Devices[0].Lists[0].Cause != cause {
		t.Errorf("want the cause %s and denied=%t, got\n%s", cause, denied, text)
	}
	wantText(t, text, parts...)
	return answer
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in\n%s", part, text)
		}
	}
}

func TestAgreesWithEachPlatform(t *testing.T) {
	for platform, iface := range map[drivers.Platform]string{drivers.IOSXE: uplink, drivers.Junos: "xe-0/0/0.0", drivers.NXOS: "eth1/1"} {
		t.Run(string(platform), func(t *testing.T) {
			site := start(t, router(platform, iface), "max_filters: 2, victims: ["+victim+"]", "",
				"20.0.0.1,7", "20.0.0.3,9", "30.0.0.1,5", "40.0.0.1,1", "20.9.9.9,50")
			site.Devices()[0].SendTraffic(iface, netip.MustParseAddr("20.0.0.2"), netip.MustParseAddr(victim), 1234)
			want(t, site, "20.0.0.1", explain.Listed, "weight 7", "deny 20.0.0.0/30 to 203.0.113.80/32 (1,234 hits", ": first", `protect.txt and run "aclpush apply"`)
			want(t, site, "20.0.0.2", explain.Collateral, "holds 2 listed sources", "20.0.0.3 in ")
			want(t, site, "30.0.0.1", explain.Listed)
			want(t, site, "40.0.0.1", explain.NotChosen)
			want(t, site, "20.9.9.9", explain.Protected, "(a partner)")
			want(t, site, "10.0.0.1", explain.Protected, "guards")
			want(t, site, "50.0.0.1", explain.Unlisted)
			if answer, text := ask(t, site, "20.0.0.1", "203.0.113.81"); answer.Verdict != explain.NotBlocked || answer.Devices[0].Lists[0].Cause != explain.NotCovered {
				t.Errorf("toward another server:\n%s", text)
			}
			if answer, text := ask(t, site, "20.0.0.1", ""); answer.Verdict != explain.Blocked || !answer.Complete {
				t.Errorf("toward any:\n%s", text)
			}
		})
	}
}

func TestExceptions(t *testing.T) {
	site := start(t, router(drivers.IOSXE, uplink), "max_filters: 2, exceptions: true", "", "20.9.9.0/24", "20.9.9.77")
	want(t, site, "20.9.9.9", explain.Exception, "permit 20.9.9.9/32")
	want(t, site, "20.9.9.8", explain.Listed, "deny 20.9.9.0/24")
}

func TestSinceFollowsTheAddress(t *testing.T) {
	site := start(t, router(drivers.IOSXE, uplink), "max_filters: 1, slack: 0%", "", "20.0.0.1")
	site.Adjust = func(fleet *rollout.Fleet) { fleet.User += " (watch)" }
	apply(site, "second", "20.0.0.1", "20.0.0.3")
	want(t, site, "20.0.0.1", explain.Listed, ": first", "at first by deny 20.0.0.1/32")
	want(t, site, "20.0.0.3", explain.Listed, ": second")

	site.Write("bad.txt", "30.0.0.1")
	want(t, site, "20.0.0.1", explain.Delisted, ": first", "hold time")
	want(t, site, "30.0.0.1", explain.NotApplied)
	apply(site, "third", "30.0.0.1")
	want(t, site, "20.0.0.1", explain.Unlisted, "deny 20.0.0.0/30 was lifted", ": third")
	apply(site, "fourth", "20.0.0.1")
	want(t, site, "20.0.0.1", explain.Listed, ": fourth")

	testenv.Check(t, os.RemoveAll(filepath.Join(site.Fleet().Inventory.StateDir, "journal")))
	want(t, site, "20.0.0.1", explain.Listed, "no record of this deny")
}

func TestTheRemedyWorks(t *testing.T) {
	site := start(t, router(drivers.IOSXE, uplink), "max_filters: 1", "", "20.0.0.1", "20.0.0.3")
	site.Write("protect.txt", "20.0.0.2 # \x1b[2J\u202e")
	want(t, site, "20.0.0.2", explain.Collateral, "is protected now", `\u202e`)
	site.Want(site.Apply(), journal.Changed)
	want(t, site, "20.0.0.2", explain.Protected)
}

func TestTheOperatorsLines(t *testing.T) {
	r := router(drivers.IOSXE, uplink)
	r.ACLs = []lab.ACL{{Name: "EDGE", Family: models.IPv4, Interfaces: []string{uplink}, Rules: []lab.Rule{
		{Sequence: 10, Action: models.Permit, Source: netip.MustParsePrefix("30.0.0.0/8")},
		{Sequence: 20, Action: models.Permit, Protocol: "udp", Port: 500},
		{Sequence: 9000, Action: models.Deny, Source: netip.MustParsePrefix("40.0.0.0/8")},
		{Sequence: 9010, Action: models.Permit},
	}}}
	site := start(t, r, "max_filters: 5", `, section: {ipv4: {acl: EDGE, after: "20"}}`, "20.0.0.1", "30.0.0.1")
	if list := want(t, site, "20.0.0.1", explain.Listed, "yours first 20 permit udp").Devices[0].Lists[0]; len(list.Before) != 1 || len(list.After) != 0 {
		t.Errorf("the lines around the deny are %v and %v", list.Before, list.After)
	}
	want(t, site, "30.0.0.1", explain.Overridden, "(permits it)")
	want(t, site, "50.0.0.1", explain.Unlisted, "yours after 9010 permit ip any any (permits it)")
	_, text := ask(t, site, "40.0.0.1", "")
	wantText(t, text, "9000 deny ip 40.0.0.0 0.255.255.255 any (DENIES it)", "a line of yours denies it on 1")
}

func TestWhatCannotBeKnownIsNotCalledOpen(t *testing.T) {
	site := start(t, router(drivers.IOSXE, uplink), "max_filters: 1", "", "20.0.0.1")
	wantDoubt := func(verdict explain.Verdict, part string) {
		t.Helper()
		answer, text := ask(t, site, "20.0.0.1", "")
		if answer.Verdict != verdict || answer.Complete || strings.Contains(text, "not blocked") {
			t.Errorf("want an incomplete %s, got\n%s", verdict, text)
		}
		wantText(t, text, part)
	}
	testenv.Check(t, os.Remove(filepath.Join(filepath.Dir(site.Path), "bad.txt")))
	wantDoubt(explain.Blocked, "may be listed or be collateral")
	site.Write("bad.txt", "20.0.0.1")
	testenv.Check(t, site.Devices()[0].Configure("interface "+uplink+"\n no ip access-group aclpush1-ddos-ipv4 in"))
	wantDoubt(explain.Unbound, "bound to no interface")
	site.Write("lab/password", "wrong")
	wantDoubt(explain.Unknown, "could not be read")
}

func TestAddressesAsPasted(t *testing.T) {
	for address, forms := range map[string][]string{
		"192.0.2.7":   {" 192.0.2.7\n", "192.0.2.7:443", "192[.]0[.]2[.]7", "192.0.2[.]7:443", "::ffff:192.0.2.7", "[::ffff:192.0.2.7]:80", "192.0.2.7/32", "192.0.2.7.", "192.0.2.7(443)", `"192.0.2.7",`},
		"2001:db8::7": {"2001:DB8:0::7", "[2001:db8::7]:443", "[2001:db8::7]", "2001[:]db8[:][:]7"},
	} {
		for _, form := range forms {
			if q, err := explain.ParseQuestion(form, ""); err != nil || q.Address.String() != address {
				t.Errorf("%q is read as %s, %v", form, q.Address, err)
			}
		}
	}
	for _, bad := range [][2]string{{"", ""}, {"example.com", ""}, {"192.0.2.0/24", ""}, {"192.0.2.300", ""}, {"192.0.2.7", "2001:db8::1"}} {
		if q, err := explain.ParseQuestion(bad[0], bad[1]); err == nil {
			t.Errorf("%q is read as %v", bad, q)
		}
	}
}

// wantReason holds explain and the plan to one reason.
func wantReason(t *testing.T, site *rollouttest.Site, source string, reason planning.Reason, part string) {
	t.Helper()
	if got := want(t, site, source, explain.NotChosen, part).Devices[0].Lists[0].Reason; got != reason {
		t.Errorf("%s passes for %q, want %q", source, got, reason)
	}
	fleet := site.Fleet()
	inputs, err := fleet.Load(t.Context(), rollouttest.Reader(), fleet.Inventory.Policies)
	testenv.Check(t, err)
	goal, err := fleet.Converge(t.Context(), inputs, true)
	testenv.Check(t, err)
	policy := fleet.Plan(t.Context(), goal).Devices[0].Policies[0]
	total, found := policy.Result.IPv4.AttackShare, false
	for _, passing := range policy.Passing {
		total, found = total+passing.Share, found || passing.Reason == reason
	}
	if !found || math.Abs(total-1) > 1e-9 {
		t.Errorf("the plan accounts for %v of the attack with %+v, want all of it and %q", total, policy.Passing, reason)
	}
}

func TestWhyAListedSourcePasses(t *testing.T) {
	bad := []string{"20.0.0.1,1000", "30.0.0.1,1000", "40.0.0.1,5", "50.0.0.1,1", "60.0.0.1,1"}
	site := start(t, router(drivers.IOSXE, uplink), "max_filters: 3", "", bad...)
	describe := func(keys string) {
		site.Describe("policies:\n  ddos: {bad: bad.txt, good: good.txt, " + keys + ", attach: [{devices: [edge], interfaces: [" + uplink + "]}]}")
	}
	describe("max_filters: 3")
	site.Write("good.txt", "60.0.0.1,100000")
	site.Write("bad.txt", append(bad, "70.0.0.1,9", "80.0.0.1,5")...)
	wantReason(t, site, "70.0.0.1", planning.BySlack, "slack of 2%")
	// It only ties with an installed source, so no slack would not help it.
	wantReason(t, site, "80.0.0.1", planning.ByBudget, "no room")
	wantReason(t, site, "60.0.0.1", planning.ByCollateral, "good traffic")
	describe("max_filters: 9, max_changes: 1")
	wantReason(t, site, "50.0.0.1", planning.ByMaxChanges, "max_changes: 1")
	want(t, site, "70.0.0.1", explain.NotApplied, "an apply would block it")
	site.Write("good.txt", "60.0.0.1,1")
	describe("mode: flooding, capacity: 100, max_filters: 2")
	wantReason(t, site, "50.0.0.1", planning.ByCapacity, "only what the link needs")
}

func TestAPolicyThatSharingStarves(t *testing.T) {
	t.Parallel()
	const other = "GigabitEthernet1/0/2"
	r := router(drivers.IOSXE, uplink)
	r.Interfaces, r.Settings = append(r.Interfaces, lab.Interface{Name: other, Addresses: lab.LinkAddresses(2)}), []string{"profile: catalyst-9300", "tcam: {entries: 260}"}
	site := rollouttest.New(t, "", r)
	site.Write("small.txt", rollouttest.Hosts(0, 30)...)
	site.Write("large.txt", rollouttest.Hosts(100, 200)...)
	warnings := func(keys string) string {
		site.Describe("policies:\n  a: {bad: small.txt, " + keys + " attach: [{devices: [edge], interfaces: [" + uplink + "]}]}\n" +
			"  b: {bad: large.txt, priority: 2, attach: [{devices: [edge], interfaces: [" + other + "]}]}")
		return strings.Join(site.Plan().Devices[0].Warnings, "\n")
	}
	if got := warnings("floor: 25,"); strings.Contains(got, "shares with") {
		t.Errorf("an ordinary share is warned of: %s", got)
	}
	wantText(t, warnings(""), "policy a gets 0 filters in the pool that it shares with b", "alone it would get 30")
	wantReason(t, site, rollouttest.Hosts(0, 1)[0], planning.BySharing, "goes to b")
}

func TestOverrides(t *testing.T) {
	site := start(t, router(drivers.IOSXE, uplink), "max_filters: 50", "", "20.0.0.0/24")
	want(t, site, "20.0.0.7", explain.Listed, `"aclpush unblock 20.0.0.7"`)
	site.Override(journal.Unblock, "20.0.0.7")
	site.Override(journal.Block, "20.9.9.0/24")
	if answer := want(t, site, "20.0.0.7", explain.OperatorUnblock, "until lifted"); len(answer.Overrides) != 1 || answer.Devices[0].Lists[0].Override == nil {
		t.Errorf("the answer is %+v", answer)
	}
	want(t, site, "20.9.9.8", explain.OperatorBlock, `"aclpush lift 20.9.9.0/24"`, "(block by ")
	want(t, site, "20.9.9.9", explain.Protected)
	testenv.Check(t, os.Remove(filepath.Join(site.Fleet().Inventory.StateDir, "overrides.json")))
	want(t, site, "20.9.9.8", explain.EndedBlock)
}
