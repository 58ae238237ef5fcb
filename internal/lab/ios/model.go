package ios

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/yang"
)

const (
	extendedPath = "native/ip/access-list/extended"
	standardPath = "native/ip/access-list/standard"
	namedPath    = "native/ipv6/access-list/named-acl"
	bundleUnits  = "Port-channel-subinterface"
	rulesPath    = "access-list-seq-rule"

	flagOptions   = "ack fin psh rst syn urg established fragments log log-input"
	valuedOptions = "dscp precedence tos option time-range"
	flagGroups    = "match-all match-any"
	signedFlags   = "plusack plusfin pluspsh plusrst plussyn plusurg minusack minusfin minuspsh minusrst minussyn minusurg"
)

func ciscoModule(name string) *yang.Module {
	return &yang.Module{Name: "Cisco-IOS-XE-" + name, Namespace: "http://cisco.com/ns/yang/Cisco-IOS-XE-" + name}
}

// side names the leaves of one end of a rule.
type side struct{ any, host, oldHost, address, wildcard, group, ports string }

func sidesOf(kind listKind) [2]side {
	if kind == ipv6List {
		return [2]side{
			{any: "any", host: "source-host", address: "source-prefix", group: "source-object-group", ports: "src-"},
			{any: "destination-any", host: "destination-host", address: "destination-prefix", group: "destination-object-group", ports: "dst-"},
		}
	}
	return [2]side{
		{"any", "host-address", "host", "ipv4-address", "mask", "object-group-str", "src-"},
		{"dst-any", "dst-host-address", "dst-host", "dest-ipv4-address", "dest-mask", "dst-object-group-str", "dst-"},
	}
}

func isWord(value string) bool { return len(strings.Fields(value)) == 1 }

func rulesSchema(kind listKind) *yang.Schema {
	isAddress := func(value string) bool {
		addr, err := netip.ParseAddr(value)
		return err == nil && addr.Is6() == (kind == ipv6List)
	}
	fields := []*yang.Schema{yang.Checked("action", func(v string) bool { return v == "permit" || v == "deny" }), yang.Checked("protocol", isWord)}
	for _, s := range sidesOf(kind) {
		if kind == ipv6List {
			fields = append(fields, yang.Checked(s.address, func(v string) bool { _, err := netip.ParsePrefix(v); return err == nil }))
		} else {
			fields = append(fields, yang.Checked(s.address, isAddress), yang.Checked(s.wildcard, isAddress), yang.Checked(s.oldHost, isAddress))
		}
		fields = append(fields, yang.Leaf(s.any, yang.Empty), yang.Checked(s.host, isAddress), yang.Checked(s.group, isWord))
		for operator := range strings.FieldsSeq("eq neq gt lt range1 range2") {
			fields = append(fields, yang.Leaf(s.ports+operator, yang.String))
		}
	}
	fields = slices.Concat(fields, yang.Leaves(yang.String, "named-msg-type ttl "+valuedOptions), yang.Leaves(yang.Empty, flagOptions))
	if kind != ipv6List {
		for name := range strings.FieldsSeq(flagGroups) {
			fields = append(fields, yang.Container(name, yang.Leaves(yang.Empty, signedFlags)...))
		}
	}
	return yang.List(rulesPath, 1, yang.Leaf("sequence", yang.Counter), yang.Leaf("remarks", yang.String).Fixed(), yang.Container("ace-rule", fields...))
}

func interfaceSchema(kind string, block *statement) *yang.Schema {
	group := func(direction string) *yang.Schema {
		return yang.Container(direction, yang.Container("acl", yang.Checked("acl-name", isWord), yang.Leaf(direction, yang.Empty)))
	}
	schema := yang.List(kind, 1, yang.Leaf("name", yang.String), yang.Container("ip", yang.Container("access-group", group("in"), group("out"))),
		yang.Container("ipv6", yang.List("traffic-filter", 1, yang.Checked("direction", func(v string) bool { return v == "in" || v == "out" }), yang.Checked("access-list", isWord))))
	extend(schema.In(ciscoModule("native")), block.below)
	return schema
}

