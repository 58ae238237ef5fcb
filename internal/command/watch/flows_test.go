package watch

import (
	"fmt"
	"math"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/workload"
	"github.com/aclpush/aclpush/internal/rollout"
)

// untilWithdrawn is the hold time, and the rounds that see its start and its end.
const untilWithdrawn = flowsHold + 65*time.Second

func TestFlowsCloseTheLoop(t *testing.T) {
	for name, options := range map[string]netflow.Options{
		"drops are not exported": {},
		"drops are exported":     {Dropped: netflow.Unmarked, NetFlow9: true},
		"drops are marked":       {Dropped: netflow.Marked},
	} {
		t.Run(name, func(t *testing.T) {
			// After the restart, only templates that were stored can decode the flows.
			options.TemplateEvery = 10 * time.Minute
			r := newFlowRig(t, options, router(drivers.IOSXE), router(drivers.Junos))
			r.learn()
			r.wantRuns(0)

			ntp, dns := r.world.Reflection(123, 100), r.world.Reflection(53, 100)
			r.play(5*time.Second, ntp)
			r.wantStopped(ntp)
			r.wantServed("/metrics", http.StatusOK, `aclpush_watch_service_packets_per_second{policy="ddos",service="UDP from port 123",treatment="wide"}`)
			r.wantServed("/metrics", http.StatusOK, `aclpush_watch_expected_attack_share{device="junos",policy="ddos"} `)
			if r.Plan().HasWork() {
				t.Error("a plan beside the watch has work")
			}
			learned := r.traffic().Baseline.Seconds

			r.play(10*time.Second, ntp)
			r.kill()
			r.play(55*time.Second, ntp, dns)
			r.wantStopped(ntp, dns)
			r.wantRuns(2)
			if own := r.traffic(); own.Baseline.Seconds != learned || len(own.Attack.Services) != 2 {
				t.Errorf("it had learned %v s, and now has %+v", learned, own)
			}

			r.play(untilWithdrawn, dns)
			r.wantPort(123, lab.Permit)
			r.play(flowsHold - time.Second)
			r.wantPort(53, lab.Deny)
			r.play(untilWithdrawn - flowsHold)
			r.wantAsBegun()
			r.wantRuns(4)

			events := r.wantEvents(notify.Attack, notify.Pushed, notify.Attack, notify.Pushed, notify.Pushed, notify.Ended, notify.Withdrawn)
			report := events[3].Attacks[0]
			if effect := report.Expected["junos"]; len(report.Services) != 2 || report.Packets < 12000 || report.Packets > 20000 || effect.AttackShare < 0.9 || effect.GoodShare > 0.01 {
				t.Errorf("16,000 packets a second in two services are reported as %+v", report)
			}
			if _, err := os.Stat(r.Fleet().EvidencePath("ddos")); err == nil {
				t.Error("the attack is still on record")
			}
		})
	}
}

func TestPulsesDoNotMakeItFlap(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.learn()
	ntp := r.world.Reflection(123, 100)
	r.play(6*time.Second, ntp)
	for range 3 {
		r.play(flowsHold - 10*time.Second)
		r.wantStopped(ntp)
	}
	r.wantRuns(1)

	// Scanners keep the counter rising, far below the trigger.
	r.play(untilWithdrawn, r.world.Replies(netip.MustParseAddr("99.0.0.1"), 123, 3))
	r.wantAsBegun()
}

func TestASilentExporterIsAProblemAndNotPeace(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	// The hold is over before the silence is noticed.
	r.editInventory("hold: 2m0s", "hold: 20s")
	r.learn()
	r.play(8*time.Second, r.world.Reflection(123, 100))
	r.mute = true
	r.play(5 * time.Minute)
	r.troubled(0, "exporter 192.0.2.201", "silent since")
	r.wantServed("/metrics", http.StatusOK, `aclpush_watch_exporter_up{exporter="192.0.2.201"} 0`)
	r.wantPort(123, lab.Deny)
	r.stop()
	r.troubled(0, "exporter 192.0.2.201", "silent since")
	r.mute = false
	r.play(100 * time.Second)
	r.wantAsBegun()
}

