package mixed

import (
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/aclpush/aclpush/models"
)

func packetsIn(s *Summary) float64 {
	rate, _ := s.Rate()
	return rate * s.Duration().Seconds()
}

func TestSplitAgreesWithARouter(t *testing.T) {
	ntp, dns := models.Match{Protocol: models.UDP, SourcePorts: models.Port(123)}, models.Match{Protocol: models.UDP, SourcePorts: models.Port(53)}
	filters := []models.Filter{
		{Prefix: netip.MustParsePrefix("20.0.0.0/7"), Action: models.Permit},
		{Prefix: netip.MustParsePrefix("40.0.0.0/6"), Action: models.Permit, Match: ntp},
		{Prefix: netip.MustParsePrefix("60.0.0.0/8"), Action: models.Deny},
		{Prefix: netip.MustParsePrefix("32.0.0.0/3"), Action: models.Deny, Match: dns},
		{Prefix: models.IPv4.Any(), Action: models.Deny, Match: ntp},
	}
	flows := flowsOf(1, 10, udp(100, spoofed, port(123), ephemeral), udp(100, spoofed, port(53), ephemeral), udp(100, spoofed6, port(123), ephemeral), udp(100, spoofed, port(19), ephemeral))
	all := summaryOf(flows)
	denied, passed := all.Split(filters)
	if want := deniedShare(filters, flows) * 4000; math.Abs(packetsIn(denied)-want) > 0.01 || math.Abs(packetsIn(passed)+want-4000) > 0.01 || denied.Duration() != all.Duration() {
		t.Errorf("%v are denied and %v pass, want %v of 4000 denied", packetsIn(denied), packetsIn(passed), want)
	}
	// A part is a summary like any other.
	before := passed.Flows()
	passed.Merge(all)
	if passed.Flows() != all.Flows() || before == all.Flows() {
		t.Errorf("%d flows became %d, want %d", before, passed.Flows(), all.Flows())
	}
}

func TestRepeatKeepsARateAndThePeriod(t *testing.T) {
	now := &Summary{}
	now.Cover(epoch.Add(time.Hour), epoch.Add(time.Hour+5*time.Second))
	earlier := summaryOf(flowsOf(1, 20, udp(100, spoofed, port(123), ephemeral)))
	now.Repeat(earlier)
	got, _ := now.Rate()
	want, _ := earlier.Rate()
	if math.Abs(got-want) > 0.01 || now.Duration() != 5*time.Second || slices.ContainsFunc(now.cells, func(c cell) bool { return c.first < now.first || c.last > now.last }) {
		t.Errorf("it has %v a second over %v, want %v", got, now.Duration(), want)
	}
}

func TestAbsorbKeepsClientsAsLightAsTheyAre(t *testing.T) {
	t.Parallel()
	onHighPort := func(s stream) stream { return altered(s, func(f *Flow) { f.Header.DestinationPort = 8443 }) }
	for name, c := range map[string]struct {
		clients stream
		thinned bool
		// each is about what a client sends in all.
		each float64
	}{
		"regulars":  {onHighPort(connections(500, among(3000, 1, anywhere))), false, 400},
		"newcomers": {connections(500, anywhere), true, 8},
	} {
		absorbed := &Summary{}
		for minute := range 5 {
			flows := flowsOf(uint64(minute), 60, c.clients)
			for i := range flows {
				flows[i].Time = flows[i].Time.Add(time.Duration(minute) * time.Minute)
			}
			absorbed.Absorb(summaryOf(flows))
		}
		b := newBaseline(absorbed)
		var own float64
		for _, client := range b.uses[0].senders {
			own += b.peak(&client.volume, 301) / float64(len(b.uses[0].senders))
		}
		if absorbed.thinned > 0 != c.thinned || math.Abs(packetsIn(absorbed)/(150_000*8)-1) > 0.02 || math.Abs(own/c.each-1) > 0.05 {
			t.Errorf("%s: thinned %d times, with %v packets, and %v a client", name, absorbed.thinned, packetsIn(absorbed), own)
		}
	}
}
