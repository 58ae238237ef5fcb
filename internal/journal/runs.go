package journal

import (
	"cmp"
	"crypto/rand"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const idTimeLayout = "20060102-150405.000"

// runPack is runs that are no longer loose, in no particular order.
type runPack struct {
	Version int   `json:"version"`
	Runs    []Run `json:"runs"`
}

func (p runPack) version() int { return p.Version }

func (j *Journal) runsDir() string { return filepath.Join(j.dir, "runs") }

// NewID returns the ID for a run that starts now. IDs sort by time, and after
// every ID in the journal even if the clock was set back.
func (j *Journal) NewID(now time.Time) string {
	now = now.UTC().Truncate(time.Millisecond)
	// An unreadable folder fails the first write, with a better message.
	if names, _ := filesIn(j.runsDir(), looseSuffix); len(names) > 0 {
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
	return write(filepath.Join(j.runsDir(), run.ID+looseSuffix), run)
}

// Runs returns every run, oldest first. To look up a few, use [Journal.RunFinder].
func (j *Journal) Runs() ([]Run, error) {
	// Loose runs come first, so that one which is packed meanwhile is not missed.
	names, err := filesIn(j.runsDir(), looseSuffix)
	if err != nil {
		return nil, err
	}
	var runs []Run
	for _, name := range names {
		if run, err := read[Run](filepath.Join(j.runsDir(), name)); err == nil {
			runs = append(runs, run)
		} else if !vanished(err) {
			return nil, err
		}
	}
	paths, err := packsIn(j.runsDir())
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		packed, err := read[runPack](path)
		if err != nil && !vanished(err) {
			return nil, err
		}
		runs = append(runs, packed.Runs...)
	}
	slices.SortStableFunc(runs, func(a, b Run) int { return cmp.Compare(a.ID, b.ID) })
	return slices.CompactFunc(runs, func(a, b Run) bool { return a.ID == b.ID }), nil
}

// RunFinder returns a lookup that reads no further back than it must, and no pack
// twice. Of a run that the journal lacks, only the ID and the time are set. The
// lookup is for one goroutine and one task: it does not see later packing.
func (j *Journal) RunFinder() func(id string) (Run, error) {
	packed, seen := make(map[string]Run), make(map[string]bool)
	return func(id string) (Run, error) {
		if run, ok := packed[id]; ok {
			return run, nil
		}
		unknown := Run{ID: id}
		if unknown.Time, _ = timeOfID(id); id == "" {
			return unknown, nil
		}
		if run, err := read[Run](filepath.Join(j.runsDir(), id+looseSuffix)); err == nil {
			return run, nil
		} else if !vanished(err) {
			return unknown, err
		}
		paths, err := packsIn(j.runsDir())
		for _, path := range slices.Backward(paths) {
			if seen[path] {
				continue
			}
			more, err := read[runPack](path)
			if err != nil && !vanished(err) {
				return unknown, err
			}
			seen[path] = true
			for _, run := range more.Runs {
				packed[run.ID] = run
			}
			if run, ok := packed[id]; ok {
				return run, nil
			}
		}
		return unknown, err
	}
}
