package main

import "github.com/spf13/cobra"

func newRollbackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rollback",
		Short: "Return to the state before the last apply",
		Long: `Removes what the last apply or withdraw added and restores what it removed. It works
by content, so a reload or other people's changes in between do no harm.
Running it again goes one push further back. Blocks and unblocks stay: lift ends those.

` + pushExitCodes,
		Example: `  aclpush rollback
  aclpush rollback --to 20261220-0914 --yes`,
		Args: cobra.NoArgs,
	}
	push := addPushFlags(cmd)
	to := cmd.Flags().String("to", "", "return to the state before the run with this `ID`, or its start, from history")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		fleet, err := push.open(cmd)
		if err != nil {
			return err
		}
		printWarnings(cmd, fleet.Departures())
		goal, err := fleet.Rollback(*to, fleet.Protection(cmd.Context(), newReader(cmd, fleet, 0)))
		if err != nil {
			return err
		}
		return push.reach(cmd, fleet, goal)
	}
	return cmd
}
