package main

import (
	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/watch"
	"github.com/aclpush/aclpush/internal/report"
)

func newResumeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resume",
		Short: "End the pause that a rollback or withdrawal gave watch",
		Long: `Lets watch push the policies again, from its next round, whether or not it is running.
It then blocks what the lists name at that time, so mend a bad feed first.`,
		Example: `  aclpush resume
  aclpush resume --policy web`,
		Args: cobra.NoArgs,
	}
	devices, format := &fleetFlags{}, addFormatFlag(cmd)
	devices.addInventoryFlag(cmd)
	policies := cmd.Flags().StringSlice("policy", nil, "only the policies with these `names`")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		fleet, err := devices.open(cmd)
		if err != nil {
			return err
		}
		status, err := watch.Resume(fleet, *policies)
		if err != nil {
			return err
		}
		if format.isJSON() {
			return writeJSON(cmd.OutOrStdout(), struct {
				Running bool          `json:"running"`
				Resumed []watch.Pause `json:"resumed"`
			}{status.Running, append([]watch.Pause{}, status.Paused...)})
		}
		return report.Lines(cmd.OutOrStdout(), status.Resumed()...)
	}
	return cmd
}
