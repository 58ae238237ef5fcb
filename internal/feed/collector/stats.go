package collector

import (
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
)

// Stats is what the collector has seen since it was made.
type Stats struct {
	// Exporters are those that have sent something, in the order of their addresses.
	Exporters []ExporterStats `json:"exporters"`
	// Refused counts the datagrams of senders that are not listed, or for which there is no place.
	Refused uint64 `json:"refused"`
	// Overflowed counts the datagrams that the kernel or the queue had no room for.
	Overflowed  uint64     `json:"overflowed"`
	LastRefused netip.Addr `json:"last_refused,omitzero"`
}

// ExporterStats is what came from one address.
type ExporterStats struct {
	Address netip.Addr `json:"address"`
	// Protocol is that of its last datagram: "NetFlow 5", "NetFlow 9", "IPFIX" or "sFlow".
	Protocol string `json:"protocol,omitempty"`
	// Heard is the time of its last sound datagram. A template or a counter sample
	// counts; data that cannot be used does not.
	Heard time.Time `json:"heard,omitzero"`
	// Unusable is when data last came without its template, or from a sampler whose rate is not known.
	// It is the present while, for whatever reason, none of its flows has been usable for minutes.
	Unusable time.Time `json:"unusable,omitzero"`

	// Datagrams counts all that came, and Records those that went to the sink.
	Datagrams uint64 `json:"datagrams"`
	Records   uint64 `json:"records"`
	// Lost counts the datagrams missing from its sequence, a second after the gap shows.
	Lost uint64 `json:"lost"`
	// Malformed and NoTemplate count datagrams, of which some part may have been used.
	Malformed  uint64 `json:"malformed"`
	NoTemplate uint64 `json:"no_template"`
	// Uncounted counts the flows left out because they have no count of packets.
	Uncounted uint64 `json:"uncounted"`

	// SamplingRate is the last that it reported, or 0. Override is the list's, or 0.
	SamplingRate int `json:"sampling_rate"`
	Override     int `json:"override,omitempty"`
	// LongestFlow is of the last five to ten minutes, and tells of a long active timeout.
	LongestFlow time.Duration `json:"longest_flow_ns"`
}

func (s *ExporterStats) count(now time.Time, result *datagram.Result) {
	s.Datagrams++
	s.Records += uint64(len(result.Records))
	s.Uncounted += uint64(result.Uncounted)
	if result.Protocol != "" {
		s.Protocol = string(result.Protocol)
	}
	if result.Sound {
		s.Heard = now
	}
	if result.NoTemplate || result.NoRate {
		s.Unusable = now
	}
	if result.Malformed {
		s.Malformed++
	} else if result.NoTemplate {
		s.NoTemplate++
	}
}

// wasteTime is longer than the usual minute between an exporter's batches.
const wasteTime = 2 * time.Minute

// waste is a run of datagrams whose flows could not be used, with no record among them.
// Their exporter's templates keep it heard, so it would pass for one with nothing to report.
type waste struct{ first, last time.Time }

func (w *waste) note(now time.Time, result *datagram.Result) {
	switch {
	case len(result.Records) > 0:
		*w = waste{}
	case !result.LeftOut():
	case now.Sub(w.last) > wasteTime:
		*w = waste{now, now}
	default:
		w.last = now
	}
}

func (w *waste) goesOn(now time.Time) bool {
	return w.last.Sub(w.first) >= wasteTime && now.Sub(w.last) <= wasteTime
}

// Stats returns a copy of the counters.
func (c *Collector) Stats() Stats {
	now := c.now()
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := Stats{Overflowed: c.overflowed.Load()}
	for _, s := range c.senders.byAddress {
		if e := s.stats; e.Datagrams > 0 {
			e.Lost, e.LongestFlow = s.decoder.Lost(now), s.decoder.LongestFlow(now)
			e.SamplingRate, e.Override = s.decoder.SamplingRate(), s.decoder.Override
			if s.waste.goesOn(now) {
				e.Unusable = now
			}
			stats.Exporters = append(stats.Exporters, e)
		}
	}
	slices.SortFunc(stats.Exporters, func(a, b ExporterStats) int { return a.Address.Compare(b.Address) })
	c.refusing.Lock()
	defer c.refusing.Unlock()
	stats.Refused, stats.LastRefused = c.refused, c.lastRefused
	return stats
}
