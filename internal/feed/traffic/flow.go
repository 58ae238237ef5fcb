package traffic

import (
	"net/netip"
	"slices"

	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/mixed"
)

// FlowOf returns a record as the victims see it, or why it does not concern them.
// A record that has no destination is taken to be toward them.
func FlowOf(r *Record, victims []netip.Prefix) (f mixed.Flow, objection string) {
	f = mixed.Flow{Time: r.Time, Remote: r.Source, Packets: r.Packets, Bytes: r.Bytes, SamplingRate: r.SamplingRate}
	isVictim := func(addr netip.Addr) bool {
		return slices.ContainsFunc(victims, func(p netip.Prefix) bool { return p.Contains(addr) })
	}
	switch {
	case !r.Source.IsValid() || r.Source.IsUnspecified():
		return f, "names no source"
	case r.Kind != Packet && r.Kind != Flow:
		// A server's own address may be one behind a NAT or a load balancer.
		if r.Verdict == Outbound {
			return f, "sent by our side"
		}
		return f, ""
	case isVictim(r.Source):
		if f.Remote, f.Outbound = r.Destination, true; !r.Destination.IsValid() || isVictim(r.Destination) {
			return f, "from a victim, and to no other host"
		}
	case r.Destination.IsValid() && !isVictim(r.Destination):
		return f, "neither to nor from a victim"
	}
	needsPorts := (r.Protocol == models.TCP || r.Protocol == models.UDP) && !r.Fragment
	if r.Has&HasProtocol != 0 && (!needsPorts || r.Has&HasPorts != 0) {
		f.Header = models.Header{
			Protocol: r.Protocol, SourcePort: r.SourcePort, DestinationPort: r.DestinationPort,
			Flags: r.Flags, LaterFragment: r.Fragment,
		}
		f.Union = r.Kind == Flow || r.Protocol == models.TCP && r.Has&HasFlags == 0
	}
	return f, ""
}
