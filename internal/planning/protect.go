package planning

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"sort"

	"github.com/aclpush/aclpush/models"
)

// Lifelines returns what the device itself depends on: the addresses that it is
// managed from, its routing peers, its servers and tunnel ends, and its own networks.
func Lifelines(state *models.State) []netip.Prefix {
	prefixes := slices.Concat(state.Neighbors, state.Servers)
	for _, addr := range state.Clients {
		addr = addr.Unmap().WithZone("")
		prefixes = append(prefixes, netip.PrefixFrom(addr, addr.BitLen()))
	}
	for _, iface := range state.Interfaces {
		prefixes = append(prefixes, iface.Networks...)
	}
	for i, prefix := range prefixes {
		prefixes[i] = prefix.Masked()
	}
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return slices.Compact(prefixes)
}

// CheckProtected refuses a change that would newly deny a protected address or
// one that the device depends on. It shares no code with the solvers, and also
// guards lists that did not just come from them: saved plans and rollbacks.
func CheckProtected(state *models.State, change models.Change, protected models.Sources) error {
	if !CanDenyMore(change) {
		return nil
	}
	var own models.Sources
	for _, prefix := range Lifelines(state) {
		own.AddPrefix(prefix, models.Unweighted)
	}
	byDestination := make(map[netip.Prefix][]models.Entry)
	for _, entry := range change.After.Entries {
		byDestination[entry.Destination] = append(byDestination[entry.Destination], entry)
	}
	for _, entries := range byDestination {
		denied := DeniedRanges(entries)
		if addr, hit := firstDenied(denied, own); hit {
			return fmt.Errorf("%s would deny %s, which the device is managed from, peers with, relies on or is attached to; plan again", change.List.ACL, addr)
		}
		if addr, hit := firstDenied(denied, protected); hit {
			return fmt.Errorf("%s would deny %s, which is protected; plan again", change.List.ACL, addr)
		}
	}
	return nil
}

// CanDenyMore reports whether the change could deny a packet that passes now.
func CanDenyMore(change models.Change) bool {
	before, after := change.Before, change.After
	return len(after.Entries) > 0 && (len(after.Without(before)) > 0 || !slices.Equal(before.Interfaces, after.Interfaces) ||
		slices.ContainsFunc(before.Without(after), func(entry models.Entry) bool { return entry.Action == models.Permit }))
}

func firstDenied(denied []models.Span, sources models.Sources) (netip.Addr, bool) {
	for span := range sources.All() {
		i := sort.Search(len(denied), func(i int) bool { return denied[i].Last.Compare(span.First) >= 0 })
		if i < len(denied) && denied[i].First.Compare(span.Last) <= 0 {
			return slices.MaxFunc([]netip.Addr{denied[i].First, span.First}, netip.Addr.Compare), true
		}
	}
	return netip.Addr{}, false
}

// DeniedRanges returns, sorted and disjoint, the sources that entries of one
// destination deny for any service. It reorders entries.
func DeniedRanges(entries []models.Entry) []models.Span {
	matches := models.MatchesOf(entries)
	if len(matches) < 2 {
		return deniedByOneMatch(entries)
	}
	var all, merged []models.Span
	for _, match := range matches {
		all = append(all, deniedByOneMatch(slices.DeleteFunc(slices.Clone(entries), func(e models.Entry) bool { return e.Match != match }))...)
	}
	slices.SortFunc(all, func(a, b models.Span) int { return a.First.Compare(b.First) })
	for _, span := range all {
		if last := len(merged) - 1; last < 0 || merged[last].Last.Less(span.First) {
			merged = append(merged, span)
		} else if merged[last].Last.Less(span.Last) {
			merged[last].Last = span.Last
		}
	}
	return merged
}

func deniedByOneMatch(entries []models.Entry) []models.Span {
	slices.SortFunc(entries, func(a, b models.Entry) int {
		return cmp.Or(a.Source.Addr().Compare(b.Source.Addr()), cmp.Compare(a.Source.Bits(), b.Source.Bits()))
	})
	var (
		denied []models.Span
		open   []models.Entry // nested, innermost last
		next   netip.Addr     // the first address not yet decided; invalid past the last
	)
	decideUpTo := func(last netip.Addr) {
		if !next.IsValid() || !last.IsValid() || last.Less(next) {
			return
		}
		if open[len(open)-1].Action == models.Deny {
			denied = append(denied, models.Span{First: next, Last: last})
		}
		next = last.Next()
	}
	closeInnermost := func() {
		decideUpTo(models.LastAddr(open[len(open)-1].Source))
		open = open[:len(open)-1]
	}
	for _, entry := range entries {
		for len(open) > 0 && !open[len(open)-1].Source.Contains(entry.Source.Addr()) {
			closeInnermost()
		}
		if len(open) > 0 {
			decideUpTo(entry.Source.Addr().Prev())
		}
		open, next = append(open, entry), entry.Source.Addr()
	}
	for len(open) > 0 {
		closeInnermost()
	}
	return denied
}
