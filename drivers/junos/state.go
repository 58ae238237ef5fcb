package junos

import (
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// observation is what a device, or its saved output, showed.
type observation struct {
	config   *config
	counters counters
	history  []commitRecord
	clients  []netip.Addr
	pools    []models.PoolUsage
	faults   []string
	notes    []string
	// bindingsHidden is as in [models.State].
	bindingsHidden string
}

// counterKey names a counter in an instance of a filter.
type counterKey struct{ filter, counter string }

type counters map[counterKey]uint64

// hitCounter returns the packets that a filter's counter has seen.
type hitCounter func(acl models.ACL, counter string) uint64

// over adds up a counter's instances. An interface-specific filter or a filter
// list has one on each interface, named after it.
func (c counters) over(interfaces []models.Interface) hitCounter {
	return func(acl models.ACL, counter string) uint64 {
		total := c[counterKey{acl.Name, counter}]
		for _, iface := range interfaces {
			if !slices.Contains(iface.Inbound[acl.Family], acl.Name) {
				continue
			}
			for _, instance := range []string{iface.Name + "-i", iface.Name + "-" + familyWord(acl.Family) + "-i"} {
				total += c[counterKey{instance, counter + "-" + instance}]
				total += c[counterKey{acl.Name + "-" + instance, counter + "-" + instance}]
			}
		}
		return total
	}
}

// state lacks Pending, which takes the device's clock.
func (o *observation) state() models.State {
	slices.SortFunc(o.clients, netip.Addr.Compare)
	state := models.State{
		Traits:         models.Traits{Editing: models.PrefixSets, Atomic: true, RevertTimer: true, Matches: matchSupport()},
		Interfaces:     o.config.interfaces(),
		Neighbors:      o.config.neighbors(),
		Servers:        o.config.servers(),
		VLANs:          o.config.vlans(),
		Bundles:        o.config.memberships(),
		BindingsHidden: o.bindingsHidden,
		Clients:        slices.Compact(o.clients),
		Pools:          o.pools,
		HardwareFaults: o.faults,
		Notes:          o.notes,
	}
	if len(o.pools) > 0 {
		// Only switches report pools. One that passed over the offset would drop the whole protocol.
		state.Traits.Matches.IPv4 &^= models.MatchFragmentsOnly
	}
	hits := o.counters.over(state.Interfaces)
	for _, family := range models.Families() {
		state.ACLs = append(state.ACLs, o.config.acls(family, hits)...)
	}
	return state
}
