package watch

import (
	"maps"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/rollout"
)

// recoveryDelay is how long a problem must be gone before webhooks hear so. One
// that comes and goes is thus announced once.
const recoveryDelay = 5 * time.Minute

func (w *Watcher) send(kind notify.Kind, subject, message string, attacks ...attack.Report) {
	w.sender.Send(notify.Event{Kind: kind, Time: w.fleet.Now().UTC(), Subject: subject, Message: message, DryRun: w.options.DryRun, Attacks: attacks})
}

// warn logs those of a subject's warnings that it did not have the last time.
func (w *Watcher) warn(subject string, warnings []string) {
	for _, warning := range warnings {
		if !slices.Contains(w.warned[subject], warning) {
			w.log.Warn("warning", "subject", subject, "detail", warning)
		}
	}
	w.warned[subject] = warnings
}

// noteFailures keeps a device's problem alive while it backs off.
func (w *Watcher) noteFailures(statuses map[string]rollout.DeviceStatus) {
	for _, device := range w.fleet.Devices {
		known := w.state.Devices[device.Name]
		_, readable := statuses[device.Name]
		w.monitor.deviceUp.WithLabelValues(device.Name).Set(gauge(readable))
		if !readable {
			w.problems["device "+device.Name] = "cannot be read, so nothing expires: " + known.Reads.Error
		} else if known.Pushes.Failures > 0 {
			w.problems["device "+device.Name] = known.Pushes.Error
		}
	}
}

// announce tells of the problems that have come and gone, and reports whether
// that changed the state.
func (w *Watcher) announce() bool {
	now, announced := w.fleet.Now(), w.state.Announced
	before := maps.Clone(announced)
	for _, subject := range slices.Sorted(maps.Keys(w.problems)) {
		if w.reported[subject] != w.problems[subject] {
			w.log.Error("problem", "subject", subject, "error", w.problems[subject])
		}
		if _, known := announced[subject]; !known {
			w.send(notify.Problem, subject, w.problems[subject])
		}
		announced[subject] = time.Time{}
	}
	for _, subject := range slices.Sorted(maps.Keys(announced)) {
		switch cleared := announced[subject]; {
		case w.problems[subject] != "":
		case cleared.IsZero():
			w.log.Info("recovered", "subject", subject)
			announced[subject] = now
		case !within(now, cleared, recoveryDelay):
			w.send(notify.Recovered, subject, "the problem is gone")
			delete(announced, subject)
		}
	}
	w.reported = w.problems
	return !maps.Equal(before, announced)
}
