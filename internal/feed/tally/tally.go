// Package tally sums a stream of records into a list of sources. Its memory grows
// with the number of addresses, and not with the number of records.
//
// It decides three things: which records accuse their source (here), which
// addresses are our own (roles.go), and what a source weighs (weights.go).
package tally

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/aclpush/aclpush/internal/feed/number"
	"github.com/aclpush/aclpush/internal/feed/reading"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/models"
)

// maxHosts keeps a spoofed flood within about 2 GB.
const maxHosts = 16 << 20

// host is what the records say of one address. It has no pointers, so the garbage
// collector need not look at millions of them.
type host struct {
	addr [16]byte
	// What it sent, scaled by the sampling rate.
	bytes, packets, weight float64
	// Records from and to it.
	sent, received uint32
	// opened counts the records in which it tried to connect or was denied, less
	// those in which it was the other end.
	opened int32
	// peer is the host that most of its records are with, if there is one, by
	// Boyer and Moore's vote; lead is the margin. Index 0 is no host.
	peer, lead int32
	isOurs     bool
	// wasAsked is set if its first record was to it.
	wasAsked bool
}

func (h *host) address() netip.Addr { return netip.AddrFrom16(h.addr).Unmap() }

func (h *host) meet(peer int32) {
	switch {
	case h.lead == 0:
		h.peer, h.lead = peer, 1
	case h.peer == peer:
		h.lead++
	default:
		h.lead--
	}
}

// Tally sums records.
type Tally struct {
	options reading.Options
	hosts   []host
	v4      map[uint32]int32
	v6      map[[16]byte]int32
	// Destinations and reporters are few, so the last of each saves a look-up.
	destination, reporter recent
	isFull                bool

	counts
	timeline timeline
	// alerted is set from the first alert on; unalerted counts the records before it.
	alerted   bool
	unalerted int
}

type recent struct {
	addr  netip.Addr
	index int32
}

// counts are of the records that were summed.
type counts struct {
	records, twoEnded                   int
	kinds                               [traffic.Event + 1]int
	verdicts                            [traffic.Outbound + 1]int
	withBytes, withPackets, withWeight  int
	zeroBytes, zeroPackets, withScaling int
}

// New returns an empty tally.
func New(options reading.Options) *Tally {
	return &Tally{options: options, hosts: make([]host, 1), v4: map[uint32]int32{}, v6: map[[16]byte]int32{}}
}

// Add is a [traffic.Sink].
func (t *Tally) Add(r *traffic.Record) (objection string) {
	if r.Reporter.IsValid() {
		t.hosts[t.findAgain(&t.reporter, r.Reporter)].isOurs = true
	}
	if !r.Source.IsValid() && r.Destination.IsValid() {
		t.hosts[t.find(r.Destination)].isOurs = true
	}
	if objection := t.objection(r); objection != "" {
		return objection
	}
	from := t.find(r.Source)
	if r.Destination.IsValid() && !r.Destination.IsUnspecified() {
		t.link(r, from, t.findAgain(&t.destination, r.Destination))
	}
	t.records++
	t.kinds[r.Kind]++
	t.verdicts[r.Verdict]++
	t.hosts[from].sent++
	t.weigh(r, &t.hosts[from])
	t.advance(from)
	return ""
}

// objection says why a record does not put its source on the list. An exporter
// counts all that passes, so in flows what was let through may well be the attack.
// Counters without a destination are a rule's, and no exporter's.
func (t *Tally) objection(r *traffic.Record) string {
	switch {
	case !r.Source.IsValid() || r.Source.IsUnspecified():
		return "names no source"
	case r.Verdict == traffic.Outbound:
		return "sent by our side"
	case t.options.Trusted:
		if r.Verdict == traffic.Denied || r.Verdict == traffic.Alert {
			return "blocked or failed"
		}
	case r.Verdict == traffic.Alert:
		if !t.alerted {
			t.startOver()
		}
	case t.alerted:
		return "not an alert"
	case r.Verdict == traffic.Accepted && r.Kind == traffic.Event:
		return "not a failure or a block"
	case r.Verdict == traffic.Accepted && (r.Kind != traffic.Flow || !r.Destination.IsValid()):
		return "allowed"
	}
	return ""
}

// startOver forgets what came before the first alert: a detector also records all
// that it does not mind.
func (t *Tally) startOver() {
	for i, h := range t.hosts {
		t.hosts[i] = host{addr: h.addr, isOurs: h.isOurs}
	}
	t.alerted, t.unalerted, t.counts, t.timeline = true, t.records, counts{}, timeline{}
}

func (t *Tally) link(r *traffic.Record, from, to int32) {
	sender, receiver := &t.hosts[from], &t.hosts[to]
	if r.Kind != traffic.Packet && r.Kind != traffic.Flow {
		receiver.isOurs = true
		return
	}
	t.twoEnded++
	receiver.wasAsked = receiver.wasAsked || receiver.sent+receiver.received == 0
	receiver.received++
	sender.meet(to)
	receiver.meet(from)
	if r.Verdict == traffic.Denied || r.Verdict == traffic.Alert || r.Flags&(models.SYN|models.ACK) == models.SYN {
		sender.opened++
		receiver.opened--
	}
}

func (t *Tally) findAgain(last *recent, addr netip.Addr) int32 {
	if last.addr != addr {
		*last = recent{addr, t.find(addr)}
	}
	return last.index
}

// find returns the index of an address's host, which it adds if need be.
func (t *Tally) find(addr netip.Addr) int32 {
	raw := addr.As16()
	if addr.Is4() {
		return findIn(t, t.v4, binary.BigEndian.Uint32(raw[12:]), &raw)
	}
	return findIn(t, t.v6, raw, &raw)
}

func findIn[K comparable](t *Tally, indexes map[K]int32, key K, raw *[16]byte) int32 {
	index := indexes[key]
	if index != 0 {
		return index
	}
	if t.isFull = len(t.hosts) > maxHosts; t.isFull {
		return 0
	}
	index = int32(len(t.hosts))
	t.hosts, indexes[key] = append(t.hosts, host{addr: *raw}), index
	return index
}

// Finish adds the sources to result, in the order in which they first came.
func (t *Tally) Finish(result *reading.Result) error {
	if t.isFull {
		return fmt.Errorf("it has more than %d different addresses; use a shorter part of it", maxHosts)
	}
	t.hosts[0] = host{}
	if err := t.findOurs(result); err != nil {
		return err
	}
	weight, err := t.chooseWeight(result)
	if err != nil {
		return err
	}
	result.Records = result.Sources.Len()
	for i := range t.hosts {
		if h := &t.hosts[i]; h.sent > 0 && !h.isOurs {
			result.Sources.AddRange(h.address(), h.address(), min(weight(h), number.MaxWeight))
			result.Records += int(h.sent)
		}
	}
	t.divide(result, weight)
	result.Ignored.Count += t.unalerted
	return nil
}
