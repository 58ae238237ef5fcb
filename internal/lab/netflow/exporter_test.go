package netflow_test

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/models"
)

const uplink, attacker = "GigabitEthernet1/0/1", "198.18.0.1"

func at(seconds int64) time.Time { return time.Unix(1_800_000_000+seconds, 0) }

func router(t *testing.T) *lab.Device {
	l, err := lab.Start(t.Context(), t.TempDir(), lab.DeviceSpec{Name: "edge", Platform: drivers.IOSXE})
	testenv.Check(t, err)
	t.Cleanup(l.Close)
	testenv.Check(t, l.Device("edge").PutACL(lab.ACL{Name: "IN", Interfaces: []string{uplink}, Rules: []lab.Rule{
		{Action: models.Deny, Source: netip.MustParsePrefix(attacker + "/32")}, {Action: models.Permit, Source: models.IPv4.Any()},
	}}))
	return l.Device("edge")
}

func burst(source string, flags uint8, packets uint64) packet.Burst {
	p := lab.HTTPS(netip.MustParseAddr(source), netip.MustParseAddr("203.0.113.10"))
	if p.Flags = flags; p.Source.Is6() {
		p.Destination = netip.MustParseAddr("2001:db8::10")
	}
	return packet.Burst{Packet: p, Packets: packets, Size: 100}
}

// reader decodes datagrams by their templates, and keeps each data record's numbers by field.
type reader struct {
	templates map[uint16][]uint16
	sequences []uint32
	records   []map[uint16]uint64
}

func (r *reader) Write(datagram []byte) (int, error) {
	short := func(from []byte, i int) uint16 { return binary.BigEndian.Uint16(from[2*i:]) }
	header := map[uint16]int{9: 20, 10: 16}[short(datagram, 0)]
	r.sequences = append(r.sequences, binary.BigEndian.Uint32(datagram[header-8:]))
	for sets := datagram[header:]; len(sets) > 0; sets = sets[short(sets, 1):] {
		for id, body := short(sets, 0), sets[4:short(sets, 1)]; len(body) >= 4; {
			if id >= 256 {
				record := map[uint16]uint64{}
				for field := range slices.Chunk(r.templates[id], 2) {
					record[field[0]], body = binary.BigEndian.Uint64(append(make([]byte, 8), body[:field[1]]...)[field[1]:]), body[field[1]:]
				}
				r.records = append(r.records, record)
				continue
			}
			start, fields := 2+int(id%2), int(short(body, 1))
			if id == 1 {
				fields = int(short(body, 1)+short(body, 2)) / 4
			}
			var template []uint16
			for i := range 2 * fields {
				template = append(template, short(body, start+i))
			}
			r.templates[short(body, 0)], body = template, body[2*start+4*fields:]
		}
	}
	return len(datagram), nil
}

// take returns these fields of the records that came since the last call.
func (r *reader) take(fields ...uint16) string {
	var rows [][]uint64
	for _, record := range r.records {
		var row []uint64
		for _, field := range fields {
			row = append(row, record[field])
		}
		if _, has := record[fields[0]]; has {
			rows = append(rows, row)
		}
	}
	r.records = nil
	return fmt.Sprint(rows)
}

func start(t *testing.T, options netflow.Options) (e *netflow.Exporter, r *reader, expect func(second int64, want string, fields ...uint16)) {
	r = &reader{templates: map[uint16][]uint16{}}
	e = netflow.New(router(t), uplink, r, options)
	return e, r, func(second int64, want string, fields ...uint16) {
		t.Helper()
		_, err := e.Export(at(second))
		testenv.Check(t, err)
		if got := r.take(fields...); got != want {
			t.Errorf("%+v, second %d: fields %v are %s, want %s", options, second, fields, got, want)
		}
	}
}

func TestTimeouts(t *testing.T) {
	const bytes, packets, flags = 1, 2, 6
	for _, netFlow9 := range []bool{false, true} {
		e, _, expect := start(t, netflow.Options{NetFlow9: netFlow9, Active: 5 * time.Second, Inactive: 2 * time.Second})
		e.Send(at(0), burst("198.18.0.2", packet.SYN, 1), burst("198.18.0.2", packet.ACK, 2))
		for second, want := range []string{"[]", "[]", "[[3 300 18]]", "[]", "[]", "[[60 6000 16]]", "[]"} {
			e.Send(at(int64(second)), burst("2001:db8:9::1", packet.ACK, 10))
			expect(int64(second), want, packets, bytes, flags)
		}
	}
}

func TestSamplingIsAnnouncedAgainAndNumbered(t *testing.T) {
	for _, c := range []struct {
		netFlow9  bool
		field     uint16
		rate      string
		sequences []uint32
	}{{false, 306, "[[9]]", []uint32{0, 1, 3}}, {true, 50, "[[10]]", []uint32{0, 1, 2}}} {
		e, r, expect := start(t, netflow.Options{NetFlow9: c.netFlow9, SamplingRate: 10})
		expect(0, c.rate, c.field)
		e.Send(at(1), burst("198.18.0.2", 0, 35), burst("198.18.0.3", 0, 4), burst("198.18.0.4", 0, 1))
		expect(1, "[[3] [1]]", 2)
		expect(59, "[]", c.field)
		expect(60, c.rate, c.field)
		if !slices.Equal(r.sequences, c.sequences) {
			t.Errorf("the sequence numbers are %v, want %v", r.sequences, c.sequences)
		}
	}
}

func TestWhatTheACLDrops(t *testing.T) {
	for dropped, want := range map[netflow.Dropped]string{netflow.Omitted: "[[3 0]]", netflow.Unmarked: "[[7 0] [3 0]]", netflow.Marked: "[[7 129] [3 64]]"} {
		e, _, expect := start(t, netflow.Options{Dropped: dropped})
		if passed, denied := e.Send(at(0), burst(attacker, 0, 7), burst("198.18.0.2", 0, 3)); passed != 3 || denied != 7 {
			t.Errorf("%d passed and %d were dropped", passed, denied)
		}
		expect(0, want, 2, 89)
	}
}

func TestExportOutlastsItsCollector(t *testing.T) {
	collector, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(lab.AnyPort)))
	testenv.Check(t, err)
	out, err := netflow.Dial(collector.LocalAddr().(*net.UDPAddr).AddrPort())
	testenv.Check(t, err)
	defer func() { testenv.Check(t, out.Close()) }()
	e := netflow.New(router(t), uplink, out, netflow.Options{})
	_, err = e.Export(at(0))
	testenv.Check(t, err)

	datagram := make([]byte, 1500)
	testenv.Check(t, collector.SetReadDeadline(time.Now().Add(time.Minute)))
	if n, err := collector.Read(datagram); err != nil || int(binary.BigEndian.Uint16(datagram[2:])) != n {
		t.Errorf("got % x, %v", datagram[:n], err)
	}
	testenv.Check(t, collector.Close())
	for minute := range int64(3) {
		_, err = e.Export(at(60 * (1 + minute)))
		testenv.Check(t, err)
	}
}
