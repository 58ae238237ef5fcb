package attack

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

const (
	// joinLevel of the trigger is the least excess that is filtered, once an attack is on.
	joinLevel = 0.25
	// Under fewHosts may be honest, such as a mirror or a backup.
	fewHosts = 10
	// mostHeld bounds the services, however often an attack changes its ports.
	mostHeld = 4 * mixed.MaxServices
)

// Sight is one look at the traffic.
type Sight struct {
	Moment
	Victims []netip.Prefix
	// Targets, if they are known, are the victims that get the most.
	Targets []netip.Addr
	// Traffic is what was recorded, and Rate its rate, which may be known better than it shows.
	Traffic *mixed.Summary
	Rate    Rate
	// Dropped, unless nil, is what routers say that they dropped.
	Dropped *mixed.Summary
	// Baseline is nil while there is not enough of one.
	Baseline      *mixed.Summary
	BaselineFiles string

	// Filters are those of each device, and Partial says that some device's are not known.
	Filters [][]models.Filter
	Partial bool
	// Idle filters have denied nothing for the hold time.
	Idle []models.Filter
	// Blocked and Spared, as denies, are the sources that no plan changes anything for.
	Blocked, Spared []models.Filter

	// Refine lets services that are held already be planned anew for what gets past.
	Refine bool
	// Overlaps says that the next sight will have much of this one's time. A further
	// service then waits for it, as this one may have only its first few records.
	Overlaps bool
}

// Observe takes in a look at the traffic.
func (a *Attack) Observe(rules *Rules, sight *Sight) error {
	a.rebase(sight)
	filters := a.own(sight.Filters)
	_, passed := sight.Traffic.Split(sight.Blocked)
	denied, passed := split(passed, filters)
	_, open := passed.Split(sight.Spared)
	whole, sighted := RateOf(sight.Traffic), a.sighted
	a.passing, a.unfiltered, a.sighted = partOf(sight.Rate, RateOf(passed), whole), nil, nil
	if sight.Dropped != nil {
		denied.Repeat(sight.Dropped)
	}
	isOn := a.measure(rules, denied, passed, sight.Moment)
	rate := partOf(sight.Rate, RateOf(open), whole)
	isPassed := rules.IsPassed(rate)
	if isPassed && !rules.Trigger.IsZero() {
		a.begin(sight.Moment)
		a.Targets = sight.Targets
	}
	mayJoin := isOn && rules.level(rate) >= joinLevel
	if sight.Baseline == nil || !isPassed && !mayJoin && !slices.ContainsFunc(a.Timers, func(t *timer) bool { return rules.isLoud(t.passing) }) {
		return nil
	}
	p := rules.Problem
	p.Traffic, p.Baseline, p.Support = open, sight.Baseline, mixed.AnyMatch()
	services, err := mixed.Survey(p)
	if err != nil {
		return err
	}
	found, isEnough := a.judge(rules, services, open, isPassed, sight.Moment)
	if !isEnough || !isPassed && !mayJoin {
		return nil
	}
	a.sighted = matchesOf(found)
	found = slices.DeleteFunc(found, func(s mixed.Service) bool {
		if a.holds(s) {
			return sight.Partial
		}
		return sight.Overlaps && a.evidence != nil && !slices.ContainsFunc(sighted, s.Match.Overlaps)
	})
	if slices.ContainsFunc(found, func(s mixed.Service) bool { return sight.Refine || !a.holds(s) }) {
		a.add(found, passed, sight, filters)
		a.makeRoom(rules, sight.Moment)
	}
	return nil
}

// own leaves out the denies that are for no held service. What flows show of their
// traffic is then found like any other, and the next plan keeps them.
func (a *Attack) own(devices [][]models.Filter) (own [][]models.Filter) {
	for _, filters := range devices {
		own = append(own, slices.DeleteFunc(slices.Clone(filters), func(f models.Filter) bool {
			return f.Action == models.Deny && !slices.ContainsFunc(a.Timers, func(t *timer) bool { return t.Match.Overlaps(f.Match) })
		}))
	}
	return own
}

