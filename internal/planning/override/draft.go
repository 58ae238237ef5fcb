package override

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Draft is one list while overrides are laid over it. As on a device, the entry
// with the longest source decides among those of one destination and match.
type Draft struct {
	base []models.Entry
	// rows are by the deny for the same packets, so that a permit has its deny's key.
	rows map[models.Entry]Row
}

// Row is an entry, and how much would be lost without it.
type Row struct {
	models.Entry
	Rank Rank
	// hits and sources estimate the packets and the attackers that it stops.
	hits, sources float64
}

// Rank says in which order entries make room.
type Rank int

// The ranks.
const (
	FromLists Rank = iota
	PartOfBlock
	WholeBlock
)

// CompareRows puts first the row that should make room first.
func CompareRows(a, b Row) int {
	return cmp.Or(cmp.Compare(a.Rank, b.Rank), cmp.Compare(a.hits, b.hits), cmp.Compare(a.sources, b.sources), models.CompareEntries(a.Entry, b.Entry))
}

// Plus returns the row with the worth of both.
func (r Row) Plus(other Row) Row {
	return Row{r.Entry, max(r.Rank, other.Rank), r.hits + other.hits, r.sources + other.sources}
}

// NewDraft starts from a base, and the counters that its entries have now.
func NewDraft(base []models.Entry, hits map[models.Entry]uint64) *Draft {
	d := &Draft{base: union(base, nil), rows: make(map[models.Entry]Row, len(base))}
	for _, entry := range base {
		d.rows[keyOf(entry, entry.Source)] = Row{Entry: entry, hits: float64(hits[entry]), sources: max(likelySources(entry.Source), 1)}
	}
	return d
}

// likelySources is a guess for when no list is at hand. A solver widens a filter
// only to take in more attackers, but they do not fill it: the square root of its
// size lies between the two. An IPv6 /64 counts as one address.
func likelySources(prefix netip.Prefix) float64 {
	return math.Exp2(float64(min(prefix.Addr().BitLen(), 64)-prefix.Bits()) / 2)
}

func keyOf(entry models.Entry, source netip.Prefix) models.Entry {
	entry.Action, entry.Source = models.Deny, source
	return entry
}

// around returns the rows that hold all of an entry's packets, innermost first.
func (d *Draft) around(entry models.Entry) (rows []Row) {
	for length := entry.Source.Bits(); length >= 0; length-- {
		if row, ok := d.rows[keyOf(entry, netip.PrefixFrom(entry.Source.Addr(), length).Masked())]; ok {
			rows = append(rows, row)
		}
	}
	return rows
}

// Cut makes the list deny none of the spared addresses. It splits each deny around
// them and adds no permit, which in a section would bypass the operator's lines.
func (d *Draft) Cut(spared Ranges) {
	var denies, permits []Row
	for _, row := range d.rows {
		if row.Action == models.Permit {
			permits = append(permits, row)
		} else if spared.Overlaps(row.Source) {
			denies = append(denies, row)
		}
	}
	// Inner denies go first, so that a piece is never cut again.
	slices.SortFunc(denies, func(a, b Row) int { return models.CompareEntries(a.Entry, b.Entry) })
	for _, row := range denies {
		var excepted []netip.Prefix
		for _, permit := range permits {
			if keyOf(permit.Entry, row.Source) == row.Entry && permit.Source.Bits() > row.Source.Bits() && row.Source.Overlaps(permit.Source) {
				excepted = append(excepted, permit.Source)
			}
		}
		whole := RangesOf(row.Source)
		holes := whole.Within(spared).Without(RangesOf(excepted...))
		delete(d.rows, row.Entry)
		for _, piece := range whole.Without(holes).Prefixes() {
			key, share := keyOf(row.Entry, piece), math.Exp2(float64(row.Source.Bits()-piece.Bits()))
			if _, taken := d.rows[key]; !taken {
				// A piece wins a tie, so that an unblock frees as few of its neighbours as can be.
				d.rows[key] = Row{Entry: key, hits: row.hits * share, sources: math.Nextafter(likelySources(piece), math.Inf(1))}
			}
		}
	}
}

