package ios_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

func TestListsComeAndGoWithoutStoppingTraffic(t *testing.T) {
	everyWay(t, lab.DeviceSpec{Config: operators}, func(t *testing.T, r *rig) {
		// Making room for a section may renumber the operator's list.
		before, driver := r.UnnumberedConfig(), r.open()
		r.OnStep(func(event lab.Event) {
			for _, iface := range []string{uplink, peering} {
				if r.denies(iface, "203.0.114.0") || r.denies(iface, "2001:db8:ffff::1") {
					t.Errorf("after %q, %s denies good traffic", event.Command, iface)
				}
			}
		})
		testenv.Check(t, driver.Lock(t.Context()))
		v4 := denying("203.0.113.0/24", "198.51.100.7/32", "198.51.100.64/30 to 192.0.2.0/25", "198.51.100.8/32 to 192.0.2.1/32")
		v6 := denying("2001:db8:bad::/48", "2001:db8:f00::1/128", "2001:db8:f01::/64 to 2001:db8::/48", "2001:db8:f02::/64 to 2001:db8::1/128")
		for list, iface := range map[models.List]string{
			dedicated(models.IPv4): uplink, dedicated(models.IPv6): uplink, section("EDGE", models.IPv4): peering, section("EDGE6", models.IPv6): peering,
		} {
			entries, attacker := v4, "203.0.113.9"
			if list.Family == models.IPv6 {
				entries, attacker = v6, "2001:db8:bad::9"
			}
			r.apply(driver, list, entries[:2])
			r.apply(driver, list, entries[1:])
			if !r.denies(iface, attacker) {
				t.Errorf("%s lets %s in", list.ACL, attacker)
			}
			r.apply(driver, list, nil)
		}
		testenv.Check(t, driver.Close())
		testenv.Check(t, r.Settle(t.Context()))
		if after := r.UnnumberedConfig(); after != before || r.Leftovers() != (lab.Leftovers{}) {
			t.Errorf("left %+v and\n%s\nwant\n%s", r.Leftovers(), after, before)
		}
	})
}

func TestReadFindsAllThatMustBeProtected(t *testing.T) {
	prefixes := func(texts ...string) (all []netip.Prefix) {
		for _, text := range texts {
			all = append(all, netip.MustParsePrefix(text))
		}
		return all
	}
	spec := lab.DeviceSpec{
		Config:     operators,
		Neighbors:  prefixes("192.0.2.6/32", "198.51.100.128/25", "2001:db8::2/128"),
		Management: lab.Management{From: netip.MustParseAddr("2001:db8:aaaa:bbbb:cccc::77")},
		Interfaces: []lab.Interface{
			{Name: uplink, Addresses: prefixes("192.0.2.1/30", "192.0.2.129/25", "2001:db8::1/64"), NoUnreachables: true},
			{Name: peering, Addresses: prefixes("192.0.2.5/30")},
			{Name: "Port-channel1", Addresses: prefixes("192.0.2.9/30"), Members: []string{"TenGigabitEthernet1/1/1", "TenGigabitEthernet2/1/1"}},
			{Name: "Vlan20", Addresses: prefixes("192.0.2.13/30"), Members: []string{"GigabitEthernet1/0/9"}},
		},
		TCAM: lab.TCAM{Layout: tcam.Catalyst9000, Pools: []lab.Pool{{Name: "asic1", Entries: 5120, OtherEntries: 120}}},
	}
	everyWay(t, spec, func(t *testing.T, r *rig) {
		r.SendTraffic(peering, netip.MustParseAddr("198.51.100.99"), netip.Addr{}, 5e9)
		state := r.read(r.open())
		for _, want := range spec.Interfaces {
			got, _ := state.Interface(want.Name)
			if !slices.Equal(got.Networks, want.Addresses) || !slices.Equal(got.Members, want.Members) || got.SendsUnreachables == want.NoUnreachables {
				t.Errorf("got %+v, want %+v", got, want)
			}
		}
		bound, _ := state.Interface(peering)
		acl, _ := state.ACL("EDGE", models.IPv4)
		slices.SortFunc(state.Neighbors, netip.Prefix.Compare)
		for _, pair := range [][2]any{
			{bound.Inbound, "map[ipv4:[EDGE] ipv6:[EDGE6]]"},
			{state.Neighbors, spec.Neighbors},
			{state.Clients, []netip.Addr{spec.Management.From}},
			{state.Pools, []models.PoolUsage{{Name: "asic1", Used: r.Pools()[0].Used, Total: 5120}}},
			{acl.Lines[0].Text, "permit tcp host 192.0.2.6 any eq bgp"},
			{acl.Lines[1], models.Line{Sequence: 20, Entry: entry("deny 198.51.100.99/32"), Text: "deny ip host 198.51.100.99 any", Matches: 5e9}},
			{state.Traits.Atomic || state.Pending != nil, false},
		} {
			if fmt.Sprint(pair[0]) != fmt.Sprint(pair[1]) {
				t.Errorf("got %v, want %v", pair[0], pair[1])
			}
		}
	})
}

