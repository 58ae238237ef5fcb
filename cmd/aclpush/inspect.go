package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/inspect"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/vendortext/savedoutput"
)

func newInspectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect --platform PLATFORM FILE...",
		Short: "Show how saved device output is read",
		Long: `Reads the saved output of one device, as an offline plan would: its access
lists, their bindings and the use of its TCAM. Nothing is contacted. A file may
hold the output of several commands, and "-" is standard input.`,
		Example: `  aclpush inspect --platform iosxe show-access-lists.txt tcam-utilization.txt
  aclpush inspect --platform junos --format json display-set.txt
  ssh edge1 show running-config | aclpush inspect --platform ios -`,
		Args: cobra.MinimumNArgs(1),
	}
	format := addFormatFlag(cmd)
	platform := cmd.Flags().String("platform", "", "the device's system: "+strings.Join(savedoutput.Platforms(), ", "))
	cobra.CheckErr(cmd.MarkFlagRequired("platform"))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("platform", cobra.FixedCompletions(savedoutput.Platforms(), cobra.ShellCompDirectiveNoFileComp)))

	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		state, err := savedoutput.Load(drivers.Platform(*platform), paths, cmd.InOrStdin())
		if err != nil {
			return err
		}
		report := inspect.NewReport(state)
		if format.isJSON() {
			return writeJSON(cmd.OutOrStdout(), report)
		}
		for _, note := range report.Notes {
			fmt.Fprintln(cmd.ErrOrStderr(), "note:", printable.Line(note))
		}
		return report.WriteText(cmd.OutOrStdout())
	}
	return cmd
}
