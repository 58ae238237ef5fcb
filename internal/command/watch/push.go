package watch

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/hold"
	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/inventory/topology"
	"github.com/aclpush/aclpush/internal/journal"
	"github.com/aclpush/aclpush/internal/planning"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/models"
)

// basis is what a device's plan depends on.
type basis struct {
	// revisions are those of its policies, and drift how it has strayed from the journal.
	revisions, drift string
	// stepwise is set if a policy caps its changes, so that one push may not be enough.
	stepwise bool
}

// overridden reports whether a policy has overrides on a device, or what is left of any.
func (w *Watcher) overridden(p *policy, status rollout.DeviceStatus) bool {
	return len(w.overrides.At(override.Place{Policy: p.config.Name, Device: status.Device})) > 0 ||
		slices.ContainsFunc(status.Lists, func(list rollout.ListStatus) bool { return list.Policy == p.config.Name && !list.Overlay.IsZero() })
}

func (w *Watcher) basisOf(status rollout.DeviceStatus, policies []*policy) (b basis) {
	for _, p := range policies {
		if !slices.Contains(p.devices, status.Device) || !p.plannable() && !w.overridden(p, status) {
			continue
		}
		b.revisions += fmt.Sprintln(p.config.Name, p.revision(), w.overrides.At(override.Place{Policy: p.config.Name, Device: status.Device}))
		b.stepwise = b.stepwise || p.config.MaxChanges > 0 && p.plannable()
		for _, list := range status.Lists {
			if list.Policy == p.config.Name {
				b.drift += list.Drift
			}
		}
	}
	if status.Condition == rollout.Unsettled {
		b.drift += strings.Join(status.Notes, "; ")
	}
	return b
}

// due returns the devices to plan now, and the basis of each one's plan.
func (w *Watcher) due(policies []*policy, statuses map[string]rollout.DeviceStatus) ([]*inventory.Device, map[string]basis) {
	inv, now := w.fleet.Inventory, w.fleet.Now()
	bases := map[string]basis{}
	var candidates []candidate
	for _, device := range w.fleet.Devices {
		status, readable := statuses[device.Name]
		status.Device = device.Name
		b, pushes := w.basisOf(status, policies), &w.state.Devices[device.Name].Pushes
		if b.revisions == "" {
			*pushes = backoff{}
			continue
		}
		bases[device.Name] = b
		candidates = append(candidates, candidate{
			device: device, unreadable: !readable,
			due:     w.settled[device.Name] != b.revisions+b.drift || pushes.Failures > 0,
			waiting: pushes.waiting(now, max(inv.Watch.Interval, inv.Watch.MinPushInterval)),
		})
	}
	if !w.mayPush(now) && !slices.ContainsFunc(policies, func(p *policy) bool { return p.isFirstPush() && p.plannable() }) {
		return nil, nil
	}
	return choose(candidates, inv.Rollout), bases
}

// mayPush reports whether the last push is long enough ago.
func (w *Watcher) mayPush(now time.Time) bool {
	last := w.state.LastPush
	if w.options.DryRun {
		last = w.rehearsed
	}
	return !within(now, last, w.fleet.Inventory.Watch.MinPushInterval)
}

