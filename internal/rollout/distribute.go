package rollout

import (
	"context"
	"fmt"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/planner/distributed"
)

// distribute reads every router of a policy's topology, selected or not, since
// each one's share depends on the room that the others have.
func (f *Fleet) distribute(ctx context.Context, selector *planning.Selector, policy *inventory.Policy, network *topology.Topology) (warnings []string, err error) {
	members := make([]planning.Member, len(network.Routers))
	errs := make([]error, len(network.Routers))
	f.inParallel(len(members), func(i int) { members[i], errs[i] = f.member(ctx, policy, network.Routers[i]) })
	byName := make(map[string]planning.Member)
	for i, router := range network.Routers {
		switch {
		case errs[i] == nil:
			byName[router.Name] = members[i]
		case router.MaxFilters > 0:
			warnings = append(warnings, fmt.Sprintf("policy %s: router %s is counted on for no filters: %v", policy.Name, router.Name, errs[i]))
		}
	}
	more, err := selector.Distribute(ctx, &policy.Policy, network.Routers, byName)
	if err != nil {
		for _, warning := range warnings {
			err = fmt.Errorf("%w\n%s", err, warning)
		}
		return nil, err
	}
	return append(warnings, more...), nil
}

func (f *Fleet) member(ctx context.Context, policy *inventory.Policy, router distributed.Router) (planning.Member, error) {
	config := byName(f.Inventory.Devices)[router.Name]
	if config == nil || !f.isOn(policy, config) {
		return planning.Member{}, fmt.Errorf("the policy is not attached to a device of that name in %s", f.Inventory.Path)
	}
	state, err := f.skim(ctx, config)
	if err != nil {
		return planning.Member{}, err
	}
	past, err := f.Journal.Past(config.Name, f.listsOn(config, state))
	if err != nil {
		return planning.Member{}, err
	}
	device, err := f.overridden(config, state)
	return planning.Member{Device: device, Attachments: f.Inventory.PoliciesOn(config), Expected: past.Expected}, err
}
