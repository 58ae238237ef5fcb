package conformance

import (
	"fmt"
	"strings"

	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
)

func inet(family models.Family) string {
	return map[models.Family]string{models.IPv4: "inet", models.IPv6: "inet6"}[family]
}

// writeJunos describes a router whose filters are bound in every way that Junos has.
func (n *network) writeJunos() {
	n.addUplink("et-9/0/0.0")
	n.addACLs(models.IPv4, "EDGE", "peers-in", "COMMON")
	n.addACLs(models.IPv6, "EDGE6", "COMMON6")
	var marked []string
	for _, acl := range n.acls {
		marked = append(marked, n.writeFilter(acl))
	}
	for port := range 3 {
		marked = append(marked, n.writeUnit(fmt.Sprint("xe-0/", port, "/1"), 0))
	}
	if n.chance(50) {
		n.write("set interfaces xe-1/0/0 %s 802.3ad ae1;set interfaces xe-1/0/1 %[1]s 802.3ad ae1", pick(n, "gigether-options", "ether-options"))
		n.targets = append(n.targets, "xe-1/0/0.0")
		unit := pick(n, 0, 40)
		if unit != 0 {
			n.write("set interfaces ae1 vlan-tagging;set interfaces ae1 unit 40 vlan-id 40")
		}
		n.writeUnit("ae1", unit)
	}
	if n.chance(50) {
		n.write("set vlans transit vlan-id 10;set vlans transit l3-interface irb.10;set interfaces ge-2/0/0 unit 0 family ethernet-switching %s",
			pick(n, "vlan members transit", "vlan members 10", "interface-mode trunk vlan members all", "port-mode trunk vlan members 5-15"))
		n.targets = append(n.targets, "ge-2/0/0.0")
		n.writeUnit("irb", 10)
	}
	for _, use := range []string{"interfaces xe-0/0/1 unit 0 family inet filter output", "forwarding-options family inet filter input"} {
		if n.chance(15) {
			n.write("set %s %s", use, n.someACL(models.IPv4).Name)
		}
	}
	if n.chance(30) {
		n.write("set %s apply-flags omit", pick(n, append(marked, "firewall", "interfaces")...))
	}
	if n.chance(30) {
		n.write("protect %s;protect %s", pick(n, marked[:3]...), pick(n, marked[len(n.acls):]...))
	} else if n.entangled = n.chance(10); n.entangled {
		n.write("set policy-options prefix-list OWN 198.51.100.0/24;protect %s", pick(n, "policy-options", "firewall", "interfaces"))
	}
}

// writeFilter returns the filter's hierarchy.
func (n *network) writeFilter(acl lab.ACL) string {
	path := fmt.Sprintf("firewall family %s filter %s", inet(acl.Family), acl.Name)
	if acl.Family == models.IPv4 && n.chance(25) {
		path = "firewall filter " + acl.Name
	}
	if n.chance(15) {
		path = "groups FILTERS " + path
		n.write("set apply-groups FILTERS")
	}
	if n.chance(15) {
		n.write("set %s term tally then count seen;set %[1]s term tally then next term", path)
	}
	for _, rule := range acl.Rules {
		term := "set " + path + " term " + rule.Term
		if rule.Source.IsValid() {
			n.write("%s from source-address %s", term, rule.Source)
		}
		if rule.Destination.IsValid() {
			n.write("%s from destination-address %s", term, rule.Destination)
		}
		if rule.Port != 0 {
			n.write("%s from destination-port %d", term, rule.Port)
		}
		if rule.Action == models.Deny {
			n.write("%s then %s", term, pick(n, "discard", "reject"))
		} else {
			n.write("%s then %s", term, pick(n, "accept", "accept", "count passed")) // With no verdict a term accepts.
		}
	}
	return path
}

// writeUnit returns the interface's hierarchy.
func (n *network) writeUnit(port string, unit int) string {
	name := fmt.Sprint(port, ".", unit)
	n.targets = append(n.targets, name)
	n.write("set interfaces %s unit %d family inet address 10.%d.0.1/24;set interfaces %[1]s unit %[2]d family inet6 address 2001:db8:%[3]d::1/64", port, unit, len(n.targets))
	for _, family := range n.someFamilies(75) {
		n.bindJunos(port, fmt.Sprintf("unit %d family %s filter", unit, inet(family)), n.inputs(name, family))
	}
	return "interfaces " + port
}

// inputs returns one filter, a list of two, or a filter that nests another.
func (n *network) inputs(unit string, family models.Family) string {
	first, second := n.someACL(family), n.someACL(family)
	n.bound[unit] = append(n.bound[unit], first)
	switch {
	case first.Name != second.Name && n.chance(60):
		n.bound[unit] = append(n.bound[unit], second, second)
		n.ahead[[2]string{unit, second.Name}] = first.Rules
		return fmt.Sprintf("input-list [ %s %s ]", first.Name, second.Name)
	case n.chance(15):
		n.write("set firewall family %s filter OUTER-%s term inner filter %[2]s;set firewall family %[1]s filter OUTER-%[2]s term rest then accept", inet(family), first.Name)
		return "input OUTER-" + first.Name
	}
	return pick(n, "input ", "input ", "input-list ") + first.Name
}

// bindJunos binds on the interface, in a range or in a group.
func (n *network) bindJunos(port, filter, inputs string) {
	name, slot := fmt.Sprint("S", n.config.Len()), strings.TrimSuffix(port, "1")
	switch way := n.IntN(10); {
	case way < 2 && strings.HasPrefix(port, "xe-"):
		n.write("set interfaces interface-range %s %s;set interfaces interface-range %[1]s %[3]s %[4]s", name,
			pick(n, "member "+port, `member "`+slot+`[0-3]"`, "member "+slot+"*", "member-range "+slot+"0 to "+slot+"2"), filter, inputs)
	case way < 5:
		pattern := pick(n, port, "<"+slot+"*>")
		at := pick(n, "", "interfaces ", "interfaces "+port+" ")
		if at == "interfaces "+port+" " && n.chance(50) {
			pattern = "<*>"
		}
		if n.chance(50) {
			_, below, _ := strings.Cut(filter, " family ")
			filter = "unit <*> family " + below
		}
		n.write("set groups %s interfaces %s %s %s;set %sapply-groups %[1]s", name, pattern, filter, inputs, at)
		if n.chance(10) {
			n.write("set interfaces %s apply-groups-except %s", port, name)
		}
	default:
		if n.write("set interfaces %s %s %s", port, filter, inputs); n.chance(8) {
			n.write("deactivate interfaces %s %s", port, filter)
		}
	}
}
