package check

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/aclpush/aclpush/internal/command/watch"
	"github.com/aclpush/aclpush/internal/feed/collector"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/support/numeral"
)

const seeExportConfig = `"aclpush check --exporter-config" prints the lines`

// checkFlows returns no arrivals if it could not or was not to find them out.
func checkFlows(ctx context.Context, fleet *rollout.Fleet, listenFor time.Duration) (found findings, a *arrivals) {
	inv, status := fleet.Inventory, watch.Inspect(fleet)
	if status == nil {
		status = &watch.Status{}
	}
	if len(flowPolicies(inv)) == 0 {
		found.add(Finding{Check: Collector, Status: Warning, Detail: "no policy takes its traffic from the collector, so a watch does not open it", Fix: `give a policy "traffic: flows"`})
	}
	if status.Error != "" {
		found.add(fromMessage(Collector, Warning, status.Error, "see the watch's log"))
	}
	var err error
	switch {
	case status.Running && status.Flows != nil:
		// A round of a large fleet takes a while.
		if a = arrivalsAt(status, inv.Flows); fleet.Now().Sub(a.at) > inv.Watch.Interval+10*time.Minute {
			found.add(Finding{Check: Collector, Status: Warning, Detail: "what follows is old, as the watch has ended no round since " + override.Stamp(a.at), Fix: "see its log"})
		}
	case listenFor == 0:
		found.add(Finding{Check: Collector, Status: Note, Detail: "no watch collects flows, and the check was told not to listen"})
	default:
		a, err = listen(ctx, inv, listenFor)
	}
	const windowsInUse = syscall.Errno(10048)
	switch {
	case errors.Is(err, syscall.EADDRINUSE), errors.Is(err, windowsInUse):
		finding := fromMessage(Collector, Warning, err.Error(), "")
		finding.Fix = "a watch cannot start either, unless this is one that is starting or a dry run; " + finding.Fix
		found.add(finding)
	case err != nil:
		found.addError(Collector, err.Error(), "")
	case a != nil:
		found.checkCollector(a)
		found.checkExporters(a)
	}
	for _, policy := range flowPolicies(inv) {
		if status.Running && len(status.Policies) > 0 && !slices.Contains(status.Policies, policy.Name) {
			found.add(Finding{Check: Baseline, Status: Warning, Detail: "the running watch does not follow policy " + policy.Name, Fix: "wait for its next round, or start it without --policy"})
			continue
		}
		if a != nil && a.hears(netip.Prefix{}) {
			found.checkVictims(policy, a)
		}
		found.checkBaseline(policy, status)
	}
	return found, a
}

func datagrams(n uint64) string {
	if n == 1 {
		return "1 datagram"
	}
	return numeral.Count(n) + " datagrams"
}

func (f *findings) checkCollector(a *arrivals) {
	if a.watch != nil {
		f.add(Finding{Check: Collector, Status: OK, Detail: "the running watch listens, and its counts are since it started"})
	} else {
		f.add(Finding{Check: Collector, Status: OK, Detail: "no watch collects flows, so the check listened on " + a.settings.Listen.String()})
	}
	if a.Refused > 0 {
		f.add(Finding{
			Check: Collector, Status: Warning, Detail: fmt.Sprintf("it refused %s of senders that are not listed, the last from %s", datagrams(a.Refused), a.LastRefused),
			Fix: `if that is a router of yours, list it under "exporters" or set its source address; if not, keep it from the port`,
		})
	}
	if a.Overflowed > 0 {
		f.add(Finding{
			Check: Collector, Status: Warning, Detail: "it had no room for " + datagrams(a.Overflowed) + ", so rates read too low",
			Fix: "have the routers sample fewer packets, or raise the system's limit on receive buffers",
		})
	}
}

