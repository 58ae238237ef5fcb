package mixed

import (
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/internal/tree"
)

// Split returns what filters in first-match order deny, and the rest. Both cover the
// whole period. What the victims sent is never denied.
func (s *Summary) Split(filters []models.Filter) (denied, passed *Summary) {
	var matches []models.Match
	var spans []tree.Spans
	for _, filter := range filters {
		if m := filter.Match; filter.Action == models.Deny && !slices.Contains(matches, m) {
			own := slices.DeleteFunc(slices.Clone(filters), func(f models.Filter) bool {
				return f.Match != m && (f.Action == models.Deny || !f.Match.Contains(m))
			})
			matches, spans = append(matches, m), append(spans, tree.Denied(own))
		}
	}
	return s.partition(func(c *cell) bool {
		for i, m := range matches {
			if c.within(m) && denies(spans[i], c.source) {
				return true
			}
		}
		return false
	})
}

// Select returns what meets any of the matches, and the rest, as [Summary.Split] does.
func (s *Summary) Select(matches ...models.Match) (within, rest *Summary) {
	return s.partition(func(c *cell) bool { return slices.ContainsFunc(matches, c.within) })
}

func (s *Summary) partition(isIn func(*cell) bool) (in, out *Summary) {
	empty := func() *Summary {
		return &Summary{first: s.first, last: s.last, gaps: s.gaps, timed: s.timed, thinned: s.thinned}
	}
	in, out = empty(), empty()
	for i := range s.cells {
		part := out
		if isIn(&s.cells[i]) {
			part = in
		}
		part.cells = append(part.cells, s.cells[i])
	}
	return in, out
}

// Repeat adds the traffic of another period as if it had come in this one, at the same rate.
func (s *Summary) Repeat(other *Summary) {
	if !s.timed || !other.timed {
		return
	}
	factor, stretch := s.Duration().Seconds()/other.Duration().Seconds(), ratio(float64(s.last-s.first), float64(other.last-other.first))
	moved := func(at int64) int64 { return s.first + int64(float64(at-other.first)*stretch) }
	s.thinned = max(s.thinned, other.thinned)
	for _, c := range other.cells {
		c.scale(factor)
		c.first, c.last = moved(c.first), moved(c.last)
		s.insert(&c)
	}
}

// Absorb is [Summary.Merge] for a baseline that grows for days. Before anything is
// sampled away, each host's connections to one server's port become one. The sample is
// then one of hosts, and each that stays still shows how much it sent itself.
func (s *Summary) Absorb(other *Summary) {
	s.folds = true
	s.Merge(other)
	s.folds = false
}

// foldConnections keeps the ports of the first connection, so that all together
// still show which ports clients pick.
func (s *Summary) foldConnections() {
	from, to := make([]int32, 1<<16), make([]int32, 1<<16)
	for i := range s.cells {
		from[s.cells[i].sourcePort]++
		to[s.cells[i].destinationPort]++
	}
	// A server's port is well known, or recurs where a client's does not.
	isClients := func(port, other uint16, uses, othersUses int32) bool {
		return port >= firstEphemeral && (other < firstEphemeral || othersUses >= 16*uses)
	}
	first := make(map[key]int, len(s.cells))
	kept := s.cells[:0]
	for _, c := range s.cells {
		folded, sources, destinations := c.key, from[c.sourcePort], to[c.destinationPort]
		if isClients(c.sourcePort, c.destinationPort, sources, destinations) {
			folded.sourcePort = firstEphemeral
		} else if isClients(c.destinationPort, c.sourcePort, destinations, sources) {
			folded.destinationPort = firstEphemeral
		}
		if at, known := first[folded]; known {
			kept[at].add(&c.volume)
		} else {
			first[folded], kept = len(kept), append(kept, c)
		}
	}
	s.cells, s.index = kept, nil
}
