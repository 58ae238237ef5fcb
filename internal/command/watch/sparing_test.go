package watch

import (
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/workload"
)

func TestWhatLooksLikeCustomersIsOnlyReported(t *testing.T) {
	for name, stream := range map[string]func(*workload.World) *workload.Stream{
		"a flash crowd":          func(w *workload.World) *workload.Stream { return w.Crowd(600) },
		"a crowd of regulars":    func(w *workload.World) *workload.Stream { return w.Customers(600) },
		"a spoofed flood of SYN": func(w *workload.World) *workload.Stream { return w.SYNFlood(3000) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newFlowRig(t, netflow.Options{})
			r.learn()
			// These come with a crowd: a second resolver, and many servers that the victim asks.
			r.play(12*time.Second, stream(r.world), senders{1, packet.UDP, 53, 40000, 600}, senders{15, packet.TCP, 443, 40000, 40})
			r.wantRuns(0)
			if events := r.wantEvents(notify.Crowd); !strings.Contains(events[0].Message, "to port 443") {
				t.Errorf("the report is %q", events[0].Message)
			}
		})
	}
}

func TestAProtectedHostIsNoAttackAndStopsNoLearning(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.Write("protect.txt", "99.0.2.3")
	r.editInventory("trigger: 2kpps", "trigger: 2kpps, protect: protect.txt")
	r.play(95*time.Second, senders{1, packet.TCP, 50000, 873, 5000})
	if r.wantLogged("only by sources that are protected"); !r.traffic().Baseline.Ready {
		t.Errorf("it has not learned: %+v", r.traffic().Baseline)
	}
	r.wantEvents()
}

func TestHonestTrafficDoesNotRideAlongWithAnAttack(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.learn()
	// These are 3%, 30% and 18% of the trigger. Only the last is enough to go with a flood.
	api, upload, tunnels := senders{12, packet.TCP, 443, 40000, 5}, senders{1, packet.TCP, 40000, 443, 600}, senders{12, packet.UDP, 500, 500, 30}
	r.play(70*time.Second, api, tunnels, r.world.Botnet(20, 100))
	r.wantShare(2*time.Second, 0, 0, api)
	r.wantStopped(tunnels)
	r.play(untilWithdrawn, upload, tunnels)
	r.wantAsBegun()
}

func TestARaisedTriggerFreesWhatIsFarBelowIt(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.reloads()
	r.learn()
	backup := senders{1, packet.TCP, 40000, 873, 2500}
	r.play(10*time.Second, backup)
	r.wantStopped(backup)
	r.editInventory("trigger: 2kpps", "trigger: 50kpps")
	r.play(untilWithdrawn, backup)
	r.wantAsBegun()
}

func TestWhatABlockDropsHoldsNoService(t *testing.T) {
	r := newFlowRig(t, netflow.Options{Dropped: netflow.Marked})
	r.learn()
	r.Override(journal.Block, "99.0.2.3")
	blocked := senders{1, packet.TCP, 40000, 443, 100}
	r.play(10*time.Second, blocked, r.world.Botnet(20, 100))
	if r.wantRuns(2); r.play(untilWithdrawn, blocked) < 1 || r.traffic().Attack != nil {
		t.Errorf("it still holds %+v", r.traffic().Attack)
	}
}
