// Package openconfig edits ACLs through the OpenConfig model, over gNMI or
// NETCONF. It adds and removes whole entries, and never writes above an acl-set
// or the binding of one.
package openconfig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/shadow"
	"github.com/aclpush/aclpush/internal/support/printable"
	"github.com/aclpush/aclpush/models"
)

const (
	aclModule        = "openconfig-acl"
	interfacesModule = "openconfig-interfaces"

	noHardwareNote = "OpenConfig reports neither TCAM use nor whether a filter was programmed, so a push is checked against the configuration only"
	noCountersNote = "the device gives no ACL counters over this transport"
	interfacesNote = "the interfaces could not be read, so their networks are not protected (%v)"
	neighborsNote  = "the BGP neighbours could not be read, so they are not protected (%v)"
)

var errNoModel = fmt.Errorf("the device neither lists nor returns the %s model; turn on OpenConfig there: %w", aclModule, errors.ErrUnsupported)

// link is what a transport does for the driver.
type link interface {
	read(ctx context.Context) (reading, error)
	// transactional reports whether the edits of one request take effect together.
	transactional() bool
	// maxPaths is the most that a request may have, or zero.
	maxPaths() int
	render(request) ([]string, error)
	push(ctx context.Context, id string, revertAfter time.Duration, requests []request) error
	save(ctx context.Context) error

	Lock(ctx context.Context) error
	Confirm(ctx context.Context, id string) error
	Revert(ctx context.Context, id string) error
	Close() error
}

// reading is what a transport fetched.
type reading struct {
	// config and counters are parents of top-level containers, and may be the same.
	config, counters *node
	// modelled is what came through OpenConfig, where config is the legacy view.
	modelled                 *node
	hidden                   bool
	clients                  []netip.Addr
	timer, pending, unprobed bool
	notes                    []string
}

// view is what edits need to know of the device.
type view struct {
	state       models.State
	attachments []attachment
	refs        map[string]reference
	// native holds the sets that OpenConfig shows but has yet to be told of.
	native   []setKey
	maxPaths int
}

type driver struct {
	link
	platform platform
	// view is from the last Read. It is current until we change the device.
	view    view
	current bool
}

// savingDriver is the driver of a device that can save over its transport.
type savingDriver struct{ *driver }

func (d savingDriver) Save(ctx context.Context) error { return d.save(ctx) }

// Open connects over target.Transport, which must be gNMI or NETCONF.
//
// Render takes the way that the device refers to interfaces from the last Read.
// Over gNMI there is no lock, and a Read shows the revert timer and a pending commit
// only after Lock or Push. A second Push while the first is pending wraps
// [drivers.ErrBusy] even under the same ID: the protocol cannot add to a commit.
func Open(ctx context.Context, target drivers.Target) (drivers.Driver, error) {
	switch target.Transport {
	case drivers.GNMI:
		l, err := dialGNMI(ctx, target)
		if err != nil {
			return nil, err
		}
		return newDriver(l, l.platform, l.platform.SavesOnSet), nil
	case drivers.NETCONF:
		l, err := dialNETCONF(ctx, target)
		if err != nil {
			return nil, err
		}
		return newDriver(l, l.platform, l.hasStartup()), nil
	}
	return nil, fmt.Errorf("OpenConfig needs gnmi or netconf, not %q: %w", target.Transport, errors.ErrUnsupported)
}

func newDriver(l link, p platform, saves bool) drivers.Driver {
	d := &driver{link: l, platform: p}
	if saves {
		return savingDriver{d}
	}
	return d
}

func (d *driver) atomic() bool { return d.transactional() && !d.platform.LineByLine }

func (d *driver) Read(ctx context.Context) (models.State, error) {
	d.current = false
	r, err := d.read(ctx)
	if err != nil {
		return models.State{}, err
	}
	state, v, err := d.platform.interpret(r)
	if err != nil {
		return models.State{}, fmt.Errorf("read the ACLs: %w", err)
	}
	// Where a push may take several requests, the planner must make each step safe.
	whole := d.atomic() && d.maxPaths() == 0
	state.Traits = models.Traits{
		Editing:            models.Numbered,
		Atomic:             whole,
		RenumbersInPush:    whole,
		RevertTimerUnknown: r.unprobed,
		NoCounters:         slices.Contains(r.notes, noCountersNote),
		RevertTimer:        r.timer,
		MaxSequence:        d.platform.MaxSequence,
		IgnoresDuplicates:  d.platform.LineByLine,
		Matches:            d.platform.Matches,
	}
	v.state = state
	d.view, d.current = v, true
	return state, nil
}

