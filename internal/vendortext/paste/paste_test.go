package paste

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
)

func entries(t *testing.T, texts ...string) []models.Entry {
	t.Helper()
	parsed := make([]models.Entry, len(texts))
	for i, text := range texts {
		if err := parsed[i].UnmarshalText([]byte(text)); err != nil {
			t.Fatal(err)
		}
	}
	return parsed
}

func render(t *testing.T, format string, entries []models.Entry) string {
	t.Helper()
	var out strings.Builder
	if err := Write(&out, format, "edge", entries); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func commands(text string) string {
	isComment := func(line string) bool { return line[0] == '!' || line[0] == '#' }
	return strings.Join(slices.DeleteFunc(slices.Collect(strings.Lines(text)), isComment), "")
}

func mixed(t *testing.T) []models.Entry {
	return entries(t, "deny 198.51.100.0/23 to 203.0.113.0/25", "permit 198.51.100.7/32 to 203.0.113.0/25",
		"deny 198.51.100.0/23 to 192.0.2.1/32", "permit 198.51.100.7/32 to 192.0.2.1/32", "deny 2001:db8:bad::/48")
}

func TestIOS(t *testing.T) {
	const want = `configure terminal
no ip access-list extended edge-ipv4
ip access-list extended edge-ipv4
 2000000000 permit ip any any
 10 permit ip host 198.51.100.7 host 192.0.2.1
 20 permit ip host 198.51.100.7 203.0.113.0 0.0.0.127
 30 deny ip 198.51.100.0 0.0.1.255 host 192.0.2.1
 40 deny ip 198.51.100.0 0.0.1.255 203.0.113.0 0.0.0.127
 exit
no ipv6 access-list edge-ipv6
ipv6 access-list edge-ipv6
 sequence 2000000000 permit ipv6 any any
 sequence 10 deny ipv6 2001:db8:bad::/48 any
 exit
end
`
	if got := commands(render(t, "ios", mixed(t))); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestJunos(t *testing.T) {
	want := strings.NewReplacer("V4", "firewall family inet filter edge-ipv4", "V6", "firewall family inet6 filter edge-ipv6").Replace(`delete V4
set V4 term rest then accept
set V4 term block-1 from source-address 198.51.100.7/32 except
set V4 term block-1 from source-address 198.51.100.0/23
set V4 term block-1 from destination-address 192.0.2.1/32
set V4 term block-1 from destination-address 203.0.113.0/25
set V4 term block-1 then discard
insert V4 term block-1 before term rest
delete V6
set V6 term rest then accept
set V6 term block-1 from source-address 2001:db8:bad::/48
set V6 term block-1 then discard
insert V6 term block-1 before term rest
`)
	if got := commands(render(t, "junos", mixed(t))); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestFinalPermitComesFirst(t *testing.T) {
	for format, want := range map[string]string{
		"nxos":  "\nip access-list edge-ipv4\n 2000000000 permit ip any any\n 10 deny ip 198.51.100.0/24 any\n",
		"eos":   "\nip access-list edge-ipv4\n 2000000000 permit ip any any\n 10 deny ip 198.51.100.0/24 any\n",
		"iosxr": "\nipv4 access-list edge-ipv4\n 2000000000 permit ipv4 any any\n 10 deny ipv4 198.51.100.0 0.0.0.255 any\n",
	} {
		got := render(t, format, entries(t, "deny 198.51.100.0/24"))
		if !strings.Contains(got, want) || !strings.Contains(got, "\nipv6 access-list edge-ipv6\n 2000000000 permit ipv6 any any\n exit\n") {
			t.Errorf("%s:\n%s", format, got)
		}
	}
}

func TestEmptyListDeniesNothing(t *testing.T) {
	for _, format := range Formats() {
		text := render(t, format, nil)
		if got := commands(text); strings.Contains(got, "deny") || strings.Contains(got, "discard") || strings.Contains(got, "drop") {
			t.Errorf("%s:\n%s", format, got)
		}
		if !strings.Contains(text, "A second ") {
			t.Errorf("%s does not say what a second paste does", format)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, test := range []struct {
		format, name string
		entries      []models.Entry
		want         string
	}{
		{"ios", "a\nreload", nil, "list name"},
		{"ios", "101", nil, "list name"},
		{"pf", "edge", nil, "unknown format"},
		{"ios", "edge", []models.Entry{{}}, "not valid"},
		{"junos", "edge", entries(t, "deny 198.51.100.0/24", "permit 198.51.100.1/32 to 192.0.2.0/24"), "overlap"},
	} {
		var out strings.Builder
		if err := Write(&out, test.format, test.name, test.entries); err == nil || !strings.Contains(err.Error(), test.want) || out.Len() > 0 {
			t.Errorf("%s %q: %v after %d bytes, want %q", test.format, test.name, err, out.Len(), test.want)
		}
	}
}

func TestSetEqualsLongestMatch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	address := func(n int) netip.Addr { return netip.AddrFrom4([4]byte{198, 51, 100, byte(n)}) }
	for range 200 {
		var filters []models.Filter
		for range 1 + random.IntN(12) {
			prefix := netip.PrefixFrom(address(random.IntN(256)), 24+random.IntN(9)).Masked()
			filters = append(filters, models.Filter{Prefix: prefix, Action: []models.Action{models.Deny, models.Permit}[random.IntN(2)]})
		}
		slices.SortStableFunc(filters, func(a, b models.Filter) int { return b.Prefix.Bits() - a.Prefix.Bits() })
		set := denied(filters)
		for n := range 256 {
			want := 0
			if i := slices.IndexFunc(filters, func(f models.Filter) bool { return f.Prefix.Contains(address(n)) }); i >= 0 && filters[i].Action == models.Deny {
				want = 1
			}
			if got := slices.DeleteFunc(slices.Clone(set), func(p netip.Prefix) bool { return !p.Contains(address(n)) }); len(got) != want {
				t.Fatalf("%v: %s is in %v, want %d elements", filters, address(n), got, want)
			}
		}
	}
}

// isolatedNft returns what runs nft in a network namespace that ends with it.
func isolatedNft(t *testing.T) (nft, unshare, flags string) {
	t.Helper()
	nft, unshare, flags = testenv.Program(t, "nft"), testenv.Program(t, "unshare"), "-rn"
	if os.Geteuid() == 0 {
		flags = "-n"
	}
	if exec.Command(unshare, flags, nft, "list", "ruleset").Run() != nil {
		testenv.Missing(t, "the right to make a network namespace")
	}
	return nft, unshare, flags
}

func TestNftLoadsAndReplacesTheSet(t *testing.T) {
	nft, unshare, flags := isolatedNft(t)
	older := entries(t, "deny 192.0.2.0/24")
	for i := range 500 {
		older = append(older, entries(t, fmt.Sprintf("deny 2001:db8:%x::/48", i))...)
	}
	load := func(lists ...[]models.Entry) string {
		script := "set -e"
		for _, list := range lists {
			path := filepath.Join(t.TempDir(), "set.nft")
			if err := os.WriteFile(path, []byte(render(t, "nftables", list)), 0o600); err != nil {
				t.Fatal(err)
			}
			script += fmt.Sprintf("; %s -f '%s'", nft, path)
		}
		out, err := exec.Command(unshare, flags, "sh", "-c", script+"; "+nft+" list ruleset").CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return string(out)
	}
	ruleset := load(older, mixed(t))
	for _, want := range []string{"198.51.100.6", "198.51.101.0/24", "2001:db8:bad::/48", "ip saddr @edge-ipv4 ip daddr { 192.0.2.1, 203.0.113.0/25 } counter", "ip6 saddr @edge-ipv6 counter"} {
		if !strings.Contains(ruleset, want) {
			t.Errorf("the ruleset lacks %s:\n%s", want, ruleset)
		}
	}
	if strings.Contains(ruleset, "198.51.100.7") || strings.Contains(ruleset, "192.0.2.0/24") {
		t.Errorf("the exception or the older list is in the set:\n%s", ruleset)
	}
	if ruleset := load(older, nil); strings.Contains(ruleset, "drop") {
		t.Errorf("an empty list left rules:\n%s", ruleset)
	}
}
