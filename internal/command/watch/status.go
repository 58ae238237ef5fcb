package watch

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/aclpush/aclpush/internal/feed/collector"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/rollout"
)

// Status is what other commands can see of a watch on their state folder.
type Status struct {
	Running bool `json:"running"`
	round
	Paused []Pause `json:"paused,omitempty"`
	// Error says why its state could not be read.
	Error string `json:"error,omitempty"`
}

// round is what a watch stores of its last round.
type round struct {
	LastRound time.Time `json:"last_round,omitzero"`
	// Policies are those that it follows. Devices are set if it leaves out any of theirs.
	Policies []string          `json:"policies,omitempty"`
	Devices  []string          `json:"devices,omitempty"`
	Problems map[string]string `json:"problems,omitempty"`
	// Flows is nil without a collector. Traffic is by policy.
	Flows   *collector.Stats   `json:"flows,omitempty"`
	Traffic map[string]Traffic `json:"traffic,omitempty"`
}

// Pause is a policy that the watch does not push.
type Pause struct {
	Policy string `json:"policy"`
	By     string `json:"by"`
}

// Inspect returns nil if no watch has ever used the fleet's state folder. The pauses
// are those of the watch's next round. It changes nothing.
func Inspect(fleet *rollout.Fleet) *Status {
	path := statePath(fleet)
	status := &Status{Running: isLocked(filepath.Dir(path))}
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) && !status.Running {
		return nil
	}
	stored, err := loadState(path)
	if err != nil {
		status.Error = err.Error()
		return status
	}
	w := &Watcher{fleet: *fleet, state: stored, problems: map[string]string{}}
	for _, config := range fleet.Inventory.Policies {
		if known := stored.Policies[config.Name]; known != nil {
			p := &policy{policyState: known, config: config}
			for _, place := range fleet.Places(fleet.Inventory.Devices, config.Name) {
				p.devices = append(p.devices, place.Device)
			}
			w.policies = append(w.policies, p)
		}
	}
	w.readJournal()
	status.round, status.Error = stored.Round, w.problems["journal"]
	for _, p := range w.policies {
		if delete(status.Problems, "policy "+p.config.Name); p.Paused != "" {
			status.Paused = append(status.Paused, Pause{p.config.Name, p.Paused})
		}
	}
	return status
}

func isLocked(dir string) bool {
	probe := flock.New(filepath.Join(dir, "lock"), flock.SetFlag(os.O_RDONLY))
	free, err := probe.TryRLock()
	_ = probe.Close() // closing the file frees it in any case
	return err == nil && !free
}

// Follows reports whether a watch is running that follows all of the places.
func (s *Status) Follows(places []override.Place) bool {
	return s != nil && s.Running && !slices.ContainsFunc(places, func(at override.Place) bool {
		return len(s.Policies) > 0 && !slices.Contains(s.Policies, at.Policy) || len(s.Devices) > 0 && !slices.Contains(s.Devices, at.Device)
	})
}

// Lines returns the status in words: a headline, and then what needs attention.
func (s *Status) Lines() (headline string, notes []string) {
	if s == nil {
		return "", nil
	}
	headline = "watch: not running"
	if s.Running {
		headline = "watch: running"
		if len(s.Policies) > 0 {
			headline += ", following " + strings.Join(s.Policies, ", ")
		}
	}
	if !s.LastRound.IsZero() {
		headline += "; last round at " + override.Stamp(s.LastRound)
	}
	if s.Error != "" {
		notes = append(notes, s.Error)
	}
	for _, pause := range s.Paused {
		notes = append(notes, "policy "+pause.Policy+" is "+pausedText(pause.By))
	}
	for _, policy := range slices.Sorted(maps.Keys(s.Traffic)) {
		if s.Running {
			notes = append(notes, s.Traffic[policy].lines(policy)...)
		}
	}
	for _, subject := range slices.Sorted(maps.Keys(s.Problems)) {
		notes = append(notes, fmt.Sprintf("in that round, %s: %s", subject, s.Problems[subject]))
	}
	return headline, notes
}

func pausedText(by string) string {
	return fmt.Sprintf("paused by %s; \"aclpush apply\" or \"aclpush resume\" goes on", by)
}

// noteRound keeps what [Inspect] shows.
func (w *Watcher) noteRound(now time.Time) {
	r := round{LastRound: now.UTC(), Problems: w.state.Round.Problems, Traffic: w.traffic()}
	if w.flows != nil {
		r.Flows = new(w.flows.stats)
	}
	for _, p := range w.policies {
		r.Policies = append(r.Policies, p.config.Name)
	}
	if f := &w.fleet; len(f.Places(f.Devices, r.Policies...)) < len(f.Places(f.Inventory.Devices, r.Policies...)) {
		for _, device := range f.Devices {
			r.Devices = append(r.Devices, device.Name)
		}
	}
	w.state.Round = r
}
