// Package ios simulates Cisco IOS 15 and IOS-XE 17: one store of access lists
// that the command line, and on IOS-XE the native YANG model, edit a line at a
// time.
package ios

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/datastore"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
)

// Router is the control plane of one device. Its methods, but for those that
// serve a session, must be called in a turn of the chassis.
type Router struct {
	chassis          *chassis.Chassis
	enableSecret     string
	running, startup *configuration
	grammar          *grammar
	// lock is the session that has configuration to itself.
	lock     *chassis.Session
	pending  *pendingChange
	archived int
	// datastore is nil unless NETCONF is served.
	datastore *datastore.Datastore
}

// pendingChange is an armed revert timer.
type pendingChange struct {
	before  *configuration
	timer   *chassis.Timer
	since   time.Time
	minutes int
}

// New returns a router with no access lists.
func New(c *chassis.Chassis, enableSecret string) (*Router, error) {
	g := sharedGrammar()
	r := &Router{chassis: c, enableSecret: enableSecret, grammar: g, running: &configuration{map[listKey]*list{}, map[slot]string{}, &line{statement: g.top}}}
	c.Attach(r.bindings)
	var b strings.Builder
	if b.WriteString("line vty 0 15\ntransport input ssh\n"); !c.Spec.Quirks.NoArchive {
		b.WriteString("archive\npath " + defaultArchive + "\n")
	}
	for _, iface := range c.Spec.Interfaces {
		r.describe(&b, iface)
	}
	return r, r.Configure(b.String())
}

// describe adds an interface and its members, and writes their first lines.
func (r *Router) describe(b *strings.Builder, iface chassis.Interface) {
	open := func(name string, routed bool) {
		r.addInterface(name)
		if fmt.Fprintln(b, "interface", name); routed && r.switched(r.running, name) {
			b.WriteString("no switchport\n")
		}
	}
	open(iface.Name, true)
	kind, number := splitInterface(iface.Name)
	if _, tag, ok := strings.Cut(number, "."); ok {
		fmt.Fprintln(b, "encapsulation dot1Q", tag)
	}
	secondary := ""
	for _, own := range iface.Addresses {
		if own.Addr().Is6() {
			fmt.Fprintln(b, "ipv6 address", strings.ToUpper(own.String()))
			continue
		}
		fmt.Fprintln(b, "ip address", own.Addr(), dotted(^(^uint32(0) >> own.Bits())), secondary)
		secondary = "secondary"
	}
	if iface.NoUnreachables {
		b.WriteString("no ip unreachables\nno ipv6 unreachables\n")
	}
	for _, member := range iface.Members {
		if open(member, kind != vlanKind); kind == vlanKind {
			fmt.Fprintf(b, "switchport access vlan %s\nswitchport mode access\n", number)
		} else {
			fmt.Fprintf(b, "channel-group %s mode active\n", number)
		}
	}
}

func (r *Router) isXE() bool { return r.chassis.Spec.Platform == drivers.IOSXE }

// bindings leaves out lists that are undefined or empty: they permit everything.
func (r *Router) bindings() []tcam.Binding {
	var bindings []tcam.Binding
	for _, iface := range r.running.interfaces() {
		for _, family := range models.Families() {
			if l := r.running.inbound(iface, family); l != nil {
				bindings = append(bindings, tcam.Binding{Interface: iface, Family: family, Name: l.name, Filter: l})
			}
		}
	}
	return bindings
}

func (r *Router) logOverflow(failed []tcam.Binding) {
	for _, b := range failed {
		switch hardware := r.chassis.Spec.TCAM; {
		case hardware.Layout == tcam.Catalyst4500:
			r.chassis.Log("%C4K_HWACLMAN-4-ACLHWPROGERR: Input Security: " + b.Name + " - hardware TCAM limit, some packet processing will be software switched.")
			r.chassis.Log("%C4K_HWACLMAN-4-ACLHWPROGERRREASON: Input Security: " + b.Name + " - insufficient hardware TCAM entries with usable masks.")
		case hardware.Layout == tcam.Catalyst6500 || hardware.Overflow == tcam.CPU:
			r.chassis.Log("%FM-4-TCAM_ENTRY: Hardware TCAM entry capacity exceeded")
			r.chassis.Log("%FMCORE-4-RACL_REDUCED: Interface " + b.Interface + " routed traffic will be software switched in ingress direction")
		default:
			r.chassis.Log(fmt.Sprintf("%%ACL_ERRMSG-4-UNLOADED: Switch 1 R0/0: fed: Input IP%s L3 ACL %s on interface %s could not be programmed in hardware and traffic will be dropped.", b.Family[2:], b.Name, b.Interface))
		}
	}
}

