package rate

import "testing"

func TestParse(t *testing.T) {
	for text, want := range map[string]float64{
		"480000": 480000, "2.5e9": 2.5e9, "10Gbps": 1e10, " 10 gbps ": 1e10, "10\u00a0Gbps": 1e10, "10GBPS": 1e10,
		"2.5 Gbit/s": 2.5e9, "40G": 4e10, "100Mb/s": 1e8, "14.5Mpps": 14.5e6, "64kbps": 64e3, "1Tbps": 1e12, "900bps": 900,
	} {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "Gbps", "0", "-1G", "NaN", "inf", "1e308T", "1,000", "2,5Gbps", "10GB/s", "10GBps", "1GB", "10Gips", "10 000"} {
		if got, err := Parse(text); err == nil {
			t.Errorf("Parse(%q) = %v; want an error", text, got)
		}
	}
}
