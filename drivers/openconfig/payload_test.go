package openconfig

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
)

const awkwardName = `a"b<c>&d]\`

func compileOne(tb testing.TB, v view, changes ...models.Change) (platform, request) {
	tb.Helper()
	p := platformOf(drivers.OpenConfig, nil)
	requests, err := p.compile(changes, v, true)
	testenv.Check(tb, err)
	return p, requests[0]
}

func firstPush(tb testing.TB) (platform, request) {
	tb.Helper()
	return compileOne(tb, view{},
		install(models.IPv4, "eth0.100", "deny 198.51.100.7/32", "permit 203.0.113.0/24 to 192.0.2.0/25",
			"deny 0.0.0.0/0 match udp sport 161", "deny 0.0.0.0/0 match gre"),
		install(models.IPv6, "eth0.100", "deny 2001:db8:bad::/48", "deny ::/0 match tcp sport 0 dport 1024-65535 flags syn,ack,ece"))
}

// laterPush has every kind of edit to what exists.
func laterPush(tb testing.TB) (platform, request) {
	tb.Helper()
	v4 := []setKey{keyOf(dedicated(models.IPv4))}
	v := view{attachments: []attachment{{id: "eth0", iface: "eth0", ingress: v4}, {id: "eth1", iface: "eth1", ingress: v4, foreign: true}}}
	return compileOne(tb, v,
		edit(section(awkwardName), remove(10, "deny 192.0.2.0/24"), remove(20, "deny 192.0.2.0/25"), add(20, "deny 192.0.2.0/26"), add(1<<32-1, "deny 192.0.2.0/27")),
		edit(dedicated(models.IPv4), models.Step{Op: models.OpUnbind, Interface: "eth1"}), withdraw(models.IPv4, "eth0"),
		edit(dedicated(models.IPv6), models.Step{Op: models.OpDelete}), install(models.IPv6, "eth1"))
}

func yanglint(t *testing.T, kind, name, document string) error {
	t.Helper()
	program, official := testenv.Program(t, "yanglint"), testenv.Shared(t, "yang/openconfig")
	args := []string{"-Q", "-t", kind, "-p", official}
	modules := []string{official + "/openconfig-acl.yang", official + "/openconfig-interfaces.yang", official + "/" + typesModule + ".yang"}
	if kind == "edit" {
		const ietf = "/usr/share/yuma/modules/ietf"
		if _, err := os.Stat(ietf); err != nil {
			testenv.Missing(t, "netconfd's copy of ietf-netconf")
		}
		args, modules = append(args, "-p", ietf), append(modules, ietf+"/ietf-netconf@2011-06-01.yang")
	} else {
		modules = append(modules, "testdata/test-types.yang")
	}
	path := filepath.Join(t.TempDir(), name)
	testenv.Check(t, os.WriteFile(path, []byte(document), 0o600))
	out, err := exec.CommandContext(t.Context(), program, append(append(args, modules...), path)...).CombinedOutput()
	if err != nil {
		t.Logf("%s\n%s", document, out)
	}
	return err
}

// enclose puts an update's value into a document from the root, as its path says.
func enclose(t *testing.T, update *pb.Update) map[string]any {
	t.Helper()
	var value map[string]any
	testenv.Check(t, json.Unmarshal(update.GetVal().GetJsonIetfVal(), &value))
	elems := update.GetPath().GetElem()
	for i := len(elems) - 1; i >= 0; i-- {
		var member any = value
		if keys := elems[i].GetKey(); len(keys) > 0 {
			for key, text := range keys {
				if value[aclModule+":"+key] == nil {
					value[key] = text
				}
			}
			member = []any{value}
		}
		value = map[string]any{aclModule + ":" + elems[i].GetName(): member}
	}
	return value
}

func TestYanglintAcceptsOurJSON(t *testing.T) {
	t.Parallel()
	const interfaces = `"openconfig-interfaces:interfaces":{"interface":[{"name":"eth0","config":{"name":"eth0","type":"test-types:port"},` +
		`"subinterfaces":{"subinterface":[{"index":100,"config":{"index":100}}]}}]}`
	p, r := firstPush(t)
	set, err := p.setRequest(r, pb.Encoding_JSON_IETF)
	testenv.Check(t, err)
	value := func(i int) string { return string(set.GetUpdate()[i].GetVal().GetJsonIetfVal()) }
	whole := `{"openconfig-acl:acl":{"acl-sets":{"acl-set":[` + value(0) + "," + value(1) + `]},"interfaces":{"interface":[` + value(2) + `]}},` + interfaces + "}"
	testenv.Check(t, yanglint(t, "config", "whole.json", whole))
	if yanglint(t, "config", "wrong.json", strings.Replace(whole, "198.51.100.7/32", "198.51.100.7", 1)) == nil {
		t.Error("yanglint accepts an address without a length, so it checks nothing")
	}

	p, r = laterPush(t)
	set, err = p.setRequest(r, pb.Encoding_JSON_IETF)
	testenv.Check(t, err)
	for _, update := range append(set.GetReplace(), set.GetUpdate()...) {
		document, err := json.Marshal(enclose(t, update))
		testenv.Check(t, err)
		testenv.Check(t, yanglint(t, "edit", "part.json", string(document)))
	}
}

func TestYanglintAcceptsOurXML(t *testing.T) {
	t.Parallel()
	for _, build := range []func(testing.TB) (platform, request){firstPush, laterPush} {
		p, r := build(t)
		config, err := p.editConfig(r)
		testenv.Check(t, err)
		testenv.Check(t, yanglint(t, "edit", "edit.xml", strings.Replace(config, "<acl ", `<acl xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" `, 1)))
	}
}

func TestNamesStayText(t *testing.T) {
	p, r := laterPush(t)
	config, err := p.editConfig(r)
	testenv.Check(t, err)
	root, _, err := netconf.ParseXML(config)
	testenv.Check(t, err)
	if got := root.Value("acl-sets", "acl-set", "name"); got != awkwardName {
		t.Errorf("got the name %q", got)
	}
}

func TestCopiedEntriesEqualYgotsOwn(t *testing.T) {
	e := encoder{anyProtocol: platformOf(drivers.IOSXE, nil).AnyProtocol}
	for _, f := range []format{plainJSON, ietfJSON, topIETFJSON, netconfXML} {
		for i, text := range []string{"deny 192.0.2.0/24", "deny 198.51.100.1/32 to 192.0.2.0/25", "permit 0.0.0.0/0", "deny 2001:db8::/32", "permit ::/0", "deny ::/0 match udp sport 161"} {
			edit := entryEdit{sequence: 1<<31 + uint32(i), entry: entry(text)}
			want := e.members(f, e.entry(shape{f, edit.entry.Family(), edit.entry.Action, edit.entry.Match}, edit.sequence, edit.entry.Source.String(), edit.entry.Destination.String()))
			if got := string(e.appendEntry(nil, f, edit)); got != want || e.err != nil {
				t.Errorf("got %s and %v, want %s", got, e.err, want)
			}
		}
	}
}

func BenchmarkEncode(b *testing.B) {
	edit := entryEdit{sequence: 10, entry: entry("deny 192.0.2.0/24")}
	var e encoder
	b.Run("copy", func(b *testing.B) {
		for out := []byte(nil); b.Loop(); {
			out = e.appendEntry(out[:0], ietfJSON, edit)
		}
	})
	b.Run("ygot", func(b *testing.B) {
		for b.Loop() {
			e.members(ietfJSON, e.entry(shape{ietfJSON, models.IPv4, models.Deny, models.Match{}}, 10, "192.0.2.0/24", "0.0.0.0/0"))
		}
	})
}
