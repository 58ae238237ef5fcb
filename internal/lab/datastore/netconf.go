package datastore

import (
	"cmp"
	"encoding/xml"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/netconf"
	"github.com/aclpush/aclpush/internal/lab/yang"
)

const (
	monitoring = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"
	xrMetadata = "http://cisco.com/ns/yang/cisco-xr-metadata"
)

func (d *Datastore) writable() bool {
	return d.mode != chassis.Candidate && d.mode != chassis.CandidateUnconfirmed
}

func (d *Datastore) confirms() bool {
	return d.mode == chassis.Candidate || d.mode == chassis.BothConfirmed
}

// NETCONF returns an RFC 6241 agent that also advertises capabilities.
func (d *Datastore) NETCONF(capabilities ...string) *netconf.Server {
	offer := func(name string, offered bool) {
		if offered {
			capabilities = append(capabilities, netconf.Capability(name))
		}
	}
	offer("writable-running:1.0", d.writable())
	offer("candidate:1.0", d.mode != chassis.Running)
	offer("confirmed-commit:1.1", d.confirms())
	offer("rollback-on-error:1.0", true)
	offer("validate:1.1", true)
	return &netconf.Server{Chassis: d.Chassis, Capabilities: append(capabilities, monitoring+"?module=ietf-netconf-monitoring"), Handle: d.handle, End: d.end}
}

func (d *Datastore) end(session *chassis.Session) {
	if d.candidateLock == session {
		d.candidateLock, d.candidate = nil, nil
	}
	if *d.RunningLock == session {
		*d.RunningLock = nil
	}
	if d.Pending != nil && d.Pending.session == session {
		d.Revert()
	}
}

func (d *Datastore) handle(session *chassis.Session, rpc *netconf.Element) string {
	reply, err := d.operate(session, rpc)
	var refusal netconf.Error
	var invalid *yang.Error
	switch {
	case err == nil:
		return cmp.Or(reply, netconf.OK)
	case errors.As(err, &refusal):
		return refusal.XML()
	case errors.As(err, &invalid):
		return netconf.Fail(invalid.Tag, invalid.Message)
	}
	return netconf.Fail("resource-denied", err.Error())
}

func unsupported(what string) error {
	return netconf.Error{Tag: "operation-not-supported", Message: what + " is not supported"}
}

func held(tag string, holder int, message string) error {
	return netconf.Error{Tag: tag, Message: message, Info: netconf.Leaf("session-id", strconv.Itoa(holder))}
}

func (d *Datastore) operate(session *chassis.Session, rpc *netconf.Element) (string, error) {
	if rpc.Space != netconf.Base {
		return "", unsupported(rpc.Name + " in namespace " + rpc.Space)
	}
	// store is the datastore that the operation names or implies.
	store := "candidate"
	if rpc.Name == "get" || rpc.Has("target", "running") || rpc.Has("source", "running") {
		store = "running"
	} else if !rpc.Has("target", store) && !rpc.Has("source", store) && !slices.Contains([]string{"commit", "cancel-commit", "discard-changes"}, rpc.Name) {
		return "", unsupported(rpc.Name + " without a known datastore")
	}
	lock := d.RunningLock
	if store == "candidate" {
		if lock = &d.candidateLock; d.mode == chassis.Running {
			return "", unsupported("the candidate datastore")
		}
	}
	switch rpc.Name {
	case "get", "get-config":
		return d.get(rpc, store == "candidate")
	case "validate":
		return "", d.Validate(d.tree(store))
	case "lock":
		return "", d.lock(session, lock)
	case "unlock":
		if *lock != session {
			return "", netconf.Error{Tag: "operation-failed", Message: "this session does not hold the lock"}
		}
		if *lock = nil; store == "candidate" {
			d.candidate = nil
		}
		return "", nil
	case "cancel-commit":
		return "", d.cancel(session, rpc)
	}
	if *lock != nil && *lock != session {
		return "", held("in-use", (*lock).ID, "the "+store+" datastore is locked")
	}
	switch rpc.Name {
	case "edit-config":
		return d.edit(rpc, store)
	case "discard-changes":
		d.candidate = nil
		return "", nil
	case "commit":
		return d.commit(session, rpc)
	}
	return "", unsupported(rpc.Name)
}

func (d *Datastore) tree(store string) *yang.Node {
	if store == "candidate" && d.candidate != nil {
		return d.candidate
	}
	return d.Running()
}

func (d *Datastore) lock(session *chassis.Session, lock **chassis.Session) error {
	switch {
	case d.syncLocks > 0:
		d.syncLocks--
		return held("lock-denied", 0, "Sync is in progress")
	case *lock != nil:
		return held("lock-denied", (*lock).ID, "the lock is already held")
	case lock == &d.candidateLock && d.dirty():
		return held("lock-denied", 0, "the candidate has uncommitted changes")
	case lock == d.RunningLock && d.Pending != nil && d.Pending.session != session:
		return held("lock-denied", 0, "another session has a confirmed commit in progress")
	}
	*lock = session
	return nil
}

