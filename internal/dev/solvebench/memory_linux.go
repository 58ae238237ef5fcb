package main

import (
	"os"
	"syscall"
)

// peakMemory is never below this program's own size, which a child inherits.
func peakMemory(state *os.ProcessState) int64 {
	if usage, ok := state.SysUsage().(*syscall.Rusage); ok {
		return 1024 * int64(usage.Maxrss) //nolint:unconvert // It has 32 bits on some architectures.
	}
	return 0
}
