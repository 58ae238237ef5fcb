package models

import "net/netip"

// VLAN is a broadcast domain, or several that have the same ports and filters.
type VLAN struct {
	// Name is for people, such as "VLAN 100".
	Name string
	// Interface routes for it. It is empty where the device only switches.
	Interface string
	// Ports are the switch ports that carry it. A bundle stands for its members. A
	// port that takes no ACL of ours is not among the state's interfaces.
	Ports []string
	// Maps name the filters that judge all traffic in the VLAN.
	Maps []string
}

// Precedence says what a packet meets when both its switch port and its VLAN
// have filters.
type Precedence int

// The precedences.
const (
	// PreferPort is a Catalyst's default: only the port's ACL counts.
	PreferPort Precedence = iota
	// Merge lets a packet pass only if every filter does.
	Merge
	// PreferVLAN ignores the port's ACL.
	PreferVLAN
)

// Pass is what one of the operator's lines can let through.
type Pass struct {
	// Sources are those that it names; with none, the source may be any.
	Sources []netip.Prefix
	// OrDestinations is set if it also passes any source toward those addresses.
	OrDestinations bool
	// All is set if it passes every packet that reaches it.
	All bool
}

// Use is a place, other than an interface's ingress, that refers to an ACL.
type Use struct {
	// Where is for people, such as "the output of xe-0/0/0.0".
	Where string
	// Selects is set where the ACL picks packets for some action. A deny there
	// drops nothing: it exempts the packet, from a drop too.
	Selects bool
}
