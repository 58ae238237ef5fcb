package inventory

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
)

const sshConfigText = `
Host Edge1
  HostName 192.0.2.1
  User cli
  Port 22
  IdentityFile ~/edge
  IdentitiesOnly yes
  ProxyJump gate
Host forwarded
  HostName 192.0.2.2
  Port 2201
  HostKeyAlias mx
Host twin
  HostName 192.0.2.1
  ProxyJump gate
Host gate
  HostName 198.51.100.1
  Port 2222
  User guest
Host inner
  ProxyJump gate
Host piped
  HostName 192.0.2.3
  ProxyCommand nc %h %p
Host octal
  HostName 010.0.0.1
Match user robot
  Port 2300
Host *
  IdentityFile ~/any
  UserKnownHostsFile ~/known
  GlobalKnownHostsFile none
`

func sshHome(t *testing.T) string {
	dir := writeFiles(t, map[string]string{"ssh.conf": sshConfigText, "broken.conf": "User 'a", "hosts": "sw1 ansible_host=Edge1 ansible_network_os=ios\n"})
	for name, value := range map[string]string{"HOME": dir, "USERPROFILE": dir, "SSH_AUTH_SOCK": "agent", "SECRET": "robot"} {
		t.Setenv(name, value)
	}
	return dir
}

// describe gives each login on the way, nearest first.
func describe(target drivers.Target) (text string) {
	o := target.SSH
	if o.Jump != nil {
		text = describe(*o.Jump) + " > "
	}
	if o.IdentitiesOnly {
		o.AgentSocket += "-copies"
	}
	words := append(append([]string{target.Username + "@" + target.Address, o.KeyFile}, o.IdentityFiles...), o.AgentSocket, o.HostKeyAlias)
	return text + strings.Join(strings.Fields(strings.Join(append(words, o.KnownHostsFiles...), " ")), " ")
}

func TestSSHConfig(t *testing.T) {
	dir := sshHome(t)
	const gate, edge = "guest@198.51.100.1:2222 any agent known > ", " edge any agent-copies known"
	for keys, want := range map[string]string{
		"host: Edge1":                    gate + "cli@192.0.2.1:22" + edge,
		"host: edge1":                    "ME@edge1:22 any agent known",
		"host: Edge1, ssh_config: false": "ME@edge1:22 agent .ssh/known_hosts",
		"host: Edge1, ssh_config: null, key_file: id":    "ME@edge1:22 id agent-copies .ssh/known_hosts",
		"ssh_config: false, key_file: id, agent: false":  "ME@r1:22 id .ssh/known_hosts",
		"host: 'Edge1:23', username: noc, jump: null":    "noc@192.0.2.1:23" + edge,
		"host: Edge1, password: {env: SECRET}":           gate + "cli@192.0.2.1:22 known",
		"host: Edge1, key_file: id, known_hosts: mine":   "guest@198.51.100.1:2222 id any agent mine known > cli@192.0.2.1:22 id agent-copies mine",
		"host: Edge1, jump: inner":                       gate + "ME@inner:22 any agent known > cli@192.0.2.1:22" + edge,
		"username: noc, jump: [me@gate:22, inner, gate]": "me@198.51.100.1:22 any agent known > noc@inner:22 any agent known > " + gate + "noc@r1:22 any agent known",
		"username: {env: SECRET}":                        "robot@r1:2300 any agent known",
		"host: Edge1, transport: netconf":                gate + "cli@192.0.2.1:830" + edge,
		"host: forwarded, transport: netconf":            "ME@192.0.2.2:2201 any agent mx known",
		"host: forwarded, transport: netconf, port: 830": "ME@192.0.2.2:830 any agent mx known",
		"host: Edge1, transport: gnmi, port: 9339":       "@edge1:9339",
		"host: piped, jump: gate":                        gate + "ME@192.0.2.3:22 any agent known",
		"host: piped":                                    `error: ssh.conf line 24: ProxyCommand applies to piped, and aclpush runs no commands; use ProxyJump, or set "jump" in the inventory to the jump hosts, or to null for none`,
		"host: octal":                                    `error: the SSH configuration gives octal the HostName "010.0.0.1", which is no host name or address; correct it`,
	} {
		inv := mustParse(t, dir, "version: 1\ndefaults: {ssh_config: ssh.conf, platform: junos, transport: ssh}\ndevices: {r1: {"+keys+"}}")
		target, err := inv.Devices[0].Target()
		got := describe(target)
		if err != nil {
			got = "error: " + err.Error()
		}
		equal(t, keys, filepath.ToSlash(strings.ReplaceAll(got, dir+string(filepath.Separator), "")), strings.ReplaceAll(want, "ME", localUser()))
	}
}

func TestAnAliasStandsForItsAddress(t *testing.T) {
	dir := sshHome(t)
	const head = "version: 1\ndefaults: {ssh_config: ssh.conf, platform: ios}\n"
	for _, devices := range []string{"devices: {Edge1: {}}", "import: {ansible: hosts}"} {
		inv := mustParse(t, dir, head+devices)
		equal(t, devices, fmt.Sprint(inv.Devices[0].Address, " ", inv.Devices[0].Via(), " ", inv.Management), "192.0.2.1:22 198.51.100.1:2222 [192.0.2.1/32 198.51.100.1/32]")
	}
	for devices, want := range map[string]string{
		"{Edge1: {}, twin: {}}":           "device Edge1 has the same address, 192.0.2.1:22",
		"{r1: {ssh_config: absent}}":      "absent",
		"{r1: {ssh_config: broken.conf}}": "broken.conf line 1",
		"{r1: {ssh_config: [ssh.conf]}}":  "ssh_config",
	} {
		if _, err := Parse(filepath.Join(dir, "inventory.yaml"), []byte(head+"devices: "+devices)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", devices, err, want)
		}
	}
}
