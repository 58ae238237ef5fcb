package main

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/logs"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

func TestLaterTraffic(t *testing.T) {
	data := testenv.Shared(t, "data")
	for i, least := range []float64{0.95, 0.95, 0.90, 0} {
		for _, thin := range []bool{false, true} {
			a := attacks()[i]
			m, err := build(data, a, thin)
			testenv.Check(t, err)
			p, err := fromTraffic(t.Context(), m)
			testenv.Check(t, err)
			s, e := m.score(p.filters), p.expected
			if len(p.filters) > entries || s.blocked < least || s.harmed >= 0.01 || s.upstream > 0 {
				t.Errorf("%s, thin %t: %d filters score %+v", a.name, thin, len(p.filters), s)
			}
			if s.harmed > 2**e.GoodShare+0.01 || s.blocked < *e.AttackShare-0.15 {
				t.Errorf("%s, thin %t: the estimates %v and %v flatter %+v", a.name, thin, *e.AttackShare, *e.GoodShare, s)
			}
			saysWhy := slices.ContainsFunc(p.notes, func(note string) bool { return strings.Contains(note, "look spoofed") })
			if saysWhy != (least == 0) {
				t.Errorf("%s, thin %t: got the notes %q", a.name, thin, p.notes)
			}
		}
	}
}

// BenchmarkMillionFlows plans from a million records, a tenth of them the baseline, and
// reports how many times as long that takes as to parse them and throw them away.
func BenchmarkMillionFlows(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	among := func(hosts, seed uint64) netip.Addr {
		n := rand.NewPCG(seed, random.Uint64N(hosts)).Uint64()
		return netip.AddrFrom4([4]byte{byte(11 + n>>32%89), byte(n >> 16), byte(n >> 8), byte(n)})
	}
	client := func(hosts, seed uint64, flags models.TCPFlags, packets int) flow {
		return flow{source: among(hosts, seed), Header: models.Header{Protocol: models.TCP, SourcePort: ephemeral(random), DestinationPort: 443, Flags: flags}, packets: packets}
	}
	reply := func(hosts, seed uint64, port uint16) flow {
		return flow{source: among(hosts, seed), Header: models.Header{Protocol: models.UDP, SourcePort: port, DestinationPort: ephemeral(random)}, packets: 3}
	}
	file := func(records int, length time.Duration, attack func() flow) []byte {
		flows := make([]flow, records)
		for i := range flows {
			switch {
			case attack != nil && i%100 > 1:
				flows[i] = attack()
			case random.IntN(50) == 0:
				flows[i] = reply(2, 1, 53)
			default:
				flows[i] = client(30000, 2, wholeConnection, 6)
			}
			flows[i].at = time.Unix(1767322800, 0).UTC().Add(length / time.Duration(records) * time.Duration(i))
		}
		return asCSV(flows)
	}
	baseline := file(100_000, 30*time.Minute, nil)
	for _, c := range []struct {
		name   string
		attack func() flow
	}{
		{"reflection", func() flow { return reply(100_000, 3, []uint16{53, 123, 1900}[random.IntN(3)]) }},
		{"spoofed", func() flow { return client(1<<40, 4, models.SYN, 1) }},
		{"botnet", func() flow { return client(3000, 5, wholeConnection, 6) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			now := file(900_000, 5*time.Minute, c.attack)
			var parsing, planning time.Duration
			var p plan
			for b.Loop() {
				start := time.Now()
				parse(b, now)
				parse(b, baseline)
				parsed := time.Now()
				var err error
				p, err = fromFiles(b.Context(), now, baseline)
				testenv.Check(b, err)
				parsing, planning = parsing+parsed.Sub(start), planning+time.Since(parsed)
			}
			b.ReportMetric(planning.Seconds()/parsing.Seconds(), "x-reading")
			b.ReportMetric(planning.Seconds()/float64(b.N), "s/plan")
			b.ReportMetric(100**p.expected.AttackShare, "%-expected")
		})
	}
}

func parse(b *testing.B, text []byte) {
	stream := reading.NewStream(bytes.NewReader(text))
	reader, err := logs.Detect(stream, reading.Options{})
	testenv.Check(b, err)
	testenv.Check(b, reader.Read(stream, &reading.Result{}, func(*traffic.Record) string { return "" }))
}
