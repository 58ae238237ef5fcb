package junos

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab"
	"github.com/aclpush/aclpush/models"
)

func timed(id string) drivers.Push {
	return drivers.Push{ID: id, RevertAfter: 150 * time.Second, Changes: []models.Change{creation(section, "rest", held)}}
}

func (r *rig) blocking() bool { return r.denies(filtered, "203.0.113.7", "") }

var theirEdit = []string{spell("set FILTER term friend from protocol tcp")}

func TestTheTimerCountsMinutesAndOutlivesTheConnection(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		d := r.open()
		r.want("push", errors.Join(d.Push(r.Context(), timed("p1")), d.Close()), nil)
		r.lab.Advance(2 * time.Minute)
		if pending := r.read().Pending; pending == nil || !strings.Contains(pending.Description, "commit confirmed 3 by lab") || !r.blocking() {
			r.Fatalf("pending is %+v", pending)
		}
		r.lab.Advance(time.Minute)
		equal(r, "pending", r.read().Pending, nil)
		d = r.open()
		r.want("confirm", d.Confirm(r.Context(), "p1"), drivers.ErrNotPending)
		r.want("revert", d.Revert(r.Context(), "p1"), drivers.ErrNotPending)
		_ = d.Close()
		r.tidy(r.original)
	})
}

func TestConfirmAndRevert(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		for _, later := range []bool{false, true} {
			for _, confirm := range []bool{false, true} {
				d := r.open()
				r.want("push", d.Push(r.Context(), timed("p1")), nil)
				equal(r, "read beside the lock", summary(r.read(), "EDGE", models.IPv4), "friend*1, "+held+", rest*1")
				equal(r, "until it is settled", r.device.Leftovers(), lab.Leftovers{Locked: true, PendingCommit: true})
				if later {
					_ = d.Close()
					d = r.open()
					r.want("another ID", d.Confirm(r.Context(), "p"), drivers.ErrBusy)
				}
				settle := map[bool]func(context.Context, string) error{true: d.Confirm, false: d.Revert}[confirm]
				r.want("settle", errors.Join(settle(r.Context(), "p1"), d.Close()), nil)
				equal(r, "at once", r.blocking(), confirm)
				r.lab.Advance(time.Hour)
				equal(r, "after the timer", r.blocking(), confirm)
				r.push(update(section, "", "", withdrawal))
				r.tidy(r.original)
			}
		}
	})
}

func TestASecondPushDoesNotConfirmTheFirst(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		d := r.open()
		r.want("push", d.Push(r.Context(), timed("p1")), nil)
		r.lab.Advance(2 * time.Minute)
		second := drivers.Push{ID: "p1", RevertAfter: time.Hour, Changes: []models.Change{update(section, held, "deny 203.0.113.7/32")}}
		r.want("second push", errors.Join(d.Push(r.Context(), second), d.Close()), nil)
		equal(r, "read", summary(r.read(), "EDGE", models.IPv4), "friend*1, deny 203.0.113.7/32, rest*1")
		r.lab.Advance(time.Minute)
		r.tidy(r.original)
	})
}

func TestATimerThatRunsOutAtTheLastMoment(t *testing.T) {
	for _, moments := range [][]string{{"p1 confirmed"}, {"rollback 1", `rollback="1"`}} {
		onBoth(t, lab.DeviceSpec{}, func(r *rig) {
			d := r.open()
			r.want("push", d.Push(r.Context(), timed("p1")), nil)
			r.device.BeforeCommand(func(command string) {
				if strings.Contains(command, moments[0]) || strings.Contains(command, moments[len(moments)-1]) {
					r.lab.Advance(time.Hour)
				}
			})
			settle := map[int]func(context.Context, string) error{1: d.Confirm, 2: d.Revert}[len(moments)]
			r.want(moments[0], settle(r.Context(), "p1"), drivers.ErrNotPending)
			_ = d.Close()
			r.tidy(r.original)
		})
	}
}

