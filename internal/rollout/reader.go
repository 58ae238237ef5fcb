package rollout

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/models"
)

// Reader reads a run's lists, each once.
type Reader struct {
	Loader *feed.Loader
	// Allow is added to what each list's own settings allow.
	Allow feed.Allow
	// Timeout, unless zero, is how long a URL may take.
	Timeout time.Duration
	read    map[listKey]listOrError
}

type listKey struct {
	role feed.Role
	spec feed.Spec
}

type listOrError struct {
	list *feed.List
	err  error
}

// Reading is a policy's lists, as far as they could be read.
type Reading struct {
	// Lists are the bad ones or the traffic and baseline, the good, the protect lists and then the topology's.
	Lists    []*feed.List
	Feeds    []journal.Feed
	Topology *topology.Topology
	Failures []Failure
	// Victims are the policy's, and count as a protect list.
	Victims feed.Victims
}

// Failure is a list that could not be read or, with no role, a topology.
type Failure struct {
	Role feed.Role
	Name string
	Err  error
	spec feed.Spec
}

// Read reads a policy's lists. One that is broken hides no other.
func (r *Reader) Read(ctx context.Context, inv *inventory.Inventory, policy *inventory.Policy) *Reading {
	reading := &Reading{Victims: feed.NewVictims(policy.Victims)}
	r.add(ctx, reading, feed.Bad, policy.Bad)
	r.add(ctx, reading, feed.Traffic, policy.Traffic)
	r.add(ctx, reading, feed.Baseline, policy.Baseline)
	r.add(ctx, reading, feed.Good, policy.Good)
	r.add(ctx, reading, feed.Protect, slices.Concat(inv.Protect, policy.Protect))
	if policy.Topology != "" {
		var err error
		if reading.Topology, err = topology.Load(ctx, policy.Topology, r.Loader, feed.Spec{Allow: r.Allow, Victims: reading.Victims}); err != nil {
			reading.Failures = append(reading.Failures, Failure{Name: policy.Topology, Err: err})
		} else {
			reading.Lists = append(reading.Lists, reading.Topology.Lists...)
		}
	}
	for _, list := range reading.Lists {
		reading.Feeds = append(reading.Feeds, journal.Feed{Policy: policy.Name, Role: string(list.Role), Name: list.Name, SHA256: list.SHA256, Entries: list.Len()})
	}
	return reading
}

func (r *Reader) add(ctx context.Context, reading *Reading, role feed.Role, specs []feed.Spec) {
	if r.read == nil {
		r.read = make(map[listKey]listOrError)
	}
	for _, spec := range specs {
		spec.Allow |= r.Allow
		got, known := r.read[listKey{role, spec}]
		if !known {
			got.list, got.err = r.load(ctx, role, spec)
			r.read[listKey{role, spec}] = got
		}
		if got.err != nil {
			reading.Failures = append(reading.Failures, Failure{role, spec.Name(), got.err, spec})
		} else {
			reading.Lists = append(reading.Lists, got.list)
		}
	}
}

func (r *Reader) load(ctx context.Context, role feed.Role, spec feed.Spec) (*feed.List, error) {
	if r.Timeout > 0 && spec.IsURL() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.Timeout)
		defer cancel()
	}
	return r.Loader.Load(ctx, role, spec)
}

// KeepProtected stores the protect lists that were read, for a block to go by while
// they are broken.
func (r *Reader) KeepProtected() error {
	var errs []error
	for _, got := range r.read {
		if got.err == nil {
			errs = append(errs, r.Loader.KeepProtected(got.list))
		}
	}
	return errors.Join(errs...)
}

// Err returns the first failure of each role, or nil.
func (r *Reading) Err() error {
	var errs []error
	for i, failure := range r.Failures {
		if i == 0 || failure.Role != r.Failures[i-1].Role {
			errs = append(errs, failure.Err)
		}
	}
	return errors.Join(errs...)
}

// Of returns the lists of a role.
func (r *Reading) Of(role feed.Role) []*feed.List {
	return slices.DeleteFunc(slices.Clone(r.Lists), func(list *feed.List) bool { return list.Role != role })
}

// Sources returns the lines of all lists of a role. They must not be changed, as
// those of a single list are not copied.
func (r *Reading) Sources(role feed.Role) (all models.Sources) {
	lists := r.Of(role)
	if role == feed.Protect {
		r.Victims.Protect(&all)
	}
	if len(lists) == 1 && all.Len() == 0 {
		return lists[0].Sources
	}
	for _, list := range lists {
		all.Append(list.Sources)
	}
	return all
}

// SameBadLists reports whether a run planned the policy from the very bad lists
// that were read. The journal holds only their digests.
func (r *Reading) SameBadLists(run journal.Run, policy string) bool {
	then := slices.DeleteFunc(slices.Clone(run.Feeds), func(f journal.Feed) bool { return f.Policy != policy || f.Role != string(feed.Bad) })
	return slices.EqualFunc(then, r.Of(feed.Bad), func(f journal.Feed, list *feed.List) bool { return f.SHA256 == list.SHA256 })
}
