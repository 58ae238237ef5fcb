package rollout

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/planning/override"
)

// EvidencePath is where a watch keeps the traffic of a policy's attack. It touches
// the file in every round for as long as it holds that attack.
func (f *Fleet) EvidencePath(policy string) string {
	return filepath.Join(f.Inventory.StateDir, "watch", "attack-"+policy+".json")
}

// Evidence returns what a watch has stored of an attack on the policy's victims, if
// anything, and when it last held it.
func (f *Fleet) Evidence(policy *inventory.Policy) (e *attack.Evidence, held time.Time, err error) {
	path := f.EvidencePath(policy.Name)
	info, err := os.Stat(path)
	var data []byte
	if err == nil {
		data, err = os.ReadFile(path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, held, nil
	}
	if err != nil {
		return nil, held, fmt.Errorf("reading the watch's record of an attack: %w", err)
	}
	if e, err = attack.ParseEvidence(data); err != nil {
		return nil, held, fmt.Errorf("%s: %w; restore it, or delete it to keep the installed entries until their counters are quiet", path, err)
	}
	return e, info.ModTime(), nil
}

// AddEvidence has a policy planned from the traffic of an attack. Its sources must be there.
func (in *Inputs) AddEvidence(policy string, e *attack.Evidence) {
	sources := in.Sources[policy]
	sources.Traffic, sources.Baseline, sources.Held = e.Traffic, e.Baseline, e.Held()
	in.Feeds = append(in.Feeds, journal.Feed{Policy: policy, Role: string(feed.Traffic), Name: e.Name(), SHA256: planning.Digest([]string{e.Name()}), Entries: e.Traffic.Flows()})
}

// addFlows stands in for the collector, which only a watch has. That no attack is on
// record does not show that there is none, so the policy then stays as it is.
func (f *Fleet) addFlows(ctx context.Context, reader *Reader, policy *inventory.Policy, in *Inputs) error {
	e, held, err := f.Evidence(policy)
	if err != nil {
		return err
	}
	// A round of a large fleet takes a while.
	const grace = 10 * time.Minute
	if e == nil || f.Now().Sub(held) > f.Inventory.Watch.Interval+grace {
		in.Sources[policy.Name], _ = f.Installed(ctx, reader, policy, true) // Its lists were just read without a failure.
		in.Notes = append(in.Notes, fmt.Sprintf("policy %s takes its traffic from a watch's collector, and no running watch has found anything to filter; it stays as it is", policy.Name))
		return nil
	}
	if in.AddEvidence(policy.Name, e); !attack.Covers(e.Victims, policy.Victims) {
		in.Notes = append(in.Notes, fmt.Sprintf("policy %s has victims that its baseline does not know; their own customers and servers are neither spared nor in the estimate", policy.Name))
	}
	in.Notes = append(in.Notes, fmt.Sprintf("policy %s is planned from the flows that the watch recorded up to %s", policy.Name, override.Stamp(e.Time)))
	return nil
}
