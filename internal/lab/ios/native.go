package ios

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/datastore"
	"github.com/aclpush/aclpush/internal/lab/netconf"
	"github.com/aclpush/aclpush/internal/lab/yang"
	"github.com/aclpush/aclpush/models"
)

// native is the router's configuration as the native YANG model shows it.
type native struct {
	*Router
	schema *yang.Schema
}

// NETCONF returns the agent of an IOS-XE router. Its hello does not name the ACL
// module; only the YANG library does.
func (r *Router) NETCONF() *netconf.Server {
	const ciscoIA = "http://cisco.com/yang/cisco-ia"
	r.datastore = datastore.New(r.chassis, &native{r, r.newSchema()}, chassis.Running)
	r.datastore.RunningLock = &r.lock
	server := r.datastore.NETCONF(ciscoModule("native").Namespace+"?module=Cisco-IOS-XE-native&revision=2022-08-01", ciscoIA+"?module=cisco-ia",
		netconf.Capability("yang-library:1.0?revision=2016-06-21&module-set-id=1"))
	standard, end := server.Handle, server.End
	server.End = func(session *chassis.Session) {
		end(session)
		r.forgetModelled()
	}
	server.Handle = func(session *chassis.Session, rpc *netconf.Element) string {
		if rpc.Name != "save-config" || rpc.Space != ciscoIA {
			return standard(session, rpc)
		}
		r.Save()
		return `<result xmlns="` + ciscoIA + `">Save running-config successful</result>`
	}
	return server
}

// forgetModelled frees the rules' nodes, which take most of the memory and only
// speed up a run of edits.
func (r *Router) forgetModelled() {
	for _, l := range r.running.lists {
		for _, rule := range l.rules {
			rule.node = nil
		}
	}
}

func pathOf(kind listKind) string { return [...]string{standardPath, extendedPath, namedPath}[kind] }

// Running implements [datastore.Store].
func (n *native) Running() *yang.Node {
	root := yang.New(n.schema)
	root.Put("native/version", n.release())
	root.Put("native/hostname", n.chassis.Spec.Name)
	for _, l := range n.running.lists {
		entry := root.Put(pathOf(l.kind), l.name)
		schema := entry.Child(rulesPath)
		entry.Nodes = make([]*yang.Node, len(l.rules))
		for i, r := range l.rules {
			entry.Nodes[i] = r.modelled(schema, l.kind)
		}
	}
	n.putLines(root.Put("native"), n.running.top)
	for _, iface := range n.running.interfaces() {
		n.putInterface(root, iface)
	}
	for _, peer := range n.chassis.Spec.Neighbors {
		if bgp := root.Put("native/router/bgp", "64500"); peer.IsSingleIP() {
			bgp.Put("neighbor/remote-as", peer.Addr().String(), "64501")
		} else {
			bgp.Put("bgp/listen/range", peer.String(), "DYNAMIC")
		}
	}
	return root
}

func (n *native) putInterface(root *yang.Node, iface string) {
	path, key := interfacePath(iface)
	entry := root.Put(path, key)
	n.putLines(entry, n.running.iface(iface))
	for _, s := range slotsOf(iface) {
		if name := n.running.bound[s]; name != "" && s.family == models.IPv6 {
			entry.Put("ipv6/traffic-filter/access-list", s.direction, name)
		} else if name != "" {
			entry.Put("ip/access-group/"+s.direction+"/acl/acl-name", name)
			entry.Put("ip/access-group/" + s.direction + "/acl/" + s.direction)
		}
	}
}

// Read implements [datastore.Store].
func (n *native) Read(name string, state bool) *yang.Node {
	root := yang.New(n.schema)
	switch {
	case name == "native":
		root = n.Running()
	case !state:
	case name == "access-lists":
		for _, l := range n.running.lists {
			entry := root.Put("access-lists/access-list", l.name)
			for _, r := range l.rules {
				entry.Put("access-list-entries/access-list-entry/access-list-entries-oper-data/match-counter", strconv.FormatUint(uint64(r.sequence), 10), strconv.FormatUint(r.matches, 10))
			}
		}
	case name == "tcam-details":
		n.putUsage(root)
	case name == "modules-state":
		for module := range strings.FieldsSeq("native aaa acl acl-oper bgp ethernet flow ntp policy route-map switch tcam-oper tunnel vlan") {
			root.Put("modules-state/module/namespace", ciscoModule(module).Name, "2022-07-01", ciscoModule(module).Namespace)
		}
	}
	return root.Get(name)
}

func (n *native) putUsage(root *yang.Node) {
	put := func(asic int, table string, size, used int) {
		detail := root.Put("tcam-details/tcam-detail", strconv.Itoa(asic), table)
		for leaf, value := range map[string]int{"hash-entries-max": 0, "tcam-entries-max": size, "hash-entries-used": 0, "tcam-entries-used": used} {
			detail.Put(leaf, strconv.Itoa(value))
		}
	}
	if n.chassis.Spec.TCAM.Layout == "" {
		return
	}
	for i, asic := range byASIC(n.chassis.Hardware.Usage()) {
		for _, pool := range asic {
			put(asicNumber(pool, i), "QOS ACL", 5120, 85)
			put(asicNumber(pool, i), tableName(pool), pool.Entries, pool.Used)
		}
	}
}