func TestStepsThatIOSWouldGetWrongAreNotSent(t *testing.T) {
	config := operators + `
access-list 101 permit ip any any
ip access-list standard MANAGERS
 permit 192.0.2.0 0.0.0.255
ip access-list extended HOLLOW
ip access-list extended aclpush1-p-ipv4
 permit ip any any
interface ` + uplink + `
 ip access-group HOLLOW in
`
	edge, ours := section("EDGE", models.IPv4), dedicated(models.IPv4)
	claimed := models.List{Family: models.IPv4, Ownership: models.Dedicated, ACL: "EDGE"}
	everyWay(t, lab.DeviceSpec{Config: config}, func(t *testing.T, r *rig) {
		before, driver := r.Config(), r.open()
		for want, push := range map[string]drivers.Push{
			"implicit deny":         pushOf(section("HOLLOW", models.IPv4), add(10, "deny 203.0.113.0/24")),
			"is no longer \"deny":   pushOf(edge, add(5, "deny 203.0.113.0/24"), remove(10, "deny 198.51.100.99/32")),
			"already in use":        pushOf(section("EDGE6", models.IPv6), add(10, "deny 2001:db8:bad::/48")),
			"ignore a second copy":  pushOf(edge, add(25, "deny 198.51.100.99/32"), remove(20, "deny 198.51.100.99/32")),
			"would be unbound":      pushOf(ours, models.Step{Op: models.OpBind, Interface: peering}),
			"has \"HOLLOW\" bound":  pushOf(ours, models.Step{Op: models.OpUnbind, Interface: uplink}),
			"no interface Vlan9":    pushOf(ours, models.Step{Op: models.OpBind, Interface: "Vlan9"}),
			"final permit":          pushOf(dedicated(models.IPv6), models.Step{Op: models.OpCreate}, models.Step{Op: models.OpBind, Interface: uplink}),
			"still bound":           pushOf(claimed, models.Step{Op: models.OpDelete}),
			"not ours to delete":    pushOf(edge, models.Step{Op: models.OpDelete}),
			"only named lists":      pushOf(section("101", models.IPv4), remove(10, "permit 0.0.0.0/0")),
			"cannot be edited":      pushOf(section("MANAGERS", models.IPv4), add(5, "deny 203.0.113.0/24")),
			"no longer on the dev":  pushOf(section("GONE", models.IPv4), add(5, "deny 203.0.113.0/24")),
			"printable ASCII":       pushOf(section("EDGE\nreload", models.IPv4), add(5, "deny 203.0.113.0/24")),
			"is no interface name":  pushOf(ours, models.Step{Op: models.OpBind, Interface: "range Gi1/0/1-2"}),
			"is not within 1 to 21": pushOf(edge, add(1<<31, "deny 203.0.113.0/24")),
		} {
			wantError(t, driver.Push(t.Context(), push), nil, want)
			r.wantConfig(before)
		}
	})
}

func TestMovingARuleKeepsIt(t *testing.T) {
	everyWay(t, lab.DeviceSpec{Config: operators}, func(t *testing.T, r *rig) {
		driver := r.open()
		// The second add takes the number that the remove has just freed.
		testenv.Check(t, driver.Push(t.Context(), pushOf(section("EDGE", models.IPv4),
			remove(20, "deny 198.51.100.99/32"), add(25, "deny 198.51.100.99/32"), add(20, "deny 203.0.113.0/24"))))
		if !r.denies(peering, "198.51.100.99") || !r.denies(peering, "203.0.113.1") {
			t.Errorf("a rule is lost:\n%s", r.Config())
		}
	})
}

func TestReloadRenumbersAndNothingIsSavedUnasked(t *testing.T) {
	everyWay(t, lab.DeviceSpec{Config: operators}, func(t *testing.T, r *rig) {
		before, list := r.Config(), dedicated(models.IPv4)
		r.apply(r.open(), list, hosts(3))
		r.Reload()
		r.wantConfig(before)

		driver := r.open()
		r.apply(driver, list, hosts(3))
		stale := r.plan(driver, list, hosts(2))
		testenv.Check(t, driver.(drivers.Saver).Save(t.Context()))
		r.Reload()

		driver = r.open()
		wantError(t, driver.Push(t.Context(), drivers.Push{ID: "two", Changes: stale}), nil, "plan again")
		r.apply(driver, list, hosts(40))
		r.apply(driver, list, nil)
		r.wantConfig(before)
	})
}