func TestABotnetStaysDeniedWhileOthersJoin(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.learn()
	first, second := r.world.Botnet(20, 100), r.world.Botnet(20, 100)
	r.play(8*time.Second, first)
	r.wantStopped(first)

	// Nor may a restart forget them while it cannot read which of them are denied.
	r.play(55*time.Second, first)
	r.stop()
	r.down = true
	r.play(10*time.Second, first, second)
	r.down = false
	r.wantShare(70*time.Second, 0.5, 1, first, second)
	r.wantStopped(first, second)

	// A crowd on their port must not set them free when another service is planned for.
	crowd, synACKs := r.world.Crowd(300), r.world.SYNACKReflection(600)
	r.play(55*time.Second, first, second)
	r.play(10*time.Second, first, second, crowd, synACKs)
	r.wantStopped(first, second, synACKs)
	r.wantShare(6*time.Second, 0, 0.01, crowd)
	r.wantRuns(3)
}

func TestAFarLargerServiceKeepsTheFirst(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.editInventory("trigger: 2kpps", "trigger: 300pps")
	r.editInventory("watch: {", "watch: {min_push_interval: 0s, ")
	r.learn()
	small, large := r.world.Reflection(123, 12), r.world.Reflection(19, 1500)
	r.play(8*time.Second, small)
	r.play(6*time.Second, small, large)
	r.wantPort(123, lab.Deny)
	r.wantPort(19, lab.Deny)
}

func TestADryRunShowsWhatItWouldPush(t *testing.T) {
	for _, asked := range []bool{false, true} {
		t.Run(fmt.Sprint("asked to notify and keep: ", asked), func(t *testing.T) {
			r := newFlowRig(t, netflow.Options{})
			r.options.DryRun, r.options.Notify, r.options.KeepBaseline = true, asked, asked
			r.learn()
			r.play(150*time.Second, r.world.Reflection(123, 100))
			if status := Inspect(r.Fleet()); status != nil {
				t.Errorf("it passes for a watch: %+v", status)
			}
			r.wantLogged("would add")
			r.wantLogged("udp sport 123")
			r.play(untilWithdrawn)
			r.wantAsBegun()
			stored, _ := filepath.Glob(filepath.Join(r.Fleet().Inventory.StateDir, "*", "*.json"))
			if !asked {
				if r.wantEvents(); len(stored) > 0 {
					t.Errorf("it has stored %v", stored)
				}
				return
			}
			if event := r.wantEvents(notify.Attack, notify.WouldPush, notify.Ended)[1]; !event.DryRun || len(event.Attacks[0].Expected) != 1 {
				t.Errorf("the event is %+v", event)
			}
			r.options.DryRun = false
			if r.play(time.Second); !r.traffic().Baseline.Ready {
				t.Error("the real watch has no baseline to start from")
			}
		})
	}
}

func TestAnOperatorOverrulesTheLoop(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.learn()
	ntp := r.world.Reflection(123, 100)
	r.play(6*time.Second, ntp)
	fleet := r.Fleet()
	goal, err := fleet.Withdrawal(t.Context(), nil, false)
	testenv.Check(t, err)
	_, _, err = fleet.PlanAndApply(t.Context(), goal, rollout.Options{})
	testenv.Check(t, err)
	rounds := r.rounds
	if share := r.play(150*time.Second, ntp); share > 0 || r.rounds > rounds+10 {
		t.Errorf("after a withdrawal, %.3f is dropped, in %d rounds", share, r.rounds-rounds)
	}
	_, err = Resume(fleet, nil)
	testenv.Check(t, err)
	r.play(35*time.Second, ntp)
	r.wantStopped(ntp)
}

func TestEntriesOutlastTheirEvidence(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.learn()
	ntp := r.world.Reflection(123, 100)
	r.play(6*time.Second, ntp)
	r.stop()
	path := r.Fleet().EvidencePath("ddos")
	testenv.Check(t, os.WriteFile(path, []byte(`{"version":1`), 0o600))
	if _, err := Open(r.Fleet(), r.options); err == nil || !strings.Contains(err.Error(), path+": it is damaged") {
		t.Fatalf("got %v", err)
	}
	testenv.Check(t, os.Remove(path))
	if r.Plan().HasWork() {
		t.Error("a plan without the flows has work")
	}
	r.play(untilWithdrawn, ntp)
	r.wantRuns(1)
	r.play(untilWithdrawn, senders{1, packet.UDP, 123, 40000, 3})
	r.wantAsBegun()
}

