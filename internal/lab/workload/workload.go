// Package workload makes up the traffic of a web server, in peace and under attack.
// Its addresses are drawn at random and accuse no one.
package workload

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/aclpush/aclpush/internal/lab/packet"
)

// Stream is traffic of one kind. It is not safe for concurrent use.
type Stream struct {
	perSecond float64
	// owed is the part of a flow that the last period had no room for.
	owed float64
	flow func() []packet.Burst
}

// Mix is streams that arrive together.
type Mix []*Stream

// During returns what the streams send in their next period of this length.
func (m Mix) During(period time.Duration) (bursts []packet.Burst) {
	for _, s := range m {
		bursts = append(bursts, s.During(period)...)
	}
	return bursts
}

// During is as [Mix.During].
func (s *Stream) During(period time.Duration) (bursts []packet.Burst) {
	for s.owed += s.perSecond * period.Seconds(); s.owed >= 1; s.owed-- {
		bursts = append(bursts, s.flow()...)
	}
	return bursts
}

// World is a server and the hosts that send to it, all of one address family. The same
// seed and the same calls give the same traffic. Every rate is in flows a second.
type World struct {
	// Resolver and TimeServer are the hosts whose replies the server needs.
	Server, Resolver, TimeServer netip.Addr

	random *rand.Rand
	// networks hold customers, bots and reflectors alike, so that no short prefix parts them.
	networks []netip.Prefix
}

// New returns the world around a server.
func New(server netip.Addr, seed uint64) *World {
	w := &World{Server: server, random: rand.New(rand.NewPCG(seed, 0xf10e5))}
	w.Resolver, w.TimeServer = netip.MustParseAddr("192.0.2.53"), netip.MustParseAddr("192.0.2.123")
	if server.Is6() {
		w.Resolver, w.TimeServer = netip.MustParseAddr("2001:db8:1::53"), netip.MustParseAddr("2001:db8:1::123")
	}
	for range 400 {
		w.networks = append(w.networks, netip.PrefixFrom(w.anywhere(), 8+server.BitLen()/4).Masked())
	}
	return w
}

// Peace is the server's customers, and the replies of its resolver and time server.
func (w *World) Peace(customers float64) Mix {
	return Mix{w.Customers(customers), w.Replies(w.Resolver, 53, customers/10), w.Replies(w.TimeServer, 123, customers/50)}
}

// Customers open HTTPS connections. Half come from an address not seen before. The
// others come back, those who came most often the most likely, which gives a heavy tail.
func (w *World) Customers(perSecond float64) *Stream {
	const remembered = 100_000
	var visits []netip.Addr
	return &Stream{perSecond: perSecond, flow: func() []packet.Burst {
		client := w.host()
		if len(visits) > 0 && w.random.IntN(2) == 0 {
			client = pick(w, visits)
		}
		if len(visits) < remembered {
			visits = append(visits, client)
		} else {
			visits[w.random.IntN(remembered)] = client
		}
		return w.connection(client, w.requestPackets())
	}}
}

// Crowd is a flash crowd: customers like any others, all of them new.
func (w *World) Crowd(perSecond float64) *Stream {
	return &Stream{perSecond: perSecond, flow: func() []packet.Burst { return w.connection(w.host(), w.requestPackets()) }}
}

// Replies are the UDP answers of a host that the server asked.
func (w *World) Replies(from netip.Addr, port uint16, perSecond float64) *Stream {
	return &Stream{perSecond: perSecond, flow: func() []packet.Burst { return w.reply(from, packet.UDP, port, 0, 1, 120) }}
}

// Reflection is large UDP answers from a port, 40 to a flow, from ever new reflectors.
func (w *World) Reflection(port uint16, perSecond float64) *Stream {
	return &Stream{perSecond: perSecond, flow: func() []packet.Burst { return w.reply(w.host(), packet.UDP, port, 0, 40, 1200) }}
}

// SYNACKReflection is the answers of web servers to forged SYNs, each sent five times.
func (w *World) SYNACKReflection(perSecond float64) *Stream {
	return &Stream{perSecond: perSecond, flow: func() []packet.Burst {
		return w.reply(w.host(), packet.TCP, pick(w, []uint16{80, 443}), packet.SYN|packet.ACK, 5, 64)
	}}
}

// Botnet is so many hosts that open connections of 50 packets to the customers' port.
func (w *World) Botnet(size int, perSecond float64) *Stream {
	bots := make([]netip.Addr, size)
	for i := range bots {
		bots[i] = w.host()
	}
	return &Stream{perSecond: perSecond, flow: func() []packet.Burst { return w.connection(pick(w, bots), 48) }}
}

// SYNFlood is single SYNs to the customers' port, from forged addresses.
func (w *World) SYNFlood(perSecond float64) *Stream { return w.Flood(packet.SYN, perSecond) }

// Flood is SYNFlood with any TCP flags.
func (w *World) Flood(flags uint8, perSecond float64) *Stream {
	return &Stream{perSecond: perSecond, flow: func() []packet.Burst {
		first := w.connection(w.anywhere(), 0)[:1]
		first[0].Flags = flags
		return first
	}}
}

func (w *World) connection(client netip.Addr, dataPackets uint64) []packet.Burst {
	port := w.ephemeralPort()
	with := func(flags uint8) packet.Packet {
		return packet.Packet{Source: client, Destination: w.Server, Protocol: packet.TCP, SourcePort: port, DestinationPort: 443, Flags: flags}
	}
	return []packet.Burst{
		{Packet: with(packet.SYN), Packets: 1, Size: 64},
		{Packet: with(packet.ACK | packet.PSH), Packets: dataPackets, Size: 200},
		{Packet: with(packet.ACK | packet.FIN), Packets: 1, Size: 64},
	}
}

// requestPackets is log-normal, with a mean of about 7.
func (w *World) requestPackets() uint64 {
	return uint64(math.Ceil(5 * math.Exp(0.7*w.random.NormFloat64())))
}

func (w *World) reply(from netip.Addr, protocol uint8, port uint16, flags uint8, packets, size uint64) []packet.Burst {
	p := packet.Packet{Source: from, Destination: w.Server, Protocol: protocol, SourcePort: port, DestinationPort: w.ephemeralPort(), Flags: flags}
	return []packet.Burst{{Packet: p, Packets: packets, Size: size}}
}

func (w *World) ephemeralPort() uint16 { return uint16(32768 + w.random.IntN(28000)) }

func (w *World) host() netip.Addr { return w.within(pick(w, w.networks)) }

// anywhere keeps to blocks that hold no private or special space.
func (w *World) anywhere() netip.Addr {
	if w.Server.Is6() {
		return w.within(netip.MustParsePrefix("2400::/6"))
	}
	return w.within(netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(31 + w.random.IntN(65))}), 8))
}

func (w *World) within(network netip.Prefix) netip.Addr {
	octets := network.Addr().AsSlice()
	for i := range octets {
		octets[i] |= byte(w.random.Uint32()) >> max(network.Bits()-8*i, 0)
	}
	addr, _ := netip.AddrFromSlice(octets) // It has the length of an address.
	return addr
}

func pick[T any](w *World, from []T) T { return from[w.random.IntN(len(from))] }
