package meter

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// Set has a meter for each policy. It is safe for concurrent use, and the zero value has none.
type Set struct {
	lock   sync.Mutex
	meters map[string]*meter
	// byVictim finds a record's meters in one look-up for each length of prefix in use,
	// however many policies there are.
	byVictim map[netip.Prefix][]*meter
	lengths  map[int][]int
}

// Follow sets the policies and their victims. A meter for which nothing changes runs on.
func (s *Set) Follow(victims map[string][]netip.Prefix, timing Timing, now time.Time) {
	s.lock.Lock()
	defer s.lock.Unlock()
	old := s.meters
	s.meters, s.byVictim, s.lengths = map[string]*meter{}, map[netip.Prefix][]*meter{}, map[int][]int{}
	for policy, prefixes := range victims {
		m := old[policy]
		if m == nil || m.timing != timing || !slices.Equal(m.victims, prefixes) {
			m = &meter{victims: prefixes, timing: timing}
			m.advance(now)
		}
		s.meters[policy] = m
		for _, prefix := range prefixes {
			s.byVictim[prefix] = append(s.byVictim[prefix], m)
			if size := prefix.Addr().BitLen(); !slices.Contains(s.lengths[size], prefix.Bits()) {
				s.lengths[size] = append(s.lengths[size], prefix.Bits())
			}
		}
	}
}

// Add counts records for the policies whose victims they concern.
func (s *Set) Add(records []traffic.Record) {
	s.lock.Lock()
	defer s.lock.Unlock()
	for i := range records {
		r := &records[i]
		for _, addr := range [...]netip.Addr{r.Destination, r.Source} {
			for _, bits := range s.lengths[addr.BitLen()] {
				for _, m := range s.byVictim[netip.PrefixFrom(addr, bits).Masked()] {
					m.add(r)
				}
			}
		}
	}
}

// Spare sets the sources that a policy never denies, as sorted and disjoint prefixes.
func (s *Set) Spare(policy string, prefixes []netip.Prefix) {
	s.lock.Lock()
	defer s.lock.Unlock()
	s.meters[policy].spared = prefixes
}

// Window returns a policy's window as of the last step that is over.
func (s *Set) Window(policy string, now time.Time) Window {
	s.lock.Lock()
	defer s.lock.Unlock()
	m := s.meters[policy]
	m.advance(now)
	return Window{Rate: m.rate, Open: m.open, End: m.start, length: m.timing.Window, steps: m.past, long: m.long.inWindow}
}

// Distrust drops a policy's periods, and keeps none until the next call of [Set.Ripe].
func (s *Set) Distrust(policy string) {
	s.lock.Lock()
	defer s.lock.Unlock()
	m := s.meters[policy]
	m.isLearning, m.periods = false, nil
}

// Ripe hands over the periods that ended by a time, and whose aftermath is known.
func (s *Set) Ripe(policy string, by time.Time) []*Period {
	s.lock.Lock()
	defer s.lock.Unlock()
	m := s.meters[policy]
	m.isLearning = true
	return m.ripe(by)
}
