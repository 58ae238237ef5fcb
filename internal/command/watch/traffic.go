package watch

import (
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// attackSet holds the attack that a policy's traffic shows, as one source for each
// family, so that it lingers, is renewed by counters and expires as any source does.
// It counts among the bad sets, but no filter is ever chosen from it.
const attackSet = string(feed.Bad) + "-traffic"

func (p *policy) hasTraffic() bool { return len(p.config.Traffic) > 0 }

// findAttack lists the attack if the traffic exceeds the baseline.
func (w *Watcher) findAttack(p *policy, r *reading) {
	if !p.hasTraffic() || r.partial {
		return
	}
	lines := &part{digest: digestOf(slices.Concat(r.Of(feed.Traffic), r.Of(feed.Baseline)))}
	problem := p.config.MixedProblem(r.AddTraffic(&planning.Sources{}))
	problem.Support = mixed.AnyMatch()
	matches, err := mixed.Matches(problem)
	if err != nil {
		r.partial, w.problems["policy "+p.config.Name] = true, err.Error()
		return
	}
	w.noteVectors(p, r, matches)
	if r.parts[attackSet] = lines; len(matches) > 0 {
		r.attack = lines.digest
		for _, family := range models.Families() {
			lines.sources.AddPrefix(family.Any(), 1)
		}
	}
}

// vector is a service under attack, and the last traffic that showed it.
type vector struct {
	match   models.Match
	config  *inventory.Policy
	traffic []*feed.List
	// shown is set if that traffic is the latest. denied is when its filters last dropped packets.
	shown  bool
	denied time.Time
}

// noteVectors lets the services in a reading take the place of those that they overlap.
func (w *Watcher) noteVectors(p *policy, r *reading, matches []models.Match) {
	var vectors []*vector
	for _, match := range matches {
		vectors = append(vectors, &vector{match: match, config: p.config, traffic: r.Of(feed.Traffic), shown: true})
	}
	for _, old := range w.vectors[p.config.Name] {
		switch same := slices.Index(matches, old.match); {
		case old.config != p.config:
		case same >= 0:
			vectors[same].denied = old.denied
		case !slices.ContainsFunc(matches, old.match.Overlaps):
			old.shown, vectors = false, append(vectors, old)
		}
	}
	w.vectors[p.config.Name] = vectors
}

// recall adds to a reading the earlier traffic of each service that it no longer shows
// while the filters still deny it. Traffic that is recorded behind them lacks what they
// stop, and a plan for the rest would let that in again. It must come before
// [Watcher.update], which moves the counters on.
func (w *Watcher) recall(p *policy, r *reading, statuses map[string]rollout.DeviceStatus, now time.Time) {
	var kept []*vector
	for _, v := range w.vectors[p.config.Name] {
		if p.denies(v.match, statuses, w.options.QuietRate, now) {
			v.denied = now
		}
		if !v.shown && now.Sub(v.denied) >= max(p.config.Hold, time.Second) {
			continue
		}
		if kept = append(kept, v); v.shown || r.attack == "" {
			continue
		}
		for _, list := range v.traffic {
			if !slices.Contains(r.Lists, list) {
				r.Lists, r.attack = append(slices.Clip(r.Lists), list), r.attack+list.SHA256
			}
		}
	}
	w.vectors[p.config.Name] = kept
}

// denies reports whether the entries with a match have dropped packets since the last round.
func (p *policy) denies(match models.Match, statuses map[string]rollout.DeviceStatus, quietRate float64, now time.Time) bool {
	for device, known := range p.Devices {
		_, lines := p.linesOf(statuses[device])
		lines = slices.DeleteFunc(lines, func(line models.Line) bool { return line.Entry.Match != match })
		if _, denying := known.Counters.Compare(lines, uint64(quietRate*max(now.Sub(known.Read).Seconds(), 0))); len(denying) > 0 {
			return true
		}
	}
	return false
}
