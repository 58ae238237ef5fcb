// Package watch keeps devices in step with changing lists, unattended.
//
// Each round reads the lists, the journal and the devices, updates what is held,
// and has package rollout push to the devices for which something has changed.
// What could not be read never counts as quiet.
package watch

import (
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/sleep"
)

// Options are the choices that the inventory does not make.
type Options struct {
	// Policies are the names of those to follow; none is all.
	Policies []string
	Allow    feed.Allow
	Push     rollout.Options
	// QuietRate is the packets a second up to which a counter counts as quiet.
	QuietRate float64
	// DryRun plans, but writes nothing and notifies nobody.
	DryRun bool
	// Resume ends the pauses that withdrawals and rollbacks have caused so far.
	Resume bool
	Log    *slog.Logger
}

// Watcher follows the policies of one fleet, by the fleet's clock. Only its
// handler may be used concurrently.
type Watcher struct {
	fleet    rollout.Fleet
	options  Options
	log      *slog.Logger
	loader   *feed.Loader
	policies []*policy
	state    *state
	path     string
	lock     *flock.Flock
	sender   *notify.Sender
	monitor  *monitor

	// settled is what each device's last successful plan was made from.
	settled map[string]string
	// lastRun is the last run of this process.
	lastRun string
	// problems are this round's, by subject; reported are the last round's.
	problems, reported map[string]string
	// warned holds the warnings that were last logged, by subject.
	warned map[string][]string
}

// Open loads the stored state. The caller must close the watcher.
func Open(fleet *rollout.Fleet, options Options) (*Watcher, error) {
	inv := fleet.Inventory
	w := &Watcher{
		fleet: *fleet, options: options, log: options.Log,
		loader:  &feed.Loader{StateDir: filepath.Join(inv.StateDir, "feeds"), Now: fleet.Now, ReadOnly: options.DryRun},
		path:    filepath.Join(inv.StateDir, "watch", "state.json"),
		monitor: newMonitor(fleet.Now, inv.Watch.Interval),
		settled: map[string]string{}, warned: map[string][]string{},
	}
	w.fleet.User += userSuffix
	if err := w.open(); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

func (w *Watcher) open() (err error) {
	if err := w.selectPolicies(); err != nil {
		return err
	}
	var webhooks []inventory.Webhook
	if !w.options.DryRun {
		webhooks = w.fleet.Inventory.Watch.Webhooks
		if w.lock, err = lockState(filepath.Dir(w.path)); err != nil {
			return err
		}
	}
	if w.state, err = loadState(w.path); err != nil {
		return err
	}
	for _, p := range w.policies {
		p.policyState = entry(&w.state.Policies, p.config.Name)
	}
	w.sender, err = notify.Start(webhooks, w.fleet.Pause, func(err error) {
		w.monitor.lostEvents.Inc()
		w.log.Warn("notification lost", "error", err)
	})
	return err
}

// selectPolicies also narrows the fleet to the devices that have any of them.
func (w *Watcher) selectPolicies() error {
	inv := w.fleet.Inventory
	configs, err := w.fleet.Policies(w.options.Policies)
	if err != nil {
		return err
	}
	used := map[*inventory.Device]bool{}
	for _, config := range configs {
		p := &policy{config: config, digests: map[string]string{}}
		for _, device := range w.fleet.Devices {
			if !slices.ContainsFunc(inv.PoliciesOn(device), func(a inventory.Attachment) bool { return a.Policy == &config.Policy }) {
				continue
			}
			if len(device.Offline) > 0 {
				return fmt.Errorf("%s is planned from saved output and cannot be watched; leave it out with --limit", device.Name)
			}
			p.devices, used[device] = append(p.devices, device.Name), true
		}
		if len(p.devices) == 0 {
			continue
		}
		if slices.ContainsFunc(slices.Concat(config.Bad, config.Good, config.Protect, inv.Protect), func(spec feed.Spec) bool { return spec.Location == "-" }) {
			return fmt.Errorf("policy %s reads standard input, which cannot be followed; write the list to a file", config.Name)
		}
		w.policies = append(w.policies, p)
	}
	if len(w.policies) == 0 {
		return fmt.Errorf("there is nothing to watch: %s attaches none of these policies to these devices", inv.Path)
	}
	w.fleet.Devices = slices.DeleteFunc(slices.Clone(w.fleet.Devices), func(device *inventory.Device) bool { return !used[device] })
	return nil
}

// Close lets waiting notifications go out, and frees the state.
func (w *Watcher) Close() {
	if w.sender != nil {
		w.sender.Close(5 * time.Second)
	}
	if w.lock != nil {
		_ = w.lock.Unlock() // closing the file frees it in any case
	}
}

// Run does a round at every interval until ctx ends. Pushes under way then run to
// their end, and the entries stay on the devices.
func (w *Watcher) Run(ctx context.Context) {
	settings := w.fleet.Inventory.Watch
	w.log.Info("watching", "policies", len(w.policies), "devices", len(w.fleet.Devices),
		"interval", settings.Interval.String(), "min_push_interval", settings.MinPushInterval.String(), "dry_run", w.options.DryRun)
	for ctx.Err() == nil {
		w.Round(ctx)
		_ = sleep.For(ctx, settings.Interval) // The loop asks the context.
	}
	w.log.Info("stopped; the entries stay on the devices")
}

// Round looks at everything once and pushes what is due. It reports whether it
// ran to its end and found no problem.
func (w *Watcher) Round(ctx context.Context) bool {
	w.problems = map[string]string{}
	lists := w.readLists(ctx)
	w.readJournal()
	statuses := w.readDevices(ctx)
	if ctx.Err() != nil {
		return false
	}
	now := w.fleet.Now()
	for i, p := range w.policies {
		w.update(p, lists[i], statuses, now)
	}
	// A push from sources that a restart would forget could not be held.
	if w.save() {
		w.push(ctx, statuses)
	}
	w.noteFailures(statuses)
	if w.announce() {
		w.save()
	}
	w.monitor.finishRound(w.problems)
	return len(w.problems) == 0 && ctx.Err() == nil
}

func (w *Watcher) save() bool {
	if w.options.DryRun {
		return true
	}
	err := w.state.save(w.path)
	if err != nil {
		w.problems["state"] = err.Error()
	}
	return err == nil
}

// readDevices returns the status of each device that could be read.
func (w *Watcher) readDevices(ctx context.Context) map[string]rollout.DeviceStatus {
	now, fleet := w.fleet.Now(), w.fleet
	fleet.Devices = slices.DeleteFunc(slices.Clone(fleet.Devices), func(device *inventory.Device) bool {
		return entry(&w.state.Devices, device.Name).Reads.waiting(now, fleet.Inventory.Watch.Interval)
	})
	statuses := map[string]rollout.DeviceStatus{}
	for _, status := range fleet.Status(ctx) {
		if reads := &w.state.Devices[status.Device].Reads; status.Condition == rollout.Unreadable {
			reads.fail(now, status.Error)
		} else {
			*reads, statuses[status.Device] = backoff{}, status
		}
	}
	return statuses
}
