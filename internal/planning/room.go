package planning

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/journal/record"
	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/planning/placement"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// room is what one device has for the policies of a run.
type room struct {
	device   Device
	hardware *hardware
	uses     []*use
	// stale are lists of those policies that the inventory no longer has here.
	stale []Want
	// restored are such lists that a rollback brings back.
	restored []Want
	// overridden are the policies of which overrides say anything here, used or not.
	overridden []*use
	// crowded is set if some part of a block has no room.
	crowded bool
	// own are the device's lifelines that the guards do not already protect.
	own []netip.Prefix
	// pools are what is free for filters; claims[i] belongs to uses[i].
	pools  []sharing.Pool
	claims []sharing.Claim
	// unreserved are the pools before the drafts were taken from them.
	unreserved []sharing.Pool
	warnings   []string
}

func (b *room) warn(format string, args ...any) {
	b.warnings = append(b.warnings, fmt.Sprintf(format, args...))
}

func (s *Selector) newRoom(device Device, attachments []Attachment, expected map[models.List]record.Expectation) (*room, error) {
	h, err := newHardware(device)
	if err != nil {
		return nil, err
	}
	b := &room{device: device, hardware: h}
	var attached []models.List
	for _, attachment := range attachments {
		for _, list := range attachment.Lists {
			if i := slices.IndexFunc(attached, func(other models.List) bool { return edit.Clash(list, other) }); i >= 0 {
				return nil, fmt.Errorf("policies %s and %s would have the same markers in %s; rename the one that is not installed yet", attached[i].Policy, list.Policy, list.ACL)
			}
			attached = append(attached, list)
		}
		if sources, active := s.sources[attachment.Policy.Name]; active {
			if err := s.addUse(b, attachment, sources, expected); err != nil {
				return nil, fmt.Errorf("policy %s: %w", attachment.Policy.Name, err)
			}
		}
	}
	for _, list := range edit.Lists(device.State, slices.Sorted(maps.Keys(s.sources))) {
		if sources, active := s.sources[list.Policy]; active && !sources.Installed && !slices.Contains(attached, list) {
			b.stale = append(b.stale, Want{List: list})
		}
	}
	b.restored, b.own = b.unattached(attached), Lifelines(device.State)
	if !slices.ContainsFunc(b.uses, func(u *use) bool { return u.policy.NoGuards }) {
		// Devices that differ only in their private addresses then pose equal problems.
		guarded := selection.GuardedPrefixes()
		b.own = slices.DeleteFunc(b.own, func(p netip.Prefix) bool {
			return slices.ContainsFunc(guarded, func(g netip.Prefix) bool { return g.Bits() <= p.Bits() && g.Contains(p.Addr()) })
		})
	}
	if err := b.makeClaims(); err != nil {
		return nil, err
	}
	b.layOverrides()
	return b, nil
}

func (s *Selector) addUse(b *room, attachment Attachment, sources *Sources, expected map[models.List]record.Expectation) error {
	state, policy := b.device.State, attachment.Policy
	u := &use{policy: policy, listed: sources, after: attachment.After, lists: attachment.Lists}
	if err := b.readLayers(u, expected); err != nil {
		return err
	}
	if u.sources = s.remaining(b.device, u); !u.verdict.IsZero() {
		b.overridden = append(b.overridden, u)
	}
	if sources.Installed {
		return b.addInstalled(u, attachment)
	}
	interfaces, err := resolveInterfaces(state, attachment.Interfaces)
	if err != nil {
		return err
	}
	if u.mayExcept = b.mayExcept(u); policy.Exceptions && state.Traits.Editing == models.PrefixSets && !u.mayExcept {
		return fmt.Errorf("exceptions need \"except\" in a filter, which this device's profile does not allow; turn them off")
	}
	if u.interfaces = interfaces; sources.Traffic != nil {
		if err := s.findServices(b, u, expected); err != nil {
			return err
		}
	}
	for _, l := range u.layers {
		list := l.list
		if !u.hasBad(list.Family) && len(l.blocks) == 0 || u.victims(list.Family) == 0 {
			continue
		}
		if err := b.checkBindings(u, list); err != nil {
			return err
		}
		if u.families = append(u.families, list.Family); !u.hasBad(list.Family) {
			u.unsolved = append(u.unsolved, list.Family)
			continue
		}
		u.previous = append(u.previous, l.previous(expected)...)
	}
	if sources.Needed != nil {
		u.previous = slices.DeleteFunc(u.previous, func(f models.Filter) bool { return f.Action == models.Deny && !sources.Needed(f.Prefix) })
	}
	for _, family := range models.Families() {
		if u.hasBad(family) && !slices.Contains(u.families, family) && u.victims(family) > 0 {
			b.warn("policy %s: its %s sources are not blocked here, as it has no %[2]s ACL on this device", policy.Name, family)
		}
	}
	for _, name := range interfaces {
		if iface, _ := state.Interface(name); iface.SendsUnreachables {
			b.warn("%s lacks \"no ip unreachables\", so denied packets may load the CPU", name)
		}
	}
	b.uses = append(b.uses, u)
	return nil
}

