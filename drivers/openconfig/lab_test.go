package openconfig

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
)

type pair struct {
	platform  drivers.Platform
	transport drivers.Transport
	quirks    lab.Quirks
}

func (p pair) String() string {
	return fmt.Sprint(p.platform, "-", p.transport, p.quirks.Datastore, p.quirks.CommitConfirmed)
}

func pairs() []pair {
	all := []pair{
		{platform: drivers.IOSXE, transport: drivers.GNMI},
		{platform: drivers.Junos, transport: drivers.GNMI},
		{drivers.OpenConfig, drivers.NETCONF, lab.Quirks{Datastore: lab.Running}},
		{drivers.OpenConfig, drivers.GNMI, lab.Quirks{CommitConfirmed: lab.Ignored, EmptyForMissing: true, AddressAndMask: true}},
	}
	all = append(all, pair{drivers.NXOS, drivers.GNMI, nexus(lab.Supported)})
	for _, name := range []drivers.Platform{drivers.EOS, drivers.NXOS, drivers.IOSXR, drivers.OpenConfig} {
		all = append(all, pair{platform: name, transport: drivers.GNMI}, pair{platform: name, transport: drivers.NETCONF})
	}
	return all
}

// bench is a simulated device, and the way to it.
type bench struct {
	*lab.Lab
	device *lab.Device
	target drivers.Target
	port   string
}

func (p pair) start(tb testing.TB, spec lab.DeviceSpec) bench {
	tb.Helper()
	spec.Name, spec.Platform, spec.Listen, spec.Quirks = "edge", p.platform, lab.On(p.transport), p.quirks
	l, err := lab.Start(context.WithoutCancel(tb.Context()), tb.TempDir(), spec)
	testenv.Check(tb, err)
	tb.Cleanup(l.Close)
	device := l.Device("edge")
	return bench{l, device, device.Target(p.transport), lab.PortName(p.platform, 1)}
}

func (b bench) verdict(source string) lab.Verdict {
	return b.device.Verdict(b.port, netip.MustParseAddr(source), netip.Addr{})
}

func eachPair(t *testing.T, test func(*testing.T, pair)) {
	for _, p := range pairs() {
		t.Run(p.String(), func(t *testing.T) {
			t.Parallel()
			test(t, p)
		})
	}
}

func Example() {
	ctx := context.Background()
	dir, _ := os.MkdirTemp("", "lab")
	defer func() { _ = os.RemoveAll(dir) }()
	routers, err := lab.Start(ctx, dir, lab.DeviceSpec{Name: "edge", Platform: drivers.EOS, ACLs: []lab.ACL{
		{Name: "EDGE", Rules: []lab.Rule{{Action: models.Deny, Source: netip.MustParsePrefix("203.0.113.0/24")}}},
	}})
	if err != nil {
		panic(err)
	}
	defer routers.Close()

	router, err := Open(ctx, routers.Device("edge").Target(drivers.GNMI))
	if err != nil {
		panic(err)
	}
	defer func() { _ = router.Close() }()
	state, err := router.Read(ctx)
	acl, _ := state.ACL("EDGE", models.IPv4)
	fmt.Println(acl.Lines[0].Entry, err)
	// Output: deny 203.0.113.0/24 <nil>
}

func TestTheDeviceEndsAsItBeganAndNeverDeniesABystander(t *testing.T) {
	eachPair(t, func(t *testing.T, p pair) {
		b := p.start(t, lab.DeviceSpec{})
		before := b.device.Config()
		b.device.OnStep(func(event lab.Event) {
			if b.verdict("192.0.2.2") != lab.Permit || b.verdict("2001:db8:0:1::2") != lab.Permit {
				t.Errorf("a bystander is denied after %q", event.Command)
			}
		})
		d := open(t, b.target)
		exercise(t, d, b.port)
		testenv.Check(t, d.Close())
		testenv.Check(t, b.device.Settle(t.Context()))
		if after := b.device.Config(); after != before || b.device.Leftovers() != (lab.Leftovers{}) {
			t.Errorf("the device began with\n%s\nand ends with %+v and\n%s", before, b.device.Leftovers(), after)
		}
	})
}

