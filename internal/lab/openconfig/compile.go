package openconfig

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/internal/lab/yang"
	"github.com/aclpush/aclpush/models"
)

const (
	setsPath       = "acl/acl-sets/acl-set"
	entriesPath    = "acl-entries/acl-entry"
	interfacesPath = "acl/interfaces/interface"
	ingressPath    = "ingress-acl-sets/ingress-acl-set"
)

// filter is an acl-set ready to judge packets; rules parallel its entries.
type filter struct {
	rules     []rule
	footprint tcam.Footprint
	version   uint64
	counts    bool
}

type rule struct {
	match    packet.Match
	sequence uint32
	permit   bool
	matches  uint64
}

// Decide implements [tcam.Filter].
func (f *filter) Decide(p *packet.Probe, count uint64) packet.Verdict {
	if !f.counts {
		count = 0
	}
	for i := range f.rules {
		if r := &f.rules[i]; r.match.Takes(p, r.permit) {
			if r.matches += count; r.permit {
				return packet.Permit
			}
			break
		}
	}
	return packet.Deny
}

// Footprint implements [tcam.Filter].
func (f *filter) Footprint() *tcam.Footprint { return &f.footprint }

// Version implements [tcam.Filter].
func (f *filter) Version() uint64 { return f.version }

// rule returns the rule with that number, or nil.
func (f *filter) rule(sequence uint32) *rule {
	if f != nil {
		if i, found := slices.BinarySearchFunc(f.rules, sequence, func(r rule, n uint32) int { return cmp.Compare(r.sequence, n) }); found {
			return &f.rules[i]
		}
	}
	return nil
}

// program is a configuration as the forwarding plane has it.
type program struct {
	// filters are by the keys of their sets.
	filters  map[string]*filter
	bindings []tcam.Binding
}

func invalid(n *yang.Node, problem string) error {
	return yang.Invalid(fmt.Sprintf("%s %q: %s", n.Name, n.KeyValues(), problem))
}

// checkKeys wants each key of a list entry repeated under config.
func checkKeys(n *yang.Node) error {
	config := n.Get("config")
	for i, key := range n.KeyValues() {
		if name := n.Children[i].Name; config.Text(name) != key {
			return invalid(n, "config/"+name+" must equal the key")
		}
	}
	return nil
}

// compile also makes the checks that the schema cannot.
func (r *Router) compile(root *yang.Node) (program, error) {
	p := program{filters: map[string]*filter{}}
	names := map[string]bool{}
	for _, set := range root.All(setsPath) {
		name := set.KeyValues()[0]
		if names[name] && r.deviations.uniqueNames {
			return p, invalid(set, "the name is in use for another type")
		}
		names[name] = true
		f, err := r.compileSet(set)
		if err != nil {
			return p, err
		}
		p.filters[set.Value] = f
	}
	for _, iface := range root.All(interfacesPath) {
		if err := r.bind(&p, iface); err != nil {
			return p, err
		}
	}
	return p, nil
}

func (r *Router) compileSet(set *yang.Node) (*filter, error) {
	if err := checkKeys(set); err != nil {
		return nil, err
	}
	entries, previous, kind := set.All(entriesPath), r.program.filters[set.Value], set.KeyValues()[1]
	f := &filter{rules: make([]rule, len(entries)), counts: r.counts(set)}
	for i, entry := range entries {
		compiled, err := r.compileEntry(entry, kind)
		if err != nil {
			return nil, err
		}
		m := &compiled.match
		if old := previous.rule(compiled.sequence); old != nil && old.match.Source == m.Source && old.match.Destination == m.Destination {
			compiled.matches = old.matches
		}
		f.rules[i] = compiled
		f.footprint.Append(m.MaskID(), 1)
		if m.More != nil {
			f.footprint.CountPorts(m.More.SourcePorts, m.More.DestinationPorts, 1)
		}
		if f.version = packet.Mix(f.version+1, m.Hash()); compiled.permit {
			f.version++
		}
	}
	return f, nil
}

