package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/solving"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/report/page"
	"github.com/aclpush/aclpush/internal/vendortext/paste"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/tcamprofiles"
)

type solveFlags struct {
	feeds    *feedFlags
	format   *formatFlag
	advanced *advancedFlags
	harm     *harmFlags
	mixed    *mixedFlags
	report   *reportFlag

	bad, good, protect, victims, matches  []string
	mode, profile, previous, slack, name  string
	maxEntries, maxChanges                int
	badWeight, goodWeight, unlistedWeight float64
	services                              budget.Services
	noGuards, curve                       bool
}

func newSolveCommand() *cobra.Command {
	f := &solveFlags{}
	cmd := &cobra.Command{
		Use:   "solve (--bad FILE | --traffic FILE --baseline FILE) (--max-entries N | --profile NAME)",
		Short: "Choose the best filters for a blocklist or an attack, without a device",
		Long: `Choose the filters that block the most and hurt the least within a budget.
With --traffic and --baseline no list of attackers is needed: the services and
sources that exceed the baseline are found, within a harm limit of 1% by default.

The filters go to standard output, and a summary to standard error. Private,
loopback, link-local, shared, multicast and reserved space is never denied, and
no filter is shorter than /8 (IPv6: /24), unless --no-guards is given. With
--match a filter may be of any length, and still spares that space.`,
		Example: `  aclpush solve --bad examples/attackers.txt --max-entries 500
  aclpush solve --bad examples/attackers.txt --good examples/customers.csv --protect examples/protect.txt --profile catalyst-9300 --format ios
  aclpush solve --bad examples/attackers.txt --good examples/customers.csv --max-entries 500 --max-harm 1%
  aclpush solve --bad examples/attackers.txt --max-entries 500 --match "tcp dport 443"
  aclpush solve --traffic examples/traffic.csv --baseline examples/baseline.csv --victim 203.0.113.10 --max-entries 500
  aclpush solve --bad examples/attackers.txt --max-entries 500 --curve
  aclpush solve --bad examples/attackers.txt --good examples/customers.csv --max-entries 500 --report report.html
  aclpush solve --bad examples/attackers.txt --max-entries 500 --format json > monday.json
  aclpush solve --bad examples/attackers-later.txt --max-entries 500 --previous monday.json --slack 2%
  aclpush solve --bad examples/attackers.txt --max-entries 500 --exceptions
  aclpush solve --mode flooding --bad examples/flooding/east-bad.csv --good examples/flooding/east-good.csv --max-entries 30 --capacity 5Gbps
  aclpush solve --mode dist-flooding --topology examples/flooding/topology.yaml`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("unexpected argument %q: name each list with --bad, --good or --protect", args[0])
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&f.bad, "bad", nil, "`file` or URL of sources to block; repeatable, - is standard input")
	f.mixed = addMixedFlags(cmd)
	flags.StringArrayVar(&f.good, "good", nil, "`file` or URL of legitimate sources; repeatable")
	flags.StringArrayVar(&f.protect, "protect", nil, "`file` or URL of sources that are never denied; repeatable")
	flags.StringVar(&f.mode, "mode", string(selection.BlockSome), "`goal`: block-some, block-all, flooding or dist-flooding")
	flags.IntVar(&f.maxEntries, "max-entries", 0, "most ACL `entries`, not counting a final permit; a filter takes one for each victim")
	flags.IntVar(&f.maxEntries, "max-filters", 0, "another name for --max-entries, so it too counts `entries`")
	cmd.MarkFlagsMutuallyExclusive("max-entries", "max-filters")
	f.harm = addHarmFlags(cmd)
	flags.StringVar(&f.profile, "profile", "", "take the budget from this hardware `model`; see aclpush profiles")
	flags.Float64Var(&f.badWeight, "bad-weight", 0, "`factor` for the bad lists' weights (default 1024; 1 in the flooding modes)")
	flags.Float64Var(&f.goodWeight, "good-weight", 1, "`factor` for the good lists' weights")
	flags.Float64Var(&f.unlistedWeight, "unlisted-weight", 0, "`weight` of an unlisted IPv4 address or IPv6 /56 (default 1; 0 in the flooding modes)")
	flags.BoolVar(&f.noGuards, "no-guards", false, "allow filters of any length, and in private and other special space")
	flags.StringVar(&f.previous, "previous", "", "`file` with an earlier result to stay close to")
	flags.StringVar(&f.slack, "slack", "0%", "`percentage` of the optimum that may be given up to stay close to --previous")
	flags.IntVar(&f.maxChanges, "max-changes", 0, "most `filters` to add to or remove from --previous (default: no limit)")
	f.advanced = addAdvancedFlags(cmd)
	flags.BoolVar(&f.curve, "curve", false, "show cost against budget")
	f.report = addReportFlag(cmd)
	f.format = addFormatFlag(cmd, paste.Formats()...)
	flags.StringSliceVar(&f.victims, "victim", nil, "destination `prefix` of the entries; repeatable (default: any)")
	flags.StringArrayVar(&f.matches, "match", nil, "deny only this `service`, such as \"udp sport 161\" or \"tcp dport 443\"; repeatable")
	flags.StringVar(&f.name, "name", "aclpush", "`name` of the ACL in device formats")
	f.feeds = addFeedFlags(cmd)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("mode", cobra.FixedCompletions(
		[]string{"block-some", "block-all", "flooding", "dist-flooding"}, cobra.ShellCompDirectiveNoFileComp)))
	return cmd
}

