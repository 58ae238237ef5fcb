package synthetic

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/planner/selection"
)

func generate(t *testing.T, n int, seed uint64) []string {
	t.Helper()
	var out strings.Builder
	if err := Write(&out, n, seed); err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(out.String()), "\n")
}

func TestWrite(t *testing.T) {
	const n = 20_000
	lines := generate(t, n, 1)
	if !strings.HasPrefix(lines[0], "# Generated") {
		t.Errorf("the header is %q", lines[0])
	}
	if !slices.Equal(lines, generate(t, n, 1)) || slices.Equal(lines[1:], generate(t, n, 2)[1:]) {
		t.Error("the seed, and nothing else, must decide the list")
	}
	guarded := selection.GuardedPrefixes()
	hosts, networks := map[netip.Addr]bool{}, map[netip.Prefix]bool{}
	for _, line := range lines[1:] {
		addr := netip.MustParseAddr(line)
		if slices.ContainsFunc(guarded, func(p netip.Prefix) bool { return p.Contains(addr) }) {
			t.Fatalf("%s is not public", addr)
		}
		hosts[addr], networks[netip.PrefixFrom(addr, 24).Masked()] = true, true
	}
	if len(hosts) != n || len(lines) != n+1 || len(networks) > n*2/3 {
		t.Errorf("%d lines hold %d hosts in %d /24s; want %d hosts, clustered", len(lines)-1, len(hosts), len(networks), n)
	}
}
