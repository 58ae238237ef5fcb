package ios_test

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/ios"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

const (
	uplink  = "GigabitEthernet1/0/1"
	peering = "GigabitEthernet1/0/2"

	// operators is what the device holds before we come.
	operators = `
ip access-list extended EDGE
 remark routing first
 permit tcp host 192.0.2.6 any eq bgp
 deny ip host 198.51.100.99 any
 permit ip any any
ipv6 access-list EDGE6
 permit tcp any any eq bgp
 permit ipv6 any any
interface ` + peering + `
 ip access-group EDGE in
 ipv6 traffic-filter EDGE6 in
`
)

// rig is a simulated device and one way to reach it.
type rig struct {
	testing.TB
	*lab.Device
	lab    *lab.Lab
	target drivers.Target
}

func start(tb testing.TB, transport drivers.Transport, spec lab.DeviceSpec) *rig {
	tb.Helper()
	if spec.Name == "" {
		spec.Name = "edge"
	}
	if spec.Platform == "" {
		spec.Platform = drivers.IOSXE
	}
	spec.Listen = lab.On(drivers.SSH, transport)
	routers, err := lab.Start(tb.Context(), tb.TempDir(), spec)
	testenv.Check(tb, err)
	tb.Cleanup(routers.Close)
	device := routers.Device(spec.Name)
	return &rig{tb, device, routers, device.Target(transport)}
}

// everyWay runs a test on each way in which these devices take edits.
func everyWay(t *testing.T, spec lab.DeviceSpec, test func(*testing.T, *rig)) {
	for name, way := range map[string]struct {
		platform  drivers.Platform
		transport drivers.Transport
		quirks    lab.Quirks
	}{
		"ios":               {drivers.IOS, drivers.SSH, lab.Quirks{Timestamps: true}},
		"iosxe":             {drivers.IOSXE, drivers.SSH, lab.Quirks{}},
		"netconf-running":   {drivers.IOSXE, drivers.NETCONF, lab.Quirks{Datastore: lab.Running}},
		"netconf-candidate": {drivers.IOSXE, drivers.NETCONF, lab.Quirks{Datastore: lab.Candidate}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			spec := spec
			spec.Platform, spec.Quirks = way.platform, way.quirks
			test(t, start(t, way.transport, spec))
		})
	}
}

func wantError(tb testing.TB, err, kind error, text string) {
	tb.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		tb.Errorf("got the error %v, want %v with %q", err, kind, text)
	}
}

func (r *rig) open() drivers.Driver {
	r.Helper()
	driver, err := ios.Open(r.Context(), r.target)
	testenv.Check(r.TB, err)
	r.Cleanup(func() { _ = driver.Close() })
	return driver
}

func (r *rig) read(driver drivers.Driver) *models.State {
	r.Helper()
	state, err := driver.Read(r.Context())
	testenv.Check(r.TB, err)
	return &state
}

func (r *rig) plan(driver drivers.Driver, list models.List, entries []models.Entry) []models.Change {
	r.Helper()
	outcome, err := edit.Plan(r.read(driver), edit.Request{List: list, Desired: models.Contents{Entries: entries, Interfaces: []string{uplink}}})
	testenv.Check(r.TB, err)
	return []models.Change{outcome.Change}
}

// apply plans and pushes, and demands that a second plan be empty.
func (r *rig) apply(driver drivers.Driver, list models.List, entries []models.Entry) {
	r.Helper()
	testenv.Check(r.TB, driver.Push(r.Context(), drivers.Push{ID: "one", Changes: r.plan(driver, list, entries)}))
	if steps := r.plan(driver, list, entries)[0].Steps; len(steps) > 0 {
		r.Fatalf("a second plan has %d steps, the first being %+v", len(steps), steps[0])
	}
}

func (r *rig) wantConfig(want string) {
	r.Helper()
	if got := r.Config(); got != want {
		r.Errorf("the device holds\n%s\nwant\n%s", got, want)
	}
}

func (r *rig) denies(iface, source string) bool {
	return r.Verdict(iface, netip.MustParseAddr(source), netip.Addr{}) == lab.Deny
}

func dedicated(family models.Family) models.List {
	return models.List{Policy: "p", Family: family, Ownership: models.Dedicated, ACL: models.DedicatedName("p", family)}
}

func section(acl string, family models.Family) models.List {
	return models.List{Policy: "p", Family: family, Ownership: models.Section, ACL: acl}
}

func entry(text string) (e models.Entry) {
	if err := e.UnmarshalText([]byte(text)); err != nil {
		panic(err)
	}
	return e
}

func denying(sources ...string) []models.Entry {
	var entries []models.Entry
	for _, source := range sources {
		entries = append(entries, entry("deny "+source))
	}
	slices.SortFunc(entries, models.CompareEntries)
	return entries
}

func hosts(count int) []models.Entry {
	var sources []string
	for addr := netip.MustParseAddr("198.18.0.0"); len(sources) < count; addr = addr.Next() {
		sources = append(sources, addr.String()+"/32")
	}
	return denying(sources...)
}

func pushOf(list models.List, steps ...models.Step) drivers.Push {
	return drivers.Push{ID: "one", Changes: []models.Change{{List: list, Steps: steps}}}
}

func add(number uint32, text string) models.Step {
	return models.Step{Op: models.OpAdd, Sequence: number, Entry: entry(text)}
}

func remove(number uint32, text string) models.Step {
	return models.Step{Op: models.OpRemove, Sequence: number, Entry: entry(text)}
}
