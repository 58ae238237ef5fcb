package ios

// statement is a kind of configuration line, other than the lines of access lists
// and their bindings.
type statement struct {
	// syntax is as for [terminal.On].
	syntax string
	// A line replaces the one with the same slot, by default the syntax, and the same
	// first keys arguments.
	slot string
	keys int
	// model is where the native model shows the line (see [step]), and deprecated
	// where it used to. Each is relative to the block that the line is in.
	model, deprecated string
	// A block has a mode, which is the prompt's suffix, and statements of its own.
	mode  string
	below []*statement
	place place
}

// place is where a global line stands in the configuration.
type place int

const (
	beforeInterfaces place = iota
	amongInterfaces
	beforeLists
	afterLists
)

// Lines, or their first words, that change what the router does.
const (
	persistent     = "ip access-list persistent"
	noLogBuffer    = "no logging buffered"
	allowedVLANs   = "switchport trunk allowed vlan"
	interfaceMode  = "-if"
	defaultArchive = "flash:archive"
)

// globalStatements are in the order in which they are shown. The model's nodes are
// those of release 17.9.
func globalStatements() []*statement {
	all := []*statement{
		{syntax: noLogBuffer, slot: "buffer"},
		{syntax: "logging buffered ...", slot: "buffer"},
		{syntax: "aaa new-model", model: "aaa/aaa:new-model"},
		{syntax: "ip name-server _ ...", keys: 1, model: "ip/name-server/no-vrf+=$*"},
		{syntax: "ip name-server vrf _ _ ...", keys: 2, model: "ip/name-server/vrf(word=$1)/server-ip-list+=$*"},
		{syntax: "ip domain name _", model: "ip/domain/name=$1"},
		{syntax: "flow exporter _", keys: 1, mode: "-flow-exporter", model: "flow/flow:exporter(name=$1)", below: []*statement{
			{syntax: "destination _ ...", model: "destination/ipdest/ip=$1"},
			{syntax: "transport udp _", model: "transport/udp=$1"},
		}},
		{syntax: "archive", mode: "-archive", below: []*statement{{syntax: "path _"}}},
		{syntax: "vlan access-map _ _", keys: 2, mode: "-access-map", model: "vlan/vlan:access-map(name=$1,value=$2)", below: []*statement{
			{syntax: "match ip address _ ...", keys: 1, model: "match/ip/address+=$*"},
			{syntax: "match ipv6 address _ ...", keys: 1, model: "match/ipv6/address+=$*"},
			{syntax: "action drop ...", slot: "action", model: "action=drop"},
			{syntax: "action forward", slot: "action", model: "action=forward"},
		}},
		{syntax: "vlan filter _ vlan-list _", keys: 1, model: "vlan/vlan:filter(word=$1)/vlan-lists+=$vlans", deprecated: "vlan/vlan:filter(word=$1)/vlan-list=$2"},
		{syntax: "vlan _", keys: 1, mode: "-vlan", model: "vlan/vlan:vlan-list(id=$1)", below: []*statement{{syntax: "name _", model: "name=$1"}}},
		classMap("match-any"), classMap("match-all"),
		{syntax: "crypto map _ _ ipsec-isakmp", keys: 2, mode: "-crypto-map", below: []*statement{{syntax: "set peer _", keys: 1}, {syntax: "match address _"}}},
		{syntax: "interface _", keys: 1, mode: interfaceMode, place: amongInterfaces, below: interfaceStatements()},
		{syntax: "ip flow-export destination _ _", keys: 2, place: beforeLists},
		{syntax: persistent, place: beforeLists},
	}
	for _, s := range []*statement{
		{syntax: "logging host _", keys: 1, model: "logging/host/ipv4-host-list(ipv4-host=$1)"},
		{syntax: "logging host _ vrf _", keys: 2, model: "logging/host/ipv4-host-vrf-list(ipv4-host=$1,vrf=$2)"},
		{syntax: "logging host ipv6 _", keys: 1, model: "logging/host/ipv6/ipv6-host-list(ipv6-host=$1)"},
		routeMap("permit"), routeMap("deny"),
		{syntax: "tacacs-server host _ ...", keys: 1},
		{syntax: "tacacs server _", keys: 1, mode: "-server-tacacs", model: "tacacs/aaa:server(name=$1)", below: serverStatements()},
		{syntax: "radius-server host _ ...", keys: 1},
		{syntax: "radius server _", keys: 1, mode: "-radius-server", model: "radius/aaa:server(id=$1)", below: serverStatements()},
		{syntax: "line vty _ _", keys: 1, mode: "-line", model: "line/vty(first=$1)", below: []*statement{
			{syntax: "access-class _ in", model: "access-class/acccess-list(direction=in)/access-list=$1"}, // The model's own spelling.
			{syntax: "transport input _ ..."},
		}},
		{syntax: "ntp access-group peer _", model: "ntp/ntp:access-group/peer/acl=$1"},
		{syntax: "ntp peer _ ...", keys: 1, model: "ntp/ntp:peer/server-list(ip-address=$1)"},
		{syntax: "ntp server _ ...", keys: 1, model: "ntp/ntp:server/server-list(ip-address=$1)"},
		{syntax: "ntp server vrf _ _ ...", keys: 2, model: "ntp/ntp:server/vrf(name=$1)/server-list(ip-address=$2)"},
	} {
		s.place = afterLists
		all = append(all, s)
	}
	return all
}

