package watch

import (
	"fmt"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/notify"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/planner/mixed"
)

// Traffic is what a watch knows of a policy's traffic.
type Traffic struct {
	// Rate is toward the victims, as the flows or files last showed it.
	attack.Rate
	Baseline Baseline       `json:"baseline"`
	Attack   *attack.Report `json:"attack,omitempty"`
}

// Baseline is how far a policy's baseline has come.
type Baseline struct {
	Ready bool `json:"ready"`
	attack.Rate
	// Seconds is the time that it covers, files included.
	Seconds float64 `json:"seconds"`
	// Needs says what it lacks to be ready, and Waiting why it is not learning now.
	Needs   string `json:"needs,omitempty"`
	Waiting string `json:"waiting,omitempty"`
	// Caveat says what it may lack although it is ready.
	Caveat string `json:"caveat,omitempty"`
}

func (p *policy) report() attack.Report {
	if p.Paused != "" {
		return p.Attack.Report(p.config.Name, nil)
	}
	return p.Attack.Report(p.config.Name, p.track.expected)
}

// traffic returns that of each policy whose baseline has been read.
func (w *Watcher) traffic() map[string]Traffic {
	all := map[string]Traffic{}
	for _, p := range w.policies {
		t := p.track
		if t == nil || t.usual.Traffic == nil {
			continue
		}
		own := Traffic{Rate: t.rate, Baseline: Baseline{Ready: t.usual.IsEnough, Rate: t.usual.Rate, Seconds: t.usual.Traffic.Duration().Seconds()}}
		if t.learner != nil {
			if own.Baseline.Waiting, own.Baseline.Caveat = t.learner.waiting, w.caveat(p); !t.usual.IsEnough {
				own.Baseline.Needs = w.shortfall(t)
			}
		}
		if !p.Attack.IsZero() {
			own.Attack = new(p.report())
		}
		all[p.config.Name] = own
	}
	return all
}

// lines returns what "aclpush status" says of the traffic.
func (t Traffic) lines(policy string) (lines []string) {
	if t.Baseline.Needs != "" {
		line := fmt.Sprintf("policy %s has no baseline yet: %s", policy, t.Baseline.Needs)
		if t.Baseline.Waiting != "" {
			line += ", and is not learning, as " + t.Baseline.Waiting
		}
		lines = append(lines, line)
	}
	if t.Baseline.Caveat != "" {
		lines = append(lines, fmt.Sprintf("policy %s: %s", policy, t.Baseline.Caveat))
	}
	if t.Attack == nil {
		if t.Baseline.Ready {
			lines = append(lines, fmt.Sprintf("policy %s gets %s, and usually %s", policy, t.Rate, t.Baseline.Rate))
		}
		return lines
	}
	lines = append(lines, fmt.Sprintf("policy %s passed its trigger at %s, and gets %s", policy, override.Stamp(t.Attack.Began), t.Attack))
	for _, service := range t.Attack.Services {
		lines = append(lines, fmt.Sprintf("policy %s: %s", policy, service))
	}
	if expectation := t.Attack.Expectation(); expectation != "" {
		lines = append(lines, fmt.Sprintf("policy %s: expected next: %s", policy, expectation))
	}
	return lines
}

