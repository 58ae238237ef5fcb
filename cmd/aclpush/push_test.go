//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

// console runs the real program, which TestMain has put on the path, against one
// simulated router.
type console struct {
	*testing.T
	*rollouttest.Site
	device *lab.Device
	// shown is all that any command has written.
	shown strings.Builder
}

func newConsole(t *testing.T, platform drivers.Platform, transport drivers.Transport, settings ...string) *console {
	t.Parallel()
	site := rollouttest.New(t, "", rollouttest.Router{Transport: transport, Settings: settings, DeviceSpec: lab.DeviceSpec{Name: "edge", Platform: platform, Login: lab.Login{Enable: true}}})
	c := &console{T: t, Site: site, device: site.Devices()[0]}
	c.block("bad.txt", "")
	c.Write("bad.txt", rollouttest.Hosts(0, 30)...)
	return c
}

func (c *console) block(list, rest string) {
	c.Describe(fmt.Sprintf("policies:\n  ddos: {bad: %q, max_filters: 500, attach: [{devices: [edge], interfaces: [%s]}]}\n%s", list, lab.PortName(c.device.Spec().Platform, 1), rest))
}

func (c *console) command(args string) *exec.Cmd {
	cmd := exec.CommandContext(c.Context(), "aclpush", strings.Fields(args)...)
	cmd.Dir = filepath.Dir(c.Path)
	// The race detector would otherwise sleep for a second at each exit.
	cmd.Env = append(os.Environ(), "HOME="+cmd.Dir, "XDG_CACHE_HOME="+cmd.Dir, "TERM=xterm", "NO_COLOR=", "GORACE=atexit_sleep_ms=0")
	return cmd
}

// run returns the standard output of a command that must end with that code, and
// must show the parts on either stream.
func (c *console) run(args string, code int, parts ...string) string {
	c.Helper()
	var stdout, stderr bytes.Buffer
	cmd := c.command(args)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	_ = cmd.Run() // The exit code tells.
	c.expect(cmd, stdout.String()+stderr.String(), code, parts)
	if strings.Contains(stdout.String()+stderr.String(), "\x1b") {
		c.Errorf("%s wrote an escape sequence to a pipe", args)
	}
	return stdout.String()
}

// answer is run at a terminal, where it types a line.
func (c *console) answer(args, typed string, code int, parts ...string) {
	c.Helper()
	cmd := c.command(args)
	terminal, err := pty.Start(cmd)
	if err != nil {
		c.Fatal(err)
	}
	defer func() { _ = terminal.Close() }()
	fmt.Fprintln(terminal, typed)
	shown, _ := io.ReadAll(terminal) // A terminal ends with an error.
	_ = cmd.Wait()
	c.expect(cmd, string(shown), code, parts)
}

func (c *console) expect(cmd *exec.Cmd, shown string, code int, parts []string) {
	c.Helper()
	c.shown.WriteString(shown)
	if got := cmd.ProcessState.ExitCode(); got != code {
		c.Fatalf("%v ended with %d, want %d:\n%s", cmd.Args, got, code, shown)
	}
	for _, part := range parts {
		if !strings.Contains(shown, part) {
			c.Fatalf("%v does not show %q:\n%s", cmd.Args, part, shown)
		}
	}
}

func (c *console) wantConfig(want string) {
	c.Helper()
	if got := c.device.Config(); got != want {
		c.Fatalf("the device holds\n%s\nwant\n%s", got, want)
	}
}

func TestPlanApplyAndRollBack(t *testing.T) {
	c := newConsole(t, drivers.IOSXE, drivers.SSH)
	pristine := c.device.Config()
	folded := c.run("plan --detailed-exitcode", 2, "Plan: 30 to add, 0 to remove, on 1 device.", "25 more")
	if full := c.run("plan --full", 0); strings.Count(folded, "+ deny") != 5 || strings.Count(full, "+ deny") != 30 {
		t.Errorf("the plan is\n%s\nand in full\n%s", folded, full)
	}
	c.run("apply", 1, "no terminal", "--yes")
	c.wantConfig(pristine)
	c.run("apply --yes --detailed-exitcode --reason INC-7", 2, "edge: changed (+30 -0)", "edge: verifying")
	c.run("plan --detailed-exitcode", 0, "no changes")
	c.run("apply --yes --detailed-exitcode", 0, "edge: unchanged")
	c.run("status --detailed-exitcode", 0, "aclpush1-ddos-ipv4")
	c.run("history", 0, "INC-7")
	c.run("rollback --yes", 0, "edge: changed (+0 -30)")
	c.wantConfig(pristine)
	c.run("rollback --yes", 1, "no change to roll back")

	c.run("plan --detailed-exitcode --out change.json", 2)
	c.Write("bad.txt", "a saved plan does not read this")
	c.run("apply change.json --yes", 0, "edge: changed (+30 -0)")
	c.run("apply change.json --yes", 1, "plan again")
	c.run("withdraw --yes", 0, "edge: changed (+0 -30)")
	c.wantConfig(pristine)
}

func TestAPersonIsAskedAndSeesColour(t *testing.T) {
	c := newConsole(t, drivers.Junos, drivers.NETCONF)
	pristine := c.device.Config()
	c.answer("apply", "y", 1, `Only "yes" goes ahead`, "nothing was changed", "\x1b[32m")
	c.wantConfig(pristine)
	c.answer("apply", "yes", 0, "edge: changed (+30 -0)")
	c.answer("withdraw", "yes", 0, "\x1b[31m", "edge: changed (+0 -30)")
	c.wantConfig(pristine)
}

