package models

import (
	"net/netip"
	"strings"
)

// State is what one read of a device found. It is whole or not returned at
// all: an ACL that is missing here does not exist on the device.
type State struct {
	Traits     Traits
	ACLs       []ACL
	Interfaces []Interface
	// BindingsHidden, if set, says why an interface may have an ACL that this
	// state does not show. A new binding could take that one's place.
	BindingsHidden string
	// VLANs are those whose traffic may meet a filter beyond its port's.
	VLANs []VLAN
	// Bundles maps each port that is a member of a bundle to that bundle.
	Bundles map[string]string

	// Clients are the addresses that management connections come from, as the
	// device sees them. Ours is among them.
	Clients []netip.Addr
	// Neighbors are the BGP peers and the ranges that dynamic peers come from.
	Neighbors []netip.Prefix
	// Servers are the far ends of its tunnels and VPNs, and the servers that it
	// relies on for logins, time, names, logs and flows.
	Servers []netip.Prefix

	// Pools is empty where the device does not report its TCAM.
	Pools []PoolUsage
	// HardwareFaults are the device's own reports of filters that it could not
	// program, with their time stamps. Old ones linger, so only a line that was
	// not there before a push counts against that push.
	HardwareFaults []string

	// Pending is set while a change waits for confirmation, whoever made it.
	Pending *Pending
	// Notes say what could not be read, and what follows from that.
	Notes []string
}

// Editing is how a device lets us edit a list.
type Editing string

// The ways of editing.
const (
	// Numbered lists have a sequence number on each line.
	Numbered Editing = "numbered"
	// PrefixSets are terms that refer to unordered sets of prefixes, as on Junos.
	PrefixSets Editing = "prefix-sets"
)

// Traits say how a device takes edits, as seen over one transport.
type Traits struct {
	Editing Editing
	// Atomic is set where a push takes effect as a whole or not at all.
	// Elsewhere each step takes effect at once.
	Atomic bool
	// RevertTimer is set where the device can undo an unconfirmed push itself.
	RevertTimer bool
	// RevertTimerUnknown is set where only a write could tell, as over gNMI. A
	// read under the lock does tell.
	RevertTimerUnknown bool
	// NoCounters is set where no line's matches can be read.
	NoCounters bool
	// MaxSequence is the highest sequence number of a Numbered list.
	MaxSequence uint32
	// ResequenceIPv4 is set where one command renumbers an IPv4 list.
	ResequenceIPv4 bool
	// RenumbersInPush is set where one atomic push may remove a rule and add it
	// again under another number.
	RenumbersInPush bool
	// IgnoresDuplicates is set where a rule equal to another of its list is
	// silently dropped.
	IgnoresDuplicates bool
	// Matches is what an entry may match besides addresses.
	Matches MatchSupport
}

// ACL is an access list or firewall filter.
type ACL struct {
	Name   string
	Family Family
	// Lines are in the order of evaluation.
	Lines []Line
	// Uneditable, if set, says why no section may be put into this list: it is
	// a standard or a built-in one, say.
	Uneditable string
	// CountersOff, if set, is the command that the list seems to lack in order to
	// count matches. Its zeros then say nothing of the traffic.
	CountersOff string
	// Passes describes, by their Text, the operator's lines that have no Entry and
	// can let a packet through.
	Passes map[string]Pass
	// Uses are what refers to it, apart from the interfaces that have it inbound.
	Uses []Use
}

// Line is one rule of an ACL, or one foreign term of a filter.
type Line struct {
	// Sequence is zero where the device shows none.
	Sequence uint32
	// Entry is zero unless it says all that the line does: addresses, a valid
	// Match that [Traits.Matches] allows, and no options. A driver need not know
	// whose line it is. In a Numbered list, a line with a Match is ours only where a
	// marker claims that match, and markers themselves have no Match.
	Entry Entry
	// Text is the rule as the device shows it, without number and counter and
	// with single spaces; for a term it is the term's name.
	Text string
	// Policy names the owner on PrefixSets devices, which name terms. Such a
	// line with a zero Entry stands for a term of ours that is damaged. On
	// Numbered devices ownership follows from markers, and Policy is empty.
	Policy string
	// Cost estimates the TCAM entries that the line takes; zero means one.
	Cost int
	// Matches counts the packets that hit the line. Where a term has one
	// counter, the term's first line carries it.
	Matches uint64
}

// IsRemark reports whether the line is a comment. It takes a number, but a list
// that has nothing else is empty.
func (l Line) IsRemark() bool { return strings.HasPrefix(l.Text, "remark ") }

// Interface is a layer 3 interface under the name that the device gives it.
type Interface struct {
	Name string
	// Members are the physical ports of a bundle or a VLAN interface.
	Members []string
	// Networks are the interface's own addresses, with their prefix lengths.
	Networks []netip.Prefix
	// Inbound names the ingress ACLs of each family.
	Inbound map[Family][]string
	// Of several ACLs, the first that permits a packet hides the later ones, unless it
	// is Chained. Unordered is set where the device does not show which is first.
	Chained   []string
	Unordered bool
	// Precedence matters on a switch port only.
	Precedence Precedence
	// Hidden is as [State.BindingsHidden], for this interface alone.
	Hidden string
	// SendsUnreachables is set where denied packets go to the CPU to be
	// answered with ICMP.
	SendsUnreachables bool
}

// PoolUsage is a device's own report on one TCAM pool for ingress ACLs.
type PoolUsage struct {
	// Name is the pool's name as TCAM profiles spell it, such as "asic0".
	Name string `json:"name"`
	// Family is empty where both families share the pool.
	Family Family `json:"family,omitempty"`
	Used   int    `json:"used"`
	// Total is zero where the device does not say.
	Total      int `json:"total"`
	UsedMasks  int `json:"used_masks,omitempty"`
	TotalMasks int `json:"total_masks,omitempty"`
}

// Pending is a change that the device will undo unless someone confirms it.
type Pending struct {
	// Description says who made it and when, as far as the device tells.
	Description string
}

// ACL returns the list of that name and family.
func (s *State) ACL(name string, family Family) (ACL, bool) {
	for _, acl := range s.ACLs {
		if acl.Name == name && acl.Family == family {
			return acl, true
		}
	}
	return ACL{}, false
}

// Uncounted says why the matches of a list's lines are unknown, or returns "".
func (s *State) Uncounted(name string, family Family) string {
	if s.Traits.NoCounters {
		return "the device does not show its counters"
	}
	if acl, _ := s.ACL(name, family); acl.CountersOff != "" {
		return "no line of " + name + ` has counted a packet, and this device counts only with "` + acl.CountersOff + `" in the ACL; add that on its command line`
	}
	return ""
}

// Interface returns the interface of exactly that name.
func (s *State) Interface(name string) (Interface, bool) {
	for _, iface := range s.Interfaces {
		if iface.Name == name {
			return iface, true
		}
	}
	return Interface{}, false
}
