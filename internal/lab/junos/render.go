package junos

import (
	"slices"
	"strings"

	"github.com/aclpush/aclpush/internal/lab/netconf"
)

// label is the node's own words in a command.
func (n *node) label() string {
	value := n.value
	if strings.ContainsAny(value, ` ";{}#|[`) {
		value = `"` + strings.ReplaceAll(value, `"`, `\"`) + `"`
	}
	switch {
	case n.hidden:
		return value
	case value == "":
		return n.name
	}
	return n.name + " " + value
}

// writeSet prints what is below n as set commands. path ends in a space.
func (n *node) writeSet(b *strings.Builder, path string) {
	for _, c := range n.nodes {
		if len(c.nodes) == 0 {
			b.WriteString("set " + path + c.label() + "\n")
		} else {
			c.writeSet(b, path+c.label()+" ")
		}
		if c.protected {
			b.WriteString("protect " + path + c.label() + "\n")
		}
		if c.inactive {
			b.WriteString("deactivate " + path + c.label() + "\n")
		}
	}
}

func (n *node) asSet() string {
	var b strings.Builder
	n.writeSet(&b, "")
	return b.String()
}

// writeText prints statements with braces, each line after indent. With omit it
// hides the blocks that have "apply-flags omit".
func writeText(b *strings.Builder, nodes []*node, indent string, omit bool) {
	for len(nodes) > 0 {
		n, count := nodes[0], 1
		grouped := n.kind == leafList || n.keyed() && len(n.children) > 0 && n.children[len(n.children)-1].name == "except"
		for grouped && count < len(nodes) && nodes[count].order == n.order {
			count++
		}
		b.WriteString(indent)
		switch {
		case n.kind == leafList && count > 1:
			b.WriteString(n.name + " [")
			for _, c := range nodes[:count] {
				b.WriteString(" " + c.value)
			}
			b.WriteString(" ];\n")
		case grouped && n.keyed():
			b.WriteString(n.name + " {\n")
			for _, c := range nodes[:count] {
				b.WriteString(indent + "    " + c.mark() + c.value + strings.Repeat(" except", len(c.all("except"))) + ";\n")
			}
			b.WriteString(indent + "}\n")
		case omit && n.first("apply-flags", "omit") != nil:
			b.WriteString(n.mark() + n.label() + " { /* OMITTED */ };\n")
		case len(n.nodes) == 1 && (n.name == "apply-flags" || n.name == "member-range"):
			b.WriteString(n.mark() + n.label() + " " + n.nodes[0].label() + ";\n")
		case len(n.nodes) == 0:
			b.WriteString(n.mark() + n.label() + ";\n")
		default:
			b.WriteString(n.mark() + n.label() + " {\n")
			writeText(b, n.nodes, indent+"    ", omit)
			b.WriteString(indent + "}\n")
		}
		nodes = nodes[count:]
	}
}

func (n *node) mark() (text string) {
	if n.protected {
		text = "protect: "
	}
	if n.inactive {
		text += "inactive: "
	}
	return text
}

func (n *node) asText(omit bool) string {
	var b strings.Builder
	writeText(&b, n.nodes, "", omit)
	return b.String()
}

// writeXML prints what is below n. It omits nothing, and shows "apply-flags".
func (n *node) writeXML(b *strings.Builder, indent string) {
	deeper := indent + "    "
	for _, c := range n.nodes {
		b.WriteString(indent + "<" + c.element)
		if c.inactive {
			b.WriteString(` inactive="inactive"`)
		}
		if c.protected {
			b.WriteString(` protect="protect"`)
		}
		switch {
		case c.kind == flag:
			b.WriteString("/>\n")
			continue
		case c.inner != "":
			b.WriteString(">\n" + deeper + netconf.Leaf(c.inner, c.value) + indent)
		case c.kind == leaf || c.kind == leafList:
			b.WriteString(">" + netconf.Escape(c.value))
		default:
			if b.WriteString(">\n"); c.keyed() {
				b.WriteString(deeper + netconf.Leaf("name", c.value))
			}
			c.writeXML(b, deeper)
			b.WriteString(indent)
		}
		b.WriteString("</" + c.element + ">\n")
	}
}

// compare returns the differences as "show | compare" does.
func compare(old, now *node, path string) string {
	var here, below strings.Builder
	for _, c := range old.nodes {
		if twin := now.find(c); twin == nil || twin.value != c.value {
			writeText(&here, []*node{c}, "-   ", false)
		}
	}
	previous := -1
	for _, c := range now.nodes {
		at, found := old.locate(c)
		if !found || old.nodes[at].value != c.value {
			writeText(&here, []*node{c}, "+   ", false)
			continue
		}
		if old.nodes[at].marks != c.marks || at < previous {
			here.WriteString("!   " + c.mark() + c.label() + " { ... }\n")
		}
		if previous = at; !c.equal(old.nodes[at]) {
			below.WriteString(compare(old.nodes[at], c, path+" "+c.label()))
		}
	}
	if here.Len() == 0 {
		return below.String()
	}
	return "[edit" + path + "]\n" + here.String() + below.String()
}

// narrow returns the root cut down to a hierarchy, and the hierarchy's own
// statements. Both are empty if there is no such thing.
func narrow(n *node, chain []*node) (root *node, inside []*node) {
	if len(chain) == 0 {
		return n, n.nodes
	}
	root = n.bare()
	if probe := chain[0]; len(chain) == 1 && (probe.value == "" && probe.repeats() || probe.kind >= leaf) {
		root.nodes = slices.Clone(n.all(probe.name))
		return root, root.nodes
	}
	if child := n.find(chain[0]); child != nil {
		var part *node
		if part, inside = narrow(child, chain[1:]); len(part.nodes) > 0 || len(chain) == 1 {
			root.nodes = []*node{part}
		}
	}
	return root, inside
}
