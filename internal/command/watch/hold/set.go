// Package hold decides how long a source stays blocked. It does no I/O and
// reads no clock.
package hold

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"sort"

	"github.com/aclpush/aclpush/models"
)

// Time is in seconds, on a clock of the caller's that never runs backwards.
type Time int64

// A listed weight counts as the held one between these multiples of it.
const (
	fallen = 0.5
	risen  = 1.25
)

// address is an IPv6 address, or a mapped IPv4 one.
type address struct{ hi, lo uint64 }

const mapped = 0xffff << 32

func addressOf(addr netip.Addr) address {
	bytes := addr.As16()
	return address{binary.BigEndian.Uint64(bytes[:8]), binary.BigEndian.Uint64(bytes[8:])}
}

func (a address) is4() bool { return a.hi == 0 && a.lo>>32 == mapped>>32 }

func (a address) addr() netip.Addr {
	var bytes [16]byte
	binary.BigEndian.PutUint64(bytes[:8], a.hi)
	binary.BigEndian.PutUint64(bytes[8:], a.lo)
	return netip.AddrFrom16(bytes)
}

func (a address) compare(b address) int {
	if a.hi != b.hi {
		return cmp.Compare(a.hi, b.hi)
	}
	return cmp.Compare(a.lo, b.lo)
}

type kind uint8

const (
	unweighted kind = iota
	weighted
	// adopted sources were found on a device, not in a list.
	adopted
)

type source struct {
	first, last address
	// weight is what the planner is told, and latest what the lists say.
	weight, latest float64
	// since is when the timer started. It runs while the source is not listed,
	// or is fading: listed with a weight that has fallen.
	since          Time
	kind           kind
	listed, fading bool
}

func (s *source) timed() bool { return !s.listed || s.fading }

func compareSpans(a, b source) int {
	if order := a.first.compare(b.first); order != 0 {
		return order
	}
	return a.last.compare(b.last)
}

func compareSources(a, b source) int {
	return cmp.Or(compareSpans(a, b), cmp.Compare(a.kind, b.kind))
}

// Set holds the lines of some lists until they have been gone for a while. The
// zero value is empty.
type Set struct {
	// sources are distinct, and in the order of compareSources.
	sources []source
	// Revision rises whenever what [Set.Sources] returns changes.
	Revision int
}

// Counts says how many sources are held, by the reason.
type Counts struct{ Listed, Lingering, Adopted int }

// Counts returns the set's counts.
func (s *Set) Counts() (counts Counts) {
	for i := range s.sources {
		switch held := &s.sources[i]; {
		case held.listed:
			counts.Listed++
		case held.kind == adopted:
			counts.Adopted++
		default:
			counts.Lingering++
		}
	}
	return counts
}

// Sources returns all that is held.
func (s *Set) Sources() (all models.Sources) {
	for _, held := range s.sources {
		if held.first.is4() && held.last.is4() {
			all.V4 = append(all.V4, models.Span4{First: uint32(held.first.lo), Last: uint32(held.last.lo), Weight: held.weight})
		} else {
			all.V6 = append(all.V6, models.Span6{First: held.first.addr(), Last: held.last.addr(), Weight: held.weight})
		}
	}
	return all
}

// Observe takes in what the lists hold now. If they are not whole, as when one
// could not be read, nothing counts as having left or fallen.
func (s *Set) Observe(lists models.Sources, whole bool, now Time) {
	fresh := distinct(lists)
	merged := make([]source, 0, max(len(fresh), len(s.sources)))
	changed := false
	for _, held := range s.sources {
		for len(fresh) > 0 && compareSources(fresh[0], held) < 0 {
			merged, fresh, changed = append(merged, fresh[0]), fresh[1:], true
		}
		switch {
		case len(fresh) > 0 && compareSources(fresh[0], held) == 0:
			changed = held.relist(fresh[0].weight, whole, now) || changed
			fresh = fresh[1:]
		case whole && held.listed:
			held.listed, held.fading, held.since = false, false, now
		}
		merged = append(merged, held)
	}
	if changed || len(fresh) > 0 {
		s.Revision++
	}
	s.sources = slices.Concat(merged, fresh)
}

