package datagram

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/aclpush/aclpush/internal/feed/capture"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

const (
	// maxDuration is longer than any active timeout, and shows times that are wrong.
	maxDuration = 7 * 24 * time.Hour
	// ethernetHeader is what a count of layer 2 bytes has over the IP length, at least.
	ethernetHeader = 14
)

// readFlow emits the records that one data record of NetFlow 9 or IPFIX stands for.
func (d *Decoder) readFlow(v *values, rates *rateFinder) {
	const egress, dropped, deniedByFirewall = 1, 2, 3
	n := &v.number
	r := traffic.Record{Kind: traffic.Flow, Egress: d.ingress.repeats(d.now, n[direction] == egress, uint32(n[inputInterface]), uint32(n[outputInterface]))}
	if n[forwardingStatus]>>6&3 == dropped || n[firewallEvent] == deniedByFirewall {
		r.Verdict = traffic.Denied
	}
	// A sampled header stands for one packet, unless the record counts a flow as well.
	isFlow := v.readAddresses(&r)
	if (!isFlow || !v.has.contains(packets)) && v.readSection(&r) {
		d.emit(&r, rates.of(v))
		return
	}
	if !isFlow {
		d.result.unaddressed = true
		return
	}
	v.readTransport(&r)
	r.Duration = v.duration()
	if r.Duration >= shortestTimeout && n[packets] > 0 && v.start() != 0 {
		r.Duration = d.totals.spans.covered(d.identify(&r, rates.stream, v), r.Duration)
	}
	rate, back := rates.of(v), r

	switch {
	case n[packets] > 0:
		count(&r, n[packets], cmp.Or(n[octets], n[layer2Octets]-min(n[layer2Octets], ethernetHeader*n[packets])))
	case n[postPackets] > 0:
		count(&r, n[postPackets], n[postOctets])
	case v.has.contains(initiatorPackets):
		countPayload(&r, n[initiatorPackets], n[initiatorOctets])
	case n[droppedPackets] > 0:
		count(&r, n[droppedPackets], n[droppedOctets])
		r.Verdict = traffic.Denied
	case v.has.contains(packets):
		count(&r, 0, n[octets])
	case v.has.contains(totalPackets):
		count(&r, n[totalPackets], n[totalOctets])
		d.totals.subtractEarlier(&r, d.now, d.identify(&r, rates.stream, v))
	}
	d.emit(&r, rate)

	if n[reversePackets]|n[responderPackets]|n[reverseTotalPackets] == 0 {
		return
	}
	back.Source, back.Destination, back.SourcePort, back.DestinationPort = r.Destination, r.Source, r.DestinationPort, r.SourcePort
	if back.Flags = 0; back.Has&traffic.HasFlags != 0 && v.has.contains(reverseFlags) {
		back.Flags = models.TCPFlags(n[reverseFlags])
	} else {
		back.Has &^= traffic.HasFlags
	}
	switch {
	case n[reversePackets] > 0:
		count(&back, n[reversePackets], n[reverseOctets])
	case n[responderPackets] > 0:
		countPayload(&back, n[responderPackets], n[responderOctets])
	case !v.has.contains(reversePackets):
		count(&back, n[reverseTotalPackets], n[reverseTotalOctets])
		d.totals.subtractEarlier(&back, d.now, d.identify(&back, rates.stream, v))
	default:
		return
	}
	d.emit(&back, rate)
}

func count(r *traffic.Record, packets, bytes uint64) {
	r.Packets, r.Bytes = float64(packets), float64(bytes)
	r.Has |= traffic.HasPackets
	if bytes > 0 {
		r.Has |= traffic.HasBytes
	}
}

// countPayload takes a count of bytes that leaves out the headers, and adds the shortest that they can be.
func countPayload(r *traffic.Record, packets, payload uint64) {
	headers := uint64(20)
	if r.Source.Is6() {
		headers = 40
	}
	switch r.Protocol {
	case models.TCP:
		headers += 20
	case models.UDP:
		headers += 8
	}
	count(r, packets, payload+packets*headers)
}

// readAddresses reports whether the record has a source. A template for both families
// leaves the addresses of the other at zero.
func (v *values) readAddresses(r *traffic.Record) bool {
	source, destination := v.bytes[sourceIPv4], v.bytes[destinationIPv4]
	if v.has.contains(sourceIPv6) && (source == nil || v.number[ipVersion] == 6 ||
		isPadding(source) && isPadding(destination) && v.number[ipVersion] != 4) {
		source, destination = v.bytes[sourceIPv6], v.bytes[destinationIPv6]
	}
	r.Source, _ = netip.AddrFromSlice(source)
	r.Destination, _ = netip.AddrFromSlice(destination)
	// Read as IPv4, a mapped address in an IPv6 packet would let its sender accuse any
	// host. Where both are mapped, it is the exporter's way to write IPv4.
	if r.Source.Is4In6() && r.Destination.Is4In6() && v.number[ipVersion] != 6 {
		r.Source, r.Destination = r.Source.Unmap(), r.Destination.Unmap()
	}
	// Without a destination, a record would be taken to be toward the victims.
	return r.Source.IsValid() && r.Destination.IsValid() && !r.Source.Is4In6() && !r.Destination.Is4In6() &&
		(!r.Source.IsUnspecified() || !r.Destination.IsUnspecified())
}