// previous returns the filters to stay close to. Slack must not keep a block that has ended.
func (l *layer) previous(expected map[models.List]record.Expectation) []models.Filter {
	expectation, known := expected[l.list]
	return l.was.LessBlocks(stayCloseTo(l.live.Contents, expectation, known)).Filters()
}

// checkBindings makes sure that a section filters where its policy says.
func (b *room) checkBindings(u *use, list models.List) error {
	for _, name := range u.interfaces {
		if err := placement.Attachable(b.device.State, name); err != nil {
			return err
		}
	}
	if list.Ownership != models.Section {
		return nil
	}
	bound := edit.BoundTo(b.device.State, list.ACL, list.Family)
	for _, name := range u.interfaces {
		if !slices.Contains(bound, name) {
			iface, _ := b.device.State.Interface(name)
			return fmt.Errorf("%s is not the inbound %s ACL of %s (it has %q); name the right one for the section", list.ACL, list.Family, name, iface.Inbound[list.Family])
		}
	}
	if others := slices.DeleteFunc(bound, func(name string) bool { return slices.Contains(u.interfaces, name) }); len(others) > 0 {
		b.warn("policy %s also filters on %v, where %s is bound too", u.policy.Name, others, list.ACL)
	}
	return nil
}

// bare returns the state with every list in place and bound but without
// entries, and the ACLs that hold those lists.
func (b *room) bare() (models.State, []models.ACL) {
	state := *b.device.State
	vacate := func(list models.List) {
		// A list that cannot be withdrawn is reported when its steps are planned.
		if outcome, err := edit.Plan(&state, edit.Request{List: list}); err == nil {
			state = edit.Apply(&state, outcome.Change)
		}
	}
	for _, want := range b.stale {
		vacate(want.List)
	}
	type aclKey struct {
		name   string
		family models.Family
	}
	var order []aclKey
	residents := make(map[aclKey][]models.List)
	for _, u := range b.uses {
		for _, list := range u.lists {
			if !slices.Contains(u.families, list.Family) {
				vacate(list)
				continue
			}
			state = bound(&state, list, u.interfaces)
			key := aclKey{list.ACL, list.Family}
			if residents[key] == nil {
				order = append(order, key)
			}
			residents[key] = append(residents[key], list)
		}
	}
	var skeletons []models.ACL
	for _, key := range order {
		skeleton := edit.Skeleton(&state, residents[key])
		skeleton.Lines = append(skeleton.Lines, b.markersOfMatches(residents[key])...)
		state, skeletons = withACL(state, skeleton), append(skeletons, skeleton)
	}
	return state, skeletons
}

// makeClaims works out what is free in each pool, and what a filter of each
// policy takes from it.
func (b *room) makeClaims() error {
	h := b.hardware
	bare, skeletons := b.bare()
	fixed := h.total(&bare)
	for _, skeleton := range skeletons {
		fixed.add(h.cost(&bare, skeleton), budget.Copies(h.profile)-1)
	}
	headroom := load{}
	for _, u := range b.uses {
		var charges []sharing.Charge
		caps := make(map[models.Family]int)
		for _, list := range u.lists {
			if !slices.Contains(u.families, list.Family) {
				continue
			}
			copies := h.copies(&bare, list.ACL, list.Family)
			limit, usable, err := b.numbersFor(u, list, len(copies) > 0)
			if err != nil {
				return fmt.Errorf("policy %s: %w", u.policy.Name, err)
			}
			if !usable {
				u.families = slices.DeleteFunc(u.families, func(f models.Family) bool { return f == list.Family })
				continue
			}
			caps[list.Family] = limit
			for _, name := range slices.Sorted(maps.Keys(copies)) {
				each := copies[name] * b.filterCost(u, list)
				charges = append(charges, sharing.Charge{Pool: b.poolIndex(name), Family: list.Family, Entries: each})
				headroom.raise(load{name: {Entries: spareFilters * each, Masks: spareFilters * each}})
			}
		}
		problem := u.problem(b.own)
		problem.MaxIPv4, problem.MaxIPv6 = caps[models.IPv4], caps[models.IPv6]
		if h.profile != nil {
			problem.LongestIPv6 = h.profile.LongestIPv6
		}
		b.claims = append(b.claims, sharing.Claim{Name: u.policy.Name, Problem: problem, Charges: charges, Priority: u.policy.Priority, Floor: u.policy.Floor})
	}
	return b.sizePools(&bare, fixed, headroom)
}

