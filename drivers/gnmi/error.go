package gnmi

import (
	"errors"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/internal/support/printable"
)

// Error is a failed RPC.
type Error struct {
	Code codes.Code
	// Message is safe for a terminal and holds no secret.
	Message string
}

func (e *Error) Error() string { return e.Message + " (" + e.Code.String() + ")" }

// HasCode reports whether err is an [Error] with one of these codes.
func HasCode(err error, wanted ...codes.Code) bool {
	failure, ok := errors.AsType[*Error](err)
	return ok && slices.Contains(wanted, failure.Code)
}

// Refused reports whether err is the server's answer, as opposed to a lost
// connection or a missed deadline.
func Refused(err error) bool {
	failure, ok := errors.AsType[*Error](err)
	return ok && failure.Code != codes.Unavailable && failure.Code != codes.Canceled
}

func (c *Client) newError(err error) *Error {
	s := status.Convert(err)
	return &Error{Code: s.Code(), Message: c.safe(s.Message())}
}

func (c *Client) embeddedError(e *pb.Error) error { //nolint:staticcheck // Old servers still use the type.
	if code := codes.Code(e.GetCode()); code != codes.OK {
		return c.newError(status.Error(code, e.GetMessage()))
	}
	return nil
}

// remarksOf returns what a server put inside a reply that it sent as a success.
//
//nolint:staticcheck // Servers still use these fields.
func (c *Client) remarksOf(reply *pb.SetResponse) (warnings []string, err error) {
	remarks := []*pb.Error{reply.GetMessage()}
	for _, result := range reply.GetResponse() {
		remarks = append(remarks, result.GetMessage())
	}
	for _, remark := range remarks {
		if err := c.embeddedError(remark); err != nil {
			return nil, err
		}
		if text := remark.GetMessage(); text != "" {
			warnings = append(warnings, c.safe(text))
		}
	}
	return warnings, nil
}

func (c *Client) safe(text string) string { return printable.Excerpt(c.redactor.Redact(text), 400) }

// remedy goes by the text, because gRPC flattens connection errors.
func remedy(err error) string {
	switch text := err.Error(); {
	case HasCode(err, codes.Unauthenticated):
		return "; check the user name and password"
	case strings.Contains(text, "unknown authority"):
		return "; name the CA that signed the device's certificate in its TLS settings"
	case strings.Contains(text, "x509:") && (strings.Contains(text, "valid for") || strings.Contains(text, "SANs")):
		return "; set the TLS server name to one that the device's certificate lists"
	case strings.Contains(text, "certificate required"):
		return "; the device wants a client certificate"
	case strings.Contains(text, "does not look like a TLS handshake"):
		return "; turn on TLS for gNMI on the device, as passwords are never sent in the clear"
	}
	return ""
}
