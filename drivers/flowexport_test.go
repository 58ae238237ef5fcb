package drivers_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/models"
)

func TestFlowExportSuitsTheModel(t *testing.T) {
	type ports = map[models.Family][]string
	cisco := ports{models.IPv4: {"Te1/1/1", "Te1/1/2"}, models.IPv6: {"Te1/1/2"}}
	juniper := ports{models.IPv4: {"xe-1/0/2", "xe-1/0/3.100", "ae0.0"}, models.IPv6: {"et-2/0/0:1.5"}}
	for _, test := range []struct {
		name       string
		platform   drivers.Platform
		profile    string
		window     time.Duration
		interfaces ports
		want, not  []string
	}{{
		"a 9300 falls back to the documented timeout", drivers.IOSXE, "catalyst-9300", 5 * time.Second, cisco,
		[]string{
			" destination 192.0.2.9\n", " transport udp 9995\n", " template data timeout 5\n option sampler-table timeout 5\n", "timestamp absolute first",
			`leave out "sampler aclpush"`, "1 if it has no sampler",
			" cache timeout active 30\n cache timeout inactive 30\n cache timeout active 5\n cache timeout inactive 5\n",
			"interface Te1/1/1\n ip flow monitor aclpush-ipv4 sampler aclpush input\ninterface Te1/1/2\n ip flow monitor aclpush-ipv4 sampler aclpush input\n ipv6 flow monitor aclpush-ipv6 sampler aclpush input\n",
		}, []string{"sys-uptime", "output"},
	}, {
		"a 3850 that the inventory calls ios", drivers.IOS, "catalyst-3850", time.Hour, ports{models.IPv6: {"Gi1/0/1"}},
		[]string{"timestamp absolute last", " record aclpush-ipv6\n cache timeout active 30\n cache timeout inactive 30\ninterface", "template data timeout 10"},
		[]string{"ipv4", "twice"},
	}, {
		"classic IOS", drivers.IOS, "", 1500 * time.Millisecond, cisco,
		[]string{" collect timestamp sys-uptime first", " cache timeout active 1\n"}, []string{"collect timestamp absolute"},
	}, {
		"a 4500-E counts in fives", drivers.IOSXE, "catalyst-4500e", 7 * time.Second, cisco,
		[]string{" collect timestamp sys-uptime first", " cache timeout active 10\n"}, []string{"active 30", "active 7"},
	}, {
		"an old supervisor", drivers.IOS, "catalyst-6500-sup720", 5 * time.Second, cisco,
		[]string{"predates", "192.0.2.9, UDP port 9995", "Te1/1/1, Te1/1/2,"}, []string{"flow monitor"},
	}, {
		"an MX", drivers.Junos, "juniper-mx", 5 * time.Second, juniper,
		[]string{
			"aclpush-ipv4 flow-active-timeout 10\n", "aclpush-ipv6 ipv6-template\n", "family inet6 output flow-server 192.0.2.9 port 9995\n", `"window: 10s"`,
			"set chassis fpc 1 sampling-instance aclpush\nset interfaces xe-1/0/2 unit 0 family inet sampling input\nset interfaces xe-1/0/3 unit 100 family inet sampling input\n",
			"aclpush-ipv6 flow-key flow-direction\n", "set chassis fpc SLOT ", "a port of ae0.", "set chassis fpc 2 ", "set interfaces et-2/0/0:1 unit 5 family inet6 sampling input\n",
		}, []string{"sflow", "QFX", "flow-table-size", "flex-flow-sizing", "xe-1/0/2 unit 0 family inet6"},
	}, {
		"Junos of no known model", drivers.Junos, "", 20 * time.Second, juniper,
		[]string{"flow-active-timeout 20\n", "for an MX"}, []string{"window:"},
	}, {
		"a QFX", drivers.Junos, "juniper-qfx5120", 5 * time.Second, juniper,
		[]string{"sflow collector 192.0.2.9 udp-port 9995\n", "polling-interval 5\n", "interfaces xe-1/0/3\n", "interfaces et-2/0/0:1\n", "interfaces MEMBER-PORT\n"},
		[]string{"ipfix", "interfaces ae0", "egress"},
	}} {
		t.Run(test.name, func(t *testing.T) {
			text := exportText(test.platform, drivers.FlowExport{Collector: netip.MustParseAddrPort("192.0.2.9:9995"), Window: test.window, Profile: test.profile, Interfaces: test.interfaces})
			for _, want := range test.want {
				if !strings.Contains(text, want) {
					t.Errorf("no %q in\n%s", want, text)
				}
			}
			for _, unwanted := range test.not {
				if strings.Contains(text, unwanted) {
					t.Errorf("%q in\n%s", unwanted, text)
				}
			}
		})
	}
}

func exportText(platform drivers.Platform, export drivers.FlowExport) string {
	lines, advice := export.Config(platform)
	return strings.Join(append(lines, advice...), "\n")
}

func TestFlowExportLeavesBlanksForWhatItCannotUse(t *testing.T) {
	for listen, want := range map[string]string{
		"0.0.0.0:2055": "COLLECTOR-ADDRESS", "[::]:2055": "COLLECTOR-ADDRESS", "127.0.0.1:2055": "COLLECTOR-ADDRESS", "[fe80::1%eth0]:2055": "COLLECTOR-ADDRESS",
		"10.0.0.1:0": "COLLECTOR-PORT", "[::ffff:10.0.0.1]:2055": " 10.0.0.1", "[2001:db8::1%reload]:2055": " 2001:db8::1",
	} {
		for _, platform := range drivers.Platforms() {
			for _, profile := range []string{"", "juniper-ex4300"} {
				text := exportText(platform, drivers.FlowExport{
					Collector: netip.MustParseAddrPort(listen), Profile: profile,
					Interfaces: map[models.Family][]string{models.IPv4: {"Gi1\nreload", "Gi2 | reload", "xe-0/0/0;reload", "Gi3\n"}},
				})
				if !strings.Contains(text, want) || !strings.Contains(text, " INTERFACE") || strings.Contains(text, "reload") || strings.Contains(text, "Gi3") {
					t.Errorf("%s, listening at %s: want %q and a blank interface in\n%s", platform, listen, want, text)
				}
			}
		}
	}
}
