package edit

import (
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/models"
)

func mustPush(t *testing.T, d *fakeDevice, request Request) Outcome {
	t.Helper()
	outcome, err := d.push(request)
	if err != nil {
		t.Fatal(err)
	}
	return outcome
}

func ops(outcome Outcome) []models.Op {
	var all []models.Op
	for _, step := range outcome.Change.Steps {
		all = append(all, step.Op)
	}
	return all
}

func wantOps(t *testing.T, outcome Outcome, want ...models.Op) {
	t.Helper()
	if got := ops(outcome); !slices.Equal(got, want) {
		t.Errorf("steps are %v, want %v", got, want)
	}
}

func TestDedicatedListGetsItsPermitFirstAndItsBindingLast(t *testing.T) {
	d := dedicatedDevice(true)
	outcome := mustPush(t, d, d.request(hosts(1)...))
	wantOps(t, outcome, models.OpCreate, models.OpAdd, models.OpAdd, models.OpBind)
	if outcome.Change.Steps[1].Entry != models.PermitAll(models.IPv4) {
		t.Errorf("the first line is %v", outcome.Change.Steps[1].Entry)
	}
	wantOps(t, mustPush(t, d, d.request(hosts(2)...)), models.OpAdd)
	wantOps(t, mustPush(t, d, d.request()), models.OpUnbind, models.OpDelete)
	wantOps(t, mustPush(t, d, d.request()))
}

func TestLostFinalPermitIsRestored(t *testing.T) {
	d := dedicatedDevice(true)
	mustPush(t, d, d.request(hosts(2)...))
	d.lines = d.lines[:2]
	wantOps(t, mustPush(t, d, d.request(hosts(2)...)), models.OpAdd)
	if d.lines[2].Entry != models.PermitAll(models.IPv4) {
		t.Errorf("the list is %v", d.lines)
	}
}

func TestSectionIsRenumberedForRoomAndNumberedBackAfterwards(t *testing.T) {
	d := sectionDevice(true, 10)
	original := slices.Clone(d.lines)
	if outcome := mustPush(t, d, d.request(hosts(500)...)); ops(outcome)[0] != models.OpResequence || len(outcome.Warnings) != 1 {
		t.Errorf("steps start with %v, warnings are %q", ops(outcome)[0], outcome.Warnings)
	}
	mustPush(t, d, d.request())
	if !slices.Equal(d.lines, original) {
		t.Errorf("the list ends as %v, want %v", d.lines, original)
	}
}

func TestOperatorsOwnWideNumberingIsKept(t *testing.T) {
	d := sectionDevice(true, 100000)
	original := slices.Clone(d.lines)
	mustPush(t, d, d.request(hosts(500)...))
	mustPush(t, d, d.request())
	if !slices.Equal(d.lines, original) {
		t.Errorf("the list ends as %v, want %v", d.lines, original)
	}
}

func TestSectionIsFoundByContentAfterAReload(t *testing.T) {
	d := sectionDevice(true, 10)
	mustPush(t, d, d.request(hosts(50)...))
	d.renumber(10, 10)
	wantOps(t, mustPush(t, d, d.request(hosts(50)...)))
	wantOps(t, mustPush(t, d, d.request(hosts(49)...)), models.OpRemove)
}

func TestRoomIsTheGapWhereAListCannotBeRenumbered(t *testing.T) {
	d := sectionDevice(false, 10)
	for range 2 {
		if room, bounded, err := Room(d.state(), d.request()); room != 7 || !bounded || err != nil {
			t.Fatalf("Room = %d, %t, %v; want 7", room, bounded, err)
		}
		mustPush(t, d, d.request(hosts(7)...))
	}
	wantOps(t, mustPush(t, d, d.request(hosts(8)[1:]...)), models.OpRemove, models.OpAdd)
	if _, err := d.push(d.request(hosts(8)...)); err == nil {
		t.Error("eight entries went into seven numbers")
	}
}

func TestCrowdedDedicatedListMovesOnlyItsPermit(t *testing.T) {
	d := dedicatedDevice(false)
	mustPush(t, d, d.request(hosts(3)...))
	d.renumber(10, 10)
	for _, step := range mustPush(t, d, d.request(hosts(100)...)).Change.Steps {
		if step.Op == models.OpRemove && step.Entry.Action == models.Deny {
			t.Errorf("%v was moved", step.Entry)
		}
	}
	if len(d.lines) != 101 {
		t.Errorf("the list has %d lines, want 101", len(d.lines))
	}
}

func TestTwoSectionsShareAGap(t *testing.T) {
	d := sectionDevice(false, 1000)
	first, second := d.request(entry("deny 198.51.100.1/32 to 192.0.2.0/25")), d.request(entry("deny 198.51.100.1/32 to 192.0.2.128/25"))
	first.Peers, second.List.Policy = 1, "q"
	mustPush(t, d, first)
	mustPush(t, d, second)
	wantOps(t, mustPush(t, d, first))

	targets := Lists(d.state(), []string{"p"})
	if len(targets) != 2 || targets[0] != first.List || !strings.HasPrefix(targets[1].Policy, "section_") {
		t.Fatalf("found %v", targets)
	}
	mustPush(t, d, Request{List: targets[1]})
	if targets := Lists(d.state(), nil); len(targets) != 1 || len(d.lines) != 5 {
		t.Errorf("withdrawing by the stand-in name left %v", d.lines)
	}
}

