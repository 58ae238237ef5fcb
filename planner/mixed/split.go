package mixed

import (
	"cmp"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// MaxServices is the most that traffic is split into.
const MaxServices = 12

const (
	// A service must carry leastShare of the attack. One that names no single port denies
	// much that was never seen, and must carry leastBroadShare. One with a port and a
	// range must carry that of its protocol, or it is a mere sliver of a flood.
	leastShare, leastBroadShare = 0.01, 0.05
	// distinctShare of what is left of its protocol makes a port a vector of its own.
	// Many lesser ones are better served by a range.
	distinctShare = 0.1
)

// candidate is a service that exceeds the baseline.
type candidate struct {
	match models.Match
	load  load
	// unused is set if it may be denied to all but known peers. harm is then the
	// most that this costs, as a share of the baseline.
	unused bool
	harm   float64
	// The best candidate has the lowest tier, and in that the highest score.
	tier  int
	score float64
}

// splitter chooses disjoint services greedily. The choice of filters is exact for
// the split that it makes; the split itself is not proven best.
type splitter struct {
	*comparison
	all                  load
	protocols, fragments [256]load
	grids                map[models.Protocol]*grid
	// excess is the whole attack, and excessOf its part in each protocol.
	excess    float64
	excessOf  [256]float64
	exposures map[models.Match]exposure
}

func newSplitter(c *comparison) *splitter {
	s := &splitter{comparison: c, grids: map[models.Protocol]*grid{}, exposures: map[models.Match]exposure{}}
	c.each(func(k *key, l load) {
		s.all.add(l)
		if s.protocols[k.protocol].add(l); k.kind == fragment {
			s.fragments[k.protocol].add(l)
		}
	})
	for number, l := range s.protocols {
		parts := s.fragments[number].excess()
		if protocol := models.Protocol(number); hasPorts(protocol) && l.now > 0 {
			s.grids[protocol] = c.newGrid(protocol)
			parts += s.grids[protocol].excess()
		}
		s.excessOf[number] = max(parts, l.excess())
		s.excess += s.excessOf[number]
	}
	s.excess = max(s.excess, s.all.excess())
	return s
}

// wishes are what a split must respect besides the traffic.
type wishes struct {
	maxHarm   float64
	supported func(models.Match) bool
	// installed services are kept unless another is clearly better.
	installed []models.Match
	// held and cautious are the problem's.
	held     []models.Match
	cautious bool
	// bySource, in a part of the traffic, are the services that all of it has shown to have
	// heavy senders. The part only tells which of those would have been found.
	bySource []models.Match
}

func (s *splitter) split(w wishes) (chosen []candidate) {
	// Unused services may take half of the limit together, and a fifth each.
	allowance, left := w.maxHarm/2, s.excessOf
	held := s.exceeding(w.held)
	for len(chosen) < MaxServices {
		candidates := slices.DeleteFunc(append(s.candidates(chosen, held), held...), func(c candidate) bool {
			return !w.supported(c.match) || slices.ContainsFunc(chosen, func(taken candidate) bool { return taken.match.Overlaps(c.match) })
		})
		if len(candidates) == 0 {
			break
		}
		for i := range candidates {
			c := &candidates[i]
			if s.rank(c, w.cautious, min(allowance, w.maxHarm/5), left[c.match.Protocol]); slices.Contains(w.installed, c.match) || slices.Contains(w.held, c.match) {
				c.score *= 1.25
			}
		}
		best := slices.MinFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.tier, b.tier), cmp.Compare(b.score, a.score)) })
		chosen, allowance = append(chosen, best), allowance-best.harm
		left[best.match.Protocol] -= best.load.excess()
	}
	return chosen
}

// exceeding returns those of the matches that exceed the baseline, by however little.
func (s *splitter) exceeding(matches []models.Match) (found []candidate) {
	for _, m := range matches {
		c := candidate{match: m}
		s.each(func(k *key, l load) {
			if k.within(m) {
				c.load.add(l)
			}
		})
		// It was beyond chance when it was found, and need not be again in fewer samples.
		if c.load.variance = 0; c.load.excess() > 0 {
			found = append(found, c)
		}
	}
	return found
}

