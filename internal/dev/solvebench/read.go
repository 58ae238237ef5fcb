package main

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/dev/synthetic"
)

const (
	logLines   = 1_000_000
	logSources = 100_000
)

// logFormat is a kind of log, and how mawk finds its sources.
type logFormat struct {
	name, header string
	// line takes the source, the second of the minute, a port and a size.
	line      string
	separator string
	column    int
}

func logFormats() []logFormat {
	return []logFormat{{
		name: "access log", separator: " ", column: 1,
		line: `%[1]s - - [19/Dec/2026:12:00:%02[2]d +0000] "GET /search?q=%[3]d HTTP/1.1" 200 %[4]d "https://www.example.com/" ` +
			`"Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"`,
	}, {
		name: "flow CSV", separator: ",", column: 4, header: "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows",
		line: "2026-12-19 12:00:%02[2]d.000,0.000,17,%[1]s,123,192.0.2.80,%[3]d,1,%[4]d,1",
	}, {
		name: "flow JSON", separator: `"`, column: 22,
		line: `{"type":"IPFIX","time_received_ns":17976816%02[2]d000000000,"sequence_num":%[3]d,"sampling_rate":1000,"sampler_address":"192.0.2.1",` +
			`"bytes":%[4]d,"packets":1,"src_addr":"%[1]s","dst_addr":"192.0.2.80","etype":"IPv4","proto":"UDP","src_port":123,"dst_port":%[3]d,` +
			`"in_if":5,"out_if":9,"src_mac":"00:00:5e:00:53:01","dst_mac":"00:00:5e:00:53:02","src_vlan":0,"dst_vlan":0,"ip_tos":0,"forwarding_status":0,` +
			`"ip_ttl":57,"tcp_flags":0,"icmp_type":0,"icmp_code":0,"fragment_id":0,"fragment_offset":0,"src_as":64496,"dst_as":64511,"next_hop":"192.0.2.2"}`,
	}}
}

// write gives every source as many lines, in no order.
func (f logFormat) write(w io.Writer) error {
	out := bufio.NewWriter(w)
	if f.header != "" {
		fmt.Fprintln(out, f.header)
	}
	random := rand.New(rand.NewPCG(1, 2))
	sources := synthetic.Sources(logSources, 1).V4
	for i := range logLines {
		if i%logSources == 0 {
			random.Shuffle(logSources, func(a, b int) { sources[a], sources[b] = sources[b], sources[a] })
		}
		var raw [4]byte
		binary.BigEndian.PutUint32(raw[:], sources[i%logSources].First)
		fmt.Fprintf(out, f.line+"\n", netip.AddrFrom4(raw), 60*i/logLines, 1024+random.IntN(64000), 60+random.IntN(1400))
	}
	return out.Flush()
}

// read times "aclpush sources" on each log beside mawk, which only counts the lines of
// each source, and then on ten times the lines through a pipe. With an earlier
// aclpush, it also sets the two side by side on a plain list.
func (b *bench) read(earlier string) error {
	fmt.Fprintln(b.table, "input\ttime\tCPU\tmemory\tbeside\tits time\tits CPU\tratio\tCPU ratio\tmemory, ten times the lines")
	for _, format := range logFormats() {
		path, err := b.write("log", format.write)
		if err != nil {
			return err
		}
		ours := []string{b.aclpush, "sources", "--format", "json", path}
		mawk := []string{"mawk", "-F", format.separator, fmt.Sprintf("$%d ~ /^[0-9]/ { n[$%[1]d]++ } END { for (s in n) c++; print c }", format.column), path}
		if err := checkCounts(ours, mawk); err != nil {
			return fmt.Errorf("%s: %w", format.name, err)
		}
		mawk[3] = fmt.Sprintf("{ n[$%d]++ } END { for (s in n) c++; print c }", format.column)
		if err := b.readRow(format.name, ours, "mawk", mawk); err != nil {
			return err
		}
		tenfold, err := b.readTenfold(path)
		if err != nil {
			return err
		}
		fmt.Fprintf(b.table, "%d MB\n", tenfold.memory/1e6)
	}
	if earlier != "" {
		path, err := b.write("log", func(w io.Writer) error { return synthetic.Write(w, logLines, 1) })
		if err != nil {
			return err
		}
		if err := b.readRow("plain list", []string{b.aclpush, "sources", path}, "earlier", []string{earlier, "sources", path}); err != nil {
			return err
		}
		fmt.Fprintln(b.table)
	}
	return b.table.Flush()
}

// checkCounts makes sure that both sides do the work.
func checkCounts(aclpush, mawk []string) error {
	var report struct{ Entries int }
	out, err := exec.Command(aclpush[0], aclpush[1:]...).Output()
	if err != nil {
		return err
	}
	if err := json.Unmarshal(out, &report); err != nil {
		return err
	}
	if out, err = exec.Command(mawk[0], mawk[1:]...).Output(); err != nil {
		return err
	}
	if counted := strings.TrimSpace(string(out)); report.Entries != logSources || counted != strconv.Itoa(logSources) {
		return fmt.Errorf("aclpush finds %d sources and mawk %s, not %d", report.Entries, counted, logSources)
	}
	return nil
}

func (b *bench) readRow(name string, command []string, rivalName string, rival []string) error {
	ours, theirs, err := b.inTurns(command, rival)
	if err != nil {
		return err
	}
	fmt.Fprintf(b.table, "%s\t%.0f ms\t%.0f ms\t%d MB\t%s\t%.0f ms\t%.0f ms\t%.2f\t%.2f\t", name,
		1000*ours.wall, 1000*ours.cpu, ours.memory/1e6, rivalName, 1000*theirs.wall, 1000*theirs.cpu, ours.wall/theirs.wall, ours.cpu/theirs.cpu)
	return nil
}

func (b *bench) readTenfold(path string) (sample, error) {
	file, err := os.Open(path)
	if err != nil {
		return sample{}, err
	}
	defer func() { _ = file.Close() }()
	var copies []io.Reader
	for range 10 {
		copies = append(copies, io.NewSectionReader(file, 0, 1<<62))
	}
	return measure([]string{b.aclpush, "sources", "-"}, io.MultiReader(copies...))
}
