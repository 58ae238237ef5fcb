package ciscotext

import (
	"net"
	"net/netip"
)

// Network reads "ADDRESS NETMASK", "PREFIX" or "ADDRESS link-local". There must
// be at least one word.
func Network(words []string) (netip.Prefix, bool) {
	if prefix, err := netip.ParsePrefix(words[0]); err == nil {
		return prefix, true
	}
	addr, err := netip.ParseAddr(words[0])
	if err != nil || len(words) < 2 {
		return netip.Prefix{}, false
	}
	if words[1] == "link-local" {
		return netip.PrefixFrom(addr, addr.BitLen()), true
	}
	mask, _ := netip.ParseAddr(words[1])
	ones, size := net.IPMask(mask.AsSlice()).Size()
	return netip.PrefixFrom(addr, ones), size == addr.BitLen()
}

// Neighbor reads the peer or range of peers that a line under "router bgp" names.
func Neighbor(words []string) (netip.Prefix, bool) {
	var operand string
	switch {
	case len(words) > 1 && words[0] == "neighbor":
		operand = words[1]
	case len(words) > 3 && words[1] == "listen" && words[2] == "range":
		operand = words[3]
	}
	if addr, err := netip.ParseAddr(operand); err == nil {
		return netip.PrefixFrom(addr, addr.BitLen()), true
	}
	peers, err := netip.ParsePrefix(operand)
	return peers.Masked(), err == nil
}
