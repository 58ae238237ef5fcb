package conformance

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/packet"
)

// kind is a kind of packet, whatever its addresses.
type kind string

const (
	https kind = "https"
	snmp  kind = "snmp"
	dns   kind = "dns"
	// fragment is a later one, whose payload looks like the ports of snmp.
	fragment kind = "fragment"
	// tcp161 has the port of snmp, and another protocol.
	tcp161 kind = "tcp161"
	synACK kind = "syn-ack"
	ack    kind = "ack"
	gre    kind = "gre"
	// These are at the ends of a range of ports, and just outside it.
	belowRange, rangeStart, rangeEnd, aboveRange kind = "below-range", "range-start", "range-end", "above-range"
)

var headers = map[kind]lab.Packet{
	https:      {Protocol: packet.TCP, SourcePort: 50000, DestinationPort: 443},
	snmp:       {Protocol: packet.UDP, SourcePort: 161, DestinationPort: 50000},
	dns:        {Protocol: packet.UDP, SourcePort: 53, DestinationPort: 161},
	fragment:   {Protocol: packet.UDP, SourcePort: 161, DestinationPort: 50000, LaterFragment: true},
	tcp161:     {Protocol: packet.TCP, SourcePort: 161, DestinationPort: 50000},
	synACK:     {Protocol: packet.TCP, SourcePort: 80, DestinationPort: 50000, Flags: packet.SYN | packet.ACK},
	ack:        {Protocol: packet.TCP, SourcePort: 80, DestinationPort: 50000, Flags: packet.ACK},
	gre:        {Protocol: 47},
	belowRange: {Protocol: packet.TCP, SourcePort: 50000, DestinationPort: 512},
	rangeStart: {Protocol: packet.TCP, SourcePort: 50000, DestinationPort: 513},
	rangeEnd:   {Protocol: packet.TCP, SourcePort: 50000, DestinationPort: 515},
	aboveRange: {Protocol: packet.TCP, SourcePort: 50000, DestinationPort: 516},
}

func (k kind) between(source, destination netip.Addr) lab.Packet {
	p := headers[k]
	p.Source, p.Destination = source, destination
	return p
}

// service is a match, and the kinds of packet that it must deny. These are spelt
// out so that the product's own reading of a match is not the judge.
type service struct {
	match  string
	denies []kind
}

var (
	// IOS shows the ports of these two by name.
	snmpReplies = service{"udp sport 161", []kind{snmp}}
	portRange   = service{"tcp dport 513-515", []kind{rangeStart, rangeEnd}}

	synACKs      = service{"tcp sport 80 flags syn,ack", []kind{synACK}}
	bareACKs     = service{"tcp sport 80 flags ack,!syn", []kind{ack}}
	udpFragments = service{"udp fragment", []kind{fragment}}
	allGRE       = service{"gre", []kind{gre}}
)

// scope is a policy's services. With none, it denies every kind of packet.
type scope []service

// setting returns the scope as a key of a policy, or nothing.
func (s scope) setting() string {
	if len(s) == 0 {
		return ""
	}
	var matches []string
	for _, one := range s {
		matches = append(matches, fmt.Sprintf("%q", one.match))
	}
	return "match: [" + strings.Join(matches, ", ") + "]"
}

func (s scope) denies(k kind) bool {
	return len(s) == 0 || slices.ContainsFunc(s, func(one service) bool { return slices.Contains(one.denies, k) })
}

// hasPorts is false where the device can match only a protocol.
func (p pair) hasPorts() bool { return p.platform != drivers.Junos || p.hasTerms() }

// hasFlags reports whether set flags can be matched in both families.
func (p pair) hasFlags() bool {
	return p.hasTerms() || p.platform == drivers.EOS || p.platform == drivers.OpenConfig
}

// scope has each kind of condition that the pair can match in both families.
func (p pair) scope() scope {
	switch {
	case !p.hasPorts():
		return scope{allGRE}
	case p.hasFlags():
		return scope{snmpReplies, portRange, synACKs}
	}
	return scope{snmpReplies, portRange}
}

// wantScoped checks every kind of packet from each source among: just those of the
// scope from the bad sources must be denied, and all from the blocked ones.
func wantScoped(t *testing.T, device *lab.Device, port string, s scope, among, bad, blocked []string) {
	t.Helper()
	for _, text := range among {
		source := netip.MustParseAddr(text)
		for k := range headers {
			want := slices.Contains(blocked, text) || slices.Contains(bad, text) && s.denies(k)
			if got := device.Send(port, k.between(source, victimOf(source)), 0); (got == lab.Deny) != want {
				t.Fatalf("with %s, the verdict on %s from %s is %s; the device holds\n%s", s.setting(), k, source, got, device.Config())
			}
		}
	}
}

// asKind is a device that is asked about one kind of packet.
type asKind struct {
	*lab.Device
	kind kind
}

func (a asKind) Verdict(port string, source, destination netip.Addr) lab.Verdict {
	return a.Send(port, a.kind.between(source, destination), 0)
}
