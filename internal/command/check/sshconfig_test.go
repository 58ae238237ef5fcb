package check

import (
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

func TestSSHConfigLeadsWhereSSHGoes(t *testing.T) {
	t.Parallel()
	gate := lab.DeviceSpec{Name: "gate", Platform: drivers.IOS}
	gate.Login.JumpHost = true
	site := rollouttest.New(t, "", rollouttest.Router{DeviceSpec: gate},
		rollouttest.Router{DeviceSpec: lab.DeviceSpec{Name: "edge", Platform: drivers.IOS}},
		rollouttest.Router{DeviceSpec: lab.DeviceSpec{Name: "mx", Platform: drivers.Junos}, Transport: drivers.NETCONF})
	dir := filepath.Dir(site.Path)
	jump, edge, mx := site.Device("gate").Address(drivers.SSH), site.Device("edge").Address(drivers.SSH), site.Device("mx").Address(drivers.NETCONF)
	block := func(alias, address, proxy string) string {
		host, port, _ := net.SplitHostPort(address)
		return fmt.Sprintf("Host %s\n HostName %s\n Port %s\n %s", alias, host, port, proxy)
	}
	site.Write("config", block("gate", jump, ""), block("edge", edge, "ProxyJump gate"), block("mx", mx, "ProxyJump gate,lab@gate"),
		block("piped", edge, "ProxyCommand false"), "Host *", "User lab", "BatchMode yes", "UpdateHostKeys no", "IdentityAgent none",
		"IdentityFile "+filepath.Join(dir, "lab", "id_ed25519"), "UserKnownHostsFile "+filepath.Join(dir, "lab", "known_hosts"))
	site.Write("inventory.yaml", "version: 1", "defaults: {ssh_config: config, platform: ios}", "devices: {edge: {}, mx: {platform: junos}, piped: {}}")

	report := Run(t.Context(), site.Fleet(), rollouttest.Reader(), Options{})
	want(t, report.Devices[0].Findings, Privileges, OK, "")
	want(t, report.Devices[1].Findings, Privileges, OK, "")
	want(t, report.Devices[1].Findings, SSHConfig, Note, "NETCONF uses Port")
	want(t, report.Devices[2].Findings, SSHConfig, Error, "ProxyCommand applies to piped")
	var text strings.Builder
	testenv.Check(t, report.WriteText(&text))
	for _, route := range []string{edge + " via " + jump + ")", mx + " via " + jump + ", " + jump + ")"} {
		if !strings.Contains(text.String(), route) {
			t.Errorf("no %q in\n%s", route, &text)
		}
	}

	output, err := exec.CommandContext(t.Context(), testenv.Program(t, "ssh"), "-F", filepath.Join(dir, "config"), "edge", "show running-config").CombinedOutput()
	if err != nil || !strings.Contains(string(output), "hostname edge") {
		t.Errorf("ssh with the same file: %v: %s", err, output)
	}
}
