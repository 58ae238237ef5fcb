package conformance

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/ssh"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
	"github.com/aclpush/aclpush/models"
)

// paste types lines at the device's command line and logs out. It returns all
// that the terminal showed, as an engineer's session log would hold it.
func paste(t *testing.T, device *lab.Device, lines ...string) string {
	t.Helper()
	client, err := ssh.Dial(t.Context(), device.Target(drivers.SSH))
	testenv.Check(t, err)
	terminal, err := client.Shell(t.Context())
	testenv.Check(t, err)
	defer func() { _ = terminal.Close() }()
	_, err = fmt.Fprintln(terminal, strings.Join(append(lines, "exit"), "\n"))
	testenv.Check(t, err)
	shown, err := io.ReadAll(terminal)
	testenv.Check(t, err)
	return string(shown)
}

func TestPastingAnOfflinePlanGivesThePlannedState(t *testing.T) {
	t.Parallel()
	each(t, []pair{iosSSH, xeSSH, junosSSH}, func(t *testing.T, p pair) {
		show := []string{"terminal length 0", "show running-config", "show ip access-lists", "show ipv6 access-list"}
		enter, leave := "configure terminal", "end"
		if p.hasTerms() {
			show, enter, leave = []string{"set cli screen-length 0", "show configuration | display set"}, "configure", "commit and-quit"
		}
		each(t, ownerships(), func(t *testing.T, ownership models.Ownership) {
			inventory := policy("max_filters: 20", "slack: 0%", p.attach(ownership))
			online, device := start(t, p.router(), inventory)
			offline := rollouttest.New(t, fmt.Sprintf("  r1: {platform: %s, offline: [saved.txt]}\n%s", p.platform, inventory))
			for _, bad := range [][]string{sources(0, 5), sources(2, 5)} {
				online.Write("bad.txt", bad...)
				offline.Write("bad.txt", bad...)
				offline.Write("saved.txt", paste(t, device, show...))
				plan := offline.Plan().Devices[0]
				wantSame(t, "the plan's error", plan.Error, "")
				wantText(t, offline.Want(offline.Apply(), failed).Results[0].Error, "saved output")

				paste(t, device, enter, strings.Join(plan.Commands, "\n"), leave)
				wantDenied(t, device, p.port(portOf(ownership)), sources(0, 10), bad)
				wantSettled(t, online)
			}
		})
	})
}
