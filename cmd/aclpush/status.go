package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/watch"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/rollout"
)

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what is installed, and what has drifted",
		Long: `Reads the devices and compares them with the journal. It changes nothing, and
does not read the lists: plan tells whether those have moved on. It also shows
the blocks and unblocks, and whether a watch is running or paused.

Exit codes: 0, or 1 if a device could not be read. With --detailed-exitcode,
2 in place of 0 if a device has drifted or has an unsettled push.`,
		Example: `  aclpush status
  aclpush status --limit edge --format json`,
		Args: cobra.NoArgs,
	}
	devices, format := addFleetFlags(cmd), addFormatFlag(cmd)
	detailed := cmd.Flags().Bool("detailed-exitcode", false, "exit with 2 if a device is not in sync")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		fleet, err := devices.open(cmd)
		if err != nil {
			return err
		}
		printWarnings(cmd, fleet.Departures())
		statuses := fleet.Status(cmd.Context())
		// Each device's status says so if they cannot be read.
		overrides, _ := fleet.Overrides()
		overrides = fleet.Concerning(overrides)
		if watcher := watch.Inspect(fleet); format.isJSON() {
			err = writeJSON(cmd.OutOrStdout(), struct {
				Devices   []rollout.DeviceStatus `json:"devices"`
				Overrides override.Set           `json:"overrides,omitempty"`
				Watch     *watch.Status          `json:"watch,omitempty"`
			}{statuses, overrides, watcher})
		} else {
			headline, notes := watcher.Lines()
			err = errors.Join(report.Status(cmd.OutOrStdout(), statuses), report.Surroundings(cmd.OutOrStdout(), overrides, headline, notes))
		}
		switch {
		case err != nil:
			return err
		case slices.ContainsFunc(statuses, func(s rollout.DeviceStatus) bool { return s.Condition == rollout.Unreadable }):
			return exitFailed
		case *detailed && slices.ContainsFunc(statuses, func(s rollout.DeviceStatus) bool { return s.Condition != rollout.InSync }):
			return exitChanges
		}
		return nil
	}
	return cmd
}
