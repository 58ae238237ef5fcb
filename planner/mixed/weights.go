package mixed

import (
	"math"

	"github.com/aclpush/aclpush/models"
)

// The weights of a service's problem stand for the traffic that comes next: a part
// lies on the sources that were seen, and a part around them and on all the Internet.

const (
	// manySenders are listed by provider where the whole service is to be denied.
	manySenders = 4096
	// leastUnseen is the share of an attack that is always expected from new sources.
	leastUnseen = 0.05
	// A service that needs more caution than mostCaution gets no filters.
	mostCaution = 3
)

// unusedWeights returns the lists of a service that only its peers need. With
// permits a few filters take all of it, so the sources seen matter little.
func (s *service) unusedWeights(permits bool) (bad, good models.Sources) {
	if !s.wide {
		spread(&bad, s.attack, host, 1)
		return bad, good
	}
	// What was seen at one moment only measures what is still to come.
	var once float64
	var byFamily [2]float64
	for _, x := range s.attack {
		if byFamily[x.source.family()] += x.packets; x.first == x.last {
			once += x.packets
		}
	}
	all, seen := byFamily[0]+byFamily[1], host
	if len(s.attack) > manySenders {
		seen = provider
	}
	if permits {
		seen = region
	}
	unseen := min(max(once/all, leastUnseen), 1-leastUnseen)
	spread(&bad, s.attack, seen, 1-unseen)
	spread(&bad, s.attack, region, unseen*3/4)
	for family, packets := range byFamily {
		if first, last := internet(family); packets > 0 {
			bad.AddRange(first, last, packets*unseen/4)
		}
	}
	// A peer's neighbour may take over from it, so it is spared unless it attacks.
	for run := range byPrefix(s.peers, network) {
		around := run[0].source.prefix(network)
		good.AddPrefix(around, all/float64(len(s.attack))*(1-unseen)/2)
		first, _ := search(s.attack, run[0].source.floor(network))
		for i := first; seen != host && i < len(s.attack) && around.Contains(s.attack[i].source.addr()); i++ {
			bad.AddPrefix(s.attack[i].source.prefix(host), s.attack[i].packets*(1-unseen))
		}
	}
	return bad, good
}

// sharedWeights returns the lists of a service that has customers, of whom only
// those given are known. To deny a share of them costs as much as to miss price
// times that share of the attack. Each step of caution raises the price, and the bar
// for a heavy sender.
func (s *service) sharedWeights(customers []sender, price float64, caution int) (bad, good models.Sources) {
	if caution > mostCaution {
		return bad, good
	}
	for _, h := range s.heavy {
		times := h.times
		if find(customers, h.source) != nil {
			times = h.timesOwn
		}
		if times > math.Exp2(float64(caution)) {
			bad.AddPrefix(h.source.prefix(host), h.packets)
		}
	}
	if bad.Append(s.crowds); bad.Len() == 0 {
		return bad, good
	}
	worth := price * math.Exp2(2*float64(caution)) * s.excess
	factor := ratio(worth, total(customers).packets)
	spread(&good, customers, host, factor/2)
	spread(&good, customers, provider, factor/4)
	for _, family := range []int{0, 1} {
		first, last := internet(family)
		good.AddRange(first, last, worth/4)
	}
	return bad, good
}
