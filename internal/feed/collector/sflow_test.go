package collector

import (
	"testing"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
)

func words(values ...uint32) (data []byte) {
	for _, value := range values {
		data = append(data, pack(value)...)
	}
	return data
}

func TestSFlow(t *testing.T) {
	example := synAck(far, near)
	frame, _ := flowgen.Frame(&example)
	macs, ip := frame[:12], frame[14:]
	raw := func(protocol, length uint32, parts ...any) []byte {
		header := pack(parts...)
		return structure(1, words(protocol, length, 4, uint32(len(header))), header)
	}
	compact := func(source, rate, output uint32, records ...any) []byte {
		return structure(1, words(0, source, rate, 0, 0, 1, output, uint32(len(records))), pack(records...))
	}
	sample := func(records ...any) []byte { return compact(1, 8, 2, records...) }
	expanded := func(outputFormat, count uint32, records ...any) []byte {
		return structure(3, words(0, 0, 1, 8, 0, 0, 0, 1, outputFormat, 2, count), pack(records...))
	}
	ethernet := raw(1, 118, frame)
	summary := structure(3, words(90, 17), far, near, words(53, 9, 0, 0))
	const want = between + " p6 80>4000 flags=0x12 n=1 bytes=100 x8 packet"
	for name, c := range map[string]struct {
		samples   []any
		want      []string
		malformed uint64
	}{
		"expanded":             {[]any{expanded(0, 1, ethernet)}, []string{want}, 0},
		"a VLAN":               {[]any{sample(raw(1, 122, macs, 0x8100, 5, 0x0800, ip))}, []string{want}, 0},
		"QinQ":                 {[]any{sample(raw(1, 126, macs, 0x88a8, 5, 0x8100, 6, 0x0800, ip))}, []string{want}, 0},
		"MPLS":                 {[]any{sample(raw(1, 126, macs, 0x8847, words(0x10040, 0x11140), ip))}, []string{want}, 0},
		"MPLS alone":           {[]any{sample(raw(13, 104, words(0x11140), ip))}, []string{want}, 0},
		"IP alone":             {[]any{sample(raw(11, 100, ip))}, []string{want}, 0},
		"a later fragment":     {[]any{sample(raw(11, 100, ip[:6], 185, ip[8:]))}, []string{between + " p6 fragment n=1 bytes=100 x8 packet"}, 0},
		"padding is no header": {[]any{sample(raw(11, 100, ip[:33]))}, []string{between + " p6 80>4000 n=1 bytes=100 x8 packet"}, 0},
		"a lying IP length":    {[]any{sample(raw(11, 100, ip[:2], 65535, ip[4:]))}, []string{want}, 0},
		"an IPv4 summary":      {[]any{sample(summary)}, []string{between + " p17 53>9 n=1 bytes=90 x8 packet"}, 0},
		"an IPv6 summary": {
			[]any{sample(structure(4, words(90, 58), far6, near6, words(128, 0, 0, 0)))}, []string{far6 + ">" + near6 + " p58 n=1 bytes=90 x8 packet"}, 0,
		},
		"header and summary": {[]any{sample(summary, ethernet), sample(ethernet, summary)}, []string{want, want}, 0},
		"discarded":          {[]any{compact(1, 8, 1<<30|258, ethernet), expanded(1, 1, ethernet)}, []string{want + " denied", want + " denied"}, 0},
		"to many ports":      {[]any{compact(1, 8, 2<<30|7, ethernet)}, []string{want}, 0},
		"sampled as it left": {[]any{sample(ethernet), compact(2, 8, 2, ethernet)}, []string{want, want + " egress"}, 0},
		"a source that is no port": {
			[]any{sample(ethernet), structure(3, words(0, 2, 2, 8, 0, 0, 0, 1, 0, 2, 1), ethernet)}, []string{want, want}, 0,
		},
		"unknown structures":  {[]any{structure(4413<<12|1, words(1)), sample(structure(1003, words(9)), ethernet)}, []string{want}, 0},
		"a drop notification": {[]any{structure(5, words(0, 0, 1, 0, 1, 0, 258, 1), ethernet)}, nil, 0},
		"counters":            {[]any{structure(2, words(0, 1, 0))}, nil, 0},
		"ARP":                 {[]any{sample(raw(1, 64, macs, 0x0806, make([]byte, 28)))}, nil, 0},

		"four billion records": {[]any{expanded(0, 1<<32-1, ethernet), sample(ethernet)}, []string{want}, 1},
		"a short sample":       {[]any{structure(1, words(0)), sample(ethernet)}, []string{want}, 1},
		"a short record":       {[]any{sample(structure(1, words(1))), sample(ethernet)}, []string{want}, 1},
		"an absurd rate":       {[]any{compact(1, 1<<31, 2, ethernet), sample(ethernet)}, []string{want}, 1},
		"a rate of 0":          {[]any{compact(1, 0, 2, ethernet), sample(ethernet)}, []string{want}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.send(flowgen.SFlow(0, 0, c.samples...))
			r.expect(c.want...)
			if s := r.stats(); s.Malformed != c.malformed || s.Heard != start {
				t.Errorf("%+v", s)
			}
		})
	}

	r := newRig(t)
	r.send(pack(words(5, 2), far6, words(0, 0, 0, 1), sample(ethernet)), pack(words(5, 0, 0, 0, 0, 1), sample(ethernet)))
	r.expect(want, want)
}
