package planning

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/aclpush/aclpush/internal/journal/record"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
	"github.com/aclpush/aclpush/planner/selection"
)

func TestWhatIsProtectedIsNeitherChosenNorAccepted(t *testing.T) {
	for name, protect := range map[string]func(*bench){
		"a protect list":      func(b *bench) { b.Protected = hosts(3, 1) },
		"a management client": func(b *bench) { b.State.Clients = []netip.Addr{netip.AddrFrom16(host(3).Addr().As16())} },
		"a routing peer":      func(b *bench) { b.State.Neighbors = []netip.Prefix{host(3)} },
		"an attached network": func(b *bench) { b.State.Interfaces[1].Networks = []netip.Prefix{netip.MustParsePrefix("20.3.0.2/30")} },
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t)
			earlier := b.mustPlan()
			protect(b)
			if added := b.mustPlan().Added; added != 39 {
				t.Errorf("%d sources are denied, want all but one of 40", added)
			}
			wantText(t, CheckProtected(b.State, earlier.Changes[0], b.Protected), "would deny 20.3.0.1")

			// A share of a distributed policy stands in for a solver that slipped.
			b.Policy.Mode, b.Shares = selection.DistFlooding, map[string]selection.Result{"edge": earlier.Policies[0].Result}
			_, err := b.plan()
			wantText(t, err, "would deny 20.3.0.1")
		})
	}
}

func TestRefusals(t *testing.T) {
	for want, spoil := range map[string]func(*bench){
		"has no interface Gi3": func(b *bench) { b.Interfaces = []string{"Gi3"} },
		"could be Te1 or Tw1": func(b *bench) {
			b.State.Interfaces, b.Interfaces = []models.Interface{{Name: "Te1"}, {Name: "Tw1"}}, []string{"T1"}
		},
		"already has the inbound ipv4 ACL EDGE":   func(b *bench) { b.Interfaces = []string{"Gi2"} },
		"EDGE is not the inbound ipv4 ACL of Gi1": func(b *bench) { b.inSection().Interfaces = []string{"Gi1"} },
		`exceptions need "except"`:                func(b *bench) { b.State.Traits.Editing, b.Policy.Exceptions = models.PrefixSets, true },
		"has no router named edge":                func(b *bench) { b.Policy.Mode = selection.DistFlooding },
		"has no room for filters":                 func(b *bench) { b.withTCAM("catalyst-9300", 200); b.Reserve = 200 },
		"profile catalyst-9300":                   func(b *bench) { b.withTCAM("catalyst-9300", 200); b.Profile.Entries = -1 },
		"would have the same markers": func(b *bench) {
			twin := b.inSection().Lists[0]
			// The stand-in name of a section spells out the hash in its markers.
			twin.Policy = edit.Lists(b.after(b.mustPlan()), nil)[0].Policy
			b.Lists = append(b.Lists, twin)
		},
	} {
		b := newBench(t)
		spoil(b)
		_, err := b.plan()
		wantText(t, err, want)
	}
}

func TestAPlanStaysInsideThePoolAndItsReserve(t *testing.T) {
	b := newBench(t)
	b.Bad, b.Reserve = hosts(0, 200), 20
	b.withTCAM("catalyst-9300", 100)
	if plan := b.mustPlan(); plan.Added == 0 || plan.Pools[0].Peak.Entries > 80 {
		t.Errorf("%d entries bring the pool to %+v; want some, and 20 left free", plan.Added, plan.Pools[0])
	}
}

func TestContentsFromElsewhereMustFit(t *testing.T) {
	for model, unit := range map[string]string{"catalyst-9300": "entries", "catalyst-6500-sup720": "masks"} {
		b := newBench(t)
		for bits := 10; bits < 30; bits++ {
			b.Bad.AddPrefix(netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(bits + 20)}), bits), models.Unweighted)
		}
		change := b.mustPlan().Changes[0]
		b.withTCAM(model, map[string]int{"entries": 50, "masks": 160}[unit])
		_, err := Restore(b.Device, []Want{{List: change.List, Contents: change.After}}, nil)
		wantText(t, err, unit+" during the push")
	}
}

func TestEditingAnOverfullPoolIsABreach(t *testing.T) {
	b := newBench(t)
	change := b.mustPlan().Changes[0]
	b.State = b.after(b.mustPlan())
	b.withTCAM("catalyst-9300", 400)
	b.Profile.Entries, b.Profile.DoubleCopy = 60, true
	change.After.Entries = change.After.Entries[1:]
	plan, err := Restore(b.Device, []Want{{List: change.List, Contents: change.After}}, nil)
	wantText(t, err, "")
	wantText(t, plan.Breaches, "withdrawing and applying again")
}

func TestLimitsOfAnUnattendedPush(t *testing.T) {
	for want, limits := range map[string]Limits{
		"": {1, 1, 1},
		"block 50% of the good ipv4 traffic, over its limit of 10%": {0.1, 1, 1},
		"of the ipv4 address space":                                 {1, 1e-9, 1},
		"remove 75% of its entries":                                 {1, 1, 0.5},
	} {
		b := newBench(t)
		b.State = b.after(b.mustPlan())
		b.Bad, b.Good, b.Policy.Limits = hosts(30, 40), hosts(69, 2), limits
		b.Needed = func(netip.Prefix) bool { return false }
		wantText(t, b.mustPlan().Breaches, want)
	}
}

func TestSlackDoesNotExcuseDrift(t *testing.T) {
	b := newBench(t)
	b.Bad, b.Policy.MaxEntries, b.Policy.Slack = hosts(0, 100), 40, 0.5
	pushed := b.mustPlan()
	b.State = editACL(b.after(pushed), b.Lists[0].ACL, func(lines []models.Line) []models.Line { return lines[1:] })
	expected := map[models.List]record.Expectation{b.Lists[0]: {Contents: pushed.Changes[0].After}}
	plan, err := NewSelector(map[string]*Sources{"p": &b.Sources}, false).Plan(t.Context(), b.Device, []Attachment{b.Attachment}, expected)
	if got := fmt.Sprint(plan.Added, plan.Removed, err); got != "1 0 <nil>" {
		t.Errorf("added, removed and error are %s; want the lost entry back", got)
	}
}

func TestAFamilyInSoftwareNeedsACap(t *testing.T) {
	b := newBench(t)
	b.Lists = append(b.Lists, dedicated(models.IPv6))
	b.Bad.AddPrefix(netip.MustParsePrefix("3fff::/48"), models.Unweighted)
	b.withTCAM("catalyst-4500", 800)
	for entries, want := range map[int]int{0: 40, 100: 41} {
		if b.Policy.MaxEntries = entries; b.mustPlan().Added != want {
			t.Errorf("with a cap of %d, %d entries are added; want %d", entries, b.mustPlan().Added, want)
		}
	}
}
