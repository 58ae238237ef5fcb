package planning

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// Want is what one list should hold.
type Want struct {
	List     models.List
	Contents models.Contents
	// After is the operator's line that a new section follows.
	After string
	// Overlay is what overrides have made of the contents.
	Overlay override.Overlay
}

// Sequence plans the steps that give the device what is wanted, and refuses
// them if they would overflow a pool. It does not judge placement, so that a failed
// push can always be undone.
func Sequence(device Device, wants []Want) (DevicePlan, error) {
	plan, _, err := sequence(device, wants)
	return plan, err
}

// sequence also returns the state that the steps leave.
func sequence(device Device, wants []Want) (DevicePlan, *models.State, error) {
	h, err := newHardware(device)
	if err != nil {
		return DevicePlan{}, nil, err
	}
	if wants, err = shrinkingFirst(device.State, wants); err != nil {
		return DevicePlan{}, nil, err
	}
	plan := DevicePlan{Changes: []models.Change{}}
	state := *device.State
	touched, peak, second := load{}, maps.Clone(h.live), load{}
	for i, want := range wants {
		outcome, err := edit.Plan(&state, edit.Request{
			List: want.List, Desired: want.Contents, After: want.After,
			Limit: h.limit(&state, want), Peers: unplacedPeers(&state, want, wants[i+1:]),
		})
		if err != nil {
			return DevicePlan{}, nil, err
		}
		touched.add(h.costOf(&state, want.List), 1)
		state = h.replay(state, outcome.Change, peak)
		touched.add(h.costOf(&state, want.List), 1)
		plan.add(outcome)
		if len(outcome.Change.Steps) > 0 {
			second.add(h.costOf(&state, want.List), 1)
		}
	}
	after := h.total(&state)
	if state.Traits.Atomic {
		// One commit programs every new ACL, beside the old ones if they are kept.
		peak = maps.Clone(h.live).add(second, budget.Copies(h.profile)-1)
	}
	peak.raise(after)
	plan.Pools = h.report(touched, peak, after)
	plan.Fingerprint = fingerprint(device.State, plan.Changes)
	return plan, &state, plan.judgePools(h.profile)
}

func (d *DevicePlan) add(outcome edit.Outcome) {
	d.Warnings = append(d.Warnings, outcome.Warnings...)
	change := outcome.Change
	if len(change.Steps) == 0 {
		return
	}
	change.Steps = slices.Clone(change.Steps) // drops spare capacity: a fleet's plans are all held at once
	d.Changes = append(d.Changes, change)
	d.Added += len(change.After.Without(change.Before))
	d.Removed += len(change.Before.Without(change.After))
	d.Exposed = append(d.Exposed, outcome.Exposed...)
}

// shrinkingFirst puts first the lists that free an interface or TCAM for others.
func shrinkingFirst(state *models.State, wants []Want) ([]Want, error) {
	growth := make(map[models.List]int, len(wants))
	unbinds := make(map[models.List]int, len(wants))
	for _, want := range wants {
		live, err := edit.Read(state, want.List, want.After)
		if err != nil {
			return nil, err
		}
		growth[want.List] = len(want.Contents.Entries) - len(live.Contents.Entries)
		if slices.ContainsFunc(live.Contents.Interfaces, func(name string) bool { return !slices.Contains(want.Contents.Interfaces, name) }) {
			unbinds[want.List] = 1
		}
	}
	return slices.SortedStableFunc(slices.Values(wants), func(a, b Want) int {
		return cmp.Or(cmp.Compare(unbinds[b.List], unbinds[a.List]), cmp.Compare(min(max(growth[a.List], -1), 1), min(max(growth[b.List], -1), 1)))
	}), nil
}

// unplacedPeers counts the others that will open a section where want does.
func unplacedPeers(state *models.State, want Want, others []Want) int {
	peers := 0
	for _, other := range others {
		if other.List != want.List && other.List.ACL == want.List.ACL && other.List.Family == want.List.Family &&
			other.After == want.After && len(other.Contents.Entries) > 0 &&
			!slices.Contains(edit.Lists(state, []string{other.List.Policy}), other.List) {
			peers++
		}
	}
	return peers
}

