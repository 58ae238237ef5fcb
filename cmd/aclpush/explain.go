package main

import (
	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/explain"
)

func newExplainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain ADDRESS",
		Short: "Show whether an address is blocked, why, and since when",
		Long: `Shows, for each device, which entry decides a source address, which feeds list it
or whether it is collateral, and since when. It changes no device.

Exit codes: 0, or 1 if a device or a feed could not be read or a list is bound to
no interface. With --detailed-exitcode, 2 if any device blocks the address.`,
		Example: `  aclpush explain 31.104.39.146
  aclpush explain '31.104.12[.]254:51234' --to 203.0.113.80
  aclpush explain 2001:db8::7 --limit edge --format json`,
		Args: cobra.ExactArgs(1),
	}
	devices, format := addFleetFlags(cmd), addFormatFlag(cmd)
	to := cmd.Flags().String("to", "", "only traffic to this `address` (default: to any)")
	detailed := cmd.Flags().Bool("detailed-exitcode", false, "exit with 2 if the address is blocked")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		question, err := explain.ParseQuestion(args[0], *to)
		if err != nil {
			return err
		}
		fleet, err := devices.open(cmd)
		if err != nil {
			return err
		}
		answer := explain.Ask(cmd.Context(), fleet, newReader(cmd, fleet, 0).Loader, question)
		err = writeResult(cmd, format, answer, answer.WriteText)
		switch {
		case err != nil:
			return err
		case *detailed && answer.Verdict == explain.Blocked:
			return exitChanges
		case !answer.Complete:
			return exitFailed
		}
		return nil
	}
	return cmd
}
