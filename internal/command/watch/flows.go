package watch

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch/meter"
	"github.com/aclpush/aclpush/internal/feed/collector"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
)

// An address that only a listed prefix covers is expected for forgetAfter since it was heard.
const forgetAfter = time.Hour

// flows is the collector, and the meters that it feeds.
type flows struct {
	collector *collector.Collector
	meters    meter.Set
	settings  inventory.Flows
	address   netip.AddrPort
	// listed is when each exporter began to be expected, and unusable since when its data has been.
	listed   map[netip.Prefix]time.Time
	unusable map[netip.Addr]time.Time
	batches  map[netip.Addr]batches
	// memory is the templates and rates as they were last stored.
	memory []byte
	hearing
}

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

func (w *Watcher) memoryPath() string { return filepath.Join(filepath.Dir(w.path), "collector.json") }

// FlowAddress returns where the collector listens, if it does.
func (w *Watcher) FlowAddress() netip.AddrPort {
	if w.flows == nil {
		return netip.AddrPort{}
	}
	return w.flows.address
}

// openFlows returns the collector that the policies need: none, the one that runs, or a new one.
func (w *Watcher) openFlows(fleet *rollout.Fleet, policies []*policy) (*flows, error) {
	switch {
	case !slices.ContainsFunc(policies, func(p *policy) bool { return p.config.FromFlows }):
		return nil, nil
	case w.flows != nil:
		return w.flows, nil
	case w.lock == nil && isLocked(filepath.Dir(w.path)):
		w.warn("flows", []string{"another watch has the collector, so this dry run sees only the attacks that were on record when it began"})
		return nil, nil
	}
	f := &flows{unusable: map[netip.Addr]time.Time{}}
	f.collector = collector.New(fleet.Inventory.Flows.Exporters, fleet.Now, f.meters.Add)
	// Without them the flows of the first minutes would be lost, but nothing worse.
	memory, err := os.ReadFile(w.memoryPath())
	if err == nil {
		err = f.collector.Recall(memory)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		w.warn("flows", []string{fmt.Sprintf("%s cannot be used, so flows count only once their templates have come again: %v", w.memoryPath(), err)})
	}
	if f.address, err = f.collector.Listen(fleet.Inventory.Flows.Listen); err != nil {
		f.collector.Close()
		return nil, err
	}
	w.log.Info("collecting flows", "address", f.address.String(), "exporters", len(fleet.Inventory.Flows.Exporters))
	return f, nil
}

// follow takes up an inventory, apart from its address to listen at.
func (f *flows) follow(settings inventory.Flows, policies []*policy, now time.Time) {
	listed := map[netip.Prefix]time.Time{}
	for _, exporter := range settings.Exporters {
		listed[exporter.Prefix] = cmp.Or(f.listed[exporter.Prefix], now)
	}
	victims := map[string][]netip.Prefix{}
	for _, p := range policies {
		if p.config.FromFlows {
			victims[p.config.Name] = p.config.Victims
		}
	}
	f.settings, f.listed = settings, listed
	f.collector.SetExporters(settings.Exporters)
	f.meters.Follow(victims, f.timing(), now)
}

func (f *flows) timing() meter.Timing {
	return meter.Timing{Window: f.settings.Window, Period: max(f.settings.Window, min(time.Minute, f.settings.Learn/4))}
}

func (f *flows) close() {
	if f != nil {
		f.collector.Close()
	}
}

// listen finds out which exporters are heard.
func (f *flows) listen(now time.Time) {
	h := hearing{stats: f.collector.Stats(), until: now, up: map[string]bool{}, problems: map[string]string{}}
	unusable := map[netip.Addr]time.Time{}
	judge := func(name string, e collector.ExporterStats, listed time.Time) {
		// A few datagrams that come ahead of their template are like any that are lost.
		if now.Sub(e.Unusable) < 2*f.settings.Window {
			unusable[e.Address] = cmp.Or(f.unusable[e.Address], e.Unusable)
		}
		since, isUnusable := unusable[e.Address]
		isUnusable = isUnusable && e.Unusable.Sub(since) >= f.settings.Window
		h.up[name] = now.Sub(e.Heard) < f.settings.Silence && !isUnusable
		switch {
		case h.up[name]:
			if e.Heard.Before(h.until) {
				h.until = e.Heard
			}
			return
		case isUnusable && e.Unusable.Sub(since) >= f.settings.Silence:
			h.problems[name] = "its flows cannot be used for want of a template, a sampling rate, addresses or counts, so nothing expires or is learned; \"aclpush check\" says more"
		case isUnusable || now.Sub(listed) < f.settings.Silence:
		case e.Heard.IsZero():
			h.problems[name] = "nothing usable has come from it, so nothing expires or is learned; \"aclpush check\" shows what arrives, and how to configure the export"
		default:
			h.problems[name] = fmt.Sprintf("silent since %s, so nothing expires or is learned; mend its export, or take it out of exporters", override.Stamp(e.Heard))
		}
		h.until = time.Time{}
	}
	for prefix, listed := range f.listed {
		isKnown := false
		for _, e := range h.stats.Exporters {
			if prefix.Contains(e.Address) && (prefix.IsSingleIP() || min(now.Sub(e.Heard), now.Sub(e.Unusable)) < forgetAfter) {
				isKnown = true
				judge(e.Address.String(), e, listed)
			}
		}
		if name := prefix.String(); !isKnown {
			if prefix.IsSingleIP() {
				name = prefix.Addr().String()
			}
			judge(name, collector.ExporterStats{}, listed)
		}
	}
	f.hearing, f.unusable = h, unusable
	known := f.batches
	f.batches = make(map[netip.Addr]batches, len(known))
	for _, e := range h.stats.Exporters {
		f.batches[e.Address] = known[e.Address].after(e.Records, now, f.settings.Window)
	}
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

// noteFlows adds the collector's findings to a round's.
func (w *Watcher) noteFlows() {
	f := w.flows
	if f == nil {
		return
	}
	for name, up := range f.up {
		// A restart gives an exporter time to be heard, but cures nothing.
		subject := "exporter " + name
		if problem := cmp.Or(f.problems[name], w.state.Round.Problems[subject]); !up && problem != "" {
			w.problems[subject] = problem
		}
	}
	var warnings []string
	for _, p := range w.policies {
		if p.track != nil && w.caveat(p) != "" {
			warnings = append(warnings, "policy "+p.config.Name+": "+w.caveat(p))
		}
	}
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
	w.warn("collector", warnings)
}

// saveMemory lets a restart in mid-attack decode flows at once.
func (w *Watcher) saveMemory() error {
	if w.flows == nil || w.lock == nil {
		return nil
	}
	memory := w.flows.collector.Memory()
	if bytes.Equal(memory, w.flows.memory) {
		return nil
	}
	if err := atomicfile.Write(w.memoryPath(), memory, 0o600); err != nil {
		return fmt.Errorf("saving the exporters' templates: %w", err)
	}
	w.flows.memory = memory
	return nil
}
