package conformance

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/aclpush/aclpush/internal/lab"
)

// probe is a packet whose fate is watched.
type probe struct {
	port                string
	kind                kind
	source, destination netip.Addr
	protected           bool
}

// moment is a device just after one line or transaction.
type moment struct {
	lab.Event
	denied []bool
}

// referee judges each step of a push by the simulator's own verdicts and pools.
type referee struct {
	device *lab.Device
	probes []probe

	mu      sync.Mutex
	moments []moment
	// alarm, if set, is called once there are alarmAt moments.
	alarm   func()
	alarmAt int
}

func newReferee(device *lab.Device, probes []probe) *referee {
	r := &referee{device: device, probes: probes}
	device.OnStep(func(event lab.Event) {
		denied := r.verdicts()
		r.mu.Lock()
		defer r.mu.Unlock()
		r.moments = append(r.moments, moment{event, denied})
		if r.alarm != nil && len(r.moments) == r.alarmAt {
			r.alarm()
		}
	})
	return r
}

// verdicts says which of the probes the device denies now.
func (r *referee) verdicts() []bool {
	denied := make([]bool, len(r.probes))
	for i, p := range r.probes {
		denied[i] = r.device.Send(p.port, p.kind.between(p.source, p.destination), 0) == lab.Deny
	}
	return denied
}

func (r *referee) setAlarm(at int, alarm func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.alarmAt, r.alarm = at, alarm
}

// take returns the moments since the last call.
func (r *referee) take() []moment {
	r.mu.Lock()
	defer r.mu.Unlock()
	moments := r.moments
	r.moments = nil
	return moments
}

// judge holds moments between two states to the four rules. What both states
// block may pass only if the plan named it as exposed, or while the device
// reverts by itself, in an order that is not ours.
func (r *referee) judge(moments []moment, before, after []bool, exposed []netip.Prefix) error {
	for _, m := range moments {
		if m.Overflowed() {
			return fmt.Errorf("%q overflowed a pool: %+v", m.Command, m.Pools)
		}
		for i, p := range r.probes {
			var fault error
			switch {
			case m.denied[i] && p.protected:
				fault = errors.New("is protected, and is denied")
			case m.denied[i] && !before[i] && !after[i]:
				fault = errors.New("is denied, though neither list denies it")
			case !m.denied[i] && before[i] && after[i] && !m.Reverting &&
				!slices.ContainsFunc(exposed, func(prefix netip.Prefix) bool { return prefix.Contains(p.source) }):
				fault = errors.New("passes, though both lists deny it")
			}
			if fault != nil {
				return fmt.Errorf("after %q, %s from %s to %s on %s %w", m.Command, p.kind, p.source, p.destination, p.port, fault)
			}
		}
	}
	return nil
}
