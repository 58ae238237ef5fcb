package main

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/check"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Test logins and prerequisites, and say how to fix them",
		Long: `Reads the lists, logs in to each device and tries a plan, and says how to fix what
is missing. It changes nothing, and never trusts a host key by itself.

If the inventory has flows, it says whether they arrive: by the last round of a
running watch, or else by listening for them itself. --exporter-config only prints
the lines that make each device export them.

Exit codes: 0, or 1 if there is an error. With --detailed-exitcode, 2 in place
of 0 if there is a warning.`,
		Example: `  aclpush check
  aclpush check --limit catalyst --lock
  aclpush check --format json
  aclpush check --exporter-config --limit catalyst`,
		Args: cobra.NoArgs,
	}
	devices, format := addFleetFlags(cmd), addFormatFlag(cmd)
	var options check.Options
	cmd.Flags().BoolVar(&options.Lock, "lock", false, "also take and free the configuration lock, which tests the right to configure and finds uncommitted edits")
	detailed := cmd.Flags().Bool("detailed-exitcode", false, "exit with 2 if there is a warning")
	cmd.Flags().DurationVar(&options.ListenFor, "listen-for", 20*time.Second, "the longest wait for flows if no watch collects them; 0 does not listen")
	exporterConfig := cmd.Flags().Bool("exporter-config", false, "only print each device's configuration for exporting flows; contacts nothing")
	for _, other := range []string{"lock", "listen-for", "detailed-exitcode"} {
		cmd.MarkFlagsMutuallyExclusive("exporter-config", other)
	}

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if options.ListenFor < 0 {
			return errors.New("--listen-for cannot be negative; give a time such as 1m, or 0 not to listen")
		}
		fleet, err := devices.open(cmd)
		if err != nil {
			return err
		}
		if *exporterConfig {
			configs := check.Exports(fleet)
			return writeResult(cmd, format, configs, configs.WriteText)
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
