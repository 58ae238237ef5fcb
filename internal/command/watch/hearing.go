package watch

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/aclpush/aclpush/internal/feed/collector"
	"github.com/aclpush/aclpush/internal/planning/override"
)

// An address that only a listed prefix covers is expected for forgetAfter since it was heard.
const forgetAfter = time.Hour

// hearing is what was last known of the exporters.
type hearing struct {
	stats collector.Stats
	// until is the last time by which every exporter had been heard. Nothing later is
	// known to have been quiet. It is zero while any is silent, or cannot be understood.
	until time.Time
	// up and problems are by exporter.
	up       map[string]bool
	problems map[string]string
}

// listen finds out which exporters are heard.
func (f *flows) listen(now time.Time) {
	f.hearing = hearing{stats: f.collector.Stats(), until: now, up: map[string]bool{}, problems: map[string]string{}}
	unusable, known := f.unusable, f.batches
	f.unusable, f.batches = map[netip.Addr]time.Time{}, make(map[netip.Addr]batches, len(known))
	for _, e := range f.stats.Exporters {
		if now.Sub(e.Unusable) < 2*f.settings.Window {
			f.unusable[e.Address] = cmp.Or(unusable[e.Address], e.Unusable)
		}
		f.batches[e.Address] = known[e.Address].after(e.Records, now, f.settings.Window)
	}
	for _, exporter := range f.settings.Exporters {
		prefix, listed, isKnown := exporter.Prefix, f.listed[exporter.Prefix], false
		for _, e := range f.stats.Exporters {
			if prefix.Contains(e.Address) && (prefix.IsSingleIP() || min(now.Sub(e.Heard), now.Sub(e.Unusable)) < forgetAfter) {
				isKnown = true
				f.judge(e.Address.String(), e, listed, now)
			}
		}
		if !isKnown {
			f.judge(exporter.Name(), collector.ExporterStats{}, listed, now)
		}
	}
}

// judge adds to the hearing an exporter that has been expected since it was listed.
func (f *flows) judge(name string, e collector.ExporterStats, listed, now time.Time) {
	// A few datagrams that come ahead of their template are like any that are lost.
	since, wasUnusable := f.unusable[e.Address]
	isUnusable := wasUnusable && e.Unusable.Sub(since) >= f.settings.Window
	if f.up[name] = now.Sub(e.Heard) < f.settings.Silence && !isUnusable; f.up[name] {
		if e.Heard.Before(f.until) {
			f.until = e.Heard
		}
		return
	}
	f.until = time.Time{}
	switch {
	case isUnusable && e.Unusable.Sub(since) >= f.settings.Silence:
		f.problems[name] = "its flows cannot be used for want of a template, a sampling rate, addresses or counts, so nothing expires or is learned; \"aclpush check\" says more"
	case isUnusable || now.Sub(listed) < f.settings.Silence:
		// It is too early to tell.
	case e.Heard.IsZero():
		f.problems[name] = "nothing usable has come from it, so nothing expires or is learned; \"aclpush check\" shows what arrives, and how to configure the export"
	default:
		f.problems[name] = fmt.Sprintf("silent since %s, so nothing expires or is learned; mend its export, or take it out of exporters", override.Stamp(e.Heard))
	}
}

// warnings say what makes the rates less sure than they look.
func (f *flows) warnings() (warnings []string) {
	for _, e := range f.stats.Exporters {
		if f.batches[e.Address].count >= fewBatches {
			warnings = append(warnings, fmt.Sprintf("%s sends its flows in batches that are further apart than the window, so its rates look too high; lengthen the window", e.Address))
		}
		if e.LongestFlow > 3*f.settings.Window {
			warnings = append(warnings, fmt.Sprintf("%s reports flows that are far longer than the window, so an attack may show late; shorten its active timeout", e.Address))
		}
		if e.Uncounted > e.Records {
			warnings = append(warnings, fmt.Sprintf("most flows of %s have no count of packets, and are left out; have it export one", e.Address))
		}
	}
	if f.stats.Refused > 0 {
		warnings = append(warnings, fmt.Sprintf("datagrams from %s were refused; if it is your router, add it under exporters", f.stats.LastRefused))
	}
	if f.stats.Overflowed > 0 {
		warnings = append(warnings, "datagrams came faster than they could be read, so rates were too low; sample more sparsely, or raise the system's limit on receive buffers")
	}
	return warnings
}

// fewBatches in a row are an exporter's habit.
const fewBatches = 3

// batches counts the bursts of records that came after more than a window of none.
type batches struct {
	count   int
	records uint64
	// began and last are of the latest burst, and looked is the last look, with records or not.
	began, last, looked time.Time
}

func (b batches) after(records uint64, now time.Time, window time.Duration) batches {
	const burst = 30
	switch {
	case records == b.records:
		b.looked = now
		return b
	case now.Sub(b.last) > window && now.Sub(b.looked) < window && records >= b.records+burst:
		b.count, b.began = b.count+1, now
	case now.Sub(b.began) > window:
		b.count = 0
	}
	b.records, b.last, b.looked = records, now, now
	return b
}
