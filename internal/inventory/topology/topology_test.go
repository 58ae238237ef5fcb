package topology

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/aclpush/aclpush/internal/dev/testenv"
	"github.com/aclpush/aclpush/internal/feed"
)

const twoRouters = `routers:
  - name: edge
    toward: core
    max_filters: 10
    max_masks: 2
    patterns_per_mask: 8
    bad: [a.txt, {location: flows.csv, weight_column: bytes}]
    good: a.txt
  - {name: core, max_filters: 0, capacity: 2.5 Gbps}
`

func load(t *testing.T, text string) (*Topology, error) {
	t.Helper()
	dir := t.TempDir()
	for name, content := range map[string]string{
		"net.yaml": text, "a.txt": "198.51.100.1\n", "flows.csv": "source,packets,bytes\n203.0.113.5,2,700\n",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load(t.Context(), filepath.Join(dir, "net.yaml"), new(feed.Loader), feed.Spec{})
}

func TestLoadHoweverSaved(t *testing.T) {
	want, err := load(t, twoRouters)
	if err != nil {
		t.Fatal(err)
	}
	edge, core := want.Routers[0], want.Routers[1]
	if edge.Toward != "core" || edge.MaxFilters != 10 || edge.MaxMasks != 2 || edge.Capacity != 0 || core.Capacity != 2.5e9 ||
		edge.Bad.Len() != 2 || edge.Bad.V4[1].Weight != 700 || edge.Good.Len() != 1 || len(want.Lists) != 3 {
		t.Errorf("got %+v", want.Routers)
	}
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(twoRouters)
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{wide, "\ufeff" + twoRouters, strings.ReplaceAll(twoRouters, "\n", "\r\n"), "# caf\xe9\n" + twoRouters} {
		if got, err := load(t, text); err != nil || !reflect.DeepEqual(got.Routers, want.Routers) {
			t.Errorf("%.20q: %v", text, err)
		}
	}
}

func TestFaultsNameTheirLine(t *testing.T) {
	for _, c := range []struct{ from, to, line, cause string }{
		{"toward:", "towards:", "3", `did you mean "toward"`},
		{"toward: core", "toward: cor", "2", `did you mean "core"`},
		{"name: core,", "name: core, toward: edge,", "2", "leads back to it"},
		{"name: core", "name: edge", "9", "a name of its own"},
		{"max_filters: 0,", "", "9", "max_filters"},
		{"max_filters: 10", "max_filters: -1", "4", "whole number"},
		{"2.5 Gbps", "0", "9", "above zero"},
		{"2.5 Gbps", "fast", "9", "not a capacity"},
		{"    patterns_per_mask: 8\n", "", "2", "or neither"},
		{"good: a.txt", "good: gone.txt", "8", "gone.txt"},
		{"good: a.txt", `good: "-"`, "8", "standard input"},
		{twoRouters, "routers: []", "1", "no router has traffic"},
		{twoRouters, "", "1", "routers"},
	} {
		_, err := load(t, strings.Replace(twoRouters, c.from, c.to, 1))
		if err == nil || !strings.Contains(err.Error(), "net.yaml:"+c.line+":") || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("with %q: got %v, want line %s and %q", c.to, err, c.line, c.cause)
		}
	}
}

func TestExampleLoads(t *testing.T) {
	got, err := Load(t.Context(), filepath.Join(testenv.Root(t), "examples", "flooding", "topology.yaml"), new(feed.Loader), feed.Spec{})
	if err != nil || len(got.Routers) != 3 || got.Routers[0].Bad.V4[0].Weight <= 0 {
		t.Errorf("got %v", err)
	}
}
