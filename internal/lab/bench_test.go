package lab_test

import (
	"fmt"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
)

// host returns scattered addresses.
func host(i int) netip.Addr {
	n := uint32(i+1) * 2654435761
	return netip.AddrFrom4([4]byte{byte(n>>24)%100 + 20, byte(n >> 16), byte(n >> 8), byte(n)})
}

// fill pushes n entries to a seeded device as a client would, and reads them back.
func fill(tb testing.TB, d *lab.Device, n int) {
	lines := make([]string, n)
	var reply string
	switch d.Spec().Platform {
	case drivers.IOS:
		for i := range lines {
			lines[i] = fmt.Sprintf("%d deny ip host %s any", 100+i, host(i))
		}
		s := open(tb, d, drivers.SSH)
		s.enter("terminal length 0", "conf t revert timer 5", editEdge)
		s.enter(lines...)
		reply = s.enter("end", "configure confirm", "show ip access-lists")
		s.hangUp()
	case drivers.IOSXE:
		for i := range lines {
			lines[i] = nativeDeny(100+i, host(i).String(), "0.0.0.0")
		}
		c := dial(tb, d)
		c.ok(nativeEdit(lines...))
		reply = c.call("<get-config><source><running/></source></get-config>")
		c.hangUp()
	case drivers.Junos:
		for i := range lines {
			lines[i] = "set policy-options prefix-list BAD " + host(i).String()
		}
		c := dial(tb, d)
		c.ok(loadSet(append(lines, "set "+edgeFilter+" term rule-20 from source-prefix-list BAD")...), commitConfirmed, commitRPC)
		reply = c.call("<get-configuration/>")
		c.hangUp()
	default:
		c, request := dialGNMI(tb, d.Target(drivers.GNMI)), &gnmi.SetRequest{}
		for i := range n {
			request.Replace = append(request.Replace, c.deny(100+i, host(i).String()+"/32")...)
		}
		equal(tb, c.set(request), codes.OK)
		reply, _ = c.get("/acl", gnmi.GetRequest_ALL, gnmi.Encoding_JSON_IETF)
	}
	contains(tb, reply, host(n-1).String())
	equal(tb, verdict(d, host(n-1).String()), lab.Deny)
}

func mixedSpecs() []lab.DeviceSpec {
	specs := []lab.DeviceSpec{seeded(drivers.IOS), seeded(drivers.IOSXE, drivers.NETCONF), seeded(drivers.Junos), seeded(drivers.OpenConfig)}
	for i := range specs {
		specs[i].TCAM = lab.TCAM{Pools: []lab.Pool{{Entries: 1 << 20, Masks: 1 << 17}}, PatternsPerMask: 8}
	}
	return specs
}

// BenchmarkPush shows that the cost per entry is flat, and that pipelined lines
// share their round trips.
func BenchmarkPush(b *testing.B) {
	for _, spec := range mixedSpecs() {
		for _, c := range []struct {
			entries int
			latency time.Duration
		}{{5000, 0}, {50000, 0}, {5000, 20 * time.Millisecond}} {
			b.Run(fmt.Sprintf("%s/%d/%s", spec.Platform, c.entries, c.latency), func(b *testing.B) {
				spec.Latency = c.latency
				for b.Loop() {
					l, d := start(b, spec)
					fill(b, d, c.entries)
					l.Close()
				}
				b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*c.entries), "µs/entry")
			})
		}
	}
}

// BenchmarkFleet fills 500 devices with 2,000 entries each.
func BenchmarkFleet(b *testing.B) {
	var specs []lab.DeviceSpec
	for i := range 500 {
		specs = append(specs, mixedSpecs()[i%4])
		specs[i].Name = fmt.Sprint("edge", i)
	}
	for b.Loop() {
		l, err := lab.Start(b.Context(), b.TempDir(), specs...)
		testenv.Check(b, err)
		for _, d := range l.Devices() {
			fill(b, d, 2000)
		}
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		b.ReportMetric(float64(memory.HeapAlloc>>20), "live-MiB")
		l.Close()
	}
}
