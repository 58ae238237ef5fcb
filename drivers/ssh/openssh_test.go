package ssh_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	gossh "golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/ssh"
	"github.com/aclpush/aclpush/internal/dev/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// serve handles each connection to a loopback port until the test ends.
func serve(t *testing.T, network, address string, handle func(net.Conn)) string {
	listener := must(net.Listen(network, address))
	var handlers sync.WaitGroup
	handlers.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			handlers.Go(func() {
				handle(conn)
				_ = conn.Close()
			})
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		handlers.Wait()
	})
	return listener.Addr().String()
}

// keys is a folder with three host keys and a user's key.
type keys struct {
	t   *testing.T
	dir string
}

func newKeys(t *testing.T) keys {
	k := keys{t, t.TempDir()}
	for _, kind := range []string{"ed25519", "ecdsa"} {
		k.keygen("-t", kind, "-N", "", "-f", k.path(kind))
	}
	k.keygen("-t", "rsa", "-b", "1024", "-N", "", "-f", k.path("rsa"))
	k.keygen("-t", "ed25519", "-N", "", "-f", k.path("id"))
	return k
}

func (k keys) path(name string) string { return filepath.Join(k.dir, name) }
func (k keys) text(name string) string { return string(must(os.ReadFile(k.path(name)))) }

func (k keys) keygen(args ...string) {
	if output, err := exec.Command(testenv.Program(k.t, "ssh-keygen"), append([]string{"-q"}, args...)...).CombinedOutput(); err != nil {
		k.t.Fatalf("ssh-keygen: %v: %s", err, output)
	}
}

func (k keys) write(name, text string) string {
	if err := os.WriteFile(k.path(name), []byte(text), 0o600); err != nil {
		k.t.Fatal(err)
	}
	return k.path(name)
}

func (k keys) fingerprint(name string) string {
	return gossh.FingerprintSHA256(must(gossh.ParsePrivateKey([]byte(k.text(name)))).PublicKey())
}

// openSSH serves an echo through a real sshd, one process per connection.
func (k keys) openSSH(settings ...string) drivers.Target {
	if os.Geteuid() != 0 {
		testenv.Missing(k.t, "root, to run sshd")
	}
	sshd := testenv.Program(k.t, "sshd")
	if err := os.MkdirAll("/run/sshd", 0o755); err != nil {
		k.t.Fatal(err)
	}
	config := filepath.Join(k.t.TempDir(), "sshd_config")
	settings = append(settings, "HostKey "+k.path("ed25519"), "HostKey "+k.path("ecdsa"), "HostKey "+k.path("rsa"),
		"AuthorizedKeysFile "+k.path("id.pub"), "StrictModes no", "UsePAM no", "PasswordAuthentication no", "KbdInteractiveAuthentication no",
		"PermitRootLogin prohibit-password", "PermitOpen none", "Subsystem netconf cat", "ForceCommand cat", "")
	if err := os.WriteFile(config, []byte(strings.Join(settings, "\n")), 0o600); err != nil {
		k.t.Fatal(err)
	}
	address := serve(k.t, "tcp", "127.0.0.1:0", func(conn net.Conn) {
		socket := must(conn.(*net.TCPConn).File())
		cmd := exec.Command(sshd, "-i", "-e", "-f", config)
		cmd.Stdin, cmd.Stdout = socket, socket
		_ = cmd.Run()
		_ = socket.Close()
	})
	return drivers.Target{Address: address, Username: "root", SSH: drivers.SSHOptions{KeyFile: k.path("id"), HostKey: k.fingerprint("ed25519")}}
}

// echoes dials and checks that a stream works both ways.
func echoes(t *testing.T, target drivers.Target, open func(*ssh.Client) (io.ReadWriteCloser, error)) {
	t.Helper()
	client, err := ssh.Dial(t.Context(), target)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = client.Close() }()
	stream := must(open(client))
	fmt.Fprintln(stream, "ping")
	if line, err := bufio.NewReader(stream).ReadString('\n'); strings.TrimSpace(line) != "ping" {
		t.Errorf("read %q, %v", line, err)
	}
	_ = stream.Close()
	if _, err := io.ReadAll(stream); err != nil {
		t.Errorf("a closed stream gave %v, want its end", err)
	}
}

func logsIn(t *testing.T, target drivers.Target) {
	t.Helper()
	client, err := ssh.Dial(t.Context(), target)
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(client.Close(), client.Close()); err != nil {
		t.Error(err)
	}
}

func fails(t *testing.T, target drivers.Target, kind error, texts ...string) error {
	t.Helper()
	client, err := ssh.Dial(t.Context(), target)
	if err == nil {
		_ = client.Close()
		t.Fatal("the dial succeeded")
	}
	if kind != nil && !errors.Is(err, kind) {
		t.Errorf("got %q, want %q", err, kind)
	}
	for _, text := range texts {
		if !strings.Contains(err.Error(), text) {
			t.Errorf("%q lacks %q", err, text)
		}
	}
	return err
}