func (f *solveFlags) run(cmd *cobra.Command) error {
	deferCollection()
	if err := f.mixed.check(cmd); err != nil {
		return err
	}
	p, err := f.settings(cmd)
	if err != nil {
		return err
	}
	if err := f.feeds.setVictims(f.victims); err != nil {
		return err
	}
	if f.services.SparesClients() {
		f.feeds.allowInBad = feed.AllowBroad
	}
	maxHarm, err := f.harm.limit(cmd, p.Mode, slices.Concat(f.good, f.mixed.baseline))
	if err != nil {
		return err
	}
	if f.feeds.extents, err = f.harm.extents(slices.Concat(f.bad, f.good)); err != nil {
		return err
	}
	f.feeds.loader(cmd).SkipDigest = f.report.path == ""
	if p.Mode == selection.DistFlooding {
		return f.runDistributed(cmd, p)
	}
	hardware, err := f.hardware(cmd)
	if err != nil {
		return err
	}
	if len(f.bad) == 0 && !f.mixed.given() {
		return errors.New("name the sources to block with --bad FILE, or have them found with --traffic FILE and --baseline FILE")
	}
	if hardware.MaxEntries == 0 && hardware.Profile == nil && p.MaxMasks == 0 {
		return errors.New("say how much room there is, with --max-entries N or --profile NAME")
	}
	if f.mixed.given() {
		return f.runMixed(cmd, p, hardware, maxHarm)
	}
	if err := f.loadLists(cmd, &p); err != nil {
		return err
	}
	notes := hardware.Constrain(&p)
	printNotes(cmd, notes)
	policy := solving.Policy(p, f.feeds.loaded, maxHarm)
	result, err := solving.Solve(cmd.Context(), policy)
	if err != nil {
		return hardware.Explain(err)
	}
	result.Result = f.services.Apply(result.Result)
	var curve []selection.Point
	if f.curve {
		if curve, err = budget.Curve(cmd.Context(), policy); err != nil {
			return err
		}
	}
	if err := f.write(cmd, p, hardware, result, curve); err != nil {
		return err
	}
	if err := solving.WriteSummary(cmd.ErrOrStderr(), p, result); err != nil {
		return err
	}
	return f.report.save(func() (*page.Page, error) {
		return page.Solve{Time: time.Now(), Lists: f.feeds.loaded, Victims: hardware.Victims, Services: f.services, Notes: notes}.Single(cmd.Context(), p, result.Result, result.Figures)
	})
}

