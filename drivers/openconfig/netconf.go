package openconfig

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/internal/datastore"
	"github.com/aclpush/aclpush/drivers/netconf"
)

const (
	aclFilter        = `<acl xmlns="` + aclNamespace + `"/>`
	interfacesFilter = `<interfaces xmlns="http://openconfig.net/yang/interfaces"/>`
	neighborsFilter  = `<network-instances xmlns="http://openconfig.net/yang/network-instance"><network-instance><name/>` +
		`<protocols><protocol><identifier/><name/><bgp/></protocol></protocols></network-instance></network-instances>`
	entryCounters  = `<type/><acl-entries><acl-entry><sequence-id/><state><matched-packets/></state></acl-entry></acl-entries>`
	countersFilter = `<acl xmlns="` + aclNamespace + `"><acl-sets><acl-set><name/>` + entryCounters + `</acl-set></acl-sets>` +
		`<interfaces><interface><id/><ingress-acl-sets><ingress-acl-set><set-name/>` + entryCounters +
		`</ingress-acl-set></ingress-acl-sets></interface></interfaces></acl>`
	sessionsFilter = `<netconf-state xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"><sessions/></netconf-state>`
	libraryFilter  = `<modules-state xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"><module><name/><revision/></module></modules-state>`
)

type netconfLink struct {
	*datastore.Editor
	session  *netconf.Session
	platform platform
	hasModel bool
	sight    sight
}

func dialNETCONF(ctx context.Context, target drivers.Target) (*netconfLink, error) {
	session, err := netconf.Dial(ctx, target)
	if err != nil {
		return nil, err
	}
	modules, err := modulesOf(ctx, session)
	if err != nil {
		_ = session.Close()
		return nil, err
	}
	revision, listed := modules[aclModule]
	return &netconfLink{
		Editor: datastore.NewEditor(session), session: session, platform: platformOf(target.Platform, slices.Collect(maps.Keys(modules))).at(revision),
		hasModel: listed || session.Supports(aclNamespace),
	}, nil
}

// modulesOf returns the revision of each module of the hello and, if ours is not among
// them, of those of the YANG library too.
func modulesOf(ctx context.Context, session *netconf.Session) (map[string]string, error) {
	modules := map[string]string{}
	for _, capability := range session.Capabilities() {
		if _, rest, found := strings.Cut(capability, "module="); found {
			name, _, _ := strings.Cut(rest, "&")
			_, revision, _ := strings.Cut(capability, "revision=")
			modules[name], _, _ = strings.Cut(revision, "&")
		}
	}
	if _, listed := modules[aclModule]; listed {
		return modules, nil
	}
	data, err := session.Get(ctx, libraryFilter)
	if err != nil && !refused(err) {
		return nil, fmt.Errorf("read the YANG library: %w", err)
	}
	for module := range data.Child("modules-state").Children("module") {
		modules[module.Value("name")] = module.Value("revision")
	}
	return modules, nil
}

func refused(err error) bool {
	_, ok := errors.AsType[*netconf.Error](err)
	return ok
}

func lacksModel(err error) bool {
	return netconf.HasTag(err, "unknown-namespace", "unknown-element", "bad-element", "invalid-value", "operation-not-supported")
}

// transactional wants a candidate: edits to the running configuration may take
// effect one by one, even where a failure rolls them back.
func (l *netconfLink) transactional() bool { return l.Candidate() }

func (l *netconfLink) maxPaths() int { return 0 }

func (l *netconfLink) hasStartup() bool { return l.session.Supports("startup:1.0") }

