package meter

import (
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/internal/support/versioned"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

const (
	// baselineVersion is that of a stored baseline. Every earlier one must stay readable.
	baselineVersion = 1
	// day is the traffic in one generation, and how long a doubted service waits.
	day = 24 * time.Hour
	// A doubt is forgotten after a week, and there are at most mostDoubts.
	week, mostDoubts = 7 * day, 256
)

// Baseline is what a policy's victims get in peacetime. It has the last one to two days
// that were learned, so it always knows a whole day's cycle, and forgets what is gone.
type Baseline struct {
	Version int            `json:"version"`
	Victims []netip.Prefix `json:"victims"`
	// Generations has the one that grows last.
	Generations []*mixed.Summary `json:"generations"`
	Doubts      []doubt          `json:"doubts,omitempty"`
	// Sampling is how each exporter's counts were scaled.
	Sampling map[netip.Addr]Sampling `json:"sampling"`
}

// doubt is a service that looked like a flood below the trigger.
type doubt struct {
	Match models.Match `json:"match,omitzero"`
	First time.Time    `json:"first"`
}

// Sampling is an exporter's rate as it reports it, and as the operator gives it. Either may be 0.
type Sampling struct {
	Reported int `json:"reported,omitempty"`
	Override int `json:"override,omitempty"`
}

// InForce returns the rate by which counts are scaled.
func (s Sampling) InForce() int {
	if s.Override > 0 {
		return s.Override
	}
	return max(s.Reported, 1)
}

func (s Sampling) isReported() bool { return s.Override == 0 && s.Reported > 0 }

// NewBaseline returns one that has learned nothing.
func NewBaseline(victims []netip.Prefix) *Baseline {
	return &Baseline{Version: baselineVersion, Victims: victims, Generations: []*mixed.Summary{}, Sampling: map[netip.Addr]Sampling{}}
}

// ParseBaseline reads the JSON of a baseline.
func ParseBaseline(data []byte) (*Baseline, error) {
	return versioned.Parse(data, baselineVersion, func(b *Baseline) bool {
		return len(b.Victims) > 0 && b.Generations != nil && b.Sampling != nil && !slices.Contains(b.Generations, nil)
	})
}

// Usual is a baseline as it is used: what was learned, and the operator's files.
type Usual struct {
	Traffic *mixed.Summary
	// Rate is zero until there are flows enough to go by.
	Rate attack.Rate
	// Learned leaves out the time of the files.
	Learned time.Duration
	// IsEnough says that filters may be chosen by it.
	IsEnough bool
}

// Usual joins the baseline with the traffic of files, which may be nil. Without those
// it is enough after a time, and with flows enough to show what has no customers.
func (b *Baseline) Usual(files *mixed.Summary, enough time.Duration) Usual {
	u := Usual{Traffic: &mixed.Summary{}}
	for _, generation := range b.Generations {
		u.Traffic.Absorb(generation)
		u.Learned += generation.Duration()
	}
	if files != nil {
		u.Traffic.Absorb(files)
	}
	if files != nil || u.Traffic.Flows() >= mixed.FewestFlows {
		u.Rate = attack.RateOf(u.Traffic)
	}
	u.IsEnough = u.Rate.Packets > 0 && (files != nil || u.Learned >= enough)
	return u
}

// Learn adds a period of peace. Services that exceeded the baseline in it, and that look
// like reflection, are left out and returned: once learned, they could never be filtered.
// One that is back after a day is the victims' own, and must never be.
func (b *Baseline) Learn(p *Period, exceeding []mixed.Service) (doubted []mixed.Service) {
	b.Doubts = slices.DeleteFunc(b.Doubts, func(d doubt) bool { return p.End.Sub(d.First) > week })
	var left []models.Match
	for _, s := range exceeding {
		if match, ok := reflected(s); ok && b.doubts(match, p.End) {
			if part, _ := p.Traffic.Select(match); part.Flows() > 0 {
				left, doubted = append(left, match), append(doubted, s)
			}
		}
	}
	if n := len(b.Generations); n == 0 || b.Generations[n-1].Duration() >= day {
		// Victims that have left the policy are forgotten with the generation that had them.
		b.Generations, b.Victims = append(slices.Clone(b.Generations[max(n-1, 0):]), &mixed.Summary{}), p.Victims
	}
	_, rest := p.Traffic.Select(left...)
	b.Generations[len(b.Generations)-1].Absorb(rest)
	return doubted
}

// reflected returns the part of a service that may be replies which nobody asked for.
// Requests to one port may be a new server's customers. A real TCP server sends more
// than its SYN-ACK, so it is learned all the same.
func reflected(s mixed.Service) (m models.Match, ok bool) {
	switch m = s.Match; {
	case s.Treatment != mixed.Wide:
		return m, false
	case m.Protocol == models.TCP && m.Fragments != models.FragmentsOnly:
		ok = m.FlagsClear == 0 && m.FlagsSet&^(models.SYN|models.ACK) == 0
		m.FlagsSet = models.SYN | models.ACK
		return m, ok
	}
	return m, m.Fragments == models.FragmentsOnly || m.SourcePorts.IsSingle()
}

func (b *Baseline) doubts(match models.Match, now time.Time) bool {
	if i := slices.IndexFunc(b.Doubts, func(d doubt) bool { return d.Match == match }); i >= 0 {
		return now.Sub(b.Doubts[i].First) < day
	}
	b.Doubts = append(b.Doubts[max(len(b.Doubts)-mostDoubts+1, 0):], doubt{match, now.UTC()})
	return true
}

// Scale is how an exporter's counts compare with those that were learned.
type Scale int

// The scales.
const (
	// Same also holds for a router that says its rate has changed, as its estimates do not.
	Same Scale = iota
	// Unreported is of an exporter that has yet to repeat the rate that it used to give.
	Unreported
	// Corrected means that the learned counts were wrong, and would make customers look heavy.
	Corrected
)

// ScaleAfter compares how an exporter's counts are scaled with how they were.
func (s Sampling) ScaleAfter(was Sampling) Scale {
	switch {
	case was.InForce() == s.InForce(), was.isReported() && s.isReported():
		return Same
	case was.isReported() && s == Sampling{}:
		return Unreported
	}
	return Corrected
}
