package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/rollout"
)

// fleetFlags choose the devices that a command works on.
type fleetFlags struct {
	inventory string
	limit     []string
	parallel  int
	debug     bool
	log       *report.Log
}

func addFleetFlags(cmd *cobra.Command) *fleetFlags {
	f := &fleetFlags{}
	flags := cmd.Flags()
	f.addInventoryFlag(cmd)
	flags.StringSliceVarP(&f.limit, "limit", "l", nil, "only these devices or groups; `names` may be globs")
	flags.IntVar(&f.parallel, "parallel", 0, "devices to work on at once (default: the inventory's)")
	flags.BoolVar(&f.debug, "debug", false, "copy what is sent and received to standard error, without secrets")
	return f
}

func (f *fleetFlags) addInventoryFlag(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.inventory, "inventory", "i", "inventory.yaml", "inventory `file`")
}

func (f *fleetFlags) open(cmd *cobra.Command) (*rollout.Fleet, error) {
	if _, err := os.Stat(f.inventory); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no %s; write one with \"aclpush init\", or name one with --inventory", f.inventory)
	}
	inv, err := inventory.Load(f.inventory)
	if err != nil {
		return nil, err
	}
	devices, err := inv.Select(f.limit)
	if err != nil {
		return nil, err
	}
	if cmd.Flags().Changed("parallel") {
		if f.parallel < 1 {
			return nil, errors.New("--parallel must be at least 1")
		}
		inv.Rollout.Parallel = f.parallel
	}
	fleet := rollout.New(inv, devices)
	f.log = report.NewLog(cmd.ErrOrStderr())
	if f.debug {
		fleet.Transcript = f.log.Transcript
	}
	return fleet, nil
}

func newReader(cmd *cobra.Command, fleet *rollout.Fleet, allow feed.Allow) *rollout.Reader {
	return &rollout.Reader{Loader: &feed.Loader{Stdin: cmd.InOrStdin(), StateDir: filepath.Join(fleet.Inventory.StateDir, "feeds")}, Allow: allow}
}

// goalFlags say which policies to plan, and from what lists.
type goalFlags struct {
	policies []string
	allow    feed.Allow
	reader   *rollout.Reader
	inputs   *rollout.Inputs
}

func addGoalFlags(cmd *cobra.Command) *goalFlags {
	g := &goalFlags{}
	cmd.Flags().StringSliceVar(&g.policies, "policy", nil, "only the policies with these `names`; others stay as they are")
	addAllowFlag(cmd, &g.allow)
	return g
}

func (g *goalFlags) converge(cmd *cobra.Command, fleet *rollout.Fleet, thorough bool) (*rollout.Goal, error) {
	policies, err := fleet.Policies(g.policies)
	if err != nil {
		return nil, err
	}
	g.reader = newReader(cmd, fleet, g.allow)
	if g.inputs, err = fleet.Load(cmd.Context(), g.reader, policies); err != nil {
		return nil, err
	}
	goal, err := fleet.Converge(cmd.Context(), g.inputs, thorough)
	if err != nil {
		return nil, err
	}
	printWarnings(cmd, goal.Warnings())
	noteUncompared(cmd, feed.Uncompared(g.inputs.Lists...))
	return goal, nil
}

func addDetailFlags(cmd *cobra.Command) *report.Detail {
	detail := &report.Detail{}
	cmd.Flags().BoolVar(&detail.Full, "full", false, "show every entry and every device")
	cmd.Flags().BoolVar(&detail.Commands, "commands", false, "show the exact commands for each device")
	return detail
}
