package watch

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/hold"
	"github.com/aclpush/aclpush/internal/command/watch/meter"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/planner/mixed"
)

// mostUnsaved is the learning that a crash may cost, as a baseline can take 20 MB to store.
const mostUnsaved = 10 * time.Minute

// learner keeps the baseline of a policy that has flows.
type learner struct {
	baseline *meter.Baseline
	// unsaved is the time that it has learned since it was stored.
	unsaved time.Duration
	// waiting says why it is not learning now, if it is not.
	waiting string
	// sampling is each exporter's as it was last seen.
	sampling map[netip.Addr]meter.Sampling
}

func (w *Watcher) baselinePath(policy string) string {
	return filepath.Join(filepath.Dir(w.path), "baseline-"+policy+".json")
}

// openLearner goes on with the baseline that is in use or stored, if it knows all the victims.
func (w *Watcher) openLearner(config *inventory.Policy, old *learner) (*learner, error) {
	// One that has yet to learn has not replaced the stored one, which an undone edit may fit again.
	if old == nil || len(old.baseline.Generations) == 0 {
		path := w.baselinePath(config.Name)
		data, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			return &learner{baseline: meter.NewBaseline(config.Victims)}, nil
		}
		if err != nil {
			return nil, fmt.Errorf("reading a baseline: %w", err)
		}
		old = &learner{}
		if old.baseline, err = meter.ParseBaseline(data); err != nil {
			return nil, fmt.Errorf("%s: %w; restore it, or delete it to learn anew", path, err)
		}
	}
	if attack.Covers(old.baseline.Victims, config.Victims) {
		return old, nil
	}
	w.log.Warn("learning anew", "policy", config.Name, "reason", "it has victims that its baseline does not know")
	return &learner{baseline: meter.NewBaseline(config.Victims)}, nil
}

// keepsLearning reports whether baselines and templates are stored. Only one watch can
// have the collector's port, so a dry run that does so overwrites no other's.
func (w *Watcher) keepsLearning() bool { return !w.options.DryRun || w.options.KeepBaseline }

func (w *Watcher) saveBaseline(policy string, l *learner) error {
	if !w.keepsLearning() {
		return nil
	}
	data, err := json.Marshal(l.baseline)
	if err == nil {
		err = atomicfile.Write(w.baselinePath(policy), append(data, '\n'), 0o600)
	}
	if err != nil {
		return fmt.Errorf("saving the baseline of policy %s: %w", policy, err)
	}
	l.unsaved = 0
	return nil
}

// saveBaselines stores those that have grown by a tenth or by mostUnsaved, or with all any that has grown.
func (w *Watcher) saveBaselines(all bool) (err error) {
	for _, p := range w.policies {
		if t := p.track; t != nil && t.learner != nil && t.learner.unsaved > 0 {
			if all || !p.Attack.IsZero() || t.learner.unsaved >= min(mostUnsaved, t.usual.Learned/10) {
				err = errors.Join(err, w.saveBaseline(p.config.Name, t.learner))
			}
		}
	}
	return err
}

// readBaselineFiles takes up the round's files if they have changed. While any cannot
// be read it keeps the last, and with none it still shows what has been learned.
func (w *Watcher) readBaselineFiles(p *policy) {
	t, r := p.track, p.reading
	hasFailed := slices.ContainsFunc(r.Failures, func(f rollout.Failure) bool { return f.Role == feed.Baseline })
	if digest := "files " + digestOf(r.Of(feed.Baseline)); digest != t.filesDigest && !hasFailed {
		if t.files, t.filesDigest = nil, digest; len(r.Of(feed.Baseline)) > 0 {
			t.files = feed.Merged(feed.Baseline, r.Lists)
		}
		w.refreshUsual(p)
	} else if t.filesDigest == "" {
		w.refreshUsual(p)
	}
}

// refreshUsual joins what was learned with the baseline's files.
func (w *Watcher) refreshUsual(p *policy) {
	t := p.track
	if t.learner == nil {
		if t.files != nil {
			t.usual = meter.Usual{Traffic: t.files, Rate: attack.RateOf(t.files), IsEnough: true}
		}
		return
	}
	was := t.usual
	t.usual = t.learner.baseline.Usual(t.files, w.fleet.Inventory.Flows.Learn)
	// A file that has never been read may know what the flows have not shown.
	t.usual.IsEnough = t.usual.IsEnough && t.filesDigest != ""
	switch name := p.config.Name; {
	case t.usual.IsEnough && !was.IsEnough:
		w.log.Info("baseline ready", "policy", name, "learned", t.usual.Learned.Round(time.Second).String(), "rate", t.usual.Rate.String())
	case !t.usual.IsEnough && (was.IsEnough || was.Traffic == nil):
		w.log.Warn("no baseline yet", "policy", name, "detail", w.shortfall(t))
	}
}

