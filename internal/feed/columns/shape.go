package columns

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/address"
	"github.com/aclpush/aclpush/internal/feed/field"
	"github.com/aclpush/aclpush/models"
)

// isPackedList reports unnamed rows that hold nothing but addresses, and too
// many or too unevenly for each place to have a meaning.
func (r *reader) isPackedList() bool {
	if !r.Tabular || len(r.columns) < 2 || slices.ContainsFunc(r.columns, func(c *column) bool {
		return c.Name != "" || c.addresses+c.lookalikes < c.filled || c.isMasks()
	}) {
		return false
	}
	first, last := r.columns[0], r.columns[len(r.columns)-1]
	return len(r.columns) > 3 || len(r.columns) == 3 && (r.rows == 1 || last.filled < first.filled) ||
		r.rows == 1 && first.networks+last.networks > 0
}

func (r *reader) detectRange(candidates []*column) bool {
	starts, ends := ofKind(candidates, field.Start), ofKind(candidates, field.End)
	switch {
	case len(starts) == 1 && len(ends) == 1 && !starts[0].List:
		// "From" and "to" may also be the ends of a flow.
		if starts[0].words.Has(" from ") {
			ordered, blocks := r.pairShape(starts[0], ends[0])
			if !blocks && (!ordered || !starts[0].words.Has(" ip range ") || ends[0].lead > 1) {
				return false
			}
		}
		r.chosen, r.end = starts, ends[0]
	case len(candidates) == 2 && len(ofKind(candidates, field.Unknown)) == 2 && !candidates[0].List && candidates[1].index == candidates[0].index+1:
		if _, blocks := r.pairShape(candidates[0], candidates[1]); blocks {
			r.chosen, r.end = candidates[:1], candidates[1]
		}
	}
	return r.end != nil
}

// findLength returns the column with the prefix lengths or netmasks of a
// column of bare addresses. A flow's masks are those of its routes.
func (r *reader) findLength(addresses *column) *column {
	if addresses.networks == addresses.addresses || addresses.List || r.hasDestination() {
		return nil
	}
	for _, c := range r.columns {
		switch {
		case c == addresses, c.filled == 0, c.Depth != addresses.Depth, c.addresses > 0 && !c.isMasks():
		case c.isMasks() && (c.index == addresses.index+1 || c.words.IsLength()):
			return c
		case c.words.IsLength() && c.numbers == c.filled && !c.words.Has(" route bgp asn as "):
			return c
		case c.words.IsLength() || c.words[max(len(c.words)-1, 0):].Has(" len length bits "):
			if r.aligned(addresses, c) {
				return c
			}
		}
	}
	return nil
}

// pairShape reports whether two columns are in order in nearly every row,
// and whether most pairs also bound whole blocks, as a source and a
// destination would not.
func (r *reader) pairShape(first, last *column) (ordered, blocks bool) {
	pairs, inOrder, singles, whole := 0, 0, 0, 0
	for row := range r.All {
		from, to := row.text(first), row.text(last)
		if !address.Valid(from) || !address.Valid(to) {
			continue
		}
		pairs++
		span, err := address.Range(from, to)
		if err != nil {
			continue
		}
		inOrder++
		if span.First == span.Last {
			singles++
		} else if span.First.As16()[15]%8 == 0 && span.Last.As16()[15]%8 == 7 {
			whole++
		}
	}
	ordered = pairs > 0 && 100*inOrder >= 99*pairs
	return ordered, ordered && 2*whole >= inOrder-singles
}

// aligned reports whether every address starts a prefix of the length beside it.
func (r *reader) aligned(addresses, lengths *column) bool {
	for row := range r.All {
		host, err := address.Parse(row.text(addresses))
		if err != nil {
			continue
		}
		if prefix, err := withLength(host, row.text(lengths)); err != nil || prefix.First != host.First {
			return false
		}
	}
	return true
}

// withLength also takes a number of IPv4 addresses, as the registries publish.
func withLength(host models.Span, length string) (models.Span, error) {
	if size, err := strconv.ParseUint(length, 10, 32); err == nil && size >= 256 && size%256 == 0 && host.First.Is4() && host.First.As4()[3] == 0 {
		raw := host.First.As4()
		binary.BigEndian.PutUint32(raw[:], binary.BigEndian.Uint32(raw[:])+uint32(size)-1)
		return address.Range(host.First.String(), netip.AddrFrom4(raw).String())
	}
	return address.WithLength(host.First.String(), strings.TrimPrefix(length, "/"))
}
