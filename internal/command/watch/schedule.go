package watch

import (
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/hold"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning/attack"
)

const longestBackoff = 10 * time.Minute

// backoff spaces out the attempts at something that keeps failing.
type backoff struct {
	Failures int       `json:"failures"`
	Last     time.Time `json:"last"`
	Error    string    `json:"error"`
}

func (b *backoff) fail(now time.Time, why string) { *b = backoff{b.Failures + 1, now, why} }

func (b *backoff) waiting(now time.Time, first time.Duration) bool {
	wait := first
	for i := 1; i < b.Failures && wait < longestBackoff; i++ {
		wait = min(2*wait, longestBackoff)
	}
	return b.Failures > 0 && within(now, b.Last, wait)
}

// within is false for a start in the future, so that a clock that was set back
// cannot stop the watch for that long.
func within(now, start time.Time, length time.Duration) bool {
	return !now.Before(start) && now.Sub(start) < length
}

// advance moves the policy's clock on, unless it was blind then or is now.
func (p *policyState) advance(now time.Time, blind bool) {
	if !blind {
		p.Clock = hold.Time(p.clockAt(now) / time.Second)
	}
	p.Looked, p.Blind = now, blind
}

// clockAt returns the policy's clock at a time since it was last moved on.
func (p *policyState) clockAt(now time.Time) attack.Clock {
	clock := p.Clock
	if !p.Blind && !p.Looked.IsZero() {
		// Sub goes by the monotonic clock where it can, which nobody sets forward.
		clock += hold.Time(max(min(now.Unix()-p.Looked.Unix(), int64(now.Sub(p.Looked)/time.Second)+1), 0))
	}
	return attack.Clock(clock) * time.Second
}

// candidate is a device as the choice of a push sees it.
type candidate struct {
	device *inventory.Device
	// due is set if it needs a plan, and waiting if it is backing off from a failed push.
	due, waiting, unreadable bool
}

// choose returns the devices to push to. A failure that would have stopped a
// rollout keeps doing so until that device is tried again: leaving the device out
// must not be a way around a canary.
func choose(candidates []candidate, settings inventory.Rollout) []*inventory.Device {
	var chosen []*inventory.Device
	waiting, work := 0, false
	for _, c := range candidates {
		decisive := c.device.Canary || settings.AllOrNothing
		switch {
		case c.unreadable:
			if decisive {
				chosen = append(chosen, c.device)
			}
		case c.due && c.waiting:
			if waiting++; decisive || waiting == settings.MaxFailures {
				return nil
			}
		case c.due:
			chosen, work = append(chosen, c.device), true
		}
	}
	if !work {
		return nil
	}
	return chosen
}
