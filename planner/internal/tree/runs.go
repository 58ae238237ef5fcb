package tree

import (
	"math"
	"slices"

	"github.com/aclpush/aclpush/models"
)

// span is a line of a list; weight is for all of it, or models.Unweighted.
type span struct {
	first, last address
	weight      float64
}

func compareSpans(a, b span) int { return a.first.compare(b.first) }

// sortedSpans is a list of one family in the order of first addresses.
type sortedSpans struct {
	v6 []span
	// keys stand for v4: see sortIPv4.
	keys []uint64
	v4   []models.Span4
}

func (s *sortedSpans) len() int { return len(s.keys) + len(s.v6) }

func (s *sortedSpans) at(i int) span {
	if s.keys == nil {
		return s.v6[i]
	}
	key := s.keys[i]
	first, rest := key>>32, uint64(uint32(key)>>1)
	last, weight := first+rest, float64(models.Unweighted)
	if key&1 != 0 {
		last, weight = uint64(s.v4[rest].Last), s.v4[rest].Weight
	}
	return span{address{hi: first << 32}, lastOfIPv4(last), weight}
}

func lastOfIPv4(addr uint64) address { return address{addr<<32 | math.MaxUint32, math.MaxUint64} }

// run is a range whose addresses weigh alike; density is the weight of a point.
type run struct {
	first, last address
	density     float64
}

// runs reads a list as disjoint runs, in order.
type runs struct {
	run  // the current one, unless done
	done bool

	spans sortedSpans
	read  int
	// unweighted is the density of a span without a weight.
	unweighted float64
	pending    []run
	cluster    []span
}

func (r *runs) advance() {
	if len(r.pending) > 0 {
		r.run, r.pending = r.pending[0], r.pending[1:]
		return
	}
	if r.done = r.read == r.spans.len(); r.done {
		return
	}
	// Nearly every line of a large list is IPv4, unweighted, and ends before the next.
	if keys := r.spans.keys; r.read+1 < len(keys) && keys[r.read]&1 == 0 {
		first := keys[r.read] >> 32
		if last := first + uint64(uint32(keys[r.read])>>1); last < keys[r.read+1]>>32 {
			r.first, r.last, r.density = address{hi: first << 32}, lastOfIPv4(last), r.unweighted
			r.read++
			return
		}
	}
	r.join()
}

// join reads a span together with those that overlap it.
func (r *runs) join() {
	current := r.spans.at(r.read)
	for r.read++; r.read < r.spans.len(); r.read++ {
		next := r.spans.at(r.read)
		if current.last.less(next.first) {
			break
		}
		switch {
		case current.weight < 0 && next.weight < 0:
			current.last = higher(current.last, next.last)
		case current.weight >= 0 && next.weight >= 0 && current.first == next.first && current.last == next.last:
			current.weight += next.weight
		default:
			r.splitOverlaps(current)
			r.advance()
			return
		}
	}
	r.first, r.last, r.density = current.first, current.last, r.unweighted
	if current.weight >= 0 {
		r.density = current.weight / count(current.first, current.last)
	}
}

// splitOverlaps reads all spans that overlap with one another from head on, and
// queues their runs. Densities are summed in a segment tree, since a running
// sum would lose a wide span's to rounding when a heavy host is taken off again.
func (r *runs) splitOverlaps(head span) {
	r.cluster = append(r.cluster[:0], head)
	last := head.last
	for ; r.read < r.spans.len() && !last.less(r.spans.at(r.read).first); r.read++ {
		next := r.spans.at(r.read)
		r.cluster, last = append(r.cluster, next), higher(last, next.last)
	}
	starts := make([]address, 0, 2*len(r.cluster))
	for _, s := range r.cluster {
		if starts = append(starts, s.first); s.last != last {
			starts = append(starts, s.last.next())
		}
	}
	slices.SortFunc(starts, address.compare)
	starts = slices.Compact(starts)

	n := len(starts)
	sums, unweightedUntil := make([]float64, 2*n), make([]int, n)
	for _, s := range r.cluster {
		from, _ := slices.BinarySearchFunc(starts, s.first, address.compare)
		to := n
		if s.last != last {
			to, _ = slices.BinarySearchFunc(starts, s.last.next(), address.compare)
		}
		if s.weight < 0 {
			unweightedUntil[from] = max(unweightedUntil[from], to)
		} else {
			addToRange(sums, from+n, to+n, s.weight/count(s.first, s.last))
		}
	}
	for i := 1; i < 2*n; i++ {
		sums[i] += sums[i/2]
	}
	r.pending = make([]run, n)
	until := 0
	for i, first := range starts {
		r.pending[i] = run{first, last, sums[n+i]}
		if i+1 < n {
			r.pending[i].last = starts[i+1].previous()
		}
		if until = max(until, unweightedUntil[i]); i < until {
			r.pending[i].density += r.unweighted
		}
	}
}

func addToRange(sums []float64, from, to int, value float64) {
	for ; from < to; from, to = (from+1)/2, to/2 {
		if from%2 == 1 {
			sums[from] += value
		}
		if to%2 == 1 {
			sums[to-1] += value
		}
	}
}
