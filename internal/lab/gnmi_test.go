package lab_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
)

const edgeSet = "/acl/acl-sets/acl-set[name=EDGE][type=ACL_IPV4]"

// seeded returns a device that denies NTP and 1.1.1.0/24 on its first port.
func seeded(platform drivers.Platform, transports ...drivers.Transport) lab.DeviceSpec {
	return lab.DeviceSpec{Platform: platform, Listen: lab.On(transports...), ACLs: []lab.ACL{{
		Name: "EDGE", Interfaces: []string{lab.PortName(platform, 1)},
		Rules: []lab.Rule{
			{Action: models.Deny, Protocol: "udp", Port: 123},
			{Action: models.Deny, Source: netip.MustParsePrefix("1.1.1.0/24")},
			{Sequence: 1000000, Action: models.Permit},
		},
	}}}
}

type gnmiClient struct {
	gnmi.GNMIClient
	tb     testing.TB
	ctx    context.Context
	origin string
}

func dialGNMI(tb testing.TB, target drivers.Target) *gnmiClient {
	tb.Helper()
	ca, err := os.ReadFile(target.TLS.CAFile)
	testenv.Check(tb, err)
	config := &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AppendCertsFromPEM(ca)
	if target.TLS.CertFile != "" {
		certificate, err := tls.LoadX509KeyPair(target.TLS.CertFile, target.TLS.KeyFile)
		testenv.Check(tb, err)
		config.Certificates = []tls.Certificate{certificate}
	}
	conn, err := grpc.NewClient(target.Address, grpc.WithTransportCredentials(credentials.NewTLS(config)), grpc.WithNoProxy(), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(64<<20)))
	testenv.Check(tb, err)
	ctx, cancel := context.WithTimeout(metadata.AppendToOutgoingContext(tb.Context(), "username", target.Username, "password", target.Password.Reveal()), time.Minute)
	tb.Cleanup(func() { cancel(); _ = conn.Close() })
	return &gnmiClient{GNMIClient: gnmi.NewGNMIClient(conn), tb: tb, ctx: ctx}
}

func (c *gnmiClient) path(text string) *gnmi.Path {
	path, err := ygot.StringToStructuredPath(text)
	testenv.Check(c.tb, err)
	path.Origin = c.origin
	return path
}

func (c *gnmiClient) get(path string, kind gnmi.GetRequest_DataType, encoding gnmi.Encoding) (string, codes.Code) {
	response, err := c.Get(c.ctx, &gnmi.GetRequest{Path: []*gnmi.Path{c.path(path)}, Type: kind, Encoding: encoding})
	var text string
	for _, notification := range response.GetNotification() {
		for _, update := range notification.GetUpdate() {
			text += string(update.GetVal().GetJsonIetfVal()) + string(update.GetVal().GetJsonVal())
		}
	}
	return text, status.Code(err)
}

func (c *gnmiClient) value(path, json string) []*gnmi.Update {
	return []*gnmi.Update{{Path: c.path(path), Val: &gnmi.TypedValue{Value: &gnmi.TypedValue_JsonIetfVal{JsonIetfVal: []byte(json)}}}}
}

func (c *gnmiClient) set(request *gnmi.SetRequest) codes.Code {
	_, err := c.Set(c.ctx, request)
	return status.Code(err)
}

// deny returns the update of one entry of EDGE.
func (c *gnmiClient) deny(sequence int, source string) []*gnmi.Update {
	return c.value(fmt.Sprintf("%s/acl-entries/acl-entry[sequence-id=%d]", edgeSet, sequence), fmt.Sprintf(
		`{"config":{"sequence-id":%d},"ipv4":{"config":{"source-address":%q}},"actions":{"config":{"forwarding-action":"DROP"}}}`, sequence, source))
}

func extension(commit *gnmi_ext.Commit) []*gnmi_ext.Extension {
	return []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_Commit{Commit: commit}}}
}

