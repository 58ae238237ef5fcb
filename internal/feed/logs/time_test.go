package logs

import (
	"testing"
	"time"
)

func TestTheQuickReadingOfTimesAgreesWithTheLibrary(t *testing.T) {
	for _, text := range []string{
		"2026-12-19T10:00:00Z", "2026-12-31T23:59:59.5Z", "2024-02-29T00:00:00.123456789Z", "2026-12-19T10:00:00+01:00", "2026-12-19T10:00:00.5-05:00",
		"2026-02-30T10:00:00Z", "2026-13-01T10:00:00Z", "2026-12-19T24:00:00Z", "2026-12-19T10:0x:00Z", "2026-12-19T10:00:00.Z", "19.12.2026 10:00:00",
	} {
		want, _ := time.Parse(time.RFC3339, text)
		if got := parseTime("", text); !got.Equal(want) {
			t.Errorf("%s was read as %s", text, got)
		}
	}
}
