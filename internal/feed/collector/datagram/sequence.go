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
	// left is where the sequence before this one ended, in case two take turns.
	left mark
	// asides are the latest runs of datagrams without flows.
	asides [reorderWindow]mark
	// numbersFirst is set once it is plain that a datagram has the number of its first
	// record, as the standards say. softflowd gives it that of its last.
	numbersFirst bool
}

// addAside notes a datagram of only templates or options. It can fill a gap but not
// open one, so it does no harm if the exporter numbers such datagrams apart.
func (q *sequence) addAside(number, count uint32) {
	if run := &q.asides[0]; run.count > 0 && number-run.number == run.count {
		run.count += count
		return
	}
	copy(q.asides[1:], q.asides[:])
	q.asides[0] = mark{number: number, count: count}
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
		q.left, q.window[0] = q.window[0], q.stray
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
		if missing := q.missing(q.window[0], q.window[1]); missing > 0 {
			lost += uint64(max(1, math.Round(float64(missing)/max(q.usual, 1))))
		}
		q.window = slices.Delete(q.window, 0, 1)
	}
	return lost
}

// missing is how much of the sequence between two marks is not accounted for.
func (q *sequence) missing(before, after mark) int64 {
	gap := after.number - before.number
	if before.count == unknownCount || after.count == unknownCount || q.left.count > 0 && after.number-q.left.number == q.left.count {
		return 0
	}
	q.numbersFirst = q.numbersFirst || gap == before.count && gap+1 < after.count
	missing := int64(gap) - int64(before.count)
	if !q.numbersFirst && gap <= after.count {
		return 0
	}
	for _, run := range q.asides {
		if run.number-before.number < gap {
			missing -= int64(run.count)
		}
	}
	return missing
}