func TestDeviceCommandsWriteJSON(t *testing.T) {
	c := newConsole(t, drivers.OpenConfig, drivers.GNMI)
	for _, step := range [][2]string{
		{"plan", `"added":30`}, {"apply --yes", `"status":"changed","added":30`}, {"status", `"condition":"in-sync"`},
		{"history", `"kind":"apply"`}, {"withdraw --yes", `"removed":30`}, {"rollback --yes", `"kind":"rollback"`},
	} {
		var compact bytes.Buffer
		if err := json.Compact(&compact, []byte(c.run(step[0]+" --format json", 0))); err != nil || !strings.Contains(compact.String(), step[1]) {
			t.Errorf("%s: %v; want %s in %s", step[0], err, step[1], &compact)
		}
	}
}

func TestExitCodesTellTheOutcomesApart(t *testing.T) {
	c := newConsole(t, drivers.IOSXE, drivers.SSH)
	for _, args := range []string{"plan", "status", "apply --yes"} {
		c.device.Inject(lab.Fault{Kind: lab.CutBefore, Match: "login"})
		c.run(args, 1)
	}
	c.device.Inject(lab.Fault{Kind: lab.Reject, Match: "deny ip", Step: 5})
	c.run("apply --yes", 3, "edge: reverted")

	// After the cut, each of the three further logins fails.
	c.device.Inject(lab.Fault{Kind: lab.CutAfter, Match: "deny ip", Step: 5, Struck: func() {
		for range 3 {
			c.device.Inject(lab.Fault{Kind: lab.CutBefore, Match: "login"})
		}
	}})
	c.run("apply --yes", 4, "edge: unknown")
	c.run("status --detailed-exitcode", 2, "half done")
	c.run("apply --yes", 0, "edge: changed")
}

func TestARunThatIsKilledDoesNotBlockTheNext(t *testing.T) {
	c := newConsole(t, drivers.IOSXE, drivers.SSH)
	pristine, halfway := c.device.Config(), make(chan struct{})
	c.device.Inject(lab.Fault{Kind: lab.Late, Match: "deny ip", Step: 15, Struck: func() { close(halfway) }})
	victim := c.command("apply --yes")
	if err := victim.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- victim.Wait() }()
	select {
	case <-halfway:
	case err := <-ended:
		t.Fatalf("the run ended by itself: %v", err)
	}
	c.run("apply --yes", 1, "another aclpush run")
	if err := victim.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	if err := <-ended; err == nil {
		t.Fatal("the run outlived its kill")
	}
	c.run("status", 0, "half done")
	c.run("apply --yes", 0, "edge: changed (+15 -0)", "was found partial")
	c.run("plan --detailed-exitcode", 0)
	c.run("rollback --yes", 0)
	c.wantConfig(pristine)
	c.run("rollback --yes", 1, "no change to roll back")
}

func TestABadFeedLeavesTheACLAlone(t *testing.T) {
	c := newConsole(t, drivers.IOSXE, drivers.SSH)
	c.Write("bad.txt", rollouttest.Hosts(0, 500)...)
	c.run("apply --yes", 0)
	installed := c.device.Config()
	for _, feed := range []string{"", "# retired", "<!doctype html><p>20.0.0.1</p>", "0.0.0.0/0", strings.Join(rollouttest.Hosts(0, 20), "\n")} {
		c.Write("bad.txt", feed)
		c.run("apply --yes", 1, "bad.txt")
	}
	server := httptest.NewServer(http.NotFoundHandler())
	defer server.Close()
	for _, list := range []string{"missing.txt", server.URL + "/list"} {
		c.block(list, "")
		c.run("apply --yes", 1, list)
	}
	c.wantConfig(installed)
}

func TestNoSecretIsShownOrStored(t *testing.T) {
	t.Parallel()
	for _, platform := range []drivers.Platform{drivers.IOSXE, drivers.Junos} {
		for _, transport := range platform.Transports() {
			t.Run(fmt.Sprint(platform, "-", transport), func(t *testing.T) {
				c := newConsole(t, platform, transport)
				target := c.device.Target(transport)
				secrets := []string{target.Password.Reveal(), target.EnableSecret.Reveal(), "wrong-Zq81-secret"}
				c.run("plan --debug --out change.json", 0, "edge | ")
				c.run("apply change.json --yes --debug --format json", 0, "edge | ", "20.0.16.1")
				c.block("bad.txt", `rollout: {health_command: [sh, -c, "cat \"$0\"/password \"$0\"/enable; exit 1", `+c.Dir()+"]}")
				c.run("withdraw --yes --debug", 3, "[secret]")
				if platform == drivers.IOSXE && transport == drivers.SSH {
					c.Write("lab/enable", secrets[2])
					c.run("plan --debug", 1, "enable secret")
				}
				c.Write("lab/password", secrets[2])
				c.run("apply --yes --debug", 1)
				for name, text := range c.written() {
					for _, secret := range secrets {
						if strings.Contains(text, secret) {
							t.Errorf("%s holds the secret %q", name, secret)
						}
					}
				}
			})
		}
	}
}

// written returns the commands' output, and every file but the lab's own.
func (c *console) written() map[string]string {
	texts := map[string]string{"the output": c.shown.String()}
	err := filepath.WalkDir(filepath.Dir(c.Path), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || filepath.Dir(path) == c.Dir() {
			return err
		}
		data, err := os.ReadFile(path)
		texts[path] = string(data)
		return err
	})
	if err != nil {
		c.Fatal(err)
	}
	return texts
}
