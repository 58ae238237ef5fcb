package watch

import (
	"strings"
	"testing"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
)

func TestCountersThatAreOffAreNotQuiet(t *testing.T) {
	for name, quirks := range map[string]lab.Quirks{"zeros": {Uncounted: lab.ReadAsZero}, "left out": {Uncounted: lab.LeftOut}} {
		t.Run(name, func(t *testing.T) {
			nexus := router(drivers.NXOS)
			nexus.Quirks = quirks
			r := newRig(t, "", "", nexus)
			r.healthy(0)
			r.Write("bad.txt")
			for range 3 {
				r.healthy(holdTime)
			}
			r.want(lab.Deny, hosts[:3]...)
			if said := strings.Count(r.log.String(), "statistics per-entry"); said != 1 {
				t.Errorf("the remedy was given %d times", said)
			}
			r.Devices()[0].CountPerEntry(models.DedicatedName("ddos", models.IPv4))
			r.healthy(holdTime)
			r.want(lab.Permit, hosts[:3]...)
		})
	}
}

func TestAWatchWithNothingToChangeSendsNoSet(t *testing.T) {
	r := newRig(t, "", "", router(drivers.OpenConfig), router(drivers.EOS), router(drivers.NXOS))
	r.healthy(0)
	sets := func() (count int) {
		for _, device := range r.Devices() {
			count += device.Sets()
		}
		return count
	}
	pushed := sets()
	r.healthy(holdTime)
	r.stop()
	if r.healthy(holdTime); pushed == 0 || sets() != pushed {
		t.Errorf("%d Sets for the push, and %d after it", pushed, sets()-pushed)
	}
}
