package watch

import (
	"maps"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aclpush/aclpush/internal/command/watch/meter"
)

// trafficView is the traffic and the exporters at one time. It is never changed.
type trafficView struct {
	policies map[string]Traffic
	// hearing is nil without a collector.
	hearing *hearing
}

// trafficMetrics serves the last view. A service that has ended thus leaves no series behind.
type trafficMetrics struct{ view atomic.Pointer[trafficView] }

func (w *Watcher) showTraffic(traffic map[string]Traffic) {
	view := &trafficView{policies: traffic}
	if w.flows != nil {
		view.hearing = new(w.flows.hearing)
	}
	w.monitor.traffic.view.Store(view)
}

// Describe describes nothing, which lets the series come and go.
func (*trafficMetrics) Describe(chan<- *prometheus.Desc) {}

// Collect sends the last view.
func (m *trafficMetrics) Collect(out chan<- prometheus.Metric) {
	view := m.view.Load()
	if view == nil {
		return
	}
	for name, traffic := range view.policies {
		collectPolicy(series{out, prometheus.Labels{"policy": name}}, traffic)
	}
	if view.hearing != nil {
		collectExporters(series{out: out}, view.hearing)
	}
}

func collectPolicy(s series, t Traffic) {
	s.gauge("traffic_packets_per_second", "Packets toward the victims, as the flows show them.", t.Packets)
	s.gauge("traffic_bytes_per_second", "Bytes toward the victims, as the flows show them.", t.Bits/8)
	s.gauge("baseline_packets_per_second", "The baseline's mean rate.", t.Baseline.Packets)
	s.gauge("baseline_seconds", "The time that the baseline covers.", t.Baseline.Seconds)
	s.gauge("baseline_ready", "1 if there is enough of a baseline to push by.", gauge(t.Baseline.Ready))
	s.gauge("attack", "1 from when the trigger is passed until all has been quiet for the hold time.", gauge(t.Attack != nil))
	if t.Attack == nil {
		return
	}
	shown := map[[2]string]bool{}
	for _, service := range t.Attack.Services {
		if key := [2]string{service.Name, string(service.Treatment)}; !shown[key] {
			shown[key] = true
			own := s.with("service", key[0]).with("treatment", key[1])
			own.gauge("service_packets_per_second", "Packets of a service under attack, with those denied.", service.Packets)
			own.gauge("service_bytes_per_second", "Bytes of a service under attack, with those denied.", service.Bits/8)
		}
	}
	for device, effect := range t.Attack.Expected {
		own := s.with("device", device)
		own.gauge("expected_attack_share", "The estimated share of the attack to come that the filters block.", effect.AttackShare)
		own.gauge("expected_good_share", "The estimated share of the good traffic to come that the filters deny.", effect.GoodShare)
	}
}

func collectExporters(s series, h *hearing) {
	s.counter("flow_datagrams_refused_total", "Datagrams from addresses that are not listed.", h.stats.Refused)
	s.counter("flow_datagrams_overflowed_total", "Datagrams that came faster than they could be read.", h.stats.Overflowed)
	for name, up := range h.up {
		s.with("exporter", name).gauge("exporter_up", "1 if the exporter has lately been heard and understood.", gauge(up))
	}
	for _, e := range h.stats.Exporters {
		own := s.with("exporter", e.Address.String())
		rate := meter.Sampling{Reported: e.SamplingRate, Override: e.Override}.InForce()
		own.gauge("exporter_sampling_rate", "The N of one packet in N by which its flows are scaled.", float64(rate))
		own.counter("flow_records_total", "Flow records read.", e.Records)
		for outcome, count := range map[string]uint64{"received": e.Datagrams, "lost": e.Lost, "malformed": e.Malformed, "no_template": e.NoTemplate} {
			own.with("outcome", outcome).counter("flow_datagrams_total", "Datagrams that were received, those of them that could not be used, and those lost on the way.", count)
		}
	}
}

// series sends metrics that have some labels in common.
type series struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (s series) with(label, value string) series {
	labels := prometheus.Labels{label: value}
	maps.Copy(labels, s.labels)
	return series{s.out, labels}
}

func (s series) gauge(name, help string, value float64) {
	s.out <- prometheus.MustNewConstMetric(prometheus.NewDesc(metricPrefix+name, help, nil, s.labels), prometheus.GaugeValue, value)
}

func (s series) counter(name, help string, count uint64) {
	s.out <- prometheus.MustNewConstMetric(prometheus.NewDesc(metricPrefix+name, help, nil, s.labels), prometheus.CounterValue, float64(count))
}
