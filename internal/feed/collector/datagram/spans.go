package datagram

import (
	"hash/maphash"
	"time"
)

// shortestTimeout is the least time between two reports of a flow that goes on.
const shortestTimeout = time.Second

// spans remembers how old flows were when they were last reported. Junos keeps a flow's
// start from one report to the next, but counts only the packets since the last. Spread
// over its whole age, a flood would seem to fade away.
type spans struct {
	seed    maphash.Seed
	buckets [][4]reported
	clock   uint64
}

type reported struct {
	flow, at     uint64 // a hash, and by the clock
	age, covered time.Duration
}

// covered returns the time in which a record's packets were sent, given its flow's age.
func (s *spans) covered(flow flowIdentity, age time.Duration) time.Duration {
	if s.buckets == nil {
		s.seed, s.buckets = maphash.MakeSeed(), make([][4]reported, totalBuckets)
	}
	s.clock++
	latest := reported{maphash.Comparable(s.seed, flow), s.clock, age, age}
	bucket := &s.buckets[latest.flow%totalBuckets]
	place := &bucket[0]
	for i := range bucket {
		earlier := &bucket[i]
		if earlier.flow != latest.flow {
			if earlier.at < place.at {
				place = earlier
			}
			continue
		}
		if gain := age - earlier.age; gain >= shortestTimeout {
			// Two flows may differ only in a key that is not read. At worst, one's rate is doubled.
			latest.covered = max(gain, earlier.covered/2)
		}
		place = earlier
		break
	}
	*place = latest
	return latest.covered
}
