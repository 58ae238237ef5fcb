package attack

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// mostHeld bounds the services, however often an attack changes its ports.
const mostHeld = 4 * mixed.MaxServices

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
	denied, passed := sight.divide(filters)
	_, open := passed.Split(sight.Spared)
	sighted := a.sighted
	a.before, a.isSettled = a.unfiltered, !a.IsZero() || !sight.Overlaps
	a.passing, a.unfiltered, a.sighted = sight.rateOf(passed), nil, nil
	isOn := a.measure(rules, denied, passed, sight.Moment)

	rate := sight.rateOf(open)
	isPassed := rules.IsPassed(rate)
	if isPassed && !rules.Trigger.IsZero() {
		a.begin(sight.Moment)
		a.Targets = sight.Targets
	}
	mayAdd := isPassed || isOn && rules.level(rate) >= joinLevel
	// A held service that gets past the filters is judged at any rate, as that may renew it.
	isLeaking := slices.ContainsFunc(a.Timers, func(t *timer) bool { return rules.isLoud(t.passing) })
	if sight.Baseline == nil || !mayAdd && !isLeaking {
		return nil
	}
	services, err := rules.Survey(open, sight.Baseline)
	if err != nil {
		return err
	}
	v := a.judge(rules, services, open, isPassed)
	if a.renewLoud(rules, v.leaking, sight.Moment); !mayAdd {
		return nil
	}
	if a.unfiltered = v.unfiltered; !sight.Overlaps {
		a.before = a.unfiltered
	}
	if !v.isEnough {
		return nil
	}
	a.sighted = matchesOf(v.found)
	if found := a.toPlan(v.found, open, sight, sighted); len(found) > 0 {
		a.add(found, passed, sight, filters)
		a.makeRoom(rules, sight.Moment)
	}
	return nil
}

// divide returns what the filters deny, and what gets past them. What a block or
// another ACL drops is in neither, as it is no sign that the filters are needed.
func (s *Sight) divide(filters [][]models.Filter) (denied, passed *mixed.Summary) {
	_, unblocked := s.Traffic.Split(s.Blocked)
	denied, passed = split(unblocked, filters)
	if s.Dropped != nil {
		_, unblocked = s.Dropped.Split(s.Blocked)
		dropped, _ := split(unblocked, filters)
		denied.Repeat(dropped)
	}
	return denied, passed
}

func (s *Sight) hasFilterFor(match models.Match) bool {
	return slices.ContainsFunc(slices.Concat(s.Filters...), func(f models.Filter) bool {
		return f.Action == models.Deny && (f.Match.Contains(match) || match.Contains(f.Match))
	})
}

// rateOf returns the share of the sight's rate that a part of its traffic has.
func (s *Sight) rateOf(part *mixed.Summary) Rate {
	rate, own, whole := s.Rate, RateOf(part), RateOf(s.Traffic)
	if whole.Packets > 0 {
		rate.Packets *= own.Packets / whole.Packets
	}
	if whole.Bits > 0 {
		rate.Bits *= own.Bits / whole.Bits
	}
	return rate
}

// toPlan returns those of the found services that call for a new plan now. The last sight had the sighted.
func (a *Attack) toPlan(found []mixed.Service, traffic *mixed.Summary, sight *Sight, sighted []models.Match) []mixed.Service {
	found = slices.DeleteFunc(found, func(s mixed.Service) bool {
		if a.holds(s) {
			return sight.Partial || sight.hasFilterFor(s.Match) && !a.gainsBy(s, traffic)
		}
		return sight.Overlaps && a.evidence != nil && !slices.ContainsFunc(sighted, s.Match.Overlaps)
	})
	if !sight.Refine && !slices.ContainsFunc(found, func(s mixed.Service) bool { return !a.holds(s) }) {
		return nil
	}
	return found
}

// gainsBy reports whether a new plan could do better for a held service that gets past.
// A wide one was planned for the whole Internet, so what passes did not fit. Unless that
// has doubled in either family, to plan for it would only free another part.
func (a *Attack) gainsBy(s mixed.Service, traffic *mixed.Summary) bool {
	if !slices.ContainsFunc(a.evidence.Services, func(held mixed.Service) bool { return held.Treatment == mixed.Wide && held.Match.Contains(s.Match) }) {
		return true
	}
	now, _ := traffic.Select(s.Match)
	then, _ := a.evidence.Traffic.Select(s.Match)
	allOfIPv4 := []models.Filter{{Prefix: models.IPv4.Any(), Action: models.Deny}}
	now4, now6 := now.Split(allOfIPv4)
	then4, then6 := then.Split(allOfIPv4)
	return RateOf(now4).Packets > 2*RateOf(then4).Packets || RateOf(now6).Packets > 2*RateOf(then6).Packets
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
	stopped := make([]Rate, len(a.Timers))
	for i, t := range a.Timers {
		stopped[i], t.passing = rateIn(denied, t.Match), rateIn(passed, t.Match)
		t.recorded = stopped[i].Plus(t.passing)
	}
	a.renewLoud(rules, stopped, now)
	for _, t := range a.Timers {
		if t.isOn(rules, now) {
			isOn = true
		} else {
			t.found = Rate{}
		}
	}
	return isOn
}

func (a *Attack) holds(s mixed.Service) bool {
	return slices.ContainsFunc(a.Timers, func(t *timer) bool { return t.Match.Contains(s.Match) })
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
