package conformance

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/connect"
	"github.com/aclpush/aclpush/models"
)

// saboteur stands between a run and its real drivers, to end a wait or the
// whole run at an event. No test then depends on a short timeout.
type saboteur struct {
	dead atomic.Bool
	// While unreachable, if set, is true, every wait ends as if it had timed out.
	unreachable func() bool
	// hideClients keeps the run from learning where the device is managed from.
	hideClients bool

	mu     sync.Mutex
	expire context.CancelCauseFunc
}

// timeOut ends the driver's present wait as its deadline would.
func (s *saboteur) timeOut() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.expire != nil {
		s.expire(context.DeadlineExceeded)
	}
}

// expiring is a context that ends with a deadline's error.
type expiring struct{ context.Context }

func (e expiring) Err() error { return context.Cause(e.Context) }

// call runs one method of a driver. Once the run is dead, it does not return:
// the run gets no chance to recover or to write its journal.
func (s *saboteur) call(ctx context.Context, method func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	s.mu.Lock()
	s.expire = cancel
	s.mu.Unlock()
	if s.unreachable != nil && s.unreachable() {
		s.timeOut()
	}
	var err error
	if !s.dead.Load() {
		err = method(expiring{ctx})
	}
	if s.dead.Load() {
		runtime.Goexit()
	}
	return err
}

func (s *saboteur) open(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
	d := &sabotaged{saboteur: s}
	return d, s.call(ctx, func(ctx context.Context) (err error) {
		d.Driver, err = connect.Open(ctx, target)
		return err
	})
}

type sabotaged struct {
	drivers.Driver
	*saboteur
}

func (d *sabotaged) Read(ctx context.Context) (state models.State, err error) {
	err = d.call(ctx, func(ctx context.Context) (err error) {
		state, err = d.Driver.Read(ctx)
		return err
	})
	if d.hideClients {
		state.Clients = nil
	}
	return state, err
}

func (d *sabotaged) Lock(ctx context.Context) error { return d.call(ctx, d.Driver.Lock) }

func (d *sabotaged) Push(ctx context.Context, push drivers.Push) error {
	return d.call(ctx, func(ctx context.Context) error { return d.Driver.Push(ctx, push) })
}

func (d *sabotaged) Confirm(ctx context.Context, id string) error {
	return d.call(ctx, func(ctx context.Context) error { return d.Driver.Confirm(ctx, id) })
}

func (d *sabotaged) Revert(ctx context.Context, id string) error {
	return d.call(ctx, func(ctx context.Context) error { return d.Driver.Revert(ctx, id) })
}
