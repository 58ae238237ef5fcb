// Package firewall reads the address sets and source rules out of firewall
// dumps and scripts: ipset, nftables, iptables, pf, RouterOS, router ACLs and
// prefix lists, web server rules and Fail2Ban's status.
//
// Addresses fall into groups: one for each named set, and one for each verdict
// of rules that list their sources. A dump may hold the operator's allow list
// too, so groups are chosen, never just merged.
package firewall

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/columns"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/reading"
)

// The groups of addresses that are in no named set.
const (
	denied  = "deny"
	allowed = "allow"
	unnamed = "addresses"
)

type entry struct {
	line int
	text string
}

type group struct {
	name    string
	entries []entry
}

// dump is the groups of one file.
type dump struct {
	groups []*group
	byName map[string]*group
	// uses holds what the rules that refer to a set do with it.
	uses       map[string]field.Stance
	exceptions []string
	result     reading.Result
}

func newDump() *dump {
	return &dump{byName: map[string]*group{}, uses: map[string]field.Stance{}, result: reading.Result{Format: "firewall"}}
}

func (d *dump) add(name string, line int, text string) {
	g := d.byName[name]
	if g == nil {
		g = &group{name: name}
		d.byName[name], d.groups = g, append(d.groups, g)
	}
	g.entries = append(g.entries, entry{line, text})
}

// except adds an address that a set takes out of its members. It also counts as allowed.
func (d *dump) except(line int, text string) {
	d.add(allowed, line, text)
	d.exceptions = append(d.exceptions, text)
}

func (d *dump) stance(g *group) field.Stance {
	if stance := d.uses[g.name]; stance != field.Neutral {
		return stance
	}
	if strings.HasPrefix(g.name, "f2b-") || strings.HasPrefix(g.name, "fail2ban") {
		return field.Blocks
	}
	return field.Split(g.name).Stance()
}

func (d *dump) finish(options reading.Options) (*reading.Result, error) {
	chosen, err := d.choose(options)
	if err != nil {
		return nil, err
	}
	if option := options.WeightColumn; option != "" && option != reading.NoWeights {
		d.result.Notes = append(d.result.Notes, fmt.Sprintf("has no column %s, so each address weighs 1", option))
	}
	d.result.Columns = names(chosen)
	if !slices.Contains(d.result.Columns, allowed) {
		for _, text := range d.exceptions {
			d.result.Except(text)
		}
	}
	for _, g := range chosen {
		for _, e := range g.entries {
			d.result.AddText(e.line, e.text)
		}
	}
	return &d.result, nil
}

func (d *dump) choose(options reading.Options) ([]*group, error) {
	if options.Column == columns.AllColumns || len(d.groups) == 0 {
		return d.groups, nil
	}
	if options.Column != "" {
		wanted := reading.Names(options.Column)
		chosen := d.where(func(g *group) bool { return slices.Contains(wanted, g.name) })
		if chosen == nil {
			return nil, fmt.Errorf("--column %s: no such set; there are %s", options.Column, reading.ShowAll(names(d.groups)))
		}
		return chosen, nil
	}
	chosen := d.where(func(g *group) bool { return !d.stance(g).Opposes(options.Trusted) })
	switch {
	case chosen == nil:
		return nil, fmt.Errorf("its addresses (%s) are listed for the opposite purpose; to use them anyway, name them with --column",
			reading.ShowAll(names(d.groups)))
	case slices.ContainsFunc(chosen, func(g *group) bool { return d.stance(g) == field.Neutral }) &&
		slices.ContainsFunc(chosen, func(g *group) bool { return stem(g.name) != stem(chosen[0].name) }):
		return nil, fmt.Errorf("cannot tell which of the sets %s to use; name them with --column, or use --column %s",
			reading.ShowAll(names(chosen)), columns.AllColumns)
	case len(chosen) < len(d.groups):
		left := d.where(func(g *group) bool { return d.stance(g).Opposes(options.Trusted) })
		d.result.Notes = append(d.result.Notes, fmt.Sprintf("read %s and left out the addresses in %s; --column chooses",
			reading.ShowAll(names(chosen)), reading.ShowAll(names(left))))
	}
	return chosen, nil
}

// stem is the same for the IPv4 and IPv6 halves of one list.
func stem(name string) string {
	words := slices.DeleteFunc(field.Split(name), func(word string) bool { return field.Name{word}.Has(" v ip ipv inet ") })
	return strings.TrimSuffix(strings.Join(words, ""), "v")
}

func (d *dump) where(keep func(*group) bool) []*group {
	var kept []*group
	for _, g := range d.groups {
		if keep(g) {
			kept = append(kept, g)
		}
	}
	return kept
}

func names(groups []*group) []string {
	var all []string
	for _, g := range groups {
		all = append(all, g.name)
	}
	return all
}

// Detect reports whether most addresses in the lines stand in statements that
// [Read] knows, or the lines declare a set that has none.
func Detect(sample []reading.Line) bool {
	s := &scanner{dump: newDump()}
	known, other := 0, 0
	for line := range continued(slices.Values(sample)) {
		words := split(line.Text)
		switch isKnown := s.statement(line, words); {
		case !slices.ContainsFunc(words, address.Valid):
		case isKnown:
			known++
		default:
			other++
		}
	}
	return known > other || other == 0 && s.declaresSet
}

// Read reads a dump in text form.
func Read(text string, options reading.Options) (*reading.Result, error) {
	s := &scanner{dump: newDump()}
	for line := range continued(reading.Lines(text)) {
		words := split(line.Text)
		if !s.statement(line, words) && slices.ContainsFunc(words, address.Resembles) {
			s.result.Broken.Add(line.Number, line.Text, "not a set member or a rule that is understood")
		}
	}
	if len(s.blocks) > 0 {
		s.result.Incomplete = "it is cut off inside a { block"
	}
	if len(s.groups) == 0 && !s.declaresSet {
		return nil, fmt.Errorf("%w that a set lists or a rule blocks outright", columns.ErrNoAddresses)
	}
	return s.finish(options)
}

// continued joins a command that goes on after a backslash. The members of an
// array keep their own lines.
func continued(lines iter.Seq[reading.Line]) iter.Seq[reading.Line] {
	return func(yield func(reading.Line) bool) {
		var start strings.Builder
		number := 0
		for line := range lines {
			number = line.Number
			if text, goesOn := strings.CutSuffix(line.Text, `\`); goesOn && !strings.Contains(text, "{") {
				start.WriteString(strings.TrimLeft(text, "\t"))
				continue
			}
			if start.Len() > 0 {
				line.Text = start.String() + line.Text
				start.Reset()
			}
			if !yield(line) {
				return
			}
		}
		if start.Len() > 0 {
			yield(reading.Line{Number: number, Text: start.String()})
		}
	}
}