// Validate implements [datastore.Store]. The model accepts much that only the
// command line will refuse.
func (n *native) Validate(*yang.Node) error { return nil }

// Checkpoint implements [datastore.Store].
func (n *native) Checkpoint() (restore func()) {
	before := n.running.clone()
	return func() { n.replace(before) }
}

// Commit turns the differences into command lines, which take effect one by one:
// unbinding, then each list in the order of its numbers, then binding. The order
// within the request does not count.
func (n *native) Commit(root *yang.Node) (warning string, err error) {
	old := n.Running()
	lines, ok := n.translate(old, root)
	if ok && n.Configure(strings.Join(lines, "\n")) == nil {
		return "", nil
	}
	if ok {
		undo, _ := n.translate(n.Running(), old)
		_ = n.Configure(strings.Join(undo, "\n")) // What stood before fitted.
	}
	return "", yang.Invalid("inconsistent value: Device refused one or more commands")
}

func (n *native) translate(old, root *yang.Node) (lines []string, ok bool) {
	for _, entry := range cmp.Or(root.Get("native/interface"), &yang.Node{}).Nodes {
		if entry.Name != bundleUnits && old.Get("native/interface/"+entry.Name, entry.Value) == nil {
			return nil, false
		}
	}
	for _, entry := range root.All("native/interface/" + bundleUnits + "/" + bundleKind) {
		if n.running.iface(bundleKind+entry.Value) == nil || !strings.Contains(entry.Value, ".") {
			return nil, false
		}
	}
	var bind []string
	for _, s := range n.slots() {
		if was, name := n.running.bound[s], boundIn(root, s); name == "" && was != "" {
			lines = append(lines, "interface "+s.iface, "no "+bindingLine(s, was))
		} else if name != was {
			bind = append(bind, "interface "+s.iface, bindingLine(s, name))
		}
	}
	for _, kind := range []listKind{standardList, extendedList, ipv6List} {
		for _, l := range old.All(pathOf(kind)) {
			if root.Get(pathOf(kind), l.Value) == nil {
				lines = append(lines, "no "+header(kind, l.Value))
			}
		}
		for _, l := range root.All(pathOf(kind)) {
			if before := old.Get(pathOf(kind), l.Value); !l.Equal(before) {
				edits, ok := n.translateList(kind, before, l)
				if !ok {
					return nil, false
				}
				lines = append(append(lines, header(kind, l.Value)), edits...)
			}
		}
	}
	return append(lines, bind...), true
}

func boundIn(root *yang.Node, s slot) string {
	path, key := interfacePath(s.iface)
	entry := root.Get(path, key)
	if s.family == models.IPv6 {
		return entry.Get("ipv6/traffic-filter", s.direction).Text("access-list")
	}
	if acl := entry.Get("ip/access-group/" + s.direction + "/acl"); acl.Get(s.direction) != nil {
		return acl.Text("acl-name")
	}
	return ""
}

// translateList refuses a rule that the list has, or had, under another number.
func (n *native) translateList(kind listKind, old, now *yang.Node) (lines []string, ok bool) {
	existing, added := n.running.lists[listKey{kind.family(), now.Value}], map[string]bool{}
	before, after := old.All(rulesPath), now.All(rulesPath)
	for len(before)+len(after) > 0 {
		var was, is *yang.Node
		order := compareHeads(before, after)
		if order <= 0 {
			was, before = before[0], before[1:]
		}
		if order >= 0 {
			is, after = after[0], after[1:]
		}
		if was == is {
			continue
		}
		sequence, err := strconv.ParseUint(cmp.Or(was, is).Value, 10, 32)
		oldRule, newRule := commandFor(was.Get("ace-rule"), kind), commandFor(is.Get("ace-rule"), kind)
		if oldRule != newRule && was != nil {
			lines = append(lines, "no "+numbered(kind, uint32(sequence)))
		}
		if oldRule == newRule || is == nil {
			continue
		}
		r, syntaxErr := parseRule(strings.Fields(newRule), 0, kind)
		if err != nil || sequence == 0 || sequence > kind.maxSequence() || syntaxErr != nil || added[r.action()+r.text] ||
			existing != nil && existing.twin(r) != nil && existing.twin(r).sequence != uint32(sequence) {
			return nil, false
		}
		added[r.action()+r.text] = true
		lines = append(lines, numbered(kind, uint32(sequence))+newRule)
	}
	return lines, true
}

// compareHeads orders the first entries by number; an empty list comes last.
func compareHeads(a, b []*yang.Node) int {
	if len(a) == 0 || len(b) == 0 {
		return len(b) - len(a)
	}
	return cmp.Or(len(a[0].Value)-len(b[0].Value), strings.Compare(a[0].Value, b[0].Value))
}
