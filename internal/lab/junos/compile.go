package junos

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/chassis"
	"github.com/aclpush/aclpush/internal/lab/packet"
	"github.com/aclpush/aclpush/internal/lab/tcam"
	"github.com/aclpush/aclpush/models"
)

// program is a configuration as the forwarding plane has it.
type program struct {
	filters  []*filter
	bindings []tcam.Binding
	counters map[[2]string]*counter
	// tables are the forwarding tables' input filters.
	tables    map[models.Family]*filter
	ingresses []chassis.Ingress
}

// compiler makes the checks of a commit on the way.
type compiler struct {
	program
	root     *node
	router   *Router
	previous map[[2]string]*counter
	problems []*problem
}

func familyName(family models.Family) string {
	if family == models.IPv6 {
		return "inet6"
	}
	return "inet"
}

func (r *Router) compile(configuration *node) (program, []*problem) {
	c := compiler{program: program{counters: map[[2]string]*counter{}, tables: map[models.Family]*filter{}}, root: effective(configuration), router: r, previous: r.program.counters}
	for _, family := range models.Families() {
		for _, definition := range c.definitions(family) {
			if c.definition(family, definition.value) != definition {
				c.complain("firewall", definition, "Filter is defined in both hierarchies")
			}
			c.build(definition.value, "", family, definition)
		}
		for _, iface := range c.root.all("interfaces", "interface") {
			for _, unit := range iface.all("unit") {
				c.bind(iface.value, unit, family)
			}
		}
		c.bindTable(family)
	}
	c.wire()
	return c.program, c.problems
}

func (c *compiler) complain(path string, n *node, message string) {
	p := problem{message: message, word: n.label(), path: "[edit " + path + "]"}
	if !slices.ContainsFunc(c.problems, func(other *problem) bool { return *other == p }) {
		c.problems = append(c.problems, &p)
	}
}

func (c *compiler) definitions(family models.Family) []*node {
	definitions := c.root.all("firewall", "family", familyName(family), "filter")
	if family == models.IPv4 {
		return slices.Concat(definitions, c.root.all("firewall", "filter"))
	}
	return definitions
}

func (c *compiler) definition(family models.Family, name string) *node {
	return withKey(c.definitions(family), name)
}

func (c *compiler) bind(port string, unit *node, family models.Family) {
	applied := unit.first("family", familyName(family), "filter")
	if applied == nil {
		return
	}
	inputs := c.inputs(applied, family, fmt.Sprintf("interfaces %s unit %s family %s", port, unit.value, familyName(family)))
	// An interface that is not there can be configured, to no effect.
	name := port + "." + unit.value
	if !c.router.has(port) || len(inputs) == 0 {
		return
	}
	instance := name + "-i"
	if family == models.IPv6 {
		instance = name + "-inet6-i"
	}
	var f *filter
	switch {
	case applied.first("input-list") != nil:
		f = c.build(instance, "-"+instance, family, inputs...)
	case inputs[0].first("interface-specific") != nil:
		f = c.build(inputs[0].value+"-"+instance, "-"+instance, family, inputs[0])
	default:
		f = c.built(inputs[0].value)
	}
	c.bindings = append(c.bindings, tcam.Binding{Interface: name, Family: family, Name: f.name, Filter: f})
}

// inputs checks the references of a filter statement, and returns the filters for input.
func (c *compiler) inputs(applied *node, family models.Family, path string) (inputs []*node) {
	for _, name := range []string{"input", "input-list", "output", "output-list"} {
		for _, reference := range applied.all(name) {
			if definition := c.referenced(reference, family, path); definition != nil && strings.HasPrefix(name, "input") {
				inputs = append(inputs, definition)
			}
		}
	}
	return inputs
}

func (c *compiler) referenced(reference *node, family models.Family, path string) *node {
	definition := c.definition(family, reference.value)
	if definition == nil {
		c.complain(path, reference, "Referenced filter '"+reference.value+"' is not defined")
	}
	return definition
}

// built returns the later of two filters of one name, which is the current family's.
func (c *compiler) built(name string) (f *filter) {
	for _, other := range c.filters {
		if other.name == name {
			f = other
		}
	}
	return f
}

func (c *compiler) bindTable(family models.Family) {
	for _, input := range c.inputs(c.root.first("forwarding-options", "family", familyName(family), "filter"), family, "forwarding-options") {
		c.tables[family] = c.built(input.value)
	}
}

// terms puts a nested filter's terms in the place of the term that names it, so
// what they do not take goes on to the next. Filters nest one deep.
func (c *compiler) terms(definition *node, family models.Family) (terms []*node) {
	path := "firewall family " + familyName(family) + " " + definition.label()
	for _, n := range definition.all("term") {
		reference := n.first("filter")
		if reference == nil {
			terms = append(terms, n)
			continue
		}
		nested := c.referenced(reference, family, path)
		if n.first("from") != nil || n.first("then") != nil || nested.first("term", "filter") != nil {
			c.complain(path, n, "a nested filter stands alone in its term, and nests no other")
		}
		terms = append(terms, nested.all("term")...)
	}
	return terms
}

