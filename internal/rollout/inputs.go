package rollout

import (
	"cmp"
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
	// Notes are shown as warnings are, but tell of no fault.
	Notes []string
	// Lists are all that were read, each once, in the order of the inventory.
	Lists []*feed.List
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
		in.Sources[policy.Name] = &planning.Sources{}
		// A policy that is on none of these devices needs no lists to be taken off them.
		if !f.Uses(policy) {
			continue
		}
		reading := reader.Read(ctx, f.Inventory, policy)
		if err := reading.Err(); err != nil {
			return nil, fmt.Errorf("policy %s: %w", policy.Name, err)
		}
		in.Sources[policy.Name] = &planning.Sources{
			Bad: reading.Sources(feed.Bad), Good: reading.Sources(feed.Good), Protected: f.Protected(reading.Sources(feed.Protect)),
			BadLists: feed.ForPlanner(feed.Bad, reading.Lists), GoodLists: feed.ForPlanner(feed.Good, reading.Lists),
		}
		if sources := in.Sources[policy.Name]; len(policy.Traffic) > 0 {
			sources.Traffic, sources.Baseline = feed.Merged(feed.Traffic, reading.Lists), feed.Merged(feed.Baseline, reading.Lists)
		}
		in.Feeds = append(in.Feeds, reading.Feeds...)
		if policy.FromFlows {
			if err := f.addFlows(ctx, reader, policy, in); err != nil {
				return nil, fmt.Errorf("policy %s: %w", policy.Name, err)
			}
		}
		if reading.Topology != nil {
			in.Topologies[policy.Name] = reading.Topology
		}
		for _, list := range reading.Lists {
			if !slices.Contains(in.Lists, list) {
				in.Lists, in.Warnings = append(in.Lists, list), append(in.Warnings, list.Warnings...)
			}
		}
	}
	return in, nil
}

// Uses reports whether the policy is attached to any of the devices.
func (f *Fleet) Uses(policy *inventory.Policy) bool {
	return slices.ContainsFunc(f.Devices, func(device *inventory.Device) bool { return f.isOn(policy, device) })
}

func (f *Fleet) isOn(policy *inventory.Policy, device *inventory.Device) bool {
	return slices.ContainsFunc(f.Inventory.PoliciesOn(device), func(a inventory.Attachment) bool { return a.Policy == &policy.Policy })
}

// Protected returns the lines of protect lists and the management addresses.
func (f *Fleet) Protected(listed models.Sources) (protected models.Sources) {
	protected.Append(listed)
	for _, prefix := range f.Inventory.Management {
		protected.AddPrefix(prefix, models.Unweighted)
	}
	return protected
}

// Accept makes the lists' sizes the ones that the next run compares with.
func (r *Reader) Accept(in *Inputs) error {
	errs := []error{r.KeepProtected()}
	for _, list := range in.Lists {
		errs = append(errs, r.Loader.Accept(list))
	}
	return errors.Join(errs...)
}

// Protection returns what a policy must never deny.
type Protection func(policy string) (models.Sources, error)

// Protection reads the protect lists as they are now, for pushes that are not planned
// from them. A list that cannot be read stops only the pushes that need it.
func (f *Fleet) Protection(ctx context.Context, reader *Reader) Protection {
	readings := make(map[string]*Reading)
	// The nameless policy stands for those that the inventory no longer has.
	for _, policy := range append(slices.Clone(f.Inventory.Policies), &inventory.Policy{}) {
		readings[policy.Name] = reader.Read(ctx, f.Inventory, &inventory.Policy{Protect: policy.Protect})
	}
	_ = reader.KeepProtected() // Without a copy, a block waits for the list to be mended.
	return func(policy string) (models.Sources, error) {
		reading := cmp.Or(readings[policy], readings[""])
		return f.Protected(reading.Sources(feed.Protect)), reading.Err()
	}
}

func (p Protection) check(state *models.State, changes []models.Change) error {
	for _, change := range changes {
		if !planning.CanDenyMore(change) {
			continue
		}
		var protected models.Sources
		if p != nil {
			var err error
			if protected, err = p(change.List.Policy); err != nil {
				return err
			}
		}
		if err := planning.CheckProtected(state, change, protected); err != nil {
			return err
		}
	}
	return nil
}
