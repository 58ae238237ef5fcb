package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/aclpush/aclpush/internal/command/overriding"
	"github.com/aclpush/aclpush/internal/command/watch"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/report"
	"github.com/aclpush/aclpush/internal/rollout"
)

// Exit codes beside 0. Where devices differ, the highest but exitChanges counts.
const (
	exitFailed   exitCode = 1
	exitChanges  exitCode = 2
	exitReverted exitCode = 3
	exitUnknown  exitCode = 4
)

const pushExitCodes = `Exit codes: 0 every device is as planned, 1 a device failed and was not changed,
3 a push was reverted, 4 a device's state is unknown. With --detailed-exitcode,
2 in place of 0 if any device was changed.`

// pushFlags are shared by the commands that change devices.
type pushFlags struct {
	*fleetFlags
	detail             *report.Detail
	format             *formatFlag
	yes, detailed      bool
	save, allOrNothing bool
	maxFailures        int
	reason             string
	skip               *skipFlag
	protection         rollout.Protection
	// decision is that of a block, an unblock or a lift.
	decision *overriding.Decision
	// summary is set once the run has ended.
	summary *rollout.Summary
}

func addPushFlags(cmd *cobra.Command) *pushFlags {
	p := &pushFlags{fleetFlags: addFleetFlags(cmd), detail: addDetailFlags(cmd), format: addFormatFlag(cmd)}
	flags := cmd.Flags()
	flags.BoolVarP(&p.yes, "yes", "y", false, "do not ask")
	flags.StringVar(&p.reason, "reason", "", "`text` for the journal, such as a ticket number")
	flags.BoolVar(&p.save, "save", false, "copy the whole running configuration to startup on each changed device")
	flags.BoolVar(&p.allOrNothing, "all-or-nothing", false, "if any device fails, take the change back from the others")
	flags.IntVar(&p.maxFailures, "max-failures", 0, "start no more devices after this many have failed; 0 is no limit (default: the inventory's)")
	p.skip = addSkipFlag(cmd)
	flags.BoolVar(&p.detailed, "detailed-exitcode", false, "exit with 2 if any device was changed")
	return p
}

func (p *pushFlags) open(cmd *cobra.Command) (*rollout.Fleet, error) {
	if err := p.skip.check(); err != nil {
		return nil, err
	}
	if p.maxFailures < 0 {
		return nil, errors.New("--max-failures must not be negative")
	}
	fleet, err := p.fleetFlags.open(cmd)
	if err != nil {
		return nil, err
	}
	if !p.yes && !report.IsTerminal(cmd.InOrStdin()) {
		return nil, fmt.Errorf("%s asks before it changes a device, and there is no terminal to ask at; pass --yes", cmd.Name())
	}
	settings, flags := &fleet.Inventory.Rollout, cmd.Flags()
	if flags.Changed("save") {
		settings.Save = p.save
	}
	if flags.Changed("all-or-nothing") {
		settings.AllOrNothing = p.allOrNothing
	}
	if flags.Changed("max-failures") {
		settings.MaxFailures = p.maxFailures
	}
	return fleet, nil
}

func (p *pushFlags) options() rollout.Options {
	return p.skip.from(rollout.Options{Reason: p.reason, Protection: p.protection, Reviewed: !p.yes})
}

// skipFlag is --skip.
type skipFlag struct{ checks []string }

func addSkipFlag(cmd *cobra.Command) *skipFlag {
	s := &skipFlag{}
	cmd.Flags().StringSliceVar(&s.checks, "skip", nil, "`checks` to leave out: limits, hardware, health")
	return s
}

func (s *skipFlag) check() error {
	for _, check := range s.checks {
		if !slices.Contains([]string{"limits", "hardware", "health"}, check) {
			return fmt.Errorf("--skip takes limits, hardware and health, not %q", check)
		}
	}
	return nil
}

// from returns the options less the checks.
func (s *skipFlag) from(options rollout.Options) rollout.Options {
	options.Reviewed = options.Reviewed || slices.Contains(s.checks, "limits")
	options.SkipHardwareCheck = slices.Contains(s.checks, "hardware")
	options.SkipHealthCheck = slices.Contains(s.checks, "health")
	return options
}

