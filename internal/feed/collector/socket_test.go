package collector

import (
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

var (
	anyPort  = netip.MustParseAddrPort("127.0.0.1:0")
	loopback = []Exporter{listed("127.0.0.1/32", 0)}
)

func listen(t *testing.T, c *Collector) netip.AddrPort {
	t.Helper()
	bound, err := c.Listen(anyPort)
	testenv.Check(t, err)
	t.Cleanup(c.Close)
	return bound
}

func dial(t *testing.T, to netip.AddrPort) func([]byte) {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	testenv.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return func(datagram []byte) {
		_, err := conn.Write(datagram)
		testenv.Check(t, err)
	}
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(200 * time.Microsecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

func TestAPausedSinkLosesOnlyWhatTheQueueCannotHold(t *testing.T) {
	var stamped, records atomic.Uint64
	resume := make(chan struct{})
	c := New(loopback, func() time.Time { stamped.Add(1); return start }, func(r []traffic.Record) {
		<-resume
		records.Add(uint64(len(r)))
	})
	send := dial(t, listen(t, c))
	defer c.Close()
	// Each is off the socket before the next is sent, so that the kernel drops none.
	datagram := message(forwards, record, set(4, make([]byte, 9000)))
	fits := uint64(queueBytes / len(datagram))
	func() {
		defer close(resume)
		for sent := uint64(1); sent <= fits+10; sent++ {
			if send(datagram); sent%8 == 0 || sent == fits+10 {
				await(t, "the reader", func() bool { return stamped.Load()+c.overflowed.Load() == sent })
			}
		}
		if s := c.Stats(); s.Overflowed == 0 || s.Overflowed > 10 {
			t.Errorf("%d overflowed, want 1 to 10", s.Overflowed)
		}
	}()
	c.Close()
	if got := records.Load() + c.Stats().Overflowed; got != fits+10 {
		t.Errorf("%d datagrams are accounted for, want %d", got, fits+10)
	}
}

func TestTheSocketRefusesStrangers(t *testing.T) {
	r := newRig(t)
	send := dial(t, listen(t, r.Collector))
	send(message(forwards, record))
	await(t, "a refusal", func() bool { return r.Stats().Refused == 1 })
	r.SetExporters(loopback)
	send(message(backwards, record))
	await(t, "a datagram", func() bool { return len(r.Stats().Exporters) == 1 })
	r.Close()
	r.expect(readBackwards)
	if last := r.Stats().LastRefused; last != anyPort.Addr() {
		t.Errorf("it refused %s", last)
	}
}

func TestATakenPort(t *testing.T) {
	first, second := newRig(t), newRig(t)
	bound := listen(t, first.Collector)
	_, err := second.Listen(bound)
	if err == nil || !strings.Contains(err.Error(), bound.String()) || !strings.Contains(err.Error(), "; stop the watch or the collector that has the port") {
		t.Errorf("got %v", err)
	}
	first.Close()
	_, err = second.Listen(bound)
	testenv.Check(t, err)
	second.Close()
}
