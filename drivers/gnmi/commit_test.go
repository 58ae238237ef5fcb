package gnmi_test

import (
	"errors"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/gnmi"
	"github.com/aclpush/aclpush/drivers/internal/gnmitext"
	"github.com/aclpush/aclpush/internal/dev/testenv/gnmistub"
)

// answering gives one code to a Set with an extension and another to a plain one.
func answering(t *testing.T, extended, plain codes.Code) *gnmistub.Server {
	return gnmistub.Start(t, gnmistub.Script{Set: func(request *pb.SetRequest) (*pb.SetResponse, error) {
		if len(request.GetExtension()) > 0 {
			return &pb.SetResponse{}, status.Error(extended, "no")
		}
		return &pb.SetResponse{}, status.Error(plain, "no")
	}})
}

func TestProbe(t *testing.T) {
	for name, test := range map[string]struct {
		extended, plain codes.Code
		want            gnmi.Timer
		fails           bool
	}{
		"idle":                   {codes.FailedPrecondition, codes.OK, gnmi.Idle, false},
		"pending":                {codes.InvalidArgument, codes.FailedPrecondition, gnmi.Running, false},
		"ignores the extension":  {codes.OK, codes.OK, gnmi.NoTimer, false},
		"does not implement it":  {codes.Unimplemented, codes.OK, gnmi.NoTimer, false},
		"calls it invalid":       {codes.InvalidArgument, codes.OK, gnmi.NoTimer, false},
		"refuses any empty Set":  {codes.InvalidArgument, codes.InvalidArgument, gnmi.NoTimer, false},
		"read-only account":      {codes.PermissionDenied, codes.PermissionDenied, gnmi.NoTimer, true},
		"fails for other causes": {codes.Internal, codes.OK, gnmi.NoTimer, true},
	} {
		t.Run(name, func(t *testing.T) {
			server := answering(t, test.extended, test.plain)
			client := dial(t, server.Target)
			if timer, err := client.Probe(t.Context()); timer != test.want || (err != nil) != test.fails {
				t.Errorf("got %d and %v", timer, err)
			}
			if test.want != gnmi.Idle && client.SetConfirmed(t.Context(), deletion(), "ours", time.Minute) == nil {
				t.Error("a timed Set succeeded")
			}
			if edits := server.Edits(); len(edits) > 0 {
				t.Errorf("the server got %v", edits)
			}
		})
	}
}

func TestAServerThatIgnoresTheExtensionConfirmsNothing(t *testing.T) {
	client := dial(t, answering(t, codes.OK, codes.OK).Target)
	for _, err := range []error{client.Confirm(t.Context(), "ours"), client.Cancel(t.Context(), "ours")} {
		if !errors.Is(err, drivers.ErrNotPending) {
			t.Errorf("got %v", err)
		}
	}
}

func TestATimerThatDidNotStartIsReported(t *testing.T) {
	server := gnmistub.Start(t, gnmistub.Script{Set: func(request *pb.SetRequest) (*pb.SetResponse, error) {
		if len(request.GetDelete()) == 0 {
			return nil, status.Error(codes.FailedPrecondition, "nothing to do")
		}
		return &pb.SetResponse{}, nil
	}})
	err := dial(t, server.Target).SetConfirmed(t.Context(), deletion(), "ours", 1500*time.Millisecond)
	if !mentions(err, "runs no revert timer") {
		t.Errorf("got %v", err)
	}
	if got := gnmitext.Set(server.Edits()[0])[1]; got != "commit ours, revert after 2s" {
		t.Errorf("the server got %q", got)
	}
}
