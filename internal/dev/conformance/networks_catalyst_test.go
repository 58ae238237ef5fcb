package conformance

import (
	"fmt"
	"strings"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/models"
)

// writeCatalyst describes a switch with routed and switched ports and bundles.
func (n *network) writeCatalyst() {
	n.spec.Quirks.UnnumberedConfig = n.transport == drivers.SSH && n.chance(30)
	n.spec.Quirks.NoDeprecatedNodes = n.chance(50)
	n.spec.Quirks.PortACLOverridesBothFamilies = n.chance(30)
	n.addUplink("TenGigabitEthernet1/1/1")
	n.addACLs(models.IPv4, "EDGE", "servers-in", pick(n, "USERS", "110"))
	n.addACLs(models.IPv6, "EDGE6", "USERS6")
	n.spec.ACLs = n.acls
	for _, vlan := range []int{10, 20} {
		n.writeRouted(fmt.Sprint("Vlan", vlan), "", 50)
		n.targets = append(n.targets, fmt.Sprint("Vlan", vlan))
	}
	if n.chance(50) {
		n.writeVLANMap()
	}
	for port := range 1 + n.IntN(3) {
		name := n.port(port + 1)
		n.write("interface %s;%s", name, n.switchport())
		n.writePortACLs(name)
	}
	if n.chance(50) {
		lines := n.switchport()
		n.writeMembers(2, lines)
		n.write("interface Port-channel2;%s", lines)
		n.writePortACLs("Port-channel2")
	}
	routed := n.port(9)
	if n.chance(50) {
		routed = "Port-channel1"
		n.writeMembers(1, "no switchport")
	}
	n.writeRouted(routed, "no switchport", 50)
	if n.chance(40) {
		n.writeRouted(routed+".40", "encapsulation dot1Q 40", 50)
	}
	n.writeOtherUses(routed)
}

func (n *network) writeRouted(name, first string, percent int) {
	n.write("interface %s;%s;ip address 10.%d.0.1 255.255.255.0;no ip unreachables;no ipv6 unreachables", name, first, len(n.targets))
	n.bindIOS(name, percent)
}

func (n *network) bindIOS(name string, percent int) {
	n.targets = append(n.targets, name)
	for _, family := range n.someFamilies(percent) {
		acl := n.someACL(family)
		if n.chance(5) {
			acl.Name, acl.Rules = "UNDEFINED-"+string(family), nil
		}
		n.write("%s %s in", map[models.Family]string{models.IPv4: "ip access-group", models.IPv6: "ipv6 traffic-filter"}[family], acl.Name)
		n.bound[name] = append(n.bound[name], acl)
	}
}

func (n *network) switchport() string {
	if n.chance(50) {
		return pick(n, "", "switchport access vlan 10", "switchport access vlan 10", "switchport access vlan 20", "switchport access vlan 30") +
			pick(n, "", ";switchport mode access", ";switchport mode access", ";switchport mode access;switchport voice vlan 20", ";switchport trunk allowed vlan 20")
	}
	const allowed = ";switchport trunk allowed vlan "
	return "switchport mode trunk" + pick(n, "", "", ";switchport trunk native vlan 20", ";switchport access vlan 10") +
		pick(n, "", allowed+"10", allowed+"20,30", allowed+"5-25", allowed+"except 10", allowed+"30", allowed+"none",
			allowed+"2,4,6,8,12,14,16,18,22,24,26,28,32,34,36,38,42,44"+allowed+"add 10", allowed+"1,3,5,7,9,11,13,15,17,19,21,23,25,27,29,31,33,35"+allowed+"add 20,4000")
}

func (n *network) writePortACLs(name string) {
	n.bindIOS(name, 40)
	if n.spec.Quirks.PortACLOverridesBothFamilies {
		return // Those models have no modes.
	}
	// The native model has no node for the mode, so no client of it could heed "prefer vlan".
	if mode := pick(n, "", "", "", "merge", "prefer port", "prefer vlan"); mode != "" && (n.transport == drivers.SSH || mode != "prefer vlan") {
		n.write("access-group mode %s", mode)
	}
}

func (n *network) writeMembers(group int, lines string) {
	for member := range 2 {
		n.write("interface %s;%s;channel-group %d mode %s", n.port(10*group+member), lines, group, pick(n, "active", "on"))
	}
	n.targets = append(n.targets, n.port(10*group))
}

// matchList returns the list of a clause that drops what it permits: mostly one of
// its own, and sometimes one that is also a filter.
func (n *network) matchList() string {
	if n.chance(35) {
		return n.someACL(models.IPv4).Name
	}
	n.write("ip access-list extended TELNET;permit tcp any any eq telnet")
	return "TELNET"
}

func (n *network) writeVLANMap() {
	if n.chance(25) {
		n.write("vlan access-map GUARD 10;match ip address %s;action forward", n.someACL(models.IPv4).Name)
	} else {
		n.write("vlan access-map GUARD 10;match ip address %s;action drop;vlan access-map GUARD 20;action forward", n.matchList())
	}
	n.write("vlan filter GUARD vlan-list %s", pick(n, "10", "30", "1", "10,30", "15-35"))
}

func (n *network) writeOtherUses(routed string) {
	for _, use := range []string{
		"interface " + routed + ";ip access-group ? out",
		"line vty 0 15;access-class ? in",
		"class-map match-any BULK;match access-group name ?",
		"route-map STEER permit 10;match ip address ?;set ip next-hop 10.0.0.9",
		"interface Tunnel1;tunnel source " + n.uplink + ";tunnel destination 198.51.100.9;ntp server 198.51.100.7;tacacs server AAA;address ipv4 198.51.100.5",
	} {
		if n.chance(20) {
			n.write("%s", strings.ReplaceAll(use, "?", n.someACL(models.IPv4).Name))
		}
	}
	if n.chance(20) {
		n.write("route-map SINK permit 10;match ip address %s;set interface Null0;interface %s;ip policy route-map SINK", n.matchList(), pick(n, routed, "Vlan10"))
	}
}
