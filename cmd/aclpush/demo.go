package main

import (
	"errors"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/demo"
	"github.com/aclpush/aclpush/internal/feed"
)

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo [--bad FILE | --loop]",
		Short: "Block an attack on simulated routers, and take it back",
		Long: `Starts three simulated routers on free loopback ports, then plans, pushes, updates
and rolls back. It needs no set-up, contacts no real router, and leaves no file.

With --loop, two simulated routers export flows to a real watch, which learns their
usual traffic, filters an attack and withdraws by itself. That takes half a minute.

Exit codes: 0, or 1 if a step failed or a router did not end as it began.`,
		Example: `  aclpush demo
  aclpush demo --bad examples/web-attackers.txt
  aclpush demo --loop`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().SortFlags = false
	bad := cmd.Flags().StringArray("bad", nil, "`file` or URL of sources to block, - for standard input (default: generated ones)")
	loop := cmd.Flags().Bool("loop", false, "show the unattended loop, from flow export to a filter and off again")
	format, feeds := addFormatFlag(cmd), addFeedFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		// A pager that quits must not kill the demo before it has removed its folder.
		signal.Ignore(syscall.SIGPIPE)
		var list *feed.List
		if *loop && len(*bad) > 0 {
			return errors.New("--loop finds its attackers in generated flows, and takes no list; leave out --bad or --loop")
		}
		if len(*bad) > 1 {
			return errors.New("the demo takes one list; give --bad once")
		}
		if len(*bad) == 1 {
			if list, err = feeds.loader(cmd).Load(cmd.Context(), feed.Bad, feeds.spec((*bad)[0])); err != nil {
				return err
			}
			printWarnings(cmd, list.Warnings)
		}
		narration := cmd.OutOrStdout()
		if format.isJSON() {
			narration = cmd.ErrOrStderr()
		}
		var report any
		if *loop {
			report, err = demo.Loop(cmd.Context(), narration)
		} else {
			report, err = demo.Run(cmd.Context(), list, narration)
		}
		if err != nil || !format.isJSON() {
			return err
		}
		return writeJSON(cmd.OutOrStdout(), report)
	}
	return cmd
}
