package demo

import (
	"context"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
)

func load(t *testing.T, location, stdin string) *feed.List {
	t.Helper()
	list, err := (&feed.Loader{Stdin: strings.NewReader(stdin)}).Load(t.Context(), feed.Bad, feed.Spec{Location: location})
	if err != nil {
		t.Fatal(err)
	}
	return list
}

// play runs a whole demo, and checks what holds for any list.
func play(t *testing.T, list *feed.List) (*Report, string) {
	t.Helper()
	var narration strings.Builder
	report, err := Run(t.Context(), list, &narration)
	if err != nil {
		t.Fatalf("%v\n%s", err, &narration)
	}
	if len(report.Devices) != 3 || !strings.Contains(narration.String(), "SIMULATED") {
		t.Fatalf("got %+v\n%s", report, &narration)
	}
	for _, d := range report.Devices {
		if d.Push.Added == 0 || d.Update.Added == 0 || d.Rollback.Removed != d.Push.Added+d.Update.Added-d.Update.Removed {
			t.Errorf("the pushes do not add up: %+v", d)
		}
		if d.Push.Added > 100 && d.Update.Added+d.Update.Removed > d.Push.Added/2 {
			t.Errorf("the update is not small: %+v", d)
		}
	}
	return report, narration.String()
}

// homeIn makes a new folder the working one, and that of all temporary and cached files.
func homeIn(t *testing.T) string {
	dir := t.TempDir()
	t.Chdir(dir)
	for _, name := range []string{"TMPDIR", "TMP", "HOME", "XDG_CACHE_HOME", "LocalAppData"} {
		t.Setenv(name, dir)
	}
	return dir
}

func TestGeneratedDataLeavesNothingBehind(t *testing.T) {
	dir := homeIn(t)
	if report, narration := play(t, nil); !report.Generated || !strings.Contains(narration, "GENERATED") {
		t.Errorf("it does not say that the data is generated:\n%s", narration)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

func TestSmallLists(t *testing.T) {
	for name, text := range map[string]string{
		"one address": "203.0.113.9\n",
		"IPv6 only":   "2001:db8:aaaa::1\n2001:db8:bbbb::/48\n",
		"weighted":    "source,bytes\n203.0.113.9,900000\n2001:db8:aaaa::1,5\n",
		"protected":   "198.51.100.7\n10.0.0.1\n203.0.113.64/26\n",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if report, narration := play(t, load(t, "-", text)); report.Generated || strings.Contains(narration, "GENERATED") {
				t.Errorf("it calls the user's list generated:\n%s", narration)
			}
		})
	}
}

func TestRealList(t *testing.T) {
	t.Parallel()
	data, err := os.ReadFile(testenv.Shared(t, filepath.Join("data", "blocklists", "ipsum.txt")))
	testenv.Check(t, err)
	// These are more than the smallest device holds, and the rest would only take longer.
	lines := strings.SplitAfter(string(data), "\n")
	play(t, load(t, "-", strings.Join(lines[:min(len(lines), 3000)], "")))
}

func TestListWithNothingToBlock(t *testing.T) {
	if _, err := Run(t.Context(), load(t, "-", "10.0.0.1\n"), io.Discard); err == nil || !strings.Contains(err.Error(), "nothing to push") {
		t.Errorf("got %v", err)
	}
}

func TestChecksCanFail(t *testing.T) {
	s, err := open(t.Context(), t.TempDir(), load(t, "-", "203.0.113.9\n"), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	defer s.lab.Close()
	wantError := func(step func(context.Context) error, want string) {
		t.Helper()
		if err := step(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	wantError(s.planAgain, "should need nothing")
	wantError(s.sendPackets, "passes the attacker 203.0.113.9")

	denyAll := lab.ACL{Name: "ALL", Rules: []lab.Rule{{Action: models.Deny, Source: netip.MustParsePrefix("192.0.0.0/2")}}, Interfaces: []string{"TenGigabitEthernet1/1/1"}}
	if err := s.lab.Device("catalyst").PutACL(denyAll); err != nil {
		t.Fatal(err)
	}
	wantError(s.sendPackets, "which is protected")
	wantError(s.compare, "catalyst did not end as it began")
}
