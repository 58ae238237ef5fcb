package planning

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// ceiling is one limit that some drafts count against together: a pool's entries
// or masks, or a policy's own cap.
type ceiling struct {
	size int
	// takes is what one filter of each layer counts. With patternsPerMask, it is what
	// one mask counts.
	takes           map[*layer]int
	patternsPerMask int
}

// census counts each layer's filters by their length.
type census map[*layer]*[129]int

func (c census) add(l *layer, filters []models.Filter) {
	c[l] = new([129]int)
	for _, filter := range filters {
		c[l][filter.Prefix.Bits()]++
	}
}

func (c ceiling) used(counts census) (used int) {
	per := max(c.patternsPerMask, 1)
	for l, each := range c.takes {
		if counts[l] != nil {
			for _, n := range counts[l] {
				used += (n + per - 1) / per * each
			}
		}
	}
	return used
}

func (b *room) ceilings() (all []ceiling) {
	for _, pool := range b.pools {
		takes := make(map[*layer]int)
		all = append(all, ceiling{size: pool.Entries, takes: takes})
		if pool.PatternsPerMask > 0 {
			all = append(all, ceiling{pool.Masks, takes, pool.PatternsPerMask})
		}
		for i, u := range b.uses {
			for _, l := range u.layers {
				for _, c := range b.claims[i].Charges {
					if b.pools[c.Pool].Name == pool.Name && c.Family == l.list.Family {
						takes[l] += c.Entries
					}
				}
			}
		}
	}
	capped := func(size int, takes map[*layer]int) {
		if size != 0 {
			all = append(all, ceiling{size: max(size, 0), takes: takes})
		}
	}
	for i, u := range b.uses {
		filters, entries, problem := make(map[*layer]int), make(map[*layer]int), b.claims[i].Problem
		for _, l := range u.layers {
			filters[l], entries[l] = 1, u.victims(l.list.Family)
			capped(map[models.Family]int{models.IPv4: problem.MaxIPv4, models.IPv6: problem.MaxIPv6}[l.list.Family], map[*layer]int{l: 1})
		}
		capped(u.policy.MaxFilters, filters)
		capped(u.policy.MaxEntries, entries)
		capped(u.listed.RouterEntries[b.device.Name], entries)
	}
	return all
}

// tenant is a deny that could make room.
type tenant struct {
	override.Row
	layer *layer
	// present is 1 if the device denies any of it now.
	present int
}

// compareTenants lets go first what is not on the device, so that a new block displaces
// no older one, and an entry that made room before does not change places with another.
func compareTenants(a, b tenant) int {
	return cmp.Or(cmp.Compare(a.Rank, b.Rank), cmp.Compare(a.present, b.present), override.CompareRows(a.Row, b.Row))
}

// makeRoom evicts denies until the drafts fit: first those that have denied the
// least, of whichever policy, and blocks last. A limit that the lists were over
// anyway only keeps them from growing.
func (b *room) makeRoom() {
	var tenants []tenant
	now, before := census{}, census{}
	for _, u := range b.uses {
		for _, l := range u.layers {
			if l.draft == nil {
				continue
			}
			filters := u.filtersOf(l.draft.Entries())
			now.add(l, filters)
			if slices.ContainsFunc(b.device.Bases, func(want Want) bool { return want.List == l.list }) {
				before.add(l, u.filtersOf(l.base.Entries))
			} else if u.listed.Installed {
				before.add(l, u.filtersOf(l.live.Contents.Entries))
			}
			// A source with a block beside its matches takes the room of two filters.
			installed, taken := Denied(l.live.Contents.Entries), make(map[models.Filter]int)
			for _, filter := range filters {
				taken[filter]++
			}
			for _, row := range l.draft.Denies() {
				t := tenant{Row: row, layer: l}
				if installed.Overlaps(row.Source) {
					t.present = 1
				}
				tenants = append(tenants, slices.Repeat([]tenant{t}, taken[models.Filter{Prefix: row.Source, Action: models.Deny}])...)
			}
		}
	}
	slices.SortStableFunc(tenants, compareTenants)

	evicted, lost := make(map[*layer]map[netip.Prefix]bool), 0
	for _, c := range b.ceilings() {
		for size := max(c.size, c.used(before)); c.used(now) > size; {
			i := c.choose(tenants, now)
			if i < 0 {
				break
			}
			t := tenants[i]
			if evicted[t.layer] == nil {
				evicted[t.layer] = make(map[netip.Prefix]bool)
			}
			if t.Rank == override.FromLists && !evicted[t.layer][t.Source] {
				lost += t.present
			}
			now[t.layer][t.Source.Bits()]--
			evicted[t.layer][t.Source], b.crowded = true, b.crowded || t.Rank != override.FromLists
			tenants = slices.Delete(tenants, i, i+1)
		}
	}
	for l, sources := range evicted {
		l.draft.Evict(sources)
	}
	if lost > 0 {
		b.warn("to make room, %s that denied the least will no longer be blocked; the next apply or round of watch weighs them again", numeral.Counted(lost, "prefix", "prefixes"))
	}
}

