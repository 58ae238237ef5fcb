package lab_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/packet"
)

// deniedKinds names the kinds of packet that the first port denies.
func deniedKinds(d *lab.Device, platform drivers.Platform) string {
	var denied []string
	for _, kind := range []struct {
		name string
		lab.Packet
	}{
		{"snmp", lab.Packet{Protocol: packet.UDP, SourcePort: 161}},
		{"dns", lab.Packet{Protocol: packet.UDP, SourcePort: 53}},
		{"fragment", lab.Packet{Protocol: packet.UDP, SourcePort: 161, LaterFragment: true}},
		{"syn", lab.Packet{Protocol: packet.TCP, SourcePort: 161}},
		{"syn-ack", lab.Packet{Protocol: packet.TCP, Flags: packet.SYN | packet.ACK}},
		{"ack", lab.Packet{Protocol: packet.TCP, Flags: packet.ACK}},
	} {
		kind.Source, kind.Destination = netip.MustParseAddr("8.8.8.8"), netip.MustParseAddr("203.0.113.80")
		if d.Send(lab.PortName(platform, 1), kind.Packet, 0) == lab.Deny {
			denied = append(denied, kind.name)
		}
	}
	return strings.Join(denied, " ")
}

func iosWith(lines string) string {
	return editEdge + "\n" + lines + "\npermit ip any any\ninterface gi1/0/1\nip access-group EDGE in"
}

func TestIOSVerdictsOnServices(t *testing.T) {
	for lines, want := range map[string]string{
		"deny udp any eq 161 any":                                  "snmp",
		"deny udp any any":                                         "snmp dns fragment",
		"deny ip any any fragments":                                "fragment",
		"permit udp any eq 53 any\ndeny udp any any":               "snmp",
		"deny tcp any any match-all +syn -ack":                     "syn",
		"deny tcp any any match-any -syn -ack":                     "syn ack",
		"deny tcp any any syn ack":                                 "syn syn-ack ack",
		"permit tcp any any established\ndeny tcp any lt 1024 any": "syn",
	} {
		_, d := start(t, lab.DeviceSpec{Platform: drivers.IOSXE, Config: iosWith(lines)})
		if got := deniedKinds(d, drivers.IOSXE); got != want {
			t.Errorf("%q denies %q, want %q", lines, got, want)
		}
	}
}

func TestIOSShowsAndRefusesMatches(t *testing.T) {
	_, d := start(t, lab.DeviceSpec{Platform: drivers.IOSXE, Config: iosWith("deny udp any eq 19 any range 137 139\ndeny tcp any eq 19 any match-all +syn -ack")})
	contains(t, d.Config(), "udp any eq 19 any range netbios-ns netbios-ss", "tcp any eq chargen any match-all -ack +syn")
	for _, lines := range []string{
		editEdge + "\ndeny udp any eq 161 any fragments", editEdge + "\ndeny udp any any match-all +syn", editEdge + "\ndeny tcp any any match-all +ece",
		editEdge + "\ndeny tcp any any match-all", "ipv6 access-list V6\ndeny tcp any any match-all +syn",
	} {
		if d.Configure(lines) == nil {
			t.Errorf("%q is accepted", lines)
		}
	}
}

func TestJunosVerdictsOnServices(t *testing.T) {
	const term = "set " + edgeFilter + " term bad from "
	_, d := junosRouter(t, lab.DeviceSpec{})
	for from, want := range map[string]string{
		"source-port 161":                                  "snmp fragment syn",
		"source-port 161; protocol udp":                    "snmp fragment",
		"source-port 161; protocol udp; fragment-offset 0": "snmp",
		"fragment-offset 1-8191":                           "fragment",
		`protocol tcp; tcp-flags "syn & !ack"`:             "syn",
		`protocol tcp; tcp-flags "!(syn & !ack) | rst"`:    "syn-ack ack",
		"protocol tcp; tcp-flags 0x12":                     "syn-ack",
		"tcp-established":                                  "syn-ack ack",
	} {
		testenv.Check(t, d.Configure("delete "+edgeFilter+" term bad from\n"+term+strings.ReplaceAll(from, "; ", "\n"+term)))
		if got := deniedKinds(d, drivers.Junos); got != want {
			t.Errorf("%q denies %q, want %q", from, got, want)
		}
	}
	for _, line := range []string{
		term + "tcp-flags psh", term + `tcp-flags "syn &"`, term + `tcp-flags "(syn"`, term + "tcp-flags 0x40", term + "fragment-offset 8192",
		"set firewall family inet6 filter V6 term bad from fragment-offset 0",
	} {
		if d.Configure(line) == nil {
			t.Errorf("%q is accepted", line)
		}
	}
}

func TestPortRangesTakeRegistersOrEntries(t *testing.T) {
	const lines = "deny udp any range 0 1023 any\ndeny udp any gt 1023 any\ndeny tcp any gt 1023 any range 1 3"
	// Beside those, there are the permit and the implicit deny.
	for registers, want := range []int{1 + 6 + 6*2, 1 + 1 + 2, 1 + 1 + 1} {
		_, d := start(t, lab.DeviceSpec{Platform: drivers.IOSXE, Config: iosWith(lines), TCAM: lab.TCAM{Pools: []lab.Pool{{Entries: 100}}, RangeRegisters: registers}})
		equal(t, d.Pools()[0].Used, want+2)
		testenv.Check(t, d.Configure(editEdge+"\nno 20\nno 30"))
		equal(t, d.Pools()[0].Used, 1+2)
	}
}
