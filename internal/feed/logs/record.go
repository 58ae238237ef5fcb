package logs

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/feed/number"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

// fill sets the record's other fields.
func (p *parser) fill(r *traffic.Record) {
	if p.has(destination) {
		r.Destination = p.ends[destination].Addr
	}
	if p.has(reporter) {
		r.Reporter = p.ends[reporter].Addr
	}
	if p.has(verdict) {
		r.Verdict = cmp.Or(parseAction(p.values[verdict]), r.Verdict)
	}
	if event := p.value(eventType); event == "alert" || event == "drop" {
		r.Kind, r.Verdict = traffic.Packet, traffic.Alert
		p.given &^= 1<<bytes | 1<<packets // They are the flow's so far, again in each alert.
	}
	if r.Kind == traffic.Request {
		p.given &^= 1 << bytes // A reply's size says nothing of the load that its client causes.
	}
	p.fillService(r)
	if !p.options.Brief {
		r.Time = parseTime(p.value(date), cmp.Or(p.value(clock), p.envelope.time))
	}
	if p.has(samplingRate) {
		r.SamplingRate = p.amount(samplingRate, 0)
	}
	if p.has(bytes) {
		r.Bytes = p.amount(bytes, traffic.HasBytes)
	}
	if p.has(packets) {
		r.Packets = p.amount(packets, traffic.HasPackets)
	}
	if p.has(weight) {
		if r.Weight = p.amount(weight, traffic.HasWeight); p.from[weight].counter {
			r.Weight *= r.Scale()
		}
	}
}

// amount reads a number, and marks the record's field as given. A hint that is no
// number was about something else; any other breaks the line.
func (p *parser) amount(part part, field traffic.Fields) float64 {
	text := p.values[part]
	if whole, ok := number.Whole(text); ok {
		p.record.Has |= field
		return float64(whole)
	}
	if part == samplingRate {
		text = text[strings.LastIndexAny(text, ":/")+1:] // 1:1000
	}
	value, err := number.ParseAlone(text, p.european, part != weight || p.from[part].counter)
	if err == nil {
		p.record.Has |= field
	} else if p.hasPlain(part) {
		p.fault = fmt.Sprintf("%s: %v", reading.Show(p.from[part].name), err)
	}
	return value
}

func (p *parser) fillService(r *traffic.Record) {
	var ok bool
	if p.has(protocol) {
		if r.Protocol, ok = traffic.ParseProtocol(p.values[protocol]); p.from[protocol].hex {
			var value uint16
			value, ok = p.short(protocol)
			r.Protocol = models.Protocol(value)
		}
		if ok {
			r.Has |= traffic.HasProtocol
		}
	}
	if p.has(flags) && (!ok || r.Protocol == models.TCP) {
		if r.Flags, ok = traffic.ParseFlags(p.values[flags]); ok {
			r.Has |= traffic.HasFlags
		}
	}
	if p.options.Brief {
		return
	}
	offset, _ := p.short(fragmentOffset)
	r.Fragment = offset > 0
	// Exporters put an ICMP type and code where the ports would be.
	if r.Fragment || r.Has&traffic.HasProtocol != 0 && !traffic.CarriesPorts(r.Protocol) {
		return
	}
	from, hasFrom := p.port(sourcePort, source)
	to, hasTo := p.port(destinationPort, destination)
	if r.SourcePort, r.DestinationPort = from, to; hasFrom && hasTo {
		r.Has |= traffic.HasPorts
	}
}

func (p *parser) port(own, end part) (uint16, bool) {
	if port, ok := p.short(own); ok || !p.has(end) {
		return port, ok
	}
	return p.ends[end].Port, p.ends[end].HasPort
}

// short reads a number of 16 bits.
func (p *parser) short(part part) (uint16, bool) {
	if !p.has(part) {
		return 0, false
	}
	base := 10
	if p.from[part].hex {
		base = 16
	}
	value, err := strconv.ParseUint(p.values[part], base, 16)
	if err != nil {
		return 0, false
	}
	return uint16(value), true
}
