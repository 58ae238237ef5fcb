package stage_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/stage"
	"github.com/aclpush/aclpush/tcamprofiles"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parse(t *testing.T, text string) *inventory.Inventory {
	return must(inventory.Parse(filepath.Join(t.TempDir(), "inventory.yaml"), []byte(text)))
}

func start(t *testing.T, inv *inventory.Inventory) *stage.Stage {
	s := must(stage.Start(t.Context(), inv, stage.Options{FreePorts: true}))
	t.Cleanup(s.Close)
	return s
}

func oneDevice(t *testing.T, settings, iface, section string) *inventory.Inventory {
	return parse(t, fmt.Sprintf(`version: 1
devices:
  edge: {host: 127.0.0.1, port: 2022, %s}
  real: {host: 192.0.2.1, platform: ios}
policies:
  p:
    bad: bad.txt
    attach: [{devices: [edge], interfaces: [%s], section: {%s}}]
`, settings, iface, section))
}

func TestShippedInventoryFindsTheLabsSecrets(t *testing.T) {
	inv := parse(t, string(must(os.ReadFile(filepath.Join(testenv.Root(t), "inventory.yaml")))))
	s := start(t, inv)
	for _, device := range inv.Devices {
		got, want := must(device.Target()), s.Device(device.Name).Target(device.Transport)
		if got.Address != want.Address || got.Username != want.Username || got.Password.Reveal() != want.Password.Reveal() {
			t.Errorf("%s: the inventory gives %v, the lab wants %v", device.Name, got, want)
		}
	}
	for _, file := range must(os.ReadDir(s.Dir())) {
		if mode := must(file.Info()).Mode(); mode != 0o600 && runtime.GOOS != "windows" {
			t.Errorf("%s has mode %v", file.Name(), mode)
		}
	}
}

func TestSecondLabLeavesTheFirstAlone(t *testing.T) {
	inv := oneDevice(t, "platform: ios, profile: catalyst-4500", "gi1/1", "ipv4: EDGE")
	first := start(t, inv)
	if len(first.Skipped) != 1 || first.Skipped[0].Name != "real" {
		t.Errorf("skipped %v", first.Skipped)
	}
	password := filepath.Join(first.Dir(), "password")
	before := string(must(os.ReadFile(password)))
	for _, want := range []string{"another lab is running", "stop what holds the port"} {
		_, err := stage.Start(t.Context(), inv, stage.Options{})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "ready") {
			t.Errorf("got %v, want %q", err, want)
		}
		inv.StateDir = t.TempDir()
	}
	if string(must(os.ReadFile(password))) != before {
		t.Error("the password has changed")
	}
}

func TestSectionsGetAnOperatorsACL(t *testing.T) {
	for _, c := range []struct{ settings, typed, own, section, want string }{
		{"platform: iosxe", "Te1/1/1", "TenGigabitEthernet1/1/1", "ipv4: {acl: E, after: permit ip host 192.0.2.9 any}", " 10 permit ip host 192.0.2.9 any\n 20 deny"},
		{"platform: iosxe", "Po1", "Port-channel1", "ipv4: E, ipv6: E6", " sequence 1000000 deny ipv6 FC00::/7"},
		{"platform: iosxe, transport: netconf", "gi1/0/1", "GigabitEthernet1/0/1", "ipv4: {acl: E, after: '30'}", " 30 permit tcp any any eq bgp\n 1000030 deny"},
		{"platform: junos", "ae0", "ae0.0", "ipv4: {acl: E, after: peers}", "term peers then accept"},
		{"platform: junos, transport: gnmi", "xe-0/0/1", "xe-0/0/1.0", "ipv4: E", `"sequence-id": 1000000`},
		{"platform: eos, transport: netconf", "Et1", "Ethernet1", "ipv4: E", `"sequence-id": 1000000`},
	} {
		d := start(t, oneDevice(t, c.settings+", profile: catalyst-9300", c.typed, c.section)).Device("edge")
		if !strings.Contains(d.Config(), c.want) {
			t.Errorf("%s: want %q in:\n%s", c.settings, c.want, d.Config())
		}
		for source, want := range map[string]lab.Verdict{"10.1.1.1": lab.Deny, "198.51.100.1": lab.Permit} {
			if got := d.Verdict(c.own, netip.MustParseAddr(source), netip.Addr{}); got != want {
				t.Errorf("%s: %s from %s", c.settings, got, source)
			}
		}
	}
}

func TestPoolsMatchEveryProfile(t *testing.T) {
	for _, profile := range must(tcamprofiles.Builtin()).All() {
		inv := oneDevice(t, "platform: iosxe, profile: "+profile.Name, "Gi1/0/1", "ipv4: E")
		pool := start(t, inv).Device("edge").Pools()[0]
		const operatorsRules = 4
		if pool.Entries != profile.Entries || pool.Masks != profile.Masks || pool.Used != profile.SystemEntries+operatorsRules+profile.ImplicitIPv4 {
			t.Errorf("%s: got %+v", profile.Name, pool)
		}
	}
}
