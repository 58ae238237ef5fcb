package ciscotext

import (
	"net/netip"
	"slices"
	"strings"
)

// NamesServers reports whether the unindented lines of a configuration that start
// like this, or the lines under them, can name hosts that the device depends on.
func NamesServers(words []string) bool {
	return startsWith(words, "tacacs", "tacacs-server", "radius", "radius-server", "ldap", "aaa group", "aaa server", "ntp", "sntp",
		"ip name-server", "ip dns view", "domain name-server", "domain vrf", "logging", "snmp-server host", "flow exporter", "flow exporter-map", "ip flow-export",
		"ip flow-aggregation", "sflow", "vpdn-group",
		"crypto map", "crypto dynamic-map", "crypto isakmp", "crypto keyring", "crypto ikev2", "crypto ipsec client", "crypto gdoi", "crypto gkm")
}

// NamesFarEnd reports whether a line of an interface names the other end of a tunnel.
func NamesFarEnd(words []string) bool {
	return startsWith(words, "tunnel destination", "ip nhrp", "ipv6 nhrp", "xconnect", "pseudowire", "neighbor")
}

// Servers returns the hosts, or networks of peers, in one such line. A wildcard
// for "any peer" is none, and nor is a mask that stands alone.
func Servers(words []string) (servers []netip.Prefix) {
	if len(words) == 0 || words[0] == "description" || words[0] == "no" {
		return nil
	}
	const widest = 16
	for i := 0; i < len(words); i++ {
		server, err := netip.ParsePrefix(words[i])
		if addr, notAddr := netip.ParseAddr(words[i]); notAddr == nil && addr.Zone() == "" {
			server, err = netip.PrefixFrom(addr, addr.BitLen()), nil
			if network, masked := Network(words[i:]); masked && strings.HasPrefix(words[i+1], "255.") {
				server, i = network, i+1
			}
		}
		if err == nil && server.Bits() >= widest && !server.Addr().IsUnspecified() && server.Addr().AsSlice()[0] != 255 {
			servers = append(servers, server.Masked())
		}
	}
	return servers
}

func startsWith(words []string, phrases ...string) bool {
	return slices.ContainsFunc(phrases, func(phrase string) bool {
		start := strings.Fields(phrase)
		return len(words) >= len(start) && slices.Equal(words[:len(start)], start)
	})
}
