package journal

import (
	"fmt"
	"testing"

	"github.com/aclpush/aclpush/models"
)

// The sample was written by the first release that had overrides, and must never be
// regenerated. A watch pushed two entries; two blocks and an unblock followed.
func TestStoredOverlaysGiveTheBaseBack(t *testing.T) {
	j := At("testdata/overlays-v1")
	list := models.List{Policy: "ddos", Family: models.IPv4, Ownership: models.Dedicated, ACL: "aclpush1-ddos-ipv4"}
	past, err := j.Past("a", []models.List{list})
	expected := past.Expected[list]
	if got := fmt.Sprint(expected.Overlay.Base(expected.Contents).Entries); err != nil || got != "[deny 20.0.0.1/32 deny 30.0.0.0/30]" {
		t.Errorf("the base is %s: %v", got, err)
	}
	events, err := j.History([]string{"a"}, 0)
	if err != nil || len(events) != 4 || events[1].Kind != Unblock || events[1].Overrides[0].Name() != "unblock 30.0.0.1" {
		t.Fatalf("the history is %+v: %v", events, err)
	}
	if run, err := j.LastPush("a"); err != nil || run != events[3].ID {
		t.Errorf("a rollback would undo %s: %v", run, err)
	}
}