// readSection fills r from the packet's own headers, if the record has them.
func (v *values) readSection(r *traffic.Record) bool {
	layer, section := capture.Ethernet, v.bytes[frameSection]
	if len(section) == 0 {
		layer, section = capture.IP, v.bytes[ipSection]
	}
	if len(section) == 0 {
		return false
	}
	packet := traffic.Record{Packets: 1, Has: traffic.HasPackets | traffic.HasBytes, Egress: r.Egress, Verdict: r.Verdict}
	if !decodeSample(&packet, layer, section, uint32(v.number[frameSize])) {
		return false
	}
	*r = packet
	return true
}

// decodeSample reads a sampled packet, whose length on the wire is 0 if unknown.
func decodeSample(r *traffic.Record, first capture.Layer, start []byte, length uint32) bool {
	if !capture.DecodeSample(r, first, start, length) {
		return false
	}
	// The sender wrote the IP length, and could claim 64 kB for every small packet.
	if length > 0 {
		r.Bytes = min(r.Bytes, float64(length))
	}
	return true
}

func (v *values) readTransport(r *traffic.Record) {
	n := &v.number
	if v.has.contains(protocol) {
		r.Protocol = models.Protocol(n[protocol])
		r.Has |= traffic.HasProtocol
	}
	source, destination := sourcePort, destinationPort
	if !v.has.contains(source) || !v.has.contains(destination) {
		if source, destination = udpSourcePort, udpDestinationPort; r.Protocol == models.TCP {
			source, destination = tcpSourcePort, tcpDestinationPort
		}
	}
	if v.has.contains(source) && v.has.contains(destination) {
		r.SourcePort, r.DestinationPort = uint16(n[source]), uint16(n[destination])
		r.Has |= traffic.HasPorts
	}
	if v.has.contains(tcpFlags) {
		r.Flags = models.TCPFlags(n[tcpFlags])
		r.Has |= traffic.HasFlags
	}
	r.Fragment = n[fragmentOffset]&0x1fff != 0
	tidyTransport(r, v.has.contains(fragmentOffset))
}

// tidyTransport clears the ports and flags that a flow's packets do not have. Exporters
// put ICMP's type and code there, or an IPsec SPI.
func tidyTransport(r *traffic.Record, knowsFragments bool) {
	hasPorts := traffic.CarriesPorts(r.Protocol)
	// Exporters give later fragments the ports 0 and 0.
	if hasPorts && !knowsFragments && r.Has&traffic.HasPorts != 0 && r.SourcePort == 0 && r.DestinationPort == 0 && r.Flags == 0 {
		r.Fragment = true
	}
	if !hasPorts || r.Fragment {
		r.SourcePort, r.DestinationPort = 0, 0
		r.Has &^= traffic.HasPorts
	}
	// Hardware that does not record flags sends 0.
	if r.Protocol != models.TCP || r.Fragment || r.Flags == 0 {
		r.Flags = 0
		r.Has &^= traffic.HasFlags
	}
}

// start stands for when a flow began, in no one unit. It is 0 if the record does not say.
func (v *values) start() uint64 {
	n := &v.number
	return n[startUptime] + n[startSeconds] + n[startMilliseconds] + n[startNTP]
}

// duration takes the finest times that the record has.
func (v *values) duration() time.Duration {
	n := &v.number
	has := func(start role) bool { return v.has>>start&3 == 3 }
	switch {
	case has(startMilliseconds):
		return span(n[endMilliseconds]-n[startMilliseconds], time.Millisecond)
	case has(startUptime):
		return uptimeSpan(uint32(n[startUptime]), uint32(n[endUptime]))
	case has(startNTP):
		// The low half is a binary fraction of a second.
		return span((n[endNTP]-n[startNTP])>>12*1e3>>10*1e3>>10, time.Microsecond)
	case has(startDelta):
		return span(n[startDelta]-n[endDelta], time.Microsecond)
	case v.has.contains(durationMilliseconds):
		return span(n[durationMilliseconds], time.Millisecond)
	case v.has.contains(durationMicroseconds):
		return span(n[durationMicroseconds], time.Microsecond)
	case has(startSeconds):
		return span(n[endSeconds]-n[startSeconds], time.Second)
	}
	return 0
}

// uptimeSpan is right across the wrap that comes every 49 days.
func uptimeSpan(first, last uint32) time.Duration { return span(uint64(last-first), time.Millisecond) }

// span returns 0 for a flow that is too long, as is one that ends before it starts.
func span(units uint64, unit time.Duration) time.Duration {
	if units > uint64(maxDuration/unit) {
		return 0
	}
	return time.Duration(units) * unit
}
