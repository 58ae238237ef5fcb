// Package junos simulates a Junos router: one shared candidate configuration
// that NETCONF and the command line edit, commit and roll back.
package junos

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
)

const (
	release        = "21.4R3-S5.4"
	keptRollbacks  = 50
	defaultMinutes = 10
	maxMinutes     = 65535
)

// Router is the control plane of one device. Its methods, but for those that
// serve a session, must be called in a turn of the chassis.
type Router struct {
	chassis *chassis.Chassis
	// history[0] is in force. Its trees are never changed.
	history []commit
	program program
	// candidate is nil until someone edits.
	candidate *node
	lock      *chassis.Session
	pending   *pendingCommit
	ports     map[string]bool
}

type commit struct {
	configuration         *node
	time                  time.Time
	user, client, comment string
	// revertAfter is not zero for a commit confirmed, even once it is confirmed.
	revertAfter time.Duration
}

type pendingCommit struct {
	timer *chassis.Timer
	due   time.Time
	// session, if set, takes the commit with it when it ends.
	session *chassis.Session
}

// New returns a router with its interfaces and BGP neighbours configured.
func New(c *chassis.Chassis) (*Router, error) {
	r := &Router{chassis: c, ports: map[string]bool{}, history: []commit{{configuration: &node{statement: schema()}, time: c.Clock.Now(), user: "root", client: "other"}}}
	c.Attach(func() []tcam.Binding { return r.program.bindings })
	var b strings.Builder
	fmt.Fprintf(&b, "set version %s\nset system host-name %q\n", release, c.Spec.Name)
	for _, iface := range c.Spec.Interfaces {
		port, unit, hasUnit := strings.Cut(iface.Name, ".")
		if !hasUnit {
			return nil, fmt.Errorf("interface %s needs a unit, as in %[1]s.0", iface.Name)
		}
		fmt.Fprintf(&b, "set %s\n", unitPath(iface.Name, models.IPv4))
		for _, own := range iface.Addresses {
			fmt.Fprintf(&b, "set %s address %s\n", unitPath(iface.Name, models.FamilyOf(own.Addr())), own)
		}
		for _, member := range iface.Members {
			if member = strings.TrimSuffix(member, ".0"); port == "irb" {
				fmt.Fprintf(&b, "set vlans v%s vlan-id %[1]s l3-interface irb.%[1]s\nset interfaces %s unit 0 family ethernet-switching vlan members v%[1]s\n", unit, member)
			} else {
				fmt.Fprintf(&b, "set interfaces %s gigether-options 802.3ad %s\n", member, port)
			}
		}
	}
	for _, peer := range c.Spec.Neighbors {
		if peer.IsSingleIP() {
			fmt.Fprintf(&b, "set protocols bgp group transit neighbor %s peer-as 64501\n", peer.Addr())
		} else {
			fmt.Fprintf(&b, "set protocols bgp group dynamic allow %s\n", peer)
		}
	}
	return r, r.Configure(b.String())
}

func unitPath(iface string, family models.Family) string {
	port, unit, _ := strings.Cut(iface, ".")
	return fmt.Sprintf("interfaces %s unit %s family %s", port, unit, familyName(family))
}

func (r *Router) committed() *node { return r.history[0].configuration }

// shown returns the candidate for reading, and editable for changing.
func (r *Router) shown() *node { return cmp.Or(r.candidate, r.committed()) }

func (r *Router) editable() *node {
	if r.candidate == nil {
		r.candidate = r.committed().clone()
	}
	return r.candidate
}

func (r *Router) dirty() bool { return !r.shown().equal(r.committed()) }

// lockedOut says why a session may not edit, or is empty.
func (r *Router) lockedOut(session *chassis.Session) string {
	if r.lock == nil || r.lock == session {
		return ""
	}
	return r.lockHolder()
}

func (r *Router) lockHolder() string {
	return fmt.Sprintf("configuration database locked by:\n  %s terminal p%d (pid %d) on since %s\n      exclusive [edit]", chassis.User, r.lock.ID, r.lock.ID+4000, stamp(r.lock.Since))
}

