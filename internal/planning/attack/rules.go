package attack

import (
	"time"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// A level is a share of the trigger.
const (
	// joinLevel is the least excess that is filtered, once an attack is on.
	joinLevel = 0.25
	// Each service of that must have partLevel, or sliverLevel if it only ever accompanies others.
	partLevel, sliverLevel = 0.1, 0.02
	// Under quietLevel is quiet, as scanners never let a wide filter's counter rest.
	quietLevel = 0.01
)

// Under fewHosts may be honest, such as a mirror or a backup.
const fewHosts = 10

// Rules are what a policy says of its attacks.
type Rules struct {
	Trigger Trigger
	// Usual is the baseline's rate, or zero if that is not known.
	Usual Rate
	// Problem has the limit on harm and the caution.
	Problem mixed.Problem
	Hold    time.Duration
	// Lately is the longest time between two signs of an attack that goes on.
	Lately time.Duration
	// QuietRate is the packets a second that are quiet, however low the trigger.
	QuietRate float64
}

func (r *Rules) level(rate Rate) float64 { return r.Trigger.Over(r.Usual).Level(rate) }

// IsPassed reports whether traffic at a rate calls for a look at its services.
func (r *Rules) IsPassed(rate Rate) bool { return r.Trigger.IsZero() || r.level(rate) >= 1 }

// Survey returns the services in which traffic exceeds a baseline, whatever the devices can match.
func (r *Rules) Survey(traffic, baseline *mixed.Summary) ([]mixed.Service, error) {
	p := r.Problem
	p.Traffic, p.Baseline, p.Support = traffic, baseline, mixed.AnyMatch()
	return mixed.Survey(p)
}

// Quiet returns the packets a second that are quiet whatever their size.
func (r *Rules) Quiet() float64 {
	const largest = 1500 * 8
	if level := r.level(Rate{1, largest}); level > 0 {
		return max(r.QuietRate, quietLevel/level)
	}
	return r.QuietRate
}

// isLoud goes by QuietRate alone where the trigger cannot judge the rate.
func (r *Rules) isLoud(rate Rate) bool {
	level := r.level(rate)
	return rate.Packets > r.QuietRate && (level == 0 || level >= quietLevel)
}

// verdict is what the rules make of the services that get past the filters.
type verdict struct {
	// found may be filtered, if together they are enough.
	found    []mixed.Service
	isEnough bool
	// unfiltered are those of the others that are large enough to report.
	unfiltered []Service
	// leaking is, for each timer, the excess that may renew it.
	leaking []Rate
}

// judge changes nothing. isPassed says that the traffic passes the trigger.
func (a *Attack) judge(rules *Rules, services []mixed.Service, traffic *mixed.Summary, isPassed bool) verdict {
	rates, excesses := make([]Rate, len(services)), make([]Rate, len(services))
	var crowd, sum Rate
	for i, s := range services {
		rates[i] = rateIn(traffic, s.Match)
		if excesses[i] = rates[i].Times(max(0, 1-s.BaselineRate/s.Rate)); s.Treatment == mixed.Indistinct {
			crowd = crowd.Plus(excesses[i])
		}
	}
	// A crowd brings more of all that goes with customers: lookups, ICMP, a second resolver.
	// Beside one, the rest is an attack only if it passes the trigger by itself.
	isCrowded, enough := rules.level(crowd) >= joinLevel, joinLevel
	if isCrowded {
		enough = 1
	}
	// Without a trigger there is no caution, and the planner filters what it can of any service.
	isCautious := !rules.Trigger.IsZero()
	v := verdict{leaking: make([]Rate, len(a.Timers))}
	for i, s := range services {
		level := rules.level(excesses[i])
		mayBeHonest := s.Sources < fewHosts && level < 1 && (!isPassed || s.Share < 0.5)
		isTooSmall := !a.holds(s) && level < leastLevel(s, traffic, isCrowded)
		if isCautious && s.Treatment.Filters() && (mayBeHonest || isTooSmall) {
			s.Treatment = mixed.Minor
		}
		if isCautious && !s.Treatment.Filters() {
			if level >= partLevel {
				v.unfiltered = append(v.unfiltered, serviceOf(s, rates[i]))
			}
			continue
		}
		v.found, sum = append(v.found, s), sum.Plus(excesses[i])
		for k, t := range a.Timers {
			if t.Match.Overlaps(s.Match) && (isPassed || s.Treatment == mixed.Wide) {
				v.leaking[k] = v.leaking[k].Plus(excesses[i])
			}
		}
	}
	v.isEnough = len(v.found) > 0 && (!isCautious || rules.level(sum) >= enough)
	return v
}

// leastLevel returns how much of the trigger a service must be to be filtered. Fragments,
// ICMP and the answers to forged SYNs come with reflection, and carry no connection.
func leastLevel(s mixed.Service, traffic *mixed.Summary, isCrowded bool) float64 {
	m := s.Match
	switch {
	case isCrowded:
		return joinLevel
	case m.Fragments == models.FragmentsOnly, m.Protocol == models.ICMP, m.Protocol == models.ICMPv6:
		return sliverLevel
	case m.Protocol == models.TCP:
		own, _ := traffic.Select(m)
		answers, _ := own.Select(
			models.Match{Protocol: models.TCP, FlagsSet: models.SYN | models.ACK},
			models.Match{Protocol: models.TCP, FlagsSet: models.RST},
		)
		if 2*RateOf(answers).Packets > s.Rate {
			return sliverLevel
		}
	}
	return partLevel
}
