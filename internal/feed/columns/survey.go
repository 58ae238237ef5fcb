package columns

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/internal/feed/number"
	"github.com/aclpush/aclpush/models"
)

// profile counts what a column's cells hold.
type profile struct {
	filled, addresses, masks, numbers int
	networks                          int // spans of more than one address
	lookalikes                        int // broken addresses
	placeholders                      int // 0.0.0.0, 127.0.0.1 and ::
	zeroEnded                         int // single addresses that end in .0
	marks                             number.Marks

	// commonest is the majority address if there is one, by Boyer and Moore's
	// vote; lead is its margin.
	commonest netip.Addr
	lead      int

	// examples are the first addresses that differ.
	examples []netip.Addr

	taken bool
}

func (r *reader) survey() {
	var profiles []profile
	for row := range r.All {
		holdsAddress := false
		for _, cell := range row.Cells {
			for cell.Column >= len(profiles) {
				profiles = append(profiles, profile{})
			}
			holdsAddress = profiles[cell.Column].add(cell.Text) || holdsAddress
		}
		if holdsAddress {
			r.rows++
		}
	}
	for i, described := range r.Columns() {
		c := &column{Column: described, index: i, words: field.Split(described.Name)}
		if c.kind = c.words.Kind(); i < len(profiles) {
			c.profile = profiles[i]
		}
		r.columns = append(r.columns, c)
	}
	r.findBystanders()
}

// findBystanders marks the columns whose names would do for a list, but which the
// other columns show to be ours.
func (r *reader) findBystanders() {
	has := func(vocabulary, other string) bool {
		return slices.ContainsFunc(r.columns, func(c *column) bool { return c.words.Has(vocabulary) && c.words.Has(other) })
	}
	// In a DDoS detector's notice, the address without a direction is the victim.
	isNotice := has(" attack ", " direction uuid details ") || has(" incoming ", " pps traffic packets bytes ")
	// In exported syslog, the host is the device that sent the message.
	const text, level = " message msg ", " severity facility priority program tag "
	isLog := has(text, text)
	for _, c := range r.columns {
		if isNotice && (c.kind == field.Address || c.kind == field.Unknown) ||
			isLog && (c.words.Has(" host hostname fromhost device node ") || has(level, level) && c.words.Only(" source ip address from ")) {
			c.kind = field.Bystander
		}
	}
}

// add counts a cell, and reports whether it is an address.
func (p *profile) add(text string) bool {
	p.filled++
	if !strings.ContainsAny(text, ":/") && strings.Count(text, ".") < 3 {
		if digits, _, ok := number.Split(text); ok {
			p.numbers++
			p.marks.Add(digits)
			return false
		}
	}
	span, err := address.Parse(text)
	if err != nil {
		if address.Resembles(text) {
			p.lookalikes++
		}
		return false
	}
	if p.addresses++; len(p.examples) < 2 && !slices.Contains(p.examples, span.First) {
		p.examples = append(p.examples, span.First)
	}
	switch {
	case span.First != span.Last:
		p.networks++
	case span.First.IsUnspecified(), span.First.IsLoopback():
		p.placeholders++
	case address.IsMask(text):
		p.masks++
	case span.First.As16()[15] == 0:
		p.zeroEnded++
	}
	switch {
	case p.lead == 0:
		p.commonest, p.lead = span.First, 1
	case p.commonest == span.First:
		p.lead++
	default:
		p.lead--
	}
	return true
}

func (r *reader) where(keep func(*column) bool) []*column { return filter(r.columns, keep) }

func filter(columns []*column, keep func(*column) bool) []*column {
	var kept []*column
	for _, c := range columns {
		if keep(c) {
			kept = append(kept, c)
		}
	}
	return kept
}

func ofKind(columns []*column, kinds ...field.Kind) []*column {
	return filter(columns, func(c *column) bool { return slices.Contains(kinds, c.kind) })
}

// holdsAddresses tells a column of addresses from one where some text happens
// to be one.
func (r *reader) holdsAddresses(c *column) bool {
	switch {
	case c.addresses == 0, c.isMasks() && c.index > 0:
		return false
	case c.Name == "" && r.Tabular:
		return 2*c.addresses > r.rows
	case c.Declared, c.kind == field.Source, c.kind == field.Address:
		return true
	}
	return 2*(c.addresses+c.lookalikes) >= c.filled
}

func (c *column) isMasks() bool { return c.masks > 0 && c.masks+c.placeholders == c.addresses }

// clash reports whether some row holds different addresses of one family in
// two of the columns. Then they play different parts, and are not one list.
func (r *reader) clash(columns []*column) bool {
	if len(columns) < 2 {
		return false
	}
	among := make([]bool, len(r.columns))
	for _, c := range columns {
		if among[c.index] = true; c.Depth != columns[0].Depth {
			return true
		}
	}
	type sighting struct {
		column *column
		span   models.Span
	}
	for row := range r.All {
		first := map[bool]sighting{}
		for _, cell := range row.Cells {
			if !among[cell.Column] {
				continue
			}
			span, err := address.Parse(cell.Text)
			if err != nil {
				continue
			}
			c := r.columns[cell.Column]
			earlier, seen := first[span.First.Is4()]
			if !seen {
				first[span.First.Is4()] = sighting{c, span}
			} else if earlier.column != c && earlier.span != span && (!c.List || !earlier.column.List) {
				return true
			}
		}
	}
	return false
}