// build joins the terms of definitions. suffix ends the names of its counters.
func (c *compiler) build(name, suffix string, family models.Family, definitions ...*node) *filter {
	f := &filter{name: name}
	for _, definition := range definitions {
		for _, n := range c.terms(definition, family) {
			t := c.term(n, family, fmt.Sprintf("firewall family %s %s %s from", familyName(family), definition.label(), n.label()))
			if count := n.first("then", "count"); count != nil {
				key := [2]string{name, count.value + suffix}
				if c.counters[key] == nil {
					c.counters[key] = c.previous[key]
				}
				if c.counters[key] == nil {
					c.counters[key] = &counter{name: key[1]}
				}
				t.counter = c.counters[key]
			}
			f.add(t)
		}
	}
	c.filters = append(c.filters, f)
	return f
}

// term matches everything if it has no conditions, and accepts if no action.
func (c *compiler) term(n *node, family models.Family, path string) term {
	from := n.first("from")
	ranges := func(parse func(string) (packet.Ports, bool), names ...string) (all []packet.Ports) {
		for _, name := range names {
			for _, value := range from.all(name) {
				parsed, _ := parse(value.value) // It was checked when loaded.
				all = append(all, parsed)
			}
		}
		return all
	}
	t := term{
		source: c.addresses(from, "source-", family, path), destination: c.addresses(from, "destination-", family, path), either: c.addresses(from, "", family, path),
		protocols:   ranges(protocolNumber, "protocol", "next-header"),
		sourcePorts: ranges(portRange, "source-port"), destinationPorts: ranges(portRange, "destination-port"), anyPorts: ranges(portRange, "port"),
		offsets: ranges(offsetRange, "fragment-offset"), fragment: from.first("is-fragment") != nil, flags: flagTest(from),
		verdict: packet.Permit,
	}
	for _, name := range []string{"icmp-type", "packet-length", "ttl", "dscp"} {
		t.never = t.never || from.first(name) != nil
	}
	if n.first("then", "discard") != nil || n.first("then", "reject") != nil {
		t.verdict = packet.Deny
	} else if n.first("then", "next") != nil {
		t.verdict = ""
	}
	return t
}

func (c *compiler) addresses(from *node, side string, family models.Family, path string) addresses {
	var a addresses
	quirks := &c.router.chassis.Spec.Quirks
	for _, n := range slices.Concat(from.all(side+"address"), from.all(side+"prefix-list")) {
		except := n.first("except") != nil
		if except && quirks.NoExcept {
			c.complain(path, n, "except is not supported on this platform")
		}
		prefixes := []netip.Prefix{n.prefix}
		switch {
		case n.kind == list:
			prefixes = c.prefixList(n, path)
		case models.FamilyOf(n.prefix.Addr()) != family:
			c.complain(path, n, "invalid address for this family")
		case family == models.IPv4 && n.prefix != n.prefix.Masked():
			c.complain(path, n, "host portion is not zero ("+n.prefix.Masked().String()+")")
		}
		a.given, a.items = true, slices.Grow(a.items, len(prefixes))
		for _, prefix := range prefixes {
			if models.FamilyOf(prefix.Addr()) == family {
				a.items = append(a.items, address{packet.PatternOf(prefix), uint8(prefix.Bits()), except})
			}
		}
	}
	if len(a.items) == 0 && quirks.EmptyPrefixListMatchesAll {
		a.given = false
	}
	return a
}

func (c *compiler) prefixList(reference *node, path string) []netip.Prefix {
	defined := withKey(c.root.all("policy-options", "prefix-list"), reference.value)
	if defined == nil {
		c.complain(path, reference, "Prefix-list '"+reference.value+"' is not defined")
	}
	var prefixes []netip.Prefix
	for _, item := range defined.all("prefix-list-item") {
		prefixes = append(prefixes, item.prefix)
	}
	if applied := defined.first("apply-path"); applied != nil {
		prefixes = append(prefixes, applyPath(c.root, strings.Fields(applied.value))...)
	}
	return prefixes
}

// applyPath returns the addresses that end the statements that match pattern.
func applyPath(n *node, pattern []string) []netip.Prefix {
	var prefixes []netip.Prefix
	for _, c := range n.nodes {
		words := strings.Fields(c.label())
		switch {
		case len(words) > len(pattern) || !slices.EqualFunc(pattern[:len(words)], words, matchesWord):
		case len(words) < len(pattern):
			prefixes = append(prefixes, applyPath(c, pattern[len(words):])...)
		default:
			if prefix, ok := parsePrefix(c.value); ok {
				prefixes = append(prefixes, prefix)
			}
		}
	}
	return prefixes
}
