package watch

import (
	"context"
	"fmt"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

// reading is what a policy's lists said in one round.
type reading struct {
	*rollout.Reading
	// parts are named as the policy's sets are.
	parts map[string]*part
	// partial is set if any list is broken or a stale copy, and protectUnknown if a
	// broken one says whom to spare.
	partial, protectUnknown bool
}

// part is the lines for one set, and a digest that changes when they do.
type part struct {
	sources models.Sources
	digest  string
}

// setName names a set by its role and, in a topology, its router.
func setName(role feed.Role, router string) string {
	if router == "" {
		return string(role)
	}
	return string(role) + " " + router
}

// readLists reads each list once, and returns a reading for each policy.
func (w *Watcher) readLists(ctx context.Context, reader *rollout.Reader) []*reading {
	readings := make([]*reading, len(w.policies))
	for i, p := range w.policies {
		r := &reading{Reading: reader.Read(ctx, w.fleet.Inventory, p.config)}
		for _, failure := range r.Failures {
			r.partial, r.protectUnknown = true, r.protectUnknown || failure.Role != feed.Bad
			if failure.Role == "" {
				w.problems["topology "+failure.Name] = failure.Err.Error()
				continue
			}
			w.problems["list "+failure.Name] = failure.Err.Error()
			w.monitor.listUp.WithLabelValues(failure.Name).Set(0)
		}
		for _, list := range r.Lists {
			r.partial = r.partial || list.Stale
			w.accept(list)
		}
		r.divide()
		readings[i] = r
	}
	if err := reader.KeepProtected(); err != nil {
		w.problems["state"] = err.Error()
	}
	return readings
}

// divide sorts the lines into the policy's sets.
func (r *reading) divide() {
	r.parts = map[string]*part{}
	for _, role := range []feed.Role{feed.Bad, feed.Good, feed.Protect} {
		lines := entry(&r.parts, setName(role, ""))
		if r.Topology == nil || role == feed.Protect {
			*lines = part{r.Sources(role), digestOf(r.Of(role))}
		}
	}
	if victims := r.Victims.Prefixes(); len(victims) > 0 {
		r.parts[setName(feed.Protect, "")].digest += fmt.Sprint(victims)
	}
	if r.Topology != nil {
		digest := digestOf(r.Topology.Lists)
		for _, router := range r.Topology.Routers {
			r.parts[setName(feed.Bad, router.Name)] = &part{router.Bad, fmt.Sprint(digest, router.Bad.Len())}
			r.parts[setName(feed.Good, router.Name)] = &part{router.Good, fmt.Sprint(digest, router.Good.Len())}
		}
	}
}

func digestOf(lists []*feed.List) (digest string) {
	for _, list := range lists {
		digest += list.SHA256
	}
	return digest
}

func (w *Watcher) accept(list *feed.List) {
	subject := "list " + list.Name
	w.monitor.listUp.WithLabelValues(list.Name).Set(gauge(!list.Stale))
	if list.Stale {
		w.problems[subject] = "its server cannot be reached or has asked us to wait, and the last good copy stands in"
		return
	}
	w.warn(subject, list.Warnings)
	if len(feed.Uncompared(list)) > 0 && !w.options.DryRun {
		w.log.Info("note", "subject", subject, "detail", "the shrink check has nothing to compare with, as no earlier size is on record")
	}
	if err := w.loader.Accept(list); err != nil {
		w.problems["state"] = err.Error()
	}
}
