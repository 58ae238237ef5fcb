package lab_test

import (
	"errors"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
)

func TestOpenSSHClient(t *testing.T) {
	program := testenv.Program(t, "ssh")
	l, d := start(t, lab.DeviceSpec{Platform: drivers.IOS, Config: edgeACL})
	run := func(input string, more ...string) string {
		host, port, _ := net.SplitHostPort(d.Address(drivers.SSH))
		cmd := exec.CommandContext(t.Context(), program, append([]string{"-F", "none", "-p", port, "-i", filepath.Join(l.Dir(), "id_ed25519"), "-o", "BatchMode=yes",
			"-o", "IdentityAgent=none", "-o", "UserKnownHostsFile=" + filepath.Join(l.Dir(), "known_hosts"), "-tt", "lab@" + host}, more...)...)
		cmd.Stdin = strings.NewReader(input)
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		return string(output)
	}
	contains(t, run("", "show ip access-lists"), "500 permit ip any any", "NOT edge#")
	contains(t, run("show privx\x7f\rexit\r"), "edge#show privx\b \b\r\nCurrent privilege level is 15")
}

func TestSSHLogins(t *testing.T) {
	succeeds := func(login lab.Login, adjust func(config *ssh.ClientConfig, password string)) bool {
		_, d := start(t, lab.DeviceSpec{Platform: drivers.IOS, Login: login})
		target := d.Target(drivers.SSH)
		config := clientConfig(t, target)
		adjust(config, target.Password.Reveal())
		client, err := ssh.Dial("tcp", target.Address, config)
		return err == nil && client.Close() == nil
	}
	plain := func(*ssh.ClientConfig, string) {}
	interactive, old := lab.Login{Methods: []string{"keyboard-interactive"}}, lab.Login{OldAlgorithms: true}
	equal(t, succeeds(lab.Login{}, func(c *ssh.ClientConfig, _ string) { c.Auth = []ssh.AuthMethod{ssh.Password("wrong")} }), false)
	equal(t, succeeds(lab.Login{}, func(c *ssh.ClientConfig, _ string) { c.User = "other" }), false)
	equal(t, succeeds(interactive, plain), false)
	equal(t, succeeds(interactive, func(c *ssh.ClientConfig, password string) {
		c.Auth = []ssh.AuthMethod{ssh.KeyboardInteractive(func(_, _ string, _ []string, _ []bool) ([]string, error) { return []string{password}, nil })}
	}), true)
	equal(t, succeeds(old, plain), false)
	equal(t, succeeds(old, func(c *ssh.ClientConfig, _ string) {
		c.KeyExchanges, c.Ciphers = []string{ssh.InsecureKeyExchangeDH14SHA1}, []string{ssh.InsecureCipherAES128CBC}
	}), true)
}

func TestJumpHostReachesTheLabAlone(t *testing.T) {
	l, err := lab.Start(t.Context(), t.TempDir(),
		lab.DeviceSpec{Name: "jump", Platform: drivers.IOS, Login: lab.Login{JumpHost: true}}, lab.DeviceSpec{Name: "edge", Platform: drivers.IOS})
	testenv.Check(t, err)
	defer l.Close()
	jump, edge := open(t, l.Device("jump"), drivers.SSH).client, l.Device("edge").Target(drivers.SSH)
	conn, err := jump.Dial("tcp", edge.Address)
	testenv.Check(t, err)
	_, _, _, err = ssh.NewClientConn(conn, edge.Address, clientConfig(t, edge))
	testenv.Check(t, err)

	outsider, err := net.Listen("tcp", lab.AnyPort)
	testenv.Check(t, err)
	defer func() { testenv.Check(t, outsider.Close()) }()
	_, err = jump.Dial("tcp", outsider.Addr().String())
	refusal, ok := errors.AsType[*ssh.OpenChannelError](err)
	equal(t, ok && refusal.Reason == ssh.Prohibited, true)
}
