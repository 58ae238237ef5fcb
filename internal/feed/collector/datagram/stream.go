package datagram

import (
	"cmp"
	"maps"
	"net/netip"
	"time"
)

const (
	maxStreams = 512
	// lifetime is longer than the longest that routers wait before they repeat their options.
	lifetime = 25 * time.Hour
)

// What things take of a decoder's room, in bytes. Each is a little over the truth.
const (
	streamSize   = 1280
	templateSize = 192
	rateSize     = 112
)

// streamKey tells apart the line cards and processes behind one address. Each
// numbers its datagrams, templates and samplers for itself.
type streamKey struct {
	protocol Protocol
	// domain is the engine, source ID, observation domain or sub-agent.
	domain uint32
	// agent is sFlow's, which differs from the sender behind a relay.
	agent netip.Addr
	port  uint16
}

type stream struct {
	streamKey
	sequence  sequence
	templates map[uint16]*template
	rates     map[sampler]announcedRate
	// peak is the most templates that the map has held, and still has room for.
	peak int
	size int
	// By the decoder's clock: its making, its first datagram, its last flows, its last rate,
	// and its last use of any kind.
	created, began, flowed, told, used uint64
	// served is when one of its templates or rates was last needed for flows.
	served time.Time
}

func (d *Decoder) stream(key streamKey) *stream {
	s := d.streams[key]
	if s == nil {
		s = &stream{streamKey: key, created: d.tick()}
		d.streams[key] = s
		d.grow(s, streamSize)
	}
	if s.began == 0 {
		s.began = d.clock
	}
	s.used = d.clock
	return s
}

// mayBorrow reports whether s may use what another stream of its domain was told.
// A restart, a NAT or the exporter's habit can change the port. But a port that goes
// on sending flows beside s is another process, whose IDs mean other things.
func (s *stream) mayBorrow(other *stream) bool {
	return other.protocol == s.protocol && other.domain == s.domain && other.flowed < s.began
}

// Size is about the bytes of memory that the decoder holds.
func (d *Decoder) Size() int { return d.size }

func (d *Decoder) grow(s *stream, bytes int) {
	s.size += bytes
	d.size += bytes
}

// trim forgets streams until the rest fit: first those that have only a sequence number
// to lose, then those that have served no flows lately, and of each the longest unused.
func (d *Decoder) trim() {
	for len(d.streams) > maxStreams || d.size > d.Room && len(d.streams) > 0 {
		var least *stream
		for _, s := range d.streams {
			if least == nil || cmp.Or(d.worth(s)-d.worth(least), cmp.Compare(s.used, least.used)) < 0 {
				least = s
			}
		}
		d.size -= least.size
		delete(d.streams, least.streamKey)
	}
}

func (d *Decoder) worth(s *stream) int {
	switch {
	case s.size == streamSize:
		return 0
	case s.served.IsZero() || d.now.Sub(s.served) > lately:
		return 1
	}
	return 2
}

func (d *Decoder) serve(s *stream) { s.used, s.served = d.clock, d.now }

// expire forgets the streams that were not used for a lifetime, and the rates and options
// templates that were not repeated in it, as when sampling has been turned off.
func (d *Decoder) expire() {
	if d.now.Sub(d.expired) < lifetime {
		return
	}
	for key, s := range d.streams {
		if s.used < d.expiredClock {
			d.size -= s.size
			delete(d.streams, key)
			continue
		}
		rates := map[sampler]announcedRate{}
		for of, announced := range s.rates {
			if announced.at >= d.expiredClock {
				rates[of] = announced
			}
		}
		d.grow(s, rateSize*(len(rates)-len(s.rates)))
		s.rates = rates
		for id, t := range maps.Clone(s.templates) {
			if t.isOptions() && t.used < d.expiredClock {
				d.forgetTemplate(s, id)
			}
		}
	}
	d.expired, d.expiredClock = d.now, d.clock
}

// makeRoom forgets templates of s that were long unused until so many more bytes fit,
// and reports whether they do. Other streams give way in [Decoder.trim].
func (d *Decoder) makeRoom(s *stream, bytes int) bool {
	for s.size+bytes > d.Room/2 {
		if len(s.templates) == 0 {
			return false
		}
		d.forgetTemplate(s, oldOne(s.templates, func(t *template) uint64 { return t.used }))
	}
	return true
}

// oldOne returns the oldest of a few keys, since a datagram can ask for one thousands of times.
func oldOne[K comparable, V any](all map[K]V, clock func(V) uint64) (oldest K) {
	tried, at := 0, uint64(0)
	for key, value := range all {
		if tried == 0 || clock(value) < at {
			oldest, at = key, clock(value)
		}
		if tried++; tried == 8 {
			break
		}
	}
	return oldest
}

func (d *Decoder) tick() uint64 {
	d.clock++
	return d.clock
}
