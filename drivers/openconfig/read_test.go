package openconfig

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/dev/testenv/gnmistub"
	"github.com/aclpush/aclpush/models"
)

const dropJSON = `"actions":{"config":{"forwarding-action":"DROP"}}`

// edgeJSON is /acl with the IPv4 list EDGE, whose entries have these members.
func edgeJSON(entries ...string) string {
	items := make([]string, len(entries))
	for i, members := range entries {
		items[i] = fmt.Sprintf(`{"sequence-id":%d,%s}`, 10*i+10, members)
	}
	return `{"acl-sets":{"acl-set":[{"name":"EDGE","type":"ACL_IPV4","acl-entries":{"acl-entry":[` + strings.Join(items, ",") + `]}}]}}`
}

func sourceJSON(source string) string {
	return `"ipv4":{"config":{"source-address":"` + source + `"}},` + dropJSON
}

// serving answers a Get with the document for its top-level container.
func serving(documents map[string]string) gnmistub.Script {
	return gnmistub.Script{Get: func(_ context.Context, request *pb.GetRequest) (*pb.GetResponse, error) {
		document, found := documents[identity(request.GetPath()[0].GetElem()[0].GetName())]
		if !found {
			return nil, status.Error(codes.NotFound, "no data")
		}
		return gnmistub.Reply(request, gnmistub.JSON(document)), nil
	}}
}

func openStub(tb testing.TB, name drivers.Platform, script gnmistub.Script) (drivers.Driver, *gnmistub.Server) {
	tb.Helper()
	server := gnmistub.Start(tb, script)
	server.Target.Platform = name
	return open(tb, server.Target), server
}

// interpretUpdates reads a reply for /acl, given as paths and JSON values in turn.
func interpretUpdates(pathsAndValues ...string) (models.State, error) {
	var updates []*pb.Update
	for i := 0; i < len(pathsAndValues); i += 2 {
		path, err := ygot.StringToStructuredPath(pathsAndValues[i])
		if err != nil {
			return models.State{}, err
		}
		updates = append(updates, &pb.Update{Path: path, Val: gnmistub.JSON(pathsAndValues[i+1])})
	}
	var tree treeBuilder
	if err := tree.addUpdates("acl", updates); err != nil {
		return models.State{}, err
	}
	state, _, err := platform{}.interpret(reading{config: &tree.root, counters: &tree.root})
	return state, err
}

