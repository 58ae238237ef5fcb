package explain

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/models"
)

func TestALineWithAMatchDecidesOnlyItsService(t *testing.T) {
	var lines []models.Line
	for i, text := range []string{
		"permit 45.0.0.0/24 match udp sport 53", "deny 0.0.0.0/0 match udp sport 53", "deny 0.0.0.0/0 match udp sport 161",
	} {
		lines = append(lines, models.Line{Sequence: uint32(i + 1)})
		testenv.Check(t, lines[i].Entry.UnmarshalText([]byte(text)))
	}
	q := Question{Address: netip.MustParseAddr("45.0.0.9"), Destination: netip.MustParseAddr("203.0.113.80")}
	var matches []Match
	for _, line := range q.deciding(lines) {
		matches = append(matches, match(&models.State{}, lines, line))
	}
	if len(matches) != 2 || fmt.Sprint(matches[1].entry()) != "deny 0.0.0.0/0 match udp sport 161" || q.settles(matches) {
		t.Errorf("%+v", matches)
	}
	if own, ok := q.candidate(lines[0]); !ok || own.Action != "" {
		t.Errorf("an operator's line for one port is %+v, and not one that may match", own)
	}
}
