package holdout

import (
	"encoding/binary"
	"net/netip"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// grain is the length of the prefixes that go into a fold whole.
type grain struct{ v4, v6 int }

var (
	bySource = grain{32, 64}
	// byNetwork keeps neighbours together: one who is shown would shield the others.
	byNetwork = grain{24, 48}
)

// leading returns an address's first 64 bits.
func leading(addr netip.Addr) uint64 {
	raw := addr.As16()
	if addr.Is4() {
		return uint64(binary.BigEndian.Uint32(raw[12:])) << 32
	}
	return binary.BigEndian.Uint64(raw[:])
}

// foldOf scatters keys by the finaliser of SplitMix64. It depends on nothing but the
// key, so a source keeps its fold as a list grows, and in every problem.
func foldOf(key uint64) int {
	key = (key ^ key>>30) * 0xbf58476d1ce4e5b9
	key = (key ^ key>>27) * 0x94d049bb133111eb
	return int((key ^ key>>31) % folds)
}

// split hides one fold. A span goes where its first address does.
func split(list models.Sources, by grain, fold int) (shown, hidden models.Sources) {
	shown.V4 = make([]models.Span4, 0, len(list.V4))
	for _, span := range list.V4 {
		if foldOf(uint64(span.First>>(32-by.v4))) == fold {
			hidden.V4 = append(hidden.V4, span)
		} else {
			shown.V4 = append(shown.V4, span)
		}
	}
	for _, span := range list.V6 {
		if foldOf(leading(span.First)>>(64-by.v6)) == fold {
			hidden.V6 = append(hidden.V6, span)
		} else {
			shown.V6 = append(shown.V6, span)
		}
	}
	return shown, hidden
}

func countNetworks(spans tree.Spans) (n int) {
	var last netip.Prefix
	for _, span := range spans {
		if !last.Contains(span.First) {
			bits := byNetwork.v6
			if span.First.Is4() {
				bits = byNetwork.v4
			}
			last, n = netip.PrefixFrom(span.First, bits), n+1
		}
	}
	return n
}

func statedWeight(list models.Sources) (weight float64) {
	for span := range list.All() {
		weight += hostWeight(span)
	}
	return weight
}

// scaled multiplies the weights of a list. Those without one weigh 1 an address.
func scaled(list models.Sources, factor float64) models.Sources {
	var plain models.Sources
	result := models.Sources{V4: make([]models.Span4, 0, len(list.V4))}
	for span := range list.All() {
		if span.Weight == models.Unweighted {
			plain.AddRange(span.First, span.Last, span.Weight)
		} else {
			result.AddRange(span.First, span.Last, span.Weight*factor)
		}
	}
	flat, err := tree.Flatten(plain)
	if err != nil {
		return list // The solver says what is wrong with it.
	}
	for _, span := range flat {
		result.AddRange(span.First, span.Last, span.Weight*factor)
	}
	return result
}

// internetOf returns where a family's sources can be. It weighs its share of the family.
func internetOf(family models.Family) models.Span {
	p, weight := family.Any(), 1.0
	if family == models.IPv6 {
		p, weight = netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20}), 3), 1.0/8
	}
	return models.Span{First: p.Addr(), Last: models.LastAddr(p), Weight: weight}
}
