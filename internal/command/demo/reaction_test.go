package demo

import (
	"bufio"
	"bytes"
	"log/slog"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/capture"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/workload"
)

// BenchmarkReaction reports the seconds from an attack's first flow record until each
// device drops nine tenths of it, in the slowest run. The window and the intervals are the
// defaults, and the trigger is 10kpps. The routers export each flow at once, so its
// first packet is its first record.
func BenchmarkReaction(b *testing.B) {
	generated := func(stream func(*workload.World) *workload.Stream) attacker {
		return func(_ *testing.B, w *workload.World) func(time.Duration) []packet.Burst {
			return workload.Mix{stream(w)}.During
		}
	}
	for _, c := range []struct {
		name   string
		attack attacker
	}{
		{"NTP at 100kpps", generated(func(w *workload.World) *workload.Stream { return w.Reflection(123, 2500) })},
		{"NTP at 10kpps", generated(func(w *workload.World) *workload.Stream { return w.Reflection(123, 250) })},
		{"botnet at 40kpps", generated(func(w *workload.World) *workload.Stream { return w.Botnet(100, 800) })},
		{"SNMP capture at 20kpps", captured("snmp-reflection.pcapng", 20_000)},
		{"BACnet capture at 20kpps", captured("bacnet-reflection.pcapng", 20_000)},
		{"SYN-ACK capture at 20kpps", captured("synack-reflection.pcap", 20_000)},
	} {
		b.Run(c.name, func(b *testing.B) {
			slowest := map[string]time.Duration{}
			for b.Loop() {
				for device, after := range react(b, c.attack) {
					slowest[device] = max(slowest[device], after)
				}
			}
			b.ReportMetric(0, "ns/op")
			for device, after := range slowest {
				b.ReportMetric(after.Seconds(), "s-to-"+device)
			}
		})
	}
}

type attacker func(*testing.B, *workload.World) func(time.Duration) []packet.Burst

func react(b *testing.B, attacker attacker) map[string]time.Duration {
	world := workload.New(webServer(), 1)
	peace, attack := world.Peace(150), attacker(b, world)
	var log bytes.Buffer
	s, err := openSite(b.Context(), b.TempDir(), siteOptions{
		adjust: func(*inventory.Inventory) {}, exports: []netflow.Options{{NetFlow9: true}, {}},
		latency: 20 * time.Millisecond, log: slog.NewTextHandler(&log, nil),
	})
	testenv.Check(b, err)
	defer func() {
		if s.close(); b.Failed() {
			b.Log(&log)
		}
	}()
	s.patience = 3 * time.Minute
	good := s.player.start(peace.During)
	testenv.Check(b, s.awaitBaseline())
	// An attack begins at any point of the window's steps.
	testenv.Check(b, s.pause(rand.N(time.Second)))
	times, err := s.awaitFilter(s.player.start(attack))
	testenv.Check(b, err)
	testenv.Check(b, s.pause(time.Second))
	if dropped := s.player.fateOf(good).dropped; dropped > 0 {
		b.Logf("%d good packets were dropped", dropped)
	}
	byDevice := map[string]time.Duration{}
	for i, device := range s.fleet.Devices {
		byDevice[device.Name] = times[i]
	}
	return byDevice
}

// captured turns a capture's packets toward the web server, and repeats them at a rate.
// They are data for the simulator, and are never sent.
func captured(name string, perSecond float64) attacker {
	return func(b *testing.B, w *workload.World) func(time.Duration) []packet.Burst {
		content, err := os.ReadFile(testenv.Shared(b, "data/attacks/"+name))
		testenv.Check(b, err)
		var all []packet.Burst
		testenv.Check(b, capture.Read(bufio.NewReader(bytes.NewReader(content)), &reading.Result{}, func(r *traffic.Record) string {
			if r.Source.Is4() {
				all = append(all, packet.Burst{Packets: 1, Size: uint64(r.Bytes), Packet: packet.Packet{
					Source: r.Source, Destination: w.Server, Protocol: uint8(r.Protocol),
					SourcePort: r.SourcePort, DestinationPort: r.DestinationPort, Flags: uint8(r.Flags), LaterFragment: r.Fragment,
				}})
			}
			return ""
		}))
		sent := 0
		return func(period time.Duration) (bursts []packet.Burst) {
			for range int(perSecond * period.Seconds()) {
				bursts, sent = append(bursts, all[sent%len(all)]), sent+1
			}
			return bursts
		}
	}
}
