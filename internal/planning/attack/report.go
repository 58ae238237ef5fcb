package attack

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/harm"
	"github.com/aclpush/aclpush/planner/mixed"
)

// Report is what people and their programs are told of an attack.
type Report struct {
	Policy string    `json:"policy"`
	Began  time.Time `json:"began"`
	// Rate is of all traffic toward the victims, with what the filters deny.
	Rate
	// Targets are the victims that each got a fifth or more of it. A spread attack has none.
	Targets  []netip.Addr `json:"targets,omitempty"`
	Services []Service    `json:"services"`
	// Expected has the last plan's estimates, by device.
	Expected map[string]Effect `json:"expected,omitempty"`
}

// Service is a part of an attack. Its rate is the latest, and is zero in a lull.
type Service struct {
	Name      string          `json:"name"`
	Match     models.Match    `json:"match,omitzero"`
	Treatment mixed.Treatment `json:"treatment"`
	// Sources counts those that were seen when it was found.
	Sources int `json:"sources"`
	Rate
	BaselinePackets float64 `json:"baseline_packets_per_second"`
}

// Effect is what one device's filters are expected to do to the traffic that comes next.
type Effect struct {
	Filters int `json:"filters"`
	// FilteredShare is of the services that get filters, and AttackShare of all the excess.
	FilteredShare float64 `json:"filtered_share"`
	AttackShare   float64 `json:"attack_share"`
	GoodShare     float64 `json:"good_share"`
	// AtLeast is set if the attack was too short to tell how many of its senders come again.
	AtLeast bool `json:"at_least,omitempty"`
}

func serviceOf(s mixed.Service, rate Rate) Service {
	return Service{s.Name(), s.Match, s.Treatment, s.Sources, rate, s.BaselineRate}
}

// EffectOf returns a plan's estimates for the services that it filters. The others come
// and go without a new plan, so [Attack.Report] adds them as they are. isEarly says
// that the plan is from the attack's first seconds.
func EffectOf(filters []models.Filter, services []mixed.Service, expected *harm.Expected, isEarly bool) Effect {
	filtered, isBySource := 1.0, false
	for _, s := range services {
		isBySource = isBySource || s.Filters > 0 && s.Treatment == mixed.BySource
		if s.Filters == 0 && (s.Treatment == mixed.Indistinct || s.Treatment == mixed.Unserved) {
			filtered -= s.Share
		}
	}
	share := min(1, *expected.AttackShare/max(filtered, 1e-9))
	return Effect{len(filters), share, share, *expected.GoodShare, isBySource && (isEarly || !expected.ByTime)}
}

func (s Service) String() string {
	what := map[mixed.Treatment]string{
		mixed.Wide:       "to be denied to all but known servers",
		mixed.BySource:   "to be denied to those senders",
		mixed.Indistinct: "not filtered, as it cannot be told from customers",
		mixed.Unserved:   "not filtered, as no TCP port is closed unattended",
		mixed.Minor:      "not filtered, as it is too little to be sure of",
	}[s.Treatment]
	switch m := s.Match; {
	case s.Treatment != mixed.Wide:
	case m.Protocol == models.ICMP || m.Protocol == models.ICMPv6:
		what += ", which stops ping and path MTU discovery"
	case m.Protocol == models.TCP && m.SourcePorts.IsSingle():
		what += ", which keeps the victims from other servers on that port"
	}
	return fmt.Sprintf("%s (%s, %s), %s", s.Name, s.Rate, numeral.Counted(s.Sources, "source", "sources"), what)
}

// String is such as "412kpps, 1.54Gbps toward 203.0.113.10".
func (r Report) String() string {
	if len(r.Targets) == 0 {
		return r.Rate.String() + " toward its victims"
	}
	return r.Rate.String() + " toward " + strings.ReplaceAll(strings.Trim(fmt.Sprint(r.Targets), "[]"), " ", ", ")
}

