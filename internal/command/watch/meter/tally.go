package meter

import (
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/planner/mixed"
)

// Under fewSamples in a window, a rate is more chance than measure.
const fewSamples = 20

// tally is the packets and bits that came toward the victims.
type tally struct {
	// open leaves out the sources that are spared. samples are the packets of it that were seen.
	all, open attack.Rate
	samples   float64
}

func packetsOf(flow *mixed.Flow) float64 { return max(flow.Packets, 1) * max(flow.SamplingRate, 1) }

// add takes the spared prefixes sorted and disjoint.
func (t *tally) add(flow *mixed.Flow, spared []netip.Prefix) {
	if flow.Outbound {
		return
	}
	amount := attack.Rate{Packets: packetsOf(flow), Bits: 8 * flow.Bytes * max(flow.SamplingRate, 1)}
	t.all = t.all.Plus(amount)
	after, isFirst := slices.BinarySearchFunc(spared, flow.Remote, func(p netip.Prefix, addr netip.Addr) int { return p.Addr().Compare(addr) })
	if !isFirst && (after == 0 || !spared[after-1].Contains(flow.Remote)) {
		t.open, t.samples = t.open.Plus(amount), t.samples+max(flow.Packets, 1)
	}
}

func (t *tally) merge(other tally) {
	t.all, t.open, t.samples = t.all.Plus(other.all), t.open.Plus(other.open), t.samples+other.samples
}

// rates returns that of all, and that which counts toward a trigger.
func (t *tally) rates(window time.Duration) (all, open attack.Rate) {
	if t.samples >= fewSamples {
		open = t.open.Times(1 / window.Seconds())
	}
	return t.all.Times(1 / window.Seconds()), open
}
