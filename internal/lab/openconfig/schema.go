package openconfig

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/yang"
)

const (
	typeIPv4 = "ACL_IPV4"
	typeIPv6 = "ACL_IPV6"

	// flagIdentities are in the order of their bits.
	flagIdentities = "TCP_FIN TCP_SYN TCP_RST TCP_PSH TCP_ACK TCP_URG TCP_ECE TCP_CWR"

	installModule = "Cisco-IOS-XR-install-oper"
)

func module(name, prefix, path string) *yang.Module {
	return &yang.Module{Name: "openconfig-" + name, Prefix: prefix, Namespace: "http://openconfig.net/yang/" + path}
}

func identities(name string, m *yang.Module, names string) *yang.Schema {
	leaf := &yang.Schema{Name: name, Kind: yang.Identity, Identities: map[string]*yang.Module{}}
	for identity := range strings.FieldsSeq(names) {
		leaf.Identities[identity] = m
	}
	return leaf
}

func unless(deviates bool, s *yang.Schema) *yang.Schema {
	if deviates {
		return nil
	}
	return s
}

// holder returns a list, or with no keys a container, in the OpenConfig style:
// its leaves stand in config and again in state, and the first are its keys.
func holder(name string, keys int, leaves []*yang.Schema, children ...*yang.Schema) *yang.Schema {
	copies := func(leaves []*yang.Schema) (copied []*yang.Schema) {
		for _, leaf := range leaves {
			if leaf != nil {
				copied = append(copied, new(*leaf))
			}
		}
		return copied
	}
	own := append(copies(leaves[:keys]), yang.Container("config", copies(leaves)...), yang.Container("state", copies(leaves)...).Fixed())
	return yang.List(name, keys, append(own, children...)...)
}

func leaves(all ...*yang.Schema) []*yang.Schema { return all }

func newSchema(d deviations) *yang.Schema {
	system := yang.Container("system", yang.Container("state", yang.Leaves(yang.String, "hostname software-version")...))
	install := yang.Container("install", yang.Container("version", yang.Leaf("label", yang.String)))
	return yang.Container("", aclSchema(d), interfacesSchema(), bgpSchema(), system.In(module("system", "oc-sys", "system")).Fixed(),
		unless(!d.installOper, install.In(&yang.Module{Name: installModule, Namespace: "http://cisco.com/ns/yang/" + installModule}).Fixed()))
}

func aclSchema(d deviations) *yang.Schema {
	acl := module("acl", "oc-acl", "acl")
	kind := func() *yang.Schema { return identities("type", acl, typeIPv4+" "+typeIPv6+" ACL_L2") }
	action := identities("forwarding-action", acl, "ACCEPT DROP REJECT")
	if d.noReject {
		delete(action.Identities, "REJECT")
	}
	port := func(name string) *yang.Schema {
		return yang.Checked(name, func(value string) bool { _, ok := parsePorts(value); return ok })
	}
	entry := holder("acl-entry", 1,
		leaves(yang.Leaf("sequence-id", yang.Number), unless(d.noEntryDescription, yang.Leaf("description", yang.String)),
			yang.Leaf("matched-packets", yang.Counter).Fixed(), unless(d.noOctets, yang.Leaf("matched-octets", yang.Counter).Fixed())),
		ipSchema("ipv4", d), ipSchema("ipv6", d),
		holder("transport", 0, append(leaves(port("source-port"), port("destination-port")), flagLeaves(d)...)),
		holder("actions", 0, leaves(action, unless(d.noLogAction, identities("log-action", acl, "LOG_NONE LOG_SYSLOG")))))
	set := holder("acl-set", 2, leaves(yang.Leaf("name", yang.String), kind(), unless(d.noSetDescription, yang.Leaf("description", yang.String))),
		yang.Container("acl-entries", entry))
	bound := func(direction string) *yang.Schema {
		return yang.Container(direction+"-acl-sets", holder(direction+"-acl-set", 2, leaves(yang.Leaf("set-name", yang.String), kind())))
	}
	iface := holder("interface", 1, leaves(yang.Leaf("id", yang.String)),
		holder("interface-ref", 0, leaves(yang.Leaf("interface", yang.String), yang.Leaf("subinterface", yang.Number))), bound("ingress"), bound("egress"))
	return yang.Container("acl", yang.Container("acl-sets", set), yang.Container("interfaces", iface)).In(acl)
}

