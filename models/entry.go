package models

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Action is what a filter does with a packet that it matches.
type Action string

// The actions.
const (
	Deny   Action = "deny"
	Permit Action = "permit"
)

// Filter is one decision of the solver: an action on a source prefix, for the
// packets that meet Match. See [Entry] for what several filters mean together.
type Filter struct {
	Prefix netip.Prefix `json:"prefix"`
	Action Action       `json:"action"`
	Match  Match        `json:"match,omitzero"`
}

// String returns the fields in braces, as package fmt would, but leaves out a zero Match.
func (f Filter) String() string {
	if f.Match.IsZero() {
		return fmt.Sprintf("{%s %s}", f.Prefix, f.Action)
	}
	return fmt.Sprintf("{%s %s %s}", f.Prefix, f.Action, f.Match)
}

// Entry is an ACL rule. Both prefixes are masked and of one family, and "any" is a
// /0, so equal rules compare equal. The zero Entry is no rule.
//
// The entries of one Match are judged by themselves: the longest source decides,
// and a permit is an exception only to the denies of its own Match. A packet is
// denied if the entries of any Match deny it. So a source that two wide denies
// must spare has two permits, one with each match.
//
// Matches may overlap, but must not disagree: no packet may be decided by a permit
// of one and by a deny of another. The order of the matches is then of no
// consequence, and the first match in a numbered ACL gives the same verdict as a
// term for each Match whose permits are exceptions from its set of sources.
type Entry struct {
	Action      Action
	Source      netip.Prefix
	Destination netip.Prefix
	Match       Match
}

// PermitAll returns the entry that ends a dedicated ACL.
func PermitAll(f Family) Entry {
	return Entry{Action: Permit, Source: f.Any(), Destination: f.Any()}
}

// Entries returns an entry for each filter and each victim of its family, in
// the order of [CompareEntries]. With no victims at all, the destination is any.
func Entries(filters []Filter, victims []netip.Prefix) []Entry {
	if len(victims) == 0 {
		victims = []netip.Prefix{IPv4.Any(), IPv6.Any()}
	}
	entries := make([]Entry, 0, len(filters))
	for _, filter := range filters {
		for _, victim := range victims {
			if victim.Addr().Is4() == filter.Prefix.Addr().Is4() {
				entries = append(entries, Entry{filter.Action, filter.Prefix, victim, filter.Match})
			}
		}
	}
	slices.SortFunc(entries, CompareEntries)
	return entries
}

// CompareEntries orders entries by family, then longest prefix first, and then by
// Match. In this order the first match is the longest match, and entries that can
// share a TCAM mask are neighbours.
func CompareEntries(a, b Entry) int {
	return cmp.Or(
		cmp.Compare(a.Source.Addr().BitLen(), b.Source.Addr().BitLen()),
		cmp.Compare(b.Source.Bits(), a.Source.Bits()),
		cmp.Compare(b.Destination.Bits(), a.Destination.Bits()),
		a.Match.Compare(b.Match),
		a.Source.Addr().Compare(b.Source.Addr()),
		a.Destination.Addr().Compare(b.Destination.Addr()),
		cmp.Compare(a.Action, b.Action),
	)
}

// IsZero reports whether e is no rule.
func (e Entry) IsZero() bool { return e.Action == "" }

// Family returns the family of e's prefixes.
func (e Entry) Family() Family { return FamilyOf(e.Source.Addr()) }

// Filter returns e without its destination.
func (e Entry) Filter() Filter { return Filter{e.Source, e.Action, e.Match} }

// String returns "ACTION SOURCE", then "to DESTINATION" and "match MATCH" unless
// they are any. A reader that knows no matches fails on the last, as it must.
func (e Entry) String() string {
	text := string(e.Action) + " " + e.Source.String()
	if e.Destination.Bits() > 0 {
		text += " to " + e.Destination.String()
	}
	if !e.Match.IsZero() {
		text += " match " + e.Match.String()
	}
	return text
}

// MarshalText returns the form of [Entry.String].
func (e Entry) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalText reads the form of [Entry.String].
func (e *Entry) UnmarshalText(text []byte) error {
	rule, match, hasMatch := strings.Cut(string(text), " match ")
	action, prefixes, _ := strings.Cut(rule, " ")
	source, destination, hasDestination := strings.Cut(prefixes, " to ")
	parsed := Entry{Action: Action(action)}
	var err error
	if parsed.Source, err = netip.ParsePrefix(source); err != nil {
		return fmt.Errorf("entry %q: %w", text, err)
	}
	parsed.Destination = parsed.Family().Any()
	if hasDestination {
		if parsed.Destination, err = netip.ParsePrefix(destination); err != nil {
			return fmt.Errorf("entry %q: %w", text, err)
		}
	}
	if hasMatch {
		if parsed.Match, err = ParseMatch(match); err != nil {
			return fmt.Errorf("entry %q: %w", text, err)
		}
	}
	if !parsed.IsValid() {
		return fmt.Errorf("entry %q: want deny or permit, and masked prefixes of one family", text)
	}
	*e = parsed
	return nil
}

// IsValid reports whether e has an action, masked prefixes of one family and a valid match.
func (e Entry) IsValid() bool {
	return (e.Action == Deny || e.Action == Permit) &&
		e.Source.IsValid() && e.Source == e.Source.Masked() &&
		e.Destination.IsValid() && e.Destination == e.Destination.Masked() &&
		e.Family() == FamilyOf(e.Destination.Addr()) && e.Match.Validate() == nil
}
