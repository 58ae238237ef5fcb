// Package traffic defines the record: what a capture, a flow exporter or a log
// says of some packets, of a request or of a connection. Readers turn their
// formats into a stream of records, and know nothing of what is made of them.
package traffic

import (
	"net/netip"
	"time"

	"github.com/aclpush/aclpush/models"
)

// Kind is what a record stands for.
type Kind uint8

// The kinds. Packets and flows may run either way, so their source may be one of
// our own hosts. In the others the source is the far end, and the destination is ours.
const (
	Packet  Kind = iota // captured, or logged by a filter
	Flow                // counted by an exporter
	Request             // served by a web server or a load balancer
	Socket              // in a host's table of connections
	Event               // told by a daemon, such as a failed login
)

// Verdict is what the device that wrote a record made of the traffic.
type Verdict uint8

// The verdicts.
const (
	NoVerdict Verdict = iota
	Accepted          // let through, or nothing went wrong
	Denied            // dropped, or it failed
	Alert             // matched a signature of an intrusion detector
	Outbound          // sent or opened by our side
)

// Fields is a set of those fields of a record for which zero is a value.
type Fields uint8

// The fields.
const (
	HasProtocol Fields = 1 << iota
	HasPorts
	HasFlags
	HasPackets
	HasBytes
	HasWeight
)

// Record is one observation. Every field is optional: it is zero if the input
// does not give it, and Has tells where zero is a value too.
//
// A record with a destination and no source names a victim, as a detector's
// notice does.
type Record struct {
	// Time is in the year 0 if the input gives no year, and in UTC if it gives no zone.
	Time time.Time
	// Addresses are never IPv4 mapped into IPv6, and have no zone.
	Source, Destination netip.Addr
	// Reporter is the device that sent the log line or exported the flow.
	Reporter netip.Addr

	// Packets and Bytes are as seen, before [Record.Scale]. Bytes include the IP
	// header. In a request or an event, Packets counts repetitions.
	Packets, Bytes float64
	// SamplingRate is N where one packet in N was seen.
	SamplingRate float64
	// Weight is the field that the user named as the weight, if it is no counter.
	Weight float64
	// Duration is the time from a flow's first packet to its last.
	Duration time.Duration

	SourcePort, DestinationPort uint16
	Protocol                    models.Protocol
	// Flags are those of any of the packets.
	Flags models.TCPFlags
	// Fragment is set for a fragment other than the first, which has no ports.
	Fragment bool
	// Egress is set for packets seen leaving an exporter that also reports packets
	// that enter it, so that they may be counted twice.
	Egress bool

	Kind    Kind
	Verdict Verdict
	Has     Fields
}

// Scale is the factor from what was seen to what was sent.
func (r *Record) Scale() float64 { return max(r.SamplingRate, 1) }

// A Sink takes records as they are read. The record is reused after the call. If
// the sink has no use for it, it returns the reason, for the list of ignored lines.
type Sink func(*Record) (objection string)
