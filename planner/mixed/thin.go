package mixed

import (
	"math"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// maxCells bounds a summary. Thinning leaves about half as many.
const maxCells = 1 << 16

// strata is the number of classes that are sampled apart, so that a flood or a busy
// web server cannot crowd out the few packets of a resolver.
const strata = 3 * 2 * 2 * firstEphemeral

// stratum tells cells apart by protocol, and by the lower port and its side.
func (k *key) stratum() int {
	if !k.hasPorts() {
		return int(k.protocol)
	}
	class, port := 2, int(min(k.sourcePort, k.destinationPort))
	if k.protocol == models.TCP {
		class += 2
	}
	if k.sourcePort <= k.destinationPort {
		class++
	}
	if port >= firstEphemeral {
		port = firstEphemeral + port%firstEphemeral
	}
	return class*2*firstEphemeral + port
}

// thin is threshold sampling (Duffield, Lund and Thorup): a cell below the threshold
// stays with a chance in proportion to its packets, and then stands for those that
// went. Half of the room goes by packets alone, and half evenly to the strata.
func (s *Summary) thin() {
	const room = maxCells / 4
	counts, of := make([]int, strata), make([]int, len(s.cells))
	for i := range s.cells {
		of[i] = s.cells[i].stratum()
		counts[of[i]]++
	}
	share := fairShare(counts, room)
	ofStratum := s.thresholds(of, strata, share)
	overall := s.thresholds(make([]int, len(s.cells)), 1, room)[0]

	s.thinned++
	if clear(s.index); s.index == nil {
		s.index = make(map[key]int32, maxCells)
	}
	kept := s.cells[:0]
	for i := range s.cells {
		c := &s.cells[i]
		if chance := c.packets / min(ofStratum[of[i]], overall); chance < 1 && counts[of[i]] > share {
			if c.lot(s.thinned) >= chance {
				continue
			}
			own := c.packets - c.others
			if c.scale(1 / chance); s.folds {
				c.others = c.packets - own
			}
			c.variance = c.variance*chance + c.packets*c.packets*(1-chance)
		}
		s.index[c.key], kept = int32(len(kept)), append(kept, *c)
	}
	s.cells = kept
}

// fairShare returns the most that each may have, if all together may have room.
func fairShare(wants []int, room int) int {
	wants = slices.DeleteFunc(slices.Clone(wants), func(n int) bool { return n == 0 })
	slices.Sort(wants)
	for i, want := range wants {
		if share := room / (len(wants) - i); want > share {
			return share
		}
		room -= want
	}
	return math.MaxInt
}

// thresholds returns, for each class of cells, one at which at most room are
// expected to stay. Each round comes closer to room, from below.
func (s *Summary) thresholds(classOf []int, classes, room int) []float64 {
	thresholds := slices.Repeat([]float64{math.Inf(1)}, classes)
	for range 3 {
		light, heavy := make([]float64, classes), make([]int, classes)
		for i, class := range classOf {
			if packets := s.cells[i].packets; packets > thresholds[class] {
				heavy[class]++
			} else {
				light[class] += packets
			}
		}
		for class := range thresholds {
			if light[class] > 0 && heavy[class] < room {
				thresholds[class] = light[class] / float64(room-heavy[class])
			}
		}
	}
	return thresholds
}

// lot is a number from 0 to 1 that looks random, so that equal input gives equal plans.
func (k *key) lot(round uint64) float64 {
	header := uint64(k.sourcePort)<<32 | uint64(k.destinationPort)<<16 | uint64(k.protocol)<<8 | uint64(k.kind)
	return float64(scramble(scramble(scramble(round)^uint64(k.source))^header)>>11) / (1 << 53)
}

// scramble is the finaliser of MurmurHash3.
func scramble(x uint64) uint64 {
	x = (x ^ x>>33) * 0xff51afd7ed558ccd
	x = (x ^ x>>33) * 0xc4ceb9fe1a85ec53
	return x ^ x>>33
}
