// Package gnmi is a gNMI client over TLS, with deadlines, room for large
// replies and the commit-confirmed extension. It knows no data model.
package gnmi

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/protobuf/proto"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/gnmitext"
	"github.com/aclpush/aclpush/drivers/internal/transcript"
)

// maxReply replaces gRPC's 4 MiB. It is several times the largest ACL that fits any TCAM.
const maxReply = 256 << 20

// Client is one connection to a gNMI server. It is not safe for concurrent use.
type Client struct {
	// EmptyIfAbsent makes Get take a JSON value of no bytes for no data.
	EmptyIfAbsent bool

	conn         *grpc.ClientConn
	service      pb.GNMIClient
	target       drivers.Target
	log          *transcript.Log
	redactor     *transcript.Redactor
	capabilities *pb.CapabilityResponse
	local        netip.Addr
	warnings     []string
}

// Dial connects, and asks for the server's capabilities.
func Dial(ctx context.Context, target drivers.Target) (*Client, error) {
	target.Timeout = cmp.Or(target.Timeout, drivers.DefaultTimeout)
	if strings.ContainsFunc(target.Username+target.Password.Reveal(), func(r rune) bool { return r < ' ' || r > '~' }) {
		return nil, errors.New("gNMI can carry only printable ASCII in a user name or password")
	}
	config, err := tlsConfig(target.TLS)
	if err != nil {
		return nil, err
	}
	conn, err := grpc.NewClient("passthrough:///"+target.Address,
		grpc.WithTransportCredentials(credentials.NewTLS(config)),
		// HTTPS_PROXY is meant for feeds, and would hide our address from the device.
		grpc.WithNoProxy(),
		// A Set that is sent twice may be applied twice.
		grpc.WithDisableRetry(),
		grpc.WithDisableServiceConfig(),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: backoff.DefaultConfig, MinConnectTimeout: 2 * target.Timeout}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxReply)))
	if err != nil {
		return nil, fmt.Errorf("connect to %s: %w", target.Address, err)
	}
	c := &Client{conn: conn, service: pb.NewGNMIClient(conn), target: target, log: transcript.New(target), redactor: transcript.NewRedactor(target)}
	if err := c.greet(ctx); err != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("connect to %s: %w%s", target.Address, err, remedy(err))
	}
	return c, nil
}

func (c *Client) greet(ctx context.Context) error {
	var ends peer.Peer
	c.record(c.log.Sent, func() []string { return []string{"capabilities"} })
	err := c.call(ctx, func(ctx context.Context) (err error) {
		c.capabilities, err = c.service.Capabilities(ctx, &pb.CapabilityRequest{}, grpc.Peer(&ends))
		return err
	})
	if err != nil {
		return err
	}
	if local, ok := ends.LocalAddr.(*net.TCPAddr); ok {
		c.local = local.AddrPort().Addr().Unmap().WithZone("")
	}
	c.record(c.log.Received, func() []string {
		return []string{fmt.Sprint("encodings ", c.capabilities.GetSupportedEncodings()), fmt.Sprint("models ", c.Models())}
	})
	return nil
}

// call runs one RPC with the credentials and the deadline.
func (c *Client) call(ctx context.Context, rpc func(context.Context) error) error {
	bounded, cancel := context.WithTimeout(ctx, c.target.Timeout)
	defer cancel()
	if c.target.Username != "" {
		bounded = metadata.AppendToOutgoingContext(bounded, "username", c.target.Username, "password", c.target.Password.Reveal())
	}
	err := rpc(bounded)
	if err == nil {
		return nil
	}
	failure := c.newError(err)
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case failure.Code == codes.DeadlineExceeded || bounded.Err() != nil:
		err = fmt.Errorf("no answer within %s: %w", c.target.Timeout.Round(time.Millisecond), context.DeadlineExceeded)
	default:
		err = failure
	}
	c.record(c.log.Received, func() []string { return []string{err.Error()} })
	return err
}

// record takes a function so that nothing is formatted without a transcript.
func (c *Client) record(write func([]byte), lines func() []string) {
	if c.log != nil {
		write([]byte(strings.Join(lines(), "\n") + "\n"))
	}
}

// Models returns the names of the YANG modules that the server lists.
func (c *Client) Models() []string {
	var names []string
	for _, model := range c.capabilities.GetSupportedModels() {
		names = append(names, model.GetName())
	}
	return names
}

// Version returns what the server lists as a module's version, or "".
func (c *Client) Version(module string) string {
	for _, model := range c.capabilities.GetSupportedModels() {
		if model.GetName() == module {
			return model.GetVersion()
		}
	}
	return ""
}

