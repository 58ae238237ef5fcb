package rollout_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

func rejectBinding(device *lab.Device) {
	device.Inject(lab.Fault{Kind: lab.Reject, Match: "ip access-group"})
}

// dialling makes hook see each attempt to reach the device, and fail it.
func dialling(site *rollouttest.Site, name string, hook func() error) {
	address := site.Device(name).Address(drivers.SSH)
	site.Adjust = func(fleet *rollout.Fleet) {
		open := fleet.Open
		fleet.Open = func(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
			if target.Address == address {
				if err := hook(); err != nil {
					return nil, err
				}
			}
			return open(ctx, target)
		}
	}
}

func TestAFailedCanaryStopsTheRun(t *testing.T) {
	site, first := newSite(t, dedicated, catalyst("r1"), catalyst("r2", "canary: true"))
	rejectBinding(site.Device("r2"))
	site.Want(site.Apply(), skipped, reverted)
	if commands := first.Commands(); len(commands) > 0 {
		t.Errorf("r1 received %q", commands)
	}
}

func TestAnotherDeviceStandsInForAnUnreachableCanary(t *testing.T) {
	site, _ := newSite(t, dedicated, catalyst("r1", "canary: true"), catalyst("r2"), catalyst("r3"))
	dialling(site, "r1", func() error { return errors.New("no route") })
	rejectBinding(site.Device("r2"))
	site.Want(site.Apply(), failed, reverted, skipped)
	site.Want(site.Apply(), failed, changed, changed)
}

func TestTheRunStopsAfterSoManyFailures(t *testing.T) {
	site, first := newSite(t, "rollout: {parallel: 1, max_failures: 2}"+dedicated, catalyst("r1"), catalyst("r2"), catalyst("r3"), catalyst("r4"))
	rejectBinding(first)
	rejectBinding(site.Device("r3"))
	site.Want(site.Apply(), reverted, changed, reverted, skipped)
}

func TestASilentDeviceHoldsUpNoOtherAndIsNeverInSync(t *testing.T) {
	site, _ := newSite(t, dedicated, catalyst("r1"), catalyst("r2"))
	otherDone := make(chan struct{})
	dialling(site, "r1", func() error { <-otherDone; return errors.New("timed out") })
	adjust, once := site.Adjust, sync.Once{}
	site.Adjust = func(fleet *rollout.Fleet) {
		adjust(fleet)
		fleet.Progress = func(device, stage string) {
			if device == "r2" && stage == string(changed) {
				once.Do(func() { close(otherDone) })
			}
		}
	}
	site.Want(site.Apply(), failed, changed)
	if plan := site.Plan(); !plan.HasErrors() || !plan.Devices[0].Unreachable {
		t.Errorf("the plan is %+v", plan.Devices[0])
	}
	if condition := site.Status()[0].Condition; condition != rollout.Unreadable {
		t.Errorf("its condition is %s", condition)
	}
}

func TestAllOrNothing(t *testing.T) {
	site, first := newSite(t, "rollout: {parallel: 1, all_or_nothing: true}"+dedicated, catalyst("r1"), catalyst("r2"), catalyst("r3"))
	original := first.Config()
	rejectBinding(site.Device("r2"))
	site.Want(site.Apply(), reverted, reverted, skipped)
	wantConfig(t, first, original)

	dialling(site, "r3", func() error { return errors.New("no route") })
	site.Want(site.Apply(), skipped, skipped, failed)
	site.Adjust = nil
	site.Want(site.Apply(), changed, changed, changed)
}

func TestAnInterruptFinishesThePushUnderWay(t *testing.T) {
	site, first := newSite(t, "rollout: {parallel: 1}"+dedicated, catalyst("r1"), catalyst("r2"))
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	first.OnStep(func(lab.Event) { interrupt() })
	fleet := site.Fleet()
	_, summary, err := fleet.PlanAndApply(ctx, site.Goal(fleet), rollout.Options{})
	testenv.Check(t, err)
	site.Want(summary, changed, skipped)
}

func TestTwoRunsCannotWorkOnOneDevice(t *testing.T) {
	site, _ := newSite(t, dedicated, catalyst("r1"))
	plan := site.Plan()
	var second *rollout.Summary
	fleet := site.Fleet()
	fleet.Progress = func(_, stage string) {
		if stage == "pushing" {
			second = site.ApplyPlan(plan)
		}
	}
	first, err := fleet.Apply(t.Context(), plan, rollout.Options{})
	testenv.Check(t, err)
	site.Want(first, changed)
	wantText(t, site.Want(second, failed).Results[0].Error, "another aclpush run")
}

