package check

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/aclpush/aclpush"
	"github.com/aclpush/aclpush/internal/inventory"
	"github.com/aclpush/aclpush/internal/lab/stage"
	"github.com/aclpush/aclpush/internal/rollout"
	"github.com/aclpush/aclpush/internal/rollout/rollouttest"
)

func TestShippedInventoryAndItsProfiles(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, aclpush.Examples()); err != nil {
		t.Fatal(err)
	}
	inv, err := inventory.Load(filepath.Join(dir, "inventory.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	running, err := stage.Start(t.Context(), inv, stage.Options{FreePorts: true})
	if err != nil {
		t.Fatal(err)
	}
	defer running.Close()
	report := Run(t.Context(), rollout.New(inv, inv.Devices), rollouttest.Reader(), Options{})
	if report.Status == Error || report.Devices[0].Status == Warning {
		t.Errorf("got %+v", report)
	}
	want(t, report.Devices[0].Findings, TCAM, OK, "of 5,120 entries")

	catalyst := inv.Devices[:1]
	for entries, status := range map[int]Status{4000: Note, 9000: Warning} {
		catalyst[0].Profile.Entries = entries
		report = Run(t.Context(), rollout.New(inv, catalyst), rollouttest.Reader(), Options{})
		want(t, report.Devices[0].Findings, TCAM, status, "5,120 entries by the device")
	}
}
