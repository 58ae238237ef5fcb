// Package paste writes a list as configuration for a person to paste.
//
// Every format is safe when its lines take effect one at a time, when the list
// is empty, and when it is pasted over an older list of the same name. None
// binds the list: that would unbind whatever the interface has now, so the
// command stands in a comment.
package paste

import (
	"bufio"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/models"
)

// Formats returns the formats that [Write] takes.
func Formats() []string { return []string{"ios", "junos", "nxos", "iosxr", "eos", "nftables"} }

// list holds the entries of one family, longest prefix first.
type list struct {
	// name carries the family, since some devices have one name space for both.
	name    string
	family  models.Family
	entries []models.Entry
}

// Write writes the lists NAME-ipv4 and NAME-ipv6. It writes both even if one is
// empty, so that a second paste leaves nothing of the first. The longest
// matching source decides, and what nothing matches is permitted. A match
// that the format cannot express is refused before anything is written.
func Write(w io.Writer, format, name string, entries []models.Entry) error {
	if !slices.Contains(Formats(), format) {
		return fmt.Errorf("unknown format %q; use one of %s", format, strings.Join(Formats(), ", "))
	}
	lists, err := split(name, entries)
	if err != nil {
		return err
	}
	if err := checkMatches(format, entries); err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	switch format {
	case "junos":
		writeJunos(out, lists)
	case "nftables":
		writeNftables(out, name, lists)
	default:
		numberedDialect(format).write(out, lists)
	}
	return out.Flush()
}

func split(name string, entries []models.Entry) ([]list, error) {
	// Junos allows 64 characters, and the suffixes need some of them.
	const longestName = 40
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	if name == "" || len(name) > longestName || !strings.Contains(letters, name[:1]) || strings.Trim(name, letters+"0123456789-") != "" {
		return nil, fmt.Errorf("list name %q: use a letter, then letters, digits and hyphens, at most %d in all", name, longestName)
	}
	if i := slices.IndexFunc(entries, func(e models.Entry) bool { return !e.IsValid() }); i >= 0 {
		return nil, fmt.Errorf("entry %q is not valid", entries[i])
	}
	sorted := slices.Compact(slices.SortedFunc(slices.Values(entries), models.CompareEntries))
	firstIPv6 := slices.IndexFunc(sorted, func(e models.Entry) bool { return e.Family() == models.IPv6 })
	if firstIPv6 < 0 {
		firstIPv6 = len(sorted)
	}
	lists := []list{{name + "-ipv4", models.IPv4, sorted[:firstIPv6]}, {name + "-ipv6", models.IPv6, sorted[firstIPv6:]}}
	for _, l := range lists {
		destinations := l.destinations()
		for i := 1; i < len(destinations); i++ {
			if destinations[i-1].Overlaps(destinations[i]) {
				return nil, fmt.Errorf("destinations %s and %s overlap; keep only the wider", destinations[i-1], destinations[i])
			}
		}
	}
	return lists, nil
}

// destinations returns the list's distinct destinations, in address order.
func (l list) destinations() []netip.Prefix {
	var destinations []netip.Prefix
	for _, entry := range l.entries {
		if i, found := slices.BinarySearchFunc(destinations, entry.Destination, netip.Prefix.Compare); !found {
			destinations = slices.Insert(destinations, i, entry.Destination)
		}
	}
	return destinations
}

// group is a set of destinations that have the same filters for one match.
type group struct {
	match        models.Match
	filters      []models.Filter
	destinations []netip.Prefix
}

// groups undoes the product of filters and victims. A group that denies nothing
// is left out.
func (l list) groups() (groups []group) {
	for _, match := range models.MatchesOf(l.entries) {
		groups = append(groups, l.groupsOf(match)...)
	}
	return groups
}

func (l list) groupsOf(match models.Match) []group {
	filtersTo := map[netip.Prefix][]models.Filter{}
	for _, entry := range l.entries {
		if entry.Match == match {
			filtersTo[entry.Destination] = append(filtersTo[entry.Destination], entry.Filter())
		}
	}
	var groups []group
	for _, destination := range l.destinations() {
		filters := filtersTo[destination]
		if i := slices.IndexFunc(groups, func(g group) bool { return slices.Equal(g.filters, filters) }); i >= 0 {
			groups[i].destinations = append(groups[i].destinations, destination)
		} else if slices.ContainsFunc(filters, func(f models.Filter) bool { return f.Action == models.Deny }) {
			groups = append(groups, group{match, filters, []netip.Prefix{destination}})
		}
	}
	return groups
}

// lines writes each text with its own line break.
func lines(out *bufio.Writer, texts ...string) {
	for _, text := range texts {
		fmt.Fprintln(out, text)
	}
}
