package mixed

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

func servicesOf(o Outcome) string {
	var names []string
	for _, s := range o.Services {
		names = append(names, describe(s.Match)+" "+string(s.Treatment))
	}
	return strings.Join(names, "; ")
}

func TestAttacks(t *testing.T) {
	reflectors := among(50000, 2, spoofed)
	ntp := udp(40, reflectors, port(123), ephemeral)
	synFlood := packets(60, anywhere, models.TCP, ephemeral, port(443), models.SYN)
	twentyPorts := func(r *rand.Rand) uint16 { return uint16(200 + 7*r.IntN(20)) }
	oneProvider := func(r *rand.Rand) netip.Addr { return source(77<<24 | 7<<16 | r.Uint32N(1<<16)).addr() }
	for _, c := range []struct {
		name string
		scene
		least          float64
		want, warnings string
	}{
		{name: "peace"},
		{"reflection", scene{attack: []stream{udp(50, reflectors, port(11211), ephemeral)}}, 0.99, "UDP from port 11211 wide", ""},
		{"reflection aimed at a served port", scene{attack: []stream{packets(50, reflectors, models.TCP, anyPort, port(443), models.SYN|models.ACK)}}, 0.99, "TCP SYN-ACK to port 443 wide", ""},
		{"DNS and its fragments", scene{attack: []stream{udp(20, reflectors, port(53), ephemeral), fragments(40, reflectors)}}, 0.99,
			"later fragments of UDP wide; UDP from port 53 wide", ""},
		{"IPv6", scene{attack: []stream{udp(50, spoofed6, port(53), ephemeral)}}, 0.99, "UDP from port 53 wide", ""},
		{"both families", scene{attack: []stream{ntp, udp(10, spoofed6, port(123), ephemeral)}}, 0.99, "UDP from port 123 wide", ""},
		{"ICMP", scene{attack: []stream{packets(50, spoofed, models.ICMP, port(0), port(0), 0)}}, 0.99, "ICMP wide", "path MTU"},
		{"GRE", scene{attack: []stream{packets(50, spoofed, 47, port(0), port(0), 0)}}, 0.99, "GRE wide", ""},
		{"random ports", scene{attack: []stream{udp(80, spoofed, anyPort, anyPort)}}, 0.97, "UDP from ports 1024-65535 wide", ""},
		{"random ports beside a game server", scene{
			own: []stream{udp(0.5, among(3000, 3, anywhere), ephemeral, port(27015))}, attack: []stream{udp(80, spoofed, ephemeral, anyPort)},
		}, 0.95, "", ""},
		{"twenty reflectors' ports", scene{attack: []stream{udp(80, reflectors, twentyPorts, ephemeral)}}, 0.99, "UDP from ports 124-1023 wide", ""},
		{"SYNs to random ports", scene{attack: []stream{packets(60, spoofed, models.TCP, ephemeral, anyPort, models.SYN)}}, 0.97, "", ""},
		{"no flags on a served port", scene{attack: []stream{packets(60, spoofed, models.TCP, ephemeral, port(443), 0)}}, 0.99, "", ""},
		{"SYN-ACKs from the port of its own connections", scene{attack: []stream{packets(50, reflectors, models.TCP, port(443), ephemeral, models.SYN|models.ACK)}}, 0.99,
			"TCP from port 443 wide", ""},
		{"to the port on which a reply may come", scene{attack: []stream{udp(50, reflectors, anyPort, port(40000))}}, 0.99, "UDP to port 40000 wide", ""},
		{"a botnet", scene{attack: []stream{connections(100, among(50, 4, spoofed))}}, 0.99, "TCP to port 443 by-source", ""},
		{"many slow bots at one provider", scene{attack: []stream{connections(50, oneProvider)}}, 0.99, "TCP to port 443 by-source", ""},
		{"one host", scene{attack: []stream{udp(50, among(1, 5, spoofed), port(4000), port(9))}}, 1, "UDP to port 9 by-source", ""},
		{"four vectors", scene{attack: []stream{ntp, udp(30, reflectors, port(1900), ephemeral), udp(20, spoofed, ephemeral, port(80)), connections(60, among(30, 4, spoofed))}}, 0.99, "", ""},
		{"a spoofed flood on a served port", scene{attack: []stream{synFlood}}, 0, "TCP to port 443 indistinct", "SYN cookies"},
		{"that and reflection", scene{attack: []stream{synFlood, ntp}}, 0.35, "TCP to port 443 indistinct; UDP from port 123 wide", "look spoofed"},
		{"a flash crowd", scene{attack: []stream{connections(40, among(20000, 1, anywhere))}}, 0, "TCP to port 443 indistinct", "cannot be told"},
		{"DNS at a recursive resolver", scene{
			own: []stream{udp(0.5, anywhere, port(53), ephemeral)}, attack: []stream{udp(50, reflectors, port(53), ephemeral)},
		}, 0, "UDP from port 53 indistinct", "cannot be told"},
		{"a baseline with scanners", scene{attack: []stream{ntp}, edit: func(p *Problem) {
			p.Baseline.Merge(summaryOf(flowsOf(6, 1800, udp(0.1, anywhere, ephemeral, anyPort), packets(0.1, anywhere, models.TCP, ephemeral, anyPort, models.SYN))))
		}}, 0.99, "UDP from port 123 wide", ""},
		{"a sampled flood", scene{attack: []stream{altered(udp(3, reflectors, port(19), ephemeral), func(f *Flow) { f.SamplingRate = 4000 })}}, 0.99, "UDP from port 19 wide", ""},
		{"permits", scene{attack: []stream{ntp}, edit: func(p *Problem) { p.Permits, p.Settings.MaxFilters = true, 12 }}, 0.99, "UDP from port 123 wide", ""},
		{"permits beside a botnet", scene{attack: []stream{ntp, udp(20, reflectors, port(53), ephemeral), connections(60, among(30, 4, spoofed))},
			edit: func(p *Problem) { p.Permits, p.Settings.MaxFilters = true, 50 }}, 0.99, "", ""},
		{"no match for fragments", scene{attack: []stream{udp(20, reflectors, port(389), ephemeral), fragments(40, reflectors)}, edit: func(p *Problem) {
			p.Support.IPv4 &^= models.MatchFragmentsOnly
		}}, 0.3, "", "no way here to match later fragments"},
		{"no matches", scene{attack: []stream{udp(50, among(10, 2, spoofed), port(19), ephemeral), ntp}, edit: func(p *Problem) { p.Support = models.MatchSupport{} }},
			0, "", "no way here to match protocols, ports"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			p := c.problem()
			s := c.play(t, p)
			attack, good, warnings := *s.Expected.AttackShare, *s.Expected.GoodShare, strings.Join(s.Result.Warnings, "\n")
			t.Logf("%s: %d filters; blocked %.3f, expected %.3f; denied %.4f, expected %.4f", servicesOf(s.Outcome), len(s.Result.Filters), s.blocked, attack, s.harmed, good)
			if s.blocked < c.least || s.harmed >= DefaultMaxHarm || s.ownDenied > 0 {
				t.Errorf("want at least %v blocked, and little denied; %v of the victim's own traffic was", c.least, s.ownDenied)
			}
			if attack > s.blocked+0.1 || attack < c.least-0.15 || good > DefaultMaxHarm {
				t.Error("the estimate is off, or over the limit")
			}
			if (c.want != "" || c.attack == nil) && servicesOf(s.Outcome) != c.want {
				t.Errorf("want the services %q", c.want)
			}
			if c.least == 0 && strings.HasSuffix(c.want, "indistinct") && len(s.Result.Filters) > 0 {
				t.Error("filters that cannot tell the attack from customers were chosen")
			}
			if !strings.Contains(warnings, c.warnings) || c.warnings == "" && warnings != "" {
				t.Errorf("got the warnings %q, want %q", warnings, c.warnings)
			}
			checkShape(t, p, s.Outcome)
		})
	}
}

