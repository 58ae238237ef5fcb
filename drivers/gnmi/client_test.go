package gnmi_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/gnmi"
	"github.com/aclpush/aclpush/internal/dev/testenv/gnmistub"
)

func aclPath() *pb.Path { return &pb.Path{Elem: []*pb.PathElem{{Name: "acl"}}} }

func deletion() *pb.SetRequest { return &pb.SetRequest{Delete: []*pb.Path{aclPath()}} }

func dial(t *testing.T, target drivers.Target) *gnmi.Client {
	t.Helper()
	client, err := gnmi.Dial(t.Context(), target)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func get(ctx context.Context, client *gnmi.Client) ([]*pb.Update, error) {
	return client.Get(ctx, aclPath(), pb.GetRequest_ALL, pb.Encoding_JSON_IETF)
}

// mentions reports whether err has the text, or is nil if that is empty.
func mentions(err error, text string) bool {
	if err == nil || text == "" {
		return err == nil && text == ""
	}
	return strings.Contains(err.Error(), text)
}

func TestDial(t *testing.T) {
	server, stranger := gnmistub.Start(t, gnmistub.Script{ClientCertificate: true}), gnmistub.Start(t, gnmistub.Script{})
	for name, test := range map[string]struct {
		change func(*drivers.Target)
		want   string
	}{
		"all in order":          {func(*drivers.Target) {}, ""},
		"listed server name":    {func(t *drivers.Target) { t.TLS.ServerName = "stub.test" }, ""},
		"verification off":      {func(t *drivers.Target) { t.TLS.CAFile, t.TLS.SkipVerify = "", true }, ""},
		"system roots":          {func(t *drivers.Target) { t.TLS.CAFile = "" }, "certificate"},
		"another CA":            {func(t *drivers.Target) { t.TLS.CAFile = stranger.Target.TLS.CAFile }, "name the CA"},
		"unlisted server name":  {func(t *drivers.Target) { t.TLS.ServerName = "other.test" }, "set the TLS server name"},
		"key in place of a CA":  {func(t *drivers.Target) { t.TLS.CAFile = t.TLS.KeyFile }, "holds no PEM certificate"},
		"no client certificate": {func(t *drivers.Target) { t.TLS.CertFile, t.TLS.KeyFile = "", "" }, "Unavailable"},
		"no client key":         {func(t *drivers.Target) { t.TLS.KeyFile = "" }, "needs both"},
		"wrong password":        {func(t *drivers.Target) { t.Password = drivers.NewSecret("mistyped") }, "check the user name"},
		"password with newline": {func(t *drivers.Target) { t.Password = drivers.NewSecret("mistyped\n") }, "printable ASCII"},
	} {
		t.Run(name, func(t *testing.T) {
			target := server.Target
			test.change(&target)
			client, err := gnmi.Dial(t.Context(), target)
			if !mentions(err, test.want) || mentions(err, "mistyped") {
				t.Fatalf("got %v, want %q and no password", err, test.want)
			}
			if err == nil {
				if !client.LocalAddr().IsLoopback() {
					t.Errorf("got the local address %s", client.LocalAddr())
				}
				_ = client.Close()
			}
		})
	}
}

func TestGetTellsNoDataFromUnreadableData(t *testing.T) {
	request := &pb.GetRequest{Path: []*pb.Path{aclPath()}}
	for name, test := range map[string]struct {
		reply   *pb.GetResponse
		refusal codes.Code
		updates int
		want    string
	}{
		"not found":          {refusal: codes.NotFound},
		"no notification":    {reply: &pb.GetResponse{}},
		"empty notification": {reply: &pb.GetResponse{Notification: []*pb.Notification{{}}}},
		"empty object":       {reply: gnmistub.Reply(request, gnmistub.JSON("{}")), updates: 1},
		"over 4 MiB":         {reply: gnmistub.Reply(request, gnmistub.JSON("{}"+strings.Repeat(" ", 12<<20))), updates: 1},
		"null":               {reply: gnmistub.Reply(request, gnmistub.JSON("null\n")), want: "null value"},
		"no bytes":           {reply: gnmistub.Reply(request, gnmistub.JSON("")), want: "null value"},
		"no value":           {reply: gnmistub.Reply(request, nil), want: "null value"},
		"denied":             {refusal: codes.PermissionDenied, want: `no\x1b[2J (PermissionDenied)`},
		"error inside":       {reply: &pb.GetResponse{Error: &pb.Error{Code: 13, Message: "broken"}}, want: "broken"}, //nolint:staticcheck // As old servers do.
	} {
		t.Run(name, func(t *testing.T) {
			server := gnmistub.Start(t, gnmistub.Script{Get: func(context.Context, *pb.GetRequest) (*pb.GetResponse, error) {
				return test.reply, status.Error(test.refusal, "no\x1b[2J")
			}})
			if updates, err := get(t.Context(), dial(t, server.Target)); len(updates) != test.updates || !mentions(err, test.want) {
				t.Fatalf("got %d updates and %v, want %d and %q", len(updates), err, test.updates, test.want)
			}
		})
	}
}

func TestSetReportsAFailureInsideTheReply(t *testing.T) {
	server := gnmistub.Start(t, gnmistub.Script{Set: func(*pb.SetRequest) (*pb.SetResponse, error) {
		return &pb.SetResponse{Response: []*pb.UpdateResult{{}, {Message: &pb.Error{Code: 3, Message: "refused"}}}}, nil //nolint:staticcheck // As old servers do.
	}})
	if err := dial(t, server.Target).Set(t.Context(), deletion()); !gnmi.HasCode(err, codes.InvalidArgument) {
		t.Fatalf("got %v", err)
	}
}

func TestASilentServerIsGivenUp(t *testing.T) {
	server := gnmistub.Start(t, gnmistub.Script{Get: func(ctx context.Context, _ *pb.GetRequest) (*pb.GetResponse, error) {
		<-ctx.Done()
		return nil, ctx.Err()
	}})
	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(50*time.Millisecond, cancel)
	if _, err := get(ctx, dial(t, server.Target)); !errors.Is(err, context.Canceled) {
		t.Errorf("after a cancellation: got %v", err)
	}
	// On a slow machine it is the greeting that times out.
	server.Target.Timeout = 300 * time.Millisecond
	client, err := gnmi.Dial(t.Context(), server.Target)
	if err == nil {
		_, err = get(t.Context(), client)
		_ = client.Close()
	}
	if !errors.Is(err, context.DeadlineExceeded) || gnmi.Refused(err) {
		t.Errorf("after the timeout: got %v", err)
	}
}

func TestTranscriptHoldsNoSecret(t *testing.T) {
	server := gnmistub.Start(t, gnmistub.Script{Get: func(_ context.Context, request *pb.GetRequest) (*pb.GetResponse, error) {
		reply := gnmistub.Reply(request, gnmistub.JSON(`{"auth-password":"peer-key","description":"`+gnmistub.Password+`"}`))
		reply.Notification[0].Update = append(reply.Notification[0].Update, &pb.Update{
			Path: &pb.Path{Elem: []*pb.PathElem{{Name: "auth-password"}}},
			Val:  &pb.TypedValue{Value: &pb.TypedValue_StringVal{StringVal: "peer-key"}},
		})
		return reply, nil
	}})
	var log strings.Builder
	server.Target.Transcript = &log
	client := dial(t, server.Target)
	_, err := get(t.Context(), client)
	if err := errors.Join(err, client.Set(t.Context(), deletion())); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]bool{"> get /acl type ALL": true, "< update /acl": true, "> delete /acl\n< OK": true, "peer-key": false, gnmistub.Password: false} {
		if strings.Contains(log.String(), text) != want {
			t.Errorf("want %q present: %t, in\n%s", text, want, log.String())
		}
	}
}
