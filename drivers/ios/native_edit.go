package ios

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/vendortext/ciscotext"
	"github.com/aclpush/aclpush/models"
)

// deleting makes the absence of what is deleted an error; "remove" would not.
const deleting = ` nc:operation="delete"`

// editWriter spells runs in the native model.
type editWriter struct {
	stepsPerEdit  int
	oldHostLeaves bool
}

// write returns the runs, and the contents of each <config> that carries them out.
func (w editWriter) write(changes []models.Change) (runs []run, edits []string, err error) {
	if runs, err = runsOf(changes); err != nil {
		return nil, nil, err
	}
	for _, r := range runs {
		if r.op() == models.OpResequence {
			return nil, nil, fmt.Errorf("list %q: the native model cannot renumber a list; use the ssh transport: %w", r.list.ACL, errors.ErrUnsupported)
		}
		for steps := range slices.Chunk(r.steps, w.stepsPerEdit) {
			edits = append(edits, element("native", inNative, w.edit(r.list, steps)))
		}
	}
	return runs, edits, nil
}

func (w editWriter) edit(list models.List, steps []models.Step) string {
	op, attributes := steps[0].Op, inACL
	if op == models.OpBind || op == models.OpUnbind {
		return bindingEdit(list, steps[0])
	}
	if op == models.OpDelete {
		attributes += deleting
	}
	var body strings.Builder
	body.WriteString(leaf("name", list.ACL))
	for _, step := range steps {
		sequence := leaf("sequence", strconv.FormatUint(uint64(step.Sequence), 10))
		switch op {
		case models.OpAdd:
			body.WriteString(element("access-list-seq-rule", "", sequence+w.rule(step.Entry)))
		case models.OpRemove:
			body.WriteString(element("access-list-seq-rule", deleting, sequence))
		}
	}
	if list.Family == models.IPv6 {
		return nest(element("named-acl", attributes, body.String()), "ipv6", "access-list")
	}
	return nest(element("extended", attributes, body.String()), "ip", "access-list")
}

// operandLeaves name the leaves of one address of a rule.
type operandLeaves struct{ any, host, network, wildcard string }

func (w editWriter) rule(entry models.Entry) string {
	source := operandLeaves{"any", "host-address", "ipv4-address", "mask"}
	destination := operandLeaves{"dst-any", "dst-host-address", "dest-ipv4-address", "dest-mask"}
	if entry.Family() == models.IPv6 {
		source = operandLeaves{"any", "source-host", "source-prefix", ""}
		destination = operandLeaves{"destination-any", "destination-host", "destination-prefix", ""}
	} else if w.oldHostLeaves {
		source.host, destination.host = "host", "dst-host"
	}
	m := entry.Match
	rule := leaf("action", string(entry.Action)) + leaf("protocol", ciscotext.ProtocolWord(m.Protocol, entry.Family())) +
		source.spell(entry.Source) + portLeaves("src", m.SourcePorts) +
		destination.spell(entry.Destination) + portLeaves("dst", m.DestinationPorts)
	if flags := ciscotext.SignedFlags(m, "<plus", "<minus"); flags != nil {
		rule += element("match-all", "", strings.Join(flags, "/>")+"/>")
	}
	if m.Fragments == models.FragmentsOnly {
		rule += "<fragments/>"
	}
	return element("ace-rule", "", rule)
}

func portLeaves(side string, ports models.PortRange) string {
	switch {
	case ports.IsZero():
		return ""
	case ports.IsSingle():
		return leaf(side+"-eq", ports.String())
	}
	return leaf(side+"-range1", strconv.Itoa(int(ports.Low()))) + leaf(side+"-range2", strconv.Itoa(int(ports.High())))
}

func (l operandLeaves) spell(prefix netip.Prefix) string {
	switch {
	case prefix.Bits() == 0:
		return "<" + l.any + "/>"
	case prefix.IsSingleIP():
		return leaf(l.host, prefix.Addr().String())
	case prefix.Addr().Is4():
		// The leaf named mask is a wildcard.
		return leaf(l.network, prefix.Addr().String()) + leaf(l.wildcard, ciscotext.Wildcard(prefix).String())
	}
	return leaf(l.network, prefix.String())
}

func bindingEdit(list models.List, step models.Step) string {
	var binding string
	switch bind := step.Op == models.OpBind; {
	case list.Family == models.IPv4 && bind:
		binding = nest(leaf("acl-name", list.ACL)+"<in/>", "ip", "access-group", "in", "acl")
	case list.Family == models.IPv4:
		binding = nest(element("in", deleting, ""), "ip", "access-group")
	case bind:
		binding = nest(leaf("direction", "in")+leaf("access-list", list.ACL), "ipv6", "traffic-filter")
	default:
		binding = nest(element("traffic-filter", deleting, leaf("direction", "in")), "ipv6")
	}
	kind, number, _ := splitInterface(step.Interface) // runsOf has checked it.
	iface := element(kind, "", leaf("name", number)+binding)
	if strings.Contains(number, ".") && slices.Contains([]string{"Port-channel", "ATM", "Serial"}, kind) {
		iface = nest(iface, kind+"-subinterface")
	}
	return nest(iface, "interface")
}

func element(name, attributes, body string) string {
	return "<" + name + attributes + ">" + body + "</" + name + ">"
}

func leaf(name, text string) string { return element(name, "", netconf.Escape(text)) }

// nest wraps body in elements, the outermost first.
func nest(body string, path ...string) string {
	for _, name := range slices.Backward(path) {
		body = element(name, "", body)
	}
	return body
}