func TestASavedPlanSendsExactlyWhatItShowed(t *testing.T) {
	site, device := newSite(t, section, withEdgeACL(catalyst("r1")))
	plan := site.Plan()
	site.Write("bad.txt", "99.9.9.9")
	device.TakeCommands()
	site.Want(site.ApplyPlan(plan), changed)
	var sent, shown []string
	for _, command := range device.Commands() {
		if !slices.ContainsFunc([]string{"login", "show", "terminal", "configure", "end", "exit", "do "}, func(word string) bool { return strings.HasPrefix(command, word) }) {
			sent = append(sent, strings.TrimSpace(command))
		}
	}
	for _, command := range plan.Devices[0].Commands {
		if command = strings.TrimSpace(command); command != "exit" {
			shown = append(shown, command)
		}
	}
	if !slices.Equal(sent, shown) {
		t.Errorf("sent %q\nshown %q", sent, shown)
	}
}

func TestAStaleOrEditedPlanIsRefused(t *testing.T) {
	site, device := newSite(t, section, withEdgeACL(catalyst("r1")))
	original := device.Config()
	plan := site.Plan()
	steps := plan.Devices[0].Changes[0].Steps
	steps[len(steps)-1].Entry.Source = netip.MustParsePrefix("8.0.0.0/8")
	wantText(t, site.Want(site.ApplyPlan(plan), failed).Results[0].Error, "do not lead to its result")

	plan = site.Plan()
	site.Describe("management: [" + rollouttest.Hosts(0, 1)[0] + "]" + section)
	wantText(t, site.Want(site.ApplyPlan(plan), failed).Results[0].Error, "protected")
	wantConfig(t, device, original)

	plan = site.Plan()
	testenv.Check(t, device.Configure("ip access-list extended EDGE\n 5 deny udp any any eq 123"))
	wantText(t, site.Want(site.ApplyPlan(plan), failed).Results[0].Error, "changed since the plan")
}

func TestAJournalThatCannotBeWrittenStopsThePush(t *testing.T) {
	site, device := newSite(t, dedicated, catalyst("r1"))
	original := device.Config()
	journalDir := filepath.Join(filepath.Dir(site.Path), ".aclpush", "journal")
	testenv.Check(t, os.MkdirAll(journalDir, 0o700))
	testenv.Check(t, os.WriteFile(filepath.Join(journalDir, "runs"), nil, 0o600))
	wantText(t, site.Want(site.Apply(), failed).Results[0].Error, "not touched")
	wantConfig(t, device, original)
}

func TestTheJournalIsWrittenFirstAndSaysWhoWhyAndFromWhat(t *testing.T) {
	site, device := newSite(t, dedicated, catalyst("r1"))
	book := site.Fleet().Journal
	var once sync.Once
	var early journal.Past
	device.OnStep(func(lab.Event) { once.Do(func() { early, _ = book.Past("r1", nil) }) })
	site.Options.Reason = "INC-7"
	site.Want(site.Apply(), changed)
	if early.Open == nil || len(early.Open.Edits[0].After.Entries) != 20 {
		t.Errorf("at the first step the journal had %+v", early)
	}
	events, err := book.History([]string{"r1"}, 0)
	testenv.Check(t, err)
	if run := events[0]; len(events) != 1 || run.Reason != "INC-7" || run.User == "" || run.Feeds[0].Entries != 20 || run.Feeds[0].SHA256 == "" ||
		run.Devices[0] != (journal.Outcome{Device: "r1", Status: changed, Added: 20}) {
		t.Errorf("the history is %+v", events)
	}
}

func TestLimitsStopAnUnattendedRunOnly(t *testing.T) {
	for key, limit := range map[string]string{"good_traffic": "10%", "address_space": "0.001%", "removed_entries": "50%"} {
		t.Run(key, func(t *testing.T) {
			site, _ := newSite(t, dedicated, catalyst("r1"))
			site.Want(site.Apply(), changed)
			site.Write("bad.txt", "99.1.0.0/16")
			site.Write("good.txt", "99.1.2.3")
			limits := map[string]string{"good_traffic": "100%", "address_space": "100%", "removed_entries": "100%", key: limit}
			site.Describe(strings.Replace(dedicated, "bad.txt,", fmt.Sprintf("bad.txt, good: good.txt, limits: {good_traffic: %s, address_space: %s, removed_entries: %s},",
				limits["good_traffic"], limits["address_space"], limits["removed_entries"]), 1))
			wantText(t, site.Want(site.Apply(), failed).Results[0].Error, "(limits: "+key+")")
			site.Options.Reviewed = true
			site.Want(site.Apply(), changed)
		})
	}
}

