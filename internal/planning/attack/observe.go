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
	// Each service of that must have partLevel, or sliverLevel if it only ever accompanies others.
	partLevel, sliverLevel = 0.1, 0.02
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
		// What a block or another ACL drops is no sign that our filters are needed.
		_, dropped := sight.Dropped.Split(sight.Blocked)
		dropped, _ = split(dropped, filters)
		denied.Repeat(dropped)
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
	if !isPassed && !mayJoin {
		a.unfiltered = nil
		return nil
	}
	if !isEnough {
		return nil
	}
	a.sighted = matchesOf(found)
	found = slices.DeleteFunc(found, func(s mixed.Service) bool {
		if a.holds(s) {
			return sight.Partial || !a.gainsBy(s, open)
		}
		return sight.Overlaps && a.evidence != nil && !slices.ContainsFunc(sighted, s.Match.Overlaps)
	})
	if slices.ContainsFunc(found, func(s mixed.Service) bool { return sight.Refine || !a.holds(s) }) {
		a.add(found, passed, sight, filters)
		a.makeRoom(rules, sight.Moment)
	}
	return nil
}

// gainsBy reports whether a new plan could do better for a held service that gets past.
// A wide one was planned for the whole Internet, so what passes did not fit. Unless that
// has grown or is of a new family, to plan for it would only free another part.
func (a *Attack) gainsBy(s mixed.Service, traffic *mixed.Summary) bool {
	if !slices.ContainsFunc(a.evidence.Services, func(held mixed.Service) bool { return held.Treatment == mixed.Wide && held.Match.Contains(s.Match) }) {
		return true
	}
	now, _ := traffic.Select(s.Match)
	then, _ := a.evidence.Traffic.Select(s.Match)
	return RateOf(now).Packets > 2*RateOf(then).Packets || now.Has(models.IPv4) && !then.Has(models.IPv4) || now.Has(models.IPv6) && !then.Has(models.IPv6)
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

// judge returns the services that may be filtered, and whether together they are enough.
// It notes the others, and renews the held ones that get past the filters.
func (a *Attack) judge(rules *Rules, services []mixed.Service, traffic *mixed.Summary, isPassed bool, now Moment) (found []mixed.Service, isEnough bool) {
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
	isCrowded := rules.level(crowd) >= joinLevel
	leaking := make([]Rate, len(a.Timers))
	for i, s := range services {
		level := rules.level(excesses[i])
		isMinor := s.Sources < fewHosts && level < 1 && (!isPassed || s.Share < 0.5) || !a.holds(s) && level < leastLevel(s, traffic, isCrowded)
		// Without a trigger there is no caution, and the planner filters what it can of any service.
		if !rules.Trigger.IsZero() && (!s.Treatment.Filters() || isMinor) {
			if s.Treatment.Filters() {
				s.Treatment = mixed.Minor
			}
			if level >= partLevel {
				a.unfiltered = append(a.unfiltered, serviceOf(s, rates[i]))
			}
			continue
		}
		found, sum = append(found, s), sum.Plus(excesses[i])
		for k, t := range a.Timers {
			if t.Match.Overlaps(s.Match) && (isPassed || s.Treatment == mixed.Wide) {
				leaking[k] = leaking[k].Plus(excesses[i])
			}
		}
	}
	a.renewLoud(rules, leaking, now)
	return found, len(found) > 0 && (rules.Trigger.IsZero() || rules.level(sum) >= 1 || !isCrowded && rules.level(sum) >= joinLevel)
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
