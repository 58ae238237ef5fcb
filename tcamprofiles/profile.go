// Package tcamprofiles describes the ACL hardware of routers and switches, and
// what an ingress ACL costs on it.
//
// A pool is a TCAM that interfaces share. Where a profile does not know which
// ASIC serves a port, it counts all the candidates as one pool of one ASIC's
// size, which wastes room but cannot overflow.
//
// No profile was measured on a device. [Profile.Unconfirmed] names the values
// that no source confirms.
package tcamprofiles

import (
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Overflow is what a device does when its ACLs do not fit.
type Overflow string

// The kinds of overflow.
const (
	// Drop accepts the configuration and drops all traffic on the interface.
	Drop Overflow = "drop"
	// CPU accepts the configuration and forwards the traffic in software.
	CPU Overflow = "cpu"
	// Reject refuses the change.
	Reject Overflow = "reject"
	// Unfiltered accepts the configuration and does not program the filter.
	Unfiltered Overflow = "unfiltered"
)

// Overflows returns every kind of overflow.
func Overflows() []Overflow { return []Overflow{Drop, CPU, Reject, Unfiltered} }

// Consequence says in a phrase what the overflow does.
func (o Overflow) Consequence() string {
	switch o {
	case Drop:
		return "the interface drops all traffic"
	case CPU:
		return "traffic is forwarded by the CPU"
	case Reject:
		return "the change is refused"
	}
	return "the change is accepted but the filter is not programmed"
}

// Sharing says which interfaces of a pool share one copy of an ACL.
type Sharing string

// The kinds of sharing.
const (
	ShareAll Sharing = "all"
	// SharePorts gives each VLAN interface a copy of its own.
	SharePorts Sharing = "ports"
	ShareNone  Sharing = "none"
)

// Sharings returns every kind of sharing.
func Sharings() []Sharing { return []Sharing{ShareAll, SharePorts, ShareNone} }

// Placement says where IPv6 ACLs go.
type Placement string

// The placements.
const (
	// SamePool puts both families in one pool.
	SamePool Placement = "shared"
	// OwnPool splits every pool NAME into NAME/ipv4 and NAME/ipv6.
	OwnPool Placement = "separate"
	// Software takes no TCAM.
	Software Placement = "software"
)

// Placements returns every placement.
func Placements() []Placement { return []Placement{SamePool, OwnPool, Software} }

// Profile describes one model. Sizes are per pool, in entries of IPv4 width.
// Its methods do not modify it, and are safe for concurrent use.
type Profile struct {
	Name        string `json:"name" yaml:"-"`
	Description string `json:"description" yaml:"description"`

	Entries int `json:"entries" yaml:"entries"`
	// PoolEntries replaces Entries for the pools that it names.
	PoolEntries map[string]int `json:"pool_entries,omitempty" yaml:"pool_entries"`
	// SystemEntries are in use on a device that has no ACL.
	SystemEntries int `json:"system_entries" yaml:"system_entries"`
	// Masks and PatternsPerMask are zero where every entry has its own mask.
	Masks           int `json:"masks" yaml:"masks"`
	PatternsPerMask int `json:"patterns_per_mask" yaml:"patterns_per_mask"`

	IPv6Pool Placement `json:"ipv6_pool" yaml:"ipv6_pool"`
	// IPv6Entries is the size of a separate IPv6 pool.
	IPv6Entries int `json:"ipv6_entries" yaml:"ipv6_entries"`
	// IPv6Width is the number of entries that one IPv6 rule takes.
	IPv6Width int `json:"ipv6_width" yaml:"ipv6_width"`
	// LongestIPv6 is the longest prefix that can be matched; zero is any.
	LongestIPv6 int `json:"longest_ipv6" yaml:"longest_ipv6"`

	// ImplicitIPv4 and ImplicitIPv6 count the rules that the device adds to
	// every ACL: the final deny, and those for neighbour discovery.
	ImplicitIPv4 int `json:"implicit_ipv4" yaml:"implicit_ipv4"`
	ImplicitIPv6 int `json:"implicit_ipv6" yaml:"implicit_ipv6"`

	// RangeRegisters is how many distinct port ranges one ACL may have before they
	// are expanded into several entries each. Zero expands them all.
	RangeRegisters int `json:"range_registers" yaml:"range_registers"`
	// FragmentEntry is set where a rule with ports or flags takes one more entry,
	// for later fragments.
	FragmentEntry bool `json:"fragment_entry" yaml:"fragment_entry"`

	// Scope says in words which piece of hardware holds a TCAM.
	Scope string `json:"scope" yaml:"scope"`
	// Ports maps interface names to pools; the first match counts. An interface
	// that matches none is charged to every pool.
	Ports   []PortRule `json:"ports" yaml:"ports"`
	Sharing Sharing    `json:"sharing" yaml:"sharing"`

	// DoubleCopy is set where an edit holds the old and the new ACL at once.
	DoubleCopy bool `json:"double_copy" yaml:"double_copy"`
	// DropsDuringUpdate is set where every edit briefly interrupts traffic.
	DropsDuringUpdate bool     `json:"drops_during_update" yaml:"drops_during_update"`
	Overflow          Overflow `json:"overflow" yaml:"overflow"`
	// Exceptions is set where a Junos term may use `except`.
	Exceptions bool `json:"exceptions" yaml:"exceptions"`

	Notes   []string `json:"notes" yaml:"notes"`
	Sources []string `json:"sources" yaml:"sources"`
	// Unconfirmed holds the keys, as in YAML, of values that no source confirms.
	Unconfirmed []string `json:"unconfirmed" yaml:"unconfirmed"`

	// devicePools are the pools that WithInterfaces found.
	devicePools []string
}

// New returns a profile of one pool that assumes the worst of everything but
// its size, which the caller must set.
func New(name string) Profile {
	return Profile{
		Name: name, IPv6Pool: SamePool, IPv6Width: 2, ImplicitIPv4: 1, ImplicitIPv6: 5,
		Scope: "chassis", Sharing: ShareNone, DoubleCopy: true, Overflow: Drop,
		Ports: []PortRule{}, Notes: []string{}, Sources: []string{}, Unconfirmed: []string{},
	}
}

// clone returns a copy that shares nothing with p.
func (p Profile) clone() Profile {
	p.PoolEntries = maps.Clone(p.PoolEntries)
	p.Ports = slices.Clone(p.Ports)
	p.Notes = slices.Clone(p.Notes)
	p.Sources = slices.Clone(p.Sources)
	p.Unconfirmed = slices.Clone(p.Unconfirmed)
	return p
}

// Validate reports every value that is out of range or contradicts another.
func (p Profile) Validate() error {
	var errs []error
	require := func(ok bool, format string, args ...any) {
		if !ok {
			errs = append(errs, fmt.Errorf(format, args...))
		}
	}
	require(p.Entries > 0, "entries is not set; give the size of one pool")
	require(min(p.SystemEntries, p.Masks, p.PatternsPerMask, p.IPv6Entries, p.ImplicitIPv4, p.ImplicitIPv6, p.RangeRegisters) >= 0, "a count is negative")
	require((p.Masks > 0) == (p.PatternsPerMask > 0), "masks and patterns_per_mask go together; set both, or both to 0")
	require(p.IPv6Width > 0, "ipv6_width must be at least 1")
	require(p.LongestIPv6 >= 0 && p.LongestIPv6 <= 128, "longest_ipv6 must be from 0 to 128")
	require(p.IPv6Pool != OwnPool || p.IPv6Entries > 0, "ipv6_pool is separate, so set ipv6_entries")
	require(p.IPv6Pool == OwnPool || p.IPv6Entries == 0, "ipv6_entries needs ipv6_pool: separate; set that, or ipv6_entries: 0")
	require(slices.Contains(Placements(), p.IPv6Pool), "ipv6_pool must be one of %v", Placements())
	require(slices.Contains(Sharings(), p.Sharing), "sharing must be one of %v", Sharings())
	require(slices.Contains(Overflows(), p.Overflow), "overflow must be one of %v", Overflows())
	for _, pool := range slices.Sorted(maps.Keys(p.PoolEntries)) {
		require(p.PoolEntries[pool] > 0, "pool_entries of %s must be at least 1", pool)
	}
	for _, rule := range p.Ports {
		errs = append(errs, rule.validate())
	}
	return errors.Join(errs...)
}