// Encoding returns the first of the wanted encodings that the server lists.
func (c *Client) Encoding(wanted ...pb.Encoding) (pb.Encoding, error) {
	offered := c.capabilities.GetSupportedEncodings()
	for _, encoding := range wanted {
		if slices.Contains(offered, encoding) {
			return encoding, nil
		}
	}
	return 0, fmt.Errorf("the device offers the encodings %v and none of %v: %w", offered, wanted, errors.ErrUnsupported)
}

// LocalAddr returns our end of the connection. Behind a NAT the device sees another address.
func (c *Client) LocalAddr() netip.Addr { return c.local }

// Get returns the data at path, each update under its full path and with a
// value. It returns none where the server has no data there, whether that
// answers NotFound or sends an empty reply. An update that lacks its value is an
// error: servers send those for data that they could not encode.
func (c *Client) Get(ctx context.Context, path *pb.Path, kind pb.GetRequest_DataType, encoding pb.Encoding) ([]*pb.Update, error) {
	c.record(c.log.Sent, func() []string {
		return []string{fmt.Sprintf("get %s type %s encoding %s", gnmitext.Path(path), kind, encoding)}
	})
	var reply *pb.GetResponse
	err := c.call(ctx, func(ctx context.Context) (err error) {
		reply, err = c.service.Get(ctx, &pb.GetRequest{Path: []*pb.Path{path}, Type: kind, Encoding: encoding})
		return err
	})
	if HasCode(err, codes.NotFound) {
		return nil, nil
	}
	var updates []*pb.Update
	if err == nil {
		updates, err = c.updatesOf(reply)
	}
	if err != nil {
		return nil, fmt.Errorf("get %s: %w", gnmitext.Path(path), err)
	}
	return updates, nil
}

func (c *Client) updatesOf(reply *pb.GetResponse) ([]*pb.Update, error) {
	if err := c.embeddedError(reply.GetError()); err != nil { //nolint:staticcheck // Old servers still use the field.
		return nil, err
	}
	var updates []*pb.Update
	for _, notification := range reply.GetNotification() {
		for _, update := range notification.GetUpdate() {
			path := &pb.Path{Elem: slices.Concat(notification.GetPrefix().GetElem(), update.GetPath().GetElem())}
			full := &pb.Update{Path: path, Val: update.GetVal()}
			c.record(c.log.Received, func() []string { return gnmitext.Update("update", full) })
			if c.EmptyIfAbsent && isEmptyJSON(update.GetVal()) {
				continue
			}
			if isNull(update.GetVal()) {
				return nil, errors.New("the device sent a null value, which is not the same as no data")
			}
			updates = append(updates, full)
		}
	}
	return updates, nil
}

// Set sends one transaction, which takes effect for good. It wraps
// [drivers.ErrBusy] if the server has a commit pending.
func (c *Client) Set(ctx context.Context, request *pb.SetRequest) (err error) {
	c.warnings, err = c.exchange(ctx, request)
	switch {
	case HasCode(err, codes.FailedPrecondition):
		return fmt.Errorf("%w: set: %w", drivers.ErrBusy, err)
	case HasCode(err, codes.ResourceExhausted):
		return fmt.Errorf("set of %d bytes: %w; push fewer entries at a time", proto.Size(request), err)
	case err != nil:
		return fmt.Errorf("set: %w", err)
	}
	return nil
}

// Warnings returns what the server remarked on the last transaction that it took.
func (c *Client) Warnings() []string { return slices.Clone(c.warnings) }

func (c *Client) exchange(ctx context.Context, request *pb.SetRequest) (warnings []string, err error) {
	c.record(c.log.Sent, func() []string { return gnmitext.Set(request) })
	var reply *pb.SetResponse
	err = c.call(ctx, func(ctx context.Context) (err error) {
		reply, err = c.service.Set(ctx, request)
		return err
	})
	if err != nil {
		return nil, err
	}
	warnings, err = c.remarksOf(reply)
	c.record(c.log.Received, func() []string { return append([]string{cmp.Or(err, errors.New("OK")).Error()}, warnings...) })
	return warnings, err
}

// Close disconnects. It may be called again.
func (c *Client) Close() error {
	_ = c.conn.Close() // It fails only if closed already.
	return nil
}

func isEmptyJSON(value *pb.TypedValue) bool {
	return value.GetValue() != nil && isNull(value) && len(value.GetJsonVal())+len(value.GetJsonIetfVal()) == 0
}

func isNull(value *pb.TypedValue) bool {
	var text []byte
	switch v := value.GetValue().(type) {
	case nil:
	case *pb.TypedValue_JsonIetfVal:
		text = v.JsonIetfVal
	case *pb.TypedValue_JsonVal:
		text = v.JsonVal
	default:
		return false
	}
	text = bytes.TrimSpace(text)
	return len(text) == 0 || string(text) == "null"
}
