package watch

import (
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/aclpush/aclpush/models"
)

const metricPrefix = "aclpush_watch_"

// longestRound is beyond what a slow list and a push to a large fleet take.
const longestRound = 30 * time.Minute

// monitor holds the metrics and the health. It is safe for concurrent use.
type monitor struct {
	registry                                            *prometheus.Registry
	sources, entries, paused, stopped, listUp, deviceUp *prometheus.GaugeVec
	pushes                                              *prometheus.CounterVec
	solves, lostEvents                                  prometheus.Counter
	problems, lastRound                                 prometheus.Gauge
	traffic                                             trafficMetrics

	now func() time.Time
	// interval is the time between rounds.
	interval atomic.Int64
	health   atomic.Pointer[health]
}

type health struct {
	Status    string            `json:"status"`
	LastRound time.Time         `json:"last_round,omitzero"`
	Problems  map[string]string `json:"problems"`
}

func newMonitor(now func() time.Time) *monitor {
	m := &monitor{registry: prometheus.NewRegistry(), now: now}
	with := promauto.With(m.registry)
	gauges := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return with.NewGaugeVec(prometheus.GaugeOpts{Name: metricPrefix + name, Help: help}, labels)
	}
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: metricPrefix + name, Help: help}, labels)
	}
	m.sources = gauges("sources", "Bad sources held, by the reason.", "policy", "state")
	m.entries = gauges("entries", "Entries installed when the device was last read.", "policy", "device")
	m.paused = gauges("paused", "1 while an operator's withdrawal or rollback pauses the policy.", "policy")
	m.stopped = gauges("timers_stopped", "1 while nothing expires because a list or device cannot be read.", "policy")
	m.listUp = gauges("list_up", "1 if the list was read and is no stale copy.", "list")
	m.deviceUp = gauges("device_up", "1 if the device was read.", "device")
	m.problems = gauges("problems", "Problems in the last round.").WithLabelValues()
	m.lastRound = gauges("last_round_timestamp_seconds", "When the last round ended.").WithLabelValues()
	m.pushes = counters("pushes_total", "Attempts to bring a device up to date, by outcome.", "device", "outcome")
	m.solves = counters("solves_total", "Problems solved.").WithLabelValues()
	m.lostEvents = counters("notifications_lost_total", "Events that a webhook did not take.").WithLabelValues()
	m.registry.MustRegister(&m.traffic)
	m.health.Store(&health{Status: "starting", Problems: map[string]string{}})
	return m
}

// forgetSubjects drops the gauges of what may have left the inventory.
func (m *monitor) forgetSubjects() {
	for _, gauges := range []*prometheus.GaugeVec{m.sources, m.entries, m.paused, m.stopped, m.listUp, m.deviceUp} {
		gauges.Reset()
	}
}

func gauge(on bool) float64 {
	if on {
		return 1
	}
	return 0
}

func (m *monitor) showPolicy(p *policy, lines map[string][]models.Line) {
	name := p.config.Name
	m.sources.WithLabelValues(name, "listed").Set(float64(p.held.Listed))
	m.sources.WithLabelValues(name, "lingering").Set(float64(p.held.Lingering))
	m.sources.WithLabelValues(name, "adopted").Set(float64(p.held.Adopted))
	m.paused.WithLabelValues(name).Set(gauge(p.Paused != ""))
	m.stopped.WithLabelValues(name).Set(gauge(p.Blind))
	for device, installed := range lines {
		m.entries.WithLabelValues(name, device).Set(float64(len(installed)))
	}
}

func (m *monitor) finishRound(problems map[string]string) {
	now := health{Status: "ok", LastRound: m.now().UTC(), Problems: maps.Clone(problems)}
	if len(problems) > 0 {
		now.Status = "degraded"
	}
	m.problems.Set(float64(len(problems)))
	m.lastRound.Set(float64(now.LastRound.Unix()))
	m.health.Store(&now)
}

func (m *monitor) serveHealth(w http.ResponseWriter, _ *http.Request) {
	now := *m.health.Load()
	if !now.LastRound.IsZero() && m.now().Sub(now.LastRound) > time.Duration(m.interval.Load())+longestRound {
		now.Status = "stalled"
	}
	w.Header().Set("Content-Type", "application/json")
	if now.Status != "ok" {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	_ = json.NewEncoder(w).Encode(now) // fails only if the client has gone
}

// Handler serves /metrics and /healthz.
func (w *Watcher) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(w.monitor.registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", w.monitor.serveHealth)
	return mux
}

// Serve serves [Watcher.Handler] at an address until stop is called.
func (w *Watcher) Serve(address string) (stop func(), err error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("serving metrics and health: %w; choose another address with --listen", err)
	}
	server := &http.Server{Handler: w.Handler(), ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute}
	go func() { _ = server.Serve(listener) }() // ends when the server is closed
	w.log.Info("serving /metrics and /healthz", "address", listener.Addr().String())
	return func() { _ = server.Close() }, nil
}
