// Package datastore gives modelled configuration the standard transactions:
// locks, a candidate, and commits that revert unless they are confirmed.
package datastore

import (
	"time"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/yang"
)

// DefaultTimeout is how long a confirmed commit waits unless told.
const DefaultTimeout = 10 * time.Minute

// Store is a device's configuration. Its methods are called in a turn.
type Store interface {
	// Running returns what can be edited; edit a fork of it.
	Running() *yang.Node
	// Read returns one top-level node, or nil, with its state data if asked.
	Read(name string, state bool) *yang.Node
	Validate(root *yang.Node) error
	// Commit validates root and puts it in force, or changes nothing.
	Commit(root *yang.Node) (warning string, err error)
	// Checkpoint returns a function that brings back the present configuration.
	Checkpoint() (restore func())
}

// Datastore is a store and its transactions. Its methods must be called in a turn.
type Datastore struct {
	Store
	Chassis *chassis.Chassis
	// RunningLock points at the session that has locked the running configuration,
	// which a device's command line may share.
	RunningLock **chassis.Session
	// Pending is the commit that waits for confirmation.
	Pending *Pending
	// ReadLegacy, if not nil, is Read in IOS-XR's legacy view.
	ReadLegacy func(name string, state bool) *yang.Node

	mode          chassis.Datastore
	candidate     *yang.Node
	candidateLock *chassis.Session
	syncLocks     int
}

// Pending is a confirmed commit. It belongs to a session, or else to whoever
// knows its ID.
type Pending struct {
	ID      string
	session *chassis.Session
	restore func()
	timer   *chassis.Timer
}

// New wraps a store. usual is the platform's mode, which a quirk overrides.
func New(c *chassis.Chassis, store Store, usual chassis.Datastore) *Datastore {
	if c.Spec.Quirks.Datastore != "" {
		usual = c.Spec.Quirks.Datastore
	}
	return &Datastore{Store: store, Chassis: c, RunningLock: new(*chassis.Session), mode: usual, syncLocks: c.Spec.Quirks.SyncLocks}
}

// CommitConfirmed commits and arms the timer. If a commit is pending already, the
// timer starts again but still reverts to what was there before the first.
func (d *Datastore) CommitConfirmed(root *yang.Node, id string, timeout time.Duration) (warning string, err error) {
	pending := d.Pending
	if pending == nil {
		pending = &Pending{restore: d.Checkpoint()}
	}
	if warning, err = d.Commit(root); err != nil {
		return "", err
	}
	d.Pending, pending.ID, pending.session = pending, id, nil
	d.SetTimeout(timeout)
	return warning, nil
}

// SetTimeout restarts the timer of the pending commit.
func (d *Datastore) SetTimeout(timeout time.Duration) {
	if d.Pending.timer != nil {
		d.Pending.timer.Stop()
	}
	d.Pending.timer = d.Chassis.After(timeout, d.Revert)
}

// Confirm makes a pending commit permanent.
func (d *Datastore) Confirm() {
	if d.Pending != nil {
		d.Pending.timer.Stop()
		d.Pending = nil
	}
}

// Revert undoes the pending commit.
func (d *Datastore) Revert() {
	restore := d.Pending.restore
	d.Confirm()
	restore()
}

// Reset forgets all transactions, as at a reload.
func (d *Datastore) Reset() {
	d.Confirm()
	d.candidate, d.candidateLock, *d.RunningLock = nil, nil, nil
}

func (d *Datastore) dirty() bool { return d.candidate != nil && !d.candidate.Equal(d.Running()) }

// Leftovers reports locks, edits and timers.
func (d *Datastore) Leftovers() chassis.Leftovers {
	return chassis.Leftovers{Locked: *d.RunningLock != nil || d.candidateLock != nil, DirtyCandidate: d.dirty(), PendingCommit: d.Pending != nil}
}
