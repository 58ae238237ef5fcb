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
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

const (
	// While an attack is on, joinLevel of the trigger gets a further service filtered.
	joinLevel = 0.25
	// quietLevel of the trigger is quiet, as scanners never let a wide filter's counter rest.
	quietLevel = 0.01
	// mostHeld bounds the services, however often an attack changes its ports.
	mostHeld = 4 * mixed.MaxServices
)

// Clock is the time on a clock of the caller's, which stands still while it is blind.
type Clock = time.Duration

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

// isLoud goes by QuietRate alone where the trigger cannot judge the rate.
func (r *Rules) isLoud(rate Rate) bool {
	level := r.level(rate)
	return rate.Packets > r.QuietRate && (level == 0 || level >= quietLevel)
}

// Sight is one look at the traffic.
type Sight struct {
	Time    time.Time
	Victims []netip.Prefix
	// Traffic is what was recorded, and Rate its rate, which may be known better than it shows.
	Traffic *mixed.Summary
	Rate    Rate
	// Dropped, unless nil, is what routers say that they dropped.
	Dropped *mixed.Summary
	// Baseline is nil while there is not enough of one.
	Baseline      *mixed.Summary
	BaselineFiles string
	// Filters are those of each device. Idle have denied nothing for the hold time.
	Filters [][]models.Filter
	Idle    []models.Filter
	// Refine lets services that are held already be planned anew for what gets past.
	Refine bool
}

// Attack is one policy's. The zero value is peace. Its JSON is the timers, to which
// [Attack.Restore] adds the evidence.
type Attack struct {
	Began time.Time `json:"began"`
	// Active is when the trigger was last passed, or a service was loud.
	Active Clock    `json:"active"`
	Timers []*timer `json:"services,omitempty"`
	// Told are the services that have been announced, by match and treatment.
	Told []string `json:"told,omitempty"`

	evidence *Evidence
	// unfiltered are the services that get no filters, as of the last look.
	unfiltered []Service
	// passing is the rate that got past the filters then.
	passing Rate
}

// timer is a held service's.
type timer struct {
	Match  models.Match `json:"match,omitzero"`
	Active Clock        `json:"active"`
	// recorded and passing are its rates in the flows, and counted that in the counters.
	recorded, passing, counted Rate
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
	for _, match := range e.Held() {
		t := &timer{Match: match, Active: now}
		if i := slices.IndexFunc(old, func(known *timer) bool { return known != nil && known.Match == match }); i >= 0 {
			t = old[i]
		}
		if rate := rateIn(e.Traffic, match); rate.Packets > 0 {
			t.bits = rate.Bits / rate.Packets
		}
		a.Timers = append(a.Timers, t)
	}
}

func rateIn(s *mixed.Summary, match models.Match) Rate {
	within, _ := s.Select(match)
	return RateOf(within)
}

func (a *Attack) renew(t *timer, now Clock) {
	t.Active, a.Active = max(t.Active, now), max(a.Active, now)
}

// Observe takes in a look at the traffic.
func (a *Attack) Observe(rules *Rules, sight *Sight, now Clock) error {
	a.rebase(sight)
	denied, passed := split(sight.Traffic, sight.Filters)
	a.passing, a.unfiltered = partOf(sight.Rate, RateOf(passed), RateOf(sight.Traffic)), nil
	if sight.Dropped != nil {
		denied.Repeat(sight.Dropped)
	}
	isOn := false
	for _, t := range a.Timers {
		stopped := rateIn(denied, t.Match)
		t.passing = rateIn(passed, t.Match)
		if t.recorded = stopped.Plus(t.passing); rules.isLoud(stopped) {
			a.renew(t, now)
		}
		isOn = isOn || now-t.Active <= rules.Lately
	}
	isPassed := rules.IsPassed(a.passing)
	if isPassed && !rules.Trigger.IsZero() {
		a.begin(sight.Time, now)
	}
	if sight.Baseline == nil || !isPassed && a.evidence == nil {
		return nil
	}
	p := rules.Problem
	p.Traffic, p.Baseline, p.Support = passed, sight.Baseline, mixed.AnyMatch()
	services, err := mixed.Survey(p)
	if err != nil {
		return err
	}
	var found []mixed.Service
	var excess Rate
	for _, s := range services {
		rate := rateIn(passed, s.Match)
		// Without a trigger there is no caution, and the planner filters what it can of any service.
		if !s.Treatment.Filters() && p.Cautious {
			if isPassed {
				a.unfiltered = append(a.unfiltered, serviceOf(s, rate))
			}
			continue
		}
		own := rate.Times(max(0, 1-s.BaselineRate/s.Rate))
		found, excess = append(found, s), excess.Plus(own)
		if isPassed || s.Treatment == mixed.Wide && rules.isLoud(own) {
			a.renewAll(s.Match, now)
		}
	}
	if len(found) > 0 && (isPassed || isOn && rules.level(excess) >= joinLevel) {
		a.add(found, passed, sight, now)
		a.makeRoom(rules, now)
	}
	return nil
}