// Configure enters lines in configuration mode, as an operator at the console
// would, and stops at the first that the device complains of.
func (r *Router) Configure(text string) error {
	e := editor{router: r}
	for line := range strings.Lines(text) {
		if complaint := e.enter(strings.TrimRight(line, "\r\n"), 0); complaint != "" {
			return fmt.Errorf("%q: %s", strings.TrimSpace(line), strings.Trim(complaint, " ^\n"))
		}
	}
	return nil
}

// PutACL adds the rules to a list, creating it if need be, and binds it.
func (r *Router) PutACL(acl chassis.ACL) error {
	kind := extendedList
	if acl.Family == models.IPv6 {
		kind = ipv6List
	}
	lines := []string{header(kind, acl.Name)}
	for _, rule := range acl.Rules {
		protocol := rule.Protocol
		if protocol == "" {
			protocol = strings.TrimSuffix(string(acl.Family), "v4")
		}
		line := fmt.Sprintf("%s%s %s %s %s", numbered(kind, rule.Sequence), rule.Action, protocol, operand(rule.Source), operand(rule.Destination))
		if rule.Port != 0 {
			line += fmt.Sprint(" eq ", rule.Port)
		}
		lines = append(lines, line)
	}
	for _, iface := range acl.Interfaces {
		lines = append(lines, "interface "+iface, bindingLine(slot{iface, acl.Family, "in"}, acl.Name))
	}
	return r.Configure(strings.Join(lines, "\n"))
}

func operand(prefix netip.Prefix) string {
	switch {
	case !prefix.IsValid():
		return "any"
	case prefix.Addr().Is6():
		return prefix.String()
	}
	return prefix.Addr().String() + " " + dotted(^uint32(0)>>prefix.Bits())
}

func dotted(n uint32) string {
	return netip.AddrFrom4([4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)}).String()
}

// RemoveSource deletes every rule with exactly this source, and counts them.
func (r *Router) RemoveSource(source netip.Prefix) (int, error) {
	var lines strings.Builder
	found := 0
	for _, l := range r.running.sorted() {
		for _, rule := range l.rules {
			if l.kind.family() == models.FamilyOf(source.Addr()) && rule.match.Source == packet.PatternOf(source) {
				fmt.Fprintf(&lines, "%s\nno %s\n", header(l.kind, l.name), numbered(l.kind, rule.sequence))
				found++
			}
		}
	}
	return found, r.Configure(lines.String())
}

// Config returns the running configuration. Without numbers it is what a reload
// would keep.
func (r *Router) Config(numbers bool) string { return r.render(r.running, numbers) }

// Leftovers reports locks and timers.
func (r *Router) Leftovers() chassis.Leftovers {
	var left chassis.Leftovers
	if r.datastore != nil {
		left = r.datastore.Leftovers()
	}
	left.Locked, left.PendingCommit = left.Locked || r.lock != nil, left.PendingCommit || r.pending != nil
	return left
}

// Save copies the running configuration to the startup one.
func (r *Router) Save() { r.startup = r.running.clone() }

// Reload boots from the startup configuration, which has no sequence numbers.
func (r *Router) Reload() {
	if r.confirm(); r.datastore != nil {
		r.datastore.Reset()
	}
	r.lock, r.running = nil, r.startup.clone()
	for _, l := range r.running.lists {
		if !r.running.top.has(persistent) {
			l.resequence(10, 10)
		}
		for _, rule := range l.rules {
			rule.matches = 0
		}
	}
	r.chassis.Log("%SYS-5-RESTART: System restarted --")
	r.logOverflow(r.chassis.Restore("reload"))
}

