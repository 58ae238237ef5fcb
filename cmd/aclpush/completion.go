package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/inventory"
)

// addCompletion adds the completion command, and completes by its name any flag
// that its command has not seen to.
func addCompletion(root *cobra.Command) {
	byFlag := map[string]cobra.CompletionFunc{
		"inventory": cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt),
		"limit":     fromInventory((*inventory.Inventory).Names),
		"policy":    fromInventory(policyNames),
		"profile":   completeProfileNames,
		"platform":  oneOf(drivers.Platforms()...),
		"transport": oneOf(drivers.SSH, drivers.NETCONF, drivers.GNMI),
		"role":      oneOf("bad", "good", "protect"),
		"skip":      oneOf("limits", "hardware", "health"),
	}
	for _, cmd := range root.Commands() {
		for name, complete := range byFlag {
			if _, taken := cmd.GetFlagCompletionFunc(name); !taken && cmd.Flags().Lookup(name) != nil {
				cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, complete))
			}
		}
	}
	root.AddCommand(newCompletionCommand())
}

func newCompletionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion bash|zsh|fish|powershell",
		Short: "Print a shell's completion script",
		Long: `Print a script that completes commands and flags, and the names of devices, groups,
policies, profiles and modes. Put the line for your shell into its start-up file.`,
		Example: `  source <(aclpush completion bash)
  source <(aclpush completion zsh)
  aclpush completion fish | source
  aclpush completion powershell | Out-String | Invoke-Expression`,
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		RunE: func(cmd *cobra.Command, args []string) error {
			root, out := cmd.Root(), cmd.OutOrStdout()
			switch args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			}
			return root.GenPowerShellCompletionWithDesc(out)
		},
	}
}

func oneOf[T ~string](values ...T) cobra.CompletionFunc {
	names := make([]string, len(values))
	for i, value := range values {
		names[i] = string(value)
	}
	return cobra.FixedCompletions(names, cobra.ShellCompDirectiveNoFileComp)
}

// fromInventory completes the last of a list of names with commas. Loading an
// inventory reads no secret and contacts nothing.
func fromInventory(names func(*inventory.Inventory) []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
		path, _ := cmd.Flags().GetString("inventory")
		inv, err := inventory.Load(path)
		if err != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		head := typed[:strings.LastIndexByte(typed, ',')+1]
		var completions []cobra.Completion
		for _, name := range names(inv) {
			if strings.HasPrefix(head+name, typed) && !slices.Contains(strings.Split(head, ","), name) {
				completions = append(completions, head+name)
			}
		}
		return completions, cobra.ShellCompDirectiveNoFileComp
	}
}

func policyNames(inv *inventory.Inventory) (names []string) {
	for _, policy := range inv.Policies {
		names = append(names, policy.Name)
	}
	return names
}