func (w *Watcher) push(ctx context.Context, reader *rollout.Reader, statuses map[string]rollout.DeviceStatus) {
	policies := slices.DeleteFunc(slices.Clone(w.policies), func(p *policy) bool {
		return !p.plannable() && !slices.ContainsFunc(p.devices, func(device string) bool {
			status, readable := statuses[device]
			return readable && w.overridden(p, status)
		})
	})
	fleet := w.fleet
	var bases map[string]basis
	if fleet.Devices, bases = w.due(policies, statuses); len(fleet.Devices) == 0 {
		return
	}
	in := &rollout.Inputs{Sources: map[string]*planning.Sources{}, Topologies: map[string]*topology.Topology{}}
	for _, p := range policies {
		if p.plannable() {
			if p.addTo(in, &fleet); p.track != nil {
				p.track.planned = p.Attack.Evidence()
			}
		} else {
			// The round has reported the lists that failed.
			in.Sources[p.config.Name], _ = fleet.Installed(ctx, reader, p.config, true)
		}
	}
	goal, err := fleet.Converge(ctx, in, false)
	if err != nil {
		w.problems["plan"] = err.Error()
		return
	}
	w.warn("plan", goal.Warnings())
	defer func() { w.monitor.solves.Add(float64(goal.Solves())) }()
	if w.options.DryRun {
		w.rehearse(fleet.Plan(ctx, goal), bases, reason(w.options.Push.Reason, policies, bases))
		return
	}
	options := w.options.Push
	options.Reason, options.Veto = reason(options.Reason, policies, bases), w.overtaken
	plan, summary, err := fleet.PlanAndApply(ctx, goal, options)
	if err != nil {
		w.problems["plan"] = err.Error()
		return
	}
	for i, result := range summary.Results {
		w.warn("device "+result.Device, slices.Concat(plan.Devices[i].Warnings, result.Notes))
		w.conclude(summary.Run, result, bases[result.Device])
		switch result.Status {
		case journal.Changed, journal.Unchanged:
			w.notePlan(&plan.Devices[i])
		case journal.Unknown:
			w.forgetFilters(result.Device)
		}
	}
	if summary.Run != "" {
		w.lastRun, w.state.LastPush = summary.Run, w.fleet.Now()
	}
	w.tell(plan, summary, options.Reason)
	w.state.Round.Traffic = w.traffic()
	w.save()
}

func reason(given string, policies []*policy, bases map[string]basis) string {
	var parts []string
	for _, p := range policies {
		switch {
		case !p.plannable():
			parts = append(parts, p.config.Name+" only follows its blocks and unblocks")
		case p.held == hold.Counts{}:
			parts = append(parts, p.config.Name+" is quiet")
		case p.Attack.Evidence() != nil:
			var names []string
			for _, service := range p.Attack.Evidence().Services {
				names = append(names, service.Name())
			}
			parts = append(parts, p.config.Name+" is attacked by "+strings.Join(names, ", "))
		default:
			parts = append(parts, fmt.Sprintf("%s has %d sources listed and %d held", p.config.Name, p.held.Listed, p.held.Lingering+p.held.Adopted))
		}
	}
	for _, b := range bases {
		if b.drift != "" {
			parts = append(parts, "repairing drift")
			break
		}
	}
	if given != "" {
		parts = append(parts, given)
	}
	return "watch: " + strings.Join(parts, "; ")
}

// conclude notes how a push ended on one device.
func (w *Watcher) conclude(run string, result rollout.Result, b basis) {
	name, pushes := result.Device, &w.state.Devices[result.Device].Pushes
	w.monitor.pushes.WithLabelValues(name, string(result.Status)).Inc()
	delete(w.settled, name)
	switch result.Status {
	case journal.Unchanged:
		*pushes, w.settled[name] = backoff{}, b.revisions+b.drift
	case journal.Changed:
		if *pushes = (backoff{}); !b.stepwise {
			w.settled[name] = b.revisions
		}
		w.log.Info("pushed", "device", name, "added", result.Added, "removed", result.Removed, "run", run, "drift", b.drift)
		if result.Error != "" {
			w.problems["device "+name] = result.Error
		}
	case journal.Skipped:
		w.log.Warn("skipped", "device", name, "error", result.Error)
	default:
		// An unreachable device is left to the back-off of its reads, as it stops no
		// rollout that is not all or nothing.
		why := fmt.Sprintf("%s: %s", result.Status, result.Error)
		if w.problems["device "+name] = why; !result.Unreachable || w.fleet.Inventory.Rollout.AllOrNothing {
			pushes.fail(w.fleet.Now(), why)
		}
	}
}

