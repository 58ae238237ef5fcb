//go:build !linux

package collector

import "net"

// Only Linux tells what a socket has dropped. Elsewhere it shows in the sequence numbers.

func tune(*net.UDPConn) {}

func kernelDrops([]byte) (total uint32, ok bool) { return 0, false }
