// Package tcam simulates the hardware that holds a router's ingress filters:
// what they take, when they overflow, and what then becomes of packets.
package tcam

import "github.com/aclpush/aclpush/models"

// Overflow is what a device does with a list that does not fit.
type Overflow string

// The kinds of overflow. Only Reject fails the edit.
const (
	// Drop discards all of the family's traffic on the list's interfaces.
	Drop Overflow = "drop"
	// CPU filters correctly, in software.
	CPU Overflow = "cpu"
	// Reject refuses the edit.
	Reject Overflow = "reject"
	// NoFilter commits, logs, and lets everything through.
	NoFilter Overflow = "no-filter"
	// Warn is NoFilter with a warning in the reply.
	Warn Overflow = "warn"
)

// Layout selects the usage command that a device answers, and its log lines.
type Layout string

// The layouts. With none, the device has no usage command.
const (
	// Catalyst9000 prints a table for each ASIC; pools that have a family are
	// shown as split pools.
	Catalyst9000 Layout = "catalyst-9000"
	// Catalyst9000Chassis is the same without the word "switch" in the command.
	Catalyst9000Chassis Layout = "catalyst-9000-chassis"
	// Catalyst3850 prints one row of security entries for each ASIC.
	Catalyst3850 Layout = "catalyst-3850"
	Catalyst4500 Layout = "catalyst-4500"
	Catalyst6500 Layout = "catalyst-6500"
	QFX          Layout = "qfx"
)

// Spec describes the hardware. With no pools there is no limit.
type Spec struct {
	Pools []Pool
	// PatternsPerMask is zero where masks are no limit.
	PatternsPerMask int
	// RangeRegisters is how many port ranges in one list take no further entries.
	RangeRegisters int
	// IPv6Width is the entries that an IPv6 rule takes; the default is 2.
	IPv6Width int
	// ImplicitIPv4 and ImplicitIPv6 are the rules that end every copy of a list.
	// The defaults are 1 and 3: the deny, and neighbour discovery. Negative is none.
	ImplicitIPv4, ImplicitIPv6 int
	// PerPort charges a copy for each interface, not one for each pool.
	PerPort bool
	// DoubleCopy programs the new list before it frees the old.
	DoubleCopy bool
	// DropsDuringUpdate interrupts traffic at every edit of a bound list.
	DropsDuringUpdate bool
	// Overflow defaults to Drop.
	Overflow Overflow
	Layout   Layout
}

// Pool is a TCAM that interfaces share.
type Pool struct {
	// Name is "asicN" on the Catalyst 9000 and 3850.
	Name string
	// Family is empty where both families share the pool.
	Family models.Family
	// Ports names the interfaces that it serves; nil is all. A bundle is charged
	// wherever it or one of its members is named.
	Ports          []string
	Entries, Masks int
	// OtherEntries and OtherMasks are taken by other features.
	OtherEntries, OtherMasks int
}

// Usage is the state of a pool.
type Usage struct {
	Pool
	// Used and UsedMasks count what is programmed, other features included.
	Used, UsedMasks int
	// UsedIPv6 is the part of Used that IPv6 lists take.
	UsedIPv6 int
	// Peak and PeakMasks are what the last change asked for at its height,
	// double copies and lists that did not fit included.
	Peak, PeakMasks int
}

// Overflowed reports whether the last change asked for more than there is.
func (u Usage) Overflowed() bool { return u.exceeds(u.Peak, u.PeakMasks) }

func (p Pool) exceeds(entries, masks int) bool {
	return entries > p.Entries || p.Masks > 0 && masks > p.Masks
}
