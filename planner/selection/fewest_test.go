package selection

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/models"
)

func TestTheFewestFiltersDenyTheSame(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	address := func(n int) netip.Addr { return netip.AddrFrom4([4]byte{45, 0, 0, byte(n)}) }
	denies := func(filters []models.Filter, n int) bool {
		i := slices.IndexFunc(filters, func(f models.Filter) bool { return f.Prefix.Contains(address(n)) })
		return i >= 0 && filters[i].Action == models.Deny
	}
	for range 300 {
		filters := make([]models.Filter, rng.IntN(12))
		for i := range filters {
			filters[i] = models.Filter{Prefix: netip.PrefixFrom(address(rng.IntN(16)), 28+rng.IntN(5)).Masked(), Action: []models.Action{models.Deny, models.Permit}[rng.IntN(2)]}
		}
		filters = longestFirst(inAddressOrder(filters))
		least := longestFirst(fewest(filters))
		for n := range 17 {
			if denies(least, n) != denies(filters, n) || len(least) > len(filters) {
				t.Fatalf("%v became %v", filters, least)
			}
		}
	}
}
