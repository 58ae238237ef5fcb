package collector

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

const (
	far, near   = "198.51.100.7", "203.0.113.10"
	far6, near6 = "2001:db8::7", "2001:db8:1::10"
	// between starts the description of a flow from far to near.
	between = far + ">" + near
)

var (
	router = netip.MustParseAddr("192.0.2.1")
	start  = time.Date(2026, 1, 1, 10, 0, 0, 0, time.UTC)

	pack, set, structure = flowgen.Pack, flowgen.Set, flowgen.Structure
)

// rig is a collector with a clock that stands still, and a sink that keeps what it gets.
type rig struct {
	*Collector
	t       testing.TB
	clock   time.Time
	records []traffic.Record
}

// newRig lists the router, unless others are given.
func newRig(t testing.TB, exporters ...Exporter) *rig {
	if exporters == nil {
		exporters = []Exporter{listed(router.String()+"/32", 0)}
	}
	r := &rig{t: t, clock: start}
	r.Collector = New(exporters, func() time.Time { return r.clock }, func(records []traffic.Record) { r.records = append(r.records, records...) })
	return r
}

func listed(prefix string, rate int) Exporter { return Exporter{netip.MustParsePrefix(prefix), rate} }

func (r *rig) wait(d time.Duration) { r.clock = r.clock.Add(d) }

func (r *rig) send(datagrams ...[]byte) { r.sendFrom(0, datagrams...) }

func (r *rig) sendFrom(port uint16, datagrams ...[]byte) {
	for _, d := range datagrams {
		r.receive(r.clock, netip.AddrPortFrom(router, port), d)
	}
}

// expect checks the records since it was last called.
func (r *rig) expect(want ...string) {
	r.t.Helper()
	var got []string
	for _, record := range r.records {
		got = append(got, describe(record))
	}
	if r.records = nil; !slices.Equal(got, want) {
		r.t.Errorf("got\n\t%s\nwant\n\t%s", strings.Join(got, "\n\t"), strings.Join(want, "\n\t"))
	}
}

// expectRates is expect for the sampling rates alone.
func (r *rig) expectRates(want ...float64) {
	r.t.Helper()
	var got []float64
	for _, record := range r.records {
		got = append(got, record.SamplingRate)
	}
	if r.records = nil; !slices.Equal(got, want) {
		r.t.Errorf("the rates are %v, want %v", got, want)
	}
}

// stats are those of the only exporter.
func (r *rig) stats() ExporterStats {
	r.t.Helper()
	all := r.Stats().Exporters
	if len(all) != 1 {
		r.t.Fatalf("there are %d exporters, want 1", len(all))
	}
	return all[0]
}

func describe(r traffic.Record) string {
	text := fmt.Sprintf("%s>%s", r.Source, r.Destination)
	add := func(when bool, format string, values ...any) {
		if when {
			text += " " + fmt.Sprintf(format, values...)
		}
	}
	add(r.Has&traffic.HasProtocol != 0, "p%d", r.Protocol)
	add(r.Has&traffic.HasPorts != 0 || r.SourcePort|r.DestinationPort != 0, "%d>%d", r.SourcePort, r.DestinationPort)
	add(r.Has&traffic.HasFlags != 0 || r.Flags != 0, "flags=%#x", uint8(r.Flags))
	add(r.Fragment, "fragment")
	add(r.Has&traffic.HasPackets != 0, "n=%.0f", r.Packets)
	add(r.Has&traffic.HasBytes != 0, "bytes=%.0f", r.Bytes)
	add(r.SamplingRate != 1, "x%g", r.SamplingRate)
	add(r.Duration != 0, "%s", r.Duration)
	add(r.Kind == traffic.Packet, "packet")
	add(r.Egress, "egress")
	add(r.Verdict == traffic.Denied, "denied")
	return text
}

// A field is an element's number and a value, whose packed length is the field's.
type field struct {
	element int
	value   any
}

func definition(fields []field) (specifiers, record []byte) {
	for _, f := range fields {
		value := pack(f.value)
		specifiers, record = append(specifiers, pack(f.element, len(value))...), append(record, value...)
	}
	return specifiers, record
}

// flow returns an IPFIX template, and one record of exactly these fields.
func flow(fields ...field) []byte {
	specifiers, record := definition(fields)
	return pack(set(2, 256, len(fields), specifiers), set(256, record))
}

// onePacket is a flow of one packet from far to near, with more fields.
func onePacket(more ...field) []byte {
	return flow(append([]field{{8, far}, {12, near}, {2, uint8(1)}}, more...)...)
}

// options returns an IPFIX options template whose scope is the first field, and one record.
func options(fields ...field) []byte {
	specifiers, record := definition(fields)
	return pack(set(3, 300, len(fields), 1, specifiers), set(300, record))
}

func message(sets ...any) []byte { return flowgen.IPFIX(0, 0, sets...) }

// flood returns flows that each have a source of their own.
func flood(n int) []traffic.Record {
	flows := make([]traffic.Record, n)
	for i := range flows {
		flows[i] = traffic.Record{
			Source: netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), Destination: netip.MustParseAddr(near),
			Protocol: models.TCP, SourcePort: uint16(1024 + i%60000), DestinationPort: 443, Flags: models.SYN, Packets: 1, Bytes: 60,
		}
	}
	return flows
}
