// Package mixed chooses filters from traffic in which an attack and customers are
// mixed, with no list of attackers.
//
// It compares a [Summary] of the traffic with one of a quiet time, and splits what
// exceeds that baseline into a few disjoint services (split.go). Each is then the
// paper's BLOCK-SOME problem, and package sharing divides one budget among them
// exactly. Take a web server that asks one resolver, under three floods:
//
//   - UDP from port 161 is not in the baseline, and is denied to all sources.
//   - UDP from port 53 is, but always from the resolver. It is denied to all others.
//   - TCP to port 443 has customers, and new ones keep coming. Only senders far above
//     a customer's rate, and prefixes crowded with senders, are denied. If the sources
//     are spoofed there are none, and the outcome says so.
//
// What the filters will do next is estimated on traffic that they were not fitted
// to (estimate.go), and the harm limit holds for that estimate.
package mixed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/aclpush/aclpush/internal/support/numeral"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/allot"
	"github.com/aclpush/aclpush/planner/selection"
	"github.com/aclpush/aclpush/planner/sharing"
)

// DefaultMaxHarm is the limit for a user who names none.
const DefaultMaxHarm = 0.01

// Problem is a choice of services and filters to be made.
type Problem struct {
	Traffic, Baseline *Summary
	// MaxHarm is the share of the good traffic that may be expected to be denied, in
	// all and of each service that has customers.
	MaxHarm float64
	// Settings has the protected sources, the caps on all services together, and the
	// installed filters with their matches. Its Good is spared in the services that
	// have customers. Its mode, weights and Bad are not read.
	Settings selection.Problem
	// Support is what the device can match. No filter needs more.
	Support models.MatchSupport
	// Permits lets a wide deny spare sources by a permit each, where to go around one
	// takes some twenty filters. It suits an ACL that is ours alone.
	Permits bool
	// Cautious is for filters that nobody will review. Of a service that has customers it
	// denies only senders above nearly all of them, and only if those are most of the
	// excess; never a crowded prefix, which may be a flash crowd. It closes no TCP port,
	// and no UDP port that has any clients.
	Cautious bool
	// Held are services that are kept however small their part of the attack. If there
	// are any, a cautious plan filters no others.
	Held []models.Match

	// Pools limit the filters further. Charges, unless nil, says what one with a match
	// takes of them.
	Pools   []sharing.Pool
	Charges func(models.Match) []sharing.Charge
	// Rivals also want room in the pools, which is left free for them. At a Priority of
	// 1, or zero, the attack counts as a list of a million addresses does.
	Rivals   []sharing.Claim
	Priority float64
}

// AnyMatch returns the support of a device that can match everything.
func AnyMatch() models.MatchSupport {
	return models.MatchSupport{IPv4: ^models.MatchFeatures(0), IPv6: ^models.MatchFeatures(0)}
}

// attackWeight is that of a million addresses at the default bad weight.
const attackWeight = 1 << 30

// Solve returns the filters and what to expect of them. Traffic that does not exceed
// the baseline gets none, and that is no error.
func Solve(ctx context.Context, p Problem) (Outcome, error) {
	if err := p.validate(); err != nil {
		return Outcome{}, err
	}
	j := newJob(p)
	if err := j.checkBaseline(); err != nil {
		return Outcome{}, err
	}
	if err := j.yieldToRivals(ctx); err != nil {
		return Outcome{}, err
	}
	harms, err := j.takeCare(ctx)
	if err != nil {
		return Outcome{}, err
	}
	division, err := j.divide(ctx, j.claims(j.analysis, nil))
	if err != nil {
		return Outcome{}, err
	}
	return j.outcome(ctx, division, harms)
}

// Matches returns those of the services that [Solve] would find, for a caller whose
// pools or charges depend on them. It reads neither.
func Matches(p Problem) (matches []models.Match, err error) {
	services, err := Survey(p)
	for _, s := range services {
		matches = append(matches, s.Match)
	}
	return matches, err
}

// Survey returns the services that [Solve] would find, without the figures of their filters.
func Survey(p Problem) (services []Service, err error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	j := newJob(p)
	if err := j.checkBaseline(); err != nil {
		return nil, err
	}
	for _, s := range j.services {
		services = append(services, j.describe(s))
	}
	return services, nil
}

