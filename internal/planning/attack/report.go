package attack

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// Report is what people and their programs are told of an attack.
type Report struct {
	Policy string    `json:"policy"`
	Began  time.Time `json:"began"`
	// Rate is of all traffic toward the victims, with what the filters deny.
	Rate
	Services []Service `json:"services"`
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
	Filters     int     `json:"filters"`
	AttackShare float64 `json:"attack_share"`
	GoodShare   float64 `json:"good_share"`
}

func serviceOf(s mixed.Service, rate Rate) Service {
	return Service{s.Name(), s.Match, s.Treatment, s.Sources, rate, s.BaselineRate}
}

func (s Service) String() string {
	return fmt.Sprintf("%s (%s, %s, %s)", s.Name, s.Rate, numeral.Counted(s.Sources, "source", "sources"), s.Treatment)
}

// Report returns the attack as it was last seen.
func (a *Attack) Report(policy string) Report {
	r := Report{Policy: policy, Began: a.Began, Rate: a.passing, Services: []Service{}}
	for i, t := range a.Timers {
		rate := t.recorded.Max(t.counted.Plus(t.passing))
		r.Rate = r.Rate.Plus(rate).Plus(t.passing.Times(-1))
		r.Services = append(r.Services, serviceOf(a.evidence.Services[i], rate))
	}
	r.Services = append(r.Services, a.unfiltered...)
	return r
}

// mostTold keeps an attack that never stops changing from flooding a chat room.
const mostTold = 32

// News returns the services that have not been announced in this attack, each once.
func (a *Attack) News() (news []Service) {
	for _, s := range a.Report("").Services {
		if name := s.Name + ": " + string(s.Treatment); !slices.Contains(a.Told, name) && len(a.Told) < mostTold {
			a.Told, news = append(a.Told, name), append(news, s)
		}
	}
	return news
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
	worst := Effect{AttackShare: 1}
	for _, e := range r.Expected {
		worst.AttackShare, worst.GoodShare = min(worst.AttackShare, e.AttackShare), max(worst.GoodShare, e.GoodShare)
	}
	text := fmt.Sprintf("%s of the attack blocked, %s of the good traffic denied", numeral.Percent(worst.AttackShare), numeral.Percent(worst.GoodShare))
	if len(r.Expected) > 1 {
		text += " at worst"
	}
	return text
}
