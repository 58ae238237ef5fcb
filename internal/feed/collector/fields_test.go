package collector

import (
	"net/netip"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

func synAck(from, to string) traffic.Record {
	return traffic.Record{
		Source: netip.MustParseAddr(from), Destination: netip.MustParseAddr(to), Protocol: models.TCP, SourcePort: 80, DestinationPort: 4000,
		Flags: models.SYN | models.ACK, Packets: 3, Bytes: 300, Duration: 2 * time.Second,
	}
}

func TestAllProtocolsAtOnce(t *testing.T) {
	r := newRig(t)
	for _, protocol := range flowgen.Protocols {
		e := flowgen.Exporter{Protocol: protocol, SamplingRate: 100}
		tail := " p6 80>4000 flags=0x12 n=3 bytes=300 x100 2s"
		if protocol == datagram.SFlow {
			tail = " p6 80>4000 flags=0x12 n=1 bytes=100 x100 packet"
		}
		flows, want := []traffic.Record{synAck(far, near), synAck(far6, near6)}, []string{between + tail, far6 + ">" + near6 + tail}
		if protocol == datagram.NetFlow5 {
			flows, want = flows[:1], want[:1]
		}
		r.wait(time.Second)
		r.send(e.Templates())
		r.send(e.Datagrams(flows)...)
		if first := r.records[0]; first.Time != r.clock || first.Reporter != router {
			t.Errorf("%s: it came at %s from %s", protocol, first.Time, first.Reporter)
		}
		r.expect(want...)
		if s := r.stats(); s.Protocol != string(protocol) || s.Heard != r.clock || s.SamplingRate != 100 || s.Malformed+s.NoTemplate+s.Lost != 0 {
			t.Errorf("%s: %+v", protocol, s)
		}
	}
}

func TestFields(t *testing.T) {
	tcp, udp, icmp := field{4, uint8(6)}, field{4, uint8(17)}, field{4, uint8(1)}
	counted := func(fields ...field) []byte { return flow(append([]field{{8, far}, {12, near}}, fields...)...) }
	dualStack := func(from, to, from6, to6 string, more ...field) []byte {
		return flow(append([]field{{8, from}, {12, to}, {27, from6}, {28, to6}, {2, 1}}, more...)...)
	}
	sample := synAck(far, near)
	frame, _ := flowgen.Frame(&sample)
	const header = between + " p6 80>4000 flags=0x12 n=1"
	for name, c := range map[string]struct {
		sets []byte
		want string
	}{
		"reduced sizes":     {counted(field{2, []byte{1, 0, 0}}, field{1, []byte{0, 1, 0, 0, 0}}), between + " n=65536 bytes=16777216"},
		"flags in 2 bytes":  {onePacket(tcp, field{7, 1}, field{11, 2}, field{6, 0x5112}), between + " p6 1>2 flags=0x12 n=1"},
		"flags of UDP":      {onePacket(udp, field{7, 1}, field{11, 2}, field{6, 0x10}), between + " p17 1>2 n=1"},
		"TCP's own ports":   {onePacket(tcp, field{182, 1}, field{183, 2}, field{180, 0}, field{181, 0}), between + " p6 1>2 n=1"},
		"UDP's own ports":   {onePacket(udp, field{182, 0}, field{183, 0}, field{180, 3}, field{181, 4}), between + " p17 3>4 n=1"},
		"ICMP":              {onePacket(icmp, field{7, 0}, field{11, 0x0303}), between + " p1 n=1"},
		"a later fragment":  {onePacket(udp, field{7, 53}, field{11, 9}, field{88, 185}), between + " p17 fragment n=1"},
		"only DF":           {onePacket(udp, field{7, 53}, field{11, 9}, field{88, 0x4000}), between + " p17 53>9 n=1"},
		"ports 0, no more":  {onePacket(udp, field{7, 0}, field{11, 0}), between + " p17 fragment n=1"},
		"ports 0, offset 0": {onePacket(udp, field{7, 0}, field{11, 0}, field{88, 0}), between + " p17 0>0 n=1"},
		"a tunnel":          {onePacket(field{8, "10.0.0.1"}, field{12, "10.0.0.2"}), between + " n=1"},
		"a wrong length":    {onePacket(field{1, make([]byte, 9)}, field{27, far}), between + " n=1"},

		"dual stack, IPv4":   {dualStack(far, near, "::", "::"), between + " n=1"},
		"dual stack, IPv6":   {dualStack("0.0.0.0", "0.0.0.0", far6, near6), far6 + ">" + near6 + " n=1"},
		"dual stack, stale":  {dualStack(far, near, far6, near6, field{60, uint8(6)}), far6 + ">" + near6 + " n=1"},
		"dual stack, not IP": {dualStack("0.0.0.0", "0.0.0.0", "::", "::"), ""},
		"both mapped":        {flow(field{27, "::ffff:" + far}, field{28, "::ffff:" + near}, field{2, 1}), between + " n=1"},
		"a mapped source":    {flow(field{27, "::ffff:" + far}, field{28, near6}, field{2, 1}), ""},
		"no destination":     {flow(field{8, far}, field{2, 1}), ""},

		"post counters":    {counted(field{2, 0}, field{24, 2}, field{23, 99}), between + " n=2 bytes=99"},
		"layer 2 bytes":    {counted(field{2, 2}, field{352, 228}), between + " n=2 bytes=200"},
		"dropped counters": {counted(field{2, 0}, field{133, 2}, field{132, 99}), between + " n=2 bytes=99 denied"},
		"delta and total":  {counted(field{86, 9}, field{85, 900}, field{2, 2}, field{1, 99}), between + " n=2 bytes=99"},
		"an idle flow":     {counted(field{2, 0}, field{1, 0}, field{86, 9}), ""},

		"forwarded":           {onePacket(field{89, uint8(64)}), between + " n=1"},
		"dropped by an ACL":   {onePacket(field{89, uint8(129)}), between + " n=1 denied"},
		"dropped, in 4 bytes": {onePacket(field{89, uint32(130)}), between + " n=1 denied"},
		"for the router":      {onePacket(field{89, uint8(195)}), between + " n=1"},
		"denied by a rule":    {onePacket(field{233, uint8(3)}), between + " n=1 denied"},

		"uptimes":           {onePacket(field{22, uint32(1000)}, field{21, uint32(3500)}), between + " n=1 2.5s"},
		"uptime wraps":      {onePacket(field{22, uint32(1<<32 - 1000)}, field{21, uint32(500)}), between + " n=1 1.5s"},
		"ends before start": {onePacket(field{22, uint32(1000)}, field{21, uint32(999)}), between + " n=1"},
		"seconds":           {onePacket(field{150, uint32(7)}, field{151, uint32(67)}), between + " n=1 1m0s"},
		"milliseconds":      {onePacket(field{152, uint64(1e12)}, field{153, uint64(1e12 + 20)}), between + " n=1 20ms"},
		"no start":          {onePacket(field{152, uint64(0)}, field{153, uint64(1e12)}), between + " n=1"},
		"microseconds":      {onePacket(field{154, uint64(9 << 32)}, field{155, uint64(11<<32 | 1<<30)}), between + " n=1 2.25s"},
		"nanoseconds":       {onePacket(field{156, uint64(9<<32 | 1<<31)}, field{157, uint64(10 << 32)}), between + " n=1 500ms"},
		"before the export": {onePacket(field{158, uint32(5e6)}, field{159, uint32(1e6)}), between + " n=1 4s"},
		"a duration":        {onePacket(field{161, uint32(1500)}), between + " n=1 1.5s"},
		"a short duration":  {onePacket(field{162, uint32(1500)}), between + " n=1 1.5ms"},

		"a frame":          {flow(field{312, 114}, field{315, frame}), header + " bytes=100 packet"},
		"a frame, and 34":  {flow(field{34, 512}, field{89, uint8(128)}, field{315, frame}), header + " bytes=100 x512 packet denied"},
		"an IP header":     {flow(field{313, frame[14:]}), header + " bytes=100 packet"},
		"a frame of ARP":   {flow(field{315, pack(make([]byte, 12), 0x0806, make([]byte, 28))}), ""},
		"a flow's example": {counted(field{2, 5}, field{315, frame}), between + " n=5"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			if r.send(message(c.sets)); c.want == "" {
				r.expect()
			} else {
				r.expect(c.want)
			}
			if s := r.stats(); s.Malformed+s.NoTemplate+s.Uncounted != 0 {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestBothDirectionsInOneRecord(t *testing.T) {
	const back, reverse = near + ">" + far, uint32(29305)
	r := newRig(t)
	r.send(message(flow(field{8, far}, field{12, near}, field{4, uint8(17)}, field{7, 5000}, field{11, 53},
		field{298, 2}, field{231, 20}, field{299, 1}, field{232, 500})))
	r.expect(between+" p17 5000>53 n=2 bytes=76", back+" p17 53>5000 n=1 bytes=528")

	r.send(message(set(2, 256, 11, 8, 4, 12, 4, 4, 1, 7, 2, 11, 2, 6, 1, 2, 2, 1, 2, 0x8006, 1, reverse, 0x8002, 2, reverse, 0x8001, 2, reverse),
		set(256, far, near, uint8(6), 5000, 80, uint8(2), 2, 120, uint8(0x12), 1, 44, far, near, uint8(6), 5001, 80, uint8(2), 1, 60, uint8(0), 0, 0)))
	r.expect(between+" p6 5000>80 flags=0x2 n=2 bytes=120", back+" p6 80>5000 flags=0x12 n=1 bytes=44", between+" p6 5001>80 flags=0x2 n=1 bytes=60")

	r.send(message(set(2, 256, 4, 8, 4, 12, 4, 86, 2, 0x8000|86, 2, reverse), set(256, far, near, 5, 3, far, near, 6, 7)))
	r.expect(between+" n=5", back+" n=3", between+" n=1", back+" n=4")
}

func TestRunningTotalsCountEachPacketOnce(t *testing.T) {
	r := newRig(t)
	report := func(first, last, packets int) {
		r.send(message(flow(field{8, far}, field{12, near}, field{150, first}, field{151, last}, field{86, packets}, field{85, 100 * packets})))
		r.wait(10 * time.Second)
	}
	report(0, 10, 5)
	report(0, 20, 12)
	report(0, 20, 12)
	report(35, 40, 20)
	r.expect(between+" n=5 bytes=500 10s", between+" n=7 bytes=700 10s", between+" n=20 bytes=2000 5s")
}

func TestFlowsThatCannotBeUsedAreNotHeard(t *testing.T) {
	for name, c := range map[string]struct {
		fields               []field
		uncounted, malformed uint64
	}{
		"no counts":          {[]field{{8, far}, {12, near}, {233, uint8(1)}}, 1, 0},
		"only bytes":         {[]field{{8, far}, {12, near}, {231, 900}}, 1, 0},
		"no addresses":       {[]field{{16, uint32(64496)}, {2, 1}}, 0, 0},
		"too many packets":   {[]field{{8, far}, {12, near}, {2, uint64(1 << 62)}}, 0, 1},
		"too many if scaled": {[]field{{8, far}, {12, near}, {2, uint32(1 << 31)}, {34, 8192}}, 0, 1},
		"too many bytes":     {[]field{{8, far}, {12, near}, {2, 1}, {1, uint32(1 << 30)}}, 0, 1},
		"too few bytes":      {[]field{{8, far}, {12, near}, {2, uint32(1 << 30)}, {1, 40}}, 0, 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			specifiers, record := definition(c.fields)
			r.send(message(set(2, 256, len(c.fields), specifiers)))
			r.wait(time.Second)
			r.send(message(set(256, record)))
			r.expect()
			if s := r.stats(); s.Heard != start || s.Uncounted != c.uncounted || s.Malformed != c.malformed {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestEgressIsMarkedOnlyIfItWasSeenComingIn(t *testing.T) {
	r := newRig(t)
	seen := func(direction uint8, input, output uint32) []byte {
		return message(onePacket(field{61, direction}, field{10, input}, field{14, output}))
	}
	const once, twice = between + " n=1", between + " n=1 egress"
	r.send(seen(1, 1, 2), seen(0, 1, 2), seen(1, 1, 2), seen(1, 0, 2), seen(1, 3, 2))
	r.expect(once, once, twice, twice, once)
	// These are a probe's.
	r.send(seen(0, 0, 0), seen(1, 0, 0), seen(1, 1, 1))
	r.expect(once, once, once)
	r.wait(6 * time.Minute)
	r.send(seen(1, 1, 2))
	r.expect(once)
}

func TestLongestFlowIsOfLately(t *testing.T) {
	r := newRig(t)
	r.send(message(onePacket(field{161, uint32(60_000)})))
	r.wait(6 * time.Minute)
	r.send(message(onePacket(field{161, uint32(5000)})))
	for _, want := range []time.Duration{time.Minute, 5 * time.Second, 0} {
		if got := r.stats().LongestFlow; got != want {
			t.Errorf("after %s it is %s, want %s", r.clock.Sub(start), got, want)
		}
		r.wait(5 * time.Minute)
	}
}

func TestAFlowThatKeepsItsStartLastsSinceItsLastReport(t *testing.T) {
	r := newRig(t)
	expect := func(first, last int, want time.Duration) {
		t.Helper()
		r.send(message(onePacket(field{150, first}, field{151, last})))
		r.expect(between + " n=1 " + (want * time.Second).String())
	}
	expect(100, 110, 10)
	expect(100, 120, 10)
	expect(100, 140, 20) // One was lost.
	expect(100, 150, 10)
	expect(100, 150, 50) // Its twin, by a key that is not read.
	// This one is first seen when it is old. Were the second another flow, it would be no burst.
	expect(200, 280, 80)
	for i, want := range []time.Duration{40, 20, 10, 10} {
		expect(200, 290+10*i, want)
	}
}