func (p *Problem) validate() error {
	if !(p.MaxHarm >= 0 && p.MaxHarm <= 1) {
		return fmt.Errorf("the harm limit is %v; it must be a share from 0 to 1", p.MaxHarm)
	}
	switch {
	case p.Traffic == nil || p.Baseline == nil:
		return errors.New("both the traffic and a baseline are needed")
	case !slices.ContainsFunc(p.Baseline.cells, func(c cell) bool { return c.isInbound() }):
		return errors.New("the baseline has nothing toward the victims, so all their traffic would pass for an attack; check the victims, or record a longer baseline")
	case !p.Baseline.timed:
		return errors.New("the baseline has no times, so its rate is unknown; use a capture, or flows or a log with times")
	case len(p.Traffic.cells) == 0:
		return nil
	case !p.Traffic.timed:
		return errors.New("the traffic has no times, so its rate is unknown; use a capture, or flows or a log with times")
	case p.Traffic.lacksPorts() != p.Baseline.lacksPorts():
		return errors.New("only one of the traffic and the baseline has protocols and ports, so they do not compare; use captures or flows for both, or web logs for both")
	}
	return nil
}

// FewestFlows in a baseline leave a fair chance to meet a service that one in fifty uses.
const FewestFlows = 100

// checkBaseline refuses to take a service from all clients on the word of a few flows.
func (j *job) checkBaseline() error {
	for _, s := range j.services {
		if flows := j.Baseline.Flows(); flows < FewestFlows && s.shutsOutClients() && s.withheld == "" {
			return fmt.Errorf("the baseline has only %s, too few to show that %s has no customers; record a longer baseline, or deny that service with a match",
				numeral.Counted(flows, "flow", "flows"), describe(s.match))
		}
	}
	return nil
}

// job is a problem on its way to an outcome.
type job struct {
	Problem
	*analysis
	wishes     wishes
	lacksPorts bool
	// pools are the problem's, and then its caps, which every service is charged.
	pools []sharing.Pool
	caps  []sharing.Charge
	// cautions are by service; see [service.sharedWeights].
	cautions map[models.Match]int
}

func newJob(p Problem) *job {
	j := &job{Problem: p, lacksPorts: p.Traffic.lacksPorts(), pools: slices.Clone(p.Pools), cautions: map[models.Match]int{}}
	var byFamily [2]float64
	for i := range p.Traffic.cells {
		byFamily[p.Traffic.cells[i].source.family()] += p.Traffic.cells[i].packets
	}
	main := models.IPv4
	if byFamily[1] > byFamily[0] {
		main = models.IPv6
	}
	j.wishes = wishes{maxHarm: p.MaxHarm, cautious: p.Cautious, held: p.Held, supported: func(m models.Match) bool { return j.lacks(m, main) == 0 }}
	for _, filter := range p.Settings.Previous {
		if !slices.Contains(j.wishes.installed, filter.Match) {
			j.wishes.installed = append(j.wishes.installed, filter.Match)
		}
	}
	j.analysis = analyse(&comparison{p.Traffic.cells, p.Traffic.Duration().Seconds(), newBaseline(p.Baseline), manySources}, j.wishes, j.lacksPorts)

	s := p.Settings
	j.addCap(s.MaxFilters, sharing.Pool{}, 1, max(1, s.IPv6Width))
	j.addCap(s.MaxIPv4, sharing.Pool{}, 1, 0)
	j.addCap(s.MaxIPv6, sharing.Pool{}, 0, 1)
	if s.MaxMasks != 0 {
		per := max(1, s.PatternsPerMask)
		j.addCap(selection.Cap(s.MaxMasks*per), sharing.Pool{Masks: s.MaxMasks, PatternsPerMask: per}, 1, max(1, s.IPv6MaskWidth))
	}
	return j
}

func (j *job) addCap(limit int, pool sharing.Pool, v4, v6 int) {
	if limit != 0 {
		pool.Name, pool.Entries = "budget", allot.Room(limit)
		j.caps = append(j.caps, sharing.Charge{Pool: len(j.pools), Family: models.IPv4, Entries: v4}, sharing.Charge{Pool: len(j.pools), Family: models.IPv6, Entries: v6})
		j.pools = append(j.pools, pool)
	}
}