func TestARollbackKeepsWhatItLeft(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.editInventory("watch: {", "watch: {min_push_interval: 20s, ")
	r.learn()
	ntp, dns := r.world.Reflection(123, 100), r.world.Reflection(53, 100)
	r.play(6*time.Second, ntp)
	r.play(25*time.Second, ntp, dns)
	r.play(6*time.Second, ntp)
	r.Rollback("")
	r.play(30*time.Second, ntp)
	_, err := Resume(r.Fleet(), nil)
	testenv.Check(t, err)
	r.wantShare(35*time.Second, 0.99, 1, ntp)
	r.wantPort(53, lab.Permit)
	r.play(8*time.Second, ntp, dns)
	r.wantStopped(ntp, dns)
}

func TestAServiceIsHeldUntilItsRemovalCanBePushed(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.editInventory("hold: 2m0s", "hold: 20s")
	r.editInventory("watch: {", "watch: {min_push_interval: 2m, ")
	r.learn()
	ntp, dns := r.world.Reflection(123, 100), r.world.Reflection(53, 100)
	r.play(8*time.Second, ntp, dns)
	r.play(90*time.Second, dns)
	r.wantShare(time.Minute, 0.99, 1, ntp, dns)
}

func TestDowntimeIsNotQuiet(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.learn()
	r.play(8*time.Second, r.world.Reflection(123, 100))
	r.play(time.Minute)
	r.stop()
	r.now = r.now.Add(time.Hour)
	var err error
	r.watcher, err = Open(r.Fleet(), r.options)
	testenv.Check(t, err)
	// Datagrams come while the first round reads the devices.
	_, err = r.exporters[0].Export(r.now)
	testenv.Check(t, err)
	r.healthy(0)
	r.wantPort(123, lab.Deny)
}

func TestLongFlowsAreFilteredTogether(t *testing.T) {
	r := newFlowRig(t, netflow.Options{Active: time.Minute, Inactive: time.Second})
	r.play(100 * time.Second)
	for started := range 60 {
		r.play(time.Second, senders{started + 1, packet.TCP, 40000, 443, 300})
	}
	bots := senders{60, packet.TCP, 40000, 443, 300}
	r.play(135*time.Second, bots)
	r.wantStopped(bots)
	r.wantLogged("shorten its active timeout")
}

func TestAnExporterThatBatchesIsNoticed(t *testing.T) {
	for every, want := range map[int]bool{1: false, 4: false, 15: true} {
		var b batches
		for second := range 70 {
			b = b.after(uint64(second/every*every*100), time.Unix(int64(second), 0), 5*time.Second)
		}
		if got := b.count >= fewBatches; got != want {
			t.Errorf("batches every %d s are noticed: %t", every, got)
		}
	}
}

func TestABusyHourDoesNotHideASecondService(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.learn()
	busy, ntp, dns := r.world.Customers(10), r.world.Reflection(123, 100), r.world.Reflection(53, 30)
	r.play(10*time.Second, busy, ntp)
	r.play(time.Minute, busy, ntp, dns)
	r.wantStopped(dns)
	r.wantEvents(notify.Attack, notify.Pushed, notify.Attack, notify.Pushed)
}

func TestTooSmallABudgetDoesNotMakeItFlap(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.editInventory("max_filters: 100", "max_filters: 3")
	r.editInventory("watch: {", "watch: {min_push_interval: 10s, ")
	r.learn()
	r.wantShare(80*time.Second, 0.5, 0.9, r.world.Reflection(123, 100), r.world.Reflection(53, 100))
	r.wantRuns(1)
}

func TestAnAttackThatEndedUnfilteredIsNotPushedLater(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.learn()
	r.down = true
	r.play(10*time.Second, r.world.Reflection(123, 100))
	r.play(untilWithdrawn)
	r.down = false
	r.play(5 * time.Minute)
	r.wantRuns(0)
}

