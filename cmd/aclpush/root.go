package main

import "github.com/spf13/cobra"

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "aclpush",
		Short: "Fit a blocklist into a router's TCAM, push it safely, and take it back",
		Example: `  aclpush demo         # see it all on simulated routers
  aclpush init --help  # describe your own router
  aclpush check        # test the login and prerequisites
  aclpush plan         # see what would change
  aclpush apply        # push it; withdraw takes it off again`,
		Version:       currentBuild().Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("aclpush {{.Version}}\n")
	// Commands are listed in the order of their use.
	cobra.EnableCommandSorting = false

	addGroup(root, "Get started", newDemoCommand(), newInitCommand(), newCheckCommand(), newLabCommand())
	addGroup(root, "Block an attack", newPlanCommand(), newApplyCommand(), newWatchCommand(), newRollbackCommand(), newWithdrawCommand())
	addGroup(root, "Have the last word", newBlockCommand(), newUnblockCommand(), newLiftCommand(), newResumeCommand())
	addGroup(root, "See what is in force", newStatusCommand(), newOverridesCommand(), newHistoryCommand(), newExplainCommand())
	addGroup(root, "Without a device", newSolveCommand(), newSourcesCommand(), newProfilesCommand(), newInspectCommand())
	root.AddCommand(newSchemaCommand(), newVersionCommand())

	addCompletion(root)
	addHints(root)
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}
