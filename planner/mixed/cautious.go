package mixed

import (
	"cmp"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// These are the rules of [Problem.Cautious]. They rest on the baseline alone, as few of
// its clients show up in some seconds of traffic, and the held-out estimate sees only those.

const (
	// fewRegulars that are heavy at once may be a coincidence.
	fewRegulars = 5
	// Beside a crowd, heavy senders are an attack only at overCrowd times its packets.
	overCrowd = 4
	// margin keeps a client like the busiest of the baseline off the bar.
	margin = 1.5
)

// harmlessBar returns the packets in a window that newcomers stay well under, but for
// those who sent a share of the clients' traffic. Only a client who was there from the
// baseline's start was never a newcomer, and is judged by its own past alone.
func (b *baseline) harmlessBar(clients []sender, window, share float64) float64 {
	type newcomer struct{ peak, packets float64 }
	var newcomers []newcomer
	for i := range clients {
		if c := &clients[i]; c.last-c.first <= b.brief() || c.first-b.first > b.brief() {
			newcomers = append(newcomers, newcomer{margin * b.peak(&c.volume, window), c.packets})
		}
	}
	slices.SortFunc(newcomers, func(p, q newcomer) int { return cmp.Compare(q.peak, p.peak) })
	allowed := share * total(clients).packets
	for _, c := range newcomers {
		if allowed -= c.packets; allowed < 0 {
			return c.peak
		}
	}
	return 0
}

// looksLikeCustomers reports whether the heavy senders may be real clients: the busiest
// of a crowd, or everybody, after a new release or a change of the sampling rate.
func (s *service) looksLikeCustomers(light, clients []sender, brief int64) bool {
	isRegular := func(x source) bool {
		own := find(clients, x)
		return own != nil && own.last-own.first > brief
	}
	var regulars, asUsual int
	var heavy float64
	for _, h := range s.heavy {
		if h.timesOwn <= 1 {
			continue
		}
		if heavy += h.packets; isRegular(h.source) {
			regulars++
		}
	}
	for _, x := range light {
		if isRegular(x.source) {
			asUsual++
		}
	}
	crowd := total(light).packets
	return regulars >= fewRegulars && regulars > asUsual || crowd >= leastRatio*s.load.usual && heavy < overCrowd*crowd
}

// withhold takes all filters from a service that only a person should filter.
func (s *service) withhold(w wishes) {
	s.crowds = models.Sources{}
	switch {
	case s.shutsOutClients() && s.match.Protocol == models.TCP:
		s.withheld = Unserved
	case !s.unused && s.distinct(0) < s.excess/2 && !slices.Contains(w.bySource, s.match):
		s.withheld = Indistinct
	case len(w.held) > 0 && !slices.ContainsFunc(w.held, func(m models.Match) bool { return m.Contains(s.match) || s.match.Contains(m) }):
		s.withheld = Minor
	default:
		return
	}
	s.heavy = nil
}