// flagLeaves came to the model after its first revision.
func flagLeaves(d deviations) []*yang.Schema {
	if d.version == "1.0.0" {
		return nil
	}
	oneOf := func(name string, values ...string) *yang.Schema {
		return yang.Checked(name, func(value string) bool { return slices.Contains(values, value) })
	}
	flags := identities("explicit-tcp-flags", matchTypes(), flagIdentities)
	flags.Many = true
	return leaves(oneOf("detail-mode", "EXPLICIT"), oneOf("explicit-detail-match-mode", "ANY", "ALL"), flags)
}

func matchTypes() *yang.Module {
	return module("packet-match-types", "oc-pkt-match-types", "packet-match-types")
}

func ipSchema(name string, d deviations) *yang.Schema {
	isPrefix := func(value string) bool {
		prefix, err := netip.ParsePrefix(value)
		return err == nil && prefix.Addr().Is4() == (name == "ipv4")
	}
	protocol := identities("protocol", matchTypes(), "IP_ICMP IP_TCP IP_UDP IP_GRE")
	protocol.Check = func(value string) bool { _, err := strconv.ParseUint(value, 10, 8); return err == nil }
	if d.ownIPProtocol {
		protocol.Identities["IP"] = &yang.Module{Name: "cisco-xe-openconfig-acl-ext", Prefix: "oc-acl-cisco", Namespace: "http://cisco.com/ns/yang/cisco-xe-openconfig-acl-ext"}
	}
	return holder(name, 0, leaves(yang.Checked("source-address", isPrefix), yang.Checked("destination-address", isPrefix), protocol,
		yang.Leaf("dscp", yang.Number), yang.Leaf("hop-limit", yang.Number)))
}

func interfacesSchema() *yang.Schema {
	ip := module("if-ip", "oc-ip", "interfaces/ip")
	family := func(name string) *yang.Schema {
		return yang.Container(name, yang.Container("addresses", holder("address", 1, leaves(yang.Leaf("ip", yang.String), yang.Leaf("prefix-length", yang.Number))))).In(ip)
	}
	iface := holder("interface", 1, leaves(yang.Leaf("name", yang.String), yang.Leaf("enabled", yang.Boolean)),
		yang.Container("subinterfaces", holder("subinterface", 1, leaves(yang.Leaf("index", yang.Number)), family("ipv4"), family("ipv6"))),
		holder("ethernet", 0, leaves(yang.Leaf("aggregate-id", yang.String).In(module("if-aggregate", "oc-lag", "interfaces/aggregate")))).
			In(module("if-ethernet", "oc-eth", "interfaces/ethernet")))
	return yang.Container("interfaces", iface).In(module("interfaces", "oc-if", "interfaces")).Fixed()
}

func bgpSchema() *yang.Schema {
	bgp := yang.Container("bgp",
		yang.Container("global", yang.Container("dynamic-neighbor-prefixes", holder("dynamic-neighbor-prefix", 1, leaves(yang.Leaf("prefix", yang.String))))),
		yang.Container("neighbors", holder("neighbor", 1, leaves(yang.Leaf("neighbor-address", yang.String), yang.Leaf("peer-as", yang.Number)))))
	protocol := holder("protocol", 2, leaves(identities("identifier", module("policy-types", "oc-pol-types", "policy-types"), "BGP STATIC"), yang.Leaf("name", yang.String)), bgp)
	instance := holder("network-instance", 1, leaves(yang.Leaf("name", yang.String)), yang.Container("protocols", protocol))
	return yang.Container("network-instances", instance).In(module("network-instance", "oc-netinst", "network-instance")).Fixed()
}

func parsePorts(value string) ([]packet.Ports, bool) {
	if value == "ANY" || value == "" {
		return nil, value != ""
	}
	first, last, isRange := strings.Cut(value, "..")
	if !isRange {
		last = first
	}
	low, lowErr := strconv.ParseUint(first, 10, 16)
	high, highErr := strconv.ParseUint(last, 10, 16)
	return []packet.Ports{{Low: uint16(low), High: uint16(high)}}, lowErr == nil && highErr == nil
}
