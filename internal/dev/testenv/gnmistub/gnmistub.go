// Package gnmistub is a gNMI server on loopback that answers as a test tells it
// to, for replies that no sound simulator would give.
package gnmistub

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
)

// The login that the server demands.
const (
	Username = "operator"
	Password = "stub-password"
)

// Script says how to answer. The zero value lists openconfig-acl and JSON_IETF,
// has no data, and accepts every Set without looking at its extensions.
type Script struct {
	Models    []string
	Encodings []pb.Encoding
	Get       func(context.Context, *pb.GetRequest) (*pb.GetResponse, error)
	Set       func(*pb.SetRequest) (*pb.SetResponse, error)
	// ClientCertificate makes the server demand one. Target has it.
	ClientCertificate bool
}

// Server is a running stub.
type Server struct {
	pb.UnimplementedGNMIServer
	Target drivers.Target

	script Script
	mu     sync.Mutex
	sets   []*pb.SetRequest
}

// Start runs a server until the test ends.
func Start(tb testing.TB, script Script) *Server {
	tb.Helper()
	certFile, keyFile := writeCertificate(tb)
	certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
	testenv.Check(tb, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Check(tb, err)
	s := &Server{script: script, Target: drivers.Target{
		Platform: drivers.OpenConfig, Transport: drivers.GNMI, Address: listener.Addr().String(),
		Username: Username, Password: drivers.NewSecret(Password), TLS: drivers.TLSOptions{CAFile: certFile},
	}}
	config := &tls.Config{Certificates: []tls.Certificate{certificate}}
	if script.ClientCertificate {
		config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, x509.NewCertPool()
		config.ClientCAs.AddCert(certificate.Leaf)
		s.Target.TLS.CertFile, s.Target.TLS.KeyFile = certFile, keyFile
	}
	server := grpc.NewServer(grpc.Creds(credentials.NewTLS(config)), grpc.UnaryInterceptor(login), grpc.MaxRecvMsgSize(math.MaxInt32))
	pb.RegisterGNMIServer(server, s)
	go func() { _ = server.Serve(listener) }()
	tb.Cleanup(server.Stop)
	return s
}

// writeCertificate makes one certificate that serves as CA, server and client.
func writeCertificate(tb testing.TB) (certFile, keyFile string) {
	public, private, err := ed25519.GenerateKey(nil)
	testenv.Check(tb, err)
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, DNSNames: []string{"stub.test"},
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	testenv.Check(tb, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	testenv.Check(tb, err)
	dir := tb.TempDir()
	certFile, keyFile = filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	testenv.Check(tb, os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o600))
	testenv.Check(tb, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	return certFile, keyFile
}

func login(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	username, password := metadata.ValueFromIncomingContext(ctx, "username"), metadata.ValueFromIncomingContext(ctx, "password")
	if !slices.Equal(username, []string{Username}) || !slices.Equal(password, []string{Password}) {
		// As careless as a device might be.
		return nil, status.Errorf(codes.Unauthenticated, "no login for %s %s", username, password)
	}
	return handle(ctx, request)
}

// Capabilities answers the RPC.
func (s *Server) Capabilities(context.Context, *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	reply := &pb.CapabilityResponse{SupportedEncodings: s.script.Encodings}
	if s.script.Encodings == nil {
		reply.SupportedEncodings = []pb.Encoding{pb.Encoding_JSON_IETF}
	}
	names := s.script.Models
	if names == nil {
		names = []string{"openconfig-acl"}
	}
	for _, name := range names {
		reply.SupportedModels = append(reply.SupportedModels, &pb.ModelData{Name: name})
	}
	return reply, nil
}

// Get answers the RPC.
func (s *Server) Get(ctx context.Context, request *pb.GetRequest) (*pb.GetResponse, error) {
	if s.script.Get == nil {
		return nil, status.Error(codes.NotFound, "no data")
	}
	return s.script.Get(ctx, request)
}

// Set answers the RPC.
func (s *Server) Set(_ context.Context, request *pb.SetRequest) (*pb.SetResponse, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sets = append(s.sets, request)
	if s.script.Set == nil {
		return &pb.SetResponse{}, nil
	}
	return s.script.Set(request)
}

// Sets returns every Set so far.
func (s *Server) Sets() []*pb.SetRequest {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.sets)
}

// Edits returns the Sets that would change something.
func (s *Server) Edits() []*pb.SetRequest {
	return slices.DeleteFunc(s.Sets(), func(r *pb.SetRequest) bool {
		return len(r.GetDelete())+len(r.GetReplace())+len(r.GetUpdate()) == 0
	})
}

// JSON returns a JSON_IETF value.
func JSON(document string) *pb.TypedValue {
	return &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: []byte(document)}}
}

// Reply returns an answer that has value at the path that request asked for.
func Reply(request *pb.GetRequest, value *pb.TypedValue) *pb.GetResponse {
	return &pb.GetResponse{Notification: []*pb.Notification{{Update: []*pb.Update{{Path: request.GetPath()[0], Val: value}}}}}
}
