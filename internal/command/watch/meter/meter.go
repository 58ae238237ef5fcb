// Package meter sums flow records for each policy's victims: into a sliding window, in
// which an attack shows, and into longer periods, from which the baseline is learned.
// It does no I/O, and goes by the times at which the records arrived.
package meter

import (
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/planner/mixed"
)

const (
	// Steps is how many times the window moves on in its own length.
	Steps = 5
	// A meter that has not moved on for longestGap steps starts anew.
	longestGap = 512
	// mostPeriods wait to be learned, however long nobody takes them.
	mostPeriods = 4
)

// step is what arrived in one part of the window. Once over, it is never changed.
type step struct {
	traffic, dropped mixed.Summary
	// long has the long flows whole, for the baseline. The window has them from [longFlows].
	long mixed.Summary
	// sum is of traffic, and byVictim has the packets that were reported.
	sum      tally
	byVictim map[netip.Addr]float64
}

// Period is a stretch of traffic to learn from.
type Period struct {
	Traffic *mixed.Summary
	End     time.Time
	Victims []netip.Prefix
	// Peak is the highest open rate of any window in it, or in the next period.
	Peak  attack.Rate
	steps int
}

// meter is one policy's.
type meter struct {
	victims []netip.Prefix
	spared  []netip.Prefix
	timing  Timing
	// current began at start. past are the window's steps, oldest first.
	current *step
	start   time.Time
	past    []*step
	long    longFlows
	// rate and open are the window's; see [Window].
	rate, open attack.Rate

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
	if !flow.Outbound && r.Verdict != traffic.Denied {
		m.current.noteVictim(r)
	}
	window, whole := m.timing.Window, flow
	isLong := r.Duration > window && r.Packets*r.Scale() > fewPackets
	if isLong {
		shrink(&flow, window.Seconds()/r.Duration.Seconds())
	}
	m.long.supersede(r, &flow, window)
	switch {
	case r.Verdict == traffic.Denied:
		m.current.dropped.Add(flow)
	case isLong && m.long.add(r, flow, window):
		whole.Duration = r.Duration
		m.current.long.Add(whole)
	default:
		m.current.traffic.Add(flow)
		m.current.sum.add(&flow, m.spared)
	}
}

// noteVictim takes in no more hosts once it has many, of which an attacked one is sure to be.
func (s *step) noteVictim(r *traffic.Record) {
	const many = 1024
	if s.byVictim == nil {
		s.byVictim = map[netip.Addr]float64{}
	}
	if len(s.byVictim) < many || s.byVictim[r.Destination] > 0 {
		s.byVictim[r.Destination] += r.Packets * r.Scale()
	}
}

// advance ends the steps that are over.
func (m *meter) advance(now time.Time) {
	length, elapsed := m.timing.Step(), now.Sub(m.start)
	if m.current == nil || elapsed < -m.timing.Window || elapsed > longestGap*length {
		// The machine was asleep, or its clock is not to be trusted.
		*m = meter{victims: m.victims, spared: m.spared, timing: m.timing, isLearning: m.isLearning, current: &step{}, start: now}
		return
	}
	for ; elapsed >= length; elapsed -= length {
		done, end := m.current, m.start.Add(length)
		done.traffic.Cover(m.start, end)
		done.dropped.Cover(m.start, end)
		m.long.moveOn(end)
		// A new slice leaves alone the windows that were handed out.
		m.past = append(append([]*step(nil), m.past[max(len(m.past)-Steps+1, 0):]...), done)
		m.current, m.start = &step{}, end
		if m.measure(); m.isLearning {
			m.note(done)
		}
	}
}

// measure takes a window that is not yet full as if the rest of it had been quiet.
func (m *meter) measure() {
	var sum tally
	for _, s := range m.past {
		sum.merge(s.sum)
	}
	for i := range m.long.inWindow {
		sum.add(&m.long.inWindow[i], m.spared)
	}
	m.rate, m.open = sum.rates(m.timing.Window)
}

func (m *meter) isOver(p *Period) bool {
	return time.Duration(p.steps)*m.timing.Step() >= m.timing.Period
}

func (m *meter) note(done *step) {
	if n := len(m.periods); n == 0 || m.isOver(m.periods[n-1]) {
		m.periods = append(m.periods[max(n-mostPeriods+1, 0):], &Period{Traffic: &mixed.Summary{}, Victims: m.victims})
	}
	p := m.periods[len(m.periods)-1]
	p.Traffic.Absorb(&done.traffic)
	p.Traffic.Absorb(&done.long)
	p.End, p.steps = m.start, p.steps+1
	// An attack may have begun some time before it shows, so it taints the period before too.
	for _, p := range m.periods[max(len(m.periods)-2, 0):] {
		p.Peak = p.Peak.Max(m.open)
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
	// Open counts toward a trigger. It leaves out the spared sources, and is zero if it rests on too few samples.
	Open attack.Rate
	// End is when its last step ended.
	End    time.Time
	length time.Duration
	steps  []*step
	long   []mixed.Flow
}

// IsFull is false until the meter has run for the window's length.
func (w Window) IsFull() bool { return len(w.steps) == Steps }

// Summaries returns the window's traffic, and what routers say that they dropped.
func (w Window) Summaries() (traffic, dropped *mixed.Summary) {
	traffic, dropped = &mixed.Summary{}, &mixed.Summary{}
	for _, s := range w.steps {
		traffic.Merge(&s.traffic)
		dropped.Merge(&s.dropped)
	}
	for i, flow := range w.long {
		// They were sent all through the window.
		flow.Time = w.End.Add(-w.length * time.Duration(i%Steps+1) / (Steps + 1))
		traffic.Add(flow)
	}
	for _, all := range []*mixed.Summary{traffic, dropped} {
		all.Cover(w.End.Add(-w.length), w.End)
	}
	return traffic, dropped
}

// Targets returns the victims that each got a fifth or more of the packets.
func (w Window) Targets() (targets []netip.Addr) {
	sums, all := map[netip.Addr]float64{}, 0.0
	for _, s := range w.steps {
		for victim, packets := range s.byVictim {
			sums[victim], all = sums[victim]+packets, all+packets
		}
	}
	for victim, packets := range sums {
		if 5*packets >= all {
			targets = append(targets, victim)
		}
	}
	slices.SortFunc(targets, netip.Addr.Compare)
	return targets
}
