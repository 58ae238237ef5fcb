package inventory

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// largeFleet writes an inventory of that many devices, in groups of ten, in the
// given way, and returns its path.
func largeFleet(tb testing.TB, way string, count int) string {
	var devices, groups, named, attachments, ini, ansible, nornir strings.Builder
	for i := range count {
		name, group, host := fmt.Sprint("r", i), fmt.Sprint("site", i/10), fmt.Sprintf("10.%d.%d.1", i/256, i%256)
		if i%10 == 0 {
			fmt.Fprintf(&groups, "  %s: {reserve: 8}\n", group)
			fmt.Fprintf(&ini, "[%s]\n", group)
			fmt.Fprintf(&ansible, "    %s:\n      hosts:\n", group)
		}
		fmt.Fprintf(&devices, "  %s: {host: %s, platform: iosxe, groups: [%s]}\n", name, host, group)
		fmt.Fprintf(&named, "%s, ", name)
		fmt.Fprintf(&attachments, "      - {devices: [%s], interfaces: [Gi1/0/%d]}\n", name, i%48)
		fmt.Fprintf(&ini, "%s ansible_host=%s ansible_network_os=ios\n", name, host)
		fmt.Fprintf(&ansible, "        %s: {ansible_host: %s, ansible_network_os: ios}\n", name, host)
		fmt.Fprintf(&nornir, "%s: {hostname: %s, platform: ios}\n", name, host)
	}
	own, attach, imported := "groups:\n"+groups.String()+"devices:\n"+devices.String(), "      - {devices: [all], interfaces: [Gi1/0/1]}\n", ""
	switch way {
	case "named":
		attach = strings.Replace(attach, "all", named.String(), 1)
	case "attached-singly":
		attach = attachments.String()
	case "ansible-ini":
		own, imported = "import: [{ansible: hosts}]\n", ini.String()
	case "ansible-yaml":
		own, imported = "import: [{ansible: hosts}]\n", "all:\n  children:\n"+ansible.String()
	case "nornir":
		own, imported = "import: [{nornir: hosts}]\n", nornir.String()
	}
	dir := tb.TempDir()
	for name, text := range map[string]string{
		"hosts":          imported,
		"inventory.yaml": "version: 1\ndefaults: {username: ops, password: {env: PASSWORD}, profile: catalyst-9300}\n" + own + "policies:\n  ddos:\n    bad: bad.txt\n    attach:\n" + attach,
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return filepath.Join(dir, "inventory.yaml")
}

// BenchmarkLoad compares one load of 20,000 devices with ten of 2,000. A ratio of
// 1 is linear, and 10 is quadratic.
func BenchmarkLoad(b *testing.B) {
	for _, way := range []string{"all", "named", "attached-singly", "ansible-ini", "ansible-yaml", "nornir"} {
		b.Run(way, func(b *testing.B) {
			load := func(path string, devices, times int) time.Duration {
				start := time.Now()
				for range times {
					inv, err := Load(path)
					if err != nil || len(inv.Devices) != devices || len(inv.PoliciesOn(inv.Devices[devices-1])) != 1 {
						b.Fatal("the inventory did not load whole: ", err)
					}
				}
				return time.Since(start)
			}
			small, large := largeFleet(b, way, 2000), largeFleet(b, way, 20_000)
			var tenSmall, oneLarge time.Duration
			for b.Loop() {
				tenSmall += load(small, 2000, 10)
				oneLarge += load(large, 20_000, 1)
			}
			b.ReportMetric(float64(oneLarge)/float64(tenSmall), "large/small")
			b.ReportMetric(oneLarge.Seconds()/float64(b.N), "s/20000")
		})
	}
}
