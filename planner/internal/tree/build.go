package tree

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"

	"github.com/aclpush/aclpush/internal/support/hugepage"
	"github.com/aclpush/aclpush/models"
)

// Input is what a tree is built from.
type Input struct {
	Bad, Good, Protected                  models.Sources
	BadWeight, GoodWeight, UnlistedWeight float64
	NoGuards, Wide                        bool
	// LongestIPv6 is the longest prefix that a filter may have; zero is 128.
	LongestIPv6 int
	// Pinned prefixes get a node, whatever is listed.
	Pinned []netip.Prefix
}

var errSpan = errors.New("want a first address that is not after the last, and a finite weight that is not negative")

func validWeight(w float64) bool { return w == models.Unweighted || w >= 0 && w <= math.MaxFloat64 }

// Guarded returns the space that the guards protect.
func Guarded() []netip.Prefix {
	var prefixes []netip.Prefix
	for _, text := range []string{
		"0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12", "192.168.0.0/16", "224.0.0.0/3",
		"::/127", "fc00::/7", "fe80::/10", "ff00::/8",
	} {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	return prefixes
}

// The lists that a tree is swept from.
const (
	badList = iota
	goodList
	protectedList
	pinList
	listCount
)

// maxPieces limits the leaves that come of cutting wide bad prefixes down to
// the shortest filter. Only IPv6 can reach it.
const maxPieces = 1 << 21

// Build returns the tree of one family.
func Build(in Input, family models.Family) (*Tree, error) {
	t := &Tree{Family: family, Shortest: 8, Longest: 32, Unlisted: in.UnlistedWeight}
	unitBits := 32
	if family == models.IPv6 {
		t.Shortest, t.Longest, unitBits = 24, cmp.Or(in.LongestIPv6, 128), siteBits
	}
	if in.NoGuards || in.Wide {
		t.Shortest = 0
	}
	b := builder{Tree: t, badWeight: in.BadWeight, goodWeight: in.GoodWeight, wide: family == models.IPv6}
	for bits := range t.sizes {
		t.sizes[bits], b.points[bits] = math.Ldexp(1, unitBits-bits), math.Ldexp(1, 128-bits)
	}
	sorted, err := t.sortLists(in)
	if err != nil {
		return nil, err
	}
	var lists [listCount]runs
	spans := 0
	for i := range lists {
		lists[i] = runs{spans: sorted[i], unweighted: 1 / b.points[unitBits]}
		lists[i].advance()
		spans += sorted[i].len()
	}
	// Room that is never touched costs nothing, and saves a copy where ranges
	// fall into several leaves.
	t.Nodes = hugepage.Make[Node](0, 2*spans+spans/8+1024)
	b.sweep(&lists)
	b.joinDeeperThan(-1)
	if b.pieces > maxPieces {
		return nil, fmt.Errorf("the bad list holds %s prefixes far wider than the widest filter that the guards allow, a /%d; remove them", family, t.Shortest)
	}
	if root := t.Root(); root >= 0 && !(t.Nodes[root].Bad+t.Nodes[root].Good+t.HeldBack < 1e150) {
		return nil, errors.New("the weights add up to more than 1e150; scale them down")
	}
	return t, nil
}

func (t *Tree) sortLists(in Input) (sorted [listCount]sortedSpans, err error) {
	lists := [listCount]models.Sources{badList: in.Bad, goodList: in.Good, pinList: pins(in.Pinned)}
	lists[protectedList].Append(in.Protected)
	if !in.NoGuards {
		for _, p := range Guarded() {
			lists[protectedList].AddPrefix(p, models.Unweighted)
		}
	}
	for i, name := range [listCount]string{"bad", "good", "protected", "pinned"} {
		if t.Family == models.IPv4 {
			sorted[i], err = sortIPv4(lists[i].V4)
		} else {
			sorted[i].v6, err = sortIPv6(lists[i].V6, t.Longest)
		}
		if err != nil {
			return sorted, fmt.Errorf("%s list: %w", name, err)
		}
	}
	widen(sorted[badList].v6, sorted[goodList].v6, sorted[protectedList].v6)
	sorted[badList].v6, sorted[goodList].v6 = weighSmall(sorted[badList].v6), weighSmall(sorted[goodList].v6)
	return sorted, nil
}

// pins returns a small span at each end of each prefix. They have the prefix in
// common, which makes it a node. Their weight only keeps them from being joined.
func pins(prefixes []netip.Prefix) (spans models.Sources) {
	for _, p := range prefixes {
		bits := max(p.Bits(), min(p.Addr().BitLen(), linkBits))
		spans.AddPrefix(netip.PrefixFrom(p.Addr(), bits), 0)
		spans.AddPrefix(netip.PrefixFrom(models.LastAddr(p), bits), 0)
	}
	return spans
}

// builder turns leaves, given in order, into a tree.
type builder struct {
	*Tree
	badWeight, goodWeight float64
	points                [129]float64
	// wide is set if addresses do not fit into nodes.
	wide               bool
	pieces             int
	lastLeaf, lastHeld address
	// open are the subtrees that still lack a parent, each with the number of
	// bits that it shares with the one before.
	open  [130]struct{ id, shared int32 }
	depth int
}

// sweep cuts the lists into ranges on which none of them changes.
func (b *builder) sweep(lists *[listCount]runs) {
	for bad := &lists[badList]; ; {
		first, done := end(), true
		for i := goodList; i < listCount; i++ {
			if !lists[i].done {
				first, done = lower(first, lists[i].first), false
			}
		}
		for ; !bad.done && bad.last.less(first); bad.advance() {
			b.addRange(bad.first, bad.last, bad.density*b.badWeight, 0, HasBad)
		}
		if !bad.done {
			first = lower(first, bad.first)
		} else if done {
			return
		}
		b.addOverlap(lists, first)
	}
}

// addOverlap adds the range from first up to the next change in any list.
func (b *builder) addOverlap(lists *[listCount]runs, first address) {
	last := end()
	var in [listCount]bool
	var density [listCount]float64
	for i := range lists {
		switch list := &lists[i]; {
		case list.done:
		case list.first == first:
			in[i], density[i], last = true, list.density, lower(last, list.last)
		default:
			last = lower(last, list.first.previous())
		}
	}
	for i := range lists {
		if in[i] && lists[i].last == last {
			lists[i].advance()
		} else if in[i] {
			lists[i].first = last.next()
		}
	}
	bad, good := density[badList]*b.badWeight, density[goodList]*b.goodWeight
	var flags Flags
	if !in[badList] && !in[goodList] {
		flags, good = Filler, b.Unlisted*b.sizes[0]/b.points[0]
	}
	switch {
	case in[protectedList]:
		if in[badList] {
			b.holdBack(first, last, bad)
		}
		bad, flags = 0, flags|HasProtected
	case in[badList]:
		flags |= HasBad
	}
	b.addRange(first, last, bad, good, flags)
}

func (b *builder) holdBack(first, last address, density float64) {
	b.HeldBack += density * count(first, last)
	if n := len(b.HeldBackRanges); n > 0 && b.lastHeld.next() == first {
		b.HeldBackRanges[n-1].Last = last.toNetip(b.Family)
	} else {
		b.HeldBackRanges = append(b.HeldBackRanges, models.Span{First: first.toNetip(b.Family), Last: last.toNetip(b.Family), Weight: models.Unweighted})
	}
	b.lastHeld = last
}

// addRange adds a leaf for each prefix of a range; bad and good are densities.
func (b *builder) addRange(first, last address, bad, good float64, flags Flags) {
	for {
		bits, leafFlags := firstBlock(first, last), flags|Leaf
		if bits < b.Shortest {
			if flags&HasBad == 0 {
				leafFlags |= TooShort
			} else if bits, b.pieces = b.Shortest, b.pieces+1; b.pieces > maxPieces {
				return
			}
		}
		shared := commonBits(b.lastLeaf, first)
		b.joinDeeperThan(shared)
		link := uint32(first.hi >> 32)
		if b.wide {
			link, b.addrs = uint32(len(b.addrs)), append(b.addrs, first)
		}
		b.open[b.depth].id, b.open[b.depth].shared = ID(len(b.Nodes)), int32(shared)
		b.depth++
		b.addNode(bad*b.points[bits], good*b.points[bits], link, uint8(bits), leafFlags)
		b.lastLeaf = first
		if first = first.ceil(bits); first == last {
			return
		}
		first = first.next()
	}
}

func (b *builder) joinDeeperThan(shared int) {
	for ; b.depth > 1 && int(b.open[b.depth-1].shared) > shared; b.depth-- {
		bits, leftID := b.open[b.depth-1].shared, b.open[b.depth-2].id
		left, right := &b.Nodes[leftID], &b.Nodes[len(b.Nodes)-1]
		half := b.sizes[bits+1]
		unlisted := (half - b.sizes[left.Bits]) + (half - b.sizes[right.Bits])
		flags := (left.Flags | right.Flags) &^ (Leaf | Filler)
		if int(bits) < b.Shortest {
			flags |= TooShort
		}
		b.open[b.depth-2].id = ID(len(b.Nodes))
		b.addNode(left.Bad+right.Bad, left.Good+right.Good+unlisted*b.Unlisted, uint32(leftID), uint8(bits), flags)
	}
}

// addNode writes in place: a literal would be assembled on the stack and copied.
func (b *builder) addNode(bad, good float64, link uint32, bits uint8, flags Flags) {
	b.Nodes = append(b.Nodes, Node{})
	node := &b.Nodes[len(b.Nodes)-1]
	node.Bad, node.Good, node.link, node.Bits, node.Flags = bad, good, link, bits, flags
}
