package lab_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
)

// dropped returns those of the sources 1.1.1.1 to 4.4.4.4 that a port drops, by their digit.
func dropped(d *lab.Device, port string, vlan int) (digits string) {
	for n := range byte(4) {
		source := netip.AddrFrom4([4]byte{n + 1, n + 1, n + 1, n + 1})
		if d.Arrive(port, vlan, lab.HTTPS(source, netip.MustParseAddr("203.0.113.80"))) == lab.Deny {
			digits += fmt.Sprint(n + 1)
		}
	}
	return digits
}

func lines(text string) string { return strings.ReplaceAll(text, ";", "\n") }

// catalyst drops 1.1.1.1 in a list for ports, 2.2.2.2 on Vlan10 and 3.3.3.3 in that VLAN's map.
const catalyst = `ip access-list extended PORT;deny ip host 1.1.1.1 any;permit ip any any
ip access-list extended ROUTED;deny ip host 2.2.2.2 any;permit ip any any
ip access-list extended MAPPED;permit ip host 3.3.3.3 any
vlan access-map GUARD 10;match ip address MAPPED;action drop
vlan access-map GUARD 20;action forward
vlan filter GUARD vlan-list 10-11
interface Vlan10;ip access-group ROUTED in
interface Vlan20
interface Gi2/1;switchport access vlan 10;switchport mode access
`

func TestIOSPrecedence(t *testing.T) {
	const bind, trunk = "ip access-group PORT in;", "switchport mode trunk;"
	for name, c := range map[string]struct {
		config string
		vlan   int
		want   string
	}{
		"the map and the VLAN interface both judge":  {"", 0, "23"},
		"a port's list overrides both":               {bind, 0, "1"},
		"as it does when preferred":                  {bind + "access-group mode prefer port", 10, "1"},
		"merge keeps all three":                      {bind + "access-group mode merge", 0, "123"},
		"prefer vlan ignores the port's list":        {bind + "access-group mode prefer vlan", 0, "23"},
		"unless the VLAN has no filter":              {bind + "access-group mode prefer vlan;switchport access vlan 20", 0, "1"},
		"an undefined list overrides nothing":        {"ip access-group NONE in", 0, "23"},
		"nor does one of the other family":           {"ipv6 traffic-filter V6 in;ipv6 access-list V6;permit ipv6 any any", 0, "23"},
		"nor an outbound one":                        {"ip access-group PORT out", 0, "23"},
		"an access port drops other VLANs":           {"", 20, "1234"},
		"a trunk carries every VLAN":                 {trunk, 11, "3"},
		"or those allowed":                           {trunk + "switchport trunk allowed vlan 20;switchport trunk allowed vlan add 9-10", 10, "23"},
		"and drops the rest":                         {trunk + "switchport trunk allowed vlan remove 10", 10, "1234"},
		"no tag is the native VLAN":                  {trunk + "switchport trunk native vlan 11", 0, "3"},
		"a map drops what no clause matches":         {"no vlan access-map GUARD 20", 0, "1234"},
		"a deny in a map's list lets a packet by":    {"ip access-list extended MAPPED;5 deny ip host 3.3.3.3 any", 0, "2"},
		"a bundle's list judges its members":         {"channel-group 1 mode active;interface Po1;switchport access vlan 10;" + bind, 0, "1"},
		"a member's own list does nothing":           {bind + "channel-group 1 mode active;interface Po1;switchport access vlan 10", 0, "23"},
		"a routed port is in no VLAN":                {"no switchport", 0, ""},
		"a subinterface has its own list":            {"no switchport;" + bind + "interface Gi2/1.7;encapsulation dot1Q 7;ip access-group ROUTED in", 7, "2"},
		"a route map drops what it sends to nowhere": {"no switchport;ip policy route-map SINK;route-map SINK permit 10;match ip address MAPPED;set interface Null0", 0, "3"},
	} {
		t.Run(name, func(t *testing.T) {
			_, d := start(t, lab.DeviceSpec{Platform: drivers.IOS, Config: lines(catalyst + c.config)})
			equal(t, dropped(d, "GigabitEthernet2/1", c.vlan), c.want)
		})
	}
}

func TestAPortACLMayOverrideTheOtherFamily(t *testing.T) {
	_, d := start(t, lab.DeviceSpec{Platform: drivers.IOS, Quirks: lab.Quirks{PortACLOverridesBothFamilies: true},
		Config: lines(catalyst + "ipv6 traffic-filter V6 in;ipv6 access-list V6;permit ipv6 any any")})
	equal(t, dropped(d, "GigabitEthernet2/1", 0), "")
}

