package demo

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/workload"
	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/planner/mixed"
)

// The times of the loop, all far shorter than their defaults.
const (
	loopWindow = 2 * time.Second
	loopHold   = 3 * time.Second
)

// LoopReport is what [Loop] did. There is one only if every step held.
type LoopReport struct {
	// Simulated is always set: the routers are simulated, and their traffic is generated.
	Simulated bool               `json:"simulated"`
	Devices   []LoopDeviceReport `json:"devices"`
	// GoodPackets are all that customers, the crowd, the resolver and the time server sent.
	GoodPackets uint64 `json:"good_packets"`
	GoodDropped uint64 `json:"good_packets_dropped"`
	// Events are what the watch sent to its webhook.
	Events []notify.Event `json:"events"`
}

// LoopDeviceReport is what [Loop] did on one device.
type LoopDeviceReport struct {
	Device    string            `json:"device"`
	Platform  drivers.Platform  `json:"platform"`
	Transport drivers.Transport `json:"transport"`
	// SecondsToFilter is, for each service of the attack, from its first packet until the device dropped it.
	SecondsToFilter []float64 `json:"seconds_to_filter"`
	// Restored is set if the whole configuration ended as it began.
	Restored bool `json:"restored"`
}

// Loop runs a watch through peace, a flash crowd and an attack, in real time, and narrates
// it to out. It works in a temporary folder, which it removes.
func Loop(ctx context.Context, out io.Writer) (*LoopReport, error) {
	return inFolder(ctx, func(dir string) (*LoopReport, error) {
		l, err := openLoop(ctx, dir, out, slog.DiscardHandler)
		if err != nil {
			return nil, err
		}
		defer l.close()
		return l.play()
	})
}

// loop is one performance of [Loop].
type loop struct {
	narrator
	*site
	world        *workload.World
	good, attack []*sender
	began        []string
	// edits counts the lines and transactions that have taken effect on any device.
	edits atomic.Int64
	// told is how many of the watch's events have been narrated.
	told   int
	report LoopReport
}

func openLoop(ctx context.Context, dir string, out io.Writer, log slog.Handler) (*loop, error) {
	const timeout, templates = 500 * time.Millisecond, 2 * time.Second
	s, err := openSite(ctx, dir, siteOptions{
		adjust: func(inv *inventory.Inventory) {
			inv.Flows.Window, inv.Policies[0].Hold = loopWindow, loopHold
			inv.Watch.Interval, inv.Watch.MinPushInterval = time.Second, 2*time.Second
		},
		exports: []netflow.Options{
			{NetFlow9: true, Dropped: netflow.Omitted, Active: timeout, Inactive: timeout, TemplateEvery: templates},
			{Dropped: netflow.Marked, Active: timeout, Inactive: timeout, TemplateEvery: templates},
		},
		log: log,
	})
	if err != nil {
		return nil, err
	}
	l := &loop{narrator: narrator{out: out}, site: s, world: workload.New(webServer(), 1), report: LoopReport{Simulated: true}}
	for _, device := range s.fleet.Devices {
		router := s.lab.Device(device.Name)
		router.OnStep(func(lab.Event) { l.edits.Add(1) })
		l.began = append(l.began, router.Config())
		l.report.Devices = append(l.report.Devices, LoopDeviceReport{Device: device.Name, Platform: device.Platform, Transport: device.Transport})
	}
	return l, nil
}

func (l *loop) play() (*LoopReport, error) {
	l.introduce()
	for _, step := range []func() error{l.learn, l.flashCrowd, l.firstService, l.secondService, l.outlastHold, l.end, l.compare, l.countHarm} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	l.say("\nNext: docs/tasks/flows.md sets this up for your own routers, with \"aclpush watch --dry-run\" first.")
	l.report.Events = l.heard()
	return &l.report, nil
}

func (l *loop) introduce() {
	l.say("The routers are SIMULATED and their traffic is GENERATED. The watch and its collector are real.")
	exports := []string{"NetFlow 9, without what its ACL drops", "IPFIX, with what it drops marked"}
	for i, device := range l.fleet.Devices {
		l.row(device.Name, "%s over %s; exports %s", device.Platform, device.Transport, exports[i])
	}
	l.say("Times are SHORTENED: the watch learns for %s, takes rates over %s, and holds a filter for %s.", l.fleet.Inventory.Flows.Learn, loopWindow, loopHold)
	l.say("It guards the web server %s with a trigger of 10kpps, and has no list of attackers.", webServer())
}

