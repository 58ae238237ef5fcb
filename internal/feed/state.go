package feed

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed/fetch"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
)

// The versions of the files in StateDir/feeds. Every earlier one must stay readable.
const (
	sizeVersion = 1
	// Version 2 of a copy holds all of a list's pages.
	copyVersion = 2
	waitVersion = 1
)

// The copies that a URL may have, by the ends of their files' names.
const (
	goodCopy    = "copy"
	refusedCopy = "refused"
)

// storedCopy describes the stored body of a URL. The digest ties the two files
// together, so a crash between writing them leaves no copy rather than a wrong one.
type storedCopy struct {
	Version   int       `json:"version"`
	Name      string    `json:"name"`
	Confirmed time.Time `json:"confirmed"`
	// SHA256 is empty until the copy is stored.
	SHA256 string `json:"sha256"`
	fetch.Validators
	// FreshSeconds is how long the server's cache headers let it be used.
	FreshSeconds int `json:"fresh_seconds,omitempty"`
	// Incomplete says why a refused copy is not the whole list.
	Incomplete string `json:"incomplete,omitempty"`

	body []byte
}

// wait is an answer after which a server is left alone for a while.
type wait struct {
	Version           int       `json:"version"`
	Name              string    `json:"name"`
	Since             time.Time `json:"since"`
	Status            int       `json:"status"`
	RetryAfterSeconds int       `json:"retry_after_seconds,omitempty"`
}

// storedCopy returns nil if there is no intact copy; the list is then fetched whole.
func (l *Loader) storedCopy(spec Spec, kind string) *storedCopy {
	var held storedCopy
	data, err := l.readFile(l.statePath(spec, kind+".json"))
	if err != nil || json.Unmarshal(data, &held) != nil || held.Version < 1 || held.Version > copyVersion {
		return nil
	}
	if held.body, err = l.readFile(l.statePath(spec, kind)); err != nil || digest(held.body) != held.SHA256 {
		return nil
	}
	return &held
}

// keepCopy replaces the copy that is held, which may be nil.
func (l *Loader) keepCopy(spec Spec, kind string, latest, held *storedCopy) error {
	if l.StateDir == "" {
		return nil
	}
	var err error
	if latest.SHA256 = digest(latest.body); held == nil || held.SHA256 != latest.SHA256 {
		err = l.writeFile(l.statePath(spec, kind), latest.body)
	}
	if describeErr := writeState(l, l.statePath(spec, kind+".json"), *latest); err == nil {
		err = describeErr
	}
	return err
}

// storedWait returns the zero wait, which is long over, if there is no intact one.
func (l *Loader) storedWait(path string) wait {
	var last wait
	if data, err := l.readFile(path); err != nil || json.Unmarshal(data, &last) != nil || last.Version != waitVersion {
		return wait{}
	}
	return last
}

func (l *Loader) statePath(spec Spec, suffix string) string {
	return l.keyPath(l.stateKey(spec), suffix)
}

func (l *Loader) keyPath(key, suffix string) string {
	return filepath.Join(l.StateDir, "feeds", key+"."+suffix)
}

// stateKey is a digest of the location. A path counts from the state folder, so
// that moving both together keeps the state.
func (l *Loader) stateKey(spec Spec, variant ...string) string {
	key := spec.Location
	if spec.IsURL() {
		if parsed, err := url.Parse(key); err == nil {
			parsed.User = nil
			key = parsed.String() + " " + spec.TokenEnv
		}
	} else {
		base, _ := filepath.Abs(l.StateDir)
		key, _ = filepath.Abs(key)
		if relative, err := filepath.Rel(base, key); err == nil {
			key = filepath.ToSlash(relative)
		}
	}
	return digest([]byte(strings.Join(append(variant, key), "\x00")))[:24]
}

func writeState[T acceptedSize | storedCopy | wait | keptProtected](l *Loader, path string, state T) error {
	data, err := json.MarshalIndent(state, "", "  ")
	if err != nil {
		return err
	}
	return l.writeFile(path, append(data, '\n'))
}

// writeFile keeps in memory what it may not or cannot write, so that a dry run or
// a full disk does not make a watch download at every round.
func (l *Loader) writeFile(path string, data []byte) (err error) {
	if l.StateDir != "" && !l.ReadOnly {
		if err = os.MkdirAll(filepath.Dir(path), 0o700); err == nil {
			err = atomicfile.Write(path, data, 0o600)
		}
		if err == nil {
			l.unwritten.Delete(path)
			return nil
		}
	}
	l.unwritten.Store(path, data)
	return err
}

func (l *Loader) readFile(path string) ([]byte, error) {
	held, _ := l.unwritten.Load(path)
	if data, ok := held.([]byte); ok {
		return data, nil
	}
	if l.StateDir == "" {
		return nil, fs.ErrNotExist
	}
	return os.ReadFile(path)
}

// forget removes files that have had their time. One that stays does no harm.
func (l *Loader) forget(paths ...string) {
	for _, path := range paths {
		if l.unwritten.Delete(path); l.StateDir != "" && !l.ReadOnly {
			_ = os.Remove(path)
		}
	}
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}
