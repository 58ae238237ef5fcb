package ios

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/cli"
	"github.com/aclpush/aclpush/drivers/internal/peers"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/models"
)

// scripted returns a driver for a device that the lab cannot play. It gives the
// answers, takes any other edit in silence, and cuts its prompt to 30 characters.
func scripted(t *testing.T, host string, answers map[string]string) *cliDriver {
	t.Helper()
	near, far := net.Pipe()
	go func() {
		prompt := host + "#"
		_, _ = io.WriteString(far, prompt)
		for commands := bufio.NewScanner(far); commands.Scan(); {
			command := commands.Text()
			for start, mode := range map[string]string{"configure": "config", "exit": "config", "ip access-list": "config-ext-nacl", "interface": "config-subif"} {
				if text := host[:min(len(host), 20)] + "(" + mode; strings.HasPrefix(command, start) {
					prompt = text[:min(len(text), 28)] + ")#"
				}
			}
			answer, known := answers[strings.TrimPrefix(command, "do ")]
			if !known && strings.Contains(command, "show ") {
				answer = "% Invalid input detected at '^' marker.\n"
			}
			_, _ = io.WriteString(far, command+"\n"+answer+prompt)
		}
	}()
	shell, err := cli.New(t.Context(), near, drivers.Target{}, cli.Dialect{Greeting: "terminal length 0", Prompts: prompts})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = shell.Close() })
	return &cliDriver{shell: shell, batchLines: 100, tcamCommands: tcamCommands()}
}

func configured(config, listing string) map[string]string {
	return map[string]string{"show running-config": "Current configuration : 1 bytes\n" + config + "end\n", "show ip access-lists": listing}
}

func TestALongHostNameCutsTheModeShort(t *testing.T) {
	list := models.List{ACL: "A", Family: models.IPv4, Ownership: models.Dedicated}
	push := drivers.Push{ID: "one", Changes: []models.Change{{List: list, Steps: []models.Step{
		{Op: models.OpCreate}, {Op: models.OpAdd, Sequence: 9, Entry: models.PermitAll(models.IPv4)}, {Op: models.OpBind, Interface: "Port-channel1.5"},
	}}}}
	for _, host := range []string{"edge", "lon1-edge-sw01", "lon1-edge-sw01.example.net"} {
		if err := scripted(t, host, configured("interface Port-channel1.5\n", "")).Push(t.Context(), push); err != nil {
			t.Errorf("%s: %v", host, err)
		}
	}
	for _, prompt := range []string{"edge(config-)#", "a-host-name-of-21-car(config)#", "lon1-edge-sw01(config-std-na)#"} {
		if isIn(prompt, []string{ipv4ListMode}) {
			t.Errorf("%s passes for the mode of an extended list", prompt)
		}
	}
}

func TestEveryMemberOfAStackIsAskedForItsTCAM(t *testing.T) {
	answers := configured("switch 1 provision c9300-48p\nswitch 2 provision c9300-48p\nswitch 3 provision c9300-48p\ninterface Vlan1\n", "")
	// The third is provisioned but absent.
	for member, used := range map[string]int{"active": 131, "1": 131, "2": 4000} {
		answers["show platform hardware fed switch "+member+" fwd-asic resource tcam utilization"] = fmt.Sprintf(
			"CAM Utilization for ASIC  [0]\n Table Subtype Dir Max Used %%Used\n Security ACL TCAM IO 5120 %d 1.00%%\n", used)
	}
	state, err := scripted(t, "edge", answers).Read(t.Context())
	want := []models.PoolUsage{{Name: "switch1/asic0", Used: 131, Total: 5120}, {Name: "switch2/asic0", Used: 4000, Total: 5120}}
	if err != nil || !slices.Equal(state.Pools, want) {
		t.Errorf("got %+v and %v, want %+v", state.Pools, err, want)
	}
}

func TestAFaultOnTheTerminalDoesNotStopARemoval(t *testing.T) {
	const fault = "*Mar  1 00:00:01.000: %ACL_ERRMSG-4-UNLOADED: could not be programmed\n"
	answers := configured("interface Vlan1\n", "Extended IP access list A\n    10 deny ip any any\n")
	answers["no 10"], answers["5 permit ip any any"] = fault, fault
	denyAll := models.PermitAll(models.IPv4)
	denyAll.Action = models.Deny
	for _, step := range []models.Step{{Op: models.OpRemove, Sequence: 10, Entry: denyAll}, {Op: models.OpAdd, Sequence: 5, Entry: models.PermitAll(models.IPv4)}} {
		change := models.Change{List: models.List{ACL: "A", Family: models.IPv4}, Steps: []models.Step{step}}
		err := scripted(t, "edge", answers).Push(t.Context(), drivers.Push{ID: "one", Changes: []models.Change{change}})
		if (err != nil) != (step.Op == models.OpAdd) {
			t.Errorf("%s: got %v", step.Op, err)
		}
	}
}

func TestABindingFromATemplateCounts(t *testing.T) {
	state, err := Parse("template UPLINK\n ip access-group THEIRS in\n ipv6 traffic-filter THEIRS6 in\n" +
		"interface GigabitEthernet1/0/1\n ipv6 traffic-filter OWN6 in\n source template UPLINK\n")
	if err != nil || len(state.Interfaces) != 1 || fmt.Sprint(state.Interfaces[0].Inbound) != "map[ipv4:[THEIRS] ipv6:[OWN6]]" {
		t.Errorf("got %+v and %v", state.Interfaces, err)
	}
}