func (f *findings) checkExporters(a *arrivals) {
	for _, e := range a.Exporters {
		f.checkExporter(e, a)
	}
	for _, listed := range a.settings.Exporters {
		if slices.ContainsFunc(a.Exporters, func(e collector.ExporterStats) bool { return listed.Prefix.Contains(e.Address) }) {
			continue
		}
		name := listed.Name()
		fix := "see that it exports from that address, and that no firewall is in the way; " + seeExportConfig
		if a.settings.Listen.Addr().IsLoopback() && !listed.Prefix.Addr().IsLoopback() {
			fix = `set "listen" to an address that it can reach, as loopback is not; ` + seeExportConfig
		}
		f.add(Finding{Check: Exporter, Status: a.weightOfSilence(name), Detail: fmt.Sprintf("%s: nothing came %s", name, a.span), Fix: fix})
	}
}

// weightOfSilence is that of an exporter from which nothing usable came. A watch that has
// just started, or a short listen in which others were heard, may only have been too early.
func (a *arrivals) weightOfSilence(exporter string) Status {
	if a.watch != nil && a.watch.Problems["exporter "+exporter] != "" ||
		a.watch == nil && !slices.ContainsFunc(a.Exporters, func(e collector.ExporterStats) bool { return !e.Heard.IsZero() }) {
		return Error
	}
	return Warning
}

func (f *findings) checkExporter(e collector.ExporterStats, a *arrivals) {
	add := func(status Status, fix, format string, args ...any) {
		f.add(Finding{Check: Exporter, Status: status, Detail: e.Address.String() + ": " + fmt.Sprintf(format, args...), Fix: fix})
	}
	silence := a.weightOfSilence(e.Address.String())
	switch {
	// A check's own collector starts without templates, so some data before them is no fault.
	case a.isLately(e.Unusable) && (e.Records == 0 || a.watch != nil && a.at.Sub(e.Unusable) < a.settings.Window):
		add(silence, "have it export addresses and counts, and resend templates and rates every few seconds, or give its sampling_rate; "+seeExportConfig,
			"its %s comes without its template, a sound sampling rate, addresses or counts, and cannot be used", e.Protocol)
	case e.Heard.IsZero() && e.Uncounted == 0:
		add(silence, "have it send NetFlow 5 or 9, IPFIX or sFlow 5; "+seeExportConfig, "nothing can be read of its %s", datagrams(e.Datagrams))
		return
	case !e.Heard.IsZero() && !a.isLately(e.Heard):
		add(silence, `mend its export, or take it out of "exporters"`, "silent since %s", override.Stamp(e.Heard))
	case e.Records > 0:
		add(OK, "", "%s, %s records %s, %s", e.Protocol, numeral.Count(e.Records), a.span, samplingOf(e))
	case e.Uncounted == 0:
		add(Warning, "unless it is idle, see that it samples on its uplinks; "+seeExportConfig, "it sends %s, but no flow came %s", e.Protocol, a.span)
	}
	if e.Records > 0 && e.SamplingRate == 0 && e.Override == 0 {
		add(Note, `if it samples, have it send its rate, or give it a "sampling_rate"`, "it reports no sampling rate, so it is taken to count every packet")
	}
	if e.Uncounted > 0 {
		add(bySize(e.Uncounted, e.Uncounted+e.Records), "have it export a count of packets", "%s of its %s flows have no packet count, and are left out", numeral.Count(e.Uncounted), numeral.Count(e.Uncounted+e.Records))
	}
	if e.Lost > 0 {
		add(bySize(e.Lost, e.Lost+e.Datagrams), "keep its export off congested links", "%s of %s did not arrive", numeral.Count(e.Lost), datagrams(e.Lost+e.Datagrams))
	}
	if e.Malformed > 0 {
		add(bySize(e.Malformed, e.Datagrams), "see that nothing else sends from that address, and that the path does not cut datagrams short", "%s of %s could not be read in full", numeral.Count(e.Malformed), datagrams(e.Datagrams))
	}
	// A router's timestamps and its sweep of the cache may be some seconds off.
	if window := a.settings.Window; e.LongestFlow > window+max(3*time.Second, window/2) {
		longest := e.LongestFlow.Round(time.Second)
		add(Warning, `shorten its active timeout, or if it cannot go lower, raise "window"`, "it reports flows of %s where the window is %s, so an attack may show that late", longest, window)
	}
}

