package models

import (
	"fmt"
	"net/netip"
	"slices"
)

// Scoped returns a copy of each filter for each match, in first-match order if the
// filters were. With no matches it returns the filters themselves. The ICMP of one
// family gets no filters of the other.
func Scoped(filters []Filter, matches ...Match) []Filter {
	if len(matches) == 0 {
		return filters
	}
	scoped := make([]Filter, 0, len(filters)*len(matches))
	for _, filter := range filters {
		foreign := ICMP
		if filter.Prefix.Addr().Is4() {
			foreign = ICMPv6
		}
		for _, filter.Match = range matches {
			if filter.Match.Protocol != foreign {
				scoped = append(scoped, filter)
			}
		}
	}
	return scoped
}

// MatchesOf returns the entries' distinct matches, the zero one included, sorted.
func MatchesOf(entries []Entry) []Match {
	var matches []Match
	for _, entry := range entries {
		if i, found := slices.BinarySearchFunc(matches, entry.Match, Match.Compare); !found {
			matches = slices.Insert(matches, i, entry.Match)
		}
	}
	return matches
}

// CheckAgreement reports two matches that disagree on a packet, as [Entry] forbids.
func CheckAgreement(entries []Entry) error {
	if !slices.ContainsFunc(entries, func(e Entry) bool { return e.Action == Permit }) || len(MatchesOf(entries)) < 2 {
		return nil
	}
	chains := chainsOf(entries)
	for _, one := range chains {
		for _, other := range chains {
			if one.match == other.match || !one.match.Overlaps(other.match) || !one.destination.Overlaps(other.destination) {
				continue
			}
			for permits, denies := one.decided[Permit], other.decided[Deny]; len(permits) > 0 && len(denies) > 0; {
				switch permit, deny := permits[0], denies[0]; {
				case permit.last.Less(deny.first):
					permits = permits[1:]
				case deny.last.Less(permit.first):
					denies = denies[1:]
				default:
					return fmt.Errorf("%q and %q disagree on some packets, which devices would judge differently; give both matches the exception, or neither", permit.by, deny.by)
				}
			}
		}
	}
	return nil
}

// chain is what the entries of one match and destination decide, in address order.
type chain struct {
	match       Match
	destination netip.Prefix
	decided     map[Action][]decision
}

// decision is a run of sources whose longest match is one entry.
type decision struct {
	first, last netip.Addr
	by          Entry
}

func chainsOf(entries []Entry) (chains []chain) {
	sorted := slices.Clone(entries)
	slices.SortFunc(sorted, func(a, b Entry) int {
		if order := a.Match.Compare(b.Match); order != 0 {
			return order
		}
		if a.Destination != b.Destination {
			return a.Destination.Compare(b.Destination)
		}
		return a.Source.Compare(b.Source)
	})
	for len(sorted) > 0 {
		c := chain{sorted[0].Match, sorted[0].Destination, make(map[Action][]decision)}
		n := 1
		for n < len(sorted) && sorted[n].Match == c.match && sorted[n].Destination == c.destination {
			n++
		}
		for rest := sorted[:n]; len(rest) > 0; {
			rest = c.decide(rest)
		}
		chains, sorted = append(chains, c), sorted[n:]
	}
	return chains
}

// decide notes what the first entry and those inside it decide, and returns the rest.
func (c chain) decide(entries []Entry) []Entry {
	outer, rest := entries[0], entries[1:]
	next := outer.Source.Addr()
	note := func(last netip.Addr) {
		if next.IsValid() && next.Compare(last) <= 0 {
			c.decided[outer.Action] = append(c.decided[outer.Action], decision{next, last, outer})
		}
	}
	for len(rest) > 0 && outer.Source.Contains(rest[0].Source.Addr()) {
		note(rest[0].Source.Addr().Prev())
		next = LastAddr(rest[0].Source).Next()
		rest = c.decide(rest)
	}
	note(LastAddr(outer.Source))
	return rest
}
