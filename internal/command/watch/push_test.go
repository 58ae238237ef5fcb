package watch

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout"
)

func TestLeastIntervalOutlastsARestart(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	r.healthy(0)
	r.Write("bad.txt", hosts[:4]...)
	r.stop()
	r.healthy(59 * time.Second)
	r.want(lab.Permit, hosts[3])
	r.healthy(time.Second)
	r.want(lab.Deny, hosts[3])
}

func TestCappedChangesCatchUp(t *testing.T) {
	r := newRig(t, "max_changes: 2,", "", router(drivers.IOSXE))
	r.Write("bad.txt", hosts[:6]...)
	for range 5 {
		r.healthy(time.Minute)
	}
	r.want(lab.Deny, hosts[:6]...)
	r.wantRuns(3)
}

func TestRepairsDrift(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE), router(drivers.Junos))
	r.healthy(0)
	for range 2 {
		testenv.Check(t, r.Devices()[1].RemoveSource(netip.MustParsePrefix(hosts[0]+"/32")))
		r.Devices()[0].Reload()
		r.healthy(time.Minute)
		r.want(lab.Deny, hosts[:3]...)
	}
}

func TestLimitsStopAPush(t *testing.T) {
	r := newRig(t, "limits: {address_space: 0.1%},", "", router(drivers.IOSXE))
	r.Write("bad.txt", "20.0.0.0/8")
	r.troubled(0, "iosxe", "address_space")
	r.wantAsBegun()
}

func TestFailedCanaryHoldsTheRestWhileItBacksOff(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE, "canary: true"), router(drivers.NXOS))
	for _, wait := range []time.Duration{0, time.Second} {
		r.Devices()[0].Inject(lab.Fault{Kind: lab.Reject, Match: "deny ip"})
		r.troubled(wait, "iosxe", "")
		r.troubled(59*time.Second, "iosxe", "")
	}
	r.troubled(time.Minute, "iosxe", "")
	r.wantRuns(2)
	r.wantAsBegun()
	r.healthy(time.Second)
	r.want(lab.Deny, hosts[:3]...)
}

func TestOperatorsWithdrawalPausesUntilApply(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	r.healthy(0)
	r.Want(r.Withdraw(), journal.Changed)
	r.troubled(time.Hour, "ddos", "paused by the withdraw")
	r.stop()
	r.troubled(time.Hour, "ddos", "paused")
	r.wantAsBegun()
	r.Want(r.Apply(), journal.Changed)
	r.Write("bad.txt", hosts[:4]...)
	r.healthy(time.Minute)
	r.want(lab.Deny, hosts[:4]...)

	r.Want(r.Rollback(""), journal.Changed)
	r.troubled(time.Hour, "ddos", "paused by the rollback")
	r.want(lab.Permit, hosts[3])
	r.stop()
	r.options.Resume = true
	r.healthy(time.Minute)
	r.want(lab.Deny, hosts[3])
}

func TestPauseEndsWithTheAttack(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	r.healthy(0)
	r.Write("bad.txt", hosts[:4]...)
	r.healthy(time.Minute)
	r.Want(r.Rollback(""), journal.Changed)
	r.Write("bad.txt")
	r.troubled(time.Minute, "ddos", "paused")
	r.healthy(holdTime)
	r.wantAsBegun()
}

func TestWithdrawalDuringARoundIsNotUndone(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	r.healthy(0)
	r.Write("bad.txt", hosts[:4]...)
	fleet := r.Fleet()
	goal, err := fleet.Withdrawal(t.Context(), nil, false)
	testenv.Check(t, err)
	r.watcher.fleet.Progress = func(_, stage string) {
		if stage == "reading" {
			if _, _, err := fleet.PlanAndApply(t.Context(), goal, rollout.Options{}); err != nil {
				t.Error(err)
			}
		}
	}
	r.troubled(time.Minute, "iosxe", "meanwhile")
	r.troubled(time.Hour, "ddos", "paused")
	r.wantAsBegun()
}

func TestDryRunChangesNothing(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(hosts[9] + "\n")) }))
	t.Cleanup(server.Close)
	r := newRig(t, "bad: [bad.txt, "+server.URL+"], max_filters: 100,", "", router(drivers.IOSXE))
	r.options.DryRun = true
	r.healthy(0)
	r.healthy(time.Minute)
	r.wantAsBegun()
	if got := strings.Count(r.log.String(), `msg="would push" device=iosxe added=4`); got != 1 {
		t.Errorf("the push was logged %d times", got)
	}
	if _, err := os.Stat(r.Fleet().Inventory.StateDir); !os.IsNotExist(err) {
		t.Errorf("the state folder was made: %v", err)
	}
}

func TestSecondWatchIsRefused(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	r.healthy(0)
	if _, err := Open(r.Fleet(), r.options); err == nil || !strings.Contains(err.Error(), "another watch") {
		t.Errorf("got %v", err)
	}
}

func TestWebhookHearsOfEachThingOnce(t *testing.T) {
	var mu sync.Mutex
	var heard []notify.Kind
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		var event notify.Event
		if err := json.NewDecoder(request.Body).Decode(&event); err != nil {
			t.Error(err)
		}
		mu.Lock()
		defer mu.Unlock()
		heard = append(heard, event.Kind)
	}))
	t.Cleanup(server.Close)
	r := newRig(t, "", "watch: {webhooks: [{url: {file: hook}}]}", router(drivers.IOSXE))
	r.Write("hook", server.URL)
	r.healthy(0)
	for range 3 {
		testenv.Check(t, os.Remove(filepath.Join(filepath.Dir(r.Path), "bad.txt")))
		r.troubled(time.Minute, "bad.txt", "")
		r.stop()
		r.Write("bad.txt")
		r.healthy(time.Minute)
	}
	r.healthy(recoveryDelay)
	r.healthy(holdTime)
	r.stop()
	mu.Lock()
	defer mu.Unlock()
	if want := []notify.Kind{notify.Pushed, notify.Problem, notify.Recovered, notify.Withdrawn}; !slices.Equal(heard, want) {
		t.Errorf("heard %v, want %v", heard, want)
	}
}

func TestStoppingFinishesThePushUnderWay(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	var err error
	r.watcher, err = Open(r.Fleet(), r.options)
	testenv.Check(t, err)
	r.wantServed("/healthz", http.StatusServiceUnavailable, "starting")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r.Devices()[0].OnStep(func(lab.Event) { cancel() })
	r.watcher.Run(ctx)
	r.want(lab.Deny, hosts[:3]...)
	if status := r.Status()[0]; status.Condition != rollout.InSync {
		t.Errorf("the device is left %+v", status)
	}
}