// claims returns one for each service. If known is nil, all customers are, and the
// claims stay close to the installed filters; else it has the customers by service.
func (j *job) claims(a *analysis, known [][]sender) []sharing.Claim {
	// Even under a lax limit, filters that hit attack and customers alike are worthless.
	price := min(max(0.1/j.MaxHarm, 4), 10)
	claims := make([]sharing.Claim, len(a.services))
	for i, s := range a.services {
		weight := attackWeight / a.attack
		p := selection.Problem{
			Mode: selection.BlockSome, BadWeight: weight, GoodWeight: weight, Wide: s.wide,
			NoGuards: j.Settings.NoGuards, LongestIPv6: j.Settings.LongestIPv6, Exceptions: j.Settings.Exceptions || j.Permits && s.wide,
		}
		p.Protected.Append(j.Settings.Protected)
		spread(&p.Protected, s.peers, host, 1)
		if s.unused {
			p.Bad, p.Good = s.unusedWeights(p.Exceptions)
		} else {
			customers := s.customers
			if known != nil {
				customers = known[i]
			}
			p.Bad, p.Good = s.sharedWeights(customers, price, j.cautionFor(s))
			p.Protected.Append(j.Settings.Good)
		}
		if s.withheld != "" {
			p.Bad = models.Sources{}
		}
		if !j.canMatch(s.match, models.IPv4) {
			p.Bad.V4 = nil
		}
		if !j.canMatch(s.match, models.IPv6) {
			p.Bad.V6 = nil
		}
		if known == nil && a == j.analysis {
			j.stayClose(&p, s)
		}
		claims[i] = sharing.Claim{Name: describe(s.match), Problem: p, Charges: slices.Clone(j.caps), Priority: j.Priority}
		if j.Charges != nil {
			claims[i].Charges = append(claims[i].Charges, j.Charges(s.match)...)
		}
	}
	return claims
}

// cautionFor also answers for a service that only a part of the traffic has.
func (j *job) cautionFor(s *service) (caution int) {
	for m, c := range j.cautions {
		if m.Overlaps(s.match) {
			caution = max(caution, c)
		}
	}
	return caution
}

func (j *job) canMatch(m models.Match, family models.Family) bool {
	return j.lacks(m, family) == 0 && len(models.Scoped([]models.Filter{{Prefix: family.Any()}}, m)) > 0
}

// lacks asks for clear flags wherever there are flags. A device without a word for
// those may take several set flags as any of them, and so deny every ACK.
func (j *job) lacks(m models.Match, family models.Family) models.MatchFeatures {
	if m.FlagsSet != 0 {
		m.FlagsClear |= models.URG
	}
	return j.Support.Lacks(m, family)
}

// stayClose gives a service its installed filters, unless it is to have none.
func (j *job) stayClose(p *selection.Problem, s *service) {
	if j.Settings.MaxChanges > 0 {
		p.MaxChanges = max(1, j.Settings.MaxChanges/len(j.services))
	}
	for _, filter := range j.Settings.Previous {
		if filter.Match == s.match && p.Bad.Len() > 0 {
			p.Previous, p.Slack = append(p.Previous, models.Filter{Prefix: filter.Prefix, Action: filter.Action}), j.Settings.Slack
		}
	}
}

func (j *job) divide(ctx context.Context, claims []sharing.Claim) (sharing.Division, error) {
	return sharing.Divide(ctx, j.pools, claims)
}

// yieldToRivals takes from the pools what the rivals get in a division with them, so
// that the estimates need not solve their lists again.
func (j *job) yieldToRivals(ctx context.Context) error {
	if len(j.Rivals) == 0 || len(j.services) == 0 {
		return nil
	}
	division, err := j.divide(ctx, slices.Concat(j.Rivals, j.claims(j.analysis, nil)))
	if err != nil {
		return err
	}
	for i, rival := range j.Rivals {
		sharing.Spend(j.pools, rival.Charges, division.Results[i].Filters)
	}
	return nil
}

func compareFilters(a, b models.Filter) int {
	return cmp.Or(
		cmp.Compare(a.Prefix.Addr().BitLen(), b.Prefix.Addr().BitLen()), cmp.Compare(b.Prefix.Bits(), a.Prefix.Bits()),
		a.Match.Compare(b.Match), a.Prefix.Addr().Compare(b.Prefix.Addr()),
	)
}
