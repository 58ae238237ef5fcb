package collector

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// receiveBuffer is asked of the kernel, which may grant less.
	receiveBuffer = 16 << 20
	// The queue holds over half a second of a million flows a second.
	queueDatagrams = 1 << 16
	queueBytes     = 32 << 20
)

// A socket has one goroutine that only reads, so that the kernel's buffer stays empty
// while the other decodes or waits for the sink.
type socket struct {
	conn  *net.UDPConn
	queue chan arrival
	// queued is the bytes in the queue.
	queued  atomic.Int64
	running sync.WaitGroup
}

type arrival struct {
	at      time.Time
	from    netip.AddrPort
	payload []byte
}

// Listen reads datagrams in the background until Close. The address [::] takes both families.
func (c *Collector) Listen(at netip.AddrPort) (bound netip.AddrPort, err error) {
	if !at.IsValid() {
		return bound, errors.New("cannot listen for flows without an address; give one such as 192.0.2.9:2055")
	}
	network := "udp"
	if at.Addr().Unmap().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(at))
	if err != nil {
		return bound, listenError(at, err)
	}
	// Linux cuts the size down to its limit. Other systems refuse it.
	for size := receiveBuffer; size > 1<<16 && conn.SetReadBuffer(size) != nil; {
		size /= 2
	}
	tune(conn)
	s := &socket{conn: conn, queue: make(chan arrival, queueDatagrams)}
	s.running.Go(func() { c.read(s) })
	s.running.Go(func() {
		for a := range s.queue {
			s.queued.Add(-int64(len(a.payload)))
			c.receive(a.at, a.from, a.payload)
		}
	})
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sockets = append(c.sockets, s)
	return netip.AddrPortFrom(at.Addr(), conn.LocalAddr().(*net.UDPAddr).AddrPort().Port()), nil
}

func listenError(at netip.AddrPort, err error) error {
	// Windows has its own numbers.
	const windowsInUse, windowsNotAvailable = syscall.Errno(10048), syscall.Errno(10049)
	remedy := "check the address under flows"
	switch {
	case errors.Is(err, syscall.EADDRINUSE), errors.Is(err, windowsInUse):
		remedy = "stop the watch or the collector that has the port, or listen on another and export to that as well"
	case errors.Is(err, syscall.EADDRNOTAVAIL), errors.Is(err, windowsNotAvailable):
		remedy = "listen on an address of this machine"
	case errors.Is(err, os.ErrPermission):
		remedy = "use a port above 1023, such as 2055"
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		err = call.Err
	}
	return fmt.Errorf("cannot listen for flows on UDP %s: %w; %s", at, err, remedy)
}

func (c *Collector) read(s *socket) {
	defer close(s.queue)
	payload, control := make([]byte, 1<<16), make([]byte, 64)
	var dropped uint32
	for {
		length, controlLength, _, from, err := s.conn.ReadMsgUDPAddrPort(payload, control)
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			// Others pass, like a shortage of memory. One that lasts shows as silent exporters.
			time.Sleep(time.Millisecond)
			continue
		}
		if total, ok := kernelDrops(control[:controlLength]); ok {
			c.overflowed.Add(uint64(total - dropped))
			dropped = total
		}
		from = netip.AddrPortFrom(plain(from.Addr()), from.Port())
		switch _, isListed := c.list.Load().find(from.Addr()); {
		case !isListed:
			c.refuse(from.Addr())
		case len(s.queue) == cap(s.queue) || s.queued.Load() > queueBytes:
			c.overflowed.Add(1)
		default:
			s.queued.Add(int64(length))
			s.queue <- arrival{c.now(), from, bytes.Clone(payload[:length])}
		}
	}
}

// Close stops listening, and returns when the sink has had what was queued. The
// collector keeps what it knows, and may listen again.
func (c *Collector) Close() {
	c.mu.Lock()
	sockets := c.sockets
	c.sockets = nil
	c.mu.Unlock()
	for _, s := range sockets {
		_ = s.conn.Close() // Nothing was written.
		s.running.Wait()
	}
}
