package demo

import (
	"context"
	"io"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/internal/lab/workload"
	"github.com/aclpush/aclpush/models"
)

func TestLoop(t *testing.T) {
	t.Parallel()
	l, err := openLoop(t.Context(), t.TempDir(), t.Output(), slog.NewTextHandler(t.Output(), nil))
	testenv.Check(t, err)
	defer l.close()
	report, err := l.play()
	testenv.Check(t, err)
	for _, d := range report.Devices {
		if len(d.SecondsToFilter) != 2 || d.SecondsToFilter[0] <= 0 || !d.Restored {
			t.Errorf("got %+v", d)
		}
	}
	if len(report.Devices) != 2 || report.GoodPackets == 0 || report.GoodDropped > 0 {
		t.Errorf("got %+v", report)
	}
}

func TestChecksOfTheLoopCanFail(t *testing.T) {
	t.Parallel()
	l, err := openLoop(t.Context(), t.TempDir(), io.Discard, slog.DiscardHandler)
	testenv.Check(t, err)
	defer l.close()
	wantError := func(err error, want string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	// Without a baseline the watch pushes nothing.
	l.patience = time.Second
	wantError(l.firstService(), `waited 1s for the event "pushed"`)
	wantError(l.outlastHold(), "passed")
	l.player.stop(l.attack...)

	denyAll := lab.ACL{Name: "ALL", Rules: []lab.Rule{{Action: models.Deny, Source: models.IPv4.Any()}}, Interfaces: []string{"TenGigabitEthernet1/1/1"}}
	testenv.Check(t, l.lab.Device("catalyst").PutACL(denyAll))
	l.good = append(l.good, l.player.start(workload.Mix{l.world.Customers(100)}.During))
	wantError(l.stayUntouched("peacetime"), "changed a router")
	wantError(l.countHarm(), "beyond max_harm")
	wantError(l.compare(), "catalyst did not end as it began")
}

// interrupter cancels at the first step's title.
type interrupter context.CancelFunc

func (cancel interrupter) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "1. Peace") {
		cancel()
	}
	return len(line), nil
}

func TestAnInterruptedLoopLeavesNothingBehind(t *testing.T) {
	dir := homeIn(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := Loop(ctx, interrupter(cancel)); err == nil || err.Error() != "the demo was interrupted" {
		t.Errorf("got %v", err)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
