package collector

import (
	"bytes"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// FuzzDatagrams sends three datagrams, and then again, so that each meets what the others left.
func FuzzDatagrams(f *testing.F) {
	example := synAck(far6, near6)
	for _, protocol := range flowgen.Protocols {
		e := flowgen.Exporter{Protocol: protocol, SamplingRate: 10}
		f.Add(e.Templates(), e.Datagrams(flood(2))[0], e.Datagrams([]traffic.Record{example})[0], uint16(0))
	}
	frame, _ := flowgen.Frame(&example)
	f.Add(message(set(2, 256, 3, 0x8002, 2, uint32(29305), 315, 0xffff, 302, 1)), message(options(field{302, 1}, field{311, uint32(0x3e000000)})),
		message(set(256, 1, uint8(len(frame)), frame, uint8(1))), uint16(0b01_0000))
	f.Add(message(flow(field{27, far6}, field{28, near6}, field{86, 5}, field{85, 500}, field{154, uint64(1)}, field{155, uint64(1 << 33)})),
		message(onePacket(field{4, uint8(6)}, field{298, 1}, field{299, 2}, field{232, 9})), message(options(field{10, 1}, field{305, 1}, field{306, 9})), uint16(0xfff))
	f.Add(flowgen.SFlow(0, 0, structure(3, words(0, 0, 1, 8, 0, 0, 0, 1, 0, 2, 1), structure(3, words(90, 17), far, near, words(53, 9, 0, 0)))), []byte{}, []byte{}, uint16(0))

	totals := newRig(f).senders.totals // Too large to make for each input.
	f.Fuzz(func(t *testing.T, first, second, third []byte, habits uint16) {
		r := newRig(t)
		r.senders.totals = totals
		for i, datagram := range [][]byte{first, second, third, first, second, third} {
			// Two bits for each say which port it comes from, and whether a day passes before it.
			habit := habits >> (2 * i)
			r.wait(time.Duration(habit>>1&1) * 26 * time.Hour)
			reused := bytes.Clone(datagram)
			r.sendFrom(habit&1, reused)
			clear(reused)
		}
		for _, record := range r.records {
			scaled := record.Packets * record.SamplingRate
			if !record.Source.IsValid() || record.Source.Is4In6() || record.Source.BitLen() != record.Destination.BitLen() || record.Duration < 0 ||
				!(scaled >= 1 && scaled <= 1<<40 && record.SamplingRate >= 1 && record.Bytes >= 0 && record.Bytes <= record.Packets*(1<<19)) ||
				record.Has&traffic.HasPorts != 0 && (record.Fragment || !traffic.CarriesPorts(record.Protocol)) {
				t.Errorf("an impossible record: %s", describe(record))
			}
		}
		if s := r.stats(); s.Datagrams != 6 || s.Records != uint64(len(r.records)) || s.Malformed+s.NoTemplate > 6 || r.senders.size < 0 || r.senders.size > senderRoom {
			t.Errorf("%+v, in %d bytes", s, r.senders.size)
		}
		restarted := newRig(t)
		if testenv.Check(t, restarted.Recall(r.Memory())); !bytes.Equal(restarted.Memory(), r.Memory()) {
			t.Errorf("%s is recalled as %s", r.Memory(), restarted.Memory())
		}
	})
}
