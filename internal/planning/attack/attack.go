// Package attack follows an attack on a policy's victims through time: when it begins,
// which services it uses, and when each has ended. It does no I/O and reads no clock.
//
// Flows may be recorded ahead of the filters or behind them, so only what the filters
// do not deny is searched for an attack. Take a flood from port 123, and then one from
// port 53. The first is found, becomes the [Evidence] and is filtered. The second is
// found in what still passes, and the evidence becomes that traffic plus the remembered
// first flood, so one plan has both. When flows and counters of port 123 have been quiet
// for the hold time, it is taken out of the evidence again.
package attack

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// Clock is the time on a clock of the caller's, which stands still while it is blind.
type Clock = time.Duration

// Moment is a time, and the caller's clock then.
type Moment struct {
	Time  time.Time
	Clock Clock
}

// Attack is one policy's. The zero value is peace. Its JSON is the timers, to which
// [Attack.Restore] adds the evidence.
type Attack struct {
	Began time.Time `json:"began"`
	// Active is when the trigger was last passed, or a service was loud.
	Active Clock `json:"active"`
	// Timers has one for each of the evidence's services, in the same order.
	Timers []*timer `json:"services,omitempty"`
	// Targets are the victims that got the most when the trigger was last passed.
	Targets []netip.Addr `json:"targets,omitempty"`
	// Told are the services that have been announced.
	Told []told `json:"told,omitempty"`

	evidence *Evidence
	// unfiltered are the services that get no filters, as of the last look.
	unfiltered []Service
	// passing is the rate that got past the filters then, and sighted the new services in it.
	passing Rate
	sighted []models.Match
	// before are the unfiltered services of the look before, and isSettled is set if there was one.
	before    []Service
	isSettled bool
}

// timer is a held service's.
type timer struct {
	Match  models.Match `json:"match,omitzero"`
	Active Clock        `json:"active"`
	// Peak is the highest excess that its evidence has had.
	Peak Rate `json:"peak"`
	// loudAt is when it was last known to be loud, in real time, which goes on while the clock stands still.
	loudAt time.Time
	// recorded and passing are its rates in the flows, and counted that in the counters.
	// found is the rate at which it was found, until either can tell what is denied.
	recorded, passing, counted, found Rate
	// bits is the size of its packets.
	bits float64
}

// IsZero reports whether there is no attack.
func (a *Attack) IsZero() bool { return a.Began.IsZero() }

// Evidence is nil while nothing is to be filtered.
func (a *Attack) Evidence() *Evidence { return a.evidence }

// Restore sets the evidence, which may be nil. A service that has no timer gets a new one.
func (a *Attack) Restore(e *Evidence, now Clock) {
	old := a.Timers
	if a.evidence, a.Timers = e, nil; e == nil {
		return
	}
	if a.IsZero() {
		a.Began, a.Active = e.Time, now
	}
	for _, s := range e.Services {
		match := s.Match
		t := &timer{Match: match, Active: now}
		if i := slices.IndexFunc(old, func(known *timer) bool { return known != nil && known.Match == match }); i >= 0 {
			t = old[i]
		}
		if rate := rateIn(e.Traffic, match); rate.Packets > 0 {
			t.bits = rate.Bits / rate.Packets
			t.Peak = t.Peak.Max(rate.Times(max(0, 1-s.BaselineRate/rate.Packets)))
		}
		a.Timers = append(a.Timers, t)
	}
}

// prolong starts a service's hold anew.
func (a *Attack) prolong(t *timer, now Clock) {
	t.Active, a.Active = max(t.Active, now), max(a.Active, now)
}

// renew also takes the service to be on, which lets less than the trigger join the attack.
func (a *Attack) renew(t *timer, now Moment) {
	a.prolong(t, now.Clock)
	t.loudAt = now.Time
}

// renewLoud renews the services that are loud at these rates, if they ever amounted to an
// attack. Small ones that came with a flood may be honest, and must not outlast it.
func (a *Attack) renewLoud(rules *Rules, rates []Rate, now Moment) {
	var loud []*timer
	var peak Rate
	for i, t := range a.Timers {
		if rules.isLoud(rates[i]) {
			loud, peak = append(loud, t), peak.Plus(t.Peak.Max(rates[i]))
		}
	}
	if level := rules.level(peak); level > 0 && level < joinLevel {
		return
	}
	for _, t := range loud {
		a.renew(t, now)
	}
}

func (t *timer) isOn(rules *Rules, now Moment) bool { return now.Time.Sub(t.loudAt) <= rules.Lately }

func (a *Attack) drop(gone []models.Match, now Clock) {
	if len(gone) > 0 {
		a.Restore(a.evidence.without(gone), now)
	}
}

// Confine forgets what an operator has taken off the devices, which now have these filters.
func (a *Attack) Confine(filters [][]models.Filter, now Clock) {
	if a.evidence != nil {
		a.Restore(a.evidence.confined(filters), now)
	}
}

// Count takes in the packets a second that the entries of each match have denied. A
// rate that is infinite is one that cannot be known: it is not quiet, nor a sign of attack.
func (a *Attack) Count(rules *Rules, denied map[models.Match]float64, now Moment) {
	rates := make([]Rate, len(a.Timers))
	for i, t := range a.Timers {
		for match, packets := range denied {
			if !match.Overlaps(t.Match) {
				continue
			}
			if t.found = (Rate{}); math.IsInf(packets, 1) {
				a.prolong(t, now.Clock)
			} else {
				rates[i] = rates[i].Plus(Rate{packets, packets * t.bits})
			}
		}
		t.counted = rates[i]
	}
	a.renewLoud(rules, rates, now)
}

// Expire ends the services that have been quiet for the hold time, and returns them.
// After the last, it ends the attack.
func (a *Attack) Expire(rules *Rules, now Clock) (ended []mixed.Service) {
	for i, t := range a.Timers {
		if now-t.Active >= rules.Hold {
			ended = append(ended, a.evidence.Services[i])
		}
	}
	if a.drop(matchesOf(ended), now); a.evidence == nil && now-a.Active >= rules.Hold {
		*a = Attack{}
	}
	return ended
}