func TestOnlyAddressesAndAnActionMakeAPlainEntry(t *testing.T) {
	const plain, source = "deny 192.0.2.0/24", `"ipv4":{"config":{"source-address":"192.0.2.0/24"}},`
	for _, test := range [][2]string{
		{sourceJSON("192.0.2.0/24"), plain},
		{sourceJSON("192.0.2.77/24"), plain},
		{sourceJSON("192.0.2.0/255.255.255.0"), plain},
		{sourceJSON("192.0.2.0 0.0.0.255"), plain},
		{sourceJSON(`192.0.2.0\/24`), plain},
		{sourceJSON("192.0.2.1"), "deny 192.0.2.1/32"},
		{sourceJSON("192.0.2.1/255.255.255.255"), "deny 192.0.2.1/32"},
		{sourceJSON("192.0.2.1 0.0.0.0"), "deny 192.0.2.1/32"},
		{sourceJSON("0.0.0.0/0.0.0.0"), "deny 0.0.0.0/0"},
		{dropJSON, "deny 0.0.0.0/0"},
		{source + `"openconfig-acl:actions":{"config":{"forwarding-action":"openconfig-acl:DROP","log-action":"openconfig-acl:LOG_NONE"}}`, plain},
		{source + dropJSON + `,"config":{"description":""},"l2":{"config":{}},"state":{"acme:hits":3}`, plain},
		{`"ipv4":{"config":{"source-address":"192.0.2.0/24","protocol":"cisco-xe-openconfig-acl-ext:IP"}},` +
			`"transport":{"config":{"source-port":"ANY","destination-port":"ANY","explicit-tcp-flags":[]}},` + dropJSON, plain},

		{sourceJSON("192.0.2.0/255.0.255.0"), "deny 0.0.0.0/0 ipv4/source-address=192.0.2.0/255.0.255.0 (opaque)"},
		{sourceJSON("0.0.0.0/0.0.0.255"), "deny 0.0.0.0/0 ipv4/source-address=0.0.0.0/0.0.0.255 (opaque)"},
		{sourceJSON("2001:db8::/32"), "deny 0.0.0.0/0 ipv4/source-address=2001:db8::/32 (opaque)"},
		{`"ipv4":{"config":{"source-address":null}},` + dropJSON, "deny 0.0.0.0/0 ipv4/source-address=null (opaque)"},
		{`"ipv4":null,` + dropJSON, "deny 0.0.0.0/0 ipv4=null (opaque)"},
		{`"ipv4":{"config":{"source-address-prefix-set":"BAD"}},` + dropJSON, "deny 0.0.0.0/0 ipv4/source-address-prefix-set=BAD (opaque)"},
		{`"ipv4":{"config":{"acme:source-address":"192.0.2.0/24"}},` + dropJSON, "deny 0.0.0.0/0 ipv4/acme:source-address=192.0.2.0/24 (opaque)"},
		{`"ipv4":{"config":{"protocol":0}},` + dropJSON, "deny 0.0.0.0/0 ipv4/protocol=0 (opaque)"},
		{`"ipv6":{"config":{"source-address":"::/0"}},` + dropJSON, "deny 0.0.0.0/0 ipv6/source-address=::/0 (opaque)"},
		{source + dropJSON + `,"config":{"description":"ticket  7"}`, plain + " description=ticket 7 (opaque)"},
		{source + dropJSON + `,"acme:fragments":[null]`, plain + " acme:fragments=null (opaque)"},
		{source + dropJSON + `,"acme:mirror":{}`, plain + " acme:mirror (opaque)"},
		{source + `"actions":{"config":{"forwarding-action":"DROP","log-action":"LOG_SYSLOG"}}`, plain + " actions/log-action=LOG_SYSLOG (opaque)"},
		{source + `"actions":{"config":{"forwarding-action":"REJECT"}}`, "192.0.2.0/24 actions/forwarding-action=REJECT (opaque)"},
		{source + `"config":{}`, "192.0.2.0/24 (opaque)"},
		{`"config":{"description":"spare"}`, "remark description=spare (opaque)"},
	} {
		state, err := interpretUpdates("/acl", edgeJSON(test[0]))
		testenv.Check(t, err)
		wantLines(t, state, section("EDGE"), "10 "+test[1])
	}
}

func TestEveryShapeOfReplyReadsAlike(t *testing.T) {
	const set = "/acl/acl-sets/acl-set[name=EDGE][type=openconfig-acl:ACL_IPV4]"
	const first, second = set + "/acl-entries/acl-entry[sequence-id=10]", set + "/acl-entries/acl-entry[sequence-id=20]"
	whole := edgeJSON(sourceJSON("192.0.2.0/24"), sourceJSON("203.0.113.0/24"))
	for name, reply := range map[string][]string{
		"whole":        {"/acl", whole},
		"wrapped":      {"/openconfig-acl:acl", `{"openconfig-acl:acl":` + whole + `}`},
		"at the root":  {"/", `{"openconfig-acl:acl":` + whole + `}`},
		"relative":     {"/", whole},
		"in an array":  {"/acl", " [ " + whole + " ]\n"},
		"item by item": {second, "{" + sourceJSON("203.0.113.0/24") + "}", first, `{"acl-entry":[{` + sourceJSON("192.0.2.0/24") + "}]}"},
		"leaf by leaf": {
			first + "/ipv4/config/source-address", `"192.0.2.0/24"`, second + "/ipv4/config/source-address", `"203.0.113.0/24"`,
			first + "/config/sequence-id", "10", second + "/actions/config/forwarding-action", `"DROP"`, first + "/actions/config/forwarding-action", `"DROP"`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			state, err := interpretUpdates(reply...)
			testenv.Check(t, err)
			wantLines(t, state, section("EDGE"), "10 deny 192.0.2.0/24", "20 deny 203.0.113.0/24")
		})
	}
}

