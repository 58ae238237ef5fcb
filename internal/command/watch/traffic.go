package watch

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/hold"
	"github.com/aclpush/aclpush/internal/command/watch/meter"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// adoptedSet holds the entries of a policy with traffic whose evidence is not known, so
// that they are renewed by counters and expire as any source does. It counts among
// the bad sets, but no filter is ever chosen from it.
const adoptedSet = string(feed.Bad) + "-traffic"

// track is what is known of a policy's traffic besides its attack. It outlasts a reload.
type track struct {
	// learner is nil unless the traffic is flows.
	learner *learner
	// files is the baseline's files, if it has any, and filesDigest theirs.
	files       *mixed.Summary
	filesDigest string
	usual       meter.Usual
	// rate is the traffic's at the last look, and observed the digest of its files then.
	rate     attack.Rate
	observed string
	// failure is why the traffic could not be compared with the baseline.
	failure error
	// These are ends of windows: the last that was looked at, the last that was
	// searched for an attack, and the first of those that have passed the trigger since.
	lookedAt, searchedAt, passedAt time.Time

	// filters are each device's as last known, or in a dry run as planned.
	filters map[string][]models.Filter
	// denied is when each of them last dropped packets, or was new.
	denied   map[models.Filter]hold.Time
	expected map[string]attack.Effect
	// stored is the evidence on disk, tried that of the last round that was free to
	// push, and planned that of the last plan.
	stored, tried, planned *attack.Evidence
}

// openTrack returns a policy's track for a new inventory. It changes nothing.
func (w *Watcher) openTrack(fleet *rollout.Fleet, p *policy) (*track, error) {
	t := &track{filters: map[string][]models.Filter{}}
	var err error
	if i := slices.IndexFunc(w.policies, func(old *policy) bool { return old.config.Name == p.config.Name }); i >= 0 && w.policies[i].track != nil {
		*t = *w.policies[i].track
		t.filesDigest, t.observed, t.usual.IsEnough = "", "", t.usual.IsEnough && p.config.FromFlows
	} else {
		if t.stored, _, err = fleet.Evidence(p.config); err != nil {
			return nil, err
		}
		t.planned = t.stored
	}
	old := t.learner
	if t.learner = nil; p.config.FromFlows {
		t.learner, err = w.openLearner(p.config, old)
	}
	return t, err
}

// restoreAttack gives a policy's stored timers their evidence. Entries that have lost
// theirs, or whose policy has gained victims, are adopted.
func (p *policy) restoreAttack() {
	if p.track == nil {
		p.Attack = attack.Attack{}
		return
	}
	evidence := p.Attack.Evidence()
	if evidence == nil {
		evidence = p.track.stored
	}
	if evidence != nil && !attack.Covers(evidence.Victims, p.config.Victims) {
		evidence = nil
	}
	if evidence == nil && len(p.Attack.Timers) > 0 {
		for _, known := range p.Devices {
			known.Adopt = true
		}
	}
	p.Attack.Restore(evidence, p.clockAt(p.Looked))
}

func (w *Watcher) rules(p *policy) *attack.Rules {
	inv := w.fleet.Inventory
	return &attack.Rules{
		Trigger: p.config.Trigger, Usual: p.track.usual.Rate, Problem: p.config.MixedProblem(&planning.Sources{}),
		Hold: max(p.config.Hold, time.Second), Lately: 2 * max(inv.Watch.Interval, inv.Flows.Window), QuietRate: w.options.QuietRate,
	}
}

