package collector

import (
	"bytes"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/netsampler/goflow2/v2/decoders/netflow"
	"github.com/netsampler/goflow2/v2/decoders/netflowlegacy"
	"github.com/netsampler/goflow2/v2/decoders/sflow"
	"github.com/netsampler/goflow2/v2/producer"
	protoproducer "github.com/netsampler/goflow2/v2/producer/proto"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// goflow2 returns that program's pipeline, up to where it would format and send the flows that it counts.
func goflow2(b *testing.B, protocol datagram.Protocol, flows *int) func([]byte) {
	config, err := (&protoproducer.ProducerConfig{}).Compile()
	testenv.Check(b, err)
	maker, err := protoproducer.CreateProtoProducer(config, protoproducer.CreateSamplingSystem)
	testenv.Check(b, err)
	templates := netflow.CreateTemplateSystem()
	check := func(err error) { // testenv.Check would take time of its own.
		if err != nil {
			b.Fatal(err)
		}
	}
	return func(payload []byte) {
		var decoded any
		switch input := bytes.NewBuffer(payload); protocol {
		case datagram.NetFlow5:
			packet := new(netflowlegacy.PacketNetFlowV5)
			decoded, err = packet, netflowlegacy.DecodeMessageVersion(input, packet)
		case datagram.NetFlow9:
			packet := new(netflow.NFv9Packet)
			decoded, err = packet, netflow.DecodeMessageVersion(input, templates, packet, nil)
		case datagram.IPFIX:
			packet := new(netflow.IPFIXPacket)
			decoded, err = packet, netflow.DecodeMessageVersion(input, templates, nil, packet)
		case datagram.SFlow:
			packet := new(sflow.Packet)
			decoded, err = packet, sflow.DecodeMessageVersion(input, packet)
		}
		check(err)
		messages, err := maker.Produce(decoded, &producer.ProduceArgs{Src: netip.AddrPortFrom(router, 1), SamplerAddress: router, TimeReceived: time.Now()})
		check(err)
		*flows += len(messages)
		maker.Commit(messages)
	}
}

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
			pipelines := [2]func([]byte){func(payload []byte) { c.Receive(router, payload) }, goflow2(b, protocol, &counts[1])}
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
