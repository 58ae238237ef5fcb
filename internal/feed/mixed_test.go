package feed

import (
	"net/netip"
	"strings"
	"testing"
)

func TestTrafficIsSummarised(t *testing.T) {
	const flows = "ts,sa,da,sp,dp,pr,ipkt\n" +
		"2026-01-02 03:00:00,198.51.100.1,192.0.2.1,53,40000,UDP,30\n" +
		"2026-01-02 03:00:05,192.0.2.1,198.51.100.1,40000,53,UDP,1000\n" +
		"2026-01-02 03:00:10,198.51.100.1,203.0.113.9,53,40000,UDP,1000\n"
	victim := []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	for name, c := range map[string]struct {
		text    string
		victims []netip.Prefix
		rate    float64
		failure string
	}{
		"flows":             {flows, victim, 3, ""},
		"saved on Windows":  {"\ufeff" + strings.ReplaceAll(flows, "\n", "\r\n"), victim, 3, ""},
		"a table of visits": {"time,client\n2026-01-02T03:00:00Z,198.51.100.1\n2026-01-02T03:00:04Z,198.51.100.2\n", nil, 0.5, ""},
		"a web log": {`198.51.100.1 - - [02/Jan/2026:03:00:00 +0000] "GET / HTTP/1.1" 200 5` + "\n" +
			`198.51.100.1 - - [02/Jan/2026:03:00:02 +0000] "GET /a HTTP/1.1" 404 5` + "\n", victim, 1, ""},
		"no victim":      {flows, nil, 0, "name them with --victim"},
		"another victim": {flows, []netip.Prefix{netip.MustParsePrefix("100.0.0.0/8")}, 0, "it has traffic to 192.0.2.1"},
		"no times":       {"sa,da,sp,dp,pr\n198.51.100.1,192.0.2.1,53,40000,UDP\n", victim, 0, "no times"},
		"a list":         {"198.51.100.1\n198.51.100.2\n", victim, 0, "with --bad"},
		"nothing":        {"", victim, 0, "--allow empty"},
	} {
		for _, role := range []Role{Traffic, Baseline} {
			list, err := (&Loader{Stdin: strings.NewReader(c.text)}).Load(t.Context(), role, Spec{Location: "-", Victims: NewVictims(c.victims)})
			if (err != nil) != (c.failure != "") || err != nil && !strings.Contains(err.Error(), c.failure) {
				t.Errorf("%s: got %v, want %q", name, err, c.failure)
			} else if err == nil {
				if rate, _ := Merged(role, []*List{list}).Rate(); rate != c.rate {
					t.Errorf("%s: the rate is %v, want %v", name, rate, c.rate)
				}
			}
		}
	}
}

func TestADoubtfulBaselineIsWarnedOf(t *testing.T) {
	// A spreadsheet has turned the times into days, and one port into a word.
	const text = "ts,sa,da,sp,dp,pr\n46027.375,198.51.100.1,192.0.2.1,53,40000,UDP\n46027.4,198.51.100.1,192.0.2.1,n/a,40000,UDP\n"
	victims := NewVictims([]netip.Prefix{netip.MustParsePrefix("192.0.2.1/32")})
	list, err := (&Loader{Stdin: strings.NewReader(text)}).Load(t.Context(), Baseline, Spec{Location: "-", Victims: victims})
	if err != nil {
		t.Fatal(err)
	}
	if got := strings.Join(list.Warnings, "\n"); !strings.Contains(got, "1 of 2 records") || !strings.Contains(got, "covers only 25ms") {
		t.Errorf("got %q", got)
	}
}

func TestABaselineOfFlowsWithoutPacketsIsWarnedOf(t *testing.T) {
	victims := NewVictims([]netip.Prefix{netip.MustParsePrefix("192.0.2.1/32")})
	for column, want := range map[string]bool{"bytes": true, "packets": false} {
		text := "time,src,dst,protocol,sport,dport," + column + "\n2026-01-05 09:00:00,198.51.100.1,192.0.2.1,TCP,40000,443,900\n"
		list, err := (&Loader{Stdin: strings.NewReader(text)}).Load(t.Context(), Baseline, Spec{Location: "-", Victims: victims})
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(list.Warnings, "\n"); strings.Contains(got, "no packet counts") != want {
			t.Errorf("with %s: got %q", column, got)
		}
	}
}
