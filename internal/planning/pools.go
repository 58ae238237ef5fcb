package planning

import (
	"fmt"
	"maps"
	"slices"

	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// load is an amount of TCAM in each pool.
type load map[string]tcamprofiles.Usage

func (l load) add(other load, times int) load {
	for pool, usage := range other {
		l[pool] = tcamprofiles.Usage{Entries: l[pool].Entries + times*usage.Entries, Masks: l[pool].Masks + times*usage.Masks}
	}
	return l
}

func (l load) raise(other load) {
	for pool, usage := range other {
		l[pool] = tcamprofiles.Usage{Entries: max(l[pool].Entries, usage.Entries), Masks: max(l[pool].Masks, usage.Masks)}
	}
}

// hardware keeps the accounts of one device's TCAM. Without a profile it has
// no pools, and everything is free.
type hardware struct {
	profile *tcamprofiles.Profile
	reserve int
	reports []models.PoolUsage
	// live is what the device's inbound ACLs take now, by our reckoning.
	live load
	// placed remembers in which pools the copies of an ACL go.
	placed map[string]map[string]int
}

func newHardware(device Device) (*hardware, error) {
	h := &hardware{reserve: device.Reserve, reports: device.State.Pools, placed: make(map[string]map[string]int)}
	if device.Profile != nil {
		profile := device.Profile.WithInterfaces(device.State.Interfaces)
		if err := profile.Validate(); err != nil {
			return nil, fmt.Errorf("profile %s: %w", profile.Name, err)
		}
		h.profile = &profile
	}
	h.live = h.total(device.State)
	return h, nil
}

// copies returns how many copies of an ACL each pool holds.
func (h *hardware) copies(state *models.State, acl string, family models.Family) map[string]int {
	if h.profile == nil {
		return nil
	}
	var bound []models.Interface
	key := string(family)
	for _, iface := range state.Interfaces {
		if slices.Contains(iface.Inbound[family], acl) {
			bound, key = append(bound, iface), key+" "+iface.Name
		}
	}
	copies, known := h.placed[key]
	if !known {
		// Only an invalid profile fails, and newHardware has ruled that out.
		copies, _ = h.profile.Copies(bound, family)
		h.placed[key] = copies
	}
	return copies
}

// cost returns what the ACL takes where state has it bound.
func (h *hardware) cost(state *models.State, acl models.ACL) load {
	if _, ours := models.DedicatedPolicy(acl.Name, acl.Family); ours && state.Traits.Editing == models.PrefixSets {
		// The term that ends our filter is not among its lines.
		acl.Lines = append(slices.Clip(acl.Lines), models.Line{Entry: models.PermitAll(acl.Family)})
	}
	if state.Traits.Editing == models.Numbered {
		// The operator's lines keep the driver's estimate, however much of them it can read.
		acl = edit.Disowned(acl)
	}
	cost := load{}
	for pool, copies := range h.copies(state, acl.Name, acl.Family) {
		cost.add(load{pool: h.profile.Cost(acl)}, copies)
	}
	return cost
}

func (h *hardware) costOf(state *models.State, list models.List) load {
	if acl, ok := state.ACL(list.ACL, list.Family); ok {
		return h.cost(state, acl)
	}
	return load{}
}

func (h *hardware) total(state *models.State) load {
	total := load{}
	for _, acl := range state.ACLs {
		total.add(h.cost(state, acl), 1)
	}
	return total
}

// pool is what is known of one pool apart from its inbound ACLs.
type pool struct {
	size tcamprofiles.Usage
	// unseen is taken by other features, which only the device's report shows.
	unseen   tcamprofiles.Usage
	measured bool
}

// pool believes the smaller of the profile's size and the device's, since one
// ACL often cannot use all that a device reports.
func (h *hardware) pool(name string) pool {
	p := pool{size: h.profile.Size(name), unseen: budget.Taken(h.profile, h.profile.SystemEntries)}
	report, ok := h.profile.Reported(name, h.reports)
	if !ok {
		return p
	}
	p.measured = true
	if report.Total > 0 {
		p.size.Entries = min(p.size.Entries, report.Total)
	}
	p.unseen.Entries = max(report.Used-h.live[name].Entries, 0)
	if p.size.Masks > 0 && report.TotalMasks > 0 {
		p.size.Masks = min(p.size.Masks, report.TotalMasks)
		p.unseen.Masks = max(report.UsedMasks-h.live[name].Masks, 0)
	}
	return p
}

// free returns what is left of a pool beside used, the unseen and the reserve.
func (h *hardware) free(name string, used load) tcamprofiles.Usage {
	p, reserve := h.pool(name), budget.Taken(h.profile, h.reserve)
	free := tcamprofiles.Usage{Entries: p.size.Entries - p.unseen.Entries - used[name].Entries - reserve.Entries}
	if h.profile.PatternsPerMask > 0 {
		free.Masks = p.size.Masks - p.unseen.Masks - used[name].Masks - reserve.Masks
	}
	return free
}

// report describes the pools in touched.
func (h *hardware) report(touched, peak, after load) []PoolPlan {
	var plans []PoolPlan
	for _, name := range slices.Sorted(maps.Keys(touched)) {
		p := h.pool(name)
		whole := func(l load) tcamprofiles.Usage { return load{name: p.unseen}.add(l, 1)[name] }
		plans = append(plans, PoolPlan{Name: name, Size: p.size, Measured: p.measured, Before: whole(h.live), Peak: whole(peak), After: whole(after)})
	}
	return plans
}

// withACL returns state with acl in place of the one of its name.
func withACL(state models.State, acl models.ACL) models.State {
	state.ACLs = append(slices.DeleteFunc(slices.Clone(state.ACLs), func(a models.ACL) bool {
		return a.Name == acl.Name && a.Family == acl.Family
	}), acl)
	return state
}
