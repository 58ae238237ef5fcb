package mixed

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/models"
)

// Flow is one packet, flow record or request between a victim and another host.
type Flow struct {
	// Time may be zero, but a summary needs some times, or [Summary.Cover].
	Time time.Time
	// Duration, in a baseline, spreads the flow over that long before Time.
	Duration time.Duration
	// Remote is the other host: the source, unless the victim sent this.
	Remote   netip.Addr
	Outbound bool
	// Header is as it was sent. It is zero if the ports are not known, as in a web log.
	Header models.Header
	// Union is set if the flags are those of any of the packets, or are not known.
	Union bool
	// Packets and Bytes are as seen; no packets count as one. One packet in
	// SamplingRate was seen, or all if that is zero.
	Packets, Bytes, SamplingRate float64
}

// Summary is the traffic of some victims over some time, in at most about 20 MB.
// Beyond that it is a sample, in which heavy senders and rare services stay exact
// and all sums stay unbiased.
//
// The zero value is empty. A summary must not be copied, nor changed while it is read.
type Summary struct {
	cells []cell
	// index is nil until something is added.
	index map[key]int32
	// first and last are times in microseconds. gaps is the time between them that
	// lay between merged summaries, and was not observed.
	first, last, gaps int64
	timed             bool
	// thinned counts the times that cells were sampled.
	thinned uint64
	// folds is set while connections may be folded to make room; see [Summary.Absorb].
	folds bool
}

// cell is all that one source sent with one header. Ports are as they would arrive.
type cell struct {
	key
	volume
}

type key struct {
	source                      source
	sourcePort, destinationPort uint16
	protocol                    models.Protocol
	kind                        kind
}

type volume struct {
	packets, bytes float64
	// variance is that of packets, where they are estimated from a sample.
	variance float64
	// others are those of the packets that stand for hosts which were sampled away.
	others float64
	// seconds counts the seconds from first to last in which something was sent.
	first, last int64
	seconds     float64
}

const second = int64(time.Second / time.Microsecond)

func (v *volume) add(other *volume) {
	if v.packets == 0 {
		*v = *other
		return
	}
	v.packets, v.bytes, v.variance = v.packets+other.packets, v.bytes+other.bytes, v.variance+other.variance
	v.others += other.others
	if v.seconds += other.seconds; other.first/second == v.last/second {
		v.seconds--
	}
	v.first, v.last = min(v.first, other.first), max(v.last, other.last)
}

func (v *volume) scale(factor float64) {
	v.packets, v.bytes, v.variance = v.packets*factor, v.bytes*factor, v.variance*factor*factor
	v.others *= factor
}

// atLeast returns the packets less two standard deviations.
func (v *volume) atLeast() float64 { return v.packets - 2*math.Sqrt(v.variance) }

// Add counts a flow. One without a usable address or count is ignored.
func (s *Summary) Add(f Flow) {
	remote, ok := sourceOf(f.Remote)
	if !ok || !isAmount(f.Packets) || !isAmount(f.Bytes) || !isAmount(f.SamplingRate) {
		return
	}
	at := s.last
	if !f.Time.IsZero() {
		at = f.Time.UnixMicro()
		s.cover(at, at)
	}
	c := cell{key: key{source: remote, protocol: f.Header.Protocol}}
	if c.kind, ok = kindOf(&f); !ok {
		return
	}
	if c.hasPorts() {
		c.sourcePort, c.destinationPort = f.Header.SourcePort, f.Header.DestinationPort
		if f.Outbound {
			c.sourcePort, c.destinationPort = c.destinationPort, c.sourcePort
		}
	}
	seen, rate := max(f.Packets, 1), max(f.SamplingRate, 1)
	c.volume = volume{packets: seen * rate, bytes: f.Bytes * rate, variance: seen * rate * (rate - 1), first: at, last: at, seconds: 1}
	if f.Duration > time.Second {
		c.first, c.seconds = at-f.Duration.Microseconds(), f.Duration.Seconds()
	}
	s.insert(&c)
}