func classMap(prematch string) *statement {
	return &statement{syntax: "class-map " + prematch + " _", slot: "class-map", keys: 1, mode: "-cmap", model: "policy/policy:class-map(name=$1)", below: []*statement{
		{syntax: "match access-group name _", keys: 1, model: "match/access-group/name+=$*"},
	}}
}

func routeMap(operation string) *statement {
	return &statement{syntax: "route-map _ " + operation + " _", slot: "route-map", keys: 2, mode: "-route-map",
		model: "route-map(name=$1)/route-map:route-map-without-order-seq(seq_no=$2)", below: []*statement{
			{syntax: "match ip address _ ...", keys: 1, model: "match/ip/address/access-list+=$*"},
			{syntax: "set ip next-hop _", model: "set/ip/next-hop/address+=$*"},
			{syntax: "set interface Null0"},
		}}
}

func serverStatements() []*statement {
	return []*statement{
		{syntax: "address ipv4 _ ...", slot: "address", model: "address/ipv4=$1"},
		{syntax: "address ipv6 _ ...", slot: "address", model: "address/ipv6=$1"},
	}
}

func interfaceStatements() []*statement {
	switchport := func(syntax, slot, path string) *statement {
		return &statement{syntax: "switchport " + syntax, slot: slot, model: "switchport-config/switchport/switch:" + path, deprecated: "switchport/switch:" + path}
	}
	native := switchport("trunk native vlan _", "", "trunk/native/vlan/vlan-id=$1")
	native.deprecated = "switchport/switch:trunk/native/vlan-config/vlan-id=$1"
	return []*statement{
		{syntax: "description _ ...", model: "description=$*"},
		{syntax: "no switchport", slot: "switchport", model: "switchport-conf/switchport=false"},
		{syntax: "switchport", slot: "switchport", model: "switchport-conf/switchport=true"},
		switchport("access vlan _", "", "access/vlan/vlan=$1"),
		switchport("trunk encapsulation dot1q", "", "trunk/encapsulation=dot1q"),
		native,
		switchport("trunk allowed vlan _", "allowed", "trunk/allowed/vlan/vlans=$1"),
		switchport("trunk allowed vlan none", "allowed", "trunk/allowed/vlan/none"),
		switchport("mode access", "mode", "mode/access"),
		switchport("mode trunk", "mode", "mode/trunk"),
		switchport("voice vlan _", "", "voice/vlan/vlan=$1"),
		// No node for these was found in the model.
		{syntax: "access-group mode merge", slot: "precedence"},
		{syntax: "access-group mode prefer port", slot: "precedence"},
		{syntax: "access-group mode prefer vlan", slot: "precedence"},
		{syntax: "encapsulation dot1Q _", model: "encapsulation/dot1Q/vlan-id=$1"},
		{syntax: "ip address _ _", model: "ip/address/primary/address=$1 ip/address/primary/mask=$2"},
		{syntax: "ip address _ _ secondary", keys: 1, model: "ip/address/secondary(address=$1)/mask=$2"},
		{syntax: "no ip unreachables", model: "ip/unreachables=false"},
		{syntax: "ip policy route-map _", model: "ip/policy/route-map=$1"},
		{syntax: "ipv6 address _", keys: 1, model: "ipv6/address/prefix-list(prefix=$1)"},
		{syntax: "no ipv6 unreachables"},
		{syntax: "channel-group _ mode _", model: "ethernet:channel-group/number=$1 ethernet:channel-group/mode=$2"},
		{syntax: "tunnel source _", model: "tunnel:tunnel/source=$1"},
		{syntax: "tunnel destination _", model: "tunnel:tunnel/destination-config/$family=$1", deprecated: "tunnel:tunnel/destination/ipaddress-or-host=$1"},
		{syntax: "crypto map _"},
	}
}