// sight returns a look at some traffic, behind the filters that are known.
func (w *Watcher) sight(p *policy, traffic *mixed.Summary, now time.Time) *attack.Sight {
	t := p.track
	s := &attack.Sight{Time: now, Victims: p.config.Victims, Traffic: traffic, Rate: t.rate, BaselineFiles: t.filesDigest}
	if t.usual.IsEnough {
		s.Baseline = t.usual.Traffic
	}
	for _, device := range p.devices {
		if own := t.filters[device]; len(own) > 0 && !slices.ContainsFunc(s.Filters, func(other []models.Filter) bool { return slices.Equal(own, other) }) {
			s.Filters = append(s.Filters, own)
		}
	}
	for _, filter := range slices.Concat(s.Filters...) {
		// Only single senders are forgotten. A wide filter is there for those not yet seen.
		if at, known := t.denied[filter]; known && p.Clock-at >= p.holdTime() && filter.Prefix.Bits() >= min(filter.Prefix.Addr().BitLen(), 64) {
			s.Idle = append(s.Idle, filter)
		}
	}
	return s
}

// followTraffic brings a policy's attack up to date with a round's findings. It must
// come before [policy.renew], which moves the counters on.
func (w *Watcher) followTraffic(p *policy, statuses map[string]rollout.DeviceStatus, now time.Time) {
	t, r := p.track, p.reading
	failed := func(role feed.Role) bool {
		return slices.ContainsFunc(r.Failures, func(f rollout.Failure) bool { return f.Role == role })
	}
	if digest := "files " + digestOf(r.Of(feed.Baseline)); digest != t.filesDigest && !failed(feed.Baseline) {
		if t.files, t.filesDigest = nil, digest; len(r.Of(feed.Baseline)) > 0 {
			t.files = feed.Merged(feed.Baseline, r.Lists)
		}
		w.refreshUsual(p)
	}
	w.countDenied(p, statuses, now)
	switch {
	case p.config.FromFlows:
		w.lookAt(p, now)
	case !r.partial:
		traffic, digest := feed.Merged(feed.Traffic, r.Lists), digestOf(r.Of(feed.Traffic))
		t.rate = attack.RateOf(traffic)
		sight := w.sight(p, traffic, now)
		sight.Refine, t.observed = digest != t.observed, digest
		w.observe(p, sight)
	}
	if t.failure != nil {
		r.partial, p.Blind, w.problems["traffic "+p.config.Name] = true, true, t.failure.Error()
	} else if !p.Attack.IsZero() && p.config.FromFlows && !t.usual.IsEnough {
		w.problems["traffic "+p.config.Name] = "the trigger has been passed, but without a baseline nothing can be filtered; give the policy a baseline file, or use \"aclpush block\""
	}
	if !p.Blind {
		w.expireAttack(p, now)
	}
	if p.Attack.Evidence() != nil {
		delete(p.Sets, adoptedSet)
	}
}

// countDenied reads the devices' filters and counters.
func (w *Watcher) countDenied(p *policy, statuses map[string]rollout.DeviceStatus, now time.Time) {
	t, rates, denied := p.track, map[models.Match]float64{}, map[models.Filter]hold.Time{}
	for _, device := range p.devices {
		status, readable := statuses[device]
		if !readable {
			continue
		}
		lines, telling := p.linesOf(status)
		if !w.options.DryRun || t.planned == nil {
			t.filters[device] = filtersOf(lines)
		}
		known := entry(&p.Devices, device)
		counts := known.Counters.Denied(telling)
		isOff := slices.ContainsFunc(status.Lists, func(l rollout.ListStatus) bool { return l.Policy == p.config.Name && l.CountersOff })
		isUncounted := slices.ContainsFunc(status.Lists, func(l rollout.ListStatus) bool { return l.Policy == p.config.Name && l.Uncounted != "" })
		for _, count := range counts {
			rate := count.Packets / max(now.Sub(known.Read).Seconds(), 0.001)
			if isOff || count.Packets > 0 && known.Read.IsZero() {
				rate = math.Inf(1)
			}
			rates[count.Filters[0].Match] += rate
			for _, filter := range count.Filters {
				at, isKnown := t.denied[filter]
				if !isKnown || isUncounted || rate > 0 {
					at = p.Clock
				}
				denied[filter] = max(denied[filter], at)
			}
		}
	}
	t.denied = denied
	p.Attack.Count(w.rules(p), rates, p.clockAt(now))
}

