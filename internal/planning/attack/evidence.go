package attack

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/support/versioned"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// evidenceVersion is that of stored evidence. Every earlier one must stay readable.
const evidenceVersion = 1

// Evidence is what an attack's filters are chosen from. It is never changed, only replaced.
type Evidence struct {
	Version int `json:"version"`
	// Time is when traffic was last added, and Serial rises with each change.
	Time    time.Time      `json:"time"`
	Serial  int            `json:"serial"`
	Victims []netip.Prefix `json:"victims"`
	// Services are those that the filters are for, as they were found.
	Services []mixed.Service `json:"services"`
	// Traffic stands for all that arrives ahead of the filters.
	Traffic  *mixed.Summary `json:"traffic"`
	Baseline *mixed.Summary `json:"baseline"`
	// BaselineFiles is the digest of the files that Baseline has in it.
	BaselineFiles string `json:"baseline_files,omitempty"`
}

// ParseEvidence reads the JSON of some evidence.
func ParseEvidence(data []byte) (*Evidence, error) {
	return versioned.Parse(data, evidenceVersion, func(e *Evidence) bool { return e.Traffic != nil && e.Baseline != nil && len(e.Services) > 0 })
}

// Held returns the matches of the services.
func (e *Evidence) Held() []models.Match { return matchesOf(e.Services) }

// Name tells one state of the evidence from any other.
func (e *Evidence) Name() string {
	return fmt.Sprintf("flows of %s, revision %d", e.Time.UTC().Format(time.RFC3339), e.Serial)
}

// Covers reports whether what was seen of some victims says anything of others. A host
// that a baseline lacks would be taken to have no customers.
func Covers(seen, others []netip.Prefix) bool {
	return (len(seen) == 0) == (len(others) == 0) && !slices.ContainsFunc(others, func(other netip.Prefix) bool {
		return !slices.ContainsFunc(seen, func(p netip.Prefix) bool { return p.Bits() <= other.Bits() && p.Contains(other.Addr()) })
	})
}

func matchesOf(services []mixed.Service) (matches []models.Match) {
	for _, s := range services {
		matches = append(matches, s.Match)
	}
	return matches
}

// with returns the evidence after more of the attack was found in what got past the
// filters. Of the services that were found, what the filters deny is remembered, since
// flows may no longer show it. The rest of what is held stays as it was recorded.
func (e *Evidence) with(found []mixed.Service, passed *mixed.Summary, sight *Sight, filters [][]models.Filter) *Evidence {
	next := &Evidence{
		Version: evidenceVersion, Time: sight.Time.UTC(), Serial: 1, Victims: sight.Victims, Services: found,
		Traffic: passed, Baseline: sight.Baseline, BaselineFiles: sight.BaselineFiles,
	}
	if e == nil {
		return next
	}
	matches := matchesOf(found)
	next.Serial, next.Services = e.Serial+1, slices.Clone(e.Services)
	for _, s := range found {
		// What leaks of a service does not describe it, unless that is the greater part.
		if i := slices.Index(e.Held(), s.Match); i < 0 {
			next.Services = append(next.Services, s)
		} else if s.Sources > e.Services[i].Sources {
			next.Services[i] = s
		}
	}

	fresh, rest := passed.Select(matches...)
	_, next.Traffic = rest.Select(e.Held()...)
	held, _ := e.Traffic.Select(e.Held()...)
	overtaken, kept := held.Select(matches...)
	_, overtaken = overtaken.Split(sight.Idle)
	denied, _ := split(overtaken, filters)
	for _, part := range []*mixed.Summary{fresh, kept, denied} {
		next.Traffic.Repeat(part)
	}
	return next
}

// confined returns the evidence less what the filters do not deny of its services.
func (e *Evidence) confined(filters [][]models.Filter) *Evidence {
	next := *e
	var held *mixed.Summary
	held, next.Traffic = e.Traffic.Select(e.Held()...)
	denied, _ := split(held, filters)
	next.Traffic.Repeat(denied)
	return next.without(slices.DeleteFunc(e.Held(), func(m models.Match) bool { return rateIn(denied, m).Packets > 0 }))
}

// without returns the evidence less some services, or nil if none is left.
func (e *Evidence) without(gone []models.Match) *Evidence {
	next := *e
	next.Serial++
	next.Services = slices.DeleteFunc(slices.Clone(e.Services), func(s mixed.Service) bool { return slices.Contains(gone, s.Match) })
	if len(next.Services) == 0 {
		return nil
	}
	var within *mixed.Summary
	within, next.Traffic = e.Traffic.Select(gone...)
	shared, _ := within.Select(next.Held()...)
	next.Traffic.Repeat(shared)
	return &next
}

// split returns what any of the devices denies, and the rest.
func split(traffic *mixed.Summary, devices [][]models.Filter) (denied, passed *mixed.Summary) {
	denied, passed = traffic.Select()
	for _, filters := range devices {
		var own *mixed.Summary
		own, passed = passed.Split(filters)
		denied.Repeat(own)
	}
	return denied, passed
}
