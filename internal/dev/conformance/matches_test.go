package conformance

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/connect"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

// inexpressible returns matches that the pair cannot write in both families.
func (p pair) inexpressible() []string {
	switch {
	case !p.hasPorts():
		return []string{"udp sport 161", "udp fragment"}
	case p.hasTerms():
		return []string{"tcp flags ece", "udp fragment"}
	case p.hasFlags():
		return []string{"tcp flags syn,!ack", "udp fragment"}
	}
	return []string{"tcp flags syn,ack", "udp no-fragment"}
}

func TestWhatAPairCannotMatchIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	each(t, allPairs(), func(t *testing.T, p pair) {
		site, device := start(t, p.router(), "", sources(0, 1)...)
		device.OnStep(func(event lab.Event) { t.Errorf("the device was sent %q", event.Command) })
		for i, match := range p.inexpressible() {
			site.Describe(policy("max_filters: 10", scope{{match: match}}.setting(), p.attach(ownerships()[i])))
			wantText(t, site.Want(site.Apply(), failed).Results[0].Error, "cannot be written")
		}
	})
}

// A filter of all IPv4 spares what is protected at every step, through a block, an
// unblock, a change of its match and a rollback.
func TestAWideFilter(t *testing.T) {
	t.Parallel()
	const protected, private, intruder, partner = "128.0.0.1", "10.0.0.1", "45.0.0.1", "64.0.0.1"
	bad := []string{"1.0.0.1", intruder, partner, "126.255.255.255", "160.0.0.0", "223.255.255.254"}
	among := append([]string{protected, "159.255.255.255", private}, bad...)
	each(t, driverPairs(), func(t *testing.T, p pair) {
		each(t, ownerships(), func(t *testing.T, ownership models.Ownership) {
			before, after, port := scope{snmpReplies}, scope{synACKs}, p.port(portOf(ownership))
			if p.speaksIOS() || p.hasTerms() {
				before, after = scope{snmpReplies, udpFragments}, scope{bareACKs}
			} else if !p.hasFlags() {
				after = scope{{"udp sport 53", []kind{dns}}}
			}
			inventory := func(s scope) string {
				return policy("max_entries: 400", "protect: protect.txt", "victims: [203.0.113.80]", s.setting(), p.attach(ownership))
			}
			site, device := start(t, p.router(), inventory(before), "0.0.0.0/0")
			site.Write("protect.txt", "128.0.0.0/3")
			pristine := device.UnnumberedConfig()
			var probes []probe
			for _, text := range among {
				source := netip.MustParseAddr(text)
				for _, k := range slices.Sorted(maps.Keys(headers)) {
					probes = append(probes, probe{port, k, source, victimOf(source), !slices.Contains(bad, text)})
				}
			}
			referee := newReferee(device, probes)
			step := func(run func() *rollout.Summary, s scope, bad, blocked []string) {
				t.Helper()
				old := referee.verdicts()
				succeed(t, run())
				if err := referee.judge(referee.take(), old, referee.verdicts(), nil); err != nil {
					t.Fatal(err)
				}
				wantScoped(t, device, port, s, among, bad, blocked)
			}
			override := func(kind journal.Kind, source string) func() *rollout.Summary {
				return func() *rollout.Summary { return site.Override(kind, source).Summary }
			}

			permits := slices.ContainsFunc(site.Plan().Devices[0].Changes[0].After.Entries, func(e models.Entry) bool { return e.Action == models.Permit })
			if want := ownership == models.Dedicated && !p.hasTerms(); permits != want {
				t.Errorf("there are permits: %t, want %t", permits, want)
			}
			step(site.Apply, before, bad, nil)
			telnet := lab.Packet{Source: netip.MustParseAddr(protected), Destination: netip.MustParseAddr("203.0.113.80"), Protocol: 6, DestinationPort: 23}
			if device.Send(p.port(2), telnet, 0) != lab.Deny {
				t.Error("a protected source bypasses the operator's ACL")
			}
			blocked, rest := []string{intruder}, slices.DeleteFunc(slices.Clone(bad), func(source string) bool { return source == partner })
			step(override(journal.Block, intruder), before, bad, blocked)
			step(override(journal.Unblock, "64.0.0.0/16"), before, rest, blocked)
			site.Describe(inventory(after))
			step(site.Apply, after, rest, blocked)
			wantSettled(t, site)
			step(func() *rollout.Summary { return site.Rollback("") }, before, rest, blocked)
			step(site.Withdraw, before, nil, nil)
			wantSame(t, "the configuration after the withdrawal", device.UnnumberedConfig(), pristine)
		})
	})
}

// matchless is a driver that knows nothing of matches.
type matchless struct {
	drivers.Driver
	t *testing.T
}

func (d matchless) Read(ctx context.Context) (models.State, error) {
	state, err := d.Driver.Read(ctx)
	state.Traits.Matches = models.MatchSupport{}
	return state, err
}

func (d matchless) Push(ctx context.Context, push drivers.Push) error {
	if err := (models.MatchSupport{}).CheckChanges(push.Changes); err != nil {
		d.t.Errorf("the driver was given a match: %v", err)
	}
	return d.Driver.Push(ctx, push)
}

func TestADriverWithoutMatchesIsNeverGivenOne(t *testing.T) {
	t.Parallel()
	each(t, []pair{xeSSH, junosNETCONF}, func(t *testing.T, p pair) {
		plain, scoped := policy("max_filters: 10", p.attach(models.Dedicated)), policy("max_filters: 10", scope{snmpReplies}.setting(), p.attach(models.Dedicated))
		site, device := start(t, p.router(), scoped, sources(0, 1)...)
		succeed(t, site.Apply())
		site.Describe(plain)
		succeed(t, site.Apply())
		site.Describe(scoped)
		saved, config := site.Plan(), device.Config()

		site.Adjust = func(fleet *rollout.Fleet) {
			fleet.Open = func(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
				driver, err := connect.Open(ctx, target)
				return matchless{driver, t}, err
			}
		}
		for _, summary := range []*rollout.Summary{site.Apply(), site.ApplyPlan(saved), site.Rollback("")} {
			wantText(t, site.Want(summary, failed).Results[0].Error, "cannot be written")
		}
		wantSame(t, "the configuration", device.Config(), config)
		site.Describe(plain)
		site.Write("bad.txt", sources(1, 1)...)
		succeed(t, site.Apply())
	})
}
