// Command solvebench times whole runs of "aclpush solve" beside Debian's iprange,
// which only merges the same file. Run it from the repository's root:
//
//	go run ./internal/dev/solvebench [-runs N] [-scale] [LIST...]
//
// It always measures a million generated sources, and then each LIST. With -read it
// times the reading of logs and flows beside mawk instead:
//
//	go run ./internal/dev/solvebench -read [-runs N] [-earlier ACLPUSH]
package main

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"text/tabwriter"
	"time"

	"github.com/aclpush/aclpush/internal/dev/synthetic"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
)

type bench struct {
	dir, aclpush string
	runs         int
	table        *tabwriter.Writer
}

func main() {
	b := &bench{table: tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)}
	flag.IntVar(&b.runs, "runs", 9, "runs of each command; the median counts")
	scale := flag.Bool("scale", false, "also solve ten million sources")
	read := flag.Bool("read", false, "time the reading of logs, and no solving")
	earlier := flag.String("earlier", "", "with -read, another `aclpush` to compare with on a plain list")
	flag.Parse()
	work := func() error { return b.solveAll(flag.Args(), *scale) }
	if *read {
		work = func() error { return b.read(*earlier) }
	}
	if err := b.run(work); err != nil {
		log.Fatal(err)
	}
}

// run builds aclpush in a folder that lasts as long as the work.
func (b *bench) run(work func() error) (err error) {
	if b.dir, err = os.MkdirTemp("", "solvebench"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(b.dir) }()
	b.aclpush = filepath.Join(b.dir, "aclpush")
	build := exec.Command("go", "build", "-o", b.aclpush, "./cmd/aclpush")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	if err := build.Run(); err != nil {
		return fmt.Errorf("building aclpush: %w", err)
	}
	return work()
}

func (b *bench) solveAll(lists []string, scale bool) error {
	million, err := b.write("generated-1M", func(w io.Writer) error { return synthetic.Write(w, 1_000_000, 1) })
	if err != nil {
		return err
	}
	fmt.Fprintln(b.table, "list\tmode\tfilters\ttime\tCPU\tmemory\tbeside\tits time\tratio\tCPU ratio")
	if err := b.compare(million, "iprange", func([]string) []string { return []string{"iprange", million} }); err != nil {
		return err
	}
	for _, list := range lists {
		plain, err := b.write(filepath.Base(list), func(w io.Writer) error { return copyPlain(w, list) })
		if err != nil {
			return err
		}
		if err := b.compare(plain, "iprange", func([]string) []string { return []string{"iprange", plain} }); err != nil {
			return err
		}
	}
	if scale {
		large, err := b.write("generated-10M", func(w io.Writer) error { return synthetic.Write(w, 10_000_000, 1) })
		if err != nil {
			return err
		}
		if err := b.compare(large, "1M", func(options []string) []string { return b.solve(million, options) }); err != nil {
			return err
		}
	}
	return b.table.Flush()
}

func (b *bench) write(name string, fill func(io.Writer) error) (string, error) {
	file, err := os.Create(filepath.Join(b.dir, name))
	if err != nil {
		return "", err
	}
	if err := fill(file); err != nil {
		_ = file.Close()
		return "", err
	}
	return file.Name(), file.Close()
}

// copyPlain writes a list's IPv4 entries, in their order, and nothing else:
// iprange would take any other line for a host name and look it up.
func copyPlain(w io.Writer, path string) error {
	list, err := new(feed.Loader).Load(context.Background(), feed.Bad, feed.Spec{Location: path, WeightColumn: "none"})
	if err != nil {
		return err
	}
	if len(list.Sources.V4) == 0 {
		return fmt.Errorf("%s has no IPv4 entries, and iprange reads no others", path)
	}
	out := bufio.NewWriter(w)
	for span := range (models.Sources{V4: list.Sources.V4}).All() {
		fmt.Fprintln(out, spanText(span))
	}
	return out.Flush()
}

func spanText(span models.Span) string {
	if span.First == span.Last {
		return span.First.String()
	}
	for bits := 31; bits >= 0; bits-- {
		if p, _ := span.First.Prefix(bits); p == netip.PrefixFrom(span.First, bits) && models.LastAddr(p) == span.Last {
			return p.String()
		}
	}
	return span.First.String() + " - " + span.Last.String()
}

func (b *bench) solve(list string, options []string) []string {
	return append([]string{b.aclpush, "solve", "--bad", list}, options...)
}

// inTurns runs two commands in turns, so that both meet the same noise.
func (b *bench) inTurns(command, rival []string) (ours, theirs sample, err error) {
	var samples [2][]sample
	for range max(1, b.runs) {
		for i, command := range [][]string{command, rival} {
			s, err := measure(command, nil)
			if err != nil {
				return ours, theirs, err
			}
			samples[i] = append(samples[i], s)
		}
	}
	return median(samples[0]), median(samples[1]), nil
}

// compare sets each solve beside a rival.
func (b *bench) compare(list, rivalName string, rival func(options []string) []string) error {
	for _, mode := range []string{"block-some", "block-all"} {
		for _, budget := range []int{4000, 64000} {
			options := []string{"--mode", mode, "--max-filters", strconv.Itoa(budget)}
			ours, theirs, err := b.inTurns(b.solve(list, options), rival(options))
			if err != nil {
				return err
			}
			fmt.Fprintf(b.table, "%s\t%s\t%d\t%.1f ms\t%.1f ms\t%d MB\t%s\t%.1f ms\t%.2f\t%.2f\n", filepath.Base(list), mode, budget,
				1000*ours.wall, 1000*ours.cpu, ours.memory/1e6, rivalName, 1000*theirs.wall, ours.wall/theirs.wall, ours.cpu/theirs.cpu)
		}
	}
	return nil
}

// sample is a run's seconds, and its peak bytes.
type sample struct {
	wall, cpu float64
	memory    int64
}

func measure(command []string, stdin io.Reader) (sample, error) {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdin = stdin
	start := time.Now()
	if err := cmd.Run(); err != nil {
		return sample{}, fmt.Errorf("%s: %w", cmd, err)
	}
	state := cmd.ProcessState
	return sample{time.Since(start).Seconds(), (state.UserTime() + state.SystemTime()).Seconds(), peakMemory(state)}, nil
}

// median returns the median times and the highest memory.
func median(samples []sample) sample {
	var walls, cpus []float64
	var memory int64
	for _, s := range samples {
		walls, cpus, memory = append(walls, s.wall), append(cpus, s.cpu), max(memory, s.memory)
	}
	slices.Sort(walls)
	slices.Sort(cpus)
	return sample{walls[len(walls)/2], cpus[len(cpus)/2], memory}
}
