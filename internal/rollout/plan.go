package rollout

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
)

// Goal is a state to bring devices to.
type Goal struct {
	// KeepCommands puts each device's exact commands into its plan.
	KeepCommands bool

	selector *planning.Selector
	header   planning.Plan
	plan     func(context.Context, *inventory.Device, *models.State, journal.Past) (planning.DevicePlan, error)
}

// Warnings are those about the run's lists, as opposed to single devices.
func (g *Goal) Warnings() []string { return g.header.Warnings }

// Solves returns how many distinct problems the goal's plans have posed.
func (g *Goal) Solves() int {
	if g.selector == nil {
		return 0
	}
	return g.selector.Solves()
}

func (f *Fleet) newGoal(kind journal.Kind) *Goal {
	return &Goal{header: planning.Plan{Version: planning.FormatVersion, Kind: kind, Time: f.Now().UTC()}}
}

// Converge returns the goal of the best filters for the inputs. Thorough
// plans also say what twice the budget would buy, and why listed sources pass.
func (f *Fleet) Converge(ctx context.Context, in *Inputs, thorough bool) (*Goal, error) {
	goal := f.newGoal(journal.Apply)
	goal.header.Feeds, goal.header.Warnings = in.Feeds, slices.Concat(in.Warnings, in.Notes, f.Departures())
	overrides, err := f.Overrides()
	if err != nil {
		return nil, err
	}
	goal.header.Overrides = f.Concerning(overrides, slices.Collect(maps.Keys(in.Sources))...)
	goal.header.Warnings = append(goal.header.Warnings, f.strandedOverrides(overrides)...)
	selector := planning.NewSelector(in.Sources, thorough)
	goal.selector = selector
	for _, policy := range f.Inventory.Policies {
		if network := in.Topologies[policy.Name]; network != nil {
			warnings, err := f.distribute(ctx, selector, policy, network)
			if err != nil {
				return nil, fmt.Errorf("policy %s: %w", policy.Name, err)
			}
			goal.header.Warnings = append(goal.header.Warnings, warnings...)
		}
	}
	goal.plan = func(ctx context.Context, device *inventory.Device, state *models.State, past journal.Past) (planning.DevicePlan, error) {
		planned, err := f.overridden(device, state)
		if err != nil {
			return planning.DevicePlan{}, err
		}
		return selector.Plan(ctx, planned, f.Inventory.PoliciesOn(device), past.Expected)
	}
	return goal, nil
}

// Withdrawal returns the goal of having none of the named policies on the
// devices: by default those of the inventory, and with all, any policy at all.
// It needs neither lists nor the journal, and ends the policies' blocks.
func (f *Fleet) Withdrawal(ctx context.Context, policies []string, all bool) (*Goal, error) {
	if _, err := f.Policies(policies); err != nil && !f.installed(ctx, policies) {
		return nil, fmt.Errorf("%w; no device has it either", err)
	}
	if len(policies) == 0 {
		policies = f.policyNames()
	}
	goal := f.newGoal(journal.Withdraw)
	blocks, err := f.blocksOf(policies)
	if goal.header.Withdrawn, goal.header.Lifts = policies, blocks; err != nil {
		goal.header.Warnings = []string{err.Error()}
	}
	goal.plan = func(_ context.Context, device *inventory.Device, state *models.State, past journal.Past) (planning.DevicePlan, error) {
		var wants []planning.Want
		for _, list := range f.listsOn(device, state, policies...) {
			if all || slices.Contains(policies, list.Policy) {
				wants = append(wants, planning.Want{List: list, After: f.anchor(device, list)})
			}
		}
		return planning.Restore(device.With(state), wants, past.Expected)
	}
	return goal, nil
}

// installed reports whether each policy is in the inventory or on some device,
// so that a mistyped name cannot pass for a withdrawal.
func (f *Fleet) installed(ctx context.Context, policies []string) bool {
	found := make([][]models.List, len(f.Devices))
	f.Each(func(i int, device *inventory.Device) {
		if state, err := f.skim(ctx, device); err == nil {
			found[i] = edit.Lists(state, policies)
		}
	})
	known := f.policyNames()
	for _, list := range slices.Concat(found...) {
		known = append(known, list.Policy)
	}
	return !slices.ContainsFunc(policies, func(name string) bool { return !slices.Contains(known, name) })
}

// listsOn returns the lists that the inventory or the device itself has there.
func (f *Fleet) listsOn(device *inventory.Device, state *models.State, morePolicies ...string) []models.List {
	var lists []models.List
	for _, attachment := range f.Inventory.PoliciesOn(device) {
		lists = append(lists, attachment.Lists...)
	}
	for _, list := range edit.Lists(state, append(f.policyNames(), morePolicies...)) {
		if !slices.Contains(lists, list) {
			lists = append(lists, list)
		}
	}
	return lists
}

// Plan reads every device and plans it. It changes nothing.
func (f *Fleet) Plan(ctx context.Context, goal *Goal) *planning.Plan {
	plan := goal.header
	plan.Devices = make([]planning.DevicePlan, len(f.Devices))
	f.Each(func(i int, device *inventory.Device) {
		if unlock, held := f.awaitLock(ctx, device); held {
			unlock()
		}
		plan.Devices[i] = f.planDevice(ctx, goal, device)
	})
	plan.SettleVersion()
	return &plan
}