func TestGNMISetIsAtomicAndLiteral(t *testing.T) {
	_, d := start(t, seeded(drivers.OpenConfig))
	c, before := dialGNMI(t, d.Target(drivers.GNMI)), d.Config()
	equal(t, c.set(&gnmi.SetRequest{Replace: c.deny(5, "8.8.8.8/32"), Update: c.deny(6, "2001:db8::/32")}), codes.InvalidArgument)
	equal(t, c.set(&gnmi.SetRequest{Delete: []*gnmi.Path{c.path(edgeSet)}}), codes.InvalidArgument)
	equal(t, c.set(&gnmi.SetRequest{Delete: []*gnmi.Path{c.path("/acl/acl-sets/acl-set[name=TYPO][type=ACL_IPV4]/acl-entries")}}), codes.OK)
	equal(t, d.Config(), before)

	equal(t, c.set(&gnmi.SetRequest{Delete: []*gnmi.Path{c.path(edgeSet + "/acl-entries/acl-entry[sequence-id=20]/ipv4")}}), codes.OK)
	equal(t, verdict(d, "8.8.8.8"), lab.Deny)
	equal(t, c.set(&gnmi.SetRequest{Replace: c.value("/acl", "{}")}), codes.OK)
	equal(t, d.Config(), "{}\n")
}

func TestGNMIBindingDisplacesTheOperatorsList(t *testing.T) {
	payload, err := os.ReadFile(testenv.Shared(t, "captures/eos/openconfig_acl-sets_set-payload.json"))
	testenv.Check(t, err)
	_, d := start(t, seeded(drivers.EOS))
	c := dialGNMI(t, d.Target(drivers.GNMI))
	equal(t, c.set(&gnmi.SetRequest{Update: append(c.value("/acl/acl-sets", string(payload)),
		c.value("/acl/interfaces/interface[id=Ethernet1]/ingress-acl-sets/ingress-acl-set[set-name=test][type=ACL_IPV4]/config", `{"set-name":"test","type":"ACL_IPV4"}`)...)}), codes.OK)
	contains(t, d.Config(), `"set-name": "test"`, `NOT "set-name": "EDGE"`)
}

func TestGNMIDialects(t *testing.T) {
	const all, config, ietf, plain = gnmi.GetRequest_ALL, gnmi.GetRequest_CONFIG, gnmi.Encoding_JSON_IETF, gnmi.Encoding_JSON
	for _, c := range []struct {
		platform drivers.Platform
		origin   string
		kind     gnmi.GetRequest_DataType
		encoding gnmi.Encoding
		code     codes.Code
		want     string
	}{
		{drivers.IOSXE, "openconfig", config, ietf, codes.OK, `{"config":{"protocol":"cisco-xe-openconfig-acl-ext:IP"}},"transport":{"config":{"source-port":"ANY"`},
		{drivers.IOSXE, "openconfig", all, plain, codes.Unimplemented, ""},
		{drivers.IOSXE, "", all, ietf, codes.InvalidArgument, ""},
		{drivers.NXOS, "openconfig", all, plain, codes.OK, `"matched-packets":3,`},
		{drivers.NXOS, "openconfig", all, ietf, codes.Unimplemented, ""},
		{drivers.IOSXR, "", gnmi.GetRequest_STATE, ietf, codes.OK, `"sequence-id":20,"state":{"sequence-id":20,"matched-packets":"3"}`},
		{drivers.IOSXR, "openconfig-acl", all, ietf, codes.InvalidArgument, ""},
		{drivers.Junos, "openconfig", all, ietf, codes.Unimplemented, ""},
		{drivers.Junos, "openconfig", config, ietf, codes.OK, `{"interface":"xe-0/0/0","subinterface":0}`},
		{drivers.EOS, "", config, ietf, codes.OK, `"1.1.1.0/255.255.255.0"`},
	} {
		spec := seeded(c.platform, drivers.GNMI)
		spec.Quirks.AddressAndMask = c.platform == drivers.EOS
		_, d := start(t, spec)
		d.SendTraffic(lab.PortName(c.platform, 1), netip.MustParseAddr("1.1.1.1"), netip.Addr{}, 3)
		client, before := dialGNMI(t, d.Target(drivers.GNMI)), d.Config()
		client.origin = c.origin
		text, code := client.get("/acl", c.kind, c.encoding)
		equal(t, code, c.code)
		contains(t, text, c.want)
		equal(t, d.Config(), before)
	}
}