func TestARuleReadsTheSameInAndOutOfItsTimeRange(t *testing.T) {
	for _, now := range []string{"(active)", "(inactive)"} {
		state, err := Parse("Extended IP access list A\n    10 permit ip any any time-range NIGHT " + now + " (7 matches)\n")
		if want := (models.Line{Sequence: 10, Text: "permit ip any any time-range NIGHT", Matches: 7}); err != nil || state.ACLs[0].Lines[0] != want {
			t.Errorf("got %+v and %v", state.ACLs, err)
		}
	}
}

func TestTheReadUnderTheLockServesTheReplay(t *testing.T) {
	d := scripted(t, "edge", configured("interface Vlan1\n", "Extended IP access list A\n    10 permit ip any any\n"))
	if err := d.Lock(t.Context()); err != nil {
		t.Fatal(err)
	}
	if _, err := d.Read(t.Context()); err != nil {
		t.Fatal(err)
	}
	again := models.Change{List: models.List{ACL: "A", Family: models.IPv4}, Steps: []models.Step{{Op: models.OpAdd, Sequence: 5, Entry: models.PermitAll(models.IPv4)}}}
	if err := d.Push(t.Context(), drivers.Push{ID: "one", Changes: []models.Change{again}}); err == nil || !strings.Contains(err.Error(), "second copy") {
		t.Errorf("got %v", err)
	}
}

func TestAStrangerOnAVtyIsNoClient(t *testing.T) {
	answers := configured("interface Vlan1\n", "")
	answers[showUsers] = "Line User Host(s) Idle Location\n 2 vty 0 noc idle 00:01:00 192.0.2.9\n 3 vty 1 idle 00:00:02 203.0.113.1\n" +
		" 4 vty 2 root idle 00:00:01\n    2001:DB8:BAD::2\n* 5 vty 3 noc idle 00:00:00 jump.example.net\n"
	answers["show ssh"] = "Connection Version Mode Encryption Hmac State Username\n0 2.0 IN aes256-ctr hmac-sha1 Session started noc\n" +
		"2 2.0 IN aes256-ctr hmac-sha1 Keys exchanged Session started\n"
	answers["show tcp brief numeric"] = "7F1 192.0.2.1.22 203.0.113.1.4000 ESTAB\n7F2 192.0.2.1.22 198.51.100.77.5000 ESTAB\n"
	for line, want := range map[string]string{
		"Local host: 192.0.2.1, Local port: 22\nForeign host: 198.51.100.77, Foreign port: 5000\n": "[192.0.2.9 198.51.100.77] false",
		"Command authorization failed.\n": "[192.0.2.9] true",
	} {
		answers["show tcp vty 3"] = line
		state, err := scripted(t, "edge", answers).Read(t.Context())
		if got := fmt.Sprint(state.Clients, slices.Contains(state.Notes, peers.Unknown)); err != nil || got != want {
			t.Errorf("got %s and %v, want %s", got, err, want)
		}
	}
}

func TestTheLogIsJudgedByWhatItKeepsAndWhoWroteIt(t *testing.T) {
	for level, blind := range map[string]bool{"warnings": false, "debugging": false, "errors": true, "critical": true} {
		if keepsNoWarnings("    Buffer logging:  level "+level+", 7 messages logged, xml disabled,\n") != blind {
			t.Errorf("a buffer for %s is misjudged", level)
		}
	}
	if isFault("*Mar  1 00:00:01.000: %SEC_LOGIN-4-LOGIN_FAILED: Login failed [user: %ACLMGR-3-X] [Source: 203.0.113.1]") {
		t.Error("a user name passes for a fault")
	}
}

func TestTheSuccessorOfTheTCAMModel(t *testing.T) {
	row := func(feature, protocol, direction, figures string) string {
		return "<dp-feature-resource><feature>dp-feature-" + feature + "</feature><protocol>dp-proto-" + protocol + "</protocol><direction>dp-direction-" + direction +
			"</direction><instance-list><id>0</id><physical-location><asic>1</asic></physical-location><table-data><type>tcam</type>" + figures +
			"</table-data></instance-list></dp-feature-resource>"
	}
	used := func(n int) string {
		return fmt.Sprintf("<max-entries>5120</max-entries><used-entries>%d</used-entries><percentage-used>2.5</percentage-used>", n)
	}
	others := row("qos-acl", "ipv4", "ingress", used(1)) + row("security-acl", "ipv4", "egress", used(2))
	for rows, want := range map[string][]models.PoolUsage{
		row("security-acl", "ipv4", "ingress", used(131)) + row("security-acl", "ipv6", "ingress", used(131)): {{Name: "asic1", Used: 131, Total: 5120}},
		row("security-acl", "ipv4", "ingress", used(7)) + row("security-acl", "ipv6", "ingress", used(9)): {
			{Name: "asic1", Family: models.IPv4, Used: 7, Total: 5120}, {Name: "asic1", Family: models.IPv6, Used: 9, Total: 5120},
		},
		row("security-acl", "ipv4", "ingress", "<size>5120</size><taken>3</taken>"): nil,
	} {
		data, _, err := netconf.ParseXML("<data><location>" + others + rows + "</location></data>")
		var state models.State
		if found := readResources(data, &state); err != nil || found != (want != nil) || !slices.Equal(state.Pools, want) {
			t.Errorf("got %+v and %v, want %+v", state.Pools, err, want)
		}
	}
}
