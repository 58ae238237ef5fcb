// Package drivers defines how aclpush talks to a device. The packages below it
// are transports, which move bytes, and dialects, which implement [Driver].
// A driver carries out the steps that it is given and never chooses filters.
package drivers

import (
	"context"
	"errors"
	"time"

	"github.com/aclpush/aclpush/models"
)

// Driver is one connection to one device. It is not safe for concurrent use.
// Every method gives up when its context ends or the device has been silent for
// [Target.Timeout]; after that only Close is of use.
//
// A push is Lock, Read, Push, a check over a second connection, Confirm or
// Revert, and Close.
type Driver interface {
	// Read returns the configuration in force. It changes nothing, and works
	// while another connection holds the lock or has a change pending.
	Read(ctx context.Context) (models.State, error)

	// Render returns exactly what Push would send to make the changes, less
	// locking and timers, and sends nothing. It wraps [errors.ErrUnsupported]
	// where the device's model cannot express a change.
	Render(changes []models.Change) ([]string, error)

	// Lock keeps others from editing until Close, where the device has a lock.
	// It wraps [ErrBusy] if another holds it or has left uncommitted edits.
	Lock(ctx context.Context) error

	// Push makes the changes. It wraps [ErrBusy], having changed nothing, if a
	// change other than push.ID is pending. A second Push under the same ID
	// keeps the first one's timer. After any other error, only a Read can tell
	// what the device holds.
	Push(ctx context.Context, push Push) error

	// Confirm makes the pending push id permanent, and Revert undoes it at
	// once. Both also work on a later connection than the one that pushed. They
	// wrap [ErrNotPending] if nothing is pending, and [ErrBusy] if the pending
	// change is someone else's, which they leave alone.
	Confirm(ctx context.Context, id string) error
	Revert(ctx context.Context, id string) error

	// Close discards our uncommitted edits, frees the lock and disconnects,
	// within a short time of its own. It never confirms a pending push.
	Close() error
}

// Saver is a driver for a device that loses unsaved changes when it reloads.
type Saver interface {
	// Save copies the whole running configuration to the startup one.
	Save(ctx context.Context) error
}

// Skimmer is a driver for which the device's log is costly to read.
type Skimmer interface {
	// Skim is like Read, but may leave out the hardware faults.
	Skim(ctx context.Context) (models.State, error)
}

// Push is one transaction.
type Push struct {
	// ID marks the transaction as ours. It has letters, digits and hyphens only.
	ID      string
	Changes []models.Change
	// RevertAfter, if not zero, arms the device's revert timer before anything
	// changes, rounded up to the device's unit. Push fails if it cannot.
	RevertAfter time.Duration
}

// Errors that callers tell apart with [errors.Is].
var (
	// ErrBusy means that someone else is working on the device.
	ErrBusy = errors.New("device is busy")
	// ErrNotPending means that no change is waiting for confirmation.
	ErrNotPending = errors.New("no change is pending")
)