func filtersOf(lines []models.Line) []models.Filter {
	contents := models.Contents{Entries: make([]models.Entry, len(lines))}
	for i, line := range lines {
		contents.Entries[i] = line.Entry
	}
	return contents.Filters()
}

// look checks the flows of every policy, and reports whether a round should start now.
func (w *Watcher) look() (isUrgent bool) {
	f, now := w.flows, w.fleet.Now()
	if f == nil {
		return false
	}
	before := f.problems
	f.listen(now)
	isUrgent = !maps.Equal(before, f.problems)
	for _, p := range w.policies {
		if t := p.track; p.config.FromFlows {
			wasPeace := p.Attack.IsZero()
			w.lookAt(p, now)
			isDue := p.Attack.Evidence() != t.tried && (p.isFirstPush() || w.mayPush(now))
			isUrgent = isUrgent || isDue || wasPeace != p.Attack.IsZero()
		}
	}
	w.showTraffic()
	return isUrgent
}

// noteTried keeps evidence that cannot be pushed from starting round after round.
func (w *Watcher) noteTried(now time.Time) {
	for _, p := range w.policies {
		if p.track != nil && (p.isFirstPush() || w.mayPush(now)) {
			p.track.tried = p.Attack.Evidence()
		}
	}
}

// isFirstPush reports whether an attack has yet to get any filter. That push does not wait.
func (p *policy) isFirstPush() bool {
	return p.config.FromFlows && p.Attack.Evidence() != nil && p.track.planned == nil
}

// lookAt does its work once for each step of the window.
func (w *Watcher) lookAt(p *policy, now time.Time) {
	t := p.track
	// A baseline file that has never been read may know what the flows have not shown.
	if w.flows == nil || t.filesDigest == "" {
		return
	}
	window := w.flows.meters.Window(p.config.Name, now)
	if window.End.Equal(t.lookedAt) {
		return
	}
	t.lookedAt, t.rate = window.End, window.Rate
	unreported := w.checkScale(p)
	if !w.rules(p).IsPassed(window.Rate) {
		t.passedAt = time.Time{}
	} else if t.passedAt.IsZero() {
		t.passedAt = window.End
	}
	// The step that first passes the trigger may hold only the first few records.
	hasBegun := !p.Attack.IsZero() || !t.passedAt.IsZero() && !window.End.Equal(t.passedAt)
	if hasBegun && window.End.Sub(t.searchedAt).Abs() >= 2*w.flows.timing().Step() {
		traffic, dropped := window.Summaries()
		sight, evidence := w.sight(p, traffic, now), p.Attack.Evidence()
		sight.Dropped, t.searchedAt = dropped, window.End
		sight.Refine = evidence == nil || !within(now, evidence.Time, max(w.fleet.Inventory.Watch.MinPushInterval, w.flows.settings.Window))
		w.observe(p, sight)
	}
	if err := w.learn(p, unreported); err != nil {
		t.failure = err
	}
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

// notePlan keeps what a device now has, or in a dry run would have, and what to expect of it.
func (w *Watcher) notePlan(plan *planning.DevicePlan) {
	for _, planned := range plan.Policies {
		i := slices.IndexFunc(w.policies, func(p *policy) bool { return p.config.Name == planned.Name })
		if i < 0 || w.policies[i].track == nil {
			continue
		}
		t := w.policies[i].track
		t.filters[plan.Device], t.expected = planned.Result.Filters, maps.Clone(t.expected)
		if delete(t.expected, plan.Device); planned.Found != nil {
			if t.expected == nil {
				t.expected = map[string]attack.Effect{}
			}
			t.expected[plan.Device] = attack.Effect{Filters: len(planned.Result.Filters), AttackShare: *planned.Expected.AttackShare, GoodShare: *planned.Expected.GoodShare}
		}
	}
}
