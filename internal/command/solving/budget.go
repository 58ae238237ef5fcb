// Package solving is what the solve command does around the planner: it turns
// hardware into a budget, reads an earlier result, and writes results.
package solving

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/planning/budget"
	"github.com/aclpush/aclpush/internal/support/subnet"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// Hardware says how much room there is, and what the entries are for.
type Hardware struct {
	// MaxEntries is a cap, as in [selection.Problem].
	MaxEntries int
	// Profile is nil, or an otherwise idle device.
	Profile  *tcamprofiles.Profile
	Victims  []netip.Prefix
	Services budget.Services
}

// Constrain sets the problem's budget, and returns what the user should know
// about it.
func (h Hardware) Constrain(p *selection.Problem) (notes []string) {
	scope, lacking := budget.Scope{Victims: h.Victims, Services: h.Services}, "victim"
	if len(h.Services) > 0 {
		lacking = "pair of victim and match"
	}
	if scope.PerFilter(models.IPv4) == 0 && len(p.Bad.V4) > 0 {
		p.Bad.V4, notes = nil, append(notes, "no "+lacking+" is IPv4, so the IPv4 sources are left out")
	}
	if scope.PerFilter(models.IPv6) == 0 && len(p.Bad.V6) > 0 {
		p.Bad.V6, notes = nil, append(notes, "no "+lacking+" is IPv6, so the IPv6 sources are left out")
	}
	// What solve writes is an ACL of its own, which can hold permits.
	h.Services.Widen(p, true)
	if len(h.Services) > 1 && p.MaxMasks > 0 {
		p.MaxMasks = max(p.MaxMasks/len(h.Services), 1)
	}
	if scope.Limit(p, h.MaxEntries); h.Profile == nil {
		return notes
	}
	if h.Profile.IPv6Pool == tcamprofiles.Software && len(p.Bad.V6) > 0 {
		notes = append(notes, h.Profile.Name+" filters IPv6 in software, so IPv6 gets no filters")
	}
	return append(notes, h.roomNote(scope.Fit(p, h.Profile)))
}

func (h Hardware) roomNote(entries int) string {
	note := fmt.Sprintf("%s has room for %d entries in a pool if no other ACL is there", h.Profile.Name, entries)
	if h.Profile.DoubleCopy {
		note += ", since an update needs a second copy"
	}
	if len(h.Profile.Unconfirmed) > 0 {
		note += "; no source confirms its " + strings.Join(h.Profile.Unconfirmed, ", ")
	}
	return note
}

// Explain adds to a budget error how its filters relate to entries.
func (h Hardware) Explain(err error) error {
	_, ok := errors.AsType[*selection.BudgetError](err)
	switch {
	case ok && len(h.Services) > 0:
		return fmt.Errorf("%w (that counts source prefixes, and each takes an entry for every match and victim)", err)
	case ok && len(h.Victims) > 1:
		return fmt.Errorf("%w (that counts filters, and each takes an entry for every victim of its family)", err)
	}
	return err
}

// ParseVictims reads addresses and prefixes, and drops those inside others.
func ParseVictims(texts []string) ([]netip.Prefix, error) {
	var all []netip.Prefix
	for _, text := range texts {
		victim, err := parsePrefix(strings.TrimSpace(text))
		if err != nil {
			return nil, err
		}
		all = append(all, victim)
	}
	return subnet.Outermost(all), nil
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

// ParsePercent reads a percentage, and returns it as a share. A bare number is
// refused, as 1 could mean 1% or 100%.
func ParsePercent(text string) (float64, error) {
	number, isPercent := strings.CutSuffix(strings.TrimSpace(text), "%")
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil || !(percent >= 0 && percent <= 1e6) || !isPercent && percent != 0 {
		return 0, fmt.Errorf("%q is not a percentage such as 2%%", text)
	}
	return percent / 100, nil
}
