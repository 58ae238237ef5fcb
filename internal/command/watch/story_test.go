package watch

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/lab/netflow"
)

// TestStories plays random attacks, lulls, crowds, restarts and outages. The rig itself
// fails if a customer's packet is dropped.
func TestStories(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { playStory(t, seed) })
	}
}

func playStory(t *testing.T, seed uint64) {
	const pushEvery = 20 * time.Second
	random := rand.New(rand.NewPCG(seed, 16))
	r := newFlowRig(t, netflow.Options{Dropped: netflow.Dropped(seed % 3)})
	r.editInventory("hold: 2m0s", "hold: 40s")
	r.editInventory("watch: {", fmt.Sprintf("watch: {min_push_interval: %s, ", pushEvery))
	r.reloads()
	r.learn()
	streams := []struct {
		source
		name string
		// isStopped is set once nearly all of it has been dropped, and for as long as it goes on.
		isOn, isStopped bool
	}{
		{name: "NTP", source: r.world.Reflection(123, 70)},
		{name: "DNS", source: r.world.Reflection(53, 70)},
		{name: "SSDP", source: r.world.Reflection(1900, 70)},
		{name: "botnet", source: r.world.Botnet(15, 60)},
		{name: "SYN-ACK", source: r.world.SYNACKReflection(500)},
		{name: "crowd", source: r.world.Crowd(100)},
	}
	var lastPush time.Time
	second := func() {
		wasHeld := r.watcher != nil && r.watcher.policies[0].track.planned != nil
		for i := range streams {
			s := &streams[i]
			if !s.isOn {
				continue
			}
			passed, dropped := r.exporters[0].Send(r.now, s.During(time.Second)...)
			if s.isStopped && passed > dropped/4 || s.name == "crowd" && dropped > passed/50 {
				t.Fatalf("%s: of the %s, %d packets pass and %d are dropped", r.now.Format(time.TimeOnly), s.name, passed, dropped)
			}
			s.isStopped = s.isStopped || passed <= dropped/20
		}
		r.play(time.Second)
		if at := r.watcher.state.LastPush; !at.Equal(lastPush) {
			if wasHeld && at.Sub(lastPush) < pushEvery {
				t.Fatalf("a push came %s after the last", at.Sub(lastPush))
			}
			lastPush = at
		}
	}
	for range 16 {
		switch choice := random.IntN(len(streams) + 4); choice - len(streams) {
		case 0:
			t.Log(r.now.Format(time.TimeOnly), "crash")
			r.kill()
		case 1:
			r.down = !r.down
			t.Log(r.now.Format(time.TimeOnly), "the device is down:", r.down)
		case 2:
			r.mute = !r.mute
			t.Log(r.now.Format(time.TimeOnly), "the exporter is silent:", r.mute)
		case 3:
			t.Log(r.now.Format(time.TimeOnly), "reload")
			r.watcher.loaded.asked = true
		default:
			s := &streams[choice]
			s.isOn, s.isStopped = !s.isOn, false
			t.Log(r.now.Format(time.TimeOnly), s.name, "is on:", s.isOn)
		}
		for range 1 + random.IntN(35) {
			second()
		}
	}
	r.down, r.mute = false, false
	learned := r.traffic().Baseline.Seconds
	for end := r.now.Add(longestBackoff + 5*time.Minute); r.traffic().Baseline.Seconds < learned+30 || !r.watcher.policies[0].Attack.IsZero(); r.play(10 * time.Second) {
		if r.now.After(end) {
			t.Fatalf("peace has not come back: %+v", r.traffic())
		}
	}
	r.play(time.Minute)
	r.wantAsBegun()
}
