package check

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/command/watch"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/collector"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/workload"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

func takePort(t *testing.T) (*net.UDPConn, netip.AddrPort) {
	t.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testenv.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn, conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

func freePort(t *testing.T) netip.AddrPort {
	t.Helper()
	conn, at := takePort(t)
	testenv.Check(t, conn.Close())
	return at
}

func newFlowSite(t *testing.T, at netip.AddrPort, exporters, victim string) *rollouttest.Site {
	t.Helper()
	site := newSite(t, drivers.SSH, lab.DeviceSpec{Platform: drivers.IOSXE})
	site.Describe(fmt.Sprintf("flows: {listen: %q, exporters: [%s]}\npolicies:\n  web: {traffic: flows, trigger: 1Mpps, victims: [%s], max_filters: 50, attach: [{devices: [edge], interfaces: [%s]}]}\n",
		at, exporters, victim, lab.PortName(drivers.IOSXE, 1)))
	return site
}

// export has the site's router send the flows toward 203.0.113.80 until the test ends.
func export(t *testing.T, site *rollouttest.Site, to netip.AddrPort) {
	t.Helper()
	socket, err := netflow.Dial(to)
	testenv.Check(t, err)
	exporter := netflow.New(site.Device("edge"), lab.PortName(drivers.IOSXE, 1), socket, netflow.Options{SamplingRate: 10, TemplateEvery: time.Nanosecond})
	customers := workload.New(netip.MustParseAddr("203.0.113.80"), 1).Peace(10)
	var running sync.WaitGroup
	t.Cleanup(func() { running.Wait(); _ = socket.Close() })
	running.Go(func() {
		for ; t.Context().Err() == nil; time.Sleep(10 * time.Millisecond) {
			exporter.Send(time.Now(), customers.During(time.Second)...)
			if _, err := exporter.Export(time.Now()); err != nil {
				t.Error(err)
			}
		}
	})
}

func has(found findings, check Name) bool {
	return slices.ContainsFunc(found, func(f Finding) bool { return f.Check == check })
}

func TestListeningEndsOnceAllIsKnownAndFreesThePort(t *testing.T) {
	at := freePort(t)
	site := newFlowSite(t, at, "127.0.0.1", "203.0.113.80")
	export(t, site, at)
	for range 2 {
		found := run(t, site, Options{ListenFor: time.Hour})
		want(t, found, Exporter, OK, "127.0.0.1: IPFIX, ")
		want(t, found, Exporter, OK, "sampled 1 in 10 ")
		want(t, found, Victims, OK, "policy web")
		want(t, found, Baseline, Warning, "nothing is pushed")
		if found.worst() == Error || has(found, FlowExport) {
			t.Errorf("got %+v", found)
		}
	}
}

func TestListeningFindsFaults(t *testing.T) {
	for name, c := range map[string]struct {
		exporters, victim string
		check             Name
		status            Status
		text              string
		offersConfig      bool
	}{
		"an unlisted sender": {"192.0.2.1", "203.0.113.80", Collector, Warning, "the last from 127.0.0.1", true},
		"nothing heard":      {"192.0.2.0/28", "203.0.113.80", Exporter, Error, "192.0.2.0/28: nothing came", true},
		"one of two heard":   {"127.0.0.1, 192.0.2.1", "203.0.113.80", Exporter, Warning, "192.0.2.1: nothing came", false},
		"other victims":      {"127.0.0.1", "198.51.100.1", Victims, Warning, "no flow toward", false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			at := freePort(t)
			site := newFlowSite(t, at, c.exporters, c.victim)
			export(t, site, at)
			found := run(t, site, Options{ListenFor: time.Second})
			if want(t, found, c.check, c.status, c.text); has(found, FlowExport) != c.offersConfig {
				t.Errorf("got %+v", found)
			} else if c.offersConfig {
				want(t, found, FlowExport, Warning, fmt.Sprint("transport udp ", at.Port()))
			}
		})
	}
}

func TestATakenPortSaysNothingOfTheExporters(t *testing.T) {
	_, at := takePort(t)
	found := run(t, newFlowSite(t, at, "127.0.0.1", "203.0.113.80"), Options{ListenFor: time.Hour})
	if want(t, found, Collector, Warning, "cannot listen for flows on UDP "+at.String()); has(found, Exporter) || has(found, FlowExport) {
		t.Errorf("got %+v", found)
	}
}

func TestAnInterruptionEndsTheListening(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := listen(ctx, newFlowSite(t, freePort(t), "127.0.0.1", "203.0.113.80").Fleet().Inventory, time.Hour); err != nil {
		t.Error(err)
	}
}

