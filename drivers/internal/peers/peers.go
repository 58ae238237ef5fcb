// Package peers finds our own connection in a device's table of TCP connections.
// Anyone can get into that table, without logging in.
package peers

import (
	"net"
	"net/netip"
	"slices"
)

// Unknown is the note for a device on which our address cannot be told.
const Unknown = "the device does not tell which address we connect from; list it among the inventory's management addresses"

// Ours takes the far ends of the connections to the port that we use, and returns
// the one that must be ours: the only one, or an address of this machine.
func Ours(ends []netip.Addr) (netip.Addr, bool) {
	if len(ends) > 0 && !slices.ContainsFunc(ends, func(end netip.Addr) bool { return end != ends[0] }) {
		return ends[0], true
	}
	local, _ := net.InterfaceAddrs() // Without them the answer is that we cannot tell.
	for _, own := range local {
		if prefix, err := netip.ParsePrefix(own.String()); err == nil && slices.Contains(ends, prefix.Addr()) {
			return prefix.Addr(), true
		}
	}
	return netip.Addr{}, false
}