// Deny makes the list deny all that the entries do. An entry that the list covers
// already is not added; the deny that covers it takes its rank.
func (d *Draft) Deny(entries []models.Entry, rank func(netip.Prefix) Rank) {
	sources := make([]netip.Prefix, len(entries))
	for i, entry := range entries {
		sources[i] = entry.Source
	}
	blocked := RangesOf(sources...)
	maps.DeleteFunc(d.rows, func(_ models.Entry, row Row) bool { return row.Action == models.Permit && blocked.Covers(row.Source) })
	for _, entry := range slices.Concat(entries, d.dissenting(entries)) {
		row := Row{Entry: entry, sources: likelySources(entry.Source)}
		if outer := d.around(entry); len(outer) > 0 && outer[0].Action == models.Deny {
			row = outer[0]
		}
		row.Rank = max(row.Rank, rank(entry.Source))
		d.rows[row.Entry] = row
	}
	maps.DeleteFunc(d.rows, func(_ models.Entry, row Row) bool {
		return row.Rank == FromLists && blocked.Covers(row.Source) && slices.ContainsFunc(d.around(row.Entry), func(outer Row) bool { return outer.Rank != FromLists })
	})
}

// dissenting returns a copy of each deny for every other match that has a permit
// around its source, since matches must not disagree. A deny in between may make room.
func (d *Draft) dissenting(denies []models.Entry) (copies []models.Entry) {
	var permits []models.Entry
	for _, row := range d.rows {
		if row.Action == models.Permit {
			permits = append(permits, row.Entry)
		}
	}
	for _, match := range models.MatchesOf(permits) {
		for _, deny := range denies {
			twin := deny
			twin.Match = match
			if twin != deny && slices.ContainsFunc(d.around(twin), func(outer Row) bool { return outer.Action == models.Permit }) {
				copies = append(copies, twin)
			}
		}
	}
	return copies
}

// Denies returns a row for each source that is denied, in the order of [CompareRows].
// One that has several victims or matches counts as its dearest.
func (d *Draft) Denies() []Row {
	dearest := make(map[netip.Prefix]Row)
	for _, row := range d.rows {
		if known, ok := dearest[row.Source]; row.Action == models.Deny && (!ok || CompareRows(known, row) < 0) {
			dearest[row.Source] = row
		}
	}
	return slices.SortedFunc(maps.Values(dearest), CompareRows)
}

// Evict removes the denies of these sources. All matches go together, or they would disagree.
func (d *Draft) Evict(sources map[netip.Prefix]bool) {
	maps.DeleteFunc(d.rows, func(_ models.Entry, row Row) bool { return row.Action == models.Deny && sources[row.Source] })
}

// Entries returns the list in order. A permit that no deny holds any more is left out.
func (d *Draft) Entries() []models.Entry {
	entries := make([]models.Entry, 0, len(d.rows))
	for _, row := range d.rows {
		if row.Action == models.Deny || slices.ContainsFunc(d.around(row.Entry), func(outer Row) bool { return outer.Action == models.Deny }) {
			entries = append(entries, row.Entry)
		}
	}
	slices.SortFunc(entries, models.CompareEntries)
	return entries
}

// Overlay returns how the list differs from its base.
func (d *Draft) Overlay() Overlay {
	entries := d.Entries()
	overlay := Overlay{Removed: without(d.base, entries)}
	cut := NewDraft(overlay.Removed, nil)
	for _, entry := range without(entries, d.base) {
		if d.rows[entry].Rank == FromLists || slices.ContainsFunc(cut.around(entry), func(outer Row) bool { return outer.Action == models.Deny }) {
			overlay.Pieces = append(overlay.Pieces, entry)
		} else {
			overlay.Blocks = append(overlay.Blocks, entry)
		}
	}
	return overlay
}
