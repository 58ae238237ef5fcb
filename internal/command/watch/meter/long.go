package meter

import (
	"net/netip"
	"time"

	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/internal/planning/attack"
	"github.com/aclpush/aclpush/planner/mixed"
)

const (
	// A flow of fewPackets is no burst, however long it took.
	fewPackets = 10
	// Beyond mostLong flows, each counts only in the window in which it is reported.
	mostLong = 1 << 15
	// longestStay bounds how long a flow that may have ended keeps an attack alive.
	longestStay = 5 * time.Minute
)

// longFlows are those that last longer than the window. Taken whole, a download that is
// reported after half an hour would pass for a flood. Each counts at its mean rate
// instead, in every window until its next record comes or is overdue.
type longFlows struct {
	flows []longFlow
	index map[connection]int
	// inWindow and sum are as of the last step's end. inWindow is never changed.
	inWindow []mixed.Flow
	sum      attack.Rate
}

type connection struct {
	from, to netip.AddrPort
	exporter netip.Addr
	protocol uint8
}

type longFlow struct {
	connection
	// flow is what it sends in one window.
	flow  mixed.Flow
	until time.Time
}

func connectionOf(r *traffic.Record) connection {
	return connection{netip.AddrPortFrom(r.Source, r.SourcePort), netip.AddrPortFrom(r.Destination, r.DestinationPort), r.Reporter, uint8(r.Protocol)}
}

// shrink leaves a flow a share of what it sent.
func shrink(flow *mixed.Flow, share float64) {
	scale := max(flow.SamplingRate, 1) * share
	flow.SamplingRate = max(scale, 1)
	flow.Packets, flow.Bytes = flow.Packets*scale/flow.SamplingRate, flow.Bytes*scale/flow.SamplingRate
}

// supersede ends the flow that a record goes on with.
func (l *longFlows) supersede(r *traffic.Record) {
	if len(l.flows) == 0 {
		return
	}
	if at, known := l.index[connectionOf(r)]; known {
		l.flows[at].until = time.Time{}
	}
}

// add reports whether there was room.
func (l *longFlows) add(r *traffic.Record, flow mixed.Flow) bool {
	long := longFlow{connectionOf(r), flow, flow.Time.Add(min(r.Duration, longestStay))}
	at, known := l.index[long.connection]
	switch {
	case known:
		l.flows[at] = long
	case len(l.flows) == mostLong:
		return false
	default:
		if l.index == nil {
			l.index = map[connection]int{}
		}
		l.index[long.connection], l.flows = len(l.flows), append(l.flows, long)
	}
	return true
}

// moveOn drops the flows that are over when a step ends.
func (l *longFlows) moveOn(end time.Time) {
	l.inWindow, l.sum = make([]mixed.Flow, 0, len(l.flows)), attack.Rate{}
	for i := 0; i < len(l.flows); {
		if long := &l.flows[i]; !long.until.Before(end) {
			l.inWindow, l.sum = append(l.inWindow, long.flow), l.sum.Plus(amountOf(&long.flow))
			i++
			continue
		}
		last := len(l.flows) - 1
		l.index[l.flows[last].connection] = i
		delete(l.index, l.flows[i].connection)
		l.flows[i], l.flows = l.flows[last], l.flows[:last]
	}
}