func checkShape(t *testing.T, p Problem, o Outcome) {
	t.Helper()
	entries := models.Entries(o.Result.Filters, nil)
	if err := p.Support.Check(entries...); err != nil || len(entries) > p.Settings.MaxFilters || !o.Result.Optimal {
		t.Errorf("%d entries, optimal %t: %v", len(entries), o.Result.Optimal, err)
	}
	for i, s := range o.Services {
		if s.Match.Validate() != nil || slices.ContainsFunc(o.Services[:i], func(other Service) bool { return other.Match.Overlaps(s.Match) }) {
			t.Errorf("%s is invalid, or overlaps another", s)
		}
	}
}

func TestProtectedSourcesAndNewConnectionsAreSpared(t *testing.T) {
	partner, fresh := netip.MustParseAddr("20.1.2.3"), netip.MustParseAddr("30.1.2.3")
	flood := packets(50, spoofed, models.TCP, port(8443), ephemeral, models.SYN|models.ACK)
	p := scene{attack: []stream{flood}}.problem()
	p.Settings.Protected.AddPrefix(netip.PrefixFrom(partner, 32), models.Unweighted)
	// The victim opens one connection, and resets those of the reflectors.
	p.Traffic.Add(Flow{Time: epoch, Remote: fresh, Outbound: true, Header: models.Header{Protocol: models.TCP, SourcePort: 40000, DestinationPort: 8443, Flags: models.SYN}})
	for _, f := range flowsOf(2, 20, flood) {
		h := &f.Header
		f.Outbound, h.SourcePort, h.DestinationPort, h.Flags = true, h.DestinationPort, h.SourcePort, models.RST
		p.Traffic.Add(f)
	}
	filters := solve(t, p).Result.Filters
	for addr, want := range map[netip.Addr]float64{partner: 0, fresh: 0, netip.MustParseAddr("10.1.2.3"): 0, netip.MustParseAddr("40.1.2.3"): 1} {
		if got := deniedShare(filters, flowsOf(1, 1, packets(1, always(addr), models.TCP, port(8443), ephemeral, models.ACK))); got != want {
			t.Errorf("%s: denied %v, want %v", addr, got, want)
		}
	}
}

