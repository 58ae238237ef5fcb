package conformance

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/connect"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

func timedSetups() []setup {
	return slices.DeleteFunc(setups(), func(s setup) bool { return !s.timer })
}

func (s setup) start(t *testing.T, bad ...string) (*rollouttest.Site, *lab.Device) {
	t.Helper()
	router := s.router()
	router.Quirks = s.quirks
	return start(t, router, policy("max_filters: 10", s.attach(models.Dedicated)), bad...)
}

// colleague logs in as someone else would.
func colleague(t *testing.T, device *lab.Device, transport drivers.Transport) drivers.Driver {
	t.Helper()
	driver, err := connect.Open(t.Context(), device.Target(transport))
	testenv.Check(t, err)
	t.Cleanup(func() { _ = driver.Close() })
	return driver
}

// leavePending has a colleague push the plan and go away without confirming it.
func leavePending(t *testing.T, device *lab.Device, plan planning.DevicePlan) {
	t.Helper()
	driver := colleague(t, device, plan.Transport)
	_, err := driver.Read(t.Context())
	testenv.Check(t, err)
	testenv.Check(t, driver.Push(t.Context(), drivers.Push{ID: "theirs", Changes: plan.Changes, RevertAfter: 10 * time.Minute}))
	testenv.Check(t, driver.Close())
}

// What the colleague has pushed is just what we want, so that the device looks
// in sync until their timer runs out.
func TestAnothersPendingCommitIsNeitherConfirmedNorTakenForOurs(t *testing.T) {
	t.Parallel()
	each(t, timedSetups(), func(t *testing.T, s setup) {
		site, device := s.start(t, sources(0, 2)...)
		pristine := device.Config()
		leavePending(t, device, site.Plan().Devices[0])

		plan := site.Plan().Devices[0]
		wantText(t, fmt.Sprint(plan.Error, plan.Warnings), "for confirmation")
		if status := site.Status()[0]; status.Condition == rollout.InSync {
			t.Errorf("the status is %+v", status)
		}
		// Over gNMI only a Set could tell, and a run that changes nothing sends none.
		site.Want(site.Apply(), map[bool]journal.Status{true: unchanged, false: failed}[s.transport == drivers.GNMI])
		site.Write("bad.txt", sources(1, 2)...)
		site.Want(site.Apply(), failed)
		site.Want(site.Withdraw(), failed)

		site.Advance(11 * time.Minute)
		wantSame(t, "the configuration after their timer", device.Config(), pristine)
		succeed(t, site.Apply())
	})
}

func TestAnothersLockStopsAPushButNotAPlan(t *testing.T) {
	t.Parallel()
	each(t, []pair{xeSSH, xeNETCONF, junosNETCONF, junosSSH, plainNETCONF}, func(t *testing.T, p pair) {
		site, device := setup{pair: p}.start(t, sources(0, 2)...)
		pristine, holder := device.Config(), colleague(t, device, p.transport)
		testenv.Check(t, holder.Lock(t.Context()))
		if plan := site.Plan().Devices[0]; plan.Error != "" || plan.Added != 4 {
			t.Fatalf("the plan adds %d: %s", plan.Added, plan.Error)
		}
		wantText(t, site.Want(site.Apply(), failed).Results[0].Error, "busy")
		wantSame(t, "the configuration", device.Config(), pristine)
		if !device.Leftovers().Locked {
			t.Fatal("their lock is gone")
		}
		testenv.Check(t, holder.Close())
		leftovers(t, device)
		succeed(t, site.Apply())
	})
}

// The device sees us come from an address that it does not report, as behind a
// second address translation, and the list has that address.
func TestADeviceThatIsCutOffComesBackByItself(t *testing.T) {
	t.Parallel()
	each(t, timedSetups(), func(t *testing.T, s setup) {
		router, bad := s.router(), sources(0, 2)
		router.Quirks, router.Management = s.quirks, lab.Management{From: netip.MustParseAddr("20.0.0.1"), Interface: s.port(1)}
		site, device := start(t, router, policy("max_filters: 10", s.attach(models.Dedicated)), bad...)
		pristine, blind := device.Config(), &saboteur{hideClients: true, unreachable: device.CutOff}
		site.Adjust = func(fleet *rollout.Fleet) { fleet.Open = blind.open }
		device.OnStep(func(lab.Event) {
			if device.CutOff() {
				blind.timeOut()
			}
		})
		wantText(t, site.Want(site.Apply(), unknown).Results[0].Error, "undoes the push by itself")
		if !device.CutOff() {
			t.Fatal("the list did not cut management off")
		}
		wantCondition(t, site, rollout.Unreadable)

		site.Advance(6 * time.Minute)
		wantSame(t, "the configuration after the timer", device.Config(), pristine)
		wantText(t, fmt.Sprint(wantCondition(t, site, rollout.InSync).Notes), "the device undid it")
		if left := leftovers(t, device); left != (lab.Leftovers{}) {
			t.Fatalf("left behind: %+v", left)
		}
		site.Write("bad.txt", bad[1:]...)
		succeed(t, site.Apply())
	})
}
