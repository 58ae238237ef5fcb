package mixed

import (
	"cmp"
	"context"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/internal/tree"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// Outcome is the filters, and what was found in the traffic.
type Outcome struct {
	// Result has the filters of all services, with their matches. Its coverage counts
	// packets of the two samples, and the space denied in services that have customers.
	// Its cost and proof are for this split and its weights.
	Result selection.Result
	// Expected has both shares. The attack is all that exceeds the baseline.
	Expected harm.Expected
	// Services has the largest first, and is empty if nothing exceeds the baseline.
	Services []Service
}

// Treatment is how a service is filtered.
type Treatment string

// The treatments.
const (
	// Wide denies the service to all but its peers, as far as the budget allows.
	Wide Treatment = "wide"
	// BySource denies it to the senders that stand out.
	BySource Treatment = "by-source"
	// Indistinct is for a service where most of the excess cannot be told from
	// customers: a spoofed flood, or a crowd of real clients. Some may still be denied.
	Indistinct Treatment = "indistinct"
	// Unserved is TCP to ports that the baseline lacks, and that a cautious plan leaves open.
	Unserved Treatment = "unserved"
	// Minor is for a service that a cautious plan leaves alone, as it is not among those held.
	Minor Treatment = "minor"
)

// Filters reports whether the treatment is meant to stop the service's excess.
func (t Treatment) Filters() bool { return t == Wide || t == BySource }

// Service is a part of the traffic that exceeds the baseline.
type Service struct {
	Match     models.Match `json:"match,omitzero"`
	Treatment Treatment    `json:"treatment"`
	// Sources counts those that the excess is put down to. There were more if Sampled is set.
	Sources int  `json:"sources"`
	Sampled bool `json:"sampled,omitempty"`
	// The rates are in packets a second, or in requests for a web log.
	Rate         float64 `json:"rate"`
	BaselineRate float64 `json:"baseline_rate"`
	// Share is its part of the attack.
	Share float64 `json:"share"`
	// Peers counts the hosts that are spared since the victim depends on them.
	Peers   int `json:"peers,omitempty"`
	Filters int `json:"filters"`
	// ClosesPort is set if its filters keep every new client from one TCP port, on no
	// better evidence than that the baseline shows none.
	ClosesPort bool `json:"closes_port,omitempty"`
	// Blocked is the expected share of its own excess, and Harm of all good traffic.
	Blocked float64 `json:"expected_attack_share"`
	Harm    float64 `json:"expected_good_share"`
}

func (j *job) outcome(ctx context.Context, division sharing.Division, harms []float64) (Outcome, error) {
	o := Outcome{Result: selection.Result{Filters: []models.Filter{}, Cost: division.Cost, LowerBound: division.LowerBound, Optimal: division.Optimal}}
	heldOut := make([]float64, len(j.services))
	if slices.ContainsFunc(division.Results, func(r selection.Result) bool { return len(r.Filters) > 0 }) {
		var err error
		if heldOut, o.Expected.ByTime, err = j.estimateAttack(ctx); err != nil {
			return Outcome{}, err
		}
	}
	var blocked, harmed float64
	for i, s := range j.services {
		found := j.measure(&o.Result, s, division.Results[i], heldOut[i], harms[i])
		found.ClosesPort = found.Filters > 0 && s.closesPort()
		blocked, harmed = blocked+found.Share*found.Blocked, harmed+found.Harm
		o.Services = append(o.Services, found)
		o.Expected.Scattered = o.Expected.Scattered || s.scattered && found.Treatment == Indistinct
		o.Result.Warnings = append(o.Result.Warnings, j.warnings(s, found)...)
	}
	o.Expected.AttackShare, o.Expected.GoodShare = new(min(1, blocked)), new(min(1, harmed))
	o.Result.Warnings = append(o.Result.Warnings, j.generalWarnings()...)
	j.finish(&o.Result)
	return o, nil
}

func coverages(r *selection.Result) [2]*selection.Coverage {
	return [2]*selection.Coverage{&r.IPv4, &r.IPv6}
}

// measure adds a service's result to that of all. It never expects the filters to
// do better than they do on the samples.
func (j *job) measure(all *selection.Result, s *service, own selection.Result, heldOut, harmed float64) Service {
	denied := tree.Denied(own.Filters)
	blocked, hit := deniedOf(s.attack, denied), deniedOf(s.customers, denied)
	for family, c := range coverages(all) {
		mine := coverages(&own)[family]
		c.Filters, c.Blocked, c.GoodDenied = c.Filters+mine.Filters, c.Blocked+blocked[family], c.GoodDenied+hit[family]
		if !s.wide {
			c.SpaceShare = max(c.SpaceShare, mine.SpaceShare)
		}
	}
	for _, x := range s.attack {
		coverages(all)[x.source.family()].Missed += x.packets
	}
	all.Filters, all.Deferred = append(all.Filters, models.Scoped(own.Filters, s.match)...), all.Deferred+own.Deferred

	found := j.describe(s)
	found.Filters, found.Blocked = len(own.Filters), min(heldOut*total(s.attack).packets, blocked[0]+blocked[1])/s.excess
	if len(own.Filters) > 0 {
		found.Harm = s.harm + max(harmed*j.exposed(s), (hit[0]+hit[1])/j.baseline.packets)
	}
	return found
}

// describe returns what is known of a service before it has filters.
func (j *job) describe(s *service) Service {
	found := Service{
		Match: s.match, Treatment: BySource, Sources: cmp.Or(s.attackers, len(s.attack)), Sampled: j.Traffic.thinned > 0, Peers: len(s.peers),
		Rate: s.load.now / j.seconds, BaselineRate: s.load.usual / j.seconds, Share: s.excess / j.attack,
	}
	switch {
	case s.withheld != "":
		found.Treatment = s.withheld
	case s.wide:
		found.Treatment = Wide
	case !s.unused && s.distinct(j.cautions[s.match]) < s.excess/2:
		found.Treatment = Indistinct
	}
	return found
}

// distinct returns the packets of a service in use that are worth denying, had one the room.
func (s *service) distinct(caution int) (packets float64) {
	bad, _ := s.sharedWeights(s.customers, 1, caution)
	for span := range bad.All() {
		packets += span.Weight
	}
	return packets
}

// finish orders the filters, and works out what follows from the services' sums.
func (j *job) finish(r *selection.Result) {
	slices.SortFunc(r.Filters, compareFilters)
	var good [2]float64
	for i := range j.baseline.cells {
		good[j.baseline.cells[i].source.family()] += j.baseline.cells[i].packets
	}
	// What is in no service is missed too, and is shared out like the rest.
	scale := ratio(j.attack, r.IPv4.Missed+r.IPv6.Missed)
	for family, c := range coverages(r) {
		attack := max(c.Missed*scale, c.Blocked)
		c.Missed, c.AttackShare = attack-c.Blocked, ratio(c.Blocked, attack)
		c.GoodPassed, c.GoodShare = max(0, good[family]-c.GoodDenied), min(1, ratio(c.GoodDenied, good[family]))
	}
	if j.Settings.Previous == nil {
		return
	}
	installed := make(map[models.Filter]bool)
	for _, filter := range j.Settings.Previous {
		installed[filter] = true
	}
	for _, filter := range r.Filters {
		if !installed[filter] {
			r.Added++
		}
	}
	r.Removed = len(installed) - (len(r.Filters) - r.Added)
}
