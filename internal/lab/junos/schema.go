package junos

import (
	"net/netip"
	"strconv"
	"strings"
	"sync"
)

type kind int

const (
	// A container vanishes with its last child; a presence container stays.
	container kind = iota
	presence
	// A list keeps its entries in the order given, a prefixList in address order.
	list
	prefixList
	leaf
	leafList
	flag
)

// statement is a keyword of the configuration language.
type statement struct {
	name string
	kind kind
	// element is the XML name, and inner that of the element around a leaf's value.
	element, inner string
	// hidden keywords appear in XML only.
	hidden bool
	// exclusive statements replace each other.
	exclusive bool
	// check accepts a key or a value.
	check    func(string) bool
	children []*statement
	// order is the place among siblings.
	order int
}

func (s *statement) keyed() bool { return s.kind == list || s.kind == prefixList }

// repeats reports whether siblings are told apart by their values.
func (s *statement) repeats() bool { return s.keyed() || s.kind == leafList }

func (s *statement) child(match func(*statement) bool) *statement {
	for _, c := range s.children {
		if match(c) {
			return c
		}
	}
	return nil
}

func define(k kind, name string, children ...*statement) *statement {
	if k <= list {
		flags := &statement{name: "apply-flags", element: "apply-flags", children: []*statement{define(flag, "omit")}}
		children = append([]*statement{define(leafList, "apply-groups"), define(leafList, "apply-groups-except"), flags}, children...)
	}
	for i, c := range children {
		c.order = i
	}
	return &statement{name: name, element: name, kind: k, children: children}
}

func (s *statement) hide() *statement                         { s.hidden = true; return s }
func (s *statement) alone() *statement                        { s.exclusive = true; return s }
func (s *statement) accepting(f func(string) bool) *statement { s.check = f; return s }
func (s *statement) inXML(element, inner string) *statement {
	s.element, s.inner = element, inner
	return s
}

var schema = sync.OnceValue(func() *statement {
	top := []*statement{define(leaf, "version"), define(list, "groups", hierarchies()...)}
	return define(presence, "configuration", append(top, hierarchies()...)...)
})

func hierarchies() []*statement {
	policer := define(list, "policer", define(container, "if-exceeding", define(leaf, "bandwidth-limit"), define(leaf, "burst-size-limit")),
		define(container, "then", define(flag, "discard")))
	members := []*statement{define(list, "member"), define(list, "member-range", define(leaf, "to").inXML("end-range", ""))}
	return []*statement{
		system(),
		define(container, "access", define(list, "radius-server", define(leaf, "port"))),
		define(container, "security", define(container, "ike", define(list, "gateway", define(leaf, "ike-policy"), define(leafList, "address"), define(leaf, "external-interface")))),
		define(container, "interfaces", define(list, "interface-range", append(members, interfaceStatements()...)...), define(list, "interface", interfaceStatements()...).hide()),
		define(container, "snmp", define(list, "trap-group", define(list, "targets"))),
		forwardingOptions(),
		define(container, "policy-options", define(list, "prefix-list", define(flag, "dynamic-db"),
			define(prefixList, "prefix-list-item").hide(), define(leaf, "apply-path"))),
		define(container, "firewall", define(container, "family", define(container, "inet", filterStatement("protocol")), define(container, "inet6", filterStatement("next-header"))),
			policer, filterStatement("protocol")),
		define(container, "routing-instances", define(list, "instance", define(leaf, "instance-type"), define(list, "interface"), protocols()).hide()),
		define(container, "routing-options", define(leaf, "autonomous-system").inXML("autonomous-system", "as-number")),
		protocols(),
		define(container, "vlans", define(list, "vlan", define(leaf, "description"), define(leaf, "vlan-id"), define(leaf, "l3-interface")).hide()),
	}
}

func system() *statement {
	server := func(name string) *statement {
		return define(list, name, define(leaf, "port"), define(leaf, "source-address"))
	}
	var levels []*statement
	for level := range strings.FieldsSeq("any emergency alert critical error warning notice info none") {
		levels = append(levels, define(flag, level).alone())
	}
	return define(container, "system", define(leaf, "host-name"), define(leaf, "domain-name"), define(list, "name-server"), server("radius-server"), server("tacplus-server"),
		define(container, "accounting", define(container, "destination", define(container, "radius", server("server")), define(container, "tacplus", server("server")))),
		define(container, "syslog", define(list, "host", define(list, "contents", levels...).hide())),
		define(container, "ntp", define(list, "peer"), define(list, "server", define(flag, "prefer"))))
}

