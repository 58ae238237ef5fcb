package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/aclpush/aclpush/internal/support/spelling"
)

// addHints makes a wrong command, flag or argument say what was probably meant.
func addHints(root *cobra.Command) {
	root.SetFlagErrorFunc(explainFlag)
	root.Args = func(root *cobra.Command, args []string) error {
		if len(args) > 0 {
			return unknownCommand(root, args[0])
		}
		return nil
	}
	root.RunE = func(root *cobra.Command, _ []string) error { return root.Help() }
	for _, cmd := range root.Commands() {
		if validate := cmd.Args; validate != nil {
			cmd.Args = func(cmd *cobra.Command, args []string) error { return explainArguments(cmd, args, validate) }
		}
	}
}

func seeHelp(cmd *cobra.Command) string { return fmt.Sprintf("see %q", cmd.CommandPath()+" --help") }

func unknownCommand(root *cobra.Command, typed string) error {
	var names []string
	for _, cmd := range root.Commands() {
		if !cmd.Hidden {
			names = append(names, cmd.Name())
		}
	}
	meant, known := map[string]string{
		"push": "apply", "deploy": "apply", "diff": "plan", "preview": "plan", "undo": "rollback", "revert": "rollback",
		"remove": "withdraw", "destroy": "withdraw", "validate": "check", "test": "check", "doctor": "check", "log": "history", "show": "status",
	}[typed]
	if !known {
		meant, known = spelling.Nearest(typed, names)
	}
	if known {
		return fmt.Errorf("unknown command %q; did you mean %q?", typed, meant)
	}
	return fmt.Errorf("unknown command %q; %s", typed, seeHelp(root))
}

func explainFlag(cmd *cobra.Command, err error) error {
	// Flags are parsed first, and the command's own are unknown to the root.
	if args := cmd.Flags().Args(); !cmd.HasParent() && len(args) > 0 {
		return unknownCommand(cmd, args[0])
	}
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		// A long flag with one dash reads as a run of short ones.
		typed := unknown.GetSpecifiedShortnames()
		if typed == "" {
			typed = unknown.GetSpecifiedName()
		}
		var names []string
		cmd.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
		if meant, near := spelling.Nearest(typed, names); near && len(typed) > 1 {
			return fmt.Errorf("%w; did you mean --%s?", err, meant)
		}
	}
	return fmt.Errorf("%w; %s", err, seeHelp(cmd))
}

func explainArguments(cmd *cobra.Command, args []string, validate cobra.PositionalArgs) error {
	err := validate(cmd, args)
	if err == nil {
		return nil
	}
	// Cobra calls a stray argument an unknown command.
	if stray := cobra.NoArgs(cmd, args); stray != nil && stray.Error() == err.Error() {
		err = fmt.Errorf("unexpected argument %q", args[0])
		if cmd.Flags().Lookup("limit") != nil {
			return fmt.Errorf("%w; devices are chosen with --limit, and the inventory with --inventory", err)
		}
	}
	return fmt.Errorf("%w; %s", err, seeHelp(cmd))
}
