package collector

import (
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
)

const (
	// maxUnnamed bounds the senders that are listed only by a prefix, where anyone who
	// can spoof an address can invent more.
	maxUnnamed = 1024
	// abandoned is how long one of those must be silent before another may have its place.
	abandoned = 30 * time.Minute

	// Each sender has senderRoom bytes for templates and rates. Once all together hold
	// sharedRoom, the unnamed do not grow beyond leastRoom.
	senderRoom = 1 << 20
	sharedRoom = 64 << 20
	leastRoom  = 32 << 10
)

// Exporter lists the addresses that datagrams are taken from. The longest prefix wins.
type Exporter struct {
	Prefix netip.Prefix
	// SamplingRate, unless 0, replaces the rates that they report.
	SamplingRate int
}

// Name is its address, or its prefix if that has more than one.
func (e Exporter) Name() string {
	if e.Prefix.IsSingleIP() {
		return e.Prefix.Addr().String()
	}
	return e.Prefix.String()
}

// exporterList does not change once it is made.
type exporterList struct {
	rates map[netip.Prefix]int
	// lengths are those of the prefixes, longest first.
	lengths []int
}

func newExporterList(exporters []Exporter) *exporterList {
	list := &exporterList{rates: map[netip.Prefix]int{}}
	for _, e := range exporters {
		prefix := e.Prefix.Masked()
		if prefix.Addr().Is4In6() {
			prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
		}
		if prefix.IsValid() {
			list.rates[prefix] = max(e.SamplingRate, 0)
			list.lengths = append(list.lengths, prefix.Bits())
		}
	}
	slices.Sort(list.lengths)
	list.lengths = slices.Compact(list.lengths)
	slices.Reverse(list.lengths)
	return list
}

func (list *exporterList) find(address netip.Addr) (Exporter, bool) {
	for _, length := range list.lengths {
		if prefix, err := address.Prefix(length); err == nil {
			if rate, ok := list.rates[prefix]; ok {
				return Exporter{prefix, rate}, true
			}
		}
	}
	return Exporter{}, false
}

// A sender is a listed address that has sent something, in this run or an earlier one.
type sender struct {
	decoder *datagram.Decoder
	stats   ExporterStats
	waste   waste
	// isNamed is set if it is listed by its own address.
	isNamed bool
	// recalled is when it was read from memory, if it was.
	recalled time.Time
}

type senders struct {
	byAddress map[netip.Addr]*sender
	totals    *datagram.Totals
	unnamed   int
	// size is the sum of the decoders' sizes.
	size  int
	swept time.Time
}

// admit returns a new sender, or nil if the address is not listed or there is no place for it.
func (all *senders) admit(now time.Time, address netip.Addr, list *exporterList) *sender {
	listed, ok := list.find(address)
	if !ok {
		return nil
	}
	if !listed.Prefix.IsSingleIP() && all.unnamed >= maxUnnamed {
		if all.sweep(now); all.unnamed >= maxUnnamed {
			return nil
		}
	}
	s := &sender{decoder: datagram.NewDecoder(address, all.totals), stats: ExporterStats{Address: address}}
	all.add(s, listed)
	return s
}

func (all *senders) add(s *sender, listed Exporter) {
	s.isNamed, s.decoder.Override = listed.Prefix.IsSingleIP(), listed.SamplingRate
	all.byAddress[s.stats.Address] = s
	all.size += s.decoder.Size()
	if !s.isNamed {
		all.unnamed++
	}
}

func (all *senders) remove(s *sender) {
	delete(all.byAddress, s.stats.Address)
	all.size -= s.decoder.Size()
	if !s.isNamed {
		all.unnamed--
	}
}

// sweep removes, at most once a second, the unnamed senders that do not work. One that
// works is never removed for a newcomer.
func (all *senders) sweep(now time.Time) {
	if now.Sub(all.swept).Abs() < time.Second {
		return
	}
	all.swept = now
	for _, s := range all.byAddress {
		if !s.isNamed && now.Sub(s.stats.Heard) > abandoned && now.Sub(s.recalled) > abandoned {
			all.remove(s)
		}
	}
}

// isCrowdedFor reports whether a newcomer has to earn its place with a sound datagram.
func (all *senders) isCrowdedFor(s *sender) bool { return !s.isNamed && all.unnamed > maxUnnamed/2 }

func (all *senders) roomFor(s *sender) int {
	if s.isNamed || all.size < sharedRoom {
		return senderRoom
	}
	return max(s.decoder.Size(), leastRoom)
}

func (all *senders) relist(list *exporterList) {
	before := all.byAddress
	all.byAddress, all.unnamed, all.size = map[netip.Addr]*sender{}, 0, 0
	for address, s := range before {
		if listed, ok := list.find(address); ok {
			all.add(s, listed)
		}
	}
}
