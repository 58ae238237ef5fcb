package drivers

import (
	"math"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// Platform is a device's operating system.
type Platform string

// The platforms. OpenConfig is any other device that has the OpenConfig ACL model.
const (
	IOS        Platform = "ios"
	IOSXE      Platform = "iosxe"
	Junos      Platform = "junos"
	NXOS       Platform = "nxos"
	IOSXR      Platform = "iosxr"
	EOS        Platform = "eos"
	OpenConfig Platform = "openconfig"
)

// Dialect is the language in which a device's ACLs are read and edited.
type Dialect int

// The dialects, each of which has its package below this one.
const (
	OpenConfigDialect Dialect = iota
	IOSDialect
	JunosDialect
)

// Traits are one row of the platform table: all that is known of a platform before
// a device is asked. No other code tells platforms apart by name.
type Traits struct {
	Platform Platform
	// Transports has the preferred one first.
	Transports []Transport
	// Native is the dialect over SSH and NETCONF. Over gNMI it is always OpenConfig.
	Native Dialect
	// GNMIPort is zero where the platform listens on IANA's port.
	GNMIPort int

	// Aliases are its names in Ansible, NAPALM, Netmiko and Scrapli. A tool that uses
	// one of NETCONFAliases speaks NETCONF on any port. Where those tools' name also
	// covers a successor that has an API, WithAPI is that successor.
	Aliases, NETCONFAliases []string
	WithAPI                 Platform
	// Profiles are how the names of its TCAM profiles begin. The longest match wins.
	Profiles []string

	// SavesOnCommit is set where every commit survives a reload.
	SavesOnCommit bool
	// ShowsACLs is set where the ACLs can be read from saved command-line output.
	ShowsACLs bool

	Quirks Quirks
	Setup  Setup
}

// Quirks are where a platform's OpenConfig departs from the specifications.
type Quirks struct {
	// Modules are the beginnings of module names that only this vendor has.
	Modules []string

	// Origin goes into each gNMI path, and QualifiedPaths puts the module's name
	// before its first element.
	Origin         string
	QualifiedPaths bool
	// PlainJSON prefers the encoding JSON to JSON_IETF.
	PlainJSON bool
	// ConfigOnly is set where a gNMI Get cannot return state.
	ConfigOnly bool
	// MaxSetPaths, if not zero, is the most paths that one gNMI Set may have.
	MaxSetPaths int
	// EmptyIfAbsent is set where a Get of absent data gives a value of no bytes.
	EmptyIfAbsent bool
	// SavesOnSet is set where every gNMI Set, even a probe, saves the whole
	// running configuration.
	SavesOnSet bool
	// AnyCommitConfirms is set where a Set, perhaps even a probe, would confirm a
	// commit that someone else has pending.
	AnyCommitConfirms bool

	// LineByLine is set where an edit becomes IOS commands, run one at a time.
	LineByLine bool
	// MaxSequence is zero where any 32-bit number will do.
	MaxSequence uint32
	// AnyProtocol is the identity that an entry needs to match every protocol.
	AnyProtocol string
	// Matches is the most that an entry can match besides addresses. Its flags also
	// take a recent version of the model.
	Matches models.MatchSupport
	// PortACLOverrides is set where a switch port's ACL hides the filters of its VLAN,
	// and MergesPortACLs where it is known not to.
	PortACLOverrides, MergesPortACLs bool
	// Units is set where only subinterfaces are layer 3 interfaces, number 0 too.
	Units bool

	// CountsWith is the command without which an ACL counts no matches.
	CountsWith string
	// HidesNative is set where OpenConfig shows only what was configured through it.
	HidesNative bool
	// LegacyView is set where that is so from IOS-XR 7.10.1 on, and some releases
	// show the rest on request.
	LegacyView bool

	// Notes go into every state that is read.
	Notes []string
}

// MatchesWithoutFlags returns the matches that hold whatever the model's version.
func (q Quirks) MatchesWithoutFlags() models.MatchSupport {
	const flags = models.MatchFlagsSet | models.MatchECNFlags
	return models.MatchSupport{IPv4: q.Matches.IPv4 &^ flags, IPv6: q.Matches.IPv6 &^ flags}
}

func inBothFamilies(features models.MatchFeatures) models.MatchSupport {
	return models.MatchSupport{IPv4: features, IPv6: features}
}

// Setup is the configuration that makes a device ready, after its vendor's manual.
// {port} and {user} stand for the inventory's; words in capitals are the operator's.
type Setup struct {
	Service map[Transport][]string
	Account []string
	// Timer gives a transport its revert timer. One that is missing here may
	// get a timer by a change to TimerTransport.
	Timer          map[Transport][]string
	TimerTransport Transport
}

// Table returns the traits of every platform.
func Table() []Traits {
	const junosGRPC = "set system services extension-service request-response grpc ssl "
	const ports = models.MatchProtocol | models.MatchPorts | models.MatchPortRanges
	var (
		viaModels  = []Transport{GNMI, NETCONF}
		iosSSH     = []string{"ip domain name DOMAIN", "crypto key generate rsa modulus 2048", "ip ssh version 2", "line vty 0 15", " transport input ssh"}
		iosAccount = []string{"username {user} privilege 15"}
		iosArchive = []string{"archive", " path flash:archive"}
	)
	return []Traits{{
		Platform: IOS, Transports: []Transport{SSH}, Native: IOSDialect, ShowsACLs: true,
		Aliases: []string{"cisco_ios"}, WithAPI: IOSXE, Profiles: []string{"catalyst-", "cisco-12000"},
		Setup: Setup{Service: map[Transport][]string{SSH: iosSSH}, Account: iosAccount, Timer: map[Transport][]string{SSH: iosArchive}},
	}, {
		Platform: IOSXE, Transports: []Transport{SSH, NETCONF, GNMI}, Native: IOSDialect, ShowsACLs: true,
		Aliases: []string{"ios-xe", "cisco_xe", "cisco_iosxe"}, Profiles: []string{"catalyst-9", "catalyst-3850"},
		Quirks: Quirks{
			Modules: []string{"Cisco-IOS-XE-", "cisco-xe-"}, Origin: "openconfig", SavesOnSet: true,
			LineByLine: true, PortACLOverrides: true, MaxSequence: math.MaxInt32, AnyProtocol: "cisco-xe-openconfig-acl-ext:IP",
			Matches: inBothFamilies(ports),
		},
		Setup: Setup{
			Service: map[Transport][]string{
				SSH: iosSSH, NETCONF: {"netconf-yang", "netconf-yang feature candidate-datastore"},
				GNMI: {"gnxi", "gnxi secure-trustpoint TRUSTPOINT", "gnxi secure-password-auth", "gnxi secure-server", "gnxi secure-port {port}"},
			},
			Account: iosAccount, TimerTransport: SSH,
			Timer: map[Transport][]string{SSH: iosArchive, NETCONF: {"netconf-yang feature candidate-datastore"}},
		},
	}, {
		Platform: Junos, Transports: []Transport{NETCONF, SSH, GNMI}, Native: JunosDialect, ShowsACLs: true, SavesOnCommit: true,
		Aliases: []string{"juniper", "juniper_junos"}, NETCONFAliases: []string{"junos"}, Profiles: []string{"juniper-"},
		Quirks: Quirks{
			Modules: []string{"junos-", "jnx-"}, Origin: "openconfig", ConfigOnly: true, Units: true, MergesPortACLs: true, AnyCommitConfirms: true, HidesNative: true,
			// Junos would read ports from later fragments too, which cannot be ruled out here.
			Matches: inBothFamilies(models.MatchProtocol),
			Notes: []string{"Junos shows only what was configured through OpenConfig: native filters, their bindings, " +
				"interface addresses and BGP neighbours are invisible here; check that the interfaces have no native " +
				"input filter and protect those addresses yourself, or use the netconf transport"},
		},
		Setup: Setup{
			Service: map[Transport][]string{
				SSH: {"set system services ssh"}, NETCONF: {"set system services netconf ssh"},
				GNMI: {junosGRPC + "port {port}", junosGRPC + "local-certificate CERTIFICATE"},
			},
			Account: []string{
				"set system login class aclpush permissions [ configure view view-configuration firewall-control routing-control interface-control rollback trace ]",
				"set system login user {user} class aclpush",
			},
			TimerTransport: NETCONF,
		},
	}, {
		Platform: NXOS, Transports: viaModels, GNMIPort: 50051, ShowsACLs: true,
		Aliases: []string{"nxos_ssh", "cisco_nxos"}, Profiles: []string{"nexus-"},
		Quirks: Quirks{
			Modules: []string{"Cisco-NX-OS-", "cisco-nx-"}, Origin: "openconfig", PlainJSON: true, MergesPortACLs: true,
			MaxSetPaths: 20, EmptyIfAbsent: true, CountsWith: "statistics per-entry", Matches: inBothFamilies(ports),
		},
		Setup: Setup{
			Service: map[Transport][]string{
				NETCONF: {"feature netconf", "feature openconfig"},
				GNMI:    {"feature grpc", "feature openconfig", "grpc port {port}", "grpc certificate TRUSTPOINT"},
			},
			Account: []string{"username {user} role network-admin"}, TimerTransport: NETCONF,
		},
	}, {
		Platform: IOSXR, Transports: viaModels, GNMIPort: 57400, ShowsACLs: true, SavesOnCommit: true,
		Aliases: []string{"cisco_xr", "cisco_iosxr"}, NETCONFAliases: []string{"iosxr_netconf"}, Profiles: []string{"asr-", "ncs-"},
		Quirks: Quirks{
			Modules: []string{"Cisco-IOS-XR-", "cisco-xr-"}, QualifiedPaths: true, MaxSequence: 2147483643, LegacyView: true,
			Matches: inBothFamilies(ports),
		},
		Setup: Setup{
			Service: map[Transport][]string{
				NETCONF: {"ssh server v2", "ssh server netconf vrf default", "netconf-yang agent ssh"}, GNMI: {"grpc", " port {port}"},
			},
			TimerTransport: NETCONF,
		},
	}, {
		Platform: EOS, Transports: viaModels, GNMIPort: 6030, ShowsACLs: true,
		Aliases: []string{"arista_eos"}, Profiles: []string{"arista-"},
		Quirks: Quirks{
			Modules: []string{"arista-"}, MergesPortACLs: true, CountsWith: "counters per-entry", Matches: inBothFamilies(ports | models.MatchFlagsSet),
			Notes: []string{`EOS drops all traffic on an ACL's interfaces while it is edited, unless ` +
				`"hardware access-list update default-result permit" is configured, which OpenConfig does not show`},
		},
		Setup: Setup{Service: map[Transport][]string{
			NETCONF: {"management api netconf", "   transport ssh default"},
			GNMI:    {"management api gnmi", "   transport grpc default", "      ssl profile PROFILE", "      port {port}"},
		}},
	}, {
		Platform: OpenConfig, Transports: viaModels,
		Quirks: Quirks{Matches: inBothFamilies(ports | models.MatchFlagsSet | models.MatchECNFlags)},
	}}
}

// Platforms returns the platforms in the table's order.
func Platforms() (platforms []Platform) {
	for _, row := range Table() {
		platforms = append(platforms, row.Platform)
	}
	return platforms
}

// Traits returns the platform's row, which is zero for an unknown platform.
func (p Platform) Traits() Traits {
	table := Table()
	if i := slices.IndexFunc(table, func(row Traits) bool { return row.Platform == p }); i >= 0 {
		return table[i]
	}
	return Traits{}
}

// Transports returns the transports that aclpush speaks to the platform, the
// preferred one first. It returns nil for an unknown platform.
func (p Platform) Transports() []Transport { return p.Traits().Transports }

// Dialect returns the dialect that is spoken over the transport.
func (t Traits) Dialect(over Transport) Dialect {
	if over == GNMI {
		return OpenConfigDialect
	}
	return t.Native
}

// HasExcept reports whether a source can be excepted from our denies without
// being permitted, so that the operator's later rules still judge it.
func (t Traits) HasExcept(over Transport) bool { return t.Dialect(over) == JunosDialect }

// HidesPendingCommit reports whether a read may miss another connection's pending commit.
func (t Traits) HidesPendingCommit(over Transport) bool {
	return t.PendingCommitBarsLock(over) || t.ProbesUnderLock(over)
}

// ProbesUnderLock reports whether the lock keeps nobody out, and only lets reads ask
// for the revert timer. That takes a Set, which only a push may send.
func (t Traits) ProbesUnderLock(over Transport) bool { return over == GNMI && !t.Quirks.SavesOnSet }

// PendingCommitBarsLock reports whether the device speaks standard NETCONF, which does
// not show another connection's pending commit but grants no lock while there is one.
func (t Traits) PendingCommitBarsLock(over Transport) bool {
	return over == NETCONF && t.Native != JunosDialect
}
