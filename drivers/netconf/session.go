// Package netconf is a NETCONF client: go-netconf's session over a transport
// with both framings of RFC 6242, deadlines and a size limit. It knows no data
// model.
package netconf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	juniper "github.com/Juniper/go-netconf/netconf"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/transcript"
	"github.com/aclpush/aclpush/drivers/ssh"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/internal/support/sleep"
)

const (
	// maxReply is several times the largest ACL that fits any TCAM.
	maxReply = 256 << 20
	// closeTimeout bounds the wait for an answer to <close-session>.
	closeTimeout = 5 * time.Second
)

// Session is one NETCONF session. It is not safe for concurrent use.
type Session struct {
	rpc       *juniper.Session
	transport *transport
	// broken is why requests and replies can no longer be paired.
	broken error
}

// Dial logs in over SSH and starts a session.
func Dial(ctx context.Context, target drivers.Target) (*Session, error) {
	client, err := ssh.Dial(ctx, target)
	if err != nil {
		return nil, err
	}
	stream, err := client.Subsystem(ctx, "netconf")
	if err != nil {
		_ = client.Close()
		return nil, fmt.Errorf("%w; is NETCONF enabled on %s?", err, target.Address)
	}
	return newSession(ctx, stream, target)
}

// NewSession exchanges hellos over stream, which it owns from then on. Closing
// stream must unblock its reads and writes. The session ends when the device is
// silent for timeout; zero means [drivers.DefaultTimeout].
func NewSession(ctx context.Context, stream io.ReadWriteCloser, timeout time.Duration) (*Session, error) {
	return newSession(ctx, stream, drivers.Target{Timeout: timeout})
}

func newSession(ctx context.Context, stream io.ReadWriteCloser, target drivers.Target) (*Session, error) {
	watched := newWatchedStream(stream, cmp.Or(target.Timeout, drivers.DefaultTimeout))
	s := &Session{transport: &transport{framer: newFramer(watched, maxReply), stream: watched, log: transcript.New(target)}}
	err := watched.watch(ctx, func() error {
		s.rpc = juniper.NewSession(s.transport)
		return s.transport.helloErr
	})
	if err == nil {
		err = sleep.For(ctx, helloPause(s.rpc.ServerCapabilities))
	}
	if err != nil {
		_ = watched.close()
		return nil, fmt.Errorf("NETCONF hello: %w", err)
	}
	return s, nil
}

// Capabilities returns those of the server's hello.
func (s *Session) Capabilities() []string { return slices.Clone(s.rpc.ServerCapabilities) }

// Supports reports whether the hello has a standard capability, named as in
// "candidate:1.0", or a URI. Parameters after a "?" do not count.
func (s *Session) Supports(capability string) bool {
	return slices.ContainsFunc(s.rpc.ServerCapabilities, func(offered string) bool {
		uri, _, _ := strings.Cut(offered, "?")
		return uri == capability || uri == "urn:ietf:params:netconf:capability:"+capability
	})
}

// Call sends one operation, as XML, and returns the reply. After an [*Error]
// the session goes on; any other error may have ended it.
func (s *Session) Call(ctx context.Context, operation string) (*Reply, error) {
	if err := cmp.Or(s.broken, ctx.Err()); err != nil {
		return nil, err
	}
	reply, err := s.exchange(ctx, operation)
	if _, refused := errors.AsType[*Error](err); err != nil && !refused {
		s.broken = fmt.Errorf("the session has ended: %w", err)
		_ = s.rpc.Close()
	}
	return reply, err
}

func (s *Session) exchange(ctx context.Context, operation string) (*Reply, error) {
	err := s.transport.stream.watch(ctx, func() error {
		_, err := s.rpc.Exec(juniper.RawMethod(operation))
		return err
	})
	if err != nil {
		return nil, err
	}
	reply, err := ParseReply(s.transport.reply)
	s.transport.reply = ""
	if reply == nil {
		return nil, err
	}
	// A server that could not read the request refuses it without an ID.
	if id := reply.Root.Attribute("message-id"); id != s.transport.messageID && (id != "" || err == nil) {
		return nil, fmt.Errorf("got a reply to message %q, not to ours", printable.Excerpt(id, 60))
	}
	return reply, err
}

// Do is [Session.Call] for an operation that must be answered with <ok/>.
func (s *Session) Do(ctx context.Context, operation string) error {
	reply, err := s.Call(ctx, operation)
	if err != nil {
		return err
	}
	return reply.OK()
}

// GetConfig returns the <data> of the running configuration that a subtree
// filter selects.
func (s *Session) GetConfig(ctx context.Context, filter string) (*Element, error) {
	return s.Data(ctx, `<get-config><source><running/></source><filter type="subtree">`+filter+`</filter></get-config>`)
}

// Get is like [Session.GetConfig] but includes operational state.
func (s *Session) Get(ctx context.Context, filter string) (*Element, error) {
	return s.Data(ctx, `<get><filter type="subtree">`+filter+`</filter></get>`)
}

// Data is [Session.Call] for an operation that must be answered with <data>.
func (s *Session) Data(ctx context.Context, operation string) (*Element, error) {
	reply, err := s.Call(ctx, operation)
	if err != nil {
		return nil, err
	}
	data := reply.Root.Child("data")
	if data == nil {
		return nil, errors.New("the reply holds no <data>")
	}
	return data, nil
}

// Close ends the session, which frees its locks. It may be called again.
func (s *Session) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	// Servers may hang up without a reply, and hanging up has the same effect.
	_, _ = s.Call(ctx, "<close-session/>")
	s.broken = errors.New("the session is closed")
	_ = s.rpc.Close()
	return nil
}
