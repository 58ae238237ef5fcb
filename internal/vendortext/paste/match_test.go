package paste

import (
	"os/exec"
	"strings"
	"testing"
)

func TestMatchesInEveryFormat(t *testing.T) {
	services := entries(t, "permit 10.0.0.0/8 match udp sport 161", "deny 0.0.0.0/0 match udp sport 161", "deny 192.0.2.0/24 match udp fragment",
		"deny 2001:db8::/32 to 2001:db8:1::/48 match tcp dport 1024-2047 flags syn", "deny 192.0.2.0/24 match gre")
	for format, wanted := range map[string][]string{
		"ios":   {"30 permit udp 10.0.0.0 0.255.255.255 eq 161 any\n 40 deny udp any eq 161 any\n", "deny udp 192.0.2.0 0.0.0.255 any fragments\n", "deny tcp 2001:db8::/32 2001:db8:1::/48 range 1024 2047 syn\n", "deny 47 192"},
		"iosxr": {"deny udp any eq 161 any\n", "range 1024 2047 match-all +syn\n"},
		"nxos":  {"deny udp 192.0.2.0/24 any fragments\n", "range 1024 2047 syn\n"},
		"eos":   {"permit udp 10.0.0.0/8 eq 161 any\n", "range 1024 2047 syn\n"},
		"junos": {
			"block-1 from protocol udp\n", "block-1 from fragment-offset 1-8191\n", "block-2 from source-address 10.0.0.0/8 except\n", "block-2 from source-address 0.0.0.0/0\n",
			"block-2 from fragment-offset 0\n", "block-2 from source-port 161\n", "block-1 from next-header tcp\n", "from destination-port 1024-2047\n", `from tcp-flags "syn"`,
		},
		"nftables": {"@edge-ipv4-2 meta l4proto udp udp sport 161 counter drop", "meta l4proto udp ip frag-off & 0x1fff != 0 counter", "tcp dport 1024-2047 tcp flags & 0x02 == 0x02", "priority -450"},
	} {
		text := render(t, format, services)
		for _, want := range wanted {
			if !strings.Contains(text, want) {
				t.Errorf("%s lacks %q:\n%s", format, want, text)
			}
		}
	}
}

func TestAFormatWritesAMatchWholeOrNotAtAll(t *testing.T) {
	for entry, formats := range map[string]map[string]string{
		"deny 0.0.0.0/0 match tcp flags syn,ack": {"ios": "match-all +syn +ack", "iosxr": "match-all +syn +ack", "junos": `"syn & ack"`, "nftables": "& 0x12 == 0x12"},
		"deny ::/0 match tcp flags psh,!urg":     {"iosxr": "match-all +psh -urg", "junos": `"push & !urgent"`, "nftables": "& 0x28 == 0x08"},
		"deny 0.0.0.0/0 match tcp flags ece":     {"nftables": "& 0x40 == 0x40"},
		"deny 0.0.0.0/0 match udp no-fragment":   {"junos": "fragment-offset 0", "nftables": "0x1fff == 0"},
		"deny ::/0 match fragment":               {"ios": "ipv6 any any fragments", "iosxr": "fragments", "nxos": "fragments", "nftables": "frag-off != 0"},
		"deny 2001:db8::/32 match no-fragment":   {},
	} {
		for _, format := range Formats() {
			var out strings.Builder
			err := Write(&out, format, "edge", entries(t, entry))
			if want, writable := formats[format]; writable != (err == nil) || !strings.Contains(out.String(), want) || !writable && out.Len() > 0 {
				t.Errorf("%q as %s: %v\n%s", entry, format, err, out.String())
			}
		}
	}
}

func TestNftAcceptsMatches(t *testing.T) {
	nft, unshare, flags := isolatedNft(t)
	all := entries(t, "deny 0.0.0.0/0 match udp no-fragment")
	for _, match := range []string{"udp sport 0", "udp sport 161 dport 1024-65535", "tcp flags syn,ece,!ack", "tcp flags !syn", "fragment", "udp fragment", "icmp", "icmpv6", "132"} {
		all = append(all, entries(t, "deny 0.0.0.0/0 match "+match, "deny ::/0 match "+match, "permit fc00::/7 match "+match)...)
	}
	check := exec.Command(unshare, flags, nft, "-c", "-f", "-")
	check.Stdin = strings.NewReader(render(t, "nftables", all))
	if out, err := check.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
