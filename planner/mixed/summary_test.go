package mixed

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/models"
)

func TestAFloodLeavesASummarySmallAndTrue(t *testing.T) {
	const seconds, rate = 50, 2000
	heavy := udp(20, always(apiServer), port(4000), port(4000))
	s := summaryOf(flowsOf(1, seconds, udp(rate, anywhere, anyPort, port(443)), heavy, upstream[2]))
	got, _ := s.Rate()
	if len(s.cells) >= maxCells || s.thinned == 0 || math.Abs(got/(rate+20.1)-1) > 0.02 {
		t.Errorf("%d cells, and a rate of %v", len(s.cells), got)
	}
	for addr, want := range map[string]float64{apiServer.String(): 20 * seconds, timeServer.String(): seconds / 10} {
		at := slices.IndexFunc(s.cells, func(c cell) bool { return c.source.addr().String() == addr })
		if at < 0 || s.cells[at].packets != want || s.cells[at].variance != 0 {
			t.Errorf("%s is lost, or not exact", addr)
		}
	}
	// Standing for others makes no sender heavy.
	for _, c := range s.cells {
		if c.destinationPort == 443 && c.atLeast() > 1 {
			t.Fatalf("%+v sent one packet", c)
		}
	}
}

func TestMergingCountsEachMomentOnce(t *testing.T) {
	part := func(from, to time.Duration) *Summary {
		s := summaryOf([]Flow{{Time: epoch.Add(from), Remote: apiServer, Packets: 60}})
		s.Cover(epoch.Add(from), epoch.Add(to))
		return s
	}
	var all Summary
	for _, c := range []struct {
		part *Summary
		want time.Duration
	}{
		{part(0, time.Minute), time.Minute}, {part(0, time.Minute), time.Minute}, {&Summary{}, time.Minute},
		{part(30*time.Second, 2*time.Minute), 2 * time.Minute}, {part(time.Hour, time.Hour+time.Minute), 3 * time.Minute},
	} {
		if all.Merge(c.part); all.Duration() != c.want {
			t.Errorf("got %s, want %s", all.Duration(), c.want)
		}
	}
	if got, _ := all.Rate(); len(all.cells) != 1 || got != 240.0/180 {
		t.Errorf("%d cells, and a rate of %v", len(all.cells), got)
	}
}

func TestAStoredSummaryOpens(t *testing.T) {
	want := summaryOf([]Flow{
		{Time: epoch, Remote: resolvers[1], Header: models.Header{Protocol: models.UDP, SourcePort: 53, DestinationPort: 40000}, Bytes: 120, SamplingRate: 10},
		{Time: epoch.Add(time.Minute), Remote: apiServer, Outbound: true, Header: models.Header{Protocol: models.TCP, SourcePort: 40000, DestinationPort: 443, Flags: models.SYN}},
	})
	frozen, err := os.ReadFile("testdata/summary-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	written, err := json.Marshal(want)
	if err != nil {
		t.Fatal(err)
	}
	for _, data := range [][]byte{frozen, written} {
		var got Summary
		if err := json.Unmarshal(data, &got); err != nil || !slices.Equal(got.cells, want.cells) || got.Duration() != time.Minute {
			t.Errorf("%s was read as %+v: %v", data, got, err)
		}
	}
	for _, damage := range [][2]string{{`"version":1`, `"version":2`}, {`"packets":10`, `"packets":-1`}, {`"kind":8`, `"kind":9`}, {`"source":"203.0.113.80",`, ""}} {
		if err := json.Unmarshal([]byte(strings.Replace(string(written), damage[0], damage[1], 1)), new(Summary)); err == nil {
			t.Errorf("%q for %q was accepted", damage[1], damage[0])
		}
	}
}
