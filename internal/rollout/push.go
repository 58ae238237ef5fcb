package rollout

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/models"
)

// transaction is one plan on its way to one device.
type transaction struct {
	*run
	device *inventory.Device
	plan   planning.DevicePlan
	// held is set if the run has this machine's lock on the device already.
	held bool
	// conn is replaced when it breaks.
	conn   drivers.Driver
	locked bool
	// idle is set where there is nothing to send or confirm, and the lock would only send a probe.
	idle   bool
	before *models.State
	record *journal.Record
	// pushed is set once the device has accepted the whole push.
	pushed bool
	notes  []string
}

func (r *run) execute(ctx context.Context, device *inventory.Device, plan planning.DevicePlan, held bool) Result {
	if why := r.refusal(plan); why != "" {
		return Result{Status: journal.Failed, Error: why, Unreachable: plan.Unreachable}
	}
	t := &transaction{run: r, device: device, plan: plan, held: held}
	status, err := t.execute(ctx)
	result := Result{Status: status, Notes: t.notes}
	if err != nil {
		result.Error = err.Error()
		_, result.Unreachable = errors.AsType[unreadable](err)
	}
	if status == journal.Changed {
		result.Added, result.Removed = plan.Added, plan.Removed
	}
	return result
}

func (t *transaction) execute(ctx context.Context) (journal.Status, error) {
	// A rollback that has nothing to do is recorded too, so that the next one goes further back.
	// So is an override, which holds all the same.
	saved := t.savedLists()
	worthRecording := len(t.plan.Adopted) > 0 || t.entry.Undoes != "" || len(saved) > 0 || journal.IsOverride(t.entry.Kind)
	if !t.plan.HasWork() && t.plan.Resumes == "" && !worthRecording {
		return journal.Unchanged, nil
	}
	if !t.held {
		unlock, err := t.lock(t.device)
		if err != nil {
			return journal.Failed, err
		}
		defer unlock()
	}
	defer t.compactJournal()
	defer t.disconnect()
	if veto := t.options.Veto; veto != nil {
		if err := veto(t.device.Name); err != nil {
			return journal.Failed, err
		}
	}

	quiet := journal.Unchanged
	// A list that we did not push may hang on someone's timer, which only the lock can show.
	if t.plan.HasWork() || t.plan.Resumes != "" || len(t.plan.Adopted) > 0 || len(saved) > 0 {
		var err error
		if quiet, err = t.takeOver(ctx); err != nil {
			return quiet, err
		}
		if slices.ContainsFunc(t.plan.Adopted, func(e journal.Edit) bool { return planning.CheckHolds(t.before, e.List, e.After) != nil }) {
			return journal.Failed, errors.New("its entries or bindings have changed since the plan was made; plan again")
		}
	}
	if len(t.plan.Changes) == 0 {
		if worthRecording {
			if err := t.writeIntent(journal.Unchanged); err != nil {
				return journal.Failed, err
			}
		}
		if quiet == journal.Changed || len(t.onlyAtStartup(t.before, nil, saved)) > 0 {
			return quiet, t.save(ctx)
		}
		return quiet, nil
	}

	if err := t.checkPlan(); err != nil {
		return journal.Failed, err
	}
	if err := t.writeIntent(journal.Unknown); err != nil {
		return journal.Failed, err
	}
	// The plan's read may have left out the log, and with it that the log cannot be read.
	for _, note := range t.before.Notes {
		if strings.Contains(note, "unnoticed") && !slices.Contains(t.plan.Warnings, note) {
			t.notes = append(t.notes, note)
		}
	}
	status, err := t.push(ctx)
	t.close(t.record, status, err)
	if status == journal.Changed {
		err = t.save(ctx)
	}
	return status, err
}

// reconnect logs in anew and takes the device's lock. With a timer of ours
// running it does without one that is refused: Confirm and Revert need none.
func (t *transaction) reconnect(ctx context.Context, underTimer bool) error {
	t.disconnect()
	conn, err := t.Connect(ctx, t.device)
	if err != nil {
		return unreadable{err}
	}
	if t.conn = conn; underTimer && t.device.Platform.Traits().PendingCommitBarsLock(t.device.Transport) {
		return nil
	}
	if err := t.lockDevice(ctx); err != nil && (!underTimer || !errors.Is(err, drivers.ErrBusy)) {
		return err
	}
	return nil
}

func (t *transaction) lockDevice(ctx context.Context) error {
	if t.locked || t.idle {
		return nil
	}
	err := t.conn.Lock(ctx)
	t.locked = err == nil
	return err
}

func (t *transaction) readBefore(ctx context.Context) error {
	state, err := t.conn.Read(ctx)
	t.before = &state
	return err
}

func (t *transaction) disconnect() {
	if t.conn != nil {
		hangUp(t.conn)
		t.conn, t.locked = nil, false
	}
}

