package openconfig

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// ports says which physical ports stand behind bundles and VLANs.
type ports struct {
	bundles map[string][]string
	// switched holds the switched-vlan container of each port and bundle.
	switched map[string]*node
}

func readPorts(root *node) ports {
	p := ports{map[string][]string{}, map[string]*node{}}
	for item := range root.each("interfaces", "interface") {
		name := strings.Clone(item.leaf("name"))
		if bundle := item.leafOf("ethernet", "aggregate-id"); bundle != "" {
			p.bundles[bundle] = append(p.bundles[bundle], name)
			continue
		}
		for _, kind := range []string{"ethernet", "aggregation"} {
			for vlans := range item.each(kind, "switched-vlan") {
				p.switched[name] = vlans
			}
		}
	}
	return p
}

func (p ports) membersOf(item *node) []string {
	members := slices.Clone(p.bundles[item.leaf("name")])
	if vlan, err := strconv.Atoi(item.leafOf("routed-vlan", "vlan")); err == nil {
		for name, vlans := range p.switched {
			switch {
			case !carries(vlans, vlan):
			case p.bundles[name] != nil:
				members = append(members, p.bundles[name]...)
			default:
				members = append(members, name)
			}
		}
	}
	slices.Sort(members)
	return slices.Compact(members)
}

func carries(vlans *node, vlan int) bool {
	if vlans.leaf("interface-mode") != "TRUNK" {
		return vlans.leaf("access-vlan") == strconv.Itoa(vlan)
	}
	for allowed := range vlans.each("config", "trunk-vlans") {
		from, to, _ := strings.Cut(allowed.text, "..")
		low, _ := strconv.Atoi(from)
		high, _ := strconv.Atoi(cmp.Or(to, from))
		if low <= vlan && vlan <= high {
			return true
		}
	}
	// A trunk that lists no VLANs carries them all.
	return vlans.value("config", "trunk-vlans") == "" || vlans.leaf("native-vlan") == strconv.Itoa(vlan)
}

// addSwitching tells the state how packets get from its ports to its interfaces.
func (p platform) addSwitching(state *models.State, root *node) {
	ports := readPorts(root)
	for bundle, members := range ports.bundles {
		if state.Bundles == nil {
			state.Bundles = map[string]string{}
		}
		for _, member := range members {
			state.Bundles[member] = strings.Clone(bundle)
		}
	}
	for item := range root.each("interfaces", "interface") {
		number, err := strconv.Atoi(item.leafOf("routed-vlan", "vlan"))
		if err != nil {
			continue
		}
		vlan := models.VLAN{Name: "VLAN " + strconv.Itoa(number), Interface: p.nameOf(p.splitName(strings.Clone(item.leaf("name"))))}
		for _, name := range slices.Sorted(maps.Keys(ports.switched)) {
			if carries(ports.switched[name], number) {
				vlan.Ports = append(vlan.Ports, name)
			}
		}
		state.VLANs = append(state.VLANs, vlan)
	}
	for i := range state.Interfaces {
		iface := &state.Interfaces[i]
		iface.Unordered = len(iface.Inbound[models.IPv4]) > 1 || len(iface.Inbound[models.IPv6]) > 1
		switch {
		case p.MergesPortACLs:
			iface.Precedence = models.Merge
		case p.PortACLOverrides && (ports.switched[iface.Name] != nil || len(state.VLANs) > 0 && isBarePort(*iface)):
			iface.Hidden = "it is a switch port, and OpenConfig does not show VLAN maps"
		}
	}
}

// isBarePort reports whether a switch may have the port in its default VLAN, which
// takes no settings.
func isBarePort(iface models.Interface) bool {
	return len(iface.Networks) == 0 && !strings.Contains(iface.Name, ".") && !strings.HasPrefix(iface.Name, "Vlan")
}
