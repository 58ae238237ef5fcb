package inventory

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/models"
)

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s = %+v, want %+v", what, got, want)
	}
}

func everything(tb testing.TB) []byte {
	tb.Helper()
	data, err := os.ReadFile("testdata/everything.yaml")
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func mustParse(t *testing.T, dir, text string) *Inventory {
	t.Helper()
	inv, err := Parse(filepath.Join(dir, "inventory.yaml"), []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return inv
}

func writeFiles(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestDevicesInherit(t *testing.T) {
	inv := mustParse(t, "site", string(everything(t)))
	var got []string
	for _, d := range inv.Devices {
		got = append(got, fmt.Sprint(d.Name, " ", d.Platform, " ", d.Transport, " ", d.Address, " ", d.Groups, d.Reserve, d.Canary))
	}
	equal(t, "devices", got, []string{
		"access1 iosxe ssh 192.0.2.1:22 [site cisco] 50 true",
		"core1 iosxe ssh [2001:db8::2]:2022 [site cisco] 50 false",
		"mx1 junos netconf mx1:830 [] 16 false",
		"leaf1 eos gnmi 192.0.2.3:6031 [] 16 false",
	})
	equal(t, "management", fmt.Sprint(inv.Management), "[192.0.2.1/32 192.0.2.3/32 192.0.2.10/31 192.0.2.12/32 192.0.2.99/32 2001:db8::1/128 2001:db8::2/128]")
	equal(t, "state", inv.StateDir, filepath.Join("site", "state"))
	equal(t, "offline", inv.Devices[1].Offline, []string{filepath.Join("site", "core1.txt")})
	equal(t, "rollout", inv.Rollout, Rollout{8, 2, true, true, 10 * time.Minute, []string{"ping", "-c", "3", "203.0.113.7"}, time.Minute})
	equal(t, "watch", inv.Watch, Watch{10 * time.Second, 2 * time.Minute, "", []Webhook{{SecretSource{Env: "HOOK_URL"}, WebhookSlack}}})
}

func TestOverridesClearMarksAndStayWithTheirProfile(t *testing.T) {
	inv := mustParse(t, ".", string(everything(t)))
	access, core := inv.Devices[0].Profile, inv.Devices[1].Profile
	builtin, err := inv.Profiles.Get("catalyst-9200")
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "overridden entries", access.Entries, 1408)
	equal(t, "the catalog's first mark", builtin.Unconfirmed[0], "entries")
	equal(t, "marks", access.Unconfirmed, builtin.Unconfirmed[1:])
	equal(t, "entries under another profile", core.Entries, 12000)
	pools, _ := core.PoolsOf(models.Interface{Name: "FortyGigabitEthernet1/0/7"}, models.IPv4)
	equal(t, "pools", pools, []string{"asic1/ipv4"})
	equal(t, "size", core.Size(pools[0]).Entries, 6000)
	equal(t, "no profile", inv.Devices[3].Profile, nil)
}

func TestPolicies(t *testing.T) {
	inv := mustParse(t, "site", string(everything(t)))
	botnet, web := inv.Policies[0], inv.Policies[1]
	equal(t, "botnet", *botnet, Policy{
		Bad: []feed.Spec{{Location: filepath.Join("site", "lists", "bad.txt")}, {
			Location: "https://feeds.example.net/bad.csv", Column: "source", WeightColumn: "bytes", TokenEnv: "FEED_TOKEN",
			TokenHeader: "X-API-Key", MaxAge: 48 * time.Hour, Allow: feed.AllowEmpty | feed.AllowGrowth,
		}},
		Good: []feed.Spec{{Location: filepath.Join("site", "customers.csv")}}, Protect: []feed.Spec{{Location: filepath.Join("site", "partners.txt")}},
		Hold: 90 * time.Minute, Policy: planning.Policy{
			Name: "botnet", Mode: "block-some", BadWeight: 1024, GoodWeight: 1, UnlistedWeight: 1, MaxFilters: 900, MaxChanges: 100, Floor: 10, Priority: 2.5,
			Slack: 0.005, Limits: planning.Limits{GoodShare: 0.01, SpaceShare: 0.02, RemovedShare: 0.5},
		},
	})
	equal(t, "web", fmt.Sprint(web.Victims, web.Capacity, web.NoGuards, web.Slack, web.Hold, web.Limits), "[203.0.113.0/24] 1e+10 true 0.02 30m0s {0.5 0.5 1}")

	onAccess := inv.PoliciesOn(inv.Devices[0])
	equal(t, "merged attachments", len(onAccess), 1)
	equal(t, "interfaces", onAccess[0].Interfaces, []string{"Te1/1/1", "Te1/1/2"})
	equal(t, "families", len(onAccess[0].Lists), 2)
	equal(t, "on mx1", inv.PoliciesOn(inv.Devices[2]), []Attachment{
		{Policy: &botnet.Policy, Interfaces: []string{"ae0.0"}, Lists: []models.List{{Policy: "botnet", Family: models.IPv6, Ownership: models.Dedicated, ACL: "aclpush1-botnet-ipv6"}}, After: map[models.Family]string{}},
		// No victim is IPv6, so that family is dropped.
		{Policy: &web.Policy, Interfaces: []string{"ae0.0"}, Lists: []models.List{{Policy: "web", Family: models.IPv4, Ownership: models.Section, ACL: "edge-in"}}, After: map[models.Family]string{models.IPv4: "allow-bgp"}},
	})
}

func TestASharedListKnowsTheVictimsOfAllItsPolicies(t *testing.T) {
	inv := mustParse(t, t.TempDir(), twoDevices+
		policy("a", "victims: 192.0.2.0/24, good: {location: g.log, pattern: 'ok (?P<source>.*)'},", "devices: sw, interfaces: Gi1/0/1")+
		policy("b", "victims: 198.51.100.0/24,", "devices: sw, interfaces: Gi1/0/2"))
	a, b := inv.Policies[0], inv.Policies[1]
	equal(t, "bad list", a.Bad[0], b.Bad[0])
	equal(t, "its victims", a.Bad[0].Victims, feed.NewVictims(slices.Concat(a.Victims, b.Victims)))
	equal(t, "good list", a.Good[0], feed.Spec{Location: a.Good[0].Location, Pattern: "ok (?P<source>.*)", Victims: feed.NewVictims(a.Victims)})
}

func TestSelect(t *testing.T) {
	inv := mustParse(t, ".", string(everything(t)))
	for limit, want := range map[string]string{
		"":             "access1 core1 mx1 leaf1",
		"all":          "access1 core1 mx1 leaf1",
		"leaf1 site":   "access1 core1 leaf1",
		"*e1 core1":    "core1",
		"mx1 acess1":   `no device is named or in a group named "acess1"; did you mean "access1"?`,
		"mx1 access[1": `"access[1" is not a valid pattern; use a name, with * ? or [a-z]`,
	} {
		devices, err := inv.Select(strings.Fields(limit))
		var got []string
		for _, device := range devices {
			got = append(got, device.Name)
		}
		if err != nil {
			got = append(got, err.Error())
		}
		equal(t, limit, strings.Join(got, " "), want)
	}
}

func TestTarget(t *testing.T) {
	dir := writeFiles(t, map[string]string{"enable": "\ufeffen able \r\n  \r\n"})
	inv := mustParse(t, dir, string(everything(t)))
	t.Setenv("TEST_PASSWORD", "")
	if _, err := inv.Devices[0].Target(); err == nil || !strings.Contains(err.Error(), "password: the environment variable TEST_PASSWORD is missing") {
		t.Errorf("without the variable: %v", err)
	}
	t.Setenv("TEST_PASSWORD", "hunter2\nreload")
	if _, err := inv.Devices[0].Target(); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("with two lines: %v", err)
	}
	t.Setenv("TEST_PASSWORD", "hunter2")
	t.Setenv("TEST_USER", "robot")
	t.Setenv("SSH_AUTH_SOCK", "agent.sock")
	t.Setenv("HOME", dir)
	t.Setenv("USERPROFILE", dir)
	inv = mustParse(t, dir, string(everything(t)))

	access, err := inv.Devices[0].Target()
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "login", []string{access.Username, access.Password.Reveal(), access.EnableSecret.Reveal(), access.SSH.AgentSocket}, []string{"ops", "hunter2", "en able ", ""})
	equal(t, "options", fmt.Sprint(access.SSH.LegacyAlgorithms, access.Timeout, access.SSH.KnownHostsFiles), fmt.Sprintf("true 20s [%s]", filepath.Join(dir, "known_hosts")))
	inner, outer := access.SSH.Jump, access.SSH.Jump.SSH.Jump
	equal(t, "inner jump", []string{inner.Address, inner.Username, inner.SSH.KeyPassphrase.Reveal()}, []string{"192.0.2.99:22", "ops", "hunter2"})
	equal(t, "outer jump", []string{outer.Address, outer.Username, outer.Password.Reveal(), outer.SSH.AgentSocket}, []string{"bastion.example.net:2222", "gate", "", "agent.sock"})

	mx, _ := inv.Devices[2].Target()
	equal(t, "mx1", append(mx.SSH.KnownHostsFiles, mx.Password.Reveal(), mx.SSH.AgentSocket), []string{filepath.Join(dir, ".ssh", "known_hosts"), "", "agent.sock"})
	leaf, _ := inv.Devices[3].Target()
	equal(t, "leaf1", fmt.Sprint(leaf.Username, leaf.TLS.SkipVerify, leaf.TLS.CAFile), "robottrue"+filepath.Join(dir, "ca.pem"))
}