// choose returns the first tenant that counts against the ceiling, or -1. A mask is
// free only once all its filters are gone, so there it is the first of those that are
// worth the least together.
func (c ceiling) choose(tenants []tenant, counts census) int {
	counted := func(t tenant) bool { return c.takes[t.layer] > 0 }
	if c.patternsPerMask == 0 {
		return slices.IndexFunc(tenants, counted)
	}
	type length struct {
		layer *layer
		bits  int
	}
	type mask struct {
		together    tenant
		first, size int
	}
	masks := make(map[length]*mask)
	var best *mask
	for i, t := range tenants {
		if !counted(t) {
			continue
		}
		key := length{t.layer, t.Source.Bits()}
		m := cmp.Or(masks[key], &mask{first: i})
		masks[key], m.size = m, m.size+1
		m.together = tenant{t.Plus(m.together.Row), t.layer, max(t.present, m.together.present)}
		if emptiest := (counts[t.layer][key.bits]-1)%c.patternsPerMask + 1; m.size == emptiest && (best == nil || compareTenants(m.together, best.together) < 0) {
			best = new(*m)
		}
	}
	if best == nil {
		return slices.IndexFunc(tenants, counted)
	}
	return best.first
}

// reserve takes the drafts' room from the pools and from their policies' caps.
func (b *room) reserve() {
	for i, u := range b.uses {
		p := &b.claims[i].Problem
		times := 1
		if !u.listed.Installed && p.Exceptions && len(u.policy.Services) > 0 {
			times = 2 // A block that the solver puts a permit around is repeated for each match.
		}
		for range times {
			sharing.Spend(b.pools, b.claims[i].Charges, u.drafted())
			u.lower(&p.MaxFilters, &p.MaxIPv4, &p.MaxIPv6, p.IPv6Width)
		}
		// A floor is for the policy's filters and its blocks together.
		b.claims[i].Floor = max(b.claims[i].Floor-len(u.drafted()), 0)
	}
}

func (u *use) drafted() (filters []models.Filter) {
	for _, l := range u.layers {
		if l.draft != nil {
			filters = append(filters, u.filtersOf(l.draft.Entries())...)
		}
	}
	return filters
}

// lower takes the drafts from a solver's caps, of which zero is none.
func (u *use) lower(both, ipv4, ipv6 *int, ipv6Width int) {
	take := func(limit *int, n int) {
		if *limit != 0 {
			*limit = selection.Cap(*limit - n)
		}
	}
	// The solver's unit is a filter of the first family that has sources.
	ipv4Width := 1
	if ipv6Victims := max(u.victims(models.IPv6), 1); u.policy.MaxEntries > 0 && !u.hasBad(models.IPv4) {
		ipv4Width = max((u.victims(models.IPv4)+ipv6Victims-1)/ipv6Victims, 1)
	}
	for _, filter := range u.drafted() {
		if filter.Prefix.Addr().Is4() {
			take(both, ipv4Width)
			take(ipv4, 1)
		} else {
			take(both, max(ipv6Width, 1))
			take(ipv6, 1)
		}
	}
}
