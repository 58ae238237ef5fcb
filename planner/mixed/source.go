package mixed

import (
	"encoding/binary"
	"iter"
	"math"
	"net/netip"
	"sort"

	"github.com/aclpush/aclpush/models"
)

// source is an IPv4 address, or the /64 of an IPv6 address, since a host can use
// all of that. The values of IPv4 are those of ::/32, where no sender lives.
type source uint64

// grain is a prefix length for each family.
type grain struct{ v4, v6 int }

// host is one source, and network what one site holds. The others are a provider's
// block, and a registry's.
var (
	host     = grain{32, 64}
	network  = grain{24, 48}
	provider = grain{16, 32}
	region   = grain{8, 16}
)

func sourceOf(addr netip.Addr) (s source, ok bool) {
	raw := addr.As16()
	if addr.Unmap().Is4() {
		return source(binary.BigEndian.Uint32(raw[12:])), true
	}
	s = source(binary.BigEndian.Uint64(raw[:]))
	return s, !s.is4()
}

func (s source) is4() bool { return s <= math.MaxUint32 }

// family is an index into [models.Families].
func (s source) family() int {
	if s.is4() {
		return 0
	}
	return 1
}

func (s source) addr() netip.Addr {
	var raw [16]byte
	binary.BigEndian.PutUint64(raw[:], uint64(s))
	if s.is4() {
		return netip.AddrFrom4([4]byte(raw[4:]))
	}
	return netip.AddrFrom16(raw)
}

// floor returns the first source of the prefix that holds s.
func (s source) floor(g grain) source {
	shift := 64 - g.v6
	if s.is4() {
		shift = 32 - g.v4
	}
	return s >> shift << shift
}

func (s source) prefix(g grain) netip.Prefix {
	if s.is4() {
		return netip.PrefixFrom(s.addr(), g.v4).Masked()
	}
	return netip.PrefixFrom(s.addr(), g.v6).Masked()
}

// internet returns where a family's sources can be.
func internet(family int) (first, last netip.Addr) {
	if family == 0 {
		return netip.AddrFrom4([4]byte{1}), netip.AddrFrom4([4]byte{223, 255, 255, 255})
	}
	global := netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20}), 3)
	return global.Addr(), models.LastAddr(global)
}

// sender is what one source sent. Lists of them are sorted by source.
type sender struct {
	source source
	volume
}

// byPrefix yields the runs of senders that share a prefix.
func byPrefix(senders []sender, g grain) iter.Seq[[]sender] {
	return func(yield func([]sender) bool) {
		for rest := senders; len(rest) > 0; {
			first, n := rest[0].source, 1
			for n < len(rest) && rest[n].source.floor(g) == first.floor(g) && rest[n].source.is4() == first.is4() {
				n++
			}
			if !yield(rest[:n]) {
				return
			}
			rest = rest[n:]
		}
	}
}

func search(senders []sender, s source) (at int, found bool) {
	at = sort.Search(len(senders), func(i int) bool { return senders[i].source >= s })
	return at, at < len(senders) && senders[at].source == s
}

func find(senders []sender, s source) *sender {
	if at, found := search(senders, s); found {
		return &senders[at]
	}
	return nil
}

func total(senders []sender) (sum volume) {
	for i := range senders {
		sum.add(&senders[i].volume)
	}
	return sum
}

// spread lists the senders' packets, times a factor, evenly over their prefixes.
func spread(list *models.Sources, senders []sender, g grain, factor float64) {
	for run := range byPrefix(senders, g) {
		if weight := total(run).packets * factor; weight > 0 {
			list.AddPrefix(run[0].source.prefix(g), weight)
		}
	}
}

// summed sorts senders, and makes one of those with the same source.
func summed(senders []sender) []sender {
	// Sorting small pairs is several times quicker than moving whole senders.
	order := make([]place, len(senders))
	for i := range senders {
		order[i] = place{senders[i].source, i}
	}
	sums := make([]sender, 0, len(senders))
	for _, p := range sortPlaces(order) {
		if n := len(sums); n > 0 && sums[n-1].source == p.source {
			sums[n-1].add(&senders[p.index].volume)
		} else {
			sums = append(sums, senders[p.index])
		}
	}
	return sums
}

type place struct {
	source source
	index  int
}

// sortPlaces is a stable radix sort, which skips the bytes that all sources share.
func sortPlaces(places []place) []place {
	var differing source
	for _, p := range places {
		differing |= p.source ^ places[0].source
	}
	spare := make([]place, len(places))
	for shift := 0; differing>>shift != 0; shift += 8 {
		if byte(differing>>shift) == 0 {
			continue
		}
		var starts [257]int
		for _, p := range places {
			starts[int(byte(p.source>>shift))+1]++
		}
		for digit := range 256 {
			starts[digit+1] += starts[digit]
		}
		for _, p := range places {
			digit := byte(p.source >> shift)
			spare[starts[digit]] = p
			starts[digit]++
		}
		places, spare = spare, places
	}
	return places
}
