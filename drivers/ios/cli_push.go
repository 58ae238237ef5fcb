package ios

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/models"
)

const maxRevertMinutes = 120

// Lock enters configuration mode, which is what the lock lasts for.
func (d *cliDriver) Lock(ctx context.Context) error {
	if d.configuring() || d.pushID != "" {
		return nil
	}
	return d.configure(ctx, configuration().Enter+" lock")
}

// configure enters configuration mode. A device without a lock is entered plainly.
func (d *cliDriver) configure(ctx context.Context, command string) error {
	output, err := d.shell.Run(ctx, command)
	switch refusal := refusalIn(output); {
	case err != nil || d.configuring():
		return err
	case strings.Contains(refusal, "Invalid input") && strings.HasSuffix(command, " lock"):
		return d.configure(ctx, configuration().Enter)
	case refusal != "" || !strings.Contains(strings.ToLower(output), "lock"):
		return fmt.Errorf("the device refused %q: %s", command, d.quote(output))
	}
	holder := "someone"
	if lock, err := d.shell.Run(ctx, showLock); err == nil && readStatus(lock).lockOwner != "" {
		holder = d.quote(readStatus(lock).lockOwner)
	}
	return fmt.Errorf("%w: %s holds the configuration lock: %s", drivers.ErrBusy, holder, d.quote(output))
}

// leave returns to privileged mode, and so gives up the lock.
func (d *cliDriver) leave(ctx context.Context) error {
	d.locked = nil
	if !d.configuring() {
		return nil
	}
	output, err := d.shell.Run(ctx, configuration().Leave)
	if err == nil && d.configuring() {
		return fmt.Errorf("the device refused %q: %s", configuration().Leave, d.quote(output))
	}
	return err
}

func (d *cliDriver) Push(ctx context.Context, push drivers.Push) error {
	runs, err := runsOf(push.Changes)
	if err != nil {
		return err
	}
	minutes := int((push.RevertAfter + time.Minute - 1) / time.Minute)
	if push.RevertAfter > maxRevertMinutes*time.Minute {
		return fmt.Errorf("the revert timer runs for at most %d minutes: %w", maxRevertMinutes, errors.ErrUnsupported)
	}
	armed, err := d.begin(ctx, push.ID)
	if err != nil {
		return err
	}
	if err := d.check(ctx, runs); err != nil {
		return errors.Join(err, d.finish(ctx))
	}
	if minutes > 0 && !armed {
		if err := d.arm(ctx, push.ID, minutes); err != nil {
			return err
		}
	}
	if err := d.send(ctx, runs); err != nil {
		_ = d.leave(ctx) // The mode is not to be trusted; the first error is the one that counts.
		return err
	}
	return d.finish(ctx)
}

// begin enters configuration mode, and reports whether id's timer is running.
func (d *cliDriver) begin(ctx context.Context, id string) (armed bool, err error) {
	pending, err := d.readTimer(ctx)
	switch {
	case err != nil:
		return false, err
	case !pending.isPending():
		d.pushID = ""
		return false, d.Lock(ctx)
	case id != d.pushID || pending != d.timer:
		return false, fmt.Errorf(`%w: it has %s; wait for it, or run "configure confirm" or "configure revert now"`, drivers.ErrBusy, pending)
	case d.configuring():
		return true, nil
	}
	return true, d.configure(ctx, configuration().Enter)
}

// finish keeps the lock, unless the timer is running.
func (d *cliDriver) finish(ctx context.Context) error {
	if d.pushID == "" {
		return nil
	}
	return d.leave(ctx)
}

// check holds the runs against the device's present state.
func (d *cliDriver) check(ctx context.Context, runs []run) error {
	state := d.locked
	if d.locked = nil; state == nil {
		p := newParser()
		if err := d.readConfiguration(ctx, p); err != nil {
			return err
		}
		fresh := p.state()
		state = &fresh
	}
	return replay(*state, runs)
}

// arm trades the lock for the timer. A rollback takes the same lock, so a
// session that its own push had cut off could keep the timer from saving it.
func (d *cliDriver) arm(ctx context.Context, id string, minutes int) error {
	output, err := d.exec(ctx, "show archive")
	if err != nil {
		return err
	}
	if !readStatus(output).hasArchive {
		return fmt.Errorf(`the revert timer needs an archive, and a local one, but "show archive" gave %s; configure "archive" with a "path": %w`, d.quote(output), errors.ErrUnsupported)
	}
	if err := d.leave(ctx); err != nil {
		return err
	}
	d.revertsAt = time.Now().Add(time.Duration(minutes) * time.Minute)
	if output, err = d.shell.Run(ctx, fmt.Sprintf("%s revert timer %d", configuration().Enter, minutes)); err != nil {
		return err
	}
	// IOS may refuse the timer and enter configuration mode all the same.
	pending, err := d.readTimer(ctx)
	switch {
	case err != nil:
	case pending.isPending() && (!d.isOurs(pending) || strings.Contains(output, "already")):
		err = fmt.Errorf("%w: it has %s", drivers.ErrBusy, pending)
	case !d.configuring() && strings.Contains(output, "locked"):
		err = fmt.Errorf("%w: %s", drivers.ErrBusy, d.quote(output))
	case !pending.isPending() || !d.configuring():
		err = fmt.Errorf("the revert timer was not armed, so nothing was changed: %s", d.quote(output))
	default:
		d.pushID, d.timer = id, pending
		return nil
	}
	_ = d.leave(ctx) // The first error is the one that counts.
	return err
}