func (s *splitter) candidates(chosen, held []candidate) (found []candidate) {
	offer := func(m models.Match, l load) {
		least := leastShare * s.excess
		if isBroad(m) {
			least = leastBroadShare * s.excess
		} else if m.Features()&models.MatchPortRanges != 0 {
			least = max(least, leastBroadShare*s.excessOf[m.Protocol])
		}
		// What is held must survive being narrowed to make way for another service.
		for _, h := range held {
			if h.match.Contains(m) {
				least = min(least, h.load.excess()/2)
			}
		}
		if excess := l.excess(); excess > 0 && excess >= least {
			found = append(found, candidate{match: m, load: l})
		}
	}
	offer(models.Match{}, s.all)
	for number := 1; number < len(s.protocols); number++ {
		protocol := models.Protocol(number)
		offer(models.Match{Protocol: protocol}, s.protocols[number])
		g := s.grids[protocol]
		if g == nil {
			continue
		}
		offer(models.Match{Protocol: protocol, Fragments: models.FragmentsOnly}, s.fragments[number])
		var from, to []models.PortRange
		for _, c := range chosen {
			if c.match.Protocol == protocol && !c.match.SourcePorts.IsZero() {
				from = append(from, c.match.SourcePorts)
			}
			if c.match.Protocol == protocol && !c.match.DestinationPorts.IsZero() {
				to = append(to, c.match.DestinationPorts)
			}
		}
		to = g.destinations.ranges(to)
		for _, sources := range g.sources.ranges(from) {
			for _, destinations := range to {
				for k, l := range g.sum(sources, destinations) {
					m := models.Match{Protocol: protocol, SourcePorts: sources, DestinationPorts: destinations}
					if m.FlagsSet, m.FlagsClear = flagsOf(kind(k)); m.ReadsTransport() {
						offer(m, l)
					}
				}
			}
		}
	}
	return found
}

// isBroad reports whether a match takes many ports at both ends.
func isBroad(m models.Match) bool {
	return m.IsZero() || hasPorts(m.Protocol) && m.Fragments != models.FragmentsOnly && !m.SourcePorts.IsSingle() && !m.DestinationPorts.IsSingle()
}

// rank puts first what can be denied outright, and in that what is narrow, as it
// spares most of what the baseline failed to show. The scores settle near ties.
func (s *splitter) rank(c *candidate, cautious bool, tolerated, leftOfProtocol float64) {
	m := c.match
	e, known := s.exposures[m]
	if !known {
		e = s.baseline.exposureTo(m)
		s.exposures[m] = e
	}
	if c.unused = !m.IsZero() && !e.cutsOff && e.harm <= tolerated && (!cautious || !e.hasClients); c.unused {
		c.harm = e.harm
		// Such a service would get no filters, so one that tells the flood by its flags is better.
		if cautious && m.Protocol == models.TCP && meetsClients(m) {
			c.tier = 1
		}
	} else {
		c.tier = 2
	}
	if c.score = c.load.excess(); isBroad(m) || c.score < distinctShare*leftOfProtocol {
		c.tier++
	}
	discount := func(applies bool, factor float64) {
		if applies {
			c.score *= factor
		}
	}
	discount(isBroad(m), 0.8)
	// Going around peers takes entries, and misses a peer that is new.
	discount(c.unused && e.hasPeers, 0.97)
	discount(c.unused && e.hasPeers && isBroad(m), 0.93)
	// A reflector cannot change its port, but the attacker can aim at another.
	discount(c.unused && m.DestinationPorts.IsSingle(), 0.9)
	// Each condition is a way around the filter, and a range takes several entries.
	for _, r := range []models.PortRange{m.SourcePorts, m.DestinationPorts} {
		discount(!r.IsZero(), 0.98-0.002*float64(r.Blocks()))
		// The ports of servers and those of clients are seldom both the attack's.
		discount(!r.IsZero() && r.Low() < firstEphemeral && r.High() >= firstEphemeral, 0.97)
	}
	discount(kindIn(m) != plain, 0.98)
	discount(m.IsZero(), 0.9)
}