// hear narrates the watch's events up to the next one of a kind.
func (l *loop) hear(kind notify.Kind) error {
	return l.await(fmt.Sprintf("the event %q", kind), func() bool {
		for _, event := range l.heard()[l.told:] {
			l.told++
			if l.row("watch", "%s: %s", event.Kind, event.Message); event.Kind == kind {
				return true
			}
		}
		return false
	})
}

// stayUntouched lets a window pass, and fails if any device has ever been edited.
func (l *loop) stayUntouched(during string) error {
	if err := l.pause(loopWindow); err != nil {
		return err
	}
	if l.edits.Load() > 0 {
		return fmt.Errorf("the watch changed a router during %s", during)
	}
	l.row("routers", "nothing was pushed")
	return nil
}

func (l *loop) learn() error {
	l.step("Peace: 150 customers a second, a resolver and a time server")
	l.good = append(l.good, l.player.start(l.world.Peace(150).During))
	if err := l.awaitBaseline(); err != nil {
		return err
	}
	l.row("watch", "has learned its baseline")
	return l.stayUntouched("peacetime")
}

func (l *loop) flashCrowd() error {
	l.step("A flash crowd: 2,000 new customers a second pass the trigger")
	crowd := l.player.start(workload.Mix{l.world.Crowd(2000)}.During)
	l.good = append(l.good, crowd)
	if err := l.hear(notify.Crowd); err != nil {
		return err
	}
	defer l.player.stop(crowd)
	return l.stayUntouched("the flash crowd")
}

func (l *loop) firstService() error {
	l.step("An attack: NTP reflection, 40,000 packets a second from ever new addresses")
	return l.reflect(123)
}

func (l *loop) secondService() error {
	l.step("The attack adds DNS reflection, on the port of the server's own resolver")
	return l.reflect(53)
}

func (l *loop) reflect(port uint16) error {
	attack := l.player.start(workload.Mix{l.world.Reflection(port, 1000)}.During)
	l.attack = append(l.attack, attack)
	if err := l.hear(notify.Pushed); err != nil {
		return err
	}
	times, err := l.awaitFilter(attack)
	for i, after := range times {
		if device := &l.report.Devices[i]; err == nil {
			device.SecondsToFilter = append(device.SecondsToFilter, after.Round(10*time.Millisecond).Seconds())
			l.row(device.Device, "drops it %.1f s after its first packet", after.Seconds())
		}
	}
	return err
}

// outlastHold shows that filters stay while they work, though the flows no longer show the attack.
func (l *loop) outlastHold() error {
	l.step("It goes on for longer than the hold time")
	passed := func() (packets uint64) {
		for _, attack := range l.attack {
			packets += l.player.fateOf(attack).passed
		}
		return packets
	}
	before := passed()
	if err := l.pause(loopWindow + loopHold + time.Second); err != nil {
		return err
	}
	if leaked := passed() - before; leaked > 0 {
		return fmt.Errorf("the routers passed %d packets of an attack that they had been filtering", leaked)
	}
	l.row("routers", "dropped every packet of both services")
	return nil
}

func (l *loop) end() error {
	l.step("The attack ends")
	l.player.stop(l.attack...)
	return l.hear(notify.Withdrawn)
}

func (l *loop) compare() error {
	for i, device := range l.fleet.Devices {
		if l.lab.Device(device.Name).Config() != l.began[i] {
			return fmt.Errorf("%s did not end as it began", device.Name)
		}
		l.report.Devices[i].Restored = true
		l.row(device.Name, "its whole configuration is as it began")
	}
	return nil
}

func (l *loop) countHarm() error {
	var all fate
	for _, good := range l.good {
		one := l.player.fateOf(good)
		all.passed, all.dropped = all.passed+one.passed, all.dropped+one.dropped
	}
	l.report.GoodPackets, l.report.GoodDropped = all.passed+all.dropped, all.dropped
	harm := fmt.Sprintf("dropped %s of %s good packets", numeral.Count(int(all.dropped)), numeral.Count(int(l.report.GoodPackets)))
	if l.player.fateOf(l.good[0]).droppedShare() > mixed.DefaultMaxHarm {
		return fmt.Errorf("the routers %s, which is beyond max_harm", harm)
	}
	l.row("routers", "%s from first to last", harm)
	return nil
}
