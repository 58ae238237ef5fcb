package journal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gofrs/flock"
)

// limits bound the journal. Each device has them to itself, and so do the runs.
type limits struct {
	// looseRecords and looseRuns always stay loose. Packing starts at three times as many.
	looseRecords, looseRuns int
	// A pack takes no more once it has perPack items or packBytes bytes.
	perPack   int
	packBytes int64
	// The oldest packs go while there are more than packs, or over totalBytes.
	packs      int
	totalBytes int64
	// batchBytes ends one call's work on a backlog of loose records.
	batchBytes int64
}

func defaultLimits() limits {
	return limits{looseRecords: 4, looseRuns: 16, perPack: 250, packBytes: 1 << 20, packs: 100, totalBytes: 32 << 20, batchBytes: 32 << 20}
}

// Compact packs the older records of the device and the older runs, and drops what
// is beyond the limits. Most calls find nothing to do.
//
// A pack is durable before any file that it replaces is removed, and readers
// ignore duplicates, so a crash at any point loses nothing.
func (j *Journal) Compact(device string) error {
	err := errors.Join(
		compact(j.deviceDir(device), j.limits.looseRecords, j.packRecords),
		compact(j.runsDir(), j.limits.looseRuns, j.packRuns))
	if err != nil {
		return fmt.Errorf("the journal could not be compacted, and keeps growing: %w", err)
	}
	return nil
}

// compact hands all but the newest loose files of dir to move, once enough have
// gathered. It leaves that to another process which is already at it.
func compact(dir string, keep int, move func(dir string, names, packs []string) error) error {
	if names, err := filesIn(dir, looseSuffix); len(names) < 3*keep {
		return err
	}
	if err := os.MkdirAll(packsDir(dir), 0o750); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(packsDir(dir), ".lock"), flock.SetPermissions(0o640))
	if locked, err := lock.TryLock(); !locked {
		return err
	}
	defer func() { _ = lock.Unlock() }()

	leftovers, _ := os.ReadDir(packsDir(dir))
	for _, entry := range leftovers {
		if strings.HasSuffix(entry.Name(), ".tmp") {
			_ = os.Remove(filepath.Join(packsDir(dir), entry.Name())) // It is half a pack, from a crash.
		}
	}
	names, err := filesIn(dir, looseSuffix)
	if len(names) <= keep {
		return err
	}
	packs, err := packsIn(dir)
	if err != nil {
		return err
	}
	return move(dir, names[:len(names)-keep], packs)
}

func (j *Journal) packRecords(dir string, names, packs []string) error {
	open, err := newestPack[pack](dir)
	if err != nil {
		return err
	}
	if names, err = j.removePacked(dir, names, open.Last); err != nil || len(names) == 0 {
		return err
	}
	if len(packs) == 0 || j.isFull(packs[len(packs)-1], len(open.Records)) {
		open = pack{checkpoint: open.checkpoint, Follows: open.LastRun}
		open.Version, packs = max(open.Version, formatVersion), append(packs, packPath(dir, serialOf(names[0])))
	}
	var moved []string
	var size int64
	for _, name := range names {
		path := filepath.Join(dir, name)
		record, err := read[Record](path)
		if err != nil {
			return err
		}
		if record.Serial != serialOf(name) || record.Serial <= open.Last {
			return fmt.Errorf("%s is out of sequence; move it away", path)
		}
		open.add(record)
		moved, size = append(moved, path), size+sizeOf(path)
		if len(open.Records) >= j.limits.perPack || size >= j.limits.batchBytes {
			break
		}
	}
	if err := write(packs[len(packs)-1], open); err != nil {
		return err
	}
	j.changed()
	return j.remove(append(moved, j.surplus(packs)...))
}

// removePacked removes the loose records that are packed already, as after a
// crash, and returns those that come after the last packed serial.
func (j *Journal) removePacked(dir string, names []string, last int) ([]string, error) {
	n := 0
	for n < len(names) && serialOf(names[n]) <= last {
		n++
	}
	if n == 0 {
		return names, nil
	}
	var copies []string
	var failure error
	yieldPacked(dir, serialOf(names[0])-1, last+1, func(record Record, err error) bool {
		if _, found := slices.BinarySearch(names[:n], record.fileName()); found {
			copies = append(copies, filepath.Join(dir, record.fileName()))
		}
		failure = err
		return true
	})
	return names[n:], errors.Join(failure, j.remove(copies))
}

func (j *Journal) packRuns(dir string, names, packs []string) error {
	open, err := newestPack[runPack](dir)
	if err != nil {
		return err
	}
	names = names[:min(len(names), j.limits.perPack)]
	if len(packs) == 0 {
		open.Version, packs = formatVersion, []string{packPath(dir, 1)}
	} else if newest := packs[len(packs)-1]; j.isFull(newest, len(open.Runs)) {
		open.Runs, packs = nil, append(packs, packPath(dir, serialOf(filepath.Base(newest))+1))
	}
	dropped := j.surplus(packs)
	runs, err := j.stillNeeded(dropped)
	if err != nil {
		return err
	}
	var moved []string
	for _, name := range names {
		path := filepath.Join(dir, name)
		run, err := read[Run](path)
		if err != nil {
			return err
		}
		runs, moved = append(runs, run), append(moved, path)
	}
	for _, run := range runs {
		if !slices.ContainsFunc(open.Runs, func(packed Run) bool { return packed.ID == run.ID }) {
			open.Runs = append(open.Runs, run)
		}
	}
	if err := write(packs[len(packs)-1], open); err != nil {
		return err
	}
	j.changed()
	return j.remove(append(moved, dropped...))
}

// stillNeeded returns the runs in the packs that some device's loose records name.
// So a quiet device keeps its last pushes, however busy the others are.
func (j *Journal) stillNeeded(packs []string) ([]Run, error) {
	if len(packs) == 0 {
		return nil, nil
	}
	folders, err := foldersIn(j.roster.dir)
	if err != nil {
		return nil, err
	}
	named := make(map[string]bool)
	for _, folder := range folders {
		names, err := filesIn(filepath.Join(j.roster.dir, folder), looseSuffix)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			_, run, _ := strings.Cut(strings.TrimSuffix(name, looseSuffix), "-")
			named[run] = true
		}
	}
	var needed []Run
	for _, path := range packs {
		packed, err := read[runPack](path)
		if err != nil {
			return nil, err
		}
		needed = append(needed, slices.DeleteFunc(packed.Runs, func(run Run) bool { return !named[run.ID] })...)
	}
	return needed, nil
}

func (j *Journal) isFull(path string, items int) bool {
	return items >= j.limits.perPack || sizeOf(path) >= j.limits.packBytes
}

// surplus returns the oldest packs, as far as they are beyond the limits. The
// newest never is.
func (j *Journal) surplus(packs []string) []string {
	var size int64
	for i, path := range slices.Backward(packs) {
		size += sizeOf(path)
		if kept := len(packs) - i; kept > 1 && (kept > j.limits.packs || size > j.limits.totalBytes) {
			return packs[:i+1]
		}
	}
	return nil
}

func (j *Journal) remove(paths []string) error {
	for _, path := range paths {
		if err := os.Remove(path); err != nil && !vanished(err) {
			return err
		}
		j.changed()
	}
	return nil
}

func packPath(dir string, number int) string {
	return filepath.Join(packsDir(dir), fmt.Sprintf("%08d%s", number, packSuffix))
}

// sizeOf is 0 for a file that is yet to be written.
func sizeOf(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}
