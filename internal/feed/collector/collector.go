// Package collector receives NetFlow, IPFIX and sFlow from listed exporters, and
// hands on their flows as records. Its memory is bounded whatever it is sent.
package collector

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// Collector decodes datagrams for a sink. Its methods are safe for concurrent use.
type Collector struct {
	now  func() time.Time
	sink func([]traffic.Record)
	list atomic.Pointer[exporterList]

	// delivering is held from decoding until the sink returns, and guards buffer. It is
	// apart from mu so that a slow sink does not hold up Stats.
	delivering sync.Mutex
	buffer     []traffic.Record

	mu      sync.Mutex
	senders senders
	sockets []*socket

	// refusing guards only the next two, so that a flood of strangers does not hold up decoding.
	refusing    sync.Mutex
	refused     uint64
	lastRefused netip.Addr

	overflowed atomic.Uint64
}

// New returns a collector that is not yet listening. The sink gets one datagram's
// records, which are reused after the call, from one goroutine at a time. It must
// not call Receive or Close. Any goroutine may call now.
func New(exporters []Exporter, now func() time.Time, sink func([]traffic.Record)) *Collector {
	c := &Collector{now: now, sink: sink, senders: senders{byAddress: map[netip.Addr]*sender{}, totals: new(datagram.Totals)}}
	c.SetExporters(exporters)
	return c
}

// SetExporters replaces the list. Those that are still listed keep their templates and counters.
func (c *Collector) SetExporters(exporters []Exporter) {
	list := newExporterList(exporters)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.list.Store(list)
	c.senders.relist(list)
}

// Receive takes a datagram as if it had just come to the socket. It does not keep it.
func (c *Collector) Receive(from netip.Addr, datagram []byte) {
	c.receive(c.now(), netip.AddrPortFrom(plain(from), 0), datagram)
}

func (c *Collector) receive(arrived time.Time, from netip.AddrPort, payload []byte) {
	c.delivering.Lock()
	defer c.delivering.Unlock()
	if records := c.decode(arrived, from, payload); len(records) > 0 {
		c.buffer = records
		c.sink(records)
	}
}

func (c *Collector) decode(arrived time.Time, from netip.AddrPort, payload []byte) []traffic.Record {
	c.mu.Lock()
	defer c.mu.Unlock()
	s, isKnown := c.senders.byAddress[from.Addr()]
	if !isKnown {
		if s = c.senders.admit(arrived, from.Addr(), c.list.Load()); s == nil {
			c.refuse(from.Addr())
			return nil
		}
	}
	size := s.decoder.Size()
	s.decoder.Room = c.senders.roomFor(s)
	result := s.decoder.Decode(arrived, from.Port(), payload, c.buffer)
	c.senders.size += s.decoder.Size() - size
	s.stats.count(arrived, &result)
	s.waste.note(arrived, &result)
	if !isKnown && !result.Sound && c.senders.isCrowdedFor(s) {
		c.senders.remove(s)
		c.refuse(from.Addr())
	}
	return result.Records
}

func (c *Collector) refuse(from netip.Addr) {
	c.refusing.Lock()
	defer c.refusing.Unlock()
	c.refused++
	c.lastRefused = from
}

// plain returns an address as lists have it. A socket for both families maps IPv4 into IPv6.
func plain(address netip.Addr) netip.Addr { return address.Unmap().WithZone("") }
