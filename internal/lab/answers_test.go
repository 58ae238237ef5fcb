package lab_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/tcam"
)

func TestJunosLeavesTheRoutingEngineOpen(t *testing.T) {
	_, d := junosRouter(t, lab.DeviceSpec{Quirks: lab.Quirks{UnclosedRoutingEngine: true}})
	c := dial(t, d)
	for _, rpc := range []string{commitRPC, "<commit/>", "<validate><source><candidate/></source></validate>"} {
		contains(t, c.call(rpc), "<routing-engine", "-success/>", "</rpc-reply>", "NOT </routing-engine>")
	}
}

func TestJunosLoadWarnings(t *testing.T) {
	_, d := junosRouter(t, lab.DeviceSpec{Quirks: lab.Quirks{LoadWarning: "mind the gap", IgnoredStatements: []string{"8.8.8.8"}}})
	c := dial(t, d)
	contains(t, c.call(loadSet(blockGoogle, "set policy-options prefix-list BAD 9.9.9.9")), "mind the gap", "statement ignored", "<ok/>", "NOT <error-severity>error")
	c.call(commitRPC)
	equal(t, fmt.Sprint(verdict(d, "8.8.8.8"), " ", verdict(d, "9.9.9.9")), "permit deny")
}

func TestConnectionsThatHaveNotLoggedIn(t *testing.T) {
	spec := lab.DeviceSpec{Connections: []lab.Connection{{From: netip.MustParseAddr("198.51.100.7"), LoggedIn: true}, {From: netip.MustParseAddr("198.51.100.66")}}}
	_, _, s := iosShell(t, spec)
	contains(t, s.enter("show tcp brief"), "198.51.100.7.", "198.51.100.66.")
	contains(t, s.enter("show users"), "198.51.100.7", "NOT 198.51.100.66")
	_, d := junosRouter(t, spec)
	s = open(t, d, drivers.SSH)
	contains(t, s.enter("show system connections"), "198.51.100.7.", "198.51.100.66.")
	contains(t, s.enter("show system users"), "198.51.100.7", "NOT 198.51.100.66")
}

func TestJunosLog(t *testing.T) {
	_, d := junosRouter(t, lab.DeviceSpec{Quirks: lab.Quirks{OlderMXLog: true, LogsCommands: true}, TCAM: lab.TCAM{Pools: []lab.Pool{{Entries: 3}}, Overflow: tcam.NoFilter}})
	testenv.Check(t, d.Configure(blockGoogle))
	d.Log("sshd: noise")
	s := open(t, d, drivers.SSH)
	contains(t, s.enter(`show log messages | match "JTREE|lack of"`), "jtree cutover failed", "lack of memory space", "UI_CMDLINE_READ_LINE", "NOT noise", "NOT addition")
	contains(t, s.enter("show log messages | match DFW: | except mgd | last 1"), "firewall addition failed", "NOT jtree")
	contains(t, s.enter("show log messages | match sshd | count"), "Count: 2 lines")
	contains(t, dial(t, d).call("<command>show log messages | match jtree</command>"), "noise")
}

func TestIOSTimerWarningBreaksIn(t *testing.T) {
	const warning = "Rollback Confirmed Change: Rollback will begin in one minute.\nEnter \"configure confirm\" if you wish to keep what you've configured\n\n"
	for at, want := range map[lab.StreamPosition]string{
		{Prompt: 1}:            "edge(config)#" + warning + "end\n",
		{Prompt: 2, Bytes: 7}:  "edge#show pr" + warning + "ivilege\n",
		{Prompt: 2, Bytes: 23}: "Current" + warning + " privilege",
	} {
		_, _, s := iosShell(t, lab.DeviceSpec{Quirks: lab.Quirks{TimerWarning: at}})
		contains(t, s.enter("configure terminal revert timer 1", "end", "show privilege"), want)
	}
}

func TestIOSMiddlePrivilegeLooksLikeFull(t *testing.T) {
	_, d, s := iosShell(t, lab.DeviceSpec{Login: lab.Login{Privilege: 7}})
	contains(t, s.enter("show privilege", "configure terminal"), "edge#show", "level is 7", "% Invalid input")
	contains(t, s.enter("enable", d.Target(drivers.SSH).EnableSecret.Reveal(), "show privilege"), "Password: ", "level is 15")
}

func TestIOSWithoutSafetyNets(t *testing.T) {
	l, d, s := iosShell(t, lab.DeviceSpec{Config: lines("archive;path tftp://198.51.100.9/edge;no logging buffered")})
	contains(t, s.enter("configure terminal revert timer 1", edgeACL, "end", "show archive", "show logging"), "named tftp://198.51.100.9/edge-", "Buffer logging: disabled", "NOT CONFIG_I")
	l.Advance(2 * time.Minute)
	contains(t, d.Config(), "ip access-group EDGE in")
}

// bindOurs returns a Set that binds a list which permits everything to the first port.
func bindOurs(c *gnmiClient, id, reference string) *gnmi.SetRequest {
	return &gnmi.SetRequest{Update: c.value("/acl", fmt.Sprintf(`{
		"acl-sets":{"acl-set":[{"name":"OURS","type":"ACL_IPV4","config":{"name":"OURS","type":"ACL_IPV4"},
			"acl-entries":{"acl-entry":[{"sequence-id":1,"config":{"sequence-id":1},"actions":{"config":{"forwarding-action":"ACCEPT"}}}]}}]},
		"interfaces":{"interface":[{"id":%[1]q,"config":{"id":%[1]q},"interface-ref":{"config":{%s}},
			"ingress-acl-sets":{"ingress-acl-set":[{"set-name":"OURS","type":"ACL_IPV4","config":{"set-name":"OURS","type":"ACL_IPV4"}}]}}]}}`, id, reference))}
}

