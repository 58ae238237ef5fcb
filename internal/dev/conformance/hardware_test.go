package conformance

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/stage"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/tcamprofiles"
)

func pairFor(profile string) pair {
	for prefix, platform := range map[string]drivers.Platform{"arista": drivers.EOS, "asr": drivers.IOSXR, "ncs": drivers.IOSXR, "nexus": drivers.NXOS,
		"juniper": drivers.Junos, "catalyst-9": drivers.IOSXE, "catalyst-3": drivers.IOSXE} {
		if strings.HasPrefix(profile, prefix) {
			return pair{platform, platform.Transports()[0]}
		}
	}
	return iosSSH
}

// staged returns the device that "aclpush lab" would start for that inventory.
func staged(t testing.TB, router rollouttest.Router, inventory string) rollouttest.Router {
	t.Helper()
	loaded := rollouttest.New(t, inventory, router).Fleet().Inventory
	var err error
	router.DeviceSpec, err = stage.Describe(loaded.Devices[0], loaded.PoliciesOn(loaded.Devices[0]))
	testenv.Check(t, err)
	return router
}

// TestEveryProfile fills each model's pool and then turns a third of it over. By
// default the large pools are cut down, in proportion.
func TestEveryProfile(t *testing.T) {
	t.Parallel()
	catalog, err := tcamprofiles.Builtin()
	testenv.Check(t, err)
	each(t, catalog.Names(), func(t *testing.T, name string) {
		profile, err := catalog.Get(name)
		testenv.Check(t, err)
		p, size := pairFor(name), profile.Entries
		router := p.router("profile: " + name)
		if most := map[bool]int{false: 500, true: 40_000}[*exhaustive]; size > most {
			override := fmt.Sprintf("entries: %d, masks: %d", most, profile.Masks*most/size)
			if size = most; profile.IPv6Pool == tcamprofiles.OwnPool {
				override += fmt.Sprint(", ipv6_entries: ", most)
			}
			router.Settings = append(router.Settings, "tcam: {"+override+"}")
		}
		inventory := policy("limits: {address_space: 100%}", p.attach(models.Dedicated)) +
			"  web: {bad: web.txt, victims: [203.0.113.80, 203.0.113.90], attach: [{devices: [all], interfaces: [" + p.port(2) + "], section: {ipv4: EDGE}}]}\n"
		site, device := start(t, staged(t, router, inventory), inventory)
		for _, first := range []int{0, size / 3} {
			site.Write("bad.txt", slices.Concat(mixedLengths(first, size), sources(first/10, size/20))...)
			site.Write("web.txt", mixedLengths(first/10, size/10)...)
			plan := site.Plan()
			succeed(t, site.ApplyPlan(plan))
			if device.Overflows() > 0 || len(device.Unprogrammed()) > 0 {
				t.Fatalf("a pool overflowed: the plan has %+v, and the device %+v", plan.Devices[0].Pools, device.Pools())
			}
			planned, used := 0, 0
			for _, pool := range plan.Devices[0].Pools {
				planned += pool.After.Entries
			}
			for _, pool := range device.Pools() {
				used += pool.Used
			}
			if planned != used {
				t.Errorf("the plan has %+v, and the device %+v", plan.Devices[0].Pools, device.Pools())
			}
			if pool := device.Pools()[0]; pool.Used*10 < pool.Entries*3 && pool.UsedMasks*10 <= pool.Masks*3 {
				t.Errorf("the pool is far from full: %+v", pool)
			}
			wantSettled(t, site)
		}
	})
}

// mixedLengths returns prefixes of five lengths that each take a filter.
func mixedLengths(first, count int) (prefixes []string) {
	for i, host := range rollouttest.Hosts(first, count) {
		prefixes = append(prefixes, fmt.Sprintf("%s0/%d", strings.TrimSuffix(host, "1"), 32-(first+i)%5))
	}
	return prefixes
}

// stack has two members, each with a pool. The second is much the fuller.
func stack() rollouttest.Router {
	const first, second, third = "GigabitEthernet1/0/", "GigabitEthernet2/0/", "GigabitEthernet3/0/"
	router := xeSSH.router("profile: catalyst-9300", "reserve: 0", "tcam: {entries: 100, pool_entries: {switch2: 40}, system_entries: 0, double_copy: false}")
	router.ACLs = nil
	router.Interfaces = []lab.Interface{
		{Name: first + "1", Addresses: lab.LinkAddresses(1)}, {Name: second + "1", Addresses: lab.LinkAddresses(2)}, {Name: third + "1", Addresses: lab.LinkAddresses(3)},
		{Name: "Port-channel1", Addresses: lab.LinkAddresses(4), Members: []string{first + "9", second + "9"}},
	}
	for i, entries := range []int{100, 40, 100} {
		member := []string{first, second, third}[i]
		router.TCAM.Pools = append(router.TCAM.Pools, lab.Pool{Name: fmt.Sprint("asic", i), Entries: entries, Ports: []string{member + "1", member + "9"}})
	}
	return router
}

