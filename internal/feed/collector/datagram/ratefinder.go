package datagram

import (
	"cmp"
	"math"
	"time"
)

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
		// RouterOS 6 writes this field's bytes in reverse, so that 1 reads as 16,777,216.
		if interval := v.number[samplingInterval]; rate == float64(interval) && interval%(1<<16) == 0 {
			return unknownRate
		}
		return rate
	}
	id, port := v.number[samplerID], v.number[inputInterface]
	if v.number[direction] == 1 {
		port = v.number[outputInterface]
	}
	if id != 0 || !f.decoder.hasInterfaceRates {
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
	if id != 0 {
		if rate, ok := f.named(sampler{oneSampler, id}); ok {
			return rate
		}
	}
	teller := f.teller()
	if announced, ok := teller.rates[sampler{oneSampler, 0}]; ok && namesSampler && id == 0 {
		return announced.rate
	}
	for _, of := range [...]sampler{{oneInterface, port}, {oneTemplate, uint64(f.template)}, {scope: wholeDomain}} {
		if announced, ok := teller.rates[of]; ok && (announced.rate > 0 || id == 0) {
			return announced.rate
		}
	}
	switch {
	case id != 0:
		return unknownRate
	case len(teller.rates) == 0 && teller.promisesRate():
		return unknownRate
	case namesSampler:
		return 0 // Cisco's sampler 0 is none.
	}
	return teller.onlyRate()
}

// named returns the stream's own rate for a sampler, or else that of the nearest other.
// The line cards of a router agree on what an ID means. Two processes in one domain do not.
func (f *rateFinder) named(of sampler) (rate float64, ok bool) {
	s := f.stream
	if own, ok := s.rates[of]; ok {
		return own.rate, true
	}
	lender := f.nearest(func(other *stream) bool {
		_, ok := other.rates[of]
		return ok && (other.domain != s.domain || s.mayBorrow(other))
	})
	if lender == nil {
		return 0, false
	}
	return lender.rates[of].rate, true
}

// nearest returns the suitable stream whose rates are most likely meant for this one, or
// nil: one of its domain, else one without flows of its own, and of those the latest.
func (f *rateFinder) nearest(isSuitable func(*stream) bool) (nearest *stream) {
	var best uint64
	for _, other := range f.decoder.streams {
		if len(other.rates) == 0 || other.protocol != f.stream.protocol || !isSuitable(other) {
			continue
		}
		rank := other.told
		if other.domain == f.stream.domain {
			rank |= 1 << 63
		} else if !other.carriesFlows() {
			rank |= 1 << 62
		}
		if rank > best {
			nearest, best = other, rank
		}
	}
	if nearest != nil {
		f.decoder.serve(nearest)
	}
	return nearest
}

// teller returns the stream whose options are meant for this one's records. If it has
// none itself, that is one that sends nothing but options, as IOS XE does in a domain of
// their own, or one that it borrows its templates from.
func (f *rateFinder) teller() *stream {
	s := f.stream
	if len(s.rates) > 0 {
		return s
	}
	borrows := s.templates[f.template] == nil
	return cmp.Or(f.nearest(func(other *stream) bool { return !other.carriesFlows() || borrows && s.mayBorrow(other) }), s)
}

func (s *stream) carriesFlows() bool {
	return s.flowed != 0 || s.hasTemplate(func(t *template) bool { return !t.isOptions() })
}

// promisesRate reports whether an options template shows that a rate is to come. A table
// of samplers does not, as it may rightly be empty.
func (s *stream) promisesRate() bool {
	return s.hasTemplate(func(t *template) bool { return t.isOptions() && t.has&rateRoles != 0 && !t.has.contains(samplerID) })
}

func (s *stream) hasTemplate(is func(*template) bool) bool {
	for _, t := range s.templates {
		if is(t) {
			return true
		}
	}
	return false
}

// onlyRate is for records that do not say which rate is theirs. It is known if the
// latest table has but one.
func (s *stream) onlyRate() (only float64) {
	latest := int64(math.MinInt64)
	for _, announced := range s.rates {
		latest = max(latest, announced.second)
	}
	isFirst := true
	for _, announced := range s.rates {
		switch {
		case latest-announced.second > int64(lately/time.Second):
		case isFirst:
			only, isFirst = announced.rate, false
		case announced.rate != only:
			return unknownRate
		}
	}
	return only
}
