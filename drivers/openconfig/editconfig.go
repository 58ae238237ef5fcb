package openconfig

import (
	"strconv"
	"strings"
)

const (
	aclNamespace = "http://openconfig.net/yang/acl"

	// Unlike a merge, create fails on a number that came into use since we read.
	opCreate  = ` nc:operation="create"`
	opReplace = ` nc:operation="replace"`
	opDelete  = ` nc:operation="delete"`
)

// editConfig returns the contents of <config>, with an entry a line.
func (p platform) editConfig(r request) (string, error) {
	e := encoder{anyProtocol: p.AnyProtocol}
	var sets, ports strings.Builder
	for _, set := range r.sets {
		sets.WriteString(e.setXML(set) + "\n")
	}
	for _, port := range r.ports {
		ports.WriteString(e.portXML(port) + "\n")
	}
	contents := container("acl-sets", sets.String()) + container("interfaces", ports.String())
	return element("acl", ` xmlns="`+aclNamespace+`"`, contents), e.err
}

// container returns nothing for a container without contents.
func container(name, lines string) string {
	if lines == "" {
		return ""
	}
	return element(name, "", "\n"+lines)
}

func keyXML(nameLeaf string, key setKey) string {
	return childrenXML(map[string]any{nameLeaf: key.name, "type": aclModule + ":" + key.kind})
}

func (e *encoder) setXML(set *setEdit) string {
	head, operation, addition := keyXML("name", set.key), "", opCreate
	switch {
	case set.create && set.drop:
		head, operation, addition = e.members(netconfXML, set.key.set()), opReplace, ""
	case set.create:
		head, addition = e.members(netconfXML, set.key.set()), ""
	case set.drop:
		return element("acl-set", opDelete, head)
	}
	removed, replaced, added := set.sorted()
	var lines []byte
	for _, edit := range removed {
		lines = append(lines, element("acl-entry", opDelete, element("sequence-id", "", strconv.FormatUint(uint64(edit.sequence), 10)))+"\n"...)
	}
	lines = e.appendEntriesXML(lines, opReplace, replaced)
	lines = e.appendEntriesXML(lines, addition, added)
	return element("acl-set", operation, head+container("acl-entries", string(lines)))
}

func (e *encoder) appendEntriesXML(out []byte, operation string, entries []entryEdit) []byte {
	start := "<acl-entry" + operation + ">"
	for _, edit := range entries {
		out = append(e.appendEntry(append(out, start...), netconfXML, edit), "</acl-entry>\n"...)
	}
	return out
}

func (e *encoder) portXML(port portEdit) string {
	id := elementXML("id", port.id)
	switch {
	case port.drop:
		return element("interface", opDelete, id)
	case port.create:
		return element("interface", "", e.members(netconfXML, port.attachment()))
	}
	var lines strings.Builder
	for _, key := range port.unbind {
		lines.WriteString(element("ingress-acl-set", opDelete, keyXML("set-name", key)) + "\n")
	}
	for _, key := range port.bind {
		lines.WriteString(element("ingress-acl-set", "", e.members(netconfXML, key.binding())) + "\n")
	}
	return element("interface", "", id+container("ingress-acl-sets", lines.String()))
}
