package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/report"
)

func newOverridesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "overrides",
		Short:   "List the blocks and unblocks",
		Long:    `Lists the blocks and unblocks that are in force, oldest first. It reads no device.`,
		Example: `  aclpush overrides --format json`,
		Args:    cobra.NoArgs,
	}
	devices, format := addFleetFlags(cmd), addFormatFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		fleet, err := devices.open(cmd)
		if err != nil {
			return err
		}
		overrides, err := fleet.Overrides()
		if err != nil {
			return err
		}
		if len(devices.limit) > 0 {
			overrides = fleet.Concerning(overrides)
		}
		return writeResult(cmd, format, map[string]override.Set{"overrides": append(override.Set{}, overrides...)}, func(w io.Writer) error { return report.Overrides(w, overrides) })
	}
	return cmd
}
