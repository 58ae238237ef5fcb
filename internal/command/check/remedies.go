package check

import (
	"cmp"
	"net"

	"github.com/aclpush/aclpush/drivers"
)

// The lines here follow the vendors' manuals. Words in capitals are for the
// operator to fill in.

// offer adds the lines, if there are any, and what they are for.
func (f *Finding) offer(purpose string, config []string) {
	if len(config) > 0 {
		f.Fix, f.Config = f.Fix+"; "+purpose, config
	}
}

func enableService(target drivers.Target) (purpose string, config []string) {
	_, port, _ := net.SplitHostPort(target.Address)
	switch target.Transport {
	case drivers.NETCONF:
		return "to turn NETCONF on, configure", netconfLines(target.Platform)
	case drivers.GNMI:
		return "to turn gNMI on over TLS, configure", gnmiLines(target.Platform, port)
	default:
	}
	config = []string{"ip domain name DOMAIN", "crypto key generate rsa modulus 2048", "ip ssh version 2", "line vty 0 15", " transport input ssh"}
	if target.Platform == drivers.Junos {
		config = []string{"set system services ssh"}
	}
	return "if SSH is off, configure", config
}

func netconfLines(platform drivers.Platform) []string {
	return map[drivers.Platform][]string{
		drivers.IOSXE: {"netconf-yang", "netconf-yang feature candidate-datastore"},
		drivers.Junos: {"set system services netconf ssh"},
		drivers.NXOS:  {"feature netconf", "feature openconfig"},
		drivers.IOSXR: {"ssh server v2", "ssh server netconf vrf default", "netconf-yang agent ssh"},
		drivers.EOS:   {"management api netconf", "   transport ssh default"},
	}[platform]
}

func gnmiLines(platform drivers.Platform, port string) []string {
	const junosGRPC = "set system services extension-service request-response grpc ssl "
	return map[drivers.Platform][]string{
		drivers.IOSXE: {"gnxi", "gnxi secure-trustpoint TRUSTPOINT", "gnxi secure-password-auth", "gnxi secure-server", "gnxi secure-port " + port},
		drivers.Junos: {junosGRPC + "port " + port, junosGRPC + "local-certificate CERTIFICATE"},
		drivers.NXOS:  {"feature grpc", "feature openconfig", "grpc port " + port, "grpc certificate TRUSTPOINT"},
		drivers.IOSXR: {"grpc", " port " + port},
		drivers.EOS:   {"management api gnmi", "   transport grpc default", "      ssl profile PROFILE", "      port " + port},
	}[platform]
}

func grantPrivileges(target drivers.Target) (purpose string, config []string) {
	user := cmp.Or(target.Username, "USER")
	return "for a local account, configure", map[drivers.Platform][]string{
		drivers.IOS:   {"username " + user + " privilege 15"},
		drivers.IOSXE: {"username " + user + " privilege 15"},
		drivers.Junos: {
			"set system login class aclpush permissions [ configure view view-configuration firewall-control routing-control interface-control rollback trace ]",
			"set system login user " + user + " class aclpush",
		},
		drivers.NXOS: {"username " + user + " role network-admin"},
	}[target.Platform]
}

// enableTimer returns no fix where none is known.
func enableTimer(platform drivers.Platform, transport drivers.Transport) (fix string, config []string) {
	cisco := platform == drivers.IOS || platform == drivers.IOSXE
	switch {
	case cisco && transport == drivers.SSH:
		return `let the account run "show archive", and configure`, []string{"archive", " path flash:archive"}
	case cisco && transport == drivers.NETCONF:
		return "configure", []string{"netconf-yang feature candidate-datastore"}
	case cisco:
		return `use "transport: ssh"`, nil
	case transport == drivers.GNMI && (platform == drivers.Junos || platform == drivers.NXOS || platform == drivers.IOSXR):
		return `use "transport: netconf", which has confirmed commits on this platform`, nil
	}
	return "", nil
}