// compileEntry makes an entry with no match fields match everything.
func (r *Router) compileEntry(entry *yang.Node, kind string) (rule, error) {
	sequence, _ := strconv.ParseUint(entry.Value, 10, 32) // The schema has checked it.
	action, v4, v6 := entry.Text("actions/config/forwarding-action"), entry.Get("ipv4/config"), entry.Get("ipv6/config")
	fields := cmp.Or(v4, v6)
	switch d := &r.deviations; {
	case sequence == 0 || sequence > d.maxSequence:
		return rule{}, invalid(entry, "the sequence-id is out of range")
	case action == "" && !d.optionalAction:
		return rule{}, invalid(entry, "forwarding-action is mandatory")
	case v4 != nil && kind != typeIPv4, v6 != nil && kind != typeIPv6:
		return rule{}, invalid(entry, "its fields are not those of an "+kind+" set")
	case d.ownIPProtocol && kind == typeIPv4 && fields.Text("protocol") == "":
		return rule{}, invalid(entry, "ipv4/config/protocol is required")
	case entry.Text("transport/config/detail-mode") == "" && (entry.Get("transport/config/explicit-detail-match-mode") != nil || len(entry.All("transport/config/explicit-tcp-flags")) > 0):
		return rule{}, invalid(entry, "explicit flags need detail-mode EXPLICIT")
	}
	pattern := func(name string) packet.Pattern {
		if prefix, err := netip.ParsePrefix(cmp.Or(fields.Text(name), "0.0.0.0/0")); err == nil {
			return packet.PatternOf(prefix)
		}
		return packet.Pattern{}
	}
	match := packet.Match{Source: pattern("source-address"), Destination: pattern("destination-address"), More: conditions(entry, fields)}
	return rule{match: match, sequence: uint32(sequence), permit: action == "ACCEPT" || action == ""}, checkKeys(entry)
}

func conditions(entry, fields *yang.Node) *packet.Conditions {
	protocol, transport := fields.Text("protocol"), entry.Get("transport/config")
	never := fields.Get("dscp") != nil || fields.Get("hop-limit") != nil
	if (protocol == "" || protocol == "IP") && transport == nil && !never {
		return nil
	}
	number, _ := strconv.ParseUint(protocol, 10, 8) // Zero for a name.
	named := map[string]uint8{"IP_ICMP": packet.ICMP, "IP_TCP": packet.TCP, "IP_UDP": packet.UDP, "IP_GRE": 47}
	c := &packet.Conditions{Protocol: cmp.Or(named[protocol], uint8(number)), Never: never}
	c.SourcePorts, _ = parsePorts(transport.Text("source-port"))
	c.DestinationPorts, _ = parsePorts(transport.Text("destination-port"))
	var listed uint8
	for _, flag := range transport.All("explicit-tcp-flags") {
		listed |= 1 << slices.Index(strings.Fields(flagIdentities), flag.Value)
	}
	if all := transport.Text("explicit-detail-match-mode") == "ALL"; listed != 0 {
		c.Flags = packet.FlagsThat(func(flags uint8) bool { return flags&listed == listed || !all && flags&listed != 0 })
	}
	return c
}

// interfaceOf returns the name of the interface that a binding refers to.
func (r *Router) interfaceOf(iface *yang.Node) (string, error) {
	name, unit := iface.Text("interface-ref/config/interface"), iface.Text("interface-ref/config/subinterface")
	if r.deviations.needsUnit && (name == "" || unit == "") {
		return "", invalid(iface, "interface-ref needs both interface and subinterface")
	}
	if name = cmp.Or(name, iface.Value); unit != "" && (unit != "0" || r.deviations.needsUnit) {
		name += "." + unit
	}
	if _, ok := r.chassis.Interface(name); !ok {
		return "", invalid(iface, "no interface "+name)
	}
	return name, checkKeys(iface)
}

func (r *Router) bind(p *program, iface *yang.Node) error {
	name, err := r.interfaceOf(iface)
	if err != nil {
		return err
	}
	d := &r.deviations
	for _, bound := range slices.Concat(iface.All(ingressPath), iface.All("egress-acl-sets/egress-acl-set")) {
		f, keys := p.filters[bound.Value], bound.KeyValues()
		family, isIP := map[string]models.Family{typeIPv4: models.IPv4, typeIPv6: models.IPv6}[keys[1]]
		switch err := checkKeys(bound); {
		case err != nil:
			return err
		case f == nil && !d.danglingBindings:
			return invalid(bound, "the acl-set does not exist")
		case f != nil && len(f.rules) == 0 && d.noEmptyBound:
			return invalid(bound, "an empty acl-set cannot be bound")
		case f != nil && (len(f.rules) > 0 || d.emptyDiscards) && isIP && bound.Name == "ingress-acl-set":
			p.bindings = append(p.bindings, tcam.Binding{Interface: name, Family: family, Name: keys[0], Filter: f})
		}
	}
	return nil
}

// displace lets a newly bound list silently take the place of the one that was
// on the interface, since there is room for one of each type.
func displace(old, root *yang.Node) *yang.Node {
	root = root.Fork()
	for _, iface := range slices.Clone(root.All(interfacesPath)) {
		holders := map[string]*yang.Node{}
		for _, bound := range slices.Clone(iface.All(ingressPath)) {
			kind := bound.KeyValues()[1]
			loser := holders[kind]
			if loser != nil && old.Get(interfacesPath, iface.Value).Get(ingressPath, bound.KeyValues()...) != nil {
				loser = bound
			} else {
				holders[kind] = bound
			}
			if loser != nil {
				root.Put(interfacesPath+"/ingress-acl-sets", iface.Value).Remove(loser.Schema, loser.Value)
			}
		}
	}
	return root
}
