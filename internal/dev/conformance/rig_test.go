package conformance

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

const (
	changed   = journal.Changed
	unchanged = journal.Unchanged
	failed    = journal.Failed
	reverted  = journal.Reverted
	unknown   = journal.Unknown
)

// pair is a platform and one of its transports.
type pair struct {
	platform  drivers.Platform
	transport drivers.Transport
}

var (
	iosSSH       = pair{drivers.IOS, drivers.SSH}
	xeSSH        = pair{drivers.IOSXE, drivers.SSH}
	xeNETCONF    = pair{drivers.IOSXE, drivers.NETCONF}
	xeGNMI       = pair{drivers.IOSXE, drivers.GNMI}
	junosNETCONF = pair{drivers.Junos, drivers.NETCONF}
	junosSSH     = pair{drivers.Junos, drivers.SSH}
	plainGNMI    = pair{drivers.OpenConfig, drivers.GNMI}
	plainNETCONF = pair{drivers.OpenConfig, drivers.NETCONF}
)

func allPairs() (pairs []pair) {
	for _, platform := range drivers.Platforms() {
		for _, transport := range platform.Transports() {
			pairs = append(pairs, pair{platform, transport})
		}
	}
	return pairs
}

// driverPairs has one pair for each way of talking to a device.
func driverPairs() []pair {
	return []pair{xeSSH, xeNETCONF, xeGNMI, junosNETCONF, junosSSH, plainGNMI, plainNETCONF}
}

func (p pair) String() string { return string(p.platform) + "-" + string(p.transport) }

func (p pair) port(n int) string { return lab.PortName(p.platform, n) }

// hasTerms reports whether the device shows Junos terms instead of numbered lines.
func (p pair) hasTerms() bool { return p.platform == drivers.Junos && p.transport != drivers.GNMI }

// speaksIOS reports whether the simulator takes an operator's edits as IOS lines.
func (p pair) speaksIOS() bool {
	return (p.platform == drivers.IOS || p.platform == drivers.IOSXE) && p.transport != drivers.GNMI
}

// router has nothing on its first port, and the operator's ACLs on its second.
func (p pair) router(settings ...string) rollouttest.Router {
	return rollouttest.Router{Transport: p.transport, Settings: settings, DeviceSpec: lab.DeviceSpec{
		Name: "r1", Platform: p.platform, ACLs: p.operatorsACLs(p.port(2)),
	}}
}

// commonQuirks are what real devices of the platform are known or feared to do.
func (p pair) commonQuirks() lab.Quirks {
	quirks := lab.Quirks{EmptyPrefixListMatchesAll: true, UnclosedRoutingEngine: true, LogsCommands: true, TimerWarning: lab.StreamPosition{Prompt: 2, Bytes: 3}}
	if p.platform == drivers.NXOS {
		quirks.MaxSetPaths, quirks.ZeroLengthForMissing = 20, true
	}
	return quirks
}

// operatorsACLs deny Telnet. They leave room for a section only where aclpush
// cannot make it.
func (p pair) operatorsACLs(port string) (acls []lab.ACL) {
	for _, family := range models.Families() {
		stride := uint32(100_000)
		if p.transport == drivers.SSH && family == models.IPv4 {
			stride = 10
		}
		acls = append(acls, lab.ACL{Name: edgeACL(family), Family: family, Interfaces: []string{port}, Rules: []lab.Rule{
			{Sequence: stride, Action: models.Deny, Protocol: "tcp", Port: 23}, {Sequence: 2 * stride, Action: models.Permit},
		}})
	}
	return acls
}

func edgeACL(family models.Family) string {
	return map[models.Family]string{models.IPv4: "EDGE", models.IPv6: "EDGE6"}[family]
}

// attach returns the attachment of a policy to every device.
func (p pair) attach(ownership models.Ownership) string {
	return attachment(ownership, p.port(portOf(ownership)))
}

func portOf(ownership models.Ownership) int {
	return map[models.Ownership]int{models.Dedicated: 1, models.Section: 2}[ownership]
}

