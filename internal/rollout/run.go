package rollout

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
)

// Options are the choices for one run that the inventory does not make.
type Options struct {
	Reason string
	// Reviewed is set if a person has seen the plan and accepted its breaches.
	Reviewed bool
	// SkipHardwareCheck and SkipHealthCheck leave out those checks after a push.
	SkipHardwareCheck, SkipHealthCheck bool
	// Protection is for plans that were not just made from the protect lists.
	Protection Protection
	// Veto, if set, may refuse the push to a device once that is locked.
	Veto func(device string) error
}

// Summary is how a run ended.
type Summary struct {
	// Run is the journal's ID; it is empty if the run had nothing to record.
	Run     string   `json:"run,omitempty"`
	Results []Result `json:"results"`
}

// Result is how a run ended on one device.
type Result struct {
	Device  string         `json:"device"`
	Status  journal.Status `json:"status"`
	Added   int            `json:"added"`
	Removed int            `json:"removed"`
	// Error says why the status is not changed or unchanged, or what went wrong
	// after the change was made.
	Error       string   `json:"error,omitempty"`
	Unreachable bool     `json:"unreachable,omitempty"`
	Notes       []string `json:"notes,omitempty"`
}

// Succeeded reports whether the device is as the plan wanted it.
func (r Result) Succeeded() bool { return r.Status == journal.Changed || r.Status == journal.Unchanged }

// Count returns how many devices ended with the status.
func (s *Summary) Count(status journal.Status) int {
	count := 0
	for _, result := range s.Results {
		if result.Status == status {
			count++
		}
	}
	return count
}

// run is one pass over the fleet.
type run struct {
	*Fleet
	options Options
	entry   journal.Run
	// begin writes the run to the journal, ahead of its first record.
	begin    func() error
	begun    atomic.Bool
	failures atomic.Int64
	// planOf returns the plan of Devices[i]; it is called once for each.
	planOf  func(i int) planning.DevicePlan
	results []Result
	// plansInTurn is set if planOf reads the device, and compensates if the run takes
	// back one that has just failed.
	plansInTurn, compensates bool
	// withdrawn are the policies of a withdrawal.
	withdrawn []string
}

func (f *Fleet) newRun(header *planning.Plan, options Options, planOf func(int) planning.DevicePlan) *run {
	now := f.Now().UTC()
	r := &run{Fleet: f, options: options, planOf: planOf, results: make([]Result, len(f.Devices))}
	r.entry = journal.Run{ID: f.Journal.NewID(now), Kind: header.Kind, Time: now, User: f.User, Reason: options.Reason, Undoes: header.Undoes, Feeds: header.Feeds}
	if r.entry.Overrides, r.withdrawn = header.Lifts, header.Withdrawn; header.Kind == journal.Block || header.Kind == journal.Unblock {
		r.entry.Overrides = header.Overrides
	}
	r.begin = sync.OnceValue(func() error {
		r.begun.Store(true)
		return f.Journal.WriteRun(r.entry)
	})
	return r
}

// Narrow returns the part of a saved plan that is for the fleet's devices. It
// fails if the plan was made for other devices than the inventory has now.
func (f *Fleet) Narrow(plan *planning.Plan) (*planning.Plan, error) {
	narrowed := *plan
	narrowed.Devices = nil
	all, selected := byName(f.Inventory.Devices), byName(f.Devices)
	for _, planned := range plan.Devices {
		device := all[planned.Device]
		switch {
		case device == nil:
			return nil, fmt.Errorf("the plan is for %s, which %s does not have; plan again", planned.Device, f.Inventory.Path)
		case device.Address != planned.Address || device.Platform != planned.Platform || device.Transport != planned.Transport:
			return nil, fmt.Errorf("the address, platform or transport of %s has changed since the plan was made; plan again", device.Name)
		case selected[device.Name] != nil:
			narrowed.Devices = append(narrowed.Devices, planned)
		}
	}
	if len(narrowed.Devices) == 0 {
		return nil, errors.New("the plan is for none of the selected devices")
	}
	return &narrowed, nil
}