func TestAnUnreadableReplyIsNotAnEmptyDevice(t *testing.T) {
	whole := edgeJSON(dropJSON, dropJSON)
	for _, document := range []string{
		whole[:len(whole)-1], `null`, `[null]`, `"error"`, `{"data":` + whole + `}`, `{"acl-sets":null}`, `{"acl-sets":{"acl-set":null}}`,
		`{"acme:acl":` + whole + `}`, `{"acme:acl-sets":{}}`,
		`{"acl-sets":{"acl-set":[{"name":"EDGE"}]}}`,
		`{"acl-sets":{"acl-set":[{"name":"EDGE","type":"ACL_IPV4","acl-entries":null}]}}`,
		`{"interfaces":{"interface":[{"id":"eth0","ingress-acl-sets":null}]}}`,
		strings.Replace(whole, ":20", ":10", 1), strings.Replace(whole, ":20", ":-1", 1),
		strings.Repeat("[", 500) + strings.Repeat("]", 500),
	} {
		if state, err := interpretUpdates("/acl", document); err == nil {
			t.Errorf("%.100s reads as %+v", document, state.ACLs)
		}
	}
}

func TestCapturedEOSPayload(t *testing.T) {
	payload, err := os.ReadFile(testenv.Shared(t, "captures/eos/openconfig_acl-sets_set-payload.json"))
	testenv.Check(t, err)
	state, err := interpretUpdates("/acl/acl-sets", string(payload))
	testenv.Check(t, err)
	wantLines(t, state, section("test"), "10 deny 0.0.0.0/0 to 192.0.2.0/24")
}

func TestCountersComeFromTheSetOrItsInterfaces(t *testing.T) {
	bound := `{"id":"%s","ingress-acl-sets":{"ingress-acl-set":[{"set-name":"EDGE","type":"ACL_IPV4",` +
		`"acl-entries":{"acl-entry":[{"sequence-id":20,"state":{"matched-packets":"4"}}]}}]}}`
	document := strings.TrimSuffix(edgeJSON(dropJSON+`,"state":{"matched-packets":"9007199254740993"}`, dropJSON), "}") +
		`,"interfaces":{"interface":[` + fmt.Sprintf(bound, "eth0") + "," + fmt.Sprintf(bound, "eth1") + `]}}`
	state, err := interpretUpdates("/acl", document)
	testenv.Check(t, err)
	if lines := state.ACLs[0].Lines; lines[0].Matches != 9007199254740993 || lines[1].Matches != 8 {
		t.Errorf("got %+v", lines)
	}
}

func TestInterfacesBindingsAndNeighbours(t *testing.T) {
	documents := map[string]string{}
	for _, top := range []string{"acl", "interfaces", "network-instances"} {
		document, err := os.ReadFile("testdata/" + top + ".json")
		testenv.Check(t, err)
		documents[top] = string(document)
	}
	d, _ := openStub(t, drivers.EOS, serving(documents))
	state := read(t, d)
	var got []string
	for _, iface := range state.Interfaces {
		got = append(got, fmt.Sprint(iface.Name, iface.Members, iface.Networks, iface.Inbound))
	}
	for _, acl := range state.ACLs {
		got = append(got, fmt.Sprintf("%s %s %q", acl.Name, acl.Family, acl.Uneditable))
	}
	got = append(got, fmt.Sprint(state.Neighbors, state.Clients))
	want := `Ethernet1[] [192.0.2.1/30 2001:db8::1/64] map[ipv4:[EDGE]]
Ethernet1.7[] [198.51.100.9/29] map[ipv4:[BOTH] ipv6:[BOTH]]
Ethernet4[] [] map[]
Ethernet5[] [] map[]
Port-Channel1[Ethernet2 Ethernet3] [] map[]
Vlan20[Ethernet2 Ethernet3 Ethernet4] [203.0.113.1/24] map[]
BOTH ipv4 "its type is ACL_MIXED"
BOTH ipv6 "its type is ACL_MIXED"
EDGE ipv4 ""
[192.0.2.2/32 198.18.0.0/24 fe80::2/128] [127.0.0.1]`
	if strings.Join(got, "\n") != want {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), want)
	}
}

