// Package overriding makes and lifts overrides for the block, unblock and lift
// commands: it checks what was asked, stores it, and says what came of it.
package overriding

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/subnet"
)

// feedTimeout is how long a protect or good list's server may hold up an override.
const feedTimeout = 3 * time.Second

// Request is what an operator has asked for.
type Request struct {
	// Kind is block, unblock or lift.
	Kind journal.Kind
	// Sources are addresses, prefixes or ranges. A lift without any is of all overrides.
	Sources  []string
	Policies []string
	// For is zero for an override that lasts until it is lifted.
	For    time.Duration
	Reason string
}

// Decision is a request on its way to the devices.
type Decision struct {
	Goal *rollout.Goal

	fleet     *rollout.Fleet
	amendment rollout.Amendment
	// before are the overrides that were in force until it was stored.
	before override.Set
}

// Decide checks a request. It stores nothing and reads no device.
func Decide(ctx context.Context, fleet *rollout.Fleet, reader *rollout.Reader, request Request) (*Decision, error) {
	prefixes, warnings, err := parse(request.Sources)
	if err != nil {
		return nil, err
	}
	d := &Decision{fleet: fleet, amendment: rollout.Amendment{Kind: request.Kind}}
	if d.before, err = fleet.Overrides(); err != nil {
		return nil, err
	}
	if request.Kind == journal.Lift {
		d.amendment.Lifts, err = d.toLift(request, prefixes)
	} else {
		d.amendment.Made, err = d.toMake(request, prefixes)
	}
	if err != nil {
		return nil, err
	}
	// Every policy takes part, as any that shares a pool may have to make room.
	in := &rollout.Inputs{Sources: make(map[string]*planning.Sources), Warnings: warnings}
	reader.Timeout = feedTimeout
	for _, policy := range fleet.Inventory.Policies {
		if !fleet.Uses(policy) {
			continue
		}
		in.Sources[policy.Name], warnings = fleet.Installed(ctx, reader, policy, request.Kind == journal.Block)
		for _, warning := range warnings {
			if !slices.Contains(in.Warnings, warning) {
				in.Warnings = append(in.Warnings, warning)
			}
		}
	}
	if err := d.checkBlocks(in); err != nil {
		return nil, err
	}
	if err := reader.KeepProtected(); err != nil {
		in.Warnings = append(in.Warnings, err.Error())
	}
	in.Warnings = append(in.Warnings, d.overlaps()...)
	d.Goal = fleet.Amend(&d.amendment, in)
	return d, ctx.Err()
}

// parse reads sources as people paste them.
func parse(sources []string) (prefixes []netip.Prefix, warnings []string, err error) {
	for _, text := range sources {
		span, err := address.Pasted(text)
		if err != nil {
			return nil, nil, fmt.Errorf("%.60q is not an address or prefix such as 192.0.2.0/24 (names are not looked up): %w", text, err)
		}
		cover := subnet.AppendCover(nil, span)
		if typed, err := netip.ParsePrefix(text); err == nil && typed != typed.Masked() {
			warnings = append(warnings, fmt.Sprintf("%s has host bits, and stands for all of %s", text, cover[0]))
		}
		prefixes = append(prefixes, cover...)
	}
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return slices.Compact(prefixes), warnings, nil
}

func (d *Decision) toMake(request Request, prefixes []netip.Prefix) (made override.Set, err error) {
	f := d.fleet
	if _, err := f.Policies(request.Policies); err != nil {
		return nil, err
	}
	if len(f.Places(f.Devices, request.Policies...)) == 0 {
		return nil, fmt.Errorf("%s attaches none of these policies to these devices", f.Inventory.Path)
	}
	o := override.Override{
		Action: override.Action(request.Kind), Policies: slices.Compact(slices.Sorted(slices.Values(request.Policies))),
		Made: f.Now().UTC(), User: f.User, Reason: request.Reason,
	}
	if request.For > 0 {
		o.Until = o.Made.Add(request.For)
	}
	if len(f.Devices) < len(f.Inventory.Devices) {
		for _, device := range f.Devices {
			o.Devices = append(o.Devices, device.Name)
		}
		slices.Sort(o.Devices)
	}
	for _, o.Prefix = range prefixes {
		if o.Action == override.Unblock && o.Prefix.Bits() < planning.ShortestFilter(o.Prefix) {
			return nil, fmt.Errorf("%s is wider than a /%d; to let everything through, run \"aclpush withdraw\"", o.Prefix, planning.ShortestFilter(o.Prefix))
		}
		made = append(made, o)
	}
	return made, nil
}

