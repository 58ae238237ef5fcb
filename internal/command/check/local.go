package check

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/printable"
)

// readLists reads policy by policy, so that one broken list hides no other.
func readLists(ctx context.Context, fleet *rollout.Fleet, reader *rollout.Reader) (*rollout.Inputs, findings) {
	all := &rollout.Inputs{Sources: map[string]*planning.Sources{}, Topologies: map[string]*topology.Topology{}}
	var found findings
	for _, policy := range fleet.Inventory.Policies {
		inputs, err := fleet.Load(ctx, reader, []*inventory.Policy{policy})
		if err != nil {
			for message := range strings.SplitSeq(err.Error(), "\n") {
				found.addError(Lists, message, "correct the list, or its location in the inventory")
			}
			continue
		}
		maps.Copy(all.Sources, inputs.Sources)
		maps.Copy(all.Topologies, inputs.Topologies)
		// A plan would get by on the last good copy, but a check is there to find the failure.
		for _, list := range inputs.Lists {
			if list.Stale {
				cause, _, _ := strings.Cut(list.Warnings[0], "; ")
				found.addError(Lists, cause, "correct the list, or its location in the inventory; until then, plans use its last good copy")
			}
		}
		for _, warning := range inputs.Warnings {
			found.add(fromMessage(Lists, Warning, warning, `"aclpush sources" shows how the list is read`))
		}
	}
	if len(found) == 0 {
		found.pass(Lists)
	}
	return all, found
}

func (f *findings) checkMachine(inv *inventory.Inventory) {
	if err := tryWriting(inv.StateDir); err != nil {
		f.add(Finding{
			Check: StateFolder, Status: Error, Detail: "the journal cannot be written to " + inv.StateDir + ": " + err.Error(),
			Fix: "make that a folder that this user can write to, or set state_dir in the inventory",
		})
	} else {
		f.pass(StateFolder)
	}
	if len(inv.LeftOut) > 0 {
		f.add(Finding{
			Check: Imports, Status: Warning, Detail: "these imported hosts are left out, as aclpush knows no platform for them: " + printable.Excerpt(strings.Join(inv.LeftOut, ", "), 400),
			Fix: `give each a platform under "devices" or "groups", or narrow the import with "only"`,
		})
	}
	if command := inv.Rollout.HealthCommand; len(command) > 0 {
		if _, err := exec.LookPath(command[0]); err != nil {
			f.addError(HealthCommand, err.Error(), "correct health_command, or every push will be reverted")
		} else {
			f.pass(HealthCommand)
		}
	}
}

// tryWriting writes where the journal is, or in the nearest folder above it that
// exists, and removes what it wrote.
func tryWriting(stateDir string) error {
	for dir := filepath.Join(stateDir, "journal"); ; dir = filepath.Dir(dir) {
		file, err := os.CreateTemp(dir, ".aclpush-check-")
		if errors.Is(err, fs.ErrNotExist) && dir != filepath.Dir(dir) {
			continue
		}
		if failure, ok := errors.AsType[*fs.PathError](err); ok {
			return failure.Err
		} else if err != nil {
			return err
		}
		_, err = file.WriteString("a full disk takes an empty file")
		return errors.Join(err, file.Close(), os.Remove(file.Name()))
	}
}