func (r *Router) arm(before *configuration, minutes int) {
	r.confirm()
	r.pending = &pendingChange{before, r.chassis.After(time.Duration(minutes)*time.Minute, r.revert), r.chassis.Clock.Now(), minutes}
}

func (r *Router) confirm() {
	if r.pending != nil {
		r.pending.timer.Stop()
		r.pending = nil
	}
}

func (r *Router) revert() {
	before := r.pending.before
	r.confirm()
	r.chassis.Log("%ARCHIVE_DIFF-5-ROLLBK_CNFMD_CHG_ROLLBACK_START: Start rolling to: " + r.archiveName())
	if !r.remoteArchive() {
		r.replace(before)
	}
}

// remoteArchive reports whether the archive is on a server. The timer is then armed
// as usual but restores nothing, which is the worst that its need for a local file
// system can mean.
func (r *Router) remoteArchive() bool {
	scheme, _, _ := strings.Cut(r.running.archivePath(), ":")
	return slices.Contains([]string{"tftp", "ftp", "scp", "sftp", "rcp", "http", "https"}, scheme)
}

func (r *Router) archiveName() string { return fmt.Sprint(r.running.archivePath(), "-", r.archived-1) }

// replace returns the whole configuration to want, whoever changed it. It goes
// line by line in the order of the file, removals first. Interfaces come before
// access lists, so a list that had been deleted is refilled while it is bound.
func (r *Router) replace(want *configuration) {
	have := r.running
	done := func(line string) { r.logOverflow(r.chassis.Restore(line)) }
	slots := r.slots()
	have.top = want.top.clone()
	for _, s := range append(slots, r.slots()...) {
		switch name := want.bound[s]; name {
		case have.bound[s]:
		case "":
			line := "no " + bindingLine(s, have.bound[s])
			delete(have.bound, s)
			done(line)
		default:
			have.bound[s] = name
			done(bindingLine(s, name))
		}
	}
	for _, l := range have.sorted() {
		wanted := want.lists[l.key()]
		if wanted == nil || wanted.kind != l.kind {
			delete(have.lists, l.key())
			done("no " + header(l.kind, l.name))
			continue
		}
		for _, rule := range slices.Clone(l.rules) {
			if wanted.twin(rule) == nil {
				l.remove(rule)
				done("no " + numbered(l.kind, rule.sequence))
			}
		}
	}
	for _, wanted := range want.sorted() {
		if have.lists[wanted.key()] == nil {
			have.lists[wanted.key()] = newList(wanted.name, wanted.kind)
		}
		refill(have.lists[wanted.key()], wanted, done)
	}
}

// refill makes l, whose rules are all in wanted, equal to it.
func refill(l, wanted *list, done func(line string)) {
	// Rules that are still in order only get their old numbers back.
	var last uint32
	for _, rule := range slices.Clone(l.rules) {
		if number := wanted.twin(rule).sequence; number > last {
			last = number
		} else {
			l.remove(rule)
			done("no " + numbered(l.kind, rule.sequence))
		}
	}
	for _, rule := range l.rules {
		rule.sequence, rule.remarks = wanted.twin(rule).sequence, wanted.twin(rule).remarks
	}
	l.loose = nil
	for _, rule := range wanted.rules {
		if l.twin(rule) == nil {
			l.insert(new(*rule))
			done(numbered(l.kind, rule.sequence) + rule.action() + " " + rule.text)
		}
	}
	l.loose = slices.Clone(wanted.loose)
}

func (r *Router) slots() []slot {
	var slots []slot
	for _, iface := range r.running.interfaces() {
		slots = append(slots, slotsOf(iface)...)
	}
	return slots
}

func slotsOf(iface string) []slot {
	return []slot{{iface, models.IPv4, "in"}, {iface, models.IPv4, "out"}, {iface, models.IPv6, "in"}, {iface, models.IPv6, "out"}}
}