// spareFilters stay free on a device that edits line by line, so that a new
// filter can go in before the one it replaces, and two stand-ins during a move.
const spareFilters = 2

func (b *room) sizePools(bare *models.State, fixed, headroom load) error {
	h := b.hardware
	installed := maps.Clone(h.live).add(h.total(bare), -1)
	for i := range b.pools {
		pool := &b.pools[i]
		free := h.free(pool.Name, fixed)
		share := func(free, installed, headroom int) int {
			if b.device.State.Traits.Atomic {
				// The old list may be larger than its half, if others have grown since.
				return min(free/budget.Copies(h.profile), free-max(installed, 0)*(budget.Copies(h.profile)-1))
			}
			return free/budget.Copies(h.profile) - headroom
		}
		pool.Entries = share(free.Entries, installed[pool.Name].Entries, headroom[pool.Name].Entries)
		if pool.PatternsPerMask = h.profile.PatternsPerMask; pool.PatternsPerMask > 0 {
			pool.Masks = share(free.Masks, installed[pool.Name].Masks, headroom[pool.Name].Masks)
		}
		// Lists that are not solved can still change within the room that they have.
		if (pool.Entries < 1 || pool.PatternsPerMask > 0 && pool.Masks < 1) && slices.ContainsFunc(b.uses, func(u *use) bool { return !u.listed.Installed }) {
			report := h.report(load{pool.Name: {}}, nil, nil)[0]
			return fmt.Errorf("pool %s has no room for filters: %d of its %d entries are in use (masks: %d of %d), and the reserve and an update need the rest; free some, or withdraw",
				pool.Name, report.Before.Entries, report.Size.Entries, report.Before.Masks, report.Size.Masks)
		}
	}
	return nil
}

func (b *room) poolIndex(name string) int {
	i := slices.IndexFunc(b.pools, func(pool sharing.Pool) bool { return pool.Name == name })
	if i < 0 {
		i, b.pools = len(b.pools), append(b.pools, sharing.Pool{Name: name})
	}
	return i
}

// numbersFor returns how many filters a list has sequence numbers for, or zero
// for any number. A list is not usable if it has none, or no limit at all.
func (b *room) numbersFor(u *use, list models.List, inTCAM bool) (limit int, usable bool, err error) {
	if !inTCAM && !u.policy.IsCapped() {
		b.warn("policy %s: its %s sources are not blocked here, as this model filters them in software; set max_entries to allow that", u.policy.Name, list.Family)
		return 0, false, nil
	}
	want := Want{List: list, After: u.after[list.Family]}
	var others []Want
	for _, other := range b.uses {
		if slices.Contains(other.families, list.Family) {
			for _, theirs := range other.lists {
				others = append(others, Want{List: theirs, After: other.after[theirs.Family], Contents: models.Contents{Entries: make([]models.Entry, 1)}})
			}
		}
	}
	numbers, bounded, err := edit.Room(b.device.State, edit.Request{List: list, After: want.After, Peers: unplacedPeers(b.device.State, want, others)})
	if err != nil || !bounded {
		return 0, true, err
	}
	limit = max(numbers-len(u.matches()), 0) / u.victims(list.Family)
	const tight = 1000
	if wanted := budget.Tighter(u.policy.MaxFilters, u.policy.MaxEntries/u.victims(list.Family)); limit < budget.Tighter(tight, wanted) {
		b.warn("policy %s: %s has sequence numbers for only %d filters, and cannot be renumbered from here; withdraw the policy and number the ACL's own lines from 100000 up",
			u.policy.Name, list.ACL, limit)
	}
	if limit > 4*spareFilters {
		limit -= spareFilters
	}
	return limit, limit > 0, nil
}