func TestCountersThatAreOffKeepTheFiltersAndAreAProblem(t *testing.T) {
	nexus := router(drivers.NXOS)
	nexus.Quirks = lab.Quirks{Uncounted: lab.ReadAsZero}
	r := newFlowRig(t, netflow.Options{}, nexus)
	r.learn()
	r.play(8*time.Second, r.world.Reflection(123, 100))
	r.play(untilWithdrawn)
	r.troubled(0, "counters ddos", "are off")
	r.wantPort(123, lab.Deny)
	// That is no sign of an attack, to which less than the trigger would be added.
	r.wantShare(10*time.Second, 0, 0, r.world.Reflection(19, 20))
}

func TestSingleRoundsFilterAndWithdraw(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.learn()
	once := func(more ...*workload.Stream) {
		t.Helper()
		r.stop()
		r.now = r.now.Add(time.Minute)
		var err error
		r.watcher, err = Open(r.Fleet(), r.options)
		testenv.Check(t, err)
		for range 6 {
			r.exporters[0].Send(r.now, workload.Mix(append(more, r.peace...)).During(time.Second)...)
			_, err = r.exporters[0].Export(r.now)
			testenv.Check(t, err)
			r.now = r.now.Add(time.Second)
		}
		// The rig's clock has done the listening.
		r.watcher.flows.settings.Window = 0
		if !r.watcher.Once(t.Context()) {
			t.Fatal(r.watcher.problems)
		}
	}
	once(r.world.Reflection(123, 100))
	once()
	r.wantPort(123, lab.Deny)
	once()
	once()
	r.wantAsBegun()
}

// overIPv6 has senders reach the server's other address.
type overIPv6 struct{ senders }

func (s overIPv6) During(length time.Duration) []packet.Burst {
	bursts := s.senders.During(length)
	for i := range bursts {
		bursts[i].Source, bursts[i].Destination = netip.AddrFrom16([16]byte{0x24, byte(3 * i), 15: 1}), netip.MustParseAddr("2001:db8:80::80")
	}
	return bursts
}

func TestAHeldServiceIsFollowedToAFamilyThatItsServerUses(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.editInventory("victims: [203.0.113.80]", `victims: [203.0.113.80, "2001:db8:80::80"]`)
	r.editInventory("watch: {", "watch: {min_push_interval: 10s, ")
	timeServer := overIPv6{senders{1, packet.UDP, 123, 40000, 1}}
	r.play(95*time.Second, timeServer)
	four, six := r.world.Reflection(123, 100), overIPv6{senders{50, packet.UDP, 123, 40000, 60}}
	r.play(20*time.Second, four, timeServer)
	r.play(15*time.Second, four, six)
	r.wantStopped(four, six)
}

func TestASampledBotnetIsFoundOverSeveralWindows(t *testing.T) {
	r := newFlowRig(t, netflow.Options{SamplingRate: 997})
	r.editInventory("trigger: 2kpps", "trigger: 20kpps")
	r.peace = workload.Mix{r.world.Customers(300)}
	r.learn()
	r.wantShare(40*time.Second, 0, 0, r.world.Crowd(3000))
	r.wantRuns(0)
	bots := r.world.Botnet(100, 2000)
	r.play(10 * time.Second)
	r.play(30*time.Second, bots)
	if share := r.play(2*time.Second, bots); share < 0.5 || math.Abs(r.traffic().Attack.Expected["iosxe"].FilteredShare-share) > 0.25 {
		t.Errorf("%.2f of the bots is dropped, and %+v expected", share, r.traffic().Attack.Expected)
	}
}

func TestStatusDoesNotWaitForARound(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.play(8 * time.Second)
	if status := Inspect(r.Fleet()); len(status.Flows.Exporters) != 1 || status.Traffic["ddos"].Packets < 30 {
		t.Errorf("after a start it has %+v", status)
	}
	r.learn()
	ntp := r.world.Reflection(123, 100)
	r.play(6*time.Second, ntp)
	rounds := r.rounds
	r.play(8*time.Second, ntp, r.world.Reflection(53, 100))
	if services := Inspect(r.Fleet()).Traffic["ddos"].Attack.Services; len(services) != 2 || r.rounds != rounds {
		t.Errorf("after %d more rounds it has %v", r.rounds-rounds, services)
	}
}