// bySize lets a fault that moves no rate by 1% pass as a note.
func bySize(faulty, all uint64) Status {
	if faulty*100 < all {
		return Note
	}
	return Warning
}

func samplingOf(e collector.ExporterStats) string {
	switch {
	case e.Override > 0 && e.SamplingRate > 0 && e.SamplingRate != e.Override:
		return fmt.Sprintf("sampled 1 in %s by the inventory, though it reports 1 in %s", numeral.Count(e.Override), numeral.Count(e.SamplingRate))
	case e.Override > 0:
		return fmt.Sprintf("sampled 1 in %s by the inventory", numeral.Count(e.Override))
	case e.SamplingRate > 0:
		return "sampled 1 in " + numeral.Count(e.SamplingRate)
	}
	return "no sampling rate"
}

func (f *findings) checkVictims(policy *inventory.Policy, a *arrivals) {
	finding := Finding{
		Check: Victims, Status: Warning, Detail: fmt.Sprintf("policy %s: no flow toward its victims came %s", policy.Name, a.span),
		Fix: `unless they are idle, see that "victims" is right, and that the interfaces where their traffic comes in are sampled`,
	}
	switch {
	case a.toward[policy.Name]:
		finding = Finding{Check: Victims, Status: OK, Detail: fmt.Sprintf("policy %s: flows toward its victims arrive", policy.Name)}
	case a.watch != nil:
		// Sampling leaves many a window of a quiet site empty.
		if finding.Detail = fmt.Sprintf("policy %s: the watch's last window had no flow toward its victims", policy.Name); a.watch.Traffic[policy.Name].Baseline.Packets > 0 {
			finding.Status = Note
		}
	}
	f.add(finding)
}

// checkBaseline goes by the last round of a watch, running or not.
func (f *findings) checkBaseline(policy *inventory.Policy, status *watch.Status) {
	add := func(status Status, detail, fix string) {
		f.add(Finding{Check: Baseline, Status: status, Detail: "policy " + policy.Name + ": " + detail, Fix: fix})
	}
	switch own, isKnown := status.Traffic[policy.Name]; {
	case own.Baseline.Ready:
		add(OK, fmt.Sprintf("it covers %s, at %s", time.Duration(own.Baseline.Seconds)*time.Second, own.Baseline.Rate), "")
	case len(policy.Baseline) > 0 && (!isKnown || !status.Running):
		add(OK, "it starts from a file", "")
	case !isKnown:
		add(Warning, "no watch has reported a baseline, and nothing is pushed without one", `run "aclpush watch" in peacetime, or give the policy a "baseline" file`)
	case own.Baseline.Waiting != "" && status.Running:
		add(Warning, own.Baseline.Needs, "it is not learning, as "+own.Baseline.Waiting+`; see to that, or give the policy a "baseline" file`)
	default:
		add(Warning, own.Baseline.Needs, `let the watch run in peacetime, or give the policy a "baseline" file`)
	}
}

// missingExport returns the lines for a device from which, as far as can be told, nothing
// comes. A router often exports from another address than the one it is managed at.
func missingExport(inv *inventory.Inventory, device *inventory.Device, a *arrivals) (finding Finding, isMissing bool) {
	if a == nil || len(flowAttachments(inv, device)) == 0 {
		return finding, false
	}
	finding = Finding{Check: FlowExport, Status: Warning, Detail: "no listed exporter is heard"}
	if a.hears(netip.Prefix{}) {
		managed, _ := netip.ParseAddrPort(device.Address) // A name matches no exporter.
		own := netip.PrefixFrom(managed.Addr(), managed.Addr().BitLen())
		if a.hears(own) || !slices.ContainsFunc(inv.Flows.Exporters, func(e collector.Exporter) bool { return e.Prefix == own }) {
			return finding, false
		}
		finding.Detail = "its address is a listed exporter that is not heard"
	}
	export := exportOf(inv, device)
	if finding.Fix = strings.Join(export.Advice, " "); len(export.Config) > 0 {
		finding.Fix, finding.Config, finding.Advice = "unless it exports already, configure", export.Config, export.Advice
	}
	return finding, true
}
