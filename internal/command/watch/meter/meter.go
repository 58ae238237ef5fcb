// Package meter sums flow records for each policy's victims: into a sliding window, in
// which an attack shows, and into longer periods, from which the baseline is learned.
// It does no I/O, and goes by the times at which the records arrived.
package meter

import (
	"net/netip"
	"time"

	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/planner/mixed"
)

const (
	// Steps is how many times the window moves on in its own length.
	Steps = 5
	// horizon is the most steps over which a long flow is spread.
	horizon = 512
	// mostPeriods wait to be learned, however long nobody takes them.
	mostPeriods = 4
)

// step is what arrived in one part of the window. Once over, it is never changed.
type step struct {
	traffic, dropped mixed.Summary
	// sum is the packets and bits of traffic.
	sum attack.Rate
}

// Period is a stretch of traffic to learn from.
type Period struct {
	Traffic *mixed.Summary
	End     time.Time
	// Packets are all that came. Peak is the highest rate of any window in it, or in the next period.
	Packets float64
	Peak    attack.Rate
	steps   int
}

// meter is one policy's.
type meter struct {
	victims []netip.Prefix
	timing  Timing
	// current began at start, and is step number serial. past are the window's, oldest first.
	current *step
	start   time.Time
	serial  int
	past    []*step
	// lingering is the rate of the long flows that have left the window, and changes is
	// by how much it rises at each step to come.
	lingering attack.Rate
	changes   [horizon]attack.Rate

	isLearning bool
	// periods has the one under way last.
	periods []*Period
}

// Timing is the same for all meters.
type Timing struct{ Window, Period time.Duration }

// Step returns the time by which the window moves on.
func (t Timing) Step() time.Duration { return t.Window / Steps }

func (m *meter) add(r *traffic.Record) {
	flow, objection := traffic.FlowOf(r, m.victims)
	if objection != "" || r.Egress && !flow.Outbound {
		return
	}
	m.advance(r.Time)
	// The summaries keep to the meter's own time, even if the wall clock is set.
	flow.Time = m.start.Add(max(r.Time.Sub(m.start), 0))
	amount := attack.Rate{Packets: max(r.Packets, 1), Bits: 8 * r.Bytes}.Times(r.Scale())
	isCounted := !flow.Outbound && r.Verdict != traffic.Denied
	if r.Duration > m.timing.Window {
		if isCounted {
			m.linger(amount.Times(1/r.Duration.Seconds()), r.Duration)
		}
		share := m.timing.Window.Seconds() / r.Duration.Seconds()
		amount = amount.Times(share)
		shrink(&flow, share)
	}
	if r.Verdict == traffic.Denied {
		m.current.dropped.Add(flow)
		return
	}
	if m.current.traffic.Add(flow); isCounted {
		m.current.sum = m.current.sum.Plus(amount)
	}
}

// shrink leaves a long flow what it sends in one window. Taken whole, a download that
// is reported after half an hour would pass for a flood.
func shrink(flow *mixed.Flow, share float64) {
	scale := max(flow.SamplingRate, 1) * share
	flow.SamplingRate = max(scale, 1)
	flow.Packets, flow.Bytes = flow.Packets*scale/flow.SamplingRate, flow.Bytes*scale/flow.SamplingRate
}

// linger counts a long flow's rate until its next record is due, so that the sum of
// many such flows is right although few of them are reported in any one window.
func (m *meter) linger(rate attack.Rate, length time.Duration) {
	from, to := &m.changes[(m.serial+Steps)%horizon], &m.changes[(m.serial+int(min(length/m.timing.Step(), horizon-1)))%horizon]
	*from = from.Plus(rate)
	*to = to.Plus(rate.Times(-1))
}

// advance ends the steps that are over.
func (m *meter) advance(now time.Time) {
	length, elapsed := m.timing.Step(), now.Sub(m.start)
	if m.current == nil || elapsed < -m.timing.Window || elapsed > horizon*length {
		// The machine was asleep, or its clock is not to be trusted.
		*m = meter{victims: m.victims, timing: m.timing, isLearning: m.isLearning, current: &step{}, start: now}
		return
	}
	for ; elapsed >= length; elapsed -= length {
		done, end := m.current, m.start.Add(length)
		done.traffic.Cover(m.start, end)
		done.dropped.Cover(m.start, end)
		change := &m.changes[m.serial%horizon]
		m.lingering, *change = m.lingering.Plus(*change).Max(attack.Rate{}), attack.Rate{}
		// A new slice leaves alone the windows that were handed out.
		m.past = append(append([]*step(nil), m.past[max(len(m.past)-Steps+1, 0):]...), done)
		m.current, m.start, m.serial = &step{}, end, m.serial+1
		if m.isLearning {
			m.note(done)
		}
	}
}

// rate takes a window that is not yet full as if the rest of it had been quiet.
func (m *meter) rate() attack.Rate {
	var sum attack.Rate
	for _, s := range m.past {
		sum = sum.Plus(s.sum)
	}
	return sum.Times(1 / m.timing.Window.Seconds()).Plus(m.lingering)
}

func (m *meter) isOver(p *Period) bool {
	return time.Duration(p.steps)*m.timing.Step() >= m.timing.Period
}

func (m *meter) note(done *step) {
	if n := len(m.periods); n == 0 || m.isOver(m.periods[n-1]) {
		m.periods = append(m.periods[max(n-mostPeriods+1, 0):], &Period{Traffic: &mixed.Summary{}})
	}
	p := m.periods[len(m.periods)-1]
	p.Traffic.Absorb(&done.traffic)
	p.End, p.steps, p.Packets = m.start, p.steps+1, p.Packets+done.sum.Packets+m.lingering.Packets*m.timing.Step().Seconds()
	// An attack may have begun some time before it shows, so it taints the period before too.
	for _, p := range m.periods[max(len(m.periods)-2, 0):] {
		p.Peak = p.Peak.Max(m.rate())
	}
}

// ripe removes the periods that ended by a time, and that a whole period has followed.
func (m *meter) ripe(by time.Time) (ripe []*Period) {
	for len(m.periods) >= 2 && m.isOver(m.periods[1]) && !m.periods[0].End.After(by) {
		ripe, m.periods[0], m.periods = append(ripe, m.periods[0]), nil, m.periods[1:]
	}
	return ripe
}

// Window is the last few seconds of a policy's traffic.
type Window struct {
	// Rate is toward the victims, less what routers say that they dropped.
	Rate attack.Rate
	// End is when its last step ended.
	End    time.Time
	length time.Duration
	steps  []*step
}

// Summaries returns the window's traffic, and what routers say that they dropped.
func (w Window) Summaries() (traffic, dropped *mixed.Summary) {
	traffic, dropped = &mixed.Summary{}, &mixed.Summary{}
	for _, s := range w.steps {
		traffic.Merge(&s.traffic)
		dropped.Merge(&s.dropped)
	}
	for _, all := range []*mixed.Summary{traffic, dropped} {
		all.Cover(w.End.Add(-w.length), w.End)
	}
	return traffic, dropped
}
