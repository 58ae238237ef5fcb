package collector

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
)

// The figures are tshark's.
func TestDatagramsOfRealRouters(t *testing.T) {
	dir := testenv.Shared(t, "data/exporters")
	type totals struct {
		records, packets, bytes, rate int
		first                         string
	}
	read := 0
	for _, c := range []struct {
		files    string
		override int
		want     totals
	}{
		{"ipfix_test_juniper_mx240", 0, totals{rate: 1000}},
		{"ipfix_test_mikrotik", 0, totals{46, 253, 103235, 0, "10.10.8.197>192.168.128.17 p17 123>123 n=2 bytes=152"}},
		{"netflow5_test_juniper_mx80", 0, totals{29, 31, 3989, 1000, "10.0.0.1>192.168.0.2 p6 443>61608 flags=0x10 n=1 bytes=1500 x1000"}},
		{"netflow5_test_microtik", 0, totals{30, 160, 40812, 0, "10.0.13.1>192.168.0.98 p6 5228>52734 flags=0x10 n=2 bytes=104"}},
		{"netflow9_cisco_asr1001x", 0, totals{25, 124, 38255, 0, "10.111.111.242>10.12.100.13 p6 52444>53218 n=7 bytes=965 94ms"}},
		{"netflow9_test_cisco_1941", 0, totals{29, 370, 70258, 0, "192.168.0.111>62.217.193.1 p17 37301>53 n=1 bytes=75"}},
		// Its flows name sampler 1, and the table of samplers is not among the files.
		{"netflow9_test_cisco_asr9k", 0, totals{}},
		{"netflow9_test_cisco_asr9k", 10, totals{21, 531, 208031, 0, "10.0.9.146>10.0.31.81 p6 54017>443 flags=0x10 n=1 bytes=40 x10"}},
		// Its flows name sampler 0.
		{"netflow9_test_cisco_nbar", 0, totals{5, 40, 3064, 0, "10.30.18.62>10.30.19.180 p1 n=1 bytes=44"}},
		{"netflow9_test_juniper_srx", 0, totals{rate: 1}},
	} {
		templates, _ := filepath.Glob(filepath.Join(dir, c.files+"*tpl*"))
		files, _ := filepath.Glob(filepath.Join(dir, c.files+"*"))
		r := newRig(t, listed("192.0.2.1/32", c.override))
		for _, name := range slices.Concat(templates, slices.DeleteFunc(files, func(name string) bool { return slices.Contains(templates, name) })) {
			datagram, err := os.ReadFile(name)
			testenv.Check(t, err)
			if r.send(datagram); c.override == 0 {
				read++
			}
		}
		s := r.stats()
		got := totals{records: len(r.records), rate: s.SamplingRate}
		for i, record := range r.records {
			if got.packets, got.bytes = got.packets+int(record.Packets), got.bytes+int(record.Bytes); i == 0 {
				got.first = describe(record)
			}
		}
		if got != c.want || s.Malformed+s.NoTemplate+s.Uncounted != 0 || s.Heard.IsZero() || s.Unusable.IsZero() == (c.want == totals{}) {
			t.Errorf("%s: got %+v, want %+v; %+v", c.files, got, c.want, s)
		}
	}
	if all, _ := filepath.Glob(filepath.Join(dir, "*.dat")); read != len(all) {
		t.Errorf("%d of %d files were read", read, len(all))
	}
}