func TestANewBindingReplacesAHiddenOne(t *testing.T) {
	xr, junos := seeded(drivers.IOSXR, drivers.GNMI), seeded(drivers.Junos, drivers.GNMI)
	xr.Release, junos.Quirks.HidesNativeConfig = "7.10.1", true
	for _, c := range []struct {
		spec       lab.DeviceSpec
		reference  string
		afterwards lab.Verdict
	}{{xr, `"interface":"TenGigE0/0/0/0"`, lab.Permit}, {junos, `"interface":"xe-0/0/0","subinterface":0`, lab.Deny}} {
		_, d := start(t, c.spec)
		client := dialGNMI(t, d.Target(drivers.GNMI))
		_, code := client.get("/acl", gnmi.GetRequest_CONFIG, gnmi.Encoding_JSON_IETF)
		equal(t, code, codes.NotFound)
		equal(t, verdict(d, "1.1.1.1"), lab.Deny)
		equal(t, client.set(bindOurs(client, "uplink", c.reference)), codes.OK)
		equal(t, verdict(d, "1.1.1.1"), lab.Permit)
		equal(t, client.set(&gnmi.SetRequest{Delete: []*gnmi.Path{client.path("/acl")}}), codes.OK)
		equal(t, verdict(d, "1.1.1.1"), c.afterwards)
		contains(t, d.Config(), `"EDGE"`)
	}
}

func TestIOSXRViews(t *testing.T) {
	const legacyGet = `<get-config xmlns:xr-md="http://cisco.com/ns/yang/cisco-xr-metadata" xr-md:mode="legacy"><source><running/></source></get-config>`
	for _, c := range []struct {
		release          string
		offered, visible bool
	}{{"7.9.21", false, true}, {"7.11.2", true, false}, {"24.4.1", false, false}} {
		spec := seeded(drivers.IOSXR, drivers.GNMI, drivers.NETCONF)
		spec.Release, spec.Quirks.LegacyView, spec.Neighbors = c.release, c.offered, []netip.Prefix{netip.MustParsePrefix("198.51.100.1/32")}
		_, d := start(t, spec)
		client, not := dialGNMI(t, d.Target(drivers.GNMI)), map[bool]string{false: "NOT "}
		get := func(origin, path string, kind gnmi.GetRequest_DataType) string {
			client.origin = origin
			text, _ := client.get(path, kind, gnmi.Encoding_JSON_IETF)
			return text
		}
		contains(t, get("", "/", gnmi.GetRequest_CONFIG), not[c.visible]+"EDGE", not[c.visible]+"198.51.100.1", not[c.visible]+"TenGigE0/0/0/1")
		contains(t, get("", "/interfaces", gnmi.GetRequest_ALL), "TenGigE0/0/0/1", not[c.visible]+`"config"`)
		contains(t, get("openconfig-legacy", "/", gnmi.GetRequest_CONFIG), not[c.offered]+"EDGE", not[c.offered]+"198.51.100.1")
		contains(t, dial(t, d).call(legacyGet), not[c.offered]+"EDGE")
		contains(t, get("", "/system/state/software-version", gnmi.GetRequest_STATE), c.release)
		contains(t, get("Cisco-IOS-XR-install-oper", "/install/version", gnmi.GetRequest_ALL), c.release)
	}
}

func TestNXOSAnswers(t *testing.T) {
	spec := seeded(drivers.NXOS, drivers.GNMI)
	spec.Release, spec.Quirks = "10.6(2)", lab.Quirks{MaxSetPaths: 2, ZeroLengthForMissing: true}
	_, d := start(t, spec)
	c := dialGNMI(t, d.Target(drivers.GNMI))
	c.origin = "openconfig"
	two := slices.Concat(c.deny(1, "8.8.8.8/32"), c.deny(2, "9.9.9.9/32"))
	equal(t, c.set(&gnmi.SetRequest{Update: two, Replace: c.deny(3, "7.7.7.7/32")}), codes.InvalidArgument)
	equal(t, c.set(&gnmi.SetRequest{Update: two}), codes.OK)
	equal(t, c.set(&gnmi.SetRequest{Extension: extension(&gnmi_ext.Commit{Id: "x", Action: &gnmi_ext.Commit_Confirm{Confirm: &gnmi_ext.CommitConfirm{}}})}), codes.FailedPrecondition)
	equal(t, d.Sets(), 3)
	response, err := c.Get(c.ctx, &gnmi.GetRequest{Path: []*gnmi.Path{c.path("/network-instances")}})
	testenv.Check(t, err)
	value, isJSON := response.GetNotification()[0].GetUpdate()[0].GetVal().GetValue().(*gnmi.TypedValue_JsonVal)
	equal(t, isJSON && len(value.JsonVal) == 0, true)
}

func TestHitsCountOnlyWithPerEntryCounters(t *testing.T) {
	for quirks, idle := range map[*lab.Quirks]string{{Uncounted: lab.ReadAsZero}: `"matched-packets":"0"`, {Uncounted: lab.LeftOut}: "NOT matched-packets"} {
		spec := seeded(drivers.EOS, drivers.GNMI)
		spec.Quirks = *quirks
		_, d := start(t, spec)
		hit := func() string {
			d.SendTraffic("Ethernet1", netip.MustParseAddr("1.1.1.1"), netip.Addr{}, 5)
			text, _ := dialGNMI(t, d.Target(drivers.GNMI)).get(edgeSet+"/acl-entries/acl-entry[sequence-id=20]", gnmi.GetRequest_ALL, gnmi.Encoding_JSON_IETF)
			return text
		}
		contains(t, hit(), idle, "1.1.1.0/24")
		d.CountPerEntry("EDGE")
		contains(t, hit(), `"matched-packets":"5"`)
	}
}
