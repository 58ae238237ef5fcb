package junos

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/models"
)

// isLogical reports whether an interface needs no hardware of its own.
func isLogical(name string) bool {
	return slices.ContainsFunc([]string{"ae", "irb", "vlan", "lo0", "gr-", "ip-", "st0"}, func(kind string) bool { return strings.HasPrefix(name, kind) })
}

// has reports whether an interface exists. The ports are those that the router
// booted with.
func (r *Router) has(name string) bool {
	if !r.chassis.Booted {
		r.ports[name] = true
	}
	return r.ports[name] || isLogical(name)
}

// wire finds the ways in, and makes the checks of a commit on interfaces.
func (c *compiler) wire() {
	all := c.root.all("interfaces", "interface")
	for _, port := range all {
		owner := port
		if bundle := cmp.Or(port.text("gigether-options", "802.3ad"), port.text("ether-options", "802.3ad")); bundle != "" {
			if owner = withKey(all, bundle); port.first("unit") != nil {
				c.complain("interfaces "+port.value, port.first("unit"), "logical unit is not allowed on aggregated links")
			}
		}
		if !isLogical(port.value) && c.router.has(port.value) {
			for _, unit := range owner.all("unit") {
				c.wireUnit(port.value, owner, unit)
			}
		}
	}
}

func (c *compiler) wireUnit(port string, owner, unit *node) {
	name, switching := owner.value+"."+unit.value, unit.first("family", "ethernet-switching")
	if switching == nil {
		tag, _ := strconv.Atoi(unit.text("vlan-id")) // No number is no tag.
		c.ingresses = append(c.ingresses, chassis.NewIngress(tag, tag == 0, port, owner.value, name))
		return
	}
	if unit.first("family", "inet") != nil || unit.first("family", "inet6") != nil {
		c.complain("interfaces "+owner.value+" "+unit.label(), switching, "Family ethernet-switching and rest of the families are mutually exclusive")
	}
	trunk := cmp.Or(switching.text("interface-mode"), switching.text("port-mode")) == "trunk"
	for _, vlan := range c.root.all("vlans", "vlan") {
		id, _ := strconv.Atoi(vlan.text("vlan-id"))
		if slices.ContainsFunc(switching.all("vlan", "members"), func(member *node) bool { return names(member.value, vlan.value, id) }) {
			untagged := !trunk || owner.text("native-vlan-id") == strconv.Itoa(id)
			c.ingresses = append(c.ingresses, chassis.NewIngress(id, untagged, port, owner.value, name, vlan.text("l3-interface")))
		}
	}
}

// names reports whether a member, which is a name, a number, a range or "all", is this VLAN.
func names(member, name string, id int) bool {
	first, last, _ := strings.Cut(member, "-")
	low, lowErr := strconv.Atoi(first)
	high, highErr := strconv.Atoi(cmp.Or(last, first))
	return member == "all" || member == name || lowErr == nil && highErr == nil && low <= id && id <= high
}

// Ingresses returns the units and VLANs of each physical port.
func (r *Router) Ingresses() []chassis.Ingress { return slices.Clone(r.program.ingresses) }

// Arrive judges a packet by the input filters of the unit that routes it, and then
// by the forwarding table's.
func (r *Router) Arrive(in chassis.Ingress, p packet.Packet) packet.Verdict {
	verdict := r.chassis.Hardware.Forward(in.Last(), p, 0)
	if table := r.program.tables[models.FamilyOf(p.Source)]; table != nil && verdict == packet.Permit {
		return table.Decide(packet.NewProbe(p), 0)
	}
	return verdict
}
