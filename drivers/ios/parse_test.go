package ios_test

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers/ios"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
)

// sumUp gives each list's name and length, and each pool's use.
func sumUp(state models.State) string {
	var words []string
	for _, acl := range state.ACLs {
		words = append(words, fmt.Sprint(acl.Name, ":", len(acl.Lines)))
	}
	for _, pool := range state.Pools {
		words = append(words, fmt.Sprint(pool.Name, pool.Family, "=", pool.Used, "/", pool.Total))
		if pool.TotalMasks > 0 {
			words = append(words, fmt.Sprint("masks=", pool.UsedMasks, "/", pool.TotalMasks))
		}
	}
	return strings.Join(words, " ")
}

// wantParsed takes a summary, or "!" and part of an error.
func wantParsed(t *testing.T, name, text, want string) {
	t.Helper()
	state, err := ios.Parse(text)
	if refusal, refused := strings.CutPrefix(want, "!"); refused {
		wantError(t, err, nil, refusal)
	} else if got := sumUp(state); err != nil || got != want {
		t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
	}
}

func TestEveryCapture(t *testing.T) {
	wants := map[string]string{
		"running-config_15.2_acls":              "INSIDE_TO_AS1:3 OUTSIDE_TO_INSIDE:3 101:2 103:2",
		"show_access-lists_mixed":               "Virtual-Access1.1#1:3 Virtual-Access1.1#2:2 102:2 VLAN-TEST:2 1:4 ciao:3 10:3",
		"show_archive":                          `!"show archive"`,
		"show_archive_disabled":                 `!"show archive"`,
		"show_configuration_lock":               `!"show configuration lock"`,
		"show_ip_access-lists":                  "99:3 stdacl:1 test:0 101:11 sample:66 test2:0",
		"show_ip_access-lists_object-groups":    "access-acl:20",
		"show_ip_access-lists_timestamp-banner": "ACL_TEST:17",
		"show_ip_access-lists_unsequenced":      "1:1 10:1 12:1 32:1 34:2",
		"show_ipv6_access-list":                 "ACL2_IPv6:1 ACL3_IPv6:1 ACL_IPv6:1 WAN_LOCAL:8 WAN_ROUTEUR:7",
		"show_ipv6_access-list_counters":        "OutFilter_IPv6:12",
		"fed_acl_usage":                         "!software limit",
		"running-config_16.4_acls":              "CONNECTIVITY_TEST_IN:3 CONNECTIVITY_TEST_OUT:6",
		"running-config_acl_sequenced":          "filter01:22 nineoneone:31",
		"running-config_section_access-list":    "ACL_STANDARD_786:1 test_acl:1 110:1 123:2 R1_TRAFFIC:2",
		"show_access-lists_v4_v6":               "acl_name:1 ipv4_acl:2 test1:2 test22:4 test33:2 ipv6_acl:3 preauth_v6:3",
		"show_ip_access-lists_system-lists": "FQDN_ACL_WEBAUTH_REDIRECT:5 FQDN_ACL_WEBAUTH_REDIRECT:1 IP-Adm-V4-Int-ACL-global:2 implicit_deny:1 " +
			"implicit_permit:1 meraki-fqdn-dns:0 preauth_v4:6 xACSACLx-IP-CWA_PRE_AUTH-69692867:6",
		"show_netconf-yang_datastores":    "!show netconf-yang datastores",
		"show_sdm_prefer_5120":            "!show sdm prefer",
		"show_sdm_prefer_core":            "!show sdm prefer",
		"tcam_utilization_18432":          "asic0=131/18432",
		"tcam_utilization_5120_two-asics": "asic0=131/5120 asic1=131/5120",
		"tcam_utilization_slices":         "!per-slice layout",
		"tcam_utilization_split-pools":    "asic0ipv4=12/7168 asic0ipv6=76/5120",
	}
	texts := make(map[string]string)
	for _, platform := range []string{"ios", "iosxe"} {
		paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "captures/"+platform), "*.txt"))
		for _, path := range paths {
			text, err := os.ReadFile(path)
			testenv.Check(t, err)
			texts[strings.TrimSuffix(filepath.Base(path), ".txt")] = string(text) + "\n"
		}
	}
	for name, want := range wants {
		wantParsed(t, name, texts[name], want)
		// Whatever comes before or after, a capture reads the same.
		if first := "IPv6 access list FIRST\n    permit ipv6 any any sequence 10\nedge#\n"; want[0] != '!' {
			wantParsed(t, name, first+texts[name]+texts["show_archive"]+texts["show_configuration_lock"], "FIRST:1 "+want)
		}
	}
	for archive, want := range map[string]bool{"show_archive": true, "show_archive_disabled": false} {
		if state, _ := ios.Parse(texts["show_ipv6_access-list"] + texts[archive]); state.Traits.RevertTimer != want {
			t.Errorf("%s: the timer is not %v", archive, want)
		}
	}
}

