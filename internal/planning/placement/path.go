// Package placement works out which filters a packet meets on its way into a device,
// whatever the vendor, and holds a change to two rules:
//
//  1. Nothing that the operator's filters drop may pass because of us: see [Weakens].
//  2. Entries that no packet reaches block nothing: see [Reach].
//
// A packet's way in is a path. On a routed port it meets the port's ACLs. On a switch
// port it may meet the port's ACL, the VLAN's maps and the ACL of the VLAN's
// interface, as the port's precedence decides. Where an interface has several ACLs,
// a permit in one hides the later ones.
package placement

import (
	"slices"

	"github.com/aclpush/aclpush/models"
)

// path is a routed interface, or a switch port and one VLAN on it.
type path struct {
	port string
	vlan *models.VLAN
}

// filter is an ACL at an interface, or a VLAN's map.
type filter struct {
	name, at string
	isMap    bool
}

func (f filter) String() string {
	if f.isMap {
		return "the VLAN map " + f.name + " on " + f.at
	}
	return f.name + " on " + f.at
}

// pathsThrough returns the paths that lead through an interface.
func pathsThrough(state *models.State, name string) (paths []path) {
	for i := range state.VLANs {
		vlan := &state.VLANs[i]
		for _, port := range vlan.Ports {
			if port == name || vlan.Interface == name {
				paths = append(paths, path{port, vlan})
			}
		}
	}
	if len(paths) == 0 {
		return []path{{port: name}}
	}
	return paths
}

// view is how one family's packets fare on a device.
type view struct {
	*models.State
	family models.Family
	// acrossFamilies lets an ACL of either family decide the precedence for both, as
	// Cisco documents for the 2960 and 3750. Other models may keep them apart.
	acrossFamilies bool
}

// met returns the filters that judge a packet on the path.
func (v view) met(p path) []filter {
	atPort := v.inbound(p.port)
	if p.vlan == nil {
		return atPort
	}
	inVLAN := v.inbound(p.vlan.Interface)
	for _, name := range p.vlan.Maps {
		inVLAN = append(inVLAN, filter{name, p.vlan.Name, true})
	}
	switch port, _ := v.Interface(p.port); {
	case port.Precedence == models.PreferPort && v.isFiltered(p.port):
		return atPort
	case port.Precedence == models.PreferVLAN && (len(inVLAN) > 0 || v.isFiltered(p.vlan.Interface)):
		return inVLAN
	}
	return append(atPort, inVLAN...)
}

func (v view) meets(p path, acl string) bool {
	return slices.ContainsFunc(v.met(p), func(f filter) bool { return f.name == acl && !f.isMap })
}

func (v view) isFiltered(name string) bool {
	iface, _ := v.Interface(name)
	for family, acls := range iface.Inbound {
		if len(acls) > 0 && (family == v.family || v.acrossFamilies) {
			return true
		}
	}
	return false
}

// inbound returns an interface's ACLs, up to one that passes everything.
func (v view) inbound(name string) (filters []filter) {
	iface, _ := v.Interface(name)
	for _, acl := range iface.Inbound[v.family] {
		filters = append(filters, filter{name: acl, at: name})
		if len(iface.Inbound[v.family]) > 1 && !iface.Unordered && !slices.Contains(iface.Chained, acl) && v.passesTheRest(acl) {
			break
		}
	}
	return filters
}

func (v view) passesTheRest(name string) bool {
	acl, _ := v.ACL(name, v.family)
	_, dedicated := models.DedicatedPolicy(name, v.family)
	return dedicated || slices.ContainsFunc(acl.Lines, func(line models.Line) bool {
		pass, _ := passOf(acl, line)
		return pass.All
	})
}

// passOf reports whether a line can let a packet through, and which.
func passOf(acl models.ACL, line models.Line) (models.Pass, bool) {
	if line.Entry.IsZero() {
		pass, ok := acl.Passes[line.Text]
		return pass, ok
	}
	pass := models.Pass{All: line.Entry == models.PermitAll(acl.Family)}
	if line.Entry.Source.Bits() > 0 {
		pass.Sources = append(pass.Sources, line.Entry.Source)
	}
	// On a device of prefix sets, our own permit is an exception that passes nothing.
	return pass, line.Entry.Action == models.Permit && line.Policy == ""
}
