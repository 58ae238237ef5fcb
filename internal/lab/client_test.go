package lab_test

import (
	"bufio"
	"context"
	"io"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
)

func start(tb testing.TB, spec lab.DeviceSpec) (*lab.Lab, *lab.Device) {
	tb.Helper()
	if spec.Name == "" {
		spec.Name = "edge"
	}
	l, err := lab.Start(tb.Context(), tb.TempDir(), spec)
	testenv.Check(tb, err)
	tb.Cleanup(l.Close)
	return l, l.Device(spec.Name)
}

// contains checks for each part, or for the absence of one that starts with "NOT ".
func contains(tb testing.TB, text string, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if wanted, absent := strings.CutPrefix(part, "NOT "); strings.Contains(text, wanted) == absent {
			tb.Fatalf("want %q in:\n%.3000s", part, text)
		}
	}
}

func equal[T comparable](tb testing.TB, got, want T) {
	tb.Helper()
	if got != want {
		tb.Fatalf("got %v, want %v", got, want)
	}
}

func settle(tb testing.TB, d *lab.Device) {
	tb.Helper()
	ctx, cancel := context.WithTimeout(tb.Context(), time.Minute)
	defer cancel()
	testenv.Check(tb, d.Settle(ctx))
}

// verdict judges a packet that enters by the device's first interface.
func verdict(d *lab.Device, source string) lab.Verdict {
	return d.Verdict(d.Spec().Interfaces[0].Name, netip.MustParseAddr(source), netip.Addr{})
}

func clientConfig(tb testing.TB, target drivers.Target) *ssh.ClientConfig {
	tb.Helper()
	known, err := knownhosts.New(target.SSH.KnownHostsFiles...)
	testenv.Check(tb, err)
	return &ssh.ClientConfig{User: target.Username, HostKeyCallback: known, Auth: []ssh.AuthMethod{ssh.Password(target.Password.Reveal())}}
}

// stream is a shell or a subsystem on a connection of its own.
type stream struct {
	tb     testing.TB
	client *ssh.Client
	in     io.Writer
	out    *bufio.Reader
}

func open(tb testing.TB, d *lab.Device, transport drivers.Transport) *stream {
	tb.Helper()
	target := d.Target(transport)
	client, err := ssh.Dial("tcp", target.Address, clientConfig(tb, target))
	testenv.Check(tb, err)
	session, err := client.NewSession()
	testenv.Check(tb, err)
	in, err := session.StdinPipe()
	testenv.Check(tb, err)
	out, err := session.StdoutPipe()
	testenv.Check(tb, err)
	if transport == drivers.NETCONF {
		testenv.Check(tb, session.RequestSubsystem("netconf"))
	} else {
		testenv.Check(tb, session.Shell())
	}
	s := &stream{tb, client, in, bufio.NewReader(out)}
	watchdog := time.AfterFunc(time.Minute, s.hangUp)
	tb.Cleanup(func() { watchdog.Stop(); s.hangUp() })
	return s
}

func (s *stream) hangUp() { _ = s.client.Close() }

func (s *stream) write(text string) {
	s.tb.Helper()
	_, err := io.WriteString(s.in, text)
	testenv.Check(s.tb, err)
}

// until returns what comes before end, less carriage returns.
func (s *stream) until(end string) string {
	s.tb.Helper()
	var text strings.Builder
	for !strings.HasSuffix(text.String(), end) {
		part, err := s.out.ReadString(end[len(end)-1])
		if text.WriteString(part); err != nil {
			s.tb.Fatalf("waiting for %q: %v, after:\n%.3000s", end, err, text.String())
		}
	}
	return strings.ReplaceAll(strings.TrimSuffix(text.String(), end), "\r", "")
}

// rest returns all that comes before the connection ends.
func (s *stream) rest() string {
	text, _ := io.ReadAll(s.out)
	return string(text)
}

// enter pastes lines and returns the transcript, up to the echo of a marker.
func (s *stream) enter(lines ...string) string {
	s.tb.Helper()
	const marker = "! over"
	go func() { _, _ = io.WriteString(s.in, strings.Join(append(lines, marker, ""), "\n")) }()
	return s.until(marker + "\r\n")
}
