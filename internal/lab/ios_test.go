package lab_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/tcam"
)

const (
	port1   = "GigabitEthernet1/0/1"
	edgeACL = `ip access-list extended EDGE
 15 deny udp any any eq 123
 500 permit ip any any
interface gi1/0/1
 ip access-group EDGE in`
	editEdge = "ip access-list extended EDGE"
)

func iosShell(t *testing.T, spec lab.DeviceSpec) (*lab.Lab, *lab.Device, *stream) {
	t.Helper()
	if spec.Platform == "" {
		spec.Platform = drivers.IOSXE
	}
	l, d := start(t, spec)
	s := open(t, d, drivers.SSH)
	s.enter("terminal length 0")
	return l, d, s
}

func TestIOSFirstLineSwitchesOnTheImplicitDeny(t *testing.T) {
	_, d, s := iosShell(t, lab.DeviceSpec{})
	var seen []lab.Verdict
	d.OnStep(func(lab.Event) { seen = append(seen, verdict(d, "8.8.8.8")) })
	s.enter("conf t", "int gi1/0/1", "ip access-g NEW in", "ip access-list ext NEW", "deny ip host 1.1.1.1 any", "permit ip any any")
	d.OnStep(nil)
	equal(t, fmt.Sprint(seen), "[permit permit deny permit]")
	equal(t, verdict(d, "1.1.1.1"), lab.Deny)
}

func TestIOSLines(t *testing.T) {
	for name, c := range map[string]struct{ lines, want []string }{
		"a duplicate rule is dropped silently": {
			[]string{editEdge, "20 deny ip host 1.1.1.1 any", "30 deny ip 1.1.1.1 0.0.0.0 any", "no 20"}, []string{"NOT     30 deny", "NOT     20 deny", "NOT % Dup"}},
		"a used number is refused": {[]string{editEdge, "15 deny ip host 1.1.1.1 any"}, []string{"% Duplicate sequence number", "    15 deny udp any any eq ntp"}},
		"a netmask is a wildcard":  {[]string{editEdge, "20 deny ip 10.1.2.0 255.255.255.0 any"}, []string{"    20 deny ip 0.0.0.0 255.255.255.0 any"}},
		"a prefix is no operand":   {[]string{editEdge, "20 deny ip 10.0.0.0/8 any"}, []string{"\n" + strings.Repeat(" ", 33) + "^\n% Invalid input"}},
		"a rule needs both ends":   {[]string{editEdge, "20 deny ip any"}, []string{"% Incomplete command"}},
		"numbers run out":          {[]string{editEdge, "2147483647 deny ip host 1.1.1.1 any", "deny ip any any"}, []string{"Exceeded maximum sequence number"}},
		"resequence":               {[]string{"ip access-list resequence EDGE 100 5"}, []string{"    100 deny udp", "    105 permit ip any any"}},
		"deleting a numbered rule deletes its list": {
			[]string{"access-list 101 permit ip host 1.1.1.1 any", "access-list 101 permit ip host 2.2.2.2 any", "no access-list 101 permit ip host 1.1.1.1 any"}, []string{"NOT access list 101"}},
		"a remark goes with its entry": {[]string{editEdge, "15 remark NTP", "15 remark NTP", "do sh run | i remark", "no 15", "do sh run | sec EDGE"},
			[]string{"Duplicate remark statement", "\n 15 remark NTP\n", "extended EDGE\n 500 permit"}},
		"IPv6 overwrites a used number": {[]string{"ipv6 access-list V6", "sequence 10 deny ipv6 host 2001:db8::1 any", "sequence 10 deny ipv6 2001:db8:a::1/48 any", "20 permit ipv6 any any"},
			[]string{"V6\n    deny ipv6 2001:DB8:A::/48 any sequence 10\n", "% Invalid input"}},
		"standard lists show hosts first": {[]string{"ip access-list standard S", "permit 10.0.0.0 0.0.0.255", "deny 1.1.1.1", "deny host 10.0.0.7"},
			[]string{"    20 deny   1.1.1.1\n    10 permit 10.0.0.0, wildcard bits 0.0.0.255", "% Access rule can't"}},
		"binding replaces the operator's list": {[]string{"interface " + port1, "ip access-group OURS in", "do sh run int gi1/0/1"}, []string{" ip access-group OURS in\n ipv6 address"}},
	} {
		t.Run(name, func(t *testing.T) {
			_, _, s := iosShell(t, lab.DeviceSpec{Config: edgeACL})
			s.enter("configure terminal")
			contains(t, s.enter(append(c.lines, "do show access-lists")...), c.want...)
		})
	}
}

func TestIOSReloadRenumbersAndLosesUnsavedLines(t *testing.T) {
	_, d, s := iosShell(t, lab.DeviceSpec{Platform: drivers.IOS, Config: edgeACL})
	out := s.enter("conf t", editEdge, "7 deny ip host 1.1.1.1 any", "do wr", "8 deny ip host 2.2.2.2 any", "end", "show run")
	contains(t, out, "[OK]", "EDGE\n deny   ip host 1.1.1.1 any\n")
	d.Reload()
	d.SendTraffic(port1, netip.MustParseAddr("1.1.1.1"), netip.Addr{}, 1<<32)
	contains(t, open(t, d, drivers.SSH).enter("sh ip access-l EDGE"), "10 deny ip host 1.1.1.1 any (4294967296 matches)", "30 permit", "NOT 2.2.2.2")
}

