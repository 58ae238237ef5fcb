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
	at   uint64 // by the decoder's clock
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
		d.result.Malformed = true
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
		if len(s.rates) >= maxRates || s.size+rateSize > d.Room/2 {
			d.forgetOldestRate(s)
		}
		if s.rates == nil {
			s.rates = map[sampler]announcedRate{}
		}
		d.grow(s, rateSize)
	}
	s.rates[of] = announcedRate{rate, d.tick()}
	if rate > 0 {
		d.reported = rate
	}
}

func (d *Decoder) forgetOldestRate(s *stream) {
	oldest, at := sampler{}, uint64(math.MaxUint64)
	for of, announced := range s.rates {
		if announced.at < at {
			oldest, at = of, announced.at
		}
	}
	if len(s.rates) > 0 {
		delete(s.rates, oldest)
		d.grow(s, -rateSize)
	}
}

// rateFinder finds the rates of the records of one set.
type rateFinder struct {
	decoder  *Decoder
	stream   *stream
	template uint16

	// The last few answers, as a set's records have few samplers and interfaces.
	answers [8]struct {
		sampler, port uint64
		rate          float64
		isSet         bool
	}
}

// of returns a record's rate, 0 if it is not sampled, or unknownRate.
func (f *rateFinder) of(v *values) float64 {
	if rate := v.rate(); rate > 0 {
		return rate
	}
	id, port := v.number[samplerID], v.number[inputInterface]
	if v.number[direction] == 1 {
		port = v.number[outputInterface]
	}
	if id != 0 {
		port = 0
	}
	answer := &f.answers[(id+port)%uint64(len(f.answers))]
	if !answer.isSet || answer.sampler != id || answer.port != port {
		answer.sampler, answer.port, answer.isSet = id, port, true
		answer.rate = f.find(v.has.contains(samplerID), id, port)
	}
	return answer.rate
}

func (f *rateFinder) find(namesSampler bool, id, port uint64) float64 {
	if namesSampler {
		if rate, ok := f.announced(sampler{oneSampler, id}); ok {
			return rate
		}
	}
	for _, of := range [...]sampler{{oneInterface, port}, {oneTemplate, uint64(f.template)}, {}} {
		if rate, ok := f.announced(of); ok && (rate > 0 || id == 0) {
			return rate
		}
	}
	switch {
	case id != 0:
		return unknownRate
	case namesSampler:
		return 0 // Cisco's sampler 0 is none.
	}
	return f.onlyRate()
}

// hearsFrom reports whether another stream's options can be meant for this one. IOS XE
// sends them in a domain of their own, which has no flows.
func (f *rateFinder) hearsFrom(other *stream) bool {
	return other == f.stream || f.stream.mayBorrow(other) || other.protocol == f.stream.protocol && !other.hasFlowTemplate()
}

func (s *stream) hasFlowTemplate() bool {
	for _, t := range s.templates {
		if !t.isOptions() {
			return true
		}
	}
	return s.flowed != 0
}

// announced returns the stream's own rate for a sampler, or else the newest that it hears
// of, first in its own domain. The line cards of one router agree on what a sampler's ID means.
func (f *rateFinder) announced(of sampler) (rate float64, ok bool) {
	if own, ok := f.stream.rates[of]; ok {
		return own.rate, true
	}
	var newest announcedRate
	var lender *stream
	for _, other := range f.decoder.streams {
		announced, ok := other.rates[of]
		if !ok || !f.hearsFrom(other) && (of.id == 0 || of.scope != oneSampler || other.domain == f.stream.domain) {
			continue
		}
		if other.domain == f.stream.domain {
			announced.at += 1 << 63
		}
		if announced.at > newest.at {
			newest, lender = announced, other
		}
	}
	if lender != nil {
		lender.used = f.decoder.clock
	}
	return newest.rate, lender != nil
}

// onlyRate is for records that do not say which of the announced rates is theirs.
func (f *rateFinder) onlyRate() float64 {
	// Streams that have ended may have had other rates, so only the nearest is asked.
	nearest := f.stream
	if len(nearest.rates) == 0 {
		for _, other := range f.decoder.streams {
			if len(other.rates) > 0 && f.hearsFrom(other) && (nearest == f.stream || other.used > nearest.used) {
				nearest = other
			}
		}
	}
	only := 0.0
	for _, announced := range nearest.rates {
		if only != 0 && max(announced.rate, 1) != max(only, 1) {
			return unknownRate
		}
		only = cmp.Or(announced.rate, 1)
	}
	if only == 0 {
		// An options template promises a rate. A table of samplers may rightly be empty.
		for _, t := range f.stream.templates {
			if t.isOptions() && t.has&rateRoles != 0 && !t.has.contains(samplerID) {
				return unknownRate
			}
		}
	}
	return only
}
