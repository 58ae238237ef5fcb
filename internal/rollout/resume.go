package rollout

import (
	"context"
	"errors"
	"fmt"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/models"
)

// timerMayRun reports whether an interrupted run's timer can still be running.
// The driver has the last word, where the device tells whose change is pending.
func (f *Fleet) timerMayRun(open *journal.Record) bool {
	return open != nil && f.Now().Before(open.RevertBy)
}

// unconfirmed reports whether the device may be about to undo an interrupted run.
func (f *Fleet) unconfirmed(device *inventory.Device, state *models.State, open *journal.Record) bool {
	hidden := device.Platform.Traits().HidesPendingCommit(device.Transport)
	return f.timerMayRun(open) && (state.Pending != nil || hidden && standing(state, open) != journal.Reverted)
}

// refusePending rejects a device whose configuration hangs on someone else's
// timer: what it shows now may be gone in a minute.
func (f *Fleet) refusePending(state *models.State, open *journal.Record) error {
	if state.Pending == nil || f.timerMayRun(open) {
		return nil
	}
	return fmt.Errorf("a change is waiting for confirmation (%s); try again once it is confirmed or has reverted", state.Pending.Description)
}

// takeOver connects, settles any run that never recorded its outcome, and leaves
// the device locked and read. It returns Changed if it confirmed that run's push.
func (t *transaction) takeOver(ctx context.Context) (journal.Status, error) {
	// Withdrawal must work with a damaged journal, and planning has reported the damage.
	past, _ := t.Journal.Past(t.device.Name, nil)
	open := past.Open
	t.idle = len(t.plan.Changes) == 0 && !t.timerMayRun(open) && t.device.Platform.Traits().ProbesUnderLock(t.device.Transport)
	t.progress(t.device, "locking")
	err := t.reconnect(ctx, t.timerMayRun(open))
	if err == nil {
		err = t.readBefore(ctx)
	}
	if err == nil {
		err = t.refusePending(t.before, open)
	}
	switch {
	case err != nil && open != nil:
		return journal.Unknown, fmt.Errorf("%w; the outcome of run %s is still not known", err, open.Run)
	case err != nil:
		return journal.Failed, err
	case open != nil:
		return t.settle(ctx, open)
	}
	return journal.Unchanged, nil
}

// settle finds out from the device what became of an interrupted run, and makes
// that final. A half-done push is kept too: every step of it was safe.
func (t *transaction) settle(ctx context.Context, open *journal.Record) (journal.Status, error) {
	unconfirmed := t.unconfirmed(t.device, t.before, open)
	if standing(t.before, open) != journal.Reverted {
		if cause := t.judge(ctx, open, unconfirmed); cause != nil {
			status, err := t.undo(ctx, open, fmt.Errorf("finishing the interrupted run %s: %w", open.Run, cause))
			t.close(open, status, err)
			return status, err
		}
	}
	var err error
	if unconfirmed {
		if err = t.conn.Confirm(ctx, open.Run); errors.Is(err, drivers.ErrNotPending) {
			err, unconfirmed = nil, false
		}
	}
	if err == nil {
		err = t.lockDevice(ctx)
	}
	if err == nil {
		err = t.readBefore(ctx)
	}
	if err != nil {
		return journal.Unknown, fmt.Errorf("settling the interrupted run %s: %w", open.Run, err)
	}
	outcome := standing(t.before, open)
	t.close(open, outcome, nil)
	t.notes = append(t.notes, fmt.Sprintf("the interrupted run %s was found %s", open.Run, outcome))
	switch {
	case outcome != t.plan.Found && t.plan.Resumes == open.Run:
		return journal.Reverted, fmt.Errorf("the device undid run %s after the plan was made; plan again", open.Run)
	case unconfirmed && outcome != journal.Reverted:
		return journal.Changed, nil
	}
	return journal.Unchanged, nil
}

// judge makes the checks that the interrupted run did not get to; that we have
// logged in is one of them. They are moot if this run takes that push back.
func (t *transaction) judge(ctx context.Context, open *journal.Record, unconfirmed bool) error {
	if t.entry.Kind == journal.Rollback || t.entry.Kind == journal.Withdraw {
		return nil
	}
	if !t.options.SkipHardwareCheck {
		if err := planning.CheckFaults(open.HardwareFaults, t.before); err != nil {
			return err
		}
	}
	if !unconfirmed {
		// Ill health at some later time says nothing about that push.
		return nil
	}
	return t.checkHealth(ctx)
}
