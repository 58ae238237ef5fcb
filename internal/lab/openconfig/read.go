package openconfig

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/yang"
	"github.com/aclpush/aclpush/models"
)

// Read implements [datastore.Store].
func (r *Router) Read(name string, state bool) *yang.Node {
	hidden := r.chassis.Spec.Quirks.HidesNativeConfig && r.deviations.hidesAll
	switch {
	case hidden && (name == "network-instances" || name == "interfaces" && !state):
		return nil
	case hidden && name == "interfaces":
		top := r.read(r.running.modelled, name, state)
		top.Prune("config")
		return top
	}
	return r.read(r.running.modelled, name, state)
}

// readAll is Read with nothing hidden.
func (r *Router) readAll(name string, state bool) *yang.Node {
	return r.read(r.running.inForce(), name, state)
}

func (r *Router) read(root *yang.Node, name string, state bool) *yang.Node {
	if !state && (name == "system" || name == "install") {
		return nil
	}
	top := cmp.Or(root.Get(name), r.fixed.Get(name))
	if top != nil && r.chassis.Spec.Quirks.AddressAndMask {
		top = withMasks(top)
	}
	if top != nil && r.deviations.echoesCLI {
		top = asEchoed(top)
	}
	if top == nil || !state || r.deviations.noState {
		return top
	}
	top = top.Fork()
	mirror(top)
	for _, set := range top.All("acl-sets/acl-set") {
		if r.counts(set) || r.chassis.Spec.Quirks.Uncounted == chassis.ReadAsZero {
			r.putCounters(set)
		}
	}
	return top
}

func (r *Router) putCounters(set *yang.Node) {
	const packetSize = 64
	for _, entry := range set.All(entriesPath) {
		sequence, _ := strconv.ParseUint(entry.Value, 10, 32) // The schema has checked it.
		matches := r.program.filters[set.Value].rule(uint32(sequence)).matches
		if entry.Put("state/matched-packets", strconv.FormatUint(matches, 10)); !r.deviations.noOctets {
			entry.Put("state/matched-octets", strconv.FormatUint(matches*packetSize, 10))
		}
	}
}

func (r *Router) counts(set *yang.Node) bool {
	return r.chassis.Spec.Quirks.Uncounted == "" || r.counted[set.KeyValues()[0]]
}

// CountPerEntry turns on the counters of the lists of that name.
func (r *Router) CountPerEntry(name string) {
	r.counted[name] = true
	for _, kind := range []string{typeIPv4, typeIPv6} {
		if f := r.program.filters[yang.Key(name, kind)]; f != nil {
			f.counts = true
		}
	}
}

// mirror sets a state container beside each config container.
func mirror(n *yang.Node) {
	for _, c := range slices.Clone(n.Nodes) {
		if c.Name != "config" {
			mirror(n.Edit(c.Schema, c.Value))
			continue
		}
		state := n.Put("state")
		for _, leaf := range c.Nodes {
			state.Put(leaf.Name, leaf.Value)
		}
	}
}

func asEchoed(top *yang.Node) *yang.Node {
	top = top.Fork()
	for _, set := range slices.Clone(top.All("acl-sets/acl-set")) {
		edited := top.Put("acl-sets/acl-set", set.KeyValues()...)
		for _, stored := range set.All(entriesPath) {
			entry := edited.Put(entriesPath, stored.Value)
			for _, family := range models.Families() {
				for _, name := range []string{"source-address", "destination-address"} {
					if leaf := stored.Get(string(family) + "/config/" + name); leaf != nil && leaf.Value == family.Any().String() {
						entry.Put(string(family)+"/config").Remove(leaf.Schema, "")
					}
				}
			}
			for path, value := range map[string]string{"transport/config/source-port": "ANY", "transport/config/destination-port": "ANY", "actions/config/log-action": "LOG_NONE"} {
				entry.Put(path, cmp.Or(stored.Text(path), value))
			}
		}
	}
	return top
}

// withMasks spells each IPv4 prefix as address/mask.
func withMasks(n *yang.Node) *yang.Node {
	n = n.Fork()
	if prefix, err := netip.ParsePrefix(n.Value); err == nil && prefix.Addr().Is4() && strings.HasSuffix(n.Name, "-address") {
		n.Value = prefix.Addr().String() + "/" + net.IP(net.CIDRMask(prefix.Bits(), 32)).String()
	}
	for i, c := range n.Nodes {
		n.Nodes[i] = withMasks(c)
	}
	return n
}