func (p platform) interpret(r reading) (state models.State, v view, err error) {
	if err = checkShape(r.config); err != nil {
		return state, v, err
	}
	sets, err := p.readSets(r.config)
	if err != nil {
		return state, v, err
	}
	if v.attachments, err = p.readAttachments(r.config); err != nil {
		return state, v, err
	}
	addCounters(sets, r.counters)
	state.ACLs = p.listACLs(sets)
	state.Interfaces, v.refs = p.readInterfaces(r.config, v.attachments)
	if r.modelled != nil {
		if err = p.narrow(&v, sets, r.modelled); err != nil {
			return state, v, err
		}
	}
	if r.hidden {
		state.BindingsHidden = hiddenBindings
	}
	if r.hidden && p.LegacyView {
		r.notes = append(r.notes, hiddenNote)
	}
	p.addSwitching(&state, r.config)
	state.Neighbors = readNeighbors(r.config)
	state.Clients = r.clients
	state.Notes = slices.Concat(p.Notes, r.notes, []string{noHardwareNote})
	if r.pending {
		state.Pending = &models.Pending{Description: "a confirmed commit; the device does not say whose"}
	}
	return state, v, nil
}

// narrow limits what edits build on to what came through OpenConfig. The legacy
// view also has items that the device only derives, and that a path cannot reach.
func (p platform) narrow(v *view, shown map[setKey][]models.Line, modelled *node) error {
	sets, err := p.readSets(modelled)
	if err != nil {
		return err
	}
	for key := range shown {
		if _, found := sets[key]; !found {
			v.native = append(v.native, key)
		}
	}
	v.attachments, err = p.readAttachments(modelled)
	return err
}

func (d *driver) compile(changes []models.Change) ([]request, error) {
	v := d.view
	v.maxPaths = d.maxPaths()
	return d.platform.compile(changes, v, d.atomic())
}

func (d *driver) Render(changes []models.Change) ([]string, error) {
	requests, err := d.compile(changes)
	if err != nil {
		return nil, err
	}
	var lines []string
	for _, r := range requests {
		rendered, err := d.render(r)
		if err != nil {
			return nil, err
		}
		lines = append(lines, rendered...)
	}
	return lines, nil
}

func (d *driver) Lock(ctx context.Context) error {
	d.current = false
	return d.link.Lock(ctx)
}

func (d *driver) Push(ctx context.Context, push drivers.Push) error {
	if !d.current {
		if _, err := d.Read(ctx); err != nil {
			return err
		}
	}
	requests, err := d.compile(push.Changes)
	if err != nil {
		return err
	}
	d.current = false
	if err := d.view.replay(push.Changes); err != nil {
		return err
	}
	return d.push(ctx, push.ID, push.RevertAfter, requests)
}

func (d *driver) Revert(ctx context.Context, id string) error {
	d.current = false
	return d.link.Revert(ctx, id)
}

// failedAt reports the failure of request i of count. After the first, the error
// must not say "busy": callers take that to mean that nothing changed.
func failedAt(i, count int, err error) error {
	switch {
	case i == 0:
		return err
	case errors.Is(err, drivers.ErrBusy):
		err = errors.New(err.Error())
	}
	return fmt.Errorf("request %d of %d: %w", i+1, count, err)
}

// replay holds the changes against what was last read. A gNMI server would merge
// an entry into a number in use, delete whatever has a number, and report success
// for a path that does not exist.
func (v view) replay(changes []models.Change) error {
	device := shadow.New(&v.state, shadow.Dialect{
		Missing:   "it is not on the device",
		InUse:     "number %d is in use",
		Duplicate: "the device would ignore %s, which it has as number %d",
		Differs:   "number %d is not %s",
		Bound:     "it is still bound to %s",
		Displaces: "binding it to %s would displace %s",
	})
	for _, change := range changes {
		for _, step := range change.Steps {
			if err := cmp.Or(v.checkAttachments(keyOf(change.List), step), device.Play(change.List, step)); err != nil {
				return fmt.Errorf("ACL %s: %w; nothing was sent, plan again", printable.Line(change.List.ACL), err)
			}
		}
	}
	return nil
}

// checkAttachments covers what a [models.State] does not show: ids, types and egress.
func (v view) checkAttachments(key setKey, step models.Step) error {
	if step.Op != models.OpBind && step.Op != models.OpDelete {
		return nil
	}
	namesake := func(k setKey) bool { return k.name == key.name && !k.plain() && len(k.families()) > 0 }
	for _, a := range v.attachments {
		switch {
		case step.Op == models.OpDelete && slices.Contains(a.egress, key):
			return fmt.Errorf("it is still bound to %s", printable.Line(a.iface))
		case a.id == step.Interface && a.iface != a.id:
			return fmt.Errorf("the id %s stands for %s on the device", printable.Line(a.id), printable.Line(a.iface))
		case a.iface == step.Interface && slices.ContainsFunc(a.ingress, namesake):
			return fmt.Errorf("binding it to %s would displace another type of ACL with its name", printable.Line(a.iface))
		}
	}
	return nil
}
