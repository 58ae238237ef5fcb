package meter

import (
	"math"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

var (
	epoch   = time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)
	victim  = netip.MustParseAddr("203.0.113.10")
	victims = []netip.Prefix{netip.MustParsePrefix("203.0.113.0/28")}
	timing  = Timing{Window: 5 * time.Second, Period: 10 * time.Second}
)

func at(second int) time.Time { return epoch.Add(time.Duration(second) * time.Second) }

func flow(second int, packets float64) traffic.Record {
	return traffic.Record{
		Time: at(second), Kind: traffic.Flow, Source: netip.AddrFrom4([4]byte{20, byte(second), 0, 1}), Destination: victim,
		Protocol: 6, SourcePort: 40000, DestinationPort: 443, Has: traffic.HasProtocol | traffic.HasPorts, Packets: packets, Bytes: 100 * packets,
	}
}

func newSet() *Set {
	s := &Set{}
	s.Follow(map[string][]netip.Prefix{"web": victims}, timing, epoch)
	return s
}

func TestEachPolicyGetsWhatArrivesAtItsVictims(t *testing.T) {
	s, six := &Set{}, netip.MustParseAddr("2001:db8::1")
	s.Follow(map[string][]netip.Prefix{
		"all": {victims[0], netip.PrefixFrom(six, 32).Masked()}, "one": {netip.PrefixFrom(victim, 32)}, "other": {netip.MustParsePrefix("198.51.100.0/24")},
	}, timing, epoch)
	var records []traffic.Record
	for i, alter := range []func(*traffic.Record){
		func(*traffic.Record) {},
		func(r *traffic.Record) { r.Destination = victim.Next() },
		func(r *traffic.Record) { r.Source, r.Destination = netip.MustParseAddr("2400::1"), six },
		func(r *traffic.Record) { r.Packets, r.SamplingRate = 1, r.Packets },
		func(r *traffic.Record) { r.Source, r.Destination = r.Destination, r.Source },
		func(r *traffic.Record) { r.Egress = true },
		func(r *traffic.Record) { r.Verdict = traffic.Denied },
	} {
		r := flow(0, 5*math.Exp2(float64(i)))
		alter(&r)
		records = append(records, r)
	}
	s.Add(records)
	for policy, want := range map[string]float64{"all": 1 + 2 + 4 + 8, "one": 1 + 8, "other": 0} {
		window := s.Window(policy, at(1))
		passed, dropped := window.Summaries()
		if window.Rate.Packets != want || attack.RateOf(passed).Packets != want || want > 0 && attack.RateOf(dropped).Packets != 64 {
			t.Errorf("%s has %v, in its summary %v, and %v dropped; want %v", policy, window.Rate, attack.RateOf(passed), attack.RateOf(dropped), want)
		}
	}
	if first, last := s.Window("one", at(5)).Rate, s.Window("one", at(6)).Rate; first.Packets != 9 || last.Packets != 0 {
		t.Errorf("after five seconds the rate is %v, and after six %v", first, last)
	}
}

func TestLongFlowsCountAtTheirMeanRate(t *testing.T) {
	s := newSet()
	// Sixty flows of 100 packets a second, of which one is reported each second.
	for second := range 200 {
		if second < 120 {
			r := flow(second, 600)
			r.Duration, r.SamplingRate = time.Minute, 10
			s.Add([]traffic.Record{r})
		}
		window := s.Window("web", at(second+1))
		if want := 100 * float64(max(0, min(second+1, 60, 179-second))); math.Abs(window.Rate.Packets-want) > 0.01 {
			t.Fatalf("after %d s the rate is %v, want %v", second+1, window.Rate.Packets, want)
		}
		if summary, _ := window.Summaries(); math.Abs(attack.RateOf(summary).Packets-window.Rate.Packets) > 0.01 {
			t.Fatalf("after %d s the summary has %v of %v", second+1, attack.RateOf(summary), window.Rate)
		}
	}

	// The last record of a flow takes the place of the one before.
	whole, rest := flow(200, 6000), flow(200, 1000)
	whole.Duration, rest.Duration, rest.Time = time.Minute, 10*time.Second, at(210)
	s.Ripe("web", epoch)
	s.Add([]traffic.Record{whole, rest})
	if during, after := s.Window("web", at(212)).Rate, s.Window("web", at(221)).Rate; math.Abs(during.Packets-100) > 0.01 || after.Packets != 0 {
		t.Errorf("its rate is %v, and then %v", during, after)
	}
	if learned := attack.RateOf(s.Ripe("web", at(221))[0].Traffic); learned.Packets != 600 {
		t.Errorf("a period of 10 s with 6,000 packets has %v", learned)
	}
}

func TestALongFlowsNextRecordTakesNoMoreRoom(t *testing.T) {
	s := newSet()
	for second := 0; second <= 120; second += 60 {
		for i := range mostOfOne {
			r := flow(0, 6000)
			r.Time, r.Duration, r.SourcePort = at(second), time.Minute, uint16(40000+i)
			s.Add([]traffic.Record{r})
		}
		if got := s.Window("web", at(second+30)).Rate.Packets; math.Abs(got-100*mostOfOne) > 1 {
			t.Errorf("after %d s, %d flows of 100 packets a second count as %v", second+30, mostOfOne, got)
		}
	}
}

func TestAHostThatMovesToShortConnectionsIsNotCountedTwice(t *testing.T) {
	s, long := newSet(), flow(0, 5000)
	long.Duration = 50 * time.Second
	s.Add([]traffic.Record{long})
	for second := 1; second < 20; second++ {
		short := flow(0, 100)
		short.Time, short.SourcePort = at(second), uint16(40000+second)
		s.Add([]traffic.Record{short})
		if got := s.Window("web", at(second+1)).Rate.Packets; math.Abs(got-100) > 1 {
			t.Fatalf("after %d s, 100 packets a second count as %v", second, got)
		}
	}
}