func TestIOSShowsWhatItHolds(t *testing.T) {
	held := []string{
		"ip name-server 198.51.100.1 198.51.100.2", "flow exporter FLOWS\n destination 198.51.100.3", "logging host 198.51.100.4",
		"tacacs server T\n address ipv4 198.51.100.5", "radius server R\n address ipv4 198.51.100.6 auth-port 1812 acct-port 1813",
		"ntp server 198.51.100.7 prefer\nntp server 198.51.100.8", "class-map match-any C\n match access-group name PORT",
		"route-map M permit 10\n match ip address PORT", "line vty 0 15\n access-class PORT in",
		"interface Tunnel1\n ip address 10.0.0.1 255.255.255.252\n tunnel source Vlan10\n tunnel destination 198.51.100.9",
		"interface GigabitEthernet2/2\n switchport trunk native vlan 20\n switchport trunk allowed vlan 100,102,104,106,108,110,112,114,116,118,120,122\n switchport trunk allowed vlan add 124-130\n switchport mode trunk",
	}
	spec := lab.DeviceSpec{Listen: lab.On(drivers.SSH, drivers.NETCONF), Config: lines(catalyst) + strings.Join(held, "\n")}
	_, d, s := iosShell(t, spec)
	contains(t, s.enter("show running-config"), append(held, "vlan access-map GUARD 10\n match ip address MAPPED\n action drop\n", "vlan filter GUARD vlan-list 10-11")...)
	contains(t, s.enter("conf t", "interface Gi2/3"), "% Invalid input")
	const old = "<switchport><access"
	contains(t, dial(t, d).call("<get/>"), old, "<no-vrf>198.51.100.1</no-vrf><no-vrf>198.51.100.2</no-vrf>", "<ipdest><ip>198.51.100.3</ip>", "<ipv4-host>198.51.100.4<",
		`Cisco-IOS-XE-aaa"><name>T</name><address><ipv4>198.51.100.5<`, "<id>R</id><address><ipv4>198.51.100.6<", "<server-list><ip-address>198.51.100.8<",
		"<access-group><name>PORT</name>", "<access-list>PORT</access-list></address>", "<acccess-list><direction>in<", "<destination-config><ipv4>198.51.100.9<",
		"<vlans>100,102,104,106,108,110,112,114,116,118,120,122,124-130</vlans>", "<value>10</value><match><ip><address>MAPPED</address></ip></match><action>drop<",
		"<word>GUARD</word><vlan-lists>10</vlan-lists><vlan-lists>11</vlan-lists>", `<switchport-config><switchport><access xmlns="http://cisco.com/ns/yang/Cisco-IOS-XE-switch"><vlan><vlan>10<`)

	spec.Quirks = lab.Quirks{NoDeprecatedNodes: true, RoutedPorts: true}
	_, d, s = iosShell(t, spec)
	contains(t, s.enter("show running-config"), "NOT no switchport")
	contains(t, dial(t, d).call("<get/>"), "<switchport-config>", "NOT </name>"+old, "NOT </switchport-config>"+old, "NOT <ipaddress-or-host>")
}

func TestNativeModelBindsOnABundlesSubinterface(t *testing.T) {
	_, d := start(t, lab.DeviceSpec{Platform: drivers.IOSXE, Listen: lab.On(drivers.NETCONF), Config: lines(catalyst), Interfaces: []lab.Interface{
		{Name: "Port-channel2", Members: []string{port1}}, {Name: "Port-channel2.10", Addresses: lab.LinkAddresses(1)},
	}})
	bind := func(open, end string) string {
		return dial(t, d).call(`<edit-config><target><running/></target><config><native xmlns="http://cisco.com/ns/yang/Cisco-IOS-XE-native"><interface>` + open +
			"<Port-channel><name>2.10</name><ip><access-group><in><acl><acl-name>PORT</acl-name><in/></acl></in></access-group></ip></Port-channel>" + end + "</interface></native></config></edit-config>")
	}
	contains(t, bind("", ""), "<rpc-error>")
	contains(t, bind("<Port-channel-subinterface>", "</Port-channel-subinterface>"), "<ok/>")
	equal(t, dropped(d, port1, 10), "1")
	equal(t, fmt.Sprint(d.Ingresses()[1].Path), "[GigabitEthernet1/0/1 Port-channel2 Port-channel2.10]")
}

// junosFilters has filters ONE to THREE, which drop one source each and decide
// nothing else, and REST, which accepts.
const junosFilters = `set firewall filter ONE term t from source-address 1.1.1.1;set firewall filter ONE term t then discard
set firewall filter TWO term t from source-address 2.2.2.2;set firewall filter TWO term t then discard
set firewall filter THREE term t from source-address 3.3.3.3;set firewall filter THREE term t then discard
set firewall filter REST term t then accept
set interfaces et-1/0/2 description spare
`

