package report

import (
	"strings"
	"testing"

	"github.com/aclpush/aclpush/planner/mixed"
)

func TestAServiceWithGapsIsNotCalledDeniedInternetWide(t *testing.T) {
	for blocked, want := range map[float64]bool{0.36: false, 0.99: true} {
		if got := Treatment(mixed.Service{Treatment: mixed.Wide, Filters: 1, Peers: 1, Blocked: blocked}); strings.Contains(got, "Internet-wide") != want {
			t.Errorf("got %q", got)
		}
	}
}
