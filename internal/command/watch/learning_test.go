package watch

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/packet"
)

func TestWithoutABaselineNothingIsPushed(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.play(40 * time.Second)
	r.wantLogged("nothing is pushed until it has 1m0s of peacetime")
	if _, notes := Inspect(r.Fleet()).Lines(); len(notes) != 1 || !strings.Contains(notes[0], "no baseline yet") {
		t.Errorf("status says %q", notes)
	}
	r.play(2*time.Minute, r.world.Reflection(123, 100))
	r.troubled(0, "traffic ddos", "without a baseline")
	r.wantRuns(0)
	if own := r.traffic().Baseline; own.Ready || own.Packets > 200 {
		t.Errorf("it has learned from the attack: %+v", own)
	}
}

func TestABaselineFileIsEnoughToStart(t *testing.T) {
	r := newFlowRig(t, netflow.Options{SamplingRate: 10})
	r.editInventory("trigger: 2kpps", "trigger: 20x, baseline: quiet.csv")
	lines := []string{"time,src,dst,protocol,sport,dport,packets", fmt.Sprintf("2026-01-05 09:00:00,%s,203.0.113.80,UDP,53,40001,1", r.world.Resolver)}
	for i := range 120 {
		lines = append(lines, fmt.Sprintf("2026-01-05 09:%02d:%02d,%d.1.2.3,203.0.113.80,TCP,%d,443,100", i/60, i%60, 20+i/2, 40000+i))
	}
	r.Write("quiet.csv", lines...)
	r.play(5 * time.Second)
	r.wantRuns(0)
	ssdp := r.world.Reflection(1900, 200)
	r.play(5*time.Second, ssdp)
	r.wantStopped(ssdp)
	r.wantLogged("list their resolvers and time servers under protect")
}

func TestAFloodBelowTheTriggerIsNotLearned(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.play(45 * time.Second)
	r.play(time.Minute, r.world.Reflection(123, 20))
	r.wantLogged("looks like a flood below the trigger")
	r.wantRuns(0)
	flood := r.world.Reflection(123, 100)
	r.play(6*time.Second, flood)
	r.wantStopped(flood)
}

func TestAFloodFromSparedSourcesIsNotLearned(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.Write("protect.txt", "99.0.2.3")
	r.editInventory("trigger: 2kpps", "trigger: 20x, protect: protect.txt")
	r.learn()
	r.play(45*time.Second, senders{1, packet.TCP, 40000, 443, 20000})
	r.play(35 * time.Second)
	if own := r.traffic().Baseline; own.Packets > 200 {
		t.Errorf("it has learned %v", own.Rate)
	}
	flood := r.world.Reflection(19, 100)
	r.play(6*time.Second, flood)
	r.wantStopped(flood)
}

func TestABaselineThatNoLongerFitsIsLearnedAnew(t *testing.T) {
	for name, edit := range map[string][2]string{
		"another victim":        {"victims: [203.0.113.80]", "victims: [203.0.113.80, 203.0.113.81]"},
		"another sampling rate": {"exporters: [192.0.2.201]", "exporters: [{address: 192.0.2.201, sampling_rate: 100}]"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newFlowRig(t, netflow.Options{})
			r.learn()
			r.stop()
			r.play(2 * time.Second)
			if !r.traffic().Baseline.Ready {
				t.Fatal("the baseline did not survive a restart")
			}
			r.stop()
			r.editInventory(edit[0], edit[1])
			r.play(15*time.Second, r.world.Reflection(123, 100))
			r.wantLogged("learning anew")
			r.wantRuns(0)
		})
	}
}

func TestANewVictimNeitherEndsTheAttackNorIsFilteredUnseen(t *testing.T) {
	r := newFlowRig(t, netflow.Options{Dropped: netflow.Unmarked})
	r.editInventory("trigger: 2kpps", "trigger: 20x")
	r.learn()
	ntp := r.world.Reflection(123, 50)
	r.play(8*time.Second, ntp)
	r.stop()
	r.editInventory("victims: [203.0.113.80]", "victims: [203.0.113.80, 203.0.113.81]")
	r.wantShare(untilWithdrawn, 0.95, 1, ntp)
	r.troubled(0, "traffic ddos", "gained victims")
	r.wantRuns(1)
	if plan := r.Plan(); !plan.HasWork() || !strings.Contains(strings.Join(plan.Warnings, ""), "does not know") {
		t.Errorf("a plan for review has the warnings %q", plan.Warnings)
	}
	r.play(untilWithdrawn+90*time.Second, senders{1, packet.UDP, 123, 40000, 1})
	if r.wantAsBegun(); !r.traffic().Baseline.Ready {
		t.Errorf("it has not learned again: %+v", r.traffic().Baseline)
	}
}