func attachment(ownership models.Ownership, port string) string {
	section := map[models.Ownership]string{models.Section: ", section: {ipv4: EDGE, ipv6: EDGE6}"}[ownership]
	return fmt.Sprintf("attach: [{devices: [all], interfaces: [%s]%s}]", port, section)
}

// policy returns an inventory's end, with one policy that blocks bad.txt.
func policy(settings ...string) string { return "policies:\n" + named("ddos", settings...) }

// named returns a policy that blocks bad.txt. Empty settings are left out.
func named(name string, settings ...string) string {
	settings = slices.DeleteFunc(settings, func(setting string) bool { return setting == "" })
	return "  " + name + ": {bad: bad.txt, " + strings.Join(settings, ", ") + "}\n"
}

// start runs one router, with these sources in bad.txt.
func start(t *testing.T, router rollouttest.Router, inventory string, bad ...string) (*rollouttest.Site, *lab.Device) {
	t.Helper()
	site := rollouttest.New(t, inventory, router)
	site.Write("bad.txt", bad...)
	return site, site.Devices()[0]
}

// each runs a subtest for every item, all at once: t.Parallel would run only as
// many as there are cores, and these spend much of their time waiting.
func each[T any](t *testing.T, items []T, test func(*testing.T, T)) {
	var running sync.WaitGroup
	for _, item := range items {
		running.Go(func() { t.Run(fmt.Sprint(item), func(t *testing.T) { test(t, item) }) })
	}
	running.Wait()
}

func ownerships() []models.Ownership { return []models.Ownership{models.Dedicated, models.Section} }

// sources returns count IPv4 and count IPv6 sources that each take a filter.
func sources(first, count int) []string {
	all := rollouttest.Hosts(first, count)
	for n := range count {
		all = append(all, fmt.Sprintf("2a00:%x::1", 16*(first+n+1)))
	}
	return all
}

// victimOf returns the attacked server's address in the family of source.
func victimOf(source netip.Addr) netip.Addr {
	if source.Is4() {
		return netip.MustParseAddr("203.0.113.80")
	}
	return netip.MustParseAddr("2001:db8:80::80")
}

// forwarder is a device, as far as packets can tell.
type forwarder interface {
	Verdict(port string, source, destination netip.Addr) lab.Verdict
}

// denied returns those of the sources that cannot reach the victim.
func denied(device forwarder, port string, sources []string) []string {
	return slices.DeleteFunc(slices.Clone(sources), func(text string) bool {
		source := netip.MustParseAddr(text)
		return device.Verdict(port, source, victimOf(source)) != lab.Deny
	})
}

func wantDenied(t *testing.T, device forwarder, port string, among, want []string) {
	t.Helper()
	if got := denied(device, port, among); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Fatalf("%s denies %v, want %v", port, got, want)
	}
}

// wantSettled checks that there is nothing left to do.
func wantSettled(t *testing.T, site *rollouttest.Site) {
	t.Helper()
	for _, plan := range site.Plan().Devices {
		if plan.Error != "" || plan.HasWork() {
			t.Fatalf("a second plan for %s is not empty: %s %q", plan.Device, plan.Error, plan.Commands)
		}
	}
}

func wantCondition(t *testing.T, site *rollouttest.Site, want rollout.Condition) rollout.DeviceStatus {
	t.Helper()
	status := site.Status()[0]
	if status.Condition != want {
		t.Fatalf("the status is %+v, want %s", status, want)
	}
	return status
}

// leftovers waits for the device to notice that its clients have gone.
func leftovers(t *testing.T, device *lab.Device) lab.Leftovers {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	testenv.Check(t, device.Settle(ctx))
	return device.Leftovers()
}

func wantSame(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Fatalf("%s is\n%s\nwant\n%s", what, got, want)
	}
}

func wantText(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Fatalf("%q does not contain %q", text, part)
	}
}

// contentOf returns a configuration without its numbers and its order. Entries
// that cannot overlap may come back in another order; verdicts show any other.
func contentOf(device interface{ UnnumberedConfig() string }) string {
	lines := strings.FieldsFunc(device.UnnumberedConfig(), func(r rune) bool { return r == '\n' || r == ',' })
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}
