package mixed

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/aclpush/aclpush/models"
)

// heavyTailed gives each connection a Pareto size, so that a few carry most of the packets.
func heavyTailed(s stream) stream {
	return stream{s.rate, func(r *rand.Rand) Flow {
		f := s.next(r)
		f.Packets = math.Ceil(4 / math.Pow(1-r.Float64(), 1/1.1))
		return f
	}}
}

func TestCaution(t *testing.T) {
	ntp := udp(40, spoofed, port(123), ephemeral)
	oneProvider := func(r *rand.Rand) netip.Addr { return source(77<<24 | 7<<16 | r.Uint32N(1<<16)).addr() }
	regulars := connections(2, among(40, 7, spoofed))
	for name, c := range map[string]struct {
		scene
		want string
		// denied is whether the first of the attack's streams is, with caution and without.
		denied [2]bool
	}{
		"reflection":                {scene{attack: []stream{ntp}}, "UDP from port 123 wide", [2]bool{true, true}},
		"a botnet":                  {scene{attack: []stream{connections(100, among(50, 4, spoofed))}}, "TCP to port 443 by-source", [2]bool{true, true}},
		"a crowd from one provider": {scene{attack: []stream{connections(50, oneProvider)}}, "TCP to port 443 indistinct", [2]bool{false, true}},
		"the busiest of a crowd": {
			scene{attack: []stream{connections(40, among(5, 4, spoofed)), connections(30, anywhere)}}, "TCP to port 443 indistinct", [2]bool{false, true},
		},
		"a flood to a closed port": {
			scene{attack: []stream{packets(60, spoofed, models.TCP, ephemeral, port(22), models.SYN), ntp}},
			"TCP to port 22 unserved; UDP from port 123 wide", [2]bool{false, true},
		},
		"a flood to all ports": {
			scene{attack: []stream{packets(60, spoofed, models.TCP, ephemeral, ephemeral, models.SYN)}}, "TCP SYN to ports 1024-65535 unserved", [2]bool{false, true},
		},
		"a flood to a little used server": {
			scene{own: []stream{connections(5, anywhere), udp(0.05, anywhere, ephemeral, port(53))}, attack: []stream{udp(200, spoofed, ephemeral, port(53))}},
			"UDP to port 53 indistinct", [2]bool{false, true},
		},
		"everybody sends more": {
			scene{own: []stream{regulars}, attack: []stream{connections(200, among(80, 7, spoofed))}}, "TCP to port 443 indistinct", [2]bool{false, false},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := c.problem()
			for i, cautious := range []bool{true, false} {
				p.Cautious = cautious
				o := solve(t, p)
				if share := deniedShare(o.Result.Filters, flowsOf(3, 20, c.attack[0])); c.denied[i] && share < 0.95 || !c.denied[i] && share > 0 {
					t.Errorf("with caution %t, %.3f is denied", cautious, share)
				}
				surveyed, err := Survey(p)
				if got := servicesOf(Outcome{Services: surveyed}); cautious && (err != nil || got != c.want || servicesOf(o) != c.want) {
					t.Errorf("the survey finds %q and the plan %q, want %q: %v", got, servicesOf(o), c.want, err)
				}
			}
		})
	}
}

func TestCautionSparesCustomersWithAHeavyTail(t *testing.T) {
	t.Parallel()
	clients := heavyTailed(connections(4, anywhere))
	bots := altered(connections(20, among(20, 4, spoofed)), func(f *Flow) { f.Packets = 100000 })
	baseline := summaryOf(flowsOf(1, 1200, clients))
	var denied, all float64
	for seed := range uint64(4) {
		flows := flowsOf(seed+2, 5, heavyTailed(connections(30, anywhere)))
		traffic := summaryOf(flows)
		traffic.Merge(summaryOf(flowsOf(seed, 5, bots)))
		filters := solve(t, Problem{Traffic: traffic, Baseline: baseline, MaxHarm: DefaultMaxHarm, Support: AnyMatch(), Cautious: true}).Result.Filters
		if share := deniedShare(filters, flowsOf(seed, 5, bots)); share < 0.9 {
			t.Errorf("seed %d: only %.3f of the bots are denied", seed, share)
		}
		for _, f := range flows {
			denied, all = denied+f.Packets*deniedShare(filters, []Flow{f}), all+f.Packets
		}
	}
	if denied/all > DefaultMaxHarm {
		t.Errorf("%.3f of the customers' packets are denied", denied/all)
	}
}

func TestAHeldServiceIsKeptHoweverSmall(t *testing.T) {
	t.Parallel()
	p := scene{attack: []stream{altered(udp(40, spoofed, port(19), ephemeral), func(f *Flow) { f.Packets = 500 }), udp(5, spoofed, port(123), ephemeral)}}.problem()
	if got := servicesOf(solve(t, p)); got != "UDP from port 19 wide" {
		t.Errorf("unheld, the services are %q", got)
	}
	p.Held = []models.Match{{Protocol: models.UDP, SourcePorts: models.Port(123)}, {Protocol: models.UDP, SourcePorts: models.Port(161)}}
	if got := servicesOf(solve(t, p)); got != "UDP from port 19 wide; UDP from port 123 wide" {
		t.Errorf("held, the services are %q", got)
	}
	if p.Cautious = true; servicesOf(solve(t, p)) != "UDP from port 19 minor; UDP from port 123 wide" {
		t.Errorf("with caution, the services are %q", servicesOf(solve(t, p)))
	}
}

