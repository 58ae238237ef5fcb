package collector

import (
	"math"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
)

func TestSamplingRates(t *testing.T) {
	const unusable = 0
	domain := field{149, uint32(0)}
	by := func(id int) []byte { return onePacket(field{48, id}) }
	sampler := func(id, rate int) []byte { return options(domain, field{48, uint8(id)}, field{50, rate}) }
	in := func(domain uint32, sets ...any) []byte { return flowgen.IPFIX(0, domain, sets...) }
	// The scope is an interface, and then the system.
	netFlow9 := func(scope int) []byte {
		return flowgen.NetFlow9(0, 0, set(1, 300, 4, 4, scope, 2, 34, 2, 0), set(300, 7, 70), set(300, 8, 80),
			set(0, 256, 4, 8, 4, 12, 4, 2, 1, 10, 2), set(256, far, near, uint8(1), 7))
	}
	for name, c := range map[string]struct {
		datagram []byte
		want     float64
	}{
		"none":                     {message(onePacket()), 1},
		"34 in the record":         {message(onePacket(field{34, 100})), 100},
		"50 in the record":         {message(onePacket(field{48, 3}, field{50, 100})), 100},
		"the record over options":  {message(options(domain, field{34, 5}), onePacket(field{34, 100})), 100},
		"0 in the record":          {message(options(domain, field{34, 5}), onePacket(field{34, 0})), 5},
		"34 in options":            {message(options(domain, field{34, 1000}), onePacket()), 1000},
		"0 in options":             {message(options(domain, field{34, 0}), onePacket()), 1},
		"interval and space":       {message(options(domain, field{305, 2}, field{306, 9}), onePacket()), 5.5},
		"a space of 0":             {message(options(domain, field{305, 7}, field{306, 0}), onePacket()), 1},
		"size and population":      {message(options(field{302, 4}, field{309, 2}, field{310, 1000}), onePacket(field{302, uint64(4)})), 500},
		"a probability":            {message(options(domain, field{311, math.Float64bits(0.125)}), onePacket()), 8},
		"a short probability":      {message(options(domain, field{311, math.Float32bits(0.25)}), onePacket()), 4},
		"not a probability":        {message(onePacket(field{311, math.Float64bits(math.NaN())})), 1},
		"a changed rate":           {message(sampler(1, 10), sampler(1, 20), by(1)), 20},
		"the first of two":         {message(sampler(1, 10), sampler(2, 20), by(1)), 10},
		"an unknown sampler":       {message(by(1)), unusable},
		"unknown beside another":   {message(sampler(2, 20), by(1)), unusable},
		"a sampler without a rate": {message(sampler(1, 0), by(1)), unusable},
		"a sampler, the domain's":  {message(options(domain, field{34, 30}), by(1)), 30},
		"sampler 0":                {message(by(0)), 1},
		"sampler 0 beside another": {message(sampler(2, 20), by(0)), 1},
		"sampler 0 with a rate":    {message(sampler(0, 20), by(0)), 20},
		"an empty sampler table":   {message(set(3, 300, 2, 1, 48, 1, 50, 4), by(0)), 1},
		"a promised rate":          {message(set(3, 300, 2, 1, 149, 4, 34, 4), onePacket()), unusable},
		"unnamed, one sampler":     {message(sampler(1, 10), sampler(2, 10), onePacket()), 10},
		"unnamed, two samplers":    {message(sampler(1, 10), sampler(2, 20), onePacket()), unusable},
		"by interface":             {message(options(field{10, 7}, field{34, 70}), options(field{10, 8}, field{34, 80}), onePacket(field{10, 7})), 70},
		"by template":              {message(options(field{145, 256}, field{34, 70}), options(domain, field{34, 80}), onePacket()), 70},
		"NetFlow 9's interface":    {netFlow9(2), 70},
		"NetFlow 9's system":       {netFlow9(1), 80},
		"options in a domain":      {pack(in(6, sampler(1, 10)), in(256, by(1))), 10},
		"those, and unnamed":       {pack(in(6, sampler(1, 10)), in(256, onePacket())), 10},
		"its own domain first":     {pack(in(1, sampler(1, 10)), in(2, sampler(1, 20)), in(1, by(1))), 10},
		"options before a card's":  {pack(in(6, sampler(1, 10)), in(7, sampler(1, 20), forwards), in(256, by(1))), 10},
		"another line card's":      {pack(in(1, options(domain, field{34, 30}), forwards), in(2, onePacket())), 1},
		"absurd in the record":     {message(onePacket(field{34, uint32(0xe8030000)})), unusable},
		"1 in reverse byte order":  {message(onePacket(field{34, uint32(0x01000000)})), unusable},
		"1,024 in reverse":         {message(onePacket(field{34, uint32(0x00040000)})), unusable},
		"absurd in options":        {message(options(domain, field{34, uint32(0xe8030000)}), onePacket()), unusable},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			if r.send(c.datagram); c.want == unusable {
				r.expectRates()
			} else {
				r.expectRates(c.want)
			}
			if s := r.stats(); s.Unusable.IsZero() == (c.want == unusable) || s.SamplingRate > 1000 {
				t.Errorf("%+v", s)
			}

			r = newRig(t, listed("192.0.2.1/32", 77))
			r.send(c.datagram)
			r.expectRates(77)
			if s := r.stats(); !s.Unusable.IsZero() || s.Malformed != 0 || s.Override != 77 {
				t.Errorf("with an override: %+v", s)
			}
		})
	}
}

func TestNetFlow5ModeBits(t *testing.T) {
	r := newRig(t)
	for _, interval := range []uint32{0, 1000, 1<<14 | 1000, 2<<14 | 1000, 1 << 14} {
		e := flowgen.Exporter{Protocol: datagram.NetFlow5, SamplingRate: interval}
		r.send(e.Datagrams(flood(1))...)
	}
	r.expectRates(1, 1000, 1000, 1000, 1)
}

func TestRatesDoNotOutliveTheirSamplers(t *testing.T) {
	sampled := message(options(field{149, 0}, field{34, 10}), onePacket())
	t.Run("a restart without sampling", func(t *testing.T) {
		r := newRig(t)
		r.sendFrom(1, sampled)
		r.sendFrom(2, message(onePacket()))
		r.expectRates(10, 1)
	})
	t.Run("a new sampler", func(t *testing.T) {
		r := newRig(t)
		r.send(message(options(field{48, 1}, field{50, 10}), onePacket()))
		r.wait(10 * time.Minute)
		r.send(message(options(field{48, 2}, field{50, 20}), onePacket()))
		r.expectRates(10, 20)
	})
	t.Run("options that stop", func(t *testing.T) {
		r := newRig(t)
		r.send(sampled)
		for range 4 {
			r.wait(13 * time.Hour)
			r.send(message(onePacket()))
		}
		r.expectRates(10, 10, 10, 10, 1)
	})
}