// reach plans the goal and pushes it.
func (p *pushFlags) reach(cmd *cobra.Command, fleet *rollout.Fleet, goal *rollout.Goal) error {
	goal.KeepCommands = p.detail.Commands
	if !p.yes {
		return p.apply(cmd, fleet, fleet.Plan(cmd.Context(), goal))
	}
	if err := p.begin(cmd); err != nil {
		return err
	}
	defer p.narrate(cmd, fleet)()
	plan, summary, err := fleet.PlanAndApply(cmd.Context(), goal, p.options())
	if err != nil {
		return err
	}
	if !p.format.isJSON() {
		// A closed pipe must not hide the outcome, which the exit code gives too.
		_ = report.Plan(cmd.OutOrStdout(), plan, *p.detail)
	}
	return p.conclude(cmd, fleet, plan, summary)
}

// apply shows a plan, asks, and pushes it.
func (p *pushFlags) apply(cmd *cobra.Command, fleet *rollout.Fleet, plan *planning.Plan) error {
	out := cmd.OutOrStdout()
	if p.format.isJSON() {
		out = cmd.ErrOrStderr()
	}
	if !p.yes || !p.format.isJSON() {
		// With --yes nobody need read it, so a closed pipe stops nothing.
		if err := report.Plan(out, plan, *p.detail); err != nil && (!p.yes || !errors.Is(err, syscall.EPIPE)) {
			return err
		}
	}
	if !p.yes && plan.HasWork() && !confirmed(cmd.Context(), cmd.InOrStdin(), cmd.ErrOrStderr()) {
		return errors.New("cancelled; nothing was changed")
	}
	if err := p.begin(cmd); err != nil {
		return err
	}
	if p.decision != nil {
		p.decision.Recheck(cmd.Context(), plan)
	}
	defer p.narrate(cmd, fleet)()
	summary, err := fleet.Apply(cmd.Context(), plan, p.options())
	if err != nil {
		return err
	}
	return p.conclude(cmd, fleet, plan, summary)
}

// begin comes once a push is certain to be tried.
func (p *pushFlags) begin(cmd *cobra.Command) error {
	if p.decision == nil {
		return nil
	}
	return p.decision.Store(cmd.Context())
}

// narrate reports progress, and what an interrupt does, until stop is called.
func (p *pushFlags) narrate(cmd *cobra.Command, fleet *rollout.Fleet) (stop func() bool) {
	fleet.Progress = p.log.Stage
	return context.AfterFunc(cmd.Context(), func() {
		p.log.Stage("aclpush", "finishing the pushes under way and starting no more; interrupt again to quit at once")
	})
}

func confirmed(ctx context.Context, in io.Reader, prompt io.Writer) bool {
	fmt.Fprint(prompt, "\nPush these changes? Only \"yes\" goes ahead: ")
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(in).ReadString('\n')
		answer <- line
	}()
	select {
	case line := <-answer:
		return strings.EqualFold(strings.TrimSpace(line), "yes")
	case <-ctx.Done():
		return false
	}
}

func (p *pushFlags) conclude(cmd *cobra.Command, fleet *rollout.Fleet, plan *planning.Plan, summary *rollout.Summary) error {
	p.summary = summary
	var outcome overriding.Outcome
	var err error
	if p.decision != nil {
		if outcome, err = p.decision.Settle(cmd.Context(), plan, summary, watch.Inspect(fleet).Follows); err != nil {
			printWarnings(cmd, []string{err.Error()})
		}
	}
	if p.format.isJSON() {
		err = writeJSON(cmd.OutOrStdout(), struct {
			*rollout.Summary
			overriding.Outcome
			Plan *planning.Plan `json:"plan"`
		}{summary, outcome, plan})
	} else {
		err = errors.Join(report.Summary(cmd.OutOrStdout(), summary), report.Lines(cmd.OutOrStdout(), outcome.Lines()...))
	}
	if errors.Is(err, syscall.EPIPE) {
		err = nil // Nobody reads the outcome, and the exit code must still give it.
	}
	switch {
	case summary.Count(journal.Unknown) > 0:
		return exitUnknown
	case summary.Count(journal.Reverted) > 0:
		return exitReverted
	case len(outcome.Dropped) > 0 || slices.ContainsFunc(summary.Results, func(result rollout.Result) bool { return result.Error != "" }):
		return exitFailed
	case err == nil && p.detailed && summary.Count(journal.Changed) > 0:
		return exitChanges
	}
	return err
}
