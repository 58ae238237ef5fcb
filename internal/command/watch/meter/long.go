package meter

import (
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

const (
	// A flow of fewPackets is no burst, however long it took.
	fewPackets = 10
	// Beyond so many flows, in all or of one source, each counts only in the window in which it is reported.
	mostLong, mostOfOne = 1 << 15, 64
	// longestStay bounds how long a flow that may have ended keeps an attack alive.
	longestStay = 5 * time.Minute
)

// longFlows are those that last longer than the window. Taken whole, a download that is
// reported after half an hour would pass for a flood. Each counts at its mean rate
// instead, in every window until its next record comes or is overdue.
type longFlows struct {
	flows    []*longFlow
	bySource map[netip.Addr][]*longFlow
	// inWindow is as of the last step's end, and is never changed.
	inWindow []mixed.Flow
}

type connection struct {
	from, to netip.AddrPort
	exporter netip.Addr
	protocol models.Protocol
}

type longFlow struct {
	connection
	// flow is what it sends in one window.
	flow mixed.Flow
	// until is when its next record is due, or zero once it has been superseded.
	until time.Time
}

func (f *longFlow) isSuperseded() bool { return f.until.IsZero() }

func connectionOf(r *traffic.Record) connection {
	return connection{netip.AddrPortFrom(r.Source, r.SourcePort), netip.AddrPortFrom(r.Destination, r.DestinationPort), r.Reporter, r.Protocol}
}

// shrink leaves a flow a share of what it sent.
func shrink(flow *mixed.Flow, share float64) {
	scale := max(flow.SamplingRate, 1) * share
	flow.SamplingRate = max(scale, 1)
	flow.Packets, flow.Bytes = flow.Packets*scale/flow.SamplingRate, flow.Bytes*scale/flow.SamplingRate
}

// supersede ends the flow that a record goes on with. A record of another connection, if
// it began after a flow was reported, may be what the host sends in that flow's place.
// Its packets then come off that flow, or the host would seem twice as heavy.
func (l *longFlows) supersede(r *traffic.Record, flow *mixed.Flow, window time.Duration) {
	own := l.bySource[r.Source]
	if len(own) == 0 {
		return
	}
	if i := slices.IndexFunc(own, func(long *longFlow) bool { return long.connection == connectionOf(r) && !long.isSuperseded() }); i >= 0 {
		own[i].until = time.Time{}
		return
	}
	packets, began := packetsOf(flow), flow.Time.Add(-r.Duration)
	for _, long := range own {
		if long.isSuperseded() || long.to.Addr() != r.Destination || long.flow.Time.Sub(began) > window {
			continue
		}
		had := packetsOf(&long.flow)
		if had > packets {
			shrink(&long.flow, 1-packets/had)
			return
		}
		long.until, packets = time.Time{}, packets-had
	}
}

// add reports whether there was room. A flow that has been superseded gives up its place.
func (l *longFlows) add(r *traffic.Record, flow mixed.Flow, window time.Duration) bool {
	stay := max(min(r.Duration, longestStay), window)
	if r.Flags&(models.FIN|models.RST) != 0 {
		stay = window
	}
	long, own := &longFlow{connectionOf(r), flow, flow.Time.Add(stay)}, l.bySource[r.Source]
	if i := slices.IndexFunc(own, (*longFlow).isSuperseded); i >= 0 {
		*own[i] = *long
		return true
	}
	if len(l.flows) >= mostLong || len(own) >= mostOfOne {
		return false
	}
	if l.bySource == nil {
		l.bySource = map[netip.Addr][]*longFlow{}
	}
	l.flows, l.bySource[r.Source] = append(l.flows, long), append(own, long)
	return true
}

// moveOn drops the flows that are over when a step ends.
func (l *longFlows) moveOn(end time.Time) {
	isOver := func(long *longFlow) bool { return long.until.Before(end) }
	l.inWindow = make([]mixed.Flow, 0, len(l.flows))
	for _, long := range l.flows {
		source := long.from.Addr()
		if !isOver(long) {
			l.inWindow = append(l.inWindow, long.flow)
		} else if l.bySource[source] = slices.DeleteFunc(l.bySource[source], isOver); len(l.bySource[source]) == 0 {
			delete(l.bySource, source)
		}
	}
	l.flows = slices.DeleteFunc(l.flows, isOver)
}
