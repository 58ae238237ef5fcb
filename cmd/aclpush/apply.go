package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/watch"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/boundedfile"
)

func newApplyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apply [PLAN]",
		Short: "Plan and push, or push a saved plan exactly",
		Long: `Plans, asks, and pushes only what differs. Each push is read back over a new
connection before it is confirmed, and is undone if anything is amiss.
A saved plan is refused on any device whose entries, blocks or unblocks have
changed since.

` + pushExitCodes,
		Example: `  aclpush apply
  aclpush apply --yes --reason "INC-1234 SYN flood"
  aclpush apply change.json`,
		Args: cobra.MaximumNArgs(1),
	}
	push, policies := addPushFlags(cmd), addGoalFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		fleet, err := push.open(cmd)
		if err != nil {
			return err
		}
		if len(args) == 1 {
			if len(policies.policies) > 0 {
				return errors.New("a saved plan is pushed whole; give --policy to plan instead")
			}
			plan, err := loadPlan(args[0])
			if err != nil {
				return err
			}
			if plan, err = fleet.Narrow(plan); err != nil {
				return err
			}
			reader := newReader(cmd, fleet, policies.allow)
			uncompared, err := reader.Loader.CheckSizes(plan.Sizes, policies.allow)
			if err != nil {
				return err
			}
			noteUncompared(cmd, uncompared)
			push.protection = fleet.Protection(cmd.Context(), reader)
			defer push.ifAnySucceeded(cmd, func() error { return reader.Loader.AcceptSizes(plan.Sizes) })
			return push.apply(cmd, fleet, plan)
		}
		goal, err := policies.converge(cmd, fleet, !push.yes)
		if err != nil {
			return err
		}
		defer push.ifAnySucceeded(cmd, func() error {
			return errors.Join(policies.reader.Accept(policies.inputs), watch.Applied(fleet, policies.policies))
		})
		return push.reach(cmd, fleet, goal)
	}
	return cmd
}

// ifAnySucceeded records what a run was made from, once a device has taken it.
func (p *pushFlags) ifAnySucceeded(cmd *cobra.Command, record func() error) {
	if p.summary != nil && slices.ContainsFunc(p.summary.Results, rollout.Result.Succeeded) {
		if err := record(); err != nil {
			printWarnings(cmd, []string{err.Error()})
		}
	}
}

func loadPlan(path string) (*planning.Plan, error) {
	data, err := boundedfile.ReadVouched(path, planning.IsFleetPlan)
	if err != nil {
		return nil, err
	}
	plan, err := planning.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return plan, nil
}
