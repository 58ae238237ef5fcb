package junos

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
)

const (
	// filtered has the operator's filter EDGE, and bare has none.
	filtered = "xe-0/0/0.0"
	bare     = "xe-0/0/1.0"
)

// rig is a simulated router, reached over one transport.
type rig struct {
	testing.TB
	lab    *lab.Lab
	device *lab.Device
	target drivers.Target
	// original is the configuration at the start.
	original string
}

func transports() []drivers.Transport { return []drivers.Transport{drivers.NETCONF, drivers.SSH} }

func onBoth(t *testing.T, spec lab.DeviceSpec, test func(r *rig)) {
	for _, transport := range transports() {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			test(newRig(t, spec, transport))
		})
	}
}

func newRig(tb testing.TB, spec lab.DeviceSpec, transport drivers.Transport) *rig {
	tb.Helper()
	spec.Name, spec.Platform, spec.Listen = "edge", drivers.Junos, lab.On(transports()...)
	spec.Config = spell(`set FILTER term friend from source-address 198.51.100.99/32
set FILTER term friend then accept
set FILTER term rest then accept
set interfaces xe-0/0/0 unit 0 family inet filter input EDGE
` + spec.Config)
	l, err := lab.Start(tb.Context(), tb.TempDir(), spec)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(l.Close)
	device := l.Device("edge")
	return &rig{tb, l, device, device.Target(transport), device.Config()}
}

func (r *rig) open() drivers.Driver {
	r.Helper()
	d, err := Open(r.Context(), r.target)
	r.want("open", err, nil)
	r.Cleanup(func() { _ = d.Close() })
	return d
}

// person returns a NETCONF session for someone else's work.
func (r *rig) person() session {
	r.Helper()
	d, err := Open(r.Context(), r.device.Target(drivers.NETCONF))
	r.want("open", err, nil)
	r.Cleanup(func() { _ = d.Close() })
	return d.(*driver).session
}

func (r *rig) want(what string, err, target error) {
	r.Helper()
	if !errors.Is(err, target) {
		r.Fatalf("%s: got %v, want %v", what, err, target)
	}
}

func (r *rig) read() models.State {
	r.Helper()
	d := r.open()
	state, err := d.Read(r.Context())
	r.want("read", errors.Join(err, d.Close()), nil)
	return state
}

// push commits the changes for good, over a connection of its own.
func (r *rig) push(changes ...models.Change) {
	r.Helper()
	d := r.open()
	r.want("push", errors.Join(d.Push(r.Context(), drivers.Push{ID: "p1", Changes: changes}), d.Close()), nil)
}

func (r *rig) denies(unit, source, destination string) bool {
	to, _ := netip.ParseAddr(destination) // None is the interface's own address.
	return r.device.Verdict(unit, netip.MustParseAddr(source), to) == lab.Deny
}

// tidy waits for our sessions to end, and checks what they leave.
func (r *rig) tidy(config string) {
	r.Helper()
	r.want("settle", r.device.Settle(r.Context()), nil)
	equal(r, "leftovers", r.device.Leftovers(), lab.Leftovers{})
	equal(r, "configuration", r.device.Config(), config)
}

// hosts returns entries for n scattered addresses.
func hosts(n int) []models.Entry {
	filters := make([]models.Filter, n)
	for i := range filters {
		filters[i] = models.Filter{Action: models.Deny, Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18, byte(i >> 7), byte(i << 1)}), 32)}
	}
	return models.Entries(filters, nil)
}

func bigSection(n int) models.Change {
	change := creation(section, "rest", "")
	change.After.Entries = hosts(n)
	return change
}
