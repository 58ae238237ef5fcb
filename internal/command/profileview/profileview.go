// Package profileview shows TCAM profiles on a terminal.
package profileview

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"text/tabwriter"

	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// WriteTable writes one line for each profile.
func WriteTable(w io.Writer, profiles []tcamprofiles.Profile) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tENTRIES\tMASKS\tIPV6\tUPDATE\tOVERFLOW\tMODELS")
	for _, p := range profiles {
		marked := func(text string, keys ...string) string {
			if slices.ContainsFunc(keys, func(key string) bool { return slices.Contains(p.Unconfirmed, key) }) {
				return text + "?"
			}
			return text
		}
		masks, ipv6, update := "none", fmt.Sprintf("x%d", p.IPv6Width), "in place"
		if p.Masks > 0 {
			masks = fmt.Sprintf("%dx%d", p.Masks, p.PatternsPerMask)
		}
		switch p.IPv6Pool {
		case tcamprofiles.Software:
			ipv6 = "software"
		case tcamprofiles.OwnPool:
			ipv6 = fmt.Sprintf("x%d of %d", p.IPv6Width, p.IPv6Entries)
		}
		if p.DoubleCopy {
			update = "2 copies"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n", p.Name,
			marked(strconv.Itoa(p.Entries), "entries"), marked(masks, "masks", "patterns_per_mask"),
			marked(ipv6, "ipv6_pool", "ipv6_width", "ipv6_entries"), marked(update, "double_copy"),
			marked(string(p.Overflow), "overflow"), printable.Line(p.Description))
	}
	fmt.Fprintln(table, "\n? unconfirmed: no source confirms the value. `aclpush profiles NAME` gives details and sources.")
	return table.Flush()
}

// row is one value of a profile, under the key that overrides it.
type row struct {
	key, value, meaning string
}

// WriteDetails writes all that is known of one profile.
func WriteDetails(w io.Writer, p tcamprofiles.Profile) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s: %s\n\n", p.Name, printable.Line(p.Description))
	for _, row := range rows(p) {
		if slices.Contains(p.Unconfirmed, row.key) {
			row.value += " (unconfirmed)"
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\n", row.key, printable.Line(row.value), printable.Line(row.meaning))
	}
	writeList(table, "Notes", p.Notes)
	writeList(table, "Sources", p.Sources)
	fmt.Fprintln(table, "\nTo change a value, set its key under a device's `tcam:` in the inventory.")
	return table.Flush()
}

func rows(p tcamprofiles.Profile) []row {
	number := strconv.Itoa
	rows := []row{
		{"entries", number(p.Entries), "IPv4 entries in one pool"},
		{"system_entries", number(p.SystemEntries), "in use without any ACL"},
		{"masks", number(p.Masks), "0: every entry has its own"},
		{"patterns_per_mask", number(p.PatternsPerMask), "entries that share one mask"},
		{"ipv6_pool", string(p.IPv6Pool), "where IPv6 ACLs go"},
		{"ipv6_entries", number(p.IPv6Entries), "size of a separate IPv6 pool"},
		{"ipv6_width", number(p.IPv6Width), "entries for one IPv6 rule"},
		{"longest_ipv6", number(p.LongestIPv6), "longest IPv6 prefix; 0: no known limit"},
		{"implicit_ipv4", number(p.ImplicitIPv4), "rules that the device adds to each ACL"},
		{"implicit_ipv6", number(p.ImplicitIPv6), "the same, for IPv6"},
		{"range_registers", number(p.RangeRegisters), "port ranges in one ACL that take no further entries"},
		{"fragment_entry", strconv.FormatBool(p.FragmentEntry), "a rule with ports or flags takes one more entry"},
		{"sharing", string(p.Sharing), "interfaces that share one copy of an ACL"},
		{"double_copy", strconv.FormatBool(p.DoubleCopy), "an edit holds the old and the new ACL at once"},
		{"drops_during_update", strconv.FormatBool(p.DropsDuringUpdate), "an edit interrupts traffic"},
		{"overflow", string(p.Overflow), p.Overflow.Consequence()},
		{"exceptions", strconv.FormatBool(p.Exceptions), "a Junos term may use except"},
		{"scope", p.Scope, "what holds a TCAM"},
	}
	if len(p.Ports) == 0 {
		rows = append(rows, row{"ports", "chassis", "every interface"})
	}
	for _, rule := range p.Ports {
		if rule.Pool == tcamprofiles.EveryPool {
			rule.Pool = "every pool"
		}
		rows = append(rows, row{"ports", rule.Pool, "interfaces named " + rule.Match.String()})
	}
	for _, pool := range slices.Sorted(maps.Keys(p.PoolEntries)) {
		rows = append(rows, row{"pool_entries", number(p.PoolEntries[pool]), "entries in " + pool})
	}
	return rows
}

func writeList(w io.Writer, title string, items []string) {
	if len(items) > 0 {
		fmt.Fprintf(w, "\n%s\n", title)
	}
	for _, item := range items {
		fmt.Fprintf(w, "  - %s\n", printable.Line(item))
	}
}