func TestAnyEncodingReadsAlike(t *testing.T) {
	text := string(everything(t))
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	want := mustParse(t, ".", text)
	for name, saved := range map[string]string{
		"UTF-16":          string(wide),
		"Windows":         "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n") + "\x1a",
		"Latin-1 comment": "# Z\xfcrich\n" + text,
		"document marks":  "---\n" + text + "---\n",
		"no-break spaces": strings.ReplaceAll(text, " ", "\u00a0"),
		"blank tabs":      strings.ReplaceAll(text, "\n\n", "\n\t \n"),
	} {
		got := mustParse(t, ".", saved)
		equal(t, name, got.Policies, want.Policies)
		equal(t, name, got.Devices[2], want.Devices[2])
	}
}

func TestAnchorsAndMerges(t *testing.T) {
	inv := mustParse(t, ".", `version: 1
devices:
  a: &junos {platform: junos, port: 0830, canary: yes}
  007: {<<: *junos, host: b, canary: no}
`)
	equal(t, "second device", fmt.Sprint(inv.Devices[1].Name, " ", inv.Devices[1].Address, " ", inv.Devices[1].Canary), "007 b:830 false")
}

func TestImport(t *testing.T) {
	dir := writeFiles(t, map[string]string{"hosts": `
[edge]
sw1 ansible_host=192.0.2.1 ansible_network_os=ios ansible_port=2222 ansible_password=hunter2
sw2 ansible_network_os=cisco.ios.ios ansible_connection=netconf
leaf1 ansible_network_os=eos ansible_port=22
odd1 ansible_host="{{ ipam(1) }}"
[servers]
web1
`})
	const text = `version: 1
import: {ansible: hosts}
defaults: {platform: ios}
groups: {edge: {reserve: 1}}
devices: {odd1: {host: 192.0.2.4, platform: junos, transport: ssh}}
`
	inv := mustParse(t, dir, text)
	var got []string
	for _, d := range inv.Devices {
		got = append(got, fmt.Sprint(d.Name, " ", d.Platform, " ", d.Transport, " ", d.Address, " ", d.Reserve))
	}
	equal(t, "devices", got, []string{"odd1 junos ssh 192.0.2.4:22 1", "sw1 ios ssh 192.0.2.1:2222 1", "sw2 iosxe netconf sw2:830 1", "leaf1 eos gnmi leaf1:6030 1"})
	equal(t, "left out", inv.LeftOut, []string{"web1"})
	if slices.ContainsFunc(inv.Devices, func(d *Device) bool { return d.login.password != SecretSource{} }) {
		t.Error("a password was imported")
	}
	for changed, want := range map[string]string{
		"version: 1\nimport: {ansible: hosts, only: web1}\npolicies: {p: {bad: b, attach: {devices: all, interfaces: e1}}}": `"web1" has no platform`,
		text + "policies: {p: {bad: b, attach: {devices: servers, interfaces: e1}}}":                                        `"web1" has no platform`,
		strings.Replace(text, "host: 192.0.2.4, ", "", 1):                                                                   "its address is a template",
		strings.Replace(text, "hosts}", "hosts, only: [edge, egde]}", 1):                                                    `"egde" matches no host`,
		strings.Replace(text, "hosts}", "gone}", 1):                                                                         "gone",
	} {
		if _, err := Parse(filepath.Join(dir, "inventory.yaml"), []byte(changed)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %v, want only %s", err, want)
		}
	}
}

