package watch

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/workload"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

const flowsHold = 2 * time.Minute

// flowRig is a rig whose routers export the flows of a made-up web server.
type flowRig struct {
	*rig
	world     *workload.World
	peace     workload.Mix
	exporters []*netflow.Exporter
	// mute keeps the datagrams from the collector.
	mute      bool
	lastRound time.Time
	rounds    int

	lock   sync.Mutex
	events []notify.Event
}

// wire takes one router's datagrams to the collector.
type wire struct {
	r    *flowRig
	from netip.Addr
}

func (w wire) Write(datagram []byte) (int, error) {
	if watcher := w.r.watcher; watcher != nil && !w.r.mute {
		watcher.flows.collector.Receive(w.from, datagram)
	}
	return len(datagram), nil
}

func newFlowRig(t *testing.T, options netflow.Options, routers ...rollouttest.Router) *flowRig {
	t.Helper()
	if testing.Short() {
		t.Skip("this plays minutes of flows, in one goroutine")
	}
	if len(routers) == 0 {
		routers = append(routers, router(drivers.IOSXE))
	}
	r := &flowRig{rig: newRig(t, "", "", routers...), world: workload.New(netip.MustParseAddr("203.0.113.80"), 1)}
	r.peace = r.world.Peace(5)
	hook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		var event notify.Event
		if err := json.NewDecoder(request.Body).Decode(&event); err != nil {
			t.Error(err)
		}
		r.lock.Lock()
		defer r.lock.Unlock()
		r.events = append(r.events, event)
	}))
	t.Cleanup(func() { r.stop(); hook.Close() })
	r.Write("hook", hook.URL)
	var addresses []string
	for i, device := range r.Devices() {
		from := netip.AddrFrom4([4]byte{192, 0, 2, byte(201 + i)})
		addresses = append(addresses, from.String())
		r.exporters = append(r.exporters, netflow.New(device, device.Spec().Interfaces[0].Name, wire{r, from}, options))
	}
	r.editInventory("bad: {location: bad.txt, allow: [empty]}", fmt.Sprintf("traffic: flows, trigger: 2kpps, victims: [203.0.113.80], hold: %s", flowsHold))
	r.editInventory("policies:", fmt.Sprintf("watch: {webhooks: [{url: {file: hook}}]}\nflows: {listen: \"127.0.0.1:0\", exporters: [%s], learn: 1m}\npolicies:", strings.Join(addresses, ", ")))
	return r
}

// source is further traffic.
type source interface {
	During(time.Duration) []packet.Burst
}

// senders each send so many packets a second to the server, in one flow that never ends.
type senders struct {
	hosts            int
	protocol         uint8
	sourcePort, port uint16
	packets          uint64
}

func (s senders) During(time.Duration) (bursts []packet.Burst) {
	for i := range s.hosts {
		bursts = append(bursts, packet.Burst{Packets: s.packets, Size: 200, Packet: packet.Packet{
			Source: netip.AddrFrom4([4]byte{99, byte(3 * i), 2, 3}), Destination: netip.MustParseAddr("203.0.113.80"),
			Protocol: s.protocol, SourcePort: s.sourcePort, DestinationPort: s.port, Flags: packet.ACK | packet.PSH,
		}})
	}
	return bursts
}

// play lets time pass as [Watcher.Run] does, with the customers and some more traffic.
// It returns the share of that further traffic which was dropped.
func (r *flowRig) play(length time.Duration, more ...source) float64 {
	r.t.Helper()
	var passed, dropped uint64
	for range int(length / time.Second) {
		if r.watcher == nil || r.watcher.look() || r.now.Sub(r.lastRound) >= 30*time.Second {
			r.round(0)
			r.lastRound, r.rounds = r.now, r.rounds+1
		}
		for _, exporter := range r.exporters {
			if _, lost := exporter.Send(r.now, r.peace.During(time.Second)...); lost > 0 {
				r.t.Fatalf("%d packets of the customers or the resolver were dropped", lost)
			}
			for _, s := range more {
				own, lost := exporter.Send(r.now, s.During(time.Second)...)
				passed, dropped = passed+own, dropped+lost
			}
			_, err := exporter.Export(r.now)
			testenv.Check(r.t, err)
		}
		r.now = r.now.Add(time.Second)
	}
	return float64(dropped) / float64(max(passed+dropped, 1))
}

// learn plays peace until there is a baseline.
func (r *flowRig) learn() {
	r.t.Helper()
	r.play(95 * time.Second)
	if own := r.traffic(); !own.Baseline.Ready {
		r.t.Fatalf("there is no baseline: %+v", own)
	}
}

func (r *flowRig) traffic() Traffic { return r.watcher.traffic()["ddos"] }

// wantStopped plays some seconds of a stream, nearly all of which must be dropped.
func (r *flowRig) wantStopped(streams ...source) {
	r.t.Helper()
	r.wantShare(2*time.Second, 0.95, 1, streams...)
}

// wantShare plays some traffic, of which a share in a range must be dropped.
func (r *flowRig) wantShare(length time.Duration, least, most float64, streams ...source) {
	r.t.Helper()
	if share := r.play(length, streams...); share < least || share > most {
		r.t.Fatalf("%.3f is dropped, want %v to %v", share, least, most)
	}
}

// wantPort asks the devices about a reflector that was never seen, without sending anything.
func (r *flowRig) wantPort(port uint16, want lab.Verdict) {
	r.t.Helper()
	reply := lab.Packet{Source: netip.MustParseAddr("99.0.0.1"), Destination: r.world.Server, Protocol: 17, SourcePort: port, DestinationPort: 50000}
	for _, device := range r.Devices() {
		if got := device.Send(device.Spec().Interfaces[0].Name, reply, 0); got != want {
			r.t.Fatalf("%s: a reply from port %d gets %v, want %v", device.Name(), port, got, want)
		}
	}
}

// wantEvents stops the watch, so that all have been sent.
func (r *flowRig) wantEvents(want ...notify.Kind) []notify.Event {
	r.t.Helper()
	r.stop()
	r.lock.Lock()
	defer r.lock.Unlock()
	var kinds []notify.Kind
	for _, event := range r.events {
		kinds = append(kinds, event.Kind)
	}
	if !slices.Equal(kinds, want) {
		r.t.Fatalf("the events are %v, want %v", kinds, want)
	}
	return r.events
}

// kill ends the watch as a crash does, with no chance to store anything.
func (r *flowRig) kill() {
	r.watcher.flows.close()
	r.watcher.flows = nil
	r.stop()
}

func (r *flowRig) wantLogged(text string) {
	r.t.Helper()
	if !strings.Contains(r.log.String(), text) {
		r.t.Fatalf("the log lacks %q", text)
	}
}
