package inventory

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/feed/collector"
	"github.com/aclpush/aclpush/internal/planning/attack"
	yaml "github.com/aclpush/aclpush/internal/support/strictyaml"
)

// collectorName stands for the collector where a policy's traffic is named.
const collectorName = "flows"

// Flows holds the settings of the watch's collector. Without exporters it is off.
type Flows struct {
	Listen    netip.AddrPort
	Exporters []collector.Exporter
	// Window is the time over which rates are taken, Learn the peacetime that a baseline
	// needs, and Silence the time after which an exporter that is not heard is a problem.
	Window, Learn, Silence time.Duration
}

// IsZero reports whether the inventory has no collector.
func (f *Flows) IsZero() bool { return len(f.Exporters) == 0 }

func flowsValue(f *Flows) yaml.Value {
	const longestWindow, silentWindows = 10 * time.Minute, 12
	return yaml.Object(
		yaml.Key("listen", yaml.Parsed(&f.Listen, yaml.TextSchema(), parseFlowsListen), "The UDP address of the collector, such as 192.0.2.10:2055."),
		yaml.Key("exporters", yaml.List(&f.Exporters, exporterValue), "The addresses or prefixes that may send flows."),
		yaml.Key("window", yaml.Duration(&f.Window, time.Second), "The time over which rates are taken."),
		yaml.Key("learn", yaml.Duration(&f.Learn, time.Second), "How much peacetime a baseline needs before anything is pushed."),
		yaml.Key("silence", yaml.Duration(&f.Silence, time.Second), "How long an exporter may send nothing; by default twelve windows."),
	).Required("listen", "exporters").Then(func(n yaml.Node) {
		if !n.Get("silence").IsSet() {
			f.Silence = silentWindows * f.Window
		}
		if given := n.Get("exporters"); given.IsSet() && len(given.Items()) == 0 {
			given.Errorf("names no exporter, so every datagram would be refused; add the addresses that your routers send from")
		}
		for i, exporter := range f.Exporters {
			if exporter.Prefix.IsValid() && slices.ContainsFunc(f.Exporters[:i], func(e collector.Exporter) bool { return e.Prefix == exporter.Prefix }) {
				n.At("exporters").Errorf("%s is listed twice; remove one", exporter.Prefix)
			}
		}
		if f.Silence < f.Window {
			n.At("silence").Errorf("an exporter may send nothing for as long as a window; use at least %s", f.Window)
		}
		if f.Learn > 24*time.Hour {
			n.At("learn").Errorf("a baseline has only the last day or two; use at most 24h")
		}
		if f.Window > longestWindow {
			n.At("window").Errorf("an attack would take as long to show; use at most 10m")
		}
	})
}

// parseFlowsListen takes no host name, whose address could change under the routers.
func parseFlowsListen(text string) (netip.AddrPort, error) {
	full := text
	if strings.HasPrefix(text, ":") {
		full = "[::]" + text
	}
	at, err := netip.ParseAddrPort(full)
	if err != nil {
		return at, yaml.Want("an IP address and a UDP port, such as 192.0.2.10:2055, \"[2001:db8::10]:2055\" or, for every address, \":2055\"", text)
	}
	return at, nil
}

func exporterValue(e *collector.Exporter) yaml.Value {
	// The sampling rate of sFlow has 32 bits, but no router goes beyond 24.
	const highestRate = 1 << 24
	address := yaml.Parsed(&e.Prefix, yaml.Schema{Type: []string{"string"}}, parseExporter)
	return yaml.Either(address, yaml.Object(
		yaml.Key("address", address, "The address or prefix that its datagrams come from."),
		yaml.Key("sampling_rate", yaml.Int(&e.SamplingRate, 1, highestRate), "N if it samples one packet in N, whatever it reports."),
	).Required("address"))
}

func parseExporter(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil && addr.Zone() == "" {
		return netip.PrefixFrom(addr.Unmap(), addr.Unmap().BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	if err == nil && prefix != prefix.Masked() {
		return netip.Prefix{}, fmt.Errorf("%s is both an address and a network; write %s for the one router, or %s for all in it", text, prefix.Addr(), prefix.Masked())
	}
	if err == nil && prefix.Bits() > 0 && !prefix.Addr().Is4In6() {
		return prefix, nil
	}
	return netip.Prefix{}, yaml.Want("the address that a router sends from, without a port, or a prefix of your own (whoever may send can get sources denied), as in [192.0.2.1, 198.51.100.0/28]", text)
}

func isCollector(n yaml.Node) bool {
	text, _ := n.Raw()
	return strings.EqualFold(text, collectorName)
}

// trafficValue reads a policy's files of traffic, or the collector's name.
func (l *loader) trafficValue(p *Policy) yaml.Value {
	return yaml.List(&p.Traffic, func(spec *feed.Spec) yaml.Value {
		file := l.feed(spec)
		return yaml.Value{Schema: file.Schema, Read: func(n yaml.Node) {
			if isCollector(n) {
				p.FromFlows = true
			} else {
				file.Read(n)
			}
		}}
	}).Then(func(n yaml.Node) {
		if !p.FromFlows {
			return
		}
		if len(p.Traffic) > 1 {
			n.Errorf("flows and files cannot be compared as one; give only flows, or only files")
		}
		if p.Traffic = nil; !l.file.Root().Get("flows").IsSet() {
			n.Errorf("there is no collector; add flows with listen and exporters at the top level, or write ./flows for a file of that name")
		}
	})
}

func triggerValue(target *attack.Trigger) yaml.Value {
	var parts []attack.Trigger
	part := func(t *attack.Trigger) yaml.Value { return yaml.Parsed(t, yaml.TextSchema(), attack.ParseTrigger) }
	return yaml.List(&parts, part).Then(func(n yaml.Node) {
		if len(n.Items()) == 0 {
			n.Errorf("names no rate; give one such as 200Mbps, 50kpps or 5x")
		}
		for _, t := range parts {
			*target = target.Or(t)
		}
	})
}