// partOf returns the share of a rate that one summary's has of another's.
func partOf(rate, part, whole Rate) Rate {
	if whole.Packets > 0 {
		rate.Packets *= part.Packets / whole.Packets
	}
	if whole.Bits > 0 {
		rate.Bits *= part.Bits / whole.Bits
	}
	return rate
}

func (a *Attack) begin(at time.Time, now Clock) {
	if a.IsZero() {
		a.Began = at.UTC()
	}
	a.Active = max(a.Active, now)
}

func (a *Attack) renewAll(overlapping models.Match, now Clock) {
	for _, t := range a.Timers {
		if t.Match.Overlaps(overlapping) {
			a.renew(t, now)
		}
	}
}

// rebase follows an operator who has changed the baseline's files.
func (a *Attack) rebase(sight *Sight) {
	if e := a.evidence; e != nil && sight.Baseline != nil && e.BaselineFiles != sight.BaselineFiles {
		next := *e
		next.Serial, next.Baseline, next.BaselineFiles = e.Serial+1, sight.Baseline, sight.BaselineFiles
		a.evidence = &next
	}
}

func (a *Attack) add(found []mixed.Service, passed *mixed.Summary, sight *Sight, now Clock) {
	a.begin(sight.Time, now)
	isNew := func(s mixed.Service) bool {
		return !slices.ContainsFunc(a.Timers, func(t *timer) bool { return t.Match.Contains(s.Match) })
	}
	if !sight.Refine && !slices.ContainsFunc(found, isNew) {
		return
	}
	a.Restore(a.evidence.with(found, passed, sight), now)
	for _, t := range a.Timers {
		if slices.Contains(matchesOf(found), t.Match) {
			t.passing = rateIn(passed, t.Match)
			t.recorded = t.recorded.Max(t.passing)
			a.renew(t, now)
		}
	}
}

// makeRoom ends the hold of the longest quiet services, as a plan has only so many.
func (a *Attack) makeRoom(rules *Rules, now Clock) {
	timers := slices.Clone(a.Timers)
	slices.SortStableFunc(timers, func(t, u *timer) int { return cmp.Compare(t.Active, u.Active) })
	var gone []models.Match
	for i, t := range timers {
		if left := len(timers) - i; left > mostHeld || left > mixed.MaxServices && now-t.Active > rules.Lately {
			gone = append(gone, t.Match)
		}
	}
	a.drop(gone, now)
}

func (a *Attack) drop(gone []models.Match, now Clock) {
	if len(gone) > 0 {
		a.Restore(a.evidence.without(gone), now)
	}
}

// Count takes in the packets a second that the entries of each match have denied. A
// rate that is infinite is one that cannot be known.
func (a *Attack) Count(rules *Rules, denied map[models.Match]float64, now Clock) {
	for _, t := range a.Timers {
		var packets float64
		isUnknown := false
		for match, rate := range denied {
			switch {
			case !match.Overlaps(t.Match):
			case math.IsInf(rate, 1):
				isUnknown = true
			default:
				packets += rate
			}
		}
		if t.counted = (Rate{packets, packets * t.bits}); isUnknown || rules.isLoud(t.counted) {
			a.renew(t, now)
		}
	}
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