func TestKnownHosts(t *testing.T) {
	t.Parallel()
	k := newKeys(t)
	k.keygen("-s", k.path("id"), "-h", "-I", "router", "-n", "127.0.0.1", k.path("ecdsa.pub"))
	target := k.openSSH("HostCertificate " + k.path("ecdsa-cert.pub"))
	host := knownhosts.Normalize(target.Address)
	for name, test := range map[string]struct {
		file string
		want []string
	}{
		"only the RSA key":     {file: host + " " + k.text("rsa.pub")},
		"only the ed25519 key": {file: "other," + host + " " + k.text("ed25519.pub")},
		"hashed":               {file: knownhosts.HashHostname(host) + " " + k.text("ecdsa.pub")},
		"wildcard":             {file: "[127.0.0.?]:* " + k.text("ed25519.pub")},
		"authority":            {file: "@cert-authority " + host + " " + k.text("id.pub")},
		"untidy":               {file: "\ufeff" + host + " " + strings.TrimSpace(k.text("rsa.pub")) + "\r\nold 1024 35 1234\r\n" + host + " ssh-new AAAA\r\nx"},
		"empty":                {want: []string{"is unknown", "host_key: SHA256:"}},
		"negated":              {"*,!127.0.0.1,!" + host + " " + k.text("ed25519.pub"), []string{"is unknown"}},
		"changed":              {"# routers\n" + host + " " + k.text("id.pub"), []string{k.fingerprint("ed25519"), "line 2", "intercepting"}},
		"revoked":              {host + " " + k.text("rsa.pub") + "@revoked * " + k.text("rsa.pub"), []string{"revoked"}},
		"another authority":    {"@cert-authority * " + k.text("rsa.pub"), []string{"certificate"}},
	} {
		t.Run(name, func(t *testing.T) {
			target.SSH.HostKey, target.SSH.KnownHostsFiles = "", []string{k.path("absent"), k.write("known_hosts", test.file)}
			if test.want == nil {
				logsIn(t, target)
			} else {
				_ = fails(t, target, ssh.ErrHostKey, test.want...)
			}
		})
	}
}

func TestPinnedKeyOfAnyType(t *testing.T) {
	t.Parallel()
	k := newKeys(t)
	target := k.openSSH()
	for _, kind := range []string{"ed25519", "ecdsa", "rsa"} {
		target.SSH.HostKey = k.fingerprint(kind)
		logsIn(t, target)
	}
	target.SSH.HostKey = k.fingerprint("id")
	_ = fails(t, target, ssh.ErrHostKey, "not the pinned "+k.fingerprint("id"))
	target.SSH.HostKey = "MD5:aa:bb"
	_ = fails(t, target, nil, "ssh-keygen -l")
}

func TestKeysAndAgent(t *testing.T) {
	t.Parallel()
	k := newKeys(t)
	target := k.openSSH()
	echoes(t, target, func(c *ssh.Client) (io.ReadWriteCloser, error) { return c.Shell(t.Context()) })

	keyring := agent.NewKeyring()
	if err := keyring.Add(agent.AddedKey{PrivateKey: must(gossh.ParseRawPrivateKey([]byte(k.text("id"))))}); err != nil {
		t.Fatal(err)
	}
	k.keygen("-p", "-a", "1", "-P", "", "-N", "open sesame", "-f", k.path("id"))
	_ = fails(t, target, nil, "encrypted", k.path("id"))
	target.SSH.KeyPassphrase = drivers.NewSecret("open barley")
	_ = fails(t, target, nil, "passphrase is wrong")
	target.SSH.KeyPassphrase = drivers.NewSecret("open sesame")
	logsIn(t, target)

	target.SSH.KeyFile, target.SSH.AgentSocket = k.path("ecdsa"), k.path("no-agent")
	_ = fails(t, target, ssh.ErrLogin, `"root"`, k.path("ecdsa"), "no key from ssh-agent")
	target.SSH.AgentSocket = serve(t, "unix", k.path("agent"), func(conn net.Conn) { _ = agent.ServeAgent(keyring, conn) })
	logsIn(t, target)
}

func TestJumpHost(t *testing.T) {
	t.Parallel()
	k := newKeys(t)
	target := k.openSSH()
	jump := k.openSSH("PermitOpen " + target.Address)
	target.SSH.Jump = &jump
	echoes(t, target, func(c *ssh.Client) (io.ReadWriteCloser, error) { return c.Subsystem(t.Context(), "netconf") })

	target.SSH.HostKey = k.fingerprint("id")
	_ = fails(t, target, ssh.ErrHostKey, target.Address)
	jump.SSH.HostKey = k.fingerprint("id")
	_ = fails(t, target, ssh.ErrHostKey, "jump host", jump.Address)
	jump.SSH.Jump = &jump
	_ = fails(t, target, nil, "jump hosts in a row")
}

func TestOldAlgorithmsNeedTheOptIn(t *testing.T) {
	t.Parallel()
	k := newKeys(t)
	for _, setting := range []string{
		"KexAlgorithms diffie-hellman-group14-sha1", "KexAlgorithms diffie-hellman-group1-sha1",
		"KexAlgorithms diffie-hellman-group-exchange-sha1", "Ciphers aes128-cbc\nMACs hmac-sha1", "HostKeyAlgorithms ssh-rsa",
	} {
		target := k.openSSH(setting)
		target.SSH.HostKey, target.SSH.KnownHostsFiles = "", []string{k.write("known_hosts", "* "+k.text("rsa.pub"))}
		_ = fails(t, target, ssh.ErrAlgorithms, "legacy_algorithms: true", strings.Fields(setting)[1])
		target.SSH.LegacyAlgorithms = true
		logsIn(t, target)
	}
	if err := fails(t, k.openSSH("Ciphers aes256-cbc"), ssh.ErrAlgorithms); strings.Contains(err.Error(), "legacy_algorithms") {
		t.Errorf("%q names an opt-in that would not help", err)
	}
}
