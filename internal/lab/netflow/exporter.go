// Package netflow is the flow monitor on an interface of a simulated router. It exports
// NetFlow 9 (RFC 3954) or IPFIX (RFC 7011), and shares no code with the collector.
package netflow

import (
	"cmp"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/wire"
)

// Dropped says what a router exports of the packets that its ACL drops. IOS-XR marks
// them. What a Catalyst does is unconfirmed.
type Dropped int

// The ways to treat dropped packets.
const (
	// Omitted never counts them.
	Omitted Dropped = iota
	// Unmarked counts them like any others.
	Unmarked
	// Marked gives every record a forwarding status.
	Marked
)

// Options are the monitor's configuration.
type Options struct {
	// NetFlow9 takes the place of IPFIX.
	NetFlow9 bool
	// Domain is the observation domain, which tells exporters at one address apart.
	Domain uint32
	// A flow is exported when it is as old as Active, or has had no packet for Inactive.
	// With zero, that is at the next [Exporter.Export].
	Active, Inactive time.Duration
	// TemplateEvery is how often the templates and the sampling rate are sent; by default a minute.
	TemplateEvery time.Duration
	// SamplingRate is N to see every Nth packet; by default 1.
	SamplingRate uint64
	Dropped      Dropped
}

// Exporter has no clock of its own: every call is told the time. It is not safe for concurrent use.
type Exporter struct {
	device  *lab.Device
	iface   string
	options Options
	encoder encoder

	// flows are the cache, oldest first.
	flows []*flow
	byKey map[flowKey]*flow
	// unsampled counts the packets since the last one that was seen.
	unsampled uint64
	announced time.Time
}

type flowKey struct {
	// Packet has no flags.
	packet.Packet
	markedDropped bool
}

type flow struct {
	flowKey
	first, last    time.Time
	packets, bytes uint64
	flags          uint8
}

// New returns the monitor of an interface. Each Write to out is one datagram.
func New(device *lab.Device, iface string, out io.Writer, options Options) *Exporter {
	options.TemplateEvery, options.SamplingRate = cmp.Or(options.TemplateEvery, time.Minute), max(options.SamplingRate, 1)
	return &Exporter{device: device, iface: iface, options: options, encoder: encoder{out: out, Options: options}, byKey: map[flowKey]*flow{}}
}

// Dial returns a socket for [New]. It refuses a collector that is not on loopback. As on a
// router, it is no error that nothing listens there.
func Dial(collector netip.AddrPort) (io.WriteCloser, error) {
	if _, err := wire.Loopback(collector.String()); err != nil {
		return nil, err
	}
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(collector.Addr(), 0)))
	if err != nil {
		return nil, err
	}
	return socket{conn, collector}, nil
}

type socket struct {
	*net.UDPConn
	collector netip.AddrPort
}

func (s socket) Write(datagram []byte) (int, error) {
	return s.WriteToUDPAddrPort(datagram, s.collector)
}

// Send has packets arrive on the interface, whose ACL judges and counts them. It returns
// how many passed, and how many were dropped.
func (e *Exporter) Send(now time.Time, bursts ...packet.Burst) (passed, dropped uint64) {
	for _, b := range bursts {
		denied := e.device.Send(e.iface, b.Packet, b.Packets) == lab.Deny
		if denied {
			dropped += b.Packets
		} else {
			passed += b.Packets
		}
		if !denied || e.options.Dropped != Omitted {
			e.sample(now, b, denied)
		}
	}
	return passed, dropped
}

func (e *Exporter) sample(now time.Time, b packet.Burst, denied bool) {
	e.unsampled += b.Packets
	seen := e.unsampled / e.options.SamplingRate
	if e.unsampled %= e.options.SamplingRate; seen == 0 {
		return
	}
	key := flowKey{b.Packet, denied && e.options.Dropped == Marked}
	key.Flags = 0
	switch {
	case b.LaterFragment:
		key.SourcePort, key.DestinationPort = 0, 0
	case b.Protocol == packet.ICMP || b.Protocol == packet.ICMPv6:
		// By custom, the port holds the type and the code.
		key.DestinationPort <<= 8
	}
	f := e.byKey[key]
	if f == nil {
		f = &flow{flowKey: key, first: now}
		e.flows, e.byKey[key] = append(e.flows, f), f
	}
	f.last, f.packets, f.bytes = now, f.packets+seen, f.bytes+seen*b.Size
	if b.Protocol == packet.TCP && !b.LaterFragment {
		f.flags |= cmp.Or(b.Flags, packet.SYN)
	}
}

// Export sends the templates if they are due, and the flows that have timed out. It
// returns how many flows those were.
func (e *Exporter) Export(now time.Time) (records int, err error) {
	if e.announced.IsZero() || now.Sub(e.announced) >= e.options.TemplateEvery {
		e.announced = now
		if err := e.encoder.announce(now); err != nil {
			return 0, err
		}
	}
	var kept, expired []*flow
	for _, f := range e.flows {
		if now.Sub(f.first) < e.options.Active && now.Sub(f.last) < e.options.Inactive {
			kept = append(kept, f)
			continue
		}
		expired = append(expired, f)
		delete(e.byKey, f.flowKey)
	}
	e.flows = kept
	return len(expired), e.encoder.export(now, expired)
}