func (l *netconfLink) read(ctx context.Context) (reading, error) {
	r := reading{timer: l.RevertTimer(), pending: l.Pending()}
	var nodes allocator
	if l.sight == undecided {
		found, err := l.platform.findSight(ctx, l)
		if err != nil {
			return r, err
		}
		l.sight = found
	}
	r.hidden = l.sight == partialSight
	legacy := l.sight == legacySight
	data, err := l.getConfig(ctx, aclFilter, false)
	if err == nil && legacy {
		r.modelled = nodes.fromXML(data)
		data, err = l.getConfig(ctx, aclFilter, true)
	}
	if err != nil {
		return r, fmt.Errorf("read the ACLs: %w", err)
	}
	if data.Child("acl") == nil && !l.hasModel {
		return r, errNoModel
	}
	r.config = nodes.fromXML(data)
	// One request each, as a server refuses a whole filter for one unknown model.
	for _, part := range []struct{ filter, note string }{{interfacesFilter, interfacesNote}, {neighborsFilter, neighborsNote}} {
		if r.hidden && part.filter == interfacesFilter {
			data, err = l.session.Get(ctx, part.filter) // Their state is not hidden.
		} else {
			data, err = l.getConfig(ctx, part.filter, legacy)
		}
		switch {
		case lacksModel(err):
			r.notes = append(r.notes, fmt.Sprintf(part.note, err))
		case err != nil:
			return r, fmt.Errorf("read the addresses to protect: %w", err)
		default:
			for _, top := range children(nodes.fromXML(data)) {
				r.config.add(top)
			}
		}
	}
	switch data, err := l.session.Get(ctx, countersFilter); {
	case refused(err):
		r.notes = append(r.notes, noCountersNote)
	case err != nil:
		return r, fmt.Errorf("read the counters: %w", err)
	default:
		r.counters = nodes.fromXML(data)
	}
	return r, l.readClients(ctx, &r)
}

func (l *netconfLink) getConfig(ctx context.Context, filter string, legacy bool) (*netconf.Element, error) {
	if !legacy {
		return l.session.GetConfig(ctx, filter)
	}
	return l.session.Data(ctx, "<get-config"+legacyAttribute+`><source><running/></source><filter type="subtree">`+filter+"</filter></get-config>")
}

func (l *netconfLink) interfaces(ctx context.Context, legacy bool) (*node, error) {
	data, err := l.getConfig(ctx, interfacesFilter, legacy)
	if err != nil {
		return nil, unlessRefused(err)
	}
	return new(allocator).fromXML(data), nil
}

func (l *netconfLink) release(ctx context.Context) (string, error) {
	data, err := l.session.Get(ctx, `<install xmlns="http://cisco.com/ns/yang/`+installModule+`"><version/></install>`)
	return data.Value("install", "version", "label"), unlessRefused(err)
}

func unlessRefused(err error) error {
	if refused(err) {
		return nil
	}
	return err
}

func (l *netconfLink) readClients(ctx context.Context, r *reading) error {
	data, err := l.session.Get(ctx, sessionsFilter)
	if err != nil && !lacksModel(err) {
		return fmt.Errorf("read the management connections: %w", err)
	}
	for session := range data.Child("netconf-state", "sessions").Children("session") {
		if addr, err := netip.ParseAddr(session.Value("source-host")); err == nil {
			r.clients = append(r.clients, addr.Unmap().WithZone(""))
		}
	}
	slices.SortFunc(r.clients, netip.Addr.Compare)
	if r.clients = slices.Compact(r.clients); len(r.clients) == 0 {
		r.notes = append(r.notes, "the device does not show the address that it sees us connect from; list it as a management address")
	}
	return nil
}

func (l *netconfLink) render(r request) ([]string, error) {
	config, err := l.platform.editConfig(r)
	return strings.Split(l.EditConfig(config), "\n"), err
}

// push commits each request, since a candidate would undo their order.
func (l *netconfLink) push(ctx context.Context, id string, revertAfter time.Duration, requests []request) error {
	for i, r := range requests {
		config, err := l.platform.editConfig(r)
		if err == nil {
			err = l.Push(ctx, id, revertAfter, config)
		}
		if err == nil {
			err = r.checkWarnings(l.warnings())
		}
		if err != nil {
			return failedAt(i, len(requests), err)
		}
	}
	return nil
}

func (l *netconfLink) warnings() []string {
	var texts []string
	for _, warning := range l.Warnings() {
		texts = append(texts, warning.String())
	}
	return texts
}

func (l *netconfLink) save(ctx context.Context) error {
	if err := l.session.Do(ctx, "<copy-config><target><startup/></target><source><running/></source></copy-config>"); err != nil {
		return fmt.Errorf("save the configuration: %w", err)
	}
	return nil
}
