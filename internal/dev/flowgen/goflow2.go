package flowgen

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/netsampler/goflow2/v2/decoders/netflow"
	"github.com/netsampler/goflow2/v2/decoders/netflowlegacy"
	"github.com/netsampler/goflow2/v2/decoders/sflow"
	"github.com/netsampler/goflow2/v2/producer"
	protoproducer "github.com/netsampler/goflow2/v2/producer/proto"

	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
)

// Goflow2 returns the benchmarks' yardstick: that program's pipeline, up to where it
// would format and send a datagram's flows. It counts them.
func Goflow2(protocol datagram.Protocol) (func(payload []byte) (int, error), error) {
	config, err := (&protoproducer.ProducerConfig{}).Compile()
	if err != nil {
		return nil, err
	}
	maker, err := protoproducer.CreateProtoProducer(config, protoproducer.CreateSamplingSystem)
	templates, router := netflow.CreateTemplateSystem(), netip.MustParseAddrPort("192.0.2.1:1")
	return func(payload []byte) (flows int, err error) {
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
		if err != nil {
			return 0, err
		}
		messages, err := maker.Produce(decoded, &producer.ProduceArgs{Src: router, SamplerAddress: router.Addr(), TimeReceived: time.Now()})
		maker.Commit(messages)
		return len(messages), err
	}, err
}
