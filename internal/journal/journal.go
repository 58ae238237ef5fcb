// Package journal keeps a readable record of every push, as JSON files:
//
//	runs/RUN.json                   who, when, why and from which feeds
//	devices/NAME/SERIAL-RUN.json    what each list held before and after
//
// Files are replaced atomically. A device's files are written only while its
// lock is held.
package journal

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/support/atomicfile"
)

// formatVersion is in every file. Every earlier version must stay readable.
const formatVersion = 1

const idTimeLayout = "20060102-150405.000"

// Journal is a folder of records. It need not exist until the first write.
type Journal struct{ dir string }

// At returns the journal in dir.
func At(dir string) *Journal { return &Journal{dir} }

// NewID returns the ID for a run that starts now. IDs sort by time, and after
// every ID in the journal even if the clock was set back.
func (j *Journal) NewID(now time.Time) string {
	now = now.UTC().Truncate(time.Millisecond)
	// An unreadable folder fails the first write, with a better message.
	if names, _ := jsonFiles(j.runsDir()); len(names) > 0 {
		if last, ok := timeOfID(names[len(names)-1]); ok && !now.After(last) {
			now = last.Add(time.Millisecond)
		}
	}
	return strings.Replace(now.Format(idTimeLayout), ".", "-", 1) + strings.ToLower(rand.Text()[:3])
}

func timeOfID(id string) (time.Time, bool) {
	dot := strings.Index(idTimeLayout, ".")
	if len(id) < len(idTimeLayout) {
		return time.Time{}, false
	}
	parsed, err := time.Parse(idTimeLayout, id[:dot]+"."+id[dot+1:len(idTimeLayout)])
	return parsed, err == nil
}

// WriteRun stores a run. It must precede the run's records.
func (j *Journal) WriteRun(run Run) error {
	run.Version = formatVersion
	return write(filepath.Join(j.runsDir(), run.ID+".json"), run)
}

// Runs returns every run, oldest first.
func (j *Journal) Runs() ([]Run, error) {
	names, err := jsonFiles(j.runsDir())
	if err != nil {
		return nil, err
	}
	runs := make([]Run, len(names))
	for i, name := range names {
		if runs[i], err = read[Run](filepath.Join(j.runsDir(), name)); err != nil {
			return nil, err
		}
	}
	return runs, nil
}

// Write stores a record, giving a new one the device's next serial.
func (j *Journal) Write(record *Record) error {
	dir := j.deviceDir(record.Device)
	if record.Serial == 0 {
		names, err := jsonFiles(dir)
		if err != nil {
			return err
		}
		record.Serial = 1
		for _, name := range names {
			digits, _, _ := strings.Cut(name, "-")
			if serial, err := strconv.Atoi(digits); err == nil {
				record.Serial = max(record.Serial, serial+1)
			}
		}
	}
	record.Version = formatVersion
	return write(filepath.Join(dir, fmt.Sprintf("%08d-%s.json", record.Serial, record.Run)), record)
}

// Newest yields a device's records, newest first, reading each when it is asked
// for. It ends at the first error.
func (j *Journal) Newest(device string) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		dir := j.deviceDir(device)
		names, err := jsonFiles(dir)
		if err != nil {
			yield(Record{}, err)
			return
		}
		for _, name := range slices.Backward(names) {
			record, err := read[Record](filepath.Join(dir, name))
			if !yield(record, err) || err != nil {
				return
			}
		}
	}
}

// Devices returns the name of every device that has records.
func (j *Journal) Devices() ([]string, error) {
	entries, err := os.ReadDir(filepath.Join(j.dir, "devices"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("reading the journal: %w", err)
	}
	var names []string
	for _, entry := range entries {
		if name, err := url.QueryUnescape(entry.Name()); err == nil && entry.IsDir() {
			names = append(names, name)
		}
	}
	return names, nil
}

func (j *Journal) runsDir() string { return filepath.Join(j.dir, "runs") }

func (j *Journal) deviceDir(device string) string {
	return filepath.Join(j.dir, "devices", url.QueryEscape(device))
}

// jsonFiles returns the sorted names of dir's records; a missing dir has none.
func jsonFiles(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("reading the journal: %w", err)
	}
	var names []string
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, ".json") && !strings.HasPrefix(name, ".") {
			names = append(names, name)
		}
	}
	return names, nil
}

func write[T any](path string, value T) error {
	data, err := json.MarshalIndent(value, "", " ")
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o750)
	}
	if err == nil {
		err = atomicfile.Write(path, append(data, '\n'), 0o640)
	}
	if err != nil {
		return fmt.Errorf("writing the journal: %w", err)
	}
	return nil
}

type versioned interface{ version() int }

func (r Run) version() int    { return r.Version }
func (r Record) version() int { return r.Version }

func read[T versioned](path string) (T, error) {
	var value T
	data, err := os.ReadFile(path)
	if err != nil {
		return value, fmt.Errorf("reading the journal: %w", err)
	}
	// A field of another type does not stop decoding, so the version is judged first.
	err = json.Unmarshal(data, &value)
	switch {
	case value.version() > formatVersion:
		return value, fmt.Errorf("%s has format %d, from a newer aclpush; upgrade", path, value.version())
	case err != nil:
		return value, fmt.Errorf("%s is damaged (%w); restore it or move it away", path, err)
	case value.version() < 1:
		return value, fmt.Errorf("%s is not a journal file; move it away", path)
	}
	return value, nil
}
