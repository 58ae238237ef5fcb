// Package watch keeps devices in step with changing lists, unattended.
//
// Each round reads the lists, the journal and the devices, updates what is held,
// and has package rollout push to the devices for which something has changed.
// Between rounds it looks at the collector's flows, and an attack starts one at once.
// What could not be read never counts as quiet.
package watch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning/override"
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
	// Notify has a dry run call the webhooks, and KeepBaseline store what it learns.
	Notify, KeepBaseline bool
	// Resume ends the pauses that withdrawals and rollbacks have caused so far.
	Resume bool
	// Reload, if set, loads the inventory anew. It is called in every round.
	Reload func() (*rollout.Fleet, error)
	// Hangups each ask for a reload and a round at once.
	Hangups <-chan os.Signal
	Log     *slog.Logger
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
	loaded   loaded
	// overrides are those in force in this round.
	overrides override.Set
	// flows is nil unless a policy needs the collector.
	flows *flows
	// outline is that of the flows as they were last stored.
	outline string
	// isOnce is set if there will be no further round.
	isOnce bool

	// settled is what each device's last successful plan was made from.
	settled map[string]string
	// lastRun is the last run of this process.
	lastRun string
	// rehearsed is when a dry run last would have pushed.
	rehearsed time.Time
	// problems are this round's, by subject; reported are the last round's.
	problems, reported map[string]string
	// warned holds the warnings that were last logged, by subject.
	warned map[string][]string
}

// Open loads the stored state. The caller must close the watcher.
func Open(fleet *rollout.Fleet, options Options) (*Watcher, error) {
	inv := fleet.Inventory
	w := &Watcher{
		options: options, log: options.Log,
		loader:  &feed.Loader{StateDir: filepath.Join(inv.StateDir, "feeds"), Now: fleet.Now, ReadOnly: options.DryRun},
		path:    statePath(fleet),
		monitor: newMonitor(fleet.Now),
		warned:  map[string][]string{},
	}
	if err := w.open(fleet); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

func (w *Watcher) open(fleet *rollout.Fleet) (err error) {
	// An inventory that cannot be followed must leave no state folder behind.
	if _, err := selectPolicies(new(*fleet), w.options.Policies); err != nil {
		return err
	}
	// A dry run takes no lock, or other commands would count on it to end their blocks.
	if !w.options.DryRun {
		w.lock, err = lockState(filepath.Dir(w.path))
	} else if w.options.KeepBaseline {
		err = makeStateFolder(filepath.Dir(w.path))
	}
	if err != nil {
		return err
	}
	if w.state, err = loadState(w.path); err != nil {
		return err
	}
	return w.follow(fleet)
}

// follow makes the fleet the one that is watched. If it fails, nothing has changed.
func (w *Watcher) follow(given *rollout.Fleet) error {
	fleet := *given
	fleet.User += userSuffix
	policies, err := selectPolicies(&fleet, w.options.Policies)
	if err != nil {
		return err
	}
	for _, p := range policies {
		if p.config.HasTraffic() {
			if p.track, err = w.openTrack(&fleet, p); err != nil {
				return err
			}
		}
	}
	flows, err := w.openFlows(&fleet, policies)
	if err != nil {
		return err
	}
	var webhooks []inventory.Webhook
	if !w.options.DryRun || w.options.Notify {
		webhooks = fleet.Inventory.Watch.Webhooks
	}
	sender, err := notify.Start(webhooks, fleet.Pause, func(err error) {
		w.monitor.lostEvents.Inc()
		w.log.Warn("notification lost", "error", err)
	})
	if err != nil {
		if flows != w.flows {
			flows.close()
		}
		return err
	}
	if w.sender != nil {
		w.sender.Close(5 * time.Second)
	}
	if flows != w.flows {
		w.flows.close()
	}
	if w.flows = flows; flows != nil {
		flows.follow(fleet.Inventory.Flows, policies, fleet.Now())
	}
	for _, p := range policies {
		p.policyState = entry(&w.state.Policies, p.config.Name)
		p.rescope()
		p.restoreAttack()
	}
	w.fleet, w.policies, w.sender, w.settled = fleet, policies, sender, map[string]string{}
	w.monitor.interval.Store(int64(fleet.Inventory.Watch.Interval))
	return nil
}

// selectPolicies also narrows the fleet to the devices that have any of them.
func selectPolicies(fleet *rollout.Fleet, names []string) (policies []*policy, err error) {
	inv := fleet.Inventory
	configs, err := fleet.Policies(names)
	if err != nil {
		return nil, err
	}
	used := map[*inventory.Device]bool{}
	for _, config := range configs {
		p := &policy{config: config, digests: map[string]string{}}
		for _, device := range fleet.Devices {
			if !slices.ContainsFunc(inv.PoliciesOn(device), func(a inventory.Attachment) bool { return a.Policy == &config.Policy }) {
				continue
			}
			if len(device.Offline) > 0 {
				return nil, fmt.Errorf("%s is planned from saved output and cannot be watched; leave it out with --limit", device.Name)
			}
			p.devices, used[device] = append(p.devices, device.Name), true
		}
		if len(p.devices) == 0 {
			continue
		}
		if slices.ContainsFunc(slices.Concat(config.Bad, config.Traffic, config.Baseline, config.Good, config.Protect, inv.Protect), func(spec feed.Spec) bool { return spec.Location == "-" }) {
			return nil, fmt.Errorf("policy %s reads standard input, which cannot be followed; write the list to a file", config.Name)
		}
		policies = append(policies, p)
	}
	if len(policies) == 0 {
		return nil, fmt.Errorf("there is nothing to watch: %s attaches none of these policies to these devices", inv.Path)
	}
	fleet.Devices = slices.DeleteFunc(slices.Clone(fleet.Devices), func(device *inventory.Device) bool { return !used[device] })
	return policies, nil
}

// Close stores what has been learned, lets waiting notifications go out, and frees the state.
func (w *Watcher) Close() {
	if w.flows != nil {
		w.flows.close()
		if err := errors.Join(w.saveBaselines(true), w.saveMemory()); err != nil {
			w.log.Error("problem", "subject", "state", "error", err)
		}
	}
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
		w.wait(ctx, w.fleet.Inventory.Watch.Interval)
	}
	// What the flows have shown since the last round must outlast the restart.
	if w.flows != nil && !w.save() {
		w.log.Error("problem", "subject", "state", "error", w.problems["state"])
	}
	if w.options.DryRun {
		w.log.Info("stopped")
	} else {
		w.log.Info("stopped; the entries stay on the devices")
	}
}

