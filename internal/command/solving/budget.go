// Package solving is what the solve command does around the planner: it turns
// hardware into a budget, reads an earlier result, and writes results.
package solving

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// Hardware says how much room there is, and what the entries are for.
type Hardware struct {
	// MaxEntries is a cap, as in [selection.Problem].
	MaxEntries int
	// Profile is nil, or an otherwise idle device.
	Profile *tcamprofiles.Profile
	// Victims are disjoint. A filter takes an entry for each of its family.
	Victims []netip.Prefix
}

// Constrain sets the problem's budget, and returns what the user should know
// about it.
func (h Hardware) Constrain(p *selection.Problem) (notes []string) {
	victims := [2]int{1, 1}
	if len(h.Victims) > 0 {
		victims, notes = h.keepVictimFamilies(p)
	}
	// The unit of the budget is what one filter of the first family takes.
	unit := victims[0]
	if len(p.Bad.V4) == 0 {
		unit = victims[1]
	}
	p.IPv6Width = ceilDiv(victims[1], unit)
	if h.MaxEntries != 0 {
		p.MaxFilters = selection.Cap(h.MaxEntries / unit)
	}
	if h.Profile != nil {
		notes = append(notes, fitProfile(p, *h.Profile, victims)...)
	}
	return notes
}

// Explain adds to a budget error how its filters relate to entries.
func (h Hardware) Explain(err error) error {
	if _, ok := errors.AsType[*selection.BudgetError](err); ok && len(h.Victims) > 1 {
		return fmt.Errorf("%w (that counts filters, and each takes an entry for every victim of its family)", err)
	}
	return err
}

// keepVictimFamilies drops the sources of a family that has no victim. It
// returns the entries per filter of each family.
func (h Hardware) keepVictimFamilies(p *selection.Problem) (victims [2]int, notes []string) {
	for _, victim := range h.Victims {
		if victim.Addr().Is4() {
			victims[0]++
		} else {
			victims[1]++
		}
	}
	if victims[0] == 0 && len(p.Bad.V4) > 0 {
		p.Bad.V4, notes = nil, append(notes, "no victim is IPv4, so the IPv4 sources are left out")
	}
	if victims[1] == 0 && len(p.Bad.V6) > 0 {
		p.Bad.V6, notes = nil, append(notes, "no victim is IPv6, so the IPv6 sources are left out")
	}
	return [2]int{max(victims[0], 1), max(victims[1], 1)}, notes
}

// fitProfile leaves room for the system's entries, the implicit ones, the final
// permits, and the second copy that an update needs.
func fitProfile(p *selection.Problem, profile tcamprofiles.Profile, victims [2]int) (notes []string) {
	copies := 1
	if profile.DoubleCopy {
		copies = 2
	}
	fixed := func(f models.Family) int { return (profile.Overhead(f) + 1) * profile.Width(f) }
	perIPv6 := victims[1] * profile.Width(models.IPv6)
	taken := fixed(models.IPv4)
	if profile.IPv6Pool == tcamprofiles.SamePool {
		taken += fixed(models.IPv6)
	}
	entries := (profile.Entries-profile.SystemEntries)/copies - taken
	switch filters := selection.Cap(entries / victims[0]); {
	case profile.IPv6Pool == tcamprofiles.OwnPool:
		p.MaxIPv4, p.MaxIPv6 = filters, selection.Cap((profile.IPv6Entries/copies-fixed(models.IPv6))/perIPv6)
	case profile.IPv6Pool == tcamprofiles.Software:
		if p.MaxIPv4, p.MaxIPv6 = filters, selection.NoFilters; len(p.Bad.V6) > 0 {
			notes = append(notes, profile.Name+" filters IPv6 in software, so IPv6 gets no filters")
		}
	case len(p.Bad.V6) == 0:
		p.MaxIPv4 = filters
	case p.MaxFilters != 0 && p.MaxFilters*max(victims[0], perIPv6) <= entries:
		// The user's own budget fits, whichever family takes it.
	default:
		if p.MaxFilters == 0 || filters < p.MaxFilters {
			p.MaxFilters = filters
		}
		p.IPv6Width = ceilDiv(perIPv6, victims[0])
	}
	p.LongestIPv6 = profile.LongestIPv6
	if profile.PatternsPerMask > 0 && p.MaxMasks == 0 {
		masks := (profile.Masks-ceilDiv(profile.SystemEntries, profile.PatternsPerMask))/copies - taken
		p.MaxMasks, p.PatternsPerMask = max(1, masks/victims[0]), profile.PatternsPerMask
		p.IPv6MaskWidth = ceilDiv(perIPv6, victims[0])
	}
	note := fmt.Sprintf("%s has room for %d entries in a pool if no other ACL is there", profile.Name, max(entries, 0))
	if profile.DoubleCopy {
		note += ", since an update needs a second copy"
	}
	if len(profile.Unconfirmed) > 0 {
		note += "; no source confirms its " + strings.Join(profile.Unconfirmed, ", ")
	}
	return append(notes, note)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// ParseVictims reads addresses and prefixes, and drops those inside others.
func ParseVictims(texts []string) ([]netip.Prefix, error) {
	var all, disjoint []netip.Prefix
	for _, text := range texts {
		victim, err := parsePrefix(strings.TrimSpace(text))
		if err != nil {
			return nil, err
		}
		all = append(all, victim)
	}
	slices.SortFunc(all, netip.Prefix.Compare)
	for _, victim := range all {
		if len(disjoint) == 0 || !disjoint[len(disjoint)-1].Overlaps(victim) {
			disjoint = append(disjoint, victim)
		}
	}
	return disjoint, nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	p, err := netip.ParsePrefix(text)
	if addr, notAddr := netip.ParseAddr(text); notAddr == nil {
		p, err = netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if err != nil || p.Addr().Is4In6() {
		return netip.Prefix{}, fmt.Errorf("%.60q is not an address or a prefix such as 192.0.2.0/24", text)
	}
	return p.Masked(), nil
}

// ParseSlack reads a percentage, and returns it as a share. A bare number is
// refused, as 1 could mean 1% or 100%.
func ParseSlack(text string) (float64, error) {
	number, isPercent := strings.CutSuffix(strings.TrimSpace(text), "%")
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil || !(percent >= 0 && percent <= 1e6) || !isPercent && percent != 0 {
		return 0, fmt.Errorf("%q is not a percentage such as 2%%", text)
	}
	return percent / 100, nil
}

// Budget returns the most filters that the problem allows, in IPv4 filters, or
// 0 if it sets no limit.
func Budget(p selection.Problem) int {
	caps := []int{p.MaxFilters, p.MaxMasks * p.PatternsPerMask}
	if len(p.Bad.V6) == 0 {
		caps = append(caps, p.MaxIPv4)
	} else if p.MaxIPv4 != 0 && p.MaxIPv6 != 0 {
		caps = append(caps, max(p.MaxIPv4, 0)+max(p.MaxIPv6, 0)*max(p.IPv6Width, 1))
	}
	if caps = slices.DeleteFunc(caps, func(n int) bool { return n == 0 }); len(caps) == 0 {
		return 0
	}
	return max(0, slices.Min(caps))
}