func TestAnothersPendingCommitIsLeftToItsTimer(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		ctx, person := r.Context(), r.person()
		r.want("their commit", errors.Join(loaded(ctx, person, theirEdit), person.commit(ctx, 10, "maintenance"), person.close()), nil)
		if pending := r.read().Pending; pending == nil || !strings.Contains(pending.Description, "maintenance") {
			r.Errorf("pending is %+v", pending)
		}
		d := r.open()
		r.want("push", d.Push(ctx, timed("p1")), drivers.ErrBusy)
		r.want("confirm", d.Confirm(ctx, "p1"), drivers.ErrBusy)
		r.want("revert", d.Revert(ctx, "p1"), drivers.ErrBusy)
		equal(r, "leftovers", r.device.Leftovers(), lab.Leftovers{PendingCommit: true})
		_ = d.Close()
		r.lab.Advance(10 * time.Minute)
		r.tidy(r.original)
	})
}

func TestACommitConfirmedByACheckDoesNotBlockForEver(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		ctx, person := r.Context(), r.person()
		r.want("their commit", errors.Join(loaded(ctx, person, theirEdit), person.commit(ctx, 10, "maintenance"), person.check(ctx), person.close()), nil)
		r.lab.Advance(time.Hour)
		r.push(creation(section, "rest", held))
	})
}

func TestAnothersUncommittedEditsAreNeitherReadNorTouched(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		ctx, person := r.Context(), r.person()
		r.want("their edit", loaded(ctx, person, []string{spell("set FILTER term draft then discard")}), nil)
		equal(r, "read", summary(r.read(), "EDGE", models.IPv4), "friend*1, rest*1")
		d := r.open()
		r.want("push", d.Push(ctx, timed("p1")), drivers.ErrBusy)
		_ = d.Close()
		equal(r, "configuration", r.device.Config(), r.original)
		equal(r, "leftovers", r.device.Leftovers(), lab.Leftovers{DirtyCandidate: true})
	})
}

func TestAHeldLockIsRetriedAndThenReported(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		holder, d := r.open(), r.open()
		r.want("lock", holder.Lock(r.Context()), nil)
		r.want("second lock", d.Lock(r.Context()), drivers.ErrBusy)
		attempts := 0
		r.device.BeforeCommand(func(command string) {
			if command == "configure" || strings.HasPrefix(command, "<lock") {
				if attempts++; attempts == 3 {
					_ = holder.Close()
				}
			}
		})
		r.want("lock after two refusals", d.Lock(r.Context()), nil)
	})
}

func TestARefusedLoadOrCommitLeavesNothingBehind(t *testing.T) {
	onBoth(t, lab.DeviceSpec{Quirks: lab.Quirks{NoExcept: true}}, func(r *rig) {
		d := r.open()
		push := drivers.Push{ID: "p1", Changes: []models.Change{creation(section, "rest", "permit 198.51.100.1/32, deny 198.51.100.0/24")}}
		if err := d.Push(r.Context(), push); !isRefusal(err) || !strings.Contains(err.Error(), "except") {
			r.Errorf("push: %v", err)
		}
		equal(r, "leftovers", r.device.Leftovers(), lab.Leftovers{})
		r.want("lock", d.Lock(r.Context()), nil)
		s := d.(*driver).session
		r.want("a mere warning", loaded(r.Context(), s, []string{spell("delete LIST absent")}), nil)
		if err := loaded(r.Context(), s, append([]string{"set nonsense"}, theirEdit...)); !isRefusal(err) {
			r.Errorf("load: %v", err)
		}
		_ = d.Close()
		r.tidy(r.original)
	})
}

func TestALateCommitReplyIsAnErrorUntilReadBack(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		ctx, cancel := context.WithCancel(r.Context())
		r.device.OnStep(func(lab.Event) { cancel() })
		r.device.Inject(lab.Fault{Kind: lab.Late, Match: "aclpush p1"})
		r.want("push", r.open().Push(ctx, timed("p1")), context.Canceled)
		equal(r, "read", summary(r.read(), "EDGE", models.IPv4), "friend*1, "+held+", rest*1")
		r.want("confirm", r.open().Confirm(r.Context(), "p1"), nil)
	})
}

