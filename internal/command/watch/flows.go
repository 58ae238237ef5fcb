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
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/atomicfile"
)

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
	case w.options.DryRun && isLocked(filepath.Dir(w.path)):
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
	w.warn("collector", append(warnings, f.warnings()...))
}

// saveMemory lets a restart in mid-attack decode flows at once.
func (w *Watcher) saveMemory() error {
	if w.flows == nil || !w.keepsLearning() {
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
