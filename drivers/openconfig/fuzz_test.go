package openconfig

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"

	"github.com/aclpush/aclpush/drivers"
	"github.com/aclpush/aclpush/drivers/netconf"
	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/dev/testenv/gnmistub"
)

// checkTree demands that whatever reads without error is a sound state.
func checkTree(t *testing.T, root *node) {
	for _, name := range []drivers.Platform{drivers.Junos, drivers.IOSXE} {
		state, _, err := platformOf(name, nil).interpret(reading{config: root, counters: root})
		if err != nil {
			return
		}
		for _, acl := range state.ACLs {
			for i, line := range acl.Lines {
				sound := line.Entry.IsZero() || (line.Entry.IsValid() && line.Entry.Family() == acl.Family)
				if !sound || (i > 0 && acl.Lines[i-1].Sequence >= line.Sequence) {
					t.Fatalf("%s %s has the line %+v", acl.Family, acl.Name, line)
				}
			}
		}
		for _, iface := range state.Interfaces {
			state.Neighbors = append(state.Neighbors, iface.Networks...)
		}
		for _, prefix := range state.Neighbors {
			if !prefix.IsValid() {
				t.Fatalf("got the prefixes %v", state.Neighbors)
			}
		}
	}
}

func FuzzGNMIReply(f *testing.F) {
	for _, top := range []string{"acl", "interfaces", "network-instances"} {
		document, err := os.ReadFile("testdata/" + top + ".json")
		testenv.Check(f, err)
		f.Add("/"+top, string(document))
	}
	f.Add("/acl", edgeJSON(sourceJSON(`192.0.2.0\/255.255.255.0`), dropJSON+`,"state":{"matched-packets":"7"},"acme:flag":[null]`))
	f.Add("/acl/acl-sets/acl-set[name=A][type=ACL_IPV6]/acl-entries/acl-entry[sequence-id=1]", `{"ipv6":{"config":{"source-address":"::1"}},`+dropJSON+"}")
	f.Fuzz(func(t *testing.T, pathText, document string) {
		path, err := ygot.StringToStructuredPath(pathText)
		if err != nil || len(path.GetElem()) == 0 {
			return
		}
		var tree treeBuilder
		if tree.addUpdates(localName(path.GetElem()[0].GetName()), []*pb.Update{{Path: path, Val: gnmistub.JSON(document)}}) == nil {
			checkTree(t, &tree.root)
		}
	})
}

// FuzzJSON compares the leaves that we find with those of encoding/json.
func FuzzJSON(f *testing.F) {
	f.Add(edgeJSON(sourceJSON(`a\"b\\\u00e9`)))
	f.Add(` [ 1e3, -0.5 , true,null, {"a" : [[], {}, "x"]} ] `)
	f.Fuzz(func(t *testing.T, document string) {
		document = strings.ToValidUTF8(document, "?")
		var tree treeBuilder
		if tree.addJSON(&tree.root, "top", []byte(document)) != nil {
			return
		}
		var got []string
		var gather func(*node)
		gather = func(n *node) {
			for _, child := range slices.Backward(children(n)) {
				got = append(got, child.text)
				gather(child)
			}
		}
		gather(&tree.root)
		if got, want := without(got, []string{""}), without(leavesOf(t, []byte(document)), []string{""}); !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

func leavesOf(t *testing.T, document json.RawMessage) (leaves []string) {
	decoder := json.NewDecoder(strings.NewReader(string(document)))
	decoder.UseNumber()
	token, err := decoder.Token()
	testenv.Check(t, err)
	if text, ok := token.(string); ok {
		return []string{text}
	}
	if _, ok := token.(json.Delim); !ok {
		return []string{strings.TrimSpace(string(document))}
	}
	for decoder.More() {
		if token == json.Delim('{') {
			_, err = decoder.Token()
			testenv.Check(t, err)
		}
		var member json.RawMessage
		testenv.Check(t, decoder.Decode(&member))
		leaves = append(leaves, leavesOf(t, member)...)
	}
	return leaves
}

func FuzzNETCONFReply(f *testing.F) {
	p, r := firstPush(f)
	config, err := p.editConfig(r)
	testenv.Check(f, err)
	f.Add("<data>" + config + "</data>")
	f.Add("<data>" + operatorXML + "</data>")
	f.Fuzz(func(t *testing.T, document string) {
		if data, _, err := netconf.ParseXML(document); err == nil {
			checkTree(t, new(allocator).fromXML(data))
		}
	})
}
