// Package selection chooses the source prefixes to deny when a router has room
// for far fewer filters than there are bad addresses.
//
// A source is bad, good, both, or unlisted. Denying good and unlisted weight is
// collateral. Protected addresses are never denied.
//
// IPv6 is counted in /56s: one weighs as much as one IPv4 address. A span
// without a weight that is smaller than that still weighs 1. Bad spans are
// widened to whole /64s, except in a /64 that holds good or protected addresses
// beside them.
package selection

import (
	"errors"
	"fmt"
	"math"
	"net/netip"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// Mode says what is to be minimised.
type Mode string

// The modes.
const (
	// BlockSome minimises collateral plus the bad weight that gets through.
	BlockSome Mode = "block-some"
	// BlockAll denies every bad address, with the least collateral.
	BlockAll Mode = "block-all"
	// Flooding makes the traffic fit a link, with the least collateral.
	Flooding Mode = "flooding"
	// DistFlooding is Flooding over several routers; see package distributed.
	DistFlooding Mode = "dist-flooding"
)

// NoFilters is the value of a cap that allows no filter at all, since zero
// means that there is no cap.
const NoFilters = -1

// Cap returns the value of a cap that allows n filters, even if n is 0.
func Cap(n int) int {
	if n <= 0 {
		return NoFilters
	}
	return n
}

// Problem is a choice of filters to be made. Start from [NewProblem].
type Problem struct {
	Mode                 Mode
	Bad, Good, Protected models.Sources

	// BadWeight and GoodWeight multiply the lists' weights. UnlistedWeight is
	// that of an IPv4 address, or an IPv6 /56, that is neither bad nor good.
	BadWeight, GoodWeight, UnlistedWeight float64
	// NoGuards lifts the protection of [GuardedPrefixes], and allows filters
	// shorter than /8 and, for IPv6, /24.
	NoGuards bool
	// Wide allows those short filters, down to a /0, while the guarded space stays
	// protected. It is for filters that will get a match from [models.Scoped]; the
	// solvers themselves see sources alone. The warning on denied space is left to
	// the caller, who knows the service.
	Wide bool

	// MaxFilters is the budget of both families together, and MaxIPv4 and
	// MaxIPv6 cap each. Zero is no cap; see [NoFilters].
	MaxFilters, MaxIPv4, MaxIPv6 int
	// IPv6Width is how much of MaxFilters one IPv6 filter takes; zero is 1.
	IPv6Width int
	// MaxMasks, unless zero, limits the sum over prefix lengths of
	// ceil(filters / PatternsPerMask).
	MaxMasks, PatternsPerMask int
	// IPv6MaskWidth is how much of MaxMasks one IPv6 mask takes; zero is 1.
	IPv6MaskWidth int
	// LongestIPv6 is the longest prefix that the hardware matches; zero is 128.
	// All lists are rounded outward to it.
	LongestIPv6 int

	// Capacity is the traffic that may pass, in Flooding.
	Capacity float64
	// Hasty cuts short the search for a proof in Flooding. The result fits and has a
	// bound as ever, but may cost a little more.
	Hasty bool
	// Exceptions allows permits nested in denies.
	Exceptions bool

	// Previous holds the installed filters. Ties keep them.
	Previous []models.Filter
	// Slack is the share of the optimum that may be given up to stay closer to
	// Previous, such as 0.02: of the net benefit in BlockSome, and otherwise of
	// the collateral. None is given up while the budget holds all that is wanted.
	Slack float64
	// MaxChanges, unless zero, caps the filters added to or removed from
	// Previous; see [Result.Deferred]. Filters that have become unsafe, or
	// no longer fit, go even beyond it.
	MaxChanges int
}

// NewProblem returns a problem with the mode's default weights.
func NewProblem(mode Mode) Problem {
	if mode == Flooding || mode == DistFlooding {
		return Problem{Mode: mode, BadWeight: 1, GoodWeight: 1}
	}
	return Problem{Mode: mode, BadWeight: 1024, GoodWeight: 1, UnlistedWeight: 1}
}

// GuardedPrefixes returns the space that the guards protect: private, shared,
// loopback, link-local, multicast and reserved addresses.
func GuardedPrefixes() []netip.Prefix { return tree.Guarded() }

// BudgetError says that the budget is too small to deny every bad address
// without touching protected space or passing the guards.
type BudgetError struct {
	// Least is the least budget that works.
	Least int
	// Family is set if it is that family's cap that is too small.
	Family models.Family
}

func (e *BudgetError) Error() string {
	budget := "budget"
	if e.Family != "" {
		budget = string(e.Family) + " budget"
	}
	return fmt.Sprintf("too few filters to deny every bad address within the guards and around protected space: "+
		"the least %s that works is %d; raise it, or use mode block-some", budget, e.Least)
}

// Validate reports a setting that is out of range. [Solve] calls it too.
func (p *Problem) Validate() error {
	switch p.Mode {
	case BlockSome, BlockAll, Flooding, DistFlooding:
	default:
		return fmt.Errorf("unknown mode %q: use block-some, block-all, flooding or dist-flooding", p.Mode)
	}
	for _, number := range []struct {
		name  string
		value float64
	}{
		{"bad weight", p.BadWeight}, {"good weight", p.GoodWeight}, {"unlisted weight", p.UnlistedWeight},
		{"capacity", p.Capacity}, {"slack", p.Slack}, {"IPv6 width", float64(p.IPv6Width)}, {"cap on changes", float64(p.MaxChanges)},
		{"IPv6 mask width", float64(p.IPv6MaskWidth)},
		{"number of masks", float64(p.MaxMasks)}, {"number of patterns per mask", float64(p.PatternsPerMask)},
	} {
		if !(number.value >= 0) || math.IsInf(number.value, 0) {
			return fmt.Errorf("the %s is %v; it must be finite and not negative", number.name, number.value)
		}
	}
	switch {
	case p.BadWeight == 0:
		return errors.New("the bad weight is 0, so nothing would be worth blocking; make it positive")
	case min(p.MaxFilters, p.MaxIPv4, p.MaxIPv6) < NoFilters:
		return errors.New("a budget is negative")
	case p.LongestIPv6 != 0 && (p.LongestIPv6 < 24 || p.LongestIPv6 > 128):
		return fmt.Errorf("the longest IPv6 prefix is /%d; it must be from /24 to /128", p.LongestIPv6)
	}
	return validateFilters(p.Previous)
}

func validateFilters(filters []models.Filter) error {
	for i, f := range filters {
		if !f.Prefix.IsValid() || f.Prefix != f.Prefix.Masked() || f.Action != models.Deny && f.Action != models.Permit {
			return fmt.Errorf("filter %d is %q %s; want deny or permit, and a prefix without host bits", i+1, f.Action, f.Prefix)
		}
		if !f.Match.IsZero() {
			return fmt.Errorf("filter %d has the match %q, but a problem is about sources alone; pose one for each match, and leave the match out", i+1, f.Match)
		}
	}
	return nil
}

// caps and widths are by family, IPv4 first.
func (p *Problem) caps() [2]int   { return [2]int{allot.Room(p.MaxIPv4), allot.Room(p.MaxIPv6)} }
func (p *Problem) widths() [2]int { return [2]int{1, max(1, p.IPv6Width)} }
