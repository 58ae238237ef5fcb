package demo

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"path/filepath"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// How a user's list is varied.
const (
	oneLeavesIn   = 100
	mostNewcomers = 10
	// newcomersShare of the list's weight is more than the default slack, within
	// which a plan rightly changes nothing.
	newcomersShare = 0.05
)

// monitoring returns an address of examples/protect.txt.
func monitoring(family models.Family) netip.Addr {
	if family == models.IPv4 {
		return netip.MustParseAddr("198.51.100.7")
	}
	return netip.MustParseAddr("2001:db8:cafe::7")
}

// laterList returns the blocklist of the update, and what is new in it. It lists
// the protected addresses too, so heavily that only their protection spares them.
func (s *show) laterList(ctx context.Context) (later models.Sources, story string, err error) {
	result := mainResult(s.latest.Devices[0])
	weights := map[models.Family]float64{models.IPv4: weightOf(result.IPv4), models.IPv6: weightOf(result.IPv6)}
	if s.own != nil {
		later, story = vary(s.own.Sources, weights), "In a made-up variation of the list, a few sources leave, heavy ones join"
	} else {
		list, err := new(feed.Loader).Load(ctx, feed.Bad, feed.Spec{Location: filepath.Join(s.dir, "examples", "attackers-later.txt")})
		if err != nil {
			return later, "", err
		}
		later, story = list.Sources, "Some sources leave, others join"
	}
	for _, family := range models.Families() {
		if weights[family] > 0 {
			later.AddRange(monitoring(family), monitoring(family), max(weights[family]*newcomersShare, 1))
		}
	}
	return later, story, nil
}

func weightOf(coverage selection.Coverage) float64 {
	return coverage.Blocked + coverage.Missed + coverage.HeldBack
}

// vary returns the list a little later. weights are those of its families. The
// same list always gives the same result.
func vary(list models.Sources, weights map[models.Family]float64) (later models.Sources) {
	random := rand.New(rand.NewPCG(1, 2))
	for span := range list.All() {
		if random.IntN(oneLeavesIn) > 0 {
			later.AddRange(span.First, span.Last, span.Weight)
		}
	}
	count := min(1+list.Len()/oneLeavesIn, mostNewcomers)
	for _, family := range models.Families() {
		if weights[family] == 0 {
			continue
		}
		for range count {
			addr := newcomer(random, family)
			later.AddRange(addr, addr, max(weights[family]*newcomersShare/float64(count), 1))
		}
	}
	return later
}

// newcomer returns an address in documentation space, which accuses no one and
// lies outside what the demo's inventory protects.
func newcomer(random *rand.Rand, family models.Family) netip.Addr {
	if family == models.IPv4 {
		return netip.AddrFrom4([4]byte{203, 0, 113, byte(random.IntN(256))})
	}
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, byte(0x10 + random.IntN(0x80)), byte(random.IntN(256)), 15: 1})
}