const savedSession = `edge(1)#show running-config
Building configuration...

Current configuration : 999 bytes
!
banner motd ^C
interface Fake1
ip access-list extended FAKE
end
^C
object-group network PEERS
 description transit
 host 192.0.2.2
 192.0.2.64 255.255.255.192
!
interface Port-channel1
 switchport trunk allowed vlan 5,10-19
 switchport trunk allowed vlan add 30
 switchport mode trunk
!
interface GigabitEthernet1/0/1
 description ip access-group WRONG in
 no switchport
 ip address 192.0.2.1 255.255.255.252
 ip address 192.0.2.65 255.255.255.192 secondary
 no ip unreachables
 ip access-group EDGE in
 ip access-group OUTWARD out
 ipv6 address 2001:DB8::1/64
 ipv6 traffic-filter SIX in
!
interface GigabitEthernet1/0/2
 channel-group 1 mode active
!
interface GigabitEthernet1/0/3
 switchport access vlan 30
!
interface Vlan30
 ip address dhcp
!
interface Vlan20
 no ip address
!
router bgp 64500
 bgp listen range 198.51.100.0/25 peer-group CUSTOMERS
 neighbor CUSTOMERS peer-group
 neighbor 192.0.2.2 remote-as 64501
 !
 address-family ipv6 vrf RED
  neighbor FE80::2%Vlan30 remote-as 64502
 exit-address-family
!
ip access-list extended EDGE
 remark peers
 permit tcp object-group PEERS any eq bgp
 deny   ip 203.0.113.0 0.0.0.255 any
!
ipv6 access-list SIX
 sequence 10 remark alone
 sequence 20 permit ipv6 any any
end

edge(1)#show ip access-lists
Extended IP access list EDGE
    25 deny ip 203.0.113.0 0.0.0.255 any (7 matches)
*Mar  1 00:00:01.000: %ACL_ERRMSG-4-UNLOADED: 1 fed: Input IPv4 L3 ACL on interface Gi1/0/1 could not be programmed
*Mar  1 00:00:02.000: %ACL_ERRMSG-6-LOADED: 1 fed: Input IPv4 L3 ACL on interface Gi1/0/1 is now loaded
    10 permit tcp object-group PEERS any eq bgp
edge(1)#show users
    Line       User       Host(s)              Idle       Location
   2 vty 0     noc        idle                 00:03:00 jump.example.net
*  3 vty 1     aclpush    idle                 00:00:00 192.0.2.200
edge(1)#show archive config rollback timer
Time configured(or reconfigured): 10:00:00 UTC Mon Mar 1 2027
Timer type: absolute timer
Timer value: 5 min
User: noc
`

func TestASavedSession(t *testing.T) {
	state, err := ios.Parse(savedSession)
	testenv.Check(t, err)
	port, _ := state.Interface(uplink)
	vlan30, _ := state.Interface("Vlan30")
	vlan20, _ := state.Interface("Vlan20")
	for _, pair := range [][2]any{
		{sumUp(state), "EDGE:2 SIX:2"},
		{state.ACLs[0].Lines, []models.Line{
			{Sequence: 10, Text: "permit tcp object-group PEERS any eq bgp", Cost: 2},
			{Sequence: 25, Text: "deny ip 203.0.113.0 0.0.0.255 any", Entry: entry("deny 203.0.113.0/24"), Matches: 7},
		}},
		{state.ACLs[1].Lines[0], models.Line{Sequence: 10, Text: "remark alone"}},
		{[]any{port.Name, port.Members, port.Networks, port.Inbound, port.SendsUnreachables}, "[" + uplink + " [] [192.0.2.1/30 192.0.2.65/26 2001:db8::1/64] map[ipv4:[EDGE] ipv6:[SIX]] false]"},
		{vlan30.Members, "[GigabitEthernet1/0/2 GigabitEthernet1/0/3]"},
		{vlan20.Members, "[]"},
		{len(state.Interfaces), 6},
		{state.Neighbors, "[198.51.100.0/25 192.0.2.2/32 fe80::2/128]"},
		{state.Clients, "[192.0.2.200]"},
		{len(state.HardwareFaults), 1},
		{state.Pending, `&{a revert timer of 5 min, set by "noc" at 10:00:00 UTC Mon Mar 1 2027}`},
		{state.Notes, `["Vlan30" has an address that is not in the configuration, so its network is not protected]`},
	} {
		if fmt.Sprint(pair[0]) != fmt.Sprint(pair[1]) {
			t.Errorf("got %v, want %v", pair[0], pair[1])
		}
	}
	for name, saved := range map[string]string{
		"from Windows": "\ufeff" + strings.ReplaceAll(savedSession, "\n", "\r\n"),
		"indented":     "    " + strings.ReplaceAll(savedSession, "\n", " \n    "),
		"flattened":    strings.NewReplacer("\n    ", "\n", "\n  ", "\n", "\n !", "", "\n ", "\n").Replace(savedSession),
		"paged":        strings.ReplaceAll(savedSession, "\n ip ", "\n --More-- \b\b\b\b\b\b\b\b\b        \b\b\b\b\b\b\b\b\b ip "),
		"twice":        savedSession + savedSession,
	} {
		again, err := ios.Parse(saved)
		if err != nil || !reflect.DeepEqual([]any{again.ACLs, again.Interfaces, again.Neighbors}, []any{state.ACLs, state.Interfaces, state.Neighbors}) {
			t.Errorf("%s: got %+v, %v", name, again, err)
		}
	}
}