func TestACatalystPortWithNoSettingsIsASwitchPort(t *testing.T) {
	d, _ := openStub(t, drivers.IOSXE, serving(map[string]string{"acl": edgeJSON(), "interfaces": `{"interface": [
		{"name": "GigabitEthernet1/0/1", "config": {"name": "GigabitEthernet1/0/1"}},
		{"name": "GigabitEthernet1/0/2", "subinterfaces": {"subinterface": [{"index": 0,
			"ipv4": {"addresses": {"address": [{"ip": "192.0.2.1", "config": {"ip": "192.0.2.1", "prefix-length": 30}}]}}}]}},
		{"name": "Vlan1", "routed-vlan": {"config": {"vlan": 1}}}]}`}))
	var hidden []string
	for _, iface := range read(t, d).Interfaces {
		if iface.Hidden != "" {
			hidden = append(hidden, iface.Name)
		}
	}
	if got := strings.Join(hidden, " "); got != "GigabitEthernet1/0/1" {
		t.Errorf("the filters of %q are unknown", got)
	}
}

func TestNoDataMeansNoACLsOnlyWhereTheModelExists(t *testing.T) {
	d, _ := openStub(t, drivers.OpenConfig, gnmistub.Script{})
	wantLines(t, read(t, d), section("EDGE"))
	d, _ = openStub(t, drivers.OpenConfig, gnmistub.Script{Models: []string{"openconfig-system"}})
	_, err := d.Read(t.Context())
	wantError(t, err, errors.ErrUnsupported)
}

func TestEncodingFollowsCapabilities(t *testing.T) {
	both := []pb.Encoding{pb.Encoding_JSON, pb.Encoding_JSON_IETF}
	for _, test := range []struct {
		platform drivers.Platform
		offered  []pb.Encoding
		want     pb.Encoding
	}{
		{drivers.EOS, both, pb.Encoding_JSON_IETF},
		{drivers.EOS, both[:1], pb.Encoding_JSON},
		{drivers.NXOS, both, pb.Encoding_JSON},
		{drivers.NXOS, both[1:], pb.Encoding_JSON_IETF},
	} {
		d, _ := openStub(t, test.platform, gnmistub.Script{Encodings: test.offered, Get: func(_ context.Context, request *pb.GetRequest) (*pb.GetResponse, error) {
			if request.GetEncoding() != test.want {
				return gnmistub.Reply(request, nil), nil
			}
			return &pb.GetResponse{}, nil
		}})
		read(t, d)
	}
	_, err := Open(t.Context(), gnmistub.Start(t, gnmistub.Script{Encodings: []pb.Encoding{pb.Encoding_ASCII}}).Target)
	wantError(t, err, errors.ErrUnsupported)
}

func TestWhatCannotBeReadIsANoteOrAnError(t *testing.T) {
	for _, test := range []struct {
		top     string
		code    codes.Code
		onlyAll bool
		note    string // Empty if the read must fail.
	}{
		{"acl", codes.PermissionDenied, false, ""},
		{"acl", codes.Unimplemented, false, ""},
		{"acl", codes.ResourceExhausted, true, "no ACL counters"},
		{"interfaces", codes.Unimplemented, false, "networks are not protected"},
		{"interfaces", codes.Internal, false, ""},
		{"network-instances", codes.InvalidArgument, false, "neighbours could not be read"},
		{"network-instances", codes.PermissionDenied, false, ""},
		{"network-instances", codes.Unavailable, false, ""},
	} {
		d, _ := openStub(t, drivers.OpenConfig, gnmistub.Script{Get: func(_ context.Context, request *pb.GetRequest) (*pb.GetResponse, error) {
			if request.GetPath()[0].GetElem()[0].GetName() == test.top && (!test.onlyAll || request.GetType() == pb.GetRequest_ALL) {
				return nil, status.Error(test.code, "no")
			}
			return &pb.GetResponse{}, nil
		}})
		if state, err := d.Read(t.Context()); (err != nil) != (test.note == "") || (err == nil && !hasNote(state, test.note)) {
			t.Errorf("%+v: got %v and %q", test, err, state.Notes)
		}
	}
}

