package ios_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/ios"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
)

func TestAwkwardTerminals(t *testing.T) {
	for name, spec := range map[string]lab.DeviceSpec{
		"parentheses and banner": {Name: "edge(1)", Quirks: lab.Quirks{Banner: "#####\nedge#\nAuthorised use only #"}},
		"long host name":         {Name: "a-very-long-name.for.an.edge.example.net"},
		"paging":                 {Quirks: lab.Quirks{RefuseTerminalLength: true, RefuseCommands: []string{"terminal width"}}},
		"enable":                 {Login: lab.Login{Enable: true, Methods: []string{"keyboard-interactive"}}},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, drivers.SSH, spec)
			r.apply(r.open(), dedicated(models.IPv4), hosts(250))
		})
	}
}

func TestEnableSecret(t *testing.T) {
	r := start(t, drivers.SSH, lab.DeviceSpec{Login: lab.Login{Enable: true}})
	var transcript strings.Builder
	r.target.Transcript = &transcript
	driver := r.open()
	r.read(driver)
	testenv.Check(t, driver.Close())
	for _, secret := range []drivers.Secret{r.target.Password, r.target.EnableSecret} {
		if text := transcript.String(); strings.Contains(text, secret.Reveal()) || !strings.Contains(text, "> show running-config") {
			t.Errorf("the transcript is\n%s", text)
		}
	}
	r.target.Transcript = nil
	for secret, want := range map[string]string{"": "asks for an enable secret", "guess": "refused the enable secret", "a\nreload": "control character"} {
		r.target.EnableSecret = drivers.NewSecret(secret)
		_, err := ios.Open(t.Context(), r.target)
		wantError(t, err, nil, want)
	}
}

func TestUnreadableIsNeverEmpty(t *testing.T) {
	for _, command := range []string{"show running-config", "show ip access-lists", "show ipv6 access-list"} {
		r := start(t, drivers.SSH, lab.DeviceSpec{Quirks: lab.Quirks{RefuseCommands: []string{command}}})
		_, err := r.open().Read(t.Context())
		wantError(t, err, nil, command)
	}
	r := start(t, drivers.SSH, lab.DeviceSpec{Quirks: lab.Quirks{RefuseCommands: []string{"show archive", "show users", "show tcp", "show logging"}}})
	if state := r.read(r.open()); len(state.Notes) != 4 || state.Traits.RevertTimer {
		t.Errorf("got %q and %+v, want notes on the archive, our address, the TCAM and the log", state.Notes, state.Traits)
	}
}

func TestStalledDevice(t *testing.T) {
	r := start(t, drivers.SSH, lab.DeviceSpec{})
	driver := r.open()
	r.Inject(lab.Fault{Kind: lab.Stall, Match: "show ip access-lists"})
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := driver.Read(ctx)
	wantError(t, err, context.DeadlineExceeded, "")
}

func TestTheDeviceGetsWhatRenderShows(t *testing.T) {
	r := start(t, drivers.SSH, lab.DeviceSpec{Config: operators})
	driver := r.open()
	changes := slices.Concat(r.plan(driver, dedicated(models.IPv6), denying("2001:db8:bad::/48")), r.plan(driver, section("EDGE", models.IPv4), hosts(30)))
	want, err := driver.Render(changes)
	testenv.Check(t, err)
	r.TakeCommands()
	testenv.Check(t, driver.Push(t.Context(), drivers.Push{ID: "one", Changes: changes}))
	got := slices.DeleteFunc(r.Commands(), func(command string) bool {
		return strings.Contains(command, "show ") || strings.HasPrefix(command, "configure terminal")
	})
	if !slices.Equal(got, want) {
		t.Errorf("sent %q, showed %q", got, want)
	}
}