func TestASectionLeavesTheOperatorsEntriesAlone(t *testing.T) {
	eachPair(t, func(t *testing.T, p pair) {
		port, peer := lab.PortName(p.platform, 1), netip.MustParsePrefix("192.0.2.2/32")
		b := p.start(t, lab.DeviceSpec{Neighbors: []netip.Prefix{peer}, ACLs: []lab.ACL{{Name: "EDGE", Interfaces: []string{port}, Rules: []lab.Rule{
			{Sequence: 100, Action: models.Deny, Protocol: "tcp", Port: 23}, {Sequence: 110, Action: models.Permit},
		}}}})
		before, d := b.device.Config(), open(t, b.target)
		addition := edit(section("EDGE"), add(10, "deny 203.0.113.0/24"))
		if state := read(t, d); p.platform == drivers.Junos && len(state.ACLs) == 0 {
			// The list is a native filter, and must not be made afresh through OpenConfig.
			wantMention(t, d.Push(t.Context(), drivers.Push{ID: "ours", Changes: []models.Change{addition}}), "not on the device")
			return
		}
		push(t, d, addition)
		if verdict := b.device.SendTraffic(port, netip.MustParseAddr("203.0.113.9"), netip.Addr{}, 7); verdict != lab.Deny {
			t.Errorf("got %v", verdict)
		}
		state := read(t, d)
		wantInbound(t, state, port, models.IPv4, "EDGE")
		acl, _ := state.ACL("EDGE", models.IPv4)
		telnet := entry("deny 0.0.0.0/0 match tcp dport 23")
		if p.platform == drivers.Junos {
			telnet = models.Entry{} // It has no ports there.
		}
		if len(acl.Lines) != 3 || (acl.Lines[0].Matches != 7 && p.platform != drivers.Junos) || acl.Lines[1].Entry != telnet || acl.Lines[2].Entry != models.PermitAll(models.IPv4) {
			t.Errorf("got %+v", acl.Lines)
		}
		if iface, _ := state.Interface(port); !slices.Equal(iface.Networks, lab.LinkAddresses(1)) || !slices.Contains(state.Neighbors, peer) || len(state.Clients) == 0 {
			t.Errorf("got %+v, the neighbours %v and the clients %v", iface, state.Neighbors, state.Clients)
		}
		push(t, d, edit(section("EDGE"), remove(10, "deny 203.0.113.0/24")))
		if after := b.device.Config(); after != before {
			t.Errorf("the device began with\n%s\nand ends with\n%s", before, after)
		}
	})
}

func TestTheTimerIsRealOrRefused(t *testing.T) {
	eachPair(t, func(t *testing.T, p pair) {
		b := p.start(t, lab.DeviceSpec{})
		before, d := b.device.Config(), open(t, b.target)
		timed := drivers.Push{ID: "ours", Changes: []models.Change{install(models.IPv4, b.port, "deny 203.0.113.0/24")}, RevertAfter: time.Hour}
		unchanged := func(when string) {
			t.Helper()
			if b.device.Config() != before {
				t.Fatal("the device has changed", when)
			}
		}
		wantError(t, d.Confirm(t.Context(), "ours"), drivers.ErrNotPending)
		testenv.Check(t, d.Lock(t.Context()))
		if !read(t, d).Traits.RevertTimer {
			wantError(t, d.Push(t.Context(), timed), errors.ErrUnsupported)
			unchanged("without a timer")
			return
		}
		pushAndReconnect := func() {
			t.Helper()
			testenv.Check(t, d.Push(t.Context(), timed))
			if read(t, d).Pending == nil || b.verdict("203.0.113.9") != lab.Deny {
				t.Fatal("the push is not in force and pending")
			}
			testenv.Check(t, d.Close())
			testenv.Check(t, b.device.Settle(t.Context()))
			d = open(t, b.target)
		}

		pushAndReconnect()
		wantError(t, d.Push(t.Context(), drivers.Push{ID: "theirs", Changes: []models.Change{install(models.IPv6, b.port)}}), drivers.ErrBusy)
		wantError(t, d.Confirm(t.Context(), "theirs"), drivers.ErrBusy)
		wantError(t, d.Revert(t.Context(), "theirs"), drivers.ErrBusy)
		b.Advance(61 * time.Minute)
		unchanged("after the timer")

		pushAndReconnect()
		testenv.Check(t, d.Revert(t.Context(), "ours"))
		unchanged("after a revert")

		pushAndReconnect()
		testenv.Check(t, d.Confirm(t.Context(), "ours"))
		b.Advance(61 * time.Minute)
		if read(t, d).Pending != nil || b.verdict("203.0.113.9") != lab.Deny {
			t.Error("the confirmed push did not last")
		}
	})
}

func TestJunosGetsNoSetUntilAPushBegins(t *testing.T) {
	b := pair{drivers.Junos, drivers.GNMI, lab.Quirks{CommitConfirmed: lab.Supported}}.start(t, lab.DeviceSpec{})
	d := open(t, b.target)
	sets := func() bool {
		return slices.ContainsFunc(b.device.Commands(), func(command string) bool { return strings.HasPrefix(command, "Set") })
	}
	if read(t, d).Traits.RevertTimer || sets() {
		t.Errorf("a read sent %q", b.device.Commands())
	}
	testenv.Check(t, d.Lock(t.Context()))
	if !read(t, d).Traits.RevertTimer || !sets() {
		t.Errorf("no timer was found under the lock, by %q", b.device.Commands())
	}
}

