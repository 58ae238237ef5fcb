package inspect

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/vendortext/savedoutput"
	"github.com/aclpush/aclpush/models"
)

func brief(state models.State, err error) string {
	if err != nil {
		return err.Error()
	}
	report := NewReport(state)
	text := fmt.Sprintf("%d lists, %d faults;", len(report.ACLs), len(report.HardwareFaults))
	for _, acl := range report.ACLs {
		text += fmt.Sprintf(" %s:%d/%d+%d%v", acl.Name, acl.AddressOnly, acl.Entries, acl.Matches, acl.Inbound)
	}
	return text + fmt.Sprint(" ", report.TCAM, report.Networks, report.Neighbors)
}

func TestCaptures(t *testing.T) {
	for name, want := range map[string]string{
		"eos/commit_insufficient-hw.txt":                       "0 lists, 1 faults;",
		"eos/openconfig_acl-sets_set-payload.json":             "1 lists, 0 faults; test:1/1+0[]",
		"eos/running-config_all_acls.txt":                      "2 lists, 0 faults; SOME_ACL:1/1+0[] SOME_EXT_ACL:0/1+0[]",
		"eos/show_ip_access-lists.txt":                         "4 lists, 0 faults; TEST_1:1/1+0[] default-control-plane-acl:0/6+0[] test2:0/2+0[] test3:0/3+0[]",
		"eos/show_ip_access-lists_summary_not-programmed.json": "3 lists, 1 faults; DUI_PROBE_1:0/1001+0[Ethernet2]",
		"iosxr/ncs5500_access-lists_hardware.txt":              "1 lists, 0 faults; PERMIT-TEST:1/7+1171[]",
		"iosxr/ncs5500_internaltcam_before.txt":                "[{npu0 ipv4 0 2048 0 0}]",
		"iosxr/ncs5500_internaltcam_ingress-1000.txt":          "[{npu0 ipv4 1051 2048 0 0}]",
		"iosxr/show_access-lists_afi-all.txt":                  "4 lists, 0 faults; acl_name:1/1+0[] ipv4_acl:0/3+0[] test22:1/3+0[] ipv6_acl:1/3+0[]",
		"iosxr/show_configuration_commit_list.txt":             "this is a list of commits",
		"nxos/show_access-lists.txt":                           "12 lists, 0 faults; acl-test:1/6+0[]",
		"nxos/show_access-lists_n9kv.txt":                      "6 lists, 0 faults; acl_name:1/1+0[] ipv4_acl:0/3+0[] ipv4_ext:0/0+0[] ipv6_acl:1/3+0[] ipv6_acl2:0/1+0[] test22:1/3+0[]",
		"nxos/show_access-lists_statistics.txt":                "1 lists, 0 faults; NTP-ACL:3/3+8[]",
		"nxos/show_access-lists_summary.txt":                   "ipv6_acl:0/3+0[Ethernet1/1] ipv6_acl2:0/1+0[] sl_def_acl:0/4+0[] test22:0/3+0[Ethernet1/1]",
		"nxos/show_configuration_session_summary.txt":          "this is a list of configuration sessions",
		"junos/display-set_17.4_edge-filter.txt":               "1 lists, 0 faults; ISP-INBOUND:",
		"junos/show_system_commit.txt":                         "found no access lists",
	} {
		path := testenv.Shared(t, "captures/"+name)
		if got := brief(savedoutput.Load(drivers.Platform(filepath.Dir(name)), []string{path}, nil)); !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

const xrConfig = `ipv4 access-list EDGE
 10 remark first
 30 permit ipv4 any any
 20 deny ipv4 203.0.113.0/24 any
!
interface TenGigE0/0/0/0
 ipv4 address 192.0.2.1 255.255.255.252
 ipv4 access-group EDGE ingress hardware-count
 ipv4 access-group OTHER egress
!
router bgp 64500
 neighbor 192.0.2.2
`

func TestListings(t *testing.T) {
	utf16 := "\xff\xfe" + strings.Join(strings.Split(strings.ReplaceAll(xrConfig, "\n", "\r\n"), ""), "\x00") + "\x00"
	for text, want := range map[string]string{
		xrConfig: "1 lists, 0 faults; EDGE:2/2+0[TenGigE0/0/0/0] [] [192.0.2.1/30] [192.0.2.2/32]",
		utf16:    "1 lists, 0 faults; EDGE:2/2+0[TenGigE0/0/0/0] [] [192.0.2.1/30] [192.0.2.2/32]",
		"IP access list A\n 10 permit ip any any\nIPV4 ACL A\n Total ACEs Configured: 1\n Eth1/1 - ingress (Router ACL)": "A:1/1+0[Eth1/1]",
		"":                                 "no iosxr output",
		"Dear colleague,":                  "no iosxr output",
		`{"other": 1}`:                     "no iosxr output",
		"\n{\"aclList\": [":                "-: line 2",
		`{"aclList": [{"name": "A"}]}`:     "save the rules as text",
		"ipv4 access-list A\n 10 de":       "-: line 2",
		"ipv4 access-list A\n --More-- ":   "terminal length 0",
		"10 deny ipv4 203.0.113.0/24 any ": "belongs to no list",
	} {
		if got := brief(savedoutput.Load(drivers.IOSXR, []string{"-"}, strings.NewReader(text))); !strings.Contains(got, want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func FuzzListing(f *testing.F) {
	f.Add(xrConfig)
	f.Add("Standard IP Access List A [readonly]\n 10 permit 192.0.2.0/24 [match 1, 0:00:01 ago]\nIPV4 ACL B\n Total ACEs Configured: 2\nInterface : X\n Input ACL : A")
	f.Add("NPU Bank Entry Owner Free Per-DB DB DB\n0 6 160b pmf-0 9 1 16 INGRESS_ACL_L3_IPV4\n0 7 160b Free 10 0 0")
	f.Add(`{"aclList":[{"sequenceLength":1}],"acl-set":[{"type":"ACL_IPV4","acl-entries":{"acl-entry":[{"actions":{"config":{"forwarding-action":"DROP"}}}]}}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		state, err := savedoutput.Load(drivers.EOS, []string{"-"}, strings.NewReader(text))
		if err == nil && len(state.ACLs)+len(state.Interfaces)+len(state.Pools)+len(state.HardwareFaults) == 0 {
			t.Error("an empty state without an error")
		}
		var out strings.Builder
		if err := NewReport(state).WriteText(&out); err != nil || strings.ContainsAny(out.String(), "\x1b\r\b") {
			t.Errorf("wrote %q, %v", out.String(), err)
		}
	})
}

func TestNoBreakSpacesReadAsSpaces(t *testing.T) {
	for platform, saved := range map[drivers.Platform]string{
		drivers.IOSXE: "ip access-list extended EDGE\n 10 deny ip host 192.0.2.1 any\n 20 permit ip any any\n",
		drivers.Junos: "set firewall filter EDGE term a then discard\nset firewall filter EDGE term b then accept\n",
	} {
		state, err := savedoutput.Load(platform, []string{"-"}, strings.NewReader(strings.ReplaceAll(saved, " ", "\u00a0")))
		if err != nil || len(state.ACLs) != 1 || len(state.ACLs[0].Lines) != 2 {
			t.Errorf("%s: read %+v, %v; want one list of two lines", platform, state.ACLs, err)
		}
	}
}
