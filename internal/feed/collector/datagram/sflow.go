package datagram

import (
	"bytes"
	"net/netip"

	"github.com/netsampler/goflow2/v2/decoders/sflow"

	"github.com/aclpush/aclpush/internal/feed/capture"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

func (d *Decoder) sFlow(port uint16, datagram []byte) (intact bool) {
	// After the version come the type of the agent's address (none, IPv4 or IPv6), and the address.
	if len(datagram) < 8 || uint32At(datagram, 4) > 2 {
		return false
	}
	at := 8 + [...]int{0, 4, 16}[uint32At(datagram, 4)]
	if len(datagram) < at+16 {
		return false
	}
	agent, _ := netip.AddrFromSlice(datagram[8:at])
	subAgent, number, samples := uint32At(datagram, at), uint32At(datagram, at+4), structures(datagram[at+12:])
	if !samples.isWhole() {
		return false
	}
	s := d.stream(streamKey{protocol: SFlow, domain: subAgent, agent: agent, port: port})
	d.lost += s.sequence.add(d.now, number, 1)
	intact = true
	for format, sample := range samples.all {
		switch format {
		case sflow.SAMPLE_FORMAT_FLOW, sflow.SAMPLE_FORMAT_EXPANDED_FLOW:
			intact = d.readFlowSample(sample, format == sflow.SAMPLE_FORMAT_EXPANDED_FLOW) && intact
		case sflow.SAMPLE_FORMAT_COUNTER, sflow.SAMPLE_FORMAT_EXPANDED_COUNTER:
			d.result.Sound = true
		}
	}
	return intact
}

// structures is a count, and so many structures that each start with a format and a length.
type structures []byte

// all yields them until one is cut off.
func (list structures) all(yield func(format uint32, body []byte) bool) {
	rest := list[4:]
	for range uint32At(list, 0) {
		if len(rest) < 8 || uint64(uint32At(rest, 4)) > uint64(len(rest)-8) {
			return
		}
		end := 8 + int(uint32At(rest, 4))
		if !yield(uint32At(rest, 0), rest[8:end]) {
			return
		}
		rest = rest[min((end+3)&^3, len(rest)):]
	}
}

func (list structures) isWhole() bool {
	var found uint32
	for range list.all {
		found++
	}
	return found == uint32At(list, 0)
}

func (d *Decoder) readFlowSample(sample []byte, isExpanded bool) (intact bool) {
	const forwarded, discarded = 0, 1
	var source, rate, input, outputFormat, output uint32
	var records structures
	switch {
	case isExpanded && len(sample) >= 44:
		// As in a compact sample, only a source of type 0, an interface, can equal one.
		source, rate, input = uint32At(sample, 4)<<24|uint32At(sample, 8), uint32At(sample, 12), uint32At(sample, 28)
		outputFormat, output, records = uint32At(sample, 32), uint32At(sample, 36), sample[40:]
	case !isExpanded && len(sample) >= 32:
		source, rate, input = uint32At(sample, 4), uint32At(sample, 8), uint32At(sample, 20)
		outputFormat, output, records = uint32At(sample, 24)>>30, uint32At(sample, 24)&(1<<30-1), sample[28:]
	}
	if records == nil || !records.isWhole() {
		return false
	}
	// The packet's own header says more than the agent's summary of it.
	var r traffic.Record
	found, hasHeader := false, false
	for format, body := range records.all {
		if format == sflow.FLOW_TYPE_RAW || !found && (format == sflow.FLOW_TYPE_IPV4 || format == sflow.FLOW_TYPE_IPV6) {
			decoded, err := sflow.DecodeFlowRecord(&sflow.RecordHeader{DataFormat: format}, bytes.NewBuffer(body))
			if err != nil {
				return false
			}
			if header, ok := decoded.Data.(sflow.SampledHeader); ok {
				_, hasHeader = headerLayers[header.Protocol]
			}
			if packet, isIP := packetOf(decoded); isIP {
				if r, found = packet, true; format == sflow.FLOW_TYPE_RAW {
					break
				}
			}
		}
	}
	if !found {
		// A frame that is not IP, such as ARP, is no fault of the agent.
		d.result.unaddressed = d.result.unaddressed || !hasHeader
		return true
	}
	r.Egress = d.ingress.repeats(d.now, outputFormat == forwarded && source != 0 && source == output && source != input, input, output)
	if outputFormat == discarded {
		r.Verdict = traffic.Denied
	}
	if rate == 0 {
		d.emit(&r, unknownRate)
	} else {
		d.emit(&r, float64(rate))
	}
	return true
}

// headerLayers is by sFlow's header_protocol. 14 is packet over SONET.
var headerLayers = map[uint32]capture.Layer{1: capture.Ethernet, 7: capture.PPP, 11: capture.IP, 12: capture.IP, 13: capture.MPLS, 14: capture.PPP}

func packetOf(record sflow.FlowRecord) (r traffic.Record, isIP bool) {
	r = traffic.Record{Kind: traffic.Packet, Packets: 1, Has: traffic.HasPackets | traffic.HasBytes}
	var summary sflow.SampledIPBase
	switch data := record.Data.(type) {
	case sflow.SampledHeader:
		layer, known := headerLayers[data.Protocol]
		// What goflow2 calls the original length is that of the header, without its padding.
		header := data.HeaderData[:min(uint64(data.OriginalLength), uint64(len(data.HeaderData)))]
		isIP = known && decodeSample(&r, layer, header, data.FrameLength)
		return r, isIP
	case sflow.SampledIPv4:
		summary = data.SampledIPBase
	case sflow.SampledIPv6:
		summary = data.SampledIPBase
	}
	r.Source, _ = netip.AddrFromSlice(summary.SrcIP)
	r.Destination, _ = netip.AddrFromSlice(summary.DstIP)
	r.Bytes, r.Protocol, r.Flags = float64(summary.Length), models.Protocol(summary.Protocol), models.TCPFlags(summary.TcpFlags)
	r.SourcePort, r.DestinationPort = uint16(summary.SrcPort), uint16(summary.DstPort)
	r.Has |= traffic.HasProtocol | traffic.HasPorts | traffic.HasFlags
	tidyTransport(&r, false)
	return r, !r.Source.Is4In6() && !r.Destination.Is4In6()
}
