package inventory

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/support/printable"
)

const twoDevices = `version: 1
devices:
  sw: {platform: iosxe, profile: catalyst-9300}
  mx: {platform: junos, profile: juniper-mx}
policies:
`

func device(settings string) string { return "version: 1\ndevices:\n  sw: {" + settings + "}\n" }

func policy(name, settings, attach string) string {
	return fmt.Sprintf("  %s: {bad: b.txt, %s attach: [{%s}]}\n", name, settings, attach)
}

func faults() []struct{ text, want string } {
	const port, section = "devices: sw, interfaces: Gi1/0/1", "devices: sw, interfaces: Gi1/0/1, section: {ipv4: EDGE}"
	one := func(settings, attach string) string { return twoDevices + policy("p", settings, attach) }
	const collector = "listen: 127.0.0.1:2055, exporters: 192.0.2.1"
	flows := func(settings, keys string) string {
		return twoDevices + fmt.Sprintf("  p: {%s, attach: [{%s}]}\nflows: {%s}\n", keys, port, settings)
	}
	const fromFlows = "traffic: flows, victims: 203.0.113.10, trigger: 5x"
	return []struct{ text, want string }{
		{flows("listen: localhost:2055, exporters: 192.0.2.1", fromFlows), "flows.listen: want an IP address and a UDP port"},
		{flows("listen: 127.0.0.1:2055", fromFlows), "exporters is missing"},
		{flows("listen: 127.0.0.1:2055, exporters: []", fromFlows), "names no exporter"},
		{flows("listen: 127.0.0.1:2055, exporters: 0.0.0.0/0", fromFlows), "whoever may send can get sources denied"},
		{flows("listen: 127.0.0.1:2055, exporters: edge1", fromFlows), "the address that a router sends from"},
		{flows("listen: 127.0.0.1:2055, exporters: [192.0.2.1, {address: 192.0.2.1/32, sampling_rate: 10}]", fromFlows), "listed twice"},
		{flows(collector+", window: 1h", fromFlows), "use at most 10m"},
		{flows(collector, "traffic: flows, victims: 203.0.113.10"), "add trigger"},
		{flows(collector, "traffic: flows, trigger: 5x"), "add victims"},
		{flows(collector, "traffic: flows, victims: 203.0.113.10, trigger: 5000"), "is not a trigger"},
		{flows(collector, "traffic: flows, victims: 203.0.113.10, trigger: []"), "names no rate"},
		{flows(collector, "traffic: [flows, now.pcap], victims: 203.0.113.10, trigger: 5x"), "only flows, or only files"},
		{flows(collector, "bad: b.txt, trigger: 5x"), "only traffic has a rate"},
		{strings.Split(flows(collector, fromFlows), "flows: {")[0], "there is no collector"},
		{"", ":1: not an inventory"},
		{"devices: {}", ":1: version is missing"},
		{one("good: {location: g.log, pattern: 'ok (.*)'},", port), "no group named source"},
		{"version: 2\nfleets: {}", `:1: version: this aclpush reads version 1, not "2"`},
		{"version: 1\ndevice: {}", `:2: unknown key "device"; did you mean "devices"?`},
		{"version: 1\nwatch:\n\tinterval: 1s", ":3: not valid YAML: the line is indented with a tab"},
		{"```yaml\nversion: 1\n```", "Markdown fence"},
		{device("platform: ios, profile: mine") + "profiles: {mine: {entries: many}}", "want a whole number"},
		{"version: 1\n---\ndevices: {}", ":2: a second YAML document"},
		{"version: 1\nprotect: &a [*a]", "an alias holds itself"},
		{"version: 1\nprotect: caf\xe9.txt", ":2: protect: the value is not UTF-8"},
		{"version: 1\nprotect: ftp://example.net/a", "not a valid http"},
		{"version: 1\nmanagement: [192.0.2.300]", "want one address, prefix or range"},
		{"version: 1\nrollout: {revert_after: 5}", "want a time with its unit"},
		{"version: 1\nrollout: {health_command: ping x}", "no shell runs this"},
		{"version: 1\nrollout: {health_command: ping, revert_after: 10s}", "would revert while"},
		{"version: 1\nprofiles: {juniper-mx: {entries: 5}}", "a profile of this name exists"},
		{"version: 1\nprofiles: {mine: {masks: 5, entries: 40}}", "masks and patterns_per_mask go together"},
		{"version: 1\ngroups: {a: {groups: a}}", "inherits from itself"},
		{"version: 1\ngroups: {unused: {profile: c9300}}", `did you mean "catalyst-9300"?`},
		{"version: 1\ndefaults: {tls: {skip_verify: true}}", "set this on each device"},
		{"version: 1\ndevices: {'a;b': {platform: ios, host: a}}", "want a name"},

		{device("platform: ios") + "  sw: {platform: junos}", `:4: devices: "sw" is already set on line 3`},
		{device("platform: ios") + "  SW: {platform: ios, host: b}", "differs only in case"},
		{device("platform: ios") + "  b: {platform: ios, host: SW}", "device sw has the same address, sw:22"},
		{device("platform: ios") + "  b: {platform: iosxe, transport: netconf, host: sw}", "device sw has the same address"},
		{device("platform: ios") + "groups: {sw: {}}", "a group has the same name"},
		{device("host: a"), "platform is missing"},
		{device("platform: junso"), `did you mean "junos"?`},
		{device("platform: nxos, transport: ssh"), "does not manage nxos over ssh; use gnmi or netconf"},
		{device("platform: ios, host: 010.0.2.1"), "without leading zeros"},
		{device("platform: ios, port: 70000"), "from 1 to 65535"},
		{device("platform: ios, groups: edge"), `no group "edge"`},
		{device(`platform: ios, username: "a\nreload"`), "line break"},
		{device("platform: ios, tcam: {double_copy: false}"), "entries is not set"},
		{device("platform: ios, tcam: {entries: 9, ports: {match: '(', pool: a}}"), "regular expression"},
		{device("platform: eos, jump: gate"), "gNMI cannot go through a jump host"},
		{device("platform: eos, tls: {cert_file: a}"), "go together"},
		{device("platform: ios") + "policies:\n" + policy("p", "", port), "nothing says how many filters fit on sw"},

		{twoDevices + policy("a_b", "", port), "want a name of at most 32"},
		{twoDevices + "  p: {attach: []}", "the policy blocks nothing"},
		{twoDevices + "  p: {mode: dist-flooding}", "needs a topology"},
		{one("mode: flooding,", port), "needs the link's capacity"},
		{one("capacity: 1G,", port), "only flooding has a capacity"},
		{one("slack: 2,", port), "with the % sign"},
		{one("bad_weight: NaN,", port), "want a number"},
		{one("match: [],", port), "names no service"},
		{one("match: any,", port), "names no service"},
		{one("match: [udp sport 161, dport 443],", port), "begin with tcp or udp"},
		{one("victims: [],", port), "names no prefix"},
		{one("victims: 192.0.2.1, families: ipv6,", port), "nothing would be filtered"},
		{one("families: [ipv4, ipv6],", section), "no ACL is named for that"},
		{one("exceptions: true,", section), "bypasses your own rules"},
		{one("", "devices: ws, interfaces: a"), `no device is named or in a group named "ws"`},
		{one("", "devices: sw"), "interfaces is missing"},
		{one("", "devices: sw, interfaces: 'Gi1</name>'"), "want a name"},
		{one("", port+", section: {}"), "names no ACL"},
		{one("", port+", section: {ipv4: 'A B'}"), "want a name"},
		{one("", port+", section: {ipv4: aclpush1-q-ipv4}"), "dedicated ACL of aclpush"},
		{one("", port+"}, {"+section), "already on sw"},
		{one("", port) + policy("q", "", "devices: all, interfaces: gigabitethernet1/0/1"), ":7: policies.q.attach.interfaces: policy p is on sw"},
		{one("", port) + policy("q", "", section), "an interface takes one ipv4 ACL"},
		{one("", section) + policy("q", "", section), "IOS drops a rule that repeats another"},
	}
}

