package planning

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/internal/journal/record"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
)

// follow is push with a journal, which it brings up to date. It returns the entries.
func (b *bench) follow(expected map[models.List]record.Expectation) ([]models.Entry, DevicePlan, error) {
	plan, err := NewSelector(map[string]*Sources{"p": &b.Sources}, false).Plan(b.Context(), b.Device, []Attachment{b.Attachment}, expected)
	for _, e := range plan.Edits() {
		expected[e.List] = record.Expectation{Contents: e.After, Overlay: e.Overlays.After}
	}
	b.State = b.after(plan)
	return expected[b.Lists[0]].Contents.Entries, plan, err
}

// Each story has a policy with up to three matches, which overlap, in a budget that is
// full. It is solved, and then overrides come and go with and without the solver.
func TestOverridesOnMatchesAndExceptions(t *testing.T) {
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 13))
		near := func(shortest int) netip.Prefix {
			return netip.PrefixFrom(netip.AddrFrom4([4]byte{30, 0, byte(random.IntN(2)), byte(random.IntN(256))}), shortest+random.IntN(33-shortest)).Masked()
		}
		b := newBench(t).scoped([]string{"udp sport 161", "udp dport 0-1023", "udp sport 123"}[:seed%4]...)
		b.Bad, b.Policy.Exceptions, b.Policy.MaxEntries = models.Sources{}, random.IntN(3) > 0, 14*max(len(b.Policy.Services), 1)
		if seed%4 > 0 && random.IntN(2) == 0 {
			b.againstTheWorld()
		}
		for range 30 {
			b.Bad.AddPrefix(near(25), models.Unweighted)
			b.Good.AddPrefix(near(28), 100)
		}
		protected := near(30)
		b.Protected.AddPrefix(protected, models.Unweighted)
		expected := map[models.List]record.Expectation{}
		var solved []models.Entry
		for step := range 8 {
			if b.Installed = step > 0 && random.IntN(4) > 0; step > 0 {
				b.Overrides = b.Overrides.With(override.Set{{Action: []override.Action{override.Block, override.Unblock}[random.IntN(2)], Prefix: near(26)}})
			}
			if step == 7 {
				b.Installed, b.Overrides = true, nil
			}
			entries, plan, err := b.follow(expected)
			story := fmt.Sprintf("seed %d, step %d, installed %t", seed, step, b.Installed)
			if err != nil {
				t.Errorf("%s: %v", story, err)
				break
			}
			verdict, denied := b.Verdict("p"), Denied(entries)
			if !b.Installed {
				solved = expected[b.Lists[0]].Overlay.Base(models.Contents{Entries: entries}).Entries
			}
			spared := override.Merge(verdict.Unblocked, override.RangesOf(protected, netip.MustParsePrefix("10.0.0.0/8")))
			for fault, found := range map[string]bool{
				"is over its budget":                    len(entries) > b.Policy.MaxEntries,
				"denies what is spared":                 len(denied.Within(spared)) > 0,
				"denies more than the lists and blocks": len(denied.Without(Denied(solved)).Without(verdict.Blocked)) > 0,
				"lacks a block":                         !plan.Crowded && len(verdict.Blocked.Without(spared).Without(DeniedWholly(entries))) > 0,
				"is not as solved once all is lifted":   step == 7 && !slices.Equal(entries, solved),
			} {
				if found {
					t.Errorf("%s: the list %s", story, fault)
				}
			}
		}
	}
}

// The inventory names no match for a policy with traffic, so the list alone tells
// what its pieces cost.
func TestAnUnblockFitsWhereInstalledMatchesAreDear(t *testing.T) {
	b := newBench(t).underReflection()
	b.withTCAM("catalyst-9300", 260)
	b.Profile.FragmentEntry = true
	b.push()
	b.Installed, b.Traffic = true, nil
	for _, address := range []string{"50.0.0.1/32", "150.0.0.1/32", "200.0.0.1/32"} {
		b.Overrides = append(b.Overrides, override.Override{Action: override.Unblock, Prefix: netip.MustParsePrefix(address)})
	}
	if pool := b.push().Pools[0]; pool.Peak.Entries > pool.Size.Entries || b.drops("50.0.0.1", 53) || !b.drops("100.0.0.1", 53) {
		t.Errorf("the pool is %+v, with %v", pool, b.State.ACLs)
	}
}
