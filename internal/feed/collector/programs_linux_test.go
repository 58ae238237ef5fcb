package collector

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/flowgen"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed/traffic"
)

type captureTotals struct{ packets, sources, bytes int }

// attacks has what tshark counts in each capture's outer IP headers, from
// -T fields -E occurrence=f -e ip.src -e ip.len -e frame.len.
var attacks = []struct {
	name string
	captureTotals
	// padded counts Ethernet's padding as well, as softflowd does.
	padded int
}{
	{"bacnet-reflection.pcapng", captureTotals{9617, 6276, 2699789}, 2700055},
	{"snmp-reflection.pcapng", captureTotals{4373, 4276, 994625}, 994625},
	{"spoofed-syn-flood.pcap", captureTotals{37841, 37623, 1513640}, 1740686},
	{"synack-reflection.pcap", captureTotals{7996, 7055, 403291}, 403291},
}

var marker = netip.MustParseAddr(far)

// A program returns the command that exports a capture.
type program func(t *testing.T, capture string, to netip.AddrPort) []string

func softflowd(arguments ...string) program {
	return func(t *testing.T, capture string, to netip.AddrPort) []string {
		return append([]string{
			testenv.Program(t, "softflowd"), "-d", "-r", capture, "-n", to.String(), "-m", "100000", "-c", "none", "-p", filepath.Join(t.TempDir(), "pid"),
		}, arguments...)
	}
}

// pmacctd holds back the last of a capture until more comes, so it gets a copy that ends in a flood from the marker.
func pmacctd(plugin string, settings ...string) program {
	return func(t *testing.T, capture string, to netip.AddrPort) []string {
		packets, err := os.ReadFile(capture)
		testenv.Check(t, err)
		for _, flow := range flood(10_000) {
			flow.Source, flow.Bytes = marker, 40
			frame, length := flowgen.Frame(&flow)
			packets, err = binary.Append(packets, binary.LittleEndian, []uint32{math.MaxInt32 - 1e6, 0, length, length})
			testenv.Check(t, err)
			packets = append(packets, frame...)
		}
		dir := t.TempDir()
		testenv.Check(t, os.WriteFile(filepath.Join(dir, "capture"), packets, 0o600))
		// The pipe holds a whole capture. Without the wait, the plugin would have only two seconds to finish.
		settings := fmt.Sprintf("pcap_savefile: %s/capture\npcap_savefile_wait: true\nplugins: %s\n%[2]s_receiver: %s\nplugin_pipe_size: 33554432\nplugin_buffer_size: 65536\n%s\n",
			dir, plugin, to, strings.Join(settings, "\n"))
		testenv.Check(t, os.WriteFile(filepath.Join(dir, "settings"), []byte(settings), 0o600))
		return []string{testenv.Program(t, "pmacctd"), "-f", filepath.Join(dir, "settings")}
	}
}

// export runs a program until it ends or reports the marker. The totals are scaled by the sampling rates.
func export(t *testing.T, p program, capture string) (got captureTotals, stats ExporterStats) {
	sources := map[netip.Addr]bool{}
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	c := New(loopback, time.Now, func(records []traffic.Record) {
		for _, r := range records {
			if r.Source == marker {
				stop()
				continue
			}
			if r.Egress {
				continue // The watch leaves these out.
			}
			sources[r.Source] = true
			got = captureTotals{got.packets + int(r.Packets*r.Scale()), len(sources), got.bytes + int(r.Bytes*r.Scale())}
		}
	})
	bound := listen(t, c)
	needRoomForABurst(t, c)
	line := p(t, testenv.Shared(t, "data/attacks/"+capture), bound)
	command := exec.CommandContext(ctx, line[0], line[1:]...)
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
	if log, err := command.CombinedOutput(); err != nil && !errors.Is(ctx.Err(), context.Canceled) {
		t.Fatalf("%v\n%s", err, log)
	}

	// When a stranger's datagram has been refused, all before it have been read.
	stranger, err := net.DialUDP("udp", &net.UDPAddr{IP: net.IP{127, 0, 0, 2}}, net.UDPAddrFromAddrPort(bound))
	testenv.Check(t, err)
	_, err = stranger.Write(nil)
	testenv.Check(t, errors.Join(err, stranger.Close()))
	await(t, "the last datagram", func() bool { return c.Stats().Refused == 1 })
	c.Close()

	c.now = func() time.Time { return time.Now().Add(time.Minute) } // Open gaps are losses by then.
	all := c.Stats()
	if len(all.Exporters) != 1 {
		t.Fatalf("got %+v; %+v", got, all)
	}
	stats = all.Exporters[0]
	if all.Overflowed+stats.Lost+stats.Malformed+stats.NoTemplate+stats.Uncounted != 0 || !stats.Unusable.IsZero() {
		t.Errorf("%+v", all)
	}
	return got, stats
}

// needRoomForABurst makes sure that the kernel can hold a whole export, however late it is read.
func needRoomForABurst(t *testing.T, c *Collector) {
	raw, err := c.sockets[0].conn.SyscallConn()
	testenv.Check(t, err)
	var size int
	testenv.Check(t, raw.Control(func(fd uintptr) { size, err = syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF) }))
	if testenv.Check(t, err); size < receiveBuffer {
		testenv.Missing(t, "root, or a net.core.rmem_max of 8388608")
	}
}

func TestExportsOfRealPrograms(t *testing.T) {
	// pmacctd mostly sleeps, so more run at once than t.Parallel would allow.
	var running sync.WaitGroup
	defer running.Wait()
	run := func(name string, test func(*testing.T)) { running.Go(func() { t.Run(name, test) }) }
	nfprobe := func(version string, more ...string) program {
		return pmacctd("nfprobe", append(more, "nfprobe_version: "+version, "nfprobe_maxflows: 256")...)
	}

	for name, p := range map[string]program{
		"softflowd NetFlow 5": softflowd("-v", "5"),
		"softflowd NetFlow 9": softflowd("-v", "9"),
		"softflowd IPFIX":     softflowd("-v", "10"),
		"pmacctd IPFIX":       nfprobe("10"),
		"pmacctd sFlow":       pmacctd("sfprobe", "sampling_rate: 1"),
	} {
		for _, attack := range attacks {
			run(name+" "+attack.name, func(t *testing.T) {
				want := attack.captureTotals
				if strings.HasPrefix(name, "softflowd") {
					want.bytes = attack.padded
				}
				if got, stats := export(t, p, attack.name); got != want || !strings.HasSuffix(name, stats.Protocol) {
					t.Errorf("got %+v in %s, want %+v", got, stats.Protocol, want)
				}
			})
		}
	}

	for name, p := range map[string]program{
		"softflowd NetFlow 5": softflowd("-v", "5", "-s", "10"),
		"softflowd NetFlow 9": softflowd("-v", "9", "-s", "10"),
		"softflowd IPFIX":     softflowd("-v", "10", "-s", "10"),
		"pmacctd NetFlow 9":   nfprobe("9", "sampling_rate: 10"),
		"pmacctd sFlow":       pmacctd("sfprobe", "sampling_rate: 10"),
	} {
		run(name+" sampled", func(t *testing.T) {
			// pmacctd samples at random. A tenth off is over six standard deviations.
			attack := attacks[2]
			got, stats := export(t, p, attack.name)
			if stats.SamplingRate != 10 || got.packets < attack.packets*9/10 || got.packets > attack.packets*11/10 {
				t.Errorf("got %+v at a rate of %d", got, stats.SamplingRate)
			}
		})
	}
}
