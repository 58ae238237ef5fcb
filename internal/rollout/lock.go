package rollout

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/support/sleep"
)

var errLocked = errors.New("another aclpush run is working on it; try again when that has finished")

// lock keeps other runs on this machine off the device. These are the operating
// system's file locks, so they end with the process, however it dies.
func (f *Fleet) lock(device *inventory.Device) (unlock func(), err error) {
	var held []*flock.Flock
	unlock = func() {
		for _, lock := range held {
			_ = lock.Unlock() // closing the file frees it in any case
		}
	}
	for i, dir := range f.LockDirs {
		lock := flock.New(filepath.Join(dir, url.QueryEscape(journal.Host(device.Address))+".lock"))
		var locked bool
		if err = os.MkdirAll(dir, 0o750); err == nil {
			locked, err = lock.TryLock()
		}
		switch {
		case locked:
			held = append(held, lock)
		case err == nil:
			unlock()
			return nil, errLocked
		case i == 0:
			// Only the journal's own lock is indispensable: a service may have no home.
			return nil, fmt.Errorf("locking the device: %w", err)
		}
	}
	return unlock, nil
}

// awaitLock takes the device's lock as soon as it is free, if the fleet has the patience.
func (f *Fleet) awaitLock(ctx context.Context, device *inventory.Device) (unlock func(), held bool) {
	ctx, cancel := context.WithTimeout(ctx, f.Patience)
	defer cancel()
	for tries := 0; f.Patience > 0 && ctx.Err() == nil; tries++ {
		unlock, err := f.lock(device)
		if !errors.Is(err, errLocked) {
			return unlock, err == nil
		}
		if tries == 0 {
			f.progress(device, "waiting for another run")
		}
		_ = sleep.For(ctx, 50*time.Millisecond) // The loop asks the context.
	}
	return nil, false
}
