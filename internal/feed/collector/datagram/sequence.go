package datagram

import (
	"math"
	"slices"
	"time"
)

const (
	// A gap is a loss once it has stayed open for this long, or for so many datagrams.
	reorderTime   = time.Second
	reorderWindow = 16
	// A leap of more than maxGap is a restart. So is one of more than maxWrappedGap past zero.
	maxGap        = 1 << 24
	maxWrappedGap = 1 << 12
	// unknownCount stands for the records of a datagram that could not all be read.
	unknownCount = math.MaxUint32
)

// mark is a datagram's place in its sequence.
type mark struct {
	number uint32
	// count is how far it moves the sequence on: by 1 in NetFlow 9 and sFlow, and by
	// its records in NetFlow 5 and IPFIX.
	count   uint32
	arrived int64 // Unix nanoseconds
}

// sequence finds the datagrams that a stream has lost.
type sequence struct {
	// window is in the order of sending. All before its first mark is settled.
	window []mark
	// stray is the last datagram, if it fitted nowhere. It was very late, or began a new sequence.
	stray    mark
	hasStray bool
	// usual is a running mean of the counts, to turn lost records into lost datagrams.
	usual float64
}

// add notes a datagram, and returns the number that are now known to be lost.
func (q *sequence) add(now time.Time, number, count uint32) (lost uint64) {
	m := mark{number, count, now.UnixNano()}
	if count != unknownCount {
		if q.usual == 0 {
			q.usual = float64(count)
		}
		q.usual += (float64(count) - q.usual) / 8
	}
	if len(q.window) > 0 && !m.follows(q.window[0]) {
		if !q.hasStray || !m.follows(q.stray) {
			q.stray, q.hasStray = m, true
			return 0
		}
		lost = q.settle(now.Add(reorderTime))
		q.window = append(q.window[:0], q.stray)
	}
	q.hasStray = false
	at := len(q.window)
	for at > 1 && int32(number-q.window[at-1].number) < 0 {
		at--
	}
	q.window = slices.Insert(q.window, at, m)
	return lost + q.settle(now)
}

func (m mark) follows(earlier mark) bool {
	gap := m.number - earlier.number
	return gap <= maxWrappedGap || gap <= maxGap && m.number > earlier.number
}

// settle returns the datagrams missing from the gaps that have been open too long.
func (q *sequence) settle(now time.Time) (lost uint64) {
	for len(q.window) >= reorderWindow || len(q.window) > 1 && now.UnixNano()-q.window[1].arrived >= int64(reorderTime) {
		before, after := q.window[0], q.window[1]
		// Some exporters number a datagram by its last record, not its first.
		if gap := after.number - before.number; gap > before.count && gap != after.count && after.count != unknownCount {
			lost += uint64(max(1, math.Round(float64(gap-before.count)/max(q.usual, 1))))
		}
		q.window = slices.Delete(q.window, 0, 1)
	}
	return lost
}
