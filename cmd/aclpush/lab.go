package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab/stage"
)

func newLabCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lab",
		Short: "Serve simulated routers for the inventory's loopback devices",
		Long: `Serve a simulated router for each device of the inventory that has a loopback
address, until interrupted. Each gets the interfaces and ACLs that its policies
name and the TCAM of its profile. Passwords and keys are generated at every start
and written to the folder "lab" in the state folder, by default .aclpush/lab.`,
		Example: `  aclpush lab
  aclpush lab --inventory inventory.yaml --format json`,
		Args: cobra.NoArgs,
	}
	format := addFormatFlag(cmd)
	path := cmd.Flags().StringP("inventory", "i", "inventory.yaml", "inventory `file`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if _, err := os.Stat(*path); errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("there is no %s; write the example one with \"aclpush init --lab\", or name one with --inventory", *path)
		}
		inv, err := inventory.Load(*path)
		if err != nil {
			return err
		}
		running, err := stage.Start(cmd.Context(), inv, stage.Options{})
		if err != nil {
			return err
		}
		defer running.Close()
		for _, device := range running.Skipped {
			fmt.Fprintf(cmd.ErrOrStderr(), "skipping %s: %s is not a loopback address\n", device.Name, device.Address)
		}
		err = writeResult(cmd, format, running.Report(), running.Report().WriteText)
		if err == nil {
			<-cmd.Context().Done()
		}
		return err
	}
	return cmd
}
