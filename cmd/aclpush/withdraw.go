package main

import "github.com/spf13/cobra"

func newWithdrawCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "withdraw",
		Short: "Remove all that the policies added",
		Long: `The attack is over: removes the policies' entries, markers, ACLs and bindings.
It finds them on the devices, and needs neither the lists nor the journal.
It ends their blocks too. Unblocks stay.

` + pushExitCodes,
		Example: `  aclpush withdraw
  aclpush withdraw --policy web --yes --reason "attack has ended"`,
		Args: cobra.NoArgs,
	}
	push := addPushFlags(cmd)
	policies := cmd.Flags().StringSlice("policy", nil, "only the policies with these `names` (default: those of the inventory)")
	all := cmd.Flags().Bool("all", false, "every policy found on the devices, also those of other inventories")
	cmd.MarkFlagsMutuallyExclusive("policy", "all")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		fleet, err := push.open(cmd)
		if err != nil {
			return err
		}
		goal, err := fleet.Withdrawal(cmd.Context(), *policies, *all)
		if err != nil {
			return err
		}
		printWarnings(cmd, append(fleet.Departures(), goal.Warnings()...))
		return push.reach(cmd, fleet, goal)
	}
	return cmd
}
