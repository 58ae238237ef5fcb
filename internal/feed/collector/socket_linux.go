package collector

import (
	"encoding/binary"
	"net"
	"syscall"
)

// tune asks for a count of dropped datagrams, and for a buffer beyond net.core.rmem_max,
// which takes CAP_NET_ADMIN. The collector works without either.
func tune(conn *net.UDPConn) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RXQ_OVFL, 1)
			_ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUFFORCE, receiveBuffer)
		})
	}
}

// kernelDrops reads from a datagram's control messages how many the socket had dropped before it.
func kernelDrops(control []byte) (total uint32, ok bool) {
	messages, _ := syscall.ParseSocketControlMessage(control) // There are none after an error.
	for _, m := range messages {
		if m.Header.Level == syscall.SOL_SOCKET && m.Header.Type == syscall.SO_RXQ_OVFL && len(m.Data) >= 4 {
			return binary.NativeEndian.Uint32(m.Data), true
		}
	}
	return 0, false
}
