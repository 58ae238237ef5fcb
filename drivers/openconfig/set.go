package openconfig

import (
	"slices"
	"strconv"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

func (p platform) path(module string, elems ...*pb.PathElem) *pb.Path {
	if p.QualifiedPaths {
		elems = slices.Concat([]*pb.PathElem{{Name: module + ":" + elems[0].GetName()}}, elems[1:])
	}
	return &pb.Path{Origin: p.Origin, Elem: elems}
}

// setWriter builds one gNMI Set, which a server applies as deletes, then
// replaces, then updates.
type setWriter struct {
	encoder
	platform platform
	request  *pb.SetRequest
	// top is the format of a value's outermost object, and inner that of the rest.
	top, inner format
}

func (p platform) setRequest(r request, encoding pb.Encoding) (*pb.SetRequest, error) {
	w := setWriter{encoder: encoder{anyProtocol: p.AnyProtocol}, platform: p, request: &pb.SetRequest{}}
	if encoding == pb.Encoding_JSON_IETF {
		w.top, w.inner = topIETFJSON, ietfJSON
	}
	// A binding goes before its list, and comes after it.
	for _, port := range r.ports {
		w.unbind(port)
	}
	for _, set := range r.sets {
		w.editSet(set)
	}
	for _, port := range r.ports {
		w.bind(port)
	}
	return w.request, w.err
}

func (w *setWriter) editSet(set *setEdit) {
	removed, replaced, added := set.sorted()
	for _, e := range removed {
		w.request.Delete = append(w.request.Delete, w.entryPath(set.key, e.sequence))
	}
	for _, e := range replaced {
		w.request.Replace = append(w.request.Replace, w.update(w.entryPath(set.key, e.sequence), w.appendEntry(nil, w.top, e)))
	}
	// New entries are merged in as one value: a path for each would double the request.
	switch {
	case set.create:
		members := []byte(w.members(w.top, set.key.set()))
		if len(added) > 0 {
			members = append(members, ","+w.topName("acl-entries")+`:{"acl-entry":`...)
			members = append(w.appendEntries(members, added), '}')
		}
		if update := w.update(w.setPath(set.key), members); set.drop {
			w.request.Replace = append(w.request.Replace, update)
		} else {
			w.request.Update = append(w.request.Update, update)
		}
	case set.drop:
		w.request.Delete = append(w.request.Delete, w.setPath(set.key))
	case len(added) > 0:
		members := w.appendEntries([]byte(w.topName("acl-entry")+":"), added)
		w.request.Update = append(w.request.Update, w.update(w.setPath(set.key, &pb.PathElem{Name: "acl-entries"}), members))
	}
}

// appendEntries puts each entry on a line of its own, for those who read plans.
func (w *setWriter) appendEntries(out []byte, entries []entryEdit) []byte {
	out = append(slices.Grow(out, 256*len(entries)), '[')
	for i, e := range entries {
		if i > 0 {
			out = append(out, ',')
		}
		out = append(w.appendEntry(append(out, "\n{"...), w.inner, e), '}')
	}
	return append(out, "\n]"...)
}

func (w *setWriter) unbind(port portEdit) {
	if port.drop {
		w.request.Delete = append(w.request.Delete, w.portPath(port.id))
		return
	}
	for _, key := range port.unbind {
		w.request.Delete = append(w.request.Delete, w.bindingPath(port.id, key))
	}
}

func (w *setWriter) bind(port portEdit) {
	if port.create {
		w.request.Update = append(w.request.Update, w.update(w.portPath(port.id), []byte(w.members(w.top, port.attachment()))))
		return
	}
	for _, key := range port.bind {
		w.request.Update = append(w.request.Update, w.update(w.bindingPath(port.id, key), []byte(w.members(w.top, key.binding()))))
	}
}

func (w *setWriter) topName(name string) string {
	if w.top == topIETFJSON {
		name = aclModule + ":" + name
	}
	return `"` + name + `"`
}

func (w *setWriter) update(path *pb.Path, members []byte) *pb.Update {
	object := slices.Concat([]byte("{"), members, []byte("}"))
	if w.top == topIETFJSON {
		return &pb.Update{Path: path, Val: &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: object}}}
	}
	return &pb.Update{Path: path, Val: &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: object}}}
}

func (w *setWriter) itemPath(container string, item *pb.PathElem, below []*pb.PathElem) *pb.Path {
	return w.platform.path(aclModule, append([]*pb.PathElem{{Name: "acl"}, {Name: container}, item}, below...)...)
}

func (w *setWriter) setPath(key setKey, below ...*pb.PathElem) *pb.Path {
	return w.itemPath("acl-sets", &pb.PathElem{Name: "acl-set", Key: map[string]string{"name": key.name, "type": key.kind}}, below)
}

func (w *setWriter) entryPath(key setKey, sequence uint32) *pb.Path {
	return w.setPath(key, &pb.PathElem{Name: "acl-entries"},
		&pb.PathElem{Name: "acl-entry", Key: map[string]string{"sequence-id": strconv.FormatUint(uint64(sequence), 10)}})
}

func (w *setWriter) portPath(id string, below ...*pb.PathElem) *pb.Path {
	return w.itemPath("interfaces", &pb.PathElem{Name: "interface", Key: map[string]string{"id": id}}, below)
}

func (w *setWriter) bindingPath(id string, key setKey) *pb.Path {
	return w.portPath(id, &pb.PathElem{Name: "ingress-acl-sets"},
		&pb.PathElem{Name: "ingress-acl-set", Key: map[string]string{"set-name": key.name, "type": key.kind}})
}