// interfacePath returns the list that an interface is in, and its key.
func interfacePath(name string) (path, key string) {
	kind, number := splitInterface(name)
	if kind == bundleKind && strings.Contains(number, ".") {
		kind = bundleUnits + "/" + kind
	}
	return "native/interface/" + kind, number
}

// newSchema has a list for the usual kinds of interface, and those of the device.
func (r *Router) newSchema() *yang.Schema {
	block, names := r.grammar.top.child("interface _"), interfaceKinds()
	for _, name := range r.running.interfaces() {
		if kind, _ := splitInterface(name); !slices.Contains(names, kind) {
			names = append(names, kind)
		}
	}
	var kinds []*yang.Schema
	for _, kind := range names {
		kinds = append(kinds, interfaceSchema(kind, block))
	}
	kinds = append(kinds, yang.Container(bundleUnits, interfaceSchema(bundleKind, block)))
	acl := ciscoModule("acl")
	name := func() *yang.Schema { return yang.Checked("name", isWord) }
	text := func(names string) []*yang.Schema { return yang.Leaves(yang.String, names) }
	standardRule := func(action string) *yang.Schema {
		return yang.Container(action, yang.Container("std-ace", append(text("ipv4-address-prefix mask"), yang.Leaf("any", yang.Empty))...))
	}
	standard := yang.List("standard", 1, name(), yang.List(rulesPath, 1, yang.Leaf("sequence", yang.Counter), standardRule("permit"), standardRule("deny")))
	bgp := yang.List("bgp", 1, yang.Leaf("id", yang.String),
		yang.Container("bgp", yang.Container("listen", yang.List("range", 2, text("network-range peer-group")...))), yang.List("neighbor", 1, text("id remote-as")...))
	native := yang.Container("native", yang.Leaf("version", yang.String).Fixed(), yang.Leaf("hostname", yang.String).Fixed(),
		yang.Container("ip", yang.Container("access-list", standard.In(acl).Fixed(), yang.List("extended", 1, name(), rulesSchema(extendedList)).In(acl))),
		yang.Container("ipv6", yang.Container("access-list", yang.List("named-acl", 1, name(), rulesSchema(ipv6List)).In(acl))),
		yang.Container("interface", kinds...), yang.Container("router", bgp.In(ciscoModule("bgp"))).Fixed())
	extend(native.In(ciscoModule("native")), r.grammar.top.below)
	counters := yang.List("access-list", 1, yang.Leaf("access-control-list-name", yang.String), yang.Container("access-list-entries",
		yang.List("access-list-entry", 1, yang.Leaf("rule-name", yang.String), yang.Container("access-list-entries-oper-data", text("match-counter")...))))
	library := &yang.Module{Name: "ietf-yang-library", Namespace: "urn:ietf:params:xml:ns:yang:ietf-yang-library"}
	return yang.Container("", native,
		yang.Container("access-lists", counters).In(ciscoModule("acl-oper")).Fixed(),
		yang.Container("tcam-details", yang.List("tcam-detail", 2, text("asic-no name hash-entries-max tcam-entries-max hash-entries-used tcam-entries-used")...)).In(ciscoModule("tcam-oper")).Fixed(),
		yang.Container("modules-state", yang.List("module", 2, text("name revision namespace")...)).In(library).Fixed())
}

// modelled returns the rule as an entry of the model's list of rules.
func (r *rule) modelled(schema *yang.Schema, kind listKind) *yang.Node {
	if r.node != nil && r.nodeSequence == r.sequence && len(r.remarks) == 0 {
		return r.node
	}
	entry := yang.New(schema, strconv.FormatUint(uint64(r.sequence), 10))
	words := strings.Fields(r.text)
	if kind == standardList {
		if fields := entry.Put(r.action() + "/std-ace"); words[0] == "any" {
			fields.Put("any")
		} else if fields.Put("ipv4-address-prefix", words[0]); len(words) > 1 && startsWithDigit(words[1]) {
			fields.Put("mask", words[1])
		}
		return entry
	}
	fields := entry.Put("ace-rule")
	fields.Put("action", r.action())
	fields.Put("protocol", words[0])
	words = words[1:]
	var ports [2]int
	if more := r.match.More; more != nil {
		ports = [2]int{len(more.SourcePorts), len(more.DestinationPorts)}
	}
	for i, s := range sidesOf(kind) {
		words = s.putPorts(fields, s.putAddress(fields, words), ports[i])
	}
	putOptions(fields, words)
	if len(r.remarks) > 0 {
		entry.Put("remarks", strings.Join(r.remarks, " "))
	} else {
		r.node, r.nodeSequence = entry, r.sequence
	}
	return entry
}

