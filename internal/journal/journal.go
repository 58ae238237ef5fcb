// Package journal keeps a readable record of every push, as JSON files:
//
//	runs/RUN.json                        who, when, why and from which feeds
//	runs/packed/NUMBER.json.gz           earlier runs
//	devices/NAME/SERIAL-RUN.json         what each list held before and after
//	devices/NAME/packed/SERIAL.json.gz   earlier records, from that serial on
//
// Runs and records are written as loose files, each whole in itself, so recovery
// and the usual rollback depend on nothing else. [Journal.Compact] moves the older
// ones into packs, which hold only differences, and drops the oldest packs.
//
// Files are replaced atomically. A device's records are written only while its
// lock is held. Readers take no lock.
package journal

import (
	"fmt"
	"iter"
	"math"
	"path/filepath"
	"slices"
)

// Journal is a folder of records. It need not exist until the first write.
type Journal struct {
	dir    string
	limits limits
	roster *roster
	// changed is called after each change that compaction makes to a file.
	changed func()
}

// At returns the journal in dir, which knows devices by their names alone.
func At(dir string) *Journal {
	return &Journal{dir: dir, limits: defaultLimits(), roster: &roster{dir: filepath.Join(dir, "devices")}, changed: func() {}}
}

// For returns the journal in dir as the inventory at that path sees it: each of
// its devices has its records, under whatever name they were made.
func For(dir, inventory string, devices []Device) *Journal {
	j := At(dir)
	j.roster.inventory, j.roster.devices = pathFrom(dir, inventory), devices
	return j
}

// Write stores a record. A new one gets the device's next serial, and what the
// one before it knew of the startup configuration.
func (j *Journal) Write(record *Record) error {
	dir := j.deviceDir(record.Device)
	if record.Serial == 0 {
		last, err := lastSerial(dir)
		if err != nil {
			return err
		}
		// A damaged record must not stop a withdrawal from being recorded.
		previous, _ := newestHeader(dir)
		record.Serial, record.Startup = last+1, previous.Startup
		record.Inventory, record.Via = j.roster.inventory, j.roster.member(record.Device).Via
	}
	record.Version = formatVersion
	if slices.ContainsFunc(record.Edits, Edit.HasMatches) {
		record.Version = matchVersion
	}
	return write(filepath.Join(dir, record.fileName()), record)
}

func (r Record) fileName() string { return fmt.Sprintf("%08d-%s%s", r.Serial, r.Run, looseSuffix) }

func lastSerial(dir string) (int, error) {
	names, err := filesIn(dir, looseSuffix)
	if err != nil {
		return 0, err
	}
	last := 0
	for _, name := range names {
		last = max(last, serialOf(name))
	}
	if last > 0 {
		return last, nil
	}
	packed, err := newestPack[checkpoint](dir)
	return packed.Last, err
}

// Newest yields a device's records, newest first, reading each when it is asked
// for. It ends at the first error. Records may share their entries.
func (j *Journal) Newest(device string) iter.Seq2[Record, error] {
	dir := j.deviceDir(device)
	return func(yield func(Record, error) bool) {
		names, err := filesIn(dir, looseSuffix)
		if err != nil {
			yield(Record{}, err)
			return
		}
		// A record may be both loose and packed, after a crash or while it is being moved.
		below := math.MaxInt
		for _, name := range slices.Backward(names) {
			serial := serialOf(name)
			if below != math.MaxInt && serial < below-1 && !yieldPacked(dir, serial, below, yield) {
				return
			}
			below = min(below, serial+1)
			record, err := read[Record](filepath.Join(dir, name))
			if vanished(err) {
				continue
			}
			if !yield(record, err) || err != nil {
				return
			}
			below = serial
		}
		yieldPacked(dir, 0, below, yield)
	}
}

// yieldPacked yields the packed records between two serials, and reports whether to go on.
func yieldPacked(dir string, above, below int, yield func(Record, error) bool) bool {
	paths, err := packsIn(dir)
	if err != nil {
		yield(Record{}, err)
		return false
	}
	for _, path := range slices.Backward(paths) {
		if serialOf(filepath.Base(path)) >= below {
			continue
		}
		packed, err := read[pack](path)
		if vanished(err) {
			break
		}
		if err != nil {
			yield(Record{}, err)
			return false
		}
		for record := range packed.newest() {
			if record.Serial <= above {
				return true
			}
			if record.Serial < below && !yield(record, nil) {
				return false
			}
		}
	}
	return true
}
