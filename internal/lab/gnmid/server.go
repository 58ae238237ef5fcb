// Package gnmid is the gNMI server of a simulated router.
package gnmid

import (
	"cmp"
	"context"
	"crypto/tls"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/datastore"
	"github.com/aclpush/aclpush/internal/lab/secrets"
	"github.com/aclpush/aclpush/internal/lab/wire"
	"github.com/aclpush/aclpush/internal/lab/yang"
)

const maxRequest = 64 << 20

// dialect is a platform's way with gNMI.
type dialect struct {
	encodings []gnmi.Encoding
	// origins are those under which it serves OpenConfig.
	origins []string
	// reading is how strictly it reads a Set's JSON.
	reading    yang.JSON
	configOnly bool
	maxReply   int
	confirmed  chassis.Extension
}

func dialectOf(spec *chassis.Spec) dialect {
	d := dialect{encodings: []gnmi.Encoding{gnmi.Encoding_JSON_IETF}, origins: []string{"", "openconfig"}, confirmed: chassis.Rejected}
	switch spec.Platform {
	case drivers.IOSXE:
		d.origins, d.reading = []string{"openconfig"}, yang.IETF
	case drivers.NXOS:
		d.encodings, d.origins, d.maxReply, d.confirmed = []gnmi.Encoding{gnmi.Encoding_JSON}, []string{"openconfig"}, 12<<20, chassis.Ignored
		if spec.ReleaseFrom(10, 6, 2) {
			d.confirmed = chassis.Supported
		}
	case drivers.IOSXR:
		d.origins = []string{""}
	case drivers.EOS:
		d.encodings, d.confirmed = []gnmi.Encoding{gnmi.Encoding_JSON, gnmi.Encoding_JSON_IETF}, chassis.Ignored
	case drivers.Junos:
		d.configOnly = true
	default:
		d.confirmed = chassis.Supported
	}
	d.confirmed = cmp.Or(spec.Quirks.CommitConfirmed, d.confirmed)
	return d
}

// Server serves Capabilities, Get and Set from a datastore.
type Server struct {
	gnmi.UnimplementedGNMIServer
	store   *datastore.Datastore
	secrets *secrets.Set
	models  map[string]string
	dialect dialect
	sets    atomic.Int64
}

// New returns a server that advertises models, which are versions by name.
func New(store *datastore.Datastore, keys *secrets.Set, models map[string]string) *Server {
	return &Server{store: store, secrets: keys, models: models, dialect: dialectOf(&store.Chassis.Spec)}
}

// Sets counts the Set calls so far.
func (s *Server) Sets() int { return int(s.sets.Load()) }

// Serve returns when the listener is closed and its calls have ended.
func (s *Server) Serve(listener *wire.Listener) {
	config := &tls.Config{Certificates: []tls.Certificate{s.secrets.Server}, MinVersion: tls.VersionTLS12}
	if s.store.Chassis.Spec.Login.ClientCertificate {
		config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, s.secrets.Roots
	}
	server := grpc.NewServer(grpc.Creds(credentials.NewTLS(config)), grpc.MaxRecvMsgSize(maxRequest), grpc.WaitForHandlers(true))
	gnmi.RegisterGNMIServer(server, s)
	_ = server.Serve(listener) // It always ends in an error when the listener is closed.
	server.Stop()
}

// step authenticates a call and runs it as one protocol step.
func (s *Server) step(ctx context.Context, text string, run func() error) (err error) {
	header := func(name string) string { return append(metadata.ValueFromIncomingContext(ctx, name), "")[0] }
	if header("username") != chassis.User || !secrets.Equal(s.secrets.Password, header("password")) {
		return status.Error(codes.Unauthenticated, "authentication failed")
	}
	client, _ := peer.FromContext(ctx)
	session := s.store.Chassis.NewSession(ctx, client.Addr.(wire.Peer).Conn, drivers.GNMI)
	defer session.Open()()
	switch session.Step(text, func() { err = run() }) {
	case chassis.Refused:
		return status.Error(codes.PermissionDenied, "not authorized")
	case chassis.Lost:
		return status.Error(codes.Unavailable, "connection lost")
	}
	return err
}

// Capabilities implements the gNMI service.
func (s *Server) Capabilities(ctx context.Context, _ *gnmi.CapabilityRequest) (*gnmi.CapabilityResponse, error) {
	response := &gnmi.CapabilityResponse{SupportedEncodings: s.dialect.encodings, GNMIVersion: "0.10.0"}
	for _, name := range slices.Sorted(maps.Keys(s.models)) {
		model := &gnmi.ModelData{Name: name, Organization: "OpenConfig working group", Version: s.models[name]}
		if strings.HasPrefix(name, "Cisco-") {
			model.Organization = "Cisco Systems, Inc."
		}
		response.SupportedModels = append(response.SupportedModels, model)
	}
	return response, s.step(ctx, "Capabilities", func() error { return nil })
}
