package datagram

import "net/netip"

const maxStreams = 512

// What things take of a decoder's room, in bytes. Each is a little over the truth.
const (
	streamSize   = 1024
	templateSize = 192
	rateSize     = 96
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
	size      int
	// By the decoder's clock: its making, its first datagram, its last flows, and its last use of any kind.
	created, began, flowed, used uint64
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

// trim forgets streams until the rest fit: first those that have only a sequence
// number to lose, then those longest unused.
func (d *Decoder) trim() {
	for len(d.streams) > maxStreams || d.size > d.Room && len(d.streams) > 0 {
		var least *stream
		for _, s := range d.streams {
			if least == nil || s.isWorthLess(least) {
				least = s
			}
		}
		d.size -= least.size
		delete(d.streams, least.streamKey)
	}
}

func (s *stream) isWorthLess(other *stream) bool {
	if isBare := s.size == streamSize; isBare != (other.size == streamSize) {
		return isBare
	}
	return s.used < other.used
}

// makeRoom forgets the templates of s that were longest unused until so many more
// bytes fit, and reports whether they do. Other streams give way in [Decoder.trim].
func (d *Decoder) makeRoom(s *stream, bytes int) bool {
	for s.size+bytes > d.Room/2 {
		var oldest *template
		for _, t := range s.templates {
			if oldest == nil || t.used < oldest.used {
				oldest = t
			}
		}
		if oldest == nil {
			return false
		}
		d.forgetTemplate(s, oldest.id)
	}
	return true
}

func (d *Decoder) tick() uint64 {
	d.clock++
	return d.clock
}