// toLift never lifts more than was asked: an override goes whole or not at all.
func (d *Decision) toLift(request Request, prefixes []netip.Prefix) (override.Set, error) {
	f := d.fleet
	limited := len(f.Devices) < len(f.Inventory.Devices)
	selected := f.Places(f.Devices, request.Policies...)
	inScope := d.before.Where(func(o override.Override) bool {
		return !limited && len(request.Policies) == 0 || slices.ContainsFunc(selected, o.Holds) &&
			!slices.ContainsFunc(f.Places(f.Inventory.Devices), func(at override.Place) bool { return o.Holds(at) && !slices.Contains(selected, at) })
	})
	for _, prefix := range prefixes {
		if slices.ContainsFunc(inScope, func(o override.Override) bool { return o.Prefix == prefix }) {
			continue
		}
		if near := d.before.Where(func(o override.Override) bool { return o.Prefix.Overlaps(prefix) }); len(near) > 0 {
			return nil, fmt.Errorf("there is %s, which can only be lifted whole; name its prefix, with all of its policies and devices", near[0])
		}
		return nil, fmt.Errorf("there is no block or unblock of %s; \"aclpush overrides\" lists them", override.Show(prefix))
	}
	return inScope.Where(func(o override.Override) bool { return len(prefixes) == 0 || slices.Contains(prefixes, o.Prefix) }), nil
}

// checkBlocks refuses a block that could deny nothing, or might deny what it must not.
func (d *Decision) checkBlocks(in *rollout.Inputs) error {
	for _, o := range d.amendment.Made.Where(func(o override.Override) bool { return o.Action == override.Block }) {
		possible := false
		for _, policy := range d.fleet.Inventory.Policies {
			sources := in.Sources[policy.Name]
			switch shortest := planning.ShortestFilter(o.Prefix); {
			case sources == nil || len(o.Policies) > 0 && !slices.Contains(o.Policies, policy.Name):
			case sources.ProtectUnknown:
				return fmt.Errorf("policy %s: a block could deny what is protected; mend the protect list first:\n%s", policy.Name, strings.Join(in.Warnings, "\n"))
			case o.Prefix.Bits() < shortest && !policy.NoGuards:
				return fmt.Errorf("%s is wider than the /%d that the guards of policy %s allow; name narrower prefixes", o.Prefix, shortest, policy.Name)
			default:
				possible = possible || len(planning.Blockable(override.RangesOf(o.Prefix), &policy.Policy, sources.Protected)) > 0
			}
		}
		if !possible {
			return fmt.Errorf("%s is protected, and no block beats that; \"aclpush explain %s\" says by what", override.Show(o.Prefix), o.Prefix.Addr())
		}
	}
	return nil
}

// overlaps says how the new overrides and those of the other kind come out.
func (d *Decision) overlaps() (warnings []string) {
	places := d.fleet.Places(d.fleet.Devices)
	for _, o := range d.amendment.Made {
		for _, earlier := range d.before {
			if earlier.Action == o.Action || !earlier.Prefix.Overlaps(o.Prefix) || !slices.ContainsFunc(places, func(at override.Place) bool { return o.Holds(at) && earlier.Holds(at) }) {
				continue
			}
			outcome := "takes precedence over"
			if o.Action == override.Block && earlier.Prefix.Bits() > o.Prefix.Bits() {
				outcome = "leaves a hole for"
			}
			warnings = append(warnings, fmt.Sprintf("%s %s %s", o.Name(), outcome, earlier))
		}
	}
	return warnings
}

// Store comes ahead of the push, so that no other run can undo the decision on a
// device that already has it.
func (d *Decision) Store(ctx context.Context) error {
	err := d.fleet.EditOverrides(ctx, func(overrides override.Set) override.Set {
		d.before = overrides
		return d.amendment.To(overrides)
	})
	d.amendment.Stored = err == nil
	return err
}

