// Package netconfd starts a NETCONF server that we did not write: yuma123's
// netconfd with the official OpenConfig models, behind OpenSSH on loopback.
package netconfd

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
)

// The server's interfaces. Each has the subinterfaces 0 and 100.
const (
	Uplink       = "eth0"
	SecondUplink = "eth1"
)

// patience is generous, as tests share a slow machine.
const patience = 2 * time.Minute

// Start runs a server until the test ends. Its configuration starts with the
// interfaces and with seed, which is top-level XML such as an <acl> element.
// In seed, identities need their module's own prefix, such as oc-acl.
func Start(tb testing.TB, seed ...string) drivers.Target {
	tb.Helper()
	if os.Geteuid() != 0 {
		testenv.Missing(tb, "root, to run sshd")
	}
	s := server{
		tb:        tb,
		sshd:      testenv.Program(tb, "sshd"),
		keygen:    testenv.Program(tb, "ssh-keygen"),
		netconfd:  testenv.Program(tb, "netconfd"),
		subsystem: testenv.Program(tb, "netconf-subsystem"),
		models:    testenv.Shared(tb, "yang/openconfig"),
	}
	// Not tb.TempDir, whose name can be too long for a Unix socket.
	var err error
	s.dir, err = os.MkdirTemp("", "netconfd")
	s.check(err)
	tb.Cleanup(func() { _ = os.RemoveAll(s.dir) })

	port := s.startSSH()
	s.startNETCONF(port, strings.Join(seed, ""))
	hostKey, err := os.ReadFile(s.path("host.pub"))
	s.check(err)
	return drivers.Target{
		Platform: drivers.OpenConfig, Transport: drivers.NETCONF,
		Address: fmt.Sprintf("127.0.0.1:%d", port), Username: "root", Timeout: patience,
		SSH: drivers.SSHOptions{
			KeyFile:         s.path("id"),
			KnownHostsFiles: []string{s.write("known_hosts", fmt.Sprintf("[127.0.0.1]:%d %s", port, hostKey))},
		},
	}
}

type server struct {
	tb                                testing.TB
	sshd, keygen, netconfd, subsystem string
	models, dir                       string
}

func (s server) check(err error) {
	s.tb.Helper()
	if err != nil {
		s.tb.Fatal(err)
	}
}

func (s server) path(name string) string { return filepath.Join(s.dir, name) }

func (s server) write(name, text string) string {
	s.check(os.WriteFile(s.path(name), []byte(text), 0o600))
	return s.path(name)
}

func (s server) startSSH() (port int) {
	for _, name := range []string{"host", "id"} {
		s.check(exec.Command(s.keygen, "-q", "-t", "ed25519", "-N", "", "-f", s.path(name)).Run())
	}
	s.check(os.MkdirAll("/run/sshd", 0o755))
	var err error
	// Another test may take the port between our finding it and sshd's binding it.
	for range 5 {
		port = s.freePort()
		relay := fmt.Sprintf("%s --ncxserver-sockname=%d@%s", s.subsystem, port, s.path("ncx.sock"))
		config := s.write("sshd_config", strings.Join([]string{
			fmt.Sprintf("ListenAddress 127.0.0.1:%d", port),
			"HostKey " + s.path("host"), "AuthorizedKeysFile " + s.path("id.pub"), "PidFile none",
			"StrictModes no", "UsePAM no", "PasswordAuthentication no", "KbdInteractiveAuthentication no",
			"PermitRootLogin prohibit-password", "DisableForwarding yes",
			"Subsystem netconf " + relay, "ForceCommand " + relay, "",
		}, "\n"))
		listening := func(log []byte) bool { return bytes.Contains(log, []byte("Server listening")) }
		if err = s.run(listening, s.sshd, "-D", "-e", "-f", config); err == nil {
			return port
		}
	}
	s.check(err)
	return 0
}

func (s server) freePort() int {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	s.check(err)
	s.check(listener.Close())
	return listener.Addr().(*net.TCPAddr).Port
}

func (s server) startNETCONF(port int, seed string) {
	startup := s.write("startup.xml", `<config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">`+
		`<interfaces xmlns="http://openconfig.net/yang/interfaces">`+interfaceXML(Uplink)+interfaceXML(SecondUplink)+`</interfaces>`+seed+`</config>`)
	// Servers that start together race to make this folder. They would also share
	// a transaction counter there, if they found none in their working folder.
	account, err := user.Current()
	s.check(err)
	s.check(os.MkdirAll(filepath.Join(account.HomeDir, ".yuma"), 0o700))
	s.write("startup-cfg-txid.txt", "1\n")
	listening := func([]byte) bool {
		_, err := os.Stat(s.path("ncx.sock"))
		return err == nil
	}
	s.check(s.run(listening, s.netconfd, "--modpath="+s.models+":/usr/share/yuma/modules",
		"--module=openconfig-acl", "--module=iana-if-type", "--module=openconfig-interfaces",
		"--target=candidate", "--startup="+startup, "--startup-error=stop", "--superuser=root",
		fmt.Sprintf("--port=%d", port), "--ncxserver-sockname="+s.path("ncx.sock")))
}

func interfaceXML(name string) string {
	const sub = `<subinterface><index>%[1]d</index><config><index>%[1]d</index></config></subinterface>`
	return fmt.Sprintf(`<interface><name>%[1]s</name><config><name>%[1]s</name>`+
		`<type xmlns:ianaift="urn:ietf:params:xml:ns:yang:iana-if-type">ianaift:ethernetCsmacd</type></config>`+
		`<subinterfaces>%s%s</subinterfaces></interface>`, name, fmt.Sprintf(sub, 0), fmt.Sprintf(sub, 100))
}

// run starts a daemon that ends with the test, and waits until it is ready.
func (s server) run(ready func(log []byte) bool, program string, args ...string) error {
	logFile, err := os.Create(s.path(filepath.Base(program) + ".log"))
	s.check(err)
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir, logFile, logFile
	s.check(cmd.Start())
	s.check(logFile.Close())
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	s.tb.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-exited
	})
	for deadline := time.After(patience); ; {
		var failure string
		select {
		case <-exited:
			failure = "ended"
		case <-deadline:
			failure = "is still not ready"
		case <-time.After(20 * time.Millisecond):
		}
		log, _ := os.ReadFile(logFile.Name())
		if failure != "" {
			return fmt.Errorf("%s %s:\n%s", program, failure, log)
		}
		if ready(log) {
			return nil
		}
	}
}
