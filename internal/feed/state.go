package feed

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed/fetch"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
)

// stateVersion is the version of the files in StateDir/feeds.
const stateVersion = 1

// acceptedSize is the stored size of a list when it was last used.
type acceptedSize struct {
	Version  int       `json:"version"`
	Name     string    `json:"name"`
	Entries  int       `json:"entries"`
	Accepted time.Time `json:"accepted"`
}

// goodCopy describes the stored body of a URL. The digest ties the two files
// together, so a crash between writing them leaves no copy rather than a wrong one.
type goodCopy struct {
	Version   int       `json:"version"`
	Name      string    `json:"name"`
	Confirmed time.Time `json:"confirmed"`
	SHA256    string    `json:"sha256"`
	fetch.Validators

	body []byte
}

// Accept remembers the list's size as the one to compare with next time.
func (l *Loader) Accept(list *List) error {
	if l.ReadOnly || !l.remembers(list.spec) {
		return nil
	}
	if last, err := l.lastSize(list); err == nil && last == list.Sources.Len() {
		return nil
	}
	return writeState(l.sizePath(list), acceptedSize{stateVersion, list.Name, list.Sources.Len(), l.now().UTC()})
}

// remembers is false for pipes, which hold a different list each time.
func (l *Loader) remembers(spec Spec) bool {
	return l.StateDir != "" && spec.Location != "" && spec.Location != "-" && !strings.HasPrefix(spec.Location, "/dev/")
}

// lastSize returns the entries last accepted, or 0.
func (l *Loader) lastSize(list *List) (int, error) {
	if !l.remembers(list.spec) {
		return 0, nil
	}
	path := l.sizePath(list)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, fmt.Errorf("cannot read its last size: %w", err)
	}
	var size acceptedSize
	if json.Unmarshal(data, &size) != nil || size.Version != stateVersion {
		return 0, fmt.Errorf("its last size, in %s, is damaged or from a newer aclpush; delete that file to start afresh", path)
	}
	return size.Entries, nil
}

// lastGoodCopy returns nil if there is no intact copy; the list is then fetched whole.
func (l *Loader) lastGoodCopy(spec Spec) *goodCopy {
	if l.StateDir == "" {
		return nil
	}
	var held goodCopy
	data, err := os.ReadFile(l.statePath(spec, "copy.json"))
	if err != nil || json.Unmarshal(data, &held) != nil || held.Version != stateVersion {
		return nil
	}
	if held.body, err = os.ReadFile(l.statePath(spec, "copy")); err != nil || digest(held.body) != held.SHA256 {
		return nil
	}
	return &held
}

func (l *Loader) keepCopy(spec Spec, body []byte, validators fetch.Validators, held *goodCopy) error {
	if l.ReadOnly || l.StateDir == "" {
		return nil
	}
	fresh := goodCopy{Version: stateVersion, Name: spec.Name(), Confirmed: l.now().UTC(), SHA256: digest(body), Validators: validators}
	if held == nil || held.SHA256 != fresh.SHA256 {
		if err := writeFile(l.statePath(spec, "copy"), body); err != nil {
			return err
		}
	}
	return writeState(l.statePath(spec, "copy.json"), fresh)
}

func (l *Loader) sizePath(list *List) string {
	return l.statePath(list.spec, "size.json", string(list.Role), list.spec.Column)
}

// statePath names a file by a digest of the location. A path counts from the
// state folder, so that moving both together keeps the state.
func (l *Loader) statePath(spec Spec, suffix string, variant ...string) string {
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
	name := digest([]byte(strings.Join(append(variant, key), "\x00")))[:24]
	return filepath.Join(l.StateDir, "feeds", name+"."+suffix)
}

func writeState[T acceptedSize | goodCopy](path string, state T) error {
	data, err := json.MarshalIndent(state, "", "  ")
	if err != nil {
		return err
	}
	return writeFile(path, append(data, '\n'))
}

func writeFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return atomicfile.Write(path, data, 0o600)
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}