func TestStrayRepliesAreNoServiceInUse(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		port   uint16
		strays float64
		want   Treatment
		peers  int
	}{{123, 0.05, Wide, 1}, {123, 0.6, Indistinct, 0}, {53, 0.01, Wide, 0}, {53, 0.02, Indistinct, 0}} {
		busy := altered(connections(0.5, anywhere), func(f *Flow) { f.Packets = 1000 })
		p := scene{own: []stream{busy, udp(c.strays, anywhere, port(c.port), ephemeral)}, attack: []stream{udp(50, spoofed, port(c.port), ephemeral)}}.problem()
		if services, err := Survey(p); err != nil || len(services) != 1 || services[0].Treatment != c.want || c.peers > 0 && services[0].Peers != c.peers {
			t.Errorf("%+v gives %+v, %v", c, services, err)
		}
	}
}

func TestAHeldServiceNeedNotBeBeyondChanceAgain(t *testing.T) {
	t.Parallel()
	p := scene{attack: []stream{altered(udp(0.7, spoofed, port(19), ephemeral), func(f *Flow) { f.SamplingRate = 1000 })}}.problem()
	unheld := servicesOf(solve(t, p))
	if p.Held = []models.Match{{Protocol: models.UDP, SourcePorts: models.Port(19)}}; unheld != "" || servicesOf(solve(t, p)) != "UDP from port 19 wide" {
		t.Errorf("14 samples give %q, and held %q", unheld, servicesOf(solve(t, p)))
	}
}

func TestFlowRecordsCompareWithACapture(t *testing.T) {
	t.Parallel()
	records := connections(20, anywhere)
	captured := altered(records, func(f *Flow) { f.Union, f.Header.Flags = false, models.ACK })
	for _, pair := range [][2]stream{{captured, records}, {records, captured}} {
		flood := udp(400, spoofed, port(19), ephemeral)
		o := solve(t, Problem{Baseline: summaryOf(flowsOf(1, 60, pair[0])), Traffic: summaryOf(flowsOf(2, 5, pair[1], flood)), MaxHarm: DefaultMaxHarm, Support: AnyMatch()})
		if servicesOf(o) != "UDP from port 19 wide" || *o.Expected.AttackShare < 0.95 {
			t.Errorf("it finds %q, and expects to block %v", servicesOf(o), *o.Expected.AttackShare)
		}
	}
}

func TestSendersThatAreOnlyJustHeavyAreExpectedToBeBlocked(t *testing.T) {
	t.Parallel()
	var bots []stream
	for i := range uint64(20) {
		bots = append(bots, connections(0.25, among(1, i+10, spoofed)))
	}
	s := scene{attack: bots, edit: func(p *Problem) { p.Cautious = true }}
	if score := s.play(t, s.problem()); score.blocked < 0.95 || *score.Expected.AttackShare < 0.6 {
		t.Errorf("%v is blocked, and %v expected", score.blocked, *score.Expected.AttackShare)
	}
}

func TestBackscatterIsNoServiceInUse(t *testing.T) {
	t.Parallel()
	answers := func(rate float64, flags models.TCPFlags) stream {
		return packets(rate, spoofed, models.TCP, port(80), ephemeral, flags)
	}
	for flags, want := range map[models.TCPFlags]Treatment{models.SYN | models.ACK: Wide, models.RST: Wide, models.ACK | models.PSH: Indistinct} {
		p := scene{own: []stream{answers(0.5, flags)}, attack: []stream{answers(50, models.SYN|models.ACK)}}.problem()
		if services, err := Survey(p); err != nil || len(services) != 1 || services[0].Treatment != want {
			t.Errorf("a baseline with %v gives %+v, %v", flags, services, err)
		}
	}
}

func TestCautionSparesANewcomerWithALongSession(t *testing.T) {
	t.Parallel()
	session := func(from byte, start time.Duration, seconds float64) []Flow {
		client := always(netip.AddrFrom4([4]byte{30, from, 0, 1}))
		flows := flowsOf(uint64(from), seconds, altered(connections(1, client), func(f *Flow) { f.Packets, f.Header.SourcePort = 40, 40000 }))
		for i := range flows {
			flows[i].Time = flows[i].Time.Add(start)
		}
		return flows
	}
	p := scene{attack: []stream{altered(connections(20, among(20, 4, spoofed)), func(f *Flow) { f.Packets = 400 })}}.problem()
	for i := range byte(3) {
		p.Baseline.Merge(summaryOf(session(i, time.Duration(i+1)*5*time.Minute, 400)))
	}
	newcomer := session(9, 0, 20)
	p.Traffic.Merge(summaryOf(newcomer))
	p.Cautious = true
	if filters := solve(t, p).Result.Filters; len(filters) < 18 || deniedShare(filters, newcomer) > 0 {
		t.Errorf("%d filters deny %v of the newcomer", len(filters), deniedShare(filters, newcomer))
	}
}