// putAddress gives a host under its deprecated name as well, as IOS-XE 17 does.
func (s side) putAddress(fields *yang.Node, words []string) []string {
	switch {
	case words[0] == "any":
		fields.Put(s.any)
		return words[1:]
	case words[0] == "object-group":
		fields.Put(s.group, words[1])
	case words[0] == "host":
		if fields.Put(s.host, words[1]); s.oldHost != "" {
			fields.Put(s.oldHost, words[1])
		}
	case s.wildcard == "":
		fields.Put(s.address, words[0])
		return words[1:]
	default:
		fields.Put(s.address, words[0])
		fields.Put(s.wildcard, words[1])
	}
	return words[2:]
}

func (s side) putPorts(fields *yang.Node, words []string, count int) []string {
	switch {
	case len(words) < 2:
	case words[0] == "range":
		fields.Put(s.ports+"range1", words[1])
		fields.Put(s.ports+"range2", words[2])
		return words[3:]
	case words[0] == "eq":
		fields.Put(s.ports+"eq", strings.Join(words[1:1+count], " "))
		return words[1+count:]
	case fields.Child(s.ports+words[0]) != nil:
		fields.Put(s.ports+words[0], words[1])
		return words[2:]
	}
	return words
}

func putOptions(fields *yang.Node, words []string) {
	for len(words) > 0 {
		used := 1
		switch s := fields.Child(words[0]); {
		case s == nil:
			fields.Put("named-msg-type", words[0])
		case s.Kind == yang.Empty:
			fields.Put(s.Name)
		case s.Kind == yang.Interior:
			for ; used < len(words) && strings.IndexAny(words[used], "+-") == 0; used++ {
				fields.Put(s.Name + "/" + strings.NewReplacer("+", "plus", "-", "minus").Replace(words[used]))
			}
		default:
			if used = 2; s.Name == "ttl" {
				used = 3
			}
			fields.Put(s.Name, strings.Join(words[1:used], " "))
		}
		words = words[used:]
	}
}

// commandFor returns the rule that an entry's fields spell. Fields that
// contradict each other all appear, and the command line refuses the result.
func commandFor(fields *yang.Node, kind listKind) string {
	if fields == nil {
		return ""
	}
	words := []string{fields.Text("action"), fields.Text("protocol")}
	add := func(name, keyword string) {
		for _, leaf := range fields.Nodes {
			if leaf.Name == name {
				words = append(words, keyword, leaf.Value)
			}
		}
	}
	for _, s := range sidesOf(kind) {
		add(s.any, "any")
		if add(s.host, "host"); fields.Get(s.host) == nil {
			add(s.oldHost, "host")
		}
		add(s.address, "")
		add(s.wildcard, "")
		add(s.group, "object-group")
		for _, operator := range []string{"eq", "neq", "gt", "lt"} {
			add(s.ports+operator, operator)
		}
		add(s.ports+"range1", "range")
		add(s.ports+"range2", "")
	}
	add("named-msg-type", "")
	for name := range strings.FieldsSeq(flagGroups) {
		if group := fields.Get(name); group != nil {
			words = append(words, name)
			for _, flag := range group.Nodes {
				words = append(words, strings.NewReplacer("plus", "+", "minus", "-").Replace(flag.Name))
			}
		}
	}
	for name := range strings.FieldsSeq("ttl " + valuedOptions + " " + flagOptions) {
		add(name, name)
	}
	return strings.Join(slices.DeleteFunc(words, func(word string) bool { return word == "" }), " ")
}
