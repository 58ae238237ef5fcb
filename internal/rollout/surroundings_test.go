package rollout_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

func startWith(t *testing.T, platform drivers.Platform, transport drivers.Transport, config, port string) *rollouttest.Site {
	t.Parallel()
	policy := fmt.Sprintf("policies:\n  p: {bad: bad.txt, max_entries: 100, attach: [{devices: [r], interfaces: [%s]}]}", port)
	site := rollouttest.New(t, policy, rollouttest.Router{Transport: transport, DeviceSpec: lab.DeviceSpec{Name: "r", Platform: platform, Config: config}})
	site.Write("bad.txt", "45.10.2.0/24")
	return site
}

func TestALiveDevicesServersAreSpared(t *testing.T) {
	t.Parallel()
	for platform, config := range map[drivers.Platform]string{
		drivers.IOSXE: `interface Tunnel1
 tunnel destination 45.10.2.11
tacacs server AAA
 address ipv4 45.10.2.12
radius server ISE
 address ipv4 45.10.2.13 auth-port 1812 acct-port 1813
ntp server 45.10.2.14
ip name-server 45.10.2.15
logging host 45.10.2.16
flow exporter FLOWS
 destination 45.10.2.17
`,
		drivers.Junos: `set interfaces gr-0/0/0 unit 0 tunnel destination 45.10.2.11
set system tacplus-server 45.10.2.12
set system radius-server 45.10.2.13
set system ntp server 45.10.2.14
set system name-server 45.10.2.15
set system syslog host 45.10.2.16 any notice
set forwarding-options sampling family inet output flow-server 45.10.2.17 port 2055
`,
	} {
		for _, transport := range []drivers.Transport{drivers.SSH, drivers.NETCONF} {
			t.Run(fmt.Sprint(platform, "-", transport), func(t *testing.T) {
				judge(t, startWith(t, platform, transport, config, lab.PortName(platform, 1)).Plan().Devices[0], []string{
					"spare: 45.10.2.11 45.10.2.12 45.10.2.13 45.10.2.14 45.10.2.15 45.10.2.16 45.10.2.17", "deny: 45.10.2.10 45.10.2.18", "warn: ",
				})
			})
		}
	}
}

func TestAPlanIsRefusedOnceItsPlacementHasChanged(t *testing.T) {
	t.Parallel()
	const switched = `ip access-list extended FIREWALL
 10 deny ip any any
interface GigabitEthernet1/0/8
 switchport access vlan 100
interface GigabitEthernet1/0/9
 switchport access vlan 100
interface Vlan100
 ip address 198.51.100.2 255.255.255.0
`
	for name, c := range map[string]struct {
		port, edited, want string
		// released drops what the first release did not save.
		released bool
	}{
		"a VLAN gains an ACL":           {"Gi1/0/8", "Vlan100", "would switch off FIREWALL", false},
		"a VLAN gains an ACL, released": {"Gi1/0/8", "Vlan100", "would switch off FIREWALL", true},
		"a port gains an ACL":           {"Vlan100", "GigabitEthernet1/0/8", "filters on the way to its entries have changed", false},
		"all ports gain one, released":  {"Vlan100", "GigabitEthernet1/0/8 GigabitEthernet1/0/9", "no packet would reach", true},
	} {
		t.Run(name, func(t *testing.T) {
			site := startWith(t, drivers.IOSXE, drivers.SSH, switched, c.port)
			plan, device := site.Plan(), site.Device("r")
			if c.released {
				plan.Devices[0].Placement = ""
			}
			for iface := range strings.FieldsSeq(c.edited) {
				if err := device.Configure("interface " + iface + "\n ip access-group FIREWALL in"); err != nil {
					t.Fatal(err)
				}
			}
			before := device.Config()
			wantText(t, site.Want(site.ApplyPlan(plan), journal.Failed).Results[0].Error, c.want)
			if device.Config() != before {
				t.Errorf("the device changed to\n%s", device.Config())
			}
		})
	}
}
