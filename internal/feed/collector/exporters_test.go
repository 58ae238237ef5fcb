package collector

import (
	"bytes"
	"encoding/json"
	"net/netip"
	"reflect"
	"runtime"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/dev/testenv"
)

func spoofed(i int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 1 + byte(i>>16), byte(i >> 8), byte(i)})
}

func TestOnlyListedExportersAreRead(t *testing.T) {
	r := newRig(t, listed("192.0.2.0/24", 5), listed("192.0.2.1/32", 0), listed("::ffff:192.0.2.128/121", 7), listed("fe80::/64", 9))
	for _, from := range []string{"192.0.2.1", "::ffff:192.0.2.2", "192.0.2.200", "fe80::1%eth0", "192.0.3.1", "::ffff:192.0.3.2"} {
		r.Receive(netip.MustParseAddr(from), message(forwards, record))
	}
	r.expectRates(1, 5, 7, 9)
	stats := r.Stats()
	if len(stats.Exporters) != 4 || stats.Exporters[1].Address.String() != "192.0.2.2" || stats.Refused != 2 || stats.LastRefused.String() != "192.0.3.2" {
		t.Errorf("%+v", stats)
	}

	text, err := json.Marshal(stats)
	testenv.Check(t, err)
	var read Stats
	if testenv.Check(t, json.Unmarshal(text, &read)); !reflect.DeepEqual(read, stats) {
		t.Errorf("%s reads as %+v", text, read)
	}
}

func TestAReloadKeepsThoseStillListed(t *testing.T) {
	r := newRig(t, listed("192.0.2.0/24", 0))
	r.send(message(forwards))
	r.Receive(router.Next(), message(forwards))
	r.SetExporters([]Exporter{listed("192.0.2.1/32", 50)})
	r.send(message(record))
	r.Receive(router.Next(), message(record))
	r.expect(readForwards + " x50")
	if s := r.stats(); s.Datagrams != 2 || r.Stats().Refused != 1 {
		t.Errorf("%+v", r.Stats())
	}
}

func TestASpoofedFloodEvictsNoExporter(t *testing.T) {
	working, late := netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")
	for name, c := range map[string]struct {
		spoof      []byte
		admitsLate bool
	}{"junk": {[]byte("junk"), true}, "data": {message(record), true}, "templates": {message(backwards), false}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, listed("10.0.0.0/8", 0), listed("192.0.2.1/32", 0))
			r.Receive(working, message(forwards))
			for i := range 20_000 {
				r.wait(time.Millisecond)
				r.Receive(spoofed(i), c.spoof)
			}
			if stats := r.Stats(); len(stats.Exporters) > maxUnnamed || stats.Refused < 20_000-maxUnnamed {
				t.Errorf("%d exporters are kept, and %d datagrams refused", len(stats.Exporters), stats.Refused)
			}
			r.Receive(working, message(record))
			r.send(message(forwards, record))
			r.expect(readForwards, readForwards)
			if !c.admitsLate {
				r.wait(abandoned + time.Second)
			}
			r.Receive(late, message(forwards, record))
			r.expect(readForwards)
		})
	}
}

func heap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestAnExporterHoldsBoundedMemory(t *testing.T) {
	wide := bytes.Repeat(pack(5, 0xffff), 500)
	for name, nth := range map[string]func(i int) []byte{
		"domains": func(i int) []byte {
			return flowgen.IPFIX(0, uint32(1+i), forwards, options(field{48, 1}, field{50, 5}), record)
		},
		"templates":            func(i int) []byte { return message(set(2, 257+i, 1, 8, 4)) },
		"wide templates":       func(i int) []byte { return flowgen.IPFIX(0, uint32(i%7), set(2, 257+i, 500, wide)) },
		"samplers":             func(i int) []byte { return flowgen.IPFIX(0, uint32(1+i%20), options(field{302, i}, field{50, 5})) },
		"samplers of a domain": func(i int) []byte { return message(options(field{302, i}, field{50, 5})) },
		"agents":               func(i int) []byte { return flowgen.SFlow(0, uint32(i)) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.send(message(forwards))
			before := heap()
			for i := range map[bool]int{true: 1000, false: 12_000}[name == "wide templates"] {
				r.send(nth(i))
				if r.records = nil; i%50 == 0 {
					r.send(message(record))
					if len(r.records) != 1 {
						t.Fatalf("the template in use is gone after %d datagrams", i)
					}
				}
			}
			if grown := heap() - before; grown > senderRoom || r.senders.size > senderRoom {
				t.Errorf("it holds %d bytes, and accounts for %d", grown, r.senders.size)
			}
		})
	}
}

func TestAllExportersTogetherHoldBoundedMemory(t *testing.T) {
	r := newRig(t, listed("10.0.0.0/8", 0))
	var domains []byte
	for i := range 200 {
		for domain := range uint32(512) {
			if domains = append(domains, flowgen.IPFIX(0, domain)...); domain%16 == 15 {
				r.Receive(spoofed(i), domains)
				domains = domains[:0]
			}
		}
	}
	if most := sharedRoom + senderRoom + 200*leastRoom; r.senders.size > most || r.senders.size < sharedRoom {
		t.Errorf("they hold %d bytes, want %d to %d", r.senders.size, sharedRoom, most)
	}
	r.Receive(spoofed(999), message(forwards, record))
	r.expect(readForwards)
}
