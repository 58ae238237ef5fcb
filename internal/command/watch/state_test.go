package watch

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/netflow"
	"github.com/aclpush/aclpush/internal/lab/workload"
)

// frozen was written by the first release and must never be regenerated. It has
// 20.0.0.1, 2001:db9::/48 and a weighted range listed, and 90.0.0.1 with 20 of its
// 30 minutes left.
const frozen = "testdata/state-v1.json"

func TestVersion1KeepsItsTimers(t *testing.T) {
	data, err := os.ReadFile(frozen)
	testenv.Check(t, err)
	r := newRig(t, "", "", router(drivers.IOSXE))
	dir := filepath.Join(r.Fleet().Inventory.StateDir, "watch")
	testenv.Check(t, os.MkdirAll(dir, 0o750))
	testenv.Check(t, os.WriteFile(filepath.Join(dir, "state.json"), data, 0o600))
	r.Write("bad.txt", hosts[0])
	r.healthy(30 * time.Minute)
	r.want(lab.Deny, hosts[0], "90.0.0.1", "91.0.0.7")
	r.healthy(time.Minute)
	r.want(lab.Permit, "90.0.0.1")
	r.want(lab.Deny, "91.0.0.7")
}

// These samples must never be regenerated either. They are a pause, and its end.
func TestVersion2KeepsItsPauseUntilANotice(t *testing.T) {
	r := newRig(t, "", "", router(drivers.IOSXE))
	r.place("testdata/state-v2.json", statePath(r.Fleet()))
	if status := Inspect(r.Fleet()); status.Error != "" || len(status.Paused) != 1 || status.LastRound.IsZero() {
		t.Errorf("the status is %+v", status)
	}
	r.troubled(0, "ddos", "paused by the rollback")
	r.place("testdata/resume-v1.json", noticePath(r.Fleet(), "ddos"))
	r.healthy(time.Minute)
	r.want(lab.Deny, hosts[0])
}

func (r *rig) place(sample, path string) {
	data, err := os.ReadFile(sample)
	testenv.Check(r.t, err)
	testenv.Check(r.t, os.MkdirAll(filepath.Dir(path), 0o750))
	testenv.Check(r.t, os.WriteFile(path, data, 0o600))
}

// Nor must this one. It has an attack with 31 s of its two minutes left.
func TestVersion3KeepsItsAttack(t *testing.T) {
	r := newFlowRig(t, netflow.Options{})
	r.place("testdata/state-v3.json", statePath(r.Fleet()))
	r.place("../../planning/attack/testdata/evidence-v1.json", r.Fleet().EvidencePath("ddos"))
	if status := Inspect(r.Fleet()); status.Error != "" || status.Flows.Exporters[0].Records != 1625 || status.Traffic["ddos"].Attack.Expected["iosxe"].Filters != 11 {
		t.Errorf("the status is %+v", status)
	}
	r.now, r.peace = r.now.Add(time.Hour), workload.Mix{r.world.Customers(5)}
	r.play(55 * time.Second)
	r.wantPort(123, lab.Deny)
	r.play(40 * time.Second)
	r.wantAsBegun()
}

func TestUnusableStateIsAnError(t *testing.T) {
	data, err := os.ReadFile(frozen)
	testenv.Check(t, err)
	good := string(data)
	for name, c := range map[string]struct{ text, want string }{
		"empty":       {"", "damaged"},
		"no version":  {"{}", "damaged"},
		"cut off":     {good[:len(good)/2], "damaged"},
		"altered":     {strings.Replace(good, `"bad":"`, `"bad":"AAAA`, 1), "checksum"},
		"renamed key": {strings.Replace(good, `"sets"`, `"sats"`, 1), "damaged"},
		"null":        {`{"version":1,"announced":{},"policies":{"ddos":null}}`, "damaged"},
		"newer":       {`{"version":4,"policies":[]}`, "newer"},
	} {
		path := filepath.Join(t.TempDir(), "state.json")
		testenv.Check(t, os.WriteFile(path, []byte(c.text), 0o600))
		if _, err := loadState(path); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}
