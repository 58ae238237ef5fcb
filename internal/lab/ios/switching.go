package ios

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/models"
)

const (
	bundleKind = "Port-channel"
	vlanKind   = "Vlan"
)

// interfaceKinds are in the order in which an abbreviation is tried.
func interfaceKinds() []string {
	return []string{"GigabitEthernet", "TenGigabitEthernet", "FastEthernet", "TwentyFiveGigE", "FortyGigabitEthernet", "HundredGigE", bundleKind, vlanKind, "Tunnel", "Loopback"}
}

// isPort reports whether an interface is a physical one.
func isPort(name string) bool {
	kind, number := splitInterface(name)
	return !strings.Contains(number, ".") && !slices.Contains([]string{bundleKind, vlanKind, "Tunnel", "Loopback"}, kind)
}

func (c *configuration) iface(name string) *line { return c.top.find("interface " + name) }

func (c *configuration) interfaces() (names []string) {
	for _, l := range c.top.lines {
		if l.mode == interfaceMode {
			names = append(names, l.arguments[0])
		}
	}
	return names
}

func (r *Router) switched(c *configuration, name string) bool {
	iface := c.iface(name)
	kind, number := splitInterface(name)
	switch {
	case !isPort(name) && (kind != bundleKind || strings.Contains(number, ".")), iface.has("no switchport"), iface.has("ip address"):
		return false
	case r.chassis.Spec.Quirks.RoutedPorts:
		return iface.has("switchport")
	}
	return true
}

// owner returns a port's bundle, or the port. A member's own lists do nothing here;
// what they do on a real switch is not known.
func (c *configuration) owner(port string) string {
	if group := c.iface(port).value("channel-group"); group != "" {
		return bundleKind + group
	}
	return port
}

// Ingresses returns the VLANs and subinterfaces of each physical port.
func (r *Router) Ingresses() (all []chassis.Ingress) {
	c := r.running
	names, known := c.interfaces(), c.mentionedVLANs()
	for _, port := range names {
		if !isPort(port) {
			continue
		}
		owner := c.owner(port)
		if !r.switched(c, owner) {
			all = append(all, chassis.NewIngress(0, true, port, owner))
			for _, name := range names {
				if vlan, err := strconv.Atoi(c.iface(name).value("encapsulation")); err == nil && strings.HasPrefix(name, owner+".") {
					all = append(all, chassis.NewIngress(vlan, false, port, owner, name))
				}
			}
			continue
		}
		untagged, carried := vlansOf(c.iface(owner))
		for _, vlan := range known {
			routed := vlanKind + strconv.Itoa(vlan)
			if c.iface(routed) == nil {
				routed = ""
			}
			if carried.has(vlan) {
				all = append(all, chassis.NewIngress(vlan, vlan == untagged, port, owner, routed))
			}
		}
	}
	return all
}

func vlansOf(iface *line) (untagged int, carried vlanSet) {
	own := cmp.Or(iface.value("switchport access vlan"), "1")
	if iface.has("switchport mode trunk") {
		own, carried = cmp.Or(iface.value("switchport trunk native vlan"), "1"), allowedOn(iface)
	} else {
		carried, _ = parseVLANs(own + "," + cmp.Or(iface.value("switchport voice vlan"), own))
	}
	untagged, _ = strconv.Atoi(own) // What is no number is no VLAN.
	return untagged, carried
}