func TestAFailingHealthCommandRevertsThePush(t *testing.T) {
	shell := testenv.Program(t, "sh")
	site, device := newSite(t, dedicated, catalyst("r1"))
	original := device.Config()
	site.Describe(fmt.Sprintf(`rollout: {health_command: [%s, -c, 'echo $ACLPUSH_DEVICE is ill: $(cat %s/password); exit 1']}`, shell, site.Dir()) + dedicated)
	wantText(t, site.Want(site.Apply(), reverted).Results[0].Error, "r1 is ill: [secret]")
	wantConfig(t, device, original)
	site.Options.SkipHealthCheck = true
	site.Want(site.Apply(), changed)
}

func TestSavingIsAChoice(t *testing.T) {
	site, device := newSite(t, dedicated, catalyst("r1"))
	source := rollouttest.Hosts(0, 1)[0]
	for _, save := range []bool{false, true} {
		site.Describe(fmt.Sprintf("rollout: {save: %t}", save) + dedicated)
		site.Want(site.Apply(), changed)
		device.Reload()
		if denies(device, source) != save {
			t.Errorf("with save: %t, the list survives a reload: %t", save, !save)
		}
	}
}

func TestWhatTheDeviceDependsOnIsNeverDenied(t *testing.T) {
	router := catalyst("r1")
	router.Interfaces[0].Addresses = []netip.Prefix{netip.MustParsePrefix("99.1.0.1/30")}
	router.Neighbors = []netip.Prefix{netip.MustParsePrefix("99.1.7.7/32")}
	router.Management = lab.Management{From: netip.MustParseAddr("99.1.9.9"), Interface: uplink}
	site, device := newSite(t, dedicated, router)
	site.Write("bad.txt", "99.1.0.0/16")
	site.Want(site.Apply(), changed)
	for source, want := range map[string]bool{"99.1.0.2": false, "99.1.7.7": false, "99.1.9.9": false, "99.1.200.1": true} {
		if denies(device, source) != want {
			t.Errorf("%s is denied: %t", source, !want)
		}
	}
}

func TestAPushThatOutlastsItsTimerIsUndoneWithoutAnOutage(t *testing.T) {
	site, device := newSite(t, dedicated, catalyst("r1"))
	before := device.Config()
	device.BeforeCommand(func(command string) {
		if strings.Contains(command, "deny ip host "+rollouttest.Hosts(10, 1)[0]) {
			site.Advance(time.Hour)
		}
	})
	device.OnStep(func(event lab.Event) {
		if denies(device, "203.0.114.1") {
			t.Errorf("after %q, all traffic is dropped", event.Command)
		}
	})
	site.Want(site.Apply(), reverted)
	wantConfig(t, device, before)
}

func TestPoliciesWhoseNamesHashAlikeCannotShareAnACL(t *testing.T) {
	site, _ := newSite(t, `
policies:
  p38324: {bad: bad.txt, max_filters: 9, victims: [203.0.113.1], attach: [{devices: [r1], interfaces: [Gi1/0/1], section: {ipv4: EDGE}}]}
  p79640: {bad: bad.txt, max_filters: 9, victims: [203.0.113.2], attach: [{devices: [r1], interfaces: [Gi1/0/1], section: {ipv4: EDGE}}]}
`, withEdgeACL(catalyst("r1")))
	wantText(t, site.Want(site.Apply(), failed).Results[0].Error, "same markers")
}

// A plan does not probe Junos over gNMI, so only the push can find its timer.
func TestATimerThatThePlanCouldNotSeeStillGuardsThePush(t *testing.T) {
	router := rollouttest.Router{Transport: drivers.GNMI, DeviceSpec: lab.DeviceSpec{
		Name: "r1", Platform: drivers.Junos, Quirks: lab.Quirks{CommitConfirmed: lab.Supported},
	}}
	site, device := newSite(t, strings.Replace(dedicated, "Gi1/0/1", lab.PortName(drivers.Junos, 1), 1), router)
	guarded := false
	site.Adjust = func(fleet *rollout.Fleet) {
		fleet.Progress = func(_, stage string) {
			if stage == "verifying" {
				guarded = device.Leftovers().PendingCommit
			}
		}
	}
	site.Want(site.Apply(), changed)
	if !guarded || device.Leftovers().PendingCommit {
		t.Errorf("the timer ran during the check: %t; left over: %+v", guarded, device.Leftovers())
	}
}
