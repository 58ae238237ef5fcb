package conformance

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/testenv"
)

// cost is what one run of the program took.
type cost struct{ wall, cpu, megabytes float64 }

// measure runs the program to its end. It reads the peak of memory from /proc,
// since the figure that wait returns includes this process's own.
func measure(b *testing.B, cmd *exec.Cmd) (c cost, output string) {
	var stdout bytes.Buffer
	cmd.Stdout = &stdout
	began, ended := time.Now(), make(chan error)
	testenv.Check(b, cmd.Start())
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case err := <-ended:
			if err != nil {
				b.Fatalf("%v:\n%s", err, &stdout)
			}
			c.wall, c.cpu = time.Since(began).Seconds(), (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
			return c, stdout.String()
		case <-time.After(10 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)) // It may just have ended.
			_, peak, _ := strings.Cut(string(status), "VmHWM:")
			var kibibytes float64
			if _, err := fmt.Sscan(peak, &kibibytes); err == nil {
				c.megabytes = kibibytes * 1024 / 1e6
			}
		}
	}
}

// BenchmarkFleet has the built program plan and apply 2,000 entries on 50 devices
// and then on 500. The simulators share the machine, and so count in the wall time.
func BenchmarkFleet(b *testing.B) {
	const filters = 2000
	program := filepath.Join(b.TempDir(), "aclpush")
	if output, err := exec.Command("go", "build", "-o", program, "../../../cmd/aclpush").CombinedOutput(); err != nil {
		b.Fatalf("%v:\n%s", err, output)
	}
	var small cost
	for _, devices := range []int{50, 500} {
		b.Run(fmt.Sprint(devices), func(b *testing.B) {
			for range b.N {
				site := mixedFleet(b, devices, 100_000, filters)
				b.ReportMetric(float64(solves(b, site, filters)), "solves")
				cmd := exec.Command(program, "apply", "--yes", "--inventory", site.Path)
				cmd.Env = append(os.Environ(), "XDG_CACHE_HOME="+b.TempDir())
				c, output := measure(b, cmd)
				if site.Close(); !strings.Contains(output, fmt.Sprintf(": %d changed.", devices)) {
					b.Fatal(output)
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(c.wall, "wall-s")
				b.ReportMetric(c.cpu, "cpu-s")
				b.ReportMetric(c.megabytes, "peak-MB")
				if devices == 50 {
					small = c
				} else if small.wall > 0 {
					b.ReportMetric(c.wall/small.wall, "x-wall")
					b.ReportMetric(c.cpu/small.cpu, "x-cpu")
					b.ReportMetric(c.megabytes/small.megabytes, "x-memory")
				}
			}
		})
	}
}
