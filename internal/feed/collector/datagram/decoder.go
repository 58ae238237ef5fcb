// Package datagram turns the NetFlow 5, NetFlow 9, IPFIX and sFlow 5 datagrams of
// one exporter into records.
//
// goflow2 decodes NetFlow 5, templates and sFlow's packet structures. It allocates
// by the counts that a datagram claims, and gives up a datagram at the first part
// that it does not know, so the framing is walked and checked here first. Data
// records are read in place, as goflow2 allocates for every field.
package datagram

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/aclpush/aclpush/internal/feed/traffic"
)

// Protocol is the name of an export protocol.
type Protocol string

// The protocols.
const (
	NetFlow5 Protocol = "NetFlow 5"
	NetFlow9 Protocol = "NetFlow 9"
	IPFIX    Protocol = "IPFIX"
	SFlow    Protocol = "sFlow"
)

const (
	// lately is how long an exporter's habits are remembered, at least.
	lately = 5 * time.Minute
	// maxPackets is more than one flow has: half an hour of 400 Gb/s in the smallest packets.
	maxPackets = 1 << 40
	// maxPacketLength leaves room for segments that a network card has joined.
	maxPacketLength = 1 << 19
)

// Result is what one datagram held.
type Result struct {
	// Protocol is empty if the datagram is in none that is read.
	Protocol Protocol
	Records  []traffic.Record
	// Sound is set if it had a record, a template, options or counters, or rightly had nothing.
	Sound bool
	// Malformed is set if it was damaged, or had an impossible count or rate.
	Malformed bool
	// NoTemplate and NoRate are set if data was left out for want of these.
	NoTemplate, NoRate bool
	// Uncounted is the number of flows left out because they have no count of packets.
	Uncounted int
	// unaddressed is set if a flow was left out because it is not between two IP addresses.
	unaddressed bool
}

// LeftOut reports whether any of the datagram could not be used.
func (r *Result) LeftOut() bool {
	return r.Malformed || r.NoTemplate || r.NoRate || r.Uncounted > 0 || r.unaddressed
}

// Decoder holds what one exporter's datagrams have told. It is not safe for concurrent use.
type Decoder struct {
	// Override, unless 0, replaces every sampling rate that the exporter reports.
	Override int
	// Room is the most that [Decoder.Size] may be after a datagram.
	Room int

	address netip.Addr
	totals  *Totals
	streams map[streamKey]*stream
	size    int
	// clock orders events. It ticks with each datagram, template and rate.
	clock uint64
	// expired and expiredClock are the last time that [Decoder.expire] did its work.
	expired      time.Time
	expiredClock uint64
	// hasInterfaceRates is set once any rate was for an interface.
	hasInterfaceRates bool

	lost     uint64
	reported float64
	ingress  ingress
	// longest has the longest flow since longestSince, and that of the period before.
	longest      [2]time.Duration
	longestSince time.Time

	// now and result are those of the datagram at hand.
	now    time.Time
	result Result
}

// NewDecoder returns a decoder for the exporter at an address. Decoders may share
// totals if no two run at once.
func NewDecoder(address netip.Addr, totals *Totals) *Decoder {
	return &Decoder{address: address, totals: totals, streams: map[streamKey]*stream{}}
}

// Decode reads a datagram that came from a UDP port. The result's records reuse buffer.
func (d *Decoder) Decode(now time.Time, port uint16, datagram []byte, buffer []traffic.Record) Result {
	d.now, d.result = now, Result{Records: buffer[:0]}
	d.clock++
	d.expire()
	d.forgetLongest(now)
	intact := false
	if len(datagram) >= 4 {
		switch version := uint16At(datagram, 0); {
		case version == 5:
			d.result.Protocol = NetFlow5
			intact = d.netFlow5(port, datagram)
		case version == 9:
			d.result.Protocol = NetFlow9
			intact = d.netFlow9(port, datagram)
		case version == 10:
			d.result.Protocol = IPFIX
			intact = d.ipfix(port, datagram)
		case uint32At(datagram, 0) == 5:
			d.result.Protocol = SFlow
			intact = d.sFlow(port, datagram)
		}
	}
	d.trim()
	result := d.result
	d.result = Result{}
	result.Malformed = result.Malformed || !intact
	result.Sound = result.Sound || len(result.Records) > 0 || !result.LeftOut()
	return result
}

// emit completes a record and adds it to the result, unless it is of no use. The
// rate is as reported: 0 for none, or unknownRate.
func (d *Decoder) emit(r *traffic.Record, rate float64) {
	if rate > 0 && rate <= maxRate {
		d.reported = rate
	}
	if d.Override > 0 {
		rate = float64(d.Override)
	}
	r.SamplingRate = max(rate, 1)
	switch {
	case rate == unknownRate:
		d.result.NoRate = true
	case rate > maxRate:
		d.result.NoRate, d.result.Malformed = true, true
	case r.Packets == 0:
		if r.Bytes > 0 || r.Has&traffic.HasPackets == 0 {
			d.result.Uncounted++
		}
	case r.Packets*r.SamplingRate > maxPackets, r.Bytes > r.Packets*maxPacketLength, r.Bytes > 0 && r.Bytes < r.Packets:
		d.result.Malformed = true
	default:
		r.Time, r.Reporter = d.now, d.address
		d.longest[0] = max(d.longest[0], r.Duration)
		d.result.Records = append(d.result.Records, *r)
	}
}

// SamplingRate is the last rate that the exporter reported, or 0.
func (d *Decoder) SamplingRate() int { return int(d.reported + 0.5) }

// LongestFlow is the duration of the longest flow of the last five to ten minutes.
func (d *Decoder) LongestFlow(now time.Time) time.Duration {
	d.forgetLongest(now)
	return max(d.longest[0], d.longest[1])
}

func (d *Decoder) forgetLongest(now time.Time) {
	switch age := now.Sub(d.longestSince); {
	case age >= 2*lately:
		d.longest, d.longestSince = [2]time.Duration{}, now
	case age >= lately:
		d.longest, d.longestSince = [2]time.Duration{1: d.longest[0]}, d.longestSince.Add(lately)
	}
}

// Lost is the number of datagrams that the sequence numbers show to be missing.
func (d *Decoder) Lost(now time.Time) uint64 {
	for _, s := range d.streams {
		d.lost += s.sequence.settle(now)
	}
	return d.lost
}

func uint16At(data []byte, offset int) uint16 { return binary.BigEndian.Uint16(data[offset:]) }
func uint32At(data []byte, offset int) uint32 { return binary.BigEndian.Uint32(data[offset:]) }

// isPadding reports whether data has only zeros.
func isPadding(data []byte) bool {
	for _, b := range data {
		if b != 0 {
			return false
		}
	}
	return true
}
