// Package rollout reads devices, has them planned, and pushes the plans so that
// no fault leaves one half changed.
//
// A device is the only authority on what it holds. The journal says what was
// intended; every decision after a fault comes from reading the device again.
package rollout

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/user"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/connect"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/support/sleep"
	"github.com/aclpush/aclpush/models"
)

// Fleet is some of an inventory's devices. Its fields may be changed until its
// first use; its methods are safe for concurrent use.
type Fleet struct {
	Inventory *inventory.Inventory
	Devices   []*inventory.Device
	Journal   *journal.Journal

	// Open logs in to a device.
	Open func(context.Context, drivers.Target) (drivers.Driver, error)
	Now  func() time.Time
	// Pause is the wait before a device is read or dialled again.
	Pause time.Duration
	// Patience is how long to wait for another run to leave a device, before reading it.
	Patience time.Duration
	// Progress, if set, hears of each device's stages, from many goroutines.
	Progress func(device, stage string)
	// Transcript, if set, returns where a device's conversation is copied to.
	Transcript func(device string) io.Writer
	// LockDirs each hold a lock per device.
	LockDirs []string
	// User is who the journal says made the change.
	User string
}

// New returns the fleet of those devices.
func New(inv *inventory.Inventory, devices []*inventory.Device) *Fleet {
	f := &Fleet{
		Inventory: inv,
		Devices:   devices,
		Journal:   journalOf(inv),
		Open:      connect.Open,
		Now:       time.Now,
		Pause:     time.Second,
		LockDirs:  []string{filepath.Join(inv.StateDir, "locks")},
		User:      whoami(),
	}
	// The user's own folder catches a second run from another inventory.
	if cache, err := os.UserCacheDir(); err == nil {
		f.LockDirs = append(f.LockDirs, filepath.Join(cache, "aclpush", "locks"))
	}
	return f
}

func journalOf(inv *inventory.Inventory) *journal.Journal {
	devices := make([]journal.Device, len(inv.Devices))
	for i, device := range inv.Devices {
		devices[i] = journal.Device{Name: device.Name, Address: device.Address, Via: device.Via()}
	}
	return journal.For(filepath.Join(inv.StateDir, "journal"), inv.Path, devices)
}

func whoami() string {
	name := fmt.Sprint("uid ", os.Getuid())
	if account, err := user.Current(); err == nil {
		name = account.Username
	}
	if original := os.Getenv("SUDO_USER"); original != "" && original != name {
		name = original + " as " + name
	}
	if host, err := os.Hostname(); err == nil {
		name += "@" + host
	}
	return name
}

func (f *Fleet) progress(device *inventory.Device, stage string) {
	if f.Progress != nil {
		f.Progress(device.Name, stage)
	}
}

// Connect logs in to a device. The caller must close the driver.
func (f *Fleet) Connect(ctx context.Context, device *inventory.Device) (drivers.Driver, error) {
	target, err := device.Target()
	if err != nil {
		return nil, err
	}
	if f.Transcript != nil {
		target.Transcript = f.Transcript(device.Name)
	}
	return f.Open(ctx, target)
}

// Read returns a device's state, read over a connection of its own.
func (f *Fleet) Read(ctx context.Context, device *inventory.Device) (*models.State, error) {
	source, err := f.source(ctx, device)
	if err != nil {
		return nil, err
	}
	defer hangUp(source)
	state, err := source.Read(ctx)
	return &state, err
}

// hangUp closes a connection whose work is over. The device drops the locks of
// a connection that ends in any way, so a failure to say goodbye is of no matter.
func hangUp(connection io.Closer) { _ = connection.Close() }

// Each calls visit for every device and its index, several at a time.
func (f *Fleet) Each(visit func(i int, device *inventory.Device)) {
	f.inParallel(len(f.Devices), func(i int) { visit(i, f.Devices[i]) })
}

func (f *Fleet) inParallel(count int, visit func(int)) {
	var group errgroup.Group
	group.SetLimit(max(f.Inventory.Rollout.Parallel, 1))
	for i := range count {
		group.Go(func() error { visit(i); return nil })
	}
	_ = group.Wait() // visit returns no errors
}

func (f *Fleet) pause(ctx context.Context) {
	_ = sleep.For(ctx, f.Pause) // What comes next sees that the context has ended.
}

func (f *Fleet) policyNames() []string {
	names := make([]string, len(f.Inventory.Policies))
	for i, policy := range f.Inventory.Policies {
		names[i] = policy.Name
	}
	return names
}

// anchor returns the operator's line that the inventory puts a section after.
func (f *Fleet) anchor(device *inventory.Device, list models.List) string {
	for _, attachment := range f.Inventory.PoliciesOn(device) {
		for _, attached := range attachment.Lists {
			if attached == list {
				return attachment.After[list.Family]
			}
		}
	}
	return ""
}
