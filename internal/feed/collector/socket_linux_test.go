package collector

import (
	"sync"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

func TestKernelDropsAreCounted(t *testing.T) {
	// The reader asks for the time, so the test can hold it up.
	var held sync.Mutex
	c := New(loopback, func() time.Time { held.Lock(); defer held.Unlock(); return start }, func([]traffic.Record) {})
	send := dial(t, listen(t, c))
	testenv.Check(t, c.sockets[0].conn.SetReadBuffer(4096))
	sent := uint64(0)
	held.Lock()
	for ; sent < 200; sent++ {
		send(message(forwards))
	}
	held.Unlock()
	// The count comes with the next datagram that finds room.
	await(t, "every datagram to be counted", func() bool {
		send(message(forwards))
		sent++
		time.Sleep(10 * time.Millisecond)
		s := c.Stats()
		return len(s.Exporters) == 1 && s.Exporters[0].Datagrams+s.Overflowed == sent
	})
	if got := c.Stats().Overflowed; got < 100 {
		t.Errorf("%d overflowed, want most of 200", got)
	}
}
