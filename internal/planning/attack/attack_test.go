package attack

import (
	"math"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

var epoch = time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)

func TestParseTrigger(t *testing.T) {
	for text, want := range map[string]Trigger{
		"200Mbps": {Rate: Rate{Bits: 2e8}}, "1.5 Gbit/s": {Rate: Rate{Bits: 1.5e9}}, "50kpps": {Rate: Rate{Packets: 5e4}}, "300 PPS": {Rate: Rate{Packets: 300}},
		"5x": {Multiple: 5}, "2.5 X": {Multiple: 2.5}, "5×": {Multiple: 5},
		"5000": {}, "10G": {}, "25MBps": {}, "1x": {}, "x": {}, "infx": {}, "nanx": {}, "0pps": {}, "-5kpps": {}, "500%": {}, "": {},
	} {
		if got, err := ParseTrigger(text); got != want || (err == nil) == want.IsZero() {
			t.Errorf("%q gives %+v, %v; want %+v", text, got, err, want)
		}
	}
}

func TestAnyPartOfATriggerSuffices(t *testing.T) {
	trigger := Trigger{Rate: Rate{Packets: 1000}}.Or(Trigger{Rate: Rate{Bits: 1e6}}).Or(Trigger{Multiple: 5})
	for _, c := range []struct {
		usual, now Rate
		want       float64
	}{
		{Rate{}, Rate{500, 1e5}, 0.5},
		{Rate{}, Rate{500, 3e6}, 3},
		{Rate{Packets: 50, Bits: 1}, Rate{500, 1e5}, 2},
		{Rate{Packets: 5000}, Rate{2000, 0}, 2},
	} {
		if got := trigger.Over(c.usual).Level(c.now); got != c.want {
			t.Errorf("%v over %v is at level %v, want %v", c.now, c.usual, got, c.want)
		}
	}
}

func fromPort(port uint16) models.Match {
	return models.Match{Protocol: models.UDP, SourcePorts: models.Port(port)}
}

// story shows an attack one second of traffic at a time. Its filters deny every held service.
type story struct {
	Attack
	t        *testing.T
	rules    Rules
	baseline *mixed.Summary
	now      Clock
}

func newStory(t *testing.T) *story {
	s := &story{t: t, baseline: &mixed.Summary{}, rules: Rules{
		Trigger: Trigger{Rate: Rate{Packets: 1000}}, Hold: time.Hour, Lately: time.Minute, Problem: mixed.Problem{MaxHarm: 0.01, Cautious: true},
	}}
	for i := range 200 {
		s.baseline.Add(mixed.Flow{
			Time: epoch.Add(time.Duration(i) * time.Second), Remote: netip.AddrFrom4([4]byte{20, byte(i), 0, 1}), Union: true,
			Header: models.Header{Protocol: models.TCP, SourcePort: 40000, DestinationPort: 443},
		})
	}
	return s
}

// show takes the packets a second from each port.
func (s *story) show(after time.Duration, floods map[uint16]float64) {
	s.t.Helper()
	s.now += after
	sight := &Sight{Moment: Moment{epoch.Add(s.now), s.now}, Traffic: &mixed.Summary{}, Baseline: s.baseline, Refine: true, Filters: [][]models.Filter{nil}}
	sight.Traffic.Cover(sight.Time, sight.Time.Add(time.Second))
	for port, packets := range floods {
		for i := range 20 {
			sight.Traffic.Add(mixed.Flow{
				Time: sight.Time, Remote: netip.AddrFrom4([4]byte{byte(30 + i), 0, 0, 1}), Packets: packets / 20, Bytes: packets / 20 * 500,
				Header: models.Header{Protocol: models.UDP, SourcePort: port, DestinationPort: uint16(30000 + i)},
			})
		}
	}
	for _, held := range s.Timers {
		sight.Filters[0] = append(sight.Filters[0], models.Filter{Prefix: models.IPv4.Any(), Action: models.Deny, Match: held.Match})
	}
	sight.Rate = RateOf(sight.Traffic)
	if err := s.Observe(&s.rules, sight); err != nil {
		s.t.Fatal(err)
	}
	s.Expire(&s.rules, s.now)
}

func (s *story) wantHeld(ports ...uint16) {
	s.t.Helper()
	ok := len(s.Timers) == len(ports)
	for i := 0; ok && i < len(ports); i++ {
		ok = s.Timers[i].Match == fromPort(ports[i]) && rateIn(s.evidence.Traffic, fromPort(ports[i])).Packets > 0
	}
	if !ok {
		s.t.Fatalf("it holds %s, want the ports %v", Describe(s.Report("", nil).Services), ports)
	}
}

