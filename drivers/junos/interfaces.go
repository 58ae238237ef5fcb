package junos

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// interfaces returns the units that have an IP family.
func (c *config) interfaces() []models.Interface {
	var interfaces []models.Interface
	bundles, vlans := c.bundles(), c.vlans()
	for _, port := range c.ports() {
		for _, unit := range port.list("unit") {
			iface := models.Interface{Name: port.word + "." + unit.word, Members: bundles[port.word], Inbound: map[models.Family][]string{}}
			routed := false
			for _, family := range models.Families() {
				at := unit.child("family", familyWord(family))
				routed = routed || at != nil
				iface.Networks = append(iface.Networks, prefixesAmong(at.words("address"))...)
				if filters := inbound(at); len(filters) > 0 {
					iface.Inbound[family] = filters
					iface.Chained = append(iface.Chained, at.words("filter", "input-chain")...)
				}
			}
			if isVLANPort(port.word) {
				iface.Members = physical(portsBehind(iface.Name, vlans), bundles)
			}
			if routed {
				interfaces = append(interfaces, iface)
			}
		}
	}
	return interfaces
}

func (c *config) ports() []*node {
	return slices.DeleteFunc(slices.Clone(c.effective.list("interfaces")), func(n *node) bool {
		return n.word == "interface-range" || n.word == "interface-set"
	})
}

func isVLANPort(name string) bool { return name == "irb" || name == "vlan" }

// inbound returns the ingress filters under a unit's family.
func inbound(family *node) []string {
	filter := family.child("filter")
	return slices.Concat(filter.words("input-chain"), filter.words("input"), filter.words("input-list"))
}

// bundles maps each aggregated interface to its ports.
func (c *config) bundles() map[string][]string {
	bundles := map[string][]string{}
	for _, port := range c.ports() {
		for _, options := range []string{"ether-options", "gigether-options", "fastether-options"} {
			for _, bundle := range port.words(options, "802.3ad") {
				// Options such as "lacp" and "primary" stand beside the name.
				if strings.HasPrefix(bundle, "ae") {
					bundles[bundle] = append(bundles[bundle], port.word)
				}
			}
		}
	}
	return bundles
}

// physical replaces bundles by their ports.
func physical(ports []string, bundles map[string][]string) []string {
	var members []string
	for _, port := range ports {
		if len(bundles[port]) == 0 {
			members = append(members, port)
		}
		members = append(members, bundles[port]...)
	}
	slices.Sort(members)
	return slices.Compact(members)
}

// memberships maps each port of a bundle to that bundle.
func (c *config) memberships() (bundleOf map[string]string) {
	for bundle, ports := range c.bundles() {
		if bundleOf == nil {
			bundleOf = map[string]string{}
		}
		for _, port := range ports {
			bundleOf[port] = bundle
		}
	}
	return bundleOf
}

// vlans returns the VLANs and bridge domains. Their filters and those of their ports
// are left out: each drops on its own, and none hides another.
func (c *config) vlans() (vlans []models.VLAN) {
	var switched []*node
	for _, port := range c.ports() {
		if isSwitched(port) {
			switched = append(switched, port)
		}
	}
	for _, instance := range c.instances() {
		for _, at := range slices.Concat(instance.list("vlans"), instance.list("bridge-domains")) {
			vlan := models.VLAN{Name: "VLAN " + at.word, Interface: strings.Join(slices.Concat(at.words("l3-interface"), at.words("routing-interface")), "")}
			for _, member := range at.words("interface") {
				port, _, _ := strings.Cut(member, ".")
				vlan.Ports = append(vlan.Ports, port)
			}
			for _, port := range switched {
				if slices.ContainsFunc(port.list("unit"), func(u *node) bool { return carries(u.child("family"), at) }) && !slices.Contains(vlan.Ports, port.word) {
					vlan.Ports = append(vlan.Ports, port.word)
				}
			}
			vlans = append(vlans, vlan)
		}
	}
	return vlans
}

func isSwitched(port *node) bool {
	return port.contains(func(n *node) bool { return n.word == "ethernet-switching" || n.word == "bridge" })
}

func portsBehind(unit string, vlans []models.VLAN) (ports []string) {
	for _, vlan := range vlans {
		if vlan.Interface == unit {
			ports = append(ports, vlan.Ports...)
		}
	}
	return ports
}

func carries(families, vlan *node) bool {
	id, _ := strconv.Atoi(strings.Join(vlan.words("vlan-id"), ""))
	members := slices.Concat(families.words("ethernet-switching", "vlan", "members"),
		families.words("bridge", "vlan-id"), families.words("bridge", "vlan-id-list"))
	if len(members) == 0 && families.child("ethernet-switching") != nil {
		members = []string{"default"}
	}
	return slices.ContainsFunc(members, func(member string) bool {
		from, to, isRange := strings.Cut(member, "-")
		if !isRange {
			to = from
		}
		low, _ := strconv.Atoi(from)
		high, _ := strconv.Atoi(to)
		return member == "all" || member == vlan.word || (low > 0 && low <= id && id <= high)
	})
}

// neighbors returns the BGP peers of every routing instance.
func (c *config) neighbors() []netip.Prefix {
	var words []string
	for _, instance := range c.instances() {
		for _, group := range instance.list("protocols", "bgp", "group") {
			words = slices.Concat(words, group.words("neighbor"), group.words("allow"))
			for _, dynamic := range group.list("dynamic-neighbor") {
				words = append(words, dynamic.words("allow")...)
			}
		}
	}
	neighbors := prefixesAmong(words)
	for i, prefix := range neighbors {
		neighbors[i] = prefix.Masked()
	}
	slices.SortFunc(neighbors, netip.Prefix.Compare)
	return slices.Compact(neighbors)
}

func prefixesAmong(words []string) []netip.Prefix {
	var prefixes []netip.Prefix
	for _, word := range words {
		if prefix, ok := parsePrefix(word); ok {
			prefixes = append(prefixes, prefix)
		}
	}
	return prefixes
}