func TestARunningWatchIsAskedInstead(t *testing.T) {
	site := newFlowSite(t, freePort(t), "127.0.0.1", "203.0.113.80")
	watcher, err := watch.Open(site.Fleet(), watch.Options{Log: slog.New(slog.DiscardHandler)})
	testenv.Check(t, err)
	defer watcher.Close()
	watcher.Round(t.Context())
	found, _ := checkFlows(t.Context(), site.Fleet(), time.Hour)
	want(t, found, Exporter, Warning, "nothing came by the watch's round")

	export(t, site, watcher.FlowAddress())
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		watcher.Round(t.Context())
		found, _ = checkFlows(t.Context(), site.Fleet(), time.Hour)
		if slices.ContainsFunc(found, func(f Finding) bool { return f.Check == Victims && f.Status == OK }) {
			break
		}
	}
	want(t, found, Collector, OK, "the running watch")
	want(t, found, Exporter, OK, "sampled 1 in 10 ")
	want(t, found, Victims, OK, "policy web")
	want(t, found, Baseline, Warning, "20m0s of peacetime")
}

func TestWhatIsSaidOfAnExporter(t *testing.T) {
	now := time.Date(2026, 1, 2, 3, 0, 0, 0, time.UTC)
	type stats = collector.ExporterStats
	for name, c := range map[string]struct {
		change    func(*stats)
		fromWatch bool
		worst     Status
		text      string
	}{
		"sound":                   {func(*stats) {}, true, OK, "IPFIX, 5,000 records in 1m, sampled 1 in 1,000"},
		"an override":             {func(e *stats) { e.Override = 100 }, true, OK, "1 in 100 by the inventory, though it reports 1 in 1,000"},
		"no rate":                 {func(e *stats) { e.SamplingRate = 0 }, false, Note, "reports no sampling rate"},
		"fallen silent":           {func(e *stats) { e.Heard = now.Add(-time.Hour) }, true, Error, "silent since 2026-01-02 02:00:00"},
		"only templates":          {func(e *stats) { e.Records = 0 }, false, Warning, "no flow came"},
		"never a template":        {func(e *stats) { e.Records, e.Heard, e.Unusable = 0, time.Time{}, now }, false, Error, "without its template"},
		"a template came late":    {func(e *stats) { e.NoTemplate, e.Unusable = 9, now.Add(-time.Second) }, false, OK, "5,000 records"},
		"a template is missing":   {func(e *stats) { e.NoTemplate, e.Unusable = 9, now }, true, Error, "without its template"},
		"a template was missing":  {func(e *stats) { e.NoTemplate, e.Unusable = 9, now.Add(-time.Hour) }, true, OK, "5,000 records"},
		"no flow protocol":        {func(e *stats) { *e = stats{Address: e.Address, Datagrams: 1, Malformed: 1} }, false, Error, "nothing can be read of its 1 datagram "},
		"no packet counts":        {func(e *stats) { e.Records, e.Uncounted = 0, 70 }, false, Warning, "70 of its 70 flows have no packet count"},
		"a few lost":              {func(e *stats) { e.Lost = 2 }, true, Note, "2 of 1,002 datagrams did not arrive"},
		"many lost":               {func(e *stats) { e.Lost = 200 }, true, Warning, "200 of 1,200 datagrams did not arrive"},
		"many malformed":          {func(e *stats) { e.Malformed = 50 }, true, Warning, "50 of 1,000 datagrams could not be read"},
		"flows a little too long": {func(e *stats) { e.LongestFlow = 7 * time.Second }, true, OK, "5,000 records"},
		"flows far too long":      {func(e *stats) { e.LongestFlow = time.Minute }, true, Warning, "flows of 1m0s where the window is 5s"},
	} {
		e := stats{Address: netip.MustParseAddr("192.0.2.1"), Protocol: "IPFIX", Heard: now, Datagrams: 1000, Records: 5000, SamplingRate: 1000}
		c.change(&e)
		a := &arrivals{Stats: collector.Stats{Exporters: []stats{e}}, settings: inventory.Flows{Window: 5 * time.Second, Silence: time.Minute}, at: now, span: "in 1m"}
		if c.fromWatch {
			a.watch = &watch.Status{}
			a.watch.Problems = map[string]string{"exporter 192.0.2.1": "whatever the watch says"}
		}
		var found findings
		if found.checkExporters(a); found.worst() != c.worst || !strings.Contains(fmt.Sprint(found), c.text) {
			t.Errorf("%s: want at worst %s, and %q, in %+v", name, c.worst, c.text, found)
		}
	}
}