// showAdditions logs the first few denies that a change adds, and counts the rest.
func (w *Watcher) showAdditions(device string, change models.Change) {
	const shown = 10
	var denies []string
	added := change.After.Without(change.Before)
	for _, entry := range added {
		if entry.Action == models.Deny {
			denies = append(denies, entry.String())
		}
	}
	if len(added) > 0 {
		w.log.Info("would add", "device", device, "acl", change.List.ACL, "denies", len(denies), "permits", len(added)-len(denies),
			"first", strings.Join(denies[:min(len(denies), shown)], "; "))
	}
}

// rehearse logs what a push would do.
func (w *Watcher) rehearse(plan *planning.Plan, bases map[string]basis, reason string) {
	added, removed, devices, touched := 0, 0, 0, map[string]bool{}
	for _, device := range plan.Devices {
		name := device.Device
		w.warn("device "+name, device.Warnings)
		if device.Error != "" || len(device.Breaches) > 0 && !w.options.Push.Reviewed {
			w.state.Devices[name].Pushes.fail(w.fleet.Now(), device.Error+strings.Join(device.Breaches, "; "))
			continue
		}
		w.state.Devices[name].Pushes, w.settled[name] = backoff{}, bases[name].revisions+bases[name].drift
		if w.notePlan(&device); !device.HasWork() {
			continue
		}
		w.log.Info("would push", "device", name, "added", device.Added, "removed", device.Removed, "drift", bases[name].drift)
		added, removed, devices = added+device.Added, removed+device.Removed, devices+1
		for _, change := range device.Changes {
			touched[change.List.Policy] = true
			w.showAdditions(name, change)
		}
	}
	if devices > 0 {
		w.rehearsed = w.fleet.Now()
		reports, expectations := w.reportsOn(func(policy string) bool { return touched[policy] })
		w.send(notify.WouldPush, "dry run", fmt.Sprintf("%d entries would be added and %d removed on %d of %d devices (%s)%s",
			added, removed, devices, len(plan.Devices), reason, expectations), reports...)
	}
}

// tell sends one event for a run, and one for each policy that it withdrew.
func (w *Watcher) tell(plan *planning.Plan, summary *rollout.Summary, reason string) {
	added, removed := 0, 0
	touched, left := map[string][]string{}, map[string]int{}
	for i, result := range summary.Results {
		added, removed = added+result.Added, removed+result.Removed
		for _, change := range plan.Devices[i].Changes {
			left[change.List.Policy] += len(change.After.Entries)
			if name := change.List.Policy; result.Status == journal.Changed && !slices.Contains(touched[name], result.Device) {
				touched[name] = append(touched[name], result.Device)
			}
		}
	}
	for _, p := range w.policies {
		if name := p.config.Name; p.held == (hold.Counts{}) && len(touched[name]) > 0 && left[name] == 0 {
			w.log.Info("withdrawn", "policy", name, "devices", len(touched[name]), "run", summary.Run)
			why := "lists and counters are quiet"
			if p.config.HasTraffic() {
				why = "the services that it filtered are quiet"
			}
			w.send(notify.Withdrawn, "policy "+name, why+"; withdrawn from "+strings.Join(touched[name], ", "))
			delete(touched, name)
		}
	}
	if len(touched) > 0 {
		var unread []string
		reports, expectations := w.reportsOn(func(policy string) bool { return len(touched[policy]) > 0 })
		for _, device := range w.fleet.Devices {
			if w.state.Devices[device.Name].Reads.Failures > 0 && !slices.ContainsFunc(summary.Results, func(r rollout.Result) bool { return r.Device == device.Name }) {
				unread = append(unread, device.Name)
			}
		}
		if len(unread) > 0 {
			expectations += "; left out, as they cannot be read: " + strings.Join(unread, ", ")
		}
		w.send(notify.Pushed, "run "+summary.Run, fmt.Sprintf("%d entries added and %d removed on %d of %d devices (%s)%s",
			added, removed, summary.Count(journal.Changed), len(summary.Results), reason, expectations), reports...)
	}
}