// relist reports whether the held weight has changed.
func (s *source) relist(weight float64, whole bool, now Time) bool {
	fading := s.kind == weighted && whole && weight < fallen*s.weight
	if fading && !s.fading {
		s.since = now
	}
	s.listed, s.fading, s.latest = true, fading, weight
	if s.kind == weighted && weight > risen*s.weight {
		s.weight = weight
		return true
	}
	return false
}

// distinct sorts the lines and joins equal ones, as the solvers would count them.
func distinct(lists models.Sources) []source {
	lines := make([]source, 0, lists.Len())
	add := func(first, last address, weight float64) {
		line := source{first: first, last: last, weight: weight, listed: true}
		if weight != models.Unweighted {
			line.kind = weighted
		}
		lines = append(lines, line)
	}
	for _, span := range lists.V4 {
		add(address{lo: mapped | uint64(span.First)}, address{lo: mapped | uint64(span.Last)}, span.Weight)
	}
	for _, span := range lists.V6 {
		add(addressOf(span.First), addressOf(span.Last), span.Weight)
	}
	slices.SortFunc(lines, compareSources)
	joined := lines[:0]
	for _, line := range lines {
		if n := len(joined) - 1; n < 0 || compareSources(joined[n], line) != 0 {
			joined = append(joined, line)
		} else if line.kind == weighted {
			joined[n].weight += line.weight
		}
	}
	return joined
}

func spanOf(prefix netip.Prefix) source {
	return source{first: addressOf(prefix.Addr()), last: addressOf(models.LastAddr(prefix))}
}

// Adopt holds distinct prefixes as if they had just left the lists. However wide,
// each weighs as one address, so that it cannot crowd out listed sources.
func (s *Set) Adopt(prefixes []netip.Prefix, now Time) {
	known := len(s.sources)
	for _, prefix := range prefixes {
		found := spanOf(prefix)
		if i, held := slices.BinarySearchFunc(s.sources[:known], found, compareSpans); held {
			s.sources[i].since = now
			continue
		}
		found.kind, found.weight, found.since = adopted, 1, now
		s.sources = append(s.sources, found)
	}
	if len(s.sources) > known {
		slices.SortFunc(s.sources, compareSources)
		s.Revision++
	}
}

// cover answers whether a span overlaps any of some others. They are in order of
// their starts, and each end is the furthest so far, so one search is enough.
type cover [][2]address

func coverOf(sorted []source) cover {
	c := make(cover, len(sorted))
	for i, span := range sorted {
		if c[i] = [2]address{span.first, span.last}; i > 0 && span.last.compare(c[i-1][1]) < 0 {
			c[i][1] = c[i-1][1]
		}
	}
	return c
}

func (c cover) overlaps(span source) bool {
	after := sort.Search(len(c), func(i int) bool { return c[i][0].compare(span.last) > 0 })
	return after > 0 && c[after-1][1].compare(span.first) >= 0
}

// Overlaps returns a test of whether a prefix has any source that is held now.
func (s *Set) Overlaps() func(netip.Prefix) bool {
	held := coverOf(s.sources)
	return func(prefix netip.Prefix) bool { return held.overlaps(spanOf(prefix)) }
}

// Renew restarts the timers of the sources that overlap any of the prefixes.
func (s *Set) Renew(prefixes []netip.Prefix, now Time) {
	spans := make([]source, len(prefixes))
	for i, prefix := range prefixes {
		spans[i] = spanOf(prefix)
	}
	slices.SortFunc(spans, compareSpans)
	active := coverOf(spans)
	for i := range s.sources {
		if held := &s.sources[i]; held.timed() && active.overlaps(*held) {
			held.since = now
		}
	}
}

// Expire ends the timers that started at or before cutoff: a source that is not
// listed goes, and a fading one takes its listed weight. It returns how many went.
// The lists must have been observed whole since the set was decoded.
func (s *Set) Expire(cutoff Time) int {
	kept, changed := s.sources[:0], false
	for _, held := range s.sources {
		if held.timed() && held.since <= cutoff {
			if changed = true; !held.listed {
				continue
			}
			held.weight, held.fading = held.latest, false
		}
		kept = append(kept, held)
	}
	gone := len(s.sources) - len(kept)
	if s.sources = kept; changed {
		s.Revision++
	}
	return gone
}