// PlanFrom plans one device from a state that has been read already.
func (f *Fleet) PlanFrom(ctx context.Context, goal *Goal, device *inventory.Device, state *models.State) (planning.DevicePlan, error) {
	past, err := f.Journal.Past(device.Name, f.listsOn(device, state))
	if err != nil {
		return planning.DevicePlan{}, err
	}
	return goal.plan(ctx, device, state, past)
}

// unreadable marks an error that came before anything was known of the device.
type unreadable struct{ error }

func (f *Fleet) planDevice(ctx context.Context, goal *Goal, device *inventory.Device) planning.DevicePlan {
	f.progress(device, "reading")
	plan, err := f.readAndPlan(ctx, goal, device)
	if err != nil {
		_, unreachable := errors.AsType[unreadable](err)
		plan = planning.DevicePlan{Error: err.Error(), Unreachable: unreachable, Changes: []models.Change{}}
	}
	return identified(plan, device)
}

func identified(plan planning.DevicePlan, device *inventory.Device) planning.DevicePlan {
	plan.Device, plan.Address, plan.Platform, plan.Transport = device.Name, device.Address, device.Platform, device.Transport
	plan.Offline = len(device.Offline) > 0
	if device.Profile != nil {
		plan.Profile, plan.UnconfirmedValues = device.Profile.Name, device.Profile.Unconfirmed
	}
	return plan
}

func (f *Fleet) readAndPlan(ctx context.Context, goal *Goal, config *inventory.Device) (planning.DevicePlan, error) {
	var none planning.DevicePlan
	source, err := f.source(ctx, config)
	if err != nil {
		return none, unreadable{err}
	}
	defer hangUp(source)
	state, err := skim(ctx, source)
	if err != nil {
		return none, unreadable{err}
	}

	var warnings []string
	past, err := f.Journal.Past(config.Name, f.listsOn(config, &state))
	if err != nil {
		if goal.header.Kind != journal.Withdraw {
			return none, err
		}
		warnings = append(warnings, err.Error())
	}
	if err := f.refusePending(&state, past.Open); err != nil {
		return none, err
	}
	plan, err := goal.plan(ctx, config, &state, past)
	if err != nil {
		return none, f.blameStrays(config, &state, err)
	}
	if len(plan.Changes) > 0 {
		commands, err := source.Render(plan.Changes)
		if err != nil {
			return none, err
		}
		if plan.CommandsSHA256 = planning.Digest(commands); goal.KeepCommands {
			plan.Commands = commands
		}
	}
	if past.Open != nil {
		plan.Resumes, plan.Found, plan.Unconfirmed = past.Open.Run, standing(&state, past.Open), f.unconfirmed(config, &state, past.Open)
	}
	plan.RevertTimer = f.usesTimer(&state, plan.Changes)
	plan.Warnings = slices.Concat(warnings, plan.Warnings, f.ownership(goal.header.Kind, config, &state, past, plan), f.cautions(config, &state, past, plan))
	plan.RevertTimerUnknown = state.Traits.RevertTimerUnknown && f.Inventory.Rollout.RevertAfter > 0
	return plan, nil
}

// usesTimer reports whether the changes are pushed under the device's revert timer.
func (f *Fleet) usesTimer(state *models.State, changes []models.Change) bool {
	return state.Traits.RevertTimer && f.Inventory.Rollout.RevertAfter > 0 &&
		(!refillsBoundList(state, changes) || slices.ContainsFunc(changes, planning.CanDenyMore))
}

// refillsBoundList reports whether the device, undoing the changes by itself, may
// bind a deleted ACL and then refill it line by line. That drops all traffic until
// the final permit is back, so the timer is worth it only if the push could cut us off.
func refillsBoundList(state *models.State, changes []models.Change) bool {
	return !state.Traits.Atomic && slices.ContainsFunc(changes, func(change models.Change) bool {
		return len(change.Before.Interfaces) > 0 && slices.ContainsFunc(change.Steps, func(step models.Step) bool { return step.Op == models.OpDelete })
	})
}

// cautions are what an engineer should know of a device, whatever the goal.
func (f *Fleet) cautions(device *inventory.Device, state *models.State, past journal.Past, plan planning.DevicePlan) []string {
	cautions := slices.Clone(state.Notes)
	// An edit is also adopted when only its overlay is new, and the entries are our own.
	unrecorded := slices.ContainsFunc(plan.Adopted, func(e journal.Edit) bool { return !e.After.Equal(past.Expected[e.List].Contents) })
	if unrecorded && len(plan.Changes) == 0 && state.Traits.RevertTimerUnknown {
		cautions = append(cautions, "the device is as planned, but not by a run in this journal; gNMI does not show whether that change still waits for confirmation, and if it is undone, \"aclpush status\" shows drift")
	}
	if unrecorded && device.Platform.Traits().PendingCommitBarsLock(device.Transport) && state.Traits.RevertTimer {
		cautions = append(cautions, "the device is as planned, but not by a run in this journal; NETCONF does not show whether that change still waits for confirmation, and \"aclpush apply\" will find out")
	}
	if len(plan.Changes) == 0 {
		return cautions
	}
	if plan.RevertTimer && refillsBoundList(state, plan.Changes) {
		cautions = append(cautions, "if the revert timer runs out, the device may drop all traffic while it refills the ACL that this push deletes; to avoid that, withdraw that policy first")
	}
	if profile := device.Profile; profile == nil {
		cautions = append(cautions, "the device has no profile, so only max_entries or max_filters keeps its TCAM from overflowing")
	} else if profile.DropsDuringUpdate {
		cautions = append(cautions, "this model interrupts traffic on the interface for a moment during every edit")
	}
	return cautions
}