func isAmount(x float64) bool { return x >= 0 && x <= math.MaxUint64 }

func (s *Summary) insert(c *cell) {
	if s.index == nil {
		s.index = make(map[key]int32, len(s.cells))
		for i := range s.cells {
			s.index[s.cells[i].key] = int32(i)
		}
	}
	if at, known := s.index[c.key]; known {
		s.cells[at].add(&c.volume)
		return
	}
	s.index[c.key], s.cells = int32(len(s.cells)), append(s.cells, *c)
	if len(s.cells) < maxCells {
		return
	}
	if s.folds {
		s.foldConnections()
	}
	if len(s.cells) >= maxCells*3/4 {
		s.thin()
	}
}

// Cover says that the summary stands for all of a period, even where nothing came.
func (s *Summary) Cover(from, to time.Time) { s.cover(from.UnixMicro(), to.UnixMicro()) }

func (s *Summary) cover(first, last int64) {
	if !s.timed {
		s.first, s.last, s.timed = first, first, true
		for i := range s.cells {
			s.cells[i].first, s.cells[i].last = first, first
		}
	}
	s.first, s.last = min(s.first, first), max(s.last, last)
}

// Merge adds another summary. Time that lies between the two is not counted, and
// time that both cover is counted once, as for two routers.
func (s *Summary) Merge(other *Summary) {
	if other.timed {
		observed := other.last - other.first - other.gaps
		if s.timed {
			own := s.last - s.first - s.gaps
			// What both observed is known only if neither has gaps; else it is prorated.
			both := float64(max(0, min(s.last, other.last)-max(s.first, other.first)))
			both *= ratio(float64(own), float64(s.last-s.first)) * ratio(float64(observed), float64(other.last-other.first))
			observed += own - int64(both)
		}
		s.cover(other.first, other.last)
		s.gaps = max(0, s.last-s.first-observed)
	}
	s.thinned = max(s.thinned, other.thinned)
	for _, c := range other.cells {
		if !other.timed {
			c.first, c.last = s.last, s.last
		}
		s.insert(&c)
	}
}

// Duration returns the time observed, or zero if no flow had a time. Flows that
// all bear one time count as a second's.
func (s *Summary) Duration() time.Duration {
	observed := s.last - s.first - s.gaps
	if s.timed && observed <= 0 {
		return time.Second
	}
	return time.Duration(min(observed, math.MaxInt64/1000)) * time.Microsecond
}

// Rate returns the packets and bits a second that came toward the victims.
func (s *Summary) Rate() (packets, bits float64) { return s.rateOf((*cell).isInbound) }

// RateIn is [Summary.Rate] for what meets a match.
func (s *Summary) RateIn(m models.Match) (packets, bits float64) {
	return s.rateOf(func(c *cell) bool { return c.within(m) })
}

func (s *Summary) rateOf(counts func(*cell) bool) (packets, bits float64) {
	for i := range s.cells {
		if c := &s.cells[i]; counts(c) {
			packets, bits = packets+c.packets, bits+8*c.bytes
		}
	}
	seconds := s.Duration().Seconds()
	return ratio(packets, seconds), ratio(bits, seconds)
}

// Flows returns how many combinations of host and header it tells apart.
func (s *Summary) Flows() int { return len(s.cells) }

// Has reports whether anything of a family came toward the victims.
func (s *Summary) Has(family models.Family) bool {
	return slices.ContainsFunc(s.cells, func(c cell) bool { return c.isInbound() && models.Families()[c.source.family()] == family })
}

// lacksPorts reports whether most of the traffic is of unknown services.
func (s *Summary) lacksPorts() bool {
	var unknown, all float64
	for i := range s.cells {
		if all += s.cells[i].packets; s.cells[i].protocol == 0 {
			unknown += s.cells[i].packets
		}
	}
	return 2*unknown > all
}

func ratio(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}
