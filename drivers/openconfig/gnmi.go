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
	// editing is set by Lock and by a push. Until then no Set is sent, not even a
	// probe: it may save the configuration, or confirm someone's commit.
	editing bool
	sight   sight
}

func dialGNMI(ctx context.Context, target drivers.Target) (*gnmiLink, error) {
	client, err := gnmi.Dial(ctx, target)
	if err != nil {
		return nil, err
	}
	l := &gnmiLink{client: client, platform: platformOf(target.Platform, client.Models()).at(client.Version(aclModule))}
	client.EmptyIfAbsent = l.platform.EmptyIfAbsent
	if l.encoding, err = client.Encoding(l.platform.encodings()...); err != nil {
		_ = client.Close()
		return nil, err
	}
	return l, nil
}

func (l *gnmiLink) transactional() bool { return true }

func (l *gnmiLink) maxPaths() int { return l.platform.MaxSetPaths }

// timed reports whether the commit-confirmed extension is of use. A device
// that edits line by line cannot undo a request whole, and a probe must not save
// the configuration.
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
	if l.sight == undecided {
		found, err := l.platform.findSight(ctx, l)
		if err != nil {
			return reading{}, err
		}
		l.sight = found
	}
	r.hidden = l.sight == partialSight
	withState, err := l.get(ctx, &r.tree, l.path(aclModule, "acl", false), true)
	if err != nil {
		return reading{}, err
	}
	tree, legacy := &r.tree, l.sight == legacySight
	if legacy {
		tree = &treeBuilder{}
		r.modelled, r.config = r.config, &tree.root
		if _, err := l.get(ctx, tree, l.path(aclModule, "acl", true), false); err != nil {
			return reading{}, err
		}
	}
	if tree.root.first == nil && !slices.Contains(l.client.Models(), aclModule) {
		return reading{}, errNoModel
	}
	if !withState {
		r.notes = append(r.notes, noCountersNote)
	}
	// State holds the addresses that DHCP gave, but also the routing tables.
	_, err = l.get(ctx, tree, l.path(interfacesModule, "interfaces", legacy), true)
	if err := r.tolerate(err, interfacesNote); err != nil {
		return reading{}, err
	}
	_, err = l.get(ctx, tree, l.path("openconfig-network-instance", "network-instances", legacy), false)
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
	if r.unprobed = !l.editing; r.unprobed {
		if l.platform.AnyCommitConfirms {
			r.notes = append(r.notes, "gNMI does not show a commit that is pending on the command line, and a push would confirm it")
		}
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
func (l *gnmiLink) get(ctx context.Context, tree *treeBuilder, path *pb.Path, wantState bool) (bool, error) {
	top := identity(path.GetElem()[0].GetName())
	if wantState && !l.platform.ConfigOnly {
		updates, err := l.client.Get(ctx, path, pb.GetRequest_ALL, l.encoding)
		if err == nil {
			return true, tree.addUpdates(top, updates)
		}
		if !gnmi.HasCode(err, codes.Unimplemented, codes.InvalidArgument, codes.ResourceExhausted) {
			return false, err
		}
	}
	updates, err := l.client.Get(ctx, path, pb.GetRequest_CONFIG, l.encoding)
	if err != nil {
		return false, err
	}
	return false, tree.addUpdates(top, updates)
}

func (l *gnmiLink) path(module, top string, legacy bool) *pb.Path {
	path := l.platform.path(module, &pb.PathElem{Name: top})
	if legacy {
		path.Origin = legacyOrigin
	}
	return path
}

func (l *gnmiLink) interfaces(ctx context.Context, legacy bool) (*node, error) {
	var tree treeBuilder
	_, err := l.get(ctx, &tree, l.path(interfacesModule, "interfaces", legacy), false)
	if gnmi.Refused(err) {
		return nil, nil
	}
	return &tree.root, err
}

func (l *gnmiLink) release(ctx context.Context) (string, error) {
	path := &pb.Path{Origin: installModule, Elem: []*pb.PathElem{{Name: "install"}, {Name: "version"}}}
	updates, err := l.client.Get(ctx, path, pb.GetRequest_ALL, l.encoding)
	if err != nil && !gnmi.Refused(err) {
		return "", err
	}
	var tree treeBuilder
	_ = tree.addUpdates("install", updates) // What cannot be read is an unknown release.
	return tree.root.find("label"), nil
}

func (l *gnmiLink) render(r request) ([]string, error) {
	set, err := l.platform.setRequest(r, l.encoding)
	return gnmitext.Set(set), err
}

func (l *gnmiLink) push(ctx context.Context, id string, revertAfter time.Duration, requests []request) error {
	if revertAfter > 0 && !l.timed() {
		return fmt.Errorf("%s has no revert timer over gNMI: %w", l.platform.name, errors.ErrUnsupported)
	}
	l.editing = true
	for i, r := range requests {
		// gNMI cannot add to a pending commit, so only the last request stays under the
		// timer. An earlier one that could cut us off runs under a timer of its own,
		// and is confirmed at once: that gets through only if it has not.
		last := i == len(requests)-1
		timed := revertAfter > 0 && (last || r.tightens || i == 0) // The first shows that there is a timer.
		set, err := l.platform.setRequest(r, l.encoding)
		switch {
		case err != nil:
		case timed:
			err = l.client.SetConfirmed(ctx, set, id, revertAfter)
			l.hasTimer = l.hasTimer || err == nil
		default:
			err = l.client.Set(ctx, set)
		}
		if err == nil {
			err = r.checkWarnings(l.client.Warnings())
		}
		if err == nil && timed && !last {
			err = l.client.Confirm(ctx, id)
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
