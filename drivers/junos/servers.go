package junos

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// serverHierarchies are where a configuration names the hosts that the device depends
// on. None has the logins or the SNMP communities.
func serverHierarchies() []string {
	return append(commonServers(), "protocols sflow", "security ike", "services ipsec-vpn")
}

// commonServers are the hierarchies that every platform has.
func commonServers() []string {
	return []string{
		"system tacplus-server", "system radius-server", "system accounting", "system name-server", "system ntp", "system syslog",
		"access radius-server", "forwarding-options",
	}
}

// readServers adds those hierarchies to effective, and returns notes on what the
// device would not show. A platform refuses a hierarchy that it lacks.
func (d *driver) readServers(ctx context.Context, effective *node) (notes []string, err error) {
	if err := d.session.configuration(ctx, effective, true, commonServers()...); isRefusal(err) || errors.Is(err, errDenied) {
		notes = append(notes, "the device's AAA, NTP, DNS, syslog and flow servers are not protected, as they cannot be read: "+err.Error())
	} else if err != nil {
		return nil, fmt.Errorf("read the servers: %w", err)
	}
	// No interface gives a policy-based VPN away, so these are always asked for.
	for _, hierarchy := range serverHierarchies()[len(commonServers()):] {
		if err := d.session.configuration(ctx, effective, true, hierarchy); errors.Is(err, errDenied) {
			notes = append(notes, fmt.Sprintf("the peers under %q are not protected: %v", hierarchy, err))
		} else if err != nil && !isRefusal(err) {
			return nil, fmt.Errorf("read the servers: %w", err)
		}
	}
	return notes, nil
}

// servers returns the device's servers and the far ends of its tunnels.
func (c *config) servers() []netip.Prefix {
	var words []string
	// In those hierarchies, an address after one of these words is another host's.
	keywords := []string{
		"tacplus-server", "radius-server", "name-server", "server", "peer", "boot-server", "host",
		"flow-server", "cflowd", "collector", "address", "remote-gateway", "remote-gateways", "backup-remote-gateway",
	}
	for _, instance := range c.instances() {
		for _, hierarchy := range serverHierarchies() {
			path := strings.Fields(hierarchy)
			instance.child(path...).walk(path, func(path []string) {
				if last := path[len(path)-1]; slices.Contains(keywords, path[len(path)-2]) && !strings.Contains(last, "/") {
					words = append(words, last)
				}
			})
		}
	}
	for _, port := range c.ports() {
		for _, unit := range port.list("unit") {
			words = append(append(words, unit.words("tunnel", "destination")...), unit.words("tunnel", "backup-destination")...)
			for _, encapsulation := range unit.list("tunnel", "encapsulation") {
				words = append(words, encapsulation.words("destination", "address")...)
			}
		}
	}
	servers := slices.DeleteFunc(prefixesAmong(words), func(p netip.Prefix) bool { return p.Addr().IsUnspecified() })
	slices.SortFunc(servers, netip.Prefix.Compare)
	return slices.Compact(servers)
}
