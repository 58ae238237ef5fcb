// Package synthetic generates attack sources for demonstrations and benchmarks.
// They cluster as real ones do, but accuse no one: they are random.
package synthetic

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/netip"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// MaxSources is the most sources that can be asked for.
const MaxSources = 100_000_000

// Write writes n distinct public IPv4 addresses, a line each and in no order,
// under a comment that says they are generated.
func Write(w io.Writer, n int, seed uint64) error {
	if n < 0 || n > MaxSources {
		return fmt.Errorf("cannot generate %d sources: want 0 to %d", n, MaxSources)
	}
	out := bufio.NewWriterSize(w, 1<<16)
	fmt.Fprintf(out, "# Generated example data: %d random addresses from seed %d. They are not real attackers.\n", n, seed)
	var raw [4]byte
	for _, addr := range addresses(n, seed) {
		binary.BigEndian.PutUint32(raw[:], addr)
		if _, err := out.Write(append(netip.AddrFrom4(raw).AppendTo(out.AvailableBuffer()), '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}

// Sources returns the addresses that [Write] writes. n must not exceed MaxSources.
func Sources(n int, seed uint64) models.Sources {
	spans := make([]models.Span4, n)
	for i, addr := range addresses(n, seed) {
		spans[i] = models.Span4{First: addr, Last: addr, Weight: models.Unweighted}
	}
	return models.Sources{V4: spans}
}

// addresses draws a fifth of the sources alone. The rest come in networks from
// /28 to /16, many small and few large, and from nearly empty to half full.
func addresses(n int, seed uint64) []uint32 {
	rng := rand.New(rand.NewPCG(seed, 0))
	public := publicNetworks()
	seen := map[uint32]*[4]uint64{}
	addrs := make([]uint32, 0, n)
	add := func(addr uint32) {
		block := seen[addr>>8]
		if block == nil {
			block = new([4]uint64)
			seen[addr>>8] = block
		}
		if word, bit := &block[addr>>6&3], uint64(1)<<(addr&63); *word&bit == 0 {
			*word, addrs = *word|bit, append(addrs, addr)
		}
	}
	anywhere := func() uint32 { return public[rng.IntN(len(public))] | rng.Uint32N(1<<16) }
	for len(addrs) < n/5 {
		add(anywhere())
	}
	for len(addrs) < n {
		size := uint32(1) << (4 + rng.IntN(13))
		network := anywhere() &^ (size - 1)
		members := min(int(size)/2, int(4/math.Pow(1-rng.Float64(), 1.1)), n/20+1, n-len(addrs))
		for range members {
			add(network | rng.Uint32N(size))
		}
	}
	rng.Shuffle(n, func(i, j int) { addrs[i], addrs[j] = addrs[j], addrs[i] })
	return addrs
}

// publicNetworks returns the /16s that hold nothing guarded, and nothing set
// aside for documentation or tests.
func publicNetworks() (networks []uint32) {
	var special models.Sources
	for _, p := range selection.GuardedPrefixes() {
		special.AddPrefix(p, models.Unweighted)
	}
	for _, text := range []string{"192.0.0.0/22", "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24"} {
		special.AddPrefix(netip.MustParsePrefix(text), models.Unweighted)
	}
	var taken [1 << 16]bool
	for _, span := range special.V4 {
		for network := span.First >> 16; network <= span.Last>>16; network++ {
			taken[network] = true
		}
	}
	for network, isTaken := range taken {
		if !isTaken {
			networks = append(networks, uint32(network)<<16)
		}
	}
	return networks
}