func TestIOSRevertTimer(t *testing.T) {
	l, d, s := iosShell(t, lab.DeviceSpec{Config: edgeACL})
	before := d.Config()
	change := []string{"configure terminal revert timer 2", "ip access-list resequence EDGE 1 2", editEdge, "2 deny ip host 1.1.1.1 any", "end"}
	s.enter(change...)
	testenv.Check(t, d.Configure("ntp server 192.0.2.9"))
	l.Advance(time.Minute)
	contains(t, s.enter("show archive config rollback timer"), "Timer value: 2 min")
	l.Advance(time.Minute)
	equal(t, d.Config(), before)
	contains(t, s.enter("configure confirm"), "No Rollback Confirmed Change pending")

	s.enter(append(change, "configure confirm")...)
	l.Advance(time.Hour)
	equal(t, verdict(d, "1.1.1.1"), lab.Deny)

	contains(t, s.enter("conf t", "no archive", "end", "show archive", "conf t revert timer 1"), "not enabled", "Turn config archive on")
}

func TestIOSRevertRefillsADeletedListWhileBound(t *testing.T) {
	_, d, s := iosShell(t, lab.DeviceSpec{Config: edgeACL})
	s.enter("conf t revert timer 1", "no "+editEdge, "end")
	var seen []lab.Verdict
	d.OnStep(func(lab.Event) { seen = append(seen, verdict(d, "8.8.8.8")) })
	s.enter("configure revert now")
	d.OnStep(nil)
	equal(t, fmt.Sprint(seen), "[deny permit]")
}

func TestIOSLockEndsWithItsSession(t *testing.T) {
	_, d, s := iosShell(t, lab.DeviceSpec{})
	s.enter("configure terminal lock")
	other := open(t, d, drivers.SSH)
	contains(t, other.enter("conf t", "show configuration lock"), "Configuration mode is locked", "EXCLUSIVE")
	s.hangUp()
	other.hangUp()
	settle(t, d)
	equal(t, d.Leftovers(), lab.Leftovers{})
}

func TestIOSPagingEnableAndEditing(t *testing.T) {
	_, d := start(t, lab.DeviceSpec{Name: "edge(1)", Platform: drivers.IOSXE, Config: edgeACL, Login: lab.Login{Enable: true},
		Quirks: lab.Quirks{RefuseTerminalLength: true, Banner: "keep out #"}})
	s := open(t, d, drivers.SSH)
	contains(t, s.enter("terminal length 0", "show run"), "keep out #\nedge(1)>", "Command authorization failed", "% Invalid input")
	secret := d.Target(drivers.SSH).EnableSecret.Reveal()
	contains(t, s.enter("enable", secret, "show privx\b"), "Password: \nedge(1)#", "level is 15", "NOT "+secret)
	s.write("show run\r\n")
	contains(t, s.until("--More--"), "hostname", "NOT \nend\n")
	s.write(" ")
	contains(t, s.until("edge(1)#"), "\nend\n")
}

func TestManagementIsCutOffUntilTheTimerReverts(t *testing.T) {
	l, d, s := iosShell(t, lab.DeviceSpec{Config: edgeACL, Management: lab.Management{From: netip.MustParseAddr("198.51.100.7"), Interface: port1}})
	contains(t, s.enter("show users"), "00:00:00 198.51.100.7")
	s.enter("conf t revert timer 5", editEdge, "1 deny ip 198.51.100.0 0.0.0.255 any")
	equal(t, d.CutOff(), true)
	s.write("do configure confirm\n")
	time.Sleep(50 * time.Millisecond)
	equal(t, d.Leftovers().PendingCommit, true)
	l.Advance(5 * time.Minute)
	equal(t, d.CutOff(), false)
	contains(t, open(t, d, drivers.SSH).enter("show ip access-lists"), "EDGE", "NOT 198.51")
}

func TestIOSOverflow(t *testing.T) {
	for _, c := range []struct {
		overflow  tcam.Overflow
		layout    tcam.Layout
		usage     string
		want      []string
		bad, good lab.Verdict
	}{
		{tcam.Drop, tcam.Catalyst9000, "show platform hardware fed switch active fwd-asic resource tcam utilization",
			[]string{"%ACL_ERRMSG-4-UNLOADED", " Security ACL           TCAM         IO        10        7   70.00%"}, lab.Deny, lab.Deny},
		{tcam.CPU, tcam.Catalyst4500, "show platform hardware acl statistics utilization brief", []string{"ACLHWPROGERR", "7 /    10 ( 70)"}, lab.Deny, lab.Permit},
		{tcam.Reject, tcam.Catalyst6500, "show tcam counts", []string{"not available in TCAM", "Entries:     10           0"}, lab.Permit, lab.Permit},
	} {
		t.Run(string(c.overflow), func(t *testing.T) {
			_, d, s := iosShell(t, lab.DeviceSpec{Config: edgeACL,
				TCAM: lab.TCAM{Pools: []lab.Pool{{Name: "asic0", Entries: 10, OtherEntries: 7}}, Overflow: c.overflow, Layout: c.layout}})
			contains(t, s.enter("conf t", editEdge, "1 deny ip host 1.1.1.1 any", "end", "show logging", c.usage), c.want...)
			equal(t, verdict(d, "1.1.1.1"), c.bad)
			equal(t, verdict(d, "8.8.8.8"), c.good)
			equal(t, d.Overflows(), 1)
			s.enter("conf t", editEdge, "no 1")
			equal(t, verdict(d, "8.8.8.8"), lab.Permit)
			equal(t, d.Pools()[0].Used, 10)
		})
	}
}