// bound returns state with a dedicated list bound where it is wanted.
func bound(state *models.State, list models.List, interfaces []string) models.State {
	change := models.Change{List: list}
	if list.Ownership == models.Dedicated {
		for _, name := range edit.BoundTo(state, list.ACL, list.Family) {
			change.Steps = append(change.Steps, models.Step{Op: models.OpUnbind, Interface: name})
		}
		for _, name := range interfaces {
			change.Steps = append(change.Steps, models.Step{Op: models.OpBind, Interface: name})
		}
	}
	return edit.Apply(state, change)
}

// limit returns what one list's entries may take while it is edited: the room
// in the tightest of its pools. It always admits the wanted entries themselves,
// which judgePools weighs against the whole pool.
func (h *hardware) limit(state *models.State, want Want) edit.Limit {
	skeleton := edit.Skeleton(state, []models.List{want.List})
	bare := withACL(bound(state, want.List, want.Contents.Interfaces), skeleton)
	used := h.total(&bare).add(h.cost(&bare, skeleton), budget.Copies(h.profile)-1)
	var limit edit.Limit
	for pool, copies := range h.copies(&bare, skeleton.Name, skeleton.Family) {
		each := copies * h.profile.Width(skeleton.Family) * budget.Copies(h.profile)
		free := h.free(pool, used)
		room := edit.Limit{Bounded: true, Entries: free.Entries / each, Masks: free.Masks / each, PatternsPerMask: h.profile.PatternsPerMask}
		if limit.Bounded {
			room.Entries, room.Masks = min(room.Entries, limit.Entries), min(room.Masks, limit.Masks)
		}
		limit = room
	}
	if limit.Bounded {
		live, _ := state.ACL(skeleton.Name, skeleton.Family)
		limit.Pricing = h.profile.Pricing(live.Lines, models.MatchesOf(want.Contents.Entries)...)
	}
	return limit.Admitting(want.Contents.Entries)
}

// replay returns the state after the change, and raises peak to the most that
// the pools hold on the way, a second copy of an edited ACL included.
func (h *hardware) replay(state models.State, change models.Change, peak load) models.State {
	if h.profile == nil || state.Traits.Atomic {
		return edit.Apply(&state, change)
	}
	previous := h.costOf(&state, change.List)
	for op, next := range edit.Replay(&state, change) {
		current := h.costOf(&next, change.List)
		total := h.total(&next)
		if h.profile.DoubleCopy && (op == models.OpAdd || op == models.OpRemove) {
			fullest := maps.Clone(current)
			fullest.raise(previous)
			total.add(current, -1).add(fullest, 2)
		}
		peak.raise(total)
		state, previous = next, current
	}
	return state
}

// judgePools refuses a push that overflows a pool, unless the pool was already
// too full to edit safely and the push does not add to it.
func (d *DevicePlan) judgePools(profile *tcamprofiles.Profile) error {
	if len(d.Changes) == 0 {
		return nil
	}
	for _, pool := range d.Pools {
		need, size, unit := pool.Peak.Entries, pool.Size.Entries, "entries"
		grows := pool.After.Entries > pool.Before.Entries
		if need <= size && pool.Size.Masks > 0 {
			need, size, unit, grows = pool.Peak.Masks, pool.Size.Masks, "masks", pool.After.Masks > pool.Before.Masks
		}
		if need <= size {
			continue
		}
		problem := fmt.Sprintf("pool %s would hold %d %s during the push and has %d (on overflow, %s)", pool.Name, need, unit, size, profile.Overflow.Consequence())
		switch {
		case grows:
			return fmt.Errorf("%s; free some of it, or correct the profile", problem)
		case pool.Peak != pool.Before:
			d.Breaches = append(d.Breaches, problem+"; withdrawing and applying again avoids that with a dedicated ACL")
		}
	}
	return nil
}
