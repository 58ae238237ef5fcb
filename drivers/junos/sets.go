package junos

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// sets holds the prefix lists of one term, each in the order of
// comparePrefixes. A list that would be empty is left out, since platforms
// disagree on whether an empty one matches nothing or everything.
type sets map[role][]netip.Prefix

// comparePrefixes agrees with [models.CompareEntries] within a family.
func comparePrefixes(a, b netip.Prefix) int {
	if a.Bits() != b.Bits() {
		return cmp.Compare(b.Bits(), a.Bits())
	}
	return a.Addr().Compare(b.Addr())
}

// services holds the sets of each term of a list.
type services map[models.Match]sets

// servicesOf gives each match a term.
func servicesOf(list models.List, entries []models.Entry) (services, error) {
	grouped := map[models.Match][]models.Entry{}
	for _, entry := range entries {
		grouped[entry.Match] = append(grouped[entry.Match], entry)
	}
	all, named := services{}, map[string]models.Match{}
	for _, match := range models.MatchesOf(entries) {
		s, err := setsOf(grouped[match], list.Family)
		if err != nil {
			return nil, err
		}
		name := ourTerm{list, match}.name()
		if other, taken := named[name]; taken {
			return nil, fmt.Errorf("the matches %q and %q would share the term %s; give one a policy of its own: %w", other, match, name, errors.ErrUnsupported)
		}
		all[match], named[name] = s, match
	}
	return all, nil
}

func (all services) matches() []models.Match {
	return slices.SortedFunc(maps.Keys(all), models.Match.Compare)
}

func (all services) equal(other services) bool {
	return maps.EqualFunc(all, other, func(a, b sets) bool { return maps.EqualFunc(a, b, slices.Equal) })
}

// setsOf factors the entries of one match into sources and victims.
func setsOf(entries []models.Entry, family models.Family) (sets, error) {
	s := sets{}
	var denied, permitted, destinations []netip.Prefix
	for _, entry := range entries {
		if !entry.IsValid() || entry.Family() != family {
			return nil, fmt.Errorf("%q is not a valid %s entry", entry, family)
		}
		if entry.Action == models.Deny {
			denied = append(denied, entry.Source)
		} else {
			permitted = append(permitted, entry.Source)
		}
		if len(destinations) == 0 || destinations[len(destinations)-1] != entry.Destination {
			destinations = append(destinations, entry.Destination)
		}
	}
	s.put(sources, denied)
	s.put(exceptions, permitted)
	s.put(victims, destinations)
	if slices.Equal(s[victims], []netip.Prefix{family.Any()}) {
		delete(s, victims)
	}
	if !slices.IsSortedFunc(entries, models.CompareEntries) {
		entries = slices.SortedFunc(slices.Values(entries), models.CompareEntries)
	}
	switch {
	case len(denied) == 0:
		return nil, fmt.Errorf("a term needs at least one prefix to deny: %w", errors.ErrUnsupported)
	case s.contradictory():
		return nil, fmt.Errorf("a term cannot both deny and except one prefix: %w", errors.ErrUnsupported)
	case s.size() != len(entries) || !slices.Equal(s.entries(family, entries[0].Match), entries):
		return nil, fmt.Errorf("a term pairs each source once with each victim, and these entries do not: %w", errors.ErrUnsupported)
	}
	return s, nil
}

func (s sets) put(r role, prefixes []netip.Prefix) {
	if len(prefixes) > 0 {
		slices.SortFunc(prefixes, comparePrefixes)
		s[r] = slices.Compact(prefixes)
	}
}

func (s sets) contradictory() bool {
	return len(without(s[exceptions], s[sources])) < len(s[exceptions])
}

func (s sets) size() int { return (len(s[sources]) + len(s[exceptions])) * max(1, len(s[victims])) }

// entries multiplies the sets out. The longest match among a term's source
// lists wins, which is the first match in this order.
func (s sets) entries(family models.Family, match models.Match) []models.Entry {
	destinations := s[victims]
	if len(destinations) == 0 {
		destinations = []netip.Prefix{family.Any()}
	}
	entries := make([]models.Entry, 0, s.size())
	for r, action := range map[role]models.Action{sources: models.Deny, exceptions: models.Permit} {
		for _, source := range s[r] {
			for _, destination := range destinations {
				entries = append(entries, models.Entry{Action: action, Source: source, Destination: destination, Match: match})
			}
		}
	}
	if len(destinations) > 1 || len(s[exceptions]) > 0 {
		slices.SortFunc(entries, models.CompareEntries)
	}
	return entries
}

// without returns the prefixes of a that are not in b. Both are sorted.
func without(a, b []netip.Prefix) []netip.Prefix {
	var rest []netip.Prefix
	for _, prefix := range a {
		for len(b) > 0 && comparePrefixes(b[0], prefix) < 0 {
			b = b[1:]
		}
		if len(b) == 0 || b[0] != prefix {
			rest = append(rest, prefix)
		}
	}
	return rest
}

// parsePrefix takes a bare address for a host, and keeps host bits.
func parsePrefix(word string) (netip.Prefix, bool) {
	if strings.Contains(word, "/") {
		prefix, err := netip.ParsePrefix(word)
		return prefix, err == nil
	}
	addr, err := netip.ParseAddr(word)
	return netip.PrefixFrom(addr, addr.BitLen()), err == nil
}
