package ios_test

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/ios"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
)

func noted(state *models.State, text string) bool {
	return slices.ContainsFunc(state.Notes, func(note string) bool { return strings.Contains(note, text) })
}

func TestTheTimersWarningMayComeAnywhere(t *testing.T) {
	t.Parallel()
	for _, prompt := range []int{1, 2, 4, 7} {
		for _, bytes := range []int{0, 5, 37, 60} {
			r := start(t, drivers.SSH, lab.DeviceSpec{Quirks: lab.Quirks{TimerWarning: lab.StreamPosition{Prompt: prompt, Bytes: bytes}}})
			var transcript strings.Builder
			r.target.Timeout, r.target.Transcript = 10*time.Second, &transcript
			driver := r.open()
			push := drivers.Push{ID: "one", Changes: r.plan(driver, dedicated(models.IPv4), hosts(5)), RevertAfter: time.Minute}
			err := errors.Join(driver.Push(t.Context(), push), driver.Confirm(t.Context(), "one"), driver.Close())
			if warned := strings.Contains(transcript.String(), "Rollback will begin"); err != nil || !warned || !r.denies(uplink, "198.18.0.4") {
				t.Fatalf("%d bytes after prompt %d (warned: %t): %v", bytes, prompt, warned, err)
			}
		}
	}
}

func TestALevelBelowFifteenIsRaised(t *testing.T) {
	for _, level := range []int{2, 14} {
		r := start(t, drivers.SSH, lab.DeviceSpec{Login: lab.Login{Privilege: level}})
		r.apply(r.open(), dedicated(models.IPv4), hosts(1))
		for secret, want := range map[string]string{"": "asks for an enable secret", "wrong": "enable secret"} {
			r.target.EnableSecret = drivers.NewSecret(secret)
			_, err := ios.Open(t.Context(), r.target)
			wantError(t, err, nil, want)
		}
	}
}

func TestARemoteArchiveIsNoTimer(t *testing.T) {
	for path, local := range map[string]bool{"flash:archive": true, "bootflash:/ftp/a": true, "tftp://192.0.2.9/edge": false, "scp://noc:hush@192.0.2.9/edge": false} {
		r := start(t, drivers.SSH, lab.DeviceSpec{Config: "archive\n path " + path + "\n"})
		driver := r.open()
		if state := r.read(driver); state.Traits.RevertTimer != local || noted(state, "archive") == local || noted(state, "hush") {
			t.Errorf("%s: timer %t, notes %q", path, state.Traits.RevertTimer, state.Notes)
		}
		err := driver.Push(t.Context(), drivers.Push{ID: "one", Changes: r.plan(driver, dedicated(models.IPv4), hosts(1)), RevertAfter: time.Hour})
		if (err == nil) != local || r.denies(uplink, "198.18.0.0") != local {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestALogWithoutABufferProvesNothing(t *testing.T) {
	for config, missing := range map[string]bool{"": false, "logging buffered 65536 warnings\n": false, "no logging buffered\n": true} {
		r := start(t, drivers.SSH, lab.DeviceSpec{Config: config})
		if state := r.read(r.open()); noted(state, "log buffer") != missing {
			t.Errorf("%q: got the notes %q", config, state.Notes)
		}
	}
}

func TestOnlyThoseWhoLoggedInAreClients(t *testing.T) {
	us, colleague, stranger := netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("198.51.100.2"), netip.MustParseAddr("203.0.113.66")
	spec := lab.DeviceSpec{
		Management:  lab.Management{Interface: uplink, From: us},
		Connections: []lab.Connection{{From: stranger}, {From: colleague, LoggedIn: true}},
	}
	everyWay(t, spec, func(t *testing.T, r *rig) {
		clients := r.read(r.open()).Clients
		if !slices.Contains(clients, us) || slices.Contains(clients, stranger) || r.target.Transport == drivers.SSH && !slices.Contains(clients, colleague) {
			t.Errorf("got %v", clients)
		}
	})
}