func byName(devices []*inventory.Device) map[string]*inventory.Device {
	named := make(map[string]*inventory.Device, len(devices))
	for _, device := range devices {
		named[device.Name] = device
	}
	return named
}

// Apply pushes a plan exactly. Cancelling ctx stops it from starting on further
// devices; pushes under way run to their end.
func (f *Fleet) Apply(ctx context.Context, plan *planning.Plan, options Options) (*Summary, error) {
	plan, err := f.Narrow(plan)
	if err != nil {
		return nil, err
	}
	planned, selected := *f, byName(f.Devices)
	planned.Devices = nil
	for _, device := range plan.Devices {
		planned.Devices = append(planned.Devices, selected[device.Device])
	}
	r := planned.newRun(plan, options, func(i int) planning.DevicePlan { return plan.Devices[i] })
	if f.Inventory.Rollout.AllOrNothing {
		return r.allOrNothing(ctx), nil
	}
	return r.rollOut(ctx), nil
}

// PlanAndApply pushes to each device as soon as its own plan is made, so that
// one that does not answer delays no other. All or nothing needs every plan first.
func (f *Fleet) PlanAndApply(ctx context.Context, goal *Goal, options Options) (*planning.Plan, *Summary, error) {
	if f.Inventory.Rollout.AllOrNothing {
		plan := f.Plan(ctx, goal)
		summary, err := f.Apply(ctx, plan, options)
		return plan, summary, err
	}
	plan := goal.header
	for _, device := range f.Devices {
		plan.Devices = append(plan.Devices, identified(planning.DevicePlan{Error: "the run stopped before its turn"}, device))
	}
	r := f.newRun(&plan, options, func(i int) planning.DevicePlan {
		plan.Devices[i] = f.planDevice(ctx, goal, f.Devices[i])
		return plan.Devices[i]
	})
	r.plansInTurn = true
	summary := r.rollOut(ctx)
	plan.SettleVersion()
	return &plan, summary, nil
}

// rollOut does the canaries, and then the rest.
func (r *run) rollOut(ctx context.Context) *Summary {
	var canaries, rest []int
	for i, device := range r.Devices {
		if device.Canary {
			canaries = append(canaries, i)
		} else {
			rest = append(rest, i)
		}
	}
	r.inParallel(len(canaries), func(n int) { r.visit(ctx, canaries[n], "") })
	// A canary that cannot be reached vouches for nothing, so another stands in.
	for len(canaries) > 0 && len(rest) > 0 && !slices.ContainsFunc(canaries, func(i int) bool { return !r.results[i].Unreachable }) {
		r.visit(ctx, rest[0], "")
		canaries, rest = append(canaries, rest[0]), rest[1:]
	}
	halt := ""
	for _, i := range canaries {
		if result := r.results[i]; !result.Succeeded() && !result.Unreachable && result.Status != journal.Skipped {
			halt = "the canary " + result.Device + " did not succeed"
		}
	}
	r.inParallel(len(rest), func(n int) { r.visit(ctx, rest[n], halt) })
	return r.summary()
}

func (r *run) summary() *Summary {
	summary := &Summary{Results: r.results}
	if r.begun.Load() {
		summary.Run = r.entry.ID
	}
	return summary
}

func (r *run) visit(ctx context.Context, i int, halt string) {
	device := r.Devices[i]
	var plan planning.DevicePlan
	if halt == "" {
		halt = r.reasonToStop(ctx)
	}
	held := false
	if halt == "" {
		var unlock func()
		if unlock, held = r.awaitLock(ctx, device); held {
			defer unlock()
		}
		plan = r.planOf(i)
		if plan.HasWork() || ctx.Err() != nil {
			halt = r.reasonToStop(ctx)
		}
	}
	result := Result{Status: journal.Skipped, Error: halt}
	if halt == "" {
		notes := r.endBlocks(ctx, device)
		result = r.execute(context.WithoutCancel(ctx), device, plan, held)
		result.Notes = append(notes, result.Notes...)
		if !result.Succeeded() && (!result.Unreachable || r.Inventory.Rollout.AllOrNothing) {
			r.failures.Add(1)
		}
	}
	result.Device = device.Name
	r.results[i] = result
	r.progress(device, string(result.Status))
}

