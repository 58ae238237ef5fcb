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
}

func (p *policy) report() attack.Report {
	r := p.Attack.Report(p.config.Name)
	if p.Attack.Evidence() != nil {
		r.Expected = p.track.expected
	}
	return r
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
			if own.Baseline.Waiting = t.learner.waiting; !t.usual.IsEnough {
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
	if t.Attack == nil {
		return lines
	}
	lines = append(lines, fmt.Sprintf("policy %s passed its trigger at %s, and gets %s", policy, override.Stamp(t.Attack.Began), t.Attack.Rate))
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
	wasPeace := p.Attack.IsZero()
	p.track.failure = p.Attack.Observe(w.rules(p), sight, p.clockAt(sight.Time))
	name, news := p.config.Name, p.Attack.News()
	crowds := slices.DeleteFunc(slices.Clone(news), func(s attack.Service) bool { return s.Treatment != mixed.Indistinct })
	floods := slices.DeleteFunc(news, func(s attack.Service) bool { return s.Treatment == mixed.Indistinct })
	announce := func(kind notify.Kind, message string) {
		report := p.report()
		w.log.Warn(string(kind), "policy", name, "rate", report.Rate.String(), "baseline", p.track.usual.Rate.String(), "detail", message)
		w.send(kind, "policy "+name, fmt.Sprintf("%s toward its victims: %s", report.Rate, message), report)
	}
	if len(floods) > 0 {
		message := attack.Describe(floods)
		if slices.ContainsFunc(floods, func(s attack.Service) bool { return s.Treatment == mixed.Unserved }) {
			message += "; an unserved TCP port is not closed unattended, so deny it by a policy with a match if you do not serve it"
		}
		announce(notify.Attack, message)
	}
	if len(crowds) > 0 {
		announce(notify.Crowd, attack.Describe(crowds)+"; this is a flash crowd, or a flood that cannot be told from customers, and a filter would deny them too")
	}
	switch {
	case !wasPeace || p.Attack.IsZero() || len(floods)+len(crowds) > 0 || p.track.failure != nil:
	case sight.Baseline == nil:
		announce(notify.Attack, "the trigger is passed, but there is no baseline to tell its services by")
	default:
		announce(notify.Crowd, "the trigger is passed, but no service stands out from the baseline; if this is ordinary traffic, raise the trigger")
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
		w.send(notify.Ended, "policy "+name, fmt.Sprintf("traffic and counters have been quiet for %s; it began %s ago", p.config.Hold, now.Sub(last.Began).Round(time.Second)), last)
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
