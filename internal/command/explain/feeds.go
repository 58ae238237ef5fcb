package explain

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

const shownNeighbors = 5

// evidence is a policy's feeds, as far as they could be read.
type evidence struct {
	Policy
	config *inventory.Policy
	*rollout.Reading
	// blind is set if a bad feed could not be read.
	blind bool
}

func gather(reading *rollout.Reading, inv *inventory.Inventory, policy *inventory.Policy, addr netip.Addr) *evidence {
	e := &evidence{Policy: Policy{Name: policy.Name, Listings: []Listing{}}, config: policy, Reading: reading}
	for _, failure := range reading.Failures {
		e.Errors, e.blind = append(e.Errors, failure.Err.Error()), e.blind || failure.Role == feed.Bad || failure.Role == ""
	}
	unprotecting := slices.DeleteFunc(slices.Clone(e.Lists), func(list *feed.List) bool { return list.Role == feed.Protect })
	for _, list := range append(unprotecting, e.Of(feed.Protect)...) {
		if list.Stale {
			e.Warnings = append(e.Warnings, fmt.Sprintf("%s cannot be fetched; this goes by a copy that is %s old", list.Name, list.Age))
		}
		spans := overlapping(list, netip.PrefixFrom(addr, addr.BitLen()))
		for i, label := range list.Labels(spans) {
			e.Listings = append(e.Listings, listing(list, spans[i], label))
			if list.Role == feed.Protect {
				e.Protected = "it is in the protect list " + list.Name
			}
		}
	}
	if prefix, ok := containing(inv.Management, addr); ok {
		e.Protected = fmt.Sprintf("%s is for management", prefix)
	} else if prefix, ok := containing(reading.Victims.Prefixes(), addr); ok {
		e.Protected = fmt.Sprintf("%s is a victim of the policy", prefix)
	} else if prefix, ok := containing(selection.GuardedPrefixes(), addr); ok && !policy.NoGuards {
		e.Protected = fmt.Sprintf("the guards cover %s", prefix)
	}
	return e
}

func containing(prefixes []netip.Prefix, addr netip.Addr) (netip.Prefix, bool) {
	for _, prefix := range prefixes {
		if prefix.Contains(addr) {
			return prefix, true
		}
	}
	return netip.Prefix{}, false
}

// overlapping returns the list's spans that touch the prefix. The lines of one
// span, of which a flow log has thousands, count as one with all their weight.
func overlapping(list *feed.List, prefix netip.Prefix) []models.Span {
	var spans []models.Span
	places := make(map[[2]netip.Addr]int)
	first, last := prefix.Addr(), models.LastAddr(prefix)
	for span := range list.Sources.All() {
		if span.Last.Less(first) || last.Less(span.First) {
			continue
		}
		key := [2]netip.Addr{span.First, span.Last}
		if at, known := places[key]; !known {
			places[key], spans = len(spans), append(spans, span)
		} else if span.Weight != models.Unweighted {
			spans[at].Weight = max(spans[at].Weight, 0) + span.Weight
		}
	}
	return spans
}

func listing(list *feed.List, span models.Span, label string) Listing {
	l := Listing{Feed: list.Name, Role: list.Role, Source: feed.FormatSpan(span), Label: label}
	if span.Weight != models.Unweighted {
		l.Weight = &span.Weight
	}
	return l
}

func (e *evidence) isBad() bool {
	return slices.ContainsFunc(e.Listings, func(l Listing) bool { return l.Role == feed.Bad })
}

// inside returns the heaviest bad lines in a prefix, and how many there are.
func (e *evidence) inside(prefix netip.Prefix) (heaviest []Listing, count int) {
	type line struct {
		list *feed.List
		span models.Span
	}
	var lines []line
	for _, list := range e.Of(feed.Bad) {
		for _, span := range overlapping(list, prefix) {
			lines = append(lines, line{list, span})
		}
	}
	slices.SortStableFunc(lines, func(a, b line) int { return cmp.Compare(b.span.Weight, a.span.Weight) })
	for _, l := range lines[:min(len(lines), shownNeighbors)] {
		heaviest = append(heaviest, listing(l.list, l.span, ""))
	}
	return heaviest, len(lines)
}
