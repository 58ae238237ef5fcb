package lab

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/tcam"
)

// The types that describe and observe a device, gathered so that most tests
// import this package alone. The constants for a TCAM are in package tcam.
type (
	// DeviceSpec describes a device.
	DeviceSpec = chassis.Spec
	// Interface is a layer 3 interface.
	Interface = chassis.Interface
	// ACL is a list of the operator's.
	ACL = chassis.ACL
	// Rule is a line of an ACL.
	Rule = chassis.Rule
	// Management is the pretended path of management traffic.
	Management = chassis.Management
	// Connection is a pretended connection to the SSH port.
	Connection = chassis.Connection
	// Ingress is a physical port and a VLAN on it.
	Ingress = chassis.Ingress
	// StreamPosition is a place in what a terminal prints.
	StreamPosition = chassis.StreamPosition
	// Login says how clients authenticate.
	Login = chassis.Login
	// Quirks are the ways in which devices of one platform differ.
	Quirks = chassis.Quirks
	// TCAM describes the hardware.
	TCAM = tcam.Spec
	// Pool is a TCAM that interfaces share.
	Pool = tcam.Pool
	// Event is a line or a transaction that has taken effect.
	Event = chassis.Event
	// Fault is a protocol step that goes wrong.
	Fault = chassis.Fault
	// Leftovers are what a client should not leave behind.
	Leftovers = chassis.Leftovers
	// Packet is a test packet.
	Packet = packet.Packet
	// Verdict is what a device does with a packet.
	Verdict = packet.Verdict
)

// The user, verdicts, faults, datastores, attitudes to a gNMI extension, and ways
// to show no count.
const (
	User = chassis.User

	Permit = packet.Permit
	Deny   = packet.Deny

	CutBefore = chassis.CutBefore
	CutAfter  = chassis.CutAfter
	Stall     = chassis.Stall
	Late      = chassis.Late
	Reject    = chassis.Reject

	Running              = chassis.Running
	Candidate            = chassis.Candidate
	CandidateUnconfirmed = chassis.CandidateUnconfirmed
	Both                 = chassis.Both
	BothConfirmed        = chassis.BothConfirmed

	Supported = chassis.Supported
	Rejected  = chassis.Rejected
	Ignored   = chassis.Ignored

	ReadAsZero = chassis.ReadAsZero
	LeftOut    = chassis.LeftOut
)

// AnyPort is a listen address that takes a free port.
const AnyPort = "127.0.0.1:0"

// On returns a [DeviceSpec.Listen] that serves the transports on free ports.
func On(transports ...drivers.Transport) map[drivers.Transport]string {
	listen := map[drivers.Transport]string{}
	for _, transport := range transports {
		listen[transport] = AnyPort
	}
	return listen
}

// PortName returns what the platform calls its nth port, counting from 1.
func PortName(platform drivers.Platform, n int) string {
	switch platform {
	case drivers.IOS, drivers.IOSXE:
		return fmt.Sprint("GigabitEthernet1/0/", n)
	case drivers.Junos:
		return fmt.Sprintf("xe-0/0/%d.0", n-1)
	case drivers.NXOS:
		return fmt.Sprint("eth1/", n)
	case drivers.IOSXR:
		return fmt.Sprint("TenGigE0/0/0/", n-1)
	}
	return fmt.Sprint("Ethernet", n)
}

// LinkAddresses returns documentation addresses for a device's nth link: a /30
// of 192.0.2.0/24 and a /64 of 2001:db8::/32, with the device at the first host.
func LinkAddresses(n int) []netip.Prefix {
	return []netip.Prefix{
		netip.PrefixFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(4*(n-1) + 1)}), 30),
		netip.MustParsePrefix(fmt.Sprintf("2001:db8:0:%x::1/64", n)),
	}
}

// complete checks a spec and fills in its defaults.
func complete(spec DeviceSpec) (DeviceSpec, error) {
	spoken := spec.Platform.Transports()
	if spec.Name == "" || spoken == nil {
		return spec, fmt.Errorf("a device needs a name and a known platform, not %q", spec.Platform)
	}
	if len(spec.Listen) == 0 {
		spec.Listen = On(spoken[0])
	}
	for transport := range spec.Listen {
		if !slices.Contains(spoken, transport) {
			return spec, fmt.Errorf("platform %s has no transport %s", spec.Platform, transport)
		}
	}
	if _, ok := spec.Listen[drivers.GNMI]; ok && spec.Platform == drivers.IOSXE && len(spec.Listen) > 1 {
		return spec, errors.New("a simulated IOS-XE device serves either gNMI or its native transports, not both")
	}
	spec.Release = cmp.Or(spec.Release, map[drivers.Platform]string{drivers.IOSXR: "7.9.2", drivers.NXOS: "10.5(6)"}[spec.Platform])
	if spec.Platform == drivers.IOSXR && spec.ReleaseFrom(7, 10, 1) {
		spec.Quirks.HidesNativeConfig = true
	}
	if spec.Interfaces == nil {
		for n := 1; n <= 2; n++ {
			spec.Interfaces = append(spec.Interfaces, Interface{Name: PortName(spec.Platform, n), Addresses: LinkAddresses(n)})
		}
	}
	entry := spec.Management.Interface
	if entry != "" && (!spec.Management.From.IsValid() || !slices.ContainsFunc(spec.Interfaces, func(i Interface) bool { return i.Name == entry })) {
		return spec, fmt.Errorf("management through %q needs that interface and an address to come from", entry)
	}
	return spec, nil
}