// send stops after the first batch in which a line was not taken in silence.
func (d *cliDriver) send(ctx context.Context, runs []run) error {
	// A full TCAM complains of every removal too, and must not stop them.
	adds := slices.ContainsFunc(runs, func(r run) bool { return r.op() == models.OpAdd || r.op() == models.OpBind })
	var slowest time.Duration
	for _, b := range batchesOf(runs) {
		for lines := range slices.Chunk(b.lines, d.batchLines) {
			if err := d.checkTimer(ctx, slowest, b.binds); err != nil {
				return err
			}
			start := time.Now()
			replies, err := d.shell.Batch(ctx, lines)
			if err != nil {
				return err
			}
			slowest = max(slowest, time.Since(start))
			for _, reply := range replies {
				if unexpected(reply.Output, adds) != "" {
					return fmt.Errorf("the device answered %q with %s", reply.Command, d.quote(reply.Output))
				}
				if !isIn(reply.Prompt, b.modes) {
					return fmt.Errorf("%q led to the prompt %q, not to the mode %s", reply.Command, reply.Prompt, b.modes[0])
				}
			}
		}
		if len(b.rest) > 0 {
			// The later steps name numbers that were only foreseen. See that they came true.
			if err := d.check(ctx, b.rest); err != nil {
				return fmt.Errorf("after renumbering: %w", err)
			}
		}
	}
	return nil
}

// checkTimer keeps steps from going on in a configuration that has been reverted,
// where they would make a new list without its final permit and bind it. Our
// clock must leave the time needed; before a binding, the device is asked too.
func (d *cliDriver) checkTimer(ctx context.Context, needed time.Duration, ask bool) error {
	if d.pushID == "" {
		return nil
	}
	if time.Until(d.revertsAt) <= needed {
		return errors.New("the revert timer leaves no time for the rest of the push; make revert_after longer")
	}
	if !ask {
		return nil
	}
	pending, err := d.readTimer(ctx)
	if err == nil && pending != d.timer {
		return errors.New("the revert timer ran out or was stopped during the push")
	}
	return err
}

// readTimer takes a device that has no archive for one with nothing pending.
func (d *cliDriver) readTimer(ctx context.Context) (timer, error) {
	output, err := d.exec(ctx, showTimer)
	if err != nil {
		return timer{}, err
	}
	if found := readStatus(output).timer; found.idle || found.isPending() {
		d.sawTimer = true
		return found, nil
	}
	// A release from before the timer does not know the command.
	if !d.sawTimer && strings.Contains(refusalIn(output), "Invalid input") {
		return timer{idle: true}, nil
	}
	archive, err := d.exec(ctx, "show archive")
	if err != nil || readStatus(archive).timer.idle {
		return timer{idle: true}, err
	}
	return timer{}, fmt.Errorf("cannot tell whether a change is pending: %q gave %s", showTimer, d.quote(output))
}

// isOurs goes by the user, which is all that IOS records of a timer's owner.
func (d *cliDriver) isOurs(pending timer) bool { return strings.EqualFold(pending.user, d.user) }

func (d *cliDriver) Confirm(ctx context.Context, id string) error {
	return d.settle(ctx, id, "configure confirm")
}

func (d *cliDriver) Revert(ctx context.Context, id string) error {
	return d.settle(ctx, id, "configure revert now")
}

func (d *cliDriver) settle(ctx context.Context, id, command string) error {
	pending, err := d.readTimer(ctx)
	switch {
	case err != nil:
		return err
	case !pending.isPending():
		d.pushID = ""
		return drivers.ErrNotPending
	case !d.isOurs(pending) || d.pushID != "" && (id != d.pushID || pending != d.timer):
		return fmt.Errorf("%w: it has %s", drivers.ErrBusy, pending)
	}
	if err := d.leave(ctx); err != nil {
		return err
	}
	output, err := d.shell.Run(ctx, command)
	if err != nil {
		return err
	}
	if readStatus(output).timer.idle {
		d.pushID = ""
		return drivers.ErrNotPending // It ran out just now.
	}
	if pending, err = d.readTimer(ctx); err != nil {
		return err
	}
	if lower := strings.ToLower(output); pending.isPending() || strings.Contains(lower, "rollback aborted") || strings.Contains(lower, "failed") {
		return fmt.Errorf("%q did not succeed: %s", command, d.quote(output))
	}
	d.pushID = ""
	return nil
}
