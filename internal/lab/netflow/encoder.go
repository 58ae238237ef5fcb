package netflow

import (
	"encoding/binary"
	"io"
	"slices"
	"time"
)

// The numbers of the information elements, which both protocols share.
const (
	octetDeltaCount          = 1
	packetDeltaCount         = 2
	protocolIdentifier       = 4
	tcpControlBits           = 6
	sourceTransportPort      = 7
	sourceIPv4Address        = 8
	ingressInterface         = 10
	destinationTransportPort = 11
	destinationIPv4Address   = 12
	flowEndSysUpTime         = 21
	flowStartSysUpTime       = 22
	sourceIPv6Address        = 27
	destinationIPv6Address   = 28
	samplerID                = 48
	samplerMode              = 49
	samplerRandomInterval    = 50
	flowDirection            = 61
	forwardingStatus         = 89
	flowStartMilliseconds    = 152
	flowEndMilliseconds      = 153
	selectorID               = 302
	selectorAlgorithm        = 304
	samplingPacketInterval   = 305
	samplingPacketSpace      = 306
)

const (
	ipv4Template = 256 + iota
	ipv6Template
	samplerTemplate
)

const (
	// The values of forwardingStatus (RFC 7270).
	forwarded, droppedByACL = 64, 129
	// systemScope is NetFlow 9's scope for options of the whole exporter.
	systemScope = 1
	// everyNth is the sampler's mode and the selector's algorithm.
	everyNth, sampler = 1, 1
	// flowsPerDatagram keeps even IPv6 records within 1,400 bytes.
	flowsPerDatagram = 16
)

// field is one of a record. A template is a record's fields without their values.
type field struct {
	id    uint16
	value []byte
}

func number(id uint16, length int, value uint64) field {
	return field{id, binary.BigEndian.AppendUint64(nil, value)[8-length:]}
}

type encoder struct {
	Options
	out    io.Writer
	booted time.Time
	// sequence counts datagrams in NetFlow 9, and data records in IPFIX.
	sequence uint32
}

func (e *encoder) uptime(at time.Time) uint64 { return uint64(at.Sub(e.booted).Milliseconds()) }

func (e *encoder) flowRecord(f *flow, ipv6 bool) []field {
	source, destination := f.Source.As16(), f.Destination.As16()
	record := []field{{sourceIPv4Address, source[12:]}, {destinationIPv4Address, destination[12:]}}
	if ipv6 {
		record = []field{{sourceIPv6Address, source[:]}, {destinationIPv6Address, destination[:]}}
	}
	record = append(record,
		number(protocolIdentifier, 1, uint64(f.Protocol)), number(tcpControlBits, 1, uint64(f.flags)),
		number(sourceTransportPort, 2, uint64(f.SourcePort)), number(destinationTransportPort, 2, uint64(f.DestinationPort)),
		number(ingressInterface, 4, 1), number(flowDirection, 1, 0),
		number(packetDeltaCount, 8, f.packets), number(octetDeltaCount, 8, f.bytes))
	if e.NetFlow9 {
		record = append(record, number(flowStartSysUpTime, 4, e.uptime(f.first)), number(flowEndSysUpTime, 4, e.uptime(f.last)), number(samplerID, 1, sampler))
	} else {
		record = append(record, number(flowStartMilliseconds, 8, uint64(f.first.UnixMilli())), number(flowEndMilliseconds, 8, uint64(f.last.UnixMilli())), number(selectorID, 4, sampler))
	}
	switch {
	case f.markedDropped:
		record = append(record, number(forwardingStatus, 1, droppedByACL))
	case e.Dropped == Marked:
		record = append(record, number(forwardingStatus, 1, forwarded))
	}
	return record
}

// announce sends the two flow templates, the sampler's template and its record.
func (e *encoder) announce(now time.Time) error {
	if e.booted.IsZero() {
		e.booted = now.Add(-time.Hour)
	}
	var templates []byte
	for _, id := range []uint16{ipv4Template, ipv6Template} {
		record := e.flowRecord(&flow{}, id == ipv6Template)
		templates = appendTemplate(appendShorts(templates, id, uint16(len(record))), record)
	}
	// The first field is the scope. NetFlow 9 gives the lengths of both parts in bytes,
	// and IPFIX counts all the fields and those of the scope.
	templateSet, heading := uint16(2), appendShorts(nil, samplerTemplate, 4, 1)
	options := []field{number(selectorID, 4, sampler), number(selectorAlgorithm, 2, everyNth), number(samplingPacketInterval, 4, 1), number(samplingPacketSpace, 4, e.SamplingRate-1)}
	if e.NetFlow9 {
		templateSet, heading = 0, appendShorts(nil, samplerTemplate, 4, 12)
		options = []field{number(systemScope, 4, 0), number(samplerID, 1, sampler), number(samplerMode, 1, everyNth), number(samplerRandomInterval, 4, e.SamplingRate)}
	}
	sets := slices.Concat(set(templateSet, templates), set(templateSet+1, appendTemplate(heading, options)), set(samplerTemplate, appendValues(nil, options)))
	return e.send(now, sets, 3, 1)
}

func (e *encoder) export(now time.Time, flows []*flow) error {
	for some := range slices.Chunk(flows, flowsPerDatagram) {
		var ipv4, ipv6 []byte
		for _, f := range some {
			if f.Source.Is4() {
				ipv4 = appendValues(ipv4, e.flowRecord(f, false))
			} else {
				ipv6 = appendValues(ipv6, e.flowRecord(f, true))
			}
		}
		if err := e.send(now, append(set(ipv4Template, ipv4), set(ipv6Template, ipv6)...), 0, len(some)); err != nil {
			return err
		}
	}
	return nil
}

func (e *encoder) send(now time.Time, sets []byte, templates, records int) error {
	var header []byte
	if e.NetFlow9 {
		header = appendLongs(appendShorts(nil, 9, uint16(templates+records)), uint32(e.uptime(now)), uint32(now.Unix()), e.sequence, e.Domain)
		e.sequence++
	} else {
		header = appendLongs(appendShorts(nil, 10, uint16(16+len(sets))), uint32(now.Unix()), e.sequence, e.Domain)
		e.sequence += uint32(records)
	}
	_, err := e.out.Write(append(header, sets...))
	return err
}

// set pads its records to a multiple of four bytes. There is no set of no records.
func set(id uint16, records []byte) []byte {
	if len(records) == 0 {
		return nil
	}
	padding := make([]byte, -len(records)&3)
	return slices.Concat(appendShorts(nil, id, uint16(4+len(records)+len(padding))), records, padding)
}

func appendTemplate(to []byte, record []field) []byte {
	for _, f := range record {
		to = appendShorts(to, f.id, uint16(len(f.value)))
	}
	return to
}

func appendValues(to []byte, record []field) []byte {
	for _, f := range record {
		to = append(to, f.value...)
	}
	return to
}

func appendShorts(to []byte, values ...uint16) []byte {
	for _, value := range values {
		to = binary.BigEndian.AppendUint16(to, value)
	}
	return to
}

func appendLongs(to []byte, values ...uint32) []byte {
	for _, value := range values {
		to = binary.BigEndian.AppendUint32(to, value)
	}
	return to
}
