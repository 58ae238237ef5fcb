// Package flowgen writes datagrams in all four export protocols, for tests and
// benchmarks. The lab's exporter is the one that behaves like a router.
package flowgen

import (
	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// Protocols are those that an [Exporter] writes.
var Protocols = []datagram.Protocol{datagram.NetFlow5, datagram.NetFlow9, datagram.IPFIX, datagram.SFlow}

// Exporter numbers the datagrams that it writes.
type Exporter struct {
	Protocol datagram.Protocol
	// SamplingRate is reported as it is. The records are not sampled.
	SamplingRate uint32
	sequence     uint32
}

const ipv4Template, ipv6Template, optionsTemplate = 256, 257, 258

// Templates returns the datagram that has to come before the flows. In NetFlow 5 and sFlow it is empty of records.
func (e *Exporter) Templates() []byte {
	// The fields after the addresses are those that Junos and IOS XR send, used or not.
	template := func(id, source, destination, length int) []byte {
		return Pack(id, 18, source, length, destination, length, 7, 2, 11, 2, 4, 1, 6, 1, 2, 8, 1, 8, 22, 4, 21, 4,
			10, 4, 14, 4, 16, 4, 17, 4, 5, 1, 61, 1, 89, 1, 48, 1)
	}
	templates := Pack(template(ipv4Template, 8, 12, 4), template(ipv6Template, 27, 28, 16))
	rate := Set(optionsTemplate, uint32(0), uint8(1), max(e.SamplingRate, 1))
	switch e.Protocol {
	case datagram.NetFlow9:
		return NetFlow9(e.next(1), 0, Set(0, templates), Set(1, optionsTemplate, 4, 8, 1, 4, 48, 1, 50, 4), rate)
	case datagram.IPFIX:
		return IPFIX(e.next(1), 0, Set(2, templates), Set(3, optionsTemplate, 3, 1, 149, 4, 48, 1, 50, 4), rate)
	}
	return e.datagram(nil)
}

// Datagrams returns flows in datagrams that fit Ethernet if they are IPv4. NetFlow 5
// takes only those. sFlow has a sample for each, with the mean length of its packets.
func (e *Exporter) Datagrams(flows []traffic.Record) (datagrams [][]byte) {
	most := map[datagram.Protocol]int{datagram.NetFlow5: 30, datagram.NetFlow9: 24, datagram.IPFIX: 24, datagram.SFlow: 10}[e.Protocol]
	for len(flows) > 0 {
		n := 1
		for n < min(most, len(flows)) && flows[n].Source.Is4() == flows[0].Source.Is4() {
			n++
		}
		datagrams, flows = append(datagrams, e.datagram(flows[:n])), flows[n:]
	}
	return datagrams
}

func (e *Exporter) next(step int) uint32 {
	e.sequence += uint32(step)
	return e.sequence - uint32(step)
}

func (e *Exporter) datagram(flows []traffic.Record) []byte {
	records := make([]any, len(flows))
	for i := range flows {
		records[i] = e.record(&flows[i])
	}
	switch e.Protocol {
	case datagram.NetFlow5:
		return Pack(5, len(flows), make([]byte, 12), e.next(len(flows)), 0, int(e.SamplingRate), Pack(records...))
	case datagram.SFlow:
		return SFlow(e.next(1), 0, records...)
	}
	template := ipv4Template
	if flows[0].Source.Is6() {
		template = ipv6Template
	}
	if e.Protocol == datagram.NetFlow9 {
		return NetFlow9(e.next(1), 0, Set(template, records...))
	}
	return IPFIX(e.next(len(flows)), 0, Set(template, records...))
}

func (e *Exporter) record(r *traffic.Record) []byte {
	const input, output, forwarded, sampler = 1, 2, uint8(64), uint8(1)
	last := uint32(r.Duration.Milliseconds())
	switch e.Protocol {
	case datagram.NetFlow5:
		return Pack(r.Source, r.Destination, uint32(0), input, output, uint32(r.Packets), uint32(r.Bytes), uint32(0), last,
			r.SourcePort, r.DestinationPort, uint8(0), uint8(r.Flags), uint8(r.Protocol), make([]byte, 9))
	case datagram.SFlow:
		frame, length := Frame(r)
		return Structure(1, uint32(0), uint32(input), max(e.SamplingRate, 1), uint64(0), uint32(input), uint32(output), uint32(1),
			Structure(1, uint32(1), length+4, uint32(4), uint32(len(frame)), frame))
	}
	return Pack(r.Source, r.Destination, r.SourcePort, r.DestinationPort, uint8(r.Protocol), uint8(r.Flags), uint64(r.Packets), uint64(r.Bytes),
		uint32(0), last, uint32(input), uint32(output), uint64(0), uint8(0), uint8(0), forwarded, sampler)
}

// Frame returns the headers of a flow's mean packet on Ethernet, and the frame's whole length.
func Frame(r *traffic.Record) (headers []byte, length uint32) {
	size := int(r.Bytes / max(r.Packets, 1))
	ip := Pack(0x0800, 0x4500, size, uint32(0), uint8(64), uint8(r.Protocol), 0, r.Source, r.Destination)
	if r.Source.Is6() {
		ip = Pack(0x86dd, uint32(6<<28), size-40, uint8(r.Protocol), uint8(64), r.Source, r.Destination)
	}
	return Pack(make([]byte, 12), ip, r.SourcePort, r.DestinationPort, uint64(0), uint8(5<<4), uint8(r.Flags), make([]byte, 6)), uint32(14 + size)
}