// observe shows a policy's attack some traffic, and tells of what is new in it.
func (w *Watcher) observe(p *policy, sight *attack.Sight) {
	p.track.failure = p.Attack.Observe(w.rules(p), sight)
	name, news := p.config.Name, p.Attack.News()
	crowds := slices.DeleteFunc(slices.Clone(news), func(s attack.Service) bool { return s.Treatment != mixed.Indistinct })
	floods := slices.DeleteFunc(news, func(s attack.Service) bool { return s.Treatment == mixed.Indistinct })
	announce := func(kind notify.Kind, message string) {
		report := p.report()
		w.log.Warn(string(kind), "policy", name, "rate", report.String(), "baseline", p.track.usual.Rate.String(), "detail", message)
		w.send(kind, "policy "+name, fmt.Sprintf("%s: %s", report, message), report)
	}
	if len(floods) > 0 {
		message := attack.Describe(floods)
		if slices.ContainsFunc(floods, func(s attack.Service) bool { return s.Treatment == mixed.Unserved }) {
			message += "; if you do not serve such a port, deny it by a policy with a match"
		}
		if !p.isFirstPush() && !w.mayPush(sight.Time) && p.Attack.Evidence() != p.track.planned {
			message += "; the push waits for min_push_interval"
		}
		if caveat := w.caveat(p); caveat != "" && slices.ContainsFunc(floods, func(s attack.Service) bool { return s.Treatment == mixed.Wide }) {
			message += "; " + caveat
		}
		announce(notify.Attack, message)
	}
	if len(crowds) > 0 {
		announce(notify.Crowd, attack.Describe(crowds)+"; if it is no flash crowd, what helps is SYN cookies, a rate limit or scrubbing upstream")
	}
	switch {
	case p.track.failure != nil || !p.Attack.IsUnexplained():
	case sight.Baseline == nil:
		announce(notify.Attack, "the trigger is passed, but there is no baseline to tell its services by")
	default:
		announce(notify.Crowd, "the trigger is passed, but nothing that a filter could stop stands out from the baseline; if this is ordinary traffic, raise the trigger")
	}
}

func (w *Watcher) expireAttack(p *policy, now time.Time) {
	if p.Attack.IsZero() {
		return
	}
	name, last := p.config.Name, p.report()
	for _, service := range p.Attack.Expire(w.rules(p), p.clockAt(p.Looked)) {
		w.log.Info("quiet", "policy", name, "service", service.Name())
	}
	if p.Attack.IsZero() {
		w.log.Info("ended", "policy", name, "began", override.Stamp(last.Began))
		w.send(notify.Ended, "policy "+name, fmt.Sprintf("its traffic has been back to normal for %s; the excess was first seen %s ago", p.config.Hold, now.Sub(last.Began).Round(time.Second)), last)
	}
}

// reportsOn returns those of the policies that have filters for an attack, and says what to expect.
func (w *Watcher) reportsOn(isPushed func(policy string) bool) (reports []attack.Report, expectations string) {
	for _, p := range w.policies {
		if name := p.config.Name; p.Attack.Evidence() != nil && isPushed(name) {
			r := p.report()
			if reports = append(reports, r); r.Expectation() != "" {
				w.log.Info("expected", "policy", name, "detail", r.Expectation())
				expectations += fmt.Sprintf("; expected next for %s: %s", name, r.Expectation())
			}
		}
	}
	return reports, expectations
}

// withoutBaseline says what the lack of a baseline keeps a policy from doing now, if anything.
func (w *Watcher) withoutBaseline(p *policy) string {
	switch evidence := p.Attack.Evidence(); {
	case !p.config.FromFlows || p.track.usual.IsEnough:
		return ""
	case evidence != nil && !attack.Covers(evidence.Victims, p.config.Victims):
		return "it has gained victims that its baseline does not know, so its entries stay as they are; \"aclpush apply\" extends them after your review, " +
			"and the attack is followed again with a baseline file, or with the new victims in a policy of their own"
	case !p.Attack.IsZero():
		return "the trigger has been passed, but without a baseline nothing more is filtered: " + w.shortfall(p.track)
	case p.held.Adopted > 0:
		return "it cannot learn a baseline while it has entries; wait for them to expire, or withdraw them"
	}
	return ""
}

// noteUnfiltered reports an attack for which the last plan has nothing on a device.
func (w *Watcher) noteUnfiltered(p *policy) {
	if p.Attack.Evidence() == nil || p.config.Trigger.IsZero() || !p.plannable() {
		return
	}
	// A plan from the attack's first seconds is tried again with a full window.
	if window := w.fleet.Inventory.Flows.Window; p.config.FromFlows && within(w.fleet.Now(), p.Attack.Began, window) {
		return
	}
	for _, device := range p.devices {
		if effect, known := p.track.expected[device]; known && effect.Filters == 0 {
			w.problems["traffic "+p.config.Name] = fmt.Sprintf("on %s no filter for its attack keeps to max_harm and fits the device; \"aclpush plan\" says why", device)
		}
	}
}
