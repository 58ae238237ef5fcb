package demo

import (
	"context"
	_ "embed" // for the inventory
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch"
	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/stage"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/sleep"
)

//go:embed loop.yaml
var loopInventory []byte

// site is a real watch, and the simulated routers that export flows to it. Its slices
// follow the order of fleet.Devices.
type site struct {
	fleet  *rollout.Fleet
	lab    *stage.Stage
	player player
	// patience is how long a condition is waited for.
	patience time.Duration
	// running ends, with the cause, when the site is closed or its traffic cannot go on.
	running context.Context
	// closers are called last to first.
	closers []func()

	mu     sync.Mutex
	events []notify.Event
}

type siteOptions struct {
	// adjust may change the inventory before anything starts.
	adjust func(*inventory.Inventory)
	// exports has each router's flow monitor.
	exports []netflow.Options
	latency time.Duration
	log     slog.Handler
}

// openSite starts everything in dir. The caller must close the site.
func openSite(ctx context.Context, dir string, options siteOptions) (*site, error) {
	s := &site{patience: time.Minute}
	if err := s.open(ctx, dir, options); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *site) open(ctx context.Context, dir string, options siteOptions) error {
	webhook, err := s.serveWebhook()
	if err != nil {
		return err
	}
	path := filepath.Join(dir, "inventory.yaml")
	if err := errors.Join(os.WriteFile(path, loopInventory, 0o600), os.WriteFile(filepath.Join(dir, "webhook"), []byte(webhook), 0o600)); err != nil {
		return err
	}
	inv, err := inventory.Load(path)
	if err != nil {
		return err
	}
	options.adjust(inv)
	s.fleet = newFleet(inv)
	delay := func(spec *lab.DeviceSpec) { spec.Latency = options.latency }
	if s.lab, err = stage.Start(context.WithoutCancel(ctx), inv, stage.Options{FreePorts: true, Adjust: delay}); err != nil {
		return err
	}
	s.closers = append(s.closers, s.lab.Close)

	watcher, err := watch.Open(s.fleet, watch.Options{Log: slog.New(options.log), Push: rollout.Options{Reason: "demo"}})
	if err != nil {
		return err
	}
	s.closers = append(s.closers, watcher.Close)
	out, err := netflow.Dial(watcher.FlowAddress())
	if err != nil {
		return err
	}
	s.closers = append(s.closers, func() { _ = out.Close() }) // A datagram socket has nothing to flush.
	for i, device := range inv.Devices {
		export := options.exports[i]
		export.Domain = uint32(i + 1)
		s.player.routers = append(s.player.routers, netflow.New(s.lab.Device(device.Name), inv.PoliciesOn(device)[0].Interfaces[0], out, export))
	}

	var workers sync.WaitGroup
	ctx, fail := context.WithCancelCause(ctx)
	s.running, s.closers = ctx, append(s.closers, workers.Wait, func() { fail(nil) })
	workers.Go(func() { watcher.Run(ctx) })
	workers.Go(func() { fail(s.player.run(ctx)) })
	return nil
}

func (s *site) close() {
	for _, closer := range slices.Backward(s.closers) {
		closer()
	}
}

// serveWebhook hears what the watch would tell an operator.
func (s *site) serveWebhook() (url string, err error) {
	listener, err := net.Listen("tcp", lab.AnyPort)
	if err != nil {
		return "", err
	}
	server := &http.Server{ReadTimeout: 10 * time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var event notify.Event
		if err := json.NewDecoder(r.Body).Decode(&event); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.events = append(s.events, event)
	})}
	go func() { _ = server.Serve(listener) }() // It ends when the server is closed.
	s.closers = append(s.closers, func() { _ = server.Close() })
	return "http://" + listener.Addr().String(), nil
}

// heard returns the events so far.
func (s *site) heard() []notify.Event {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.events)
}

// await waits until a condition holds. The error names it, and the watch's last word.
func (s *site) await(what string, holds func() bool) error {
	for deadline := time.Now().Add(s.patience); !holds(); {
		if time.Now().After(deadline) {
			last := notify.Event{Message: "nothing"}
			if events := s.heard(); len(events) > 0 {
				last = events[len(events)-1]
			}
			return fmt.Errorf("waited %s for %s; the watch last reported: %s", s.patience, what, last.Message)
		}
		if err := s.pause(50 * time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

func (s *site) pause(d time.Duration) error {
	if sleep.For(s.running, d) != nil {
		return context.Cause(s.running)
	}
	return nil
}

func (s *site) awaitBaseline() error {
	return s.await("a baseline", func() bool {
		status := watch.Inspect(s.fleet)
		return status != nil && status.Traffic[s.fleet.Inventory.Policies[0].Name].Baseline.Ready
	})
}

// awaitFilter returns how long after a sender's first packet each router filtered it.
func (s *site) awaitFilter(attack *sender) (after []time.Duration, err error) {
	err = s.await("every router to drop the attack", func() bool {
		after = s.player.fateOf(attack).filteredAfter
		return !slices.Contains(after, 0)
	})
	return after, err
}
