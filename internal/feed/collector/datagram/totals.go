package datagram

import (
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

const (
	totalBuckets = 1 << 16
	// totalLife is longer than the usual longest active timeout.
	totalLife = time.Hour
)

// Totals remembers the last counts of flows that are reported as running totals, so
// that each packet counts once. It takes 8 MB once used, and its spans as much. The zero value is ready.
type Totals struct {
	seed    maphash.Seed
	buckets [][4]total
	spans   spans
}

type total struct {
	flow           uint64 // a hash
	packets, bytes float64
	seen           int64 // Unix seconds
}

// flowIdentity is what stays the same from one report of a flow to the next.
type flowIdentity struct {
	exporter, source, destination netip.Addr
	start, input                  uint64
	domain                        uint32
	sourcePort, destinationPort   uint16
	protocol                      models.Protocol
	egress                        bool
}

func (d *Decoder) identify(r *traffic.Record, s *stream, v *values) flowIdentity {
	return flowIdentity{
		d.address, r.Source, r.Destination, v.start(), v.number[inputInterface],
		s.domain, r.SourcePort, r.DestinationPort, r.Protocol, r.Egress,
	}
}

// subtractEarlier leaves in r what its flow has gained since it was last reported.
func (t *Totals) subtractEarlier(r *traffic.Record, now time.Time, flow flowIdentity) {
	if t.buckets == nil {
		t.seed, t.buckets = maphash.MakeSeed(), make([][4]total, totalBuckets)
	}
	latest := total{maphash.Comparable(t.seed, flow), r.Packets, r.Bytes, now.Unix()}
	bucket := &t.buckets[latest.flow%totalBuckets]
	// The smallest flow gives way, as counting it again does the least harm.
	smallest := &bucket[0]
	for i := range bucket {
		earlier := &bucket[i]
		age := time.Duration(latest.seen-earlier.seen) * time.Second
		if age > totalLife {
			*earlier = total{}
		}
		if earlier.flow == latest.flow {
			// Counts that have fallen are those of a new flow.
			if r.Packets >= earlier.packets && r.Bytes >= earlier.bytes {
				r.Packets, r.Bytes, r.Duration = r.Packets-earlier.packets, r.Bytes-earlier.bytes, min(r.Duration, max(age, 0))
			}
			*earlier = latest
			return
		}
		if earlier.packets < smallest.packets {
			smallest = earlier
		}
	}
	*smallest = latest
}