func TestAConfigurationWithoutNumbersGivesNone(t *testing.T) {
	state, err := ios.Parse("ip access-list extended A\n permit ip any any\nipv6 access-list B\n permit tcp any any\n sequence 15 permit ipv6 any any\n")
	testenv.Check(t, err)
	for _, acl := range state.ACLs {
		for _, line := range acl.Lines {
			if line.Sequence != 0 || acl.Uneditable != "" {
				t.Errorf("got %+v", acl)
			}
		}
	}
}

func TestOtherLayoutsAndDamagedOutput(t *testing.T) {
	const asic = "CAM Utilization for ASIC [0]\nTable Subtype Dir Max Used %Used V4\n"
	for text, want := range map[string]string{
		"CAM Utilization for ASIC# 1\n Table  Max Values  Used Values\n Security Access Control Entries  3072  190":                            "asic1=190/3072",
		"Entries/Total(%) Masks/Total(%)\nInput  Acl(PortAndVlan) 20 / 4096 (  0) 512/512 (100)\nOutput Acl(PortAndVlan) 1 / 9 (0) 1 / 9 (0)":  "chassis/PortAndVlan=20/4096 masks=512/512",
		"Used Free Percent Used Reserved\nACL_TCAM\nMasks: 96 4000 2 72\nEntries: 768 32000 2 576\nQOS_TCAM\nMasks: 1 9 0 0\nEntries: 1 9 0 0": "chassis=768/32768 masks=96/4096",

		asic + "Security ACL TCAM IO 5120 10 0.2%\n" + asic + "Security ACL TCAM IO 5120 99 1.9%": "asic0=99/5120",
		asic + "Security ACL TCAM IO 5120 10 0.2%\n" + asic:                                       "!no row",
		asic + "Security ACL Wide TCAM I 5120 10 0.2%":                                            "!unknown name or form",
		asic + "Security ACL TCAM IO 5120 1":                                                      "!unknown name or form",
		"CAM Utilization for ASIC [0]\nTable Subtype Dir Used Max\nSecurity ACL TCAM IO 9 99 9%":  "!unknown columns",
		"CAM Utilization Statistics\nInput Security (160) 38 (1 %) 2010 (99 %) 2048":              "!Supervisors 6 to 8",

		"":                          "!no IOS output",
		"<html>Sign in</html>":      "!no IOS output",
		"% Invalid input detected.": "!refused a command",
		"IP access list NEXUS\n 10 permit ip any any":                                      "!line 2",
		"Extended IP access list A\n    10 permit ip any any\n --More-- ":                  "!line 3",
		"Extended IP access list A\n    10 permit ip any any\n    20 deny ip 1":            "!cut short",
		"Extended IP access list A\n    10 permit ip any any\n    20 de":                   "!cannot read",
		"Extended IP access list A\n    10 deny ip any any\nlog\n    20 permit ip any any": "!wrapped",
		"Current configuration : 9 bytes\ninterface Vlan1\n ip add":                        "!cut off",
	} {
		wantParsed(t, text, text, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(savedSession)
	f.Add("CAM Utilization for ASIC [0]\nTable Subtype Dir Max Used %Used\nSecurity ACL TCAM IO 9 1 1%\nTable Max Values Used Values\nSecurity Access Control Entries 9 1")
	f.Add("Entries/Total(%) Masks/Total(%)\nInput Acl(A) 2 / 4 ( 0) 5 / 5 (1)\nUsed Free Percent Used\nACL_TCAM\nMasks: 9 4\nEntries: 7 3")
	f.Add("access-list 1 permit 192.0.2.0 0.0.0.255\naccess-list 101 deny tcp any range 1 9 any eq 1 2\nStandard IP access list 2\n deny 1.1.1.0, wildcard bits 0.0.0.3")
	f.Fuzz(func(t *testing.T, saved string) {
		state, err := ios.Parse(saved)
		if err == nil && len(state.ACLs)+len(state.Interfaces)+len(state.Pools) == 0 {
			t.Error("an empty state without an error")
		}
		for _, acl := range state.ACLs {
			for _, line := range acl.Lines {
				if line.Cost < 0 || !line.Entry.IsZero() && (!line.Entry.IsValid() || line.Entry.Family() != acl.Family) {
					t.Errorf("%s has the line %+v", acl.Name, line)
				}
			}
		}
		for _, pool := range state.Pools {
			if pool.Total <= 0 || pool.Used < 0 {
				t.Errorf("got the pool %+v", pool)
			}
		}
	})
}