func interfaceStatements() []*statement {
	bundle := func(name string) *statement {
		return define(container, name, define(leaf, "802.3ad").inXML("ieee-802.3ad", "bundle"))
	}
	switching := define(presence, "ethernet-switching", define(leaf, "interface-mode"), define(leaf, "port-mode"), define(container, "vlan", define(leafList, "members")))
	unit := define(list, "unit", define(leaf, "description"), define(leaf, "vlan-id"), define(container, "tunnel", define(leaf, "source"), define(leaf, "destination")),
		define(container, "family", unitFamily("inet"), unitFamily("inet6"), switching))
	unit.accepting(func(key string) bool { _, err := strconv.ParseUint(key, 10, 16); return err == nil || isWildcard(key) })
	return []*statement{define(leaf, "description"), define(flag, "disable"), define(flag, "vlan-tagging"), define(leaf, "native-vlan-id"),
		bundle("gigether-options"), bundle("ether-options"), unit}
}

func forwardingOptions() *statement {
	families := func(inside func() *statement) *statement {
		return define(container, "family", define(container, "inet", inside()), define(container, "inet6", inside()))
	}
	export := func() *statement {
		return define(container, "output", define(list, "flow-server", define(leaf, "port")))
	}
	return define(container, "forwarding-options", define(container, "sampling", families(export), define(list, "instance", families(export))),
		families(func() *statement { return define(container, "filter", define(leaf, "input"), define(leaf, "output")) }))
}

func protocols() *statement {
	return define(container, "protocols", define(container, "bgp", define(list, "group", define(leaf, "type"), define(leaf, "peer-as"),
		define(leafList, "allow"), define(list, "neighbor", define(leaf, "description"), define(leaf, "peer-as")))),
		define(container, "sflow", define(list, "collector", define(leaf, "udp-port"))))
}

func unitFamily(name string) *statement {
	return define(presence, name,
		define(container, "filter", define(leaf, "input").inXML("input", "filter-name").alone(), define(leafList, "input-list").alone(),
			define(leaf, "output").inXML("output", "filter-name"), define(leafList, "output-list")),
		define(list, "address").accepting(func(key string) bool { _, ok := parsePrefix(key); return ok }))
}

func filterStatement(protocol string) *statement {
	var conditions []*statement
	for _, side := range []string{"source-", "destination-", ""} {
		conditions = append(conditions, define(prefixList, side+"address", define(flag, "except")))
	}
	for _, side := range []string{"source-", "destination-", ""} {
		conditions = append(conditions, define(list, side+"prefix-list", define(flag, "except")))
	}
	conditions = append(conditions, define(leafList, protocol).accepting(func(value string) bool { _, ok := protocolNumber(value); return ok }))
	for _, name := range []string{"source-port", "destination-port", "port"} {
		conditions = append(conditions, define(leafList, name).accepting(func(value string) bool { _, ok := portRange(value); return ok }))
	}
	for _, name := range []string{"icmp-type", "packet-length", "ttl", "dscp"} {
		conditions = append(conditions, define(leafList, name))
	}
	if protocol == "protocol" { // Only an IPv4 header has an offset.
		conditions = append(conditions, define(leafList, "fragment-offset").accepting(func(value string) bool { _, ok := offsetRange(value); return ok }))
	}
	conditions = append(conditions, define(flag, "is-fragment"), define(flag, "tcp-established"), define(flag, "tcp-initial"),
		define(leaf, "tcp-flags").accepting(func(value string) bool { _, ok := parseFlags(value); return ok }))
	actions := define(container, "then", define(leaf, "policer"), define(leaf, "count").accepting(isName), define(flag, "log"), define(flag, "syslog"),
		define(flag, "accept").alone(), define(flag, "discard").alone(), define(flag, "reject").alone(),
		define(leaf, "next").alone().accepting(func(value string) bool { return value == "term" }))
	term := define(list, "term", define(leaf, "filter"), define(container, "from", conditions...), actions).accepting(isName)
	return define(list, "filter", define(flag, "interface-specific"), term).accepting(isName)
}

func isWildcard(key string) bool { return strings.HasPrefix(key, "<") && strings.HasSuffix(key, ">") }

func isName(name string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_."
	return isWildcard(name) || name != "" && len(name) <= 64 && strings.Trim(name, allowed) == ""
}

// parsePrefix takes a bare address as a host, and keeps host bits.
func parsePrefix(text string) (netip.Prefix, bool) {
	if !strings.Contains(text, "/") {
		addr, err := netip.ParseAddr(text)
		return netip.PrefixFrom(addr, addr.BitLen()), err == nil
	}
	prefix, err := netip.ParsePrefix(text)
	return prefix, err == nil
}
