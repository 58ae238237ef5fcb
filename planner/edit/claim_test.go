package edit

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/models"
)

const wideSNMP = "deny 0.0.0.0/0 match udp sport 161"

func (d *fakeDevice) mustPush(t *testing.T, entries ...models.Entry) {
	t.Helper()
	if _, err := d.push(d.request(entries...)); err != nil {
		t.Fatal(err)
	}
}

// addAmongOurs puts an operator's line right behind our first entry.
func (d *fakeDevice) addAmongOurs(t *testing.T, text string) models.Line {
	t.Helper()
	live, err := Read(d.state(), d.target, "")
	if err != nil {
		t.Fatal(err)
	}
	line := models.Line{Sequence: live.Lines[0].Sequence + 1, Entry: entry(text), Text: text}
	d.lines = slices.Insert(d.lines, slices.Index(d.lines, live.Lines[0])+1, line)
	return line
}

func TestAnOperatorsLineWithAMatchStaysForeign(t *testing.T) {
	for _, d := range []*fakeDevice{dedicatedDevice(false), sectionDevice(false, 5000)} {
		d.mustPush(t, hosts(1)...)
		theirs := d.addAmongOurs(t, "deny 0.0.0.0/0 match tcp dport 23")
		for _, desired := range [][]models.Entry{hosts(2), {entry(wideSNMP)}, hosts(1), nil} {
			d.mustPush(t, desired...)
			live, _ := Read(d.state(), d.target, "")
			if !slices.Equal(live.Contents.Entries, desired) || !slices.Contains(d.lines, theirs) ||
				!slices.Contains(Foreign(d.state(), d.target), models.Line{Text: theirs.Text}) {
				t.Fatalf("%s with %v holds %v", d.target.ACL, desired, d.lines)
			}
		}
		if slices.ContainsFunc(d.lines, func(line models.Line) bool { return isClaim(line.Entry) }) {
			t.Errorf("withdrawal left %v", d.lines)
		}
	}
}

func TestAClaimSeizesNoLineButMendsItsOwnLoss(t *testing.T) {
	for _, d := range []*fakeDevice{dedicatedDevice(false), sectionDevice(false, 5000)} {
		d.mustPush(t, entry(wideSNMP))
		d.lines = slices.DeleteFunc(d.lines, func(line models.Line) bool { return isClaim(line.Entry) })
		if outcome, err := d.push(d.request(entry(wideSNMP))); err != nil || len(outcome.Change.Steps) != 1 {
			t.Errorf("%s is mended by %v: %v", d.target.ACL, outcome.Change.Steps, err)
		}
		d.addAmongOurs(t, "deny 203.0.113.0/24 match tcp dport 23")
		if _, err := d.push(d.request(entry("deny 198.51.100.0/24 match tcp dport 23"))); err == nil || !strings.Contains(err.Error(), "could not be told") {
			t.Errorf("%s: %v", d.target.ACL, err)
		}
	}
}

func TestALostMarkerBesideMatchesIsAmbiguous(t *testing.T) {
	for _, lost := range []edge{begin, end} {
		d := sectionDevice(false, 5000)
		d.mustPush(t, entry(wideSNMP))
		d.lines = slices.DeleteFunc(d.lines, func(line models.Line) bool { return line.Entry == markerEntry(d.target, lost) })
		if _, err := d.push(d.request()); err == nil || !strings.Contains(err.Error(), "only one marker") {
			t.Errorf("edge %d: %v", lost, err)
		}
	}
}

func TestTheOperatorsEqualRuleIsNotRepeated(t *testing.T) {
	d := sectionDevice(false, 5000)
	d.lines[0].Entry = entry(wideSNMP)
	if outcome, err := d.push(d.request(entry(wideSNMP))); err != nil || len(outcome.Change.Steps) > 0 || len(outcome.Warnings) != 1 {
		t.Errorf("%+v: %v", outcome, err)
	}
}

// Devices hold claims, so they must never change.
func TestClaimsAreFrozen(t *testing.T) {
	if got := claimEntry(idOf("p"), entry(wideSNMP).Match, models.IPv4).String(); got != "deny 0.172.129.1/32 to 0.14.202.108/32" {
		t.Error(got)
	}
}

func TestMatchesThatCannotBeKeptAreRefused(t *testing.T) {
	d := dedicatedDevice(true)
	if _, err := d.push(d.request(entry(wideSNMP), entry("permit 192.0.2.0/24 match udp"))); err == nil || !strings.Contains(err.Error(), "disagree") {
		t.Errorf("matches that disagree: %v", err)
	}
	d.traits.Matches = models.MatchSupport{}
	if _, err := d.push(d.request(entry(wideSNMP))); !errors.Is(err, errors.ErrUnsupported) || d.exists {
		t.Errorf("a driver without matches: %v", err)
	}
}

func TestTermsAreRemadeWhenTheMatchesChange(t *testing.T) {
	d := dedicatedDevice(false)
	d.traits.Editing = models.PrefixSets
	state := *d.state()
	for i, c := range []struct {
		entries []models.Entry
		creates bool
	}{{hosts(1), true}, {hosts(2), false}, {append(hosts(1), entry(wideSNMP)), true}, {append(hosts(2), entry(wideSNMP)), false}, {hosts(2), true}} {
		outcome, err := Plan(&state, d.request(c.entries...))
		if err != nil || (outcome.Change.Steps[0].Op == models.OpCreate) != c.creates {
			t.Fatalf("round %d: %v: %v", i, outcome.Change.Steps, err)
		}
		state = Apply(&state, outcome.Change)
	}
}
