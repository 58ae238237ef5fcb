package mixed

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// option is one filter that a service could get, and by how much it lowers the cost.
type option struct {
	service int
	prefix  netip.Prefix
	gain    float64
}

func weightIn(list models.Sources, p netip.Prefix) (weight float64) {
	var inside models.Sources
	inside.AddPrefix(p, 0)
	for _, s := range list.V4 {
		if first, last := max(s.First, inside.V4[0].First), min(s.Last, inside.V4[0].Last); first <= last {
			weight += s.Weight * (float64(last-first) + 1) / (float64(s.Last-s.First) + 1)
		}
	}
	return weight
}

// optionsOf returns every prefix that holds the end of a span, and their halves. Any
// other lies in even weight, inside one of those that is at least as good.
func optionsOf(service int, p selection.Problem) (options []option) {
	prefixes := map[netip.Prefix]bool{}
	for _, s := range slices.Concat(p.Bad.V4, p.Good.V4, p.Protected.V4) {
		for bits := 1; bits <= 32; bits++ {
			for _, end := range []uint32{s.First, s.Last, s.First ^ 1<<(32-bits), s.Last ^ 1<<(32-bits)} {
				prefixes[source(end).prefix(grain{v4: bits})], prefixes[models.IPv4.Any()] = true, true
			}
		}
	}
	for prefix := range prefixes {
		gain := p.BadWeight*weightIn(p.Bad, prefix) - p.GoodWeight*weightIn(p.Good, prefix)
		if gain > 0 && weightIn(p.Protected, prefix) == 0 {
			options = append(options, option{service, prefix, gain})
		}
	}
	return options
}

// bestGain tries all sets of at most so many options, which are sorted by falling gain.
// It leaves out only those that cannot beat the best so far.
func bestGain(options, taken []option, room int, best float64) float64 {
	var gain float64
	for _, o := range taken {
		gain += o.gain
	}
	best = max(best, gain)
	for i, o := range options {
		if room == 0 || gain+float64(room)*o.gain <= best {
			break
		}
		if !slices.ContainsFunc(taken, func(t option) bool { return t.service == o.service && t.prefix.Overlaps(o.prefix) }) {
			best = bestGain(options[i+1:], append(taken, o), room-1, best)
		}
	}
	return best
}

func TestTheChoiceEqualsBruteForce(t *testing.T) {
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 2))
		town := func(r *rand.Rand) netip.Addr { return source(77<<24 | r.Uint32N(256)).addr() }
		quiet := []stream{connections(0.05, among(30, seed, town)), udp(0.1, among(1, seed, anywhere), port(53), ephemeral)}
		attack := []stream{
			udp(1+4*random.Float64(), among(12, seed+100, anywhere), port(53), ephemeral),
			udp(1+2*random.Float64(), among(3, seed+200, anywhere), port(19), ephemeral),
			connections(1+random.Float64(), among(4, seed+300, town)),
		}
		p := Problem{
			Baseline: summaryOf(flowsOf(seed, 600, quiet...)), Traffic: summaryOf(flowsOf(seed, 30, slices.Concat(quiet, attack)...)),
			MaxHarm: 1, Support: AnyMatch(), Settings: selection.Problem{MaxFilters: 1 + int(seed%3), NoGuards: true},
		}
		o, j := solve(t, p), newJob(p)
		var options []option
		var got float64
		for i, claim := range j.claims(j.analysis, nil) {
			options = append(options, optionsOf(i, claim.Problem)...)
			for _, f := range o.Result.Filters {
				if c := claim.Problem; f.Match == j.services[i].match {
					got += c.BadWeight*weightIn(c.Bad, f.Prefix) - c.GoodWeight*weightIn(c.Good, f.Prefix)
				}
			}
		}
		slices.SortFunc(options, func(a, b option) int { return int(math.Copysign(1, b.gain-a.gain)) })
		want := bestGain(options, nil, p.Settings.MaxFilters, 0)
		if len(o.Services) < 3 || len(o.Result.Filters) > p.Settings.MaxFilters || math.Abs(got-want) > 1e-9*want {
			t.Errorf("seed %d: %s: the filters %v gain %v, and the best %v", seed, servicesOf(o), o.Result.Filters, got, want)
		}
	}
}
