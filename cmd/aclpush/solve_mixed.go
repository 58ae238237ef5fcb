package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/solving"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/report/page"
	"github.com/aclpush/aclpush/planner/mixed"
	"github.com/aclpush/aclpush/planner/selection"
)

// mixedFlags are solve's flags for traffic in which attack and customers are mixed.
type mixedFlags struct{ traffic, baseline []string }

func addMixedFlags(cmd *cobra.Command) *mixedFlags {
	f := &mixedFlags{}
	cmd.Flags().StringArrayVar(&f.traffic, "traffic", nil, "capture, flow `file` or web log of what arrives now, in place of --bad; repeatable")
	cmd.Flags().StringArrayVar(&f.baseline, "baseline", nil, "the same kind of `file` from a quiet time; repeatable")
	return f
}

func (f *mixedFlags) given() bool { return len(f.traffic)+len(f.baseline) > 0 }

// check refuses the flags that would be ignored.
func (f *mixedFlags) check(cmd *cobra.Command) error {
	switch mode := cmd.Flag("mode").Value.String(); {
	case !f.given():
		return nil
	case len(f.traffic) == 0:
		return errors.New("--baseline needs --traffic FILE, what arrives now")
	case len(f.baseline) == 0:
		return errors.New("--traffic needs --baseline FILE, the same from a quiet time; to take every source for an attacker, use --bad")
	case mode != string(selection.BlockSome):
		return fmt.Errorf("--traffic blocks the most that --max-harm allows, and has no mode %s; leave --mode out", mode)
	}
	for _, name := range []string{"bad", "match", "curve", "bad-weight", "good-weight", "unlisted-weight", "sample", "no-sample"} {
		if cmd.Flags().Changed(name) {
			return fmt.Errorf("--%s does not apply with --traffic, where aclpush finds and weighs the services and the attackers; leave one of the two out", name)
		}
	}
	return nil
}

func (f *solveFlags) runMixed(cmd *cobra.Command, p selection.Problem, hardware solving.Hardware, limit *float64) error {
	if err := f.feeds.check(f.mixed.traffic, f.mixed.baseline, f.good, f.protect); err != nil {
		return err
	}
	if _, err := f.feeds.load(cmd, feed.Traffic, f.mixed.traffic); err != nil {
		return err
	}
	if _, err := f.feeds.load(cmd, feed.Baseline, f.mixed.baseline); err != nil {
		return err
	}
	if err := f.loadLists(cmd, &p); err != nil {
		return err
	}
	if limit == nil {
		limit = new(mixed.DefaultMaxHarm)
	}
	result, notes, err := hardware.SolveMixed(cmd.Context(), p, f.feeds.loaded, *limit, f.format.value)
	if err != nil {
		return err
	}
	printNotes(cmd, notes)
	if err := f.write(cmd, p, hardware, result, nil); err != nil {
		return err
	}
	if err := solving.WriteMixedSummary(cmd.ErrOrStderr(), p, result); err != nil {
		return err
	}
	return f.report.save(func() (*page.Page, error) {
		return page.Solve{Time: time.Now(), Lists: f.feeds.loaded, Victims: hardware.Victims, Notes: notes}.Mixed(cmd.Context(), p, result.Result, result.Figures, result.Services)
	})
}