func TestAHardwareWarningFailsAPushButNotAWithdrawal(t *testing.T) {
	for _, transport := range drivers.EOS.Transports() {
		b := pair{platform: drivers.EOS, transport: transport}.start(t, lab.DeviceSpec{
			TCAM: lab.TCAM{Pools: []lab.Pool{{Name: "chip", Entries: 10}}, Overflow: tcam.Warn},
		})
		d, denies := open(t, b.target), manyDenies(20)
		wantMention(t, d.Push(t.Context(), drivers.Push{ID: "ours", Changes: []models.Change{install(models.IPv4, b.port, denies...)}}), "Insufficient HW")
		push(t, d, edit(dedicated(models.IPv4), remove(10, denies[0])))
		push(t, d, withdraw(models.IPv4, b.port))
	}
}

func TestBundlesShowTheirMembers(t *testing.T) {
	members := []string{"Ethernet3", "Ethernet4"}
	for _, transport := range drivers.EOS.Transports() {
		b := pair{platform: drivers.EOS, transport: transport}.start(t, lab.DeviceSpec{
			Interfaces: []lab.Interface{{Name: "Port-Channel1", Addresses: lab.LinkAddresses(1), Members: members}},
		})
		if got := read(t, open(t, b.target)).Interfaces; len(got) != 1 || !slices.Equal(got[0].Members, members) {
			t.Errorf("%s: got %+v", transport, got)
		}
	}
}

func TestARefusedProbeNeverHidesOurPendingPush(t *testing.T) {
	b := pair{platform: drivers.OpenConfig, transport: drivers.GNMI}.start(t, lab.DeviceSpec{})
	d := open(t, b.target)
	pushTimed(t, d, time.Hour, install(models.IPv4, b.port))
	b.device.Inject(lab.Fault{Kind: lab.Reject, Match: "Set"})
	_, err := d.Read(t.Context())
	wantMention(t, err, "probe")
}

func TestANullIsNotAnEmptyDevice(t *testing.T) {
	b := pair{drivers.OpenConfig, drivers.GNMI, lab.Quirks{NullForMissing: true}}.start(t, lab.DeviceSpec{})
	_, err := open(t, b.target).Read(t.Context())
	wantMention(t, err, "null value")
}

func TestGNMICLIReadsWhatWePushed(t *testing.T) {
	if testing.Short() {
		t.Skip("builds gnmi_cli")
	}
	t.Parallel()
	b := pair{platform: drivers.OpenConfig, transport: drivers.GNMI}.start(t, lab.DeviceSpec{})
	push(t, open(t, b.target), install(models.IPv4, b.port, "deny 203.0.113.0/24"))
	cli := exec.CommandContext(t.Context(), "go", "tool", "gnmi_cli", "-a", b.target.Address, "-ca_crt", b.target.TLS.CAFile, "-with_user_pass",
		"-timeout", "2m", "-logtostderr", "-get", "-proto", `path{elem{name:"acl"}} type:CONFIG encoding:JSON_IETF`)
	cli.Env = append(os.Environ(), "GNMI_USER="+b.target.Username, "GNMI_PASS="+b.target.Password.Reveal())
	out, err := cli.CombinedOutput()
	for _, want := range []string{dedicated(models.IPv4).ACL, "203.0.113.0/24", "DROP", "ingress-acl-set", b.port} {
		if err != nil || !strings.Contains(string(out), want) {
			t.Fatalf("got %v and no %q in\n%s", err, want, out)
		}
	}
}

// BenchmarkFirstPush logs in, locks, reads, pushes 5,000 entries and reads them
// back, at a round trip of 20 ms. The time includes the simulator's own work.
func BenchmarkFirstPush(b *testing.B) {
	for _, p := range []pair{
		{platform: drivers.OpenConfig, transport: drivers.GNMI},
		{platform: drivers.IOSXE, transport: drivers.GNMI},
		{platform: drivers.OpenConfig, transport: drivers.NETCONF},
	} {
		b.Run(p.String(), func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				router := p.start(b, lab.DeviceSpec{Latency: 20 * time.Millisecond})
				change := install(models.IPv4, router.port, manyDenies(5000)...)
				b.StartTimer()
				d := open(b, router.target)
				testenv.Check(b, d.Lock(b.Context()))
				read(b, d)
				push(b, d, change)
				if got := len(read(b, d).ACLs[0].Lines); got != 5001 {
					b.Fatalf("got %d lines", got)
				}
			}
		})
	}
}
