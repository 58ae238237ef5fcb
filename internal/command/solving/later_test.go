package solving

import (
	"bytes"
	"encoding/binary"
	"os"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/models"
	"github.com/aclpush/aclpush/planner/selection"
)

// firstHalf returns a file up to the middle one of its lines or packets. The captures
// are little-endian.
func firstHalf(data []byte) []byte {
	at, length := 0, func(at int) int { return bytes.IndexByte(data[at:], '\n') + 1 }
	switch {
	case bytes.HasPrefix(data, []byte("\n\r\r\n")):
		length = func(at int) int { return int(binary.LittleEndian.Uint32(data[at+4:])) }
	case bytes.HasPrefix(data[2:], []byte{0xb2, 0xa1}):
		at, length = 24, func(at int) int { return 16 + int(binary.LittleEndian.Uint32(data[at+8:])) }
	}
	var starts []int
	for ; at < len(data); at += length(at) {
		starts = append(starts, at)
	}
	return data[:starts[len(starts)/2]]
}

// readHalf returns the first half of a file as a list, and the sources of all of it.
func readHalf(t *testing.T, role feed.Role, name, pattern string) (*feed.List, models.Sources) {
	t.Helper()
	data, err := os.ReadFile(testenv.Shared(t, name))
	testenv.Check(t, err)
	var lists [2]*feed.List
	for i, content := range [][]byte{firstHalf(data), data} {
		lists[i], err = (&feed.Loader{Stdin: bytes.NewReader(content)}).Load(t.Context(), role, feed.Spec{Location: "-", Pattern: pattern})
		testenv.Check(t, err)
	}
	return lists[0], lists[1].Sources
}

// TestEstimatesAgainstLaterTraffic plans from the first halves of real attacks and of a
// real web log, and scores the filters on the second halves.
func TestEstimatesAgainstLaterTraffic(t *testing.T) {
	// As a table the log weighs each client alike, and by a pattern each request.
	const log = "data/good/web-requests.csv"
	clients, _ := readHalf(t, feed.Good, log, "")
	requests, allRequests := readHalf(t, feed.Good, log, `Z,(?P<source>\S+)`)
	for _, name := range []string{"synack-reflection.pcap", "bacnet-reflection.pcapng", "snmp-reflection.pcapng", "spoofed-syn-flood.pcap"} {
		bad, allBad := readHalf(t, feed.Bad, "data/attacks/"+name, "")
		for _, c := range []struct {
			name    string
			mode    selection.Mode
			good    *feed.List
			maxHarm *float64
		}{
			{"flooding", selection.Flooding, requests, nil},
			{"flooding, by clients", selection.Flooding, clients, nil},
			{"block-some within 1%", selection.BlockSome, requests, new(0.01)},
		} {
			p, mode, good, maxHarm := selection.NewProblem(c.mode), c.name, c.good, c.maxHarm
			if p.Bad, p.Good, p.MaxFilters = bad.Sources, good.Sources, 1000; c.mode == selection.Flooding {
				// The link has room for the customers and a tenth of the attack.
				open, err := selection.Evaluate(p, nil)
				testenv.Check(t, err)
				p.Capacity = open.IPv4.GoodPassed + (open.IPv4.Missed+open.IPv4.HeldBack)/10
			}
			s, err := Solve(t.Context(), Policy(p, []*feed.List{bad, good}, maxHarm))
			testenv.Check(t, err)
			p.Good = requests.Sources
			half, err := selection.Evaluate(p, s.Filters)
			testenv.Check(t, err)
			p.Bad, p.Good = allBad, allRequests
			all, err := selection.Evaluate(p, s.Filters)
			testenv.Check(t, err)
			first, whole, e := half.IPv4, all.IPv4, s.Expected
			blocked := (whole.Blocked - first.Blocked) / (whole.Blocked/whole.AttackShare - first.Blocked/first.AttackShare)
			harmed := (whole.GoodDenied - first.GoodDenied) / (whole.GoodDenied + whole.GoodPassed - first.GoodDenied - first.GoodPassed)
			t.Logf("%s, %s: on the input, expected and later: blocked %.1f%%, %.1f%%, %.1f%%; denied %.1f%%, %.1f%%, %.1f%%",
				name, mode, 100*first.AttackShare, 100**e.AttackShare, 100*blocked, 100*first.GoodShare, 100**e.GoodShare, 100*harmed)
			if !(harmed <= 2**e.GoodShare+0.01 && blocked >= *e.AttackShare-0.15) || maxHarm != nil && *e.GoodShare > *maxHarm {
				t.Errorf("%s, %s: the estimate flatters, or is over the limit", name, mode)
			}
			if e.Scattered != (name == "spoofed-syn-flood.pcap") {
				t.Errorf("%s: scattered is %t", name, e.Scattered)
			}
		}
	}
}
