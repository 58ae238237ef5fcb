package watch

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/aclpush/aclpush/internal/command/watch/hold"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
)

// stateVersion is the version of the state file. Every earlier one must stay readable.
// Version 2 added Round, PausedAt, Notice and Services, whose zero values suit version 1.
// Version 3 added Attack, and the round's Flows and Traffic, likewise.
const stateVersion = 3

func statePath(fleet *rollout.Fleet) string {
	return filepath.Join(fleet.Inventory.StateDir, "watch", "state.json")
}

// state is all that outlasts a restart.
type state struct {
	Version  int                     `json:"version"`
	LastPush time.Time               `json:"last_push,omitzero"`
	Policies map[string]*policyState `json:"policies"`
	Devices  map[string]*deviceState `json:"devices"`
	// Announced are the subjects of the problems that webhooks were told of, with
	// the time that each cleared, or zero while it lasts.
	Announced map[string]time.Time `json:"announced"`
	Round     round                `json:"round,omitzero"`
}

type policyState struct {
	// Clock is what the policy's timers run on, as of Looked. It stands still while
	// the policy is Blind: while any of its lists or devices cannot be read.
	Clock  hold.Time `json:"clock"`
	Looked time.Time `json:"looked"`
	Blind  bool      `json:"blind,omitempty"`
	// Paused says whose withdrawal or rollback is being respected, since PausedAt.
	Paused   string    `json:"paused,omitempty"`
	PausedAt hold.Time `json:"paused_at,omitempty"`
	// Notice is the ID of the last notice that was taken up.
	Notice string `json:"notice,omitempty"`
	// Services are the matches that the sources in Sets were held for.
	Services budget.Services        `json:"match,omitempty"`
	Sets     map[string]*hold.Set   `json:"sets"`
	Devices  map[string]*attachment `json:"devices"`
	// Attack is zero unless the policy has traffic.
	Attack attack.Attack `json:"attack,omitzero"`
}

// attachment is what is known of one policy on one device.
type attachment struct {
	// Serial is the device's last journal record that was looked at.
	Serial int `json:"serial"`
	// Adopt is set while the device may hold entries that the watch did not choose.
	Adopt    bool          `json:"adopt,omitempty"`
	Counters hold.Counters `json:"counters,omitempty"`
	Read     time.Time     `json:"read,omitzero"`
}

type deviceState struct {
	Reads  backoff `json:"reads,omitzero"`
	Pushes backoff `json:"pushes,omitzero"`
}

// entry returns a map's value, which it makes if need be.
func entry[T any](values *map[string]*T, key string) *T {
	if *values == nil {
		*values = map[string]*T{}
	}
	if (*values)[key] == nil {
		(*values)[key] = new(T)
	}
	return (*values)[key]
}

func loadState(path string) (*state, error) {
	s := &state{}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return &state{Version: stateVersion, Announced: map[string]time.Time{}}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("reading the watch's state: %w", err)
	}
	var header struct{ Version int }
	if json.Unmarshal(data, &header) == nil && header.Version > stateVersion {
		return nil, fmt.Errorf("%s has version %d and is from a newer aclpush; use that release", path, header.Version)
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(s); err == nil && (header.Version < 1 || s.Announced == nil || s.hasNull()) {
		err = errors.New("a part is missing")
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged (%w); restore it, or delete it to adopt what the devices hold with fresh timers", path, err)
	}
	s.Version = stateVersion
	return s, nil
}

func (s *state) hasNull() bool {
	for _, policy := range s.Policies {
		if policy == nil {
			return true
		}
		for _, set := range policy.Sets {
			if set == nil {
				return true
			}
		}
	}
	return false
}

func (s *state) save(path string) error {
	data, err := json.Marshal(s)
	if err == nil {
		err = atomicfile.Write(path, append(data, '\n'), 0o600)
	}
	if err != nil {
		return fmt.Errorf("saving the watch's state: %w", err)
	}
	return nil
}

func makeStateFolder(dir string) error {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return fmt.Errorf("making the watch's state folder: %w; set state_dir in the inventory to one that this user may write", err)
	}
	return nil
}

// lockState keeps a second watch off the folder until this process ends.
func lockState(dir string) (*flock.Flock, error) {
	if err := makeStateFolder(dir); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	// The status command holds the lock for an instant, to see whether it is free.
	ctx, cancel := context.WithTimeout(context.Background(), 200*time.Millisecond)
	defer cancel()
	switch locked, err := lock.TryLockContext(ctx, 20*time.Millisecond); {
	case err != nil && !errors.Is(err, context.DeadlineExceeded):
		return nil, fmt.Errorf("locking the watch's state: %w", err)
	case !locked:
		return nil, fmt.Errorf("another watch is using %s; stop it first, look on with --dry-run, or end its pause with \"aclpush resume\"", dir)
	}
	return lock, nil
}
