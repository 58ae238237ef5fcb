package ciscotext

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/models"
)

func TestRule(t *testing.T) {
	for _, test := range []struct {
		text, entry string
		family      models.Family
		standard    bool
		sequence    uint32
		matches     uint64
		cost        int
	}{
		{text: "10 deny   ip host 192.0.2.1 any (1 match)", entry: "deny 192.0.2.1/32", sequence: 10, matches: 1},
		{text: "deny ip 192.0.2.1/32 any [match=4]", entry: "deny 192.0.2.1/32", matches: 4},
		{text: "deny ipv4 192.0.2.1 0.0.0.0 any", entry: "deny 192.0.2.1/32"},
		{text: "deny ip 192.0.2.1/24 any [match 900 bytes in 9 packets, 0:00:07 ago]", entry: "deny 192.0.2.0/24", matches: 9},
		{text: "permit ip 0.0.0.0 255.255.255.255 192.0.2.9 0.0.0.3", entry: "permit 0.0.0.0/0 to 192.0.2.8/30"},
		{text: "deny ip 10.1.2.0 255.255.255.0 any"},
		{text: "deny ip 10.0.10.0 0.255.0.255 any"},
		{text: "deny ip any any log"},
		{text: "deny ip any any fragments", entry: "deny 0.0.0.0/0 match fragment"},
		{text: "deny ip host 2001:db8::1 any"},
		{text: "deny 192.0.2.0, wildcard bits 0.0.0.255", standard: true, entry: "deny 192.0.2.0/24"},
		{text: "permit 192.0.2.1", standard: true, entry: "permit 192.0.2.1/32"},
		{text: "deny any log", standard: true},
		{text: "deny ipv6 2001:DB8::/32 any (5000000000 matches) sequence 4294967294", family: models.IPv6, entry: "deny 2001:db8::/32", sequence: 1<<32 - 2, matches: 5e9},
		{text: "sequence 20 permit ipv6 any host 2001:DB8::1", family: models.IPv6, entry: "permit ::/0 to 2001:db8::1/128", sequence: 20},
		{text: "permit tcp any eq 1 2 3 any eq www 443 established", cost: 12},
		{text: "permit tcp any any gt 1023", entry: "permit 0.0.0.0/0 match tcp dport 1024-65535", cost: 6},
		{text: "permit udp any any range 16384 32767 ttl lt 9"},
	} {
		if test.family == "" {
			test.family = models.IPv4
		}
		line, ok := Rule(test.text, test.family, test.standard)
		entry := ""
		if !line.Entry.IsZero() {
			entry = line.Entry.String()
		}
		if !ok || entry != test.entry || line.Sequence != test.sequence || line.Matches != test.matches || line.Cost != test.cost {
			t.Errorf("%q: got %+v, %v", test.text, line, ok)
		}
	}
}

func TestWildcardOfEveryLength(t *testing.T) {
	for bits := range 33 {
		prefix := netip.PrefixFrom(netip.MustParseAddr("203.0.113.255"), bits).Masked()
		if want := models.LastAddr(netip.PrefixFrom(netip.IPv4Unspecified(), bits)); Wildcard(prefix) != want {
			t.Errorf("/%d: got %s, want %s", bits, Wildcard(prefix), want)
		}
		if line, _ := Rule("deny ip "+prefix.Addr().String()+" "+Wildcard(prefix).String()+" any", models.IPv4, false); line.Entry.Source != prefix {
			t.Errorf("%s was read as %s", prefix, line.Entry.Source)
		}
	}
}

func TestLinesOfATerminalLog(t *testing.T) {
	want := []Line{{1, 0, "one"}, {3, 4, "two"}}
	for _, text := range []string{
		"one\n\n    two", "\ufeffone \r\n\r\n    two\r\n", "one\r\r    two\r", "\x1b[0mone\n\n\x1b[K    two\n",
		"one\n\n --More-- \b\b\b\b\b\b\b\b\b        \b\b\b\b\b\b\b\b\b    two\n", "one\n\n --More--             two\n",
	} {
		if got := slices.Collect(Lines(text)); !slices.Equal(got, want) || CheckWhole(text) != nil {
			t.Errorf("%q: got %v, %v", text, got, CheckWhole(text))
		}
	}
	for _, text := range []string{"one\n --More-- ", "one\n --More-- \b\b\b   \b\b\b\r\nedge#show clock\n"} {
		if CheckWhole(text) == nil {
			t.Errorf("%q passed for whole", text)
		}
	}
}