func (r *run) reasonToStop(ctx context.Context) string {
	settings, failures := r.Inventory.Rollout, int(r.failures.Load())
	switch {
	case ctx.Err() != nil:
		return "the run was interrupted"
	case failures > 0 && settings.AllOrNothing:
		return "another device failed, and the run is all or nothing"
	case settings.MaxFailures > 0 && failures >= settings.MaxFailures:
		return fmt.Sprintf("the run stopped after %d failures", failures)
	}
	return ""
}

// refusal says why a plan must not be pushed, or nothing.
func (r *run) refusal(plan planning.DevicePlan) string {
	switch {
	case plan.Error != "":
		return plan.Error
	case plan.Offline:
		return "it is planned from saved output; paste the commands from \"aclpush plan --commands\", or remove \"offline\""
	case len(plan.Breaches) > 0 && !r.options.Reviewed:
		return plan.Breaches[0] + "; review the plan and apply it at a terminal, or pass --skip limits"
	}
	return ""
}

// allOrNothing starts only if every device has a plan, and takes the run back
// from the others if one fails. It cannot hold them all unconfirmed until the
// end, as a large fleet would outlast the timers.
func (r *run) allOrNothing(ctx context.Context) *Summary {
	refused := false
	for i, device := range r.Devices {
		plan := r.planOf(i)
		r.results[i] = Result{Device: device.Name, Status: journal.Skipped, Error: "another device cannot be pushed, and the run is all or nothing"}
		if why := r.refusal(plan); why != "" {
			r.results[i], refused = Result{Device: device.Name, Status: journal.Failed, Error: why, Unreachable: plan.Unreachable}, true
		}
	}
	if refused {
		return r.summary()
	}
	summary := r.rollOut(ctx)
	if slices.ContainsFunc(r.results, func(result Result) bool { return !result.Succeeded() }) {
		r.compensate(context.WithoutCancel(ctx))
	}
	return summary
}

func (r *run) compensate(ctx context.Context) {
	inv := *r.Inventory
	inv.Rollout.AllOrNothing, inv.Rollout.MaxFailures = false, 0
	changed := *r.Fleet
	changed.Inventory, changed.Devices = &inv, nil
	var indexes []int
	for i, result := range r.results {
		if result.Status == journal.Changed {
			changed.Devices, indexes = append(changed.Devices, r.Devices[i]), append(indexes, i)
		}
	}
	goal := changed.compensation(r.entry.ID)
	// These lists were in force a moment ago, and ill health is a reason to go back.
	options := Options{Reason: "all or nothing: undoing " + r.entry.ID, Reviewed: true, SkipHealthCheck: true, SkipHardwareCheck: r.options.SkipHardwareCheck}
	undo := changed.newRun(&goal.header, options, func(i int) planning.DevicePlan { return changed.planDevice(ctx, goal, changed.Devices[i]) })
	undo.compensates = true
	changed.inParallel(len(indexes), func(n int) {
		undo.visit(ctx, n, "")
		result := &r.results[indexes[n]]
		switch undone := undo.results[n]; {
		case undone.Succeeded():
			result.Status, result.Error = journal.Reverted, "the run is all or nothing, and did not succeed everywhere"
		case undone.Status == journal.Unknown:
			result.Status = journal.Unknown
			fallthrough
		default:
			result.Error = "taking it back for all or nothing failed: " + undone.Error + "; run \"aclpush rollback\""
		}
	})
}
