package watch

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
)

func TestDailySeriesEndsAsItBegan(t *testing.T) {
	days, err := filepath.Glob(filepath.Join(testenv.Shared(t, "data/series"), "*.gz"))
	if err != nil || len(days) < 8 {
		t.Fatalf("the series has %d days: %v", len(days), err)
	}
	r := newRig(t, "bad: {location: bad.txt, allow: [empty]}, max_filters: 150,", "",
		router(drivers.IOSXE, "canary: true"), router(drivers.Junos), router(drivers.NXOS))
	for day, path := range days {
		data, err := os.ReadFile(path)
		testenv.Check(t, err)
		switch day {
		case 3:
			r.stop()
		case 6:
			before := r.Devices()[0].Config()
			r.Write("bad.txt", string(data[:len(data)/2]))
			r.troubled(time.Hour, "bad.txt", "")
			r.troubled(12*time.Hour, "bad.txt", "")
			if r.Devices()[0].Config() != before {
				t.Fatal("a broken list changed the device")
			}
		}
		testenv.Check(t, os.WriteFile(filepath.Join(filepath.Dir(r.Path), "bad.txt"), data, 0o600))
		r.healthy(24 * time.Hour)
		for _, device := range []string{"iosxe", "junos", "nxos"} {
			if day > 0 {
				r.wantServed("/metrics", http.StatusOK, fmt.Sprintf(`entries{device=%q,policy="ddos"} 150`, device))
			}
		}
	}
	events, err := r.Fleet().Journal.History([]string{"iosxe"}, 0)
	if testenv.Check(t, err); len(events) < 2 {
		t.Fatalf("the series took %d pushes", len(events))
	}
	for _, event := range events[:len(events)-1] {
		if outcome := event.Devices[0]; outcome.Status != journal.Changed || outcome.Added > 50 || !strings.HasPrefix(event.Reason, "watch: ") || event.Feeds[0].SHA256 == "" {
			t.Errorf("want a small change with its reason and list, got %+v", event)
		}
	}
	r.Write("bad.txt")
	r.healthy(time.Minute)
	r.healthy(holdTime - time.Second)
	if r.Devices()[0].Config() == r.began[0] {
		t.Fatal("withdrawn before the hold time")
	}
	r.healthy(time.Minute)
	r.wantAsBegun()
}

func TestRisingCounterKeepsItsSource(t *testing.T) {
	for _, platform := range []drivers.Platform{drivers.IOSXE, drivers.Junos, drivers.NXOS} {
		t.Run(string(platform), func(t *testing.T) {
			r := newRig(t, "", "", router(platform))
			r.healthy(0)
			r.Write("bad.txt")
			for range 3 {
				send(r.Devices()[0], hosts[1], 1000)
				r.healthy(20 * time.Minute)
				r.want(lab.Deny, hosts[1])
				r.stop()
			}
			if platform == drivers.Junos {
				r.want(lab.Deny, hosts[0], hosts[2]) // one counter speaks for all
			} else {
				r.want(lab.Permit, hosts[0], hosts[2])
			}
			r.healthy(holdTime - time.Minute)
			r.want(lab.Deny, hosts[1])
			r.stop()
			r.healthy(time.Minute)
			r.wantAsBegun()
		})
	}
}

func TestBackgroundNoiseIsQuiet(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	r.options.QuietRate = 1
	r.healthy(0)
	r.Write("bad.txt")
	r.healthy(time.Minute)
	send(r.Devices()[0], hosts[0], 1800)
	send(r.Devices()[0], hosts[1], 1801)
	r.healthy(holdTime)
	r.want(lab.Permit, hosts[0])
	r.want(lab.Deny, hosts[1])
}

func TestExpiredSourceGoesThoughItCostsNothing(t *testing.T) {
	r := newRig(t, "unlisted_weight: 0, good: good.txt,", "", router(drivers.IOSXE))
	r.Write("good.txt", "30.0.0.1", "90.0.0.1")
	r.Write("bad.txt", hosts[0], "91.0.0.1")
	r.options.Push.Reviewed = true
	r.healthy(0)
	r.Write("bad.txt", hosts[0])
	r.healthy(time.Minute)
	r.healthy(holdTime)
	r.want(lab.Deny, hosts[0])
	r.want(lab.Permit, "91.0.0.1")
}