func TestNothingIsRemovedAfterARejectedAdd(t *testing.T) {
	r := start(t, drivers.SSH, lab.DeviceSpec{Config: operators})
	r.BeforeCommand(func(command string) {
		if command == "ip access-list extended EDGE" {
			_ = r.Configure("ip access-list extended EDGE\n15 permit udp any any")
		}
	})
	err := r.open().Push(t.Context(), pushOf(section("EDGE", models.IPv4), add(15, "deny 198.51.100.96/30"), remove(20, "deny 198.51.100.99/32")))
	wantError(t, err, nil, "Duplicate sequence number")
	if slices.Contains(r.Commands(), "no 20") {
		t.Error("the remove was sent")
	}
}

func TestRenumberingIsCheckedBeforeItIsReliedOn(t *testing.T) {
	r := start(t, drivers.SSH, lab.DeviceSpec{Config: operators})
	r.BeforeCommand(func(command string) {
		if strings.Contains(command, "resequence") {
			_ = r.Configure("ip access-list extended EDGE\n5 permit udp any any")
		}
	})
	err := r.open().Push(t.Context(), pushOf(section("EDGE", models.IPv4),
		models.Step{Op: models.OpResequence, Sequence: 100, Stride: 100}, remove(200, "deny 198.51.100.99/32")))
	wantError(t, err, nil, "after renumbering")
}

func TestRevertTimer(t *testing.T) {
	r := start(t, drivers.SSH, lab.DeviceSpec{Config: operators})
	before, list, ctx := r.Config(), dedicated(models.IPv4), t.Context()
	push := func(driver drivers.Driver, id string, count int) error {
		return driver.Push(ctx, drivers.Push{ID: id, Changes: r.plan(driver, list, hosts(count)), RevertAfter: 90 * time.Second})
	}
	driver := r.open()
	wantError(t, driver.Confirm(ctx, "one"), drivers.ErrNotPending, "")
	testenv.Check(t, driver.Lock(ctx))
	testenv.Check(t, push(driver, "one", 1))
	if pending := r.read(r.open()).Pending; pending == nil || !strings.Contains(pending.Description, "2 min") || r.Leftovers().Locked {
		t.Errorf("got %+v and %+v, want two minutes, and no lock in the timer's way", pending, r.Leftovers())
	}
	r.lab.Advance(time.Minute)
	testenv.Check(t, push(driver, "one", 2))

	pushed := r.Config()
	wantError(t, push(driver, "two", 3), drivers.ErrBusy, "")
	wantError(t, push(r.open(), "two", 3), drivers.ErrBusy, "")
	wantError(t, driver.Confirm(ctx, "two"), drivers.ErrBusy, "")
	wantError(t, driver.(drivers.Saver).Save(ctx), drivers.ErrBusy, "")
	r.wantConfig(pushed)
	r.lab.Advance(time.Minute)
	r.wantConfig(before)
	wantError(t, driver.Confirm(ctx, "one"), drivers.ErrNotPending, "")

	testenv.Check(t, push(driver, "three", 1))
	testenv.Check(t, r.open().Revert(ctx, "three"))
	r.wantConfig(before)

	testenv.Check(t, push(driver, "four", 2))
	testenv.Check(t, driver.Close())
	testenv.Check(t, r.open().Confirm(ctx, "four"))
	r.lab.Advance(time.Hour)
	if !r.denies(uplink, "198.18.0.1") {
		t.Error("a confirmed push was reverted")
	}
}

func TestNoEditIsSentAsTheTimerRunsOut(t *testing.T) {
	r := start(t, drivers.SSH, lab.DeviceSpec{})
	driver := r.open()
	push := func(count int) error {
		return driver.Push(t.Context(), drivers.Push{ID: "one", Changes: r.plan(driver, dedicated(models.IPv4), hosts(count)), RevertAfter: time.Hour})
	}
	testenv.Check(t, push(1))
	pushed := r.Config()
	ios.PretendTimerEnds(driver)
	wantError(t, push(2), nil, "revert_after")
	r.wantConfig(pushed)
}