func printNotes(cmd *cobra.Command, notes []string) {
	for _, note := range notes {
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", note)
	}
}

func (f *solveFlags) write(cmd *cobra.Command, p selection.Problem, hardware solving.Hardware, result solving.Solution, curve []selection.Point) error {
	switch out := cmd.OutOrStdout(); {
	case f.format.isJSON():
		return solving.WriteJSON(out, p.Mode, result, curve)
	case f.curve:
		return solving.WriteCurve(out, p, curve)
	case f.format.value == "text":
		return solving.WriteText(out, result.Filters)
	default:
		return paste.Write(out, f.format.value, f.name, models.Entries(result.Filters, hardware.Victims))
	}
}

// settings returns the problem without its lists and budget.
func (f *solveFlags) settings(cmd *cobra.Command) (p selection.Problem, err error) {
	given := cmd.Flags().Changed
	p = selection.NewProblem(selection.Mode(f.mode))
	p.GoodWeight, p.NoGuards, p.MaxChanges = f.goodWeight, f.noGuards, f.maxChanges
	if given("bad-weight") {
		p.BadWeight = f.badWeight
	}
	if given("unlisted-weight") {
		p.UnlistedWeight = f.unlistedWeight
	}
	if p.Slack, err = solving.ParsePercent(f.slack); err != nil {
		return p, fmt.Errorf("--slack: %w", err)
	}
	switch {
	case f.curve && !f.format.isJSON() && f.format.value != "text":
		return p, errors.New("--curve is a table, not configuration: use --format text or json")
	case f.previous != "" && p.Mode == selection.DistFlooding:
		// The file holds a list for each router; see runDistributed.
	case f.previous != "":
		p.Previous, err = solving.ReadPrevious(f.previous)
	case p.Slack > 0 || given("max-changes"):
		err = errors.New("--slack and --max-changes need --previous FILE, the result to stay close to")
	}
	if err != nil {
		return p, err
	}
	if f.services, err = budget.ParseServices(f.matches); err != nil {
		return p, fmt.Errorf("--match: %w", err)
	}
	if err := f.advanced.apply(cmd, &p); err != nil {
		return p, err
	}
	sources := p
	if f.services.Recall(&sources); f.mixed.given() {
		// Each service stays close to the filters that have its own match.
		return p, sources.Validate()
	}
	return sources, sources.Validate()
}

func (f *solveFlags) hardware(cmd *cobra.Command) (h solving.Hardware, err error) {
	for _, name := range []string{"max-entries", "max-filters"} {
		if !cmd.Flags().Changed(name) {
			continue
		}
		if h.MaxEntries = selection.Cap(f.maxEntries); f.maxEntries < 0 {
			return h, fmt.Errorf("--%s is %d; it must not be negative", name, f.maxEntries)
		}
	}
	h.Services = f.services
	if h.Victims, err = solving.ParseVictims(f.victims); err != nil {
		return h, fmt.Errorf("--victim: %w", err)
	}
	if f.profile == "" {
		return h, nil
	}
	catalog, err := tcamprofiles.Builtin()
	if err != nil {
		return h, err
	}
	profile, err := catalog.Get(f.profile)
	h.Profile = &profile
	return h, err
}

func (f *solveFlags) loadLists(cmd *cobra.Command, p *selection.Problem) (err error) {
	if err := f.feeds.check(f.bad, f.good, f.protect); err != nil {
		return err
	}
	if p.Bad, err = f.feeds.load(cmd, feed.Bad, f.bad); err != nil {
		return err
	}
	if p.Good, err = f.feeds.load(cmd, feed.Good, f.good); err != nil {
		return err
	}
	p.Protected, err = f.feeds.load(cmd, feed.Protect, f.protect)
	return err
}
