package openconfig

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/yang"
)

// configuration is what came through OpenConfig, and what came natively to a
// device that hides that. Both are held in the model's shape.
type configuration struct{ modelled, native *yang.Node }

// operators returns the tree that the operator's native edits go to.
func (r *Router) operators() *yang.Node {
	if r.chassis.Spec.Quirks.HidesNativeConfig {
		return r.running.native
	}
	return r.running.modelled
}

// inForce lays OpenConfig over the native configuration. Lists of one name are one
// list, in which OpenConfig's entry takes the place of one with the same number.
func (c configuration) inForce() *yang.Node {
	if len(c.native.Nodes) == 0 {
		return c.modelled
	}
	under := unbound(c.native, c.modelled)
	for _, set := range c.modelled.All(setsPath) {
		for _, entry := range set.All(entriesPath) {
			if under.Get(setsPath, set.KeyValues()...).Get(entriesPath, entry.Value) != nil {
				under.Put(setsPath+"/acl-entries", set.KeyValues()...).Remove(entry.Schema, entry.Value)
			}
		}
	}
	return yang.Union(under, c.modelled)
}

// unbound returns a fork of root without the inbound bindings whose place one of
// over's takes.
func unbound(root, over *yang.Node) *yang.Node {
	left := root.Fork()
	for _, iface := range root.All(interfacesPath) {
		for _, rival := range over.All(interfacesPath) {
			for _, bound := range iface.All(ingressPath) {
				for _, other := range rival.All(ingressPath) {
					if portOf(rival) == portOf(iface) && other.KeyValues()[1] == bound.KeyValues()[1] && other.Value != bound.Value {
						entry := left.Put(interfacesPath, iface.Value)
						sets := entry.Put("ingress-acl-sets")
						sets.Remove(bound.Schema, bound.Value)
						entry.Tidy(sets)
					}
				}
			}
		}
	}
	return left
}

// portOf is equal for two entries about one interface, whatever their ids.
func portOf(iface *yang.Node) string {
	name, unit := iface.Text("interface-ref/config/interface"), iface.Text("interface-ref/config/subinterface")
	if name == "" {
		name, unit, _ = strings.Cut(iface.Value, ".")
	}
	return name + "." + cmp.Or(unit, "0")
}

// Ingresses returns each port, with a subinterface's number as its VLAN.
func (r *Router) Ingresses() (all []chassis.Ingress) {
	for _, iface := range r.chassis.Spec.Interfaces {
		parent, unit, _ := strings.Cut(iface.Name, ".")
		vlan, _ := strconv.Atoi(unit) // No unit is no tag.
		if len(iface.Members) == 0 {
			all = append(all, chassis.NewIngress(vlan, vlan == 0, parent, iface.Name))
		}
		for _, member := range iface.Members {
			all = append(all, chassis.NewIngress(vlan, vlan == 0, strings.TrimSuffix(member, ".0"), parent, iface.Name))
		}
	}
	return all
}

// Arrive judges a packet by the list of the interface that routes it.
func (r *Router) Arrive(in chassis.Ingress, p packet.Packet) packet.Verdict {
	return r.chassis.Hardware.Forward(in.Last(), p, 0)
}
