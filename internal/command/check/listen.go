package check

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch"
	"github.com/aclpush/aclpush/internal/feed/collector"
	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/support/sleep"
)

// arrivals is what came to the collector: to a running watch's, or to a check's own.
type arrivals struct {
	collector.Stats
	settings inventory.Flows
	// at is when they were counted, and span says of what time, such as "in 15s".
	at   time.Time
	span string
	// watch is nil if the check listened itself.
	watch *watch.Status
	// toward is set for each policy whose victims got a flow.
	toward map[string]bool
}

func arrivalsAt(status *watch.Status, settings inventory.Flows) *arrivals {
	a := &arrivals{
		Stats: *status.Flows, settings: settings, watch: status, toward: map[string]bool{},
		at: status.LastRound, span: "by the watch's round at " + override.Stamp(status.LastRound),
	}
	for name, own := range status.Traffic {
		a.toward[name] = own.Packets > 0
	}
	return a
}

// listen has the port for no longer than it must, as a watch cannot start meanwhile.
func listen(ctx context.Context, inv *inventory.Inventory, longest time.Duration) (*arrivals, error) {
	policies := flowPolicies(inv)
	reached := make([]atomic.Bool, len(policies))
	c := collector.New(inv.Flows.Exporters, time.Now, func(records []traffic.Record) {
		for i, policy := range policies {
			isToward := func(r traffic.Record) bool {
				return slices.ContainsFunc(policy.Victims, func(victim netip.Prefix) bool { return victim.Contains(r.Destination) })
			}
			if !reached[i].Load() && slices.ContainsFunc(records, isToward) {
				reached[i].Store(true)
			}
		}
	})
	defer c.Close()
	if _, err := c.Listen(inv.Flows.Listen); err != nil {
		return nil, err
	}
	const poll = 100 * time.Millisecond
	for began := time.Now(); ; {
		err := sleep.For(ctx, min(poll, longest))
		a := &arrivals{Stats: c.Stats(), settings: inv.Flows, at: time.Now(), toward: map[string]bool{}}
		isKnown := a.hasAllExporters()
		for i, policy := range policies {
			a.toward[policy.Name] = reached[i].Load()
			isKnown = isKnown && a.toward[policy.Name]
		}
		if spent := a.at.Sub(began); isKnown || spent >= longest || err != nil {
			a.span = fmt.Sprintf("in %s", min(spent.Round(poll), longest))
			return a, nil
		}
	}
}

// hasAllExporters is never true of a listed prefix, in which more may yet be heard.
func (a *arrivals) hasAllExporters() bool {
	return !slices.ContainsFunc(a.settings.Exporters, func(listed collector.Exporter) bool {
		return !slices.ContainsFunc(a.Exporters, func(e collector.ExporterStats) bool {
			hasRate := e.SamplingRate > 0 || e.Override > 0 || e.Protocol == string(datagram.NetFlow5)
			return listed.Prefix.IsSingleIP() && listed.Prefix.Addr() == e.Address && e.Records > 0 && hasRate
		})
	})
}

// isLately reports whether something happened recently enough for a watch to go by it.
func (a *arrivals) isLately(t time.Time) bool {
	return !t.IsZero() && (a.watch == nil || a.at.Sub(t) < a.settings.Silence)
}

// hears reports whether any exporter within the prefix is alive. An invalid prefix stands for all.
func (a *arrivals) hears(within netip.Prefix) bool {
	return slices.ContainsFunc(a.Exporters, func(e collector.ExporterStats) bool {
		return (!within.IsValid() || within.Contains(e.Address)) && (a.isLately(e.Heard) || a.isLately(e.Unusable))
	})
}
