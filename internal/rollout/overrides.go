package rollout

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
)

// Places returns where the named policies are on the devices; with no names, any policy.
func (f *Fleet) Places(devices []*inventory.Device, policies ...string) (places []override.Place) {
	for _, device := range devices {
		for _, attachment := range f.Inventory.PoliciesOn(device) {
			if name := attachment.Policy.Name; len(policies) == 0 || slices.Contains(policies, name) {
				places = append(places, override.Place{Policy: name, Device: device.Name})
			}
		}
	}
	return places
}

// Concerning returns the overrides that hold for any of the named policies on the fleet.
func (f *Fleet) Concerning(overrides override.Set, policies ...string) override.Set {
	if len(overrides) == 0 {
		return nil
	}
	places := f.Places(f.Devices, policies...)
	return overrides.Where(func(o override.Override) bool { return slices.ContainsFunc(places, o.Holds) })
}

// strandedOverrides warns of overrides that name a policy or device which the inventory
// no longer has. After a rename, a customer would be blocked again without a word.
func (f *Fleet) strandedOverrides(overrides override.Set) (warnings []string) {
	for _, o := range overrides {
		gone := slices.DeleteFunc(slices.Clone(o.Policies), func(name string) bool { return slices.Contains(f.policyNames(), name) })
		if len(o.Devices) > 0 {
			known := byName(f.Inventory.Devices)
			gone = append(gone, slices.DeleteFunc(slices.Clone(o.Devices), func(name string) bool { return known[name] != nil })...)
		}
		if len(gone) > 0 {
			warnings = append(warnings, fmt.Sprintf("%s names %s, which the inventory no longer has; lift it, and give it again if that is only a new name", o.Name(), strings.Join(gone, ", ")))
		}
	}
	return warnings
}

// overridden returns the device with the overrides as they are at this moment.
func (f *Fleet) overridden(device *inventory.Device, state *models.State) (planning.Device, error) {
	planned := device.With(state)
	var err error
	planned.Overrides, err = f.Overrides()
	return planned, err
}

// Installed returns the sources with which a policy keeps what it has on each device
// and follows the overrides. Of its feeds it tries only the protect lists and, to
// judge a block by, the good ones. The warnings are about those that failed.
func (f *Fleet) Installed(ctx context.Context, reader *Reader, policy *inventory.Policy, good bool) (sources *planning.Sources, warnings []string) {
	wanted := &inventory.Policy{Protect: policy.Protect}
	wanted.Victims = policy.Victims
	if good {
		wanted.Good = policy.Good
	}
	reading := reader.Read(ctx, f.Inventory, wanted)
	sources = &planning.Sources{Installed: true, Good: reading.Sources(feed.Good), Protected: f.Protected(reading.Sources(feed.Protect))}
	for _, failure := range reading.Failures {
		consequence := "what a block costs its sources is not known"
		if failure.Role == feed.Protect {
			kept, at, err := reader.Loader.LastProtected(ctx, failure.spec)
			sources.Protected.Append(kept)
			if consequence = "going by what it protected at " + override.Stamp(at); err != nil {
				sources.ProtectUnknown, consequence = true, err.Error()+", so nothing more can be denied"
			}
		}
		warnings = append(warnings, fmt.Sprintf("%v; %s", failure.Err, consequence))
	}
	if policy.Topology != "" {
		// Without a topology, the hardware and the policy's own cap still bound the entries.
		sources.RouterEntries, _ = topology.Budgets(policy.Topology)
	}
	return sources, warnings
}

// Amendment is a change of the overrides.
type Amendment struct {
	Kind        journal.Kind
	Made, Lifts override.Set
	// Stored is set once the stored overrides have the change.
	Stored bool
}

// To returns the overrides with the change.
func (a *Amendment) To(overrides override.Set) override.Set {
	return overrides.Without(a.Lifts).With(a.Made)
}

// Amend returns the goal of what is installed under the amended overrides. All of
// the inputs must be from [Fleet.Installed].
func (f *Fleet) Amend(a *Amendment, in *Inputs) *Goal {
	goal := f.newGoal(a.Kind)
	goal.header.Overrides, goal.header.Lifts, goal.header.Warnings = a.Made, a.Lifts, slices.Concat(in.Warnings, f.Departures())
	selector := planning.NewSelector(in.Sources, false)
	goal.plan = func(ctx context.Context, config *inventory.Device, state *models.State, past journal.Past) (planning.DevicePlan, error) {
		device, err := f.overridden(config, state)
		if err != nil {
			return planning.DevicePlan{}, err
		}
		if !a.Stored {
			device.Overrides = a.To(device.Overrides)
		}
		plan, err := selector.Plan(ctx, device, f.Inventory.PoliciesOn(config), past.Expected)
		if err == nil && plan.Crowded && a.Kind == journal.Block {
			err = errors.New("the blocks alone need more entries than there is room for; block one wider prefix, lift others, or raise the budget")
		}
		return plan, err
	}
	return goal
}

