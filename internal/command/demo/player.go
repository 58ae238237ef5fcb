package demo

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/packet"
)

// filteredShare is how much of a sender's packets a router must drop to count as filtering it.
const filteredShare = 0.9

// player sends traffic to the simulated routers in real time, and has them export it.
type player struct {
	routers []*netflow.Exporter

	mu      sync.Mutex
	senders []*sender
}

// sender is one kind of traffic. The player's lock guards it.
type sender struct {
	during func(time.Duration) []packet.Burst
	began  time.Time
	fate   fate
}

// fate is what the routers have done with a sender's packets.
type fate struct {
	passed, dropped uint64
	// filteredAfter has, for each router, the time from the first packet until it
	// filtered them, or zero.
	filteredAfter []time.Duration
}

func (f fate) droppedShare() float64 { return float64(f.dropped) / float64(max(f.passed+f.dropped, 1)) }

func (p *player) start(during func(time.Duration) []packet.Burst) *sender {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &sender{during: during, fate: fate{filteredAfter: make([]time.Duration, len(p.routers))}}
	p.senders = append(p.senders, s)
	return s
}

func (p *player) stop(senders ...*sender) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.senders = slices.DeleteFunc(p.senders, func(s *sender) bool { return slices.Contains(senders, s) })
}

func (p *player) fateOf(s *sender) fate {
	p.mu.Lock()
	defer p.mu.Unlock()
	return fate{s.fate.passed, s.fate.dropped, slices.Clone(s.fate.filteredAfter)}
}

func (p *player) run(ctx context.Context) error {
	const tick, longestStall = 50 * time.Millisecond, 2 * time.Second
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for last := time.Now(); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		// To make up for all of a long stall would turn peacetime into a flood.
		now := time.Now()
		if err := p.play(now, min(now.Sub(last), longestStall)); err != nil {
			return err
		}
		last = now
	}
}

func (p *player) play(now time.Time, period time.Duration) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.senders {
		if s.began.IsZero() {
			s.began = now
		}
		// A source always enters at the same router.
		byRouter := make([][]packet.Burst, len(p.routers))
		for _, b := range s.during(period) {
			i := int(b.Source.As16()[15]) % len(p.routers)
			byRouter[i] = append(byRouter[i], b)
		}
		for i, router := range p.routers {
			var latest fate
			latest.passed, latest.dropped = router.Send(now, byRouter[i]...)
			s.fate.passed, s.fate.dropped = s.fate.passed+latest.passed, s.fate.dropped+latest.dropped
			if s.fate.filteredAfter[i] == 0 && latest.droppedShare() >= filteredShare {
				s.fate.filteredAfter[i] = time.Since(s.began)
			}
		}
	}
	for _, router := range p.routers {
		if _, err := router.Export(now); err != nil {
			return err
		}
	}
	return nil
}
