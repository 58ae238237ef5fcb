package watch

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/hold"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

// adoptedSet holds the entries of a policy with traffic whose evidence is not known, so
// that they are renewed by counters and expire as any source does. It counts among
// the bad sets, but no filter is ever chosen from it.
const adoptedSet = string(feed.Bad) + "-traffic"

func (w *Watcher) rules(p *policy) *attack.Rules {
	inv, usual := w.fleet.Inventory, p.track.usual.Rate
	if evidence := p.Attack.Evidence(); usual.Packets == 0 && evidence != nil {
		usual = attack.RateOf(evidence.Baseline)
	}
	return &attack.Rules{
		Trigger: p.config.Trigger, Usual: usual, Problem: p.config.MixedProblem(&planning.Sources{}),
		Hold: max(p.config.Hold, time.Second), Lately: 2 * max(inv.Watch.Interval, inv.Flows.Window), QuietRate: w.options.QuietRate,
	}
}

// advanceByFlows moves a policy's clock on as far as every exporter has been heard.
func (w *Watcher) advanceByFlows(p *policy, r *reading, statuses map[string]rollout.DeviceStatus, now time.Time) {
	// A device that has none of its entries hides no traffic, and needs no counters read.
	mayHide := func(device string) bool {
		_, readable := statuses[device]
		filters, known := p.track.filters[device]
		return !readable && (!known || len(filters) > 0)
	}
	// The time that the watch was down is not known to have been quiet, but single
	// rounds have no other. They go by the counters, which cover it.
	if isFirst := p.track.lookedAt.IsZero(); isFirst && !w.isOnce {
		p.Blind = true
	}
	if r.partial || w.flows == nil || w.flows.until.IsZero() || slices.ContainsFunc(p.devices, mayHide) {
		p.advance(now, true)
	} else {
		p.advance(w.flows.until, false)
	}
}

// followTraffic brings a policy's attack up to date with a round's findings. It must
// come before [policy.renew], which moves the counters on.
func (w *Watcher) followTraffic(p *policy, statuses map[string]rollout.DeviceStatus, now time.Time) {
	t, r := p.track, p.reading
	w.readBaselineFiles(p)
	w.countDenied(p, statuses, now)
	w.noteDecided(p)
	// What an apply has left on a device that cannot be read is not yet known.
	if filters, isPartial := p.filters(); t.isOverruled && (!isPartial || p.Paused != "") {
		p.Attack.Confine(filters, p.clockAt(now))
		t.isOverruled = false
	}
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
	} else if problem := w.withoutBaseline(p); problem != "" {
		w.problems["traffic "+p.config.Name] = problem
	}
	// A service that returned before its removal was pushed would have no timer to renew.
	if !p.Blind && (w.mayPush(now) || p.Paused != "" || p.Attack.Evidence() == nil) {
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
		_, telling := p.linesOf(status)
		if !w.options.DryRun || t.planned == nil {
			t.filters[device] = filtersOf(telling)
		}
		known := entry(&p.Devices, device)
		counts := known.Counters.Denied(telling)
		isOff := slices.ContainsFunc(status.Lists, func(l rollout.ListStatus) bool { return l.Policy == p.config.Name && l.CountersOff })
		if isOff && len(counts) > 0 && p.config.FromFlows {
			w.problems["counters "+p.config.Name] = fmt.Sprintf("the counters on %s are off, so its filters stay and nothing is learned; turn them on, or withdraw", device)
		}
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
	p.Attack.Count(w.rules(p), rates, p.moment(now))
}

func filtersOf(lines []models.Line) []models.Filter {
	contents := models.Contents{Entries: make([]models.Entry, len(lines))}
	for i, line := range lines {
		contents.Entries[i] = line.Entry
	}
	return contents.Filters()
}

// forgetFilters is for a device on which a push may or may not have taken effect.
func (w *Watcher) forgetFilters(device string) {
	for _, p := range w.policies {
		if p.track != nil {
			delete(p.track.filters, device)
		}
	}
}

// notePlan keeps what a device now has, or in a dry run would have, and what to expect of it.
func (w *Watcher) notePlan(plan *planning.DevicePlan) {
	for _, planned := range plan.Policies {
		i := slices.IndexFunc(w.policies, func(p *policy) bool { return p.config.Name == planned.Name })
		if i < 0 || w.policies[i].track == nil {
			continue
		}
		t := w.policies[i].track
		t.filters[plan.Device] = planned.Result.Filters
		if delete(t.expected, plan.Device); planned.Found != nil {
			t.expected[plan.Device] = attack.EffectOf(planned.Result.Filters, planned.Found, planned.Expected, t.learner != nil && t.planned.Serial == 1)
			w.warn("policy "+planned.Name, planned.Result.Warnings)
		}
	}
}
