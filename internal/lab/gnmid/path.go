package gnmid

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/aclpush/aclpush/internal/lab/yang"
)

const wildcard = "*"

// element is one step of a path. A key that the path leaves out is a wildcard.
type element struct {
	schema *yang.Schema
	keys   []string
}

func (e element) key() string { return yang.Key(e.keys...) }

func resolve(schema *yang.Schema, origins []string, prefix, path *gnmi.Path) ([]element, error) {
	if origin := cmp.Or(path.GetOrigin(), prefix.GetOrigin()); !slices.Contains(origins, origin) {
		return nil, status.Errorf(codes.InvalidArgument, "no OpenConfig data under origin %q", origin)
	}
	var elements []element
	for _, elem := range slices.Concat(prefix.GetElem(), path.GetElem()) {
		var err error
		if schema, err = schema.Member(elem.GetName()); err != nil {
			return nil, status.Error(codes.InvalidArgument, err.Error())
		}
		e, given := element{schema: schema}, 0
		for _, leaf := range schema.Children[:schema.Keys] {
			key, ok := elem.GetKey()[leaf.Name]
			if ok {
				given++
			}
			if !ok || key == wildcard {
				key = wildcard
			} else if key, err = leaf.Canonical(key); err != nil {
				return nil, status.Error(codes.InvalidArgument, err.Error())
			}
			e.keys = append(e.keys, key)
		}
		if given != len(elem.GetKey()) {
			return nil, status.Errorf(codes.InvalidArgument, "unknown key of %s", schema.Name)
		}
		elements = append(elements, e)
	}
	return elements, nil
}

// describe adds a line such as "delete origin:/a/b[k=v]" to the text of a step.
func describe(b *strings.Builder, verb string, prefix, path *gnmi.Path) {
	b.WriteString("\n" + verb + " ")
	if origin := cmp.Or(path.GetOrigin(), prefix.GetOrigin()); origin != "" {
		b.WriteString(origin + ":")
	}
	for _, elem := range slices.Concat(prefix.GetElem(), path.GetElem()) {
		b.WriteString("/" + elem.GetName())
		for _, name := range slices.Sorted(maps.Keys(elem.GetKey())) {
			b.WriteString("[" + name + "=" + elem.GetKey()[name] + "]")
		}
	}
}
