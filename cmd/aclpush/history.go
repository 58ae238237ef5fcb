package main

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/report"
)

func newHistoryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history",
		Short: "Show past pushes: who, when, why and from which lists",
		Example: `  aclpush history
  aclpush history --limit catalyst --last 5`,
		Args: cobra.NoArgs,
	}
	devices, format := addFleetFlags(cmd), addFormatFlag(cmd)
	last := cmd.Flags().UintP("last", "n", 20, "how many runs to show; 0 is all")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		fleet, err := devices.open(cmd)
		if err != nil {
			return err
		}
		// Without --limit, devices that have left the inventory count too.
		var names []string
		if len(devices.limit) == 0 {
			if names, err = fleet.Journal.Devices(); err != nil {
				return err
			}
		} else {
			for _, device := range fleet.Devices {
				names = append(names, device.Name)
			}
		}
		events, err := fleet.Journal.History(names, int(*last))
		if err != nil {
			return err
		}
		return writeResult(cmd, format, map[string][]journal.Event{"runs": events}, func(w io.Writer) error { return report.History(w, events) })
	}
	return cmd
}
