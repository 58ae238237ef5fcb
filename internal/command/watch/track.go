package watch

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/hold"
	"github.com/aclpush/aclpush/internal/command/watch/meter"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// track is what is known of a policy's traffic besides its attack. It outlasts a reload.
type track struct {
	// learner is nil unless the traffic is flows.
	learner *learner
	// files is the baseline's files, if it has any. filesDigest is empty until they, or their absence, are known.
	files       *mixed.Summary
	filesDigest string
	usual       meter.Usual
	// rate is the traffic's at the last look, and observed the digest of its files then.
	rate     attack.Rate
	observed string
	// isWindowFull is unset while the rate is of less than a window.
	isWindowFull bool
	// failure is why the traffic could not be compared with the baseline.
	failure error
	// These are ends of windows: the last that was looked at, the last that was
	// searched for an attack, and the first of those that have passed the trigger since.
	lookedAt, searchedAt, passedAt time.Time

	// gathered has the crowds of so many windows, the last of which ended at gatheredAt.
	gathered   *mixed.Summary
	windows    int
	gatheredAt time.Time

	// filters are each device's as last known, or in a dry run as planned.
	filters map[string][]models.Filter
	// denied is when each of them last dropped packets, or was new.
	denied   map[models.Filter]hold.Time
	expected map[string]attack.Effect
	// blocked and spared are the sources that the operator or the guards have decided on.
	blocked, spared []models.Filter
	// isNew is set until the stored attack is restored, and isOverruled until the attack has
	// been brought in line with an operator's run.
	isNew, isOverruled bool
	// stored is the evidence on disk, tried that of the last round that was free to
	// push, and planned that of the last plan.
	stored, tried, planned *attack.Evidence
}

// openTrack returns a policy's track for a new inventory. It changes nothing.
func (w *Watcher) openTrack(fleet *rollout.Fleet, p *policy) (*track, error) {
	t := &track{filters: map[string][]models.Filter{}, expected: map[string]attack.Effect{}}
	var err error
	if i := slices.IndexFunc(w.policies, func(old *policy) bool { return old.config.Name == p.config.Name }); i >= 0 && w.policies[i].track != nil {
		*t = *w.policies[i].track
		t.files, t.filesDigest, t.observed = nil, "", ""
	} else {
		if t.stored, _, err = fleet.Evidence(p.config); err != nil {
			return nil, err
		}
		t.planned, t.isNew = t.stored, true
	}
	old := t.learner
	if t.learner = nil; p.config.FromFlows {
		t.learner, err = w.openLearner(p.config, old)
	}
	return t, err
}

// restoreAttack gives a policy's stored timers their evidence. Entries that have lost
// theirs are adopted.
func (p *policy) restoreAttack() {
	if p.track == nil {
		p.Attack = attack.Attack{}
		return
	}
	evidence := p.Attack.Evidence()
	if p.track.isNew {
		evidence, p.track.isNew = p.track.stored, false
	}
	if evidence == nil && len(p.Attack.Timers) > 0 {
		for _, known := range p.Devices {
			known.Adopt = true
		}
	}
	p.Attack.Restore(evidence, p.clockAt(p.Looked))
}

// saveEvidence stores what has changed of each attack, and marks the others as still held.
func (w *Watcher) saveEvidence() error {
	for _, p := range w.policies {
		evidence, path := p.Attack.Evidence(), w.fleet.EvidencePath(p.config.Name)
		var err error
		if evidence == nil {
			if err = os.Remove(path); errors.Is(err, fs.ErrNotExist) {
				err = nil
			}
		} else if now := w.fleet.Now(); evidence != p.track.stored || os.Chtimes(path, now, now) != nil {
			var data []byte
			if data, err = json.Marshal(evidence); err == nil {
				err = errors.Join(atomicfile.Write(path, append(data, '\n'), 0o640), os.Chtimes(path, now, now))
			}
		}
		if err != nil {
			return fmt.Errorf("saving the attack on policy %s: %w", p.config.Name, err)
		}
		if p.track != nil {
			p.track.stored = evidence
		}
	}
	return nil
}
