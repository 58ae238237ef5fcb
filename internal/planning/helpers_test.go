package planning

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/edit"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/tcamprofiles"
)

// bench is one policy on a numbered device with two routed ports. The operator's ACL
// EDGE is bound to the second. Tests change what they are about.
type bench struct {
	*testing.T
	Device
	Attachment
	Sources
}

func newBench(t *testing.T) *bench {
	defaults := selection.NewProblem(selection.BlockSome)
	b := &bench{T: t, Device: Device{Name: "edge", State: &models.State{
		Traits: models.Traits{Editing: models.Numbered, MaxSequence: 1<<31 - 1},
		ACLs: []models.ACL{{Name: "EDGE", Family: models.IPv4, Lines: []models.Line{
			{Sequence: 100000, Text: "deny udp any any eq 19"}, {Sequence: 100010, Entry: models.PermitAll(models.IPv4), Text: "permit ip any any"},
		}}},
		Interfaces: []models.Interface{{Name: "Gi1"}, {Name: "Gi2", Inbound: map[models.Family][]string{models.IPv4: {"EDGE"}}}},
	}}}
	b.Attachment = Attachment{Interfaces: []string{"Gi1"}, Lists: []models.List{dedicated(models.IPv4)}, Policy: &Policy{
		Name: "p", Mode: defaults.Mode, BadWeight: defaults.BadWeight, GoodWeight: 1, UnlistedWeight: 1, MaxEntries: 500, Limits: Limits{1, 1, 1},
	}}
	b.Bad = hosts(0, 40)
	return b
}

func dedicated(family models.Family) models.List {
	return models.List{Policy: "p", Family: family, Ownership: models.Dedicated, ACL: models.DedicatedName("p", family)}
}

func (b *bench) inSection() *bench {
	b.Interfaces, b.Lists = []string{"Gi2"}, []models.List{{Policy: "p", Family: models.IPv4, Ownership: models.Section, ACL: "EDGE"}}
	return b
}

// withTCAM gives the device one pool of so many entries, and returns its name.
func (b *bench) withTCAM(model string, entries int) string {
	catalog, err := tcamprofiles.Builtin()
	testenv.Check(b.T, err)
	profile, err := catalog.Get(model)
	testenv.Check(b.T, err)
	profile.Entries, profile.SystemEntries, profile.Masks = entries, 0, min(profile.Masks, entries/8)
	b.Profile = &profile
	return b.mustPlan().Pools[0].Name
}

// host returns public addresses so far apart that each takes a filter of its own.
func host(n int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{20, byte(n), 0, 1}), 32)
}

func hosts(first, count int) (sources models.Sources) {
	for n := range count {
		sources.AddPrefix(host(first+n), models.Unweighted)
	}
	return sources
}

func (b *bench) plan() (DevicePlan, error) {
	return NewSelector(map[string]*Sources{"p": &b.Sources}, false).Plan(b.Context(), b.Device, []Attachment{b.Attachment}, nil)
}

func (b *bench) mustPlan() DevicePlan {
	b.Helper()
	plan, err := b.plan()
	testenv.Check(b.T, err)
	return plan
}

// after returns the state that the plan leads to.
func (b *bench) after(plan DevicePlan) *models.State {
	state := *b.State
	for _, change := range plan.Changes {
		state = edit.Apply(&state, change)
	}
	return &state
}

// editACL returns a copy of state in which the named ACL has other lines.
func editACL(state *models.State, name string, change func([]models.Line) []models.Line) *models.State {
	acl, _ := state.ACL(name, models.IPv4)
	acl.Lines = change(slices.Clone(acl.Lines))
	return new(withACL(*state, acl))
}

// wantText wants an error or messages with the part, or none if part is empty.
func wantText[T any](t *testing.T, got T, part string) {
	t.Helper()
	text := fmt.Sprint(got)
	if none := text == "<nil>" || text == "[]"; none != (part == "") || !strings.Contains(text, part) {
		t.Errorf("got %s, want %q", text, part)
	}
}
