package watch

import (
	"slices"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning"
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
	if r.parts[attackSet] = lines; len(matches) > 0 {
		r.attack = lines.digest
		for _, family := range models.Families() {
			lines.sources.AddPrefix(family.Any(), 1)
		}
	}
}