// restore plans a rollback: the lists return to their bases, under the overrides.
func (f *Fleet) restore(ctx context.Context, config *inventory.Device, state *models.State, past journal.Past, bases []planning.Want, protection Protection) (planning.DevicePlan, error) {
	device, err := f.overridden(config, state)
	if err != nil {
		return planning.DevicePlan{}, err
	}
	if !slices.ContainsFunc(bases, func(base planning.Want) bool { return !device.Verdict(base.List.Policy).IsZero() }) {
		plan, err := planning.Restore(device, bases, past.Expected)
		if err != nil {
			return plan, err
		}
		return plan, protection.check(state, plan.Changes)
	}
	sources := make(map[string]*planning.Sources)
	for _, base := range bases {
		protected, err := protection(base.List.Policy)
		known := past.Expected[base.List]
		if now := known.Overlay.Base(known.Contents); err != nil && len(base.Contents.Without(now)) > 0 {
			return planning.DevicePlan{}, err
		}
		sources[base.List.Policy] = &planning.Sources{Installed: true, Protected: protected, ProtectUnknown: err != nil}
	}
	device.Bases = bases
	return planning.NewSelector(sources, false).Plan(ctx, device, f.Inventory.PoliciesOn(config), past.Expected)
}

// checkOverrides refuses, under the device's lock, a plan from before an override
// was made or ended. A withdrawal denies nothing and ends the blocks itself.
func (t *transaction) checkOverrides() error {
	if t.entry.Kind == journal.Withdraw || t.compensates || t.held && t.plansInTurn {
		return nil
	}
	device, err := t.overridden(t.device, t.before)
	if err == nil && planning.OverridesDigest(device, t.plan.Changes) != t.plan.OverridesSHA256 {
		err = errors.New("a block or unblock has been made or has ended since the plan was made; plan again")
	}
	return err
}

// blocksOf returns the blocks that a withdrawal of the policies ends.
func (f *Fleet) blocksOf(policies []string) (override.Set, error) {
	overrides, err := f.Overrides()
	return f.Concerning(overrides, policies...).Where(func(o override.Override) bool { return o.Action == override.Block }), err
}

// endBlocks comes just ahead of a device's withdrawal, so that a watch finds no
// block to put back. A device that the run never gets to keeps its blocks.
func (r *run) endBlocks(ctx context.Context, device *inventory.Device) (notes []string) {
	if r.entry.Kind != journal.Withdraw || len(r.entry.Overrides) == 0 {
		return nil
	}
	err := r.EditOverrides(ctx, func(overrides override.Set) override.Set {
		return overrides.Withdraw(r.Places([]*inventory.Device{device}, r.withdrawn...), r.Places(r.Inventory.Devices))
	})
	if err != nil {
		return []string{"its blocks are not ended, and come back with the next push: " + err.Error()}
	}
	return nil
}

// noteOverrides says where a device is behind the overrides, and reports whether a
// push is due for that reason alone.
func (s *DeviceStatus) noteOverrides(device planning.Device, attachments []planning.Attachment) (behind bool) {
	var denied override.Ranges
	for _, list := range s.Lists {
		verdict := device.Verdict(list.Policy)
		if verdict.IsZero() && list.Overlay.IsZero() {
			continue
		}
		var live models.Contents
		for _, line := range list.Lines {
			live.Entries = append(live.Entries, line.Entry)
		}
		denied = override.Merge(denied, planning.DeniedWholly(live.Entries))
		if still := verdict.Unblocked.Within(planning.Denied(live.Entries)); len(still) > 0 {
			s.Notes, behind = append(s.Notes, fmt.Sprintf("%s is unblocked, but %s still denies it; run \"aclpush unblock\" again", override.Show(still.Prefixes()[0]), list.ACL)), true
		}
		if i := slices.IndexFunc(list.Overlay.Blocks, func(e models.Entry) bool {
			return !verdict.Blocked.Overlaps(e.Source) && slices.Contains(live.Entries, e)
		}); i >= 0 {
			s.Notes, behind = append(s.Notes, fmt.Sprintf("the block of %s has ended, but %s still has it; \"aclpush apply\" or a watch removes it", override.Show(list.Overlay.Blocks[i].Source), list.ACL)), true
		}
	}
	// A block may be out for good reason, which only the protect lists could tell.
	var asked override.Ranges
	for _, attachment := range attachments {
		asked = override.Merge(asked, device.Verdict(attachment.Policy.Name).Blocked)
	}
	for _, o := range device.Overrides {
		if o.Action == override.Block && asked.Overlaps(o.Prefix) && !denied.Overlaps(o.Prefix) {
			s.Notes = append(s.Notes, o.Name()+" is not in force here; \"aclpush block\" again puts it in, or says why not")
		}
	}
	return behind
}