func TestFlappingListDoesNotFlapTheRouter(t *testing.T) {
	r := newRig(t, "bad: bad.txt, max_filters: 1, slack: 0%,", "", router(drivers.IOSXE))
	lists := [][]string{{"20.0.0.1 1000", "90.0.0.1 900"}, {"20.0.0.1 10", "90.0.0.1 1100"}, {"90.0.0.1 800"}}
	for i := range 9 {
		r.Write("bad.txt", lists[i%3]...)
		r.healthy(10 * time.Minute)
	}
	r.wantRuns(1)
	r.wantServed("/metrics", http.StatusOK, "solves_total 1\n")
	// A weight that stays low is believed in the end.
	r.Write("bad.txt", lists[1]...)
	r.healthy(time.Minute)
	r.healthy(holdTime)
	r.want(lab.Deny, "90.0.0.1")
}

func TestUnreadableDeviceIsNeverQuiet(t *testing.T) {
	r := newRig(t, "", "", router(drivers.NXOS))
	r.healthy(0)
	r.Write("bad.txt")
	r.healthy(time.Minute)
	r.down = true
	r.troubled(time.Hour, "nxos", "cannot be read")
	r.wantServed("/healthz", http.StatusServiceUnavailable, "refused")
	r.down = false
	r.troubled(time.Second, "nxos", "cannot be read") // it is backing off
	r.healthy(time.Hour)
	r.wantServed("/healthz", http.StatusOK, `"ok"`)
	r.want(lab.Deny, hosts[:3]...)
	r.healthy(holdTime)
	r.wantAsBegun()
	r.now = r.now.Add(time.Hour)
	r.wantServed("/healthz", http.StatusServiceUnavailable, "stalled")
}

func TestStaleCopyExpiresNothingWhileOtherListsAdd(t *testing.T) {
	var failing atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if failing.Load() {
			w.Header().Set("Retry-After", "0")
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = fmt.Fprintln(w, hosts[9])
	}))
	t.Cleanup(server.Close)
	r := newRig(t, "bad: [bad.txt, "+server.URL+"], max_filters: 100,", "", router(drivers.IOSXE))
	r.healthy(0)
	failing.Store(true)
	r.Write("bad.txt", hosts[5])
	r.troubled(time.Hour, "list", "last good copy")
	r.troubled(48*time.Hour, "list", "max_age")
	r.want(lab.Deny, hosts[0], hosts[5], hosts[9])
}

func TestBrokenProtectListStopsNewDenials(t *testing.T) {
	r := newRig(t, "protect: protect.txt,", "", router(drivers.IOSXE))
	r.Write("protect.txt", hosts[0])
	r.healthy(0)
	r.Write("protect.txt", "20.0.0.999")
	r.Write("bad.txt", hosts[:5]...)
	r.troubled(time.Hour, "protect.txt", "line 1")
	r.want(lab.Permit, hosts[0], hosts[3])
	r.Write("protect.txt", hosts[:2]...)
	r.healthy(time.Minute)
	r.want(lab.Permit, hosts[:2]...)
	r.want(lab.Deny, hosts[2:5]...)
}

func TestAdoptsWhatApplyInstalled(t *testing.T) {
	for name, listed := range map[string][]string{"empty list": nil, "other sources": hosts[5:7]} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "", "", router(drivers.IOSXE), router(drivers.NXOS))
			r.Want(r.Apply(), journal.Changed, journal.Changed)
			r.Write("bad.txt", listed...)
			r.healthy(time.Hour)
			r.want(lab.Deny, slices.Concat(hosts[:3], listed)...)
			r.healthy(holdTime)
			r.want(lab.Permit, hosts[:3]...)
			r.want(lab.Deny, listed...)
		})
	}
}

func TestDistributedPolicyIsHeldAndWithdrawn(t *testing.T) {
	r := newRig(t, "mode: dist-flooding, topology: network.yaml, # no bad: list\n    ", "", router(drivers.IOSXE))
	r.options.Allow, r.options.Push.Reviewed = feed.AllowEmpty, true
	r.Write("network.yaml", "routers:", "  - {name: iosxe, max_filters: 10, capacity: 50, bad: [bad.txt]}")
	r.Write("bad.txt", hosts[0]+" 100")
	r.healthy(0)
	r.Write("bad.txt")
	r.healthy(time.Minute)
	r.want(lab.Deny, hosts[0])
	r.healthy(holdTime)
	r.wantAsBegun()
}