// Each fault is reported once, and brings no others in its wake.
func TestFaults(t *testing.T) {
	for _, test := range faults() {
		_, err := Parse("inv.yaml", []byte(test.text))
		if err == nil || !strings.HasPrefix(err.Error(), "inv.yaml:") || !strings.Contains(err.Error(), test.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s\ngot  %v\nwant %s", test.text, err, test.want)
		}
	}
}

func TestNeighboursThatFit(t *testing.T) {
	const port, section = "devices: sw, interfaces: Gi1/0/1", "devices: sw, interfaces: Gi1/0/2, section: {ipv4: EDGE}"
	inv := mustParse(t, ".", twoDevices+
		policy("a", "families: ipv4,", port)+policy("b", "families: ipv6,", port)+
		policy("c", "", section)+policy("d", "victims: 192.0.2.0/24,", section)+
		policy("e", "", "devices: sw, interfaces: Gi1/0/10"))
	equal(t, "policies on sw", len(inv.PoliciesOn(inv.Devices[0])), 5)
}

func TestFaultsComeTogetherInFileOrder(t *testing.T) {
	_, err := Parse("inv.yaml", []byte(`version: 1
policies:
  p: {bad: b, hold: soon}
defaults: {usrname: a}
devices:
  a: {platform: ios}
  b: {platform: ios, canary: maybe}
`))
	equal(t, "error", fmt.Sprint(err), `inv.yaml has 3 faults:
inv.yaml:3: policies.p.hold: want a time with its unit, such as 90s, 30m, 2h or 7d, not "soon"
inv.yaml:4: defaults: unknown key "usrname"; did you mean "username"?
inv.yaml:7: devices.b.canary: want true or false, not "maybe"`)
}

