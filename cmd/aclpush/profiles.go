package main

import (
	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/profileview"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/tcamprofiles"
)

func newProfilesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "profiles [NAME]",
		Short: "List the TCAM profiles, or show one with its sources",
		Example: `  aclpush profiles
  aclpush profiles catalyst-9300
  aclpush profiles --inventory inventory.yaml --format json`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeProfileNames,
	}
	format := addFormatFlag(cmd)
	path := cmd.Flags().String("inventory", "", "also show the profiles that this inventory `FILE` defines")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		catalog, err := profileCatalog(*path)
		if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		if len(args) == 0 && format.isJSON() {
			return writeJSON(out, map[string][]tcamprofiles.Profile{"profiles": catalog.All()})
		}
		if len(args) == 0 {
			return profileview.WriteTable(out, catalog.All())
		}
		profile, err := catalog.Get(args[0])
		if err != nil {
			return err
		}
		if format.isJSON() {
			return writeJSON(out, profile)
		}
		return profileview.WriteDetails(out, profile)
	}
	return cmd
}

func profileCatalog(inventoryPath string) (*tcamprofiles.Catalog, error) {
	if inventoryPath == "" {
		return tcamprofiles.Builtin()
	}
	inv, err := inventory.Load(inventoryPath)
	if err != nil {
		return nil, err
	}
	return inv.Profiles, nil
}

func completeProfileNames(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
	catalog, err := tcamprofiles.Builtin()
	if err != nil {
		return nil, cobra.ShellCompDirectiveError
	}
	return catalog.Names(), cobra.ShellCompDirectiveNoFileComp
}
