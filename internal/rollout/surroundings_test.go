package rollout_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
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
ntp server 45.10.2.19
ip name-server 45.10.2.15
logging host 45.10.2.16
flow exporter FLOWS
 destination 45.10.2.17
`,
		drivers.Junos: `set interfaces gr-0/0/0 unit 0 tunnel destination 45.10.2.11
set system tacplus-server 45.10.2.12
set system radius-server 45.10.2.13
set system ntp server 45.10.2.14
set security ike gateway BRANCH address 45.10.2.19
set system name-server 45.10.2.15
set system syslog host 45.10.2.16 any notice
set forwarding-options sampling family inet output flow-server 45.10.2.17 port 2055
`,
	} {
		for _, transport := range []drivers.Transport{drivers.SSH, drivers.NETCONF} {
			t.Run(fmt.Sprint(platform, "-", transport), func(t *testing.T) {
				judge(t, startWith(t, platform, transport, config, lab.PortName(platform, 1)).Plan().Devices[0], []string{
					"spare: 45.10.2.11 45.10.2.12 45.10.2.13 45.10.2.14 45.10.2.15 45.10.2.16 45.10.2.17 45.10.2.19", "deny: 45.10.2.10 45.10.2.18", "warn: ",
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

func TestAnUnblockGoesThroughWhereOneFamilyWasUnbound(t *testing.T) {
	port := lab.PortName(drivers.IOSXE, 1)
	site := startWith(t, drivers.IOSXE, drivers.SSH, "", port)
	site.Write("bad.txt", "45.10.2.0/24", "2a00:1:2::/48")
	site.Want(site.Apply(), journal.Changed)
	if err := site.Device("r").Configure("interface " + port + "\n no ipv6 traffic-filter aclpush1-p-ipv6 in"); err != nil {
		t.Fatal(err)
	}
	site.Override(journal.Unblock, "45.10.2.7")
}

func TestAnUnblockGoesThroughInAnACLThatAlsoSelects(t *testing.T) {
	t.Parallel()
	port := lab.PortName(drivers.IOSXE, 1)
	site := rollouttest.New(t, "policies:\n  p: {bad: bad.txt, max_entries: 100, attach: [{devices: [r], interfaces: ["+port+"], section: {ipv4: EDGE}}]}",
		rollouttest.Router{Transport: drivers.SSH, DeviceSpec: lab.DeviceSpec{Name: "r", Platform: drivers.IOSXE,
			Config: "ip access-list extended EDGE\n 9000 permit ip any any\ninterface " + port + "\n ip access-group EDGE in\n"}})
	site.Write("bad.txt", "45.10.2.0/24")
	site.Want(site.Apply(), journal.Changed)
	if err := site.Device("r").Configure("vlan access-map SCREEN 10\n match ip address EDGE\n action drop"); err != nil {
		t.Fatal(err)
	}
	site.Override(journal.Unblock, "45.10.2.7")
	site.Write("bad.txt", "45.10.2.0/24", "45.11.0.1")
	wantText(t, site.Plan().Devices[0].Error, "also selects the traffic")
}

func TestAFailedRunIsUndoneWhereBindingsCannotBeSeen(t *testing.T) {
	t.Parallel()
	first, second := lab.PortName(drivers.IOSXR, 1), lab.PortName(drivers.IOSXR, 2)
	hidden := rollouttest.Router{Settings: []string{"unfiltered: [" + first + ", " + second + "]"},
		DeviceSpec: lab.DeviceSpec{Name: "r1", Platform: drivers.IOSXR, Release: "24.4.1",
			Interfaces: []lab.Interface{{Name: first, Addresses: lab.LinkAddresses(1)}, {Name: second, Addresses: lab.LinkAddresses(2)}}}}
	const policy = "rollout: {parallel: 1, all_or_nothing: true}\npolicies:\n  p: {bad: bad.txt, max_entries: 100, attach: ["
	site := rollouttest.New(t, policy+"{devices: [r1], interfaces: ["+first+"]}]}", hidden, catalyst("r2"))
	site.Write("bad.txt", "45.10.2.0/24")
	site.Apply()
	installed := site.Device("r1").Config()

	// The policy moves, and the inventory vouches only for its new port.
	site.Describe(policy + "{devices: [r1], interfaces: [" + second + "]}, {devices: [r2], interfaces: [" + lab.PortName(drivers.IOSXE, 1) + "]}]}")
	inventory, err := os.ReadFile(site.Path)
	testenv.Check(t, err)
	site.Write("inventory.yaml", strings.Replace(string(inventory), first+", ", "", 1))
	rejectBinding(site.Device("r2"))
	site.Want(site.Apply(), reverted, reverted)
	wantConfig(t, site.Device("r1"), installed)
}
