// Package override holds an operator's last word on a source: block it now, or
// let it through now, whatever the lists say. It does no I/O.
//
// Overrides are laid over the entries that the lists called for, the base. The
// journal keeps the difference, an [Overlay], so the base can always be had back
// from the device alone. That is why making, lifting and ending an override needs
// no feed, and why a rollback can take back the base and leave the overrides.
package override

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// Action is what an override does with its sources.
type Action string

// The actions.
const (
	Block   Action = "block"
	Unblock Action = "unblock"
)

// Override is one decision on one prefix.
type Override struct {
	Action Action       `json:"action"`
	Prefix netip.Prefix `json:"prefix"`
	// Policies and Devices are sorted. With none it holds for all, later ones too.
	Policies []string `json:"policies,omitempty"`
	Devices  []string `json:"devices,omitempty"`
	// Withdrawn are the places where a withdrawal has ended a block.
	Withdrawn []Place `json:"withdrawn,omitempty"`

	Made time.Time `json:"made"`
	// Until is zero if it lasts until it is lifted.
	Until  time.Time `json:"until,omitzero"`
	User   string    `json:"user"`
	Reason string    `json:"reason,omitempty"`
}

// Place is a policy on a device.
type Place struct {
	Policy string `json:"policy"`
	Device string `json:"device"`
}

// Holds reports whether the override is for that place.
func (o Override) Holds(at Place) bool {
	return among(at.Policy, o.Policies) && among(at.Device, o.Devices) && !slices.Contains(o.Withdrawn, at)
}

func among(name string, names []string) bool { return len(names) == 0 || slices.Contains(names, name) }

// Name returns the override as it was typed, such as "block 192.0.2.7".
func (o Override) Name() string { return string(o.Action) + " " + Show(o.Prefix) }

// String adds where it holds, for how long, and who said so.
func (o Override) String() string {
	text := o.Name()
	if len(o.Policies) > 0 {
		text += " in " + strings.Join(o.Policies, ", ")
	}
	if len(o.Devices) > 0 {
		text += " on " + strings.Join(o.Devices, ", ")
	}
	if len(o.Withdrawn) > 0 {
		text += ", except where it was withdrawn,"
	}
	end := "lifted"
	if !o.Until.IsZero() {
		end = Stamp(o.Until)
	}
	text += " until " + end + " (by " + o.User + " at " + Stamp(o.Made)
	if o.Reason != "" {
		text += ": " + o.Reason
	}
	return text + ")"
}

// Show writes a prefix, and a single address without its length.
func Show(prefix netip.Prefix) string {
	if prefix.IsSingleIP() {
		return prefix.Addr().String()
	}
	return prefix.String()
}

// Stamp writes a time of an override.
func Stamp(t time.Time) string { return t.UTC().Format(time.DateTime + " UTC") }

// Equal reports whether both are the same decision, wherever it has been withdrawn.
func (o Override) Equal(other Override) bool {
	return o.Action == other.Action && o.sameSubject(other) && o.Made.Equal(other.Made) && o.Until.Equal(other.Until)
}

func (o Override) sameSubject(other Override) bool {
	return o.Prefix == other.Prefix && slices.Equal(o.Policies, other.Policies) && slices.Equal(o.Devices, other.Devices)
}

// replaces reports whether nothing would be left of an earlier override, or
// whether this one only gives it another end.
func (o Override) replaces(earlier Override) bool {
	outlasts := o.Until.IsZero() || !earlier.Until.IsZero() && !o.Until.Before(earlier.Until)
	return o.sameSubject(earlier) && (o.Action == earlier.Action || outlasts)
}

// Set is some overrides, oldest first. Its methods change no set in place.
type Set []Override

// Where returns the overrides that pass a test.
func (s Set) Where(keep func(Override) bool) Set {
	var kept Set
	for _, o := range s {
		if keep(o) {
			kept = append(kept, o)
		}
	}
	return kept
}

// InForce returns those that have not expired.
func (s Set) InForce(now time.Time) Set {
	return s.Where(func(o Override) bool { return o.Until.IsZero() || now.Before(o.Until) })
}

// At returns those for a place.
func (s Set) At(place Place) Set { return s.Where(func(o Override) bool { return o.Holds(place) }) }

// With adds newer overrides, in place of those that they replace.
func (s Set) With(newer Set) Set {
	kept := s.Where(func(o Override) bool {
		return !slices.ContainsFunc(newer, func(n Override) bool { return n.replaces(o) })
	})
	return append(kept, newer...)
}

// Without returns those that are not among the others.
func (s Set) Without(others Set) Set {
	return s.Where(func(o Override) bool { return !slices.ContainsFunc(others, o.Equal) })
}

// Restoring puts replaced overrides back in their places.
func (s Set) Restoring(replaced Set) Set {
	all := slices.Concat(replaced, s)
	slices.SortStableFunc(all, func(a, b Override) int { return a.Made.Compare(b.Made) })
	return all
}

// Withdraw ends the blocks at some places, and drops each that then holds at none
// of all the places. Unblocks stay: a customer is one in the next attack too.
func (s Set) Withdraw(places, all []Place) Set {
	var kept Set
	for _, o := range s {
		ended := slices.DeleteFunc(slices.Clone(places), func(at Place) bool { return o.Action != Block || !o.Holds(at) })
		if o.Withdrawn = slices.Concat(o.Withdrawn, ended); len(ended) == 0 || slices.ContainsFunc(all, o.Holds) {
			kept = append(kept, o)
		}
	}
	return kept
}

// Verdict is what the overrides of one place come to. Its two parts are disjoint.
type Verdict struct{ Blocked, Unblocked Ranges }

// IsZero reports whether the lists alone decide.
func (v Verdict) IsZero() bool { return len(v.Blocked)+len(v.Unblocked) == 0 }

// beats settles an overlap: an unblock wins, unless the block is the newer one and
// lies within it. So blocking a /16 does not cut off a customer who was let through.
func (s Set) beats(unblock, block int) bool {
	u, b := s[unblock], s[block]
	return u.Action == Unblock && u.Prefix.Overlaps(b.Prefix) && (unblock > block || u.Prefix.Bits() > b.Prefix.Bits())
}

// Resolve returns the verdict of overrides that all hold at one place.
func (s Set) Resolve() Verdict {
	var blocked, unblocked Ranges
	for i, o := range s {
		if o.Action == Unblock {
			unblocked = append(unblocked, spanOf(o.Prefix))
			continue
		}
		var holes []netip.Prefix
		for j := range s {
			if s.beats(j, i) {
				holes = append(holes, s[j].Prefix)
			}
		}
		blocked = append(blocked, RangesOf(o.Prefix).Without(RangesOf(holes...))...)
	}
	blocked = Merge(blocked)
	return Verdict{blocked, Merge(unblocked).Without(blocked)}
}

// Deciding returns the override that has the last word on an address, of some that
// all hold at one place.
func (s Set) Deciding(addr netip.Addr) (Override, bool) {
	naming := s.Where(func(o Override) bool { return o.Prefix.Contains(addr) })
	if len(naming) == 0 {
		return Override{}, false
	}
	action := Unblock
	if naming.Resolve().Blocked.Overlaps(netip.PrefixFrom(addr, addr.BitLen())) {
		action = Block
	}
	return slices.MaxFunc(naming.Where(func(o Override) bool { return o.Action == action }), func(a, b Override) int {
		return cmp.Or(cmp.Compare(a.Prefix.Bits(), b.Prefix.Bits()), a.Made.Compare(b.Made))
	}), true
}