func (d *Datastore) get(rpc *netconf.Element, candidate bool) (string, error) {
	filter := rpc.Child("filter")
	if kind := filter.Attribute("type"); kind != "" && kind != "subtree" {
		return "", unsupported("a filter of type " + kind)
	}
	read := d.Read
	if slices.ContainsFunc(rpc.Attributes, func(a xml.Attr) bool {
		return a.Name == xml.Name{Space: xrMetadata, Local: "mode"} && a.Value == "legacy"
	}) {
		if read = d.ReadLegacy; read == nil {
			return "", netconf.Error{Tag: "unknown-attribute", Message: "unknown attribute mode"}
		}
	}
	running := d.Running()
	root := yang.New(running.Schema)
	for _, s := range root.Children {
		if filter != nil && !filter.Has(s.Name) {
			continue
		}
		var top *yang.Node
		if candidate && d.candidate != nil && !s.ReadOnly {
			top = d.candidate.Get(s.Name)
		} else {
			top = read(s.Name, rpc.Name == "get")
		}
		if top != nil {
			root.Adopt(top)
		}
	}
	var b strings.Builder
	b.WriteString("<data>")
	if filter != nil {
		root = root.Select(filter)
	}
	if root != nil {
		root.WriteXML(&b)
	}
	if rpc.Name == "get" && (filter == nil || filter.Has("netconf-state")) {
		b.WriteString(d.sessions())
	}
	b.WriteString("</data>")
	return b.String(), nil
}

func (d *Datastore) sessions() string {
	var sessions []string
	for _, s := range d.Chassis.Sessions() {
		if s.Transport == drivers.NETCONF {
			sessions = append(sessions, netconf.Wrap("session", netconf.Leaf("session-id", strconv.Itoa(s.ID)), netconf.Leaf("transport", "netconf-ssh"),
				netconf.Leaf("username", chassis.User), netconf.Leaf("source-host", s.From.String()), netconf.Leaf("login-time", s.Since.Format(time.RFC3339))))
		}
	}
	return netconf.Wrap(`netconf-state xmlns="`+monitoring+`"`, netconf.Wrap("sessions", sessions...))
}

func (d *Datastore) edit(rpc *netconf.Element, store string) (string, error) {
	if store == "running" && !d.writable() {
		return "", unsupported("writing to the running datastore")
	}
	if !rpc.Has("config") {
		return "", netconf.Error{Tag: "missing-element", Message: "edit-config needs a config"}
	}
	root, operation := d.tree(store).Fork(), cmp.Or(rpc.Value("default-operation"), "merge")
	if operation == "replace" {
		root.Nodes = nil
	}
	switch err := root.EditXML(rpc.Child("config"), operation); {
	case err != nil:
		return "", err
	case rpc.Value("test-option") == "test-only":
		return "", d.Validate(root)
	case store == "candidate":
		d.candidate = root
		return "", nil
	}
	return warned(d.Commit(root))
}

func warned(warning string, err error) (string, error) {
	if warning != "" {
		return netconf.Error{Tag: "operation-failed", Message: warning, Warning: true}.XML() + netconf.OK, err
	}
	return "", err
}

// owns checks a session's right to confirm, extend or cancel what is pending.
func (d *Datastore) owns(session *chassis.Session, rpc *netconf.Element) error {
	id := rpc.Value("persist-id")
	switch {
	case id != "" && (d.Pending == nil || d.Pending.ID != id):
		return yang.Invalid("no confirmed commit has that persist-id")
	case id == "" && d.Pending != nil && d.Pending.session != session:
		return held("in-use", 0, "a confirmed commit is in progress")
	}
	return nil
}

func (d *Datastore) cancel(session *chassis.Session, rpc *netconf.Element) error {
	if !d.confirms() {
		return unsupported("cancel-commit")
	}
	if err := d.owns(session, rpc); err != nil {
		return err
	}
	if d.Pending == nil {
		return netconf.Error{Tag: "operation-failed", Message: "no confirmed commit is in progress"}
	}
	d.Revert()
	return nil
}

func (d *Datastore) commit(session *chassis.Session, rpc *netconf.Element) (string, error) {
	seconds, err := strconv.ParseUint(cmp.Or(rpc.Value("confirm-timeout"), strconv.Itoa(int(DefaultTimeout.Seconds()))), 10, 32)
	switch holder := *d.RunningLock; {
	case len(rpc.Children) > 0 && !d.confirms():
		return "", unsupported("confirmed commit")
	case err != nil || seconds == 0:
		return "", yang.Invalid("bad confirm-timeout")
	case holder != nil && holder != session:
		return "", held("in-use", holder.ID, "the running datastore is locked")
	}
	if err := d.owns(session, rpc); err != nil {
		return "", err
	}
	var warning string
	if rpc.Has("confirmed") {
		warning, err = d.CommitConfirmed(d.tree("candidate"), rpc.Value("persist"), time.Duration(seconds)*time.Second)
		if err == nil && !rpc.Has("persist") {
			d.Pending.session = session
		}
	} else if warning, err = d.Commit(d.tree("candidate")); err == nil {
		d.Confirm()
	}
	if err == nil {
		d.candidate = nil
	}
	return warned(warning, err)
}
