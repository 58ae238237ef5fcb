package watch

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

const holdTime = 30 * time.Minute

var hosts = rollouttest.Hosts(0, 30)

// rig is a lab, a clock and a watcher that a test steps by hand.
type rig struct {
	*rollouttest.Site
	t       *testing.T
	now     time.Time
	options Options
	watcher *Watcher
	log     bytes.Buffer
	began   []string
	// down makes every device refuse its connections.
	down bool
}

func router(platform drivers.Platform, settings ...string) rollouttest.Router {
	return rollouttest.Router{Settings: settings, DeviceSpec: lab.DeviceSpec{
		Name: string(platform), Platform: platform,
		Interfaces: []lab.Interface{{Name: lab.PortName(platform, 1), Addresses: lab.LinkAddresses(1)}},
	}}
}

// newRig has one policy on all routers, with these keys besides; top is more of the inventory.
func newRig(t *testing.T, keys, top string, routers ...rollouttest.Router) *rig {
	t.Helper()
	t.Parallel()
	if !strings.Contains(keys, "bad:") {
		keys += "bad: {location: bad.txt, allow: [empty]}, max_filters: 100,"
	}
	text := top + "\npolicies:\n  ddos: {" + keys + " attach: ["
	for _, r := range routers {
		text += "{devices: [" + r.Name + "], interfaces: [" + r.Interfaces[0].Name + "]},"
	}
	r := &rig{Site: rollouttest.New(t, text+"]}\n", routers...), t: t, now: time.Date(2026, 8, 13, 0, 0, 0, 0, time.UTC)}
	r.Adjust = func(fleet *rollout.Fleet) { fleet.Now = func() time.Time { return r.now } }
	r.options.Log = slog.New(slog.NewTextHandler(&r.log, nil))
	for _, device := range r.Devices() {
		r.began = append(r.began, device.Config())
	}
	r.Write("bad.txt", hosts[:3]...)
	t.Cleanup(func() {
		if r.stop(); t.Failed() {
			t.Log(r.log.String())
		}
	})
	return r
}

func (r *rig) stop() {
	if r.watcher != nil {
		r.watcher.Close()
		r.watcher = nil
	}
}

// round lets time pass, starts the watcher if it is stopped, and has it look once.
func (r *rig) round(after time.Duration) bool {
	r.t.Helper()
	r.now = r.now.Add(after)
	// No real link is idle, and a Nexus shows that it counts only by counting.
	if nexus := r.Device(string(drivers.NXOS)); nexus != nil {
		nexus.SendTraffic(lab.PortName(drivers.NXOS, 1), netip.MustParseAddr("192.0.2.2"), netip.Addr{}, 1)
	}
	if r.watcher == nil {
		var err error
		r.watcher, err = Open(r.breakable(), r.options)
		testenv.Check(r.t, err)
	}
	return r.watcher.Round(r.t.Context())
}

func (r *rig) healthy(after time.Duration) {
	r.t.Helper()
	if !r.round(after) {
		r.t.Fatalf("problems: %v", r.watcher.problems)
	}
}

func (r *rig) troubled(after time.Duration, subject, text string) {
	r.t.Helper()
	ok := r.round(after)
	for about, problem := range r.watcher.problems {
		if !ok && strings.Contains(about, subject) && strings.Contains(problem, text) {
			return
		}
	}
	r.t.Fatalf("problems are %v, want %q of %q", r.watcher.problems, text, subject)
}

func send(device *lab.Device, source string, packets uint64) lab.Verdict {
	return device.SendTraffic(device.Spec().Interfaces[0].Name, netip.MustParseAddr(source), netip.MustParseAddr("203.0.113.80"), packets)
}

func (r *rig) want(verdict lab.Verdict, sources ...string) {
	r.t.Helper()
	for _, device := range r.Devices() {
		for _, source := range sources {
			if got := send(device, source, 0); got != verdict {
				r.t.Fatalf("%s: %s gets %v, want %v", device.Name(), source, got, verdict)
			}
		}
	}
}

func (r *rig) wantAsBegun() {
	r.t.Helper()
	for i, device := range r.Devices() {
		if got := device.Config(); got != r.began[i] {
			r.t.Fatalf("%s has\n%s\nbut began with\n%s", device.Name(), got, r.began[i])
		}
	}
}

func (r *rig) wantRuns(count int) {
	r.t.Helper()
	runs, err := r.Fleet().Journal.Runs()
	if testenv.Check(r.t, err); len(runs) != count {
		r.t.Fatalf("the journal has %d runs, want %d", len(runs), count)
	}
}

func (r *rig) wantServed(path string, status int, text string) {
	r.t.Helper()
	response := httptest.NewRecorder()
	r.watcher.Handler().ServeHTTP(response, httptest.NewRequestWithContext(r.t.Context(), http.MethodGet, path, nil))
	if response.Code != status || !strings.Contains(response.Body.String(), text) {
		r.t.Fatalf("%s gives %d %s, want %d with %q", path, response.Code, response.Body, status, text)
	}
}

func (r *rig) breakable() *rollout.Fleet {
	fleet := r.Fleet()
	open := fleet.Open
	fleet.Open = func(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
		if r.down {
			return nil, errors.New("connection refused")
		}
		return open(ctx, target)
	}
	return fleet
}
