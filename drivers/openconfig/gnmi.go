package openconfig

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/gnmi"
	"github.com/aclpush/aclpush/drivers/internal/gnmitext"
)

type gnmiLink struct {
	client   *gnmi.Client
	platform platform
	encoding pb.Encoding
	// hasTimer is set once a probe has found the timer.
	hasTimer bool
	// editing is set by Lock, which comes before every push and no plan.
	editing bool
}

func dialGNMI(ctx context.Context, target drivers.Target) (*gnmiLink, error) {
	client, err := gnmi.Dial(ctx, target)
	if err != nil {
		return nil, err
	}
	l := &gnmiLink{client: client, platform: platformOf(target.Platform, client.Models())}
	if l.encoding, err = client.Encoding(l.platform.encodings()...); err != nil {
		_ = client.Close()
		return nil, err
	}
	return l, nil
}

func (l *gnmiLink) transactional() bool { return true }

// timed reports whether the commit-confirmed extension is of use. One commit
// cannot cover several requests, and a probe must not save the configuration.
func (l *gnmiLink) timed() bool { return !l.platform.LineByLine && !l.platform.SavesOnSet }

// gnmiReading gathers the replies of one read.
type gnmiReading struct {
	reading
	tree treeBuilder
}

func (l *gnmiLink) read(ctx context.Context) (reading, error) {
	r := &gnmiReading{}
	r.config, r.counters = &r.tree.root, &r.tree.root
	// The timer comes first: if it ran out in between, what we read is final.
	if err := l.probe(ctx, r); err != nil {
		return reading{}, err
	}
	withState, err := l.get(ctx, r, aclModule, "acl", true)
	if err != nil {
		return reading{}, err
	}
	if r.tree.root.first == nil && !slices.Contains(l.client.Models(), aclModule) {
		return reading{}, errNoModel
	}
	if !withState {
		r.notes = append(r.notes, noCountersNote)
	}
	// State holds the addresses that DHCP gave, but also the routing tables.
	_, err = l.get(ctx, r, "openconfig-interfaces", "interfaces", true)
	if err := r.tolerate(err, interfacesNote); err != nil {
		return reading{}, err
	}
	_, err = l.get(ctx, r, "openconfig-network-instance", "network-instances", false)
	if err := r.tolerate(err, neighborsNote); err != nil {
		return reading{}, err
	}
	if local := l.client.LocalAddr(); local.IsValid() {
		r.clients = []netip.Addr{local}
	}
	r.notes = append(r.notes, "gNMI does not show where the device sees us connect from, so our local address is protected; behind a NAT, list the outer one as a management address")
	if l.platform.SavesOnSet {
		r.notes = append(r.notes, "this platform saves its whole running configuration, others' changes included, after every gNMI change")
	}
	return r.reading, nil
}

// tolerate turns a model that the device lacks into a note. Any other failure
// would leave addresses unprotected that the device could have told us.
func (r *gnmiReading) tolerate(err error, note string) error {
	if gnmi.HasCode(err, codes.Unimplemented, codes.InvalidArgument) {
		r.notes = append(r.notes, fmt.Sprintf(note, err))
		return nil
	}
	if err != nil {
		return fmt.Errorf("read the addresses to protect: %w", err)
	}
	return nil
}

func (l *gnmiLink) probe(ctx context.Context, r *gnmiReading) error {
	if !l.timed() {
		return nil
	}
	if l.platform.AnyCommitConfirms && !l.editing {
		r.notes = append(r.notes, "gNMI does not show a commit that is pending on the command line, and a push would confirm it; whether the device has a revert timer is found out only when pushing")
		return nil
	}
	timer, err := l.client.Probe(ctx)
	// Once there is a timer, not knowing would hide our own pending push.
	if gnmi.Refused(err) && !l.hasTimer {
		r.notes = append(r.notes, fmt.Sprintf("whether the device has a revert timer, or a change pending, is unknown; the account may be read-only (%v)", err))
		return nil
	}
	r.timer, r.pending = timer != gnmi.NoTimer, timer == gnmi.Running
	l.hasTimer = l.hasTimer || r.timer
	return err
}

// get reads one top-level container, and reports whether with its state. It
// settles for the configuration where state is refused or too large.
func (l *gnmiLink) get(ctx context.Context, r *gnmiReading, module, top string, wantState bool) (bool, error) {
	path := l.platform.path(module, &pb.PathElem{Name: top})
	if wantState && !l.platform.ConfigOnly {
		updates, err := l.client.Get(ctx, path, pb.GetRequest_ALL, l.encoding)
		if err == nil {
			return true, r.tree.addUpdates(top, updates)
		}
		if !gnmi.HasCode(err, codes.Unimplemented, codes.InvalidArgument, codes.ResourceExhausted) {
			return false, err
		}
	}
	updates, err := l.client.Get(ctx, path, pb.GetRequest_CONFIG, l.encoding)
	if err != nil {
		return false, err
	}
	return false, r.tree.addUpdates(top, updates)
}

func (l *gnmiLink) render(r request) ([]string, error) {
	set, err := l.platform.setRequest(r, l.encoding)
	return gnmitext.Set(set), err
}

func (l *gnmiLink) push(ctx context.Context, id string, revertAfter time.Duration, requests []request) error {
	if revertAfter > 0 && !l.timed() {
		return fmt.Errorf("%s has no revert timer over gNMI: %w", l.platform.name, errors.ErrUnsupported)
	}
	for i, r := range requests {
		set, err := l.platform.setRequest(r, l.encoding)
		switch {
		case err != nil:
		case revertAfter > 0:
			err = l.client.SetConfirmed(ctx, set, id, revertAfter)
		default:
			err = l.client.Set(ctx, set)
		}
		if err == nil {
			err = r.checkWarnings(l.client.Warnings())
		}
		if err != nil {
			return failedAt(i, len(requests), err)
		}
	}
	return nil
}

// Lock keeps nobody out: gNMI has no lock.
func (l *gnmiLink) Lock(ctx context.Context) error {
	l.editing = true
	return ctx.Err()
}

func (l *gnmiLink) Confirm(ctx context.Context, id string) error {
	if !l.timed() {
		return drivers.ErrNotPending
	}
	return l.client.Confirm(ctx, id)
}

func (l *gnmiLink) Revert(ctx context.Context, id string) error {
	if !l.timed() {
		return drivers.ErrNotPending
	}
	return l.client.Cancel(ctx, id)
}

// save is for a platform that has saved with every Set already.
func (l *gnmiLink) save(context.Context) error { return nil }

func (l *gnmiLink) Close() error { return l.client.Close() }
