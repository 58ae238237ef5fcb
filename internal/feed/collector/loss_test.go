package collector

import (
	"slices"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
)

func (r *rig) expectLost(want uint64) {
	r.t.Helper()
	r.wait(time.Second)
	if got := r.stats().Lost; got != want {
		r.t.Errorf("%d datagrams were lost, want %d", got, want)
	}
}

func TestLostDatagrams(t *testing.T) {
	for _, protocol := range flowgen.Protocols {
		e := flowgen.Exporter{Protocol: protocol}
		templates, first := e.Templates(), e.Datagrams(flood(1200))[:40]
		e = flowgen.Exporter{Protocol: protocol}
		_, head, again, tail := e.Templates(), e.Datagrams(flood(120)), e.Templates(), e.Datagrams(flood(120))
		for name, c := range map[string]struct {
			datagrams [][]byte
			want      uint64
		}{
			"none":              {first, 0},
			"one":               {slices.Concat(first[:5], first[6:]), 1},
			"twenty":            {slices.Concat(first[:5], first[25:]), 20},
			"the last but one":  {slices.Concat(first[:38], first[39:]), 1},
			"reordered":         {slices.Concat(first[:5], first[9:12], first[5:9], first[12:]), 0},
			"the first is late": {slices.Concat(first[1:3], first[:1], first[3:]), 0},
			"twice":             {slices.Concat(first[:6], first[5:], first[2:3]), 0},
			"a restart":         {slices.Concat(first, [][]byte{templates}, first), 0},
			"lost after it":     {slices.Concat(first, [][]byte{templates}, first[:5], first[7:]), 2},
			"templates between": {slices.Concat(head, [][]byte{again}, tail), 0},
			"lost beside them":  {slices.Concat(head, [][]byte{again}, tail[1:]), 1},
		} {
			t.Run(string(protocol)+"/"+name, func(t *testing.T) {
				r := newRig(t)
				r.send(templates)
				r.send(c.datagrams...)
				r.expectLost(c.want)
			})
		}
	}
}

func TestSequenceNumbers(t *testing.T) {
	flows := func(number uint32, n int) []byte {
		return flowgen.IPFIX(number, 0, forwards, set(256, slices.Repeat(record[4:], n)))
	}
	rate := func(number uint32) []byte { return flowgen.IPFIX(number, 0, options(field{149, 0}, field{34, 10})) }
	for name, c := range map[string]struct {
		datagrams [][]byte
		want      uint64
	}{
		"a wrap":                 {[][]byte{flows(1<<32-15, 10), flows(1<<32-5, 10), flows(5, 10)}, 0},
		"lost in a wrap":         {[][]byte{flows(1<<32-15, 10), flows(5, 10), flows(15, 10)}, 1},
		"a restart before it":    {[][]byte{flows(1<<32-90000, 10), flows(0, 10), flows(10, 10)}, 0},
		"a leap":                 {[][]byte{flows(0, 10), flows(1<<30, 10), flows(1<<30+10, 10)}, 0},
		"by the last record":     {[][]byte{flows(3, 3), flows(33, 30), flows(34, 1), flows(54, 20)}, 0},
		"a small one is lost":    {[][]byte{flows(0, 1), flows(1, 9), flows(10, 1), flows(12, 9)}, 1},
		"options are not in it":  {[][]byte{flows(0, 10), rate(10), flows(10, 10)}, 0},
		"options have their own": {[][]byte{flows(0, 10), rate(668), rate(669), flows(10, 10), flows(20, 10)}, 0},
		"unknown records":        {[][]byte{flows(0, 10), flowgen.IPFIX(10, 0, set(999, 0)), flows(50, 10)}, 0},
		"two take turns":         {[][]byte{flows(9000, 5), flows(9005, 5), flows(0, 5), flows(5, 5), flows(9010, 5)}, 0},
		"two domains":            {[][]byte{flows(0, 10), flowgen.IPFIX(500, 1, forwards, record), flows(10, 10)}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.send(c.datagrams...)
			r.expectLost(c.want)
		})
	}
}