// shortfall says what a baseline that is not enough still needs.
func (w *Watcher) shortfall(t *track) string {
	if t.filesDigest == "" {
		return "nothing is pushed until its baseline file can be read"
	}
	return fmt.Sprintf("nothing is pushed until it has %s of peacetime and %d flows, or a baseline file; it has %s and %s",
		w.fleet.Inventory.Flows.Learn, mixed.FewestFlows, t.usual.Learned.Round(time.Second), numeral.Count(t.usual.Traffic.Flows()))
}

// checkScale makes sure that flows are counted as those of the baseline were. It
// returns the exporter, if any, whose counts are too low for now.
func (w *Watcher) checkScale(p *policy) (unreported string) {
	l := p.track.learner
	last := l.sampling
	l.sampling = map[netip.Addr]meter.Sampling{}
	for _, e := range w.flows.stats.Exporters {
		if e.Records == 0 {
			continue
		}
		now := meter.Sampling{Reported: e.SamplingRate, Override: e.Override}
		l.sampling[e.Address] = now
		if was, known := last[e.Address]; known && now.ScaleAfter(was) != meter.Same {
			w.flows.meters.Distrust(p.config.Name)
		}
		switch learned, known := l.baseline.Sampling[e.Address]; {
		case !known:
		case now.ScaleAfter(learned) == meter.Unreported:
			unreported = e.Address.String()
		case now.ScaleAfter(learned) == meter.Corrected:
			w.log.Warn("learning anew", "policy", p.config.Name, "reason", fmt.Sprintf("the flows of %s were counted at another sampling rate", e.Address))
			l.baseline, l.unsaved = meter.NewBaseline(p.config.Victims), mostUnsaved
			w.refreshUsual(p)
		}
	}
	return unreported
}

// caveat is for a policy that relies on samples alone to know whom its victims need.
func (w *Watcher) caveat(p *policy) string {
	if l := p.track.learner; l == nil || !l.isSampled() || len(p.config.Protect)+len(w.fleet.Inventory.Protect) > 0 {
		return ""
	}
	return "flows are sampled, so the baseline may lack a server that the victims seldom ask, and a wide filter would deny it; list their resolvers and time servers under protect"
}

func (l *learner) isSampled() bool {
	for _, sampling := range l.sampling {
		if sampling.InForce() > 1 {
			return true
		}
	}
	return false
}

// learn adds to the baseline the periods that are known to have been peace.
func (w *Watcher) learn(p *policy, unreported string) error {
	name, l := p.config.Name, p.track.learner
	if l.waiting = w.whyNotLearning(p, unreported); l.waiting != "" {
		w.flows.meters.Distrust(name)
		return nil
	}
	for _, period := range w.flows.meters.Ripe(name, w.flows.until) {
		if err := w.learnPeriod(p, period); err != nil {
			return err
		}
	}
	return nil
}

// whyNotLearning is empty if the flows now show peace, and show all of it.
func (w *Watcher) whyNotLearning(p *policy, unreported string) string {
	switch {
	case !p.Attack.IsZero() || !p.track.passedAt.IsZero():
		return "the trigger has been passed within the hold time"
	case p.held != hold.Counts{}:
		return "its entries may hide traffic"
	case w.flows.until.IsZero():
		return "not every exporter is heard"
	case unreported != "":
		return unreported + " has not said its sampling rate"
	}
	return ""
}

func (w *Watcher) learnPeriod(p *policy, period *meter.Period) (err error) {
	t, l, rules := p.track, p.track.learner, w.rules(p)
	if rules.IsPassed(period.Peak) {
		return nil
	}
	// Spared sources pass no trigger, but they can be forged. Their flood would raise a multiple for days.
	if rules.IsPassed(attack.RateOf(period.Traffic)) {
		_, period.Traffic = period.Traffic.Split(t.spared)
	}
	var exceeding []mixed.Service
	if t.usual.Rate.Packets > 0 {
		if exceeding, err = rules.Survey(period.Traffic, t.usual.Traffic); err != nil {
			return err
		}
	}
	var warnings []string
	for _, service := range l.baseline.Learn(period, exceeding) {
		warnings = append(warnings, service.Name()+" looks like a flood below the trigger, and is not learned unless it is back in a day")
	}
	w.warn("baseline of policy "+p.config.Name, warnings)
	maps.Copy(l.baseline.Sampling, l.sampling)
	l.unsaved += period.Traffic.Duration()
	w.refreshUsual(p)
	t.failure = nil
	return nil
}