func TestAnotherUsersTimerIsLeftAlone(t *testing.T) {
	r := start(t, drivers.SSH, lab.DeviceSpec{})
	driver := r.open()
	testenv.Check(t, driver.Push(t.Context(), drivers.Push{ID: "one", Changes: r.plan(driver, dedicated(models.IPv4), hosts(1)), RevertAfter: time.Hour}))
	stranger := r.open()
	ios.PretendUser(stranger, "someone-else")
	wantError(t, stranger.Confirm(t.Context(), "one"), drivers.ErrBusy, lab.User)
	wantError(t, stranger.Revert(t.Context(), "one"), drivers.ErrBusy, lab.User)
	if !r.Leftovers().PendingCommit {
		t.Error("the timer is gone")
	}
}

func TestNoEditWithoutTheTimerThatWasAskedFor(t *testing.T) {
	for want, quirks := range map[string]lab.Quirks{"needs an archive": {NoArchive: true}, "was not armed": {RefuseCommands: []string{"revert timer"}}} {
		r := start(t, drivers.SSH, lab.DeviceSpec{Quirks: quirks})
		before, driver := r.Config(), r.open()
		if r.read(driver).Traits.RevertTimer == quirks.NoArchive {
			t.Errorf("%+v: the traits are wrong about the timer", quirks)
		}
		push := drivers.Push{ID: "one", Changes: r.plan(driver, dedicated(models.IPv4), hosts(1)), RevertAfter: time.Minute}
		wantError(t, driver.Push(t.Context(), push), nil, want)
		push.RevertAfter = 121 * time.Minute
		wantError(t, driver.Push(t.Context(), push), errors.ErrUnsupported, "120 minutes")
		r.wantConfig(before)
	}
}

func TestTheTimerUndoesALockOut(t *testing.T) {
	r := start(t, drivers.SSH, lab.DeviceSpec{Management: lab.Management{From: netip.MustParseAddr("198.18.0.0"), Interface: uplink}})
	before, driver := r.Config(), r.open()
	changes := r.plan(driver, dedicated(models.IPv4), hosts(1))
	ctx, cancel := context.WithCancel(t.Context())
	r.OnStep(func(event lab.Event) {
		if strings.HasPrefix(event.Command, "ip access-group") {
			cancel()
		}
	})
	wantError(t, driver.Push(ctx, drivers.Push{ID: "one", Changes: changes, RevertAfter: time.Minute}), context.Canceled, "")
	r.lab.Advance(time.Minute)
	r.wantConfig(before)
	r.read(r.open())
}

func TestEveryHardwareReportsItsUseAndOverflow(t *testing.T) {
	for _, layout := range []tcam.Layout{tcam.Catalyst9000, tcam.Catalyst9000Chassis, tcam.Catalyst3850, tcam.Catalyst4500, tcam.Catalyst6500} {
		hardware := lab.TCAM{Layout: layout, Pools: []lab.Pool{{Name: "asic0", Entries: 64, OtherEntries: 9}}}
		if layout == tcam.Catalyst4500 || layout == tcam.Catalyst6500 {
			hardware.PatternsPerMask, hardware.Pools[0].Masks, hardware.Overflow = 8, 8, tcam.CPU
		}
		r := start(t, drivers.SSH, lab.DeviceSpec{TCAM: hardware})
		driver := r.open()
		r.apply(driver, dedicated(models.IPv4), hosts(10))
		state, want := r.read(driver), r.Pools()[0]
		if len(state.Pools) == 0 || len(state.HardwareFaults)+len(state.Notes) > 0 {
			t.Fatalf("%s: got %+v, %q, %q", layout, state.Pools, state.HardwareFaults, state.Notes)
		}
		if got := state.Pools[len(state.Pools)-1]; fmt.Sprint(got.Used, got.Total, got.UsedMasks, got.TotalMasks) != fmt.Sprint(want.Used, want.Entries, want.UsedMasks, want.Masks) {
			t.Errorf("%s: got %+v, want %+v", layout, got, want)
		}
		r.apply(driver, dedicated(models.IPv4), hosts(100))
		if len(r.read(driver).HardwareFaults) == 0 {
			t.Errorf("%s: the overflow went unnoticed", layout)
		}
	}
}
