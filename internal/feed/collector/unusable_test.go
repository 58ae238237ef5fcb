package collector

import (
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
)

func TestTemplatesDoNotHideThatNoFlowCanBeUsed(t *testing.T) {
	for name, useless := range map[string][]byte{
		"no counts":         message(flow(field{8, far}, field{12, near}, field{1, 900})),
		"no addresses":      message(flow(field{16, uint32(64496)}, field{2, 1})),
		"impossible counts": message(flow(field{8, far}, field{12, near}, field{2, 900}, field{1, 1})),
		"cut off":           message(forwards, record)[:50],
		"no template":       message(set(999, 0)),
		"sFlow, no header":  flowgen.SFlow(0, 0, structure(1, words(0, 1, 8, 0, 0, 1, 2, 1), structure(1001, words(1, 0, 1, 0)))),
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			after := func(minutes int, datagrams ...[]byte) (isUnusable bool) {
				for range minutes {
					r.send(datagrams...)
					r.wait(time.Minute)
					r.send(message(forwards))
				}
				return r.stats().Unusable.Equal(r.clock)
			}
			if after(5, message(forwards, record), useless) {
				t.Error("it is unusable though some flows are used")
			}
			if !after(3, useless) {
				t.Error("it passes for an idle exporter")
			}
			if after(1, message(forwards, record)) {
				t.Error("it is unusable though flows are used again")
			}
			if after(3, useless); after(3) {
				t.Error("it is unusable though it is idle")
			}
		})
	}
}
