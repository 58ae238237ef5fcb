package tally

import (
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/models"
)

// timeline remembers what the hosts had sent about two thirds of the way through, so
// that filters for the earlier traffic can be tried on the later. Records are written
// as things happen, so their order stands for their times.
//
// The end of a stream is not known beforehand. So a mark is made whenever the records
// have grown by three tenths, and the last but one is then at 59% to 77% of them.
type timeline struct {
	// marks are the last two, the older first. Each is by host.
	marks [2][]progress
	// due is the number of records at which the next is made.
	due int
	// turns counts the records whose source is not that of the one before.
	turns int
	last  int32
}

// progress is a host's sums at a mark. They are for an estimate, so half the digits do.
type progress struct {
	bytes, packets, weight float32
	sent                   uint32
}

// advance notes a record that has just been summed.
func (t *Tally) advance(from int32) {
	line := &t.timeline
	if from != line.last {
		line.turns, line.last = line.turns+1, from
	}
	if t.records < line.due || t.options.Trusted {
		return
	}
	mark := line.marks[0][:0]
	for i := range t.hosts {
		h := &t.hosts[i]
		mark = append(mark, progress{float32(h.bytes), float32(h.packets), float32(h.weight), h.sent})
	}
	line.marks, line.due = [2][]progress{line.marks[1], mark}, t.records+1+t.records*3/10
}

// divide adds the earlier and the later traffic to result, unless each source's
// records stand together. They are then sorted or summed, and tell nothing of time.
func (t *Tally) divide(result *reading.Result, weight func(*host) float64) {
	mark, senders := t.timeline.marks[0], 0
	for i := range t.hosts {
		if t.hosts[i].sent > 0 {
			senders++
		}
	}
	if len(mark) == 0 || t.timeline.turns <= senders {
		return
	}
	for i := range t.hosts {
		h, then := &t.hosts[i], host{}
		if h.sent == 0 || h.isOurs {
			continue
		}
		if i < len(mark) {
			then = host{bytes: float64(mark[i].bytes), packets: float64(mark[i].packets), weight: float64(mark[i].weight), sent: mark[i].sent}
		}
		addr, earlier, later := h.address(), weight(&then), weight(h)
		if then.sent > 0 {
			result.Earlier.AddRange(addr, addr, earlier)
			if earlier != models.Unweighted && later != models.Unweighted {
				later = max(0, later-earlier)
			}
		}
		if h.sent > then.sent {
			result.Later.AddRange(addr, addr, later)
		}
	}
}
