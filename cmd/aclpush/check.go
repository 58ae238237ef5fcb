package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/check"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Test logins and prerequisites, and say how to fix them",
		Long: `Reads the lists, logs in to each device and tries a plan, and says how to fix what
is missing. It changes nothing, and never trusts a host key by itself.

Exit codes: 0, or 1 if there is an error. With --detailed-exitcode, 2 in place
of 0 if there is a warning.`,
		Example: `  aclpush check
  aclpush check --limit catalyst --lock
  aclpush check --format json`,
		Args: cobra.NoArgs,
	}
	devices, format := addFleetFlags(cmd), addFormatFlag(cmd)
	var options check.Options
	cmd.Flags().BoolVar(&options.Lock, "lock", false, "also take and free the configuration lock, which tests the right to configure and finds uncommitted edits")
	detailed := cmd.Flags().Bool("detailed-exitcode", false, "exit with 2 if there is a warning")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		fleet, err := devices.open(cmd)
		if err != nil {
			return err
		}
		// Fresh copies are used, as a check must not overstep a service's limit either.
		reader := newReader(cmd, fleet, 0)
		reader.Loader.ReadOnly = true
		report := check.Run(cmd.Context(), fleet, reader, options)
		if cmd.Context().Err() != nil {
			return errors.New("the check was interrupted")
		}
		err = writeResult(cmd, format, report, report.WriteText)
		switch {
		case err != nil:
			return err
		case report.Status == check.Error:
			return exitFailed
		case *detailed && report.Status == check.Warning:
			return exitChanges
		}
		return nil
	}
	return cmd
}