func TestAReadOnlyAccountCanRead(t *testing.T) {
	script := serving(map[string]string{"acl": edgeJSON(dropJSON)})
	script.Set = func(*pb.SetRequest) (*pb.SetResponse, error) { return nil, status.Error(codes.PermissionDenied, "no") }
	d, _ := openStub(t, drivers.OpenConfig, script)
	testenv.Check(t, d.Lock(t.Context()))
	if state := read(t, d); len(state.ACLs) != 1 || state.Traits.RevertTimer || !hasNote(state, "read-only") {
		t.Errorf("got %+v", state)
	}
}

func TestPlatformsOwnUpToTheirLimits(t *testing.T) {
	for name, note := range map[drivers.Platform]string{
		drivers.Junos: "native filters", drivers.EOS: "drops all traffic", drivers.IOSXE: "saves its whole", drivers.NXOS: "TCAM",
	} {
		d, _ := openStub(t, name, gnmistub.Script{})
		if state := read(t, d); !hasNote(state, note) {
			t.Errorf("%s: got the notes %q", name, state.Notes)
		}
	}
	d, _ := openStub(t, drivers.EOS, gnmistub.Script{})
	if _, saves := d.(drivers.Saver); saves {
		t.Error("gNMI has no way to make EOS save")
	}
}

func TestIOSXEIsRecognisedAndNeverProbed(t *testing.T) {
	d, server := openStub(t, drivers.OpenConfig, gnmistub.Script{Models: []string{aclModule, "Cisco-IOS-XE-native"}})
	want := models.Traits{Editing: models.Numbered, MaxSequence: 2147483647, IgnoresDuplicates: true, Matches: drivers.IOSXE.Traits().Quirks.Matches}
	if got := read(t, d).Traits; got != want {
		t.Errorf("got %+v", got)
	}
	wantError(t, d.Confirm(t.Context(), "ours"), drivers.ErrNotPending)
	if sets := server.Sets(); len(sets) > 0 {
		t.Errorf("%v would have saved the configuration", sets)
	}
}

func TestATenMegabyteListIsReadWhole(t *testing.T) {
	entries := make([]string, 10000)
	for i := range entries {
		entries[i] = dropJSON + strings.Repeat(" ", 1000)
	}
	d, _ := openStub(t, drivers.OpenConfig, serving(map[string]string{"acl": edgeJSON(entries...)}))
	if got := len(read(t, d).ACLs[0].Lines); got != len(entries) {
		t.Errorf("got %d lines", got)
	}
}

// BenchmarkReadJSON turns a reply into a state, beside the mere decoding of it.
func BenchmarkReadJSON(b *testing.B) {
	for _, count := range []int{2000, 80000} {
		entries := manyDenies(count)
		for i, text := range entries {
			entries[i] = sourceJSON(strings.TrimPrefix(text, "deny ")) + `,"state":{"matched-packets":"7"}`
		}
		document := edgeJSON(entries...)
		b.Run(fmt.Sprint("ours/", count), func(b *testing.B) {
			b.SetBytes(int64(len(document)))
			for b.Loop() {
				_, err := interpretUpdates("/acl", document)
				testenv.Check(b, err)
			}
		})
		b.Run(fmt.Sprint("unmarshal/", count), func(b *testing.B) {
			b.SetBytes(int64(len(document)))
			for b.Loop() {
				var tree any
				testenv.Check(b, json.Unmarshal([]byte(document), &tree))
			}
		})
	}
}
