package journal

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/models"
)

func TestIDsSortAfterEarlierOnesWhenTheClockGoesBack(t *testing.T) {
	j, now := At(t.TempDir()), time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	last := ""
	for range 5 {
		id := j.NewID(now)
		if id <= last || !strings.HasPrefix(id, "20260301-120000-") {
			t.Fatalf("%q follows %q", id, last)
		}
		if err := j.WriteRun(Run{ID: id}); err != nil {
			t.Fatal(err)
		}
		last, now = id, now.Add(-time.Hour)
	}
}

// testdata/v1 stands for what users have stored. It must never be edited.
func TestFormat1StaysReadable(t *testing.T) {
	j := At(filepath.Join("testdata", "v1"))
	list := models.List{Policy: "ddos", Family: models.IPv4, Ownership: models.Dedicated, ACL: "aclpush1-ddos-ipv4"}
	past, err := j.Past("edge1", []models.List{list})
	if err != nil {
		t.Fatal(err)
	}
	contents := past.Expected[list].Contents
	if past.Open == nil || !past.Open.HasTimer() || len(contents.Entries) != 2 || contents.Entries[1].String() != "deny 203.0.113.0/24 to 192.0.2.80/32" || contents.Interfaces[0] != "Ethernet1" {
		t.Errorf("the past is %+v", past)
	}
	events, err := j.History([]string{"edge1"}, 0)
	if err != nil || len(events) != 1 || events[0].Reason != "INC-1" || events[0].Feeds[0].Entries != 2 || events[0].Devices[0].Added != 2 {
		t.Errorf("the history is %+v, %v", events, err)
	}
}

func TestAnUnreadableRecordIsAnErrorThatNamesIt(t *testing.T) {
	for content, want := range map[string]string{
		`{"version": 99, "edits": "elsewhere"}`: "newer aclpush",
		`{"version": 1, "run": "x`:              "damaged",
		`{}`:                                    "not a journal file",
	} {
		j := At(t.TempDir())
		record := &Record{Device: "r1", Run: "a"}
		if err := j.Write(record); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(j.deviceDir("r1"), "00000001-a.json"), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := j.Past("r1", nil); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "00000001-a.json") {
			t.Errorf("for %s got %v, want %q", content, err, want)
		}
	}
}

func TestLastPush(t *testing.T) {
	j := At(t.TempDir())
	for _, step := range []struct {
		record Record
		want   string
	}{
		{Record{Run: "a", Status: Changed}, "a"},
		{Record{Run: "b", Status: Changed}, "b"},
		{Record{Run: "c", Status: Unchanged}, "b"},
		{Record{Run: "d", Undoes: "b", Status: Reverted}, "b"},
		{Record{Run: "e", Undoes: "b", Status: Changed}, "a"},
		{Record{Run: "f", Undoes: "e", Status: Changed}, "b"},
		{Record{Run: "g", Undoes: "a", Status: Changed}, ""},
	} {
		step.record.Device = "r1"
		if err := j.Write(&step.record); err != nil {
			t.Fatal(err)
		}
		if got, err := j.LastPush("r1"); got != step.want || err != nil {
			t.Errorf("after run %s: %q, %v; want %q", step.record.Run, got, err, step.want)
		}
	}
}