// Recheck follows Store, for a plan from before it, and fails each device that had
// nothing to push then but has now. The push would not look at those again, though
// another run may have denied the source while the plan waited for its yes.
func (d *Decision) Recheck(ctx context.Context, plan *planning.Plan) {
	idle, planned := *d.fleet, make(map[string]*planning.DevicePlan)
	for i, device := range plan.Devices {
		if device.Error == "" && !device.HasWork() {
			planned[device.Device] = &plan.Devices[i]
		}
	}
	idle.Devices = slices.DeleteFunc(slices.Clone(idle.Devices), func(device *inventory.Device) bool { return planned[device.Name] == nil })
	for _, now := range idle.Plan(ctx, d.Goal).Devices {
		if now.HasWork() {
			now.Error = "its entries have changed since the plan was made; give the command again"
		}
		planned[now.Device].Error, planned[now.Device].Unreachable = now.Error, now.Unreachable
	}
}

// Outcome is what stands after a decision's push.
type Outcome struct {
	// Stored are the new overrides that hold, and Dropped the blocks that do not.
	Stored  override.Set `json:"stored,omitempty"`
	Dropped override.Set `json:"dropped,omitempty"`
	Lifted  override.Set `json:"lifted,omitempty"`
	// EndsBy is "watch" or "apply": what will take the stored ones off once they expire.
	EndsBy string `json:"ends_by,omitempty"`
	// Behind are the devices that do not have the decision.
	Behind []string `json:"behind,omitempty"`
}

// Settle drops each new block that no device took. It may be what failed the push,
// and must not fail every later one, or go in unseen once a limit has stopped it.
// An unblock or a lift stays however the push went. followed tells whether a watch
// follows some places.
func (d *Decision) Settle(ctx context.Context, plan *planning.Plan, summary *rollout.Summary, followed func([]override.Place) bool) (Outcome, error) {
	made := d.amendment.Made
	outcome := Outcome{Lifted: d.amendment.Lifts}
	taken := make(map[netip.Prefix]bool)
	for i, result := range summary.Results {
		if !result.Succeeded() {
			outcome.Behind = append(outcome.Behind, result.Device)
		}
		if result.Succeeded() || result.Status == journal.Unknown {
			for _, prefix := range plan.Devices[i].Blocking {
				taken[prefix] = true
			}
		}
	}
	outcome.Stored = made.Where(func(o override.Override) bool { return o.Action == override.Unblock || taken[o.Prefix] })
	if len(outcome.Stored) > 0 && !made[0].Until.IsZero() {
		if outcome.EndsBy = "apply"; followed(d.fleet.Places(d.fleet.Devices, made[0].Policies...)) {
			outcome.EndsBy = "watch"
		}
	}
	if outcome.Dropped = made.Without(outcome.Stored); len(outcome.Dropped) == 0 {
		return outcome, nil
	}
	replaced := d.before.Without(d.before.With(outcome.Dropped))
	err := d.fleet.EditOverrides(ctx, func(overrides override.Set) override.Set {
		return overrides.Without(outcome.Dropped).Restoring(replaced)
	})
	if err != nil {
		err = errors.Join(errors.New("the block is on no device, but still stored; lift it"), err)
	}
	return outcome, err
}

// Lines returns the outcome in words.
func (o Outcome) Lines() (lines []string) {
	for _, stored := range o.Stored {
		lines = append(lines, "Stored: "+stored.String()+".")
	}
	for _, dropped := range o.Dropped {
		lines = append(lines, "NOT stored: "+dropped.Name()+", as no device took it.")
	}
	for _, lifted := range o.Lifted {
		lines = append(lines, "Lifted: "+lifted.String()+".")
	}
	switch {
	case o.EndsBy == "watch":
		lines = append(lines, "When it expires, the running watch ends it on the devices.")
	case o.EndsBy == "apply":
		lines = append(lines, "No running watch follows it, so when it expires it stays on the devices until the next apply.")
	case len(o.Stored) > 0:
		lines = append(lines, fmt.Sprintf("\"aclpush lift %s\" ends it.", override.Show(o.Stored[0].Prefix)))
	case len(o.Lifted) > 0:
		lines = append(lines, "The lists decide again, in full from the next apply or round of watch.")
	}
	if len(o.Behind) > 0 && len(o.Stored)+len(o.Lifted) > 0 {
		lines = append(lines, fmt.Sprintf("It has NOT reached %s. It goes there with the next block, unblock, apply or round of watch.", strings.Join(o.Behind, ", ")))
	}
	return lines
}
