package watch

import (
	"context"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/models"
)

// reading is what a policy's lists said in one round.
type reading struct {
	// parts are named as the policy's sets are.
	parts   map[string]*part
	feeds   []journal.Feed
	network *topology.Topology
	// partial is set if any list is broken or a stale copy, and unguarded if a
	// broken one says whom to spare.
	partial, unguarded bool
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

type listKey struct {
	role feed.Role
	spec feed.Spec
}

// readLists reads each list once, and returns a reading for each policy.
func (w *Watcher) readLists(ctx context.Context) []*reading {
	read := map[listKey]*feed.List{}
	readings := make([]*reading, len(w.policies))
	for i, p := range w.policies {
		r := &reading{}
		specs := [][]feed.Spec{p.config.Bad, p.config.Good, slices.Concat(w.fleet.Inventory.Protect, p.config.Protect)}
		for n, role := range []feed.Role{feed.Bad, feed.Good, feed.Protect} {
			lines := entry(&r.parts, setName(role, ""))
			for _, spec := range specs[n] {
				list, known := read[listKey{role, spec}]
				if !known {
					list = w.readList(ctx, role, spec)
					read[listKey{role, spec}] = list
				}
				if list == nil {
					r.partial, r.unguarded = true, r.unguarded || role != feed.Bad
					continue
				}
				r.note(p.config, list)
				lines.sources.Append(list.Sources)
				lines.digest += list.SHA256
			}
		}
		if p.config.Topology != "" {
			w.readTopology(ctx, p.config, r)
		}
		readings[i] = r
	}
	return readings
}

func (r *reading) note(policy *inventory.Policy, list *feed.List) {
	r.partial = r.partial || list.Stale
	r.feeds = append(r.feeds, journal.Feed{Policy: policy.Name, Role: string(list.Role), Name: list.Name, SHA256: list.SHA256, Entries: list.Sources.Len()})
}

// readList returns nil for a list that cannot be used.
func (w *Watcher) readList(ctx context.Context, role feed.Role, spec feed.Spec) *feed.List {
	spec.Allow |= w.options.Allow
	list, err := w.loader.Load(ctx, role, spec)
	if err != nil {
		w.problems["list "+spec.Name()] = err.Error()
		w.monitor.listUp.WithLabelValues(spec.Name()).Set(0)
		return nil
	}
	w.accept(list)
	return list
}

func (w *Watcher) accept(list *feed.List) {
	subject := "list " + list.Name
	w.monitor.listUp.WithLabelValues(list.Name).Set(gauge(!list.Stale))
	if list.Stale {
		w.problems[subject] = "its server cannot be reached, and the last good copy stands in"
		return
	}
	w.warn(subject, list.Warnings)
	if err := w.loader.Accept(list); err != nil {
		w.problems["state"] = err.Error()
	}
}

func (w *Watcher) readTopology(ctx context.Context, policy *inventory.Policy, r *reading) {
	network, err := topology.LoadWith(ctx, policy.Topology, w.loader, feed.Spec{Allow: w.options.Allow})
	if err != nil {
		w.problems["topology "+policy.Topology] = err.Error()
		r.partial, r.unguarded = true, true
		return
	}
	r.network = network
	digest := ""
	for _, list := range network.Lists {
		w.accept(list)
		r.note(policy, list)
		digest += list.SHA256
	}
	for _, router := range network.Routers {
		r.parts[setName(feed.Bad, router.Name)] = &part{router.Bad, fmt.Sprint(digest, router.Bad.Len())}
		r.parts[setName(feed.Good, router.Name)] = &part{router.Good, fmt.Sprint(digest, router.Good.Len())}
	}
}