func TestGNMIMissingData(t *testing.T) {
	for want, quirks := range map[string]lab.Quirks{" NotFound": {}, " OK": {EmptyForMissing: true}, "null OK": {NullForMissing: true}} {
		_, d := start(t, lab.DeviceSpec{Platform: drivers.OpenConfig, Quirks: quirks})
		text, code := dialGNMI(t, d.Target(drivers.GNMI)).get("/acl", gnmi.GetRequest_ALL, gnmi.Encoding_JSON_IETF)
		equal(t, text+" "+code.String(), want)
	}
}

func TestGNMICommitConfirmed(t *testing.T) {
	commit := extension(&gnmi_ext.Commit{Id: "a", Action: &gnmi_ext.Commit_Commit{Commit: &gnmi_ext.CommitRequest{}}})
	confirm := func(id string) *gnmi.SetRequest {
		return &gnmi.SetRequest{Extension: extension(&gnmi_ext.Commit{Id: id, Action: &gnmi_ext.Commit_Confirm{Confirm: &gnmi_ext.CommitConfirm{}}})}
	}
	for platform, want := range map[drivers.Platform]string{
		drivers.OpenConfig: "FailedPrecondition OK FailedPrecondition InvalidArgument permit",
		drivers.EOS:        "OK OK OK OK deny",
		drivers.IOSXR:      "Unimplemented Unimplemented OK Unimplemented permit",
	} {
		l, d := start(t, seeded(platform))
		c := dialGNMI(t, d.Target(drivers.GNMI))
		got := fmt.Sprint(c.set(confirm("a")), c.set(&gnmi.SetRequest{Update: c.deny(5, "8.8.8.8/32"), Extension: commit}), c.set(&gnmi.SetRequest{}), c.set(confirm("b")))
		l.Advance(10 * time.Minute)
		equal(t, got+" "+string(verdict(d, "8.8.8.8")), want)
	}
}

func TestGNMIAuthentication(t *testing.T) {
	_, d := start(t, lab.DeviceSpec{Platform: drivers.OpenConfig, Login: lab.Login{ClientCertificate: true}})
	good := d.Target(drivers.GNMI)
	wrongPassword, noCertificate := good, good
	wrongPassword.Password, noCertificate.TLS.CertFile = drivers.NewSecret("wrong"), ""
	for want, target := range map[codes.Code]drivers.Target{codes.OK: good, codes.Unauthenticated: wrongPassword, codes.Unavailable: noCertificate} {
		equal(t, dialGNMI(t, target).set(&gnmi.SetRequest{}), want)
	}
}

func TestGNMIOverflow(t *testing.T) {
	for overflow, want := range map[tcam.Overflow]codes.Code{tcam.Reject: codes.Aborted, tcam.Warn: codes.OK} {
		spec := seeded(drivers.EOS)
		spec.TCAM = lab.TCAM{Pools: []lab.Pool{{Name: "chassis", Entries: 4}}, Overflow: overflow}
		_, d := start(t, spec)
		c := dialGNMI(t, d.Target(drivers.GNMI))
		response, err := c.Set(c.ctx, &gnmi.SetRequest{Update: c.deny(5, "8.8.8.8/32")})
		equal(t, status.Code(err), want)
		equal(t, strings.Contains(response.String(), "Insufficient"), overflow == tcam.Warn)
		equal(t, verdict(d, "1.1.1.1") == lab.Permit, overflow == tcam.Warn)
	}
}

func TestOpenConfigOutputIsValid(t *testing.T) {
	yanglint, modules := testenv.Program(t, "yanglint"), testenv.Shared(t, "yang/openconfig")
	spec := seeded(drivers.OpenConfig, drivers.NETCONF)
	spec.ACLs[0].Interfaces = nil // A binding would need the interfaces too.
	_, d := start(t, spec)
	_, data, _ := strings.Cut(dial(t, d).call(getACL), "<data>")
	data, _, _ = strings.Cut(data, "</data>")
	for name, content := range map[string]string{"acl.json": d.Config(), "acl.xml": data} {
		contains(t, content, "1.1.1.0/24")
		file := filepath.Join(t.TempDir(), name)
		testenv.Check(t, os.WriteFile(file, []byte(content), 0o600))
		output, err := exec.Command(yanglint, "-Q", "-p", modules, "-t", "config", filepath.Join(modules, "openconfig-acl.yang"), filepath.Join(modules, "openconfig-packet-match-types.yang"), file).CombinedOutput()
		if err != nil {
			t.Errorf("%s: %v\n%s", name, err, output)
		}
	}
}
