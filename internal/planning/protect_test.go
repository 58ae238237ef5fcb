package planning

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/models"
)

func TestCheckProtectedAgreesWithFirstMatch(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for round := range 3000 {
		// The two ends of the address space are where ranges wrap.
		fill := []byte{0, 77, 255}[round%3]
		address := func(n int) netip.Addr { return netip.AddrFrom4([4]byte{fill, fill, fill, fill&0xf0 | byte(n)}) }
		var filters []models.Filter
		for range 1 + rng.IntN(6) {
			prefix := netip.PrefixFrom(address(rng.IntN(16)), 28+rng.IntN(5)).Masked()
			match := models.Match{Protocol: models.Protocol(rng.IntN(1 + round%4))}
			if !slices.ContainsFunc(filters, func(f models.Filter) bool { return f.Prefix == prefix && f.Match == match }) {
				filters = append(filters, models.Filter{Prefix: prefix, Match: match, Action: []models.Action{models.Deny, models.Permit}[rng.IntN(2)]})
			}
		}
		entries := models.Entries(filters, nil)
		first := rng.IntN(16)
		last := first + rng.IntN(min(3, 16-first))
		want := false
		for n := first; n <= last; n++ {
			for _, match := range models.MatchesOf(entries) {
				i := slices.IndexFunc(entries, func(e models.Entry) bool { return e.Match == match && e.Source.Contains(address(n)) })
				want = want || i >= 0 && entries[i].Action == models.Deny
			}
		}
		var protected models.Sources
		protected.AddRange(address(first), address(last), models.Unweighted)
		if err := CheckProtected(&models.State{}, models.Change{After: models.Contents{Entries: entries}}, protected); (err != nil) != want {
			t.Fatalf("%v with %s-%s protected: %v", entries, address(first), address(last), err)
		}
	}
}
