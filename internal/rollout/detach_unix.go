//go:build unix

package rollout

import (
	"os/exec"
	"syscall"
)

// detach gives a command a process group of its own. A terminal sends Ctrl-C and its
// hangup to the whole of ours, and they must not fail a push that we let finish.
func detach(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	// Nothing else would end what a command that hangs has started.
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