func TestATriggerGoesByEnoughSamplesOfSourcesThatAreNotSpared(t *testing.T) {
	s := newSet()
	s.Spare("web", []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("20.1.0.0/16"), netip.MustParsePrefix("20.2.0.1/32")})
	for second, want := range []float64{0, 0, 0, 4000} {
		r := flow(second, 10)
		r.SamplingRate = 1000
		s.Add([]traffic.Record{r})
		if window := s.Window("web", at(second+1)); window.Open.Packets != want || window.Rate.Packets != float64(2000*(second+1)) {
			t.Errorf("after %d s, %v of %v counts", second+1, window.Open, window.Rate)
		}
	}
}

func TestAPeriodIsRipeOnceItsAftermathIsKnown(t *testing.T) {
	s := newSet()
	s.Ripe("web", epoch)
	s.Add([]traffic.Record{flow(3, 50), flow(25, 5000)})
	if s.Window("web", at(40)); len(s.Ripe("web", at(9))) > 0 {
		t.Error("a period is ripe although an exporter was last heard in it")
	}
	ripe := s.Ripe("web", at(40))
	if len(ripe) != 3 || attack.RateOf(ripe[0].Traffic).Packets != 5 || ripe[0].Peak.Packets != 10 || ripe[1].Peak.Packets != 1000 || ripe[0].Traffic.Duration() != timing.Period {
		t.Fatalf("the ripe periods are %+v", ripe)
	}
	s.Distrust("web")
	if s.Window("web", at(100)); len(s.Ripe("web", at(100))) > 0 {
		t.Error("a period that was distrusted is ripe")
	}
}

// period has one flow from a port.
func period(end time.Time, length time.Duration, port uint16) *Period {
	p := &Period{Traffic: &mixed.Summary{}, End: end, Victims: victims}
	p.Traffic.Cover(end.Add(-length), end)
	p.Traffic.Add(mixed.Flow{Time: end, Remote: netip.MustParseAddr("20.0.0.1"), Packets: length.Seconds(), Header: models.Header{Protocol: models.UDP, SourcePort: port, DestinationPort: 40000}})
	return p
}

func knows(b *Baseline, port uint16) bool {
	part, _ := b.Usual(nil, 0).Traffic.Select(models.Match{Protocol: models.UDP, SourcePorts: models.Port(port)})
	return part.Flows() > 0
}

func TestABaselineHasOneToTwoDays(t *testing.T) {
	b := NewBaseline(victims)
	for hour := range 49 {
		b.Learn(period(at(3600*hour), time.Hour, uint16(1+hour)), nil)
		if got := knows(b, 1); got != (hour < 48) {
			t.Fatalf("after %d hours it knows the first: %t", hour+1, got)
		}
	}
	if usual := b.Usual(nil, time.Hour); usual.Learned != 25*time.Hour || !knows(b, 25) || usual.IsEnough {
		t.Errorf("25 flows in 25 hours give %+v", usual)
	}
}

func TestRepliesThatAreBackAfterADayAreLearned(t *testing.T) {
	b := NewBaseline(victims)
	replies := []mixed.Service{{Treatment: mixed.Wide, Match: models.Match{Protocol: models.UDP, SourcePorts: models.Port(53)}}}
	for _, hour := range []int{0, 23, 24} {
		doubted := b.Learn(period(at(3600*hour), time.Minute, 53), replies)
		if want := hour == 24; knows(b, 53) != want || (len(doubted) == 0) != want {
			t.Errorf("after %d hours it doubts %v", hour, doubted)
		}
	}
	clients := []mixed.Service{{Treatment: mixed.Wide, Match: models.Match{Protocol: models.UDP, DestinationPorts: models.Port(40000)}}}
	if b.Learn(period(at(0), time.Minute, 5000), clients); !knows(b, 5000) {
		t.Error("the clients of a new server are not learned at once")
	}
}

func TestOnlyACorrectedSamplingRateSpoilsABaseline(t *testing.T) {
	for _, c := range []struct {
		was, now Sampling
		want     Scale
	}{
		{Sampling{Reported: 100}, Sampling{Reported: 1000}, Same},
		{Sampling{Reported: 100}, Sampling{Override: 100}, Same},
		{Sampling{}, Sampling{Reported: 1}, Same},
		{Sampling{Reported: 100}, Sampling{}, Unreported},
		{Sampling{}, Sampling{Reported: 100}, Corrected},
		{Sampling{Reported: 100}, Sampling{Reported: 100, Override: 1000}, Corrected},
		{Sampling{Override: 100}, Sampling{}, Corrected},
	} {
		if got := c.now.ScaleAfter(c.was); got != c.want {
			t.Errorf("%+v after %+v is %v, want %v", c.now, c.was, got, c.want)
		}
	}
}

// The sample must never be regenerated.
func TestVersion1OfTheBaselineOpens(t *testing.T) {
	data, err := os.ReadFile("testdata/baseline-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	b, err := ParseBaseline(data)
	if err != nil {
		t.Fatal(err)
	}
	if b.Usual(nil, 0).Learned != 25*time.Hour || !knows(b, 53) || len(b.Doubts) != 1 || b.Sampling[victim].Reported != 100 || !attack.Covers(b.Victims, victims) {
		t.Errorf("it reads as %+v", b)
	}
	for text, want := range map[string]string{"": "damaged", `{"version":1}`: "missing", string(data[:len(data)/2]): "damaged", `{"version":2,"victims":1}`: "newer"} {
		if _, err := ParseBaseline([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q gives %v, want %q", text, err, want)
		}
	}
}