// acquire says why the lock cannot be had, or is empty.
func (r *Router) acquire(session *chassis.Session) string {
	switch {
	case r.lock != nil:
		return r.lockHolder()
	case r.dirty():
		return "configuration database modified"
	}
	r.lock = session
	return ""
}

// unlock also discards the holder's uncommitted edits.
func (r *Router) unlock(session *chassis.Session) bool {
	held := r.lock == session
	if held {
		r.lock, r.candidate = nil, nil
	}
	return held
}

func (r *Router) endSession(session *chassis.Session) {
	r.unlock(session)
	if r.pending != nil && r.pending.session == session {
		r.revert()
	}
}

func (r *Router) loadRollback(index int) bool {
	if index < 0 || index >= len(r.history) {
		return false
	}
	r.candidate = r.history[index].configuration.clone()
	return true
}

// check confirms a pending commit, whoever made it.
func (r *Router) check() []*problem {
	_, problems := r.compile(r.shown())
	if len(problems) == 0 {
		r.confirm()
	}
	return problems
}

func (r *Router) confirm() {
	if r.pending != nil {
		r.pending.timer.Stop()
		r.pending = nil
	}
}

// commit puts the whole candidate in force, with everyone's edits, and so
// confirms a pending commit. It has failed if a problem is no mere warning.
func (r *Router) commit(entry commit) []*problem {
	entry.configuration, entry.time = r.committed(), r.chassis.Clock.Now()
	if r.dirty() {
		entry.configuration = r.candidate
	}
	compiled, problems := r.compile(entry.configuration)
	if len(problems) > 0 {
		return problems
	}
	oldHistory, oldProgram := r.history, r.program
	r.record(entry, compiled)
	failed, err := r.chassis.Apply("commit")
	if err != nil {
		r.history, r.program = oldHistory, oldProgram
		return []*problem{{message: "No space available in tcam: " + err.Error(), path: "[edit firewall]", word: "filter"}}
	}
	r.confirm()
	r.candidate = nil
	if entry.revertAfter > 0 {
		r.pending = &pendingCommit{timer: r.chassis.After(entry.revertAfter, r.revert), due: entry.time.Add(entry.revertAfter)}
	}
	r.chassis.Log("mgd[4000]: UI_COMMIT_COMPLETED: commit complete")
	r.logOverflow(failed)
	if len(failed) > 0 && r.chassis.Spec.TCAM.Overflow == tcam.Warn {
		return []*problem{{message: "No space available in tcam for filter " + failed[0].Name, warning: true}}
	}
	return nil
}

func failed(problems []*problem) bool {
	return slices.ContainsFunc(problems, func(p *problem) bool { return !p.warning })
}

func (r *Router) record(entry commit, compiled program) {
	r.history, r.program = append([]commit{entry}, r.history[:min(len(r.history), keptRollbacks-1)]...), compiled
}

func (r *Router) logOverflow(failed []tcam.Binding) {
	for _, b := range failed {
		if r.chassis.Spec.Quirks.OlderMXLog {
			r.chassis.Log(fmt.Sprintf("fpc0 DFW: jtree cutover failed (memory allocation failure) for filter (%s) change!", b.Name))
			r.chassis.Log(fmt.Sprintf("fpc0 DFW: Filter (%s) change failed due to lack of memory space", b.Name))
			r.chassis.Log("fpc0 DFW: firewall addition failed (No memory)")
			continue
		}
		r.chassis.Log(fmt.Sprintf("fpc0 DFWE ERROR DFW: Cannot program filter %s (type IRACL) - No space available in tcam", b.Name))
	}
}

// revert commits the configuration before the last, over any edits.
func (r *Router) revert() {
	r.confirm()
	previous := r.history[1].configuration
	compiled, _ := r.compile(previous) // It passed when it was committed.
	r.record(commit{configuration: previous, time: r.chassis.Clock.Now(), user: "root", client: "other"}, compiled)
	r.candidate = nil
	r.chassis.Log("mgd[4000]: UI_COMMIT_NOT_CONFIRMED: Commit was not confirmed; automatic rollback complete")
	r.logOverflow(r.chassis.Restore("rollback"))
}

