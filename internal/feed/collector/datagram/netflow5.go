package datagram

import (
	"bytes"
	"encoding/binary"
	"net/netip"

	"github.com/netsampler/goflow2/v2/decoders/netflowlegacy"

	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

func (d *Decoder) netFlow5(port uint16, datagram []byte) (intact bool) {
	const headerLength, recordLength = 24, 48
	var packet netflowlegacy.PacketNetFlowV5
	if len(datagram) < headerLength+recordLength*int(uint16At(datagram, 2)) ||
		netflowlegacy.DecodeMessageVersion(bytes.NewBuffer(datagram), &packet) != nil {
		return false
	}
	s := d.stream(streamKey{protocol: NetFlow5, domain: uint32(packet.EngineType)<<8 | uint32(packet.EngineId), port: port})
	d.lost += s.sequence.add(d.now, packet.FlowSequence, uint32(packet.Count))
	// The top two bits are the mode, which Junos leaves at "none" while it samples.
	rate := float64(packet.SamplingInterval & 0x3fff)
	for i := range packet.Records {
		flow := &packet.Records[i]
		r := traffic.Record{
			Kind: traffic.Flow, Source: addressOf(flow.SrcAddr), Destination: addressOf(flow.DstAddr),
			Packets: float64(flow.DPkts), Bytes: float64(flow.DOctets), Duration: uptimeSpan(flow.First, flow.Last),
			Protocol: models.Protocol(flow.Proto), SourcePort: flow.SrcPort, DestinationPort: flow.DstPort, Flags: models.TCPFlags(flow.TCPFlags),
			Has: traffic.HasPackets | traffic.HasBytes | traffic.HasProtocol | traffic.HasPorts | traffic.HasFlags,
		}
		tidyTransport(&r, false)
		d.emit(&r, rate)
	}
	return true
}

func addressOf(number netflowlegacy.IPAddress) netip.Addr {
	var address [4]byte
	binary.BigEndian.PutUint32(address[:], uint32(number))
	return netip.AddrFrom4(address)
}