func TestLockKeepsOthersOutButLetsThemRead(t *testing.T) {
	t.Parallel()
	everyWay(t, lab.DeviceSpec{Config: operators}, func(t *testing.T, r *rig) {
		holder, other := r.open(), r.open()
		testenv.Check(t, holder.Lock(t.Context()))
		r.apply(holder, dedicated(models.IPv4), hosts(1))
		wantError(t, other.Push(t.Context(), drivers.Push{ID: "two", Changes: r.plan(other, dedicated(models.IPv4), nil)}), drivers.ErrBusy, "lock")
		testenv.Check(t, holder.Close())
		testenv.Check(t, other.Lock(t.Context()))
	})
}

// Whichever step fails, the push says so unless it went through whole, good
// traffic passes throughout, and the next run finishes the job.
func TestAFaultAtEveryStep(t *testing.T) {
	everyWay(t, lab.DeviceSpec{}, func(t *testing.T, r *rig) {
		list, before := dedicated(models.IPv4), r.Config()
		r.OnStep(func(event lab.Event) {
			if r.denies(uplink, "203.0.113.1") {
				t.Errorf("good traffic is denied after %q", event.Command)
			}
		})
		for _, fault := range []lab.Fault{{Kind: lab.Reject}, {Kind: lab.CutAfter}} {
			for unstruck := 0; unstruck == 0; {
				driver := r.open()
				changes := r.plan(driver, list, hosts(2))
				fault.Step++
				r.Inject(fault)
				err := driver.Push(t.Context(), drivers.Push{ID: "one", Changes: changes})
				unstruck = r.ClearFaults()
				_ = driver.Close()
				testenv.Check(t, r.Settle(t.Context()))

				driver = r.open()
				if left := r.plan(driver, list, hosts(2))[0].Steps; err == nil && len(left) > 0 || r.Leftovers() != (lab.Leftovers{}) {
					t.Errorf("%+v: the push gave %v, and left %+v and %d steps", fault, err, r.Leftovers(), len(left))
				}
				r.apply(driver, list, nil)
				testenv.Check(t, driver.Close())
				r.wantConfig(before)
			}
		}
	})
}

func TestAListOfRemarksAloneIsEmpty(t *testing.T) {
	const placeholder = "ip access-list extended SPARE\n 10 remark for emergencies\ninterface " + uplink + "\n ip access-group SPARE in\n"
	for _, transport := range []drivers.Transport{drivers.SSH, drivers.NETCONF} {
		r := start(t, transport, lab.DeviceSpec{Config: placeholder})
		driver, list := r.open(), section("SPARE", models.IPv4)
		_, err := edit.Plan(r.read(driver), edit.Request{List: list, Desired: models.Contents{Entries: hosts(1)}})
		wantError(t, err, nil, "implicit deny")
		wantError(t, driver.Push(t.Context(), pushOf(list, add(5, "deny 198.18.0.1/32"))), nil, "implicit deny")
		if r.denies(uplink, "203.0.114.1") {
			t.Errorf("%s: all traffic is dropped", transport)
		}
	}
}

// The timer takes the new list away, and the next entry brings it back without its permit.
func TestAPushThatOutlastsItsTimerBindsNothing(t *testing.T) {
	for _, transport := range []drivers.Transport{drivers.SSH, drivers.NETCONF} {
		r := start(t, transport, lab.DeviceSpec{Quirks: lab.Quirks{Datastore: lab.Candidate}})
		driver := r.open()
		changes := r.plan(driver, dedicated(models.IPv4), hosts(2))
		stall := sync.OnceFunc(func() {
			if transport == drivers.NETCONF {
				time.Sleep(2 * time.Second) // The client times a confirmed commit by its own clock.
			}
			r.lab.Advance(time.Minute)
		})
		r.BeforeCommand(func(command string) {
			if strings.Contains(command, "198.18.0.0") {
				stall()
			}
		})
		err := driver.Push(t.Context(), drivers.Push{ID: "one", Changes: changes, RevertAfter: time.Second})
		wantError(t, err, nil, "ran out")
		if r.denies(uplink, "203.0.114.1") {
			t.Errorf("%s: all traffic is dropped", transport)
		}
	}
}

func TestMatchesReadBackEqual(t *testing.T) {
	everyWay(t, lab.DeviceSpec{}, func(t *testing.T, r *rig) {
		driver, before := r.open(), r.Config()
		for family, texts := range map[models.Family][]string{
			models.IPv4: {"198.18.0.0/15 match udp sport 161", "198.18.0.0/15 match tcp dport 20-80", "198.18.0.0/15 match gre", "198.18.0.0/15 match tcp flags syn,!ack", "198.18.0.0/15 match udp fragment"},
			models.IPv6: {"2001:db8:bad::/48 match udp sport 123", "2001:db8:bad::/48 match tcp dport 80"},
		} {
			r.apply(driver, dedicated(family), denying(texts...))
			r.apply(driver, dedicated(family), nil)
		}
		if r.Config() != before {
			t.Errorf("the device is left with\n%s", r.Config())
		}
	})
}