func (c *configuration) mentionedVLANs() []int {
	words := []string{"1"}
	for _, l := range c.top.lines {
		switch {
		case l.mode == interfaceMode:
			words = append(words, strings.TrimPrefix(l.arguments[0], vlanKind), l.value("switchport access vlan"), l.value("switchport voice vlan"), l.value("switchport trunk native vlan"))
		case l.startsWith("vlan filter"), l.mode == "-vlan":
			words = append(words, l.arguments[len(l.arguments)-1])
		}
	}
	var all vlanSet
	for _, word := range words {
		vlans, _ := parseVLANs(word)
		all = append(all, vlans...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// Arrive lets a port's list take the place of the VLAN's map and of the VLAN
// interface's list, unless the port's access-group mode says otherwise. A list with
// no rules is no list.
func (r *Router) Arrive(in chassis.Ingress, p packet.Packet) packet.Verdict {
	c, family, probe := r.running, models.FamilyOf(p.Source), packet.NewProbe(p)
	passes := func(iface string) bool { return r.chassis.Hardware.Forward(iface, p, 0) == packet.Permit }
	filtered := func(iface string) bool { return c.inbound(iface, family) != nil }
	owner, routed := c.owner(in.Port), in.Last()
	var passed bool
	if r.switched(c, owner) {
		clauses, port := c.vlanMap(in.VLAN), c.iface(owner)
		onVLAN := routed != owner && filtered(routed) || slices.ContainsFunc(clauses, func(l *line) bool { return l.has(matchWords(family)) })
		onPort := filtered(owner) || r.chassis.Spec.Quirks.PortACLOverridesBothFamilies && (c.inbound(owner, models.IPv4) != nil || c.inbound(owner, models.IPv6) != nil)
		portCounts := onPort && (!port.has("access-group mode prefer vlan") || !onVLAN)
		vlanCounts := !portCounts || port.has("access-group mode merge")
		passed = (!portCounts || passes(owner)) && (!vlanCounts || c.forwards(clauses, probe) && (routed == owner || passes(routed)))
	} else {
		passed = passes(routed)
	}
	if !passed || c.routesToNull(routed, probe) {
		return packet.Deny
	}
	return packet.Permit
}

// inbound returns the list that filters an interface, or nil.
func (c *configuration) inbound(iface string, family models.Family) *list {
	if l := c.lists[listKey{family, c.bound[slot{iface, family, "in"}]}]; l != nil && len(l.rules) > 0 {
		return l
	}
	return nil
}

func matchWords(family models.Family) string {
	return "match " + strings.TrimSuffix(string(family), "v4") + " address"
}

// clauses returns those of a VLAN map or a route map, in the order of their numbers.
func (c *configuration) clauses(words string) []*line {
	return slices.SortedFunc(slices.Values(c.top.all(words)), func(a, b *line) int {
		return cmp.Or(len(a.arguments[1])-len(b.arguments[1]), strings.Compare(a.arguments[1], b.arguments[1]))
	})
}

func (c *configuration) vlanMap(vlan int) []*line {
	for _, applied := range c.top.all("vlan filter") {
		if vlans, _ := parseVLANs(applied.arguments[1]); vlans.has(vlan) {
			return c.clauses("vlan access-map " + applied.arguments[0])
		}
	}
	return nil
}

// firstMatch returns the first clause that has no match line, or names a list that
// permits the packet. A list's deny only means that the clause does not match.
func (c *configuration) firstMatch(clauses []*line, p *packet.Probe) *line {
	family := models.FamilyOf(p.Source)
	permits := func(name string) bool {
		l := c.lists[listKey{family, name}]
		return l == nil || len(l.rules) == 0 || l.Decide(p, 0) == packet.Permit
	}
	for _, clause := range clauses {
		if !clause.has("match") || slices.ContainsFunc(clause.all(matchWords(family)), func(m *line) bool { return slices.ContainsFunc(m.arguments, permits) }) {
			return clause
		}
	}
	return nil
}

// forwards drops what no clause matches, if any clause is about its family.
func (c *configuration) forwards(vlanMap []*line, p *packet.Probe) bool {
	if clause := c.firstMatch(vlanMap, p); clause != nil {
		return !clause.has("action drop")
	}
	return !slices.ContainsFunc(vlanMap, func(l *line) bool { return l.has(matchWords(models.FamilyOf(p.Source))) })
}

func (c *configuration) routesToNull(iface string, p *packet.Probe) bool {
	name := c.iface(iface).value("ip policy route-map")
	if name == "" || !p.Source.Is4() {
		return false
	}
	clause := c.firstMatch(c.clauses("route-map "+name), p)
	return clause.has("set interface Null0") && clause.startsWith("route-map "+name+" permit")
}