func TestSecretsAreRefusedAndNotRepeated(t *testing.T) {
	for _, line := range []string{
		"password: hunter2", "password: *hunter2", "password: !hunter2 x", "password: {hunter2}", "password: [hunter2]",
		"password: {env: $hunter2}", "password: {value: hunter2}", "password: {env: A, hunter2: b}", "pasword: hunter2",
		"password hunter2", "password=hunter2: x", "port: 22\n      password hunter2", "enable_secret: hunter2", "key_passphrase: hunter2",
		"host: admin:hunter2@sw", "jump: admin:hunter2@gate", "jump: {host: a, password: x,hunter2}", "jump: {host: a, password:hunter2}",
		"key_file: -----BEGIN hunter2", "host_key: hunter2",
		"canary: no\nprotect: https://a:hunter2@example.net/", "canary: no\nwatch: {webhooks: https://example.net/hunter2}",
		"canary: no\nprotect: {location: a, token_env: A, token_header: 'Key: hunter2'}",
	} {
		_, err := Parse("inv.yaml", []byte("version: 1\ndevices:\n  sw:\n    platform: ios\n    "+line+"\n"))
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(everything(f))
	for _, test := range faults() {
		f.Add([]byte(test.text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if strings.Contains(string(data), "import") {
			t.Skip("it would read any file of the machine")
		}
		inv, err := Parse("inv.yaml", data)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "inv.yaml") || printable.Text(err.Error()) != err.Error() {
				t.Fatalf("the error names no file, or is not printable: %q", err)
			}
			return
		}
		for _, d := range inv.Devices {
			names := []string{d.Name, string(d.Platform), string(d.Transport), d.Address}
			for _, attachment := range inv.PoliciesOn(d) {
				names = append(append(names, attachment.Policy.Name, attachment.Lists[0].ACL, attachment.Interfaces[0]), attachment.Interfaces...)
			}
			for _, name := range names {
				if name == "" || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`<>&"';|?\`, r) }) {
					t.Fatalf("the name %q was accepted", name)
				}
			}
			if d.Profile != nil && d.Profile.Validate() != nil {
				t.Fatalf("the profile %+v was accepted", d.Profile)
			}
		}
	})
}
