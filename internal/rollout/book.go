package rollout

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
	"github.com/aclpush/aclpush/internal/support/textfile"
)

// bookVersion is the version of overrides.json. Every earlier one must stay readable.
const bookVersion = 1

// book is the stored overrides. It lies beside the journal, which forgets old runs.
type book struct {
	Version   int          `json:"version"`
	Overrides override.Set `json:"overrides"`
}

func (f *Fleet) bookPath() string { return filepath.Join(f.Inventory.StateDir, "overrides.json") }

// Overrides returns the overrides that are in force now, on any device.
func (f *Fleet) Overrides() (override.Set, error) {
	path := f.bookPath()
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("reading the blocks and unblocks: %w", err)
	}
	var stored book
	// A field of another type does not stop decoding, so the version is judged first.
	err = json.Unmarshal(textfile.Decode(data), &stored)
	if stored.Version > bookVersion {
		return nil, fmt.Errorf("%s has format %d, from a newer aclpush; upgrade", path, stored.Version)
	}
	if err == nil && (stored.Version < 1 || stored.Overrides == nil || slices.ContainsFunc(stored.Overrides, isMalformed)) {
		err = errors.New("a part is missing or malformed")
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged (%w); restore it, or move it away to end every block and unblock", path, err)
	}
	return stored.Overrides.InForce(f.Now()), nil
}

func isMalformed(o override.Override) bool {
	return o.Action != override.Block && o.Action != override.Unblock || !o.Prefix.IsValid() || o.Prefix != o.Prefix.Masked() || o.Prefix.Addr().Is4In6()
}

// EditOverrides stores what edit makes of the overrides in force. Two commands at
// once take turns, so neither loses the other's.
func (f *Fleet) EditOverrides(ctx context.Context, edit func(override.Set) override.Set) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 30*time.Second)
	defer cancel()
	path := f.bookPath()
	lock := flock.New(filepath.Join(f.Inventory.StateDir, "overrides.lock"))
	err := os.MkdirAll(f.Inventory.StateDir, 0o750)
	if err == nil {
		_, err = lock.TryLockContext(ctx, 10*time.Millisecond)
	}
	if err != nil {
		return fmt.Errorf("locking %s: %w", path, err)
	}
	defer hangUp(lock)
	overrides, err := f.Overrides()
	if err != nil {
		return err
	}
	data, err := json.MarshalIndent(book{bookVersion, append(override.Set{}, edit(overrides)...)}, "", " ")
	if err == nil {
		err = atomicfile.Write(path, append(data, '\n'), 0o640)
	}
	if err != nil {
		return fmt.Errorf("storing the blocks and unblocks: %w", err)
	}
	return nil
}