// measure notes the held services' rates, and reports whether any goes on.
func (a *Attack) measure(rules *Rules, denied, passed *mixed.Summary, now Moment) (isOn bool) {
	for _, t := range a.Timers {
		stopped := rateIn(denied, t.Match)
		t.passing = rateIn(passed, t.Match)
		if t.recorded = stopped.Plus(t.passing); rules.isLoud(stopped) {
			a.renew(t, now)
		}
		if t.isOn(rules, now) {
			isOn = true
		} else {
			t.found = Rate{}
		}
	}
	return isOn
}

// judge returns the services that may be filtered, and whether together they are enough.
func (a *Attack) judge(rules *Rules, services []mixed.Service, traffic *mixed.Summary, isPassed bool, now Moment) (found []mixed.Service, isEnough bool) {
	// A crowd brings more of all that goes with customers: lookups, ICMP, a second resolver.
	// Beside one, the rest is an attack only if it passes the trigger by itself.
	least, leastOfEach := joinLevel, 0.0
	if slices.ContainsFunc(services, func(s mixed.Service) bool { return s.Treatment == mixed.Indistinct }) {
		least, leastOfEach = 1, joinLevel
	}
	var sum Rate
	for _, s := range services {
		rate := rateIn(traffic, s.Match)
		excess := rate.Times(max(0, 1-s.BaselineRate/s.Rate))
		switch level := rules.level(excess); {
		case rules.Trigger.IsZero():
			// There is no caution then, and the planner filters what it can of any service.
		case !s.Treatment.Filters():
			if isPassed {
				a.unfiltered = append(a.unfiltered, serviceOf(s, rate))
			}
			continue
		case a.holds(s):
		case level < leastOfEach, s.Sources < fewHosts && level < 1 && (!isPassed || s.Share < 0.5):
			continue
		}
		found, sum = append(found, s), sum.Plus(excess)
		for _, t := range a.Timers {
			if t.Match.Overlaps(s.Match) && (isPassed || s.Treatment == mixed.Wide) && rules.isLoud(excess) {
				a.renew(t, now)
			}
		}
	}
	return found, len(found) > 0 && (rules.Trigger.IsZero() || rules.level(sum) >= least)
}

func (a *Attack) holds(s mixed.Service) bool {
	return slices.ContainsFunc(a.Timers, func(t *timer) bool { return t.Match.Contains(s.Match) })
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

func (a *Attack) begin(now Moment) {
	if a.IsZero() {
		a.Began = now.Time.UTC()
	}
	a.Active = max(a.Active, now.Clock)
}

// rebase follows an operator who has changed the baseline's files, or has added victims that they cover.
func (a *Attack) rebase(sight *Sight) {
	if e := a.evidence; e != nil && sight.Baseline != nil && (e.BaselineFiles != sight.BaselineFiles || !Covers(e.Victims, sight.Victims)) {
		next := *e
		next.Serial, next.Victims, next.Baseline, next.BaselineFiles = e.Serial+1, sight.Victims, sight.Baseline, sight.BaselineFiles
		a.evidence = &next
	}
}

func (a *Attack) add(found []mixed.Service, passed *mixed.Summary, sight *Sight, filters [][]models.Filter) {
	a.begin(sight.Moment)
	a.Restore(a.evidence.with(found, passed, sight, filters), sight.Clock)
	for _, t := range a.Timers {
		if slices.Contains(matchesOf(found), t.Match) {
			t.passing = rateIn(passed, t.Match)
			t.recorded, t.found = t.recorded.Max(t.passing), t.passing
			a.renew(t, sight.Moment)
		}
	}
}

// makeRoom ends the hold of the longest quiet services, as a plan has only so many.
func (a *Attack) makeRoom(rules *Rules, now Moment) {
	timers := slices.Clone(a.Timers)
	slices.SortStableFunc(timers, func(t, u *timer) int { return cmp.Compare(t.Active, u.Active) })
	var gone []models.Match
	for i, t := range timers {
		if left := len(timers) - i; left > mostHeld || left > mixed.MaxServices && now.Clock-t.Active > rules.Lately {
			gone = append(gone, t.Match)
		}
	}
	a.drop(gone, now.Clock)
}
