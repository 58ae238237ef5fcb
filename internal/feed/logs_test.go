package feed

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
)

// cases returns the files of testdata/cases, each with its row of EXPECTED.tsv.
func cases(t *testing.T) []example {
	table, err := os.ReadFile("testdata/cases/EXPECTED.tsv")
	testenv.Check(t, err)
	var all []example
	for _, row := range strings.Split(strings.TrimRight(string(table), "\n"), "\n")[1:] {
		cells := strings.Split(row, "\t")
		text, err := os.ReadFile(filepath.Join("testdata/cases", cells[0]))
		testenv.Check(t, err)
		all = append(all, example{cells[0], cells[1], string(text), map[string]string{"role": "bad"}})
	}
	return all
}

func TestCases(t *testing.T) {
	// What the table's notes ask for.
	patterns := map[string][2]string{
		"asterisk.log":      {`failed for '(?P<source>[^']+)'`, "198.51.100.7=1 198.51.100.9=1"},
		"dovecot.log":       {`rip=(?P<source>\S+)`, "198.51.100.7=1 203.0.113.20=1"},
		"fortigate-vpn.log": {`remip=(?P<source>\S+)`, "198.51.100.7=1 203.0.113.20=1"},
	}
	for _, c := range cases(t) {
		t.Run(c.name, func(t *testing.T) {
			list, err := load(t, Bad, Spec{Allow: AllowEmpty}, []byte(c.text))
			if c.want == "refuse" {
				pattern, hasPattern := patterns[c.name]
				if err == nil || strings.Contains(err.Error(), "--column") || strings.Contains(err.Error(), "--pattern") != hasPattern {
					t.Fatalf("error %v", err)
				}
				if hasPattern {
					c.want, c.settings["pattern"] = pattern[1], pattern[0]
					c.check(t, []byte(c.text))
				}
				return
			}
			testenv.Check(t, err)
			got, want := strings.Fields(show(list.Sources)), strings.Fields(c.want)
			if c.name == "pf-table-exclusion.txt" {
				want = []string{"198.51.100.0-198.51.100.4", "198.51.100.6-198.51.100.255", "203.0.113.20"}
			}
			for i := range got {
				if !strings.Contains(c.want, "=") {
					got[i], _, _ = strings.Cut(got[i], "=")
				}
			}
			if !slices.Equal(got, want) || list.reading.Broken.Count > 0 {
				t.Errorf("read %v with %d broken lines, want %v", got, list.reading.Broken.Count, want)
			}
			if c.name == "weight-blank.csv" && !strings.Contains(strings.Join(list.Warnings, ""), "missing") {
				t.Errorf("warnings %q", list.Warnings)
			}
		})
	}
}

// envelopes wrap a line as loggers do. In them, {host} is a name or an address.
func envelopes() []string {
	return []string{
		"Dec  9 10:00:01 {host} app[77]: {line}",
		"<134>Dec 19 10:00:01 {host} app: {line}",
		"<134>Dec 19 2026 10:00:01 {host} : {line}",
		"2026-12-19T10:00:01.123456+01:00 {host} app[77]: {line}",
		"2026-12-19T10:00:01Z {host} {line}",
		"Dec 19 10:00:01 {host} {line}",
		"2026-12-19 10:00:01\tLocal7.Info\t{host}\t{line}",
		"Sat 2026-12-19 10:00:01 UTC {host} app[77]: {line}",
		"1797674401.123456 {host} app[77]: {line}",
		"<134>1 2026-12-19T10:00:01.123Z {host} app 77 - - {line}",
		`<134>1 2026-12-19T10:00:01Z {host} app - ID1 [origin ip="203.0.113.251"][meta sequenceId="1"] {line}`,
		"Dec 19 10:00:02 relay rsyslogd: Dec 19 10:00:01 {host} app: {line}",
		"2026-12-19T10:00:01.123456789Z stdout F {line}",
		`{"log":{quoted},"stream":"stdout","time":"2026-12-19T10:00:01Z"}`,
		`{"host":"{host}","severity":"info","message":{quoted}}`,
	}
}

func TestEnvelopesChangeNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(14, 1))
	hosts := []string{"edge1", "edge-1.example.net", "203.0.113.250", "2001:db8:ffff::1"}
	wrapped := 0
	for _, e := range append(cases(t), examplesIn(t, "logs.txtar")...) {
		bare, err := e.load(t, []byte(e.text))
		// A JSON document is not a line at a time, and a word's number changes.
		if err != nil || bare.reading.Records == 0 || bare.reading.Format == "json" || e.settings["column"] == "2" {
			continue
		}
		wrapped++
		for _, envelope := range envelopes() {
			envelope = strings.ReplaceAll(envelope, "{host}", hosts[random.IntN(len(hosts))])
			var text strings.Builder
			for line := range strings.Lines(e.text) {
				quoted, _ := json.Marshal(line)
				text.WriteString(strings.NewReplacer("{line}", strings.TrimSuffix(line, "\n"), "{quoted}", string(quoted)).Replace(envelope) + "\n")
			}
			if e.settings["pattern"] != "" && envelope[0] == '{' {
				continue // A pattern is written for the lines as they are.
			}
			if list, err := e.load(t, []byte(text.String())); err != nil {
				t.Errorf("%s in %q: %v", e.name, envelope, err)
			} else if got, want := show(list.Sources), show(bare.Sources); got != want {
				t.Errorf("%s in %q: read %s, want %s", e.name, envelope, got, want)
			}
		}
	}
	if wrapped < 90 {
		t.Errorf("only %d logs were wrapped", wrapped)
	}
}

// A long log reuses its buffer, so whatever outlasts a line must be a copy.
func TestLongLogsAddUp(t *testing.T) {
	for _, e := range examplesIn(t, "logs.txtar") {
		if !slices.Contains([]string{"flows/monitor, records", "packets/tcpdump -v", "flows/IPFIX names", "flows/pmacct table", "flows/in a search result", "filter/ASA"}, e.name) {
			continue
		}
		once, err := e.load(t, []byte(e.text))
		testenv.Check(t, err)
		times := 450_000 / len(e.text)
		for i := range once.Sources.V4 {
			once.Sources.V4[i].Weight *= float64(times)
		}
		for i := range once.Sources.V6 {
			once.Sources.V6[i].Weight *= float64(times)
		}
		many, err := e.load(t, []byte(strings.Repeat(e.text, times)))
		if err != nil || show(many.Sources) != show(once.Sources) {
			t.Errorf("%s, %d times: error %v, list %+v, want %s", e.name, times, err, many, show(once.Sources))
		}
	}
}

// repeating is text over and over.
type repeating struct {
	text []byte
	at   int
}

func (r *repeating) Read(p []byte) (int, error) {
	n := copy(p, r.text[r.at:])
	r.at = (r.at + n) % len(r.text)
	return n, nil
}

func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestTrafficIsNotHeld(t *testing.T) {
	for _, format := range []string{
		"198.18.0.%d - - [01/Jan/2026:10:00:00 +0000] \"GET / HTTP/1.1\" 200 5 \"-\" \"" + strings.Repeat("x", 300) + "\"\n",
		`{"src_addr":"198.18.0.%d","dst_addr":"192.0.2.80","bytes":60,"note":"` + strings.Repeat("x", 300) + "\"}\n",
	} {
		var lines bytes.Buffer
		for i := range 250 {
			fmt.Fprintf(&lines, format, i+1)
		}
		read := func(times int) uint64 {
			return allocated(func() {
				pipe := io.LimitReader(&repeating{text: lines.Bytes()}, int64(times*lines.Len()))
				if list, err := (&Loader{Stdin: pipe}).Load(t.Context(), Bad, Spec{Location: "-"}); err != nil || list.reading.Records != 250*times {
					t.Fatal(list, err)
				}
			})
		}
		if short, long := read(10), read(100); long > short+1<<20 {
			t.Errorf("%d bytes are allocated for ten times the lines, against %d", long, short)
		}
	}
}

func TestEndlessLineIsRefusedEarly(t *testing.T) {
	for _, start := range []string{"", `{"ip":"`, "192.0.2.1 - - [01/Jan/2026:10:00:00 +0000] \"GET / HTTP/1.1\" 200 5\n"} {
		path := filepath.Join(t.TempDir(), "list")
		writeList(t, path, start+strings.Repeat("x", 17<<20))
		_, err := new(Loader).Load(t.Context(), Bad, Spec{Location: path, Allow: AllowEmpty})
		if err == nil || errors.Is(err, ErrEmpty) || !strings.Contains(err.Error(), "longer than the limit") {
			t.Errorf("after %q: error %v", start, err)
		}
	}
}

func TestAttackCaptures(t *testing.T) {
	// The counts are tshark's.
	for name, want := range map[string][2]int{
		"synack-reflection.pcap": {7996, 7055}, "snmp-reflection.pcapng": {4373, 4276},
		"bacnet-reflection.pcapng": {9617, 6276}, "spoofed-syn-flood.pcap": {37841, 37623},
	} {
		list, err := new(Loader).Load(t.Context(), Bad, Spec{Location: testenv.Shared(t, "data/attacks/"+name)})
		testenv.Check(t, err)
		if got := [2]int{list.reading.Records, list.Sources.Len()}; got != want || len(list.Warnings) > 0 {
			t.Errorf("%s: %v packets and sources, want %v; warnings %q", name, got, want, list.Warnings)
		}
	}
}
