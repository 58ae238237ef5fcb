package openconfig

import (
	"cmp"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// reference is an interface-ref. An empty subinterface is none.
type reference struct{ parent, subinterface string }

// nameOf returns the name that the device's CLI gives the interface.
func (p platform) nameOf(ref reference) string {
	switch index := ref.subinterface; {
	case p.Units && !strings.Contains(ref.parent, "."):
		return ref.parent + "." + cmp.Or(index, "0")
	case index == "" || index == "0" || strings.HasSuffix(ref.parent, "."+index):
		return strings.Clone(ref.parent)
	}
	return ref.parent + "." + ref.subinterface
}

// splitName is the inverse of nameOf, for an interface that the device did not list.
func (p platform) splitName(name string) reference {
	if dot := strings.LastIndexByte(name, '.'); dot > 0 {
		if _, err := strconv.ParseUint(name[dot+1:], 10, 32); err == nil {
			return reference{name[:dot], name[dot+1:]}
		}
	}
	if p.Units {
		return reference{name, "0"}
	}
	return reference{parent: name}
}

// attachment is an item of /acl/interfaces. Its id is free for the operator to
// choose, and only its interface-ref says which interface it is.
type attachment struct {
	id, iface       string
	ingress, egress []setKey
	// foreign is set if it holds more than we would have put there.
	foreign bool
}

func (p platform) readAttachments(root *node) ([]attachment, error) {
	var all []attachment
	for item := range root.each("acl", "interfaces", "interface") {
		a := attachment{id: strings.Clone(item.leaf("id"))}
		if a.id == "" {
			return nil, errors.New("an interface under /acl lacks its id")
		}
		ref := reference{item.leafOf("interface-ref", "interface"), item.leafOf("interface-ref", "subinterface")}
		if ref.parent == "" {
			ref = p.splitName(a.id)
		}
		a.iface = p.nameOf(ref)
		var inErr, outErr error
		a.ingress, inErr = readKeys(item, "ingress-acl-sets", "ingress-acl-set")
		a.egress, outErr = readKeys(item, "egress-acl-sets", "egress-acl-set")
		if err := cmp.Or(inErr, outErr); err != nil {
			return nil, err
		}
		a.foreign = a.id != a.iface || len(a.egress) > 0 || hasVendorConfig(item)
		all = append(all, a)
	}
	slices.SortFunc(all, func(a, b attachment) int { return cmp.Compare(a.id, b.id) })
	return all, nil
}

func readKeys(item *node, path ...string) ([]setKey, error) {
	var keys []setKey
	for set := range item.each(path...) {
		key, err := readKey(set, "set-name")
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}

func hasVendorConfig(n *node) bool {
	for child := n.first; child != nil; child = child.next {
		switch child.name {
		case "state", "ingress-acl-sets", "egress-acl-sets", "id", "interface-ref":
		case "config":
			if hasVendorConfig(child) {
				return true
			}
		default:
			return true
		}
	}
	return false
}

// readInterfaces returns the layer 3 interfaces, and how to refer to each.
func (p platform) readInterfaces(root *node, attachments []attachment) ([]models.Interface, map[string]reference) {
	found, refs := map[string]*models.Interface{}, map[string]reference{}
	named := func(name string) *models.Interface {
		if found[name] == nil {
			found[name] = &models.Interface{Name: name}
		}
		return found[name]
	}
	ports := readPorts(root)
	for item := range root.each("interfaces", "interface") {
		parent := strings.Clone(item.leaf("name"))
		add := func(subinterface string, holder *node) {
			ref, networks := reference{parent, strings.Clone(subinterface)}, networksOf(holder)
			if parent == "" || (item.leafOf("ethernet", "aggregate-id") != "" && len(networks) == 0) {
				return
			}
			iface := named(p.nameOf(ref))
			iface.Networks, iface.Members = append(iface.Networks, networks...), ports.membersOf(item)
			if refs[iface.Name].subinterface == "" {
				refs[iface.Name] = ref
			}
		}
		if !p.Units {
			add("", nil)
		}
		for vlan := range item.each("routed-vlan") {
			add(p.splitName(parent).subinterface, vlan)
		}
		for sub := range item.each("subinterfaces", "subinterface") {
			add(sub.leaf("index"), sub)
		}
	}
	for _, a := range attachments {
		for _, key := range a.ingress {
			addInbound(named(a.iface), key)
		}
	}
	var interfaces []models.Interface
	for _, name := range slices.Sorted(maps.Keys(found)) {
		found[name].Networks = sortedPrefixes(found[name].Networks)
		interfaces = append(interfaces, *found[name])
	}
	return interfaces, refs
}

func addInbound(iface *models.Interface, key setKey) {
	for _, family := range key.families() {
		if iface.Inbound == nil {
			iface.Inbound = map[models.Family][]string{}
		}
		iface.Inbound[family] = append(iface.Inbound[family], key.name)
		slices.Sort(iface.Inbound[family])
	}
}

func networksOf(holder *node) []netip.Prefix {
	var networks []netip.Prefix
	for _, family := range models.Families() {
		for item := range holder.each(string(family), "addresses", "address") {
			addr, err := netip.ParseAddr(item.leaf("ip"))
			if err != nil {
				continue
			}
			length, err := strconv.Atoi(item.leaf("prefix-length"))
			if err != nil || length < 1 || length > addr.BitLen() {
				length = addr.BitLen()
			}
			networks = append(networks, netip.PrefixFrom(addr, length))
		}
	}
	return networks
}

func sortedPrefixes(prefixes []netip.Prefix) []netip.Prefix {
	slices.SortFunc(prefixes, func(a, b netip.Prefix) int {
		return cmp.Or(a.Addr().Compare(b.Addr()), cmp.Compare(a.Bits(), b.Bits()))
	})
	return slices.Compact(prefixes)
}

// readNeighbors returns the BGP peers of every network instance.
func readNeighbors(root *node) []netip.Prefix {
	var peers []netip.Prefix
	add := func(text string) {
		text, _, _ = strings.Cut(text, "%")
		if prefix, ok := parseMatch(text); ok {
			peers = append(peers, prefix)
		}
	}
	for bgp := range root.each("network-instances", "network-instance", "protocols", "protocol", "bgp") {
		for neighbor := range bgp.each("neighbors", "neighbor") {
			add(neighbor.leaf("neighbor-address"))
		}
		for dynamic := range bgp.each("global", "dynamic-neighbor-prefixes", "dynamic-neighbor-prefix") {
			add(dynamic.leaf("prefix"))
		}
	}
	return sortedPrefixes(peers)
}
