package watch

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/collector/datagram"
	"github.com/aclpush/aclpush/internal/feed/traffic"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

// BenchmarkFlood sends the built program, which has one core, a flow from each of ten million
// sources over loopback. The same datagrams then go through goflow2's decoder and producer.
// In the rows with a trigger that is never passed, the flood is also learned.
func BenchmarkFlood(b *testing.B) {
	const sources, perSecond = 10_000_000, 400_000
	program := filepath.Join(b.TempDir(), "aclpush")
	if output, err := exec.CommandContext(b.Context(), "go", "build", "-o", program, "../../../cmd/aclpush").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, output)
	}
	for _, c := range []struct {
		name     string
		protocol datagram.Protocol
		trigger  string
	}{
		{"NetFlow5", datagram.NetFlow5, "10kpps"}, {"NetFlow9", datagram.NetFlow9, "10kpps"}, {"IPFIX", datagram.IPFIX, "10kpps"}, {"sFlow", datagram.SFlow, "10kpps"},
		{"learning", datagram.IPFIX, "1000Mpps"},
	} {
		b.Run(c.name, func(b *testing.B) {
			datagrams := spoofedFlood(c.protocol, sources)
			for b.Loop() {
				w := startProgram(b, program, c.trigger)
				w.send(datagrams, sources*time.Second/perSecond)
				read, megabytes, seconds := w.finish()
				if pushed := strings.Contains(w.log.String(), "msg=pushed"); pushed != (c.name != "learning") {
					b.Fatalf("the log is\n%s", &w.log)
				}
				theirs := goflow2Rate(b, c.protocol, datagrams[:len(datagrams)/10])
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(100*read/sources, "%read")
				b.ReportMetric(megabytes, "peak-MB")
				b.ReportMetric(read/seconds, "flows/CPU-s")
				b.ReportMetric(theirs, "goflow2-flows/s")
				b.ReportMetric(read/seconds/theirs, "x-goflow2")
			}
		})
	}
}

// spoofedFlood is half SYNs to the served port, which pass, and half UDP from port 123.
func spoofedFlood(protocol datagram.Protocol, sources int) [][]byte {
	const batch = 10_000
	exporter, random := flowgen.Exporter{Protocol: protocol, SamplingRate: 1}, rand.New(rand.NewPCG(1, 1))
	datagrams, flows := [][]byte{exporter.Templates()}, make([]traffic.Record, batch)
	for i := range uint32(sources) {
		// An odd factor gives each its own address.
		n := i * 2654435761
		r := &flows[i%batch]
		*r = traffic.Record{
			Source: netip.AddrFrom4([4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)}), Destination: netip.MustParseAddr("203.0.113.80"),
			Protocol: 6, Flags: 2, SourcePort: uint16(1024 + random.IntN(64000)), DestinationPort: 443, Packets: 1, Bytes: 60,
		}
		if i%2 == 0 {
			r.Protocol, r.Flags, r.SourcePort, r.DestinationPort, r.Bytes = 17, 0, 123, r.SourcePort, 468
		}
		if i%batch == batch-1 {
			datagrams = append(datagrams, exporter.Datagrams(flows)...)
		}
	}
	return datagrams
}

func goflow2Rate(b *testing.B, protocol datagram.Protocol, datagrams [][]byte) float64 {
	runtime.GC()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	take, err := flowgen.Goflow2(protocol)
	testenv.Check(b, err)
	flows, began := 0, time.Now()
	for _, payload := range datagrams {
		n, err := take(payload)
		if flows += n; err != nil {
			b.Fatal(err)
		}
	}
	return float64(flows) / time.Since(began).Seconds()
}

// running is a watch in a process of its own.
type running struct {
	b                  *testing.B
	cmd                *exec.Cmd
	collector, metrics string
	log                strings.Builder
	ended              chan struct{}
}

func startProgram(b *testing.B, program, trigger string) *running {
	edge := router(drivers.IOSXE)
	site := rollouttest.New(b, fmt.Sprintf("watch: {listen: \"127.0.0.1:0\"}\nflows: {listen: \"127.0.0.1:0\", exporters: 127.0.0.1, learn: 20s}\n"+
		"policies:\n  ddos: {traffic: flows, baseline: quiet.csv, trigger: %s, victims: 203.0.113.80, max_filters: 1000, attach: [{devices: all, interfaces: %s}]}\n",
		trigger, edge.Interfaces[0].Name), edge)
	lines := []string{"time,src,dst,protocol,sport,dport,packets"}
	for i := range 1200 {
		lines = append(lines, fmt.Sprintf("2026-01-05 09:%02d:%02d,%d.%d.2.3,203.0.113.80,TCP,%d,443,10", i/60, i%60, 20+i%80, i/80, 40000+i))
	}
	site.Write("quiet.csv", lines...)

	w := &running{b: b, cmd: exec.CommandContext(b.Context(), program, "watch", "-i", site.Path), ended: make(chan struct{})}
	w.cmd.Env, w.cmd.Stderr = append(os.Environ(), "GOMAXPROCS=1"), os.Stderr
	output, err := w.cmd.StdoutPipe()
	testenv.Check(b, err)
	testenv.Check(b, w.cmd.Start())
	log := bufio.NewScanner(output)
	for log.Scan() && !strings.Contains(log.Text(), "baseline ready") {
		if found := regexp.MustCompile(`(collecting|serving).* address=(\S+)`).FindStringSubmatch(log.Text()); found != nil {
			*map[string]*string{"collecting": &w.collector, "serving": &w.metrics}[found[1]] = found[2]
		}
	}
	go func() {
		defer close(w.ended)
		for log.Scan() {
			fmt.Fprintln(&w.log, log.Text())
		}
	}()
	return w
}

// send spreads datagrams evenly over a time.
func (w *running) send(datagrams [][]byte, length time.Duration) {
	socket, err := new(net.Dialer).DialContext(w.b.Context(), "udp", w.collector)
	testenv.Check(w.b, err)
	defer func() { _ = socket.Close() }()
	began := time.Now()
	for i, payload := range datagrams {
		if i%16 == 0 {
			time.Sleep(time.Until(began.Add(length * time.Duration(i) / time.Duration(len(datagrams)))))
		}
		if _, err := socket.Write(payload); err != nil {
			w.b.Fatal(err)
		}
	}
}

// finish returns the flows that the program read, its peak memory, and its CPU time.
func (w *running) finish() (flows, megabytes, seconds float64) {
	time.Sleep(3 * time.Second) // The metrics are as of its last look.
	request, err := http.NewRequestWithContext(w.b.Context(), http.MethodGet, "http://"+w.metrics+"/metrics", nil)
	testenv.Check(w.b, err)
	response, err := (&http.Client{Timeout: time.Minute}).Do(request)
	testenv.Check(w.b, err)
	defer func() { _ = response.Body.Close() }()
	metrics, err := io.ReadAll(response.Body)
	testenv.Check(w.b, err)
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", w.cmd.Process.Pid))
	testenv.Check(w.b, err)
	after := func(text []byte, label string) (value float64) {
		_, rest, _ := strings.Cut(string(text), label)
		_, err := fmt.Sscan(rest, &value)
		testenv.Check(w.b, err)
		return value
	}
	testenv.Check(w.b, w.cmd.Process.Signal(syscall.SIGTERM))
	<-w.ended
	testenv.Check(w.b, w.cmd.Wait())
	spent := w.cmd.ProcessState.UserTime() + w.cmd.ProcessState.SystemTime()
	return after(metrics, `flow_records_total{exporter="127.0.0.1"}`), after(status, "VmHWM:") * 1024 / 1e6, spent.Seconds()
}
