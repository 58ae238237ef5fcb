package junos

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/support/sleep"
)

const (
	// maxMinutes is the longest confirmation time-out that Junos takes.
	maxMinutes = 65535
	// The lock of a lost session takes a moment to go. The waits double.
	lockAttempts  = 5
	firstLockWait = 100 * time.Millisecond
	// cleanupTimeout bounds discarding and unlocking. If they fail we hang up,
	// which makes the device do both.
	cleanupTimeout = 10 * time.Second
)

func (d *driver) Lock(ctx context.Context) error {
	for attempt := 1; !d.locked; attempt++ {
		switch err := d.session.lock(ctx); {
		case err == nil:
			d.locked, d.current = true, false
		case errors.Is(err, errLocked) && attempt < lockAttempts:
			if err := sleep.For(ctx, firstLockWait<<(attempt-1)); err != nil {
				return err
			}
		case errors.Is(err, errLocked) || errors.Is(err, errModified):
			return fmt.Errorf("%w: %w", drivers.ErrBusy, err)
		default:
			return fmt.Errorf("lock: %w", err)
		}
	}
	return nil
}

// pendingCommit returns the commit that waits for confirmation, or nil.
func (d *driver) pendingCommit(ctx context.Context) (*commitRecord, error) {
	history, err := d.session.history(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the commit history: %w", err)
	}
	if len(history) == 0 || history[0].timer == 0 {
		return nil, nil
	}
	var uptime string
	if !history[0].flagged {
		if uptime, err = d.session.show(ctx, "show system uptime", ""); err != nil && !isRefusal(err) {
			return nil, fmt.Errorf("read the clock: %w", err)
		}
	}
	if !history[0].waits(uptime) {
		return nil, nil
	}
	return &history[0], nil
}

// ownPending is like pendingCommit, but fails unless the commit is push id.
func (d *driver) ownPending(ctx context.Context, id string) (*commitRecord, error) {
	pending, err := d.pendingCommit(ctx)
	if pending != nil && pending.comment != pushComment(id) {
		return nil, fmt.Errorf("%w: %s waits for confirmation", drivers.ErrBusy, pending.pending().Description)
	}
	return pending, err
}

// transact runs body under the lock, and discards and unlocks if it fails.
func (d *driver) transact(ctx context.Context, id string, body func(pending *commitRecord) error) error {
	if !isPlain(id, "-") {
		return fmt.Errorf("push ID %q: want letters, digits and hyphens", id)
	}
	if err := d.Lock(ctx); err != nil {
		return err
	}
	pending, err := d.ownPending(ctx, id)
	if err == nil {
		err = body(pending)
	}
	if err != nil {
		d.release(ctx)
	}
	return err
}

func (d *driver) Push(ctx context.Context, push drivers.Push) error {
	if push.RevertAfter < 0 || push.RevertAfter > maxMinutes*time.Minute {
		return fmt.Errorf("a revert timer of %v is beyond Junos's range of 1 to %d minutes", push.RevertAfter, maxMinutes)
	}
	return d.transact(ctx, push.ID, func(pending *commitRecord) error {
		if !d.current {
			if err := d.readConfig(ctx); err != nil {
				return err
			}
		}
		lines, err := render(d.config, push.Changes)
		if err != nil || (len(lines) == 0 && (pending != nil || push.RevertAfter == 0)) {
			return err
		}
		timer := push.RevertAfter
		if pending != nil {
			if timer, err = d.reopen(ctx, push.ID, pending); err != nil {
				return err
			}
		}
		if len(lines) > 0 {
			d.dirty = true
			if err := d.load(ctx, lines); err != nil {
				return fmt.Errorf("load: %w", err)
			}
		}
		// Nothing is pending here, so the check confirms nothing.
		if err := d.session.check(ctx); err != nil {
			return fmt.Errorf("commit check: %w", err)
		}
		return d.commit(ctx, timer, pushComment(push.ID))
	})
}

// reopen moves our pending commit back into the candidate, and returns the time
// that it had left. A commit on top of it would have confirmed it, as a timer
// only ever undoes the last commit.
func (d *driver) reopen(ctx context.Context, id string, pending *commitRecord) (time.Duration, error) {
	now, err := d.session.show(ctx, "show system uptime", "")
	if err != nil && !isRefusal(err) {
		return 0, fmt.Errorf("read the clock: %w", err)
	}
	age, _ := pending.age(now)
	if err := d.revert(ctx, id); err != nil {
		return 0, err
	}
	return max(pending.timer-max(age, 0), time.Minute), d.loadPrevious(ctx)
}

func (d *driver) loadPrevious(ctx context.Context) error {
	d.dirty = true
	if err := d.session.loadPrevious(ctx); err != nil {
		return fmt.Errorf("load the previous configuration: %w", err)
	}
	return nil
}

func (d *driver) commit(ctx context.Context, timer time.Duration, comment string) error {
	d.current = false
	if err := d.session.commit(ctx, int((timer+time.Minute-1)/time.Minute), comment); err != nil {
		return fmt.Errorf("commit: %w", err)
	}
	d.dirty = false
	return nil
}

func (d *driver) Confirm(ctx context.Context, id string) error {
	return d.transact(ctx, id, func(pending *commitRecord) error {
		if pending == nil {
			return drivers.ErrNotPending
		}
		// A commit, unlike "commit check", leaves its mark in the history.
		if err := d.commit(ctx, 0, pushComment(id)+" confirmed"); err != nil {
			return err
		}
		history, err := d.session.history(ctx)
		if err != nil {
			return fmt.Errorf("read the commit history: %w", err)
		}
		for _, record := range history[:min(2, len(history))] {
			if record.comment == pushComment(id) {
				return nil
			}
		}
		return fmt.Errorf("%w: the timer ran out just before the confirmation", drivers.ErrNotPending)
	})
}

func (d *driver) Revert(ctx context.Context, id string) error {
	return d.transact(ctx, id, func(pending *commitRecord) error {
		if pending == nil {
			return drivers.ErrNotPending
		}
		return d.revert(ctx, id)
	})
}

func (d *driver) revert(ctx context.Context, id string) error {
	if err := d.loadPrevious(ctx); err != nil {
		return err
	}
	// Had the timer just run out, the previous configuration would be our push.
	pending, err := d.ownPending(ctx, id)
	if err != nil {
		return err
	}
	if pending == nil {
		return drivers.ErrNotPending
	}
	return d.commit(ctx, 0, pushComment(id)+" reverted")
}

// release discards our edits, which are the only ones under our lock, and unlocks.
func (d *driver) release(ctx context.Context) {
	if !d.locked {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanupTimeout)
	defer cancel()
	var err error
	if d.dirty {
		err = d.session.discard(ctx)
	}
	if errors.Join(err, d.session.unlock(ctx)) != nil {
		_ = d.session.close()
	}
	d.locked, d.dirty, d.current = false, false, false
}

func (d *driver) Close() error {
	d.release(context.Background())
	return d.session.close()
}