func BenchmarkFleet(b *testing.B) {
	for _, size := range []int{50, 500, 5000} {
		var text strings.Builder
		text.WriteString("version: 1\ngroups: {edge: {platform: iosxe, profile: catalyst-9300}}\n")
		text.WriteString("policies: {p: {bad: b.txt, attach: {devices: edge, interfaces: Te1/1/1}}}\ndevices:\n")
		for i := range size {
			fmt.Fprintf(&text, "  edge%d: {groups: edge}\n", i)
		}
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			for b.Loop() {
				if _, err := Parse("inventory.yaml", []byte(text.String())); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestFlows(t *testing.T) {
	inv := mustParse(t, t.TempDir(), strings.Replace(string(everything(t)), "  spread:\n", "  live: {traffic: flows, victims: 203.0.113.10, trigger: [1Gbps, 5x, 200Mbps]}\n"+
		"  file: {traffic: ./flows, baseline: quiet.csv}\n  spread:\n", 1))
	equal(t, "flows", fmt.Sprint(inv.Flows), "{[::]:2055 [{192.0.2.1/32 0} {2001:db8::/64 0} {192.0.2.2/32 1000}] 10s 1h0m0s 2m0s}")
	web, file := inv.Policies[len(inv.Policies)-3], inv.Policies[len(inv.Policies)-2]
	equal(t, "the trigger", web.Trigger, attack.Trigger{Rate: attack.Rate{Bits: 2e8}, Multiple: 5})
	equal(t, "the traffic", fmt.Sprint(web.FromFlows, len(web.Traffic), file.FromFlows, len(file.Traffic)), "true 0 false 1")
}
