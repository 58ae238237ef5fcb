package ios_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/ios"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/models"
)

func TestTheHelloDecides(t *testing.T) {
	for datastore, hasTimer := range map[chassis.Datastore]bool{lab.Running: false, lab.Both: false, lab.CandidateUnconfirmed: false, lab.Candidate: true} {
		r := start(t, drivers.NETCONF, lab.DeviceSpec{Quirks: lab.Quirks{Datastore: datastore}})
		before, driver := r.Config(), r.open()
		if traits := r.read(driver).Traits; traits.RevertTimer != hasTimer || traits.Atomic || traits.ResequenceIPv4 || traits.RenumbersInPush {
			t.Errorf("%s: got %+v", datastore, traits)
		}
		if !hasTimer {
			err := driver.Push(t.Context(), drivers.Push{ID: "one", Changes: r.plan(driver, dedicated(models.IPv4), hosts(1)), RevertAfter: time.Minute})
			wantError(t, err, errors.ErrUnsupported, "confirmed commit")
			r.wantConfig(before)
		}
		r.apply(driver, dedicated(models.IPv4), hosts(600))
	}
}

func TestOneConfirmedCommitCoversAllRuns(t *testing.T) {
	r := start(t, drivers.NETCONF, lab.DeviceSpec{Quirks: lab.Quirks{Datastore: lab.Candidate}})
	before, ctx := r.Config(), t.Context()
	push := func(id string) drivers.Driver {
		driver := r.open()
		testenv.Check(t, driver.Push(ctx, drivers.Push{ID: id, Changes: r.plan(driver, dedicated(models.IPv4), hosts(2)), RevertAfter: 5 * time.Minute}))
		return driver
	}
	testenv.Check(t, push("one").Close())
	r.lab.Advance(6 * time.Minute)
	r.wantConfig(before)

	driver := push("two")
	wantError(t, driver.(drivers.Saver).Save(ctx), drivers.ErrBusy, "")
	testenv.Check(t, driver.Revert(ctx, "two"))
	testenv.Check(t, driver.Close())
	r.wantConfig(before)

	testenv.Check(t, push("three").Close())
	testenv.Check(t, r.open().Confirm(ctx, "three"))
	r.lab.Advance(time.Hour)
	if !r.denies(uplink, "198.18.0.1") {
		t.Error("a confirmed push was reverted")
	}
}

func TestSynchronisationIsWaitedOut(t *testing.T) {
	r := start(t, drivers.NETCONF, lab.DeviceSpec{Quirks: lab.Quirks{SyncLocks: 2}})
	r.apply(r.open(), dedicated(models.IPv4), hosts(1))
}

func TestNoRoomBetweenNumbersOverNETCONF(t *testing.T) {
	r := start(t, drivers.NETCONF, lab.DeviceSpec{})
	driver, list := r.open(), dedicated(models.IPv4)
	testenv.Check(t, driver.Push(t.Context(), pushOf(list, models.Step{Op: models.OpCreate}, add(99, "permit 0.0.0.0/0"),
		add(10, "deny 198.18.0.1/32"), add(11, "deny 198.19.0.0/16"), models.Step{Op: models.OpBind, Interface: uplink})))
	r.apply(driver, list, denying("198.18.0.1/32", "203.0.113.0/24", "198.19.0.0/16"))
	if config := r.Config(); !strings.Contains(config, " 10 deny") || !strings.Contains(config, " 11 deny") {
		t.Errorf("kept entries have moved:\n%s", config)
	}
	_, err := driver.Render(pushOf(list, models.Step{Op: models.OpResequence, Sequence: 10, Stride: 10}).Changes)
	wantError(t, err, errors.ErrUnsupported, "use the ssh transport")
}

func TestTheDeviceGetsTheEditsThatRenderShows(t *testing.T) {
	r := start(t, drivers.NETCONF, lab.DeviceSpec{})
	driver := r.open()
	changes := r.plan(driver, dedicated(models.IPv6), denying("2001:db8:bad::/48"))
	want, err := driver.Render(changes)
	testenv.Check(t, err)
	testenv.Check(t, driver.Push(t.Context(), drivers.Push{ID: "one", Changes: changes}))
	if got := slices.DeleteFunc(r.Commands(), func(rpc string) bool { return !strings.Contains(rpc, "edit-config") }); !slices.Equal(got, want) {
		t.Errorf("sent %q, showed %q", got, want)
	}
}

func TestADeviceWithoutTheModelIsRefused(t *testing.T) {
	r := start(t, drivers.NETCONF, lab.DeviceSpec{Platform: drivers.Junos})
	_, err := ios.Open(t.Context(), r.target)
	wantError(t, err, nil, "YANG")
}
