package datagram

import (
	"cmp"
	"math"
)

const (
	// maxRate is the sparsest sampling that routers offer.
	maxRate = 1 << 24
	// unknownRate is that of packets which were sampled at a rate that has not been told.
	unknownRate = -1
	maxRates    = 1024
)

// scope is what an options record gives a rate for.
type scope uint8

const (
	wholeDomain scope = iota
	oneSampler
	oneInterface
	oneTemplate
)

type sampler struct {
	scope scope
	id    uint64
}

type announcedRate struct {
	rate float64
	// at is by the decoder's clock, and second is Unix time. A recalled rate is older than any other.
	at     uint64
	second int64
}

// rateRoles are those of which a record needs one to state a rate.
const rateRoles roles = 1<<samplingInterval | 1<<samplerInterval | 1<<packetSpace | 1<<samplingPopulation | 1<<samplingProbability

// rate returns the N of "one packet in N" that a record states, or 0.
func (v *values) rate() float64 {
	n := &v.number
	switch probability := math.Float64frombits(n[samplingProbability]); {
	case n[packetInterval] > 0 && v.has.contains(packetSpace):
		return (float64(n[packetInterval]) + float64(n[packetSpace])) / float64(n[packetInterval])
	case n[samplingSize] > 0 && n[samplingPopulation] >= n[samplingSize]:
		return float64(n[samplingPopulation]) / float64(n[samplingSize])
	case probability > 0 && probability <= 1:
		return 1 / probability
	}
	// Without a space, the packet interval is used as fields 34 and 50 are.
	return float64(cmp.Or(n[samplerInterval], n[samplingInterval], n[packetInterval]))
}

func (d *Decoder) readOptions(s *stream, v *values) {
	if v.has&(rateRoles|1<<packetInterval) == 0 {
		return
	}
	var of sampler
	switch {
	case v.has.contains(samplerID):
		of = sampler{oneSampler, v.number[samplerID]}
	case v.has.contains(inputInterface):
		of = sampler{oneInterface, v.number[inputInterface]}
	case v.has.contains(templateID):
		of = sampler{oneTemplate, v.number[templateID]}
	}
	rate := v.rate()
	if rate > maxRate {
		d.result.Malformed = d.result.Malformed || d.Override == 0
		rate = unknownRate
	}
	// A sampler without a rate works by time or by hash, and its share cannot be told.
	if rate == 0 && of.scope == oneSampler && of.id != 0 {
		rate = unknownRate
	}
	d.announce(s, of, rate)
}

func (d *Decoder) announce(s *stream, of sampler, rate float64) {
	if _, known := s.rates[of]; !known {
		if len(s.rates) >= maxRates || len(s.rates) > 0 && s.size+rateSize > d.Room/2 {
			delete(s.rates, oldOne(s.rates, func(r announcedRate) uint64 { return r.at }))
			d.grow(s, -rateSize)
		}
		if s.rates == nil {
			s.rates = map[sampler]announcedRate{}
		}
		d.grow(s, rateSize)
	}
	s.rates[of] = announcedRate{rate, d.tick(), d.now.Unix()}
	s.told = d.clock
	d.hasInterfaceRates = d.hasInterfaceRates || of.scope == oneInterface
	if rate > 0 {
		d.reported = rate
	}
}
