package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/solving"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

// feedFlags say how to read the lists that are named on the command line.
type feedFlags struct {
	// allowInBad is accepted of the bad lists, beside what the flags accept.
	allowInBad feed.Allow
	template   feed.Spec
	stateDir   string
	shared     *feed.Loader
	// extents are those that the user gave, by location.
	extents map[string]feed.Extent
	// loaded are the lists that were read.
	loaded []*feed.List
}

func addFeedFlags(cmd *cobra.Command) *feedFlags {
	f := &feedFlags{}
	flags := cmd.Flags()
	flags.StringVar(&f.template.Column, "column", "", "`name` or number of the column, field or set that holds the addresses (default: detected)")
	flags.StringVar(&f.template.WeightColumn, "weight-column", "", "`name` or number of the column or field that holds the weights, or none")
	flags.Func("pattern", "regular `expression` whose group source finds the address in each line of a log", func(text string) (err error) {
		f.template.Pattern, err = feed.ParsePattern(text)
		return err
	})
	flags.StringVar(&f.template.TokenEnv, "token-env", "", "environment `variable` that holds the token for URLs")
	flags.StringVar(&f.template.TokenHeader, "token-header", "", "`header` that carries the token (default: Authorization: Bearer)")
	flags.StringVar(&f.stateDir, "state-dir", "", "`folder` for last good copies of URLs and last sizes (default: keep none)")
	flags.DurationVar(&f.template.MaxAge, "max-age", feed.DefaultMaxAge, "oldest last good copy that may stand in for a URL")
	flags.Func("refresh", "`time` for which a URL's copy in --state-dir is used without asking (default: as its server says)", func(text string) (err error) {
		if f.template.Refresh, err = time.ParseDuration(text); f.template.Refresh == 0 {
			f.template.Refresh = -1
		}
		return err
	})
	addAllowFlag(cmd, &f.template.Allow)
	return f
}

// addAllowFlag adds --allow, which adds to set.
func addAllowFlag(cmd *cobra.Command, set *feed.Allow) {
	cmd.Flags().Var(allowFlag{set}, "allow", "accept lists with these faults: "+strings.Join(feed.AllowNames(), ", "))
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("allow", cobra.FixedCompletions(feed.AllowNames(), cobra.ShellCompDirectiveNoFileComp)))
}

type allowFlag struct{ set *feed.Allow }

func (f allowFlag) String() string { return f.set.String() }
func (f allowFlag) Type() string   { return "faults" }

func (f allowFlag) Set(value string) error {
	more, err := feed.ParseAllow(strings.Split(value, ",")...)
	*f.set |= more
	return err
}

func (f *feedFlags) spec(location string) feed.Spec {
	spec := f.template
	spec.Location, spec.Extent = location, f.extents[location]
	if spec.MaxAge == 0 {
		spec.MaxAge = -1
	}
	return spec
}

// setVictims tells the readers of traffic which side is ours.
func (f *feedFlags) setVictims(texts []string) error {
	victims, err := solving.ParseVictims(texts)
	if err != nil {
		return fmt.Errorf("--victim: %w", err)
	}
	f.template.Victims = feed.NewVictims(victims)
	return nil
}

// check must see all of the command's lists before any is loaded.
func (f *feedFlags) check(locations ...[]string) error {
	if f.template.TokenEnv == "" {
		return nil
	}
	return feed.CheckTokenScope(slices.Concat(locations...))
}

// loader returns the command's one loader.
func (f *feedFlags) loader(cmd *cobra.Command) *feed.Loader {
	if f.shared == nil {
		f.shared = &feed.Loader{Stdin: cmd.InOrStdin(), StateDir: f.stateDir, SkipDigest: true}
	}
	return f.shared
}

// load reads the lists of one role as one, and prints their warnings.
func (f *feedFlags) load(cmd *cobra.Command, role feed.Role, locations []string) (models.Sources, error) {
	var all models.Sources
	for _, location := range locations {
		spec := f.spec(location)
		if role == feed.Good || role == feed.Protect {
			spec.Pattern = "" // It is written for the attack's log, and would lose the entries of other lists.
		} else {
			spec.Allow |= f.allowInBad
		}
		list, err := f.loader(cmd).Load(cmd.Context(), role, spec)
		if err != nil {
			return all, err
		}
		f.loaded = append(f.loaded, list)
		printWarnings(cmd, list.Warnings)
		noteUncompared(cmd, feed.Uncompared(list))
		if err := f.loader(cmd).Accept(list); err != nil {
			return all, err
		}
		if all.Len() == 0 {
			all = list.Sources // No copy in the usual case of one list.
		} else {
			all.Append(list.Sources)
		}
	}
	if role == feed.Protect {
		f.template.Victims.Protect(&all)
	}
	return all, nil
}

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", printable.Line(warning))
	}
}

// noteUncompared says which lists could have shrunk unnoticed.
func noteUncompared(cmd *cobra.Command, names []string) {
	if len(names) > 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "note: the shrink check has nothing to compare with, as no earlier size is on record for", printable.Excerpt(strings.Join(names, ", "), 300))
	}
}
