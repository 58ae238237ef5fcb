package hugepage

import "syscall"

func advise(memory []byte) {
	// Only a hint: where the kernel declines, nothing is lost.
	_ = syscall.Madvise(memory, syscall.MADV_HUGEPAGE)
}
