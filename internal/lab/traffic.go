package lab

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/internal/lab/packet"
)

// Verdict says what an interface's own filter does with an HTTPS connection. A
// zero destination is the interface's address. Where ports, VLANs or other
// filters have a say, ask [Device.Arrive].
func (d *Device) Verdict(iface string, source, destination netip.Addr) Verdict {
	return d.SendTraffic(iface, source, destination, 0)
}

// SendTraffic is Verdict for a number of packets that raise counters.
func (d *Device) SendTraffic(iface string, source, destination netip.Addr, packets uint64) Verdict {
	if !destination.IsValid() {
		destination = d.chassis.AddressOn(iface, source)
	}
	return d.Send(iface, HTTPS(source, destination), packets)
}

// HTTPS returns the first packet of such a connection.
func HTTPS(source, destination netip.Addr) Packet {
	return Packet{Source: source, Destination: destination, Protocol: packet.TCP, SourcePort: 50000, DestinationPort: 443}
}

// Send is SendTraffic for any kind of packet. It panics if there is no such
// interface, since a test that misspelt one would see everything permitted.
func (d *Device) Send(iface string, p Packet, packets uint64) (verdict Verdict) {
	if _, ok := d.chassis.Interface(iface); !ok && !slices.ContainsFunc(d.Ingresses(), func(in Ingress) bool { return slices.Contains(in.Path, iface) }) {
		panic(fmt.Sprintf("lab device %s has no interface %q", d.Name(), iface))
	}
	d.chassis.View(func() { verdict = d.chassis.Hardware.Forward(iface, p, packets) })
	return verdict
}

// Ingresses returns every way into the device as it is configured now. A trunk has
// one for each VLAN that it allows and that the configuration mentions.
func (d *Device) Ingresses() (all []Ingress) {
	d.chassis.View(func() { all = d.systems[0].Ingresses() })
	return all
}

// Arrive says what the device does with a packet that arrives on a physical port
// in a VLAN, or with zero untagged, by all the filters that it meets and their
// precedence. A port drops a VLAN that it does not carry. Arrive panics if the
// port carries nothing. A Junos port is named without a unit.
func (d *Device) Arrive(port string, vlan int, p Packet) Verdict {
	ways := slices.DeleteFunc(d.Ingresses(), func(in Ingress) bool { return in.Port != port })
	if len(ways) == 0 {
		panic(fmt.Sprintf("lab device %s has no port %q", d.Name(), port))
	}
	for _, in := range ways {
		if in.VLAN == vlan || vlan == 0 && in.Untagged {
			return d.ArriveBy(in, p)
		}
	}
	return Deny
}

// ArriveBy is Arrive for one of the [Device.Ingresses].
func (d *Device) ArriveBy(in Ingress, p Packet) (verdict Verdict) {
	d.chassis.View(func() { verdict = d.systems[0].Arrive(in, p) })
	return verdict
}
