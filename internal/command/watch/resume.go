package watch

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
)

// noticeVersion is the version of a notice. Every earlier one must stay readable.
const noticeVersion = 1

// notice tells a watch, running or not, of an operator's word that the journal does
// not show: a resume, or an apply that had nothing to push. Each policy has its last.
type notice struct {
	Version int `json:"version"`
	// ID tells one notice from the next.
	ID string `json:"id"`
	// After is the last run on the policy's devices when the notice was given.
	After   string `json:"after"`
	Applied bool   `json:"applied,omitempty"`
}

func noticePath(fleet *rollout.Fleet, policy string) string {
	return filepath.Join(filepath.Dir(statePath(fleet)), "resume-"+policy+".json")
}

// readNotice returns the zero notice if there is none.
func readNotice(fleet *rollout.Fleet, policy string) (n notice, err error) {
	path := noticePath(fleet, policy)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return n, nil
	}
	if err == nil && (json.Unmarshal(data, &n) != nil || n.Version != noticeVersion || n.ID == "") {
		return notice{}, fmt.Errorf("%s is damaged or from a newer aclpush; delete it", path)
	}
	return n, err
}

func giveNotice(fleet *rollout.Fleet, policy string, applied bool) error {
	n := notice{Version: noticeVersion, ID: rand.Text(), Applied: applied}
	for _, place := range fleet.Places(fleet.Inventory.Devices, policy) {
		for record, err := range fleet.Journal.Newest(place.Device) {
			if err != nil {
				return err
			}
			n.After = max(n.After, record.Run)
			break
		}
	}
	data, err := json.Marshal(n)
	if err == nil {
		err = atomicfile.Write(noticePath(fleet, policy), append(data, '\n'), 0o640)
	}
	if err != nil {
		return fmt.Errorf("telling the watch: %w", err)
	}
	return nil
}

// Resume ends the pauses of the named policies, or with no names of all. It returns
// the watch's status from before, with only those pauses.
func Resume(fleet *rollout.Fleet, policies []string) (*Status, error) {
	if _, err := fleet.Policies(policies); err != nil {
		return nil, err
	}
	status := Inspect(fleet)
	switch {
	case status == nil:
		return &Status{}, nil
	case status.Error != "":
		return nil, errors.New(status.Error)
	}
	status.Paused = slices.DeleteFunc(status.Paused, func(p Pause) bool { return len(policies) > 0 && !slices.Contains(policies, p.Policy) })
	for _, pause := range status.Paused {
		if err := giveNotice(fleet, pause.Policy, false); err != nil {
			return nil, err
		}
	}
	return status, nil
}

// Applied tells a watch that an operator has applied the named policies, or with no
// names all. Even if that changed nothing, it ends their pauses and what lingers of
// them. A policy counts only if the fleet has all of its devices.
func Applied(fleet *rollout.Fleet, names []string) error {
	if _, err := os.Stat(statePath(fleet)); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	policies, err := fleet.Policies(names)
	for _, policy := range policies {
		if all := fleet.Places(fleet.Inventory.Devices, policy.Name); len(all) > 0 && len(all) == len(fleet.Places(fleet.Devices, policy.Name)) {
			err = errors.Join(err, giveNotice(fleet, policy.Name, true))
		}
	}
	return err
}

// Resumed says in words what [Resume] did.
func (s *Status) Resumed() (lines []string) {
	when := "when a watch next runs"
	if s.Running {
		when = "in the watch's next round"
	}
	for _, pause := range s.Paused {
		lines = append(lines, fmt.Sprintf("Policy %s goes on %s. It was paused by %s.", pause.Policy, when, pause.By))
	}
	if len(lines) == 0 {
		return []string{"No policy is paused."}
	}
	return lines
}
