// Package datastore runs the standard transactions of RFC 6241 on a NETCONF
// session, for the dialects that have none of their own.
package datastore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	juniper "github.com/Juniper/go-netconf/netconf"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/support/sleep"
)

const (
	candidate = "candidate"
	running   = "running"

	// IOS-XE holds its locks for a moment while it synchronises its datastores.
	// The waits double, to about three seconds in all.
	lockAttempts  = 6
	firstLockWait = 100 * time.Millisecond

	// closeTimeout bounds each attempt to tidy up.
	closeTimeout = 5 * time.Second
)

// Editor runs standard transactions on a session, as the server's hello allows.
// Its Lock, Confirm, Revert and Close are those of [drivers.Driver].
//
// A server grants no lock on a candidate that holds uncommitted edits, so
// whatever is in the candidate while we hold its lock is ours. The editor
// commits and discards only then. It never sends <validate>, after which
// netconfd commits nothing and still answers <ok/>.
type Editor struct {
	session *netconf.Session
	target  string
	locked  []string
	// pending is this session's unconfirmed push, and deadline its timer's end.
	pending  string
	deadline time.Time
	warnings []netconf.Problem
}

// NewEditor returns an editor that works on the candidate if there is one, and
// else on the running configuration.
func NewEditor(session *netconf.Session) *Editor {
	if session.Supports("candidate:1.0") {
		return &Editor{session: session, target: candidate}
	}
	return &Editor{session: session, target: running}
}

// Candidate reports whether edits take effect together, at a commit.
func (e *Editor) Candidate() bool { return e.target == candidate }

// RevertTimer reports whether the server has a confirmed commit that outlives
// its session.
func (e *Editor) RevertTimer() bool {
	return e.Candidate() && e.session.Supports("confirmed-commit:1.1")
}

// Pending reports whether a push of this session still waits for confirmation.
// NETCONF has no way to ask about those of other sessions.
func (e *Editor) Pending() bool { return e.pending != "" && time.Now().Before(e.deadline) }

// Warnings returns those of the last push's edits and commit. Some devices
// report in this way that a committed list does not fit the hardware.
func (e *Editor) Warnings() []netconf.Problem { return slices.Clone(e.warnings) }

// Lock locks the datastores until Close, or until a push fails. Servers refuse
// that while another session's confirmed commit is pending, even if it is ours;
// Confirm and Revert need no lock.
func (e *Editor) Lock(ctx context.Context) error {
	if err := e.lock(ctx, e.target, lockAttempts); err != nil || !e.Candidate() {
		return err
	}
	err := e.lock(ctx, running, lockAttempts)
	if _, refused := errors.AsType[*netconf.Error](err); refused && !errors.Is(err, drivers.ErrBusy) {
		return nil // This server's running datastore has no lock.
	}
	if err != nil {
		e.release(ctx)
	}
	return err
}

func (e *Editor) lock(ctx context.Context, datastore string, attempts int) error {
	if slices.Contains(e.locked, datastore) {
		return nil
	}
	for wait := firstLockWait; ; wait *= 2 {
		err := e.session.Do(ctx, juniper.MethodLock(datastore).MarshalMethod())
		attempts--
		switch {
		case err == nil:
			e.locked = append(e.locked, datastore)
			return nil
		case !netconf.HasTag(err, "lock-denied", "in-use", "resource-denied"):
			return fmt.Errorf("lock %s: %w", datastore, err)
		case attempts == 0 || !netconf.HasTag(err, "lock-denied"):
			return fmt.Errorf("%w: %s is locked, or has uncommitted or unconfirmed changes: %w", drivers.ErrBusy, datastore, err)
		}
		if err := sleep.For(ctx, wait); err != nil {
			return err
		}
	}
}

// EditConfig returns the operation that [Editor.Push] sends for config.
func (e *Editor) EditConfig(config string) string {
	option := ""
	if e.session.Supports("rollback-on-error:1.0") {
		option = "<error-option>rollback-on-error</error-option>"
	}
	return "<edit-config><target><" + e.target + "/></target>" + option +
		`<config xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">` + config + "</config></edit-config>"
}

// Push locks if need be, merges each config in turn and commits. A config is
// the contents of <config>, in which the prefix nc is bound for nc:operation.
// The other arguments are those of [drivers.Push].
func (e *Editor) Push(ctx context.Context, id string, revertAfter time.Duration, configs ...string) error {
	e.warnings = nil
	switch {
	case revertAfter > 0 && !e.RevertTimer():
		return fmt.Errorf("the device offers no confirmed commit: %w", errors.ErrUnsupported)
	case !e.Candidate() && !e.session.Supports("writable-running:1.0"):
		return fmt.Errorf("the device offers no datastore to write to: %w", errors.ErrUnsupported)
	case e.Pending() && e.pending != id:
		return fmt.Errorf("%w: push %s waits for confirmation", drivers.ErrBusy, e.pending)
	}
	if !e.Pending() || !slices.Contains(e.locked, e.target) {
		if err := e.Lock(ctx); err != nil {
			return err
		}
	}
	err := e.push(ctx, id, revertAfter, configs)
	if err != nil {
		e.release(ctx)
	}
	return err
}

