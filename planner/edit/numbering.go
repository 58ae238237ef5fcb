package edit

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// shape is a pair of prefix lengths and a match. Entries of one shape share a TCAM mask and
// cannot overlap, so their order among themselves is of no consequence.
type shape struct {
	source, destination int
	match               models.Match
}

func shapeOf(entry models.Entry) shape {
	return shape{entry.Source.Bits(), entry.Destination.Bits(), entry.Match}
}

func longestFirst(a, b shape) int {
	return cmp.Or(cmp.Compare(b.source, a.source), cmp.Compare(b.destination, a.destination), a.match.Compare(b.match))
}

// band is the run of numbers that one shape may use.
type band struct {
	span
	// next is where the search for a free number goes on.
	next int64
}

// numbering hands out free sequence numbers.
type numbering struct {
	used map[uint32]bool
	// bands is nil where any entry may take any number of whole.
	bands map[shape]*band
	whole band
}

func unbanded(live *located, target models.List) *numbering {
	all := live.numbers(target)
	n := &numbering{used: make(map[uint32]bool, len(live.acl.Lines)), whole: band{all, all.lo}}
	for _, line := range live.acl.Lines {
		n.used[line.Sequence] = true
	}
	return n
}

// demand is what one shape needs of the numbers.
type demand struct {
	count int64
	// held runs from the first to the last of its lines, and is empty if it has none.
	held span
}

// maxSlack caps the numbers left free after a band for it to grow into.
const maxSlack = 1_000_000

// banded gives each shape a band, longest first, that holds its present lines
// and has room for its adds. With moving, a band may start after some of its
// lines, which must then be moved into it.
func banded(live *located, target models.List, adds []models.Line, moving bool) (*numbering, bool) {
	n := unbanded(live, target)
	demands := demandsOf(live.owned, adds)
	shapes := slices.SortedFunc(maps.Keys(demands), longestFirst)
	// Any band may be the one that holds the operator's lines or a move's stand-ins.
	extra := n.whole.size() - live.capacity(n.whole.span)
	if moving {
		extra += 2
	}

	// latest[i] is the last number at which band i may start.
	latest := make([]int64, len(shapes)+1)
	latest[len(shapes)] = n.whole.hi + 1
	for i, s := range slices.Backward(shapes) {
		d := demands[s]
		latest[i] = latest[i+1] - d.count - extra
		if d.held.size() > 0 && !moving {
			latest[i] = min(latest[i], d.held.lo)
		}
	}

	n.bands = make(map[shape]*band, len(shapes))
	lo := n.whole.lo
	for i, s := range shapes {
		d := demands[s]
		if lo > latest[i] {
			return nil, false
		}
		b := &band{span: span{lo, max(lo+d.count+extra-1, d.held.hi)}, next: max(lo, d.held.lo)}
		if b.hi >= latest[i+1] {
			return nil, false
		}
		if !moving {
			// Slack goes on both sides of a new band, for lengths that come later.
			slack := roundDown(min((latest[i+1]-1-b.hi)/int64(2*(len(shapes)-i)), maxSlack))
			if d.held.size() == 0 {
				b.next += slack
			}
			b.hi += 2 * slack
		}
		n.bands[s] = b
		lo = b.hi + 1
	}
	return n, true
}

func roundDown(n int64) int64 {
	if n < 1000 {
		return n
	}
	return n / 1000 * 1000
}

func demandsOf(owned, adds []models.Line) map[shape]demand {
	demands := make(map[shape]demand)
	for _, line := range slices.Concat(owned, adds) {
		d, seen := demands[shapeOf(line.Entry)]
		if !seen {
			d.held = span{1, 0}
		}
		d.count++
		if number := int64(line.Sequence); number > 0 {
			if d.held.size() == 0 {
				d.held.lo = number
			}
			d.held.hi = number
		}
		demands[shapeOf(line.Entry)] = d
	}
	return demands
}

func (n *numbering) bandOf(entry models.Entry) *band {
	if n.bands == nil {
		return &n.whole
	}
	return n.bands[shapeOf(entry)]
}

func (n *numbering) inBand(line models.Line) bool {
	return int64(line.Sequence) >= n.bandOf(line.Entry).lo
}

// take returns the next free number of the entry's band, wrapping round.
func (n *numbering) take(entry models.Entry) (uint32, error) {
	b := n.bandOf(entry)
	for range b.size() {
		if b.next > b.hi {
			b.next = b.lo
		}
		number := uint32(b.next)
		b.next++
		if !n.used[number] {
			n.used[number] = true
			return number, nil
		}
	}
	return 0, errors.New("it has run out of sequence numbers; renumber the ACL to leave a gap")
}

func (n *numbering) release(numbers ...uint32) {
	for _, number := range numbers {
		delete(n.used, number)
	}
}
