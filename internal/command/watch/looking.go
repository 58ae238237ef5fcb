package watch

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/meter"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/support/subnet"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
)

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
	traffic := w.traffic()
	w.showTraffic(traffic)
	if !isUrgent {
		w.keepStatusFresh(traffic)
	}
	return isUrgent
}

// keepStatusFresh stores what other commands show of the flows, when more than a rate has changed.
func (w *Watcher) keepStatusFresh(traffic map[string]Traffic) {
	outline := fmt.Sprint(w.flows.up)
	for _, p := range w.policies {
		if own, known := traffic[p.config.Name]; known {
			outline += fmt.Sprint(own.Baseline.Ready, own.Baseline.Waiting, len(p.Attack.Told), p.track.isWindowFull)
		}
	}
	if outline != w.outline {
		w.outline, w.state.Round.Traffic, w.state.Round.Flows = outline, traffic, new(w.flows.stats)
		w.save() // The next round reports a failure.
	}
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
	if w.flows == nil || t.usual.Traffic == nil {
		return
	}
	window := w.flows.meters.Window(p.config.Name, now)
	if window.End.Equal(t.lookedAt) {
		return
	}
	t.lookedAt, t.rate, t.isWindowFull = window.End, window.Rate, window.IsFull()
	unreported := w.checkScale(p)
	w.notePassed(p, window)
	// The step that first passes the trigger may hold only the first few records.
	hasBegun := !p.Attack.IsZero() || !t.passedAt.IsZero() && (w.isOnce || !window.End.Equal(t.passedAt))
	if hasBegun && window.End.Sub(t.searchedAt).Abs() >= 2*w.flows.timing().Step() {
		w.search(p, window, now)
	}
	if err := w.learn(p, unreported); err != nil {
		t.failure = err
	}
}

// notePassed keeps since when the windows have passed the trigger.
func (w *Watcher) notePassed(p *policy, window meter.Window) {
	t, rules := p.track, w.rules(p)
	if rules.IsPassed(window.Open) {
		t.passedAt = cmp.Or(t.passedAt, window.End)
		return
	}
	t.passedAt = time.Time{}
	if p.Attack.IsZero() && rules.IsPassed(window.Rate) {
		w.warn("traffic "+p.config.Name, []string{"it has passed the trigger, but only by sources that are protected or unblocked, or on too few samples"})
	}
}

// search shows a window to the policy's attack.
func (w *Watcher) search(p *policy, window meter.Window, now time.Time) {
	p.track.searchedAt = window.End
	traffic, dropped := window.Summaries()
	sight := w.sight(p, traffic, now)
	sight.Dropped, sight.Targets, sight.Overlaps, sight.Refine = dropped, window.Targets(), !w.isOnce, w.mayRefine(p, now)
	if window.Open.Packets == 0 {
		// Too few samples must not pass the trigger here either.
		sight.Rate = attack.Rate{}
	}
	w.observe(p, sight)
	if gathered := w.gather(p, window, traffic); gathered != nil {
		sight.Traffic, sight.Overlaps, sight.Refine = gathered, false, w.mayRefine(p, now)
		w.observe(p, sight)
	}
}

// mayRefine reports whether the held services may be planned anew. That is of no use
// before it could be pushed, unless the last plan came to nothing.
func (w *Watcher) mayRefine(p *policy, now time.Time) bool {
	evidence := p.Attack.Evidence()
	if evidence == nil {
		return true
	}
	if filters, _ := p.filters(); len(filters) == 0 && within(now, p.Attack.Began, 2*w.flows.settings.Window) {
		return true
	}
	return !within(now, evidence.Time, max(w.fleet.Inventory.Watch.MinPushInterval, w.flows.settings.Window))
}

// mostGathered windows are a minute by default.
const mostGathered = 12

// gather adds up what looks like a crowd in sampled flows, and returns it once it has grown
// to several windows. In one window a bot has too few samples to stand out from a customer.
func (w *Watcher) gather(p *policy, window meter.Window, traffic *mixed.Summary) *mixed.Summary {
	t, crowds := p.track, p.Attack.Crowds()
	if len(crowds) == 0 || !t.learner.isSampled() || t.windows == mostGathered {
		t.gathered, t.windows = nil, 0
		return nil
	}
	if window.End.Sub(t.gatheredAt).Abs() < w.flows.settings.Window {
		return nil
	}
	own, _ := traffic.Select(crowds...)
	if t.gatheredAt, t.windows = window.End, t.windows+1; t.gathered == nil {
		t.gathered = own
		return nil
	}
	t.gathered.Merge(own)
	return t.gathered
}

// sight returns a look at some traffic, behind the filters that are known.
func (w *Watcher) sight(p *policy, traffic *mixed.Summary, now time.Time) *attack.Sight {
	t := p.track
	s := &attack.Sight{
		Moment: p.moment(now), Victims: p.config.Victims, Traffic: traffic, Rate: t.rate, BaselineFiles: t.filesDigest,
		Blocked: t.blocked, Spared: t.spared,
	}
	if t.usual.IsEnough {
		s.Baseline = t.usual.Traffic
	}
	s.Filters, s.Partial = p.filters()
	for _, filter := range slices.Concat(s.Filters...) {
		// Only single senders are forgotten. A wide filter is there for those not yet seen.
		if at, known := t.denied[filter]; known && p.Clock-at >= p.holdTime() && filter.Prefix.Bits() >= min(filter.Prefix.Addr().BitLen(), 64) {
			s.Idle = append(s.Idle, filter)
		}
	}
	return s
}

func (p *policy) moment(now time.Time) attack.Moment {
	return attack.Moment{Time: now, Clock: p.clockAt(now)}
}

// filters returns the devices' distinct lists of filters, and whether any is not known.
func (p *policy) filters() (distinct [][]models.Filter, isPartial bool) {
	for _, device := range p.devices {
		own, known := p.track.filters[device]
		if len(own) > 0 && !slices.ContainsFunc(distinct, func(other []models.Filter) bool { return slices.Equal(own, other) }) {
			distinct = append(distinct, own)
		}
		isPartial = isPartial || !known
	}
	return distinct, isPartial
}

// noteDecided lists the sources that are no attack whatever they send, as no plan
// could change what becomes of them.
func (w *Watcher) noteDecided(p *policy) {
	var blocked, spared []netip.Prefix
	if !p.config.NoGuards {
		spared = selection.GuardedPrefixes()
	}
	for span := range w.fleet.Protected(p.set(feed.Protect, "").Sources()).All() {
		spared = subnet.AppendCover(spared, span)
	}
	for _, device := range p.devices {
		for _, decision := range w.overrides.At(override.Place{Policy: p.config.Name, Device: device}) {
			if decision.Action == override.Block {
				blocked = append(blocked, decision.Prefix)
			} else {
				spared = append(spared, decision.Prefix)
			}
		}
	}
	blocked, spared = subnet.Outermost(blocked), subnet.Outermost(spared)
	denies := func(prefixes []netip.Prefix) (filters []models.Filter) {
		for _, prefix := range prefixes {
			filters = append(filters, models.Filter{Prefix: prefix, Action: models.Deny})
		}
		return filters
	}
	p.track.blocked, p.track.spared = denies(blocked), denies(spared)
	if p.config.FromFlows && w.flows != nil {
		w.flows.meters.Spare(p.config.Name, spared)
	}
}
