package models_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/models"
)

func TestAgreementEqualsBruteForce(t *testing.T) {
	matches := []models.Match{match(t, "udp"), match(t, "udp sport 161"), match(t, "tcp")}
	outcomes := map[bool]int{}
	for seed := range uint64(2000) {
		rng := rand.New(rand.NewPCG(seed, 0))
		// Both ends of the address space, where a run's neighbour does not exist.
		edge := byte(255 * (seed % 2))
		address := func(i int) netip.Addr { return netip.AddrFrom4([4]byte{edge, edge, edge, edge&^7 | byte(i)}) }
		var filters []models.Filter
		for range 6 {
			f := models.Filter{Prefix: netip.PrefixFrom(address(rng.IntN(8)), 29+rng.IntN(4)).Masked(), Action: []models.Action{models.Deny, models.Permit}[rng.IntN(2)], Match: matches[rng.IntN(3)]}
			if !slices.ContainsFunc(filters, func(g models.Filter) bool { return g.Prefix == f.Prefix && g.Match == f.Match }) {
				filters = append(filters, f)
			}
		}
		entries, agree := models.Entries(filters, nil), true
		for i := range 8 {
			first := func(m models.Match) int {
				return slices.IndexFunc(entries, func(e models.Entry) bool { return e.Match == m && e.Source.Contains(address(i)) })
			}
			a, b := first(matches[0]), first(matches[1])
			agree = agree && (a < 0 || b < 0 || entries[a].Action == entries[b].Action)
		}
		if err := models.CheckAgreement(entries); agree != (err == nil) {
			t.Fatalf("%v: %v", entries, err)
		}
		outcomes[agree]++
	}
	if len(outcomes) < 2 {
		t.Errorf("only %v", outcomes)
	}
}

func TestScopedKeepsICMPToItsFamily(t *testing.T) {
	filters := []models.Filter{{Prefix: models.IPv4.Any()}, {Prefix: models.IPv6.Any()}}
	if got := models.Scoped(filters, match(t, "icmp"), match(t, "udp")); len(got) != 3 || got[2].Match.Protocol != models.UDP {
		t.Error(got)
	}
}

func TestPortRangesInBlocks(t *testing.T) {
	for ports, want := range map[models.PortRange]int{{}: 1, models.Port(0): 1, models.Port(65535): 1, models.Ports(0, 1023): 1, models.Ports(1024, 65535): 6, models.Ports(1, 65534): 30} {
		if got := ports.Blocks(); got != want {
			t.Errorf("%s takes %d blocks, want %d", ports, got, want)
		}
	}
}
