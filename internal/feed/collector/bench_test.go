package collector

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// BenchmarkDecode gives both the same datagrams in turns, on one core that also collects their garbage.
func BenchmarkDecode(b *testing.B) {
	const flows = 60_000
	for _, protocol := range flowgen.Protocols {
		b.Run(strings.ReplaceAll(string(protocol), " ", ""), func(b *testing.B) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
			e := flowgen.Exporter{Protocol: protocol, SamplingRate: 1000}
			datagrams := append([][]byte{e.Templates()}, e.Datagrams(flood(flows))...)
			var counts [2]int
			var spent [2]time.Duration
			c := New([]Exporter{listed("192.0.2.1/32", 0)}, time.Now, func(records []traffic.Record) { counts[0] += len(records) })
			goflow2, err := flowgen.Goflow2(protocol)
			testenv.Check(b, err)
			pipelines := [2]func([]byte){func(payload []byte) { c.Receive(router, payload) }, func(payload []byte) {
				read, _ := goflow2(payload) // The count shows a failure.
				counts[1] += read
			}}
			for b.Loop() {
				for i, take := range pipelines {
					began := time.Now()
					for _, payload := range datagrams {
						take(payload)
					}
					spent[i] += time.Since(began)
				}
			}
			if counts != [2]int{flows * b.N, flows * b.N} {
				b.Fatalf("they read %v flows, want %d", counts, flows*b.N)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(counts[0])/spent[0].Seconds(), "flows/s")
			b.ReportMetric(float64(counts[1])/spent[1].Seconds(), "goflow2-flows/s")
			b.ReportMetric(spent[1].Seconds()/spent[0].Seconds(), "x-goflow2")
		})
	}
}
