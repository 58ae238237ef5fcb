package rollout

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/support/printable"
)

// hardwareReads allows for usage counters that lag behind the chip.
const hardwareReads = 4

// verify checks a push over a new connection, which also proves that the device
// can still be managed: the old one may survive an ACL that would stop a login.
func (t *transaction) verify(ctx context.Context) error {
	conn, err := t.Connect(ctx, t.device)
	if err != nil {
		return fmt.Errorf("after the push, a new connection failed: %w", err)
	}
	defer hangUp(conn)
	for read := 1; ; read++ {
		after, err := conn.Read(ctx)
		if err != nil {
			return fmt.Errorf("after the push, reading it back failed: %w", err)
		}
		if err := planning.CheckReadBack(t.before, &after, t.plan.Changes); err != nil {
			return fmt.Errorf("after the push, %w", err)
		}
		if t.options.SkipHardwareCheck {
			break
		}
		// A reported fault may mean that traffic is being dropped: there is no time to wait.
		if err := planning.CheckFaults(t.before.HardwareFaults, &after); err != nil {
			if slices.ContainsFunc(t.plan.Changes, planning.CanDenyMore) {
				return err
			}
			// A full TCAM complains of removals too, and undoing them would only refill it.
			t.notes = append(t.notes, fmt.Sprintf("the push only removes, so it stands, but check the device: %v", err))
		}
		if err = planning.CheckUsage(t.before, &after, t.plan.Pools); err == nil {
			break
		}
		if read == hardwareReads {
			return fmt.Errorf("%w; --skip hardware leaves this check out", err)
		}
		t.pause(ctx)
	}
	return t.checkHealth(ctx)
}

// checkHealth runs the operator's command, which must exit with 0.
func (t *transaction) checkHealth(ctx context.Context) error {
	settings := t.Inventory.Rollout
	if len(settings.HealthCommand) == 0 || t.options.SkipHealthCheck {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, settings.HealthTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, settings.HealthCommand[0], settings.HealthCommand[1:]...)
	cmd.Env = append(os.Environ(), "ACLPUSH_DEVICE="+t.device.Name, "ACLPUSH_ADDRESS="+t.device.Address, "ACLPUSH_RUN="+t.entry.ID)
	cmd.WaitDelay = time.Second
	detach(cmd)
	output, err := cmd.CombinedOutput()
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		err = fmt.Errorf("no result within %s", settings.HealthTimeout)
	}
	// The command inherits our environment, and its output goes into the journal.
	text := t.Inventory.Redact(strings.TrimSpace(string(output)))
	return fmt.Errorf("the health command failed: %w: %s", err, printable.Excerpt(text, 300))
}
