package collector

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/dev/testenv"
)

// announce sends what testdata/memory-v1.json holds.
func (r *rig) announce() {
	r.sendFrom(4000, message(forwards, options(field{149, 0}, field{305, 1}, field{306, 99})))
	r.sendFrom(4001, flowgen.NetFlow9(0, 7, set(0, 256, 4, 8, 4, 12, 4, 2, 4, 48, 1), set(1, 300, 4, 8, 1, 4, 48, 1, 50, 2),
		set(300, uint32(0), uint8(1), 10, uint32(0), uint8(2), 20)))
}

func TestRecall(t *testing.T) {
	frozen, err := os.ReadFile("testdata/memory-v1.json")
	testenv.Check(t, err)
	before := newRig(t)
	before.announce()
	for name, memory := range map[string][]byte{"version 1": frozen, "of today": before.Memory()} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			testenv.Check(t, r.Recall(memory))
			if stats := r.Stats(); len(stats.Exporters) != 0 || !bytes.Equal(r.Memory(), before.Memory()) {
				t.Errorf("%+v, and it remembers %s", stats, r.Memory())
			}
			r.sendFrom(4000, message(record))
			r.sendFrom(5001, flowgen.NetFlow9(0, 7, set(256, record[4:], uint8(2))))
			r.expect(readForwards+" x100", readForwards+" x20")
			r.sendFrom(4000, message(backwards, options(field{149, 0}, field{34, 5}), record))
			r.expect(readBackwards + " x5")
		})
	}

	t.Run("of an exporter that is not listed", func(t *testing.T) {
		r := newRig(t, listed("192.0.2.2/32", 0))
		if testenv.Check(t, r.Recall(frozen)); !bytes.Equal(r.Memory(), newRig(t).Memory()) {
			t.Errorf("it remembers %s", r.Memory())
		}
	})
	t.Run("of one whose data came first", func(t *testing.T) {
		r := newRig(t)
		r.sendFrom(4000, message(record))
		testenv.Check(t, r.Recall(frozen))
		r.sendFrom(4000, message(record))
		if r.expect(readForwards + " x100"); r.stats().NoTemplate != 1 {
			t.Errorf("%+v", r.stats())
		}
	})
	t.Run("of a process that does not come back", func(t *testing.T) {
		r := newRig(t)
		testenv.Check(t, r.Recall(frozen))
		for range 2 {
			r.sendFrom(4000, message(record))
			r.wait(26 * time.Hour)
		}
		if memory := string(r.Memory()); strings.Contains(memory, `"port":4001`) || !strings.Contains(memory, `"port":4000`) {
			t.Errorf("it remembers %s", memory)
		}
	})
	t.Run("of an exporter that was heard", func(t *testing.T) {
		r := newRig(t)
		r.sendFrom(4000, message(backwards))
		testenv.Check(t, r.Recall(frozen))
		r.sendFrom(4000, message(record))
		r.expect(readBackwards)
	})
}

func TestMemoryChangesOnlyWithWhatIsAnnounced(t *testing.T) {
	r := newRig(t)
	r.announce()
	before := r.Memory()
	r.wait(time.Hour)
	r.announce()
	r.sendFrom(4000, message(forwards, record))
	if r.sendFrom(9, message(record)); !bytes.Equal(r.Memory(), before) {
		t.Errorf("%s became %s", before, r.Memory())
	}
	if r.sendFrom(4000, message(backwards)); bytes.Equal(r.Memory(), before) {
		t.Error("a new template is not remembered")
	}
}

func TestDamagedMemoryChangesNothing(t *testing.T) {
	source := newRig(t)
	source.announce()
	good := string(source.Memory())
	// resealed is damage that the checksum does not show.
	resealed := func(old, replacement string) string {
		var m memory
		testenv.Check(t, json.Unmarshal([]byte(strings.Replace(good, old, replacement, 1)), &m))
		m.Checksum = m.checksum()
		text, err := json.Marshal(m)
		testenv.Check(t, err)
		return string(text)
	}
	for _, c := range []struct{ text, want string }{
		{"", "unexpected end"},
		{good[:len(good)/2], "unexpected end"},
		{"{}", "damaged"},
		{strings.Replace(good, `"rate":100`, `"rate":900`, 1), "damaged"},
		{`{"version":2,"exporters":7}`, "later aclpush"},
		{resealed(`"rate":20`, `"rate":1e30`), "sampling rate of domain 7"},
		{resealed(`"scope":"sampler"`, `"scope":"moon"`), "sampling rate of domain 7"},
		{resealed(`"set":1`, `"set":3`), "template of domain 7"},
		{resealed(`"set":1`, `"set":0`), "template of domain 7"},
		{resealed(`"NetFlow 9"`, `"sFlow"`), "no protocol with templates"},
	} {
		r := newRig(t)
		if err := r.Recall([]byte(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.text, err, c.want)
		}
		if !bytes.Equal(r.Memory(), newRig(t).Memory()) {
			t.Errorf("%s: it remembers %s", c.text, r.Memory())
		}
	}
}
