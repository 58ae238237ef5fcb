package mixed

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

var (
	epoch      = time.Date(2026, 1, 2, 3, 0, 0, 0, time.UTC)
	resolvers  = []netip.Addr{netip.MustParseAddr("192.0.2.53"), netip.MustParseAddr("2001:db8::53")}
	timeServer = netip.MustParseAddr("198.51.100.123")
	apiServer  = netip.MustParseAddr("203.0.113.80")
)

// A stream makes flows at a rate a second.
type stream struct {
	rate float64
	next func(*rand.Rand) Flow
}

func flowsOf(seed uint64, seconds float64, streams ...stream) (flows []Flow) {
	random := rand.New(rand.NewPCG(seed, 1))
	for _, s := range streams {
		for range int(s.rate * seconds) {
			f := s.next(random)
			f.Time = epoch.Add(time.Duration(random.Float64() * seconds * float64(time.Second)))
			flows = append(flows, f)
		}
	}
	slices.SortFunc(flows, func(a, b Flow) int { return a.Time.Compare(b.Time) })
	return flows
}

func summaryOf(flows []Flow) *Summary {
	s := &Summary{}
	for _, f := range flows {
		s.Add(f)
	}
	return s
}

type picker[T any] func(*rand.Rand) T

func always[T any](value T) picker[T] { return func(*rand.Rand) T { return value } }
func port(p uint16) picker[uint16]    { return always(p) }
func ephemeral(r *rand.Rand) uint16   { return uint16(32768 + r.IntN(28000)) }
func anyPort(r *rand.Rand) uint16     { return uint16(r.Uint32()) }

func spoofed(r *rand.Rand) netip.Addr { return source(11<<24 + r.Uint32N(89<<24)).addr() }
func anywhere(r *rand.Rand) netip.Addr {
	return source(1<<24 + r.Uint32N(223<<24)).addr()
}
func spoofed6(r *rand.Rand) netip.Addr { return source(0x24<<56 + r.Uint64N(8<<56)).addr() }

// among picks from a fixed set of hosts.
func among(hosts int, seed uint64, where picker[netip.Addr]) picker[netip.Addr] {
	return func(r *rand.Rand) netip.Addr { return where(rand.New(rand.NewPCG(seed, r.Uint64N(uint64(hosts))))) }
}

func packets(rate float64, from picker[netip.Addr], p models.Protocol, sport, dport picker[uint16], flags models.TCPFlags) stream {
	return stream{rate, func(r *rand.Rand) Flow {
		return Flow{Remote: from(r), Header: models.Header{Protocol: p, SourcePort: sport(r), DestinationPort: dport(r), Flags: flags}}
	}}
}

func altered(s stream, alter func(*Flow)) stream {
	return stream{s.rate, func(r *rand.Rand) Flow {
		f := s.next(r)
		alter(&f)
		return f
	}}
}

func udp(rate float64, from picker[netip.Addr], sport, dport picker[uint16]) stream {
	return packets(rate, from, models.UDP, sport, dport, 0)
}

func fragments(rate float64, from picker[netip.Addr]) stream {
	return altered(udp(rate, from, port(0), port(0)), func(f *Flow) { f.Header.LaterFragment = true })
}

// connections are flow records of whole connections to port 443.
func connections(rate float64, from picker[netip.Addr]) stream {
	return altered(packets(rate, from, models.TCP, ephemeral, port(443), models.SYN|models.ACK|models.PSH|models.FIN), func(f *Flow) { f.Union, f.Packets = true, 8 })
}

var (
	customers = connections(0.25, among(20000, 1, anywhere))
	upstream  = []stream{
		udp(0.2, always(resolvers[0]), port(53), ephemeral),
		udp(0.2, always(resolvers[1]), port(53), ephemeral),
		udp(0.1, always(timeServer), port(123), port(123)),
		packets(0.2, always(apiServer), models.TCP, port(443), ephemeral, models.ACK),
	}
)

// scene is a quiet half hour, and 20 s of attack. What follows is the test.
type scene struct {
	// own is the victim's further traffic, none of which may be denied.
	own, attack []stream
	edit        func(*Problem)
}

type score struct {
	Outcome
	blocked, harmed, ownDenied float64
}

func (s scene) problem() Problem {
	quiet := slices.Concat([]stream{customers}, upstream, s.own)
	p := Problem{
		Baseline: summaryOf(flowsOf(1, 1800, quiet...)), Traffic: summaryOf(flowsOf(2, 20, slices.Concat(quiet, s.attack)...)),
		MaxHarm: DefaultMaxHarm, Support: AnyMatch(), Settings: selection.Problem{MaxFilters: 300},
	}
	if s.edit != nil {
		s.edit(&p)
	}
	return p
}

func (s scene) play(t *testing.T, p Problem) score {
	t.Helper()
	o := solve(t, p)
	f := o.Result.Filters
	return score{o, deniedShare(f, flowsOf(3, 20, s.attack...)), deniedShare(f, flowsOf(4, 1200, customers)), deniedShare(f, flowsOf(5, 300, slices.Concat(upstream, s.own)...))}
}

func solve(t *testing.T, p Problem) Outcome {
	t.Helper()
	o, err := Solve(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

// deniedShare judges flows as a router would, by the first filter that fits. A whole
// connection is denied if its SYN is, or its data.
func deniedShare(filters []models.Filter, flows []Flow) float64 {
	var denied, all float64
	for _, f := range flows {
		headers := []models.Header{f.Header}
		if f.Union {
			headers = append(headers, f.Header)
			headers[0].Flags, headers[1].Flags = models.SYN, models.ACK
		}
		if all++; slices.ContainsFunc(headers, func(h models.Header) bool {
			first := slices.IndexFunc(filters, func(filter models.Filter) bool { return filter.Prefix.Contains(f.Remote) && filter.Match.Matches(h) })
			return first >= 0 && filters[first].Action == models.Deny
		}) {
			denied++
		}
	}
	return ratio(denied, all)
}
