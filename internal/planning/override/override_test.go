package override

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/models"
)

// set reads lines such as "block 20.0.0.0/16".
func set(lines ...string) (s Set) {
	for i, line := range lines {
		action, prefix, _ := strings.Cut(line, " ")
		s = append(s, Override{Action: Action(action), Prefix: netip.MustParsePrefix(prefix), Made: time.Unix(int64(i), 0)})
	}
	return s
}

func TestOverlaps(t *testing.T) {
	addr := netip.MustParseAddr("20.0.0.7")
	for _, c := range []struct {
		want  Action
		lines []string
	}{
		{Unblock, []string{"block 20.0.0.0/16", "unblock 20.0.0.7/32"}},
		{Unblock, []string{"unblock 20.0.0.7/32", "block 20.0.0.0/16"}},
		{Unblock, []string{"block 20.0.0.7/32", "unblock 20.0.0.0/16"}},
		{Block, []string{"unblock 20.0.0.0/16", "block 20.0.0.7/32"}},
		{Block, []string{"unblock 20.0.0.7/32", "block 20.0.0.7/32"}},
		{Unblock, []string{"block 20.0.0.7/32", "unblock 20.0.0.7/32"}},
		{Block, []string{"block 20.0.0.0/8", "unblock 20.0.0.0/16", "block 20.0.0.0/24"}},
		{Block, []string{"block 20.0.0.0/16", "unblock 20.0.0.8/32", "unblock ::/0"}},
	} {
		s, host := set(c.lines...), netip.PrefixFrom(addr, 32)
		verdict := s.Resolve()
		deciding, _ := s.Deciding(addr)
		if deciding.Action != c.want || verdict.Blocked.Covers(host) != (c.want == Block) || verdict.Unblocked.Covers(host) != (c.want == Unblock) {
			t.Errorf("%q gives %v by %s, want %s", c.lines, verdict, deciding.Name(), c.want)
		}
	}
}

func TestAShortOverrideOnlyInterruptsALongOne(t *testing.T) {
	now := time.Unix(1000, 0)
	short := set("unblock 20.0.0.7/32")
	short[0].Until = now.Add(time.Hour)
	both := set("block 20.0.0.7/32").With(short)
	if len(both.InForce(now).Resolve().Blocked) != 0 || len(both.InForce(now.Add(time.Hour)).Resolve().Blocked) != 1 {
		t.Errorf("the block does not come back after %v", both)
	}
	if got := both.With(set("unblock 20.0.0.7/32")); len(got) != 1 || !got[0].Until.IsZero() {
		t.Errorf("a lasting unblock leaves %v", got)
	}
}

func TestWithdrawalEndsBlocksPlaceByPlace(t *testing.T) {
	all := []Place{{"ddos", "a"}, {"ddos", "b"}}
	s := set("block 20.0.0.0/24", "unblock 30.0.0.1/32").Withdraw(all[:1], all)
	if len(s.At(all[0])) != 1 || len(s.At(all[1])) != 2 {
		t.Fatalf("after the first device there are %v", s)
	}
	if s = s.Withdraw(all[1:], all); len(s) != 1 || s[0].Action != Unblock {
		t.Errorf("after both there are %v", s)
	}
}

func TestRemovingKeepsEachPartsWeight(t *testing.T) {
	var list models.Sources
	list.AddPrefix(netip.MustParsePrefix("20.0.0.0/24"), 256)
	list.AddPrefix(netip.MustParsePrefix("255.255.255.254/31"), models.Unweighted)
	list.AddPrefix(netip.MustParsePrefix("2001:db8::/32"), 8)
	var weights []float64
	for span := range set("block 20.0.0.64/26", "block 255.255.255.255/32", "block 2001:db8::/34").Resolve().Blocked.RemoveFrom(list).All() {
		weights = append(weights, span.Weight)
	}
	if want := []float64{64, 128, models.Unweighted, 6}; !slices.Equal(weights, want) {
		t.Errorf("the weights are %v, want %v", weights, want)
	}
}

// TestDraftsAgainstEveryAddress shrinks the world to 64 addresses at an end of each
// family, and nests denies and permits at random.
func TestDraftsAgainstEveryAddress(t *testing.T) {
	for seed := range uint64(600) {
		random := rand.New(rand.NewPCG(seed, 1))
		world := []netip.Addr{netip.MustParseAddr([]string{"255.255.255.192", "::"}[seed%2])}
		for len(world) < 64 {
			world = append(world, world[len(world)-1].Next())
		}
		some := func(most int) (prefixes []netip.Prefix) {
			for range random.IntN(most + 1) {
				prefixes = append(prefixes, netip.PrefixFrom(world[random.IntN(64)], world[0].BitLen()-random.IntN(7)).Masked())
			}
			return prefixes
		}
		actions := map[netip.Prefix]models.Action{}
		for _, prefix := range some(10) {
			actions[prefix] = []models.Action{models.Deny, models.Deny, models.Permit}[random.IntN(3)]
		}
		var filters, blocks []models.Filter
		for prefix, action := range actions {
			filters = append(filters, models.Filter{Prefix: prefix, Action: action})
		}
		base, spared := models.Entries(filters, nil), RangesOf(some(2)...)
		blocked := RangesOf(some(2)...).Without(spared)
		for _, prefix := range blocked.Prefixes() {
			blocks = append(blocks, models.Filter{Prefix: prefix, Action: models.Deny})
		}
		draft := NewDraft(base, nil)
		draft.Cut(spared)
		draft.Deny(models.Entries(blocks, nil), func(netip.Prefix) Rank { return WholeBlock })
		laid := draft.Entries()
		evicted := map[netip.Prefix]bool{}
		for _, row := range draft.Denies() {
			evicted[row.Source] = row.Rank == FromLists && random.IntN(2) == 0
		}
		draft.Evict(evicted)
		tight := draft.Entries()

		for _, addr := range world {
			denies := func(entries []models.Entry) bool {
				i := slices.IndexFunc(entries, func(e models.Entry) bool { return e.Source.Contains(addr) })
				return i >= 0 && entries[i].Action == models.Deny
			}
			host := netip.PrefixFrom(addr, addr.BitLen())
			want := blocked.Overlaps(host) || denies(base) && !spared.Overlaps(host)
			if denies(laid) != want || denies(tight) && !want || !denies(tight) && blocked.Overlaps(host) {
				t.Fatalf("seed %d: %s is wrong in %v or %v, from %v with %v blocked and %v spared", seed, addr, laid, tight, base, blocked.Prefixes(), spared.Prefixes())
			}
		}
		if slices.ContainsFunc(without(tight, base), func(e models.Entry) bool { return e.Action == models.Permit }) {
			t.Fatalf("seed %d: %v has a permit that %v had not", seed, tight, base)
		}
		if got := draft.Overlay().Base(models.Contents{Entries: tight}).Entries; !slices.Equal(got, base) {
			t.Fatalf("seed %d: the base comes back as %v, not %v", seed, got, base)
		}
	}
}