func filtersOf(plan *planning.Plan) map[string]int {
	filters := map[string]int{}
	for _, policy := range plan.Devices[0].Policies {
		filters[policy.Name] = len(policy.Result.Filters)
	}
	return filters
}

func TestAListOnSeveralPoolsFitsEach(t *testing.T) {
	t.Parallel()
	each(t, []string{"Po1", "Gi1/0/1, Gi2/0/1"}, func(t *testing.T, interfaces string) {
		site, device := start(t, stack(), policy(attachment(models.Dedicated, interfaces)), rollouttest.Hosts(0, 200)...)
		succeed(t, site.Apply())
		// The smaller pool, less the two entries that stay free for updates.
		if pools := device.Pools(); pools[0].Used != 38 || pools[1].Used != 38 || pools[2].Used != 0 || device.Overflows() > 0 {
			t.Errorf("the pools are at %+v", pools)
		}
		wantSettled(t, site)
	})
}

func TestAFloorHoldsAgainstAHeavierPolicy(t *testing.T) {
	t.Parallel()
	for floor, want := range map[int]int{0: 0, 15: 15} {
		site, device := start(t, stack(), policy("priority: 1000", attachment(models.Dedicated, "Gi2/0/1"))+
			fmt.Sprintf("  light: {bad: bad.txt, floor: %d, %s}\n", floor, attachment(models.Dedicated, "Po1")), rollouttest.Hosts(0, 200)...)
		plan := site.Plan()
		succeed(t, site.ApplyPlan(plan))
		if filters := filtersOf(plan); filters["light"] != want || filters["ddos"] != 34-want || device.Overflows() > 0 {
			t.Errorf("with a floor of %d the policies get %v, with %d overflows", floor, filters, device.Overflows())
		}
		wantSettled(t, site)
	}
}

func TestASectionIsLimitedByItsSequenceNumbers(t *testing.T) {
	t.Parallel()
	each(t, []pair{xeNETCONF, xeGNMI, plainGNMI, plainNETCONF}, func(t *testing.T, p pair) {
		router := p.router()
		router.ACLs[0].Rules[0].Sequence = 10
		site, device := start(t, router, policy("max_filters: 50", p.attach(models.Section)))
		pristine := device.Config()
		for _, first := range []int{0, 4, 30} {
			bad := rollouttest.Hosts(first, 20)
			site.Write("bad.txt", bad...)
			plan := site.Plan()
			wantText(t, fmt.Sprint(plan.Devices[0].Warnings), "sequence numbers for only 7 filters")
			succeed(t, site.ApplyPlan(plan))
			// Of the nine numbers ahead of line 10, the markers take two.
			if blocked := denied(device, p.port(2), bad); len(blocked) != 7 {
				t.Fatalf("the device denies %v", blocked)
			}
			wantSettled(t, site)
		}
		succeed(t, site.Withdraw())
		wantSame(t, "the configuration after the withdrawal", device.Config(), pristine)
	})
}

// The native model refuses to move a rule within one request.
func TestAnEntryGoesBetweenConsecutiveNumbersOverNETCONF(t *testing.T) {
	t.Parallel()
	const installed = "ip access-list extended aclpush1-ddos-ipv4\n10 deny ip host 20.0.0.1 any\n11 deny ip 30.0.0.0 0.0.255.255 any\n12 permit ip any any\n" +
		"interface GigabitEthernet1/0/1\nip access-group aclpush1-ddos-ipv4 in\n"
	each(t, []string{"max_filters: 3", "max_filters: 3, exceptions: true, protect: protect.txt"}, func(t *testing.T, settings string) {
		router, ordered := xeNETCONF.router(), strings.Contains(settings, "exceptions")
		router.Config = installed
		site, device := start(t, router, policy(settings, xeNETCONF.attach(models.Dedicated)), "20.0.0.1", "30.0.0.0/16")
		site.Write("protect.txt", "30.0.7.0/24")
		kept, all := []string{"20.0.0.1", "30.0.0.1"}, []string{"20.0.0.1", "30.0.0.1", "30.0.7.1", "40.0.0.1", "50.0.0.1"}
		want := kept
		if !ordered {
			site.Write("bad.txt", "20.0.0.1", "30.0.0.0/16", "40.0.0.0/24")
			want = all[:4]
		}
		device.OnStep(func(event lab.Event) {
			if now := denied(device, xeNETCONF.port(1), append(kept[:2:2], "50.0.0.1")); !slices.Equal(now, kept) {
				t.Errorf("after %q the device denies %v", event.Command, now)
			}
		})
		succeed(t, site.Apply())
		wantDenied(t, device, xeNETCONF.port(1), all, want)
		wantSettled(t, site)
		// Only an exception, which must precede its deny, may make an entry move.
		if wantText(t, device.Config(), "10 deny   ip host 20.0.0.1 any"); !ordered {
			wantText(t, device.Config(), "11 deny   ip 30.0.0.0")
		}
	})
}