func TestABaselineOfOutboundRecordsShowsThePeers(t *testing.T) {
	logServer := netip.MustParseAddr("20.1.2.3")
	p := scene{attack: []stream{udp(50, spoofed, port(5353), ephemeral)}}.problem()
	p.Baseline.Merge(summaryOf(flowsOf(1, 1800, altered(udp(0.1, always(logServer), ephemeral, port(5353)), func(f *Flow) { f.Outbound = true }))))
	if o := solve(t, p); o.Services[0].Treatment != Wide || deniedShare(o.Result.Filters, flowsOf(1, 9, udp(1, always(logServer), port(5353), ephemeral))) > 0 {
		t.Errorf("%s does not spare the server", servicesOf(o))
	}
}

func TestAWebLogGivesTheHeavyClients(t *testing.T) {
	requests := func(rate float64, from picker[netip.Addr]) stream {
		return stream{rate, func(r *rand.Rand) Flow { return Flow{Remote: from(r)} }}
	}
	visitors, crawler, bots := requests(20, among(9000, 1, anywhere)), requests(2, always(apiServer)), requests(5, among(5, 2, spoofed))
	p := Problem{
		Baseline: summaryOf(flowsOf(1, 120, visitors, crawler)), Traffic: summaryOf(flowsOf(2, 60, visitors, crawler, bots)),
		MaxHarm: 0.2, Settings: selection.Problem{MaxFilters: 100},
	}
	o := solve(t, p)
	if len(o.Result.Filters) != 5 || deniedShare(o.Result.Filters, flowsOf(3, 60, bots)) != 1 || deniedShare(o.Result.Filters, flowsOf(3, 60, visitors, crawler)) != 0 {
		t.Errorf("want the five bots, got %v", o.Result.Filters)
	}
	if p.Traffic = summaryOf(flowsOf(2, 60, visitors, crawler)); len(solve(t, p).Services) > 0 {
		t.Error("usual visitors are taken for an attack")
	}
}

func TestTheLimitHoldsWhereBotsLiveAmongCustomers(t *testing.T) {
	town := func(r *rand.Rand) netip.Addr { return source(77<<24 | r.Uint32N(4<<16)).addr() }
	locals := connections(0.03, town)
	for _, limit := range []float64{0, 0.01, 0.2} {
		p := scene{own: []stream{locals}, attack: []stream{connections(50, town)}}.problem()
		p.MaxHarm = limit
		o := solve(t, p)
		harmed := deniedShare(o.Result.Filters, flowsOf(7, 3000, customers, locals))
		if *o.Expected.GoodShare > limit || harmed > 2*limit || limit == 0.2 && *o.Expected.AttackShare < 0.9 {
			t.Errorf("limit %v: expected %v blocked and %v denied, and denied %v", limit, *o.Expected.AttackShare, *o.Expected.GoodShare, harmed)
		}
	}
}