// wholePush does what a rollout does on its first connection.
func wholePush(ctx context.Context, target drivers.Target, push drivers.Push) error {
	d, err := Open(ctx, target)
	if err != nil {
		return err
	}
	defer func() { _ = d.Close() }()
	if err := d.Lock(ctx); err != nil {
		return err
	}
	if _, err := d.Read(ctx); err != nil {
		return err
	}
	if err := d.Push(ctx, push); err != nil {
		return err
	}
	return d.Confirm(ctx, push.ID)
}

func TestAFaultAtAnyStepLeavesTheOldStateOrTheNew(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		r.want("undisturbed", wholePush(r.Context(), r.target, timed("p0")), nil)
		r.want("settle", r.device.Settle(r.Context()), nil)
		steps, wanted := r.device.TakeCommands(), r.device.Config()
		for step, command := range steps {
			for _, kind := range []lab.Fault{{Kind: lab.Reject}, {Kind: lab.CutBefore}, {Kind: lab.CutAfter}} {
				if r.device.Config() != r.original {
					r.push(update(section, held, "", withdrawal))
				}
				r.want("settle", r.device.Settle(r.Context()), nil)
				r.device.Inject(lab.Fault{Kind: kind.Kind, Step: step + 1})
				err := wholePush(r.Context(), r.target, timed(fmt.Sprint("p", step+1)))
				r.want("settle", r.device.Settle(r.Context()), nil)
				r.device.ClearFaults()
				r.lab.Advance(time.Hour)
				config := r.device.Config()
				if r.device.Leftovers() != (lab.Leftovers{}) || (config != wanted && (err == nil || config != r.original)) {
					r.Fatalf("%s at %.60q gave %v and left %+v:\n%s", kind.Kind, command, err, r.device.Leftovers(), config)
				}
			}
		}
	})
}

func TestBadPushesSendNothing(t *testing.T) {
	onBoth(t, lab.DeviceSpec{}, func(r *rig) {
		d, long := r.open(), timed("p1")
		long.RevertAfter = 50 * 24 * time.Hour
		r.device.TakeCommands()
		for _, push := range []drivers.Push{timed(""), timed("x\" \ncommit"), timed("</log>"), long} {
			if d.Push(r.Context(), push) == nil || len(r.device.Commands()) > 0 {
				r.Errorf("push %q sent %q", push.ID, r.device.Commands())
			}
		}
	})
}

// BenchmarkFirstPush times login, lock, read, push and confirmation of 5,000
// entries at a 20 ms round trip.
func BenchmarkFirstPush(b *testing.B) {
	const roundTrip = 20 * time.Millisecond
	for _, transport := range transports() {
		b.Run(string(transport), func(b *testing.B) {
			r := newRig(b, lab.DeviceSpec{Latency: roundTrip}, transport)
			push := drivers.Push{ID: "p1", RevertAfter: time.Hour, Changes: []models.Change{bigSection(5000)}}
			for b.Loop() {
				r.want("push", wholePush(b.Context(), r.target, push), nil)
				b.StopTimer()
				r.push(update(section, "", "", withdrawal))
				b.StartTimer()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(roundTrip), "round-trips/op")
		})
	}
}

// BenchmarkRead reads 2,000 entries with no latency. The simulator's share of
// the time is included.
func BenchmarkRead(b *testing.B) {
	for _, transport := range transports() {
		b.Run(string(transport), func(b *testing.B) {
			r := newRig(b, lab.DeviceSpec{}, transport)
			r.push(bigSection(2000))
			d := r.open()
			b.ReportAllocs()
			for b.Loop() {
				_, err := d.Read(b.Context())
				r.want("read", err, nil)
			}
		})
	}
}

// loaded loads lines in a session, whatever the warnings.
func loaded(ctx context.Context, s session, lines []string) error {
	_, err := s.load(ctx, lines)
	return err
}
