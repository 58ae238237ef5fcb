package planning

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/models"
)

func TestAPlanIsRefusedOnceTheDeviceHasChanged(t *testing.T) {
	b := newBench(t).inSection()
	plan := b.mustPlan()
	wantText(t, CheckCurrent(b.Device, plan), "")
	b.State = editACL(b.State, "EDGE", func(lines []models.Line) []models.Line { lines[0].Sequence--; return lines })
	wantText(t, CheckCurrent(b.Device, plan), "have changed since the plan")

	b = newBench(t)
	plan = b.mustPlan()
	b.State.Interfaces[0].Inbound = b.State.Interfaces[1].Inbound
	wantText(t, CheckCurrent(b.Device, plan), "have changed since the plan")
}

func TestAPlanIsRefusedOnceThePoolHasFilled(t *testing.T) {
	b := newBench(t)
	pool := b.withTCAM("catalyst-9300", 200)
	plan := b.mustPlan()
	for used, want := range map[int]string{10: "", 190: "has filled up"} {
		b.State.Pools = []models.PoolUsage{{Name: pool, Used: used, Total: 200}}
		wantText(t, CheckCurrent(b.Device, plan), want)
	}
}

func TestAnEditedPlanIsRefused(t *testing.T) {
	b := newBench(t)
	plan := b.mustPlan()
	steps := plan.Changes[0].Steps
	steps[slices.IndexFunc(steps, func(s models.Step) bool { return s.Entry.Action == models.Deny })].Entry.Source = host(99)
	wantText(t, CheckCurrent(b.Device, plan), "steps do not lead to its result")
}

func TestReadBack(t *testing.T) {
	extra := models.Line{Sequence: 1, Entry: models.Entry{Action: models.Deny, Source: host(99), Destination: models.IPv4.Any()}}
	for want, damage := range map[string]func([]models.Line) []models.Line{
		"":                       func(lines []models.Line) []models.Line { return lines },
		"lacks 1 of its entries": func(lines []models.Line) []models.Line { return lines[1:] },
		"1 entries too many":     func(lines []models.Line) []models.Line { return slices.Insert(lines, 0, extra) },
		"final permit are wrong": func(lines []models.Line) []models.Line { return lines[:len(lines)-1] },
	} {
		b := newBench(t)
		plan := b.mustPlan()
		wantText(t, CheckReadBack(b.State, editACL(b.after(plan), b.Lists[0].ACL, damage), plan.Changes), want)
	}

	b := newBench(t)
	plan := b.mustPlan()
	unbound := b.after(plan)
	unbound.Interfaces = b.State.Interfaces
	wantText(t, CheckReadBack(b.State, unbound, plan.Changes), "is bound to [], not to [Gi1]")

	plan = b.inSection().mustPlan()
	lost := editACL(b.after(plan), "EDGE", func(lines []models.Line) []models.Line { return slices.Delete(lines, len(lines)-2, len(lines)-1) })
	wantText(t, CheckReadBack(b.State, lost, plan.Changes), "operator's own lines in EDGE have changed")
}

func TestTheHardwareMustShowThePush(t *testing.T) {
	using := func(used int) *models.State { return &models.State{Pools: []models.PoolUsage{{Used: used}}} }
	pools := []PoolPlan{{Measured: true}}
	pools[0].After.Entries = 100
	wantText(t, CheckUsage(using(5), using(105), pools), "")
	wantText(t, CheckUsage(using(5), using(5), pools), "not in hardware")
	wantText(t, CheckUsage(using(5), &models.State{}, pools), "no longer reports")

	faults := func(lines ...string) *models.State { return &models.State{HardwareFaults: lines} }
	wantText(t, CheckFaults([]string{"full"}, faults("full")), "")
	wantText(t, CheckFaults([]string{"full"}, faults("full", "full")), "did not take the entries: full")
}

func TestOnlyWholePlansOfKnownVersionsAreRead(t *testing.T) {
	for text, want := range map[string]string{
		`{"version": 1, "kind": "apply", "devices": [{}]}`:               "",
		`{"version": 99, "kind": "apply", "devices": [{}]}`:              "from a newer aclpush",
		`{"version": 1, "kind": "apply", "devices": [{"changes": "x"}]}`: "not a whole plan",
		`{"version": 1, "filters": []}`:                                  "not a plan",
	} {
		_, err := Decode([]byte(text))
		wantText(t, err, want)
	}
}

func TestAFingerprintDoesNotDependOnWhetherMatchesAreRead(t *testing.T) {
	b := newBench(t).inSection()
	plan := b.mustPlan()
	b.State = editACL(b.State, "EDGE", func(lines []models.Line) []models.Line {
		lines[0].Entry = models.Entry{Action: models.Deny, Source: models.IPv4.Any(), Destination: models.IPv4.Any(), Match: models.Match{Protocol: models.UDP, DestinationPorts: models.Port(19)}}
		return lines
	})
	wantText(t, CheckCurrent(b.Device, plan), "")
}

func TestAFleetsPlanIsToldFromJunk(t *testing.T) {
	device := newBench(t).mustPlan()
	device.Device, device.Platform = "edge", "ios"
	whole, err := json.Marshal(Plan{Version: 1, Kind: "apply", Devices: []DevicePlan{device, device}})
	wantText(t, err, "")
	for text, want := range map[string]bool{
		string(whole):                true,
		string(whole) + "\n":         true,
		string(whole) + "x":          false,
		string(whole[:len(whole)-2]): false,
		`{"devices": [{}, {}]}`:      false,
		`{"other": [1, 2]}`:          false,
		`{"devices": [{"device": "a", "platform": "ios", "changes": [` + strings.Repeat("{},", 99) + `{}]}]}`: false,
	} {
		if IsFleetPlan(strings.NewReader(text)) != want {
			t.Errorf("%.80s: want %t", text, want)
		}
	}
}