func TestASecondRunChangesNothing(t *testing.T) {
	p := scene{attack: []stream{udp(10, spoofed, port(123), ephemeral), connections(20, among(10, 4, spoofed))}}.problem()
	p.Settings.MaxFilters, p.Settings.Slack = 80, 0.02
	p.Settings.Previous = solve(t, p).Result.Filters
	if r := solve(t, p).Result; r.Added+r.Removed != 0 || len(r.Filters) == 0 {
		t.Errorf("%d added and %d removed of %d", r.Added, r.Removed, len(r.Filters))
	}
}

func TestRivalsAndPricesOfMatchesAreRespected(t *testing.T) {
	p := scene{attack: []stream{udp(40, spoofed, port(123), ephemeral)}}.problem()
	rival := sharing.Claim{Problem: selection.NewProblem(selection.BlockSome), Charges: []sharing.Charge{{Family: models.IPv4, Entries: 1}}, Floor: 10}
	for i := range 10 {
		rival.Problem.Bad.AddPrefix(source(20+i<<26).prefix(host), 1)
	}
	rival.Problem.NoGuards = true
	p.Pools, p.Rivals = []sharing.Pool{{Entries: 40}}, []sharing.Claim{rival}
	p.Charges = func(models.Match) []sharing.Charge { return []sharing.Charge{{Family: models.IPv4, Entries: 3}} }
	if got := len(solve(t, p).Result.Filters); got != 10 {
		t.Errorf("got %d filters, want 10", got)
	}
}

func TestInputsThatDoNotCompareAreRefused(t *testing.T) {
	log, timeless := summaryOf([]Flow{{Time: epoch, Remote: apiServer}}), summaryOf([]Flow{{Remote: apiServer}})
	for want, edit := range map[string]func(*Problem){
		"nothing toward the victims": func(p *Problem) { p.Baseline = &Summary{} },
		"baseline has no times":      func(p *Problem) { p.Baseline = timeless },
		"traffic has no times":       func(p *Problem) { p.Traffic = timeless },
		"do not compare":             func(p *Problem) { p.Baseline = log },
		"from 0 to 1":                func(p *Problem) { p.MaxHarm = 2 },
	} {
		if _, err := Solve(t.Context(), scene{edit: edit}.problem()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if o := solve(t, scene{edit: func(p *Problem) { p.Traffic = &Summary{} }}.problem()); len(o.Services) > 0 {
		t.Errorf("silence has the services %s", servicesOf(o))
	}
}

func TestABaselineThatLacksTheCustomersClosesNoPortUnnoticed(t *testing.T) {
	p := scene{attack: []stream{connections(2, anywhere)}}.problem()
	p.Baseline = summaryOf(flowsOf(1, 10, upstream...))
	_, solveErr := Solve(t.Context(), p)
	_, matchErr := Matches(p)
	for _, err := range []error{solveErr, matchErr} {
		if err == nil || !strings.Contains(err.Error(), "too few to show that TCP to port 443 has no customers") {
			t.Errorf("got %v", err)
		}
	}
	p.Baseline = summaryOf(flowsOf(1, 1800, upstream...))
	o := solve(t, p)
	if got := strings.Join(o.Result.Warnings, "\n"); !strings.Contains(got, "closes the port") || !o.Services[0].ClosesPort {
		t.Errorf("got the warnings %q", got)
	}
	// Replies are no customers, so any baseline will do.
	p = scene{attack: []stream{udp(20, spoofed, port(161), ephemeral)}}.problem()
	p.Baseline = summaryOf(flowsOf(1, 10, append([]stream{customers}, upstream...)...))
	if got := servicesOf(solve(t, p)); got != "UDP from port 161 wide" {
		t.Errorf("got %q", got)
	}
}

func TestWords(t *testing.T) {
	s := Service{Match: models.Match{Protocol: models.UDP, SourcePorts: models.Port(161)}, Sources: 4276, Rate: 80, BaselineRate: 2}
	if want := "UDP from port 161, 4,276 sources, 40 times the baseline"; s.String() != want {
		t.Errorf("got %q, want %q", s, want)
	}
}