func TestRuleThatTheOperatorHasIsLeftOut(t *testing.T) {
	d := sectionDevice(true, 1000)
	d.lines[0].Entry = hosts(1)[0]
	outcome := mustPush(t, d, d.request(hosts(2)...))
	if len(outcome.Change.After.Entries) != 1 || len(outcome.Warnings) != 1 {
		t.Errorf("entries %v, warnings %q", outcome.Change.After.Entries, outcome.Warnings)
	}
	wantOps(t, mustPush(t, d, d.request(hosts(2)...)))
}

func TestOperatorsLinesInsideOursSurvive(t *testing.T) {
	for _, d := range []*fakeDevice{dedicatedDevice(true), sectionDevice(true, 100000)} {
		mustPush(t, d, d.request(hosts(2)...))
		at := slices.IndexFunc(d.lines, func(line models.Line) bool { return line.Entry == hosts(2)[1] })
		theirs := models.Line{Sequence: d.lines[at].Sequence + 2, Text: "permit tcp any any eq bgp"}
		d.lines = slices.Insert(d.lines, at+1, theirs)
		mustPush(t, d, d.request(hosts(9)...))
		mustPush(t, d, d.request())
		if !slices.Contains(d.lines, theirs) || len(Lists(d.state(), nil)) > 0 && d.target.Ownership == models.Section {
			t.Errorf("%s ends as %v", d.target.Ownership, d.lines)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, spoil := range map[string]func(*fakeDevice, *Request){
		"no such ACL":              func(d *fakeDevice, _ *Request) { d.exists = false },
		"implicit deny":            func(d *fakeDevice, _ *Request) { d.lines = nil },
		"without sequence numbers": func(d *fakeDevice, _ *Request) { d.lines[0].Sequence = 0 },
		"bypass":                   func(_ *fakeDevice, r *Request) { r.Desired.Entries = []models.Entry{entry("permit 198.51.100.0/24")} },
		"not a valid ipv4":         func(_ *fakeDevice, r *Request) { r.Desired.Entries = []models.Entry{entry("deny 2001:db8::/32")} },
		"has no line":              func(_ *fakeDevice, r *Request) { r.After = "77" },
		"permits everything":       func(_ *fakeDevice, r *Request) { r.After = "permit ip any any" },
		"already has the inbound":  func(_ *fakeDevice, r *Request) { r.List = dedicatedDevice(true).target },
		"newer aclpush":            func(d *fakeDevice, _ *Request) { d.lines[0].Entry = entry("deny 0.172.2.1/32 to 0.1.2.3/32") },
		"only one marker": func(d *fakeDevice, r *Request) {
			_, _ = d.push(*r)
			d.lines = slices.Delete(d.lines, 2, 3)
		},
	} {
		d := sectionDevice(true, 1000)
		request := d.request(hosts(1)...)
		spoil(d, &request)
		if _, err := Plan(d.state(), request); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// Markers stay on devices from one release to the next.
func TestMarkerFormat(t *testing.T) {
	for family, want := range map[models.Family]string{
		models.IPv4: "deny 0.172.1.1/32 to 0.135.83.94/32",
		models.IPv6: "deny 2001:db8:ac1:101::/64 to 2001:db8:87:535e::/64",
	} {
		got := markerEntry(models.List{Policy: "blocklist", Family: family}, begin)
		if m, ok := parseMarker(got); got.String() != want || !ok || m.policy != idOf("blocklist") {
			t.Errorf("the marker is %q, want %q; it reads back as %v, %t", got, want, m, ok)
		}
	}
}

func TestPrefixSets(t *testing.T) {
	target := models.List{Policy: "p", Family: models.IPv4, Ownership: models.Section, ACL: "edge"}
	state := &models.State{
		Traits: models.Traits{Editing: models.PrefixSets, Atomic: true},
		ACLs:   []models.ACL{{Name: "edge", Family: models.IPv4, Lines: []models.Line{{Text: "bgp"}, {Text: "rest"}}}},
	}
	plan := func(n int) Outcome {
		outcome, err := Plan(state, Request{List: target, After: "bgp", Desired: models.Contents{Entries: hosts(n)}})
		if err != nil {
			t.Fatal(err)
		}
		next := Apply(state, outcome.Change)
		state = &next
		return outcome
	}
	if first := plan(1).Change.Steps[0]; first.Op != models.OpCreate || first.Ahead != "rest" {
		t.Errorf("the first step is %+v", first)
	}
	wantOps(t, plan(2), models.OpAdd)
	state.ACLs[0].Lines = append(state.ACLs[0].Lines, models.Line{Policy: "p"})
	wantOps(t, plan(2), models.OpCreate)
	wantOps(t, plan(0), models.OpDelete)
	wantOps(t, plan(0))
}