// wait returns when the next round is due, and looks at the flows meanwhile.
func (w *Watcher) wait(ctx context.Context, interval time.Duration) {
	due := time.After(interval)
	var looks <-chan time.Time
	if w.flows != nil {
		looks = time.Tick(min(w.flows.timing().Step()/4, time.Second))
	}
	for {
		select {
		case <-looks:
			if !w.look() {
				continue
			}
		case <-w.options.Hangups:
			w.loaded.asked = true
		case <-due:
		case <-ctx.Done():
		}
		return
	}
}

// Once does the only round of a run, as [Watcher.Round] does. With a collector it first
// listens for a window, and an exporter that is not heard in it is a problem.
func (w *Watcher) Once(ctx context.Context) bool {
	if w.isOnce = true; w.flows != nil {
		if timing := w.flows.timing(); sleep.For(ctx, timing.Window+timing.Step()) != nil {
			return false
		}
		for prefix := range w.flows.listed {
			w.flows.listed[prefix] = time.Time{}
		}
	}
	return w.Round(ctx)
}

// Round looks at everything once and pushes what is due. It reports whether it
// ran to its end and found no problem.
func (w *Watcher) Round(ctx context.Context) bool {
	w.problems = map[string]string{}
	w.reload()
	// The lists come after the journal, so they are no older than an apply that it shows.
	w.readJournal()
	var err error
	if w.overrides, err = w.fleet.Overrides(); err != nil {
		w.problems["overrides"] = err.Error()
	}
	reader := &rollout.Reader{Loader: w.loader, Allow: w.options.Allow}
	lists := w.readLists(ctx, reader)
	statuses := w.readDevices(ctx)
	if ctx.Err() != nil {
		return false
	}
	now := w.fleet.Now()
	if w.flows != nil {
		w.flows.listen(now)
	}
	for i, p := range w.policies {
		w.update(p, lists[i], statuses, now)
	}
	w.noteFlows()
	w.noteRound(now)
	w.noteTried(now)
	// A push from sources that a restart would forget could not be held.
	if w.save() && w.problems["inventory"]+w.problems["journal"]+w.problems["overrides"] == "" {
		w.push(ctx, reader, statuses)
	}
	w.noteFailures(statuses)
	for _, p := range w.policies {
		w.noteUnfiltered(p)
	}
	if err := errors.Join(w.saveBaselines(false), w.saveMemory()); err != nil {
		w.problems["baseline"] = err.Error()
	}
	w.showTraffic(w.traffic())
	if w.announce() || !maps.Equal(w.state.Round.Problems, w.problems) {
		w.state.Round.Problems = maps.Clone(w.problems)
		w.save()
	}
	w.monitor.finishRound(w.problems)
	return len(w.problems) == 0 && ctx.Err() == nil
}

func (w *Watcher) save() bool {
	if w.options.DryRun {
		return true
	}
	// Timers without their evidence would only be adopted.
	err := w.saveEvidence()
	if err == nil {
		err = w.state.save(w.path)
	}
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