func TestALesserServiceJoinsOnlyWhileTheAttackIsOn(t *testing.T) {
	s := newStory(t)
	s.show(0, map[uint16]float64{53: 900})
	if !s.IsZero() {
		t.Fatal("an attack began below the trigger")
	}
	s.show(time.Second, map[uint16]float64{123: 2000})
	s.show(time.Second, map[uint16]float64{123: 2000, 19: 200})
	s.wantHeld(123)
	s.show(time.Second, map[uint16]float64{53: 300})
	s.wantHeld(123, 53)
	if got := RateOf(s.evidence.Traffic).Packets; math.Abs(got-2300) > 1 {
		t.Errorf("the evidence has %v packets a second, want the remembered 2,000 and the new 300", got)
	}
	s.show(10*time.Minute, map[uint16]float64{161: 900})
	s.wantHeld(123, 53)
}

func TestCountersHoldTheirOwnServiceAlone(t *testing.T) {
	for name, c := range map[string]struct {
		trigger Trigger
		packets float64
		holds   bool
	}{
		"a trickle":         {Trigger{Rate: Rate{Packets: 1000}}, 9, false},
		"more":              {Trigger{Rate: Rate{Packets: 1000}}, 11, true},
		"a trickle of bits": {Trigger{Rate: Rate{Bits: 8e6}}, 19, false},
		"more bits":         {Trigger{Rate: Rate{Bits: 8e6}}, 21, true},
		"unknown":           {Trigger{Rate: Rate{Bits: 8e6}}, math.Inf(1), true},
		"no trigger":        {Trigger{}, 0.01, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t)
			s.rules.Trigger = c.trigger
			s.show(0, map[uint16]float64{123: 3000, 53: 2000})
			s.Count(&s.rules, map[models.Match]float64{fromPort(53): c.packets}, Moment{epoch.Add(time.Minute), time.Minute})
			if s.show(time.Hour, nil); c.holds {
				s.wantHeld(53)
				s.show(time.Minute, nil)
			}
			if !s.IsZero() || s.Evidence() != nil {
				t.Errorf("the attack has not ended: %+v", s.Report("", nil))
			}
		})
	}
}

func TestAnAttackThatKeepsChangingLosesItsOldestServices(t *testing.T) {
	s := newStory(t)
	var ports []uint16
	for port := range uint16(15) {
		s.show(2*time.Minute, map[uint16]float64{100 + port: 2000})
		ports = append(ports, 100+port)
	}
	s.wantHeld(ports[3:]...)
}

// The sample must never be regenerated.
func TestVersion1OfTheEvidenceOpens(t *testing.T) {
	data, err := os.ReadFile("testdata/evidence-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	s := newStory(t)
	e, err := ParseEvidence(data)
	if err != nil {
		t.Fatal(err)
	}
	s.Restore(e, 0)
	s.wantHeld(123)
	services, err := mixed.Survey(mixed.Problem{Traffic: e.Traffic, Baseline: e.Baseline, Support: mixed.AnyMatch(), MaxHarm: 0.01})
	if err != nil || len(services) != 1 || services[0].Rate != 2000 || e.Services[0] != services[0] {
		t.Errorf("it shows %+v, and says %+v: %v", services, e.Services, err)
	}
	for text, want := range map[string]string{"": "damaged", `{"version":1}`: "missing", string(data[:len(data)/2]): "damaged", `{"version":2,"traffic":1}`: "newer"} {
		if _, err := ParseEvidence([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q gives %v, want %q", text, err, want)
		}
	}
}

func TestWhatGetsNoFilterLowersTheExpectedShare(t *testing.T) {
	s := newStory(t)
	s.show(0, map[uint16]float64{123: 3000})
	effects := map[string]Effect{"edge": {1, 0.9, 0.9, 0.001, false}}
	if got := s.Report("web", effects).Expectation(); got != "90% of the attack blocked, 0.1% of the good traffic denied" {
		t.Errorf("alone, it is %q", got)
	}
	s.unfiltered = []Service{{Match: models.Match{Protocol: models.TCP}, Rate: Rate{Packets: 7000}, BaselinePackets: 1000}}
	if got := s.Report("web", effects).Expectation(); !strings.HasPrefix(got, "90% of the filtered services blocked (30% of all the excess)") {
		t.Errorf("beside twice as much, it is %q", got)
	}
}