// checkPlan makes sure, under the lock, that the plan does what it showed.
func (t *transaction) checkPlan() error {
	if err := t.checkOverrides(); err != nil {
		return err
	}
	device := t.device.With(t.before)
	if t.compensates {
		for _, change := range t.plan.Changes {
			device = heldJustNow(device, change.After)
		}
	}
	if err := planning.CheckCurrent(device, t.plan); err != nil {
		return err
	}
	if t.plan.RevertTimer && t.timer() == 0 {
		return errors.New("the plan counts on a revert timer, which the device or the inventory no longer offers; plan again")
	}
	if err := t.options.Protection.check(t.before, t.plan.Changes); err != nil {
		return err
	}
	commands, err := t.conn.Render(t.plan.Changes)
	if err != nil {
		return err
	}
	digest := planning.Digest(commands)
	if digest != t.plan.CommandsSHA256 || t.plan.Commands != nil && digest != planning.Digest(t.plan.Commands) {
		return errors.New("the commands for it are no longer the ones that the plan showed; plan again")
	}
	return nil
}

// timer returns the revert timer to arm, or zero. It goes by the read under the
// lock, which may show a timer that the plan's read could not.
func (t *transaction) timer() time.Duration {
	if t.before == nil || !t.usesTimer(t.before, t.plan.Changes) {
		return 0
	}
	return t.Inventory.Rollout.RevertAfter
}

// timerSlack allows for devices that count in minutes, and start at the commit.
const timerSlack = 3 * time.Minute

func (t *transaction) writeIntent(status journal.Status) error {
	t.record = &journal.Record{
		Run: t.entry.ID, Undoes: t.entry.Undoes, Device: t.device.Name, Address: t.device.Address,
		Time: t.Now().UTC(), Status: status, Override: journal.IsOverride(t.entry.Kind), Edits: t.plan.Edits(),
	}
	if status == journal.Unknown {
		t.record.HardwareFaults = t.before.HardwareFaults
		if timer := t.timer(); timer > 0 {
			t.record.RevertBy = t.record.Time.Add(timer + timerSlack)
		}
	}
	err := t.begin()
	if err == nil {
		err = t.Journal.Write(t.record)
	}
	// Withdrawal may be what ends an outage, so a full disk does not stop it.
	if err != nil && t.entry.Kind != journal.Withdraw {
		return fmt.Errorf("%w; the device was not touched", err)
	}
	return nil
}

// close records an outcome. If that fails the record stays open, and the next
// command finds the outcome out from the device.
func (t *transaction) close(record *journal.Record, status journal.Status, cause error) {
	record.Status = status
	if cause != nil {
		record.Error = cause.Error()
	}
	if err := t.Journal.Write(record); err != nil {
		t.notes = append(t.notes, err.Error())
	}
}

// compactJournal comes after the push, so that it delays no block.
func (t *transaction) compactJournal() {
	if err := t.Journal.Compact(t.device.Name); err != nil {
		t.notes = append(t.notes, err.Error())
	}
}

func (t *transaction) push(ctx context.Context) (journal.Status, error) {
	t.progress(t.device, "pushing")
	err := t.conn.Push(ctx, drivers.Push{ID: t.entry.ID, Changes: t.plan.Changes, RevertAfter: t.timer()})
	if errors.Is(err, drivers.ErrBusy) && t.untouched(ctx) {
		return journal.Failed, err
	}
	if t.pushed = err == nil; t.pushed {
		t.progress(t.device, "verifying")
		err = t.verify(ctx)
	}
	if err != nil {
		return t.undo(ctx, t.record, err)
	}
	if t.timer() == 0 {
		return journal.Changed, nil
	}
	t.progress(t.device, "confirming")
	return t.confirm(ctx, t.record)
}

func (t *transaction) untouched(ctx context.Context) bool {
	state, err := skim(ctx, t.conn)
	return err == nil && standing(&state, t.record) == journal.Reverted
}

func (t *transaction) save(ctx context.Context) error {
	if !t.Inventory.Rollout.Save {
		return nil
	}
	if t.conn == nil {
		if err := t.reconnect(ctx, false); err != nil {
			return fmt.Errorf("the change is in force but not saved: %w", err)
		}
	}
	err := errors.ErrUnsupported
	if saver, ok := t.conn.(drivers.Saver); ok {
		err = saver.Save(ctx)
	}
	switch {
	case err == nil:
		t.noteSaved()
	case !errors.Is(err, errors.ErrUnsupported):
		return fmt.Errorf("the change is in force but not saved: %w", err)
	case !t.device.Platform.Traits().SavesOnCommit:
		t.notes = append(t.notes, "not saved: this transport has no way to write the startup configuration")
	}
	return nil
}
