package gnmid

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/internal/lab/yang"
)

const legacyOrigin = "openconfig-legacy"

// Get implements the gNMI service.
func (s *Server) Get(ctx context.Context, request *gnmi.GetRequest) (*gnmi.GetResponse, error) {
	var text strings.Builder
	text.WriteString("Get " + request.GetType().String() + " " + request.GetEncoding().String())
	for _, path := range request.GetPath() {
		describe(&text, "get", request.GetPrefix(), path)
	}
	response := &gnmi.GetResponse{}
	err := s.step(ctx, text.String(), func() error {
		if !slices.Contains(s.dialect.encodings, request.GetEncoding()) {
			return status.Errorf(codes.Unimplemented, "unsupported encoding %s", request.GetEncoding())
		}
		if s.dialect.configOnly && request.GetType() != gnmi.GetRequest_CONFIG {
			return status.Error(codes.Unimplemented, "only type CONFIG is supported")
		}
		for _, path := range request.GetPath() {
			updates, err := s.get(request, path)
			if err != nil {
				return err
			}
			response.Notification = append(response.Notification, &gnmi.Notification{Timestamp: s.store.Chassis.Clock.Now().UnixNano(), Update: updates})
		}
		return nil
	})
	return response, err
}

func (s *Server) get(request *gnmi.GetRequest, path *gnmi.Path) ([]*gnmi.Update, error) {
	root := yang.New(s.store.Running().Schema)
	origins, read := slices.Clone(s.dialect.origins), s.store.Read
	if cmp.Or(path.GetOrigin(), request.GetPrefix().GetOrigin()) == legacyOrigin && s.store.ReadLegacy != nil {
		origins, read = []string{legacyOrigin}, s.store.ReadLegacy
	}
	for name := range s.models {
		if strings.HasPrefix(name, "Cisco-IOS-XR-") { // A native module is an origin of its own.
			origins = append(origins, name)
		}
	}
	elements, err := resolve(root.Schema, origins, request.GetPrefix(), path)
	if err != nil {
		return nil, err
	}
	for _, schema := range root.Children {
		if len(elements) > 0 && elements[0].schema != schema {
			continue
		}
		top := read(schema.Name, request.GetType() != gnmi.GetRequest_CONFIG)
		if top != nil && request.GetType() >= gnmi.GetRequest_STATE {
			top.Prune("config") // What is read with its state is a copy.
		}
		if top != nil {
			root.Adopt(top)
		}
	}
	var updates []*gnmi.Update
	size := 0
	add := func(at []*gnmi.PathElem, value []byte) {
		typed := &gnmi.TypedValue{Value: &gnmi.TypedValue_JsonIetfVal{JsonIetfVal: value}}
		if request.GetEncoding() == gnmi.Encoding_JSON {
			typed.Value = &gnmi.TypedValue_JsonVal{JsonVal: value}
		}
		updates, size = append(updates, &gnmi.Update{Path: &gnmi.Path{Origin: path.GetOrigin(), Elem: at}, Val: typed}), size+len(value)
	}
	walk(root, elements, nil, func(n *yang.Node, at []*gnmi.PathElem) { add(at, n.AppendJSON(nil, dialectFor(request.GetEncoding()))) })
	switch quirks := &s.store.Chassis.Spec.Quirks; {
	case s.dialect.maxReply > 0 && size > s.dialect.maxReply:
		return nil, status.Error(codes.ResourceExhausted, "the reply is larger than the device can send")
	case len(updates) > 0 || quirks.EmptyForMissing:
	case quirks.ZeroLengthForMissing:
		add(slices.Concat(request.GetPrefix().GetElem(), path.GetElem()), []byte{})
	case quirks.NullForMissing:
		add(slices.Concat(request.GetPrefix().GetElem(), path.GetElem()), []byte("null"))
	default:
		return nil, status.Error(codes.NotFound, "no data at that path")
	}
	return updates, nil
}

func dialectFor(encoding gnmi.Encoding) yang.JSON {
	if encoding == gnmi.Encoding_JSON {
		return yang.Plain
	}
	return yang.IETF
}

// walk visits each node that a path matches, with its own full path.
func walk(n *yang.Node, elements []element, at []*gnmi.PathElem, visit func(*yang.Node, []*gnmi.PathElem)) {
	if len(elements) == 0 {
		visit(n, at)
		return
	}
	e := elements[0]
	for _, c := range n.All(e.schema.Name) {
		keys := c.KeyValues()
		if !slices.EqualFunc(e.keys, keys, func(want, key string) bool { return want == wildcard || want == key }) {
			continue
		}
		elem := &gnmi.PathElem{Name: c.Name, Key: map[string]string{}}
		for i, key := range keys {
			elem.Key[c.Children[i].Name] = key
		}
		walk(c, elements[1:], append(slices.Clip(at), elem), visit)
	}
}