// Configure loads set commands into the shared candidate and commits them.
func (r *Router) Configure(text string) error {
	before := r.candidate
	r.candidate = r.shown().clone()
	problems := loadSet(r.candidate, text, nil)
	if !failed(problems) {
		problems = r.commit(commit{user: "operator", client: "cli"})
	}
	if !failed(problems) {
		return nil
	}
	r.candidate = before
	var errs []error
	for _, p := range problems {
		errs = append(errs, fmt.Errorf("%s: %s", p.word, p.message))
	}
	return errors.Join(errs...)
}

// PutACL adds the rules to a filter as terms "rule-N", before any of a higher N.
func (r *Router) PutACL(acl chassis.ACL) error {
	var b strings.Builder
	filter := fmt.Sprintf("firewall family %s filter %s", familyName(acl.Family), acl.Name)
	existing := withKey(r.committed().all("firewall", "family", familyName(acl.Family), "filter"), acl.Name).all("term")
	fmt.Fprintln(&b, "set", filter)
	for _, rule := range acl.Rules {
		term := filter + " term " + cmp.Or(rule.Term, fmt.Sprint("rule-", rule.Sequence))
		writeTerm(&b, term, acl.Family, rule)
		for _, other := range existing {
			var number uint32
			if _, err := fmt.Sscanf(other.value, "rule-%d", &number); err == nil && number > rule.Sequence {
				fmt.Fprintln(&b, "insert", term, "before term", other.value)
				break
			}
		}
	}
	for _, iface := range acl.Interfaces {
		if _, ok := r.chassis.Interface(iface); !ok {
			return fmt.Errorf("no interface %s", iface)
		}
		fmt.Fprintln(&b, "set", unitPath(iface, acl.Family), "filter input", acl.Name)
	}
	return r.Configure(b.String())
}

func writeTerm(b *strings.Builder, term string, family models.Family, rule chassis.Rule) {
	if rule.Source.Bits() > 0 {
		fmt.Fprintln(b, "set", term, "from source-address", rule.Source)
	}
	if rule.Destination.Bits() > 0 {
		fmt.Fprintln(b, "set", term, "from destination-address", rule.Destination)
	}
	if rule.Protocol != "" {
		fmt.Fprintln(b, "set", term, "from", map[models.Family]string{models.IPv4: "protocol", models.IPv6: "next-header"}[family], rule.Protocol)
	}
	if rule.Port != 0 {
		fmt.Fprintln(b, "set", term, "from destination-port", rule.Port)
	}
	fmt.Fprintln(b, "set", term, "then", map[models.Action]string{models.Permit: "accept", models.Deny: "discard"}[rule.Action])
}

// RemoveSource deletes a prefix from prefix lists and source addresses.
func (r *Router) RemoveSource(source netip.Prefix) (int, error) {
	var b strings.Builder
	found := 0
	for line := range strings.Lines(r.committed().asSet()) {
		if statement, ok := strings.CutPrefix(line, "set "); ok && strings.HasSuffix(line, " "+source.String()+"\n") &&
			(strings.Contains(line, " prefix-list ") || strings.Contains(line, " source-address ")) {
			b.WriteString("delete " + statement)
			found++
		}
	}
	return found, r.Configure(b.String())
}

// Config returns the committed configuration as set commands.
func (r *Router) Config(bool) string { return r.committed().asSet() }

// Leftovers reports locks, edits and timers.
func (r *Router) Leftovers() chassis.Leftovers {
	return chassis.Leftovers{Locked: r.lock != nil, DirtyCandidate: r.dirty(), PendingCommit: r.pending != nil}
}

// Save does nothing: every commit is saved.
func (r *Router) Save() {}

// Reload loses edits, counters and an unconfirmed commit.
func (r *Router) Reload() {
	if r.lock, r.candidate = nil, nil; r.pending != nil {
		r.revert()
	}
	for _, c := range r.program.counters {
		c.packets = 0
	}
}

func stamp(t time.Time) string { return t.Format("2006-01-02 15:04:05 MST") }
