package openconfig

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/models"
)

func nexus(timer chassis.Extension) lab.Quirks {
	return lab.Quirks{MaxSetPaths: 20, ZeroLengthForMissing: true, CommitConfirmed: timer}
}

// turnover puts one wide deny in place of the first count entries of an install.
func turnover(denies []string, count int) models.Change {
	steps := []models.Step{add(5, "deny 198.18.0.0/24")}
	for i, text := range denies[:count] {
		steps = append(steps, remove(uint32(10*i+10), text))
	}
	return edit(dedicated(models.IPv4), steps...)
}

func TestANexusGetsFewPathsInTheStepsOrder(t *testing.T) {
	for removals, wantSets := range map[int]int{19: 1, 20: 2, 59: 3} {
		b := pair{drivers.NXOS, drivers.GNMI, nexus(lab.Ignored)}.start(t, lab.DeviceSpec{})
		d, denies := open(t, b.target), manyDenies(60)
		if read(t, d).Traits.Atomic {
			t.Error("the planner is told that any order of steps is safe")
		}
		push(t, d, install(models.IPv4, b.port, denies...))
		read(t, d)
		b.device.OnStep(func(lab.Event) {
			if b.verdict("198.18.0.0") != lab.Deny || b.verdict("192.0.2.2") != lab.Permit {
				t.Error("a state on the way is unsafe")
			}
		})
		before := b.device.Sets()
		push(t, d, turnover(denies, removals))
		sets := b.device.Sets() - before
		if state := read(t, d); sets != wantSets || len(state.ACLs[0].Lines) != 62-removals {
			t.Errorf("%d removals took %d Sets and left %d lines", removals, sets, len(state.ACLs[0].Lines))
		}
	}
}

func TestTheTimerHoldsTheLastSetOfASplitPush(t *testing.T) {
	b := pair{drivers.NXOS, drivers.GNMI, nexus(lab.Supported)}.start(t, lab.DeviceSpec{})
	d, denies := open(t, b.target), manyDenies(60)
	push(t, d, install(models.IPv4, b.port, denies...))
	pushTimed(t, d, time.Minute, turnover(denies, 45))
	if state := read(t, d); state.Pending == nil || len(state.ACLs[0].Lines) != 17 {
		t.Fatalf("got %d lines, pending: %v", len(state.ACLs[0].Lines), state.Pending)
	}
	b.Advance(2 * time.Minute)
	if state := read(t, d); len(state.ACLs[0].Lines) != 23 {
		t.Errorf("the timer left %d lines", len(state.ACLs[0].Lines))
	}
}

func TestOnlyANexusMayAnswerWithNoBytes(t *testing.T) {
	_, err := open(t, pair{drivers.EOS, drivers.GNMI, nexus("")}.start(t, lab.DeviceSpec{}).target).Read(t.Context())
	wantMention(t, err, "null value")
	_, err = open(t, pair{drivers.NXOS, drivers.GNMI, lab.Quirks{NullForMissing: true}}.start(t, lab.DeviceSpec{}).target).Read(t.Context())
	wantMention(t, err, "null value")
}

func TestWhatTheCommandLineBoundIsSeenOrSaidToBeHidden(t *testing.T) {
	type way struct {
		pair
		release string
		hidden  bool
	}
	ways := []way{{pair{platform: drivers.Junos, transport: drivers.GNMI, quirks: lab.Quirks{HidesNativeConfig: true}}, "", true}}
	for _, transport := range drivers.IOSXR.Transports() {
		plain, legacy := pair{platform: drivers.IOSXR, transport: transport}, pair{drivers.IOSXR, transport, lab.Quirks{LegacyView: true}}
		ways = append(ways, way{plain, "7.9.21", false}, way{legacy, "7.10.1", false}, way{plain, "7.10.1", true}, way{plain, "24.4.1", true})
	}
	for _, w := range ways {
		t.Run(fmt.Sprint(w.pair, w.release, w.hidden), func(t *testing.T) {
			t.Parallel()
			port, peer := lab.PortName(w.platform, 1), netip.MustParsePrefix("192.0.2.2/32")
			b := w.start(t, lab.DeviceSpec{Release: w.release, Neighbors: []netip.Prefix{peer}, ACLs: []lab.ACL{{
				Name: "EDGE", Interfaces: []string{port}, Rules: []lab.Rule{{Sequence: 100, Action: models.Permit}},
			}}})
			d := open(t, b.target)
			state := read(t, d)
			if _, listed := state.Interface(port); !listed || (state.BindingsHidden != "") != w.hidden {
				t.Fatalf("got %q and %+v", state.BindingsHidden, state.Interfaces)
			}
			if w.hidden {
				return
			}
			if !slices.Contains(state.Neighbors, peer) {
				t.Errorf("got the neighbours %v", state.Neighbors)
			}
			wantMention(t, d.Push(t.Context(), drivers.Push{ID: "ours", Changes: []models.Change{install(models.IPv4, port)}}), "would displace EDGE")

			// A section of that list, and a list of the other family beside it, come and go.
			push(t, d, edit(section("EDGE"), add(10, "deny 203.0.113.0/24")), install(models.IPv6, port, "deny 2001:db8:bad::/48"))
			if b.verdict("203.0.113.9") != lab.Deny || b.verdict("2001:db8:bad::1") != lab.Deny {
				t.Error("the push is not in force")
			}
			push(t, d, edit(section("EDGE"), remove(10, "deny 203.0.113.0/24")), withdraw(models.IPv6, port))
			state = read(t, d)
			wantLines(t, state, section("EDGE"), "100 permit 0.0.0.0/0")
			wantInbound(t, state, port, models.IPv4, "EDGE")
			wantInbound(t, state, port, models.IPv6)
			testenv.Check(t, d.Close())
		})
	}
}

func TestBundlesShowTheirMembersWhereOnlyStateIsShown(t *testing.T) {
	members := []string{"TenGigE0/0/0/3", "TenGigE0/0/0/4"}
	for _, transport := range drivers.IOSXR.Transports() {
		b := pair{platform: drivers.IOSXR, transport: transport}.start(t, lab.DeviceSpec{
			Release: "24.4.1", Interfaces: []lab.Interface{{Name: "Bundle-Ether1", Addresses: lab.LinkAddresses(1), Members: members}},
		})
		if got := read(t, open(t, b.target)).Interfaces; len(got) != 1 || !slices.Equal(got[0].Members, members) {
			t.Errorf("%s: got %+v", transport, got)
		}
	}
}
