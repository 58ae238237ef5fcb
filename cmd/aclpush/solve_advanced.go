package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/solving"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/report/page"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/support/rate"
	"github.com/aclpush/aclpush/planner/distributed"
	"github.com/aclpush/aclpush/planner/selection"
)

// advancedFlags are solve's flags for masks, exceptions and floods.
type advancedFlags struct {
	capacity, topology, router string
	maxMasks, patternsPerMask  int
	exceptions                 bool
}

func addAdvancedFlags(cmd *cobra.Command) *advancedFlags {
	f := &advancedFlags{}
	flags := cmd.Flags()
	flags.IntVar(&f.maxMasks, "max-masks", 0, "TCAM `masks` allowed; entries share one only if they have the same length")
	flags.IntVar(&f.patternsPerMask, "patterns-per-mask", 8, "`entries` that share a mask, with --max-masks")
	flags.BoolVar(&f.exceptions, "exceptions", false, "allow permit entries inside denies")
	flags.StringVar(&f.capacity, "capacity", "", "`traffic` that may pass in mode flooding, in the lists' unit: 480000 or 10Gbps")
	flags.StringVar(&f.topology, "topology", "", "`file` with the routers and their traffic, for mode dist-flooding")
	flags.StringVar(&f.router, "router", "", "print only the filters of the router with this `name`, in mode dist-flooding")
	return f
}

// apply refuses a flag that its mode would ignore.
func (f *advancedFlags) apply(cmd *cobra.Command, p *selection.Problem) (err error) {
	given := cmd.Flags().Changed
	p.Exceptions = f.exceptions
	if p.Mode == selection.DistFlooding {
		for _, name := range []string{"bad", "good", "max-entries", "max-filters", "profile", "capacity", "max-masks", "patterns-per-mask"} {
			if given(name) {
				return fmt.Errorf("--%s does not apply in mode dist-flooding, where the topology gives each router's lists and limits", name)
			}
		}
		if f.topology == "" {
			return errors.New("mode dist-flooding needs --topology FILE")
		}
		return nil
	}
	switch flooding := p.Mode == selection.Flooding; {
	case given("topology") || given("router"):
		return errors.New("--topology and --router need --mode dist-flooding")
	case flooding && !given("capacity"):
		return errors.New("mode flooding needs --capacity, the traffic that may pass, such as 10Gbps")
	case !flooding && given("capacity"):
		return errors.New("--capacity needs --mode flooding")
	case given("patterns-per-mask") && !given("max-masks"):
		return errors.New("--patterns-per-mask needs --max-masks")
	case given("max-masks") && min(f.maxMasks, f.patternsPerMask) < 1:
		return errors.New("--max-masks and --patterns-per-mask must be at least 1")
	case flooding:
		if p.Capacity, err = rate.Parse(f.capacity); err != nil {
			return fmt.Errorf("--capacity: %w", err)
		}
	}
	if given("max-masks") {
		p.MaxMasks, p.PatternsPerMask = f.maxMasks, f.patternsPerMask
	}
	return nil
}

func (f *solveFlags) runDistributed(cmd *cobra.Command, base selection.Problem) (err error) {
	network := solving.Network{Only: f.advanced.router, Services: f.services}
	f.services.Widen(&base, false)
	if network.Victims, err = solving.ParseVictims(f.victims); err != nil {
		return fmt.Errorf("--victim: %w", err)
	}
	if f.format.value != "text" && !f.format.isJSON() && network.Only == "" {
		return fmt.Errorf("--format %s is one router's configuration: choose it with --router NAME", f.format.value)
	}
	if network.Routers, err = f.loadTopology(cmd); err != nil {
		return err
	}
	if base.Protected, err = f.feeds.load(cmd, feed.Protect, f.protect); err != nil {
		return err
	}
	if err := network.Prepare(f.previous); err != nil {
		return err
	}
	result, err := distributed.Solve(cmd.Context(), base, network.Routers)
	if err != nil {
		return err
	}
	network.Apply(&result)
	var curve []budget.NetworkPoint
	if f.curve {
		if curve, err = budget.NetworkCurve(cmd.Context(), base, network.Routers); err != nil {
			return err
		}
	}
	if err := network.Write(cmd.OutOrStdout(), f.format.value, f.name, result, curve); err != nil {
		return err
	}
	if err := network.WriteSummary(cmd.ErrOrStderr(), result); err != nil {
		return err
	}
	return f.report.save(func() (*page.Page, error) {
		return page.Solve{Time: time.Now(), Lists: f.feeds.loaded, Victims: network.Victims, Services: f.services}.Distributed(cmd.Context(), base, network.Routers, result)
	})
}

func (f *solveFlags) loadTopology(cmd *cobra.Command) ([]distributed.Router, error) {
	loader := f.feeds.loader(cmd)
	loaded, err := topology.Load(cmd.Context(), f.advanced.topology, loader, f.feeds.spec(""))
	if err != nil {
		return nil, err
	}
	for _, list := range loaded.Lists {
		for _, warning := range list.Warnings {
			fmt.Fprintln(cmd.ErrOrStderr(), "warning:", printable.Line(warning))
		}
		if err := loader.Accept(list); err != nil {
			return nil, err
		}
	}
	f.feeds.loaded = append(f.feeds.loaded, loaded.Lists...)
	return loaded.Routers, nil
}
