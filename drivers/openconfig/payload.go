package openconfig

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/openconfig/ygot/ygot"

	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/models"
	oc "github.com/aclpush/aclpush/models/openconfig"
)

// format writes the members of a JSON object, or the children of an XML element.
type format int

const (
	plainJSON format = iota
	// ietfJSON names the module of each identity; topIETFJSON, for the outermost
	// object of a value, also that of each member.
	ietfJSON
	topIETFJSON
	netconfXML
)

// Stand-ins for the parts that differ from entry to entry.
const (
	sequenceMark    = math.MaxUint32
	sourceMark      = "SOURCE"
	destinationMark = "DESTINATION"
)

// encoder writes payloads through the ygot bindings. The first error sticks.
//
// ygot takes longer over an entry than all else that we do with it, so it
// renders each shape of entry once and the rest are copies with their own
// number and addresses (see BenchmarkEncode).
type encoder struct {
	anyProtocol string
	templates   map[shape][]string
	err         error
}

type shape struct {
	format format
	family models.Family
	action models.Action
	match  models.Match
}

func (e *encoder) appendEntry(out []byte, f format, edit entryEdit) []byte {
	for i, part := range e.template(shape{f, edit.entry.Family(), edit.entry.Action, edit.entry.Match}) {
		switch {
		case i%2 == 0:
			out = append(out, part...)
		case part == sourceMark:
			out = edit.entry.Source.AppendTo(out)
		case part == destinationMark:
			out = edit.entry.Destination.AppendTo(out)
		default:
			out = strconv.AppendUint(out, uint64(edit.sequence), 10)
		}
	}
	return out
}

// template returns fixed text and marks in turn.
func (e *encoder) template(s shape) []string {
	if e.templates[s] == nil {
		text := e.members(s.format, e.entry(s, sequenceMark, sourceMark, destinationMark))
		for _, mark := range []string{strconv.FormatUint(sequenceMark, 10), sourceMark, destinationMark} {
			text = strings.ReplaceAll(text, mark, "\n"+mark+"\n")
		}
		if e.templates == nil {
			e.templates = map[shape][]string{}
		}
		e.templates[s] = strings.Split(text, "\n")
	}
	return e.templates[s]
}

// entry spells out "any" too: an entry must never depend on what a missing field means.
func (e *encoder) entry(s shape, sequence uint32, source, destination string) *oc.Acl_AclSet_AclEntry {
	entry := &oc.Acl_AclSet_AclEntry{
		SequenceId: &sequence,
		Actions:    &oc.Acl_AclSet_AclEntry_Actions{ForwardingAction: oc.Acl_FORWARDING_ACTION_DROP},
	}
	if s.action == models.Permit {
		entry.Actions.ForwardingAction = oc.Acl_FORWARDING_ACTION_ACCEPT
	}
	match := oc.Acl_AclSet_AclEntry_Ipv4{SourceAddress: &source, DestinationAddress: &destination}
	if s.match.Protocol != 0 {
		match.Protocol, entry.Transport = e.protocolLeaf(s.format, s.match.Protocol), s.format.transport(s.match)
	} else if e.anyProtocol != "" {
		match.Protocol = &e.anyProtocol
	}
	if s.family == models.IPv4 {
		entry.Ipv4 = &match
	} else {
		entry.Ipv6 = new(oc.Acl_AclSet_AclEntry_Ipv6(match))
	}
	return entry
}

func (k setKey) aclType() oc.E_Acl_ACL_TYPE {
	if k.kind == kindIPv4 {
		return oc.Acl_ACL_TYPE_ACL_IPV4
	}
	return oc.Acl_ACL_TYPE_ACL_IPV6
}

func (k setKey) set() *oc.Acl_AclSet { return &oc.Acl_AclSet{Name: &k.name, Type: k.aclType()} }

func (k setKey) binding() *oc.Acl_Interface_IngressAclSet {
	return &oc.Acl_Interface_IngressAclSet{SetName: &k.name, Type: k.aclType()}
}

// attachment returns a new item of /acl/interfaces, with its bindings.
func (p portEdit) attachment() *oc.Acl_Interface {
	item := &oc.Acl_Interface{
		Id:            &p.id,
		InterfaceRef:  &oc.Acl_Interface_InterfaceRef{Interface: &p.ref.parent},
		IngressAclSet: map[oc.Acl_Interface_IngressAclSet_Key]*oc.Acl_Interface_IngressAclSet{},
	}
	if index, err := strconv.ParseUint(p.ref.subinterface, 10, 32); err == nil {
		item.InterfaceRef.Subinterface = new(uint32(index))
	}
	for _, key := range p.bind {
		item.IngressAclSet[oc.Acl_Interface_IngressAclSet_Key{SetName: key.name, Type: key.aclType()}] = key.binding()
	}
	return item
}

// members returns the contents of value, without the braces or tags around them.
func (e *encoder) members(f format, value ygot.GoStruct) string {
	tree, err := ygot.ConstructIETFJSON(value, &ygot.RFC7951JSONConfig{
		AppendModuleName:             f == topIETFJSON,
		PrependModuleNameIdentityref: f != plainJSON,
	})
	restoreNumbers(tree)
	if err == nil && f == netconfXML {
		return childrenXML(tree)
	}
	var text []byte
	if err == nil {
		text, err = json.Marshal(tree)
	}
	if err != nil {
		e.err = cmp.Or(e.err, fmt.Errorf("encode the change: %w", err))
		return ""
	}
	return string(text[1 : len(text)-1])
}

// childrenXML writes RFC 7951 data as XML, in which a list's keys come first.
func childrenXML(tree map[string]any) string {
	keys := []string{"id", "name", "set-name", "sequence-id", "type"}
	var out strings.Builder
	for _, name := range slices.Concat(keys, without(slices.Sorted(maps.Keys(tree)), keys)) {
		if value, present := tree[name]; present {
			out.WriteString(elementXML(name, value))
		}
	}
	return out.String()
}

func elementXML(name string, value any) string {
	switch v := value.(type) {
	case map[string]any:
		return element(name, "", childrenXML(v))
	case []any:
		var out strings.Builder
		for _, item := range v {
			out.WriteString(elementXML(name, item))
		}
		return out.String()
	case float64:
		return element(name, "", strconv.FormatFloat(v, 'f', -1, 64))
	}
	text := fmt.Sprint(value)
	if name != "type" && name != "forwarding-action" && name != "protocol" && name != "explicit-tcp-flags" {
		return element(name, "", netconf.Escape(text))
	}
	// Some servers know an identity only under its module's own prefix.
	prefix, namespace := "oc-acl", aclNamespace
	if module, _, _ := strings.Cut(text, ":"); module == typesModule {
		prefix, namespace = "oc-pkt-match-types", typesNamespace
	} else if module != aclModule {
		prefix, namespace = "oc-acl-cisco", "http://cisco.com/ns/yang/"+module
	}
	return element(name, " xmlns:"+prefix+`="`+namespace+`"`, prefix+":"+identity(text))
}

func element(name, attributes, contents string) string {
	return "<" + name + attributes + ">" + contents + "</" + name + ">"
}
