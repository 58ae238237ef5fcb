package rollout

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/support/spelling"
	"github.com/aclpush/aclpush/models"
)

// Inputs are the lists of the policies that a run works on.
type Inputs struct {
	// Sources holds each policy's lists. A policy that is not here is left alone.
	Sources map[string]*planning.Sources
	// Topologies holds those of the dist-flooding policies.
	Topologies map[string]*topology.Topology
	Feeds      []journal.Feed
	Warnings   []string
	// Lists are all that were read, each once, in the order of the inventory.
	Lists []*feed.List
}

// Reader reads a run's lists, each once.
type Reader struct {
	Loader *feed.Loader
	// Allow is added to what each list's own settings allow.
	Allow feed.Allow
	read  map[listKey]*feed.List
}

type listKey struct {
	role feed.Role
	spec feed.Spec
}

// Policies returns the named policies, or with no names every policy.
func (f *Fleet) Policies(names []string) ([]*inventory.Policy, error) {
	for _, name := range names {
		if !slices.Contains(f.policyNames(), name) {
			return nil, fmt.Errorf("%s has no policy %q; %s", f.Inventory.Path, name, spelling.Hint(name, f.policyNames()))
		}
	}
	return slices.DeleteFunc(slices.Clone(f.Inventory.Policies), func(policy *inventory.Policy) bool {
		return len(names) > 0 && !slices.Contains(names, policy.Name)
	}), nil
}

// Load reads the lists of the policies. One that cannot be read fails them all.
func (f *Fleet) Load(ctx context.Context, reader *Reader, policies []*inventory.Policy) (*Inputs, error) {
	in := &Inputs{Sources: make(map[string]*planning.Sources), Topologies: make(map[string]*topology.Topology)}
	for _, policy := range policies {
		sources := &planning.Sources{}
		in.Sources[policy.Name] = sources
		// A policy that is on none of these devices needs no lists to be taken off them.
		if !f.uses(policy) {
			continue
		}
		var errs [4]error
		sources.Bad, errs[0] = reader.load(ctx, in, policy, feed.Bad, policy.Bad)
		sources.Good, errs[1] = reader.load(ctx, in, policy, feed.Good, policy.Good)
		sources.Protected, errs[2] = f.protected(ctx, reader, in, policy)
		if policy.Topology != "" {
			errs[3] = in.loadTopology(ctx, reader, policy)
		}
		if err := errors.Join(errs[:]...); err != nil {
			return nil, fmt.Errorf("policy %s: %w", policy.Name, err)
		}
	}
	return in, nil
}

func (f *Fleet) uses(policy *inventory.Policy) bool {
	return slices.ContainsFunc(f.Devices, func(device *inventory.Device) bool { return f.isOn(policy, device) })
}

func (f *Fleet) isOn(policy *inventory.Policy, device *inventory.Device) bool {
	return slices.ContainsFunc(f.Inventory.PoliciesOn(device), func(a inventory.Attachment) bool { return a.Policy == policy })
}

func (f *Fleet) protected(ctx context.Context, reader *Reader, in *Inputs, policy *inventory.Policy) (models.Sources, error) {
	listed, err := reader.load(ctx, in, policy, feed.Protect, slices.Concat(f.Inventory.Protect, policy.Protect))
	var protected models.Sources
	protected.Append(listed)
	for _, prefix := range f.Inventory.Management {
		protected.AddPrefix(prefix, models.Unweighted)
	}
	return protected, err
}

func (r *Reader) load(ctx context.Context, in *Inputs, policy *inventory.Policy, role feed.Role, specs []feed.Spec) (models.Sources, error) {
	var all models.Sources
	for _, spec := range specs {
		spec.Allow |= r.Allow
		list, known := r.read[listKey{role, spec}]
		if !known {
			var err error
			if list, err = r.Loader.Load(ctx, role, spec); err != nil {
				return all, err
			}
			if r.read == nil {
				r.read = make(map[listKey]*feed.List)
			}
			r.read[listKey{role, spec}] = list
		}
		in.note(policy, list)
		if len(specs) == 1 {
			return list.Sources, nil
		}
		all.Append(list.Sources)
	}
	return all, nil
}

func (in *Inputs) note(policy *inventory.Policy, list *feed.List) {
	in.Feeds = append(in.Feeds, journal.Feed{Policy: policy.Name, Role: string(list.Role), Name: list.Name, SHA256: list.SHA256, Entries: list.Sources.Len()})
	if !slices.Contains(in.Lists, list) {
		in.Lists = append(in.Lists, list)
		in.Warnings = append(in.Warnings, list.Warnings...)
	}
}

func (in *Inputs) loadTopology(ctx context.Context, reader *Reader, policy *inventory.Policy) error {
	network, err := topology.LoadWith(ctx, policy.Topology, reader.Loader, feed.Spec{Allow: reader.Allow})
	if err != nil {
		return err
	}
	in.Topologies[policy.Name] = network
	for _, list := range network.Lists {
		in.note(policy, list)
	}
	sources := in.Sources[policy.Name]
	sources.Bad, sources.Good = models.Sources{}, models.Sources{}
	for _, router := range network.Routers {
		sources.Bad.Append(router.Bad)
		sources.Good.Append(router.Good)
	}
	return nil
}

// Accept makes the lists' sizes the ones that the next run compares with.
func (r *Reader) Accept(in *Inputs) error {
	var errs []error
	for _, list := range in.Lists {
		errs = append(errs, r.Loader.Accept(list))
	}
	return errors.Join(errs...)
}

// Guard returns what a policy must never deny.
type Guard func(policy string) (models.Sources, error)

// Guard reads the protect lists as they are now, for pushes that are not planned
// from them. A list that cannot be read stops only the pushes that need it.
func (f *Fleet) Guard(ctx context.Context, reader *Reader) Guard {
	type outcome struct {
		sources models.Sources
		err     error
	}
	outcomes := make(map[string]outcome)
	// The nameless policy stands for those that the inventory no longer has.
	for _, policy := range append(slices.Clone(f.Inventory.Policies), &inventory.Policy{}) {
		sources, err := f.protected(ctx, reader, &Inputs{}, policy)
		outcomes[policy.Name] = outcome{sources, err}
	}
	return func(policy string) (models.Sources, error) {
		found, ok := outcomes[policy]
		if !ok {
			found = outcomes[""]
		}
		return found.sources, found.err
	}
}

func (g Guard) check(state *models.State, changes []models.Change) error {
	for _, change := range changes {
		if !planning.CanDenyMore(change) {
			continue
		}
		var protected models.Sources
		if g != nil {
			var err error
			if protected, err = g(change.List.Policy); err != nil {
				return err
			}
		}
		if err := planning.CheckProtected(state, change, protected); err != nil {
			return err
		}
	}
	return nil
}