func (e *Editor) push(ctx context.Context, id string, revertAfter time.Duration, configs []string) error {
	// A follow-up builds on the pending commit, and is not safe without it.
	followUp := e.Pending() || revertAfter > 0 && e.pending == id
	for _, config := range configs {
		if err := e.change(ctx, e.EditConfig(config)); err != nil {
			return fmt.Errorf("edit %s: %w", e.target, err)
		}
	}
	if !e.Candidate() {
		return nil
	}
	if followUp {
		// Its commit restarts the timer, so it gets what is left.
		if revertAfter = time.Until(e.deadline); revertAfter <= 0 {
			return errors.New("the revert timer ran out during the push; make revert_after longer")
		}
	}
	return e.commit(ctx, id, revertAfter, followUp)
}

func (e *Editor) change(ctx context.Context, operation string) error {
	reply, err := e.session.Call(ctx, operation)
	if err != nil {
		return err
	}
	e.warnings = append(e.warnings, reply.Warnings...)
	return reply.OK()
}

func (e *Editor) commit(ctx context.Context, id string, revertAfter time.Duration, followUp bool) error {
	var options string
	seconds := (revertAfter + time.Second - 1) / time.Second
	if seconds > 0 {
		options = fmt.Sprintf("<confirmed/><confirm-timeout>%d</confirm-timeout><persist>%s</persist>", int64(seconds), netconf.Escape(id))
	}
	// With persist-id the server accepts the commit only if the pending one is ours.
	if followUp {
		options += "<persist-id>" + netconf.Escape(id) + "</persist-id>"
	}
	sent := time.Now()
	err := e.change(ctx, "<commit>"+options+"</commit>")
	switch {
	case netconf.HasTag(err, "in-use", "lock-denied"):
		return fmt.Errorf("%w: commit: %w", drivers.ErrBusy, err)
	case err != nil:
		return fmt.Errorf("commit: %w", err)
	case seconds > 0:
		e.pending, e.deadline = id, sent.Add(seconds*time.Second)
	}
	return nil
}

// Confirm makes the pending push id permanent.
func (e *Editor) Confirm(ctx context.Context, id string) error {
	if !e.RevertTimer() {
		return drivers.ErrNotPending
	}
	// The confirming commit would take anyone's uncommitted edits with it.
	err := e.lock(ctx, candidate, lockAttempts)
	if errors.Is(err, drivers.ErrBusy) {
		// Some servers lock nothing while a commit is pending.
		err = e.requireCleanCandidate(ctx)
	}
	if err != nil {
		return err
	}
	return e.settle(ctx, "commit", id)
}

func (e *Editor) requireCleanCandidate(ctx context.Context) error {
	var contents [2]string
	for i, datastore := range []string{candidate, running} {
		data, err := e.session.Data(ctx, juniper.MethodGetConfig(datastore).MarshalMethod())
		if err != nil {
			return fmt.Errorf("read %s: %w", datastore, err)
		}
		contents[i] = data.XML()
	}
	if contents[0] != contents[1] {
		return fmt.Errorf("%w: the candidate holds someone's uncommitted changes", drivers.ErrBusy)
	}
	return nil
}

// Revert undoes the pending push id.
func (e *Editor) Revert(ctx context.Context, id string) error {
	if !e.RevertTimer() {
		return drivers.ErrNotPending
	}
	return e.settle(ctx, "cancel-commit", id)
}

func (e *Editor) settle(ctx context.Context, operation, id string) error {
	err := e.session.Do(ctx, "<"+operation+"><persist-id>"+netconf.Escape(id)+"</persist-id></"+operation+">")
	if err == nil {
		e.pending = ""
		return nil
	}
	err = fmt.Errorf("%s: %w", operation, err)
	switch {
	case netconf.HasTag(err, "in-use", "lock-denied") || (e.Pending() && e.pending != id):
		return fmt.Errorf("%w: %w", drivers.ErrBusy, err)
	case !netconf.HasTag(err, "invalid-value", "operation-failed", "bad-element", "data-missing"):
		return err
	case e.Pending() && !netconf.HasTag(err, "invalid-value"):
		return err
	}
	// Servers word "nothing is pending" and "not yours" alike, but they grant
	// the running lock only in the first case.
	switch probe := e.lock(ctx, running, 1); {
	case probe == nil:
		e.pending = ""
		return fmt.Errorf("%w: %w", drivers.ErrNotPending, err)
	case errors.Is(probe, drivers.ErrBusy) && netconf.HasTag(err, "invalid-value"):
		return fmt.Errorf("%w: the pending commit is not push %s: %w", drivers.ErrBusy, id, err)
	}
	return err
}

// release discards our edits and unlocks. If either fails, it ends the session,
// which makes the server do both.
func (e *Editor) release(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), closeTimeout)
	defer cancel()
	var err error
	if slices.Contains(e.locked, candidate) {
		err = e.session.Do(ctx, "<discard-changes/>")
	}
	for _, datastore := range slices.Backward(e.locked) {
		err = errors.Join(err, e.session.Do(ctx, juniper.MethodUnlock(datastore).MarshalMethod()))
	}
	e.locked = nil
	if err != nil {
		_ = e.session.Close()
	}
}

// Close discards our uncommitted edits, unlocks and closes the session.
func (e *Editor) Close() error {
	e.release(context.Background())
	return e.session.Close()
}
