package explain

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

// site is one device as it was read.
type site struct {
	name  string
	state *models.State
	// plan is what an apply would do there. It is solved only if it is asked for.
	plan func() (planning.DevicePlan, error)
}

func (in *inquiry) newSite(ctx context.Context, config *inventory.Device, state *models.State) site {
	return site{config.Name, state, sync.OnceValues(func() (planning.DevicePlan, error) {
		goal, err := in.goal()
		if err != nil {
			return planning.DevicePlan{}, err
		}
		return in.fleet.PlanFrom(ctx, goal, config, state)
	})}
}

// converge leaves out the policies whose lists are broken, and those that one device
// cannot be planned for alone.
func (in *inquiry) converge(ctx context.Context, reader *rollout.Reader) (*rollout.Goal, error) {
	inputs, err := in.fleet.Load(ctx, reader, slices.DeleteFunc(slices.Clone(in.fleet.Inventory.Policies), func(policy *inventory.Policy) bool {
		e := in.policies[policy.Name]
		return e == nil || len(e.Errors) > 0 || policy.Topology != ""
	}))
	if err != nil {
		return nil, err
	}
	return in.fleet.Converge(ctx, inputs, true)
}

// askPlanner says why a listed address passes, and reports whether it could.
func (in *inquiry) askPlanner(list *List, at site) bool {
	plan, err := at.plan()
	if err != nil {
		list.Notes = append(list.Notes, "the device cannot be planned now: "+err.Error())
	}
	i := slices.IndexFunc(plan.Policies, func(p planning.PolicyPlan) bool { return p.Name == list.Policy })
	if i < 0 {
		return false
	}
	policy := plan.Policies[i]
	if bad := policy.Problem.Bad; in.Address.Is4() && len(bad.V4) == 0 || in.Address.Is6() && len(bad.V6) == 0 {
		list.Cause, list.Detail = NotCovered, fmt.Sprintf("it is listed, but the policy gets no %s entries here; \"aclpush plan\" says why", list.Family)
		return true
	}
	reason, detail, passes := policy.WhyPasses(in.Address)
	if list.Cause, list.Reason, list.Detail = NotChosen, reason, "it is listed, but "+detail; !passes {
		list.Cause, list.Detail = NotApplied, "it is listed, and an apply would block it now; see \"aclpush plan\""
	}
	return true
}

// askOverrides lets an operator's word explain what the list does, and reports whether it does.
func (in *inquiry) askOverrides(list *List, device string, deny Match, denies bool) bool {
	o, found := in.overrides.At(override.Place{Policy: list.Policy, Device: device}).Deciding(in.Address)
	if found {
		list.Override = &o
	}
	switch {
	case found && denies && o.Action == override.Block:
		list.Cause, list.Detail = OperatorBlock, o.String()
	case found && !denies && o.Action == override.Unblock:
		list.Cause, list.Detail = OperatorUnblock, o.String()
	case found && denies:
		list.Cause, list.Detail = NotApplied, "it is unblocked, but that has not reached this device"
	case denies && in.isLeftOfBlock(list, device, deny):
		list.Cause, list.Detail = EndedBlock, "a block put it there, and has since expired or been lifted"
	default:
		return false
	}
	return true
}

func (in *inquiry) isLeftOfBlock(list *List, device string, deny Match) bool {
	// Looking back has reported a journal that cannot be read.
	past, _ := in.fleet.Journal.Past(device, []models.List{list.List})
	return in.overridesErr == nil && slices.Contains(past.Expected[list.List].Overlay.Blocks, deny.entry())
}