func TestJunosPrecedence(t *testing.T) {
	const (
		inet    = " unit 0 family inet filter "
		own     = "set interfaces et-1/0/2" + inet
		ranged  = "set interfaces interface-range R"
		grouped = "set interfaces et-1/0/2 unit 0 family inet;set groups G interfaces <et-*> unit <*> family inet filter "
		accepts = "set firewall filter ONE term z then accept;set firewall filter TWO term z then accept;"
		vlan    = "set vlans v vlan-id 10 l3-interface irb.10;set interfaces irb unit 10 family inet filter input ONE;set interfaces et-1/0/2 unit 0 family ethernet-switching "
	)
	for name, c := range map[string]struct {
		config string
		vlan   int
		want   string
	}{
		"an input list runs to the first decision": {own + "input-list [ ONE REST TWO ]", 0, "1"},
		"and ends in a discard":                    {own + "input-list [ ONE TWO ]", 0, "1234"},
		"next term decides nothing":                {"set firewall filter N term t then next term;" + own + "input-list [ N TWO REST ]", 0, "2"},
		"a nested filter falls through":            {"set firewall filter N term a filter TWO;set firewall filter N term b then accept;" + own + "input N", 0, "2"},
		"an output filter is not met":              {own + "output ONE", 0, ""},
		"the forwarding table's is":                {accepts + own + "input ONE;set forwarding-options family inet filter input TWO", 0, "12"},
		"a range binds its members":                {accepts + ranged + ` member "et-1/0/[0-3]";` + ranged + inet + "input ONE", 0, "1"},
		"from one port to another":                 {accepts + ranged + " member-range et-1/0/1 to et-1/0/2;" + ranged + inet + "input ONE", 0, "1"},
		"the port's own filter wins over it":       {accepts + ranged + " member et-1/0/*;" + ranged + inet + "input-list ONE;" + own + "input TWO", 0, "2"},
		"a group binds by wildcard":                {accepts + grouped + "input ONE;set apply-groups G", 0, "1"},
		"but for exceptions":                       {accepts + grouped + "input ONE;set apply-groups G;set interfaces et-1/0/2 apply-groups-except G", 0, ""},
		"the inner group wins":                     {accepts + grouped + "input ONE;set apply-groups G;set groups H interfaces <*>" + inet + "input TWO;set interfaces apply-groups H", 0, "2"},
		"a range wins over a group":                {accepts + grouped + "input ONE;set apply-groups G;" + ranged + " member et-1/0/2;" + ranged + inet + "input TWO", 0, "2"},
		"a bundle judges its members":              {accepts + "set interfaces et-1/0/2 ether-options 802.3ad ae1;set interfaces ae1" + inet + "input TWO", 0, "2"},
		"irb judges a switched port":               {accepts + vlan + "vlan members v", 0, "1"},
		"and a trunk":                              {accepts + vlan + "interface-mode trunk vlan members 5-15", 10, "1"},
		"which takes no untagged packets":          {accepts + vlan + "interface-mode trunk vlan members all", 0, "1234"},
	} {
		t.Run(name, func(t *testing.T) {
			_, d := start(t, lab.DeviceSpec{Platform: drivers.Junos, Config: lines(junosFilters + c.config)})
			equal(t, dropped(d, "et-1/0/2", c.vlan), c.want)
		})
	}
}

func TestJunosRefusesAFamilyWhereNoneBelongs(t *testing.T) {
	_, d := junosRouter(t, lab.DeviceSpec{})
	contains(t, fmt.Sprint(d.Configure("set interfaces xe-0/0/0 gigether-options 802.3ad ae0")), "not allowed on aggregated links")
	contains(t, fmt.Sprint(d.Configure("set interfaces xe-0/0/0 unit 0 family ethernet-switching")), "mutually exclusive")
}

func TestJunosProtectOnlyWarns(t *testing.T) {
	_, d := junosRouter(t, lab.DeviceSpec{})
	testenv.Check(t, d.Configure("protect "+edgeFilter+"\nprotect policy-options"))
	before, c := d.Config(), dial(t, d)
	contains(t, before, "\nprotect "+edgeFilter+"\n")
	for _, load := range []string{
		loadSet(blockGoogle), loadSet("delete firewall"), loadSet("insert " + edgeFilter + " term rest before term bad"),
		"<load-configuration><configuration><policy-options><prefix-list><name>NEW</name></prefix-list></policy-options></configuration></load-configuration>",
	} {
		contains(t, c.call(load), "<error-severity>warning", "] is protected, '", "<ok/>")
	}
	contains(t, c.call(commitRPC), "<commit-success/>")
	equal(t, d.Config(), before)
	contains(t, c.call("<get-configuration/>"), `<filter protect="protect">`)
	contains(t, c.call(`<get-configuration format="text"/>`), "protect: filter EDGE {")
	testenv.Check(t, d.Configure("unprotect policy-options\n"+blockGoogle))
	equal(t, verdict(d, "8.8.8.8"), lab.Deny)
}

func TestJunosOmitsBlocksFromText(t *testing.T) {
	_, d := junosRouter(t, lab.DeviceSpec{})
	testenv.Check(t, d.Configure("set "+edgeFilter+" apply-flags omit\nset interfaces xe-0/0/0 unit 0 family inet filter apply-flags omit"))
	s := open(t, d, drivers.SSH)
	contains(t, s.enter("show configuration | no-more"), "filter EDGE { /* OMITTED */ };", "filter { /* OMITTED */ };", "NOT term bad")
	contains(t, s.enter("show configuration | display omit | no-more"), "apply-flags omit;", "term bad", "NOT OMITTED")
	contains(t, dial(t, d).call("<get-configuration/>"), "<omit/>", "<name>bad</name>")
	equal(t, verdict(d, "1.1.1.1"), lab.Deny)
}
