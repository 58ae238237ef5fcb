//go:build unix

package main

import (
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"testing"

	"github.com/aclpush/aclpush/drivers"
)

// disturbed runs a command whose output is a pipe, and calls disturb halfway
// through its push. The push must end whole, confirmed and recorded.
func (c *console) disturbed(args string, code int, disturb func(cmd *exec.Cmd, pipe *os.File)) {
	c.Helper()
	reader, writer, err := os.Pipe()
	if err != nil {
		c.Fatal(err)
	}
	defer func() { _ = reader.Close() }()
	cmd, started := c.command(args), make(chan struct{})
	cmd.Stdout, cmd.Stderr = writer, writer
	lines := 0
	c.device.BeforeCommand(func(command string) {
		if strings.Contains(command, "deny ip") {
			if lines++; lines == 10 || lines == 20 {
				<-started
				disturb(cmd, reader)
			}
		}
	})
	if err := cmd.Start(); err != nil {
		c.Fatal(err)
	}
	close(started)
	_, _ = writer.Close(), cmd.Wait() // The exit code tells.
	c.expect(cmd, "", code, nil)
	c.run("status --detailed-exitcode", 0)
	c.run("history", 0, "edge: changed (+30 -0)")
}

func TestHangupsLetAPushFinish(t *testing.T) {
	if signal.Ignored(syscall.SIGHUP) {
		t.Skip("under nohup, no hangup arrives")
	}
	newConsole(t, drivers.IOSXE, drivers.SSH).disturbed("apply --yes", 0, func(cmd *exec.Cmd, _ *os.File) { _ = cmd.Process.Signal(syscall.SIGHUP) })
}

func TestAClosedPipeLetsAPushFinish(t *testing.T) {
	t.Parallel()
	// A watch would otherwise go on for ever with nobody to read its log.
	for args, code := range map[string]int{"apply --yes": 0, "watch --listen=": 1} {
		t.Run(args, func(t *testing.T) {
			newConsole(t, drivers.IOSXE, drivers.SSH).disturbed(args, code, func(_ *exec.Cmd, pipe *os.File) { _ = pipe.Close() })
		})
	}
}

// A terminal signals the whole process group. Here the health command does that, to
// the group that the program leads.
func TestATerminalsSignalsSpareTheHealthCommand(t *testing.T) {
	for _, name := range []string{"INT", "HUP"} {
		t.Run(name, func(t *testing.T) {
			c := newConsole(t, drivers.IOSXE, drivers.SSH)
			c.block("bad.txt", `rollout: {health_command: [sh, -c, "kill -s `+name+` -- -$PPID"]}`)
			c.answer("apply --yes", "", 0, "edge: changed")
		})
	}
}