// Report returns the attack as it was last seen, given each device's [EffectOf].
func (a *Attack) Report(policy string, effects map[string]Effect) Report {
	r := Report{Policy: policy, Began: a.Began, Rate: a.passing, Targets: a.Targets, Services: []Service{}}
	var held, unfiltered float64
	for i, t := range a.Timers {
		rate := t.recorded.Max(t.counted.Plus(t.passing)).Max(t.found)
		s := serviceOf(a.evidence.Services[i], rate)
		r.Services = append(r.Services, s)
		if slices.ContainsFunc(a.Timers, func(other *timer) bool { return other != t && other.Match.Contains(t.Match) }) {
			continue // The wider one has its packets too.
		}
		r.Rate, held = r.Rate.Plus(rate).Plus(t.passing.Times(-1)), held+rate.Packets-t.passing.Packets
		if !slices.ContainsFunc(a.unfiltered, func(other Service) bool { return other.Match.Overlaps(s.Match) }) {
			held += max(0, t.passing.Packets-s.BaselinePackets)
		}
	}
	for _, s := range a.unfiltered {
		r.Services, unfiltered = append(r.Services, s), unfiltered+max(0, s.Packets-s.BaselinePackets)
	}
	if a.evidence != nil && len(effects) > 0 {
		r.Expected = make(map[string]Effect, len(effects))
		for device, effect := range effects {
			if unfiltered > 0 {
				effect.AttackShare *= held / (held + unfiltered)
			}
			r.Expected[device] = effect
		}
	}
	return r
}

type told struct {
	Match     models.Match    `json:"match,omitzero"`
	Treatment mixed.Treatment `json:"treatment"`
}

// mostTold keeps an attack that never stops changing from flooding a chat room.
const mostTold = 32

// News returns the services that have not been announced in this attack, each once.
func (a *Attack) News() (news []Service) {
	for _, s := range a.Report("", nil).Services {
		// What gets no filter is cut anew at each look, and is no news for that.
		isTold := func(t told) bool {
			return t.Treatment == s.Treatment && (t.Match.Contains(s.Match) || !s.Treatment.Filters() && s.Match.Contains(t.Match))
		}
		// In its first seconds a botnet looks like a crowd, so one is told only when it is seen again.
		isSure := s.Treatment != mixed.Indistinct || slices.ContainsFunc(a.before, func(b Service) bool { return b.Treatment == s.Treatment && b.Match.Overlaps(s.Match) })
		if isSure && s.Treatment != mixed.Minor && !slices.ContainsFunc(a.Told, isTold) && len(a.Told) < mostTold {
			a.Told, news = append(a.Told, told{s.Match, s.Treatment}), append(news, s)
		}
	}
	return news
}

// IsUnexplained reports, once, that the trigger is passed although no service has been found to tell of.
func (a *Attack) IsUnexplained() bool {
	if a.IsZero() || !a.isSettled || len(a.Told) > 0 {
		return false
	}
	a.Told = append(a.Told, told{})
	return true
}

// Crowds returns the services that could not be told from customers at the last look.
func (a *Attack) Crowds() (matches []models.Match) {
	for _, s := range a.unfiltered {
		if s.Treatment == mixed.Indistinct {
			matches = append(matches, s.Match)
		}
	}
	return matches
}

// Describe lists services in a phrase.
func Describe(services []Service) string {
	names := make([]string, len(services))
	for i, s := range services {
		names[i] = s.String()
	}
	return strings.Join(names, "; ")
}

// Expectation says what is expected of the device that does worst, or is empty.
func (r Report) Expectation() string {
	if len(r.Expected) == 0 {
		return ""
	}
	worst := Effect{FilteredShare: 1, AttackShare: 1}
	for _, e := range r.Expected {
		worst = Effect{0, min(worst.FilteredShare, e.FilteredShare), min(worst.AttackShare, e.AttackShare), max(worst.GoodShare, e.GoodShare), worst.AtLeast || e.AtLeast}
	}
	text := numeral.Percent(worst.AttackShare) + " of the attack blocked"
	if worst.FilteredShare > worst.AttackShare {
		text = fmt.Sprintf("%s of the filtered services blocked (%s of all the excess)", numeral.Percent(worst.FilteredShare), numeral.Percent(worst.AttackShare))
	}
	if worst.AtLeast && worst.FilteredShare < 0.9 {
		text += " or more, as it is too early to tell how many senders come again"
	}
	text += ", " + numeral.Percent(worst.GoodShare) + " of the good traffic denied"
	if len(r.Expected) > 1 {
		text += ", on the device that does worst"
	}
	return text
}
