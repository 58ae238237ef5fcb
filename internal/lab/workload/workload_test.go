package workload_test

import (
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/workload"
)

func TestASeedGivesTheSameTrafficAtItsRate(t *testing.T) {
	play := func(seed uint64) (bursts []packet.Burst) {
		w := workload.New(netip.MustParseAddr("2001:db8::10"), seed)
		mix := workload.Mix{w.Reflection(161, 2.5), w.SYNFlood(10)}
		for range 32 {
			bursts = append(bursts, mix.During(time.Second/8)...)
		}
		return bursts
	}
	if first := play(1); len(first) != 50 || !slices.Equal(first, play(1)) || slices.Equal(first, play(2)) || !first[0].Source.Is6() {
		t.Errorf("got %d bursts: %v", len(first), first)
	}
}

func TestCustomersHaveAHeavyTailAndNewcomers(t *testing.T) {
	customers := workload.Mix{workload.New(netip.MustParseAddr("203.0.113.10"), 1).Customers(100)}
	visits := map[netip.Addr]int{}
	known := 0
	for range 2 {
		known = len(visits)
		for _, b := range customers.During(time.Minute) {
			if b.Flags == packet.SYN {
				visits[b.Source]++
			}
		}
	}
	if most := slices.Max(slices.Collect(maps.Values(visits))); most < 30 || len(visits)-known < 2500 {
		t.Errorf("the busiest came %d times, and %d were new in the second minute", most, len(visits)-known)
	}
}
