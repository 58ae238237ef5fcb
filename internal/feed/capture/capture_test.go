package capture

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

const (
	macs = "00005e005301 00005e005302 "
	// A SYN-ACK of 1,000 bytes from 192.0.2.1:80 to 198.51.100.7:4000, cut off after its flags.
	synAck = "4500 03e8 0000 4000 4006 0000 c0000201 c6336407 0050 0fa0 00000000 00000000 5012"
	ipv6   = "20010db8000000000000000000000001 20010db8000000000000000000000007 "
)

var captured = time.Date(2026, 1, 1, 10, 0, 0, 500_000_000, time.UTC)

func frame(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

func words(order binary.AppendByteOrder, values ...uint32) (data []byte) {
	for _, value := range values {
		data = order.AppendUint32(data, value)
	}
	return data
}

func pcap(order binary.AppendByteOrder, magic uint32, link linkType, frames ...[]byte) []byte {
	data := words(order, magic, 0, 0, 0, 65535, uint32(link))
	fraction := map[uint32]uint32{microsecondMagic: 500_000, nanosecondMagic: 500_000_000}[magic]
	for _, f := range frames {
		data = slices.Concat(data, words(order, uint32(captured.Unix()), fraction, uint32(len(f)), 1514), f)
	}
	return data
}

// pcapng puts the packets on a second interface, whose clock counts milliseconds.
func pcapng(order binary.AppendByteOrder, link linkType, frames ...[]byte) []byte {
	block := func(kind uint32, body ...[]byte) []byte {
		all := slices.Concat(body...)
		all = append(all, make([]byte, -len(all)&3)...)
		length := uint32(len(all) + 12)
		return slices.Concat(words(order, kind, length), all, words(order, length))
	}
	short := func(value uint16) []byte { return order.AppendUint16(nil, value) }
	data := slices.Concat(
		block(sectionBlock, words(order, byteOrderMagic, 0, 0, 0)),
		block(interfaceBlock, short(999), short(0), words(order, 0)),
		block(interfaceBlock, short(uint16(link)), short(0), words(order, 0), short(2), short(1), []byte("x\x00\x00\x00"), short(resolutionOption), short(1), []byte{3}),
		block(5, make([]byte, 2000)))
	ticks := captured.UnixMilli()
	for _, f := range frames {
		data = append(data, block(enhancedPacketBlock, words(order, 1, uint32(ticks>>32), uint32(ticks), uint32(len(f)), 1514), f)...)
	}
	return data
}

func read(data []byte) (records []traffic.Record, result reading.Result, err error) {
	err = Read(bufio.NewReader(bytes.NewReader(data)), &result, func(r *traffic.Record) string {
		records = append(records, *r)
		return ""
	})
	return records, result, err
}

func TestFrames(t *testing.T) {
	tcp := traffic.Record{
		Time: captured, Source: netip.MustParseAddr("192.0.2.1"), Destination: netip.MustParseAddr("198.51.100.7"), Packets: 1, Bytes: 1000,
		Protocol: models.TCP, SourcePort: 80, DestinationPort: 4000, Flags: models.SYN | models.ACK,
		Has: traffic.HasPackets | traffic.HasBytes | traffic.HasProtocol | traffic.HasPorts | traffic.HasFlags,
	}
	with := func(change func(*traffic.Record)) traffic.Record {
		record := tcp
		change(&record)
		return record
	}
	noPorts := func(r *traffic.Record) {
		r.SourcePort, r.DestinationPort, r.Flags, r.Has = 0, 0, 0, r.Has&^(traffic.HasPorts|traffic.HasFlags)
	}
	overIPv6 := func(r *traffic.Record) {
		r.Source, r.Destination, r.Bytes = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::7"), 1040
	}
	for name, c := range map[string]struct {
		link  linkType
		frame string
		want  traffic.Record
	}{
		"Ethernet":            {linkEthernet, macs + "0800" + synAck, tcp},
		"two VLAN tags":       {linkEthernet, macs + "88a8 0001 8100 0002 0800" + synAck, tcp},
		"MPLS":                {linkEthernet, macs + "8847 00010040 00020140" + synAck, tcp},
		"PPPoE":               {linkEthernet, macs + "8864 1100 0001 03ea 0021" + synAck, tcp},
		"raw":                 {linkRaw, synAck, tcp},
		"loopback":            {linkNull, "02000000" + synAck, tcp},
		"Cisco HDLC":          {linkCiscoHDLC, "0f00 0800" + synAck, tcp},
		"cooked":              {linkCooked, "0000 0001 0006 00005e0053010000 0800" + synAck, tcp},
		"cooked, going out":   {linkCooked2, "0800 0000 00000002 0001 04 06 00005e0053010000" + synAck, with(func(r *traffic.Record) { r.Verdict = traffic.Outbound })},
		"pflog":               {linkPflog, "3d 02 01" + strings.Repeat("00", 61) + synAck, with(func(r *traffic.Record) { r.Verdict = traffic.Denied })},
		"cut after addresses": {linkRaw, strings.Split(synAck, " 0050")[0], with(noPorts)},
		"joined by the card":  {linkEthernet, macs + "0800" + strings.Replace(synAck, "03e8", "0000", 1), with(func(r *traffic.Record) { r.Bytes = 1500 })},
		"IP options":          {linkRaw, "46" + strings.Replace(synAck[2:], " 0050", " 01010101 0050", 1), tcp},
		"later fragment":      {linkRaw, strings.Replace(synAck, "4000", "00b9", 1), with(func(r *traffic.Record) { noPorts(r); r.Fragment = true })},
		"IPv6 with options":   {linkIPv6, "60000000 03e8 00 40" + ipv6 + "2c00000000000000 0600000100000000 0050 0fa0 00000000 00000000 5012", with(overIPv6)},
		"IPv6 fragment":       {linkIPv6, "60000000 03e8 2c 40" + ipv6 + "060005a800000000 00500fa0", with(func(r *traffic.Record) { overIPv6(r); noPorts(r); r.Fragment = true })},
	} {
		for _, data := range [][]byte{
			pcap(binary.LittleEndian, microsecondMagic, c.link, frame(c.frame)), pcap(binary.BigEndian, nanosecondMagic, c.link, frame(c.frame)),
			pcapng(binary.LittleEndian, c.link, frame(c.frame)), append(pcapng(binary.LittleEndian, linkRaw), pcapng(binary.BigEndian, c.link, frame(c.frame))...),
		} {
			if got, result, err := read(data); !Detect(data) || err != nil || len(got) != 1 || got[0] != c.want || result.Incomplete != "" {
				t.Errorf("%s in %s: error %v, %+v\n got %+v\nwant  %+v", name, result.Format, err, result, got, c.want)
			}
		}
	}
}

func TestPacketsWithoutASource(t *testing.T) {
	mapped := "60000000 0000 3b 40 00000000000000000000ffffc0000201 20010db8000000000000000000000007"
	records, result, err := read(pcap(binary.LittleEndian, microsecondMagic, linkEthernet,
		frame(macs+"0806 0001080006040001"), frame(macs+"0800 4500 03e8 0000"), frame(macs+"86dd"+mapped)))
	if err != nil || len(records) > 0 || result.Ignored.Count != 1 || result.Broken.Count != 2 {
		t.Errorf("error %v, records %v, %+v", err, records, result)
	}
	if _, _, err := read(pcap(binary.LittleEndian, microsecondMagic, 127, frame(synAck))); err == nil || !strings.Contains(err.Error(), "link type 127") {
		t.Errorf("error %v", err)
	}
}

func TestACutIsNeverSilent(t *testing.T) {
	packet := frame(synAck)
	for _, format := range []func(...[]byte) []byte{
		func(frames ...[]byte) []byte { return pcap(binary.LittleEndian, microsecondMagic, linkRaw, frames...) },
		func(frames ...[]byte) []byte { return pcapng(binary.LittleEndian, linkRaw, frames...) },
	} {
		whole := format(packet, packet)
		for cut := len(format(packet)) + 1; cut < len(whole); cut++ {
			if records, result, err := read(whole[:cut]); err != nil || len(records) != 1 || !strings.Contains(result.Incomplete, "after packet 1") {
				t.Fatalf("cut at %d of %d: error %v, %d records, %+v", cut, len(whole), err, len(records), result)
			}
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, link := range []linkType{linkEthernet, linkCooked, linkCooked2, linkPflog, linkPPP, linkRaw} {
		packets := [][]byte{frame(macs + "8100 0002 0800" + synAck), frame("60000000 03e8 2c 40" + ipv6 + "060005a800000000")}
		f.Add(pcap(binary.LittleEndian, microsecondMagic, link, packets...))
		f.Add(pcapng(binary.BigEndian, link, packets...))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if !Detect(data) {
			return
		}
		records, _, _ := read(data)
		for _, r := range records {
			if !r.Source.IsValid() || r.Source.Is4In6() || r.Source.Is4() != r.Destination.Is4() || r.Bytes < 0 {
				t.Fatalf("invalid record %+v", r)
			}
		}
	})
}
