package feed_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/holdout"
)

func forPlanner(t *testing.T, text string) holdout.List {
	t.Helper()
	list, err := (&feed.Loader{Stdin: strings.NewReader(text)}).Load(t.Context(), feed.Bad, feed.Spec{Location: "-"})
	testenv.Check(t, err)
	return feed.ForPlanner(feed.Bad, []*feed.List{list})[0]
}

func TestWhatIsASample(t *testing.T) {
	visits := strings.Repeat("2026-01-01T10:00:00Z,192.0.2.1\n", 3)
	for text, want := range map[string]bool{
		"192.0.2.1\n192.0.2.1\n192.0.2.1\n":                     false,
		"192.0.2.1 9\n192.0.2.2 1\n":                            false,
		"ip,count\n192.0.2.1,9\n192.0.2.2,1\n":                  false,
		"prefix,bytes\n20.0.0.0/16,9000\n20.1.0.0/16,1\n":       false,
		"time,ip\n2026-01-01T10:00:00Z,192.0.2.1\n":             false,
		"time,ip\n" + visits:                                    true,
		"192.0.2.1 9000\n192.0.2.2 1\n":                         true,
		"ip,packets\n192.0.2.1,9\n192.0.2.2,1\n":                true,
		"prefix,requests\n192.0.2.0/24,9\n2001:db8:1::/48,12\n": true,
		requestsFrom(1, 2):                                      true,
	} {
		if got := forPlanner(t, text).Sample; got != want {
			t.Errorf("%q: a sample is %t", text, got)
		}
	}
}

func requestsFrom(hosts ...int) string {
	var log strings.Builder
	for _, host := range hosts {
		fmt.Fprintf(&log, "192.0.2.%d - - [01/Jan/2026:10:00:00 +0000] \"GET / HTTP/1.1\" 200 5 \"-\" \"curl\"\n", host)
	}
	return log.String()
}

func TestALogIsDividedNearTwoThirds(t *testing.T) {
	weight := func(list models.Sources) (sum float64) {
		for span := range list.All() {
			sum += span.Weight
		}
		return sum
	}
	for _, records := range []int{60, 333, 1000} {
		// Two hosts take turns throughout, and a third sends the last record.
		hosts := make([]int, records)
		for i := range hosts {
			hosts[i] = 1 + i%2
		}
		hosts[records-1] = 3
		list := forPlanner(t, requestsFrom(hosts...))
		earlier, later := weight(list.Earlier), weight(list.Later)
		if share := earlier / float64(records); earlier+later != float64(records) || share < 0.55 || share > 0.8 || list.Earlier.Len() != 2 || list.Later.Len() != 3 {
			t.Errorf("%d records: %v earlier and %v later", records, list.Earlier, list.Later)
		}
	}
	if list := forPlanner(t, requestsFrom(1, 1, 1, 2, 2, 2, 3, 3, 3)); list.Earlier.Len()+list.Later.Len() > 0 {
		t.Error("a log that is sorted by source was divided by time")
	}
}
