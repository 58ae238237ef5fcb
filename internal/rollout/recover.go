package rollout

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/models"
)

// standing says which of a record's states a device is in: Reverted for the
// earlier one, Changed for the later one, and else Partial.
func standing(state *models.State, record *journal.Record) journal.Status {
	holds := func(side func(journal.Edit) models.Contents) bool {
		return !slices.ContainsFunc(record.Edits, func(e journal.Edit) bool { return planning.CheckHolds(state, e.List, side(e)) != nil })
	}
	switch {
	case holds(func(e journal.Edit) models.Contents { return e.Before }):
		return journal.Reverted
	case holds(func(e journal.Edit) models.Contents { return e.After }):
		return journal.Changed
	}
	return journal.Partial
}

// reconnects is how often a broken connection is replaced. The device may take
// a moment to notice that the old one has gone, and to free its lock.
const reconnects = 3

// persist tries on the present connection, and then on new ones.
func (t *transaction) persist(ctx context.Context, record *journal.Record, try func() error) error {
	err := errors.New("not connected")
	if t.conn != nil {
		err = try()
	}
	for attempt := 0; err != nil && attempt < reconnects; attempt++ {
		if attempt > 0 {
			t.pause(ctx)
		}
		if err = t.reconnect(ctx, record.HasTimer()); err == nil {
			err = try()
		}
	}
	if err != nil {
		t.disconnect()
	}
	return err
}

// confirm makes a verified push permanent. Where the answer is lost or is no,
// the device is read to see what became of the push.
func (t *transaction) confirm(ctx context.Context, record *journal.Record) (journal.Status, error) {
	cause := t.conn.Confirm(ctx, record.Run)
	if cause == nil {
		return journal.Changed, nil
	}
	cause = fmt.Errorf("confirming the push: %w", cause)
	var found journal.Status
	err := t.persist(ctx, record, func() error {
		if err := t.conn.Confirm(ctx, record.Run); err != nil && !errors.Is(err, drivers.ErrNotPending) {
			return err
		}
		state, err := skim(ctx, t.conn)
		found = standing(&state, record)
		return err
	})
	if err == nil && found == journal.Changed {
		return journal.Changed, nil
	}
	return t.undo(ctx, record, cause)
}

// undo brings the device back to the state before the record.
func (t *transaction) undo(ctx context.Context, record *journal.Record, cause error) (journal.Status, error) {
	t.progress(t.device, "reverting")
	hadChanged := t.pushed
	err := t.persist(ctx, record, func() error {
		state, err := skim(ctx, t.conn)
		if err != nil {
			return err
		}
		hadChanged = hadChanged || standing(&state, record) != journal.Reverted
		return t.restore(ctx, &state, record)
	})
	timedOut := errors.Is(cause, context.DeadlineExceeded) || errors.Is(cause, os.ErrDeadlineExceeded)
	switch {
	case err != nil:
		return journal.Unknown, t.lostTrack(record, cause, err)
	case hadChanged:
		return journal.Reverted, cause
	case timedOut:
		// No answer is not a no: the request may yet be carried out.
		return journal.Unknown, fmt.Errorf("%w; the device shows no change so far, and the next command will read it again", cause)
	}
	return journal.Failed, cause
}

// restore leaves the device in the record's earlier state with nothing pending.
//
// A device that edits line by line also reverts line by line, in an order of
// its own, and takes other people's changes back too. Our own steps are safer
// there, so its revert is the last resort.
func (t *transaction) restore(ctx context.Context, state *models.State, record *journal.Record) error {
	if record.HasTimer() {
		var err error
		if state.Pending != nil && !state.Traits.Atomic && t.pushBack(ctx, state, record, true) == nil {
			err = t.conn.Confirm(ctx, record.Run)
		} else {
			err = t.conn.Revert(ctx, record.Run)
		}
		if err != nil && !errors.Is(err, drivers.ErrNotPending) {
			return err
		}
	}
	// With the lock held, no request of an earlier connection is still under way.
	if err := t.lockDevice(ctx); err != nil {
		return err
	}
	current, err := skim(ctx, t.conn)
	if err != nil || standing(&current, record) == journal.Reverted && current.Pending == nil {
		return err
	}
	if err := t.pushBack(ctx, &current, record, false); err != nil {
		return err
	}
	return t.expectBefore(ctx, record, false)
}

// pushBack undoes the record by content.
func (t *transaction) pushBack(ctx context.Context, state *models.State, record *journal.Record, underTimer bool) error {
	wants := make([]planning.Want, len(record.Edits))
	for i, e := range record.Edits {
		wants[i] = planning.Want{List: e.List, Contents: e.Before, After: t.anchor(t.device, e.List)}
	}
	plan, err := planning.Sequence(t.device.With(state), wants)
	if err != nil || len(plan.Changes) == 0 {
		return err
	}
	push := drivers.Push{ID: record.Run, Changes: plan.Changes}
	if underTimer {
		push.RevertAfter = t.Inventory.Rollout.RevertAfter
	}
	if err := t.conn.Push(ctx, push); err != nil || !underTimer {
		return err
	}
	return t.expectBefore(ctx, record, true)
}

func (t *transaction) expectBefore(ctx context.Context, record *journal.Record, mayBePending bool) error {
	state, err := skim(ctx, t.conn)
	switch {
	case err != nil:
		return err
	case standing(&state, record) != journal.Reverted:
		return errors.New("it did not return to its earlier state")
	case state.Pending != nil && !mayBePending:
		return errors.New("a change is still waiting for confirmation")
	}
	return nil
}

func (t *transaction) lostTrack(record *journal.Record, cause, err error) error {
	advice := "run \"aclpush apply\" to finish the push or \"aclpush rollback\" to undo it"
	if record.HasTimer() {
		advice = fmt.Sprintf("unless it was confirmed, the device undoes the push by itself by %s; \"aclpush status\" will tell", record.RevertBy.Format("15:04 MST"))
	}
	return fmt.Errorf("%w; then, trying to settle it: %w; %s", cause, err, advice)
}
