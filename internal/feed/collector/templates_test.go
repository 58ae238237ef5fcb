package collector

import (
	"bytes"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
)

// Two layouts of one length under one ID, and a record that each reads its own way.
var (
	forwards, backwards = set(2, 256, 3, 8, 4, 12, 4, 2, 4), set(2, 256, 3, 12, 4, 8, 4, 2, 4)
	record              = set(256, far, near, uint32(1))
)

const readForwards, readBackwards = between + " n=1", near + ">" + far + " n=1"

func TestSets(t *testing.T) {
	long := bytes.Repeat([]byte{7}, 300)
	for name, c := range map[string]struct {
		datagram              []byte
		records               int
		malformed, noTemplate uint64
	}{
		"an unknown template": {message(forwards, record, set(999, long), record), 2, 0, 1},
		"a reserved set":      {message(forwards, set(4, long), record), 1, 0, 0},
		"padding":             {message(set(2, forwards[4:], uint32(0)), set(256, record[4:], []byte{1, 2, 3})), 1, 0, 0},
		"a padded datagram":   {flowgen.NetFlow9(0, 0, set(0, forwards[4:]), record, make([]byte, 40)), 1, 0, 0},
		"two messages":        {pack(message(forwards, record), message(record)), 2, 0, 0},
		"variable lengths": {message(set(2, 256, 5, 82, 0xffff, 8, 4, 83, 0xffff, 12, 4, 2, 1),
			set(256, uint8(2), 0, far, uint8(255), 300, long, near, uint8(1), uint8(0), far, uint8(0), near, uint8(1), 0)), 2, 0, 0},
		"an enterprise's field 8": {message(set(2, 256, 4, 0x8008, 4, uint32(9), 8, 4, 12, 4, 2, 1), set(256, "10.0.0.1", far, near, uint8(1))), 1, 0, 0},
		"NetFlow 9's high fields": {flowgen.NetFlow9(0, 0, set(0, 256, 4, 40000, 2, 8, 4, 12, 4, 2, 1), set(256, 9, far, near, uint8(1))), 1, 0, 0},
		"an empty field":          {message(set(2, 256, 4, 7, 0, 8, 4, 12, 4, 2, 4), record), 1, 0, 0},
		"withdrawals over UDP":    {message(forwards, set(2, 256, 0), set(2, 2, 0), set(3, 3, 0), record), 1, 0, 0},
		"a template after one":    {message(set(2, 256, 0, forwards[4:]), record), 1, 0, 0},

		"cut off":                   {message(forwards, record)[:50], 0, 1, 0},
		"a set of length 0":         {message(forwards, record, 256, 0, uint32(1)), 0, 1, 0},
		"a record of length 0":      {message(set(2, 256, 1, 8, 0), record), 0, 1, 0},
		"a count of 65,535":         {message(forwards, set(2, 256, 0xffff, 8, 4), record), 0, 1, 0},
		"more scopes than fields":   {message(set(3, 300, 1, 0xffff, 8, 4), forwards, record), 1, 1, 0},
		"too many fields":           {message(set(2, 257, 600, bytes.Repeat(pack(5, 1), 600)), forwards, record), 1, 1, 0},
		"a reserved template ID":    {message(set(2, 5, 1, 8, 4, forwards[4:]), record), 1, 1, 0},
		"a length beyond its set":   {message(set(2, 256, 4, 8, 4, 12, 4, 2, 1, 82, 0xffff), set(256, far, near, uint8(1), uint8(200), 0)), 0, 1, 0},
		"another template's data":   {message(forwards, set(256, long[:20])), 0, 1, 0},
		"NetFlow 5 beyond its size": {pack(5, 0xffff, make([]byte, 68)), 0, 1, 0},
		"NetFlow 7":                 {pack(7, 0, make([]byte, 20)), 0, 1, 0},
		"nothing":                   {nil, 0, 1, 0},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.send(c.datagram)
			r.expect([]string{readForwards, readForwards}[:c.records]...)
			if s := r.stats(); s.Datagrams != 1 || s.Records != uint64(c.records) || s.Malformed != c.malformed || s.NoTemplate != c.noTemplate {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestDataBeforeItsTemplate(t *testing.T) {
	r := newRig(t)
	r.send(message(record))
	if s := r.stats(); !s.Heard.IsZero() || s.Unusable != start || s.NoTemplate != 1 {
		t.Errorf("%+v", s)
	}
	r.wait(time.Second)
	r.send(message(forwards))
	if s := r.stats(); s.Heard != r.clock || s.Unusable != start {
		t.Errorf("%+v", s)
	}
	r.send(message(record, backwards, record), message(record))
	r.expect(readForwards, readBackwards, readBackwards)
}

func TestTemplatesAreKeptApart(t *testing.T) {
	r := newRig(t, listed("192.0.2.0/30", 0))
	r.send(flowgen.IPFIX(0, 1, forwards), flowgen.IPFIX(0, 2, backwards), flowgen.NetFlow9(0, 1, set(0, backwards[4:])))
	r.Receive(router.Next(), flowgen.IPFIX(0, 1, record))
	r.send(flowgen.IPFIX(0, 3, record))
	r.expect()
	r.send(flowgen.IPFIX(0, 1, record), flowgen.IPFIX(0, 2, record), flowgen.NetFlow9(0, 1, record))
	r.expect(readForwards, readBackwards, readBackwards)
}

func TestSourcePorts(t *testing.T) {
	t.Run("two processes", func(t *testing.T) {
		r := newRig(t)
		r.sendFrom(2, message(record))
		r.sendFrom(1, message(forwards, record))
		r.sendFrom(2, message(record))
		r.expect(readForwards)
		r.sendFrom(2, message(backwards, record))
		r.sendFrom(1, message(record))
		r.expect(readBackwards, readForwards)
	})
	t.Run("templates from a port of their own", func(t *testing.T) {
		r := newRig(t)
		r.sendFrom(2, message(record))
		r.sendFrom(1, message(forwards, options(field{149, 0}, field{34, 10})))
		r.sendFrom(2, message(record))
		r.expect(readForwards + " x10")
	})
	t.Run("a new port for every datagram", func(t *testing.T) {
		r := newRig(t)
		r.sendFrom(1, message(backwards, record))
		r.sendFrom(2, message(forwards, options(field{149, 0}, field{34, 10}), record))
		for port := range uint16(1000) {
			r.records = nil
			r.sendFrom(3+port, message(record))
		}
		r.expect(readForwards + " x10")
	})
}

func TestADatagramThatIsCutOffGivesNothing(t *testing.T) {
	for _, protocol := range flowgen.Protocols {
		e := flowgen.Exporter{Protocol: protocol}
		templates, whole := e.Templates(), e.Datagrams(flood(2))[0]
		for length := range whole {
			r := newRig(t)
			r.send(templates, whole[:length])
			// NetFlow 9 gives no length, so its header alone is whole.
			if r.expect(); r.stats().Malformed != 1 && (protocol != datagram.NetFlow9 || length != 20) {
				t.Errorf("%d bytes of %s: %+v", length, protocol, r.stats())
			}
		}
	}
}

// The new template has another field, so four of its records are as long as five of the old.
func TestAStaleTemplateDoesNotReadWhatFitsByChance(t *testing.T) {
	wider := set(2, 256, 4, 8, 4, 12, 4, 2, 4, 5, 3)
	records := func(n int) []byte { return message(set(256, bytes.Repeat(pack(record[4:], []byte{1, 1, 1}), n))) }
	for name, port := range map[string]uint16{"running": 0, "recalled": 0, "recalled, from a new port": 9} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.send(message(forwards))
			if memory := r.Memory(); name != "running" {
				r = newRig(t)
				testenv.Check(t, r.Recall(memory))
			}
			r.sendFrom(port, records(3), message(record))
			r.expect(readForwards) // One damaged set proves nothing.
			r.sendFrom(port, records(3), records(4))
			r.expect()
			r.sendFrom(port, message(wider), records(1))
			r.expect(readForwards)
		})
	}
}
